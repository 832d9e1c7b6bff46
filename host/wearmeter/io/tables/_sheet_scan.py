"""What fastexcel does not tell: how far a sheet's values reach, and which are shown as per cent."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from xml.parsers import expat
from zipfile import ZipFile

from wearmeter.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
MAX_SHEET_CELLS = 30_000_000
_Attributes = dict[str, str]


def past_limits(path: Path, reach: str = "") -> InputError:
    return InputError(
        f"{path}: is past the limits for a workbook ({MAX_UNPACKED_BYTES >> 20:,} MB unpacked, "
        f"{MAX_SHEET_CELLS:,} cells a sheet){reach}. Delete stray far-off cells, or save it as CSV."
    )


@dataclass
class Scan:
    """The library fills the whole rectangle round the values, and aborts the process if it cannot."""

    path: Path
    rows: int = 0
    columns: int = 0
    percent: dict[int, "array[int]"] = field(default_factory=lambda: defaultdict(lambda: array("q")))

    def reach(self, rows: int, columns: int, elsewhere: int = 0) -> None:
        self.rows, self.columns = max(self.rows, rows), max(self.columns, columns)
        if self.rows * self.columns + elsewhere > MAX_SHEET_CELLS:
            raise past_limits(self.path, f": its values reach row {self.rows:,} and column {self.columns:,}")


def is_percent(code: str) -> bool:
    """Does this number format multiply by 100? A quoted or escaped % does not."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code)


def _parse(archive: ZipFile, member: str, start: Callable[[str, _Attributes], None]) -> None:
    def refuse(*entity: object) -> None:
        raise ValueError("workbooks define no XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    with archive.open(
        {name.lower().replace("\\", "/"): name for name in archive.namelist()}[member.lower()]
    ) as xml:
        while piece := xml.read(1 << 20):
            parser.Parse(piece)


def _local(attributes: _Attributes) -> _Attributes:
    return {key.rpartition(":")[2]: value for key, value in attributes.items()}


def _elements(archive: ZipFile, member: str) -> list[tuple[str, _Attributes]]:
    found: list[tuple[str, _Attributes]] = []
    _parse(archive, member, lambda tag, values: found.append((tag.rpartition(":")[2], _local(values))))
    return found


def _percent_styles(archive: ZipFile) -> set[str]:
    if "xl/styles.xml" not in map(str.lower, archive.namelist()):
        return set()
    codes, formats, section = {"9": "0%", "10": "0.00%"}, [], ""
    for tag, values in _elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[values.get("numFmtId", "")] = values.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            formats.append(values.get("numFmtId", "0"))
    return {str(style) for style, number in enumerate(formats) if is_percent(codes.get(number, ""))}


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def scan_xlsx(path: Path, archive: ZipFile, name: str) -> Scan:
    sheets = _elements(archive, "xl/workbook.xml")
    link = next(values["id"] for tag, values in sheets if tag == "sheet" and values["name"] == name)
    target = {v.get("Id"): v.get("Target", "") for _, v in _elements(archive, "xl/_rels/workbook.xml.rels")}[
        link
    ]
    scan, styles = Scan(path), _percent_styles(archive)
    row = own_row = column = 0
    style = ""

    def start(tag: str, values: _Attributes) -> None:
        nonlocal row, own_row, column, style
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            style = values.get("s", "0")
            if place := values.get("r"):
                letters = place.rstrip("0123456789")
                own_row, column = int(place[len(letters) :]), _column_number(letters)
            else:
                own_row, column = row, column + 1
        elif tag == "v" or tag == "is":
            if own_row > scan.rows or column > scan.columns:
                scan.reach(own_row, column)
            if style in styles:
                scan.percent[column - 1].append(own_row - 1)
        elif tag == "row":
            row, column = int(values.get("r", row + 1)), 0

    _parse(archive, "xl/" + target.lstrip("/").removeprefix("xl/"), start)
    return scan


def scan_ods(path: Path, archive: ZipFile) -> dict[str, Scan]:
    """Every sheet, since the library loads them all at once."""
    scans: dict[str, Scan] = {}
    scan = Scan(path)
    row = rows = column = elsewhere = 0

    def start(tag: str, values: _Attributes) -> None:
        nonlocal scan, row, rows, column, elsewhere
        if tag in ("table:table-cell", "table:covered-table-cell"):
            first, column = column, column + abs(int(values.get("table:number-columns-repeated", 1)))
            if "table:formula" in values or any(key.startswith("office:") for key in values):
                scan.reach(row + rows, column, elsewhere)
                if values.get("office:value-type") == "percentage":
                    for index in range(first, column):
                        scan.percent[index].extend(range(row, row + rows))
        elif tag == "table:table-row":
            row, rows, column = row + rows, abs(int(values.get("table:number-rows-repeated", 1))), 0
        elif tag == "table:table":
            elsewhere += scan.rows * scan.columns
            scan = scans[values.get("table:name", "")] = Scan(path)
            row = rows = 0

    _parse(archive, "content.xml", start)
    return scans
