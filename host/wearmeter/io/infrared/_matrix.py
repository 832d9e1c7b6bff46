"""Temperature matrices saved as text by camera software.

The file is read twice, for its shape and then for its values, so that its cells are never all in memory.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Bools, Floats
from wearmeter.errors import InputError
from wearmeter.io._columns import Column, Tally
from wearmeter.io._numbers import NumberReader, decimal_marks, is_missing, number_part
from wearmeter.io._text import find_encoding, pieces
from wearmeter.io.infrared._frame import check_pixels, not_a_frame
from wearmeter.io.infrared._stated_unit import stated_unit
from wearmeter.io.tables._internal import find_separator, split_lines, split_rows

_PIECE_BYTES = 1 << 20
_MAX_SIDE = 65_535
_MAX_TEXT_LINES = 2000  # above, between or below frames
_MAX_TEXT_CELLS = 10
_BLOCK_CELLS = 250_000
_LABEL_COLUMNS = 2  # a frame's name and a row's number


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    cells: list[str]


@dataclass
class _Block:
    """Rows of pixels that belong together, and the text above them."""

    above: list[_Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    labels: list[list[str]] = field(default_factory=list)  # each row's first cells, which may be pixels
    spacing: int = _MAX_TEXT_LINES  # the least step from row to row: some files are double spaced


def read_matrix(path: Path, notes: list[str]) -> tuple[Floats, Bools, str | None]:
    """The first frame's values, its cells marked as over range, and the unit if the file states one."""
    try:
        encoding = find_encoding(path, None, [])
    except InputError as error:  # its advice is for tables
        raise not_a_frame(path) from error
    sample = b"".join(piece for piece, _ in islice(pieces(path, encoding, _PIECE_BYTES), 2))
    separator = _separator(split_lines(sample.decode())[:_MAX_TEXT_LINES])
    width = _width(path, _rows(path, encoding, separator))
    blocks = _blocks(path, _rows(path, encoding, separator), width)
    first, second = next(blocks), next(blocks, _Block())
    _refuse_table(path, first.above, width)
    _refuse_broken(path, first, second, width)
    skipped = _label_columns(first, is_alone=not second.lines)
    if len(first.lines) < 2 or width - skipped < 2:
        raise not_a_frame(path)
    check_pixels(path, len(first.lines) * (width - skipped))
    wanted = set(first.lines)
    body = islice((row for row in _rows(path, encoding, separator) if row.line in wanted), len(wanted))
    values, over, unit = _values(path, body, len(wanted), range(skipped, width))
    _check_size(path, first.above, values.shape)
    if first.above:
        notes.append(f"{path}: the matrix starts at line {first.lines[0]}; the lines above it were skipped.")
    if second.lines:
        notes.append(f"{path}: has more frames, from line {second.lines[0]} on; the first was read.")
    around = first.above if second.lines else first.above + second.above
    texts = [row.text for row in around] + [first.labels[0][0]] * bool(skipped)
    return values, over, unit or stated_unit(texts)


def _separator(lines: list[str]) -> str:
    """Decimal commas free as many numbers as the true separator does, so any other mark comes first."""
    fullest = max((line[:2000] for line in lines), key=lambda line: sum(map(str.isdigit, line)))
    for mark in "\t;| ":
        cells = [cell for part in fullest.split(mark) if (cell := part.strip().strip('"'))]
        numbers = sum(_is_number(cell) and not cell.endswith(",") for cell in cells)
        if numbers > 1 and 2 * numbers > len(cells):
            return mark
    return find_separator(lines)


def _rows(path: Path, encoding: str, separator: str) -> Iterator[_Row]:
    """Every line that is not empty."""
    line = last = 0
    for piece, _ in pieces(path, encoding, _PIECE_BYTES):
        for text in split_lines(piece.decode()):
            line += 1
            if '"' in text:
                cells = next((row.cells for row in split_rows([text], separator)), [])
            elif separator == " ":
                cells = text.split()
            else:
                cells = text[:-1].split(separator)
                if " " in text or (separator != "\t" and "\t" in text):
                    cells = [cell.strip() for cell in cells]
            if any(cells):
                last = line
                yield _Row(line, text[:300], cells)
            elif line - last > _MAX_SIDE:
                return


