"""A few products of physical terms, found by stepwise selection.

Losses are products of currents and voltages, and thermal resistance falls with airflow. So the bases are
the inputs themselves, their magnitudes, decays and knees, and a model grows by adding a factor to a term.
"""

import math
from itertools import count

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.thermal.regressors import Basis, Polynomial
from wearmeter.training.search._data import Problem, ridge
from wearmeter.training.search._polynomials import Factors, monomials, polynomial
from wearmeter.training.search._products import Products, Vectors

TERM_BYTES, BASIS_BYTES, CALL_BYTES = 8, 24, 32
_MOST_FACTORS = 4
_MOST_TERMS = 40
_MOST_MOVES = 100
# In units of twice the log-likelihood. The best of a thousand useless candidates gains about ten.
_TERM_PENALTY, _FACTOR_PENALTY, _CURVE_PENALTY, _KNEE_PENALTY = 7.0, 1.0, 0.5, 2.0
_INDEPENDENT = 1e-6  # a new term must be this far from the others, or their coefficients would cancel


def _library(problem: Problem) -> tuple[tuple[Basis, ...], Floats]:
    """Every basis on offer, and what using each costs."""
    offers = [(basis, 0.0) for basis in problem.centred]
    for name, (low, high) in problem.spans.items():
        span, size = high - low, max(abs(low), abs(high))
        if name != problem.samples.ambient:
            offers.append((problem.basis(name, 0.0, size), 0.0))
            if low < -0.05 * size and high > 0.05 * size:
                offers.append((problem.basis(name, 0.0, size, shape="abs"), 0.0))
            elif low > -0.05 * size:
                # These start a little below the bench, so that they go on rising for a while.
                start = low - 0.1 * span if low > 0.1 * span else min(low, 0.0)
                decays = (
                    problem.basis(name, start, span * share, low=start, shape="reciprocal")
                    for share in (1, 0.25)
                )
                offers += [(basis, _CURVE_PENALTY) for basis in decays]
        for knee in (low + share * span for share in (0.25, 0.5, 0.75)):
            offers.append((problem.basis(name, knee, high - knee, low=knee), _KNEE_PENALTY))
            offers.append((problem.basis(name, knee, low - knee, high=knee), _KNEE_PENALTY))
    return tuple(basis for basis, _ in offers), np.array([cost for _, cost in offers])


