"""The `sheet` setting: one of a file's sheets, groups, runs or members."""

from collections.abc import Sequence
from pathlib import Path

from wearmeter.errors import InputError, did_you_mean


def position_of(path: Path, names: Sequence[str], sheet: str | int, what: str = "sheet") -> int:
    if sheet in names:
        return names.index(sheet)
    for index, name in enumerate(names):
        if str(sheet).strip().casefold() in (name.strip().casefold(), str(index + 1)):
            return index
    raise InputError(f"{path}: has no {what} {sheet!r}. {did_you_mean(str(sheet), names)}")


def listed(items: Sequence[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
