"""A BOM's lines as named components."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from wearmeter.bom._definitions import BOARD, Entry, make_entry
from wearmeter.bom._kinds import find_kind
from wearmeter.bom._line_items import Line
from wearmeter.bom._mapping import Mapping
from wearmeter.bom._references import in_order, letters_of

_MOST_TRACKED, _MOST_COMPONENTS = 120, 1900  # short of the project's limits, to leave the user room
_NAME_BYTES = 32


@dataclass
class Component:
    line: Line
    entry: Entry
    name: str = ""


@dataclass
class Board:
    components: list[Component] = field(default_factory=list)
    unknown: list[tuple[Line, str]] = field(default_factory=list)  # each with why
    not_fitted: list[str] = field(default_factory=list)
    not_parts: list[str] = field(default_factory=list)

    @property
    def references(self) -> list[str]:
        return [each for component in self.components for each in component.line.references]


def _alike(line: Line, mapping: Mapping) -> Iterator[tuple[Line, str, dict[str, Any]]]:
    """The line's pieces, parted by their mapping and by what their letters make of the words."""
    letters = {each: letters_of(each) if line.has_references else "" for each in line.references}
    kinds = {each: find_kind(line.words, each).kind for each in set(letters.values())}
    groups: dict[str, tuple[list[str], dict[str, Any]]] = {}
    for each in line.references:
        keys = mapping.keys_for(each, line.words)
        groups.setdefault(f"{id(kinds[letters[each]])} {keys}", ([], keys))[0].append(each)
    for references, keys in groups.values():
        yield replace(line, references=tuple(references)), letters[references[0]], keys


def recognise(lines: list[Line], mapping: Mapping) -> Board:
    board = Board()
    for line, letters, keys in (each for whole in lines for each in _alike(whole, mapping)):
        finding = find_kind(line.words, letters)
        if not keys.pop("fitted", line.fitted):
            board.not_fitted += line.references
        elif "part" in keys or (finding.kind and finding.kind.part):
            board.components.append(Component(line, make_entry(line.words, finding, keys)))
        elif finding.kind:
            board.not_parts += line.references
        else:
            board.unknown.append((line, finding.doubt))
    tracked = sum(each.entry.is_tracked for each in board.components)
    if tracked > _MOST_TRACKED or len(board.components) > _MOST_COMPONENTS:
        board.components = _merged(board.components)
    return board


def _merged(components: list[Component]) -> list[Component]:
    """A BOM with a row for each piece can have more rows than the chip has room for."""
    merged: dict[str, Component] = {}
    for each in components:
        first = merged.setdefault(f"{each.line.words} {each.entry}", each)
        if first is not each:
            first.line = replace(first.line, references=first.line.references + each.line.references)
    return list(merged.values())


def name_components(board: Board, earlier: dict[str, Any], own: dict[str, Any]) -> None:
    """A device's history is kept by name, so the `earlier` import's names go on with their references.

    A reference that has a table of its `own` in converter.toml leaves its row.
    """
    measured = {name for name, table in own.items() if isinstance(table, dict) and "temperature" in table}
    alone = {name for name, table in earlier.items() if table.get("track") is not False} | set(own)
    board.components = [piece for each in board.components for piece in _split(each, alone, measured)]
    taken = {BOARD, *(each.name for each in board.components)}
    owners = {each: name for name, table in earlier.items() for each in table.get("references", "").split()}
    shared = Counter(
        (at, owners[reference])
        for at, each in enumerate(board.components)
        for reference in each.line.references
        if reference in owners
    )
    for (at, name), _ in shared.most_common():
        is_a_piece_of_several = name in owners and len(board.components[at].line.references) > 1
        if not (board.components[at].name or name in taken or is_a_piece_of_several):
            board.components[at].name = name
            taken.add(name)
    for each in board.components:
        if not each.name:
            each.name = _new_name(each.line, taken, earlier)
            taken.add(each.name)


def _split(whole: Component, alone: set[str], measured: set[str]) -> Iterator[Component]:
    line = whole.line
    names = [each for each in dict.fromkeys(line.references) if each in alone and each != BOARD]
    for name in names:
        alone.discard(name)  # a doubled reference gives its name once
        pieces = tuple(each for each in line.references if each == name)
        yield Component(replace(line, references=pieces), whole.entry, name)
    if rest := tuple(each for each in line.references if each not in names):
        entry = Entry(dict(whole.entry.keys), dict(whole.entry.remarks))
        twin = next((name for name in names if name in measured), None)
        if twin and entry.is_tracked and entry.remarks["temperature"] != "mapped":
            entry.set("temperature", {"of": twin}, f"as warm as {twin}, of the same row")
        yield Component(replace(line, references=rest), entry)


def _new_name(line: Line, taken: Collection[str], earlier: Collection[str]) -> str:
    first = "".join(filter(str.isprintable, in_order(line.references)[0]))
    stem = first.encode()[:_NAME_BYTES].decode(errors="ignore").strip() or "part"
    stem += "_row" if len(set(line.references)) > 1 else ""
    names = (f"{stem}_{number}" if number > 1 else stem for number in range(1, 10_000))
    # Another row must not inherit the history of one that has gone.
    return next(name for name in names if name not in taken and (name not in earlier or name == first))
