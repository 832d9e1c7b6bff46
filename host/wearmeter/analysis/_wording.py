"""Outlooks, money and lists as people read them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.display import duration, percent
from wearmeter.reliability._internal import GIVEN
from wearmeter.results import Outlook

_NAMES_SHOWN = 6
LONGEST_YEARS = 100  # no law is known to hold longer
_SAME_SERVICE_RATIO = 1.5  # two B10s within this factor are of the same service


def money(amount: float | None) -> str:
    return "–" if amount is None else f"{round(amount, 2) + 0.0:,.2f}"


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def chance(share: float | None) -> str:
    if share is None:
        return "–"
    if share < 1e-4:
        return "< 0.01 %"
    return "> 99 %" if share > 0.99 else percent(share, 2)


def life(hours: float) -> str:
    return f"> {LONGEST_YEARS} y" if hours > LONGEST_YEARS * HOURS_PER_YEAR else duration(hours, 2)


def life_range(outlook: Outlook | None) -> str:
    """B10 to B90, widened by the temperature error."""
    if outlook is None or math.isinf(outlook.b10_h):
        return "–" if outlook is None or outlook.complete else "unknown"
    return life_span(*outlook.range_h)


def life_span(low_h: float, high_h: float) -> str:
    low, high = life(low_h), life(high_h)
    if not high_h:
        return "spent"
    if low == high:
        return low
    figure, _, unit = low.rpartition(" ")
    return f"{figure if high.endswith(f' {unit}') else low} to {high}"


def is_faster(b10_h: float, other_b10_h: float) -> bool:
    return b10_h < min(other_b10_h / _SAME_SERVICE_RATIO, LONGEST_YEARS * HOURS_PER_YEAR)


def cause(limit: str | None) -> str:
    return "its given Weibull" if limit == GIVEN else f"{limit} wear" if limit else "no wear"


class _HasOutlooks(Protocol):
    @property
    def outlook(self) -> Outlook | None: ...
    @property
    def recent_outlook(self) -> Outlook | None: ...


class _Judged(Protocol):
    """A reading or a valuation."""

    @property
    def hours(self) -> float: ...
    @property
    def system(self) -> _HasOutlooks: ...
    @property
    def components(self) -> Mapping[str, _HasOutlooks]: ...


class Headline(NamedTuple):
    figure: str
    meaning: str
    limit: str
    caveats: tuple[str, ...]


def headline(reading: _Judged) -> Headline:
    """The one answer that every command gives."""
    outlook, recent = reading.system.outlook, reading.system.recent_outlook
    assert outlook is not None and recent is not None
    caveats = outlook.caveats
    if outlook.limit is None:
        if not reading.hours:
            return Headline("unknown", "No time has been recorded yet.", "", caveats)
        if not outlook.complete:
            return Headline("unknown", "No part that has a law is wearing.", "", caveats)
        return Headline("none in sight", "Nothing wears in this service, by the laws given.", "", caveats)
    meaning = "If service goes on as before, 1 in 10 such units wears out sooner and 1 in 10 later"
    if outlook.range_h[0] > LONGEST_YEARS * HOURS_PER_YEAR:
        meaning = f"If service goes on as before, fewer than 1 in 10 wear out within {LONGEST_YEARS} years"
    errors = ["the laws' own error"] * bool(outlook.law_error)
    errors += ["the temperature error"] * (outlook.range_h != (outlook.b10_h, outlook.b90_h))
    meaning += f", allowing for {' and '.join(errors)}" * bool(errors)
    meaning += ", if its laws are right" * (not outlook.law_error)
    part = reading.components[outlook.limit].outlook
    assert part is not None
    limit = f"Limited by {outlook.limit}: {cause(part.limit)}."
    if not outlook.b90_h:
        return Headline("reached", "A measurement is past its limit.", limit, caveats)
    is_sooner = is_faster(recent.b10_h, outlook.b10_h)
    if is_sooner or is_faster(outlook.b10_h, recent.b10_h):
        faster_or_slower = "faster" if is_sooner else "slower"
        then = "it does not wear" if recent.limit is None else f"the range is {life_range(recent)}"
        caveats = (
            f"Lately it has worn {faster_or_slower} than over its life: at that rate {then}.",
            *caveats,
        )
    figure = f"{life_range(outlook)} from now{', at best' * outlook.best_case}"
    return Headline(figure, f"{meaning}.", limit, caveats)


def chances(outlook: Outlook) -> str:
    within = ", ".join(f"{years} y {chance(share)}" for years, share in outlook.wearout_risk.items())
    random = f"Random failures: {chance(outlook.random_risk_per_year)} a year, at any age."
    if outlook.limit is None:
        return random
    return f"Chance of wear-out{', at least,' * outlook.best_case} within {within}. {random}"
