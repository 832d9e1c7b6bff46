"""A profile's course over time, gathered in memory that does not grow with its length."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wearmeter._base import Floats, Progress
from wearmeter.analysis import Prediction, in_steps, profile_warnings
from wearmeter.analysis._internal import Service, _concluded
from wearmeter.project import TEMPERATURE_LIMITS_C, Model
from wearmeter.project._internal import folded
from wearmeter.reference import Reference, Rows
from wearmeter.reliability.rainflow import Cycles
from wearmeter.results import Reading

_BINS = 400
_SNAPSHOTS = 120
_STEP_TICKS = 1 << 18
_WIDEST_K = int(TEMPERATURE_LIMITS_C[1] - TEMPERATURE_LIMITS_C[0])


class Envelope:
    """The least, mean and greatest value in each of at most `bins` equal spans, which double as needed."""

    def __init__(self, bins: int = _BINS) -> None:
        self.span, self.ticks = 1, 0
        self._cells = np.tile([[np.inf], [0.0], [-np.inf]], bins)

    def add(self, values: Floats) -> None:
        low, total, high = cells = self._cells
        half = len(low) // 2
        while self.ticks + len(values) > self.span * len(low):
            cells[:, :half] = (
                np.minimum(low[::2], low[1::2]),
                total[::2] + total[1::2],
                np.maximum(high[::2], high[1::2]),
            )
            cells[:, half:], self.span = [[np.inf], [0.0], [-np.inf]], 2 * self.span
        first = self.ticks // self.span
        starts = np.maximum(np.arange(first * self.span - self.ticks, len(values), self.span), 0)
        touched = slice(first, first + len(starts))
        low[touched] = np.minimum(low[touched], np.minimum.reduceat(values, starts))
        high[touched] = np.maximum(high[touched], np.maximum.reduceat(values, starts))
        total[touched] += np.add.reduceat(values, starts)
        self.ticks += len(values)

    def curves(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each span's middle in ticks, and its least, mean and greatest value."""
        starts = np.arange(0, self.ticks, self.span, dtype=float)
        sizes = np.minimum(self.span, self.ticks - starts)
        low, total, high = self._cells[:, : len(starts)]
        return starts + sizes / 2, low, total / sizes, high


@dataclass(frozen=True)
class History:
    prediction: Prediction
    temperatures: dict[str, Envelope]  # of each case
    cycles: dict[str, Floats]  # counts of each case's ranges, a kelvin a bin
    snapshots: list[Reading]

    @property
    def hours(self) -> float:
        """Of the profile. A later measurement makes the prediction older."""
        return self.snapshots[-1].hours


def follow(
    model: Model, stream: Iterable[Rows], notes: list[str], progress: Progress | None, service: Service
) -> History:
    # A fold's members have one temperature, which is drawn once.
    drawn = {(each._members or (each,))[0].name: each.name for each in folded(model).components}
    temperatures = {name: Envelope() for name in drawn}
    cycles = {name: np.zeros(_WIDEST_K + 1) for name in drawn}

    def on_ticks(_: Floats, traces: dict[str, Floats]) -> None:
        for name, envelope in temperatures.items():
            envelope.add(traces[name])

    def on_cycles(name: str, counted: Cycles) -> None:
        if name in cycles:
            np.add.at(cycles[name], np.minimum(counted.range, _WIDEST_K).astype(int), counted.count)

    reference = Reference(model, on_ticks=on_ticks, on_cycles=on_cycles)
    snapshots: list[Reading] = []
    stride = since = 0
    for rows in in_steps(stream, _STEP_TICKS, progress):
        if not stride:
            notes += profile_warnings(model, rows)
            reference._note_damages_at(service.record_hours())
            stride = max(1, int(rows.ticks.sum()) // _SNAPSHOTS)
        while len(rows):
            head, rows = rows.split(stride - since)
            reference.run(head)
            since += int(head.ticks.sum())
            if since >= stride:
                snapshots.append(reference.reading())
                since = 0
            if len(snapshots) == 2 * _SNAPSHOTS:
                snapshots, stride = snapshots[1::2], 2 * stride
    prediction = _concluded(reference, reference._repeating(), notes, service)
    if model.fides.cycling == "rainflow":
        for name, unclosed in reference.open_cycles().items():
            on_cycles(name, unclosed)
    return History(
        prediction,
        {drawn[name]: each for name, each in temperatures.items()},
        {drawn[name]: each for name, each in cycles.items()},
        [*snapshots, reference.reading()] if since else snapshots,
    )
