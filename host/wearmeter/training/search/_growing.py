"""Random forests and boosted trees. scikit-learn's spend most of their time on set-up at a bench's size."""

from dataclasses import dataclass

import numpy as np

from wearmeter._base import Bools, Floats, Ints, _compiled, floats
from wearmeter.training.search import _tree_kernel as kernel


@dataclass(frozen=True)
class Grown:
    """A row for each node, with the kernel's columns."""

    links: Ints
    figures: Floats

    @property
    def is_leaf(self) -> Bools:
        return np.asarray(self.links[:, kernel.LEFT] == 0)

    def nodes_at(self, vectors: Floats) -> Ints:
        """The leaf of each point. `vectors` has a vector for each input."""
        rows, spans = np.arange(vectors.shape[1]), np.empty((len(self.links), 2), np.int64)
        nodes = np.empty_like(rows)
        _compiled(kernel.walk)(np.ascontiguousarray(vectors), self.links, self.figures, rows, spans, nodes)
        return nodes

    def predict(self, vectors: Floats) -> Floats:
        return self.figures[:, kernel.VALUE][self.nodes_at(vectors)]


class Grower:
    """Trees over one set of points, which is sorted once."""

    def __init__(self, points: Floats, seed: int) -> None:
        self._vectors, self._generator = np.ascontiguousarray(points.T), np.random.default_rng(seed)
        self._order = np.argsort(self._vectors, axis=1, kind="stable")

    def tree(self, target: Floats, weights: Floats, fewest_rows: int, most_leaves: int) -> Grown:
        order = self._order[weights[self._order] > 0].reshape(len(self._vectors), -1)
        size = 2 * min(most_leaves, order.shape[1]) - 1
        links, figures = np.zeros((size, kernel.LINKS), np.int64), np.zeros((size, kernel.FIGURES))
        firsts, spare = self._generator.integers(len(order), size=size), np.empty(len(target), np.int64)
        grow = _compiled(kernel.grow)
        nodes = grow(self._vectors, order, target, weights, fewest_rows, firsts, links, figures, spare)
        return Grown(links[:nodes], figures[:nodes])

    def forest(self, target: Floats, count: int, fewest_rows: int) -> list[Grown]:
        """Each from rows drawn with replacement. Their mean predicts."""
        rows = len(target)
        draws = self._generator.integers(rows, size=(count, rows))
        return [self.tree(target, floats(np.bincount(d, minlength=rows)), fewest_rows, rows) for d in draws]

    def boosted(self, target: Floats, count: int, rate: float, fewest_rows: int, leaves: int) -> list[Grown]:
        """Each from what `rate` times the ones before it leave."""
        members, weights = [], np.ones(len(target))
        for _ in range(count):
            members.append(self.tree(target, weights, fewest_rows, leaves))
            target = target - rate * members[-1].predict(self._vectors)
        return members
