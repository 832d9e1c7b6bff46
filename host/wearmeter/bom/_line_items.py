"""A BOM's rows as line items of references and words. Every row is used, or named in a note."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from wearmeter.bom._header import Roles, Sheet, find_sheet, roles_of
from wearmeter.bom._references import is_reference, listed, references_in
from wearmeter.bom._rules import RULES, says_unfitted
from wearmeter.errors import InputError
from wearmeter.io import ReadOptions
from wearmeter.io.tables._internal import Row

_MOST_PIECES = 65535
_BLANK = {"~", "-", "--", "—", "n/a", "na", "null", "none", "any", "?", "*"}
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\ufeff]")  # pasted with part numbers from web pages
_NO = {"no", "n", "0", "false", "nein", "non", "否"}
_WORD_ROLES = ("value", "description", "symbol", "footprint", "rating", "remark")


@dataclass(frozen=True)
class Words:
    """What a row says of its part."""

    value: str = ""
    description: str = ""
    symbol: str = ""  # its name in the CAD library
    footprint: str = ""
    rating: str = ""
    remark: str = ""
    numbers: tuple[str, ...] = ()  # the maker's, then the distributors'

    @property
    def label(self) -> str:
        return next(filter(None, (*self.numbers[:1], self.value, self.symbol, self.description)), "")

    def __str__(self) -> str:
        cells = (self.value, self.rating, *self.numbers[:1], self.symbol, self.footprint, self.description)
        return " | ".join(dict.fromkeys(filter(None, cells)))


@dataclass(frozen=True)
class LineItem:
    row: int
    references: tuple[str, ...]  # one for each piece; a row without any repeats its label
    words: Words
    fitted: bool = True
    quantity: int | None = None  # as stated
    has_references: bool = True


def read_line_items(path: Path, options: ReadOptions, notes: list[str]) -> list[LineItem]:
    sheet = find_sheet(path, options, notes)
    roles, width = _with_best_quantity(sheet.roles, sheet.body), len(sheet.header.cells)
    items: list[LineItem] = []
    skipped, in_unfitted_section = [], False
    for row in sheet.body:
        again = roles_of(row, sheet.body)
        if "references" in again or row.cells == sheet.header.cells:
            roles, width = _with_best_quantity(again, sheet.body), len(row.cells)
            continue
        row = _mended(path, sheet, row, roles, width, notes)
        item = _line_item(path, row, roles)
        if item is None:
            skipped.append(row.line)
            if len(set(filter(None, row.cells))) <= 2:  # a section's title
                in_unfitted_section = any(map(says_unfitted, row.cells))
        elif items and _continues(items[-1], item):
            items[-1] = replace(items[-1], references=items[-1].references + item.references)
        else:
            items.append(replace(item, fitted=False) if in_unfitted_section else item)
            items[-1:] = _partly_fitted(items[-1], row, roles)
    if not items:
        raise InputError(f"{path}: lists no parts below its header. Check that the export finished.")
    if "references" not in roles:
        notes.append(f"{path}: no column holds references, so parts are named by their numbers or values.")
    if skipped:
        notes.append(f"{path}: these lines name no part, and were skipped: {listed(skipped)}.")
    if variants := sorted({_text(row, roles, "variant") for row in sheet.body} - {""}):
        notes.append(f"{path}: parts of every variant ({listed(variants)}) count, unless marked not fitted.")
    _check_quantities(path, items, notes)
    return _without_doubles(path, items, notes)


def _cells(row: Row, roles: Roles, role: str) -> list[str]:
    cells = (row.cells[index] for index in roles.get(role, ()) if index < len(row.cells))
    plain = (" ".join(_INVISIBLE.sub("", unicodedata.normalize("NFKC", cell)).split()) for cell in cells)
    return [cell for cell in dict.fromkeys(plain) if cell and cell.lower() not in _BLANK]


def _text(row: Row, roles: Roles, role: str) -> str:
    return ", ".join(_cells(row, roles, role))


def _quantity(row: Row, roles: Roles) -> int | None:
    found = re.fullmatch(r"x?(\d{1,9})(?:[.,]0+)?(?:\s*[^\d.,].*)?", _text(row, roles, "quantity"))
    return int(found[1]) if found else None


def _with_best_quantity(roles: Roles, body: list[Row]) -> Roles:
    """Of the quantities for a board, a batch and an order, the one that agrees with the references."""

    def agreeing(index: int) -> int:
        counts = (len(_listed_in(_text(row, roles, "references"), None)) for row in body)
        return sum(n == _quantity(row, {"quantity": [index]}) for n, row in zip(counts, body, strict=True))

    return roles | {"quantity": [max(roles["quantity"], key=agreeing)]} if "quantity" in roles else roles


def _mended(path: Path, sheet: Sheet, row: Row, roles: Roles, width: int, notes: list[str]) -> Row:
    """A list of references without quotation marks spills into the next cells."""
    is_swallowed = any(f'{sheet.grid.separator}"' in cell and "\n" in cell for cell in row.cells)
    most_marks = max(cell.partition("\n")[2].count(sheet.grid.separator) for cell in row.cells)
    if row.last_line > row.line and (is_swallowed or (len(row.cells) != width and most_marks)):
        raise InputError(f"{path}, line {row.line}: a quotation mark is not closed. Correct the line.")
    cells, at = list(row.cells), roles.get("references", [width])[0]
    while len(cells) > max(width, at + 1) and _has_same_letters(cells[at], cells[at + 1]):
        cells[at : at + 2] = [f"{cells[at]},{cells[at + 1]}"]
    if any(cells[width:]):
        notes.append(f"{path}, line {row.line}: has more cells than the header. Check its part.")
    return replace(row, cells=cells)


def _has_same_letters(one: str, other: str) -> bool:
    return bool(is_reference(other)) and one.startswith(re.split(r"\d", other)[0])


def _line_item(path: Path, row: Row, roles: Roles) -> LineItem | None:
    texts = {role: _text(row, roles, role)[:400] for role in _WORD_ROLES}
    words = Words(**texts, numbers=(*_cells(row, roles, "number"), *_cells(row, roles, "order")))
    quantity, cell = _quantity(row, roles), _text(row, roles, "references")
    references = _listed_in(cell, quantity)
    if not any(map(is_reference, references)):
        is_text = len(set(filter(None, row.cells))) < 2 or row.cells[0].endswith(":") or cell.isdigit()
        if is_text or not words.label or any(RULES.total.fullmatch(each) for each in row.cells):
            return None
        if quantity is None and not (references and (words.footprint or words.numbers)):
            return None
        if not references or (re.search(r"\w \w", cell) and len(references) != quantity):
            if (quantity or 0) > _MOST_PIECES:
                raise InputError(f"{path}, line {row.line}: {quantity:,} pieces is too many. Correct it.")
            pieces = (cell or words.label,) * (quantity or 1)
            return LineItem(row.line, pieces, words, _is_fitted(row, roles), quantity, has_references=False)
    return LineItem(row.line, tuple(references), words, _is_fitted(row, roles), quantity)


def _listed_in(cell: str, quantity: int | None) -> list[str]:
    """Less any remarks among them, as in `X3 (AC in)`."""
    cell = re.sub(r"(?<=\d) ?\([^()]*\)", " ", RULES.unfitted.sub(" ", cell))
    words = references_in(cell, quantity)
    lone = {each.strip() for each in re.split(r"[,;]", cell)}
    kept = [each for each in words if is_reference(each) or each in lone]
    return kept if any(map(is_reference, kept)) and len(words) != quantity else words


def _is_fitted(row: Row, roles: Roles) -> bool:
    said = [cell for index, cell in enumerate(row.cells) if index not in roles.get("link", ())]
    short = [cell for role in ("value", "variant", "fitted", "quantity") for cell in _cells(row, roles, role)]
    return not (
        _quantity(row, roles) == 0
        or any(map(says_unfitted, said))
        or any(map(RULES.unfitted_value.fullmatch, short))
        or any(cell.lower() in _NO for cell in _cells(row, roles, "fitted"))
        or any(
            cell.lower() not in {*_NO, "fitted", "fit", "populate"} for cell in _cells(row, roles, "unfitted")
        )
    )


def _partly_fitted(item: LineItem, row: Row, roles: Roles) -> list[LineItem]:
    """A remark such as "R5 not fitted", or "R5 (DNP)" in the list, spares the row's other pieces."""
    listing, named = _text(row, roles, "references"), set()
    for found in RULES.unfitted.finditer(listing):
        named |= set(references_in(listing[: found.start()])[-1:])
    for cell in (*_cells(row, roles, "unfitted"), *filter(says_unfitted, row.cells)):
        named |= set(references_in(cell)) if " ".join(cell.split()) != listing else set()
    left_off = tuple(each for each in item.references if each in named)
    kept = tuple(each for each in item.references if each not in named)
    if item.fitted or not left_off or not kept:
        return [item]
    item = replace(item, quantity=None)
    return [replace(item, references=kept, fitted=True), replace(item, references=left_off)]


