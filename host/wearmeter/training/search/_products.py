"""The inner products that stepwise selection needs. A move changes one term, so most are known already."""

import numpy as np

from wearmeter._base import Floats, Ints


class Vectors:
    """A matrix that grows by vectors."""

    def __init__(self, width: int) -> None:
        self._room, self._count = np.empty((1024, width)), 0

    @property
    def filled(self) -> Floats:
        return self._room[: self._count]

    def extend(self, vectors: Floats) -> None:
        end = self._count + len(vectors)
        if end > len(self._room):
            filled, self._room = self.filled, np.empty((3 * end, self._room.shape[1]))
            self._room[: len(filled)] = filled
        self._room[self._count : end], self._count = vectors, end


class Products:
    """Over the `train` rows of `terms`, which has a vector for each term and may grow."""

    def __init__(self, terms: Vectors, train: Ints, target: Floats) -> None:
        self._terms, self._train, self.target = terms, train, target
        self._met = Vectors(len(train))  # only the candidates of this fit, so that a product is one sweep
        self._places = np.empty(0, np.int64)  # of each term among those, or -1
        self._sizes, self._moments = np.empty(0), np.empty(0)
        self._crossed: dict[int, Floats] = {}

    def columns(self, chosen: list[int]) -> Floats:
        return self._terms.filled[chosen][:, self._train].T

    def of(self, pool: Ints, chosen: list[int]) -> tuple[Floats, Floats, Floats]:
        """Each candidate's product with itself, with the target, and with each chosen term (one each)."""
        self._places = np.append(self._places, np.full(len(self._terms.filled) - len(self._places), -1))
        new, known = pool[self._places[pool] < 0], len(self._sizes)
        vectors, columns = self._terms.filled[new].take(self._train, axis=1), self.columns(chosen).T
        crossed = {
            index: self._crossed[index] if index in self._crossed else self._met.filled @ column
            for index, column in zip(chosen, columns, strict=True)
        }
        added = zip(crossed.items(), columns @ vectors.T, strict=True)
        self._crossed = {index: np.concatenate([old, more]) for (index, old), more in added}
        self._places[new] = np.arange(known, known + len(new))
        self._met.extend(vectors)
        self._sizes = np.append(self._sizes, np.einsum("ij,ij->i", vectors, vectors))
        self._moments = np.append(self._moments, vectors @ self.target)
        places = self._places[pool]
        return (
            self._sizes[places],
            self._moments[places],
            np.array([e[places] for e in self._crossed.values()]),
        )
