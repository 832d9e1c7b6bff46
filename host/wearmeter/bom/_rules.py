"""The tables of rules.toml, compiled."""

import re
import tomllib
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

Pattern = re.Pattern[str]
_NEVER = re.compile(r"(?!)")


@dataclass(frozen=True)
class Kind:
    family: str
    part: str = ""  # none for what the catalogue lacks
    words: Pattern = _NEVER
    number: Pattern = _NEVER
    footprint: Pattern = _NEVER
    hint: Pattern = _NEVER
    letters: str = ""
    general: bool = False
    sure: bool = False
    number_first: bool = False
    assumed: str = ""
    through_hole: str = ""
    large: str = ""
    large_from: dict[str, Any] = field(default_factory=dict)
    small: str = ""
    small_below_amps: float = 0.0
    dies: int = 1


@dataclass(frozen=True)
class Rules:
    unfitted: Pattern
    unfitted_value: Pattern
    total: Pattern
    columns: dict[str, Pattern]
    letters: dict[str, list[str]]
    kinds: list[Kind]
    spellings: dict[Pattern, str]
    suffixes: dict[Pattern, tuple[str, int]]
    contacts: dict[Pattern, int]


def _compiled(pattern: str) -> Pattern:
    return re.compile(pattern, re.IGNORECASE)


def _load() -> Rules:
    tables = tomllib.loads((files(__package__) / "rules.toml").read_text(encoding="utf-8"))
    patterns = {"words", "number", "footprint", "hint"}
    return Rules(
        **{key: _compiled(tables[key]) for key in ("unfitted", "unfitted_value", "total")},
        columns={role: _compiled(pattern) for role, pattern in tables["columns"].items()},
        letters={each: value.split() for key, value in tables["letters"].items() for each in key.split()},
        kinds=[
            Kind(**row | {key: _compiled(row[key]) for key in patterns & set(row)}) for row in tables["kinds"]
        ],
        spellings={_compiled(key): value for key, value in tables["spellings"].items()},
        suffixes={_compiled(key): (value[0], value[1]) for key, value in tables["suffixes"].items()},
        contacts={_compiled(key): value for key, value in tables["contacts"].items()},
    )


RULES = _load()


def says_unfitted(text: str) -> bool:
    return bool(RULES.unfitted.search(text))
