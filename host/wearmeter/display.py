"""Names and numbers as people read them."""

import math
import unicodedata

_HOURS_PER_YEAR = 8760


def printable(text: str, keep: str = "") -> str:
    """`text` with escape codes, direction overrides and other unprintable characters spelled out."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char)[0] == "C" and char not in keep else char
        for char in text
    )


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, with an exponent only for the very small or large."""
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    if not 1e-3 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def duration(hours: float | None, digits: int = 3) -> str:
    """Years, days, hours, minutes or seconds, whichever suits."""
    if hours is None or math.isinf(hours):
        return "no limit"
    if hours >= 1e6 * _HOURS_PER_YEAR:
        return "> 1,000,000 y"
    for unit, size_h, from_h in (("y", _HOURS_PER_YEAR, _HOURS_PER_YEAR), ("d", 24, 48), ("h", 1, 1)):
        if hours >= from_h:
            return f"{number(hours / size_h, digits)} {unit}"
    return f"{number(hours * 60, digits)} min" if hours >= 1 / 60 else f"{number(hours * 3600, digits)} s"


def percent(share: float, digits: int = 3) -> str:
    return f"{number(100 * share, digits)} %"


def wear(damage: float) -> str:
    return "< 0.01 %" if 0 < damage < 1e-4 else percent(damage, 2 if damage < 0.01 else 3)
