"""Eq. 2 for a reading, and the verdicts that follow from its thresholds."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.analysis._internal import (
    cause,
    default_notes,
    lacks_law,
    limits,
    listed,
    other_notes,
    with_outlook,
)
from wearmeter.display import duration, percent
from wearmeter.field._service import replacement_notes, rewritten_history
from wearmeter.field.valuation._fitness import Wanted
from wearmeter.field.valuation._reflow import NO_DATA, eq22_life_after_h, life_after_h
from wearmeter.field.valuation._settings import Thresholds, ValueSettings
from wearmeter.reliability._internal import (
    TYPICAL_H,
    all_pieces,
    as_banks,
    banks,
    mechanism_blocks,
    piece_wear,
    risk,
    whole_block,
)
from wearmeter.reliability.blocks import Series
from wearmeter.reliability.value import residual_value
from wearmeter.results import _FOLD, ComponentResult, Outlook, Reading

ComponentVerdict = Literal["keep", "reuse", "recycle", "inspect"]
ConverterVerdict = Literal["keep", "repair", "harvest", "recycle", "inspect"]
_NO_WEAR = "It has no wear-out law, and random failures do not grow with age."
_REASONS_TO_INSPECT = {
    "cooling-degraded": "It runs hotter than its model says, so its wear is understated.",
    "temperature-limited": "Its temperature estimate hit a limit, so its wear is unknown.",
}


@dataclass(frozen=True)
class Removal:
    """A component taken off and soldered again."""

    verdict: ComponentVerdict
    reason: str
    removable: float  # N_dis
    reflows: int
    added_damage: float
    basis: str  # of the damage a reflow
    ea_ev: float | None  # by eq. 23, where two tests are given
    rlt_h: float
    life_cost_h: float
    eq22_rlt_h: float  # for comparison
    monetary: float | None  # on the life that is then left, less the cost of removal
    median_life_h: float | None = None
    risk: float | None = None  # of wear-out within `reuse_years`


@dataclass(frozen=True)
class ComponentValue:
    """Money is for all `count` pieces, and None without a price."""

    verdict: ComponentVerdict
    reason: str
    part: str
    count: int
    damage: float
    rlt_h: float
    retained: float  # exp(−age / median life)
    price: float | None
    functional: float | None
    monetary: float | None
    removal: Removal
    median_life_h: float | None = None  # over all failures: the life in eq. 2
    risk: float | None = None  # of wear-out within `keep_years`
    outlook: Outlook | None = None
    recent_outlook: Outlook | None = None


@dataclass(frozen=True)
class ConverterValue:
    verdict: ConverterVerdict
    reason: str
    rlt_h: float
    retained: float
    price: float | None
    functional: float | None
    monetary: float | None
    harvest: float | None  # what its reusable parts would fetch
    replace: tuple[str, ...]  # the components that are too worn to stay
    median_life_h: float | None = None  # over all failures: the life in eq. 2
    risk: float | None = None  # of wear-out within `keep_years`
    outlook: Outlook | None = None
    recent_outlook: Outlook | None = None


@dataclass(frozen=True)
class Valuation:
    hours: float
    currency: str
    system: ConverterValue
    components: dict[str, ComponentValue]
    thresholds: Thresholds
    notes: tuple[str, ...]


def _worth(
    price: float | None, hours: float, life_h: float, repairs: float, factor: float, removable: float = 1.0
) -> tuple[float, float | None, float | None]:
    """The retained share, and the functional and monetary values."""
    new, scale = price or 0.0, factor * removable
    # One call for all three, since a fleet makes many.
    values = residual_value((1.0, new, new), hours, life_h, (0.0, repairs, -repairs), (1.0, scale, scale))
    retained, functional, monetary = values.tolist()
    return (retained, None, None) if price is None else (retained, functional, monetary)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _why_inspect_unit(reading: Reading, thresholds: Thresholds) -> str | None:
    """Why the record as a whole cannot vouch for the unit."""
    system = reading.system
    if "history-lost" in system.flags:
        return "The unit's history was lost, so its real wear is unknown."
    if not reading.hours:
        return "The unit has recorded no time yet."
    blind_h, running_h = max(system.out_of_range_h, system.sensor_failed_h), reading.hours - system.off_h
    if running_h > 0 and blind_h > thresholds.blind_share * running_h:
        return (
            f"An input was out of range or had failed for {percent(blind_h / running_h)} of the running time."
        )
    return None


def _why_inspect_component(result: ComponentResult, reading: Reading) -> str | None:
    flagged = (_REASONS_TO_INSPECT[flag] for flag in result.flags if flag in _REASONS_TO_INSPECT)
    beyond = (each.text for each in limits(result, reading.system) if each.needs_inspection)
    return " ".join((*rewritten_history(result, reading), *flagged, *beyond)) or None


def _component(
    name: str, bank: list[str], wanted: Wanted, settings: ValueSettings, why_inspect: str | None
) -> ComponentValue:
    """With the verdict that holds for its whole bank while the converter stays in service."""
    reading = wanted.reading
    result, own, terms = reading.components[name], settings._of(name), settings.config.thresholds
    removable = float(result.part != "board") if own.removable is None else own.removable
    factor = settings.config.market_factor if own.market_factor is None else own.market_factor
    price, repairs = None if own.price is None else own.price * result.count, sum(own.repairs)
    why_inspect, wears = (
        why_inspect or _why_inspect_component(result, reading),
        bool(result.mechanisms or result.weibull),
    )
    median_h = whole_block(result).b_life(50)
    retained, functional, monetary = _worth(price, result.hours, median_h, repairs, factor, removable)

    ageing = settings._ageing(name, result.part)
    added, after_h, fetches = own.reflows * ageing.damage, median_h, monetary
    if added:
        # With no law to add it to, the damage is a share of whatever life there is.
        after_h = (
            whole_block(result, added).b_life(50) if wears else median_h * (1 - added) if added < 1 else 0.0
        )
        fetches = _worth(price, result.hours, after_h, repairs, factor, removable)[2]
    if fetches is not None and removable:
        fetches -= own.removal_cost * result.count
    moved = Wanted(reading, terms.reuse_years, terms.reuse_risk, terms.reuse_damage).judge(bank, added)
    loose: tuple[ComponentVerdict, str]
    if not removable:
        loose = "recycle", "It cannot be taken off whole."
    elif moved.answer == "unfit":
        loose = "recycle", f"Once soldered again: {moved.why}."
    elif fetches is not None and own.removal_cost and fetches <= 0:
        loose = "recycle", "Taking it off costs more than it is worth."
    elif why_inspect or moved.answer == "unsure":
        loose = "inspect", why_inspect or f"Once soldered again: {moved.why}."
    else:
        loose = "reuse", f"Once soldered again: {moved.why}." if wears else _NO_WEAR
    nominal_h = life_after_h(result, added)
    cost_h = 0.0 if nominal_h == result.rlt_h else result.rlt_h - nominal_h
    lives_h = (nominal_h, cost_h, eq22_life_after_h(result, ageing, own.reflows))
    about = (removable, own.reflows, added, ageing.basis, ageing.ea_ev)
    removal = Removal(loose[0], loose[1], *about, *lives_h, fetches, after_h, moved.risk)

    staying = wanted.judge(bank)
    if others := [each for each in bank if each != name]:
        staying = staying._replace(why=f"with {listed(others)}, {staying.why}")
    fitted: tuple[ComponentVerdict, str]
    if staying.answer == "unfit":
        blocks = mechanism_blocks(result)
        worst = max(blocks, key=lambda label: blocks[label]._at(HOURS_PER_YEAR), default=None)
        fitted = "recycle", _sentence(f"{staying.why} ({cause(worst)})" if worst else staying.why)
    elif why_inspect or staying.answer == "unsure":
        unsure = [_sentence(staying.why)] if staying.answer == "unsure" else []
        fitted = "inspect", " ".join([*unsure, *([why_inspect] if why_inspect else [])])
    else:
        fitted = "keep", _sentence(staying.why) if wears else _NO_WEAR
    figures = (result.part, result.count, result.damage, result.rlt_h, retained, price, functional, monetary)
    return ComponentValue(
        fitted[0], fitted[1], *figures, removal, median_h, staying.risk, result.outlook, result.recent_outlook
    )


def _pieces(result: ComponentResult) -> float:
    """A fold that does not tell may hold any number."""
    return result.folded_pieces or (math.inf if result.part == _FOLD else result.count)


def _may_be_folded(result: ComponentResult) -> bool:
    return not (result.mechanisms or result.weibull or lacks_law(result))


def _why_retire(
    reading: Reading,
    bank_of: dict[str, list[str]],
    parts: dict[str, ComponentValue],
    settings: ValueSettings,
    price: float | None,
) -> str | None:
    share, worn = settings.config.thresholds.repair_share, _judged(parts, "recycle")
    if stuck := [name for name in worn if not parts[name].removal.removable]:
        return f"{listed(stuck)} must go, and cannot be replaced."
    if price is not None and all(parts[name].price is not None for name in worn):
        cost = sum((parts[n].price or 0) + settings._of(n).removal_cost * parts[n].count for n in worn)
        if cost > share * price:
            return f"Replacing {listed(worn)} would cost over {100 * share:g} % of a new unit."
        return None
    # Without prices, replacing a bank is one job, to be weighed against each piece that it saves.
    jobs = len({bank_of[name][0] for name in worn})
    saved = sum(_pieces(each) for name, each in reading.components.items() if name not in worn)
    if jobs * (1 - share) > (share * saved if share else 0):
        return f"{listed(worn)} must go, and {f'only {saved:,}' if saved else 'none'} of its pieces can stay."
    return None


def _judged(parts: dict[str, ComponentValue], verdict: ComponentVerdict) -> list[str]:
    return [name for name, each in parts.items() if each.verdict == verdict]


def _to_replace(wanted: Wanted, bank_of: dict[str, list[str]], parts: dict[str, ComponentValue]) -> list[str]:
    """The worn components, and then the riskiest banks, until the rest together are no longer unfit."""
    going = _judged(parts, "recycle")
    rest = sorted((name for name in parts if name not in going), key=lambda n: (parts[n].risk or 0.0, n))
    rest = [name for name in rest if name not in wanted._doubted]
    while wanted.judge(rest).answer == "unfit":
        going += [name for name in bank_of[rest[-1]] if name in rest]
        rest = [name for name in rest if name not in going]
    return going


def _repair(wanted: Wanted, going: list[str], parts: dict[str, ComponentValue]) -> str:
    unsure = [name for name in _judged(parts, "inspect") if name not in going]
    rest = f", and inspect {listed(unsure)}" if unsure else "; the rest can stay in service"
    reason = f"Replace {listed(going)}{rest}."

    def is_brief(result: ComponentResult) -> bool:
        new = all_pieces(
            result, ((replace(each, age=0.0), error) for each, error in piece_wear(result).values())
        )
        return risk(new, wanted.years * HOURS_PER_YEAR) > wanted.most_risk

    if brief := [name for name in going if is_brief(wanted.reading.components[name])]:
        reason += f" In this service a new {listed(brief)} would not last long enough either."
    return reason


def appraise(reading: Reading, settings: ValueSettings | None = None, *, retire: bool = False) -> Valuation:
    """Values and verdicts for a device's or the reference's reading. `retire`: it leaves service anyway."""
    return judge(with_outlook(reading), settings or ValueSettings(), retire=retire)


def judge(reading: Reading, settings: ValueSettings, *, retire: bool = False) -> Valuation:
    """`appraise`, for a reading that has its scatter. It passes on whatever outlooks that has."""
    settings._check_names(reading.components)
    config, system, why_inspect = (
        settings.config,
        reading.system,
        _why_inspect_unit(reading, settings.config.thresholds),
    )
    terms = config.thresholds
    wanted = Wanted(reading, terms.keep_years, terms.keep_risk, terms.keep_damage)
    bank_of = banks(reading.components)
    parts = {
        name: _component(name, bank_of[name], wanted, settings, why_inspect) for name in reading.components
    }
    price = config.price
    if price is None and all(each.price is not None for each in parts.values()):
        price = sum(each.price or 0 for each in parts.values())
    reusable = [name for name, each in parts.items() if each.removal.verdict == "reuse"]
    together = wanted.judge(reading.components)
    going = _to_replace(wanted, bank_of, parts) if together.answer == "unfit" else _judged(parts, "recycle")

    verdict: ConverterVerdict
    if why := "It is being retired." if retire else _why_retire(reading, bank_of, parts, settings, price):
        parts = {n: replace(p, verdict=p.removal.verdict, reason=p.removal.reason) for n, p in parts.items()}
        unsure = _judged(parts, "inspect")
        test = why_inspect or f"Test {listed(unsure)} before any reuse."
        if reusable:
            verdict, reason = "harvest", f"{why} Reusable: {listed(reusable)}.{f' {test}' * bool(unsure)}"
        elif not why_inspect and any(_may_be_folded(reading.components[name]) for name in unsure):
            # One piece raises a fold's flag, and the others may be sound.
            verdict, reason = "harvest", f"{why} {test}"
        elif unsure:
            # A converter that is past repair does not improve because one of its parts needs inspection.
            verdict, reason = "inspect" if retire or why_inspect else "recycle", f"{why} {test}"
        else:
            verdict, reason = "recycle", f"{why} No part is fit for reuse."
    elif why_inspect:
        verdict, reason = "inspect", why_inspect
    elif going:
        verdict, reason = "repair", _repair(wanted, going, parts)
        if not (worn := _judged(parts, "recycle")):
            reason = f"No one part is too worn, but together they have {together.why}. {reason}"
        for name in set(worn) & set(reusable):  # too worn for this service, yet not for another
            parts[name] = replace(parts[name], verdict="reuse")
    elif unsure := _judged(parts, "inspect"):
        verdict, reason = "inspect", f"{unsure[0]}: {parts[unsure[0]].reason}"
        reason += f" Inspect {listed(unsure[1:])} too." if unsure[1:] else ""
    else:
        verdict, reason = "inspect" if together.answer == "unsure" else "keep", f"It has {together.why}."

    repairs = sum(config.repairs) + sum(sum(each.repairs) for each in config.components.values())
    median_h = Series(tuple(map(whole_block, as_banks(reading.components).values()))).b_life(50)
    retained, functional, monetary = _worth(price, reading.hours, median_h, repairs, config.market_factor)
    harvest = None
    if any(each.price is not None for each in parts.values()):
        harvest = sum((parts[name].removal.monetary or 0.0 for name in reusable), 0.0)
    amounts = (retained, price, functional, monetary, harvest)
    ahead = (median_h, together.risk, system.outlook, system.recent_outlook)
    whole = ConverterValue(verdict, reason, system.rlt_h, *amounts, tuple(going), *ahead)
    notes = (
        *settings.notes,
        *replacement_notes(reading),
        *_notes(reading, parts, settings),
        *default_notes(reading),
        *other_notes(reading),
    )
    return Valuation(reading.hours, config.currency, whole, parts, config.thresholds, notes)


def _notes(reading: Reading, parts: dict[str, ComponentValue], settings: ValueSettings) -> list[str]:
    unpriced = [name for name, each in parts.items() if each.price is None]
    untested = [n for n, p in parts.items() if p.removal.basis == NO_DATA.basis and p.removal.removable]
    lawless = [name for name, each in reading.components.items() if lacks_law(each)]
    duty_h = reading.hours - (reading.system.longest_stored_h or 0.0)
    raised = {
        "With the history lost, every life and value is an upper bound.": "history-lost"
        in reading.system.flags,
        f"Prices: {settings.config.note}": settings.config.note,
        "No prices are given, so value is a share of new.": len(unpriced) == len(parts)
        and settings.config.price is None,
        f"No price for {listed(unpriced)}.": 0 < len(unpriced) < len(parts),
        f"No reflow data for {listed(untested)}: removal is taken to cost no life.": untested,
        f"With no wear-out law for {listed(lawless)}, every value is an upper bound.": lawless,
        f"The lives assume that these {duration(duty_h)} are typical.": 0 < duty_h < TYPICAL_H,
    }
    return [text for text, is_raised in raised.items() if is_raised]
