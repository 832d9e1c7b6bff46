"""Streaming rainflow counting (ASTM E1049) behind a hysteresis gate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats, _compiled
from wearmeter.errors import InputError
from wearmeter.reliability import _rainflow_kernel as kernel

# Below this many samples, loading the compiler takes longer than interpreting the kernel.
_COMPILE_FROM_SAMPLES = 20_000
_BLOCK_SAMPLES = 16_384
_COUNTED = [kernel.EXTREME_AT, kernel.NOW, kernel.EARLY]


@dataclass(frozen=True)
class Cycles:
    """Counted cycles. `samples` is the time between a cycle's two reversals; `count` is 0.5 or 1."""

    low: Floats
    high: Floats
    count: Floats
    samples: Floats

    @property
    def range(self) -> Floats:
        return self.high - self.low

    @property
    def mean(self) -> Floats:
        return (self.high + self.low) / 2

    def __len__(self) -> int:
        return len(self.count)


def _cycles(rows: Floats) -> Cycles:
    return Cycles(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3])


class Rainflow:
    """Counts a series fed in any chunks.

    A turn counts once the series has moved back by `gate`. Values within `resolution` are ties, and a
    reversal's time is the last sample at its level. With a `depth`, a full stack closes its smallest cycle
    early, as the firmware does.
    """

    def __init__(self, gate: float = 0.0, resolution: float = 0.0, depth: int | None = None) -> None:
        if not 0 <= gate < np.inf:
            raise InputError(f"The gate must be zero or more, not {gate}.")
        # A move of exactly the gate must count, whichever way its decimals were rounded.
        self._threshold = max(gate - max(resolution, 1e-9 * gate), resolution)
        self._resolution = resolution
        self._depth_limit = depth or -1
        self._state = np.zeros(kernel.STATE_SIZE)
        self._stack = np.zeros((64, 2))
        self._closed_halves = np.empty((0, 4))  # less the pairs that only repeat the one before
        self._first_reversal_at: float | None = None

    @property
    def early_closures(self) -> int:
        return int(self._state[kernel.EARLY])

    def skip(self, samples: float) -> None:
        """Let time pass with no sample."""
        self._state[kernel.NOW] += samples

    @property
    def _live(self) -> Floats:
        """The stack's points. Before the first reversal, one follows the lowest point."""
        return self._stack[: max(int(self._state[kernel.DEPTH]), 1)]

    @property
    def _memory(self) -> list[float]:
        return [*self._state[[kernel.DIRECTION, kernel.EXTREME]], *self._live[:, 0]]

    @property
    def _totals(self) -> list[float]:
        """Counts and times. While a series repeats, each grows evenly or stands still."""
        return [*self._state[_COUNTED], *self._live[:, 1]]

    def _add(self, gains: Iterator[float]) -> None:
        self._state[_COUNTED] += [next(gains) for _ in _COUNTED]
        self._live[:, 1] += [next(gains) for _ in self._live]

    def feed(self, series: ArrayLike) -> Cycles:
        """The cycles that these samples close."""
        rows = self._closed_rows(np.ascontiguousarray(series, float))
        self._keep_halves(rows[rows[:, 2] == 0.5])
        return _cycles(rows)

    def _keep_halves(self, halves: Floats) -> None:
        if self._first_reversal_at is None and self._state[kernel.DIRECTION] != 0:
            self._first_reversal_at = self._stack[0, 1] - halves[:, 3].sum()
        if len(halves):
            halves = np.vstack([self._closed_halves, halves])
            is_wider = np.diff(halves[:, 1] - halves[:, 0], prepend=-np.inf) > 2 * self._resolution
            firsts = np.flatnonzero(is_wider)
            lengths = np.diff(firsts, append=len(halves))
            self._closed_halves = halves[np.union1d(firsts, (firsts + lengths - 1)[lengths % 2 == 0])]

    def _closing_cycles(self) -> Cycles:
        """What to add to the count so far, if the series goes on from its end to its start for ever.

        Counts may be negative. Only the reversals of half cycles can pair differently in a further period.
        """
        if self._first_reversal_at is None:
            return _cycles(np.empty((0, 4)))
        values = [*self._live[:, 0], self._state[kernel.EXTREME]]
        for low, high, *_ in self._closed_halves[::-1]:
            values.insert(0, low if values[0] > (low + high) / 2 else high)
        over_the_end = self._state[kernel.NOW] - self._state[kernel.EXTREME_AT] + self._first_reversal_at
        spans = [over_the_end, *self._closed_halves[:, 3], *self._open_rows()[:, 3]]
        counter, counted = Rainflow(0.0, self._resolution), []
        counter._threshold = self._threshold
        # A further period adds the count of two, less that of one. The count of one is already in.
        for closed_weight, open_weight in ((-1, -2), (1, 1)):
            for value, span in zip(values, spans, strict=True):
                counter.skip(span - 1)
                counted.append(counter._closed_rows(np.array([value])) * [1, 1, closed_weight, 1])
            counted.append(counter._open_rows() * [1, 1, open_weight, 1])
        return _cycles(np.vstack(counted))

    def _closed_rows(self, series: Floats) -> Floats:
        is_long = self._state[kernel.SEEN] + len(series) >= _COMPILE_FROM_SAMPLES
        count = _compiled(kernel.count) if is_long else kernel.count
        # Pages of this bound that no cycle reaches are never touched.
        rows = np.empty((len(series) + int(self._state[kernel.DEPTH]) + 1, 4))
        turns = np.empty(min(len(series), _BLOCK_SAMPLES), np.int64)
        closed = 0
        for start in range(0, len(series), _BLOCK_SAMPLES):
            block = series[start : start + _BLOCK_SAMPLES]
            needed = int(self._state[kernel.DEPTH]) + len(block) + 2
            if needed > len(self._stack):
                self._stack = np.resize(self._stack, (2 * needed, 2))
            limits = (self._threshold, self._resolution, self._depth_limit)
            found = count(block, *limits, self._state, self._stack, turns, rows[closed:])
            if found < 0:
                raise InputError("The series holds a missing or infinite value. Drop or fill it first.")
            closed += found
        return rows[:closed]

    def open_cycles(self) -> Cycles:
        """The unclosed half cycles, which stay on the stack."""
        return _cycles(self._open_rows())

    def _open_rows(self) -> Floats:
        if self._state[kernel.DIRECTION] == 0:
            return np.empty((0, 4))
        pending = self._state[[kernel.EXTREME, kernel.EXTREME_AT]]
        values, times = np.vstack([self._stack[: int(self._state[kernel.DEPTH])], pending]).T
        low, high = np.minimum(values[1:], values[:-1]), np.maximum(values[1:], values[:-1])
        return np.column_stack([low, high, np.full(len(low), 0.5), np.diff(times)])


def count_cycles(series: ArrayLike, gate: float = 0.0) -> Cycles:
    """Every cycle of a whole series, the unclosed halves last."""
    values = np.ascontiguousarray(series, float)
    if values.ndim != 1:
        raise InputError(f"The series must have one dimension, not {values.ndim}.")
    counter = Rainflow(gate)
    closed, unclosed = counter._closed_rows(values), counter._open_rows()
    if gate == 0 and len(values) > 1 and len(unclosed) == 0:
        # Without a gate, the ends of a flat series are still two reversals.
        return _cycles(np.array([[values[0], values[0], 0.5, len(values) - 1]]))
    rows = closed.base
    assert rows is not None
    rows[len(closed) : len(closed) + len(unclosed)] = unclosed
    return _cycles(rows[: len(closed) + len(unclosed)])
