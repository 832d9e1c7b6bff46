"""Fitting a Foster chain to a recording."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from wearmeter._base import Floats
from wearmeter.thermal.regressors import Lag
from wearmeter.training.search._data import Dynamics, Problem, ridge

_MOST_LAGS = 3
_WORTH_A_LAG = 0.96  # one more must cut the error to this share
_SLOWEST_SHARE = 0.25  # of the longest recording: a slower lag cannot be told from drift


def _residual(problem: Problem, dynamics: Dynamics, steady: Floats) -> Floats:
    """What is left after the best mix of `steady`'s columns, which must cover every row."""
    trial = replace(problem, dynamics=dynamics)
    trial.__dict__["rows"] = problem.rows  # the same rows, without choosing them again
    design = trial.respond(steady if dynamics.lags else steady[trial.rows])
    intercept, weights = ridge(design, trial.target, 1e-10)
    residual: Floats = trial.target - design[:, 0] * intercept - design[:, 1:] @ weights
    return residual


def _error(problem: Problem, dynamics: Dynamics, steady: Floats) -> float:
    return math.hypot(
        float(np.sqrt(np.mean(_residual(problem, dynamics, steady) ** 2))), problem.samples.resolution
    )


def _tau_limits_s(problem: Problem) -> tuple[float, float]:
    samples = problem.samples
    assert samples.step_s is not None
    longest = max(np.diff((*samples.starts, len(samples.target))))
    return samples.step_s / 3, samples.step_s * max(longest * _SLOWEST_SHARE, 1.0)


def refine(problem: Problem, start: Dynamics, steady: Floats, steps: int = 12) -> Dynamics:
    """Move the time constants and weights to the nearest least error."""
    from scipy.optimize import least_squares

    count = len(start.lags)

    # Each lag takes a share of what the ones before it left, so that the weights sum to at most one.
    def unpack(values: Floats) -> Dynamics:
        weights = values[count:] * np.cumprod(np.append(1.0, 1 - values[count:-1]))
        pairs = zip(np.maximum(weights, 1e-6).tolist(), np.exp(values[:count]).tolist(), strict=True)
        return replace(start, lags=tuple(Lag(weight=weight, tau_s=tau_s) for weight, tau_s in pairs))

    weights = np.array([lag.weight for lag in start.lags])
    shares = weights / np.maximum(1 - np.append(0.0, np.cumsum(weights)[:-1]), 1e-6)
    low, high = (
        np.repeat([math.log(tau_s), end], count)
        for tau_s, end in zip(_tau_limits_s(problem), (1e-3, 1.0), strict=True)
    )
    first = np.clip(np.append(np.log([lag.tau_s for lag in start.lags]), shares), low + 1e-4, high - 1e-4)
    miss: Callable[[Floats], Floats] = lambda values: _residual(problem, unpack(values), steady)  # noqa: E731
    return unpack(least_squares(miss, first, bounds=(low, high), max_nfev=steps, diff_step=1e-5, ftol=1e-5).x)


def best_timing(problem: Problem, dynamics: Dynamics, steady: Floats) -> Dynamics:
    """Whether the base lags too, how the recordings start, and when a row is read. Plain unless it pays."""
    has_base = problem.is_rise and problem.samples.base is not None
    best, least = dynamics, _error(problem, dynamics, steady)
    for lags_base, cold, delayed in product({False, has_base}, {False, has_base}, (False, True)):
        trial = Dynamics(dynamics.lags, lags_base, cold, delayed)
        if (error := _error(problem, trial, steady)) < 0.99 * least:
            best, least = trial, error
    return best


def fit_dynamics(problem: Problem, steady: Floats, start: Dynamics | None = None) -> Dynamics:
    """Add lags while each clearly lowers the error. `steady` has a column for each term of a pilot model."""
    if problem.samples.lags:
        return best_timing(problem, Dynamics(problem.samples.lags), steady)
    best = (
        refine(problem, best_timing(problem, start, steady), steady) if start and start.lags else Dynamics()
    )
    least = _error(problem, best, steady)
    for _ in range(_MOST_LAGS - len(best.lags)):
        trials = [
            replace(
                best,
                lags=(
                    *(Lag(weight=o.weight * (1 - w), tau_s=o.tau_s) for o in best.lags),
                    Lag(weight=w, tau_s=tau_s),
                ),
            )
            for tau_s in np.geomspace(*_tau_limits_s(problem), 10).tolist()
            for w in ((0.3,) if best.lags else (0.5, 0.95))
        ]
        trial = min(trials, key=lambda each: _error(problem, each, steady))
        trial = refine(problem, best_timing(problem, trial, steady), steady)
        if (timed := best_timing(problem, trial, steady)) != trial:
            trial = refine(problem, timed, steady)
        if (error := _error(problem, trial, steady)) > _WORTH_A_LAG * least:
            break
        best, least = trial, error
    return best
