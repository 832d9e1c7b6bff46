"""The settings that settle what a table file leaves open."""

import codecs
from dataclasses import dataclass

from wearmeter.errors import InputError
from wearmeter.io._units import find_unit, looks_like_unit

_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. Whatever is left as None is found from the file."""

    encoding: str | None = None
    separator: str | None = None  # one character, or "tab", "space", "comma", "semicolon"
    decimal: str | None = None  # "." or ","
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    sheet: str | int | None = None  # a name, or a position counted from 1
    header_row: int | None = None  # counted from 1; 0 when the file has no header
    time: str | None = None  # name of the time column
    time_unit: str | None = None  # of a numeric time column; "serial" for spreadsheet dates
    where: str | None = None  # row filter, in the file's own units
    units: str | None = None  # overrules the file's, as in "iin=mA, t_amb=degF"
    pivot: str | None = None  # a long table's column of channels; "none" if the rows are one series

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)  # refuses codecs such as "zip", which are not for text
            except (LookupError, ValueError):
                raise _refuse("encoding", self.encoding, "one such as 'utf-8' or 'cp1252'") from None
        if self.separator is not None:
            mark = _SEPARATOR_WORDS.get(self.separator.lower(), self.separator)
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n.':
                raise _refuse("separator", self.separator, "one character such as ';', or 'tab' or 'space'")
            object.__setattr__(self, "separator", mark)
        if self.decimal not in (None, ".", ","):
            raise _refuse("decimal", self.decimal, "'.' or ','")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise _refuse("date_order", self.date_order, "'dmy', 'mdy' or 'ymd'")
        if self.header_row is not None and self.header_row < 0:
            raise _refuse("header_row", self.header_row, "a line number from 1, or 0 for no header")
        if self.time_unit not in (None, "serial"):
            unit = find_unit(self.time_unit)
            if unit is None or unit.dimension != "time":
                raise _refuse("time_unit", self.time_unit, "ns, us, ms, s, min, h, d or serial")
        for _, stated in self._units():
            if not looks_like_unit(stated):
                raise _refuse("units", self.units, "columns with known units, as in 'iin=mA, t_amb=degF'")

    def _units(self) -> list[tuple[str, str]]:
        pairs = (each.rpartition("=") for each in (self.units or "").split(",") if each.strip())
        return [(name.strip(), unit.strip() if name.strip() else "") for name, _, unit in pairs]


def advice(setting: str, value: str) -> str:
    """The remedy 'set X to Y (--x)', as every message spells it."""
    return f"set {setting} to {value} (--{setting.replace('_', '-')})"


def _refuse(setting: str, given: object, value: str) -> InputError:
    return InputError(f"{setting} cannot be {given!r}: {advice(setting, value)}.")
