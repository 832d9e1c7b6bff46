"""A picture of a frame with its regions and readings, to check them by eye."""

import io
import warnings
from collections.abc import Sequence

import numpy as np

from wearmeter._base import PathLike, write_atomically
from wearmeter.errors import InputError
from wearmeter.io.infrared._align import Shift
from wearmeter.io.infrared._frame import Frame
from wearmeter.io.infrared._regions import Region, measure, outline

_LINE_COLOUR = "#35e0ff"  # not in the colour map


def write_overlay(
    path: PathLike, frame: Frame, regions: Sequence[Region], shift: Shift | None = None
) -> None:
    """Write a PNG of the frame on pixel axes, with each region's outline, name and reading."""
    from matplotlib import patheffects
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

    height_in = float(np.clip(7.3 * frame.height / frame.width, 2, 10)) + 0.9
    figure = Figure(figsize=(9, height_in), dpi=120, layout="compressed")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    extent = (0, frame.width, frame.height, 0)
    image = axes.imshow(frame.celsius, cmap="inferno", extent=extent, interpolation="nearest")
    if frame.saturated is not None and frame.saturated.any():
        green = frame.saturated[..., None] * np.array([0.0, 0.8, 0.2, 1.0])
        axes.imshow(green, extent=extent, interpolation="nearest")
    figure.colorbar(image, label="°C")
    axes.set_title(_printable(frame.path.name), parse_math=False, usetex=False)
    axes.set(xlabel="x (pixels)", ylabel="y (pixels)", xlim=extent[:2], ylim=extent[2:])
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.draw_without_rendering()  # labels are placed in the final layout
        figure.set_layout_engine("none")
        outlines = [outline(frame, region, shift) for region in regions]
        boxes = [Bbox([(xy := axes.transData.transform(c)).min(axis=0), xy.max(axis=0)]) for c in outlines]
        taken, view = list(boxes), axes.get_window_extent()
        for region, corners, box in zip(regions, outlines, boxes, strict=True):
            edge = [patheffects.withStroke(linewidth=2.6, foreground="black")]
            axes.fill(*corners.T, fill=False, edgecolor=_LINE_COLOUR, linewidth=1.2, path_effects=edge)
            label = axes.text(
                0, 0, f"{_printable(region.name)}\n{_reading(frame, region, shift)}",
                color="white", fontsize=8, va="bottom", parse_math=False, usetex=False,
                bbox={"facecolor": "black", "alpha": 0.65, "pad": 1.5, "linewidth": 0},
            )  # fmt: skip
            width, height = np.add(label.get_window_extent().size, 6)
            places = [
                Bbox.from_bounds(
                    np.clip(x, view.x0, view.x1 - width), np.clip(y, view.y0, view.y1 - height), width, height
                )
                for x, y in (
                    (box.x0, box.y1 + 2), (box.x0, box.y0 - height - 2),
                    (box.x1 + 2, box.y1 - height), (box.x0 - width - 2, box.y1 - height),
                )
            ]  # fmt: skip
            place = min(places, key=lambda candidate: sum(map(candidate.overlaps, taken)))
            taken.append(place)
            x, y = axes.transData.inverted().transform(place.p0 + 3)
            label.set_position((x, y))
        canvas.print_png(content)  # type: ignore[no-untyped-call]
    write_atomically(path, content.getvalue())


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:60])


def _reading(frame: Frame, region: Region, shift: Shift | None) -> str:
    try:
        return f"{measure(frame, region, shift):.1f} °C {region.statistic}"
    except InputError as error:
        return "saturated" if f"{region.name!r} is saturated" in str(error) else "no reading"
