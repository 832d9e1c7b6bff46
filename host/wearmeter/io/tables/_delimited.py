"""The data rows of a text table, in blocks: fast where the rows are regular, one by one where not."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Ints
from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Source, Tally, make_column
from wearmeter.io._numbers import is_missing
from wearmeter.io.tables._layout import Layout, Row, is_value, split_lines, split_rows, too_many_cells

Pieces = Callable[[], Iterator[tuple[bytes, float]]]

_TOTAL = r"(grand |sub)?totals?|sum|summe|somme|gesamt|totale|totaal|合计|合計"
_STATISTIC = r"mean|average|avg|median|min|max|minimum|maximum|std|stdev|count|moyenne|mittelwert"
_is_total = re.compile(rf"({_TOTAL})\s*:?", re.IGNORECASE).fullmatch
_is_summary = re.compile(rf"({_TOTAL}|{_STATISTIC})\b.{{0,20}}", re.IGNORECASE).fullmatch
_TAIL_LINES = 12  # totals and cut-off lines are looked for among the last few


def text_source(path: Path, layout: Layout, pieces: Pieces, notes: list[str]) -> Source:
    columns = [
        make_column(path, name or f"column{index + 1}", unit, layout.decimal, layout.decimal_is_set)
        for index, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True))
    ]
    reader = _Reader(path, layout, pieces)
    head = _as_block(layout.body[:100], range(len(columns)), 0.0).cells
    return Source(path, columns, reader.blocks, head, notes, step_s=layout.step_s)


def _as_block(rows: list[Row], wanted: Sequence[int], share: float) -> Block:
    cells = {
        index: pl.Series(
            [(r.cells[index] or None) if index < len(r.cells) else None for r in rows], dtype=pl.String
        )
        for index in wanted
    }
    return Block(cells, np.array([row.line for row in rows], dtype=np.int64), share)


def _single_spaced(piece: bytes) -> bytes:
    piece = piece.replace(b"\r", b"").replace(b"\t", b" ")
    while b"  " in piece:
        piece = piece.replace(b"  ", b" ")
    return piece.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" ")


def _without_empty_lines(piece: bytes) -> tuple[bytes, Ints]:
    """The other lines, and their positions."""
    lines = piece.replace(b"\r", b"").split(b"\n")
    return b"\n".join(filter(None, lines)) + b"\n", np.flatnonzero(np.fromiter(map(bool, lines), bool))


class _Reader:
    def __init__(self, path: Path, layout: Layout, pieces: Pieces) -> None:
        self._path, self._layout, self._pieces = path, layout, pieces
        self._separator = layout.separator.encode()
        self._not_structure = bytes(set(range(256)) - set(self._separator + b'\n"'))

    def blocks(self, wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
        line, skip = 1, self._layout.skip_lines
        for piece, share in self._pieces():
            if line <= skip:
                *skipped, piece = piece.split(b"\n", skip - line + 1)
                line += len(skipped)
                if line <= skip:
                    continue
            tail = b""
            if share == 1.0:
                front, *last = piece.rstrip().rsplit(b"\n", _TAIL_LINES)
                cut = len(front) + 1 if last and front.count(b'"') % 2 == 0 else 0
                piece, tail = piece[:cut], piece[cut:]
            block = self._regular(piece, line, wanted, numeric, share) if piece else None
            if block is None:
                piece += tail
                rows = self._rows(piece, line, tally, at_end=share == 1.0)
                yield _as_block(rows, wanted, share)
                line += piece.count(b"\n")
                continue
            yield block
            line += piece.count(b"\n")
            if tail:
                yield _as_block(self._rows(tail, line, tally, at_end=True), wanted, share)

    def _regular(
        self, piece: bytes, line: int, wanted: Sequence[int], numeric: Sequence[int], share: float
    ) -> Block | None:
        """The block, if every line is a whole row of data; else None."""
        layout = self._layout
        if layout.separator == " ":
            piece = _single_spaced(piece)
        shape = piece.translate(None, self._not_structure)
        if b'"' in shape:
            if self._separator + b' "' in piece:
                return None
            shape = re.sub(rb'"[^"\n]*"', b"", shape.replace(b'""', b""))
        kept = None
        if b"\n\n" in shape or shape.startswith(b"\n"):
            piece, kept = _without_empty_lines(piece)
            shape = re.sub(b"\n+", b"\n", shape).lstrip(b"\n") if len(layout.names) > 1 else b"\n" * len(kept)
        width = shape.find(b"\n") + 1
        count = len(shape) // max(width, 1)
        if (
            not count
            or width < layout.least_cells
            or shape != (self._separator * (width - 1) + b"\n") * count
        ):
            return None
        if kept is not None and len(kept) != count:
            return None  # some of the lines without a separator have text
        spare = range(len(layout.names), width)
        read = sorted({0, *spare, *(index for index in wanted if index < width)})
        floats = set(numeric) if layout.decimal == "." else set()
        if layout.decimal == "." and 0 not in wanted and layout.body and layout.body[0].cells[0].isdigit():
            floats.add(0)
        cells = self._parse(piece, width, read, floats) if floats else None
        cells = cells or self._parse(piece, width, read, set())
        if cells is None or len(cells[0]) != count or any(cells[i].null_count() < count for i in spare):
            return None
        if self._has_odd_rows(cells):
            return None
        empty = pl.repeat(None, count, dtype=pl.String, eager=True) if width < len(layout.names) else cells[0]
        lines = line + (np.arange(count) if kept is None else kept)
        return Block({index: cells.get(index, empty) for index in wanted}, lines, share)

    def _parse(
        self, piece: bytes, width: int, read: list[int], floats: set[int]
    ) -> dict[int, pl.Series] | None:
        schema = {f"c{index}": pl.Float64 if index in floats else pl.String for index in range(width)}
        try:
            frame = pl.read_csv(
                piece, has_header=False, separator=self._layout.separator, schema=schema, columns=read
            )
        except pl.exceptions.PolarsError:
            return None
        return dict(zip(read, frame.get_columns(), strict=True))

    def _has_odd_rows(self, cells: dict[int, pl.Series]) -> bool:
        """Might a row be empty, a comment, a summary or a repeated header?"""
        first = cells[0]
        if first.null_count():
            empty = first.is_null()
            for series in cells.values():
                empty &= series.is_null()
            if empty.any():
                return True
        if first.dtype != pl.String or first.null_count() == len(first):
            return False
        lowest = str(first.min())
        if lowest >= "+" and lowest[0] != "/" and str(first.max()) < ":":
            return False  # all start like numbers or dates
        if 0 in self._layout.value_columns or self._layout.skip_labels:
            return not first.str.contains(r"^\s*(?:[-+.,]*\d|\p{L}+\.?,? .*\d:\d\d)").all()
        return bool((first.str.contains(r"^\s*(?:#|//|$)") | (first == self._layout.names[0])).any())

    def _rows(self, piece: bytes, line: int, tally: Tally, *, at_end: bool) -> list[Row]:
        layout, width = self._layout, len(self._layout.names)
        kept: list[Row] = []
        rows = split_rows(split_lines(piece.decode()), layout.separator, line)
        for row in rows:
            if row.last_line > row.line:
                self._check_quotes(row)
            if reason := self._reason_to_drop(row, at_end and row.line > rows[-1].line - _TAIL_LINES):
                tally.count(self._path, reason, [row.line])
            elif len(row.cells) > width and any(row.cells[width:]):
                raise too_many_cells(self._path, row, width, layout.separator)
            else:
                kept.append(row)
        if at_end and kept and kept[-1] is rows[-1]:
            if not piece.endswith((b"\n", b"\r")) and self._is_cut_off(kept):
                tally.count(self._path, "dropped the last row, which ends in mid-number", [kept.pop().line])
            elif self._is_sum(kept[-1]):
                tally.count(self._path, "dropped the last row, which sums up the others", [kept.pop().line])
        return kept

    def _check_quotes(self, row: Row) -> None:
        marks = max(len(self._layout.names) - 1, 1)
        if len(row.cells) == 1 or any(
            cell.partition("\n")[2].count(self._layout.separator) >= marks
            and any(map(is_value, cell.partition("\n")[2].split(self._layout.separator)))
            for cell in row.cells
        ):
            raise InputError(
                f"{self._path}, line {row.line}: a quotation mark is not closed. Correct the line."
            )

    def _reason_to_drop(self, row: Row, near_end: bool) -> str | None:
        layout, cells = self._layout, row.cells
        whole = len(cells) >= layout.least_cells
        if whole and cells[0][:1].isdigit():
            return None
        label = next(filter(None, cells))
        if cells[0] in layout.skip_labels:
            return "joined the segments end to end, skipping {n} header line{s}"
        if (
            label.lstrip("\ufeff# ") in layout.names[:2]
            and sum(c in layout.names for c in cells) > len(cells) / 2
        ):
            if any(
                cell != name and cell in layout.names for cell, name in zip(cells, layout.names, strict=False)
            ):
                raise InputError(
                    f"{self._path}, line {row.line}: a second header has its columns in another order. "
                    "Split the file there."
                )
            return "skipped {n} repeated header line{s}"
        if any(layout.units) and cells[1 : len(layout.units)] == layout.units[1:] and not is_value(label):
            return "skipped {n} repeated header line{s}"
        among_values = cells.index(label) in layout.value_columns
        has_values = any(is_value(cells[index]) for index in layout.value_columns if index < len(cells))
        if label.startswith(("#", "//")) and not is_missing(label) and (among_values or not has_values):
            return "skipped {n} comment line{s}"
        if (among_values and _is_summary(label)) or (near_end and _is_total(label)):
            return "dropped {n} row{s} of totals or statistics"
        if not whole:
            return "dropped {n} row{s} with too few cells" if has_values else "skipped {n} line{s} of text"
        lone_text = not has_values and not is_missing(label) and sum(map(bool, cells)) == 1
        if near_end and lone_text and len(layout.value_columns) > 1:
            return "skipped {n} line{s} of text"
        return None

    def _is_cut_off(self, rows: list[Row]) -> bool:
        """Does the last cell lack decimals that its whole column otherwise has?"""
        last = rows[-1]
        before = [row for row in (*self._layout.body[:200], *rows[-_TAIL_LINES:]) if row.line != last.line]
        ends = [re.fullmatch(r"[+-]?\d+[.,](\d+(?:[eE][+-]\d+)?)", row.cells[-1]) for row in before]
        lengths = {len(end[1]) if end else 0 for end in ends}
        cut = re.fullmatch(r"[+-]?\d*(?:[.,](\d*(?:[eE][+-]?\d*)?))?", last.cells[-1])
        if len({row.line for row in before}) < 10 or len(lengths) != 1 or cut is None:
            return False
        return len(cut[1] or "") < lengths.pop()

    def _is_sum(self, last: Row) -> bool:
        """Is this the sum of the rows above, or their labelled mean? Only a short table can tell."""
        *body, end = self._layout.body or [last]
        if end.line != last.line or len(body) < 3:
            return False
        sums, labelled = 0, _is_summary(last.cells[0]) is not None
        for index, cell in enumerate(last.cells):
            try:
                total = float(cell.replace(",", "."))
                values = [float(row.cells[index].replace(",", ".") or 0) for row in body]
            except (ValueError, IndexError):
                continue
            is_mean = labelled and abs(sum(values) / len(values) - total) <= 5e-3 * abs(total)
            if not (is_mean or abs(sum(values) - total) <= 1e-6 * abs(total)):
                return False
            sums += sum(map(bool, values)) > 2
        return sums >= (2 if last.cells[0] else 1)
