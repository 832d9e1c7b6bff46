"""Finding the readings that a filtered sensor gives while it settles after power-up."""

import numpy as np

from wearmeter._base import Bools, Floats, Ints

GAP_INTERVALS = 1.5  # a longer wait than this many usual intervals between rows may hide a power-up
_FALSE_DROP_K = 8.0
_FALSE_SLEW_K_PER_S = 0.5
_LONGEST_S = 120.0


def _climb(values: Floats, start: int, step_s: float) -> int:
    """The rows from `start` that are a fast climb which dies away; 0 where there is none."""
    window = values[start : start + max(4, int(_LONGEST_S / step_s))]
    steps = np.diff(window)
    if len(steps) < 3 or not steps[:2].min() > _FALSE_SLEW_K_PER_S * step_s:
        return 0
    slow = np.flatnonzero(~(steps > 0.03 * steps[:4].max()))
    rows = int(slow[0]) if len(slow) else len(steps)
    return rows if window[rows] - window[0] > _FALSE_DROP_K else 0


def _false_starts(values: Floats, starts: Ints, step_s: float) -> list[tuple[int, int]]:
    """(first row, rows) of each climb that follows a gap and starts far below the reading before it."""
    dropped = [int(start) for start in starts if start and values[start - 1] - values[start] > _FALSE_DROP_K]
    return [(start, rows) for start in dropped if (rows := _climb(values, start, step_s))]


def settling_rows(values: Floats, starts: Ints, step_s: float) -> int:
    """How many rows the sensor takes to settle after the gaps that end at `starts`; 0 if it needs none."""
    return max((rows for _, rows in _false_starts(values, starts, step_s)), default=0)


def settling_mask(values: Floats, starts: Ints, step_s: float, ambient_c: Floats | None = None) -> Bools:
    """The rows that are still settling.

    A climb at the very start could be real warming. It counts only where the same sensor shows false starts
    later, or where it begins far below the ambient.
    """
    climbs = _false_starts(values, starts, step_s)
    if climbs or (ambient_c is not None and ambient_c[0] - values[0] > _FALSE_DROP_K):
        climbs.append((0, _climb(values, 0, step_s)))
    mask = np.zeros(len(values), bool)
    for start, rows in climbs:
        mask[start : start + rows] = True
    return mask
