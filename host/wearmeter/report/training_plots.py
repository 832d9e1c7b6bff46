"""Pictures of a training: parity and residual plots, and the IR overlay."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from wearmeter._base import PathLike, atomic_file
from wearmeter.display import printable
from wearmeter.io import read_frame, write_overlay
from wearmeter.project import load_project
from wearmeter.training import Training, frame_options, reference_frame_path, regions

_ACROSS = 3


def fit_figure(training: Training) -> Figure:
    """For each learned value, held-out predictions against measurements, above their residuals."""
    across = min(_ACROSS, len(training.components))
    down = math.ceil(len(training.components) / across)
    figure = Figure(figsize=(max(3.6 * across, 5), 3.6 * down + 0.3), layout="constrained")
    figure.suptitle("Held-out predictions" + (" (simulated bench)" if training.simulated else ""))
    grid = figure.add_gridspec(2 * down, across, height_ratios=[2.2, 1] * down)
    for index, (label, result) in enumerate(training.components.items()):
        row, column = divmod(index, across)
        parity, residual = (figure.add_subplot(grid[2 * row + offset, column]) for offset in (0, 1))
        ends = [result.measured.min(), result.measured.max()]
        parity.plot(ends, ends, color="0.6", linewidth=0.8)
        parity.plot(result.measured, result.predicted, ".", markersize=3, alpha=0.6)
        title = f"{printable(label)}: {result.family}, {result.error:.2g} {result.unit}"
        parity.set_title(title, fontsize=10, parse_math=False)
        parity.set_ylabel("predicted")
        residual.axhline(0, color="0.6", linewidth=0.8)
        residual.plot(
            result.measured, result.measured - result.predicted, ".", markersize=3, alpha=0.6, color="C1"
        )
        residual.set(xlabel="measured", ylabel=f"residual {result.unit}")
    return figure


def write_training_plots(project: PathLike, training: Training) -> list[Path]:
    """Write `training/fit.png` and, for a bench of frames, `training/overlay.png`."""
    loaded = load_project(project)
    fit_path, overlay_path = (loaded.directory / "training" / name for name in ("fit.png", "overlay.png"))
    if not training.components:
        return []
    with atomic_file(fit_path) as stream:
        fit_figure(training).savefig(stream, format="png", dpi=90)
    if (frame_path := reference_frame_path(loaded)) is None:
        overlay_path.unlink(missing_ok=True)
        return [fit_path]
    write_overlay(overlay_path, read_frame(frame_path, frame_options(loaded)), regions(loaded))
    return [fit_path, overlay_path]
