"""Residual value, and the ageing that disassembly adds (Rahmani 2025, sections 2.3 and 4)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats
from wearmeter.errors import InputError
from wearmeter.reliability.acceleration import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K


def residual_value(
    new_value: ArrayLike,
    hours: ArrayLike,
    rlt_h: ArrayLike,
    repairs: ArrayLike = 0.0,
    market_factor: ArrayLike = 1.0,
    removable: ArrayLike = 1.0,
) -> Floats:
    """`k · (V0 · exp(−t/RLT) + ΣR) · N_dis`, in the unit of `new_value` (Rahmani 2025, eq. 2).

    Give the repairs as they are for the functional value, and negated for the monetary value.
    """
    left_h = np.asarray(rlt_h, float)
    with np.errstate(all="ignore"):
        retained = np.where(left_h > 0, np.exp(-np.asarray(hours, float) / left_h), 0.0)
    worth = np.asarray(new_value, float) * retained + np.asarray(repairs, float)
    return np.asarray(np.asarray(market_factor, float) * worth * np.asarray(removable, float) + 0.0)


def reflow_damage(reflows: ArrayLike, drift: float, limit: float) -> Floats:
    """The share of life that `reflows` take, when a parameter drifts linearly (Rahmani 2025, eq. 20).

    `drift` is the change a reflow and `limit` the change that ends life, both as signed shares of the
    first value: 0.05 and 1.0 for an electrolytic's ESR. A drift away from the limit does no damage.
    """
    return np.asarray(np.asarray(reflows, float) * max(drift / limit, 0.0))


def fit_reflow_drift(reflows: ArrayLike, values: ArrayLike, samples: ArrayLike | None = None) -> float:
    """The least-squares slope of Rahmani's eq. 20 over its intercept: the relative change a reflow.

    New pieces differ by more than they drift, so each piece named in `samples` gets its own linear fit.
    Where no piece was measured twice, as in a destructive test, all share one.
    """
    counts, measured = np.asarray(reflows, float), np.asarray(values, float)
    labels = np.zeros(len(counts)) if samples is None else np.asarray(samples)
    pieces = [labels == label for label in np.unique(labels)]
    pieces = [rows for rows in pieces if np.ptp(counts[rows])] or [np.ones(len(counts), bool)]
    if len(counts) < 2 or not np.ptp(counts):
        raise InputError("a drift needs measurements at two numbers of reflows. Add rows.")
    drifts, weights = [], []
    for rows in pieces:
        centred = counts[rows] - counts[rows].mean()
        slope = centred @ measured[rows] / (centred @ centred)
        first = measured[rows].mean() - slope * counts[rows].mean()
        if not first > 0:
            raise InputError("the fitted value before any reflow is not positive. Give measured values.")
        drifts.append(slope / first)
        weights.append(centred @ centred)
    return float(np.average(drifts, weights=weights))


def activation_energy_ev(
    life_1: float, temperature_1_c: float, life_2: float, temperature_2_c: float
) -> float:
    """Ea from two tests to failure (Rahmani 2025, eq. 23). Each life is `t_cycle · n`, in any one unit."""
    inverse_k = 1 / (temperature_1_c + ZERO_CELSIUS_K) - 1 / (temperature_2_c + ZERO_CELSIUS_K)
    if not inverse_k or min(life_1, life_2) <= 0:
        raise InputError("An activation energy needs two positive lives, at two different temperatures.")
    return BOLTZMANN_EV_PER_K * math.log(life_1 / life_2) / inverse_k


def averaged_life_h(phases_h: ArrayLike, lives_h: ArrayLike) -> float:
    """The time-weighted mean of each phase's life (Rahmani 2025, eq. 22).

    It hides a short, hot phase, and is here for comparison with `miner_life_h`.
    """
    spent_h, whole_h = np.asarray(phases_h, float), np.asarray(lives_h, float)
    return float(np.average(whole_h[spent_h > 0], weights=spent_h[spent_h > 0]))


def miner_life_h(phases_h: ArrayLike, lives_h: ArrayLike) -> float:
    """Hours to failure when phases repeat in these proportions and their damage adds (Miner 1945)."""
    spent_h = np.asarray(phases_h, float)
    damage = float(np.sum(spent_h / np.asarray(lives_h, float)))
    return float(spent_h.sum()) / damage if damage else math.inf
