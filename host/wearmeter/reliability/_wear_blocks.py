"""A reading as a block diagram of what lies ahead, in hours. Every chance of wear-out comes from here.

A mechanism's cumulative hazard is `−ln(1 − failed_at_life) · damage^shape`, and every piece works now.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

from wearmeter.reliability.blocks import Block, Group, Series, Weibull
from wearmeter.results import ComponentResult, MechanismResult

Rate: TypeAlias = Callable[[MechanismResult], float]  # damage an hour from now on

STORAGE_H = 720  # a longer stretch off is storage
TYPICAL_H = 720  # a shorter duty may not be typical of a life
GIVEN = "weibull"  # stands for the mechanisms of a component that gives its own
B10_SHARE = 0.1
_NO_WEAR_PER_H = 1e-100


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
    return replace(wear, damage=wear.damage + more, prior_damage=wear.prior_damage + more)


def recent_rate(wear: MechanismResult) -> float:
    if wear.recent_per_h is not None:
        return wear.recent_per_h
    is_told = wear.damage < 1 and wear.recent_rlt_h > 0
    return (1 - wear.damage) / wear.recent_rlt_h if is_told else lifetime_rate(wear)


def worse_rate(wear: MechanismResult) -> float:
    return max(lifetime_rate(wear), recent_rate(wear))


def in_damage(damage: float, per_h: float, shape: float, failed_at_life: float) -> Weibull:
    life_h = 1 / min(per_h, 1 / _NO_WEAR_PER_H)
    log_scale = -math.log(-math.log1p(-failed_at_life)) / shape
    return Weibull(shape, life_h * math.exp(min(max(log_scale, -400), 400)), life_h * damage)


def piece_wear(
    result: ComponentResult, rate: Rate = lifetime_rate, *, errors: int = 0, added: float = 0.0
) -> dict[str, Weibull]:
    """One piece's Weibulls, if hotter by so many temperature errors, and with damage `added` to each."""
    if given := result.weibull:
        return {GIVEN: in_damage(result.hours / given.b10_h + added, 1 / given.b10_h, given.shape, B10_SHARE)}
    found = {}
    for name, wear in result.mechanisms.items():
        assert wear.shape is not None and wear.failed_at_life is not None
        factor = (wear.error_factor or 1.0) ** errors
        damage = wear.damage + max(wear.damage - wear.prior_damage, 0.0) * (factor - 1) + added
        if (per_h := rate(wear) * factor) > _NO_WEAR_PER_H:
            found[name] = in_damage(damage, per_h, wear.shape, wear.failed_at_life)
    return found


def all_pieces(result: ComponentResult, piece: Iterable[Block]) -> Group:
    blocks = tuple(piece)
    one = blocks[0] if len(blocks) == 1 else Series(blocks)
    return Group(one, result.count, min(result.needed or result.count, result.count))


def wear_block(
    result: ComponentResult, rate: Rate = lifetime_rate, *, errors: int = 0, added: float = 0.0
) -> Group:
    return all_pieces(result, piece_wear(result, rate, errors=errors, added=added).values())


def whole_block(result: ComponentResult, added: float = 0.0) -> Group:
    """Wear-out and random failures together."""
    random = Weibull(1.0, 1e9 / result.fit if result.fit > 1e-200 else math.inf)
    return all_pieces(result, (*piece_wear(result, added=added).values(), random))


def risk(block: Block, hours: float) -> float:
    return -math.expm1(-block._at(hours)) + 0.0
