"""From one nominal life to a population's: equivalent static stress and Monte Carlo (Chen 2021)."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.errors import InputError


def monte_carlo(
    life: Callable[..., ArrayLike],
    nominal: Mapping[str, float],
    spread: float = 0.05,
    draws: int = 100_000,
    seed: int | np.random.SeedSequence = 0,
) -> Floats:
    """`life(**values)` for each draw, with every value normal about its nominal one.

    `spread` is three standard deviations, as a share of the value (Lledó-Ponsati 2021, section V). The draws
    are a scrambled Sobol sequence, with which the fitted shape depends ten times less on the seed.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    if draws < 1 or not 0 <= spread < math.inf:
        raise InputError(
            f"Monte Carlo needs draws of 1 or more and a spread of 0 or more, not {draws}, {spread}."
        )
    sampler = qmc.Sobol(max(len(nominal), 1), seed=np.random.default_rng(seed))
    # A Sobol point can be exactly 0, where the normal quantile is infinite.
    uniform = np.maximum(sampler.random_base2(math.ceil(math.log2(draws)))[:draws], 2.0**-31)
    factors = 1 + spread / 3 * ndtri(uniform.T)
    values = {name: value * factor for (name, value), factor in zip(nominal.items(), factors, strict=False)}
    return np.full(draws, life(**values), float)


def _stress_for(life: Callable[[float], ArrayLike], wanted: float, low: float, high: float) -> float:
    from scipy.optimize import brentq

    def excess(stress: float) -> float:
        return min(float(np.asarray(life(stress))) / wanted, 2.0) - 1

    if excess(low) <= 0 or excess(high) >= 0:
        return low if excess(low) <= 0 else high
    return float(brentq(excess, low, high, xtol=1e-12, maxiter=500))


def equivalent_range_k(
    cycles_to_failure: Callable[[float], ArrayLike], damage_per_year: float, cycles_per_year: float = 365.0
) -> float:
    """The one swing that does a year's damage in `cycles_per_year` cycles (eq. 7), from 0 to 500 K."""
    if damage_per_year <= 0:
        return 0.0
    return _stress_for(cycles_to_failure, cycles_per_year / damage_per_year, 1e-9, 500.0)


def equivalent_temperature_c(life_h: Callable[[float], ArrayLike], damage_per_year: float) -> float:
    """The one temperature that does a year's damage in a year (eq. 8), from −100 to 400 °C."""
    if damage_per_year <= 0:
        return -100.0
    return _stress_for(life_h, HOURS_PER_YEAR / damage_per_year, -100.0, 400.0)
