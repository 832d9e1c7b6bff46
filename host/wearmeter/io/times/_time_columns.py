"""Which of a table's columns hold its time."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from wearmeter.errors import InputError
from wearmeter.io._columns import Column, find_column, name_key
from wearmeter.io._numbers import is_missing, number_part
from wearmeter.io._options import advice
from wearmeter.io._units import find_unit
from wearmeter.io.times._stamps import looks_like_stamp, parse_stamps

_TIME_NAME = re.compile(
    r"(elapsed|relative|rel|test|run|unix|epoch|utc|local|sample|log)?"
    r"(time|timestamp|datetime|date|date[/&]time|zeit|zeitstempel|datum|uhrzeit|temps|heure|tiempo|fecha|时间)"
    r"(utc|local|stamp)?|elapsed|epoch|unix|ts|cycsecs|seconds|secs|millis|xvalue|xaxis|lastchanged"
)
_PART_NAMES = ("year", "month", "day", "hour", "minute", "second")
_FRACTIONS = {
    r"(fractional|sub|frac)(seconds?|secs?)|fraction": 1.0,
    r"ms|msecs?|milli(s|secs?|seconds?|tm)": 1e-3,
    r"[uμ]s|usecs?|micro(s|secs?|seconds?)": 1e-6,
    r"ns|nsecs?|nano(s|secs?|seconds?)": 1e-9,
}


def kind_of(cells: pl.Series) -> str:
    """'stamp', 'date', 'clock', 'number' or 'other', from the first cells that have a value."""
    if cells.dtype.is_temporal():
        return {"Date": "date", "Time": "clock", "Duration": "number"}.get(
            type(cells.dtype).__name__, "stamp"
        )
    if cells.dtype.is_nested() or cells.dtype == pl.Binary:
        return "other"
    texts = [cell.strip() for cell in cells.drop_nulls().head(30).cast(pl.String)]
    texts = [text for text in texts if not is_missing(text)]
    stamps = [text for text in texts if looks_like_stamp(text)]
    if 2 * len(stamps) > len(texts):
        parsed = parse_stamps(pl.Series(stamps))
        return "clock" if not parsed.dated.any() else "stamp" if parsed.clock_us.any() else "date"
    return "number" if 2 * sum(number_part(text) is not None for text in texts) > len(texts) else "other"


def _is_named_time(column: Column) -> bool:
    stem, unit = name_key(column.stem), find_unit(column.unit or column.suffix)
    if unit is not None:  # "T (°C)" and "Ts (K)" are temperatures
        return unit.dimension == "time" and (stem == "t" or _TIME_NAME.fullmatch(stem) is not None)
    return _TIME_NAME.fullmatch(stem) is not None and stem != "ts"


def time_columns(
    path: Path, columns: Sequence[Column], head: Mapping[int, pl.Series], name: str | None
) -> list[int]:
    """The time column; or a date and a clock column; or year, month, day and so on; or nothing."""
    kinds = [kind_of(head[index]) for index in range(len(columns))]
    named = [index for index, column in enumerate(columns) if _is_named_time(column)]

    def of_kind(kind: str) -> list[int]:
        found = [index for index in range(len(columns)) if kinds[index] == kind]
        return [index for index in found if index in named] or found

    dates, clocks = of_kind("date"), of_kind("clock")
    if name is not None:
        chosen = find_column(path, columns, name)
        if kinds[chosen] == "date" and len(clocks) == 1:
            return [chosen, *clocks]
        return [*dates, chosen] if kinds[chosen] == "clock" and len(dates) == 1 else [chosen]
    if exact := [index for index, column in enumerate(columns) if column.name == "time_s"]:
        return [_only(path, columns, exact)]
    numeric = [index for index in named if kinds[index] == "number"]
    stamps = of_kind("stamp")
    if stamps and (stamps[0] in named or not (numeric or (dates and clocks))):
        return [_only(path, columns, stamps)]
    if clocks and (dates or clocks[0] in named or not numeric):
        days = dates or [index for index in numeric if name_key(columns[index].stem) in ("date", "datum")]
        return [*days[:1], _only(path, columns, clocks)]
    if numeric:
        return [_only(path, columns, [i for i in numeric if name_key(columns[i].stem) != "date"] or numeric)]
    if dates:
        return [_only(path, columns, dates)]
    stems = [name_key(column.name) for column in columns]
    if all(part in stems for part in _PART_NAMES[:4]):
        return [stems.index(part) for part in _PART_NAMES if part in stems]
    # A bare "t" is a temperature as often as a time, so it must also rise steadily.
    for index, column in enumerate(columns):
        bare = kinds[index] == "number" and not column.unit and column.name in ("t", "ts")
        if bare and (head[index].head(100).cast(pl.Float64, strict=False).diff() > 0).all():
            return [index]
    return [index for index in named if head[index].null_count() < len(head[index])][:1]


def _only(path: Path, columns: Sequence[Column], found: list[int]) -> int:
    if len(found) > 1:
        names = " and ".join(repr(columns[index].name) for index in found[:4])
        raise InputError(f"{path}: {names} could each be the time: {advice('time', 'one of them')}.")
    return found[0]


def no_time_column(path: Path, columns: Sequence[Column]) -> InputError:
    names = ", ".join(repr(column.name) for column in columns[:12])
    return InputError(
        f"{path}: no time column was found among {names}. "
        f"Add one named time_s, or {advice('time', 'its name')}."
    )


def fraction_column(
    columns: Sequence[Column], head: Mapping[int, pl.Series], indices: list[int]
) -> tuple[int, float] | None:
    """The column that holds what a clock of whole seconds leaves out, and its unit in seconds."""
    for index, column in enumerate(columns):
        scale_s = next(
            (
                size
                for name, size in _FRACTIONS.items()
                if any(re.fullmatch(name, name_key(each)) for each in (column.name, column.stem))
            ),
            0,
        )
        if scale_s and index not in indices and kind_of(head[index]) == "number":
            clock, parts = (head[at].drop_nulls().head(100).cast(pl.String) for at in (indices[-1], index))
            parts_s = scale_s * parts.str.replace(",", ".").cast(pl.Float64, strict=False).drop_nulls()
            has_own = clock.str.contains(r"(?:^\d+|:\d\d)[.,]\d*[1-9]").any()
            if parts_s.is_between(0, 1, closed="left").all() and not has_own:
                return index, scale_s
    return None
