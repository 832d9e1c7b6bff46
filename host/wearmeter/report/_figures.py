"""The report's charts."""

import math
from collections.abc import Callable

import numpy as np

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.analysis import PopulationLife
from wearmeter.analysis._internal import LONGEST_YEARS
from wearmeter.display import number
from wearmeter.field.valuation._internal import Thresholds
from wearmeter.reliability._internal import Rate, lifetime_rate, recent_rate, wear_block
from wearmeter.reliability.blocks import Series
from wearmeter.report._charts import Chart, band, bars, line, linear_axis, log_axis, time_axis
from wearmeter.report._history import History
from wearmeter.results import ComponentResult, Reading

_PANELS = 12
_LINES = 5
_BARS = 20
_FLOOR = 1e-4  # the least failed share that is drawn


def temperature_charts(history: History) -> list[Chart]:
    """The hottest components, on one scale."""
    curves = {name: envelope.curves() for name, envelope in history.temperatures.items()}
    shown = sorted(curves.items(), key=lambda item: -item[1][3].max())[:_PANELS]
    hours, ticks = history.prediction.hours, next(iter(history.temperatures.values())).ticks
    x, unit_h = time_axis(hours)
    y = linear_axis("°C", min(c[1].min() for _, c in shown), max(c[3].max() for _, c in shown), steps=5)
    charts = []
    for name, (middles, low, mean, high) in shown:
        times = middles * hours / ticks / unit_h
        shapes = [band(x, y, times, low, high, "c1"), line(x, y, times, mean, "c1 thin")]
        charts.append(Chart(name, f"{low.min():.0f} to {high.max():.0f} °C", x, y, shapes))
    return charts


def stress_charts(history: History) -> list[Chart]:
    """The running means of eq. 18 and the MTBF that they give, as in the paper's figure 8."""
    final, snapshots = history.prediction.components, history.snapshots
    names = sorted(final, key=lambda name: -final[name].fit * final[name].count)[:_LINES]
    x, unit_h = time_axis(history.prediction.hours)
    times = np.array([each.hours for each in snapshots]) / unit_h

    def chart(
        title: str, unit: str, pick: Callable[[ComponentResult], float], whole: bool = False
    ) -> list[Chart]:
        series = [
            (name, f"c{index}", np.array([pick(each.components[name]) for each in snapshots]))
            for index, name in enumerate(names)
        ]
        if whole:
            series.append(
                ("Converter", "ink thick", np.array([each.system.mtbf_h / 1e6 for each in snapshots]))
            )
        # The first moments swing widely, and would squeeze the rest of the scale.
        settled = np.concatenate([values[len(values) // 20 :] for _, _, values in series])
        settled = settled[np.isfinite(settled) & (settled > 1e-30)]
        if not settled.size:
            return []
        if settled.max() > 10 * settled.min():
            y = log_axis(unit, settled.min(), settled.max())
        else:
            y = linear_axis(unit, 0.0, settled.max())
        return [Chart(title, "", x, y, [line(x, y, times, v, style, name) for name, style, v in series])]

    return [
        *chart("Mean thermal stress", "× reference", lambda each: each.stress["thermal"]),
        *chart("Mean cycling stress", "× reference", lambda each: each.stress["solder"]),
        *chart("MTBF", "million hours", lambda each: each.mtbf_h / 1e6, whole=True),
    ]


def cycle_charts(history: History) -> list[Chart]:
    """The components with the widest cycles, on one scale."""
    widest = {name: int(np.flatnonzero(c)[-1]) + 1 for name, c in history.cycles.items() if c.any()}
    names = sorted(widest, key=lambda name: -widest[name])[:_PANELS]
    if not names:
        return []
    width_k = next(each for each in (1, 2, 5, 10, 20, 50) if widest[names[0]] <= each * _BARS)
    starts = np.arange(0, math.ceil(widest[names[0]] / width_k) * width_k, width_k)
    counts = {name: np.add.reduceat(history.cycles[name], starts) for name in names}
    x = linear_axis("range, K", 0, len(starts) * width_k, widen=False)
    y = log_axis("cycles", 0.1, max(each.max() for each in counts.values()), steps=3)
    return [
        Chart(name, f"{each.sum():,.10g} cycles", x, y, [bars(x, y, width_k, each, "c0")])
        for name, each in counts.items()
    ]


def outlook_chart(state: Reading, wanted: Thresholds) -> Chart | None:
    """This unit's chance of wear-out from now, against what the verdict allows."""
    outlook, recent = state.system.outlook, state.system.recent_outlook
    assert outlook is not None and recent is not None
    if min(outlook.b10_h, recent.b10_h) > LONGEST_YEARS * HOURS_PER_YEAR:
        return None
    wanted_h = wanted.keep_years * HOURS_PER_YEAR
    end_h = max(min(1.1 * outlook.range_h[1], LONGEST_YEARS * HOURS_PER_YEAR), 1.5 * wanted_h, 1.0)
    (x, unit_h), hours = time_axis(end_h, steps=6), np.linspace(0, end_h, 300)
    y = linear_axis("%", 0, 100, steps=5)

    def curve(rate: Rate, errors: int = 0) -> Floats:
        blocks = (wear_block(each, rate, errors=errors) for each in state.components.values())
        return 100 * Series(tuple(blocks)).unreliability(hours)

    times, random = hours / unit_h, -100 * np.expm1(-state.system.fit * hours / 1e9)
    shapes = [
        band(x, y, times, curve(lifetime_rate, -1), curve(lifetime_rate, 1), "c0"),
        line(x, y, times, random, "grey", "Random failures"),
        line(x, y, times, curve(recent_rate), "c1", "Wear-out at the recent rate"),
        line(x, y, times, curve(lifetime_rate), "c0 thick", "Wear-out at the lifetime’s rate"),
    ]
    corner = ([0, wanted_h / unit_h, wanted_h / unit_h], [100 * wanted.keep_risk] * 2 + [0])
    shapes.append(line(x, y, *corner, "ink dashed", "Allowed, to keep it"))
    return Chart("Chance of failure from now", "", x, y, shapes)


def unreliability_chart(life: PopulationLife, age_h: float) -> Chart:
    end = float(life.years[-1])
    x, unit_h = time_axis(end * HOURS_PER_YEAR, steps=6)
    y = log_axis("failed", _FLOOR, 1.0, lambda share: f"{100 * share:g} %")
    years = np.union1d(life.years[1:], np.geomspace(end * 1e-4, end, 80))
    worn = [(name, each.wearout) for name, each in life.components.items()][:_LINES]
    curves = [
        ("All failures", life.total, "ink thick"),
        ("Wear-out alone", life.wearout, "grey thick"),
        *((name, each, f"c{index}") for index, (name, each) in enumerate(worn)),
    ]
    shapes = []
    for name, each, style in curves:
        failed = each.unreliability(years)
        if failed[-1] > _FLOOR:
            start = max(0, int(np.argmax(failed > _FLOOR)) - 1)
            label = f"{name}: B10 {number(each.b10_years)} y" if math.isfinite(each.b10_years) else name
            shapes.append(line(x, y, years[start:] * HOURS_PER_YEAR / unit_h, failed[start:], style, label))
    if age_h < end * HOURS_PER_YEAR:
        shapes.append(line(x, y, [age_h / unit_h] * 2, [_FLOOR, 1], "grey dashed", "Present age"))
    return Chart("Share of converters that has failed", "log scale", x, y, shapes)
