"""What a measured indicator says of a life, in damage.

Its drift `z` is 0 when new and 1 at its limit, and follows `x^exponent`, where `x` is the life used.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats
from wearmeter.reliability._law_error import normal_nodes, resolvable_shape
from wearmeter.reliability.blocks import Block
from wearmeter.results import IndicatorResult, MechanismResult

SPENT_DRIFT = 1 - 1e-6  # lets a value sit at its limit, however it rounds
LEAST_DRIFT = -0.25  # further the wrong way, a value says nothing more of the life
_NEW_H, _NEW_DAMAGE = 24.0, 0.01  # up to which a part counts as new
_LEAST_DAMAGE = 1e-12
_CELLS = 240
_EDGES = np.linspace(0, 1, _CELLS + 1) ** 2  # close together where the next hours lie
_MIDDLES, _LOG_WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.log(np.diff(_EDGES))


class Drift(NamedTuple):
    hours: float
    value: float
    damage: float
    z: float


class Drifts(NamedTuple):
    points: tuple[Drift, ...]  # oldest first, without those that give its new value
    new: float
    is_least: bool  # it was first measured when already worn, so it has drifted at least this far


@lru_cache(maxsize=256)
def drifts(indicator: IndicatorResult) -> Drifts:
    """From a part's own first value where that was new, since parts differ by more than they drift."""
    later, new, is_least = indicator.measurements, indicator.new, False
    if later:
        first = later[0]
        if new is None or (first.hours <= _NEW_H and first.damage <= _NEW_DAMAGE):
            values = [each.value for each in later if each.hours == first.hours]
            later, new, is_least = later[len(values) :], sum(values) / len(values), first.damage > _NEW_DAMAGE
    base, span = new or 1.0, indicator.limit - 1
    points = (Drift(e.hours, e.value, e.damage, (e.value / base - 1) / span) for e in later)
    return Drifts(tuple(sorted(points, key=lambda each: (each.hours, each.z))), base, is_least)


def only_shortens(indicator: IndicatorResult) -> bool:
    return indicator.only_shortens or drifts(indicator).is_least


class Prior(NamedTuple):
    """One piece's life in damage, by its law."""

    shape: float
    failed_at_life: float
    law_error: float
    life_factor: float

    def _log_hazards(self, log_lives: Floats) -> tuple[Floats, Floats]:
        """A row for each life and a column for each error of the law, and the columns' weights."""
        deviations, log_weights = normal_nodes(self.shape * self.law_error)
        at_life = math.log(-math.log1p(-self.failed_at_life)) - self.shape * math.log(self.life_factor)
        shifts = at_life - self.shape * self.law_error * deviations
        return np.minimum(np.add.outer(self.shape * log_lives, shifts), 600.0), log_weights

    def log_density(self, log_lives: Floats) -> Floats:
        log_hazards, log_weights = self._log_hazards(log_lives)
        return _log_sum(log_hazards - np.exp(log_hazards) + log_weights)

    def share_below(self, life: float) -> float:
        log_hazards, log_weights = self._log_hazards(np.log([life]))
        return float(np.average(-np.expm1(-np.exp(log_hazards[0])), weights=np.exp(log_weights)))

    @property
    def median(self) -> float:
        """Were the law right."""
        return self.life_factor * math.pow(math.log(0.5) / math.log1p(-self.failed_at_life), 1 / self.shape)

    @property
    def log_longest(self) -> float:
        beyond = math.log(30 / -math.log1p(-self.failed_at_life)) / self.shape
        return math.log(self.life_factor) + 4 * self.law_error + beyond


def prior_of(wear: MechanismResult) -> Prior:
    assert wear.shape is not None and wear.failed_at_life is not None
    shape = resolvable_shape(wear.shape, wear.law_error)
    return Prior(shape, wear.failed_at_life, wear.law_error, wear.life_factor)


def _log_sum(logs: Floats) -> Floats:
    largest = logs.max(axis=1)
    # Far smaller terms add nothing, and their exponentials are slow.
    return np.asarray(largest + np.log(np.exp(np.maximum(logs - largest[:, None], -60.0)).sum(axis=1)))


@dataclass(frozen=True, eq=False)
class Posterior:
    """The damage at which it will be spent."""

    log_lives: Floats
    hazards: Floats  # cumulative, from the first of them
    used: float  # the expected share of its life that it has used

    def life(self, share: float) -> float:
        return math.exp(np.interp(-math.log1p(-share), self.hazards, self.log_lives))


