"""All of a model's polynomials at once: numpy would pass over the rows for every factor of every term."""

import math

import numpy as np

from wearmeter._base import Floats, _compiled
from wearmeter.project import Model
from wearmeter.reference import _kernels
from wearmeter.thermal.regressors import Basis, Polynomial

_MOST_FACTORS = 4
_SHAPES = {"linear": _kernels.LINEAR, "abs": _kernels.ABS, "reciprocal": _kernels.RECIPROCAL}


class Polynomials:
    def __init__(self, model: Model) -> None:
        temperatures = (t for each in model.components for t in (each.case, each.junction) if t)
        vectors: dict[Polynomial, int] = {}
        self.vector_of: dict[int, int] = {}  # by identity, since a hash would walk every term
        for each in (temperature.regressor for temperature in temperatures):
            if (
                isinstance(each, Polynomial)
                and 0 < max([0, *(len(t.factors) for t in each.terms)]) <= _MOST_FACTORS
            ):
                self.vector_of[id(each)] = vectors.setdefault(each, len(vectors))
        bases: dict[Basis, int] = {}
        terms = [
            [vector, *(bases.setdefault(each.bases[factor], len(bases)) for factor in term.factors)]
            for each, vector in vectors.items()
            for term in each.terms
        ]
        names = [each.name for each in model.inputs]
        self._intercepts = np.array([each.intercept for each in vectors])
        self._tables = (
            np.array([(names.index(each.input), _SHAPES[each.shape]) for each in bases], np.int64),
            np.array([_numbers(each) for each in bases], float),
            np.array([each + [len(bases)] * (1 + _MOST_FACTORS - len(each)) for each in terms], np.int64),
            np.array([term.coefficient for each in vectors for term in each.terms]),
            np.ones((len(bases) + 1, _kernels.BLOCK_ROWS)),
        )

    def __call__(self, columns: Floats) -> Floats:
        """A vector for each polynomial, from a vector for each input."""
        totals = np.repeat(self._intercepts, columns.shape[1]).reshape(-1, columns.shape[1])
        _compiled(_kernels.polynomials)(columns, *self._tables, totals)
        return totals


def _numbers(basis: Basis) -> tuple[float, ...]:
    low, high = -math.inf if basis.low is None else basis.low, math.inf if basis.high is None else basis.high
    return low, high, basis.centre, 1 / basis.scale
