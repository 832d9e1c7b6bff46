"""Where the laws stop: what a reading shows to lie beyond them."""

from collections.abc import Iterator
from typing import NamedTuple

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.analysis._findings import assumptions, contradictions, runaways
from wearmeter.display import duration, percent
from wearmeter.reliability._internal import (
    ELECTROLYTIC_YEARS,
    REFORMING_YEARS,
    TYPICAL_H,
    is_electrolytic,
    is_rate_known,
    is_semiconductor,
    missing_law,
)
from wearmeter.results import ComponentResult, SystemResult

WHOLE_COVERAGE = 0.99  # a smaller gap goes without saying
_RATINGS = {"over-voltage": "voltage", "over-current": "ripple current", "over-temperature": "temperature"}


class Limit(NamedTuple):
    text: str
    needs_inspection: bool = False  # it cannot be kept or reused unexamined


def lacks_law(result: ComponentResult) -> bool:
    return not (result.mechanisms or result.weibull) and missing_law(result.part) is not None


def has_electrolyte(result: ComponentResult) -> bool:
    laws = (wear.law or name for name, wear in result.mechanisms.items())
    return is_electrolytic(result.part) or "electrolytic" in laws


def wear_coverage(result: ComponentResult) -> float:
    """The least of whatever its outlook rests on."""
    if result.weibull:
        return result.coverage
    return min((each.coverage for each in result.mechanisms.values()), default=1.0)


def _unobserved(result: ComponentResult) -> Iterator[Limit]:
    if (share := wear_coverage(result)) >= WHOLE_COVERAGE:
        return
    seen = f"Its wear was observed for {percent(share)} of its age"
    if result.weibull or all(map(is_rate_known, result.mechanisms.values())):
        yield Limit(f"{seen}. The rest is filled in at its own rate.")
    else:
        yield Limit(
            f"{seen}, which is too little to fill in the rest: that takes {TYPICAL_H} h of duty.", True
        )


def limits(result: ComponentResult, system: SystemResult) -> Iterator[Limit]:
    is_wet = has_electrolyte(result)
    if lacks_law(result):
        example = missing_law(result.part)
        yield Limit(f"Such parts wear out, and it has no law. Add one, with its own figures: {example}", True)
    yield from _unobserved(result)
    yield from (Limit(text, True) for text in (*contradictions(result), *runaways(result)))
    yield from map(Limit, assumptions(result))
    for flag in filter(_RATINGS.__contains__, result.flags):
        # A film capacitor's or a winding's temperature is where its life is quoted, not where it is harmed.
        is_quoted = result.mechanisms and not (is_wet or is_semiconductor(result.part))
        is_harmful = flag != "over-temperature" or not is_quoted
        rating = _RATINGS[flag] if is_wet else _RATINGS[flag].removeprefix("ripple ")
        yield Limit(f"It has run over its rated {rating}, where no law covers it.", is_harmful)
    if is_wet and result.hours > ELECTROLYTIC_YEARS * HOURS_PER_YEAR * (1 + 1e-6):
        age, most = duration(result.hours), ELECTROLYTIC_YEARS
        yield Limit(f"It is {age} old, and an electrolytic's law covers {most} years at most.", True)
    # A part that was fitted later has seen no more storage than its own mechanisms have.
    own_h = max((each.stored_h or 0.0 for each in result.mechanisms.values()), default=result.hours)
    stored_h = min(system.longest_stored_h or 0.0, own_h)
    if is_wet and stored_h > REFORMING_YEARS * HOURS_PER_YEAR:
        yield Limit(
            f"It lay in storage for {duration(stored_h)}. An electrolytic needs reforming after a year "
            "without voltage, and its law leaves shelf ageing out."
        )
    for name, wear in result.mechanisms.items():
        if wear.module_law_on_discrete and not result.weibull:
            yield Limit(
                f"{wear.law or name} was fitted to power modules, and overrates a discrete part: about "
                "5 times in Kim's tests. Use darveaux, or `wearmeter fit-law` on your own tests."
            )
