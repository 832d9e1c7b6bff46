"""What a bench table offers: inputs, an ambient, and the temperatures of references."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wearmeter._base import Floats
from wearmeter.bom._definitions import BOARD
from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, read_table
from wearmeter.io._internal import find_unit, make_column, matches

AMBIENT = "t_amb"
_MOST_INPUTS = 6  # each wants ten more bench points
# Names are matched as lower-case words with spaces between.
_AMBIENTS = (r".*(?:amb|umgebung).*|t ?a", r".*\b(?:t ?)?(?:air|room|chamber|inlet|coolant|water)\b.*")
_TEMPERATURE = r"t[cj]? .*|.*temp.*|.* (?:t[cj]?|c|case)"
_NOT_AN_INPUT = r".*(?:loss|\beff|\beta\b|ripple|\btime|\bdate|index).*"
# A unit for a column that states none, in the order in which inputs are preferred.
_UNITS = {
    "A": r"i ?(?:in|out|o|load|l|dc|ac|rms|bat+|pv|ph\w*|[dq])?(?: a)?|.*(?:current|amps).*",
    "V": r"[vu] ?(?:in|out|o|bus|dc|ac|rms|bat+|pv|link)?(?: v)?|.*volt.*",
    "W": r"p ?(?:in|out|o|load|dc|ac)?(?: w)?|.*power.*",
    "Hz": r"f ?sw|.*freq.*",
    "rpm": r".*rpm.*",
    "": r".*(?:duty|load|speed|torque|flow).*",
}


@dataclass
class Bench:
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    usual: dict[str, float] = field(default_factory=dict)  # each input's median
    ties: dict[str, dict[str, str]] = field(default_factory=dict)  # by reference and key, a column
    unused: list[str] = field(default_factory=list)


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def _reference_in(name: str, references: dict[str, str]) -> str | None:
    """The one reference in `T_Q1`, `TQ1`, `Q1 case` or `101 <Q1>`."""
    words = name.split()
    named = {references[each] for each in (name, *words) if each in references}
    bare = (re.sub(r"^(?:temp|t[cj]?)|(?:temp|case)$", "", word) for word in words)
    named = named or {references[each] for each in bare if each in references}
    return named.pop() if len(named) == 1 else None


def _dimension(unit: str | None) -> str | None:
    return known.dimension if (known := find_unit(unit)) else None


def read_bench(path: Path, options: ReadOptions, references: list[str], notes: list[str]) -> Bench:
    table, bench = read_table(path, options), Bench()
    known = {"pcb": BOARD, "board": BOARD} | {_words(each): each for each in references}
    ambients: list[tuple[int, str]] = []
    candidates: list[tuple[int, str, str, str]] = []
    for column in table.names:
        values: Floats = np.empty(0)
        with suppress(InputError):  # a column of text or dates
            values = table.numbers(column)
        if not np.isfinite(values).any():
            continue
        parsed = make_column(path, column)
        stated = table.unit(column) or (parsed.suffix if len(parsed.stem) > 2 else None)
        name = _words(parsed.stem if stated else column)
        reference = _reference_in(name, known)
        ambient = next((at for at, each in enumerate(_AMBIENTS) if re.fullmatch(each, name)), None)
        is_named_so = ambient is not None or name in known or bool(re.fullmatch(_TEMPERATURE, name))
        is_named_so |= bool(reference) and name.startswith("t")
        if _dimension(stated) == _dimension("degC") or (not _dimension(stated) and is_named_so):
            source = "junction" if re.search(r"\btj|junction", name) else "temperature"
            is_a_rise = re.search(r"\brise\b|\bdelta|\bdt\b|δ", name)
            if reference and not is_a_rise and source not in bench.ties.get(reference, {}):
                bench.ties.setdefault(reference, {})[source] = column
            elif ambient is not None and not is_a_rise:
                ambients.append((ambient, column))
            else:
                bench.unused.append(column)
            continue
        unit = _unit_of(name, stated)
        if unit is None or re.fullmatch(_NOT_AN_INPUT, name) or np.nanmin(values) == np.nanmax(values):
            bench.unused.append(column)
        else:
            candidates.append((list(_UNITS).index(unit), column, name, unit))
    if any(unit == "A" for *_, unit in candidates):  # power then follows from the others
        bench.unused += [column for _, column, _, unit in candidates if unit == "W"]
        candidates = [each for each in candidates if each[3] != "W"]
    chosen = sorted(candidates, key=lambda each: each[0])[:_MOST_INPUTS]
    bench.unused += [each[1] for each in candidates if each not in chosen]
    for _, column, name, unit in (each for each in candidates if each in chosen):
        name = re.sub(r"^(?![a-z])", "x", re.sub(r"[^a-z0-9]", "_", name))[:30]
        name += f"_{len(bench.inputs) + 1}" if name in bench.inputs else ""
        bench.inputs[name] = ({"unit": unit} if unit else {}) | {"column": column}
    for at, (_, column) in enumerate(sorted(ambients, key=lambda each: each[0])):
        if at:
            bench.unused.append(column)
        else:
            bench.inputs[AMBIENT] = {"unit": "degC", "column": column, "role": "ambient", "range": [-40, 125]}
    columns = [make_column(path, each) for each in table.names]
    for name, keys in bench.inputs.items():
        # The plainest name that finds the column, because profiles must use it too.
        column = keys.pop("column")
        names = (name, make_column(path, column).stem)
        heading = next((each for each in names if matches(columns, each) == matches(columns, column)), column)
        keys |= {"column": heading} if heading != name else {}
        unit = keys.get("unit") if heading in names else None
        bench.usual[name] = float(np.nanmedian(table.numbers(column, unit)))
    notes += table.notes
    return bench


def _unit_of(name: str, stated: str | None) -> str | None:
    """None for a column that is no input."""
    dimension = _dimension(stated)
    by_unit = (unit for unit in _UNITS if dimension and _dimension(unit) == dimension)
    by_name = (unit for unit, each in _UNITS.items() if not (dimension and unit) and re.fullmatch(each, name))
    return next(by_unit, next(by_name, None))
