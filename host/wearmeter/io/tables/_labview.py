"""LabVIEW measurement files (.lvm)."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Source, Tally
from wearmeter.io._options import ReadOptions
from wearmeter.io.tables._delimited import Pieces, text_source
from wearmeter.io.tables._layout import Layout, finish_layout, split_rows

_SEGMENT_LABELS = frozenset({
    "Notes", "Channels", "Samples", "Date", "Time", "Y_Unit_Label", "Y_Dimension", "X_Unit_Label",
    "X_Dimension", "X0", "Delta_X", "X_Value", "***End_of_Header***",
})  # fmt: skip


def labview_source(
    path: Path, lines: list[str], pieces: Pieces, options: ReadOptions, notes: list[str]
) -> Source:
    marks = (found[1] for line in lines if (found := re.match(r'"?X_Value"?([\t,;])', line)))
    declared = next(marks, "\t")
    separator = options.separator or declared
    rows = split_rows(lines, separator)
    at = next((index for index, row in enumerate(rows) if row.cells[0] == "X_Value"), None)
    if at is None:
        raise InputError(f"{path}: this LabVIEW file has no X_Value line, so no data. Export it again.")
    fields = {row.cells[0]: [*row.cells[1:], ""] for row in rows[:at]}
    is_time = fields.get("X_Dimension", ["Time"])[0] == "Time"
    units = ["s" if is_time else "", *fields.get("Y_Unit_Label", [])]
    body = [row for row in rows[at + 1 :] if row.cells[0] not in _SEGMENT_LABELS]
    layout = Layout(separator, rows[at].cells, units, rows[at].last_line, body, skip_labels=_SEGMENT_LABELS)
    decimal = fields.get("Decimal_Separator", [""])[0]
    if decimal in (".", ","):
        layout.decimal, layout.decimal_is_set = decimal, True
    source = text_source(path, finish_layout(layout, options), pieces, notes)
    source.time = 0 if is_time else None
    if any(row.cells[0] for row in body):
        return source
    try:
        start, step = (float(fields[key][0].replace(",", ".")) for key in ("X0", "Delta_X"))
    except (KeyError, ValueError):
        return replace(source, time=None)

    def blocks(wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
        done = 0
        for block in source.blocks(sorted({*wanted, 1}), numeric, tally):
            block.cells[0] = pl.Series(start + step * np.arange(done, done + len(block.lines)))
            done += len(block.lines)
            yield block

    return replace(source, blocks=blocks, head={**source.head, 0: pl.Series([start])})
