"""What is known of one unit besides its reading: when it was installed, and what was measured on it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from wearmeter.analysis._coverage import filled_in, repeated_to
from wearmeter.analysis._dated_rows import When, day
from wearmeter.analysis._measured import Measured, Taken
from wearmeter.display import duration, number
from wearmeter.errors import did_you_mean
from wearmeter.io._internal import indicator_unit, name_key
from wearmeter.project._internal import THERMAL_RESISTANCE, thermal_indicator
from wearmeter.reliability._internal import TYPICAL_H, drifts
from wearmeter.results import ComponentResult, IndicatorResult, Measurement, Reading

_DAY_SLACK_H = 36.0  # a date is its midnight, in any time zone
_FURTHEST_RATIO = 100.0  # to its new value; beyond it lies a slip of the unit's prefix
_Place = tuple[str, str, str]  # a component, a mechanism and an indicator


@lru_cache(maxsize=4096)
def _key(*names: str) -> str:
    return "".join(char for char in name_key("".join(names)) if char not in ".:/-")


def _place(taken: Taken, reading: Reading, places: Sequence[_Place]) -> _Place:
    components = [name for name in reading.components if _key(name) == _key(taken.component)]
    if taken.component and not components:
        hint = did_you_mean(taken.component, reading.components)
        raise taken.when.error(f"the unit has no component {taken.component!r}. {hint}")
    if taken.component in components:
        components = [taken.component]
    among = [each for each in places if each[0] in components or not taken.component]
    labels = {_key(taken.indicator), _key(taken.heading)}
    found = [e for e in among if labels & {_key(e[2]), _key(e[0], e[2]), _key(e[2], e[0])}]
    found = found or [each for each in among if _key(each[0]) in labels]
    if len(found) == 1:
        return found[0]
    if found:
        both = " or ".join(f"{each[0]} {each[2]}" for each in found[:4])
        raise taken.when.error(
            f"{taken.indicator!r} could be {both}. Name both, or add a column named component."
        )
    hint = (
        did_you_mean(taken.indicator, [e[2] for e in among])
        if among
        else "Give it `indicators` in its project."
    )
    raise taken.when.error(f"{taken.component or 'the unit'} has no indicator {taken.indicator!r}. {hint}")


def _in_unit(taken: Taken, unit: str) -> float:
    stated, wanted = indicator_unit(taken.unit), indicator_unit(unit)
    if not (taken.unit and unit) or taken.unit == unit:
        return taken.value
    if not (stated and wanted and stated.dimension == wanted.dimension):
        raise taken.when.error(f"{taken.indicator} is in {taken.unit}, and {unit} is needed. Correct it.")
    return taken.value * stated.scale / wanted.scale


def _values(
    rows: Sequence[Taken], indicator: IndicatorResult, notes: list[str]
) -> tuple[list[float], IndicatorResult]:
    """In the indicator's own unit; and the indicator, with what the rows tell of that."""
    known = indicator.new or next((each.value for each in indicator.measurements), None)
    if all(each.unit == "%" for each in rows) and indicator.unit != "%":
        return [each.value / 100 * (known or 100.0) for each in rows], indicator if known else replace(
            indicator, new=100.0, unit="%"
        )
    unit = indicator.unit or next((each.unit for each in rows if each.unit), "")
    values = [_in_unit(each, unit) for each in rows]
    # Prefixes lie a thousand times apart, and no indicator drifts nearly so far.
    if known and unit and not indicator.unit and (thousands := round(math.log10(known / values[0]) / 3)):
        values = [each * 1000.0**thousands for each in values]
        notes.append(
            f"{rows[0].when.path}: {rows[0].indicator} has no `unit`, so its new value of {known:g} is taken "
            f"as {known / 1000.0**thousands:g} {unit}."
        )
        return values, indicator
    return values, replace(indicator, unit=unit)


