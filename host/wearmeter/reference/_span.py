"""A stretch of running time, short enough to hold as arrays."""

from functools import cached_property

import numpy as np

from wearmeter._base import Bools, Floats, Ints
from wearmeter.project import Model
from wearmeter.reference._polynomials import Polynomials
from wearmeter.thermal.regressors import Basis, Regressor

SPAN_TICKS = 65_536  # shorter spans spend their time in Python, and longer ones only take more memory


class Span:
    """Evaluates once a row, and repeats the result for the ticks that the row holds.

    `values` and `good` have a vector for each input. Each tick stands for `repeats` in which nothing changes.
    """

    def __init__(
        self,
        model: Model,
        values: Floats,
        good: Bools,
        held: Ints,
        polynomials: Polynomials | None = None,
        repeats: int = 1,
    ) -> None:
        self._model, self._values, self._good, self._held = model, values, good, held
        self._names = [each.name for each in model.inputs]
        self._columns = dict(zip(self._names, values, strict=True)) or {"": np.zeros(len(held))}
        self._polynomials, self.repeats = polynomials, repeats
        self._bases: dict[Basis, Floats] = {}
        self.ticks = int(held.sum())

    def part(self, ticks: int, repeats: int = 1) -> "Span":
        """Of a span of one row."""
        part = Span(self._model, self._values, self._good, np.array([ticks]), repeats=repeats)
        part._bases = self._bases
        return part

    def _a_tick(self, a_row: np.ndarray) -> np.ndarray:
        return a_row if self.ticks == len(a_row) else np.repeat(a_row, self._held)

    @cached_property
    def _totals(self) -> Floats:
        assert self._polynomials is not None
        return self._polynomials(self._values)

    def value(self, regressor: Regressor) -> Floats:
        """Others may be given the same array, so it must not be changed."""
        if self._polynomials and (vector := self._polynomials.vector_of.get(id(regressor))) is not None:
            return self._a_tick(self._totals[vector])
        return self._a_tick(regressor.predict(self._columns, self._bases))

    def greatest(self, regressor: Regressor) -> float:
        return float(np.abs(regressor.predict(self._columns, self._bases)).max())

    def input(self, name: str) -> Floats:
        return self._a_tick(self._columns[name])

    def is_good(self, name: str) -> Bools:
        return self._a_tick(self._good[self._names.index(name)])

    @cached_property
    def ambient_c(self) -> Floats:
        if self._model.ambient is None:
            return np.full(self.ticks, self._model.default_ambient_c)
        return self.input(self._model.ambient)
