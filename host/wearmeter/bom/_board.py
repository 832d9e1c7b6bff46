"""A BOM's line items as named components."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from wearmeter.bom._definitions import BOARD, Definition, make_definition
from wearmeter.bom._kinds import find_kind
from wearmeter.bom._line_items import LineItem
from wearmeter.bom._mapping import Mapping
from wearmeter.bom._references import in_order, letters_of

_MOST_TRACKED, _MOST_COMPONENTS = 120, 1900  # short of the project's limits, to leave the user room
_NAME_BYTES = 32


@dataclass
class Component:
    item: LineItem
    definition: Definition
    name: str = ""


@dataclass
class Board:
    components: list[Component] = field(default_factory=list)
    unknown: list[tuple[LineItem, str]] = field(default_factory=list)  # each with why
    not_fitted: list[str] = field(default_factory=list)
    not_parts: list[str] = field(default_factory=list)

    @property
    def references(self) -> list[str]:
        return [each for component in self.components for each in component.item.references]


def _alike(item: LineItem, mapping: Mapping) -> Iterator[tuple[LineItem, str, dict[str, Any]]]:
    """The line item's pieces, parted by their mapping and by what their letters make of the words."""
    letters = {each: letters_of(each) if item.has_references else "" for each in item.references}
    kinds = {each: find_kind(item.words, each).kind for each in set(letters.values())}
    groups: dict[str, tuple[list[str], dict[str, Any]]] = {}
    for each in item.references:
        keys = mapping.keys_for(each, item.words)
        groups.setdefault(f"{id(kinds[letters[each]])} {keys}", ([], keys))[0].append(each)
    for references, keys in groups.values():
        yield replace(item, references=tuple(references)), letters[references[0]], keys


def recognise(items: list[LineItem], mapping: Mapping) -> Board:
    board = Board()
    for item, letters, keys in (each for whole in items for each in _alike(whole, mapping)):
        finding = find_kind(item.words, letters)
        if not keys.pop("fitted", item.fitted):
            board.not_fitted += item.references
        elif "part" in keys or (finding.kind and finding.kind.part):
            board.components.append(Component(item, make_definition(item.words, finding, keys)))
        elif finding.kind:
            board.not_parts += item.references
        else:
            board.unknown.append((item, finding.assumption))
    tracked = sum(each.definition.is_tracked for each in board.components)
    if tracked > _MOST_TRACKED or len(board.components) > _MOST_COMPONENTS:
        board.components = _merged(board.components)
    return board


def _merged(components: list[Component]) -> list[Component]:
    """A BOM with a row for each piece can have more rows than the chip has room for."""
    merged: dict[str, Component] = {}
    for each in components:
        first = merged.setdefault(f"{each.item.words} {each.definition}", each)
        if first is not each:
            first.item = replace(first.item, references=first.item.references + each.item.references)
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
        for reference in each.item.references
        if reference in owners
    )
    for (at, name), _ in shared.most_common():
        is_a_piece_of_several = name in owners and len(board.components[at].item.references) > 1
        if not (board.components[at].name or name in taken or is_a_piece_of_several):
            board.components[at].name = name
            taken.add(name)
    for each in board.components:
        if not each.name:
            each.name = _new_name(each.item, taken, earlier)
            taken.add(each.name)


def _split(whole: Component, alone: set[str], measured: set[str]) -> Iterator[Component]:
    item = whole.item
    names = [each for each in dict.fromkeys(item.references) if each in alone and each != BOARD]
    for name in names:
        alone.discard(name)  # a doubled reference gives its name once
        pieces = tuple(each for each in item.references if each == name)
        yield Component(replace(item, references=pieces), whole.definition, name)
    if rest := tuple(each for each in item.references if each not in names):
        definition = Definition(dict(whole.definition.keys), dict(whole.definition.remarks))
        twin = next((name for name in names if name in measured), None)
        if twin and definition.is_tracked and definition.remarks["temperature"] != "mapped":
            definition.set("temperature", {"of": twin}, f"as warm as {twin}, of the same row")
        yield Component(replace(item, references=rest), definition)


def _new_name(item: LineItem, taken: Collection[str], earlier: Collection[str]) -> str:
    first = "".join(filter(str.isprintable, in_order(item.references)[0]))
    stem = first.encode()[:_NAME_BYTES].decode(errors="ignore").strip() or "part"
    stem += "_row" if len(set(item.references)) > 1 else ""
    names = (f"{stem}_{number}" if number > 1 else stem for number in range(1, 10_000))
    # Another row must not inherit the history of one that has gone.
    return next(name for name in names if name not in taken and (name not in earlier or name == first))
