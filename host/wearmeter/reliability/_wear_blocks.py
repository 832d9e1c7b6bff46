"""A reading as a block diagram of what lies ahead, in hours. Every chance of wear-out comes from here.

A mechanism's cumulative hazard is `−ln(1 − failed_at_life) · damage^shape`, and every piece works now.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, replace

from wearmeter.reliability._degradation import (
    MeasuredWear,
    Worst,
    is_measured,
    law_is_overruled,
    life_used,
    measured,
    posterior,
)
from wearmeter.reliability._law_error import UncertainWeibull, bank_block, resolvable_shape
from wearmeter.reliability._rates import Rate, lifetime_rate
from wearmeter.reliability.blocks import Block, Series, Weibull
from wearmeter.results import ComponentResult, MechanismResult

GIVEN = "weibull"  # stands for the mechanisms of a component that gives its own
B10_SHARE = 0.1
_NO_WEAR_PER_H = 1e-100
_ALIKE = 1e-4  # lets a unit's rounding pass


def in_damage(damage: float, per_h: float, shape: float, failed_at_life: float) -> Weibull:
    life_h = 1 / min(per_h, 1 / _NO_WEAR_PER_H)
    log_scale = -math.log(-math.log1p(-failed_at_life)) / shape
    return Weibull(shape, life_h * math.exp(min(max(log_scale, -400), 400)), life_h * damage)


def by_law(wear: MechanismResult, damage: float, per_h: float) -> UncertainWeibull:
    """One piece from that damage and at that rate, as returns have corrected its law."""
    assert wear.shape is not None and wear.failed_at_life is not None
    shape = resolvable_shape(wear.shape, wear.law_error) if wear.law_error else wear.shape
    piece = in_damage(damage / wear.life_factor, per_h / wear.life_factor, shape, wear.failed_at_life)
    return piece, wear.law_error


def piece_wear(
    result: ComponentResult, rate: Rate = lifetime_rate, *, errors: int = 0, added: float = 0.0
) -> dict[str, UncertainWeibull]:
    """One piece by its laws, if hotter by so many temperature errors, and with a share of life `added`."""
    if given := result.weibull:
        piece = in_damage(result.hours / given.b10_h + added, 1 / given.b10_h, given.shape, B10_SHARE)
        return {GIVEN: (piece, 0.0)}
    found = {}
    for name, wear in result.mechanisms.items():
        factor = (wear.error_factor or 1.0) ** errors
        damage = wear.damage + max(wear.damage - wear.prior_damage, 0.0) * (factor - 1)
        if (per_h := rate(wear) * factor) > _NO_WEAR_PER_H:
            found[name] = by_law(wear, damage + added * wear.life_factor, per_h)
    return found


def measured_wear(
    result: ComponentResult, rate: Rate = lifetime_rate, added: float = 0.0
) -> dict[str, Block]:
    """All pieces by what was measured, which holds whatever the temperatures really were."""
    found: dict[str, Block] = {}
    for name, wear in result.mechanisms.items():
        if is_measured(wear):
            blocks = []
            for _, indicator in measured(wear):
                lives = posterior(wear, indicator)
                life = lives.life(0.5) if lives and added else 0.0
                blocks.append(MeasuredWear(lives, wear.damage + added * life, rate(wear)))
            found[name] = blocks[0] if len(blocks) == 1 else Worst(tuple(blocks))
    return found


def _needed(result: ComponentResult) -> int:
    return min(result.needed or result.count, result.count)


def all_pieces(result: ComponentResult, piece: Iterable[UncertainWeibull]) -> Block:
    return bank_block(tuple(piece), result.count, _needed(result))


def _joined(
    result: ComponentResult, piece: Mapping[str, UncertainWeibull], seen: Mapping[str, Block]
) -> Block:
    """Its laws, but for those that a measurement overrules. Any other measurement only shortens."""
    overruled = [name for name in seen if law_is_overruled(result.mechanisms[name])]
    laws = all_pieces(result, (each for name, each in piece.items() if name not in overruled))
    if shorter := [each for name, each in seen.items() if name not in overruled]:
        laws = Worst((laws, *shorter))
    return Series((laws, *(seen[name] for name in overruled))) if overruled else laws


def _by_mechanism(
    result: ComponentResult, piece: Mapping[str, UncertainWeibull], seen: Mapping[str, Block]
) -> dict[str, Block]:
    return {
        name: _joined(
            result, {name: piece[name]} if name in piece else {}, {name: seen[name]} if name in seen else {}
        )
        for name in {**piece, **seen}
    }


def mechanism_blocks(result: ComponentResult, rate: Rate = lifetime_rate) -> dict[str, Block]:
    """All pieces, were each mechanism that wears the only one."""
    return _by_mechanism(result, piece_wear(result, rate), measured_wear(result, rate))


def _whole(
    result: ComponentResult, piece: Mapping[str, UncertainWeibull], seen: Mapping[str, Block]
) -> Block:
    if not seen or _needed(result) < result.count:
        return _joined(result, piece, seen)
    blocks = tuple(_by_mechanism(result, piece, seen).values())
    return blocks[0] if len(blocks) == 1 else Series(blocks)


def wear_block(
    result: ComponentResult, rate: Rate = lifetime_rate, *, errors: int = 0, added: float = 0.0
) -> Block:
    piece = piece_wear(result, rate, errors=errors, added=added)
    return _whole(result, piece, measured_wear(result, rate, added))


def whole_block(result: ComponentResult, added: float = 0.0) -> Block:
    """Wear-out and random failures together."""
    random = Weibull(1.0, 1e9 / result.fit if result.fit > 1e-200 else math.inf)
    piece = piece_wear(result, added=added) | {"": (random, 0.0)}
    return _whole(result, piece, measured_wear(result, added=added))


def risk(block: Block, hours: float) -> float:
    return -math.expm1(-block._at(hours)) + 0.0


def component_life_used(result: ComponentResult) -> float:
    """Its `damage`, as returns and measurements correct that."""
    if result.weibull or all(e.life_factor == 1 and not e.indicators for e in result.mechanisms.values()):
        return result.damage
    return max(map(life_used, result.mechanisms.values()))


def _are_alike(one: ComponentResult, other: ComponentResult) -> bool:
    def figures(result: ComponentResult) -> Iterator[float]:
        yield from (result.damage, *astuple(result.weibull)) if result.weibull else ()
        for _, wear in sorted(result.mechanisms.items()):
            yield from (wear.damage, lifetime_rate(wear), wear.shape or 0.0, wear.failed_at_life or 0.0)
            yield from (wear.law_error, wear.life_factor)

    if not math.isclose(one.damage, other.damage, rel_tol=_ALIKE):  # as most pairs are
        return False
    pairs = zip(figures(one), figures(other), strict=True)
    return all(math.isclose(*pair, rel_tol=_ALIKE) for pair in pairs)


def banks(components: Mapping[str, ComponentResult]) -> dict[str, list[str]]:
    """Each component's bank: the like pieces that wear alike, whether or not `count` joins them."""
    found: dict[str, list[str]] = {}
    by_kind: dict[object, list[list[str]]] = {}
    for name, result in components.items():
        is_apart = _needed(result) < result.count or any(map(is_measured, result.mechanisms.values()))
        if is_apart or not (result.mechanisms or result.weibull):
            found[name] = [name]
            continue
        known = by_kind.setdefault((result.part, not result.weibull, *sorted(result.mechanisms)), [])
        bank = next((each for each in known if _are_alike(components[each[0]], result)), None)
        if bank is None:
            known.append(bank := [])
        bank.append(name)
        found[name] = bank
    return found


def as_banks(components: Mapping[str, ComponentResult]) -> Mapping[str, ComponentResult]:
    """With each bank that shares a law's error as one component, under its first name."""
    uncertain = {n: c for n, c in components.items() if any(e.law_error for e in c.mechanisms.values())}
    if len(uncertain) < 2:
        return components
    found = dict(components)
    for name, bank in banks(uncertain).items():
        if name != bank[0]:
            del found[name]
        elif len(bank) > 1:
            pieces = sum(components[each].count for each in bank)
            fit = sum(components[each].fit * components[each].count for each in bank) / pieces
            found[name] = replace(found[name], count=pieces, needed=pieces, fit=fit)
    return found


def converter_block(
    components: Mapping[str, ComponentResult], rate: Rate = lifetime_rate, *, errors: int = 0
) -> Series:
    wearing = (each for each in as_banks(components).values() if each.mechanisms or each.weibull)
    return Series(tuple(wear_block(each, rate, errors=errors) for each in wearing))
