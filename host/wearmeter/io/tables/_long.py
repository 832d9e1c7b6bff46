"""Notices a long table, whose rows are of several channels or units and so are no one series."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from wearmeter._base import Floats, Ints
from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Column, Source, Tally, joined, name_key, shown
from wearmeter.io._options import ReadOptions, advice
from wearmeter.io._units import looks_like_unit
from wearmeter.io.tables._where import RowFilter
from wearmeter.io.times._internal import Clock, kind_of

ONE_SERIES = "none"
_ENDING = r"(id|name|key|no\.?|nr\.?|number|#)?"
# Two labels in such a column are two series, whatever the time does.
_SURE_KEY = re.compile(
    r"(channel|chan|ch|kanal|entity|field|sensor|signal|metric|variable|probe|unit|device|inverter|converter"
    rf"|turbine|asset|machine|serial|sn|dut){_ENDING}"
)
# These also name a mode or a step of one series.
_LIKELY_KEY = re.compile(
    r"(parameter|quantity|tag|topic|point|series|measurement|drive|module|site|plant|host|node|source|address"
    rf"|location|phase|string|cell|){_ENDING}"
)
_COUNTER = re.compile(r".*(index|idx|sample|seq|count|step|row|tick|frame).*|no\.?|n|i|#")
_MOST_KEYS_SHOWN = 4
_MOST_CANDIDATES = 12
_FIRST_CELLS = 200_000


def labels_of(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars().fill_null("")


def is_named_key(column: Column) -> bool:
    return any(name.fullmatch(name_key(column.name)) for name in (_SURE_KEY, _LIKELY_KEY))


def may_be_key(cells: pl.Series) -> bool:
    """Labels or whole numbers: no measurements, dates, or units of measure."""
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object):
        return False
    some, kind = labels_of(cells.head(1000)).unique(), kind_of(cells)
    if kind == "number":
        return bool(some.str.contains(r"^(\d+(\.0)?)?$").all())
    return kind == "other" and not all(looks_like_unit(each) and len(each) > 1 for each in some if each)


def find_key(
    columns: Sequence[Column], cells: Mapping[int, pl.Series], time_s: Floats | None, used: Collection[int]
) -> int | None:
    """The column, not among those `used`, that splits these rows into several series."""

    def promise(index: int) -> tuple[bool, bool, bool]:
        is_sure = _SURE_KEY.fullmatch(name_key(columns[index].name)) is not None
        return not is_sure, not is_named_key(columns[index]), kind_of(cells[index]) == "number"

    is_tangled = time_s is not None and _faults(np.diff(time_s)) > 0
    candidates: dict[int, Ints] = {}
    for index in sorted(set(cells) - set(used), key=promise):
        name, is_named = name_key(columns[index].name), is_named_key(columns[index])
        is_text = cells[index].dtype == pl.String and kind_of(cells[index]) == "other"
        if not (is_named or is_text or (is_tangled and not _COUNTER.fullmatch(name))):
            continue
        if not may_be_key(cells[index]):
            continue
        labels = labels_of(cells[index])
        if not 1 < (count := labels.filter(labels != "").n_unique()) <= len(labels) / 1.5:
            continue
        codes = labels.rank("dense").to_numpy().astype(np.int64)
        takes_turns = np.count_nonzero(np.diff(codes)) >= 0.9 * (len(codes) - 1)
        if _SURE_KEY.fullmatch(name) or (takes_turns and (is_named or len(codes) >= max(20, 5 * count))):
            return index
        candidates[index] = codes
    if time_s is None or not is_tangled:
        return None
    # A site and a string may tell the series apart only together.
    for keys in (keys for size in (1, 2) for keys in combinations(list(candidates)[:_MOST_CANDIDATES], size)):
        together = sum(candidates[key] * len(time_s) ** place for place, key in enumerate(keys))
        if _untangles(np.unique(together, return_inverse=True)[1], time_s):
            return keys[0]
    return None


def _faults(steps_s: Floats) -> int:
    """How often time stands still or turns, whichever way it runs."""
    return int(min(np.count_nonzero(steps_s <= 0), np.count_nonzero(steps_s >= 0)))


def _untangles(codes: Ints, time_s: Floats) -> bool:
    """Does time repeat or turn back over the rows, and hardly ever within one label's?"""
    order = np.argsort(codes, kind="stable")
    is_within, faults = np.diff(codes[order]) == 0, _faults(np.diff(time_s))
    if faults < codes.max() or 10 * _faults(np.diff(time_s[order])[is_within]) >= faults:
        return False
    # Series run side by side. A mode, which a coarse clock happens to fit, comes and goes.
    each_s = np.split(time_s[order], np.flatnonzero(~is_within) + 1)
    spans_s = [np.fmax.reduce(own) - np.fmin.reduce(own) for own in (time_s, *each_s)]
    return bool(np.median(list(map(len, each_s))) >= 2 and np.median(spans_s[1:]) >= 0.3 * spans_s[0])


def several_series(column: Column, cells: pl.Series) -> InputError:
    keys = [each for each in labels_of(cells).unique(maintain_order=True) if each]
    listed = ", ".join(map(shown, keys[:_MOST_KEYS_SHOWN])) + ", …" * (len(keys) > _MOST_KEYS_SHOWN)
    return InputError(
        f"{column.place()}: the rows are of several channels or units ({listed}), and so are no one series. "
        f"To read one, {advice('where', repr(picking(column.name, keys[0])))}; `wearmeter fleet` reads each "
        f"unit. If they are one series after all, {advice('pivot', ONE_SERIES)}."
    )


def picking(name: str, key: str) -> str:
    """The filter that keeps one key's rows."""

    def quoted(text: str) -> str:
        mark = next((mark for mark in "'\"`" if mark not in text), "`")
        return f"{mark}{text}{mark}"

    return f"{name if name.isidentifier() else quoted(name)} == {quoted(key)}"


class OneSeries:
    """Refuses a long table as it streams: by its first rows, and then by the columns named as keys."""

    def __init__(self, source: Source, options: ReadOptions, clock: Clock, used: set[int]) -> None:
        self._columns = columns = source.columns
        self.keys: dict[int, pl.Series] = {}  # each one's label so far
        if options.pivot == ONE_SERIES or len(used) == len(columns):
            return
        blocks, rows = [], 0
        for block in source.blocks(range(len(columns)), (), Tally()):
            blocks.append(block)
            if (rows := rows + len(block.lines)) * len(columns) > _FIRST_CELLS:
                break
        if not rows:
            return
        first = joined(blocks, source)
        kept = (
            RowFilter(options.where, source.path, columns, Tally()).apply(first) if options.where else first
        )
        if (
            len(kept.lines)
            and (key := find_key(columns, kept.cells, clock.twin(Tally()).read(kept), used)) is not None
        ):
            raise several_series(columns[key], kept.cells[key])
        for index, cells in first.cells.items():
            is_key = (
                index not in used and _SURE_KEY.fullmatch(name_key(columns[index].name)) and may_be_key(cells)
            )
            if is_key and cells.n_unique() <= max(len(cells) / 1.5, 1):  # and no count of the rows
                self.keys[index] = pl.Series(dtype=pl.String)

    def check(self, block: Block) -> None:
        for index, seen in self.keys.items():
            labels = pl.concat([seen, labels_of(block.cells[index].unique(maintain_order=True))])
            self.keys[index] = labels = labels.filter(labels != "").unique(maintain_order=True)
            if len(labels) > 1:
                raise several_series(self._columns[index], labels)
