"""Finds a BOM's sheet, separator and header, and what each column holds."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from wearmeter.bom._references import is_reference, references_in
from wearmeter.bom._rules import RULES, says_unfitted
from wearmeter.errors import InputError
from wearmeter.io import ReadOptions
from wearmeter.io._internal import advice
from wearmeter.io.tables._internal import Grid, Row, grids

_HEADER_WITHIN_ROWS = 100
Roles = dict[str, list[int]]  # the columns of each role of rules.toml


@dataclass(frozen=True)
class Sheet:
    grid: Grid
    header: Row
    roles: Roles
    body: list[Row]
    merit: tuple[bool, int, int]  # has references; roles named; rows with references


def roles_of(header: Row, body: list[Row], *, by_content: bool = False) -> Roles:
    roles: Roles = {}
    for index, cell in enumerate(header.cells):
        name = re.sub(r"[\W_]|\d+$", "", unicodedata.normalize("NFKC", cell).casefold())
        role = next((role for role, pattern in RULES.columns.items() if pattern.fullmatch(name)), None)
        if role:
            roles.setdefault(role, []).append(index)
    if len(roles) < 2 and "references" not in roles:
        return {}
    # "Part" or "Name" may hold references, values or part numbers: the cells decide.
    named, vague = roles.pop("references", []), roles.pop("vague", [])
    counts = {index: _rows_with_references(body, index) for index in (*named, *vague)}
    likely = [index for index in named if counts[index] or not body] or [
        index for index in vague if 2 * counts[index] > sum(any(row.cells[index : index + 1]) for row in body)
    ]
    if by_content and not likely and len(roles) >= 2:  # under a name that is not known
        others = set(range(len(header.cells))).difference(*roles.values())
        likely = [index for index in others if _holds_references(body, index)]
        counts |= dict.fromkeys(likely, 1)
    if likely:
        roles["references"] = [max(likely, key=counts.__getitem__)]
    for index in vague:
        is_line_number = all("".join(row.cells[index : index + 1]).isdigit() for row in body[:3])
        if [index] != roles.get("references") and not is_line_number:
            roles.setdefault("description" if "value" in roles else "value", []).append(index)
    return roles


def _rows_with_references(body: list[Row], index: int) -> int:
    cells = (row.cells[index] for row in body if index < len(row.cells))
    return sum(any(map(is_reference, references_in(cell[:60])[:2])) for cell in cells)


def _holds_references(body: list[Row], index: int) -> bool:
    """Most cells start with a usual letter and a number. LCSC's part numbers all start with C."""
    cells = [row.cells[index] for row in body if any(row.cells[index : index + 1])]
    starts = (re.match(r"([A-Z]+)[1-9]\d{0,2}\b", cell) for cell in cells)
    letters = [found[1] for found in starts if found and found[1] in RULES.letters]
    return 2 * len(letters) > len(cells) and len(set(letters)) > 1


def _sheet(grid: Grid, header_row: int | None) -> Sheet | None:
    found = []
    rows_tried = grid.rows if header_row else grid.rows[:_HEADER_WITHIN_ROWS]
    for by_content, (at, row) in product((False, True), enumerate(rows_tried)):
        if header_row not in (None, row.line):
            continue
        body = grid.rows[at + 1 :]
        roles = roles_of(row, body, by_content=by_content)
        has_words = roles.keys() & {"value", "description", "number", "footprint", "order", "symbol"}
        if has_words and roles.keys() & {"references", "quantity"}:
            rows = _rows_with_references(body, roles["references"][0]) if "references" in roles else 0
            found.append(Sheet(grid, row, roles, body, (rows > 0, len(roles), rows)))
    # The first with references: a later header starts another section.
    return max(found, key=lambda sheet: sheet.merit[0], default=None)


def find_sheet(path: Path, options: ReadOptions, notes: list[str]) -> Sheet:
    found = [sheet for grid in grids(path, options, notes) if (sheet := _sheet(grid, options.header_row))]
    if not found:
        raise InputError(
            f"{path}: has no header of a bill of materials. It needs a column such as Reference, Designator "
            "or Quantity, and one such as Value, Description or Part Number. Name the columns so, or "
            f"{advice('separator', 'the mark between them')}."
        )
    if found[0].grid.sheet is None:
        return max(found, key=lambda sheet: sheet.merit)
    best = max(found, key=lambda sheet: (not says_unfitted(sheet.grid.sheet or ""), sheet.merit[2]))
    if others := ", ".join(repr(sheet.grid.sheet) for sheet in found if sheet is not best):
        notes.append(
            f"{path}: read the sheet {best.grid.sheet!r}. For {others}, {advice('sheet', 'its name')}."
        )
    return best
