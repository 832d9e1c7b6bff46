"""What failures and survivors together say of a law, and of a FIDES rate.

A piece's hazard is `−ln(1 − q) · (D / k)^β` for each law, and `φ` times its FIDES rate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearmeter._base import Floats

SHAPE_ERROR = 0.5  # the standard deviation of ln β before any evidence
BOUNDS = (0.1, 0.5, 0.9)
_POINTS = (81, 51, 33)  # of ln k, ln β and ln φ
_NEGLIGIBLE = 14.0  # under the peak's logarithm
_MOST_PASSES = 8
_MOST_FAILURES = 150  # that are told apart; more are pooled with their neighbours in damage


class Exposure(NamedTuple):
    """Groups of like pieces. `start`, `end` and `per_h` have a column for each law, in damage."""

    pieces: Floats
    hours: Floats
    fit: Floats
    start: Floats
    end: Floats
    per_h: Floats  # at the end
    failed: Floats  # 1 where they failed at the end, and 0 where they survived it
    may_be_wear: Floats  # of a failure: 0 where its cause rules that out
    may_be_random: Floats

    @property
    def failures(self) -> float:
        return float(self.pieces @ self.failed)

    @property
    def expected_at_random(self) -> float:
        return float(self.pieces @ (self.hours * self.fit)) / 1e9


class Laws(NamedTuple):
    shapes: Floats
    hazards_at_life: Floats
    law_error: float


def wear_hazards(
    start: Floats, end: Floats, laws: Laws, life_factor: float = 1, shape_factor: float = 1
) -> Floats:
    """Of one piece of each group, by each law."""
    shapes = laws.shapes * shape_factor
    with np.errstate(over="ignore", invalid="ignore"):
        gained = (end / life_factor) ** shapes - (start / life_factor) ** shapes
    return np.asarray(laws.hazards_at_life * np.nan_to_num(gained, nan=1e250, posinf=1e250))


@dataclass(frozen=True)
class Posterior:
    """On a grid of the logarithms of k, of the factor on β, and of φ."""

    axes: Sequence[Floats]
    masses: Floats

    def _marginal(self, axis: int) -> Floats:
        return np.asarray(self.masses.sum(axis=tuple(each for each in range(3) if each != axis)))

    def bounds(self, axis: int) -> list[float]:
        from scipy.interpolate import PchipInterpolator

        fine = np.linspace(self.axes[axis][0], self.axes[axis][-1], 2001)
        density = np.exp(PchipInterpolator(self.axes[axis], np.log(self._marginal(axis) + 1e-300))(fine))
        return list(
            map(math.exp, np.interp(BOUNDS, (np.cumsum(density) - density / 2) / density.sum(), fine))
        )

    @property
    def law_error(self) -> float:
        return math.sqrt(float(np.cov(self.axes[0], aweights=self._marginal(0), ddof=0)))

    def draws(self, count: int) -> Floats:
        """Rows of k, the factor on β, and φ, spread evenly through the mass."""
        cells = np.searchsorted(np.cumsum(self.masses), (np.arange(count) + 0.5) / count)
        places = np.unravel_index(cells, self.masses.shape)
        return np.asarray(np.exp([axis[at] for axis, at in zip(self.axes, places, strict=True)]).T)


def _failures(seen: Exposure) -> Floats:
    """Rows of pieces, their random rate, and the logarithms of their damage and of its relative rate."""
    rows = np.flatnonzero(seen.failed * seen.pieces)
    end = np.maximum(seen.end[rows], 1e-30)
    relative = np.log(np.maximum(seen.per_h[rows] * seen.may_be_wear[rows, None], 1e-250) / end)
    found = np.column_stack(
        [seen.pieces[rows], (seen.fit * seen.may_be_random)[rows] / 1e9, np.log(end), relative]
    )
    if len(found) <= _MOST_FAILURES:
        return found
    pooled, causes = [], (seen.may_be_wear + 2 * seen.may_be_random)[rows]
    for cause in np.unique(causes):
        own = found[causes == cause]
        for some in np.array_split(
            own[np.argsort(end[causes == cause].sum(axis=1))], min(_MOST_FAILURES, len(own))
        ):
            pooled.append([some[:, 0].sum(), *np.average(some[:, 1:], axis=0, weights=some[:, 0])])
    return np.array(pooled)


def _log_masses(seen: Exposure, failures: Floats, laws: Laws, axes: Sequence[Floats]) -> Floats:
    log_k, log_b, log_f = axes
    shapes = np.multiply.outer(np.exp(log_b), laws.shapes)  # a row for each β, and a column for each law
    scaled = -shapes * log_k[:, None, None]
    exposed = np.array(
        [seen.pieces @ wear_hazards(seen.start, seen.end, laws, 1.0, b) for b in np.exp(log_b)]
    )
    with np.errstate(divide="ignore"):
        survival = -np.exp(np.minimum(np.log(np.maximum(exposed, 0)) + scaled, 600)).sum(axis=2)
    of_wear = survival - (log_k[:, None] / laws.law_error) ** 2 / 2 - (log_b / SHAPE_ERROR) ** 2 / 2
    total = of_wear[..., None] + log_f - (1 + seen.expected_at_random) * np.exp(log_f)
    for pieces, random, *logs in failures.tolist():
        log_damage, log_relative = np.reshape(logs, (2, -1))
        log_rates = np.log(shapes * laws.hazards_at_life) + shapes * log_damage + log_relative + scaled
        wear = np.exp(np.clip(log_rates, -700, 600)).sum(axis=2)
        total += pieces * np.log(wear[..., None] + random * np.exp(log_f))
    return np.asarray(total - total.max())


def learned(seen: Exposure, laws: Laws) -> Posterior:
    """A failure of unknown cause counts for wear and for chance, each by its share of the rate just then."""
    failures, most_f = _failures(seen), math.log((seen.failures * 2 + 20) / (1 + seen.expected_at_random))
    spans = [(-8 * laws.law_error - 3, 8 * laws.law_error + 3), (-3.0, 3.0), (most_f - 14, most_f)]
    for _ in range(_MOST_PASSES):  # each closes in on where the mass lies
        axes = [np.linspace(*span, points) for span, points in zip(spans, _POINTS, strict=True)]
        log_masses, spans, is_resolved = _log_masses(seen, failures, laws, axes), [], True
        for index, axis in enumerate(axes):
            held = np.flatnonzero(np.moveaxis(log_masses, index, 0).max(axis=(1, 2)) > -_NEGLIGIBLE)
            spans.append((axis[max(held[0] - 2, 0)], axis[min(held[-1] + 2, len(axis) - 1)]))
            is_resolved &= len(held) > 0.6 * len(axis)
        if is_resolved:
            break
    masses = np.exp(log_masses)
    return Posterior(axes, masses / masses.sum())


def random_bounds(seen: Exposure) -> list[float]:
    """Of φ, where nothing wears."""
    from scipy.special import gammaincinv

    return list(map(float, gammaincinv(1 + seen.failures, BOUNDS) / (1 + seen.expected_at_random)))
