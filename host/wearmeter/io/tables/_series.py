"""Mission profiles of any length, as chunks on a strictly rising time axis."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from wearmeter._base import Bools, Floats, Ints, PathLike
from wearmeter.errors import InputError, NoRowsError
from wearmeter.io._columns import Block, Column, Tally, find_column
from wearmeter.io._numbers import NumberReader
from wearmeter.io._options import ReadOptions, advice
from wearmeter.io.tables._long import OneSeries
from wearmeter.io.tables._open import open_table
from wearmeter.io.tables._table import DEFAULT_OPTIONS
from wearmeter.io.tables._where import RowFilter
from wearmeter.io.times._internal import Clock, no_time_column, time_columns

_GAP_STEPS = 2.5  # a step this many times the usual one is a gap
_FIRST_ROWS = 1000  # enough to judge the direction and the usual step
_YEAR_S, _YEAR_2000_S = 365 * 86400, 946_684_800
_MAX_REPEATS = 1_000_000


@dataclass(frozen=True)
class SeriesChunk:
    time_s: Floats  # since the first row; strictly rising, also from chunk to chunk
    values: Floats  # one row for each column asked for
    done_share: float  # of the file, 0 to 1


@dataclass(frozen=True)
class _Rows:
    time_s: Floats
    values: Floats
    lines: Ints
    done_share: float

    def __getitem__(self, rows: slice | Bools) -> "_Rows":
        return _Rows(self.time_s[rows], self.values[:, rows], self.lines[rows], self.done_share)

    def __add__(self, later: "_Rows") -> "_Rows":
        return _Rows(
            np.concatenate([self.time_s, later.time_s]),
            np.concatenate([self.values, later.values], axis=1),
            np.concatenate([self.lines, later.lines]),
            later.done_share,
        )


def stream_series(
    path: PathLike,
    columns: Sequence[tuple[str, str | None]],
    options: ReadOptions = DEFAULT_OPTIONS,
    notes: list[str] | None = None,
) -> Iterator[SeriesChunk]:
    """Read (name, wanted unit) columns against time, in flat memory.

    `notes` receives what was dropped, converted or assumed, once the iteration ends.
    """
    return dated_series(path, columns, options, notes, None)


def dated_series(
    path: PathLike,
    columns: Sequence[tuple[str, str | None]],
    options: ReadOptions,
    notes: list[str] | None,
    on_start: Callable[[float], None] | None,
) -> Iterator[SeriesChunk]:
    """`stream_series`. If the rows have dates, `on_start` gets the first, in seconds since 1970."""
    (source, options), tally = open_table(Path(path), options, [name for name, _ in columns]), Tally()
    indices = [find_column(source.path, source.columns, name, source.notes) for name, _ in columns]
    time = [source.time] if source.time is not None and not options.time else None
    time = time or time_columns(source.path, source.columns, source.head, options.time)
    if not time:
        if not any(len(cells) for cells in source.head.values()):
            raise NoRowsError(f"{source.path}: has no rows of data. Check that the export finished.")
        raise no_time_column(source.path, source.columns)
    clock = Clock(source.columns, time, source.head, options, tally)
    clock.prepare(lambda: source.blocks(time, (), Tally()), source.head, relative=on_start is None)
    row_filter = RowFilter(options.where, source.path, source.columns, tally) if options.where else None
    filtered = row_filter.indices if row_filter else set()
    guard = OneSeries(source, options, clock, {*indices, *clock.needed})
    numeric = {*indices, *time} - filtered - (set() if clock.is_numeric else set(time))
    readers = [NumberReader(source.columns[index], tally) for index in indices]

    def parsed(block: Block) -> _Rows:
        block = row_filter.apply(block) if row_filter else block
        guard.check(block)
        values = np.empty((len(columns), len(block.lines)))
        for row, (index, reader, (_, unit)) in enumerate(zip(indices, readers, columns, strict=True)):
            values[row] = reader.read(block.cells[index], block.lines, unit)
        rows = _Rows(clock.read(block), values, block.lines, block.done_share)
        return _without(rows, np.isnan(rows.time_s), source.path, "dropped {n} row{s} without a time", tally)

    blocks = source.blocks(sorted({*indices, *clock.needed, *filtered, *guard.keys}), sorted(numeric), tally)
    try:
        ordered = _oldest_first(
            (rows for rows in map(parsed, blocks) if len(rows.lines)), clock.column, tally
        )
        if on_start and (first := next(ordered, None)) is not None:
            ordered = chain([first], ordered)
            if clock.is_dated:
                on_start(clock.origin_s + float(first.time_s.min()))
        count = 0
        for chunk in _complete(
            _spread(_without_leaps(ordered, clock), clock.column, tally), source.path, tally
        ):
            count += len(chunk.time_s)
            yield chunk
        if not count:
            reasons: list[str] = []
            tally.report(reasons)
            raise InputError(
                f"{source.path}: has no rows with a time and all the values needed. "
                f"{' '.join(reasons[-4:])} Check the columns{' and the filter' if row_filter else ''}."
            )
    finally:
        if notes is not None:
            notes.extend(note for note in source.notes if note not in notes)
            tally.report(notes)


def _without_leaps(stream: Iterator[_Rows], clock: Clock) -> Iterator[_Rows]:
    """A row from a clock that was not yet set would be held for decades."""
    previous_s, usual_s = None, 0.0
    for rows in stream:
        steps_s = np.diff(rows.time_s, prepend=rows.time_s[0] if previous_s is None else previous_s)
        previous_s, usual_s = rows.time_s[-1], usual_s or _usual_step_s(rows.time_s)
        for at in np.flatnonzero(steps_s >= _YEAR_S):
            if remedy := _leap_remedy(clock, rows.time_s[at] - steps_s[at], steps_s[at], usual_s):
                place = clock.column.place(int(rows.lines[at]))
                raise InputError(
                    f"{place}: time leaps by {steps_s[at] / _YEAR_S:.3g} years to here. {remedy}"
                )
        yield rows


def _leap_remedy(clock: Clock, from_s: float, step_s: float, usual_s: float) -> str | None:
    """None where a row may really hold that long, as in a mission written by hand."""
    from_s, is_odd = from_s + clock.origin_s, step_s > 100 * usual_s
    # Real-time clocks wake in 1970, 1980 or 2000.
    was_unset = clock.is_dated and (from_s < 11 * _YEAR_S or 0 <= from_s - _YEAR_2000_S < 30 * 86400)
    if clock.has_short_year and is_odd and step_s % _YEAR_S < 3 * 86400 and not was_unset:
        return f"Its year may come first: {advice('date_order', repr('ymd'))}, or else to the order it has."
    if was_unset:
        is_wrong = is_odd or step_s > 15 * _YEAR_S
    else:
        is_wrong = is_odd and step_s > (10 if clock.is_dated else 45) * _YEAR_S
    return "A clock was probably wrong: correct or delete the rows on one side." if is_wrong else None


def _without(rows: _Rows, drop: Bools, path: Path, what: str, tally: Tally) -> _Rows:
    if not drop.any():
        return rows
    tally.count(path, what, rows.lines[drop])
    return rows[~drop]


def _oldest_first(stream: Iterator[_Rows], column: Column, tally: Tally) -> Iterator[_Rows]:
    first = next(stream, None)
    if first is None:
        return
    while len(first.lines) < _FIRST_ROWS and (more := next(stream, None)):
        first += more
    direction = -1 if np.sign(np.diff(first.time_s)).sum() < 0 else 1
    checked = _in_order(chain([first], stream), direction, column)
    if direction == 1:
        yield from checked
        return
    tally.say(f"{column.path}: the newest row is first; read from the end.")
    with tempfile.TemporaryFile() as spool:  # on disk, to keep memory flat
        starts = []
        for rows in checked:
            starts.append(spool.tell())
            for array in (rows.time_s, rows.values, rows.lines):
                np.save(spool, array[..., ::-1])
        for done, start in enumerate(reversed(starts), 1):
            spool.seek(start)
            yield _Rows(np.load(spool), np.load(spool), np.load(spool), done / len(starts))


def _in_order(stream: Iterator[_Rows], direction: int, column: Column) -> Iterator[_Rows]:
    previous_s = None
    for rows in stream:
        steps = direction * np.diff(rows.time_s, prepend=rows.time_s[0] if previous_s is None else previous_s)
        if steps.min() < 0:
            at = int((steps < 0).argmax())
            remedy = "Sort the rows by time, or split the file there if another run or unit begins."
            if 3000 <= -steps[at] <= 3600:
                remedy = "If summer time ended there, export the times in UTC or with their offsets."
            way = "backwards" if direction == 1 else "forwards, in a file that is otherwise newest first,"
            raise InputError(
                f"{column.place(int(rows.lines[at]))}: time runs {way} by {-steps[at]:g} s. {remedy}"
            )
        previous_s = rows.time_s[-1]
        yield rows


def _spread(stream: Iterator[_Rows], column: Column, tally: Tally) -> Iterator[_Rows]:
    """Rows that share a timestamp are spread evenly over one tick of the clock."""
    held: _Rows | None = None  # a block's last timestamp may go on in the next
    tick_s = 0.0

    def evened(rows: _Rows, next_s: float) -> _Rows:
        repeats = rows.time_s[1:] == rows.time_s[:-1]
        if not repeats.any():
            return rows
        what = "spread {n} repeated timestamp{s} evenly over the clock's tick"
        tally.count(column.place(), what, rows.lines[1:][repeats])
        starts = np.flatnonzero(np.concatenate([[True], ~repeats]))
        counts = np.diff(starts, append=len(rows.lines))
        spans_s = np.minimum(np.diff(rows.time_s[starts], append=next_s), tick_s)
        rank = np.arange(len(rows.lines)) - np.repeat(starts, counts)
        return _Rows(
            rows.time_s + rank * np.repeat(spans_s / counts, counts), rows.values, rows.lines, rows.done_share
        )

    for rows in stream:
        rows = rows if held is None else held + rows
        cut = int(np.searchsorted(rows.time_s, rows.time_s[-1]))
        held = rows[cut:]
        if len(held.lines) > _MAX_REPEATS:
            raise _stuck(column, held)
        if cut:
            tick_s = tick_s or _usual_step_s(rows.time_s)
            yield evened(rows[:cut], rows.time_s[-1])
    if held is not None:
        if len(held.lines) > 1 and not tick_s:
            raise _stuck(column, held)
        yield evened(held, np.inf)


def _stuck(column: Column, rows: _Rows) -> InputError:
    return InputError(
        f"{column.place(int(rows.lines[0]))}: time stands still for {len(rows.lines):,} rows. "
        f"Export finer timestamps, or {advice('time', 'another column')}."
    )


def _usual_step_s(time_s: Floats) -> float:
    steps = np.diff(time_s)
    steps = np.sort(steps[steps > 0][:_FIRST_ROWS])
    return float(steps[(len(steps) - 1) // 2]) if steps.size else 0.0


def _complete(stream: Iterator[_Rows], path: Path, tally: Tally) -> Iterator[SeriesChunk]:
    """Drops the rows that lack a value, starts time at zero, and notes the gaps."""
    start_s: float | None = None
    previous_s = usual_s = longest_s = total_s = 0.0
    for rows in stream:
        missing = np.asarray(np.isnan(rows.values).any(axis=0))
        rows = _without(rows, missing, path, "dropped {n} row{s} with a missing value", tally)
        if not len(rows.lines):
            continue
        start_s = float(rows.time_s[0]) if start_s is None else start_s
        time_s = rows.time_s - start_s
        usual_s = usual_s or _usual_step_s(time_s)
        steps = np.diff(time_s, prepend=previous_s)
        previous_s = time_s[-1]
        if usual_s and (gaps := steps > _GAP_STEPS * usual_s).any():
            tally.count(
                path, f"{{n}} gap{{s}} in time, where the usual step is {usual_s:.6g} s", rows.lines[gaps]
            )
            longest_s, total_s = max(longest_s, steps.max()), total_s + steps[gaps].sum()
        yield SeriesChunk(time_s, np.ascontiguousarray(rows.values), rows.done_share)
    if longest_s:
        tally.say(
            f"{path}: gaps make up {total_s / previous_s:.1%} of the time, the longest {longest_s:,.6g} s. "
            "The row before a gap holds through it."
        )