@lru_cache(maxsize=256)
def _posterior(prior: Prior, path: tuple[float, ...], z: float, damage: float, now: float) -> Posterior:
    exponent, spread, wander, noise = path
    span = max(prior.log_longest - math.log(now), math.log(200))
    log_lives = math.log(now) + span * _MIDDLES
    log_x = math.log(damage) - log_lives
    x, (deviations, log_weights) = np.exp(log_x), normal_nodes()
    variance = noise**2 + wander**2 * x * (1 - x)
    paths = np.exp(np.maximum(np.multiply.outer(log_x, exponent * np.exp(spread * deviations)), -60.0))
    log_likelihood = _log_sum(log_weights - (z - paths) ** 2 / (2 * variance[:, None])) - np.log(variance) / 2
    log_masses = prior.log_density(log_lives) + log_likelihood + _LOG_WIDTHS
    masses = np.exp(np.maximum(log_masses - log_masses.max(), -600.0))
    before, after = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
    hazards = np.concatenate([[0.0], np.log1p(before[:-1] / after[1:]), [700.0]])
    used = float(masses @ np.exp(-span * _MIDDLES) / before[-1])
    return Posterior(math.log(now) + span * _EDGES, hazards, used)


def posterior(wear: MechanismResult, indicator: IndicatorResult) -> Posterior | None:
    """By its latest measurement alone, since successive ones are not independent. None if it is spent."""
    latest = drifts(indicator).points[-1]
    if latest.z >= SPENT_DRIFT:
        return None
    path = (indicator.exponent, indicator.spread, indicator.wander, indicator.noise)
    damage = max(latest.damage, _LEAST_DAMAGE)
    return _posterior(prior_of(wear), path, max(latest.z, LEAST_DRIFT), damage, max(damage, wear.damage))


def measured(wear: MechanismResult) -> Iterator[tuple[str, IndicatorResult]]:
    """Its indicators that have been measured since they were new."""
    return ((name, each) for name, each in wear.indicators.items() if drifts(each).points)


def is_measured(wear: MechanismResult) -> bool:
    return bool(wear.indicators) and any(measured(wear))


def law_is_overruled(wear: MechanismResult) -> bool:
    """Whether a measurement stands in its law's place, and may lengthen the life too."""
    return bool(wear.indicators) and not all(only_shortens(each) for _, each in measured(wear))


def life_used(wear: MechanismResult) -> float:
    """The share of its life: its damage, as returns and measurements correct it. Only a spent part has 1."""
    by_law = wear.damage / wear.life_factor
    if not wear.indicators:
        return by_law
    found = (posterior(wear, each) for _, each in measured(wear))
    shares = [each.used if each else 1.0 for each in found]
    return max(shares if law_is_overruled(wear) else [by_law, *shares])


class MeasuredWear(Block):
    """A bank that was measured as a whole, in hours from a `damage`."""

    def __init__(self, found: Posterior | None, damage: float, per_h: float) -> None:
        self._found, self._damage, self._per_h = found, max(damage, _LEAST_DAMAGE), per_h
        self._reached = float(self._up_to(math.log(self._damage)))

    def _up_to(self, log_damage: Floats | float) -> Floats:
        if self._found is None:
            return np.zeros(np.shape(log_damage))
        return np.asarray(np.interp(log_damage, self._found.log_lives, self._found.hazards, right=math.inf))

    def hazard(self, time: ArrayLike) -> Floats:
        hours = np.maximum(np.asarray(time, float), 0.0)
        if self._found is None or self._reached > 500:
            return np.where(hours > 0, math.inf, 0.0)
        return self._up_to(np.log(self._damage + self._per_h * hours)) - self._reached

    def _at(self, time: float) -> float:
        if self._found is None or self._reached > 500 or time <= 0:
            return math.inf if time > 0 else 0.0
        return float(self._up_to(math.log(self._damage + self._per_h * time))) - self._reached


@dataclass(frozen=True)
class Worst(Block):
    """Of several views of one life, the shortest counts."""

    blocks: tuple[Block, ...]

    def hazard(self, time: ArrayLike) -> Floats:
        return np.asarray(np.max([block.hazard(time) for block in self.blocks], axis=0))

    def _at(self, time: float) -> float:
        return max([block._at(time) for block in self.blocks])
