"""The columns that say which unit a technician's row is of, and when."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wearmeter._base import HOURS_PER_YEAR, Floats, PathLike
from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, Table, read_table
from wearmeter.io._internal import find_unit

SERIAL = ("serial", "serial number", "serial no", "serial no.", "sn", "s/n")
COMPONENT = ("component", "part", "reference", "ref", "designator")
INSTALLED = ("installed", "installed on", "install date", "installation date", "commissioned")
_HOURS = ("hours", "age", "unit hours", "service hours", "operating hours", "hrs", "days", "years", "months")
_DATES = ("date", "measured on", "measured at", "failed on", "failed at", "failure date", "timestamp", "time")
_LONG_UNITS_H = {r"y(ea)?rs?|y": HOURS_PER_YEAR, r"months?": HOURS_PER_YEAR / 12, r"weeks?": 168, r"days": 24}
_OF_A_DATE = re.compile(r"(?i)dat|stamp|\b(on|at)\b|_(on|at)$")
_HEADER_ROWS = range(1, 6)
_OF_ANY_FILE = ("date_order", "decimal")


class RowError(InputError):
    """A row that does not suit its unit. It stops a fleet, where a bad passport is only left out."""


class When(NamedTuple):
    path: Path
    line: int
    hours: float  # the unit's age; NaN where only a date is given
    date_s: float = math.nan

    def error(self, cause: str) -> RowError:
        return RowError(f"{self.path}, line {self.line}: {cause}")


def day(date_s: float) -> str:
    return f"{datetime.fromtimestamp(max(date_s, 0), UTC):%Y-%m-%d}"


def _has_known_names(table: Table) -> bool:
    return any(map(table.has, (*SERIAL, *_HOURS, *_DATES)))


class Sheet:
    """A table that remembers which of its columns have been understood."""

    def __init__(self, table: Table) -> None:
        self.table, self.used = table, set[str]()

    @classmethod
    def read(cls, path: PathLike, reading: Mapping[str, Any] | None, is_alone: bool = False) -> "Sheet":
        """Beside a profile, which the settings are for, it takes only those that are a user's habits."""
        settings = {key: value for key, value in (reading or {}).items() if is_alone or key in _OF_ANY_FILE}
        table = read_table(path, options := ReadOptions(**settings))
        # Among few columns of numbers, a row of words can pass for the header. Ours has names that we know.
        for row in () if _has_known_names(table) or options.header_row is not None else _HEADER_ROWS:
            with suppress(InputError):
                if _has_known_names(other := read_table(path, replace(options, header_row=row))):
                    return cls(other)
        return cls(table)

    def column(self, names: Sequence[str]) -> str | None:
        table = self.table
        found = list(dict.fromkeys(table._field(name).column.name for name in names if table.has(name)))
        found = [name for name in found if name not in self.used]
        self.used.update(found[:1])
        return found[0] if found else None

    @property
    def notes(self) -> list[str]:
        """The table's, and which of its columns were passed over."""
        unused = ", ".join(repr(name) for name in self.table.names if name not in self.used)
        return [*self.table.notes, *([f"{self.table.path}: not used: {unused}."] if unused else [])]

    def error(self, row: int, cause: str) -> RowError:
        return When(self.table.path, int(self.table.lines[row]), math.nan).error(cause)

    def labels(self, names: Sequence[str], *, may_be_empty: bool = False) -> list[str] | None:
        if (name := self.column(names)) is None:
            return None
        # A spreadsheet keeps a serial number of digits as a float.
        found = [re.sub(r"^(\d+)\.0$", r"\1", each) for each in self.table.text(name)]
        if "" in found and not may_be_empty:
            raise self.error(found.index(""), f"{name} is empty. Fill it in.")
        return found

    def hours(self, name: str) -> Floats:
        table, words = self.table, re.findall(r"[a-z]+", name.casefold())
        for pattern, size_h in _LONG_UNITS_H.items():
            if table.unit(name) is None and any(re.fullmatch(pattern, word) for word in words):
                return table.numbers(name) * size_h
        is_stated = find_unit(table.unit(name) or table._field(name).column.suffix)
        if not (is_stated or {"hours", "hrs"} & set(words)):
            raise InputError(f"{table.path}: {name!r} has no unit. Name it hours, or '{name} (h)'.")
        hours = table.numbers(name, "h")
        if len(bad := np.flatnonzero(hours < 0)):
            raise self.error(
                bad[0], f"{name} is {hours[bad[0]]:g}, which is before installation. Correct it."
            )
        return hours

    def installed(self, serials: Sequence[str]) -> dict[str, float]:
        """Each unit's date of installation, where a row gives one."""
        name, found = self.column(INSTALLED), dict[str, float]()
        for row, date_s in enumerate(self.table._dates_s(name).tolist() if name else ()):
            if not math.isnan(date_s) and found.setdefault(serials[row], date_s) != date_s:
                raise self.error(
                    row, f"an earlier row has it installed on {day(found[serials[row]])}. Correct one."
                )
        return found

    def times(self) -> list[When]:
        """By hours where a row has them, or else by its date."""
        table, nothing = self.table, np.full(len(self.table), np.nan)
        hours, dates_s = nothing, nothing
        age = self.column(_HOURS)
        for name in filter(None, (age, self.column(_DATES))):
            is_age = name == age or (table._holds_numbers(name) and not _OF_A_DATE.search(name))
            if is_age and hours is not nothing:
                self.used.remove(name)
            elif is_age:
                hours = self.hours(name)
            else:
                dates_s = table._dates_s(name)
        if hours is dates_s:
            raise InputError(
                f"{table.path}: has no column named hours or date among {table.names[:20]}. Add one."
            )
        if len(bad := np.flatnonzero(np.isnan(hours) & np.isnan(dates_s))):
            raise self.error(bad[0], "has neither hours nor a date. Fill one in.")
        if len(bad := np.flatnonzero((hours < 0) | (hours > 1000 * HOURS_PER_YEAR))):
            raise self.error(bad[0], f"{hours[bad[0]]:g} h is no age of a unit. Correct it.")
        rows = zip(table.lines.tolist(), hours.tolist(), dates_s.tolist(), strict=True)
        return [When(table.path, *row) for row in rows]
