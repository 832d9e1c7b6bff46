"""Finds the separator, header, units and first data row in the opening lines of a text table."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from wearmeter.errors import InputError
from wearmeter.io._numbers import decimal_marks, is_missing, number_part
from wearmeter.io._options import ReadOptions, advice
from wearmeter.io._units import looks_like_unit
from wearmeter.io.tables._header import are_units, completed, stated_step_s
from wearmeter.io.times._internal import looks_like_stamp

SAMPLE_LINES = 2000
MAX_COLUMNS = 5000
_MOST_HEADER_ROWS = 8
_HEADER_ADVICE = advice("header_row", "the line of the column names")


@dataclass(frozen=True)
class Row:
    line: int
    last_line: int  # later than `line` when a quoted cell spans lines
    cells: list[str]


@dataclass
class Layout:
    separator: str
    names: list[str]
    units: list[str]
    skip_lines: int  # before the first data row
    body: list[Row]  # the data rows of the sample
    decimal: str | None = "."
    decimal_is_set: bool = False
    value_columns: list[int] = field(default_factory=list)  # those that hold numbers or times
    least_cells: int = 1  # a shorter row has lost a value
    skip_labels: frozenset[str] = frozenset()  # first cells that mark a row as no data
    step_s: float | None = None


def split_rows(lines: list[str], separator: str, first_line: int = 1) -> list[Row]:
    """Rows of trimmed cells, without the empty rows and the comments."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, done = [], 0
    while done < len(lines):
        try:
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error:  # a quote that never closes; the row's width gives it away later
            cells = [lines[done][:100]]
        if any(cells):
            rows.append(Row(first_line + done, first_line + reader.line_num - 1, cells))
        done = reader.line_num
    return rows


def split_lines(text: str) -> list[str]:
    # Not splitlines(), which also splits at form feeds and so miscounts lines.
    return [line.replace("\r", "") + "\n" for line in text.removesuffix("\n").split("\n")]


@lru_cache(maxsize=1 << 14)
def is_value(cell: str) -> bool:
    return number_part(cell) is not None or looks_like_stamp(cell)


def _is_text(cell: str) -> bool:
    return not is_value(cell) and not is_missing(cell)


def find_separator(lines: list[str]) -> str:
    """The separator that frees the most numbers and times."""
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0].rstrip("\n"), re.IGNORECASE):
        return declared[1]
    tail = [line[:2000] for line in lines if line.strip()][-60:]
    scores: dict[str, tuple[float, int]] = {}
    for mark in "\t;|, ":
        rows = [row.cells for row in split_rows(tail, mark) if len(row.cells) > 1]
        values = sum(is_value(cell) for cells in rows for cell in cells)
        scores[mark] = (0.7 * values, 0) if mark == " " else (values, len(rows) * (2 - (mark == ",")))
        if mark == "," and _has_header(lines, max(scores, key=lambda other: scores[other]), tail):
            break  # spaces are then within cells, as in "Fri Mar 14 2025"
    best = max(scores, key=lambda mark: scores[mark])
    if best == " " and sum(is_value(line.strip()) for line in tail) >= len(tail) / 2:
        return "\t"  # one column of cells such as "25 °C"
    if best == "," and "," not in tail[0] + lines[0] and lines[0].strip() and _is_text(lines[0].strip()):
        named = any("," in line and _is_text(line.split(",")[-1].strip()) for line in lines[:100])
        if not named and all(re.fullmatch(r"[+-]?\d+(,\d+)?", line.strip()) for line in tail[1:]):
            return "\t"  # one column with decimal commas
    return best


def _has_header(lines: list[str], mark: str, tail: list[str]) -> bool:
    width = _usual_width(split_rows(tail, mark))
    start = split_rows([line[:2000] for line in lines[:30]], mark)
    return width > 1 and any(len(row.cells) == width and all(map(_is_text, row.cells[1:])) for row in start)


