"""Passports, valuations and fleets as terminal tables."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from wearmeter.analysis._internal import chance, headline, is_faster, life, life_range, money
from wearmeter.cli._outlook import LIFE_LEFT, show_headline, show_reading
from wearmeter.cli._shell import say, show
from wearmeter.display import duration, number, percent, printable, wear

if TYPE_CHECKING:
    from wearmeter.field import Passport
    from wearmeter.field.fleets import Fleet, Unit
    from wearmeter.field.valuation import Appraisal

_ROWS_SHOWN = 15


def _line(text: str, style: str | None = None) -> None:
    """One line, even if a name in it holds a line break."""
    say(printable(text), style)


def _warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        _line(caution, "bold yellow")


def _title(name: str, serial: str | None, hours: float) -> str:
    unit = "predicted" if serial is None else f"serial {serial}" if serial else "no serial number"
    return f"{name}, {unit}, after {duration(hours)}"


def show_passport(passport: "Passport") -> None:
    from wearmeter.field._internal import replacement_notes

    _warn(passport.cautions())
    reading = passport.reading()
    show_reading(_title(passport.name, passport.serial, passport.hours), reading)
    system = passport.system
    clamped, failed = duration(system.out_of_range_h), duration(system.sensor_failed_h)
    say(f"Out of range for {clamped}; a sensor failed for {failed}.")
    for note in replacement_notes(reading):
        _line(note)
    for event in passport.events:
        _line(f"At {duration(event.hours)}: {event.kind} {event.subject or ''}".rstrip())


def show_value(result: "Appraisal") -> None:
    whole, parts = result.system, result.components
    _warn(result.cautions)
    _line(_title(result.name, result.serial, result.hours))
    _line(f"{whole.verdict.upper()}. {whole.reason}", "bold")
    show_headline(headline(result), whole.outlook)
    bound = "at most " if whole.outlook and whole.outlook.best_case else ""
    median = life(whole.median_life_h or 0.0)
    _line(
        f"Over failures of every kind its median life left is {bound}{median}. "
        f"By that it retains {bound}{percent(whole.retained)} of its value."
    )
    if whole.price is not None:
        amounts = {
            "New": whole.price,
            "functional": whole.functional,
            "monetary": whole.monetary,
            "as parts": whole.harvest,
        }
        _line(
            ", ".join(f"{k} {money(v)}" for k, v in amounts.items() if v is not None)
            + f" {result.currency}".rstrip()
            + "."
        )
    say()
    is_priced = any(each.price is not None for each in parts.values())
    rows = [
        [
            name,
            *(
                ("≤ " if p.outlook and p.outlook.best_case else "") + amount
                for amount in (
                    [money(p.functional), money(p.monetary)] if is_priced else [percent(p.retained)]
                )
            ),
            life_range(p.outlook),
            p.verdict,
            p.reason,
        ]
        for name, p in parts.items()
    ]
    headers = [
        "Component",
        *(["Functional", "Monetary"] if is_priced else ["Retained"]),
        LIFE_LEFT,
        "Verdict",
        "Why",
    ]
    show("Components", headers, rows, text=(0, len(headers) - 2, len(headers) - 1))
    rows = [
        [
            name,
            wear(off.added_damage) if off.added_damage else "–",
            chance(off.risk if each.outlook and each.outlook.limit else None),
            *((life(off.rlt_h), life(off.eq22_rlt_h)) if off.added_damage else ("–", "–")),
            money(off.monetary),
            off.verdict,
        ]
        for name, each, off in ((name, each, each.removal) for name, each in parts.items())
    ]
    within = f"Wear-out\nin {result.thresholds.reuse_years:g} y"
    headers = ["Component", "Damage\nadded", within, "Nominal\nlife", "By\neq. 22", "Fetches", "Verdict"]
    show("If taken off and soldered again", headers, rows, text=(0, 6))
    for name, each in parts.items():
        if each.removal.added_damage:
            _line(f"{name}: {each.removal.reflows} reflows; {each.removal.basis}.")
    if onward := result.second_life:
        say()
        ahead = {name: each.outlook for name, each in onward.components.items()} | {
            "Converter": onward.outlook
        }
        rows = [
            [name, life_range(each), chance(each.random_risk_per_year), each.limit or ""]
            for name, each in ahead.items()
            if each
        ]
        show("Second life", ["Component", LIFE_LEFT, "Random,\na year", "Wears by"], rows, text=(0, 3))


def _soonest(unit: "Unit") -> str:
    if math.isinf(unit.b10_h):
        return "–" if unit.outlook_complete else "unknown"
    lately = f", lately {life(unit.recent_b10_h)}" if is_faster(unit.recent_b10_h, unit.b10_h) else ""
    before_h = unit.unmeasured_b10_h
    by_law = "" if before_h is None else f", measured; else {life(before_h)}"
    return f"{life(unit.b10_h) if unit.b90_h else 'spent'}{lately}{by_law}"


def show_fleet(fleet: "Fleet") -> None:
    units = fleet.units
    rows = [
        [
            str(unit.rank),
            (unit.serial or unit.file) + (" (test build)" if unit.test_build else ""),
            duration(unit.hours),
            "unknown" if unit.history_lost else _soonest(unit),
            chance(unit.wearout_risk),
            "history lost" if unit.history_lost else unit.wears_first or "",
            percent(unit.retained) if unit.monetary is None else money(unit.monetary),
            unit.verdict,
        ]
        for unit in units[:_ROWS_SHOWN]
    ]
    verdicts = ", ".join(
        f"{count:,} {name}" for name, count in Counter(u.verdict for u in units).most_common()
    )
    headers = ["Rank", "Unit", "Age", "Life left,\nB10", "Wear-out\nrisk", "Wears\nfirst", "Value", "Verdict"]
    show(f"{len(units):,} unit{'s' * (len(units) > 1)}: {verdicts}", headers, rows, text=(1, 5, 7))
    rows = []
    for year in range(1, fleet.forecast[-1].year + 1):
        demand = sorted((each for each in fleet.forecast if each.year == year), key=lambda each: -each.spares)
        most = ", ".join(f"{each.spares:,} {each.component}" for each in demand[:3] if each.spares)
        random, worn = sum(each.random_failures for each in demand), sum(each.worn_out for each in demand)
        rows.append(
            [str(year), number(random), number(worn), f"{sum(each.spares for each in demand):,}", most]
        )
    title = f"Pieces expected to fail, and spares at {100 * fleet.confidence:g} %"
    show(title, ["Year", "At random", "Worn out", "Spares", "Most needed"], rows, text=(4,))
    for each in fleet.bad_files:
        _line(f"Left out: {each.file}: {each.reason}", "red")
    if fleet.duplicates:
        say(f"Earlier or repeated records of a unit, not counted: {len(fleet.duplicates):,}.")
    if fleet.written:
        _line(f"Wrote {' and '.join(map(str, fleet.written))}")
    elif len(units) > _ROWS_SHOWN:
        say(f"These are the first {_ROWS_SHOWN}. --out fleet.csv writes them all.")
