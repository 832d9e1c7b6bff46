"""A sum of small interpolated tables, each over the pair of inputs that explains the most."""

from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from wearmeter._base import Floats, Ints
from wearmeter.thermal.regressors import Grid, Tables, grid_corners
from wearmeter.training.search._data import Problem
from wearmeter.training.search._sparse import BASIS_BYTES

GRID_BYTES = 40
_MOST_GRIDS = 4
_SMOOTHINGS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
_MARGIN = 0.1  # of the bench's span: the tables reach this far past it, and are flat beyond
_Pair = tuple[int, int]


def _roughness(shape: tuple[int, int]) -> Floats:
    down, across = (np.diff(np.eye(knots), 2, axis=0) for knots in shape)
    bends = np.kron(down.T @ down, np.eye(shape[1])) + np.kron(np.eye(shape[0]), across.T @ across)
    twist = np.kron(*(np.diff(np.eye(knots), axis=0) for knots in shape))
    total: Floats = bends + 0.3 * twist.T @ twist + 1e-5 * np.eye(len(bends))
    return total


class SmallTables:
    def __init__(self, problem: Problem, flash_bytes: int, independent_share: float) -> None:
        self._problem, self._share = problem, independent_share
        ends = {n: (a - _MARGIN * (b - a), b + _MARGIN * (b - a)) for n, (a, b) in problem.spans.items()}
        self._bases = tuple(problem.basis(name, a, b - a, low=a, high=b) for name, (a, b) in ends.items())
        inputs = len(self._bases)
        room = flash_bytes - BASIS_BYTES * min(inputs, 2 * _MOST_GRIDS) - 32
        self._grids = max(1, min(_MOST_GRIDS, inputs * (inputs - 1) // 2, room // (GRID_BYTES + 64)))
        knots = max(2, min(12, int((max(room / self._grids - GRID_BYTES, 0) / 4) ** 0.5)))
        self._shape = (knots, knots) if inputs > 1 else (min(knots**2 // 2, 24), 2)
        self._roughness = _roughness(self._shape)
        positions = [basis.evaluate(problem.columns) for basis in self._bases]
        pairs = list(combinations(range(inputs), 2)) or [(0, 0)]
        self._designs = {
            pair: problem.respond(self._weights(*(positions[i] for i in pair))) for pair in pairs
        }

    def _weights(self, down: Floats, across: Floats) -> Floats:
        weights = np.zeros((len(down), self._shape[0] * self._shape[1]))
        for row, row_weight in grid_corners(down, self._shape[0]):
            for column, column_weight in grid_corners(across, self._shape[1]):
                weights[np.arange(len(down)), row * self._shape[1] + column] += row_weight * column_weight
        return weights

    def _solve(
        self, pairs: list[_Pair], train: Ints, target: Floats, smoothing: float
    ) -> tuple[float, Floats, Floats]:
        """The generalised cross-validation score, the knots' values and the residual."""
        design = np.hstack([self._designs[pair][train] for pair in pairs])
        gram = design.T @ design
        inverse = np.linalg.inv(gram + smoothing * len(train) * block_diag(*[self._roughness] * len(pairs)))
        values = inverse @ (design.T @ target)
        residual = target - design @ values
        freedom = max(1 - float(np.sum(inverse * gram)) / (len(train) * self._share), 1e-3)
        return float(residual @ residual) / freedom**2, values, residual

    def fit(self, train: Ints) -> Tables:
        problem = self._problem
        intercept = float(problem.target[train].mean())
        target = (problem.target - intercept * problem.respond(np.ones(problem.size)))[train]
        pairs: list[_Pair] = []
        best = (np.inf, np.empty(0), target)
        while len(pairs) < self._grids:
            unused = (pair for pair in self._designs if pair not in pairs)
            pair = min(unused, key=lambda each: self._solve([each], train, best[2], 1e-3)[0])
            trial = min(
                (self._solve([*pairs, pair], train, target, s) for s in _SMOOTHINGS), key=lambda t: t[0]
            )
            if trial[0] >= 0.98 * best[0]:
                break
            pairs, best = [*pairs, pair], trial
        used = sorted({axis for pair in pairs for axis in pair})
        grids = (
            Grid(axes=(used.index(pair[0]), used.index(pair[1])), values=values.tolist())
            for pair, values in zip(pairs, best[1].reshape(-1, *self._shape), strict=True)
        )
        return Tables(
            bases=tuple(self._bases[axis] for axis in used), intercept=intercept, grids=tuple(grids)
        )
