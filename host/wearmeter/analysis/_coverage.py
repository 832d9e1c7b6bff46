"""What was not observed is not zero: the rest of a part's age is filled in at its own rate.

Firmware fills its own readings. Those of earlier firmware, and their passports, are filled here.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

from wearmeter.reliability._internal import component_lives, duty_h, is_rate_known, recent_rate, system_lives
from wearmeter.results import ComponentResult, MechanismResult, Reading

ROUNDING_H = 2  # a unit logs whole hours, and saves its components one after another
_ROUNDING = 1e-6  # of an age, in a unit's 32-bit figures


class _Event(Protocol):
    @property
    def kind(self) -> str: ...
    @property
    def hours(self) -> int: ...
    @property
    def subject(self) -> str | None: ...


def with_logged_replacements(reading: Reading, events: Iterable[_Event]) -> Reading:
    """The first firmware does not count replacements, so only its log tells a new part from a new name."""
    logged = {each.subject: each.hours for each in events if each.kind == "replaced"}
    components = {
        name: replace(each, replaced_at_h=logged[name])
        if name in logged and each.replacements is None
        else each
        for name, each in reading.components.items()
    }
    return replace(reading, components=components)


def _age_h(result: ComponentResult, unit_h: float) -> float:
    """A part is as old as its unit, unless it was replaced."""
    age_h = unit_h - (result.replaced_at_h or 0)
    slack_h = _ROUNDING * unit_h + ROUNDING_H * (result.replaced_at_h is not None)
    return age_h if age_h > result.hours + slack_h else result.hours


def _filled_mechanism(wear: MechanismResult, age_h: float, least_stored_h: float) -> MechanismResult:
    unobserved_h = age_h - wear.hours
    if unobserved_h <= _ROUNDING * age_h:
        return wear
    own_stored_h, observed_h = wear.stored_h or 0.0, duty_h(wear)
    stored_h = min(max(own_stored_h, least_stored_h), own_stored_h + unobserved_h)
    share = observed_h / (age_h - stored_h) if age_h - stored_h > observed_h else 1.0
    return replace(
        wear,
        hours=age_h,
        stored_h=None if wear.stored_h is None else stored_h,
        damage=wear.prior_damage + (wear.damage - wear.prior_damage) / (share or 1.0),
        recent_per_h=recent_rate(wear),
        coverage=wear.coverage * share,
    )


def _filled_component(result: ComponentResult, reading: Reading) -> ComponentResult:
    age_h = _age_h(result, reading.hours)
    # The unit's storage may have come before a replacement.
    stored_h = (reading.system.longest_stored_h or 0.0) * (result.replaced_at_h is None)
    wear = {name: _filled_mechanism(each, age_h, stored_h) for name, each in result.mechanisms.items()}
    if age_h == result.hours and all(wear[name] is each for name, each in result.mechanisms.items()):
        return result
    coverage = min([result.coverage * result.hours / age_h, *(each.coverage for each in wear.values())])
    filled = component_lives(replace(result, hours=age_h, mechanisms=wear, coverage=coverage))
    if any(each.damage >= each.life_factor and is_rate_known(each) for each in wear.values()):
        return replace(filled, flags=tuple(sorted({*filled.flags, "worn-out"})))
    return filled


def _repeated(wear: MechanismResult, times: float) -> MechanismResult:
    periods = 1 + wear.repeat_factor * (times - 1)  # of the first one's damage
    more = (wear.damage - wear.prior_damage) * (periods - 1)
    return replace(
        wear,
        hours=wear.hours * times,
        stored_h=wear.stored_h and wear.stored_h * times,
        damage=wear.damage + more,
        settled_damage=wear.settled_damage + more,
        repeat_factor=wear.repeat_factor * times / periods,
    )


def repeated_to(reading: Reading, hours: float) -> Reading:
    """A profile's reading, once it has been repeated for that long."""
    times, system = hours / reading.hours, reading.system
    components = {
        name: component_lives(
            replace(
                each, hours=hours, mechanisms={n: _repeated(e, times) for n, e in each.mechanisms.items()}
            )
        )
        for name, each in reading.components.items()
    }
    spans_h = {key: getattr(system, key) * times for key in ("off_h", "out_of_range_h", "sensor_failed_h")}
    return system_lives(Reading(hours, components, replace(system, **spans_h)))


def filled_in(reading: Reading) -> Reading:
    """Every `hours` becomes an age, and every `coverage` the share of it that was observed."""
    components = {name: _filled_component(each, reading) for name, each in reading.components.items()}
    if all(components[name] is each for name, each in reading.components.items()):
        return reading
    flags = {*reading.system.flags, *(flag for each in components.values() for flag in each.flags)}
    system = replace(reading.system, flags=tuple(sorted(flags)))
    return system_lives(replace(reading, components=components, system=system))