def _width(path: Path, rows: Iterator[_Row]) -> int:
    """The cells in a row of pixels, without a separator that ends every line."""
    weights: Counter[int] = Counter()
    reach: Counter[int] = Counter()
    for row in islice(rows, _MAX_TEXT_LINES):
        if (size := len(row.cells)) > _MAX_SIDE:
            raise _too_long(path)
        if _is_numeric(row):
            weights[size] += _filled(row) ** 2  # many short parameters must not outvote the pixels
            reach[size] = max(reach[size], next(n for n in range(size, 0, -1) if row.cells[n - 1]))
            if weights[size] > 200 * size**2 > 2000:
                break
    if not weights:
        raise not_a_frame(path)
    return reach[max(reversed(weights), key=lambda size: weights[size])]


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: has over {_MAX_SIDE:,} rows or columns. Export one frame at its own size.")


def _blocks(path: Path, rows: Iterator[_Row], width: int) -> Iterator[_Block]:
    """Frames, parted by empty lines, text or their labels. The last may have text alone."""
    block = _Block()
    for row in rows:
        is_pixels = _is_pixels(row, width, block)
        if block.lines and (not is_pixels or _starts_anew(row, block)):
            yield block
            block = _Block()
            is_pixels = is_pixels and _is_pixels(row, width, block)
        if not is_pixels:
            if len(block.above) >= _MAX_TEXT_LINES:
                break
            block.above.append(row)
            for earlier in block.above[-3:-2]:  # only the last two can head the columns
                del earlier.cells[_MAX_TEXT_CELLS:]
            continue
        if len(row.cells) < width or any(row.cells[width:]):
            _refuse_table(path, block.above, width)
            raise _ragged(path, row, width)
        if block.lines:
            block.spacing = min(block.spacing, row.line - block.lines[-1])
        block.lines.append(row.line)
        block.labels.append(row.cells[:_LABEL_COLUMNS])
        check_pixels(path, len(block.lines) * (width - _LABEL_COLUMNS))
        if len(block.lines) > _MAX_SIDE:
            raise _too_long(path)
    yield block


def _is_pixels(row: _Row, width: int, block: _Block) -> bool:
    cells = row.cells[:width]
    if _counts_up(cells) or _counts_up(cells[1:]):  # column numbers
        return False
    if _filled(row) > max(width / 2, min(2, width - 1)):
        return _is_numeric(row) or all(is_missing(cell) and re.search(r"\w", cell) for cell in _few(row))
    # Within a frame, empty cells are masked pixels; but a spreadsheet pads "Frame,2" and "2" likewise.
    return (
        bool(block.lines)
        and len(row.cells) >= width
        and _is_numeric(row)
        and (not cells[0] or (_is_number(cells[0]) and any(cells[2:])))
    )


def _starts_anew(row: _Row, block: _Block) -> bool:
    if row.line - block.lines[-1] > block.spacing:
        return True
    if len(block.lines) < 2:
        return False
    label, first, second, last = row.cells[0], block.labels[0][0], block.labels[1][0], block.labels[-1][0]
    if not first or not label or label == last:
        return False
    if not second and not last:  # only a frame's first row is labelled
        return not _is_number(label) or (first.isdigit() and label.isdigit())
    is_name = not _is_number(first) and not is_missing(first)
    if first == second == last:  # every row bears its frame's name or number
        return is_name or ((first, label) in (("0", "1"), ("1", "2")) and not row.cells[-1].isdigit())
    is_counted = first in ("0", "1") and last == str(int(first) + len(block.lines) - 1)
    return label == first and (is_name or is_counted)


def _refuse_broken(path: Path, first: _Block, second: _Block, width: int) -> None:
    """What follows the first frame is another like it, or text; else the first may not be whole."""
    if second.lines and len(second.lines) != len(first.lines):
        raise InputError(
            f"{path}, line {second.lines[0]}: starts a block of {len(second.lines)} rows after one of "
            f"{len(first.lines)}: several frames of unequal size, or a broken one. Export one frame a file."
        )
    for row in [] if second.lines else second.above[:1]:
        is_cut_row = _is_number(row.cells[0] or "0") and _is_numeric(row)
        if is_cut_row and row.line - first.lines[-1] <= first.spacing:
            raise _ragged(path, row, width)


def _ragged(path: Path, row: _Row, width: int) -> InputError:
    size = len(row.cells) if len(row.cells) != width else _filled(row)
    return InputError(
        f"{path}, line {row.line}: has {size} cells, but the frame is {width} wide. "
        "Export the frame again, one frame a file."
    )


