"""A few boosted trees, taught by a large forest that would not fit on the chip."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.thermal.regressors import Basis, Tree, Trees
from wearmeter.training.search._data import Problem, ridge
from wearmeter.training.search._growing import Grower
from wearmeter.training.search._teacher import Teacher
from wearmeter.training.search._tree_kernel import FEATURE, LEFT, THRESHOLD

SPLIT_BYTES, LEAF_BYTES, TREES_BYTES = 8, 4, 40
_LEAVES = 8
_MOST_TREES = 40
_FOREST_TREES = 30
_LESSON_POINTS = 2000
# A threshold halfway between two readings may equal a third, and then rounding would pick the branch.
_NUDGE = 3.7e-6


def tree_of(fitted: Any, weight: float, centres: Sequence[float], scales: Sequence[float]) -> Tree | float:
    """A scikit-learn tree over `(input − centre) / scale`, with positive scales; a bare leaf is its value."""
    inner = fitted.tree_
    children, values = (inner.children_left, inner.children_right), inner.value[:, 0, 0] * weight
    return _tree(children, inner.feature, inner.threshold, values[children[0] < 0], centres, scales)


def _tree(
    children: tuple[Ints, Ints],
    feature: Ints,
    threshold: Floats,
    leaves: Floats,
    centres: Sequence[float],
    scales: Sequence[float],
) -> Tree | float:
    """From arrays with an entry for each node. A leaf's left child is not positive."""
    is_leaf = children[0] <= 0
    if is_leaf[0]:
        return float(leaves[0])
    number = np.where(is_leaf, -np.cumsum(is_leaf, dtype=np.int64), np.cumsum(~is_leaf) - 1)
    feature = feature[~is_leaf]
    threshold = threshold[~is_leaf] * np.array(scales)[feature] + np.array(centres)[feature]
    return Tree(
        basis=feature.tolist(),
        threshold=(threshold + _NUDGE * np.maximum(np.abs(threshold), np.array(scales)[feature])).tolist(),
        left=number[children[0][~is_leaf]].tolist(),
        right=number[children[1][~is_leaf]].tolist(),
        leaves=leaves.tolist(),
    )


def forest_of(names: Sequence[str], intercept: float, parts: list[Tree | float]) -> Trees:
    """With only the inputs that the trees split on."""
    trees = [part for part in parts if isinstance(part, Tree)]
    used = sorted({basis for tree in trees for basis in tree.basis})
    return Trees(
        bases=tuple(Basis(input=names[index]) for index in used),
        intercept=intercept + sum(part for part in parts if not isinstance(part, Tree)),
        trees=tuple(tree.model_copy(update={"basis": tuple(map(used.index, tree.basis))}) for tree in trees),
    )


class SmallTrees:
    def __init__(self, problem: Problem, teacher: Teacher, flash_bytes: int, seed: int) -> None:
        self._problem, self._teacher, self._seed = problem, teacher, seed
        tree_bytes = (_LEAVES - 1) * SPLIT_BYTES + _LEAVES * LEAF_BYTES + 1
        self._count = max(1, min(_MOST_TREES, (flash_bytes - TREES_BYTES) // tree_bytes))

    def _lesson(self, train: Ints) -> tuple[Floats, Floats]:
        """Points among the training rows, and the forest's value at each."""
        known = self._problem.at_rows(self._problem.points)[train]
        forest = Grower(known, self._seed).forest(
            self._teacher.steady_target(train), _FOREST_TREES, max(1, len(train) // 400)
        )
        # Swapping inputs between rows asks the forest about combinations that the bench lacks.
        generator = np.random.default_rng(self._seed)
        first, second = (known[generator.integers(len(known), size=_LESSON_POINTS)] for _ in range(2))
        points = np.where(generator.random(first.shape) < 0.15, second, first)
        vectors = np.ascontiguousarray(points.T)
        return points, np.mean([each.predict(vectors) for each in forest], axis=0)

    def fit(self, train: Ints) -> Trees:
        problem, (points, taught) = self._problem, self._lesson(train)
        rate = min(1.0, 6 / self._count)
        members = Grower(points, self._seed).boosted(taught - taught.mean(), self._count, rate, 5, _LEAVES)

        def leaves(at: Floats) -> Floats:
            vectors = np.ascontiguousarray(at.T)
            hits = [np.flatnonzero(each.is_leaf)[:, None] == each.nodes_at(vectors) for each in members]
            return np.vstack([np.ones(len(at)), *hits]).T

        # Boosting sets each tree's leaves before the later trees exist. Setting them all at once does better.
        weight = 0.1 if problem.dynamics.taus_s else 1.0
        design = np.vstack([problem.respond(leaves(problem.points))[train], weight * leaves(points)])
        intercept, values = ridge(design, np.append(problem.target[train], weight * taught), 1e-4)
        centres, scales = (
            [getattr(basis, name) for basis in problem.centred] for name in ("centre", "scale")
        )
        parts: list[Tree | float] = []
        for member in members:
            own, values = np.split(values, [member.is_leaf.sum()])
            left, feature = member.links[:, LEFT], member.links[:, FEATURE]
            parts.append(_tree((left, left + 1), feature, member.figures[:, THRESHOLD], own, centres, scales))
        return forest_of(list(problem.spans), intercept, parts)
