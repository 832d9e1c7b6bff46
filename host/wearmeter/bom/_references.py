"""Reference designators: lists, ranges and their letters."""

import re
from collections.abc import Iterable

_LONGEST_RANGE = 2000
_DASH = re.compile(r"(?<=\d)\s*(?:[-–—~…]|\.{2,}|\s(?:to|thru|through|bis)\s)\s*(?=[A-Za-z]*\d)")
_RANGE = re.compile(r"([^-]*[^\d-])(\d{1,9})-(\1)?(\d{1,9})", re.IGNORECASE)
is_reference = re.compile(r"[#$*]?\d{0,2}[^\W\d][A-Za-z_$]{0,11}(?:\d+[\w.:-]*|\?|\*+)").fullmatch


def references_in(cell: str, quantity: int | None = None) -> list[str]:
    """With ranges spelt out, unless the quantity shows that `J1-2` is one name."""
    words = [word.strip("\"'()[].") for word in re.split(r"[,;\s/|&，、]+", _DASH.sub("-", cell))]
    words = [word for word in words if word.strip("-") and word != "and"]
    for at, word in enumerate(words[1:], 1):  # D3,4,5 and D3,6-8
        if re.fullmatch(r"\d+(?:-\d+)?", word) and (
            above := re.match(r"[A-Za-z]+(?=\d+(?:-\w+)?$)", words[at - 1])
        ):
            words[at] = above[0] + word
    return [each for word in words for each in _spelt_out(word, may_be_a_name=len(words) == quantity)]


def _spelt_out(word: str, may_be_a_name: bool) -> list[str]:
    found = _RANGE.fullmatch(word)
    if not found or (may_be_a_name and not found[3]):
        return [word]
    first, last = int(found[2]), int(found[4])
    if found[3]:
        first, last = sorted((first, last))
    if not 0 < last - first < _LONGEST_RANGE:
        return [word]
    digits = len(found[2]) if found[2].startswith("0") else 0
    return [f"{found[1]}{number:0{digits}}" for number in range(first, last + 1)]


def letters_of(reference: str) -> str:
    found = re.search(r"[A-Za-z]+", reference)
    return found[0].upper() if found else ""


def in_order(references: Iterable[str]) -> list[str]:
    """R2 before R10."""
    return sorted(references, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(9), each))


def listed(items: Iterable[object], most: int = 24) -> str:
    texts = [str(each) for each in items]
    return " ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
