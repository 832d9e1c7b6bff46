"""Chart geometry. Lines are SVG that stretches, and labels are HTML, so text keeps its size on a phone."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import HOURS_PER_YEAR, Floats

_VIEW = 1000  # the SVG's width and height
_TIME_UNITS = (("years", HOURS_PER_YEAR, 2), ("days", 24.0, 3), ("hours", 1.0, 2), ("minutes", 1 / 60, 2))


def _plain(value: float) -> str:
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e6 else f"{value:.3g}".replace("e+0", "e")


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: tuple[float, ...]
    is_log: bool = False
    text: Callable[[float], str] = _plain

    def share(self, values: ArrayLike) -> Floats:
        held = np.clip(np.asarray(values, float), self.low, self.high)
        if self.is_log:
            return np.asarray(np.log(held / self.low) / math.log(self.high / self.low))
        return np.asarray((held - self.low) / (self.high - self.low))

    def marks(self) -> list[tuple[float, str]]:
        """Each tick's place in percent, and its text."""
        return [(round(100 * float(self.share(tick)), 2), self.text(tick)) for tick in self.ticks]


def linear_axis(label: str, low: float, high: float, *, steps: int = 4, widen: bool = True) -> Axis:
    """Round ticks; `widen` moves the ends out to the next."""
    if high - low <= 1e-6 * max(abs(high), 1e-30):
        high = low + (abs(low) / 10 or 1.0)
    decade = 10.0 ** math.floor(math.log10((high - low) / steps))
    step = next(each * decade for each in (1, 2, 5, 10) if (high - low) / (each * decade) <= steps + 0.5)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    if widen:
        low, high = first * step, last * step
    ticks = (index * step for index in range(first, last + 1))
    return Axis(label, low, high, tuple(t for t in ticks if low - step / 1e6 <= t <= high + step / 1e6))


def log_axis(
    label: str, low: float, high: float, text: Callable[[float], str] = _plain, steps: int = 5
) -> Axis:
    first = math.floor(math.log10(low))
    last = max(first + 1, math.ceil(math.log10(high)))
    powers = range(last, first - 1, -math.ceil((last - first) / steps))
    return Axis(label, 10.0**first, 10.0**last, tuple(10.0**power for power in powers), True, text)


def time_axis(hours: float, steps: int = 4) -> tuple[Axis, float]:
    """An axis from 0 in a unit that suits, and that unit in hours."""
    name, unit_h = next(((n, h) for n, h, least in _TIME_UNITS if hours >= least * h), ("seconds", 1 / 3600))
    return linear_axis(name, 0.0, hours / unit_h, steps=steps, widen=False), unit_h


@dataclass(frozen=True)
class Shape:
    path: str
    style: str  # CSS classes
    label: str | None = None  # for the legend


@dataclass(frozen=True)
class Chart:
    title: str
    detail: str
    x: Axis
    y: Axis
    shapes: Sequence[Shape]


def _points(x: Axis, y: Axis, xs: ArrayLike, ys: ArrayLike) -> str:
    across, down = np.round(_VIEW * x.share(xs), 1), np.round(_VIEW * (1 - y.share(ys)), 1)
    if len(across) == 1:
        across, down = np.array([0, _VIEW]), np.repeat(down, 2)
    return " ".join(f"{a:g},{b:g}" for a, b in zip(across, down, strict=True))


def line(x: Axis, y: Axis, xs: ArrayLike, ys: ArrayLike, style: str, label: str | None = None) -> Shape:
    return Shape(f"M{_points(x, y, xs, ys)}", f"line {style}", label)


def dots(x: Axis, y: Axis, xs: ArrayLike, ys: ArrayLike, style: str, label: str) -> Shape:
    """Lines of no length with round ends, which stay round as the chart stretches."""
    places = zip(_VIEW * x.share(xs), _VIEW * (1 - y.share(ys)), strict=True)
    return Shape(
        "".join(f"M{across:.1f},{down:.1f}h0.01" for across, down in places), f"line dots {style}", label
    )


def band(x: Axis, y: Axis, xs: Floats, lows: Floats, highs: Floats, style: str) -> Shape:
    return Shape(f"M{_points(x, y, xs, highs)} {_points(x, y, xs[::-1], lows[::-1])}Z", f"band {style}")


def bars(x: Axis, y: Axis, width: float, heights: Floats, style: str) -> Shape:
    """Bars side by side from 0."""
    edges, floor = np.array([0.06, 0.06, 0.94, 0.94]), y.low
    paths = (
        f"M{_points(x, y, (index + edges) * width, [floor, height, height, floor])}Z"
        for index, height in enumerate(heights)
        if height
    )
    return Shape("".join(paths), f"bars {style}")
