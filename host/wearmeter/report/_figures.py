"""The report's charts."""

import math
from collections.abc import Callable

import numpy as np

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.analysis import PopulationLife
from wearmeter.analysis._internal import LONGEST_YEARS, unmeasured
from wearmeter.display import number
from wearmeter.field.valuation._internal import Thresholds
from wearmeter.reliability._internal import (
    Rate,
    converter_block,
    drifts,
    lifetime_rate,
    measured,
    posterior,
    prior_of,
    recent_rate,
)
from wearmeter.report._charts import Chart, band, bars, dots, line, linear_axis, log_axis, time_axis
from wearmeter.report._history import History
from wearmeter.results import ComponentResult, IndicatorResult, MechanismResult, Reading

_PANELS = 12
_LINES = 5
_BARS = 20
_FLOOR = 1e-4  # the least failed share that is drawn


def temperature_charts(history: History) -> list[Chart]:
    """The hottest components, on one scale."""
    curves = {name: envelope.curves() for name, envelope in history.temperatures.items()}
    shown = sorted(curves.items(), key=lambda item: -item[1][3].max())[:_PANELS]
    hours, ticks = history.hours, next(iter(history.temperatures.values())).ticks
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
    x, unit_h = time_axis(history.hours)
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
        return 100 * converter_block(state.components, rate, errors=errors).unreliability(hours)

    times, random = hours / unit_h, -100 * np.expm1(-state.system.fit * hours / 1e9)
    shapes = [
        band(x, y, times, curve(lifetime_rate, -1), curve(lifetime_rate, 1), "c0"),
        line(x, y, times, random, "grey", "Random failures"),
        line(x, y, times, curve(recent_rate), "c1", "Wear-out at the recent rate"),
        line(x, y, times, curve(lifetime_rate), "c0 thick", "Wear-out at the lifetime’s rate"),
    ]
    if outlook.unmeasured_h:
        by_law = converter_block({name: unmeasured(each) for name, each in state.components.items()})
        shapes.append(
            line(x, y, times, 100 * by_law.unreliability(hours), "c0 dashed", "Had it not been measured")
        )
    corner = ([0, wanted_h / unit_h, wanted_h / unit_h], [100 * wanted.keep_risk] * 2 + [0])
    shapes.append(line(x, y, *corner, "ink dashed", "Allowed, to keep it"))
    return Chart("Chance of failure from now", "", x, y, shapes)


def _path_chart(title: str, wear: MechanismResult, indicator: IndicatorResult) -> Chart:
    """Against the part's age, with the years to come at its lifetime's rate."""
    found, lives, per_h = drifts(indicator), posterior(wear, indicator), lifetime_rate(wear)
    latest, by_law = found.points[-1], prior_of(wear).median
    # One that is spent is drawn through its last value.
    ends = (
        [lives.life(each) for each in (0.1, 0.5, 0.9)]
        if lives
        else [latest.damage / latest.z ** (1 / indicator.exponent)]
    )
    ahead_h = (1.05 * ends[-1] - wear.damage) / per_h if per_h else 0.0
    end_h = max(wear.hours + min(ahead_h, LONGEST_YEARS * HOURS_PER_YEAR), 1.2 * wear.hours, 1.0)
    hours = np.union1d(np.linspace(0, end_h, 200), [each.hours for each in found.points])
    known = {0.0: wear.prior_damage} | {each.hours: each.damage for each in indicator.measurements}
    ages_h, damages = zip(*sorted((known | {wear.hours: wear.damage}).items()), strict=True)
    damage = np.interp(hours, ages_h, damages) + per_h * np.maximum(hours - wear.hours, 0.0)

    def path(life: float) -> Floats:
        """Once measured, a sister's exponent gives way to the one that passes through the value."""
        exponent, share = indicator.exponent, latest.damage / max(life, 1e-30)
        if life != by_law and 0.02 < latest.z < 1 and 0 < share < 1:
            exponent = min(max(math.log(latest.z) / math.log(share), 0.05), 20)
        return np.asarray(
            100 + 100 * (indicator.limit - 1) * np.minimum(damage / max(life, 1e-30), 1e3) ** exponent
        )

    values = [100 * each.value / found.new for each in indicator.measurements]
    span = [*values, 100, 100 + 115 * (indicator.limit - 1)]
    (x, unit_h), y = time_axis(end_h, steps=5), linear_axis("% of new", min(span), max(span), steps=5)
    times = hours / unit_h
    shapes = [
        band(x, y, times, path(ends[0]), path(ends[-1]), "c0"),
        line(x, y, times[[0, -1]], [100 * indicator.limit] * 2, "ink dashed", "Limit"),
        line(x, y, times, path(by_law), "grey", "By its law"),
        line(x, y, times, path(ends[len(ends) // 2]), "c0 thick", "As measured"),
        dots(x, y, [each.hours / unit_h for each in indicator.measurements], values, "c1", "Measurements"),
    ]
    return Chart(title, "", x, y, shapes)


def path_charts(state: Reading) -> list[Chart]:
    """Each measured indicator, the furthest drifted first."""
    found = [
        (drifts(each).points[-1].z, _path_chart(f"{name}: {label}", wear, each))
        for name, result in state.components.items()
        for wear in result.mechanisms.values()
        for label, each in measured(wear)
    ]
    return [chart for _, chart in sorted(found, key=lambda each: -each[0])[:_PANELS]]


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
