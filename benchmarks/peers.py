"""What one would fit without wearmeter. Each takes recordings, and gives a function of a recording."""

from itertools import combinations_with_replacement

import numba
import numpy as np
from scipy.optimize import least_squares
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

_NOT_INPUTS = ("time_s", "ambient", "T")


def _inputs(recording: dict) -> np.ndarray:
    return np.column_stack([values for name, values in recording.items() if name not in _NOT_INPUTS])


@numba.njit
def _nodes(loss_k, held_s, ambient_c, first_c, taus_s, share, per_k):
    shares, celsius = np.array([share, 1 - share]), np.empty(len(loss_k))
    rises_k = shares * (first_c - ambient_c[0])
    for row in range(len(loss_k)):
        celsius[row] = min(max(ambient_c[row] + rises_k.sum(), -200.0), 1000.0)
        aims_k = shares * loss_k[row] * (1 + per_k * (celsius[row] - 25))
        rises_k += -np.expm1(-held_s[row] / taus_s) * (aims_k - rises_k)
    return celsius


def two_nodes(recordings: list[dict]):
    """Two lags above the ambient, under a quadratic loss times 1 + α(T − 25), by least squares."""
    sizes = np.abs(np.vstack([_inputs(each) for each in recordings])).max(axis=0)
    pairs = list(combinations_with_replacement(range(len(sizes) + 1), 2))

    def run(values, recording):
        scaled = np.column_stack([np.ones(len(recording["T"])), _inputs(recording) / sizes])
        loss_k = sum(
            weight * scaled[:, a] * scaled[:, b] for weight, (a, b) in zip(values[4:], pairs, strict=True)
        )
        held_s = np.diff(recording["time_s"], append=recording["time_s"][-1])
        return _nodes(
            loss_k,
            held_s,
            recording["ambient"],
            recording["T"][0],
            np.exp(values[:2]),
            values[2],
            values[3] / 100,
        )

    def misses(values):
        return np.concatenate([run(values, each) - each["T"] for each in recordings] + [0.01 * values[4:]])

    step_s, free = float(np.median(np.diff(recordings[0]["time_s"]))), [np.inf] * len(pairs)
    bounds = ([-5, -5, 0, -3, *np.negative(free)], [14, 14, 1, 1, *free])
    starts = ([*np.log([fast * step_s, 20 * fast * step_s]), 0.5, 0, *[1.0] * len(pairs)] for fast in (2, 20))
    best = min(
        (least_squares(misses, each, bounds=bounds, max_nfev=40, x_scale="jac") for each in starts),
        key=lambda each: each.cost,
    )
    return lambda recording: run(best.x, recording)


def _on_averages(recordings: list[dict], regressor):
    """The rise, from the inputs and their squares, each also averaged over five times."""
    step_s = float(np.median(np.diff(recordings[0]["time_s"])))

    def features(recording):
        plain, zeros = _inputs(recording), np.zeros(len(recording["T"]))
        held_s, columns = (
            np.diff(recording["time_s"], append=recording["time_s"][-1]),
            [*plain.T, *plain.T**2],
        )
        scales = [np.abs(each).max() or 1.0 for each in columns]
        averaged = [
            scale * _nodes(each / scale, held_s, zeros, each[0] / scale, np.full(2, steps * step_s), 1.0, 0.0)
            for each, scale in zip(columns, scales, strict=True)
            for steps in (2, 8, 32, 128, 512)
        ]
        return np.column_stack([*columns, *averaged, recording["ambient"]])

    rises_k = np.concatenate([each["T"] - each["ambient"] for each in recordings])
    regressor.fit(np.vstack([features(each) for each in recordings]), rises_k)
    return lambda recording: recording["ambient"] + regressor.predict(features(recording))


def ridge(recordings: list[dict]):
    return _on_averages(recordings, make_pipeline(StandardScaler(), RidgeCV(np.logspace(0, 4, 9))))


def boosting(recordings: list[dict]):
    return _on_averages(recordings, HistGradientBoostingRegressor(random_state=0))
