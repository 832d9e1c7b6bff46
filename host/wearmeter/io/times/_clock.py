"""Turns a table's time columns into seconds, block after block."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from wearmeter._base import Floats, Ints
from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Column, Tally, name_key, shown
from wearmeter.io._numbers import MISSING, NumberReader
from wearmeter.io._options import ReadOptions, advice
from wearmeter.io._units import find_unit
from wearmeter.io.times._date_order import settle_date_order
from wearmeter.io.times._stamps import DAY_US, NO_TIME, fast_format, parse_stamps
from wearmeter.io.times._time_columns import fraction_column, kind_of

_SERIAL_EPOCH_DAYS = 25569  # 1970 in a spreadsheet's count of days
_HOUR_US = DAY_US // 24


class Clock:
    """Seconds since `origin_s`, the first time in the file. Small numbers keep short steps exact."""

    def __init__(
        self,
        columns: Sequence[Column],
        indices: list[int],
        head: Mapping[int, pl.Series],
        options: ReadOptions,
        tally: Tally,
        *,
        is_series: bool = True,  # or else its rows are in no order, and no jump is mended
    ) -> None:
        self.indices, self._is_series = indices, is_series
        self.origin_s = 0.0
        self.column = columns[indices[0]]
        self.is_dated = False
        self.is_zoned = False
        first = head[indices[0]]
        compact = first.dtype == pl.String or first.dtype.is_integer()
        compact = compact and options.time_unit is None and _is_compact(first, self.column)
        self.is_numeric = len(indices) == 1 and kind_of(first) == "number" and not compact
        self._options, self._tally = options, tally
        self._order = options.date_order
        self._numbers = NumberReader(replace(self.column, suffix=None), tally, count_empty=False)
        self._origin: float | int | None = None
        self._scale_s = 1.0
        self._digits: int | None = None  # decimals that a float this far from zero still holds
        self._previous_us: int | None = None
        self._shift_us = 0
        self._direction = 0
        self._period_us = DAY_US
        self._fraction = fraction_column(columns, head, indices)
        self._fractions = (
            NumberReader(columns[self._fraction[0]], tally, count_empty=False) if self._fraction else None
        )
        self._first_fraction_s: float | None = None
        self.needed = [*indices, *([self._fraction[0]] if self._fraction else [])]
        self.has_short_year = False  # and nobody has said where it stands

    def prepare(
        self, blocks: Callable[[], Iterable[Block]], head: Mapping[int, pl.Series], relative: bool
    ) -> None:
        """Settles day-first or month-first, looking as far into the file as that takes."""
        if self.is_numeric or self._order or head[self.indices[0]].dtype.is_temporal():
            return
        stamps = parse_stamps(self._text(head).drop_nulls().head(100))
        if stamps.open_order.any():
            self.has_short_year = bool(stamps.short_year.any())
            texts = ((self._text(block.cells), block.lines) for block in blocks())
            self._order = settle_date_order(self.column, texts, self._tally, relative)

    def twin(self, tally: Tally) -> "Clock":
        """To read other rows with, leaving this one as it is."""
        return deepcopy(self, {id(self._tally): tally})

    def read(self, block: Block) -> Floats:
        seconds = self._whole_seconds(block)
        if self._fraction is None or self._fractions is None or np.isnan(seconds).all():
            return seconds
        fraction_s = (
            np.nan_to_num(self._fractions.read(block.cells[self._fraction[0]], block.lines))
            * self._fraction[1]
        )
        if (is_wrong := (fraction_s < 0) | (fraction_s >= 1)).any():
            place = self._fractions.column.place(int(block.lines[is_wrong][0]))
            raise InputError(
                f"{place}: is not a part of a second, as the rows above are. Correct or rename it."
            )
        if self._first_fraction_s is None:
            self._first_fraction_s = float(fraction_s[~np.isnan(seconds)][0])
            self.origin_s += self._first_fraction_s
            self._tally.say(f"{self._fractions.column.place()}: added to the time.")
        return np.round(seconds + fraction_s - self._first_fraction_s, 9)

    def _whole_seconds(self, block: Block) -> Floats:
        if self.is_numeric:
            return self._from_numbers(block)
        micro = self._microseconds(block)
        known = micro != NO_TIME
        whole = bool(known.all())
        times = micro if whole else micro[known]
        if not times.size:
            return np.full(len(micro), np.nan)
        if self._is_series:
            times = self._continued(times, block.lines if whole else block.lines[known])
        if self._origin is None:
            self._origin = int(times[0])
            self.origin_s = self._origin / 1e6
        seconds: Floats = (times - self._origin) / 1e6
        if whole:
            return seconds
        result = np.full(len(micro), np.nan)
        result[known] = seconds
        return result

    def _from_numbers(self, block: Block) -> Floats:
        values = self._numbers.read(block.cells[self.indices[0]], block.lines)
        if self._origin is None:
            known = values[~np.isnan(values)]
            if not known.size:
                return values
            self._origin = float(known[0])
            self._choose_scale(known[:1000])
        seconds = (values - self._origin) * self._scale_s
        return seconds if self._digits is None else seconds.round(self._digits)

    def _choose_scale(self, values: Floats) -> None:
        first = float(values[0])
        stem, place = name_key(self.column.stem), self.column.place()
        by_name = {"cycsecs": "s", "seconds": "s", "secs": "s", "millis": "ms", "xvalue": "s"}.get(stem)
        name = self._options.time_unit or self._numbers.unit or self.column.suffix or by_name
        if name is None and find_unit(stem):
            name = stem  # a column called "hours"
        if name is None:
            if 32_874 <= first < 73_051 and ("dat" in stem or "stamp" in stem or first % 1 or first > 40_000):
                if "dat" not in stem and "stamp" not in stem and not _are_serials(values):
                    remedy = advice("time_unit", "'s' or 'serial'")
                    raise InputError(f"{place}: {first:g} could be seconds or a spreadsheet date: {remedy}.")
                name = "serial"
            else:
                sizes = {"ms": 1e12, "us": 1e15, "ns": 1e18}
                name = next((unit for unit, size in sizes.items() if 0.6 < first / size < 4.2), "s")
            meaning = "spreadsheet dates" if name == "serial" else repr(name)
            self._tally.say(
                f"{place}: has no unit; read as {meaning}. If not, {advice('time_unit', 'its unit')}."
            )
        unit = find_unit("d" if name == "serial" else name)
        if unit is None or unit.dimension != "time":
            raise InputError(
                f"{place}: {name!r} is not a unit of time: {advice('time_unit', 'the right one')}."
            )
        self._scale_s = unit.scale
        self.origin_s = first * unit.scale
        if name == "serial":
            self.origin_s, self._digits = round((first - _SERIAL_EPOCH_DAYS) * 86400, 3), 3
        elif abs(self.origin_s) > 1e8:
            self._digits = 6
        self.is_dated = self._digits is not None

    def _text(self, cells: Mapping[int, pl.Series]) -> pl.Series:
        parts = [cells[index].cast(pl.String) for index in self.indices]
        if len(parts) == 1:
            return parts[0]
        parts = [part.str.strip_chars() for part in parts]
        if len(parts) == 2:
            # Spreadsheets give a date a time of midnight, and a time the date of their day zero.
            date = parts[0].str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")
            return date + " " + parts[1]
        padded = [part.str.strip_suffix(".0").str.zfill(2) for part in parts]
        text = padded[0] + "-" + padded[1] + "-" + padded[2] + " " + padded[3]
        for part in padded[4:]:
            text = text + ":" + part
        return text if len(parts) > 4 else text + ":00"

    def _microseconds(self, block: Block) -> Ints:
        cells = block.cells[self.indices[0]]
        if len(self.indices) == 1 and cells.dtype in (pl.Datetime, pl.Date):
            self.is_dated, self.is_zoned = True, getattr(cells.dtype, "time_zone", None) is not None
            return _epoch_us(cells)
        text = self._text(block.cells)
        example = text[0] if len(text) else None
        if example and (spelling := fast_format(example, self._order)):
            parsed = text.str.to_datetime(spelling, time_unit="us", strict=False, cache=False)
            if parsed.null_count() == text.null_count() and str(parsed.min()) > "1000":
                self.is_dated, self.is_zoned = True, spelling.endswith(("Z", "z"))
                return _epoch_us(parsed)
        stamps = parse_stamps(text, minutes_first=bool(re.search(r"(?i)(?<!:)mm:ss", self._heading())))
        micro = stamps.microseconds(self._order or "dmy")
        if self._previous_us is None and stamps.parsed.any():
            self.is_dated, self.is_zoned = bool(stamps.dated[stamps.parsed][0]), stamps.zoned
            self._period_us = _HOUR_US if stamps.minutes_first else DAY_US
        bad = (
            (micro == NO_TIME) | (stamps.dated != self.is_dated) | (stamps.open_order & (self._order is None))
        )
        bad &= ~text.str.strip_chars().str.contains(MISSING).fill_null(True).to_numpy()
        if bad.any():
            at = int(bad.argmax())
            remedy = "Correct it, spelling it like the others or as 2025-03-14 09:00:00"
            if stamps.open_order[at]:
                remedy += ", or " + advice("date_order", "'dmy', 'mdy' or 'ymd'")
            raise InputError(
                f"{self.column.place(int(block.lines[at]))}: {shown(text[at])} is not a date or time. "
                f"{remedy}."
            )
        return micro

    def _heading(self) -> str:
        return f"{self.column.name} {self.column.unit}"

    def _continued(self, times: Ints, lines: Ints) -> Ints:
        """Undoes the jumps that are not real: midnight on a clock, and a typical year's changes of year."""
        steps = np.diff(times, prepend=times[0] if self._previous_us is None else self._previous_us)
        self._previous_us = int(times[-1])
        mend = np.zeros_like(steps)
        if self.is_dated:
            for at in np.flatnonzero(np.abs(steps) > 300 * DAY_US):
                mend[at] = _typical_year_mend(int(times[at] - steps[at]), int(times[at]))
            what = "joined months of different years into one typical year at {n} place{s}"
        else:
            half = self._period_us // 2
            self._direction = self._direction or int(np.sign(np.sign(steps[np.abs(steps) < half]).sum()))
            direction = self._direction or 1
            wraps = (direction * steps < -half) & (direction * steps >= -self._period_us)
            mend[wraps] = direction * self._period_us
            what = "the clock rolls over {n} time{s}"
        if mend.any():
            self._tally.count(self.column.place(), what, lines[mend != 0])
            times = times + self._shift_us + np.cumsum(mend)
            self._shift_us += int(mend.sum())
            return np.asarray(times)
        return times + self._shift_us if self._shift_us else times


