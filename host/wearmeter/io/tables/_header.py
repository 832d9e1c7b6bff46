"""What the lines around a table's names say: more of the names, their units, and the time between rows."""

import re
from collections.abc import Iterator

from wearmeter.io._columns import name_key
from wearmeter.io._units import find_unit, looks_like_unit

_STEP = re.compile(
    r"(x|time)?incr(ement)?|dt|delta[tx]|timestep|sampling|(sampl(e|ing)|scan|log(ging)?|)(interval|period)"
    r"|sampl(e|ing)time"
)
_RATE = re.compile(r"sampl(e|ing)(rate|frequency|freq)|fs")
_SETTING = re.compile(r"\s*([^=:(\[]+?)\s*(?:[(\[]([^)\]]*)[)\]])?\s*[=:]*\s*")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?)\s*(.*)")


def _spanned(cells: list[str], width: int) -> list[str]:
    """A merged cell names the columns to its right too."""
    found: list[str] = []
    for cell in (cells + [""] * width)[:width]:
        found.append(cell or (found[-1] if found else ""))
    return found


def are_units(cells: list[str]) -> bool:
    return bool(cells) and all(map(looks_like_unit, filter(None, cells))) and any(map(find_unit, cells))


def completed(names: list[str], above: list[list[str]], values: list[int]) -> tuple[list[str], list[str]]:
    """Like names with what tells them apart in the rows above, and the units of any such row."""
    units: list[str] = []
    for cells in reversed(above):
        alike = [index for index in values if index < len(names) and names.count(names[index]) > 1]
        own = [cells[index] for index in values[1:] or values if index < len(cells)]
        if (
            not units
            and len(cells) >= len(names)
            and (cells[0].lower().strip(":#") in ("unit", "units") or (alike and are_units(own)))
        ):
            units = [
                cell if looks_like_unit(cell) and cell.lower().strip(":#") not in ("unit", "units") else ""
                for cell in cells
            ]
            continue
        spanned = _spanned(cells, len(names))
        if len({(spanned[index], names[index]) for index in alike}) > len({names[index] for index in alike}):
            names = [
                f"{spanned[index]} {name}".strip() if index in alike else name
                for index, name in enumerate(names)
            ]
    return names, units


def _settings(rows: list[list[str]]) -> Iterator[tuple[str, str]]:
    """A key's value is in its own cell, beside it, or below it."""
    for cells, below in zip(rows, [*rows[1:], []], strict=False):
        for index, cell in enumerate(cells[:50]):
            key, *value = re.split("[=:]", cell.lstrip("#/% "), maxsplit=1)
            for found in (*value, *cells[index + 1 : index + 2], *below[index : index + 1]):
                yield key, found.strip()


def stated_step_s(rows: list[list[str]]) -> float | None:
    """From an increment or a rate among the rows above the data."""
    for key, value in _settings(rows[-100:]):
        if (
            len(key) > 40
            or not (setting := _SETTING.fullmatch(key))
            or not (amount := _AMOUNT.fullmatch(value))
        ):
            continue
        name, size, spelt = name_key(setting[1]), float(amount[1].replace(",", ".")), amount[2] or setting[2]
        is_rate = bool(_RATE.fullmatch(name))
        unit = find_unit(re.sub(r"(?i)sa?/s$", "Hz", spelt or ("Hz" if is_rate else "s")))
        is_step = (is_rate or _STEP.fullmatch(name)) and 1e-15 < size < 1e15
        if is_step and unit and unit.dimension in ("time", "frequency"):
            return size * unit.scale if unit.dimension == "time" else 1 / (size * unit.scale)
    return None
