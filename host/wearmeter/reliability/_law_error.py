"""A law is itself off, by a lognormal factor that all of a bank's pieces share."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats
from wearmeter.reliability.blocks import Block, Group, Series, Weibull

USUAL_LAW_ERROR = 0.7  # a factor of two: assumed, for a law inside its fitted range
MOST_EXTRAPOLATION = 4.0
_WIDEST_STEP = 1.5  # in ln(hazard), from one node to the next; wider ones would show as stairs
_SHARPEST, _STEEPEST = 24.0, 50.0
_ENDLESS = 1e200

UncertainWeibull = tuple[Weibull, float]  # of one piece, and its law's error


def grown_error(law_error: float, extrapolation: float, calibrated_at: float = 0.0) -> float:
    """With the distance from the law's evidence: its tests, or the fleet that calibrated it."""
    return math.hypot(law_error, extrapolation - calibrated_at) if law_error else 0.0


def resolvable_shape(shape: float, law_error: float) -> float:
    """A narrower scatter is lost beside the law's error, and would need more nodes."""
    return min(shape, _STEEPEST, _SHARPEST / law_error if law_error else math.inf)


@cache
def _nodes(halvings: int) -> tuple[Floats, Floats]:
    deviations = np.linspace(-4, 4, (32 << halvings) + 1)
    return deviations, -(deviations**2) / 2


def normal_nodes(sharpness: float = 0.0) -> tuple[Floats, Floats]:
    """Standard deviations from −4 to 4, and the logarithms of their weights, for shape × law_error."""
    return _nodes(sum(sharpness > _WIDEST_STEP * per_unit for per_unit in (4, 8)))


@lru_cache(maxsize=1024)
def _hazard_factors(sharpness: tuple[float, ...]) -> tuple[Floats, Floats]:
    """A row for each law and a column for each node, and the logarithms of the nodes' weights."""
    deviations, log_weights = normal_nodes(max(sharpness))
    return np.exp(np.multiply.outer(sharpness, -deviations)), log_weights


class _Fixed(Block):
    """Hazards that are already worked out."""

    def hazard(self, time: ArrayLike) -> Floats:
        return np.asarray(time, float)


class UncertainBank(Block):
    """`count` pieces that all work now, which itself says that their laws are not far too kind."""

    def __init__(self, laws: Sequence[UncertainWeibull], count: int, needed: int) -> None:
        self._factors, log_weights = _hazard_factors(tuple(each.shape * error for each, error in laws))
        self._piece, self._bank = [each for each, _ in laws], Group(_Fixed(), count, needed)
        reached = [Weibull(e.shape, e.scale)._at(e.age) if error else 0.0 for e, error in laws]
        so_far = count * (np.minimum(reached, _ENDLESS) @ self._factors)
        weights = np.exp(log_weights - (so_far - so_far[-1]))
        self._weights = weights / weights.sum()
        self._of_all = -count * self._factors[0] if len(laws) == 1 and needed == count else None

    def hazard(self, time: ArrayLike) -> Floats:
        by_law = np.stack([np.minimum(each.hazard(time), _ENDLESS) for each in self._piece], axis=-1)
        banks = self._bank.hazard(by_law @ self._factors)
        failed, working = -np.expm1(-banks) @ self._weights, np.exp(-banks) @ self._weights
        with np.errstate(divide="ignore"):
            return np.asarray(np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), -np.log(working)))

    def _at(self, time: float) -> float:
        if self._of_all is None:
            return super()._at(time)
        log_working = self._of_all * min(self._piece[0]._at(time), _ENDLESS)
        if (failed := -float(np.expm1(log_working).dot(self._weights))) < 0.999:
            return -math.log1p(-failed)
        working = float(np.exp(log_working).dot(self._weights))
        return -math.log(working) if working else math.inf


@lru_cache(maxsize=128)  # a verdict asks for each bank several times
def bank_block(laws: tuple[UncertainWeibull, ...], count: int, needed: int) -> Block:
    """Without spares each law errs by itself. With them the laws cannot be taken apart, and err together."""
    sure = [each for each, error in laws if not error]
    if len(sure) == len(laws):
        return Group(sure[0] if len(sure) == 1 else Series(tuple(sure)), count, needed)
    if needed < count or len(laws) == 1:
        return UncertainBank(laws, count, needed)
    return Series(tuple(bank_block((each,), count, needed) for each in laws))
