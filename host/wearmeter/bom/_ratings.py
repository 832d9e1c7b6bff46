"""The values and ratings that a row states."""

import re
from dataclasses import dataclass

from wearmeter.bom._kinds import numbers_of, spaced
from wearmeter.bom._line_items import Words

_MULTIPLES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "r": 1.0, "k": 1e3}
_START = r"(?<![\w./])(?<!\w\w\w-)"  # not the end of a part number, as in BUK98180-100A
_NUMBER = r"(\d{1,7}(?:[.,]\d{1,6})?|\.\d{1,6})"
# The EIA code of a capacitor's volts, in part numbers of Murata, TDK, Panasonic and Nichicon.
_CODED = re.compile(
    r"(?:g[rc][mjt]\d\d\w{3}|c(?:ga)?\w{3,4}(?:x[5-8][rst]|c0g)|e[ec][euha]-?[a-z]{0,2}|u[a-z]{2})([012])([acdeghjvwk])\d",
    re.IGNORECASE,
)
_CODE_VOLTS = {"a": 1, "c": 1.6, "d": 2, "e": 2.5, "v": 3.5, "g": 4, "w": 4.5, "h": 5, "j": 6.3, "k": 8}
_CELSIUS = r" ?(?:°|º|deg ?)?c"
_USUAL_HOTTEST = rf"(?<![\w.-])\+?(70|85|1[0-7][05]){_CELSIUS}\b"
_TEMPERATURE_RANGE = (
    rf"(?<![\w.])(?:-\d\d|0)(?:{_CELSIUS})? ?(?:~|to|\.\.+|…) ?\+?([5-9]\d|1\d\d){_CELSIUS}\b"
)


@dataclass(frozen=True)
class Ratings:
    volts: float | None
    amps: float | None
    watts: float | None
    farads: float | None
    ohms: float | None
    hottest_c: float | None
    life_h: float | None
    operations: float | None


def _first(pattern: str, texts: list[str]) -> re.Match[str] | None:
    return next(filter(None, (re.search(pattern, text, re.IGNORECASE) for text in texts)), None)


def _float(text: str) -> float:
    return float(re.sub(r"(?<=[1-9])(0*),(?=000)", r"\1", text).replace(",", "."))


def _amount(unit: str, multiples: str, texts: list[str]) -> float | None:
    found = _first(rf"{_START}{_NUMBER} ?([{multiples}]?)(?:{unit})(?![\w/])", texts)
    return (_float(found[1]) * _MULTIPLES[found[2].lower()] or None) if found else None


def _infixed(multiples: str, tail: str, texts: list[str]) -> tuple[float, str] | None:
    """`4n7`, `100n` and `2R2`: the number and its letter."""
    found = _first(rf"(?<![\w.]){_NUMBER} ?([{multiples}])(\d{{0,4}})(?:{tail})?(?!\w)", texts)
    if not found or (found[3] and not found[1].isdigit()):
        return None
    return _float(f"{found[1]}.{found[3]}" if found[3] else found[1]), found[2]


def _ohms(texts: list[str]) -> float | None:
    if found := _first(r"^r(0\d{1,2})\b", texts[:1]):
        return float(f"0.{found[1]}")
    if infixed := _infixed("rkmuμ", " ?ohms?| ?ω|r", texts):
        number, letter = infixed
        if letter == "M":  # distributors write milliohms in capitals too
            return None if _first(r"\d ?MOHM", texts) and not _first(r"\dM\b", texts) else number * 1e6
        return number * _MULTIPLES[letter.lower()]
    bare = _first(r"^0?[.,]\d+(?= |$)", texts[:1])
    return _float(bare[0]) if bare else _amount("ohms?|ω", "k", texts)


def _volts(texts: list[str], numbers: list[str]) -> float | None:
    texts = [
        re.sub(r"(?i)\b(\d+)v(\d)\b", r"\1.\2V", re.sub(r"(?i)(?<=[a-z])/", " ", text)) for text in texts
    ]
    if stated := _amount("v|vdc|volts?", "k", texts):
        return stated
    coded = next(filter(None, map(_CODED.match, numbers)), None)
    return round(10.0 ** int(coded[1]) * _CODE_VOLTS[coded[2].lower()], 1) if coded else None


def read_ratings(words: Words) -> Ratings:
    remark = re.split(r"(?i)\balt", words.remark)[0]  # an alternative's ratings are not this part's
    texts = spaced(words.rating, words.value, words.description, remark)
    fraction = _first(r"(?<![\w.])(\d)/([1-9]\d?) ?w\b", texts)
    farads = _infixed("pnuμ", "f", texts)
    hottest = _first(_USUAL_HOTTEST, texts) or _first(_TEMPERATURE_RANGE, texts)
    return Ratings(
        volts=_volts([*texts, *re.findall(r"(?i), (\d+ ?v)\b", words.footprint)], numbers_of(words)),
        amps=_amount("a|amps?", "m", texts),
        watts=int(fraction[1]) / int(fraction[2]) if fraction else _amount("w|watts?", "mk", texts),
        farads=farads[0] * _MULTIPLES[farads[1].lower()] if farads else _amount("f", "m", texts),
        ohms=_ohms(texts),
        hottest_c=float(hottest[1]) if hottest else None,
        life_h=hours if (hours := _amount("h|hrs?|hours", "k", texts)) and hours >= 500 else None,
        operations=_amount("operations|ops|cycles", "k", texts),
    )
