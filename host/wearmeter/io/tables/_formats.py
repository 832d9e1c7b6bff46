"""Opens a table of any format, telling the format from the content rather than the name."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Source, Tally, make_column
from wearmeter.io._options import ReadOptions
from wearmeter.io._text import find_encoding, first_bytes, pieces
from wearmeter.io.tables._archives import Unpacked, archive_kind, zip_members
from wearmeter.io.tables._delimited import text_source
from wearmeter.io.tables._foreign import refuse_foreign
from wearmeter.io.tables._labview import labview_source
from wearmeter.io.tables._layout import SAMPLE_LINES, find_layout, split_lines
from wearmeter.io.tables._recordings import recording_kind, recording_source
from wearmeter.io.tables._weather import weather_source
from wearmeter.io.tables._workbook import is_workbook, sheet_as_text

PARQUET_BLOCK_ROWS = 250_000
_SAMPLE_BYTES = 1 << 20


def open_source(path: Path, options: ReadOptions) -> Source:
    return _open(path, path, options, [])


def _open(path: Path, file: Path, options: ReadOptions, notes: list[str]) -> Source:
    """Messages name `path`. The bytes are in `file`, which differs for an archive."""
    start = first_bytes(file, 4096)
    if start.startswith(b"PAR1"):
        return replace(_parquet_source(path, file), notes=notes)
    if recording := recording_kind(start):
        return recording_source(path, file, recording, options.sheet, notes)
    archive = archive_kind(start)
    members = zip_members(path, file) if archive == "zip" else []
    refuse_foreign(path, start, members)
    if is_workbook(members) or start.startswith(b"\xd0\xcf\x11\xe0"):
        text = sheet_as_text(path, options.sheet, options.decimal, notes, file)
        lines = split_lines(text[:_SAMPLE_BYTES].rpartition(b"\n")[0].decode())[:SAMPLE_LINES]
        # The sheet's numbers were written with points, whatever marks its text cells have.
        layout = find_layout(path, lines, replace(options, separator="\t", decimal=None), notes)
        layout.decimal, layout.decimal_is_set = options.decimal or ".", options.decimal is not None
        return text_source(path, layout, lambda: iter([(text, 1.0)]), notes)
    if archive and file != path:
        raise InputError(f"{path}: is an archive within an archive. Unpack it, and name the table inside.")
    if archive:
        return _unpacked_source(path, Unpacked(path, archive, options.sheet, notes), options, notes)
    encoding = find_encoding(file, options.encoding, notes, shown=path)
    sample = next(pieces(file, encoding, _SAMPLE_BYTES, shown=path), (b"", 1.0))[0]
    lines = split_lines(sample.decode())[:SAMPLE_LINES]
    if lines[0].lstrip().startswith(("<?xml", "<!DOCTYPE", "<html", "{", "[{")):
        raise InputError(f"{path}: is not a table of rows and columns. Export it as CSV, xlsx or Parquet.")

    def read() -> Iterator[tuple[bytes, float]]:
        return pieces(file, encoding, shown=path)

    if any("***End_of_Header***" in line for line in lines[:100]):
        return labview_source(path, lines, read, options, notes)
    weather = weather_source(path, lines, read, options, notes)
    return weather or text_source(path, find_layout(path, lines, options, notes), read, notes)


def _unpacked_source(path: Path, unpacked: Unpacked, options: ReadOptions, notes: list[str]) -> Source:
    source = _open(path, unpacked.file, replace(options, sheet=unpacked.sheet), notes)

    def blocks(
        wanted: Sequence[int], numeric: Sequence[int], tally: Tally, keep: Unpacked = unpacked
    ) -> Iterator[Block]:
        yield from source.blocks(wanted, numeric, tally)  # `keep` holds the file for as long as it is needed

    return replace(source, blocks=blocks)


def _parquet_source(path: Path, file: Path) -> Source:
    def collect(query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(f"{path}: is not a whole Parquet file. Export it again.") from error

    scan = pl.scan_parquet(file.resolve(), glob=False, hive_partitioning=False)
    head = collect(scan.head(100))
    total = int(collect(scan.select(pl.len())).item())

    def blocks(wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
        chosen = scan.select(pl.nth(index).alias(str(index)) for index in wanted)
        size = max(1000, PARQUET_BLOCK_ROWS * 8 // max(len(wanted), 8))
        for start in range(0, total, size):
            frame = collect(chosen.slice(start, size))
            end = start + len(frame)
            yield Block(dict(zip(wanted, frame, strict=True)), np.arange(start + 1, end + 1), end / total)

    first = {index: cells.alias("") for index, cells in enumerate(head)}  # polars takes ^…$ for a pattern
    return Source(path, [make_column(path, name) for name in head.columns], blocks, first)
