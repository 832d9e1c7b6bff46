"""A file of measurements, with a row for each or a column for each indicator."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wearmeter._base import PathLike
from wearmeter.analysis._dated_rows import COMPONENT, SERIAL, Sheet, When
from wearmeter.analysis._thermal_frames import rises, with_frames
from wearmeter.errors import InputError
from wearmeter.io import Table
from wearmeter.io._internal import find_unit
from wearmeter.project import Model
from wearmeter.project._internal import THERMAL_RESISTANCE

_INDICATOR = ("indicator", "quantity", "parameter", "measurement")
_VALUE = ("value", "reading", "result")
_NOT_MEASURED = ("", "-", "–", "—", "--", "n/a", "na", "nan", "null", "none")
_CONDITIONS = re.compile(
    r"(?i)^(id|no\.?|nr\.?|#|row|index|t_?amb)$|temp|ambient|humidity|freq|order|ticket|job"
)


class Taken(NamedTuple):
    when: When
    component: str  # empty where the indicator's name is to tell
    indicator: str
    value: float
    unit: str | None = None
    heading: str = ""  # of its column, where that may be the indicator's whole name
    noise: float | None = None  # of a rise, in kelvin for each kelvin


@dataclass(frozen=True)
class Measured:
    by_serial: dict[str, list[Taken]]  # under "" without a column of serial numbers
    installed_s: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def serial_for(self, serial: str | None) -> str:
        """The rows of one unit, whose serial number a prediction does not have."""
        serials = list(self.by_serial)
        if serial in serials or (len(serials) == 1 and not (serial and serials[0])):
            return serial if serial and serial in serials else serials[0]
        if serial:
            raise self.by_serial[serials[0]][0].when.error(
                f"the serial {serials[0]!r} is not this unit's, and no row has {serial!r}. Check the file."
            )
        raise self.by_serial[serials[1]][0].when.error(
            f"the serial {serials[1]!r} is a second unit, after {serials[0]!r}. Give one unit's rows, "
            "or use `wearmeter fleet`."
        )


def _unit_of(table: Table, name: str) -> str | None:
    column = table._field(name).column
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return table.unit(name) or column.suffix or (bracketed[1] if bracketed else None)


def _long(
    sheet: Sheet, indicators: list[str], times: list[When], parts: list[str]
) -> Iterator[tuple[int, Taken]]:
    if (name := sheet.column(_VALUE)) is None:
        raise InputError(f"{sheet.table.path}: names each row's indicator, but has no column named value.")
    units, groups = sheet.labels(("unit", "units", "uom"), may_be_empty=True), defaultdict(list)
    for row, key in enumerate(zip(parts, indicators, strict=True)):
        groups[key].append(row)
    # Cells may carry their units, and each indicator has its own.
    for (component, indicator), rows in groups.items():
        own = sheet.table._rows(np.array(rows))
        unit = _unit_of(own, name)
        for row, value in zip(rows, own.numbers(name).tolist(), strict=True):
            if math.isnan(value):
                raise sheet.error(row, f"{name} is empty. Fill it in, or remove the row.")
            stated = units[row] if units else None
            if stated and unit and find_unit(stated) != find_unit(unit):
                raise sheet.error(row, f"is in both {unit} and {stated}. Give its unit once.")
            yield row, Taken(times[row], component, indicator, value, stated or unit)


def _is_indicator(table: Table, name: str) -> bool:
    """Any column of numbers is one, so that a misspelt name is refused and never passed over."""
    cells = [each for each in table.text(name) if each]
    is_numeric = any(re.match(r"[-+−]?[.,]?\d", each) for each in cells) and not table._holds_times(name)
    return is_numeric and not _CONDITIONS.search(name)


def _wide(sheet: Sheet, times: list[When], parts: list[str]) -> Iterator[tuple[int, Taken]]:
    table = sheet.table
    for name in [each for each in table.names if each not in sheet.used and _is_indicator(table, each)]:
        sheet.used.add(name)
        stem, unit = table._field(name).column.stem, _unit_of(table, name)
        values = table._sparse_numbers(name).tolist()
        for row, (value, cell) in enumerate(zip(values, table.text(name), strict=True)):
            if not math.isnan(value):
                yield row, Taken(times[row], parts[row], stem, value, unit, name)
            elif cell.casefold() not in _NOT_MEASURED:  # a meter's overload may be the very finding
                raise sheet.error(row, f"{name} is {cell!r}. Give a number, or leave the cell empty.")


def read_measured(
    path: PathLike, model: Model | None, reading: Mapping[str, Any] | None = None, *, is_alone: bool = False
) -> Measured:
    """Rows are matched to indicators later, since a unit may bring its own."""
    sheet = with_frames(Sheet.read(path, reading, is_alone), model)
    table, nameless = sheet.table, [""] * len(sheet.table)
    serials = sheet.labels(SERIAL) or nameless
    installed_s, times = sheet.installed(serials), sheet.times()
    parts = sheet.labels(COMPONENT, may_be_empty=True) or nameless
    if indicators := sheet.labels(_INDICATOR):
        found = list(_long(sheet, indicators, times, parts))
    else:
        moments = [(serial, repr(each[2:])) for serial, each in zip(serials, times, strict=True)]
        found = [
            (row, Taken(times[row], component, THERMAL_RESISTANCE, ratio, noise=noise))
            for row, component, ratio, noise in (rises(sheet, model, moments) if model else ())
        ]
        found += _wide(sheet, times, parts)
    if not found:
        raise InputError(
            f"{table.path}: has no measurement. {' '.join(table.notes[-2:])} Give the columns indicator and "
            "value, or a column of numbers for each indicator."
        )
    by_serial = defaultdict(list)
    for row, taken in sorted(found, key=lambda each: each[0]):
        if not 0 < taken.value < math.inf:
            raise sheet.error(row, f"{taken.indicator} is {taken.value:g}. Give the value itself, above 0.")
        by_serial[serials[row]].append(taken)
    return Measured(dict(by_serial), installed_s, tuple(sheet.notes))
