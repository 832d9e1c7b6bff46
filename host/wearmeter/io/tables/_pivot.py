"""Turns a long table's channels into columns."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Floats, Ints
from wearmeter.errors import InputError
from wearmeter.io._columns import (
    Block,
    Column,
    Source,
    Tally,
    find_column,
    joined,
    make_column,
    matches,
    name_key,
)
from wearmeter.io._options import ReadOptions, advice
from wearmeter.io.tables._choice import listed
from wearmeter.io.tables._long import (
    ONE_SERIES,
    find_key,
    is_named_key,
    labels_of,
    may_be_key,
    several_series,
)
from wearmeter.io.tables._where import RowFilter
from wearmeter.io.times._internal import Clock, kind_of, no_time_column, time_columns

MOST_PIVOT_CELLS = 200_000_000
_MOST_CHANNELS = 5000
_LAST_DATE_S = 2.5e11  # in the year 9892
_VALUE_NAME = re.compile(r"value|val|state|reading|result|data|wert|messwert|valeur|measurevalue(::double)?")


def value_column(source: Source) -> int | None:
    """The one column that a long table's readings would be in."""
    named = [
        index for index, column in enumerate(source.columns) if _VALUE_NAME.fullmatch(name_key(column.stem))
    ]
    others = [index for index, column in enumerate(source.columns) if not is_named_key(column)]
    with suppress(InputError):
        others = sorted({*others} - {*time_columns(source.path, source.columns, source.head, None)})
    found = [index for index in named or others if kind_of(source.head[index]) == "number"] or named
    return found[0] if len(found) == 1 else None


def _channel_labels(cells: pl.Series) -> pl.Series:
    """Each spelt as it first was: `IIN` is `iin`, though `T` is not `t`."""
    labels, first = labels_of(cells), dict[str, str]()
    spellings = labels.unique(maintain_order=True).head(_MOST_CHANNELS + 1)
    return labels.replace(
        {each: first.setdefault(name_key(each), each) for each in spellings if len(each) > 2}
    )


def channel_columns(path: Path, cells: pl.Series) -> list[Column]:
    """One for each label. `sensor.iin` and `plant/inverter/iin` also answer to `iin`."""
    labels = [each for each in _channel_labels(cells).unique(maintain_order=True) if each]
    if len(labels) > _MOST_CHANNELS:
        return []
    ends = (re.split(r"[./:]", re.split(r"[(\[]", each)[0])[-1] for each in labels)
    return [
        replace(make_column(path, label), alias=make_column(path, end.strip()).stem)
        for label, end in zip(labels, ends, strict=True)
    ]


def pivoted(source: Source, options: ReadOptions, names: Sequence[str]) -> tuple[Source, ReadOptions]:
    """With a column for each channel, if asked to or if `names` are channels; and the options left."""
    absent = [name for name in names if not matches(source.columns, name)]
    if options.pivot == ONE_SERIES or not (options.pivot or absent):
        return source, options
    if (value := value_column(source)) is None:
        if options.pivot:
            raise InputError(f"{source.path}: has no one column of readings to pivot. Name it value.")
        return source, options
    if options.pivot:
        keys = [find_column(source.path, source.columns, options.pivot)]
    elif not (keys := [at for at, cells in source.head.items() if at != value and may_be_key(cells)]):
        return source, options
    tally = Tally()
    whole, rest = _whole(source, options, tally)
    channels = {key: channel_columns(source.path, whole.cells[key]) for key in keys}
    asked = {key: sorted({at for name in names for at in matches(channels[key], name)}) for key in keys}
    channel = max(keys, key=lambda key: len(asked[key]))
    if not (options.pivot or asked[channel]):
        return source, options
    columns = channels[channel]
    if not columns:
        raise InputError(
            f"{source.columns[channel].place()}: names no channel, or over {_MOST_CHANNELS:,}: "
            f"{advice('pivot', 'another column')}."
        )
    if asked[channel] and not rest.where:  # the others would only add rows
        if others := [repr(column.name) for at, column in enumerate(columns) if at not in asked[channel]]:
            tally.say(f"{source.path}: left out the rows of {listed(others, 6)}.")
        columns = [columns[at] for at in asked[channel]]
    labels = _channel_labels(whole.cells[channel])
    rows_of = {column: np.flatnonzero((labels == column.name).to_numpy()) for column in columns}
    time_s, is_dated = _times(source, whole, list(rows_of.values()), {channel, value}, options, tally)
    tally.say(
        f"{source.path}: a long table; each {source.columns[channel].name!r} became a column, which holds "
        "until its next reading."
    )
    tally.report(source.notes)
    wide = _wide(source, whole, value, rows_of, time_s, is_dated)
    return wide, replace(rest, time=None, time_unit=None, pivot=ONE_SERIES)


