"""The table inside a gzip, bzip2, xz or zip file, unpacked to a temporary file."""

import re
import shutil
import tempfile
import weakref
import zipfile
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import IO

from wearmeter.errors import InputError
from wearmeter.io._options import advice
from wearmeter.io.tables._choice import listed, position_of

MAX_RATIO = 200  # measurements pack by 3 to 30, and bombs by 1,000 or more
ALWAYS_ALLOWED_BYTES = 256 << 20
_KINDS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8)",
    "lzma": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$|desktop\.ini$)|/$|\.tdms_index$")
_PAPERS = re.compile(r"(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|png|jpe?g|html?)$", re.IGNORECASE)


def archive_kind(start: bytes) -> str | None:
    return next((kind for kind, pattern in _KINDS.items() if re.match(pattern, start)), None)


def zip_members(path: Path, file: Path) -> list[str]:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.namelist()
    except Exception as error:
        raise InputError(
            f"{path}: is not a readable workbook or zip archive; it may be cut off. Save or copy it again."
        ) from error


class Unpacked:
    """`file` lasts as long as this object. `sheet` is None if it was spent on choosing the member."""

    def __init__(self, path: Path, kind: str, sheet: str | int | None, notes: list[str]) -> None:
        self.sheet = sheet
        try:
            folder = tempfile.mkdtemp(prefix="wearmeter-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self.file = Path(folder, "table")
            with ExitStack() as stack:
                if kind == "zip":
                    archive = stack.enter_context(zipfile.ZipFile(path))
                    stream = archive.open(self._member(path, archive.namelist(), notes))
                else:
                    stream = import_module(kind).open(path)
                self._copy(path, stack.enter_context(stream))
        except InputError:
            raise
        except Exception as error:  # each decompressor fails in its own way
            name = {"bz2": "bzip2", "lzma": "xz"}.get(kind, kind)
            cause = "it has a password" if "encrypted" in str(error) else str(error)[:100]
            raise InputError(
                f"{path}: this {name} archive cannot be unpacked ({cause}). "
                "Copy it again, or unpack it and name the table inside."
            ) from error

    def _member(self, path: Path, members: list[str], notes: list[str]) -> str:
        names = [name for name in members if not _LITTER.search(name)]
        tables = [name for name in names if not _PAPERS.search(name)] or names
        if not tables:
            raise InputError(f"{path}: is a zip archive with no file in it. Pack the table again.")
        if len(tables) == 1 and self.sheet not in names:
            if len(names) > 1:
                notes.append(f"{path}: read {tables[0]!r}, the only table in the archive.")
            return tables[0]
        if self.sheet is None:
            raise InputError(
                f"{path}: is a zip archive of several files ({listed([repr(name) for name in tables])}): "
                f"{advice('sheet', 'one of them')}."
            )
        sheet, self.sheet = self.sheet, None
        return str(sheet) if sheet in names else tables[position_of(path, tables, sheet, "file")]

    def _copy(self, path: Path, stream: IO[bytes]) -> None:
        limit = max(ALWAYS_ALLOWED_BYTES, MAX_RATIO * path.stat().st_size)
        room = shutil.disk_usage(self.file.parent).free * 0.9
        with self.file.open("wb") as out:
            while piece := stream.read(1 << 20):
                out.write(piece)
                if out.tell() > limit:
                    raise InputError(
                        f"{path}: unpacks to over {MAX_RATIO} times its size, the limit for an archive. "
                        "If you trust it, unpack it and name the table inside."
                    )
                if out.tell() > room:
                    raise InputError(
                        f"{path}: there is no room to unpack it in {tempfile.gettempdir()}. "
                        "Set TMPDIR to a folder on a larger disk."
                    )
