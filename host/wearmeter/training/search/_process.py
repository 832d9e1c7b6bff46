"""A Gaussian process with a squared-exponential kernel and white noise.

scikit-learn's gives the same, but builds a matrix of derivatives for every scale, where one product will do.
"""

import math

import numpy as np
from scipy.linalg import lapack

from wearmeter._base import Floats

_TUNING_STEPS = 30
_JITTER = 1e-9
# The first guess, the least and the most: of the signal's variance, each length, and the noise's variance.
_SIGNAL, _LENGTH, _NOISE = (10.0, 1e-2, 1e4), (3.0, 0.1, 300.0), (1e-2, 1e-6, 2.0)


def _covariance(logs: Floats, first: Floats, second: Floats) -> Floats:
    first, second = (each * np.exp(-logs[1:-1]) for each in (first, second))
    exponent: Floats = first @ second.T
    exponent += (logs[0] - (first**2).sum(axis=1) / 2)[:, None]
    exponent -= (second**2).sum(axis=1) / 2
    # Far points would give subnormal numbers, which are slow.
    return np.exp(np.maximum(exponent, -100.0, out=exponent), out=exponent)


def _factor(logs: Floats, covariance: Floats) -> Floats | None:
    noisy = covariance.copy()
    noisy.flat[:: len(noisy) + 1] += math.exp(logs[-1]) + _JITTER
    factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
    return None if failed else factor


def surprise(logs: Floats, points: Floats, target: Floats) -> tuple[float, Floats]:
    """The negative log-likelihood of a standardised target, and its gradient."""
    covariance = _covariance(logs, points, points)
    if (factor := _factor(logs, covariance)) is None:
        return math.inf, np.zeros(len(logs))
    weights = lapack.dpotrs(factor, target, lower=True)[0]
    value = target @ weights / 2 + np.log(factor.diagonal()).sum() + len(target) * math.log(2 * math.pi) / 2
    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
    noise = (half.trace() - weights @ weights) * math.exp(logs[-1]) / 2
    # Each sum below is symmetric, so one triangle of the inverse, counted twice, stands for all of it.
    half.flat[:: len(half) + 1] /= 2
    half -= np.outer(weights / 2, weights)
    half *= covariance
    scaled, sums = points * np.exp(-logs[1:-1]), half.sum(axis=0) + half.sum(axis=1)
    lengths = sums @ scaled**2 - 2 * (scaled * (half @ scaled)).sum(axis=0)
    return float(value), np.concatenate([[sums.sum() / 2], lengths, [noise]])


def tuned(points: Floats, target: Floats) -> Floats:
    """The logarithms of the likeliest signal, lengths and noise."""
    from scipy.optimize import minimize

    settings = np.log([_SIGNAL, *[_LENGTH] * points.shape[1], _NOISE])
    found: Floats = minimize(
        surprise,
        settings[:, 0],
        args=(points, (target - target.mean()) / (target.std() or 1.0)),
        jac=True,
        method="L-BFGS-B",
        bounds=settings[:, 1:],
        options={"maxfun": _TUNING_STEPS, "ftol": 1e-4},
    ).x
    return found


class Process:
    def __init__(self, logs: Floats, points: Floats, target: Floats) -> None:
        self._logs, self._points, self._mean = logs, points, float(target.mean())
        factor = _factor(logs, _covariance(logs, points, points))
        assert factor is not None  # the least noise is far above the rounding of the greatest signal
        self._weights: Floats = lapack.dpotrs(factor, target - self._mean, lower=True)[0]

    def predict(self, points: Floats) -> Floats:
        return self._mean + _covariance(self._logs, points, self._points) @ self._weights
