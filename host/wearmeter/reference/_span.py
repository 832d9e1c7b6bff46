"""A stretch of running time, short enough to hold as arrays."""

from functools import cached_property

import numpy as np

from wearmeter._base import Bools, Floats, Ints
from wearmeter.project import Model
from wearmeter.thermal.regressors import Basis, Regressor


class Span:
    """Evaluates once a row, and repeats the result for the ticks that the row holds."""

    def __init__(self, model: Model, columns: dict[str, Floats], good: dict[str, Bools], held: Ints) -> None:
        self._model, self._good, self._held = model, good, held
        self._columns = columns or {"": np.zeros(len(held))}
        self._bases: dict[Basis, Floats] = {}
        self.ticks = int(held.sum())

    def _a_tick(self, a_row: np.ndarray) -> np.ndarray:
        return a_row if self.ticks == len(a_row) else np.repeat(a_row, self._held)

    def value(self, regressor: Regressor) -> Floats:
        return self._a_tick(regressor.predict(self._columns, self._bases))

    def greatest(self, regressor: Regressor) -> float:
        return float(np.abs(regressor.predict(self._columns, self._bases)).max())

    def input(self, name: str) -> Floats:
        return self._a_tick(self._columns[name])

    def is_good(self, name: str) -> Bools:
        return self._a_tick(self._good[name])

    @cached_property
    def ambient_c(self) -> Floats:
        if self._model.ambient is None:
            return np.full(self.ticks, self._model.default_ambient_c)
        return self.input(self._model.ambient)