def _continues(above: LineItem, item: LineItem) -> bool:
    """OrCAD wraps a long list of references on to rows of their own."""
    is_bare = item.quantity is None and not str(item.words)
    return is_bare and len(above.references) < (above.quantity or 0)


def _check_quantities(path: Path, items: list[LineItem], notes: list[str]) -> None:
    stated = [item for item in items if item.fitted and item.quantity and item.has_references]
    ratios = Counter((item.quantity or 0) / len(item.references) for item in stated)
    boards, rows = ratios.most_common(1)[0] if ratios else (1.0, 0)
    if boards > 1 and boards.is_integer() and rows > max(2, len(stated) / 2):
        notes.append(f"{path}: its quantities are for {boards:g} boards. The references were counted.")
    else:
        boards = 1
    notes += [
        f"{path}, line {item.row}: the quantity is {item.quantity}, but the references are "
        f"{len(item.references)} ({listed(item.references, 6)}). The references were counted."
        for item in stated
        if item.quantity not in (len(item.references), boards * len(item.references))
    ]


def _without_doubles(path: Path, items: list[LineItem], notes: list[str]) -> list[LineItem]:
    """A doubled reference is one piece, unless a quantity or another value shows that there are more."""
    seen: set[tuple[str, str]] = set()
    left_off = {(each, item.words.value) for item in items if not item.fitted for each in item.references}
    kept, once = [], []
    for item in items:
        if item.fitted and item.has_references:
            is_meant = item.quantity == len(item.references)
            own: list[str] = []
            for each in item.references:
                key = (each, item.words.value or item.words.label)
                if key in seen or (each in own and not is_meant and each[-1] not in "?*"):
                    once.append(each)
                elif not left_off & {(each, item.words.value), (each, "")}:
                    own.append(each)
            seen |= {(each, item.words.value or item.words.label) for each in own if each[-1] not in "?*"}
            item = replace(item, references=tuple(own))
        kept += [item] if item.references else []
    counts = Counter(each for item in kept if item.fitted and item.has_references for each in item.references)
    if once:
        notes.append(f"{path}: listed more than once, and counted once: {listed(dict.fromkeys(once))}.")
    if several := [each for each, count in counts.items() if count > 1]:
        notes.append(
            f"{path}: listed more than once, and counted each time, as quantities or values show several "
            f"pieces: {listed(several)}."
        )
    return kept
