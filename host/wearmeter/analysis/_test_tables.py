"""A table of life tests, with a row for each sample or for each group of like ones."""

from typing import NamedTuple

import numpy as np

from wearmeter._base import Bools, Floats
from wearmeter.analysis._stress_tables import filled, pick
from wearmeter.errors import InputError
from wearmeter.io import Table
from wearmeter.io._internal import find_unit, name_key

LIFE_COLUMNS = ("life", "cycles", "cycles_to_failure", "nf", "hours", "time")
HOUR_COLUMNS = ("hours", "life", "life_h", "time")
_COUNT_COLUMNS = ("count", "counts", "quantity", "qty", "pieces", "number in state")
_MAYBE_COUNTS = ("n", "number", "num", "frequency", "freq", "weight", "weights", "units", "samples")
_FAILED = ("1", "1.0", "true", "yes", "y", "f", "failed", "failure", "fail")
_SURVIVED = ("0", "0.0", "false", "no", "n", "s", "suspended", "censored", "survived", "run-out", "runout")
_INVERTED = ("censored", "run_out", "runout", "suspended", "suspension", "right_censored", "survived")


class Tests(NamedTuple):
    lives: Floats
    broke: Bools
    pieces: Floats  # 0 for a row that stands for none


def _marks(table: Table, life_column: str) -> str | None:
    """A column of F and S says what it means under any name. One of 0 and 1 could mean either."""
    for name in (each for each in table.names if table.names.count(each) == 1 and each != life_column):
        cells = {cell.casefold() for cell in table.text(name)}
        if cells & set(_SURVIVED[5:]) or cells & set(_FAILED[6:]):
            return name
        if (
            cells <= {*_FAILED[:5], *_SURVIVED[:5]}
            and len(cells) > 1
            and name_key(name) not in _COUNT_COLUMNS
        ):
            raise InputError(
                f"{table.path}: {name!r} may tell failures from run-outs. If 1 or yes is a failure, give "
                f"--failed {name!r}; if a run-out, name it censored; if neither, add a column named failed."
            )
    return None


def _failures(table: Table, column: str | None, life_column: str) -> Bools:
    """From a column that marks failures, or one that marks run-outs. With neither, all failed."""
    name = (
        column
        or next(filter(table.has, ("failed", "status", "event", *_INVERTED)), None)
        or _marks(table, life_column)
    )
    if name is None:
        table.notes.append(f"{table.path}: has no column named failed, so every row counts as a failure.")
        return np.ones(len(table), bool)
    return read_marks(table, name)


def read_marks(table: Table, name: str) -> Bools:
    """Which rows failed, by a column that marks failures or run-outs."""
    marks = [mark.casefold() for mark in table.text(name)]
    is_inverted = name_key(name) in map(name_key, _INVERTED)
    allowed = _FAILED[:5] + _SURVIVED[:5] if is_inverted else _FAILED + _SURVIVED
    for line, mark in zip(table.lines, marks, strict=True):
        if mark not in allowed:
            raise InputError(f"{table.path}, line {line}: {name} is {mark!r}. Write 1 or 0, or yes or no.")
    return np.array([(mark in _FAILED) != is_inverted for mark in marks], bool)


def _pieces(table: Table, life_column: str) -> Floats:
    def named(names: tuple[str, ...]) -> list[str]:
        return [name for name in names if table.has(name) and name != life_column.casefold()]

    if len(found := named(_COUNT_COLUMNS)) > 1:
        raise InputError(f"{table.path}: both {found[0]} and {found[1]} could count the pieces. Rename one.")
    if not found:
        table.notes += [
            f"{table.path}: each row is taken as one piece. If {name} says how many, name that column count."
            for name in named(_MAYBE_COUNTS)
        ]
        return np.ones(len(table))
    pieces = filled(table, found[0])
    if len(bad := np.flatnonzero((pieces % 1 != 0) | (pieces < 0))):
        raise InputError(
            f"{table.path}, line {table.lines[bad[0]]}: {found[0]} is {pieces[bad[0]]:g}. Give whole pieces."
        )
    return pieces


def read_tests(table: Table, column: str | None, failed: str | None, *, in_hours: bool = False) -> Tests:
    only = table.names[0] if len(table.names) == 1 else None
    name = column or only or pick(table, HOUR_COLUMNS if in_hours else LIFE_COLUMNS, " or give --column")
    lives = filled(table, name, "h" if in_hours else None, above=0)
    if (unit := find_unit(table.unit(name))) and unit.dimension != "time":
        raise InputError(
            f"{table.path}: {name} is in {unit.name}, which is no life. Write its numbers out in full."
        )
    return Tests(lives, _failures(table, failed, name), _pieces(table, name))
