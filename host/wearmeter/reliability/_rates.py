"""How fast a mechanism wears, and what it would be had it worn otherwise."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from wearmeter.results import Measurement, MechanismResult

Rate: TypeAlias = Callable[[MechanismResult], float]  # damage an hour from now on

STORAGE_H = 720  # a longer stretch off is storage
TYPICAL_H = 720  # a shorter duty may not be typical of a life


def duty_h(wear: MechanismResult) -> float:
    """Its age without storage."""
    hours = wear.hours - (wear.stored_h or 0.0)
    return hours if hours > 1e-9 * wear.hours else 0.0


def is_rate_known(wear: MechanismResult) -> bool:
    """Well enough to fill in the rest of its age."""
    return wear.coverage >= 0.5 or wear.coverage * duty_h(wear) >= TYPICAL_H


def lifetime_rate(wear: MechanismResult) -> float:
    hours = duty_h(wear) or wear.hours
    return max(wear.damage - wear.prior_damage, 0.0) * wear.repeat_factor / hours if hours else 0.0


def scaled(wear: MechanismResult, factor: float) -> MechanismResult:
    """Had it worn so many times as fast from new."""
    return replace(wear, damage=wear.prior_damage + (wear.damage - wear.prior_damage) * factor)


def refilled(wear: MechanismResult, factor: float) -> MechanismResult:
    """Had its unobserved time worn it so many times as much. Its rate stays."""
    more = (factor - 1) * (1 - wear.coverage) * (wear.damage - wear.prior_damage)
    more = max(more, min(wear.settled_damage - wear.damage, 0.0))
    indicators = {
        name: replace(each, measurements=tuple(_moved(taken, more, wear) for taken in each.measurements))
        for name, each in wear.indicators.items()
    }
    return replace(
        wear, damage=wear.damage + more, prior_damage=wear.prior_damage + more, indicators=indicators
    )


def _moved(taken: Measurement, more: float, wear: MechanismResult) -> Measurement:
    """With its part of `more`, which arose in the unobserved time at the start of the age."""
    share = min(taken.hours / ((1 - wear.coverage) * wear.hours), 1.0) if more else 0.0
    return replace(taken, damage=max(taken.damage + share * more, 0.0))


def recent_rate(wear: MechanismResult) -> float:
    if wear.recent_per_h is not None:
        return wear.recent_per_h
    is_told = wear.damage < 1 and wear.recent_rlt_h > 0
    return (1 - wear.damage) / wear.recent_rlt_h if is_told else lifetime_rate(wear)


def worse_rate(wear: MechanismResult) -> float:
    return max(lifetime_rate(wear), recent_rate(wear))