def find_layout(path: Path, lines: list[str], options: ReadOptions, notes: list[str]) -> Layout:
    separator = options.separator or find_separator(lines)
    rows = split_rows(lines, separator)
    if rows and rows[0].cells[0].lower().startswith("sep="):
        del rows[0]
    if not rows:
        raise InputError(f"{path}: is empty. Give a table with a header and rows.")
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise InputError(
            f"{path}: has over {MAX_COLUMNS:,} columns. Keep one quantity a column, one time a row."
        )
    values = _value_columns(rows)
    if options.header_row == 0:
        width = max(len(row.cells) for row in rows)
        return finish_layout(Layout(separator, [""] * width, [], rows[0].line - 1, rows), options)
    at = _given_header(path, rows, options.header_row) if options.header_row else _header(path, rows, values)
    if at and not options.header_row and _names_only_units(rows[at], rows[at - 1], values):
        at -= 1
    header, start, units = rows[at], at + 1, []
    if start < len(rows) and _is_units(rows[start], values):
        units = [
            cell if cell.lower().strip(":#") not in ("unit", "units") else "" for cell in rows[start].cells
        ]
        start += 1
        if start + 1 < len(rows) and values and not any(map(is_value, rows[start].cells)):
            notes.append(f"{path}: line {rows[start].line}, below the units, has no values and was skipped.")
            start += 1
    if at and not options.header_row:
        notes.append(f"{path}: the header is line {header.line}; the lines above it were skipped.")
    names = [re.sub(r"\s+", " ", cell) for cell in header.cells]
    names[0] = re.sub(r"^(#|//|%)\s*(?=\w)", "", names[0])
    if separator == " ":
        names = _joined_names(names)
    else:
        names, units_above = completed(
            names, [row.cells for row in rows[max(at - _MOST_HEADER_ROWS, 0) : at]], values
        )
        units = units or units_above
    body = rows[start:]
    if body and all(len(row.cells) > len(names) and row.cells[len(names)] for row in body[:50]):
        raise too_many_cells(path, body[0], len(names), separator)
    layout = finish_layout(Layout(separator, names, units, rows[start - 1].last_line, body), options)
    layout.step_s = stated_step_s([row.cells for row in rows[:start]])
    if 0 < (width := _usual_width(body)) < len(layout.names):
        notes.append(
            f"{path}: the rows have {width} cells for {len(layout.names)} names; the last are empty."
        )
    return layout