def _whole(source: Source, options: ReadOptions, tally: Tally) -> tuple[Block, ReadOptions]:
    """A filter on the long table's own columns is applied now, and one on its channels afterwards."""
    row_filter = None
    with suppress(InputError):
        row_filter = RowFilter(options.where, source.path, source.columns, tally) if options.where else None
    blocks, rows = [], 0
    for block in source.blocks(range(len(source.columns)), (), tally):
        blocks.append(row_filter.apply(block) if row_filter else block)
        _check_size(source, (rows := rows + len(blocks[-1].lines)) * len(source.columns))
    if row_filter and not rows:
        raise InputError(
            f"{source.path}: no row passes the filter {options.where!r}. Change where (--where)."
        )
    return joined(blocks, source), replace(options, where=None) if row_filter else options


def _check_size(source: Source, cells: int) -> None:
    if cells > MOST_PIVOT_CELLS:
        raise InputError(
            f"{source.path}: is past {MOST_PIVOT_CELLS:,} cells as a long table. Split it, or "
            f"{advice('where', 'keep fewer rows')}."
        )


def _times(
    source: Source, whole: Block, channels: list[Ints], used: set[int], options: ReadOptions, tally: Tally
) -> tuple[Floats, bool]:
    """Each channel has a clock of its own, since its rows may start again from the top."""
    if not (times := time_columns(source.path, source.columns, source.head, options.time)):
        raise no_time_column(source.path, source.columns)
    first = Clock(source.columns, times, source.head, options, tally)
    first.prepare(lambda: [whole], source.head, relative=True)
    time_s, is_dated = np.full(len(whole.lines), np.nan), False
    for rows in channels:
        own = Block({index: cells.gather(rows) for index, cells in whole.cells.items()}, whole.lines[rows])
        clock = first.twin(tally)
        time_s[rows] = clock.read(own) + clock.origin_s
        if (key := find_key(source.columns, own.cells, time_s[rows], {*used, *clock.needed})) is not None:
            raise several_series(source.columns[key], own.cells[key])
        is_dated |= clock.is_dated
    return time_s, is_dated


def _wide(
    source: Source,
    whole: Block,
    value: int,
    rows_of: dict[Column, Ints],
    time_s: Floats,
    is_dated: bool,
) -> Source:
    timed = np.flatnonzero(~np.isnan(time_s))
    instants_s, first = np.unique(time_s[timed], return_index=True)
    _check_size(source, len(instants_s) * len(rows_of))
    cells, columns, readings = {}, [], source.columns[value]
    for index, (column, rows) in enumerate(rows_of.items()):
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        latest = np.searchsorted(time_s[rows], instants_s, side="right") - 1
        cells[index] = whole.cells[value].gather(pl.Series(rows[latest]).set(pl.Series(latest < 0), None))
        unit = column.unit or readings.unit
        columns.append(
            replace(column, unit=unit, decimal=readings.decimal, decimal_is_set=readings.decimal_is_set)
        )
    is_dated = is_dated and bool(np.all(np.abs(instants_s) < _LAST_DATE_S))
    cells[len(columns)] = pl.Series(instants_s)
    if is_dated:
        cells[len(columns)] = pl.Series(np.round(instants_s * 1e6).astype(np.int64)).cast(pl.Datetime("us"))
    columns.append(make_column(source.path, "time", None if is_dated else "s"))

    def blocks(wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
        yield Block({index: cells[index] for index in wanted}, whole.lines[timed[first]])

    return Source(
        source.path,
        columns,
        blocks,
        {index: each.head(100) for index, each in cells.items()},
        source.notes,
        len(columns) - 1,
    )
