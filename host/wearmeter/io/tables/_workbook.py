"""A spreadsheet as tab-separated text, so that it meets the same rules as any other table."""

import re
import zipfile
from pathlib import Path

import polars as pl

from wearmeter.errors import InputError, did_you_mean
from wearmeter.io._options import advice

MAX_UNPACKED_BYTES = 1 << 30
MAX_SHEET_CELLS = 30_000_000


def sheet_as_text(path: Path, sheet: str | int | None, decimal: str | None, notes: list[str]) -> bytes:
    import fastexcel

    try:
        _check_size(path)
        book = fastexcel.read_excel(path.read_bytes())

        def load(name: str, dtype: "fastexcel.DType") -> pl.DataFrame:
            return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

        names = book.sheet_names if sheet is None else [_named(path, book.sheet_names, sheet)]
        name, texts = names[0], pl.DataFrame()
        for candidate in names:
            found = load(candidate, "string")
            if found.height * found.width > texts.height * texts.width:
                name, texts = candidate, found
            if texts.width > 1 and any(c.str.contains(r"^-?\d[\d.,]*$").sum() > 1 for c in texts.head(2000)):
                break  # the sheets before it were covers and notes
        if texts.is_empty():
            raise InputError(
                f"{path}: the sheet {name!r} is empty: {advice('sheet', 'the one with the data')}."
            )
        numbers = load(name, "float")
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:  # zip, zlib and XML each fail in their own way
        raise InputError(
            f"{path}: is not a readable workbook; it may be damaged or have a password. "
            "Save it again as xlsx or CSV."
        ) from error
    if len(names) > 1:
        others = ", ".join(repr(other) for other in names if other != name)
        notes.append(f"{path}: read the sheet {name!r}. For {others}, {advice('sheet', 'its name')}.")
    columns = [_cells(text, number, decimal) for text, number in zip(texts, numbers, strict=True)]
    return pl.DataFrame(columns).write_csv(separator="\t", include_header=False).encode()


def _cells(text: pl.Series, number: pl.Series, decimal: str | None) -> pl.Series:
    # The library's text form rounds numbers to nine decimals.
    exact = number.cast(pl.String).str.strip_suffix(".0")
    text = exact.zip_with(number.is_not_null() & text.str.contains(r"^-?(?:0|\d*\.\d+)$"), text).alias(
        text.name
    )
    if decimal == "," or text.str.contains(r"\d,\d").any():
        # Beside text with decimal commas, a true 1.234 must not look like a thousand and more.
        text = text.str.replace(r"^(-?\d+\.\d{3})$", "${1}0")
    return text.str.replace_all(r"[\r\n\t]+", " ").str.replace(
        r"^1899-12-3[01] ", ""
    )  # day zero: a time alone


def _named(path: Path, names: list[str], sheet: str | int) -> str:
    if sheet in names:
        return str(sheet)
    for position, name in enumerate(names, 1):
        if str(sheet).strip().casefold() in (name.strip().casefold(), str(position)):
            return name
    raise InputError(f"{path}: has no sheet {sheet!r}. {did_you_mean(str(sheet), names)}")


def _check_size(path: Path) -> None:
    size, cells = path.stat().st_size, 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            for member in archive.namelist():
                if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                    with archive.open(member) as stream:
                        cells = max(cells, _declared_cells(stream.read(4096)))
    if size > MAX_UNPACKED_BYTES or cells > MAX_SHEET_CELLS:
        raise InputError(
            f"{path}: is past the limits for a workbook ({MAX_UNPACKED_BYTES >> 20:,} MB unpacked, "
            f"{MAX_SHEET_CELLS:,} cells a sheet). Delete stray far-off cells, or save it as CSV."
        )


def _declared_cells(start: bytes) -> int:
    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', start)
    if corner is None:
        return 0
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
    return int(width * int(corner[2]))
