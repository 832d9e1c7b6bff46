"""A project's IR regions and frames."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from wearmeter._base import Progress
from wearmeter.errors import did_you_mean
from wearmeter.io import (
    Frame,
    FrameOptions,
    ReadOptions,
    Table,
    measure_frames,
    read_image_bench,
    read_table,
)
from wearmeter.project._bench_files import find_files
from wearmeter.project._files import Project
from wearmeter.project._regions import regions
from wearmeter.project.config import Reading


def read_options(settings: Reading) -> ReadOptions:
    return ReadOptions(**settings.model_dump(include=set(Reading.model_fields), exclude_none=True))


def frame_options(project: Project, **overrides: Any) -> FrameOptions:
    known, settings = [each.name for each in fields(FrameOptions)], project.config.bench.frames
    for key, value in settings.items():
        if key not in known:
            raise project.error("bench.frames", f"unknown key {key!r}. {did_you_mean(key, known)}")
        if isinstance(value, bool) or not isinstance(value, str if key == "unit" else int | float):
            raise project.error(f"bench.frames.{key}", f"{value!r} is of the wrong kind. Correct it.")
    return FrameOptions(**(settings | overrides))


def _measuring(project: Project, progress: Progress | None, overrides: dict[str, Any]) -> dict[str, Any]:
    bench = project.config.bench
    if not (wanted := regions(project)):
        raise project.error(
            "components", "none has a `region`. Add one; `wearmeter ir --propose 5` suggests some."
        )
    return {
        "regions": wanted,
        "reference": (project.directory / bench.reference_image).resolve() if bench.reference_image else None,
        "align": bench.align,
        "frame_options": frame_options(project, **overrides),
        "progress": progress,
    }


def image_bench(
    project: Project, manifest: Path, progress: Progress | None = None, **overrides: Any
) -> Table:
    """A manifest's columns with each region's temperature. `overrides` are fields of `FrameOptions`."""
    bench, settings = project.config.bench, _measuring(project, progress, overrides)
    return read_image_bench(
        manifest, image_column=bench.image_column, read_options=read_options(bench), **settings
    )


def unit_frames(project: Project, manifest: Table, reference: Path | None) -> Table:
    """`image_bench` for frames of a used unit, whose manifest is not read as the bench's is."""
    settings = _measuring(project, None, {})
    settings["reference"] = reference and reference.resolve()
    column = project.config.bench.image_column
    return read_image_bench(manifest.path, image_column=column, read_options=manifest._options, **settings)


def measure_files(
    project: Project, paths: list[Path], progress: Progress | None = None, **overrides: Any
) -> Table:
    """Each region's temperature in each frame."""
    return measure_frames(paths, **_measuring(project, progress, overrides))


def frame_statistics(frame: Frame) -> dict[str, float]:
    """`min`, `max` and `mean` in °C, and `width` and `height` in pixels."""
    pixels = frame.celsius[np.isfinite(frame.celsius)]
    sizes = {"width": frame.width, "height": frame.height}
    return {"min": float(pixels.min()), "max": float(pixels.max()), "mean": float(pixels.mean()), **sizes}


def frame_paths(project: Project) -> list[Path]:
    """Every frame that is there, the one that the regions are drawn on first."""
    bench = project.config.bench
    paths = [project.directory / bench.reference_image] if bench.reference_image else []
    for manifest in find_files(project, "bench.images", bench.images):
        names = read_table(manifest, read_options(bench)).text(bench.image_column)
        paths += [manifest.parent / name.replace("\\", "/") for name in names]
    return [path for path in paths if path.is_file()]


def reference_frame_path(project: Project) -> Path | None:
    """The frame that the regions are drawn on, if the project has frames."""
    if named := project.config.bench.reference_image:
        return project.directory / named
    return next(iter(frame_paths(project)), None)
