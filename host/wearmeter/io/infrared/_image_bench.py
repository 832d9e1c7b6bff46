"""A series of IR frames as a bench table: one row a frame, one column a region."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wearmeter._base import Floats, PathLike, Progress
from wearmeter.errors import InputError
from wearmeter.io._options import ReadOptions
from wearmeter.io.infrared._align import Aligner, Shift, filled
from wearmeter.io.infrared._frame import Frame, FrameOptions
from wearmeter.io.infrared._frame_files import DEFAULT_FRAME_OPTIONS, read_frame
from wearmeter.io.infrared._regions import Region, covered, measure
from wearmeter.io.tables._table import DEFAULT_OPTIONS, Table, read_table, text_table, with_temperatures

_EVEN_K = 1.0  # in a frame this even, a misplaced region costs less than the camera's accuracy
_BUMP_PX = 1.0


def read_image_bench(
    manifest_path: PathLike,
    regions: Sequence[Region],
    *,
    image_column: str = "image",
    reference: PathLike | None = None,
    align: bool = True,
    frame_options: FrameOptions = DEFAULT_FRAME_OPTIONS,
    read_options: ReadOptions = DEFAULT_OPTIONS,
    progress: Progress | None = None,
) -> Table:
    """The manifest's columns, and each region's temperature in the frame that a row names.

    Image paths are relative to the manifest, and so is `reference` unless it is only found elsewhere.
    The regions are those of `reference`, by default the manifest's first frame that shows any detail.
    """
    table = read_table(manifest_path, read_options)
    folder = table.path.parent
    if clash := next((region.name for region in regions if region.name in table.names), None):
        raise InputError(f"{table.path}: {clash!r} is both a column and a region. Rename one of them.")
    paths = [_located(folder, name) if name else None for name in table.text(image_column)]
    for line, path in zip(table.lines, paths, strict=True):
        if path is None:
            table.notes.append(f"{table.path}, line {line}: names no image, so it has no readings.")
        elif not path.is_file():
            raise InputError(
                f"{table.path}, line {line}: the image {str(path)!r} does not exist. "
                "Give its path from the manifest's folder."
            )
    if reference is not None:
        beside = _located(folder, str(reference))
        candidates = [beside if beside.is_file() or not Path(reference).is_file() else Path(reference)]
    else:  # a filter must not change the frame that the regions belong to
        whole = read_table(manifest_path, replace(read_options, where=None)) if read_options.where else table
        candidates = [path for name in whole.text(image_column) if (path := _located(folder, name)).is_file()]
    readings = _readings(paths, regions, candidates if align else [], frame_options, table.notes, progress)
    return with_temperatures(table, readings)


def measure_frames(
    paths: Iterable[PathLike],
    regions: Sequence[Region],
    *,
    reference: PathLike | None = None,
    align: bool = True,
    frame_options: FrameOptions = DEFAULT_FRAME_OPTIONS,
    progress: Progress | None = None,
) -> Table:
    """A table with the column `image` and each region's temperature, one row a frame."""
    files = [Path(path) for path in paths]
    if not files:
        raise InputError("There are no frames to measure. Name at least one file.")
    table = text_table(files[0].parent, "image", [str(path) for path in files])
    candidates = [] if not align else files if reference is None else [Path(reference)]
    return with_temperatures(
        table, _readings(files, regions, candidates, frame_options, table.notes, progress)
    )


def _located(folder: Path, name: str) -> Path:
    try:
        return _ignoring_case(folder / name.replace("\\", "/"))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(
            f"{folder}: {name[:60]!r} is not a usable file name. Correct the manifest."
        ) from error


def _ignoring_case(path: Path) -> Path:
    """Manifests typed on Windows pay no heed to case."""
    if path.exists() or path.parent == path:
        return path
    parent = _ignoring_case(path.parent)
    alike = (
        [other for other in parent.iterdir() if other.name.lower() == path.name.lower()]
        if parent.is_dir()
        else []
    )
    return alike[0] if len(alike) == 1 else path


def _is_even(frame: Frame) -> bool:
    from scipy import ndimage

    return float(np.ptp(ndimage.uniform_filter(filled(frame), size=3))) < _EVEN_K


def _readings(
    paths: Sequence[Path | None],
    regions: Sequence[Region],
    references: Sequence[Path],
    options: FrameOptions,
    notes: list[str],
    progress: Progress | None,
) -> dict[str, Floats]:
    readings = {region.name: np.full(len(paths), np.nan) for region in regions}
    if len(readings) < len(regions):
        twice = Counter(region.name for region in regions).most_common(1)[0][0]
        raise InputError(f"Two regions are named {twice!r}. Give each its own name.")
    aligner = None
    if references:
        frames = (read_frame(path, options) for path in references)
        aligner = Aligner(
            next((f for f in frames if not _is_even(f)), None) or read_frame(references[0], options)
        )
        if len(references) > 1:
            notes.append(f"{aligner.reference.path}: is the reference frame, to which the regions belong.")
    common: dict[str, list[Path]] = {}  # what is said of many frames is said once
    misplaced_on = aligner.reference if aligner else None
    for row, path in enumerate(paths):
        if progress:
            progress(row / len(paths))
        if path is None:
            continue
        frame = read_frame(path, options)
        for region in regions:  # a misplaced region is a fault of the settings, not of one frame
            covered(misplaced_on or frame, region, None)
        try:
            shift = _shift(aligner, frame)
        except InputError as error:
            notes.append(f"{error} Its readings are left empty.")
            continue
        for region in regions:
            try:
                readings[region.name][row] = measure(frame, region, shift)
            except InputError as error:
                notes.append(f"{error} The reading is left empty.")
        for note in frame.notes:
            common.setdefault(note.removeprefix(f"{path}: "), []).append(path)
    for text, files in common.items():
        notes.append(f"{files[0]}{f' and {len(files) - 1} more' if files[1:] else ''}: {text}")
    if progress:
        progress(1.0)
    return readings


def _shift(aligner: Aligner | None, frame: Frame) -> Shift | None:
    if aligner is None:
        return None
    try:
        shift = aligner.shift_of(frame)
    except InputError:
        if frame.celsius.shape != aligner.reference.celsius.shape or not _is_even(frame):
            raise
        frame.notes.append(
            f"{frame.path}: is even to within {_EVEN_K:g} K, so it was read without alignment."
        )
        return None
    turn_px = math.radians(abs(shift.angle_deg)) * frame.width / 2
    if (distance_px := max(math.hypot(shift.dx_px, shift.dy_px), turn_px)) > _BUMP_PX:
        frame.notes.append(
            f"{frame.path}: moved by about {distance_px:.0f} px; the regions were moved with it."
        )
    return shift
