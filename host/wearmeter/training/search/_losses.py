"""The terms that a thermal network's loss may have, from the plainest to the richest."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

from wearmeter.thermal.regressors import Basis, Polynomial
from wearmeter.training.search._data import Problem
from wearmeter.training.search._polynomials import Factors

_INTERCEPT_SIZE = 0.3
_AMBIENT_SIZE = 0.1


class _Offer(NamedTuple):
    basis: Basis
    size: float  # its likely effect, as a share of the rise
    drives: bool = False  # it makes heat by its magnitude, from zero; others only trim that


@dataclass(frozen=True)
class Loss:
    bases: tuple[Basis, ...]
    terms: list[Factors]
    sizes: list[float]  # likely, of the intercept and then each term


def _offers(problem: Problem) -> tuple[list[_Offer], list[_Offer]]:
    """What may be multiplied together, and the temperatures that are only added."""
    samples, offers, sensors = problem.samples, [], []
    for centred, (name, (low, high)) in zip(problem.centred, problem.spans.items(), strict=True):
        size = max(-low, high)
        if name == samples.ambient and problem.is_rise:
            offers.append(_Offer(centred, _AMBIENT_SIZE))
        elif name in samples._sensors or name == samples.ambient:
            sensors.append(_Offer(centred, 1.0))
        elif low > 0.4 * size and name not in samples._loads:
            offers.append(_Offer(centred, max((high - low) / size, 0.1)))
        elif low < -0.05 * size:
            offers.append(_Offer(problem.basis(name, 0.0, size, shape="abs"), 1.0, drives=True))
            offers += [_Offer(problem.basis(name, 0.0, size), 0.3)] * (high > 0.05 * size)
        else:
            offers.append(
                _Offer(problem.basis(name, 0.0, size), 1.0 if name in samples._loads else 0.5, True)
            )
    return offers, sensors


def losses(problem: Problem) -> list[Loss]:
    """Each load and its square; then every product of two inputs; then of three, with a load among them."""
    offers, sensors = _offers(problem)
    every, numbers = offers + sensors, range(len(offers))
    drives = [index for index in numbers if offers[index].drives] or list(numbers)

    def is_new(term: Factors) -> bool:
        # A signed input follows its magnitude among the offers, and x² is |x|².
        is_signed = [index and every[index - 1].basis.input == every[index].basis.input for index in term]
        bends = sum(every[index].basis.input == problem.samples.ambient for index in term)
        return not any(term.count(i) > 1 for i, signed in zip(term, is_signed, strict=True) if signed) and (
            bends < 2 or any(index in drives for index in term)
        )

    added: list[Factors] = [(len(offers) + index,) for index in range(len(sensors))]
    plain = [(index,) * power for power in (1, 2) for index in drives]
    pairs = [each for size in (1, 2) for each in combinations_with_replacement(numbers, size) if is_new(each)]
    triples = [
        each
        for each in combinations_with_replacement(numbers, 3)
        if is_new(each) and set(each) & set(drives) and len({every[i].basis.input for i in each}) > 1
    ]
    bases = tuple(each.basis for each in every)
    return [
        Loss(
            bases,
            terms,
            [_INTERCEPT_SIZE, *(math.prod([every[index].size for index in term]) for term in terms)],
        )
        for terms in {len(each): added + each for each in (plain, pairs, pairs + triples)}.values()
    ]


def same_terms(problem: Problem, fitted: Polynomial) -> Loss:
    """To fit a loss of this problem again, on more rows."""
    sizes = {each.basis: each.size for offers in _offers(problem) for each in offers}
    terms = [term.factors for term in fitted.terms]
    likely = (math.prod([sizes[fitted.bases[index]] for index in term]) for term in terms)
    return Loss(fitted.bases, terms, [_INTERCEPT_SIZE, *likely])
