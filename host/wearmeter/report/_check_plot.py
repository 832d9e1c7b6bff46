"""Measured and predicted temperatures, one over the other."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wearmeter._base import PathLike, atomic_file
from wearmeter.display import printable
from wearmeter.project import load_project
from wearmeter.training import Check

_TIME_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60))


def check_figure(result: Check) -> Figure:
    count = len(result.components)
    figure = Figure(figsize=(10, 3.6 * count), layout="constrained")
    axes = figure.subplots(2 * count, sharex=True, height_ratios=[2.4, 1] * count).reshape(count, 2)
    for (traces, misses), (label, each) in zip(axes, result.components.items(), strict=True):
        across, name, style = np.arange(1.0, len(each.measured) + 1), "row", "."
        if each.time_s is not None:
            name, unit_s = next((u for u in _TIME_UNITS if each.time_s[-1] > 3 * u[1]), ("seconds", 1))
            across, style = each.time_s / unit_s, "-"
        # No line joins one recording's end to the next one's start.
        x, measured, predicted = (
            np.insert(v, each.starts[1:], np.nan) for v in (across, each.measured, each.predicted)
        )
        traces.plot(x, measured, style, color="0.25", linewidth=1, label="measured")
        traces.plot(x, predicted, style, color="C1", linewidth=1, label="predicted")
        title = f"{printable(label)}: RMSE {each.rmse_k:.2f} K, worst {each.worst_k:.2f} K"
        traces.set_title(title, fontsize=10, parse_math=False)
        traces.set_ylabel("°C")
        traces.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        misses.axhline(0, color="0.6", linewidth=0.8)
        misses.plot(x, predicted - measured, style, linewidth=1)
        misses.set_ylabel("error, K")
        for start in each.starts[1:]:
            for each_axes in (traces, misses):
                each_axes.axvline(across[start], color="0.8", linewidth=0.8)
    axes[-1, 1].set_xlabel(name)
    return figure


def write_check_plot(project: PathLike, result: Check, path: Path | None) -> Path:
    path = path or load_project(project).directory / "training/check.png"
    figure = check_figure(result)
    kind = path.suffix[1:].lower()
    with atomic_file(path) as stream:
        figure.savefig(stream, format=kind if kind in ("svg", "pdf") else "png", dpi=90)
    return path
