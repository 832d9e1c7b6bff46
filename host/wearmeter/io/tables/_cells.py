"""Every row of a file as text, for tables of words, where the rules for tables of numbers would lose rows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wearmeter.errors import InputError
from wearmeter.io._options import ReadOptions
from wearmeter.io._text import find_encoding, first_bytes, pieces
from wearmeter.io.tables._archives import Unpacked, archive_kind, zip_members
from wearmeter.io.tables._foreign import refuse_foreign
from wearmeter.io.tables._layout import Row, split_lines, split_rows
from wearmeter.io.tables._workbook import is_workbook, sheet_as_text, sheet_names

MAX_TEXT_BYTES = 20 << 20


@dataclass(frozen=True)
class Grid:
    sheet: str | None
    separator: str
    rows: list[Row]  # all but the empty ones


def grids(path: Path, options: ReadOptions, notes: list[str], file: Path | None = None) -> Iterator[Grid]:
    """Each way to read the file, for the caller to choose from: by sheet, or by separator."""
    file, start = file or path, first_bytes(file or path, 4096)
    archive = archive_kind(start)
    members = zip_members(path, file) if archive == "zip" else []
    refuse_foreign(path, start, members)
    if is_workbook(members) or start.startswith(b"\xd0\xcf\x11\xe0"):
        names = sheet_names(path, file) if options.sheet is None else []
        for name in names:
            with suppress(InputError):  # an empty sheet
                yield Grid(name, "\t", _sheet(path, file, name))
        if not names:  # one was chosen, or the workbook is damaged and reading it says so
            yield Grid(None, "\t", _sheet(path, file, options.sheet))
    elif archive and file == path:
        unpacked = Unpacked(path, archive, options.sheet, notes)
        inner = ReadOptions(options.encoding, options.separator, sheet=unpacked.sheet)
        yield from grids(path, inner, notes, unpacked.file)
    elif file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path}: is over {MAX_TEXT_BYTES >> 20} MB, too much for a list. Check the name.")
    else:
        encoding = find_encoding(file, options.encoding, notes, shown=path)
        lines = split_lines(b"".join(piece for piece, _ in pieces(file, encoding, shown=path)).decode())
        for separator in options.separator or "\t;,|":
            yield Grid(None, separator, split_rows(lines, separator))


def _sheet(path: Path, file: Path, sheet: str | int | None) -> list[Row]:
    return split_rows(split_lines(sheet_as_text(path, sheet, None, [], file).decode()), "\t")
