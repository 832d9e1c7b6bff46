"""`init --bom`: reads everything, checks it, and only then writes the project."""

import glob
import os
import tomllib
from collections.abc import Mapping as AnyMapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from wearmeter._base import PathLike, refuse_to_overwrite, write_atomically
from wearmeter._toml import read_toml
from wearmeter.bom._bench import Bench, read_bench
from wearmeter.bom._board import Board, name_components, recognise
from wearmeter.bom._files import (
    BOM_FILE,
    GENERATED,
    bom_text,
    converter_text,
    is_as_generated,
    profile_text,
)
from wearmeter.bom._line_items import read_line_items
from wearmeter.bom._mapping import MAP_FILE, Mapping
from wearmeter.bom._references import in_order, listed
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io import ReadOptions
from wearmeter.project import check_untrained, load_project
from wearmeter.project.config import ComponentConfig, Reading
from wearmeter.reliability.parts import catalogue_part, part_names

_BOM_SETTINGS = ("encoding", "separator", "sheet", "header_row")  # the others are the bench's


@dataclass(frozen=True)
class BomImport:
    directory: Path
    pieces: int  # fitted, electronic ones
    recognised: int  # of those, the ones given a part
    unknown: tuple[str, ...]  # the references of the rest
    needs_training: bool
    notes: tuple[str, ...]


def init_from_bom(
    directory: PathLike,
    bom: PathLike,
    bench: PathLike | None = None,
    *,
    reading: AnyMapping[str, Any] | None = None,
) -> BomImport:
    """Write a project from a bill of materials, or bring one up to date with a revised bill."""
    folder, source, notes = Path(directory), Path(bom), list[str]()
    settings = Reading.checked(dict(reading or {}), "reading").model_dump(exclude_none=True)
    options = ReadOptions(**{name: settings.pop(name) for name in _BOM_SETTINGS if name in settings})
    for name in (BOM_FILE, MAP_FILE):
        refuse_to_overwrite(folder / name, [source])
    config, earlier = folder / "converter.toml", _earlier_import(folder / BOM_FILE)
    document = read_toml(config) if config.exists() else {}
    if document and document.get("include") != BOM_FILE:
        raise InputError(
            f'{config}: already exists. Choose another folder, or start it with include = "{BOM_FILE}".'
        )
    mapping = Mapping(folder / MAP_FILE)
    board = recognise(read_line_items(source, options, notes), mapping)
    _check_mapped(board, mapping, _table(document, "parts"))
    found = (
        None if bench is None else read_bench(Path(bench), ReadOptions(**settings), board.references, notes)
    )

    name = folder.resolve().name.encode()[:40].decode(errors="ignore").strip() or "converter"
    text = converter_text(name)
    is_unedited = not document or _text_of(config) == text
    if found and bench is not None:
        text = converter_text(name, found, {"files": [_relative(Path(bench), folder)]} | settings)
        notes += _bench_notes(Path(bench), found)
    own = _table(tomllib.loads(text), "components") | _table(document, "components")
    if not is_unedited:  # a proposal's references are split out, but have no temperature yet
        own = {each: {} for each in own} | _table(document, "components")
    name_components(board, earlier, own)

    _write_bom(folder / BOM_FILE, bom_text(source.name, board), notes)
    mapping.list_unknown(board.unknown)
    if is_unedited:
        write_atomically(config, text)
        if _text_of(folder / "profile.csv") in (None, profile_text(None)):
            write_atomically(folder / "profile.csv", profile_text(found))
            notes.append(f"{folder / 'profile.csv'} is a placeholder. Replace it with your converter's own.")
    elif found and _text_of(config) != text:
        write_atomically(proposal := _free(folder / "converter.proposed.toml", text), text)
        notes.append(f"{config} was kept. Copy what you want of the bench's proposal from {proposal}.")

    unknown = in_order(each for item, _ in board.unknown for each in item.references)
    notes += _board_notes(board, mapping, unknown, earlier)
    needs_training = _check_project(folder, notes)
    recognised = len(board.references)
    return BomImport(
        folder, recognised + len(unknown), recognised, tuple(unknown), needs_training, tuple(notes)
    )


