"""A whole table in memory, whose columns are parsed when they are asked for."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Floats, Ints, PathLike
from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Column, Tally, find_column, joined, make_column, matches, name_key
from wearmeter.io._numbers import NumberReader
from wearmeter.io._options import ReadOptions
from wearmeter.io.tables._long import ONE_SERIES, find_key, labels_of, several_series
from wearmeter.io.tables._open import open_table
from wearmeter.io.tables._where import RowFilter
from wearmeter.io.times._internal import DAY_US, Clock, kind_of, no_time_column, time_columns

MAX_TABLE_BYTES = 2 << 30
MAX_TABLE_CELLS = 200_000_000
DEFAULT_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class _Field:
    column: Column
    cells: pl.Series
    lines: Ints  # in the column's own file, which after a join is not the table's


class Table:
    """Rows and named columns. Made by `read_table`, `join_by_time` and the image readers."""

    def __init__(
        self,
        path: Path,
        fields: Sequence[_Field],
        lines: Ints,
        notes: list[str],
        options: ReadOptions,
        time: list[int] | None = None,
    ) -> None:
        self.path = path
        self.lines = lines  # the source line of each row
        self.notes = notes  # what was dropped, converted or assumed; grows as columns are read
        self._fields = list(fields)
        self._options = options
        self._time = time

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"<Table {str(self.path)!r}: {len(self)} rows of {self.names}>"

    @property
    def names(self) -> list[str]:
        return [column.name for column in self._columns]

    def has(self, name: str) -> bool:
        """Does any column answer to `name`? If several do, reading it says so."""
        return bool(matches(self._columns, name))

    def unit(self, name: str) -> str | None:
        """The unit stated in the header, a row of units or the cells."""
        field = self._field(name)
        reader = NumberReader(field.column, Tally())
        if reader.unit is None:
            with suppress(InputError):  # a column of text has no unit
                reader.read(field.cells, field.lines)
        return reader.unit

    def numbers(self, name: str, unit: str | None = None) -> Floats:
        """The column, converted to `unit` if the file states its own; NaN where it has no value."""
        field, tally = self._field(name), Tally()
        values = NumberReader(field.column, tally).read(field.cells, field.lines, unit)
        tally.report(self.notes)
        return np.array(values)

    def text(self, name: str) -> list[str]:
        """The column's cells, trimmed; "" where empty."""
        cells = self._field(name).cells
        if cells.dtype != pl.String:
            return ["" if cell is None or cell != cell else str(cell) for cell in cells]
        return cells.str.strip_chars().fill_null("").to_list()

    @property
    def has_time(self) -> bool:
        try:
            return bool(self._time_columns())
        except InputError:  # several candidates, or a wrong setting: time_s() explains
            return True

    def time_s(self) -> Floats:
        """Seconds: since 1970 for timestamps, since the first midnight for clock times; NaN where empty."""
        clock, seconds = self._read_time(relative=False)
        return seconds + clock.origin_s

    def elapsed_s(self) -> Floats:
        """Seconds since the first row, to the microsecond. Needs no date order if all is on one date."""
        return self._read_time(relative=True)[1]

    @property
    def _columns(self) -> list[Column]:
        return [field.column for field in self._fields]

    @property
    def _cells(self) -> dict[int, pl.Series]:
        return {index: field.cells for index, field in enumerate(self._fields)}

    def _field(self, name: str) -> _Field:
        return self._fields[find_column(self.path, self._columns, name, self.notes)]

    def _key(self, names: Iterable[str]) -> _Field | None:
        """The column, other than those named, that splits the rows into several series."""
        if self._options.pivot == ONE_SERIES:
            return None
        used, time_s = {index for name in names for index in matches(self._columns, name)}, None
        with suppress(InputError):  # whoever needs the time says what is wrong with it
            clock, time_s = self._read_time(relative=True, notes=[])
            used |= set(clock.needed)
        key = find_key(self._columns, self._cells, time_s, used)
        return None if key is None else self._fields[key]

    def _as_one_series(self, *names: str) -> "Table":
        if key := self._key(names):
            raise several_series(key.column, key.cells)
        return self

    def _rows(self, rows: Ints, notes: list[str] | None = None) -> "Table":
        fields = [_Field(f.column, f.cells.gather(rows), f.lines[rows]) for f in self._fields]
        notes = self.notes if notes is None else notes
        return Table(self.path, fields, self.lines[rows], notes, self._options, self._time)

    def _split(self, key: _Field) -> "dict[str, Table]":
        labels = labels_of(key.cells)
        return {
            label: self._rows(np.flatnonzero((labels == label).to_numpy()), [])
            for label in labels.unique(maintain_order=True)
        }

    def _holds_numbers(self, name: str) -> bool:
        return kind_of(self._field(name).cells) == "number"

    def _holds_times(self, name: str) -> bool:
        return kind_of(self._field(name).cells) in ("stamp", "date", "clock")

    def _sparse_numbers(self, name: str) -> Floats:
        """`numbers`, where an empty cell is ordinary."""
        field, tally = self._field(name), Tally()
        values = NumberReader(field.column, tally, count_empty=False).read(field.cells, field.lines)
        tally.report(self.notes)
        return np.array(values)

    def _dates_s(self, name: str) -> Floats:
        """Any column of dates, in any order, as seconds since 1970; NaN where empty."""
        field, tally = self._field(name), Tally()
        if not any(self.text(name)):
            return np.full(len(self), np.nan)
        column = replace(field.column, stem="date")  # so that a number in it is a spreadsheet's date
        block = Block({0: field.cells}, field.lines)
        clock = Clock(
            [column], [0], block.cells, replace(self._options, time_unit=None), tally, is_series=False
        )
        clock.prepare(lambda: [block], block.cells, relative=False)
        seconds = clock.read(block) + clock.origin_s
        if not clock.is_dated:
            raise InputError(f"{field.column.place()}: does not hold dates. Write them as 2025-03-14.")
        tally.report(self.notes)
        return seconds

    def _time_columns(self) -> list[int]:
        if self._time is None:
            self._time = time_columns(self.path, self._columns, self._cells, self._options.time)
        return self._time

    def _read_time(self, *, relative: bool, notes: list[str] | None = None) -> tuple[Clock, Floats]:
        indices, tally, block = self._time_columns(), Tally(), Block(self._cells, self.lines)
        if not indices:
            raise no_time_column(self.path, self._columns)
        clock = Clock(self._columns, indices, block.cells, self._options, tally)
        clock.prepare(lambda: [block], block.cells, relative)
        seconds = clock.read(block)
        tally.count(clock.column.place(), "{n} row{s} without a time", self.lines[np.isnan(seconds)])
        tally.report(self.notes if notes is None else notes)
        return clock, seconds


