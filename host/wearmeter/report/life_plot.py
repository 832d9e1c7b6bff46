"""The unreliability curve of a population."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from wearmeter.analysis import PopulationLife
from wearmeter.display import number, printable

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
_FLOOR_PERCENT = 0.01


def unreliability_figure(life: PopulationLife) -> Figure:
    """The converter's failed share against time, and its components' shares of that."""
    figure = Figure(figsize=(10, 4.6), dpi=120, layout="constrained")
    curve, ranking = figure.subplots(1, 2, width_ratios=(5, 3))
    label = " (simulated bench data)" if life.simulated else ""
    figure.suptitle(f"{printable(life.name)}: population life{label}", parse_math=False, x=0.01, ha="left")

    end_years = life.years[-1]
    years = np.union1d(life.years[1:], np.geomspace(end_years * 1e-5, end_years, 200))
    worn = [
        (printable(name), each) for name, each in life.components.items() if each.wearout.curve[-1] > 1e-4
    ]
    lines = [
        ("Wear-out and random failures", life.total, {"color": "0.45", "linestyle": "--"}),
        ("Wear-out alone", life.wearout, {"color": "black", "linewidth": 3}),
        *(
            (name, each.wearout, {"color": colour})
            for (name, each), colour in zip(worn, _COLOURS, strict=False)
        ),
    ]
    handles, labels = [], []
    for name, each, style in lines:
        handles += curve.plot(years, np.maximum(100 * each.unreliability(years), 1e-9), **style)  # type: ignore[arg-type]
        b10 = f"B10 {number(each.b10_years)} y" if np.isfinite(each.b10_years) else "never"
        labels.append(f"{name}: {b10}")
    if life.design_life_years <= end_years:
        handles.append(curve.axvline(life.design_life_years, color="0.45", linestyle=":", linewidth=1))
        labels.append(f"Design life: {life.design_life_years:g} y")
    curve.set(yscale="log", ylim=(_FLOOR_PERCENT, 110), xlim=(0, end_years), xlabel="Years", ylabel="Failed")
    curve.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g} %"))
    curve.grid(color="0.9")
    legend = figure.legend(
        handles, labels, loc="outside lower left", ncols=4, frameon=False, fontsize="small"
    )
    for text in legend.get_texts():
        text.set_parse_math(False)

    largest = sorted(
        life.components.items(), key=lambda item: -max(item[1].wearout_share, item[1].total_share)
    )
    names, shown = zip(*largest[:10], strict=True)
    rows = np.arange(len(shown))
    ranking.barh(
        rows - 0.2, [100 * c.wearout_share for c in shown], 0.4, color="black", label="Wear-out alone"
    )
    ranking.barh(
        rows + 0.2, [100 * c.total_share for c in shown], 0.4, color="0.7", label="With random failures"
    )
    ranking.set_yticks(rows, [printable(name) for name in names], parse_math=False)
    ranking.set(ylim=(max(len(rows), 4) - 0.4, -0.6), xlim=(0, 100), xlabel="Share of failures at B10 (%)")
    ranking.legend(loc="lower right", frameon=False, fontsize="small")
    for axes in (curve, ranking):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
