"""Linear and full quadratic regressors."""

import math
from itertools import combinations_with_replacement

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.thermal.regressors import Basis, Polynomial, Regressor, Term
from wearmeter.training.search._data import Problem

Factors = tuple[int, ...]
_STRENGTHS = np.logspace(-9, 1, 21)


def monomials(inputs: int, degree: int) -> list[Factors]:
    return [
        each for size in range(1, degree + 1) for each in combinations_with_replacement(range(inputs), size)
    ]


def term_columns(values: Floats, terms: list[Factors]) -> Floats:
    """A column of ones, then each term. `values` has a column for each basis."""
    columns = np.ones((len(values), len(terms) + 1), order="F")
    for index, factors in enumerate(terms, 1):
        for factor in factors:
            columns[:, index] *= values[:, factor]
    return columns


def polynomial(
    bases: tuple[Basis, ...], terms: list[Factors], intercept: float, weights: Floats
) -> Polynomial:
    """With only the bases that the terms use."""
    used = sorted({factor for factors in terms for factor in factors})
    return Polynomial(
        bases=tuple(bases[index] for index in used),
        intercept=intercept,
        terms=tuple(
            Term(coefficient=weight, factors=tuple(map(used.index, factors)))
            for weight, factors in zip(weights.tolist(), terms, strict=True)
        ),
    )


def _left_out_ridge(design: Floats, target: Floats) -> Floats:
    """The coefficients at the strength whose leave-one-out error is least. Both are centred."""
    rows = len(target)
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    gains = singular[:, None] / (singular[:, None] ** 2 + _STRENGTHS * rows)
    along, kept = left.T @ target, singular[:, None] * gains
    misses = target[:, None] - left @ (kept * along[:, None])
    unexplained = np.maximum(1 - 1 / rows - left**2 @ kept, 1e-15)
    weights: Floats = right.T @ (gains[:, ((misses / unexplained) ** 2).sum(axis=0).argmin()] * along)
    return weights


def shrunk_fit(design: Floats, target: Floats) -> tuple[float, Floats]:
    """Ridge regression, as strong as leave-one-out asks. `design`'s first column is the intercept's."""
    # A lagged constant is not constant, so the intercept's column is projected out, not centred away.
    first = design[:, 0] / (design[:, 0] @ design[:, 0])
    rest = design[:, 1:] - np.outer(design[:, 0], first @ design[:, 1:])
    weights = np.zeros(rest.shape[1])
    if rest.shape[1] and len(target) > 1:
        left = target - design[:, 0] * (first @ target)
        weights = _left_out_ridge(rest - rest.mean(axis=0), left - left.mean())
    return float(first @ (target - design[:, 1:] @ weights)), weights


class FullPolynomial:
    def __init__(self, problem: Problem, degree: int) -> None:
        self._problem, self._terms = problem, monomials(len(problem.centred), degree)
        self._design = problem.respond(term_columns(problem.points, self._terms))

    def fit(self, train: Ints) -> Polynomial:
        solution = shrunk_fit(self._design[train], self._problem.target[train])
        return polynomial(self._problem.centred, self._terms, *solution)


def terms_of(problem: Problem, regressor: Regressor) -> Floats:
    """A column of ones, then a polynomial's terms or another regressor's whole value."""
    if not isinstance(regressor, Polynomial):
        return np.column_stack([np.ones(problem.size), problem.steady(regressor)])
    values = problem.matrix([basis.evaluate(problem.columns) for basis in regressor.bases])
    return term_columns(values, [term.factors for term in regressor.terms])


def remixed(problem: Problem, regressor: Regressor, train: Ints) -> Regressor:
    """With its `terms_of` weighted anew, to suit other lags or rows."""
    design = problem.respond(terms_of(problem, regressor))
    intercept, weights = shrunk_fit(design[train], problem.target[train])
    if isinstance(regressor, Polynomial):
        return polynomial(regressor.bases, [term.factors for term in regressor.terms], intercept, weights)
    scaled = regressor.scaled(float(weights[0]))
    return scaled.model_copy(update={"intercept": scaled.intercept + intercept})


def on_16_bit_grid(fitted: Polynomial, tolerance: float) -> Polynomial:
    """Coefficients rounded so that the chip can use 16-bit multiplies, if no value moves by `tolerance`."""
    weights = np.array([term.coefficient for term in fitted.terms])
    if not weights.any():
        return fitted
    step = 2.0 ** math.ceil(math.log2(max(np.abs(weights).max() / 32_700, np.abs(weights).sum() / 260_000)))
    rounded = np.round(weights / step) * step
    if np.abs(rounded - weights).sum() > tolerance:
        return fitted
    return polynomial(fitted.bases, [term.factors for term in fitted.terms], fitted.intercept, rounded)