@dataclass
class Service:
    """Ages are the unit's, in calendar hours since it was installed."""

    rows: Sequence[Taken] = ()
    installed_s: float | None = None
    prior_h: float | None = None  # its age when its record began
    repeats: bool = False  # its record is a profile, which stands for a life from new
    failures: Sequence[When] = ()
    notes: list[str] = field(default_factory=list)
    _damages_at: dict[float, dict[str, dict[str, float]]] = field(default_factory=dict)
    _filled: dict[tuple[str, str], float] = field(default_factory=dict)

    @classmethod
    def of(cls, measured: Measured | None, serial: str | None = None, *, repeats: bool = False) -> "Service":
        if measured is None:
            return cls(repeats=repeats)
        key = measured.serial_for(serial)
        return cls(
            measured.by_serial[key], measured.installed_s.get(key), repeats=repeats, notes=[*measured.notes]
        )

    @property
    def needs_dates(self) -> bool:
        return self.installed_s is not None or any(math.isnan(each.hours) for each in self._times)

    @property
    def _times(self) -> list[When]:
        return [*(each.when for each in self.rows), *self.failures]

    def begin(self, start_s: float) -> None:
        """Its record begins at this date."""
        if self.installed_s is None:
            self.installed_s = start_s - 3600 * (self.prior_h or 0.0)
        elif self.prior_h is None and not self.repeats:
            self.prior_h = max((start_s - self.installed_s) / 3600, 0.0)

    def age_h(self, when: When) -> float:
        if not math.isnan(when.hours):
            return when.hours
        if self.installed_s is None:
            raise when.error(
                "has a date, but the profile has none. Give hours, or add a column named installed."
            )
        if (hours := (when.date_s - self.installed_s) / 3600) < -_DAY_SLACK_H:
            raise when.error(
                f"{day(when.date_s)} is before installation, on {day(self.installed_s)}. Correct it; or, if "
                "the unit is older than its record, add a column named installed."
            )
        return max(hours, 0.0)

    def record_hours(self) -> list[float]:
        """When, within its record, the damage is wanted."""
        return [hours for each in self._times if (hours := self.age_h(each) - (self.prior_h or 0.0)) > 0]

    def aged(
        self, reading: Reading, damages_at: dict[float, dict[str, dict[str, float]]] | None = None
    ) -> Reading:
        """At its real age, and no younger than its last row."""
        before, prior_h = reading, self.prior_h or 0.0
        if prior_h > _DAY_SLACK_H:
            reading = filled_in(replace(reading, hours=reading.hours + prior_h))
            for name, result in reading.components.items():
                for label, wear in result.mechanisms.items():
                    self._filled[name, label] = wear.damage - before.components[name].mechanisms[label].damage
        self._damages_at = {hours + prior_h: each for hours, each in (damages_at or {}).items()}
        last = max(self._times, key=self.age_h, default=None)
        if last is None or (age_h := self.age_h(last)) <= reading.hours * (1 + 1e-6):
            return reading
        if self.repeats:
            self.notes.append(f"The profile is repeated up to the last measurement, at {duration(age_h)}.")
            return repeated_to(reading, age_h)
        if age_h > reading.hours + max(TYPICAL_H, reading.hours / 10):
            raise last.error(
                f"is at an age of {duration(age_h)}, but the record ends at {duration(reading.hours)}. "
                "Correct it, read the unit again, or give its age with --units."
            )
        return filled_in(replace(reading, hours=age_h))

    def damage_at(self, reading: Reading, component: str, mechanism: str, part_h: float) -> float:
        """At an age of the part: as its record has it, or else evenly between the ages that are known."""
        wear = reading.components[component].mechanisms[mechanism]
        filled, known = self._filled.get((component, mechanism), 0.0), {0.0: wear.prior_damage}
        known |= {e.hours: e.damage for each in wear.indicators.values() for e in each.measurements}
        known |= {self.prior_h: wear.prior_damage + filled} if filled and self.prior_h else {}
        known |= {hours: each[component][mechanism] + filled for hours, each in self._damages_at.items()}
        hours, damages = zip(*sorted((known | {wear.hours: wear.damage}).items()), strict=True)
        return min(float(np.interp(part_h, hours, damages)), wear.damage)

    def measured(self, reading: Reading) -> Reading:
        """An `aged` reading with the rows' measurements, beside any that the unit itself holds."""
        components = dict(reading.components)
        rows = [each for each in self.rows if each.noise is None or self._can_take_rise(each, components)]
        reading = replace(reading, components=components)
        places = [
            (name, label, each)
            for name, result in components.items()
            for label, wear in result.mechanisms.items()
            for each in wear.indicators
        ]
        groups, found = defaultdict(list), dict[tuple[str, str, str], _Place]()
        for each in rows:
            if (key := (each.component, each.indicator, each.heading)) not in found:
                found[key] = _place(each, reading, places)
            groups[found[key]].append(each)
        for place, own in groups.items():
            name, label, indicator = place
            result = components[name]
            wear = result.mechanisms[label]
            wear = replace(
                wear, indicators=wear.indicators | {indicator: self._indicator(reading, place, own)}
            )
            components[name] = replace(result, mechanisms=result.mechanisms | {label: wear})
        return reading

    def _can_take_rise(self, taken: Taken, components: dict[str, ComponentResult]) -> bool:
        """Any part with a law has a thermal resistance, whether or not its project says so."""
        result, usual = components.get(taken.component), thermal_indicator()
        if result is None or result.weibull or not result.mechanisms:
            if taken.value >= usual.limit:
                self.notes.append(
                    f"{taken.component} rises {number(taken.value)} times as far as its model says."
                )
                if result:
                    flags = tuple(sorted({*result.flags, "cooling-degraded"}))
                    components[taken.component] = replace(result, flags=flags)
            return False
        if not any(THERMAL_RESISTANCE in each.indicators for each in result.mechanisms.values()):
            label, wear = max(result.mechanisms.items(), key=lambda each: each[1].damage)
            wear = replace(wear, indicators=wear.indicators | {THERMAL_RESISTANCE: usual})
            components[taken.component] = replace(result, mechanisms=result.mechanisms | {label: wear})
        return True

    def _indicator(self, reading: Reading, place: _Place, rows: list[Taken]) -> IndicatorResult:
        name, label, _ = place
        result = reading.components[name]
        indicator, fitted_h = result.mechanisms[label].indicators[place[2]], result.replaced_at_h or 0
        if earlier := [each for each in rows if self.age_h(each.when) < fitted_h - 1]:
            when = earlier[0].when
            self.notes.append(f"{when.path}, line {when.line}: is of the {name} that was since replaced.")
            if not (rows := [each for each in rows if each not in earlier]):
                return indicator
        values, indicator = _values(rows, indicator, self.notes)
        ages_h = [max(self.age_h(each.when) - fitted_h, 0.0) for each in rows]
        added = (
            Measurement(h, v, self.damage_at(reading, name, label, h))
            for h, v in zip(ages_h, values, strict=True)
        )
        measurements = tuple(sorted((*indicator.measurements, *added), key=lambda each: each.hours))
        indicator = replace(indicator, measurements=measurements)
        if rise_error := rows[ages_h.index(max(ages_h))].noise:
            noise = max(indicator.noise, rise_error / abs(indicator.limit - 1))
            indicator = replace(
                indicator, new=1.0, noise=noise, alarm=max(indicator.alarm, min(3 * noise, 1.0))
            )
        drifted = drifts(indicator)
        if drifted.is_least and not drifted.points:
            raise rows[0].when.error(
                f"{name} {place[2]} has no new value to compare with. Give `new`, or a row at 0 hours."
            )
        for each, value in zip(rows, values, strict=True):
            if not 1 / _FURTHEST_RATIO < value / drifted.new < _FURTHEST_RATIO:
                raise each.when.error(
                    f"{place[2]} is {value:g}, and was {drifted.new:g} when new. Check its unit."
                )
        return indicator
