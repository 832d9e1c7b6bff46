"""What fastexcel does not tell: how far a sheet's values reach, and which are shown as per cent."""

import posixpath
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import IO
from xml.parsers import expat
from zipfile import ZipFile

from wearmeter.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
MAX_SHEET_CELLS = 30_000_000
_Attributes = dict[str, str]


class _Record:
    ROW, FIRST_VALUE, LAST_VALUE, FORMAT, STYLE, SHEET, CELL_STYLES = 0, 2, 11, 44, 47, 156, 617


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


def _open(archive: ZipFile, member: str) -> IO[bytes]:
    return archive.open(
        {name.lower().replace("\\", "/"): name for name in archive.namelist()}[member.lower()]
    )


def _parse(archive: ZipFile, member: str, start: Callable[[str, _Attributes], None]) -> None:
    def refuse(*entity: object) -> None:
        raise ValueError("workbooks define no XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    with _open(archive, member) as xml:
        while piece := xml.read(1 << 20):
            parser.Parse(piece)


def _local(attributes: _Attributes) -> _Attributes:
    return {key.rpartition(":")[2]: value for key, value in attributes.items()}


def _elements(archive: ZipFile, member: str) -> list[tuple[str, _Attributes]]:
    found: list[tuple[str, _Attributes]] = []
    _parse(archive, member, lambda tag, values: found.append((tag.rpartition(":")[2], _local(values))))
    return found


def _percent_styles(archive: ZipFile, book: str) -> set[str]:
    member = _linked(archive, book, "styles") or "xl/styles.xml"
    if member.lower() not in (name.lower().replace("\\", "/") for name in archive.namelist()):
        return set()
    codes, formats, section = {"9": "0%", "10": "0.00%"}, [], ""
    for tag, values in _elements(archive, member):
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


def _linked(archive: ZipFile, part: str, link: str) -> str | None:
    """The member that `part` refers to by this id or type. The package itself is the part ""."""
    folder, name = posixpath.split(part)
    for _, values in _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels")):
        if link in (values.get("Id"), values.get("Type", "").rpartition("/")[2]):
            return posixpath.normpath(posixpath.join(folder, values["Target"])).lstrip("/")
    return None


def _is_surely_small(archive: ZipFile, member: str) -> bool:
    """Are all cells within Z999999? Most sheets are, and a search is ten times as quick as parsing."""
    rest, has_cells = b"", False
    with _open(archive, member) as xml:
        while piece := xml.read(1 << 20):
            whole, _, rest = (rest + piece).rpartition(b"/")
            if re.search(rb'<c(?! r="[A-Z]\d{1,6}"|\w)', whole) or re.search(rb":c\b", whole) or not whole:
                return False
            has_cells = has_cells or b"<c " in whole
    return has_cells


def scan_xlsx(path: Path, archive: ZipFile, name: str) -> Scan:
    has_links = "_rels/.rels" in archive.namelist()
    book = (has_links and _linked(archive, "", "officeDocument")) or "xl/workbook.xml"
    sheets = _elements(archive, book)
    link = next(values["id"] for tag, values in sheets if tag == "sheet" and values["name"] == name)
    member, scan, styles = _linked(archive, book, link) or "", Scan(path), _percent_styles(archive, book)
    if not styles and _is_surely_small(archive, member):
        return scan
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

    _parse(archive, member, start)
    return scan


def _records(archive: ZipFile, member: str) -> Iterator[tuple[int, bytes]]:
    """The type and content of each record of an xlsb part."""
    with _open(archive, member) as stream:
        data = stream.read()
    at = 0
    while at < len(data):
        head = [0, 0]
        for field_number in (0, 1):  # type and size, seven bits a byte
            for shift in (0, 7, 14, 21):
                head[field_number] |= (data[at] & 127) << shift
                at += 1
                if data[at - 1] < 128:
                    break
        yield head[0], data[at : at + head[1]]
        at += head[1]


def _wide_text(record: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * int.from_bytes(record[at : at + 4], "little")
    return record[at + 4 : end].decode("utf-16-le", "replace"), end


def scan_xlsb(path: Path, archive: ZipFile, name: str) -> Scan:
    links, codes, scan = {}, {9: "0%", 10: "0.00%"}, Scan(path)
    for kind, record in _records(archive, "xl/workbook.bin"):
        if kind == _Record.SHEET:
            link, end = _wide_text(record, 8)
            links[_wide_text(record, end)[0]] = link
    styles: list[bool] = []
    for kind, record in _records(archive, "xl/styles.bin") if "xl/styles.bin" in archive.namelist() else ():
        if kind == _Record.FORMAT:
            codes[int.from_bytes(record[:2], "little")] = _wide_text(record, 2)[0]
        elif kind == _Record.CELL_STYLES:
            styles = []
        elif kind == _Record.STYLE:
            styles.append(is_percent(codes.get(int.from_bytes(record[2:4], "little"), "")))
    percent, row = {index for index, shown in enumerate(styles) if shown}, 0
    for kind, record in _records(archive, _linked(archive, "xl/workbook.bin", links[name]) or ""):
        if kind == _Record.ROW:
            row = int.from_bytes(record[:4], "little")
        elif _Record.FIRST_VALUE <= kind <= _Record.LAST_VALUE:
            column = int.from_bytes(record[:4], "little")
            scan.reach(row + 1, column + 1)
            if int.from_bytes(record[4:7], "little") in percent:
                scan.percent[column].append(row)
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
