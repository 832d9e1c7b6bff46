"""A profile that stands for a life repeats, so its rates are what one more period would add."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wearmeter._base import Floats
from wearmeter.reference._profile_rows import Rows
from wearmeter.reliability._internal import component_lives, system_lives
from wearmeter.results import Reading

_MOST_TICKS = 1 << 19  # to spend on running a profile again
_STOP_TICKS = 2048  # take as long to run as a stop does
_MOST_PERIODS = 200
_SETTLED = 1e-4  # two periods in a row that add this nearly the same


class Period:
    """The rows so far, while they are few enough to run twice more."""

    def __init__(self, long_row_ticks: int) -> None:
        self._long_row_ticks, self._ticks = long_row_ticks, 0
        self._rows: list[Rows] = []

    def add(self, rows: Rows) -> None:
        if 2 * self._ticks <= _MOST_TICKS:
            self._ticks += int(
                np.where(rows.on, np.minimum(rows.ticks, self._long_row_ticks), _STOP_TICKS).sum()
            )
            self._rows = [*self._rows, rows.take(np.arange(len(rows)))] if self.is_kept else []

    @property
    def is_kept(self) -> bool:
        return 0 < 2 * self._ticks <= _MOST_TICKS

    def settled_gain(self, sums: Floats, run: Callable[[list[Rows]], Floats]) -> Floats:
        """What a period adds to the `sums` once the lags have forgotten the start. `run` gives the sums."""
        gain = sums
        for _ in range(min(_MOST_TICKS // self._ticks, _MOST_PERIODS)):
            before, last_gain, sums = sums, gain, run(self._rows)
            gain = sums - before
            if np.allclose(gain, last_gain, rtol=_SETTLED, atol=0):
                break
        return gain


def with_rates_of(reading: Reading, once: Reading, repeating: Reading) -> Reading:
    """An emulated unit's reading, with its rates moved as repeating the profile moves the reference's."""

    def moved(value: float, before: float, after: float) -> float:
        return value * after / before if before else after

    components = {}
    for name, result in reading.components.items():
        before, after = once.components[name], repeating.components[name]
        wear = {
            label: replace(
                each,
                repeat_factor=after.mechanisms[label].repeat_factor,
                law_error=after.mechanisms[label].law_error,
                extrapolation=after.mechanisms[label].extrapolation,
                recent_per_h=moved(
                    *(of.mechanisms[label].recent_per_h or 0.0 for of in (result, before, after))
                ),
            )
            for label, each in result.mechanisms.items()
        }
        stress = {k: moved(value, before.stress[k], after.stress[k]) for k, value in result.stress.items()}
        fit = moved(result.fit, before.fit, after.fit)
        components[name] = component_lives(replace(result, fit=fit, stress=stress, mechanisms=wear))
    return system_lives(replace(reading, components=components))
