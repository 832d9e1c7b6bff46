"""First-order lags."""

import math

import numpy as np

from wearmeter._base import Floats


def first_order(values: Floats, steps_per_tau: float, initial: Floats | float) -> Floats:
    """The state at the end of each step, along the first axis. `steps_per_tau` is Δt/τ."""
    from scipy.signal import lfilter

    keep = math.exp(-steps_per_tau)
    # Filtering the departure from `initial` leaves a constant input exactly constant.
    moved: Floats = lfilter([-math.expm1(-steps_per_tau)], [1.0, -keep], values - initial, axis=0)
    return np.add(moved, initial, out=moved)
