"""Passports, valuations and fleets as terminal tables."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from wearmeter.cli._shell import say, show
from wearmeter.cli._tables import show_reading
from wearmeter.display import duration, number, percent, printable, wear
from wearmeter.field.valuation._wording import money

if TYPE_CHECKING:
    from wearmeter.field import Passport
    from wearmeter.field.fleets import Fleet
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
    _warn(passport.cautions())
    show_reading(_title(passport.name, passport.serial, passport.hours), passport.reading())
    system = passport.system
    clamped, failed = duration(system.out_of_range_h), duration(system.sensor_failed_h)
    say(f"Out of range for {clamped}; a sensor failed for {failed}.")
    for event in passport.events:
        _line(f"At {duration(event.hours)}: {event.kind} {event.subject or ''}".rstrip())


def show_value(result: "Appraisal") -> None:
    whole, parts = result.system, result.components
    _warn(result.cautions)
    _line(_title(result.name, result.serial, result.hours))
    _line(f"{whole.verdict.upper()}. {whole.reason}", "bold")
    _line(f"Life left: {duration(whole.rlt_h)}. It retains {percent(whole.retained)} of its value.")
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
            *([money(p.functional), money(p.monetary)] if is_priced else [percent(p.retained)]),
            p.verdict,
            p.reason,
        ]
        for name, p in parts.items()
    ]
    headers = ["Component", *(["Functional", "Monetary"] if is_priced else ["Retained"]), "Verdict", "Why"]
    show("Components", headers, rows, text=(0, len(headers) - 2, len(headers) - 1))
    rows = [
        [
            name,
            wear(off.added_damage) if off.added_damage else "–",
            duration(off.life_cost_h) if off.life_cost_h else "–",
            duration(off.rlt_h),
            duration(off.eq22_rlt_h),
            money(off.monetary),
            off.verdict,
        ]
        for name, off in ((name, each.removal) for name, each in parts.items())
    ]
    headers = ["Component", "Damage", "Life lost", "Life after", "By eq. 22", "Fetches", "Verdict"]
    show("If taken off and soldered again", headers, rows, text=(0, 6))
    for name, each in parts.items():
        if each.removal.added_damage:
            _line(f"{name}: {each.removal.reflows} reflows; {each.removal.basis}.")
    if onward := result.second_life:
        say()
        rows = [
            [n, duration(c.rlt_h), duration(c.resoldered_rlt_h), c.limit]
            for n, c in onward.components.items()
        ]
        rows.append(["Converter", duration(onward.rlt_h), "", onward.limit or "random"])
        show("Second life", ["Component", "Life left", "If soldered again", "Limited by"], rows, text=(0, 3))


def show_fleet(fleet: "Fleet") -> None:
    units = fleet.units
    rows = [
        [
            str(unit.rank),
            (unit.serial or unit.file) + (" (test build)" if unit.test_build else ""),
            duration(unit.hours),
            "unknown" if unit.history_lost else duration(unit.rlt_h),
            "history lost" if unit.history_lost else unit.limit or "random",
            percent(unit.retained) if unit.monetary is None else money(unit.monetary),
            unit.verdict,
        ]
        for unit in units[:_ROWS_SHOWN]
    ]
    verdicts = ", ".join(
        f"{count:,} {name}" for name, count in Counter(u.verdict for u in units).most_common()
    )
    headers = ["Rank", "Unit", "Age", "Life left", "Limited by", "Value", "Verdict"]
    show(f"{len(units):,} unit{'s' * (len(units) > 1)}: {verdicts}", headers, rows, text=(1, 4, 6))
    rows = []
    for year in range(1, fleet.forecast[-1].year + 1):
        demand = sorted((each for each in fleet.forecast if each.year == year), key=lambda each: -each.spares)
        most = ", ".join(f"{each.spares:,} {each.component}" for each in demand[:3] if each.spares)
        random, worn = sum(each.random_failures for each in demand), sum(each.worn_out for each in demand)
        rows.append(
            [str(year), number(random), f"{worn:,}", f"{sum(each.spares for each in demand):,}", most]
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
