"""Weather years (EPW, TMY3, SRW), on one continuous time axis and under common names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Floats
from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Source, Tally, joined, make_column
from wearmeter.io._numbers import NumberReader
from wearmeter.io._options import ReadOptions
from wearmeter.io.tables._delimited import Pieces, text_source
from wearmeter.io.tables._layout import Layout, Row, find_separator, finish_layout, split_rows

# Position, name, unit, and the value from which on the field is missing.
_EPW = [
    (6, "t_amb", "degC", 99.9),
    (7, "dew_point", "degC", 99.9),
    (8, "rh", "%", 999),
    (9, "pressure", "Pa", 999999),
    (13, "ghi", "W/m2", 9999),
    (14, "dni", "W/m2", 9999),
    (15, "dhi", "W/m2", 9999),
    (20, "wind_direction", "degrees", 999),
    (21, "wind_speed", "m/s", 999),
]
_TMY3 = {
    "Dry-bulb": "t_amb", "Dew-point": "dew_point", "RHum": "rh", "Pressure": "pressure", "GHI": "ghi",
    "DNI": "dni", "DHI": "dhi", "Wdir": "wind_direction", "Wspd": "wind_speed",
}  # fmt: skip
_TMY3_MISSING = -9900
_SRW = {"temperature": "t_amb", "pressure": "pressure", "direction": "wind_direction", "speed": "wind_speed"}
_SRW_MISSING = -999
_HUB_HEIGHT_M = 80
_YEAR, _LEAP_YEAR = 2001, 2000


def weather_source(
    path: Path, lines: list[str], pieces: Pieces, options: ReadOptions, notes: list[str]
) -> Source | None:
    """The file as weather, or None if it is none of the weather formats."""
    start = "".join(lines[:12]).lower()
    if not any(word in start for word in ("data periods", "date (mm/dd/yyyy)", "speed")):
        return None
    separator = options.separator or find_separator(lines)
    rows = split_rows(lines[:200], separator)
    labels = [row.cells[0].lower() for row in rows[:12]]

    def load(names: list[str], header: int) -> _Year:
        layout = Layout(separator, names, [], rows[header].last_line, rows[header + 1 :])
        return _Year(text_source(path, finish_layout(layout, options), pieces, notes))

    if "data periods" in labels and "location" in labels:
        at = labels.index("data periods")
        return _epw(load([f"field {number}" for number in range(1, 36)], at), rows[at])
    for at, row in enumerate(rows[:12]):
        if row.cells[:2] == ["Date (MM/DD/YYYY)", "Time (HH:MM)"] and "Dry-bulb (C)" in row.cells:
            return _tmy3(load(row.cells, at))
        fields = [cell.lower() for cell in row.cells if cell]
        is_srw = at and "speed" in fields and set(fields) <= set(_SRW) and len(rows) > at + 3
        if is_srw and "m/s" in rows[at + 1].cells and len(rows[at + 2].cells) >= len(fields) > 2:
            return _srw(load(fields, at + 2), rows[at + 1], rows[at + 2])
    return None


class _Year:
    """A weather file's cells, and the columns made of them."""

    def __init__(self, source: Source) -> None:
        self.source, self.tally = source, Tally()
        self.block = joined(list(source.blocks(range(len(source.columns)), (), self.tally)), source)
        self._made: list[tuple[str, str | None, pl.Series]] = []

    def numbers(self, index: int) -> Floats:
        reader = NumberReader(self.source.columns[index], self.tally, count_empty=False)
        return reader.read(self.block.cells[index], self.block.lines)

    def add(self, name: str, unit: str | None, values: Floats | pl.Series) -> None:
        self._made.append((name, unit, pl.Series(values)))

    def calendar(self, month: Floats, day: Floats, seconds: Floats) -> Floats:
        """Seconds since 1970 in a nominal year, since each month may come from a different one."""
        bad = ~((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (np.abs(seconds) <= 86400))
        if bad.any():
            raise InputError(
                f"{self.source.path}, line {self.block.lines[bad][0]}: has no valid date and hour. "
                "Correct the line."
            )
        years = np.cumsum(np.diff(month, prepend=month[:1]) == -11)
        leap_days = years[(month == 2) & (day == 29)]
        first = _LEAP_YEAR - leap_days[0] if leap_days.size else _YEAR
        months = ((first - 1970 + years) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
        times: Floats = months.astype("datetime64[s]").astype(np.int64) + (day - 1) * 86400 + seconds
        return times

    def finish(self, time_s: Floats) -> Source:
        path = self.source.path
        self.add("time", None, pl.Series((time_s * 1e6).astype(np.int64)).cast(pl.Datetime("us")))
        self.tally.say(
            f"{path}: weather data; rows are timed at the start of their interval, in a nominal year."
        )
        self.tally.report(self.source.notes)
        cells = {index: series for index, (_, _, series) in enumerate(self._made)}

        def blocks(wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
            yield Block({index: cells[index] for index in wanted}, self.block.lines)

        columns = [make_column(path, name, unit) for name, unit, _ in self._made]
        return Source(path, columns, blocks, cells, self.source.notes, time=len(columns) - 1)


def _epw(year: _Year, periods: Row) -> Source:
    for index, name, unit, missing in _EPW:
        values = year.numbers(index)
        year.add(name, unit, np.where(values >= missing, np.nan, values))
    per_hour = int(periods.cells[2]) if periods.cells[2:] and periods.cells[2].isdigit() else 1
    seconds = (year.numbers(3) - 1) * 3600
    if per_hour > 1:  # writers disagree on the minute field, so count the rows
        seconds += np.arange(len(seconds)) % per_hour * 3600 / per_hour
    return year.finish(year.calendar(year.numbers(1), year.numbers(2), seconds))


def _tmy3(year: _Year) -> Source:
    for index, column in enumerate(year.source.columns[2:], 2):
        cells = year.block.cells[index]
        cells = cells.set(cells.cast(pl.Float64, strict=False).eq_missing(_TMY3_MISSING), None)
        year.add(column.name, None, cells)
        if column.stem in _TMY3:
            values = year.numbers(index)
            year.add(_TMY3[column.stem], column.unit, np.where(values == _TMY3_MISSING, np.nan, values))

    def part(index: int, pattern: str) -> Floats:
        return year.block.cells[index].str.extract(pattern).cast(pl.Float64, strict=False).to_numpy()

    seconds = (part(1, r"(\d+):") - 1) * 3600 + part(1, r":(\d+)") * 60
    return year.finish(year.calendar(part(0, r"(\d+)/"), part(0, r"/(\d+)/"), seconds))


def _srw(year: _Year, units: Row, heights: Row) -> Source:
    nearest: dict[str, tuple[float, str, Floats]] = {}
    for index, column in enumerate(year.source.columns):
        try:
            height_m, unit = float(heights.cells[index]), units.cells[index]
        except (ValueError, IndexError):
            raise InputError(
                f"{column.place(heights.line)}: has no unit or height in metres. Correct the header."
            ) from None
        name, values = _SRW[column.name], year.numbers(index)
        values = np.where(values <= _SRW_MISSING, np.nan, values)
        year.add(f"{name}_{height_m:g}m", unit, values)
        if name not in nearest or abs(height_m - _HUB_HEIGHT_M) < abs(nearest[name][0] - _HUB_HEIGHT_M):
            nearest[name] = (height_m, unit, values)
    for name, (_, unit, values) in nearest.items():
        year.add(name, unit, values)
    year.tally.say(f"{year.source.path}: wind_speed is that at {nearest['wind_speed'][0]:g} m.")
    lines = year.block.lines
    per_hour = len(lines) // 8760 if len(lines) % 8760 == 0 else 1
    start_s = year.calendar(np.ones(1), np.ones(1), np.zeros(1))[0]
    # Rows have no time of their own. Counting lines keeps a dropped row from moving the later ones.
    steps = (lines - lines[0]) // max(int(np.gcd.reduce(np.diff(lines))), 1)
    return year.finish(start_s + steps * 3600 / per_hour)
