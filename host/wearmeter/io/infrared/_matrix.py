"""Temperature matrices saved as text by camera software."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Bools, Floats
from wearmeter.errors import InputError
from wearmeter.io._columns import Column, Tally
from wearmeter.io._numbers import NumberReader, decimal_marks, is_missing, number_part
from wearmeter.io._text import find_encoding, pieces
from wearmeter.io._units import find_unit
from wearmeter.io.tables._layout import Row, find_separator, split_lines, split_rows

_STATED_UNIT = re.compile(
    r"(?i)\b(?:temperature ?)?(?:units?|einheit)\W+(?:deg(?:rees?)? ?)?(celsius|fahrenheit|kelvin|[cfk])\b"
)


def read_matrix(path: Path, notes: list[str]) -> tuple[Floats, Bools, str | None]:
    """The values, the cells marked as over range, and the unit if the file states one."""
    text = b"".join(piece for piece, _ in pieces(path, find_encoding(path, None, []))).decode()
    lines = split_lines(text)
    rows = split_rows(lines, find_separator(lines))
    full = [row for row in rows if _is_numeric(row)]
    if len(full) < 2:
        raise _not_a_frame(path)
    width = Counter(len(row.cells) for row in reversed(full)).most_common(1)[0][0]
    while not any(any(row.cells[width - 1 :]) for row in full):
        width -= 1  # a separator that ends every line
    start = next((row.line for row in full if _filled(row) > max(width / 2, min(2, width - 1))), 0)
    above = [row for row in rows if row.line < start]
    body = [row for row in rows if start <= row.line <= full[-1].line and not _is_comment(row)]
    _refuse_table(path, above, width)
    for row in body:
        if len(row.cells) < width or any(row.cells[width:]):
            raise InputError(
                f"{path}, line {row.line}: has {len(row.cells)} cells, but the frame is {width} wide. "
                "Export the frame again, one frame a file."
            )
    grid = _without_labels([row.cells[:width] for row in body])
    body = body[len(body) - len(grid) :]
    if len(grid) < 2 or len(grid[0]) < 2:
        raise _not_a_frame(path)
    values, over, unit = _values(path, grid, body)
    _check_size(path, above, values.shape)
    if above:
        notes.append(f"{path}: the matrix starts at line {start}; the lines above it were skipped.")
    return values, over, unit or _stated_unit(above)


def _not_a_frame(path: Path) -> InputError:
    return InputError(
        f"{path}: is not a matrix of temperatures. Export the frame as radiometric JPEG, TIFF, "
        "or CSV with one value a pixel."
    )


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not _is_numeric(row)


def _is_numeric(row: Row) -> bool:
    """Numbers, perhaps after a label. A few cells are enough to tell."""
    cells = [cell for cell in row.cells[1 :: max(1, len(row.cells) // 8)] if not is_missing(cell)]
    numbers = sum(number_part(cell.lstrip("<>")) is not None for cell in cells)
    return 2 * numbers > len(cells) or (not cells and number_part(row.cells[0]) is not None)


def _refuse_table(path: Path, above: list[Row], width: int) -> None:
    """Different names over every column make it a bench table."""
    for row in above[-2:]:
        names = {re.sub(r"\d", "", cell) for cell in row.cells[1:]}
        if _filled(row) == width > 2 and len(names) > 1 and not _is_numeric(row):
            raise _not_a_frame(path)


def _without_labels(grid: list[list[str]]) -> list[list[str]]:
    def counts_up(cells: list[str]) -> bool:
        return len(cells) > 2 and any(
            cells == [str(n + first) for n in range(len(cells))] for first in (0, 1)
        )

    if grid and (counts_up(grid[0][1:]) or counts_up(grid[0])):
        grid = grid[1:]
    first = [row[0] for row in grid]
    if counts_up(first) or not any(number_part(cell.lstrip("<>")) for cell in first):  # or "Frame 1"
        return [row[1:] for row in grid]
    return grid


def _values(path: Path, grid: list[list[str]], body: list[Row]) -> tuple[Floats, Bools, str | None]:
    shape = (len(grid), len(grid[0]))
    cells = pl.Series([cell for row in grid for cell in row])
    if cells.str.contains(r"^-?\d+$").all() and shape[1] % 2 == 0:
        whole = cells.cast(pl.Float64).to_numpy().reshape(shape)
        if np.median(np.abs(np.diff(whole))) > 5 * np.median(np.abs(np.diff(whole[:, ::2], prepend=0))) + 5:
            raise InputError(
                f"{path}: commas seem to be both separators and decimal marks. Export it with semicolons."
            )
    # No temperature has a thousands mark, so a comma in a cell is a decimal comma.
    comma = cells.str.contains(",", literal=True).any() and decimal_marks(grid[0]) != {"."}
    reader = NumberReader(Column(path, "", "", decimal="," if comma else ".", decimal_is_set=True), Tally())
    lines = np.repeat([row.line for row in body], shape[1])
    values = np.array(reader.read(cells.str.strip_chars_start("<>"), lines))
    values[cells.str.starts_with("<").to_numpy()] = np.nan
    return values.reshape(shape), cells.str.starts_with(">").to_numpy().reshape(shape), reader.unit


def _check_size(path: Path, above: list[Row], shape: tuple[int, ...]) -> None:
    for row in above[-1:]:
        size = [cell for cell in row.cells if cell]
        if (
            len(size) == 2
            and all(cell.isdigit() for cell in size)
            and sorted(map(int, size)) != sorted(shape)
        ):
            raise InputError(
                f"{path}, line {row.line}: gives the size {size[0]} by {size[1]}, but the matrix is "
                f"{shape[1]} by {shape[0]}. Export the frame again."
            )


def _stated_unit(above: list[Row]) -> str | None:
    # Parameters such as "Reflected temperature: 68 °F" are in the unit of the pixels.
    text = "\n".join(" ".join(row.cells) for row in above)
    found = _STATED_UNIT.search(text) or re.search(r"(°\s?[CF])\b", text)
    unit = find_unit(found[1]) if found else None
    return unit.name if unit else None
