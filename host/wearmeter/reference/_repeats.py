"""Rows that repeat. Once a period ends as it began, each further one adds what the last did."""

from copy import copy
from typing import NamedTuple

import numpy as np

from wearmeter._base import Bools, Floats, Ints, floats
from wearmeter.reference._calendar import Calendar, Stretches
from wearmeter.reference._profile_rows import Rows

_LEAST_PERIODS, _LEAST_TICKS = 5, 32_768
_MOST_GUESSES = 8
_SAMPLED_ROWS = 64
_DRIFT_K, _ROUNDING_K = 1e-8, 1e-12  # over all the periods that are left, and in one


class Repeats(NamedTuple):
    before: Rows
    period: Rows
    times: int
    after: Rows


def _are_equal(rows: Rows, first: Ints | slice, second: Ints | slice) -> Bools:
    equal = np.ones(len(rows.ticks[first]), bool)
    for vector in (*floats(rows.values).view(np.int64), rows.ticks, rows.on, rows.power_up):
        equal &= vector[first] == vector[second]  # by their bits, since NaN is a value too
    return equal


def repeats_in(rows: Rows) -> Repeats | None:
    """The period of the rows' middle half, as far as it reaches. Short ones are taken several at once."""
    size, middle = len(rows), len(rows) // 2
    if size < 2 * _LEAST_PERIODS or rows.ticks.sum() < _LEAST_PERIODS * _LEAST_TICKS:
        return None
    ahead = slice(middle + 1, middle + 1 + size // _LEAST_PERIODS)
    guesses = 1 + np.flatnonzero(_are_equal(rows, ahead, slice(middle, middle + 1)))
    sample = np.linspace(size // 4, middle, _SAMPLED_ROWS).astype(np.int64)
    for at in sample:
        guesses = guesses[_are_equal(rows, at + guesses, slice(at, at + 1))]
        if not len(guesses):
            return None
    for length in guesses[:_MOST_GUESSES].tolist():
        breaks = np.flatnonzero(~_are_equal(rows, slice(length, None), slice(-length)))
        start = int(breaks[breaks < middle].max(initial=-1)) + 1
        end = int(breaks[breaks >= middle].min(initial=size - length)) + length
        if 2 * (end - start) > size:
            length *= -(-_LEAST_TICKS // int(rows.ticks[start : start + length].sum()))
            times = (end - start) // length
            parts = (slice(start), slice(start, start + length), slice(start + times * length, None))
            before, period, after = map(rows.take, parts)
            return Repeats(before, period, times, after) if times >= _LEAST_PERIODS else None
    return None


class Snapshot(NamedTuple):
    memory: Floats  # what the next tick takes from the ones before
    totals: Floats


def settled_gain(snapshots: list[Snapshot], periods_left: int) -> Floats | None:
    """What every further period adds to the totals, if the last two show it."""
    if len(snapshots) < 3 or len({(len(each.memory), len(each.totals)) for each in snapshots}) > 1:
        return None
    first, second, third = snapshots
    # Lags only slow down, so their present rate bounds how far they have yet to go.
    if np.abs(third.memory - second.memory).max() > max(_DRIFT_K / periods_left, _ROUNDING_K):
        return None
    gain = third.totals - second.totals
    miss = np.abs(gain - (second.totals - first.totals))
    return gain if np.all(miss <= 1e-10 * np.abs(gain) + 1e-14 * np.abs(third.totals)) else None


def stretches_of(rows: Rows) -> Stretches:
    firsts = np.flatnonzero(np.append(True, rows.on[1:] != rows.on[:-1]))
    return list(zip(rows.on[firsts].tolist(), np.add.reduceat(rows.ticks, firsts).tolist(), strict=True))


def marked_periods(calendar: Calendar, stretches: Stretches, times: int) -> list[int]:
    """Those in which the last two windows of recent use begin. The damage at those ticks is kept."""
    ahead = copy(calendar)
    marks = [index for index in range(times) for _ in range(ahead.pass_over(stretches))]
    return sorted(set(marks[-2:]))
