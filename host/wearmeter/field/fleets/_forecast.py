"""Failures and spares by year, for a fleet whose failed parts are replaced and whose service goes on."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

import numpy as np

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.field.fleets._units import Entry, Position

_NORMAL_FROM = 1e6  # failures a year, from where the normal quantile is as good
_SHORTEST_LIFE_H = 1e-6


@dataclass(frozen=True)
class Demand:
    """One component of one product, in one year. The figures are pieces."""

    year: int  # 1 is the year after each unit's record
    name: str
    component: str
    part: str
    installed: int
    random_failures: float
    worn_out: int
    expected_failures: float
    spares: int  # enough for that year, at the forecast's confidence


def _worn_by(ends_h: Floats, positions: list[Position]) -> Floats:
    """Pieces worn out by each time: each position when it is due, then once a life."""
    pieces, due_h, life_h = np.array([(each.pieces, each.due_h, each.life_h) for each in positions]).T
    overdue_h = ends_h[:, None] - due_h
    renewals = np.floor(np.maximum(overdue_h, 0) / np.maximum(life_h, _SHORTEST_LIFE_H))
    return np.asarray(((overdue_h >= 0) * (1 + renewals)) @ pieces)


def _poisson_quantile(mean: float, confidence: float) -> int:
    from scipy.special import ndtri, pdtr

    near = int(mean + ndtri(confidence) * mean**0.5)
    if mean > _NORMAL_FROM:
        return near
    return next(pieces for pieces in count(max(0, near - 2)) if pdtr(pieces, mean) >= confidence)


def forecast(entries: Iterable[Entry], years: int, confidence: float) -> tuple[Demand, ...]:
    groups: dict[tuple[str, str, str], list[Position]] = defaultdict(list)
    for entry in entries:
        for each in entry.positions:
            groups[entry.unit.name, each.component, each.part].append(each)
    found = []
    for key, positions in sorted(groups.items()):
        random = sum(each.pieces * each.fit for each in positions) * HOURS_PER_YEAR / 1e9
        cover, installed = _poisson_quantile(random, confidence), sum(each.pieces for each in positions)
        worn = np.diff(_worn_by(np.arange(1.0, years + 1) * HOURS_PER_YEAR, positions), prepend=0)
        for year, pieces in enumerate(map(int, worn), 1):
            found.append(Demand(year, *key, installed, random, pieces, random + pieces, cover + pieces))
    return tuple(sorted(found, key=lambda each: each.year))