def _table(document: dict[str, Any], name: str) -> dict[str, Any]:
    return table if isinstance(table := document.get(name), dict) else {}


def _text_of(path: Path) -> str | None:
    return path.read_text(encoding="utf-8-sig", errors="replace") if path.is_file() else None


def _free(path: Path, text: str) -> Path:
    """The first such name that does not hold something else."""
    names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(each for each in names if not each.exists() or _text_of(each) == text)


def _relative(file: Path, folder: Path) -> str:
    with suppress(ValueError):  # another drive
        return glob.escape(Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix())
    return glob.escape(file.resolve().as_posix())


def _earlier_import(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    if not (_text_of(path) or "").startswith(GENERATED):
        raise InputError(
            f"{path}: already exists, and is not from an import. Rename it, or choose another folder."
        )
    tables = _table(read_toml(path), "components")
    return {name: table for name, table in tables.items() if isinstance(table, dict)}


def _write_bom(path: Path, text: str, notes: list[str]) -> None:
    if (before := _text_of(path)) is not None and not is_as_generated(before):
        write_atomically(copy := _free(path.with_stem("bom.edited"), before), path.read_bytes())
        notes.append(f"{path} had been edited, and is kept as {copy}. Move the edits to {MAP_FILE}.")
    write_atomically(path, text)


def _check_mapped(board: Board, mapping: Mapping, own_parts: dict[str, Any]) -> None:
    for each in board.components:
        if "mapped" not in each.definition.remarks.values():
            continue
        place = f"{mapping.path}: for {each.item.references[0]}"
        config = ComponentConfig.checked(each.definition.keys, place)
        if config.part not in (known := [*part_names(), "connector", *own_parts]):
            raise InputError(f"{place}: unknown part {config.part!r}. {did_you_mean(config.part, known)}")
        if config.part in part_names():
            try:
                catalogue_part(config.part, config.package, config.pins)
            except InputError as error:
                raise InputError(f"{place}: {error}") from error


def _bench_notes(path: Path, bench: Bench) -> list[str]:
    ties = ", ".join(f"{column!r} to {name}" for name, keys in bench.ties.items() for column in keys.values())
    notes = [
        f"{path}: proposed the inputs {', '.join(bench.inputs) or '(none)'}.",
        f"{path}: tied {ties}."
        if ties
        else f"{path}: no temperature column names a reference. Name one, as 'Q1 (°C)'.",
    ]
    return notes + [f"{path}: not used: {', '.join(map(repr, bench.unused))}."] * bool(bench.unused)


def _board_notes(board: Board, mapping: Mapping, unknown: list[str], earlier: dict[str, Any]) -> list[str]:
    now = {each.name: each.definition.keys["part"] for each in board.components}
    tracked = {name: table.get("part") for name, table in earlier.items() if table.get("track") is not False}
    said = {
        "Left out, as not fitted": board.not_fitted,
        "Left out, as holes, marks, test points or hardware": board.not_parts,
        "Their reference suggests another kind of part than the one chosen": [
            each.name for each in board.components if "overrule" in each.definition.remarks["part"]
        ],
        f"Unknown, and missing from the failure rate until they are mapped in {mapping.path}": unknown,
        f"In {mapping.path}, but not in the BOM": mapping.unused(),
        "Tracked before and now gone, so that a device's history of them is not continued": [
            name for name, part in tracked.items() if name not in now and part != "board"
        ],
        "Tracked under the same name as before, but now another part": [
            name for name, part in tracked.items() if now.get(name, part) != part
        ],
    }
    return [f"{what}: {listed(dict.fromkeys(names))}." for what, names in said.items() if names]


def _check_project(folder: Path, notes: list[str]) -> bool:
    """Whether it needs training. The user's own tables may no longer fit a revised BOM."""
    from wearmeter.project.learned import targets

    try:
        project = load_project(folder)
        check_untrained(project)
    except InputError as error:
        notes.append(f"The project does not run until this is mended: {error}")
        return False
    return bool(targets(project.config)) and not project.model_path.exists()
