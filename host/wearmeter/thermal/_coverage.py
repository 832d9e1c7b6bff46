"""The combinations of inputs that a bench covered, as limits on their weighted sums."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from wearmeter._base import Bools, Floats
from wearmeter._schema import Schema

_MARGIN = 0.1  # of an input's span
_MOST_LIMITS = 16
_FAINT_WEIGHT = 0.1


class JointLimit(Schema):
    weights: dict[str, float]  # by input
    low: float
    high: float

    def is_broken(self, columns: Mapping[str, Floats]) -> Bools:
        total = np.asarray(sum(weight * columns[name] for name, weight in self.weights.items()))
        return np.asarray((total < self.low) | (total > self.high))


def joint_limits(inputs: Mapping[str, Floats]) -> tuple[JointLimit, ...]:
    """Along each pair's diagonals and the bench's principal axes: those that rule out the most."""
    names = [name for name, values in inputs.items() if np.ptp(values) > 0]
    if len(names) < 2:
        return ()
    lows, spans = (np.array([measure(inputs[name]) for name in names]) for measure in (np.min, np.ptp))
    points, units = (np.column_stack([inputs[name] for name in names]) - lows) / spans, np.eye(len(names))
    axes = np.linalg.eigh(np.cov(points.T))[1].T
    axes[np.abs(axes) < _FAINT_WEIGHT] = 0
    diagonals = [(a + sign * b) / 2**0.5 for a, b in combinations(units, 2) for sign in (1, -1)]
    found = []
    for direction in (*diagonals, *axes):
        along, weights = points @ direction, direction / spans
        low, high, offset = along.min() - _MARGIN, along.max() + _MARGIN, weights @ lows
        # Each input's own range allows these ends, so only what is cut from them is news.
        least, most = np.minimum(direction, 0).sum(), np.maximum(direction, 0).sum()
        cut = (max(low - least, 0) + max(most - high, 0)) / (most - least)
        used = {name: weight for name, weight in zip(names, weights.tolist(), strict=True) if weight}
        found.append(
            (
                cut ** np.count_nonzero(direction),
                JointLimit(weights=used, low=low + offset, high=high + offset),
            )
        )
    found.sort(key=lambda each: -each[0])
    return tuple(limit for share, limit in found[:_MOST_LIMITS] if share > 1e-3)