def _are_serials(values: Floats) -> bool:
    """Fractions of a day look ragged, yet are whole seconds."""
    seconds = values * 86400
    return bool((values != values.round(4)).any() and (np.abs(seconds - seconds.round()) < 0.05).all())


def _is_compact(cells: pl.Series, column: Column) -> bool:
    """Digits such as 20250314 or 20250314090000."""
    day = r"^(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
    pattern = day + (r"(?:\d{6})?$" if "dat" in name_key(column.stem) else r"\d{6}$")
    first = cells.drop_nulls().head(30).cast(pl.String)
    return len(first) > 0 and bool(first.str.contains(pattern).all())


def _epoch_us(cells: pl.Series) -> Ints:
    return np.asarray(cells.dt.epoch("us").fill_null(NO_TIME).to_numpy(), dtype=np.int64)


def _typical_year_mend(before_us: int, after_us: int) -> int:
    """The shift that puts a month of another year right after the month before it, else 0."""
    before, after = (datetime(1970, 1, 1) + timedelta(microseconds=us) for us in (before_us, after_us))
    if (before.month, before.day, before.hour) == (2, 29, 0):  # 24:00 on the 28th
        before += timedelta(days=1)
    step = (after - after.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)) - (
        before - before.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    )
    for moment, sign in ((after, -1), (before, 1)):
        if moment.year % 4 == 0 and moment.month > 2:
            step += sign * timedelta(days=1)
    if after.day != 1 or not timedelta(0) < step <= timedelta(days=1):
        return 0
    return before_us + step // timedelta(microseconds=1) - after_us
