"""Cells to numbers: decimal marks, units in cells, and the many spellings of 'no value'."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from wearmeter._base import Bools, Floats, Ints
from wearmeter.errors import InputError
from wearmeter.io._columns import Column, Tally, shown
from wearmeter.io._options import advice
from wearmeter.io._units import Unit, cannot_convert, convert, find_unit, hides_a_unit

OVERLOAD = 9e36  # SCPI instruments send 9.9e37 for overload and 9.91e37 for "not a number"
# What loggers write for a failed sensor. They count as such only far from the column's other values.
_FULL_SCALE = (9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 32767, 3276.7, 2**31 - 1)
_LOW_CODES = (-999, -999.9, -999.99, -6999, -7999, -8888, -32768, -3276.8, -(2**31))
_FAULT_CODES = np.array([*_FULL_SCALE, *np.negative(_FULL_SCALE), *_LOW_CODES, 65535, 6553.5, 2**32 - 1])
_FAR_ABOVE = 20  # times the largest other value: a high reading is likelier to be real than a negative one
MISSING = (
    r"(?i)^(?:|[-–—?*.#+<>^_]+|unavailable|unknown|invalid|bad|no value|out of range|ovl|o\.f\."
    r"|n/?a|n\.[ad]\.?|[+-]?nan|nat|null|none|nil|<na>|missing|undefined|no data|\\n"
    r"|#[\p{L}/0_ ¡]+[!?]?|err(?:or)?(?::\d+)?|[+-]?(?:inf(?:inity)?|∞|o\.?l\.?|over(?:load|flow|range)?"
    r"|ovld|under(?:range)?|open|burnout)|-?1\.#(?:inf|ind|qnan)0*)$"
)
_DIGITS = r"(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)"
_NUMBER_AND_UNIT = rf"^([+-]?{_DIGITS}(?:[eE][+-]?\d+)?) ?(.*)$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is a thousand times 1.234, or the same
_POINT = r"^[+-]?(?:\d*\.\d*(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?)$"
_COMMA = r"^[+-]?(?:\d*,\d+(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?)$"
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6}
_SWITCH = {"true": "1", "false": "0", "yes": "1", "no": "0", "on": "1", "off": "0"}

_is_missing = re.compile(MISSING.replace(r"\p{L}", "a-zà-ÿ")).match
_split_number = re.compile(_NUMBER_AND_UNIT).match


def is_missing(cell: str) -> bool:
    return _is_missing(cell) is not None


def number_part(cell: str) -> str | None:
    """The digits of a cell that is a number, with or without a unit."""
    found = _split_number(re.sub(r"\s", " ", cell.lstrip("'")).replace("−", "-"))
    return found[1] if found and (found[2] in ("", "M") or find_unit(found[2])) else None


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
        self._wanted: Unit | None = None
        self._span = (np.inf, -np.inf)  # of the values that are no fault codes

    def read(self, cells: pl.Series, lines: Ints, unit: str | None = None) -> Floats:
        self._wanted = wanted = find_unit(unit)
        values = self._parse(cells, lines)
        if not (np.abs(values) < OVERLOAD).all():
            overload = np.abs(values) >= OVERLOAD
            if self._count_empty:
                self._tally.count(self.column.place(), "{n} cell{s} without a value", lines[np.isnan(values)])
            self._tally.count(self.column.place(), "{n} overload value{s} taken as missing", lines[overload])
            values = np.where(overload, np.nan, values)
        if self._count_empty and len(values):
            values = self._without_fault_codes(values, lines)
        values = self._converted(values, wanted, lines)
        if wanted and wanted.name == "degC" and (impossible := values < -273.15).any():
            what = "{n} value{s} below absolute zero taken as missing"
            self._tally.count(self.column.place(), what, lines[impossible])
            values = np.where(impossible, np.nan, values)
        return values

    def _without_fault_codes(self, values: Floats, lines: Ints) -> Floats:
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        is_code = np.isin(values, _FAULT_CODES) if low <= -999 or high >= 3276.7 else None
        if is_code is not None:
            low, high = (
                np.fmin.reduce(values[~is_code], initial=np.inf),
                np.fmax.reduce(values[~is_code], initial=-np.inf),
            )
        low, high = self._span = np.fmin(low, self._span[0]), np.fmax(high, self._span[1])
        if is_code is None:
            return values
        if low > high:  # nothing else to go by
            is_code &= values < 0
        else:
            size = max(-low, high)
            is_code &= (values < min(2 * low, 0) - size / 10) | (values > _FAR_ABOVE * (size or np.inf))
        self._tally.count(
            self.column.place(), "{n} fault code{s} such as -9999 taken as missing", lines[is_code]
        )
        return np.where(is_code, np.nan, values)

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
        used = suffixes.filter(~np.isnan(values)).unique(maintain_order=True).to_list()
        for suffix in used:
            if suffix:
                rows = (suffixes == suffix).fill_null(False).to_numpy()
                cell, line = cells.filter(rows)[0], int(lines[rows][0])
                if factor := self._multiple(suffix, "" in used, cell, line):
                    values[rows] *= factor
                else:
                    values[rows] = self._in_own_unit(values[rows], suffix, line)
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

    def _multiple(self, suffix: str, among_bare: bool, cell: str, line: int) -> float | None:
        """What the k of 1.2k stands for, unless it is kelvin."""
        own = self._wanted or find_unit(self.unit)
        if suffix not in _MULTIPLES or (own and own.dimension == "temperature"):
            return None
        if suffix == "M" or (suffix == "k" and (own or among_bare)):
            self._tally.say(f"{self.column.place()}: {suffix} read as times {_MULTIPLES[suffix]:,.0f}.")
            return _MULTIPLES[suffix]
        if suffix == "K" and not among_bare:
            return None
        raise InputError(
            f"{self.column.place(line)}: the {suffix} of {shown(cell)} could be thousands or kelvin. Write "
            f"the number out, or {advice('units', repr(f'{self.column.stem}=K'))}."
        )

    def _in_own_unit(self, values: Floats, suffix: str, line: int) -> Floats:
        """Cells such as '900 W' and '1.2 kW', in the one unit of their column."""
        unit = find_unit(suffix)
        if unit is None and cannot_convert(suffix) and suffix != self.unit:
            raise InputError(
                f"{self.column.place(line)}: is in {suffix!r}, which cannot be converted. "
                "Export it in another unit."
            )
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
        if wanted is None or (wanted.name == "p.u." and self.unit != "%"):
            return values
        place = self.column.place()
        remedy = f"To say what it is in, {advice('units', repr(f'{self.column.stem}=UNIT'))}."
        stated = find_unit(self.unit) if self.unit else self._unit_from_suffix(values, wanted)
        if stated is None:
            if self.unit or self.column.name.endswith((")", "]")):
                unknown = self.unit or self.column.name.removeprefix(self.column.stem).strip()
                if hides_a_unit(unknown, wanted):
                    raise InputError(
                        f"{place}: is in {unknown!r}, which cannot be converted to {wanted.name}. {remedy}"
                    )
                self._tally.say(f"{place}: {unknown!r} is not a known unit; taken as {wanted.name}.")
            return values
        if stated.dimension != wanted.dimension:
            raise InputError(
                f"{self.column.place(int(lines[0]) if len(lines) else None)}: is in {stated.name} "
                f"({stated.dimension}), but {wanted.name} ({wanted.dimension}) is needed. "
                f"Choose another column. {remedy}"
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