def read_table(path: PathLike, options: ReadOptions = DEFAULT_OPTIONS) -> Table:
    """Read a table in any of the formats of docs/input-files.md."""
    return read_columns(path, (), options)


def read_columns(path: PathLike, names: Sequence[str], options: ReadOptions = DEFAULT_OPTIONS) -> Table:
    """`read_table`; but a long table whose channels have these names is pivoted."""
    path = Path(path)
    too_large = InputError(
        f"{path}: is past the limits for a table read whole ({MAX_TABLE_BYTES >> 20:,} MB, "
        f"{MAX_TABLE_CELLS:,} cells). Split it, or keep fewer rows or columns."
    )
    if path.is_file() and path.stat().st_size > MAX_TABLE_BYTES:
        raise too_large
    (source, options), tally = open_table(path, options, names), Tally()
    row_filter = RowFilter(options.where, path, source.columns, tally) if options.where else None
    blocks, cells = [], 0
    for block in source.blocks(range(len(source.columns)), (), tally):
        cells += len(block.lines) * len(source.columns)
        if cells > MAX_TABLE_CELLS * min(1.0, 1.5 * block.done_share):  # refuse on the forecast
            raise too_large
        blocks.append(block)
    whole = joined(blocks, source)
    if row_filter:
        whole = row_filter.apply(whole)
        if not len(whole.lines):
            raise InputError(f"{path}: no row passes the filter {options.where!r}. Change where (--where).")
    tally.report(source.notes)
    fields = [_Field(column, whole.cells[index], whole.lines) for index, column in enumerate(source.columns)]
    time = None if source.time is None or options.time else [source.time]
    return Table(path, fields, whole.lines, source.notes, options, time)


