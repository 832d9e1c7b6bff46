"""The spellings of dates and clock times, parsed to microseconds."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from wearmeter._base import Bools, Ints

DAY_US = 86_400_000_000
NO_TIME = np.iinfo(np.int64).min

_MONTHS = [
    "jan janv ene gen jän", "feb fév févr fev", "mar mär mrz mars", "apr avr abr", "may mai mag mei",
    "jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec déc dez dic",
]  # fmt: skip
_MONTH_NUMBERS = {word: number for number, words in enumerate(_MONTHS, 1) for word in words.split()}
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_WORD = r"[a-zäéû]{3,9}"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>\d{{1,4}}|{_WORD})(?:st|nd|rd|th)?(?P<mark>[-/.年 ]) ?(?P<b>\d{{1,2}}|{_WORD})(?:st|nd|rd|th)?"
    r"[-/.,月 ] ?(?P<c>\d{1,4})日?"
)
_CLOCK = (
    r"(?P<h>\d{1,6})[:h](?P<m>\d\d)(?::(?P<s>\d\d?))?(?:[.,:](?P<f>\d+))? ?(?:(?P<half>[ap])\.?m\.?)?"
    rf" ?(?P<zone>{'|'.join(_ZONE_HOURS)})? ?(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
)
_DAYS = r"(?P<days>\d{1,5})(?: ?d(?:ays?)?,? |\.)"
_PATTERN = rf"^(?:{_DAYS}|{_DATE})?(?:t|,? |_| - | at )?(?:{_CLOCK})?$"
_DURATION = (
    r"^(?:p|pt)?(?:(\d{1,5})d ?t?)?(?:(\d{1,6})h ?)?(?:(\d{1,6})m(?:in)? ?)?(?:(\d{1,9}(?:\.\d*)?)s)?$"
)
_DURATION_US = (DAY_US, 3_600_000_000, 60_000_000, 1_000_000)
# Other spellings, each rewritten to one that the pattern takes.
_REWRITES = [
    (r"^(\d{4})(\d\d)(\d\d)[t_ -]?(\d\d)(\d\d)(\d\d)", "${1}-${2}-${3} ${4}:${5}:${6}"),
    (r"^(\d{4})(\d\d)(\d\d)[t_ :](\d\d):?(\d\d)", "${1}-${2}-${3} ${4}:${5}"),
    (r"^(\d{4})(\d\d)(\d\d)$", "${1}-${2}-${3}"),
    (r"^(\d{4}):(\d\d):(\d\d) ", "${1}-${2}-${3} "),
    (r"^(\S{8,10})[t_ ](\d\d?)[-.](\d\d)[-.](\d\d)", "${1} ${2}:${3}:${4}"),
    (r"^[a-z]{3} ([a-z]{3}) (\d\d?) (\S+:\S+) (\d{4})$", "${1} ${2} ${4} ${3}"),
]
_match = re.compile(_PATTERN).match
_match_compact = re.compile("|".join(pattern for pattern, _ in _REWRITES)).match


def looks_like_stamp(cell: str) -> bool:
    text = " ".join(cell.lower().split())
    if (parts := re.match(_DURATION, text)) and sum(map(bool, parts.groups())) > (not text.startswith("p")):
        return True
    if (found := _match(text)) is None:
        return _match_compact(text) is not None and not text.isdigit()
    if found["a"] is None:
        return found["h"] is not None and (found["days"] is None or found["s"] is not None or "d" in text)
    words = [part for part in (found["a"], found["b"]) if not part.isdigit()]
    if not words:
        return found["mark"] != " " and not re.fullmatch(r"\d+\.\d+,\d+", text)
    return len(words) == 1 and (words[0][:3] in _MONTH_NUMBERS or words[0][:4] in _MONTH_NUMBERS)


@dataclass(frozen=True)
class Stamps:
    """Parsed cells, before the order of day and month is chosen."""

    parsed: Bools
    dated: Bools
    open_order: Bools  # two numbers that could each be the day
    short_year: Bools  # of two digits, so that it could be the first number as well
    dotted: bool
    zoned: bool
    minutes_first: bool  # "56:10.0" is minutes and seconds
    year: Ints
    first: Ints  # the day, unless the order is open and proves to be "mdy"
    second: Ints
    clock_us: Ints  # since midnight, less the zone's offset

    def microseconds(self, order: str) -> Ints:
        """Since 1970, or since midnight without a date; NO_TIME where there is no such date."""
        swap, is_turned = self.open_order & (order == "mdy"), self.short_year & (order == "ymd")
        day, month = np.where(swap, self.second, self.first), np.where(swap, self.first, self.second)
        day, year = np.where(is_turned, self.year % 100, day), np.where(is_turned, _full_year(day), self.year)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        start, end = (edge.astype("datetime64[D]").astype(np.int64) for edge in (months, months + 1))
        real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
        real &= ~(self.open_order & ~self.short_year & (order == "ymd"))
        result = np.where(self.dated, (start + day - 1) * DAY_US, 0) + self.clock_us
        return np.where(self.parsed & (real | ~self.dated), result, NO_TIME)


def _full_year(year: Ints) -> Ints:
    return np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)


def _durations_us(text: pl.Series) -> Ints:
    """Of "1h30m" and "PT90S"; NO_TIME for any other spelling."""
    parts = text.str.extract_groups(_DURATION).struct.unnest().cast(pl.Float64).to_numpy()
    return np.where(
        np.isnan(parts).all(axis=1), NO_TIME, np.round(np.nan_to_num(parts) @ _DURATION_US).astype(np.int64)
    )


def parse_stamps(cells: pl.Series, *, minutes_first: bool = False) -> Stamps:
    text = cells.str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars(" '")
    if any(_match_compact(cell) for cell in text.drop_nulls().head(5)):
        for pattern, replacement in _REWRITES:
            text = text.str.replace(pattern, replacement)
    parts = text.str.extract_groups(_PATTERN).struct.unnest()

    def has(name: str) -> Bools:
        return np.asarray(parts[name].is_not_null().to_numpy(), dtype=bool)

    def ints(series: pl.Series) -> Ints:
        return np.asarray(series.cast(pl.Int64, strict=False).fill_null(0).to_numpy(), dtype=np.int64)

    def month_name(name: str) -> Ints:
        words = parts[name].drop_nulls().unique()
        known = {w: _MONTH_NUMBERS.get(w[:4]) or _MONTH_NUMBERS.get(w[:3], 0) for w in words}
        return ints(parts[name].replace_strict(known, default=0)) if any(known.values()) else 0 * a

    a, b, c, hour, minute, second = (ints(parts[name]) for name in "abchms")
    month_a, month_b = month_name("a"), month_name("b")
    year_first = ints(parts["a"].str.len_chars() == 4).astype(bool) & (month_a == 0)
    year = _full_year(np.where(year_first, a, c))
    dated = has("a")

    fraction_us = ints(parts["f"].str.pad_end(6, "0").str.slice(0, 6))
    short = has("h") & ~has("s") & ~dated & ~has("days") & (has("f") | minutes_first)
    hour, minute, second = (
        np.where(short, 0, hour),
        np.where(short, hour, minute),
        np.where(short, minute, second),
    )
    sound = ((minute < 60) | short) & (second <= 60) & (~dated | (hour <= 24)) & (~has("half") | (hour <= 12))
    hour = np.where(has("half"), hour % 12 + 12 * ints(parts["half"] == "p"), hour)
    offset_min = (ints(parts["zh"]) * 60 + ints(parts["zm"])) * (1 - 2 * ints(parts["sign"] == "-"))
    offset_min += 60 * ints(parts["zone"].replace_strict(_ZONE_HOURS, default=0))
    parsed = (dated | has("h")) & sound & (year > 1000)
    clock_us = (
        ((ints(parts["days"]) * 24 + hour) * 60 + minute - offset_min) * 60 + second
    ) * 1_000_000 + fraction_us
    if not parsed.all():
        duration_us = _durations_us(text)
        clock_us, parsed = (
            np.where(parsed, clock_us, duration_us * (duration_us != NO_TIME)),
            parsed | (duration_us != NO_TIME),
        )
    return Stamps(
        parsed=parsed,
        dated=dated,
        open_order=dated & ~year_first & (month_a == 0) & (month_b == 0),
        short_year=dated & ~year_first & (month_a == 0) & (c < 100),
        dotted=bool((parts["mark"] == ".").any()),
        zoned=bool(has("zone").any() or has("sign").any()),
        minutes_first=bool(short.any()),
        year=year,
        first=np.where(year_first, c, np.where(month_a > 0, b, a)),
        second=np.where(month_a > 0, month_a, np.where(month_b > 0, month_b, b)),
        clock_us=clock_us,
    )


def fast_format(cell: str, order: str | None) -> str | None:
    """A strptime format for the common fixed spellings, which parse ten times faster."""
    found = re.fullmatch(
        r"(?:\d{4}([-/])\d\d\1\d\d|\d\d([-/.])\d\d\2\d{4})([T ])\d\d:\d\d(:\d\d)?(\.\d+)?(Z|[+-]\d\d:\d\d)?",
        cell,
    )
    if found is None or (found[2] and order not in ("dmy", "mdy")) or (found[5] and not found[4]):
        return None
    fields = ("%Y", "%m", "%d") if found[1] else ("%d", "%m", "%Y") if order == "dmy" else ("%m", "%d", "%Y")
    fraction = {0: "", 4: "%.3f", 7: "%.6f"}.get(len(found[5] or ""), "%.f")
    zone = {None: "", "Z": "Z"}.get(found[6], "%:z")
    return f"{(found[1] or found[2]).join(fields)}{found[3]}%H:%M{':%S' if found[4] else ''}{fraction}{zone}"
