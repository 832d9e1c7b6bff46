"""A text file in any encoding, as pieces of UTF-8 that end at line ends."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wearmeter.errors import InputError
from wearmeter.io._options import advice

PIECE_BYTES = 4 << 20
MAX_LINE_BYTES = 4 << 20
_SAMPLE_BYTES = 1 << 20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# A degree sign tells code pages apart better than statistics on a line of header can.
_DEGREES = [
    (rb"\xa1\xe6|\xa1\xe3C", "gb18030"),
    (rb"\x81\x8e|\x81\x8bC", "cp932"),
    (rb"\xf8[CF]\b", "cp850"),
    (rb"\xa1[CF]\b", "mac_roman"),
]


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file.")
    try:
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Check the name, and that it is not in use."
        ) from error


def first_bytes(path: Path, count: int) -> bytes:
    with opened(path) as stream:
        return stream.read(count)


def find_encoding(path: Path, given: str | None, notes: list[str], shown: Path | None = None) -> str:
    """`shown` is the name for messages, where `path` is an unpacked copy."""
    sample, path = first_bytes(path, _SAMPLE_BYTES), shown or path
    for mark, name in _MARKS:
        if sample.startswith(mark):
            return name
    if given:
        return codecs.lookup(given).name.removesuffix("-sig")
    start = sample[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start.rstrip(b"\0"))) > max(2, len(start) / 100):
        raise InputError(f"{path}: is not text or a known kind of table. Save it as CSV, xlsx or Parquet.")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    invalid = text.count("\ufffd") - sample.count("\ufffd".encode())
    if invalid and 3 * invalid > len(text) - len(text.encode("ascii", "ignore")):  # more than a stray byte
        name = _code_page(sample)
        notes.append(
            f"{path}: not UTF-8; read as {name}. If names look wrong, {advice('encoding', 'another')}."
        )
        return name
    return "utf-8"


def _code_page(sample: bytes) -> str:
    lines = b"\n".join([line for line in sample.splitlines()[:5000] if not line.isascii()][:200])
    for pattern, name in _DEGREES:
        if re.search(pattern, lines):
            return name
    if re.search(rb"[\x80-\xff]{3}", lines):  # whole words outside ASCII: not a Western language
        from charset_normalizer import from_bytes

        pages = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1250", "cp1252"]
        if best := from_bytes(lines, cp_isolation=pages).best():
            return best.encoding
    return "cp1252"


def pieces(
    path: Path, encoding: str, size: int | None = None, shown: Path | None = None
) -> Iterator[tuple[bytes, float]]:
    """Whole lines and the share of the file done. Only the file's last line may lack its end."""
    decoder = codecs.getincrementaldecoder(encoding)("strict" if encoding == "utf-8" else "replace")
    rest, at_start = b"", True
    with opened(path) as stream:
        total = max(path.stat().st_size, 1)
        while True:
            raw = stream.read(size or PIECE_BYTES)
            last = not raw or stream.tell() >= total
            data = rest + (raw if encoding == "utf-8" else decoder.decode(raw, last).encode())
            if at_start:
                data, at_start = data.removeprefix(codecs.BOM_UTF8), False
            if b"\r" in data[:65536] and b"\n" not in raw and data.count(b"\r") > 1:
                data = data.replace(b"\r", b"\n")  # classic Mac line ends
            if last:
                data = data.rstrip(b"\0\x1a")  # what power cuts and DOS leave at the end
            cut = len(data) if last else _last_row_end(data)
            piece, rest = data[:cut], data[cut:]
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(
                    f"{shown or path}: has a line of over {MAX_LINE_BYTES >> 20} MB. Save it as a table."
                )
            if piece:
                yield (piece if piece.isascii() else _valid(piece)), min(stream.tell() / total, 1.0)
            if last:
                return


def _last_row_end(data: bytes) -> int:
    cut = data.rfind(b"\n") + 1
    if b'"' not in data or data.count(b'"', 0, cut) % 2 == 0:
        return cut
    end = cut
    for _ in range(100):  # step back out of a quoted cell that spans lines
        start = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
        if data.count(b'"', start, end) % 2:
            return start
        end = start
    return cut


def _valid(piece: bytes) -> bytes:
    """Bytes that are not UTF-8 are taken as Windows wrote them: a file may be plain ASCII at first."""
    try:
        piece.decode()
    except UnicodeDecodeError:
        text = piece.decode(errors="surrogateescape")
        return re.sub(
            "[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), text
        ).encode()
    return piece
