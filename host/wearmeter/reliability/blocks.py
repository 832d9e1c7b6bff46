"""Reliability block diagrams: Weibull parts in series, and k out of n. Time is in any one unit."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats
from wearmeter.errors import InputError

_LOG_TIME_LIMIT = 600.0
_FIRST_LOG_TIME = 10.0


def _hazard_at(percent: float) -> float:
    if not 0 < percent < 100:
        raise InputError(f"A B life needs a percentage between 0 and 100, not {percent}.")
    return -math.log1p(-percent / 100)


def _weibull_hazard(time: ArrayLike, shape: ArrayLike, scale: ArrayLike, age: ArrayLike) -> Floats:
    elapsed = np.maximum(np.asarray(time, float), 0.0)
    with np.errstate(all="ignore"):
        total = (np.add(age, elapsed) / scale) ** shape
        if np.any(age):
            # The share that arose since `age`, without subtracting two large numbers.
            total = total * -np.expm1(np.negative(shape) * np.log1p(elapsed / age))
    return np.asarray(np.where((elapsed == 0) | np.isinf(scale), 0.0, total))


class Block(ABC):
    """Anything that fails with time."""

    @abstractmethod
    def hazard(self, time: ArrayLike) -> Floats:
        """The cumulative hazard, −ln R."""

    def unreliability(self, time: ArrayLike) -> Floats:
        """The share that has failed by `time`."""
        return np.asarray(-np.expm1(-self.hazard(time)))

    def _at(self, time: float) -> float:
        """`hazard` at one time. A fleet solves for a million lives, and arrays of one number are slow."""
        return float(self.hazard(time))

    def b_life(self, percent: float) -> float:
        """The time by which `percent` have failed; infinite if that never comes."""
        # In logarithms a hazard is nearly a straight line, so secants take half the steps of brentq, which
        # needs a bracket. One that leaves what is known of the bracket gives way to bisection.
        target, low, high = _hazard_at(percent), -_LOG_TIME_LIMIT, _LOG_TIME_LIMIT
        log_time, last, last_excess = _FIRST_LOG_TIME, math.nan, math.nan
        for attempt in itertools.count():
            excess = math.log(min(max(self._at(math.exp(log_time)) / target, 1e-300), 1e300))
            low, high = (log_time, high) if excess < 0 else (low, log_time)
            if abs(excess) < 1e-12 or high - low < 1e-12:
                break
            slope = (excess - last_excess) / (log_time - last) if attempt else 2.0
            last, last_excess = log_time, excess
            log_time = log_time - excess / slope if slope > 0 and attempt < 20 else math.nan
            log_time = log_time if low < log_time < high else (low + high) / 2
        if abs(log_time) > _LOG_TIME_LIMIT - 1e-6:
            return math.inf if log_time > 0 else 0.0
        return math.exp(log_time)


@dataclass(frozen=True)
class Weibull(Block):
    """F = 1 − exp(−(t/scale)^shape) (Chen 2021, eq. 9), for a part that is known to work at `age`.

    Shape 1 is a constant failure rate, and an infinite scale never fails.
    """

    shape: float
    scale: float
    age: float = 0.0

    def __post_init__(self) -> None:
        if not (0 < self.shape < math.inf and self.scale > 0 and 0 <= self.age < math.inf):
            raise InputError(
                f"A Weibull needs a shape and a scale above 0 and an age of 0 or more, not {self}."
            )

    @classmethod
    def from_b_life(cls, life: float, shape: float, percent: float = 10.0) -> "Weibull":
        """The distribution of which `percent` have failed at `life` (Zhou 2020, section IV)."""
        return cls(shape, life / cls(shape, 1.0).b_life(percent))

    @property
    def mean(self) -> float:
        """The mean life from new."""
        from scipy.special import gamma

        return self.scale * float(gamma(1 + 1 / self.shape))

    def hazard(self, time: ArrayLike) -> Floats:
        return _weibull_hazard(time, self.shape, self.scale, self.age)

    def _at(self, time: float) -> float:
        if time <= 0 or math.isinf(self.scale):
            return 0.0
        try:
            total = math.pow((self.age + time) / self.scale, self.shape)
        except OverflowError:
            return math.inf
        since = -math.expm1(-self.shape * math.log1p(time / self.age)) if self.age else 1.0
        return total * since if total < math.inf else total

    def b_life(self, percent: float) -> float:
        if self.age:
            return super().b_life(percent)
        with np.errstate(over="ignore"):
            return float(self.scale * np.float64(_hazard_at(percent)) ** (1 / self.shape))


@dataclass(frozen=True)
class Series(Block):
    """Fails when any of its blocks does (Chen 2021, eq. 10). With none, it never fails."""

    blocks: tuple[Block, ...]

    def hazard(self, time: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return sum((block.hazard(time) for block in self.blocks), np.zeros(np.shape(time)))

    def _at(self, time: float) -> float:
        return sum([block._at(time) for block in self.blocks])


@dataclass(frozen=True)
class Group(Block):
    """`count` independent like blocks, of which `needed` must work: all of them by default."""

    block: Block
    count: int
    needed: int | None = None

    def __post_init__(self) -> None:
        if not 1 <= (self.count if self.needed is None else self.needed) <= self.count:
            raise InputError(f"A group needs 1 ≤ needed ≤ count, not {self.needed} of {self.count}.")

    def _at(self, time: float) -> float:
        return self.count * self.block._at(time) if self.needed in (None, self.count) else super()._at(time)

    def hazard(self, time: ArrayLike) -> Floats:
        one = self.block.hazard(time)
        with np.errstate(over="ignore", divide="ignore"):
            if self.needed in (None, self.count):
                return self.count * one
            from scipy.special import betainc

            assert self.needed is not None
            fatal = self.count - self.needed + 1
            # Each binomial tail keeps its digits only while it is the smaller.
            failed = betainc(fatal, self.needed, -np.expm1(-one))
            working = betainc(self.needed, fatal, np.exp(-one))
            return np.asarray(np.where(failed < 0.5, -np.log1p(-failed), -np.log(working)))
