"""A search that single bad readings do not steer."""

from dataclasses import replace

import numpy as np

from wearmeter._base import Ints
from wearmeter.training.search import Budget, Found, Samples, search

_SIGMAS = 6.0
_MOST_SHARE = 0.05  # more than these are no accidents, and belong in the error
_GROSS = 500  # resolutions, or 5 K: a lesser miss may be the model's, and steers little
_ROUNDS = 2  # a gross outlier hides lesser ones


def outliers(samples: Samples, found: Found) -> Ints:
    """Positions in `found.rows`, the worst first."""
    held_out, fitted = found.misses
    deviation = np.abs(held_out - np.median(held_out))
    limit = max(_SIGMAS * 1.4826 * np.median(deviation), 200 * samples.resolution)
    # A corner of the bench is missed when held out, too; but unlike a bad reading it can then be fitted.
    deviation = np.where(np.abs(fitted - np.median(fitted)) > limit / 2, deviation, 0.0)
    return np.argsort(-deviation)[: np.count_nonzero(deviation > limit)]


def is_drifting(samples: Samples, found: Found) -> bool:
    """Do the errors follow each other in time?"""
    residual = found.residual
    return samples.is_ordered and bool(residual[1:] @ residual[:-1] > 0.5 * residual @ residual)


def _are_accidents(samples: Samples, found: Found, bad: Ints) -> bool:
    """Misses that follow each other, or that gather in one corner, are the model's own."""
    if not len(bad) or len(bad) > max(_MOST_SHARE * len(found.rows), 1) or found.lags or samples.lags:
        return False
    if is_drifting(samples, found):
        return False
    if len(bad) < 3:
        return True
    points = np.column_stack(
        [np.zeros(len(found.rows)), *(v[found.rows] / np.ptp(v) for v in samples.columns.values())]
    )
    distances = np.linalg.norm(points[bad, None] - points, axis=2)
    distances[np.arange(len(bad)), bad] = np.inf
    return bool(np.isin(distances.argmin(axis=1), bad).mean() < 1 / 3)


def search_without_outliers(samples: Samples, budget: Budget) -> Found:
    """A recording's spikes are gone already: what its lags cannot follow is real."""
    found, left_out = search(samples, budget), list[tuple[int, float]]()
    for _ in range(_ROUNDS):
        bad = outliers(samples, found)
        bad = bad[np.abs(found.misses[0, bad]) > _GROSS * samples.resolution]
        if not _are_accidents(samples, found, bad):
            break
        left_out += zip(found.rows[bad].tolist(), found.misses[0, bad].tolist(), strict=True)
        target = samples.target.copy()
        target[found.rows[bad]] = np.nan
        samples = replace(samples, target=target)
        found = search(samples, budget)
    return replace(found, _outliers=tuple(left_out))
