"""Functions of the operating point that the firmware can evaluate, with their float64 meaning."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wearmeter._base import Floats
from wearmeter._schema import Schema

Columns = Mapping[str, Floats]


class Basis(Schema):
    """`shape((clip(input, low, high) − centre) / scale)`, where `reciprocal` is `1 / (1 + v)`."""

    input: str
    centre: float = 0.0
    scale: float = 1.0
    low: float | None = None
    high: float | None = None
    shape: Literal["linear", "abs", "reciprocal"] = "linear"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be zero. Train again.")
        if self.shape == "reciprocal" and (self.low is None or self.low < self.centre or self.scale < 0):
            raise ValueError("a reciprocal needs low at or above its centre. Train again.")
        return self

    def evaluate(self, columns: Columns) -> Floats:
        value = columns[self.input]
        if self.low is not None or self.high is not None:
            value = np.clip(value, self.low, self.high)
        value = (value - self.centre) / self.scale
        if self.shape == "abs":
            return np.abs(value)
        return 1 / (1 + value) if self.shape == "reciprocal" else value


class _Regressor(Schema):
    bases: tuple[Basis, ...] = ()
    intercept: float = 0.0

    @property
    def inputs(self) -> frozenset[str]:
        return frozenset(basis.input for basis in self.bases)

    def predict(self, columns: Columns, cache: dict[Basis, Floats] | None = None) -> Floats:
        """The value at each row. `cache` shares bases between regressors over the same columns."""
        cache = {} if cache is None else cache
        for basis in self.bases:
            if basis not in cache:
                cache[basis] = basis.evaluate(columns)
        total = np.full(len(next(iter(columns.values()))), self.intercept)
        self._add(total, [cache[basis] for basis in self.bases])
        return total

    def _add(self, total: Floats, bases: list[Floats]) -> None:
        raise NotImplementedError

    def scaled(self, factor: float) -> Self:
        """This function times a constant."""
        return self.model_copy(update={"intercept": self.intercept * factor, **self._scaled(factor)})

    def _scaled(self, factor: float) -> dict[str, object]:
        raise NotImplementedError

    def _check_indices(self, indices: list[int]) -> None:
        if any(not 0 <= index < len(self.bases) for index in indices):
            raise ValueError("refers to a basis that is not listed. Train again.")


class Term(Schema):
    coefficient: float
    factors: tuple[int, ...] = Field(min_length=1)  # indices of the bases that multiply


class Polynomial(_Regressor):
    """A sum of products of bases."""

    kind: Literal["polynomial"] = "polynomial"
    terms: tuple[Term, ...] = ()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_indices([factor for term in self.terms for factor in term.factors])
        return self

    def _add(self, total: Floats, bases: list[Floats]) -> None:
        product = np.empty_like(total)
        for term in self.terms:
            np.multiply(bases[term.factors[0]], term.coefficient, out=product)
            for factor in term.factors[1:]:
                product *= bases[factor]
            total += product

    def _scaled(self, factor: float) -> dict[str, object]:
        return {
            "terms": tuple(Term(coefficient=t.coefficient * factor, factors=t.factors) for t in self.terms)
        }


def grid_corners(position: Floats, knots: int) -> list[tuple[np.ndarray, Floats]]:
    """The two knots around each position from 0 to 1, with their weights."""
    scaled = np.clip(position, 0, 1) * (knots - 1)
    below = np.minimum(scaled.astype(np.int64), knots - 2)
    return [(below, 1 - (scaled - below)), (below + 1, scaled - below)]


class Grid(Schema):
    axes: tuple[int, int]  # indices of two bases that run from 0 to 1
    values: tuple[tuple[float, ...], ...] = Field(min_length=2, max_length=64)


class Tables(_Regressor):
    """A sum of evenly spaced, bilinearly interpolated tables."""

    kind: Literal["tables"] = "tables"
    grids: tuple[Grid, ...]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_indices([axis for grid in self.grids for axis in grid.axes])
        for grid in self.grids:
            if len({len(row) for row in grid.values}) != 1 or not 2 <= len(grid.values[0]) <= 64:
                raise ValueError("a table's rows must have one length, from 2 to 64. Train again.")
        return self

    def _add(self, total: Floats, bases: list[Floats]) -> None:
        for grid in self.grids:
            values = np.array(grid.values)
            for row, row_weight in grid_corners(bases[grid.axes[0]], values.shape[0]):
                for column, column_weight in grid_corners(bases[grid.axes[1]], values.shape[1]):
                    total += values[row, column] * row_weight * column_weight

    def _scaled(self, factor: float) -> dict[str, object]:
        return {
            "grids": tuple(
                Grid(axes=g.axes, values=(np.array(g.values) * factor).tolist()) for g in self.grids
            )
        }


class Tree(Schema):
    """Splits go left at or under their threshold. A child of −n is leaf n − 1; the root is split 0."""

    basis: tuple[int, ...] = Field(min_length=1)
    threshold: tuple[float, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]
    leaves: tuple[float, ...]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        splits = len(self.basis)
        if {len(self.threshold), len(self.left), len(self.right)} != {splits}:
            raise ValueError("a tree's lists differ in length. Train again.")
        for split, children in enumerate(zip(self.left, self.right, strict=True)):
            if not all(split < child < splits or -len(self.leaves) <= child < 0 for child in children):
                raise ValueError("a tree's child is out of order. Train again.")
        return self

    def leaf_of(self, bases: list[Floats]) -> np.ndarray:
        node = np.zeros(len(bases[0]), np.int64)
        for split, (basis, threshold) in enumerate(zip(self.basis, self.threshold, strict=True)):
            here = np.flatnonzero(node == split)
            node[here] = np.where(bases[basis][here] <= threshold, self.left[split], self.right[split])
        return -node - 1


class Trees(_Regressor):
    """A sum of regression trees over the plain inputs."""

    kind: Literal["trees"] = "trees"
    trees: tuple[Tree, ...]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_indices([basis for tree in self.trees for basis in tree.basis])
        if any(basis != Basis(input=basis.input) for basis in self.bases):
            raise ValueError("trees split on plain inputs. Train again.")
        return self

    def _add(self, total: Floats, bases: list[Floats]) -> None:
        for tree in self.trees:
            total += np.array(tree.leaves)[tree.leaf_of(bases)]

    def _scaled(self, factor: float) -> dict[str, object]:
        leaves = [{"leaves": tuple(leaf * factor for leaf in tree.leaves)} for tree in self.trees]
        return {"trees": tuple(t.model_copy(update=new) for t, new in zip(self.trees, leaves, strict=True))}


class Layer(Schema):
    weights: tuple[tuple[float, ...], ...] = Field(min_length=1)  # a row per unit
    biases: tuple[float, ...]


class Network(_Regressor):
    """A multilayer perceptron whose last layer is one linear unit."""

    kind: Literal["network"] = "network"
    activation: Literal["relu", "tanh"]
    layers: tuple[Layer, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        width = len(self.bases)
        for layer in self.layers:
            if {len(row) for row in layer.weights} != {width} or len(layer.biases) != len(layer.weights):
                raise ValueError("a layer does not fit the one before. Train again.")
            width = len(layer.biases)
        if width != 1:
            raise ValueError("the last layer must have one unit. Train again.")
        return self

    def _add(self, total: Floats, bases: list[Floats]) -> None:
        values = np.array(bases)
        for layer in self.layers:
            values = np.array(layer.weights) @ values + np.array(layer.biases)[:, None]
            if layer is not self.layers[-1]:
                values = np.tanh(values) if self.activation == "tanh" else np.maximum(values, 0)
        total += values[0]

    def _scaled(self, factor: float) -> dict[str, object]:
        *hidden, last = self.layers
        weights = (tuple(weight * factor for weight in last.weights[0]),)
        return {"layers": (*hidden, Layer(weights=weights, biases=(last.biases[0] * factor,)))}


Regressor = Annotated[Polynomial | Tables | Trees | Network, Field(discriminator="kind")]


class Lag(Schema):
    """A share of the steady-state value that arrives with a first-order delay."""

    weight: float = Field(gt=0, le=2)
    tau_s: float = Field(gt=0)
