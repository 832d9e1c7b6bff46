"""A spreadsheet as tab-separated text, so that it meets the same rules as any other table."""

import io
import subprocess
import sys
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from wearmeter.errors import InputError
from wearmeter.io._options import advice
from wearmeter.io.tables._choice import position_of
from wearmeter.io.tables._sheet_scan import (
    MAX_UNPACKED_BYTES,
    Scan,
    is_percent,
    past_limits,
    scan_ods,
    scan_xlsb,
    scan_xlsx,
)


@dataclass(frozen=True)
class _Sheet:
    texts: pl.DataFrame
    numbers: Callable[[], pl.DataFrame]
    percent: Mapping[int, Sequence[int]]  # by column, the rows that are shown as per cent


_Book = tuple[list[str], Callable[[str], _Sheet]]


def is_workbook(members: list[str]) -> bool:
    names = {name.lower().replace("\\", "/") for name in members}
    return (
        bool({"xl/workbook.xml", "[content_types].xml", "_rels/.rels"} & names)
        or {"content.xml", "mimetype"} <= names
    )


def sheet_as_text(
    path: Path, sheet: str | int | None, decimal: str | None, notes: list[str], file: Path | None = None
) -> bytes:
    """`file` holds the bytes, if `path` is an archive."""
    file = file or path
    try:
        if file.stat().st_size > MAX_UNPACKED_BYTES:
            raise past_limits(path)
        content = file.read_bytes()
        names, load = _zipped(path, content) if content.startswith(b"PK") else _old(path, content, notes)
        names = names if sheet is None else [names[position_of(path, names, sheet)]]
        name, best = names[0], _Sheet(pl.DataFrame(), pl.DataFrame, {})
        for candidate in names:
            found = load(candidate)
            if found.texts.height * found.texts.width > best.texts.height * best.texts.width:
                name, best = candidate, found
            head = best.texts.head(2000)
            if head.width > 1 and any(c.str.contains(r"^-?\d[\d.,]*$").sum() > 1 for c in head):
                break  # the sheets before it were covers and notes
        if best.texts.is_empty():
            raise InputError(
                f"{path}: the sheet {name!r} is empty: {advice('sheet', 'the one with the data')}."
            )
        columns = [
            _cells(text, number, best.percent.get(index, ()), decimal)
            for index, (text, number) in enumerate(zip(best.texts, best.numbers(), strict=True))
        ]
    except InputError:
        raise
    except BaseException as error:  # zip, zlib, XML and Rust's panics each fail in their own way
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path}: is not a readable workbook; it may be damaged or have a password. "
            "Save it again as xlsx or CSV."
        ) from error
    if len(names) > 1:
        others = ", ".join(repr(other) for other in names if other != name)
        notes.append(f"{path}: read the sheet {name!r}. For {others}, {advice('sheet', 'its name')}.")
    return pl.DataFrame(columns).write_csv(separator="\t", include_header=False).encode()


def sheet_names(path: Path, file: Path) -> list[str]:
    """None of them if the workbook cannot be opened: `sheet_as_text` says why."""
    try:
        if file.stat().st_size > MAX_UNPACKED_BYTES:
            return []
        content = file.read_bytes()
        return (_zipped(path, content) if content.startswith(b"PK") else _old(path, content, []))[0]
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        return []


def _zipped(path: Path, content: bytes) -> _Book:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise past_limits(path)
    scans = scan_ods(path, archive) if "content.xml" in archive.namelist() else {}
    scan_sheet = scan_xlsb if "xl/workbook.bin" in archive.namelist() else scan_xlsx
    return _book(content, lambda name: scans.get(name) or scan_sheet(path, archive, name))


def _book(content: bytes, scan_of: Callable[[str], Scan]) -> _Book:
    import fastexcel

    book = fastexcel.read_excel(content)

    def load(name: str) -> _Sheet:
        def cells(dtype: "fastexcel.DType") -> "fastexcel.ExcelSheet":
            return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)

        scan = scan_of(name)
        texts = cells("string")
        percent = {c.index: scan.percent.get(c.absolute_index, ()) for c in texts.selected_columns}
        return _Sheet(texts.to_polars(), lambda: cells("float").to_polars(), percent)

    return book.sheet_names, load


def _old(path: Path, content: bytes, notes: list[str]) -> _Book:
    try:
        return _xls(content)
    except Exception:  # xlrd is the stricter. The other may abort, and so is tried in a process of its own
        trial = "import fastexcel, sys; fastexcel.read_excel(sys.stdin.buffer.read())"
        subprocess.run(
            [sys.executable, "-P", "-c", trial], input=content, capture_output=True, check=True, timeout=60
        )
    notes.append(f"{path}: its number formats cannot be read, so a cell shown as 60% is 0.6.")
    return _book(content, lambda name: Scan(path))


def _xls(content: bytes) -> _Book:
    import xlrd  # unlike fastexcel it gives the formats

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    codes = {number: form.format_str or "" for number, form in book.format_map.items()}
    styles = {index for index, xf in enumerate(book.xf_list) if is_percent(codes.get(xf.format_key, ""))}

    def text(cell: Any) -> str | None:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode if cell.value >= 1 else 0))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return repr(cell.value).removesuffix(".0")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "true" if cell.value else "false"
        return cell.value or None if cell.ctype == xlrd.XL_CELL_TEXT else None

    def load(name: str) -> _Sheet:
        rows = list(book.sheet_by_name(name).get_rows())
        used = [index for row in rows for index, cell in enumerate(row) if cell.value != ""]
        texts, numbers, percent = {}, {}, {}
        for at, index in enumerate(range(min(used, default=0), max(used, default=-1) + 1)):
            cells = [row[index] if index < len(row) else xlrd.empty_cell for row in rows]
            texts[str(at)] = pl.Series([text(cell) for cell in cells], dtype=pl.String)
            values = [cell.value if cell.ctype == xlrd.XL_CELL_NUMBER else None for cell in cells]
            numbers[str(at)] = pl.Series(values, dtype=pl.Float64)
            percent[at] = [line for line, cell in enumerate(cells) if cell.xf_index in styles]
        return _Sheet(pl.DataFrame(texts), lambda: pl.DataFrame(numbers), percent)

    return book.sheet_names(), load


def _cells(text: pl.Series, number: pl.Series, percent: Sequence[int], decimal: str | None) -> pl.Series:
    # The library's text form rounds numbers to nine decimals.
    exact = number.cast(pl.String).str.strip_suffix(".0")
    text = exact.zip_with(number.is_not_null() & text.str.contains(r"^-?(?:0|\d*\.\d+)$"), text).alias(
        text.name
    )
    if percent:
        shown = (number * 100).round_sig_figs(15).cast(pl.String).str.strip_suffix(".0") + "%"
        is_percent_cell = pl.Series(np.isin(np.arange(len(text)), percent))
        is_number = number.is_not_null() & text.str.contains(r"^-?\d*\.?\d+(?:[eE][+-]?\d+)?$")
        text = shown.zip_with(is_percent_cell & is_number, text).alias(text.name)
    if decimal == "," or text.str.contains(r"\d,\d").any():
        # Beside text with decimal commas, a true 1.234 must not look like a thousand and more.
        text = text.str.replace(r"^(-?\d+\.\d{3})(%?)$", "${1}0${2}")
    return text.str.replace_all(r"[\r\n\t]+", " ").str.replace(
        r"^1899-12-3[01] ", ""
    )  # day zero: a time alone