class Sparse:
    def __init__(
        self, problem: Problem, flash_bytes: int, independent_share: float, enough: float = 0.0
    ) -> None:
        """`independent_share` is how much of a row's evidence is its own, rather than its neighbours'.

        The model stops growing once its error on its own rows is down to `enough`.
        """
        self._enough = enough
        self._problem, self._flash_bytes, self._share = problem, flash_bytes, independent_share
        self._bases, self._basis_costs = _library(problem)
        # The last vector, of ones, pads a term of few factors.
        self._values = np.array([*(b.evaluate(problem.columns) for b in self._bases), np.ones(problem.size)])
        self._terms: list[Factors] = []
        self._index: dict[Factors, int] = {}
        self._costs = np.empty(0)
        self._columns = Vectors(len(problem.rows))  # one for each term met so far
        self._neighbours: dict[Factors, Ints] = {}
        plain = np.flatnonzero(self._basis_costs == 0).tolist()
        pairs = [tuple(plain[i] for i in each) for each in monomials(len(plain), 2)]
        self._seeds = self._lookup([(), *((index,) for index in range(len(self._bases))), *pairs])

    def _lookup(self, terms: list[Factors]) -> Ints:
        new = [term for term in dict.fromkeys(terms) if term not in self._index]
        if new:
            factors = np.array([term + (-1,) * (_MOST_FACTORS - len(term)) for term in new])
            products = self._values[factors[:, 0]]
            for each in factors.T[1 : max(map(len, new))]:
                products *= self._values[each]
            self._columns.extend(self._problem.respond(products.T).T)
            costs = np.append(_FACTOR_PENALTY + self._basis_costs, 0.0)[factors].sum(axis=1)
            self._costs = np.append(self._costs, _TERM_PENALTY + costs)
            self._index.update(zip(new, count(len(self._terms))))
            self._terms += new
        return np.array([self._index[term] for term in terms])

    def _near(self, term: Factors) -> Ints:
        """The terms that differ from this one by a factor."""
        if term not in self._neighbours:
            shorter = [term[:index] + term[index + 1 :] for index in range(len(term))]
            stems = shorter + ([term] if len(term) < _MOST_FACTORS else [])
            grown = [tuple(sorted((*stem, basis))) for stem in stems for basis in range(len(self._bases))]
            self._neighbours[term] = self._lookup(shorter + grown)
        return self._neighbours[term]

    def _fits_flash(self, chosen: list[int]) -> bool:
        bases = {factor for index in chosen for factor in self._terms[index]}
        return CALL_BYTES + TERM_BYTES * (len(chosen) - 1) + BASIS_BYTES * len(bases) <= self._flash_bytes

    def fit(self, train: Ints) -> Polynomial:
        chosen, seen = [int(self._seeds[0])], set()
        products = Products(self._columns, train, self._problem.target[train])
        for _ in range(_MOST_MOVES):
            seen.add(frozenset(chosen))
            moved = self._best_move(chosen, products)
            if moved is None or frozenset(moved) in seen:
                break
            chosen = moved
        design = products.columns(chosen)
        terms = [self._terms[index] for index in chosen[1:]]
        return polynomial(self._bases, terms, *ridge(design, self._problem.target[train], 1e-13))

    def _best_move(self, chosen: list[int], products: Products) -> list[int] | None:
        """The terms after the addition, removal or swap that most lowers the penalised error, if any does."""
        near = [self._seeds, *(self._near(self._terms[index]) for index in chosen[1:])]
        is_near = np.zeros(len(self._terms), bool)
        is_near[np.concatenate(near)] = True
        pool, target, costs = np.flatnonzero(is_near), products.target, self._costs
        sizes, moments, crossed = products.of(pool, chosen)
        orthonormal, triangle = np.linalg.qr(products.columns(chosen))
        explained, inverse = orthonormal.T @ target, np.linalg.pinv(triangle)
        residual, along = target - orthonormal @ explained, inverse.T @ crossed
        # Row j is the direction that only chosen term j provides.
        own = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
        # The intercept is never removed, so its row stands for removing nothing.
        own[0] = 0.0
        lost = own @ explained

        rows, error = len(target), float(residual @ residual)
        floor = rows * self._problem.samples.resolution**2
        evidence = max(rows * self._share - len(chosen), 1.0)
        refunds = np.append(0.0, costs[chosen[1:]])

        def change(new_error: Floats) -> Floats:
            logs: Floats = np.log((np.maximum(new_error, 0) + floor) / (error + floor))
            return evidence * logs

        removals = change(error + lost**2) - refunds
        if removals.min() < -1e-9:
            return [index for index in chosen if index != chosen[int(removals.argmin())]]
        regained = own @ along
        novelty = sizes - np.einsum("ij,ij->j", along, along) + regained**2
        novelty[novelty <= _INDEPENDENT * sizes + 1e-12] = math.nan
        gains = (moments - explained @ along + lost[:, None] * regained) ** 2 / novelty
        swaps = change(error + lost[:, None] ** 2 - gains) + costs[pool] - refunds[:, None]
        swaps[np.isnan(novelty)] = math.inf
        if len(chosen) > min(_MOST_TERMS, rows // 3) or error < rows * self._enough**2:
            swaps[0] = math.inf
        for _ in range(50):
            out, into = np.unravel_index(swaps.argmin(), swaps.shape)
            if swaps[out, into] > -0.2:
                break
            moved = [index for place, index in enumerate(chosen) if place == 0 or place != out] + [
                int(pool[into])
            ]
            if self._fits_flash(moved):
                return moved
            swaps[out, into] = math.inf
        return None
