"""Which kind of part a row's words and its reference's letters point to."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from wearmeter.bom._line_items import Words
from wearmeter.bom._rules import RULES, Kind

_PASSIVES = {"resistor", "capacitor", "inductor", "fuse", "crystal"}
_SELDOM_IN_PASSING = {"resistor", "capacitor", "inductor", "transistor", "diode", "crystal", "optocoupler"}
_SEMICONDUCTOR = re.compile(r"(?i)\b(?:sot|to|so|soic|t?ssop|sop)-?\d|d2?pak|qf[np]")
_Test = Callable[[Kind], object]


@dataclass(frozen=True)
class Finding:
    kind: Kind | None
    assumption: str = ""  # what was assumed; or, with no kind, why there is none


def spaced(*texts: str) -> list[str]:
    return [re.sub(r"[_:]", " ", text).strip() for text in texts if text]


def footprint_of(words: Words) -> list[str]:
    """Less its library, whose name often lists other parts."""
    return spaced(words.footprint.rpartition(":")[2])


def numbers_of(words: Words) -> list[str]:
    """Whatever may be a part number, less a distributor's prefix. A row's later ones are alternatives."""
    cells = (*words.numbers[:2], words.value, words.symbol.rpartition(":")[2], *words.description.split()[:1])
    return [
        each for cell in cells if re.search(r"\d", cell) for each in (cell, re.sub(r"^\d{2,3}-", "", cell))
    ]


def _families(letters: str) -> list[str]:
    return RULES.letters.get(letters, [])


def _first(test: _Test, families: set[str] | None = None, *, general: bool = True) -> Kind | None:
    fitting = (kind for kind in RULES.kinds if families is None or kind.family in families)
    return next((kind for kind in fitting if (general or not kind.general) and test(kind)), None)


def _is_early(kind: Kind, texts: list[str]) -> bool:
    starts = ((text, found.start()) for text in texts if (found := kind.words.search(text)))
    return any(text.count(" ", 0, start) < 2 for text, start in starts)


class _Evidence:
    def __init__(self, words: Words, letters: str) -> None:
        self.said = spaced(words.description, words.value, words.symbol.rpartition(":")[2], words.rating)
        self.described = spaced(words.description)
        self.footprints, self.numbers = footprint_of(words), numbers_of(words)
        self.remarks, self.letters = spaced(re.split(r"(?i)\balt", words.remark)[0]), letters

    def in_words(self, kind: Kind) -> bool:
        return any(map(kind.words.search, self.said))

    def leads(self, kind: Kind) -> bool:
        """Does the description open with it, as in "CONN BNC JACK"? A value may only be a label."""
        return any(map(kind.words.match, self.described))

    def comes_early(self, kind: Kind) -> bool:
        """In the first two words, so that a "fastener for fan" is no fan."""
        return _is_early(kind, self.said)

    def is_sure(self, kind: Kind, texts: list[str]) -> bool:
        """A connector with mounting holes is no hole."""
        if kind.sure and kind.family == "nothing":
            return _is_early(kind, texts)
        return kind.sure and any(map(kind.words.search, texts))

    def names_footprint(self, kind: Kind) -> bool:
        return any(map(kind.words.search, self.footprints))

    def in_number(self, kind: Kind) -> bool:
        return any(map(kind.number.match, self.numbers))

    def in_footprint(self, kind: Kind) -> bool:
        return self.names_footprint(kind) or any(map(kind.footprint.search, self.footprints))

    def in_remarks(self, kind: Kind) -> bool:
        return kind.family == "capacitor" and any(map(kind.words.search, self.remarks))

    def is_hinted(self, kind: Kind) -> bool:
        return self.letters in kind.letters.split() or any(map(kind.hint.search, self.said + self.footprints))


def _guesses(seen: _Evidence) -> Iterator[tuple[Kind | None, str]]:
    """In order of trust. Footprints come late, because designers borrow them."""
    listed = _families(seen.letters)
    usual = {each.rstrip("!") for each in listed}
    odd = f"the words overrule the reference's letters ({seen.letters})" if usual else ""
    yield _first(lambda kind: seen.is_sure(kind, seen.said)), ""
    if not usual & _PASSIVES - {"crystal"}:  # a resistor on a jumper's pads is still a part
        yield _first(lambda kind: seen.is_sure(kind, seen.footprints)), ""
    yield _first(lambda kind: kind.number_first and seen.in_number(kind), usual), ""
    yield _first(seen.in_words, usual), ""
    yield _first(seen.leads), odd
    default = next((each[:-1] for each in listed if each.endswith("!")), None)
    yield _first(seen.in_number, {default} if default else usual), ""
    yield _first(seen.in_number, usual), "its kind, from the part number"
    yield _first(lambda kind: seen.in_number(kind) and seen.in_words(kind)), odd
    if not usual:
        yield _first(seen.names_footprint, {"connector"}), ""  # whose values are often labels
        yield _first(seen.comes_early), "its kind, from a word in the row"
        yield _first(seen.in_number), "its kind, from the part number"
    elif not usual & {"connector", "switch", "diode"}:  # as a resistor's reference with the value 100nF
        yield _first(lambda kind: any(map(kind.words.match, seen.said)), _PASSIVES), odd
    yield _first(seen.names_footprint, usual), ""
    yield _first(seen.in_footprint, {default} if default else usual), ""
    by_letters = f"its kind, from the reference's letters ({seen.letters})"
    yield _first(lambda kind: seen.letters in kind.letters.split(), usual), by_letters
    if default is None:
        yield _first(seen.in_footprint, _PASSIVES), "its kind, from the footprint"
        yield _first(seen.names_footprint if seen.letters else seen.leads), "its kind, from the footprint"
        yield _first(seen.in_words, _SELDOM_IN_PASSING), "its kind, from a word in the row"
    elif any(map(_SEMICONDUCTOR.search, seen.footprints)) and (
        other := _first(seen.in_number, general=False)
    ):
        yield other, f"the part number overrules the reference's letters ({seen.letters})"
    else:
        kind = _first(lambda kind: kind.general or default == "nothing", {default})
        yield kind, by_letters


def find_kind(words: Words, letters: str) -> Finding:
    seen = _Evidence(words, letters)
    kind, assumption = next((each for each in _guesses(seen) if each[0]), (None, ""))
    if kind is None:
        return Finding(None, "neither its words nor its reference say what it is")
    if kind.general:
        kind, more = _narrowed(seen, kind)
        assumption = "; ".join(filter(None, (assumption, more)))
    if not kind.part and kind.family != "nothing":
        return Finding(None, f"the catalogue has no such {kind.family}")
    return Finding(kind, "; ".join(filter(None, (assumption, kind.assumed))))


def _narrowed(seen: _Evidence, general: Kind) -> tuple[Kind, str]:
    """The words may say only "capacitor", and the part number or the footprint which."""
    tests: list[tuple[_Test, str]] = [
        (seen.in_words, ""),
        (seen.in_number, ""),
        (seen.in_remarks, ""),
        (seen.in_footprint, "its type, from the footprint"),
        (seen.is_hinted, "its type, which the BOM only hints at"),
    ]
    for test, assumption in tests:
        if kind := _first(test, {general.family}, general=False):
            return kind, assumption
    return general, ""