def _filled(row: _Row) -> int:
    return len(row.cells) - row.cells.count("")


def _few(row: _Row) -> list[str]:
    return row.cells[1 :: max(1, len(row.cells) // 8)]


def _is_number(cell: str) -> bool:
    return number_part(cell[:100].lstrip("<>")) is not None


def _is_numeric(row: _Row) -> bool:
    """Numbers, perhaps after a label. A few cells are enough to tell."""
    cells = [cell for cell in _few(row) if not is_missing(cell)]
    cells = cells or [cell for cell in row.cells if cell and not is_missing(cell)][:9]
    return 2 * sum(map(_is_number, cells)) > len(cells)


def _counts_up(cells: list[str]) -> bool:
    return (
        len(cells) > 2
        and cells[0] in ("0", "1")
        and all(cell == str(number) for number, cell in enumerate(cells, int(cells[0])))
    )


def _refuse_table(path: Path, above: list[_Row], width: int) -> None:
    """Different names over every column make it a bench table."""
    for row in above[-2:]:
        names = {re.sub(r"\d", "", cell) for cell in row.cells[1:]}
        is_settings = re.search("[:=]", row.text)  # which may happen to be as many as the columns
        if _filled(row) == width > 2 and len(names) > 1 and not _is_numeric(row) and not is_settings:
            raise not_a_frame(path)


def _label_columns(block: _Block, *, is_alone: bool) -> int:
    """How many of the first columns hold names or numbers of rows and frames."""
    count = 0
    for cells in map(list, zip(*block.labels, strict=False)):
        is_text = not any(map(_is_number, cells)) and (not any(cells) or not all(map(is_missing, cells)))
        is_frame_number = cells[0].isdigit() and not any(cells[1:])
        is_frame_number |= not is_alone and set(cells) in ({"0"}, {"1"})
        if not (is_text or is_frame_number or _counts_up(cells) or cells in (["0", "1"], ["1", "2"])):
            break
        count += 1
    return count


def _values(
    path: Path, body: Iterator[_Row], height: int, columns: range
) -> tuple[Floats, Bools, str | None]:
    values, over = np.full((height, len(columns)), np.nan), np.zeros((height, len(columns)), dtype=bool)
    unit, done = None, 0
    while rows := list(islice(body, _BLOCK_CELLS // len(columns))):
        grid = [row.cells[columns.start : columns.stop] for row in rows]
        cells = pl.Series([cell for row in grid for cell in row], dtype=pl.String)
        if not done:
            _refuse_split_decimals(path, cells, len(columns))
        # No temperature has a thousands mark, so a comma in a cell is a decimal comma.
        comma = cells.str.contains(",", literal=True).any() and decimal_marks(grid[0]) != {"."}
        reader = NumberReader(
            Column(path, "", "", decimal="," if comma else ".", decimal_is_set=True), Tally()
        )
        reader.unit = unit
        lines = np.repeat([row.line for row in rows], len(columns))
        block = np.array(reader.read(cells.str.strip_chars_start("<>"), lines))
        block[cells.str.starts_with("<").to_numpy()] = np.nan
        values[done : done + len(rows)] = block.reshape(len(rows), -1)
        over[done : done + len(rows)] = cells.str.starts_with(">").to_numpy().reshape(len(rows), -1)
        unit, done = reader.unit, done + len(rows)
    return values, over, unit


def _refuse_split_decimals(path: Path, cells: pl.Series, width: int) -> None:
    if width % 2 == 0 and cells.str.contains(r"^-?[0-9]{1,15}$").all():
        whole = cells.cast(pl.Float64).to_numpy().reshape(-1, width)
        if np.median(np.abs(np.diff(whole))) > 5 * np.median(np.abs(np.diff(whole[:, ::2], prepend=0))) + 5:
            raise InputError(
                f"{path}: commas seem to be both separators and decimal marks. Export it with semicolons."
            )


def _check_size(path: Path, above: list[_Row], shape: tuple[int, ...]) -> None:
    for row in above[-1:]:
        size = [cell for cell in row.cells if cell]
        if (
            len(size) == 2
            and all(re.fullmatch("[0-9]{1,9}", cell) for cell in size)
            and sorted(map(int, size)) != sorted(shape)
        ):
            raise InputError(
                f"{path}, line {row.line}: gives the size {size[0]} by {size[1]}, but the matrix is "
                f"{shape[1]} by {shape[0]}. Export the frame again."
            )
