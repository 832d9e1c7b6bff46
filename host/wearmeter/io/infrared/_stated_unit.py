"""The unit that the lines around a text matrix give its pixels."""

import re
import unicodedata
from collections.abc import Sequence

from wearmeter.io._units import find_unit

_START = r"(?:^|[,;\t|:=]|\d )[^\w,;\t|:=]*"
_UNIT_LINE = re.compile(
    _START + r"(?:(?:temp\w*|data|pixel|image|value|measure\w*|output|export|display|signal)[ ._-]*)?"
    r"(?:units?|einheit|unités?|unidad|unità|(?<=[ _])scale)(?: (?:of|de|di) \w+)?"
    r"(?P<mark> *[:=,;\t|\"]|(?![^\W_]))[\s:=,;|\"]*(?P<value>[^,;\t|\"]*?)(?= \w+ ?[:=]|[,;\t|\"]|$)",
    re.IGNORECASE,
)
_QUANTITIES = r"(?:spectral |raw |ad )?(?:(?:ir)?radiance|counts?|(?:object )?signal|digital levels?|adu|dn)"
_QUANTITY_LINE = re.compile(rf"{_START}(?:values in )?({_QUANTITIES}(?: ?[(\[].*[)\]])?)\W*$", re.IGNORECASE)
_SCALE = re.compile(
    r"(?i)(?:°|\bdeg(?:rees?)?)[ ._]*([CFK])\b|\b(celsius|centigrade|fahrenheit|kelvin)s?\b"
    r"|\btemp\w*\.?[ _]*(?:[(\[/:=]|in\b) *([CFK])\b"
)
_FILLER = re.compile(r"(?i)temp[a-zé]*|apparent|object|factory|user|deg(?:rees?)?|grad|\bin\b|[°º˚\ufffd]|Â")
_SPELLINGS = {"centigrade": "C", "kelvins": "K"}


def stated_unit(lines: Sequence[str]) -> str | None:
    """'degC', 'degF' or 'K'; or the file's own words, where they are none of these."""
    lines = [unicodedata.normalize("NFKC", line[:300].replace("º", "°")).strip() for line in lines]
    for found in (found for line in lines for found in _UNIT_LINE.finditer(line)):
        value = found["value"].strip()
        scales = {_scale(word) for word in re.findall(r"[^\W_]+|%", _FILLER.sub(" ", value))}
        if len(scales) == 1 and None not in scales:
            return scales.pop()
        # Without a mark, "Unit under test" would be a unit line.
        if scales and (found["mark"] or is_other_quantity(value)):
            return value
    if named := next(filter(None, map(_QUANTITY_LINE.search, lines)), None):
        return named[1]
    # Failing a heading, parameters such as "Reflected temperature: 68 °F" are in the unit of the pixels.
    for line in sorted(lines, key=lambda line: bool(re.search(r"\d", line))):
        if scale := _SCALE.search(line):
            return _scale(scale[1] or scale[2] or scale[3])
    return None


def _scale(word: str) -> str | None:
    unit = find_unit(_SPELLINGS.get(word.lower(), word.upper()))
    return unit.name if unit and unit.name in ("degC", "degF", "K") else None


def is_counts(stated: str) -> bool:
    return re.search(r"(?i)\b(counts?|raw|digital|adu|dn|dl)\b", stated) is not None


def is_other_quantity(stated: str) -> bool:
    """Is it surely no temperature, rather than a word that is not known?"""
    unit = find_unit(stated)
    if unit is not None:
        return unit.dimension != "temperature"
    return is_counts(stated) or re.search(rf"(?i)\b{_QUANTITIES}\b|\b(m?W|photons?) ?/", stated) is not None
