"""Is 01/02/2024 in January or February? The rest of the column often tells."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import tee

import numpy as np
import polars as pl

from wearmeter._base import Ints
from wearmeter.errors import InputError
from wearmeter.io._columns import Column, Tally, shown
from wearmeter.io._options import advice
from wearmeter.io.times._stamps import DAY_US, NO_TIME, parse_stamps

_WORDS = {"dmy": "day first", "mdy": "month first"}
_DATE = r"^\s*(\d+\D+\d+\D+\d+)"
_DATES_TO_JUDGE = 8


@dataclass
class _Reading:
    """What the series looks like in one order of day and month."""

    last_us: int | None = None
    usual_step_us: float = 0.0
    longest_night_us: int = 0  # the longest step from one date to another
    rises: bool = False
    falls: bool = False

    def add(self, times: Ints) -> None:
        times = times if self.last_us is None else np.concatenate([[self.last_us], times])
        self.last_us = int(times[-1])
        steps = np.diff(times)
        if not self.usual_step_us and steps.any():
            moves = np.sort(np.abs(steps[steps != 0]))
            self.usual_step_us = float(moves[(len(moves) - 1) // 2])
        nights = steps[np.diff(times // DAY_US) != 0]
        self.longest_night_us = int(np.abs(nights).max(initial=self.longest_night_us))
        self.rises |= bool((nights > 0).any())
        self.falls |= bool((nights < 0).any())

    @property
    def is_even(self) -> bool:
        return not (self.rises and self.falls) and self.longest_night_us <= max(
            3 * self.usual_step_us, DAY_US / 24
        )


def _is_year_first(column: Column, blocks: Iterable[tuple[pl.Series, Ints]]) -> bool:
    """26/03/14 is so if its last number moves as days do. With one row a date, it could move as years do."""
    text, lines = pl.Series(dtype=pl.String), np.zeros(0, np.int64)
    for more, more_lines in blocks:
        if not (rows := parse_stamps(more).short_year).any() and not len(lines):
            return False
        text, lines = pl.concat([text, more.filter(rows)]), np.append(lines, more_lines[rows])
        if text.str.extract(_DATE).n_unique() > _DATES_TO_JUDGE:
            break
    stamps = parse_stamps(text)
    turned, *others = (stamps.microseconds(order)[stamps.parsed] for order in ("ymd", *_WORDS))
    if not len(turned) or (turned == NO_TIME).any():
        return False
    spans_us = [np.ptp(each) for each in others if (each != NO_TIME).all()]
    if not spans_us or min(spans_us) <= 2 * np.ptp(turned):
        return not spans_us
    if (np.diff(turned // DAY_US) == 0).any():
        return True
    remedy = advice("date_order", "'ymd', 'dmy' or 'mdy'")
    raise InputError(
        f"{column.place(int(lines[0]))}: {shown(text[0])} could have its year first or last: {remedy}."
    )


def settle_date_order(
    column: Column, blocks: Iterable[tuple[pl.Series, Ints]], tally: Tally, relative: bool
) -> str:
    """'dmy', 'mdy' or 'ymd'. With `relative`, only the steps matter, so one date alone needs no order."""
    readings = {order: _Reading() for order in _WORDS}
    example: tuple[str, int] | None = None
    dotted = False

    def settled(order: str, why: str) -> str:
        tally.say(f"{column.place()}: dates read {_WORDS[order]}, {why}.")
        return order

    ahead, telling = tee(map(_telling_rows, blocks))
    if _is_year_first(column, ahead):
        tally.say(f"{column.place()}: dates read year first, since only that fits the rows.")
        return "ymd"
    for text, lines in telling:
        stamps = parse_stamps(text)
        dotted |= stamps.dotted
        times = {order: stamps.microseconds(order) for order in _WORDS}
        day_first, month_first = (times[order] != NO_TIME for order in _WORDS)
        if (proof := np.flatnonzero(day_first != month_first)).size:
            at = int(proof[0])
            return settled(
                "dmy" if day_first[at] else "mdy", f"as {shown(text[at])} on line {lines[at]} shows"
            )
        if example is None and (differs := np.flatnonzero(times["dmy"] != times["mdy"])).size:
            example = (text[int(differs[0])], int(lines[differs[0]]))
        if day_first.any():
            for order, reading in readings.items():
                reading.add(times[order][day_first])
    if example is None or (relative and not readings["dmy"].longest_night_us):
        return "dmy"
    even = [order for order, reading in readings.items() if reading.is_even]
    if len(even) == 1:
        return settled(even[0], "since only that spaces the rows evenly")
    if dotted:
        return settled("dmy", "as is usual with dots")
    remedy = advice("date_order", "'dmy' or 'mdy'")
    raise InputError(
        f"{column.place(example[1])}: {shown(example[0])} could be day first or month first: {remedy}."
    )


def _telling_rows(block: tuple[pl.Series, Ints]) -> tuple[pl.Series, Ints]:
    """The first rows, and those on either side of each change of date: the rest add nothing."""
    text, lines = block
    date = text.str.extract(_DATE)
    changes = np.flatnonzero(date.ne_missing(date.shift()).to_numpy())
    rows = np.concatenate([np.arange(min(len(text), 1000)), changes, changes - 1, [len(text) - 1]])
    rows = np.unique(rows[rows >= 0]).astype(np.int64)
    return text.gather(rows), lines[rows]