def finish_layout(layout: Layout, options: ReadOptions) -> Layout:
    """Fills in what the data rows show: the decimal mark, the columns of values, a whole row's width."""
    body = layout.body
    while layout.names and not layout.names[-1] and not any(_cell(r, len(layout.names) - 1) for r in body):
        layout.names.pop()  # a separator that ends every line
    width = len(layout.names)
    layout.units = (layout.units + [""] * width)[:width]
    layout.value_columns = [index for index in _value_columns(body) if index < width]
    if layout.value_columns:
        layout.least_cells = min(_usual_width(body), layout.value_columns[-1] + 1)
    if options.decimal:
        layout.decimal, layout.decimal_is_set = options.decimal, True
    elif not layout.decimal_is_set:
        spread = body[:: max(1, len(body) * width // 10_000)]
        marks = decimal_marks(cell for row in spread for cell in row.cells)
        if len(marks) == 1:
            layout.decimal = marks.pop()
            layout.decimal_is_set = layout.decimal == "." and layout.separator == ","
        else:
            layout.decimal = None if marks or layout.separator == ";" else "."
    return layout


def too_many_cells(path: Path, row: Row, width: int, separator: str) -> InputError:
    remedy = f"Correct the line, or {_HEADER_ADVICE}."
    if separator == ",":
        remedy += " If commas are also its decimal marks, save the file with semicolons."
    return InputError(
        f"{path}, line {row.line}: has {len(row.cells)} cells, but the header has {width}. {remedy}"
    )


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows[-200:] if any(map(is_value, row.cells[:20])))
    return max(widths, key=lambda width: (widths[width] * width, width), default=0)


def _value_columns(rows: list[Row]) -> list[int]:
    width = _usual_width(rows)
    body = [row for row in rows[-60:] if len(row.cells) >= width and any(map(is_value, row.cells))]
    body = body[len(body) // 2 :]  # the first half may be preamble
    return [
        index
        for index in range(width)
        if (count := sum(is_value(row.cells[index]) for row in body))
        and count >= sum(_is_text(row.cells[index]) for row in body)
    ]


def _is_units(row: Row, values: list[int]) -> bool:
    filled = [cell for index in values or range(len(row.cells)) if (cell := _cell(row, index))]
    if any(is_value(cell) and cell != "1" for cell in filled):
        return False
    if filled and all(re.fullmatch(r"[-–—=]+", cell) for cell in filled):
        return True  # no units at all, or a rule under the names
    units = [cell for cell in filled if looks_like_unit(cell)]
    return 2 * len(units) >= len(filled) and any(cell != "1" and not is_missing(cell) for cell in units)


def _names_only_units(row: Row, above: Row, values: list[int]) -> bool:
    """As "second,Volt,Volt" below "x-axis,1,2". Names such as "s,A,V" have no full row above them."""
    cells = [_cell(row, index) for index in values]
    return (
        len(values) > 1
        and are_units(cells)
        and all(_cell(above, index) for index in values)
        and len(above.cells) == len(row.cells)
    )


def _given_header(path: Path, rows: list[Row], line: int) -> int:
    for at, row in enumerate(rows):
        if row.line == line:
            return at
    raise InputError(f"{path}: line {line} is empty or too far down to be the header: {_HEADER_ADVICE}.")


def _header(path: Path, rows: list[Row], values: list[int]) -> int:
    """The row that names the most columns of values, and has data below it."""
    if not values:
        widest = max(sum(map(bool, row.cells)) for row in rows)
        return next(at for at, row in enumerate(rows) if sum(map(bool, row.cells)) == widest)
    best, best_score = None, 0.0
    run: list[tuple[int, int]] = []  # rows of names since the last data, each with its count of names
    first_data, data_rows, data_above = None, 0, 0
    for at, row in enumerate(rows):
        cells = [_cell(row, index) for index in values]
        numbers, words = sum(map(is_value, cells)), sum(map(_is_text, cells))
        if values[0] == 0 and _is_text(cells[0]) and numbers >= words:
            continue  # a setting and its values, under which the names are yet to come
        if numbers > words or (numbers and run and numbers == len(values) - words and at == len(rows) - 1):
            if first_data is None:
                first_data = at
            if run:
                score, candidate = max((count, index) for index, count in run)
                if score > best_score:
                    best, best_score, data_above = candidate, score, data_rows
            run = []
            data_rows += numbers == len(values)
            if best_score >= len(values) or data_rows > 200:
                break
        elif run and run[-1][0] == at - 1 and run[-1][1] >= words and _is_units(row, values):
            run[-1] = (run[-1][0], run[-1][1] + 1)  # units below a row vouch for it
        elif words > numbers and not (row.cells[0].startswith("#") and run and len(row.cells) < len(values)):
            run.append((at, words + (values[0] == 0 and not cells[0] and not numbers)))
    # Channel numbers for names, as in "Time,101,102".
    numbered = next((at for at, row in enumerate(rows[:100]) if _is_numbered_header(row, values)), None)
    if numbered is not None and best_score < len(values) and numbered <= (first_data or 0):
        return numbered
    if best is not None:
        is_title = 2 * best_score < len(values) and sum(map(bool, rows[best].cells)) == 1
        if not is_title and (best_score >= len(values) or data_above < 3):
            return best
    if first_data is None:
        return 0
    raise InputError(
        f"{path}, line {rows[first_data].line}: the data starts with no header above it. "
        f"Add a line of names, or {advice('header_row', 'their line, or to 0 for none')}."
    )


def _is_numbered_header(row: Row, values: list[int]) -> bool:
    cells = [_cell(row, index) for index in values]
    return all(cells) and _is_text(cells[0]) and all(_is_text(cell) or cell.isdigit() for cell in cells)


def _joined_names(words: list[str]) -> list[str]:
    """Space-separated names, with each bracketed unit put back on its name."""
    names: list[str] = []
    for word in filter(None, words):
        if names and word.startswith(("(", "[")):
            names[-1] += f" {word}"
        elif word not in ("#", "%"):
            names.append(word)
    return names
