"""What every file format is reduced to: named columns, blocks of cells, and counted notes."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Ints
from wearmeter.errors import InputError, NoRowsError, did_you_mean
from wearmeter.io._units import find_unit

_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SLASHED = re.compile(r"(.+?)(?:\s*[/,]\s*|\s+in\s+)(\S+)")
_SUFFIXED = re.compile(r"(?i)(.+?)[_\s]*((?:°|(?<![^\W_])deg(?:rees?)?[._]?) ?[CFK])|(.+)[_\s]+(\S+?)")
_INNER_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    stem: str  # the name without its unit
    unit: str | None = None  # stated in brackets or in a row of units
    suffix: str | None = None  # perhaps a unit: `iin_mA` has one, `module_a` has not
    decimal: str | None = "."  # the file's decimal mark; None when it gives no evidence
    decimal_is_set: bool = False  # by the user or the format, so no cell may overrule it
    alias: str = ""  # a channel `sensor.iin` also answers to `iin`

    def place(self, line: int | None = None) -> str:
        parts = [self.path, line and f"line {line}", self.name and f"column {self.name!r}"]
        return ", ".join(str(part) for part in parts if part)


@dataclass(frozen=True)
class Block:
    """Consecutive rows: cells by column position, as text or already as numbers or dates."""

    cells: dict[int, pl.Series]
    lines: Ints
    done_share: float = 1.0


class Tally:
    """Counts events over many blocks, so that each kind becomes one note."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], tuple[int, int]] = {}
        self._plain: dict[str, None] = {}

    def say(self, note: str) -> None:
        self._plain[note] = None

    def count(self, place: object, what: str, lines: Ints | Sequence[int]) -> None:
        """`what` has `{n}` for the count and `{s}` for a plural ending."""
        if len(lines):
            total, first = self._counts.get((str(place), what), (0, int(lines[0])))
            self._counts[str(place), what] = (total + len(lines), first)

    def report(self, notes: list[str]) -> None:
        found = list(self._plain)
        for (place, what), (total, line) in self._counts.items():
            text = what.format(n=f"{total:,}", s="" if total == 1 else "s")
            found.append(f"{place}: {text} ({'line' if total == 1 else 'first at line'} {line}).")
        notes.extend(note for note in found if note not in notes)


@dataclass
class Source:
    """An opened file. `blocks(wanted, numeric, tally)` may give the `numeric` columns as floats."""

    path: Path
    columns: list[Column]
    blocks: Callable[[Sequence[int], Sequence[int], Tally], Iterator[Block]]
    head: dict[int, pl.Series]  # the first rows of every column
    notes: list[str] = field(default_factory=list)
    time: int | None = None  # the time column, where the format fixes it
    step_s: float | None = None  # between rows, where the lines above the header state it


def make_column(
    path: Path, name: str, unit: str | None = None, decimal: str | None = ".", decimal_is_set: bool = False
) -> Column:
    """A column whose unit, unless given, is taken from the end of its name."""
    stem, stated, suffix = name, None, None
    spelt = name.replace("℃", "°C").replace("℉", "°F")
    if bracketed := _BRACKETED.fullmatch(name):
        stem, stated = bracketed[1] or name, bracketed[2]
    elif (slashed := _SLASHED.fullmatch(name)) and _is_unit_after(slashed[1], slashed[2]):
        stem, stated = slashed[1], slashed[2]
    elif suffixed := _SUFFIXED.fullmatch(spelt):
        front, last = suffixed[1] or suffixed[3], suffixed[2] or suffixed[4]
        if find_unit(last):
            stem, suffix = front, last
            stated = last if last.lower().startswith(("°", "deg")) else None
    if not find_unit(stated):  # as in "Iin [mA] (avg)"; a letter, as in "Leg (A) current", is only a name
        for inner in _INNER_BRACKETS.finditer(name):
            if len(inner[1]) > 1 and find_unit(inner[1]):
                stem, stated = name[: inner.start()].strip() or stem, inner[1]
    given = (unit or "").strip("()[] -–—")
    known = find_unit(given or stated)
    return Column(path, name, stem, known.name if known else given or None, suffix, decimal, decimal_is_set)


def _is_unit_after(front: str, last: str) -> bool:
    """True of 'Iin/mA' and 'Time/s', but not of the 'h' in 'speed km/h'."""
    unit = find_unit(last)
    return unit is not None and (unit.dimension != "time" or not re.search(r"[\s_]\w{1,3}$", front))


def name_key(name: str) -> str:
    """A name without case, spaces and underscores."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_()\[\]\u200b\ufeff]|(?<=\w)-(?=[^\W\d])", "", plain)


def matches(columns: Sequence[Column], name: str) -> list[int]:
    """Positions of the columns that `name` fits best."""
    key = name_key(name)
    asked = make_column(Path(), name)
    asked_unit = find_unit(asked.unit or asked.suffix)

    def is_minimum(column: Column) -> bool:  # and not in minutes
        return column.suffix == "min" or (
            name_key(column.suffix or "") == "min"
            and any(name_key(each.name) == f"{key}max" for each in columns)
        )

    tests: list[Callable[[Column], bool]] = [
        lambda column: column.name == name,
        lambda column: name_key(column.name) == key,
        lambda column: column.stem == name and not is_minimum(column),
        lambda column: name_key(column.stem) == key and not is_minimum(column),
        lambda column: key in map(name_key, re.findall(r"<([^<>]+)>", column.name)),
        lambda column: key == name_key(column.stem.partition("<")[0]) and "<" in column.stem,
        # "Iin (A)" finds "Iin" over a row of units, and "Iin [mA]".
        lambda column: (
            asked_unit is not None
            and name_key(column.stem) == name_key(asked.stem)
            and (unit := find_unit(column.unit)) is not None
            and (unit == asked_unit or (asked.unit is not None and unit.dimension == asked_unit.dimension))
        ),
        lambda column: bool(column.alias) and key == name_key(column.alias),
    ]
    for test in tests:
        if found := [index for index, column in enumerate(columns) if test(column)]:
            return found
    place = re.fullmatch(r"column([1-9]\d{0,3})", key)
    return [int(place[1]) - 1] if place and int(place[1]) <= len(columns) else []


def find_column(path: Path, columns: Sequence[Column], name: str, notes: Sequence[str] = ()) -> int:
    """`notes` may say which other sheet or group could have it."""
    found = matches(columns, name)
    if not found:
        elsewhere = "".join(f" {note}" for note in notes if "--sheet" in note)
        raise InputError(
            f"{path}: there is no column {name!r}. {did_you_mean(name, (c.name for c in columns))}{elsewhere}"
        )
    if len(found) > 1:
        fits = ", ".join(f"{columns[index].name!r} (column {index + 1})" for index in found[:8])
        alike = len({columns[index].name for index in found}) == 1
        remedy = "Which did you mean? Give its " + (
            f"place, as 'column{found[0] + 1}'." if alike else "exact name."
        )
        raise InputError(f"{path}: {name!r} fits more than one column: {fits}. {remedy}")
    return found[0]


def shown(cell: object) -> str:
    """A cell for a message: quoted, escaped and short."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:60] + "…")


def joined(blocks: Sequence[Block], source: Source) -> Block:
    """All of a file's blocks as one."""
    if not any(len(block.lines) for block in blocks):
        raise NoRowsError(f"{source.path}: has no rows of data. Check that the export finished.")
    cells = {index: pl.concat([block.cells[index] for block in blocks]) for index in blocks[0].cells}
    return Block(cells, np.concatenate([block.lines for block in blocks]))
