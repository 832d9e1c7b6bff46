"""A row's package and pins, by the catalogue's own examples, and a connector's contacts."""

import re
from dataclasses import dataclass
from functools import cache

from wearmeter.bom._kinds import footprint_of, numbers_of, spaced
from wearmeter.bom._line_items import Words
from wearmeter.bom._rules import RULES, Pattern
from wearmeter.reliability._internal import _rows, _stand_in

_THROUGH_HOLE = r"\bth[t]?\b|thr(?:u|ough).?hole|\bradial|\baxial|\bhc-?49(?!.*(?:sd|sm))|\bdip\b"
_SURFACE = r"\bsm[dt]\b|surface.?mount|\bsmd"
_PINS = r"(?<![\w.])(\d{1,3})[ -]?(?:pins?|leads?|ld)\b"
_CONTACTS = (
    r"(?<![\d.])0?([1-4]) ?x ?(\d{1,2})(?![\d.]| ?mm)",
    r"(?<![\w.])(\d{1,3})[ -]?(?:pos(?:itions?)?|pins?|ways?|poles?|circuits?|ckt|contacts?|p)\b",
    r"\b(?:header|conn|jst) (\d{1,2})\b(?![.,]\d)",
    r"\b[bs]m?(\d{1,2})b-",  # JST
    r"\b(?:mkds|mstb|mc|pt)[a-z]* [\d,.]+[/-] ?(\d{1,2})-",  # Phoenix Contact
)


@dataclass(frozen=True)
class Package:
    name: str
    pins: int | None = None
    is_stated: bool = True


@cache
def most_pins(package: str) -> int | None:
    """None for a package whose rates do not depend on its pins."""
    rows = (row for row in _rows("ic-packages") if row["package"] == (_stand_in(package) or package))
    return max((int(row["max_pins"]) for row in rows), default=None)


@cache
def _examples() -> list[tuple[Pattern, str]]:
    """The longest first, so that SO-8FL is not taken for SO."""
    rows = (*_rows("discrete-packages"), *_rows("ic-packages"))
    named = [(each, row["package"]) for row in rows for each in row["examples"].split()]
    found = []
    for example, package in sorted(named, key=lambda each: -len(each[0].replace("-", ""))):
        body = "[ -]?".join(re.findall(r"[A-Z]+|\d+", example))
        end = r"(?!\d)" if example[-1].isdigit() else r"(?![a-z])"
        start = r"(?<![a-z])" if len(example) > 3 or most_pins(package) else r"(?<![a-z\d])"
        found.append((re.compile(start + body + end, re.IGNORECASE), package))
    return [*RULES.spellings.items(), *found]


def _pins(text: str, found: re.Match[str]) -> int | None:
    spelt = (
        re.search(r"\dP\d+X[\dX]+-(\d+)", text, re.IGNORECASE)  # IPC-7351
        or re.match(r"[ -]?(\d{1,3})(?![\d.]|x\d|mm)", text[found.end() :], re.IGNORECASE)
        or re.search(r"(?<![\w.])(\d{1,3})[ -]?$", text[: found.start()])
    )
    return int(spelt[1]) if spelt else None


def find_package(words: Words) -> Package | None:
    texts = footprint_of(words) + spaced(words.description, words.value, words.symbol)
    hinted = next(
        (each for pattern, each in RULES.suffixes.items() if any(map(pattern.match, numbers_of(words)))), None
    )
    for text in texts:
        for pattern, package in _examples():
            if (found := pattern.search(text)) and not (len(found[0]) == 2 and not _pins(text, found)):
                counted = re.search(_PINS, " ".join(texts), re.IGNORECASE)
                return Package(package, _pins(text, found) or (int(counted[1]) if counted else None))
    return Package(hinted[0], hinted[1] or None, is_stated=False) if hinted else None


def _says(pattern: str, words: Words) -> bool:
    return bool(re.search(pattern, " ".join(spaced(words.footprint, words.description)), re.IGNORECASE))


def is_through_hole(words: Words) -> bool:
    return _says(_THROUGH_HOLE, words) and not is_surface_mounted(words)


def is_surface_mounted(words: Words) -> bool:
    return _says(_SURFACE, words)


def find_contacts(words: Words) -> int | None:
    for text in footprint_of(words) + spaced(words.description, words.value, words.symbol, *words.numbers):
        for pattern in _CONTACTS:
            if found := re.search(pattern, text, re.IGNORECASE):
                return int(found[1]) * int(found[2] if found.lastindex == 2 else 1) or None
    everything = " ".join(spaced(str(words)))
    return next((count for pattern, count in RULES.contacts.items() if pattern.search(everything)), None)
