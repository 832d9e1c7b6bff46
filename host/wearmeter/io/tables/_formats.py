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
from wearmeter.io.tables._delimited import text_source
from wearmeter.io.tables._labview import labview_source
from wearmeter.io.tables._layout import SAMPLE_LINES, find_layout, split_lines
from wearmeter.io.tables._weather import weather_source
from wearmeter.io.tables._workbook import sheet_as_text

PARQUET_BLOCK_ROWS = 250_000
_SAMPLE_BYTES = 1 << 20


def open_source(path: Path, options: ReadOptions) -> Source:
    magic = first_bytes(path, 8)
    notes: list[str] = []
    if magic.startswith(b"PAR1"):
        return _parquet_source(path)
    if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        text = sheet_as_text(path, options.sheet, options.decimal, notes)
        lines = split_lines(text[:_SAMPLE_BYTES].rpartition(b"\n")[0].decode())[:SAMPLE_LINES]
        # The sheet's numbers were written with points, whatever marks its text cells have.
        layout = find_layout(path, lines, replace(options, separator="\t", decimal=None), notes)
        layout.decimal, layout.decimal_is_set = options.decimal or ".", options.decimal is not None
        return text_source(path, layout, lambda: iter([(text, 1.0)]), notes)
    encoding = find_encoding(path, options.encoding, notes)
    sample = next(pieces(path, encoding, _SAMPLE_BYTES), (b"", 1.0))[0]
    lines = split_lines(sample.decode())[:SAMPLE_LINES]
    if lines[0].lstrip().startswith(("<?xml", "<!DOCTYPE", "<html", "{", "[{", "%PDF")):
        raise InputError(f"{path}: is not a table of rows and columns. Export it as CSV, xlsx or Parquet.")

    def read() -> Iterator[tuple[bytes, float]]:
        return pieces(path, encoding)

    if any("***End_of_Header***" in line for line in lines[:100]):
        return labview_source(path, lines, read, options, notes)
    weather = weather_source(path, lines, read, options, notes)
    return weather or text_source(path, find_layout(path, lines, options, notes), read, notes)


def _parquet_source(path: Path) -> Source:
    def collect(query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(f"{path}: is not a whole Parquet file. Export it again.") from error

    scan = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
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
