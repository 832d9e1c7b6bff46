"""Eq. 2 for a reading, and the verdicts that follow from its thresholds."""

from dataclasses import dataclass, replace
from typing import Literal

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.display import duration, percent
from wearmeter.field.valuation._reflow import NO_DATA, eq22_life_after_h, life_after_h, new_life_h
from wearmeter.field.valuation._settings import Thresholds, ValueSettings
from wearmeter.field.valuation._wording import listed
from wearmeter.reliability.value import residual_value
from wearmeter.results import RANDOM_FAILURES, ComponentResult, Reading

ComponentVerdict = Literal["keep", "reuse", "recycle", "inspect"]
ConverterVerdict = Literal["keep", "repair", "harvest", "recycle", "inspect"]
_SHORT_HISTORY_H = 720
_DOUBTS = {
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


@dataclass(frozen=True)
class ComponentValue:
    """Money is for all `count` pieces, and None without a price."""

    verdict: ComponentVerdict
    reason: str
    part: str
    count: int
    damage: float
    rlt_h: float
    retained: float  # exp(−t/RLT)
    price: float | None
    functional: float | None
    monetary: float | None
    removal: Removal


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


@dataclass(frozen=True)
class Valuation:
    hours: float
    currency: str
    system: ConverterValue
    components: dict[str, ComponentValue]
    thresholds: Thresholds
    notes: tuple[str, ...]


def _worth(
    price: float | None, hours: float, rlt_h: float, repairs: float, factor: float, removable: float = 1.0
) -> tuple[float, float | None, float | None]:
    """The retained share, and the functional and monetary values."""
    new, scale = price or 0.0, factor * removable
    # One call for all three, since a fleet makes many.
    values = residual_value((1.0, new, new), hours, rlt_h, (0.0, repairs, -repairs), (1.0, scale, scale))
    retained, functional, monetary = values.tolist()
    return (retained, None, None) if price is None else (retained, functional, monetary)


def _shortfall(rlt_h: float, damage: float, years: float, most_damage: float) -> str | None:
    if damage >= 1:
        return "worn out"
    if damage > most_damage:
        return f"{percent(damage)} worn, over the {100 * most_damage:g} % allowed"
    if rlt_h < years * HOURS_PER_YEAR:
        return f"{duration(rlt_h)} left, under the {years:g} y wanted" if rlt_h else "no life left"
    return None


def _left(rlt_h: float) -> str:
    return "no end of life in sight" if rlt_h >= 1e6 * HOURS_PER_YEAR else f"{duration(rlt_h)} left"


def _doubt(reading: Reading, thresholds: Thresholds) -> str | None:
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


def _component(
    name: str, result: ComponentResult, settings: ValueSettings, doubt: str | None
) -> ComponentValue:
    """With the verdict that holds while the converter stays in service."""
    own, limits, ageing = settings._of(name), settings.config.thresholds, settings._ageing(name, result.part)
    removable = float(result.part != "board") if own.removable is None else own.removable
    factor = settings.config.market_factor if own.market_factor is None else own.market_factor
    price, repairs = None if own.price is None else own.price * result.count, sum(own.repairs)
    doubt = doubt or next((_DOUBTS[flag] for flag in result.flags if flag in _DOUBTS), None)
    retained, functional, monetary = _worth(price, result.hours, result.rlt_h, repairs, factor, removable)

    added = own.reflows * ageing.damage
    after_h = life_after_h(result, added)
    fetches = _worth(price, result.hours, after_h, repairs, factor, removable)[2] if added else monetary
    if fetches is not None and removable:
        fetches -= own.removal_cost * result.count
    loose: tuple[ComponentVerdict, str]
    if not removable:
        loose = "recycle", "It cannot be taken off whole."
    elif short := _shortfall(after_h, result.damage + added, limits.reuse_years, limits.reuse_damage):
        loose = "recycle", f"Once soldered again: {short}."
    elif doubt:
        loose = "inspect", doubt
    elif fetches is not None and own.removal_cost and fetches <= 0:
        loose = "recycle", "Taking it off costs more than it is worth."
    else:
        loose = "reuse", f"Once soldered again: {_left(after_h)}."
    cost_h = 0.0 if after_h == result.rlt_h else result.rlt_h - after_h
    lives_h = (after_h, cost_h, eq22_life_after_h(result, ageing, own.reflows))
    removal = Removal(
        loose[0], loose[1], removable, own.reflows, added, ageing.basis, ageing.ea_ev, *lives_h, fetches
    )

    cause = "random failures" if result.limit == RANDOM_FAILURES else f"{result.limit} wear"
    fitted: tuple[ComponentVerdict, str]
    if short := _shortfall(result.rlt_h, result.damage, limits.keep_years, limits.keep_damage):
        fitted = "recycle", f"{short[0].upper()}{short[1:]} ({cause})."
    elif doubt:
        fitted = "inspect", doubt
    else:
        fitted = "keep", f"Has {_left(result.rlt_h)}; {limits.keep_years:g} y is enough."
    figures = (result.part, result.count, result.damage, result.rlt_h, retained)
    return ComponentValue(fitted[0], fitted[1], *figures, price, functional, monetary, removal)


def _why_retire(
    reading: Reading, parts: dict[str, ComponentValue], settings: ValueSettings, price: float | None
) -> str | None:
    limits, worn = settings.config.thresholds, [n for n, each in parts.items() if each.verdict == "recycle"]
    if stuck := [name for name in worn if not parts[name].removal.removable]:
        return f"{listed(stuck)} must go, and cannot be replaced."
    if short := _shortfall(max(0.0, reading.system.mtbf_h - reading.hours), 0, limits.keep_years, 1):
        return f"Its age is near or past its MTBF: {short}."
    if price is not None and all(parts[name].price is not None for name in worn):
        cost = sum((parts[n].price or 0) + settings._of(n).removal_cost * parts[n].count for n in worn)
        if cost > limits.repair_share * price:
            return f"Replacing {listed(worn)} would cost over {100 * limits.repair_share:g} % of a new unit."
    elif len(worn) > limits.repair_share * len(parts):
        return f"{len(worn)} of its {len(parts)} components must go ({listed(worn)})."
    return None


def appraise(reading: Reading, settings: ValueSettings | None = None, *, retire: bool = False) -> Valuation:
    """Values and verdicts for a device's or the reference's reading. `retire`: it leaves service anyway."""
    settings = settings or ValueSettings()
    settings._check_names(reading.components)
    config, system, doubt = settings.config, reading.system, _doubt(reading, settings.config.thresholds)
    parts = {name: _component(name, each, settings, doubt) for name, each in reading.components.items()}
    price = config.price
    if price is None and all(each.price is not None for each in parts.values()):
        price = sum(each.price or 0 for each in parts.values())
    worn, unsure = ([n for n, each in parts.items() if each.verdict == v] for v in ("recycle", "inspect"))
    reusable = [name for name, each in parts.items() if each.removal.verdict == "reuse"]
    keep_years = config.thresholds.keep_years

    verdict: ConverterVerdict
    if why := "It is being retired." if retire else _why_retire(reading, parts, settings, price):
        parts = {n: replace(p, verdict=p.removal.verdict, reason=p.removal.reason) for n, p in parts.items()}
        if reusable:
            verdict, reason = "harvest", f"{why} Reusable: {listed(reusable)}."
        elif unsure := [name for name, each in parts.items() if each.verdict == "inspect"]:
            verdict, reason = "inspect", f"{why} {doubt or f'Test {listed(unsure)} before any reuse.'}"
        else:
            verdict, reason = "recycle", f"{why} No part is fit for reuse."
    elif unsure:
        verdict, reason = "inspect", doubt or f"{unsure[0]}: {parts[unsure[0]].reason}"
    elif worn:
        for name in set(worn) & set(reusable):  # too worn for this service, yet not for another
            parts[name] = replace(parts[name], verdict="reuse")
        verdict, reason = "repair", f"Replace {listed(worn)}; the rest can stay in service."
        if brief := [
            name for name in worn if new_life_h(reading.components[name]) < keep_years * HOURS_PER_YEAR
        ]:
            reason += f" In this service a new {listed(brief)} would not last long enough either."
    else:
        verdict, reason = (
            "keep",
            f"Every component has the {keep_years:g} years of life needed to stay in service.",
        )

    repairs = sum(config.repairs) + sum(sum(each.repairs) for each in config.components.values())
    retained, functional, monetary = _worth(price, reading.hours, system.rlt_h, repairs, config.market_factor)
    harvest = None
    if any(each.price is not None for each in parts.values()):
        harvest = sum((parts[name].removal.monetary or 0.0 for name in reusable), 0.0)
    whole = ConverterValue(
        verdict, reason, system.rlt_h, retained, price, functional, monetary, harvest, tuple(worn)
    )
    notes = (*settings.notes, *_notes(reading, parts, settings))
    return Valuation(reading.hours, config.currency, whole, parts, config.thresholds, notes)


def _notes(reading: Reading, parts: dict[str, ComponentValue], settings: ValueSettings) -> list[str]:
    unpriced = [name for name, each in parts.items() if each.price is None]
    untested = [n for n, p in parts.items() if p.removal.basis == NO_DATA.basis and p.removal.removable]
    lawless = [name for name, each in reading.components.items() if not each.mechanisms]
    raised = {
        "With the history lost, every life and value is an upper bound.": "history-lost"
        in reading.system.flags,
        f"Prices: {settings.config.note}": settings.config.note,
        "No prices are given, so value is a share of new.": len(unpriced) == len(parts)
        and settings.config.price is None,
        f"No price for {listed(unpriced)}.": 0 < len(unpriced) < len(parts),
        f"No reflow data for {listed(untested)}: removal is taken to cost no life.": untested,
        f"No wear-out law for {listed(lawless)}: life is the MTBF less the age.": lawless,
        f"The lives assume that these {duration(reading.hours)} are typical.": 0
        < reading.hours
        < _SHORT_HISTORY_H,
    }
    return [text for text, is_raised in raised.items() if is_raised]
