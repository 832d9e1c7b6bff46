"""Cells to numbers: decimal marks, units in cells, and the many spellings of 'no value'."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from wearmeter._base import Bools, Floats, Ints
from wearmeter.errors import InputError
from wearmeter.io._columns import Column, Tally, shown
from wearmeter.io._options import advice
from wearmeter.io._units import Unit, convert, find_unit

OVERLOAD = 9e36  # SCPI instruments send 9.9e37 for overload and 9.91e37 for "not a number"
MISSING = (
    r"(?i)^(?:|[-–—?*.#]+|n/?a|n\.[ad]\.?|[+-]?nan|nat|null|none|nil|<na>|missing|undefined|no data|\\n"
    r"|#[\p{L}/0_ ¡]+[!?]?|err(?:or)?(?::\d+)?|[+-]?(?:inf(?:inity)?|∞|o\.?l\.?|over(?:load|flow|range)?"
    r"|ovld|under(?:range)?|open|burnout)|-?1\.#(?:inf|ind|qnan)0*)$"
)
_DIGITS = r"(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)"
_NUMBER_AND_UNIT = rf"^([+-]?{_DIGITS}(?:[eE][+-]?\d+)?) ?(.*)$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is a thousand times 1.234, or the same
_POINT = r"^[+-]?(?:\d*\.\d*(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?)$"
_COMMA = r"^[+-]?(?:\d*,\d+(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?)$"
_SWITCH = {"true": "1", "false": "0", "yes": "1", "no": "0", "on": "1", "off": "0"}

_is_missing = re.compile(MISSING.replace(r"\p{L}", "a-zà-ÿ")).match
_split_number = re.compile(_NUMBER_AND_UNIT).match


def is_missing(cell: str) -> bool:
    return _is_missing(cell) is not None


def number_part(cell: str) -> str | None:
    """The digits of a cell that is a number, with or without a unit."""
    found = _split_number(re.sub(r"\s", " ", cell.lstrip("'")).replace("−", "-"))
    return found[1] if found and (not found[2] or find_unit(found[2])) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    digits = pl.Series([part for cell in set(cells) if (part := number_part(cell))], dtype=pl.String)
    point, comma, _ = _styles(digits.str.replace_all("[ '’]", ""))
    return {mark for mark, proof in ((".", point), (",", comma)) if proof.any()}


def _test(cells: pl.Series, pattern: str) -> Bools:
    return np.asarray(cells.str.contains(pattern).fill_null(False).to_numpy(), dtype=bool)


def _styles(digits: pl.Series) -> tuple[Bools, Bools, Bools]:
    """Which numbers surely have a decimal point, surely a decimal comma, or could have either."""
    either = _test(digits, _EITHER)
    return _test(digits, _POINT) & ~either, _test(digits, _COMMA) & ~either, either


def _floats(cells: pl.Series) -> Floats:
    return np.asarray(cells.cast(pl.Float64, strict=False).to_numpy(), dtype=np.float64)


class NumberReader:
    """Reads one column, block after block, and remembers what earlier cells proved."""

    def __init__(self, column: Column, tally: Tally, *, count_empty: bool = True) -> None:
        self.column = column
        self.unit = column.unit
        self._tally = tally
        self._count_empty = count_empty
        self._marks: set[str] = set()
        self._suffix_is_unit: bool | None = None

    def read(self, cells: pl.Series, lines: Ints, unit: str | None = None) -> Floats:
        values = self._parse(cells, lines)
        if not (np.abs(values) < OVERLOAD).all():
            overload = np.abs(values) >= OVERLOAD
            if self._count_empty:
                self._tally.count(self.column.place(), "{n} cell{s} without a value", lines[np.isnan(values)])
            self._tally.count(self.column.place(), "{n} overload value{s} taken as missing", lines[overload])
            values = np.where(overload, np.nan, values)
        wanted = find_unit(unit)
        values = self._converted(values, wanted, lines)
        if wanted and wanted.name == "degC" and (impossible := values < -273.15).any():  # codes such as -9999
            what = "{n} value{s} below absolute zero taken as missing"
            self._tally.count(self.column.place(), what, lines[impossible])
            values = np.where(impossible, np.nan, values)
        return values

    def _parse(self, cells: pl.Series, lines: Ints) -> Floats:
        if isinstance(cells.dtype, pl.Duration):
            self.unit = "s"
            return _floats(cells.dt.total_microseconds()) / 1e6
        if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
            return _floats(cells)
        if cells.dtype.is_nested() or cells.dtype == pl.Binary:
            raise InputError(
                f"{self.column.place()}: holds {cells.dtype}, not numbers. Choose another column."
            )
        cells = cells.cast(pl.String)
        plain = cells
        if self.column.decimal != ".":
            if cells.str.contains(".", literal=True).any():
                return self._parse_text(cells, lines)
            if self.column.decimal == ",":
                plain = cells.str.replace(",", ".", literal=True)
        values = plain.cast(pl.Float64, strict=False)
        if values.null_count() > cells.null_count():
            values = plain.str.strip_chars().cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            return _floats(values)
        return self._parse_text(cells, lines)

    def _parse_text(self, cells: pl.Series, lines: Ints) -> Floats:
        # Measurements repeat, and each spelling needs the slow rules only once.
        distinct = cells.drop_nulls().unique(maintain_order=True)
        first_lines = lines[(cells.is_first_distinct() & cells.is_not_null()).to_numpy()]
        values = pl.Series(self._parse_distinct(distinct, first_lines))
        return _floats(cells.replace_strict(distinct, values, default=None, return_dtype=pl.Float64))

    def _parse_distinct(self, cells: pl.Series, lines: Ints) -> Floats:
        text = (
            cells.str.replace_all(r"\s+", " ").str.strip_chars(" '").str.replace_all("−", "-", literal=True)
        )
        text = text.str.replace(r'^="(.*)"$', "$1")
        missing = _test(text, MISSING)
        text = pl.select(text.str.to_lowercase().replace_strict(_SWITCH, default=text)).to_series()
        parts = text.str.extract_groups(_NUMBER_AND_UNIT).struct.unnest()
        digits, suffixes = parts.to_series(0).str.replace_all("[ '’]", ""), parts.to_series(1)
        point, comma, either = _styles(digits)
        self._marks |= {mark for mark, proof in ((".", point), (",", comma)) if proof.any()}
        if either.any():
            mark = self._decimal_mark(cells.filter(either)[0], int(lines[either][0]))
            point, comma = point | (either & (mark == ".")), comma | (either & (mark == ","))
            grouped = either & _test(digits, "," if mark == "." else r"\.")
            if grouped.any():
                self._tally.say(
                    f"{self.column.place()}: {',' if mark == '.' else '.'!r} read as a thousands mark. "
                    f"If it is the decimal mark, {advice('decimal', 'it')}."
                )
        with_comma = digits.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
        with_point = digits.str.replace_all(",", "", literal=True)
        values = np.where(comma, _floats(with_comma), _floats(with_point))
        values[missing | ~(point | comma | _test(digits, r"^[+-]?\d+(?:[eE][+-]?\d+)?$"))] = np.nan
        for suffix in suffixes.filter(~np.isnan(values)).unique(maintain_order=True):
            if suffix:
                rows = (suffixes == suffix).fill_null(False).to_numpy()
                values[rows] = self._in_own_unit(values[rows], suffix, int(lines[rows][0]))
        bad = np.flatnonzero(np.isnan(values) & ~missing)
        if bad.size:
            raise InputError(
                f"{self.column.place(int(lines[bad[0]]))}: {shown(cells[int(bad[0])])} is not a number. "
                "Correct the cell or leave it empty."
            )
        return values

    def _decimal_mark(self, cell: str, line: int) -> str:
        if len(self._marks) == 1 and not self.column.decimal_is_set:
            return next(iter(self._marks))
        if self.column.decimal_is_set or (self.column.decimal and not self._marks and "," not in cell):
            return self.column.decimal or "."
        if self.column.decimal == "," and not self._marks:
            return ","
        remedy = advice("decimal", "'.' or ','")
        raise InputError(
            f"{self.column.place(line)}: {shown(cell)} could have a decimal or a thousands mark: {remedy}."
        )

    def _in_own_unit(self, values: Floats, suffix: str, line: int) -> Floats:
        """Cells such as '900 W' and '1.2 kW', in the one unit of their column."""
        unit = find_unit(suffix)
        if unit is None:
            return values if suffix == self.unit else np.full_like(values, np.nan)
        self.unit = self.unit or unit.name
        own = find_unit(self.unit)
        if own is None or own.dimension != unit.dimension:
            raise InputError(
                f"{self.column.place(line)}: the cell is in {suffix!r} but the column is in {self.unit!r}. "
                "Correct the cell."
            )
        return convert(values, unit, own)

    def _converted(self, values: Floats, wanted: Unit | None, lines: Ints) -> Floats:
        if wanted is None:
            return values
        place = self.column.place()
        stated = find_unit(self.unit) if self.unit else self._unit_from_suffix(values, wanted)
        if stated is None:
            if self.unit or self.column.name.endswith((")", "]")):
                unknown = self.unit or self.column.name.removeprefix(self.column.stem).strip()
                self._tally.say(f"{place}: {unknown!r} is not a known unit; taken as {wanted.name}.")
            return values
        if stated.dimension != wanted.dimension:
            raise InputError(
                f"{self.column.place(int(lines[0]) if len(lines) else None)}: is in {stated.name} "
                f"({stated.dimension}), but {wanted.name} ({wanted.dimension}) is needed. "
                "Choose another column or correct the unit."
            )
        result = convert(values, stated, wanted)
        if result is not values:
            self._tally.say(f"{place}: converted from {stated.name} to {wanted.name}.")
        return result

    def _unit_from_suffix(self, values: Floats, wanted: Unit) -> Unit | None:
        unit = find_unit(self.column.suffix)
        if unit is None or unit.dimension != wanted.dimension:
            return None
        if self._suffix_is_unit is None and not np.isnan(values).all():
            # `rise_k` and `probe_k` are not absolute temperatures, as their size shows.
            self._suffix_is_unit = unit.name != "K" or bool(np.nanmin(values) > 150)
        return unit if self._suffix_is_unit else None