def with_temperatures(table: Table, celsius: Mapping[str, Floats]) -> Table:
    """`table` with further columns in degC."""
    added = [
        _Field(replace(make_column(table.path, name, "degC"), stem=name), pl.Series(values), table.lines)
        for name, values in celsius.items()
    ]
    return Table(table.path, table._fields + added, table.lines, table.notes, table._options, table._time)


def join_by_time(left: Table, right: Table, tolerance_s: float | None = None) -> Table:
    """Each row of `left` with the nearest row of `right`, dropping those with none within `tolerance_s`.

    The tolerance defaults to the usual interval of `right`. A name that both tables have stays with
    `left`; the other column becomes `STEM.NAME`, after the right file.
    """
    if tolerance_s is not None and not tolerance_s >= 0:
        raise InputError(f"The join tolerance cannot be {tolerance_s}. Give zero or more seconds.")
    tally, right = Tally(), right._as_one_series()
    left_s, right_s = _common_times(left, right, tally)
    order = np.argsort(right_s, kind="stable")[: np.count_nonzero(~np.isnan(right_s))]
    times = right_s[order]
    if tolerance_s is None:
        steps = np.diff(np.unique(times if times[0] != times[-1] else left_s[~np.isnan(left_s)]))
        tolerance_s = float(np.median(steps)) if steps.size else 0.0
    after = np.searchsorted(times, left_s).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(np.abs(times[before] - left_s) <= np.abs(times[after] - left_s), before, after)
    matched = np.abs(times[nearest] - left_s) <= tolerance_s + 1e-6
    if not matched.any():
        raise InputError(
            f"{left.path} and {right.path}: the times do not overlap; the closest rows are "
            f"{np.nanmin(np.abs(times[nearest] - left_s)):,.6g} s apart. Check both clocks, their time zones "
            f"and the date order, or raise the tolerance from {tolerance_s:g} s."
        )
    place = f"{left.path}, joined to {right.path}"
    tally.count(
        place, f"dropped {{n}} row{{s}} with no partner within {tolerance_s:g} s", left.lines[~matched]
    )
    kept, partners = np.flatnonzero(matched), order[nearest[matched]]
    fields = [_Field(f.column, f.cells.gather(kept), f.lines[kept]) for f in left._fields]
    taken = {name_key(column.stem if column.unit else column.name) for column in left._columns}
    for index, field in enumerate(right._fields):
        column, prefix = field.column, f"{right.path.stem}."
        if index in right._time_columns():
            continue
        if name_key(column.stem if column.unit else column.name) in taken:
            column = replace(column, name=prefix + column.name, stem=prefix + column.stem)
            tally.say(f"{place}: both have {field.column.name!r}; the second is now {column.name!r}.")
        fields.append(_Field(column, field.cells.gather(partners), field.lines[partners]))
    notes = list(dict.fromkeys(left.notes + right.notes))
    tally.report(notes)
    return Table(left.path, fields, left.lines[kept], notes, left._options, left._time_columns())


def _common_times(left: Table, right: Table, tally: Tally) -> tuple[Floats, Floats]:
    (one, left_s), (other, right_s) = (table._read_time(relative=False) for table in (left, right))
    for table, seconds in ((left, left_s), (right, right_s)):
        if np.isnan(seconds).all():
            raise InputError(f"{table.path}: its time column is empty, so it cannot be joined. Fill it in.")
    offset_s, day_s = other.origin_s - one.origin_s, DAY_US / 1e6
    if one.is_dated != other.is_dated and not (other if one.is_dated else one).is_numeric:
        middles_s = offset_s + np.nanmedian(right_s) - np.nanmedian(left_s)
        offset_s -= round(middles_s / day_s) * day_s
        tally.say(f"{left.path} and {right.path}: only one has dates; both were taken to be of the same day.")
    elif one.is_zoned != other.is_zoned:
        tally.say(f"{left.path} and {right.path}: only one states a time zone; the other was taken as UTC.")
    return left_s, right_s + offset_s
