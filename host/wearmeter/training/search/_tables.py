"""A sum of small interpolated tables, each over the pair of inputs that explains the most."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack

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


class _Smoother(NamedTuple):
    design: Floats
    half: Floats  # times its transpose, the inverse of the penalised Gram matrix
    freedom: float  # the share of the rows that the fit does not use up

    def solve(self, target: Floats) -> tuple[float, Floats, Floats]:
        """The generalised cross-validation score, the knots' values and the residual."""
        values = self.half @ (target @ self.design @ self.half)
        residual = target - self.design @ values
        return float(residual @ residual) / self.freedom**2, values, residual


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
        roughness = _roughness(self._shape)
        self._roughness = [block_diag(*[roughness] * (count + 1)) for count in range(self._grids)]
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

    def _smoother(self, design: Floats, gram: Floats, roughness: Floats, smoothing: float) -> _Smoother:
        rows = len(design)
        factor = np.linalg.cholesky(gram + smoothing * rows * roughness)
        half = lapack.dtrtri(factor.T, overwrite_c=True)[0]
        used = float(np.einsum("ij,ij", half, gram @ half))
        return _Smoother(design, half, max(1 - used / (rows * self._share), 1e-3))

    def _smoothers(self, pairs: list[_Pair], train: Ints, smoothings: tuple[float, ...]) -> list[_Smoother]:
        design = np.hstack([self._designs[pair][train] for pair in pairs])
        gram, roughness = design.T @ design, self._roughness[len(pairs) - 1]
        return [self._smoother(design, gram, roughness, each) for each in smoothings]

    def fit(self, train: Ints) -> Tables:
        problem = self._problem
        intercept = float(problem.target[train].mean())
        target = (problem.target - intercept * problem.respond(np.ones(problem.size)))[train]
        pairs: list[_Pair] = []
        best = (np.inf, np.empty(0), target)
        alone = {pair: self._smoothers([pair], train, (1e-3,))[0] for pair in self._designs}
        while len(pairs) < self._grids:
            unused = (pair for pair in self._designs if pair not in pairs)
            pair = min(unused, key=lambda each: alone[each].solve(best[2])[0])
            together = self._smoothers([*pairs, pair], train, _SMOOTHINGS)
            trial = min((each.solve(target) for each in together), key=lambda each: each[0])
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
