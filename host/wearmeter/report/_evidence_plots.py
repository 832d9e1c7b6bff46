"""Pictures of a fitted path, and of predicted failures against observed."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wearmeter._base import HOURS_PER_YEAR, atomic_file
from wearmeter.analysis import DegradationFit
from wearmeter.display import printable
from wearmeter.errors import InputError
from wearmeter.field.fleets import Calibration

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_PANELS = 6


def picture_kind(path: Path) -> str:
    if (kind := path.suffix[1:].lower()) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: is not the name of a picture. End it with .png, .svg or .pdf.")
    return kind


def write_picture(figure: Figure, path: Path) -> None:
    with atomic_file(path) as stream:
        figure.savefig(stream, format=picture_kind(path))


def degradation_figure(fit: DegradationFit) -> Figure:
    figure = Figure(figsize=(10, 4.2), dpi=120, layout="constrained")
    by_age, by_life = figure.subplots(1, 2)
    for name, (ages, drifts) in fit.sisters.items():
        is_used = name in fit.lives
        by_age.plot(
            ages, 100 + 100 * drifts * (fit.limit - 1), color=_BLUE if is_used else "0.7", linewidth=1
        )
        if is_used:
            by_life.plot(100 * ages / fit.lives[name], drifts, ".", color=_BLUE, markersize=4)
    by_age.axhline(100 * fit.limit, color="black", linestyle="--", linewidth=1, label="Limit")
    by_age.set(
        xlabel="Age",
        ylabel="% of new",
        title=f"{len(fit.lives)} of {len(fit.sisters)} sisters reach the limit",
    )
    x, normal = np.linspace(0, 1, 101), np.random.default_rng(0).standard_normal((2, 4000, 1))
    paths = (
        x ** (fit.exponent * np.exp(fit.spread * normal[0])) + fit.wander * np.sqrt(x * (1 - x)) * normal[1]
    )
    by_life.fill_between(
        100 * x,
        *np.quantile(paths, (0.1, 0.9), axis=0),
        color=_ORANGE,
        alpha=0.2,
        linewidth=0,
        label="10 to 90 %",
    )
    by_life.plot(100 * x, x**fit.exponent, color=_ORANGE, label=f"Exponent {fit.exponent:.3g}")
    by_life.set(
        xlim=(0, 102), ylim=(-0.05, 1.05), xlabel="% of its own life", ylabel="Drift", title="The fitted path"
    )
    for axes in (by_age, by_life):
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize="small")
    return figure


def calibration_figure(found: Calibration) -> Figure:
    """The components that failed most, or were most expected to."""
    ranked = sorted(found.components.items(), key=lambda each: (-each[1].failures, -each[1].expected_before))
    shown = [each for each in ranked if each[1].failures or each[1].expected_before >= 1][:_PANELS] or ranked[
        :1
    ]
    across = min(len(shown), 3)
    down = -(-len(shown) // across)
    figure = Figure(figsize=(max(4.2 * across, 7), 3.6 * down + 0.7), dpi=120, layout="constrained")
    figure.suptitle(
        f"{printable(found.name)}: predicted and observed failures", parse_math=False, x=0.01, ha="left"
    )
    for place, (name, each) in enumerate(shown, 1):
        axes, curves = figure.add_subplot(down, across, place), each.curves
        unit, size_h = ("years", HOURS_PER_YEAR) if curves.hours[-1] > 2 * HOURS_PER_YEAR else ("hours", 1.0)
        ages = curves.hours / size_h
        axes.plot(ages, curves.before, color="0.45", linestyle="--", label="By the laws and FIDES")
        axes.fill_between(ages, curves.after[0], curves.after[2], color=_BLUE, alpha=0.2, linewidth=0)
        axes.plot(ages, curves.after[1], color=_BLUE, label="Calibrated, with 10 to 90 %")
        steps = (
            np.concatenate([[0], curves.failed_h / size_h, ages[-1:]]),
            [0, *curves.observed, each.failures],
        )
        axes.step(*steps, where="post", color=_ORANGE, linewidth=2, label="Observed")
        most = max(each.failures, curves.after[2, -1], 1.0)
        axes.set(
            xlabel=f"Age, {unit}",
            ylabel="Failures so far",
            ylim=(0, 1.05 * max(most, min(curves.before[-1], 3 * most))),
        )
        axes.set_title(
            f"{printable(name)}: {each.failures:,} of {each.failures + each.survivors:,}", parse_math=False
        )
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower left", ncols=3, frameon=False
    )
    return figure
