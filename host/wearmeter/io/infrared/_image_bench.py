"""A series of IR frames as a bench table: one row a frame, one column a region."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter._base import Floats, PathLike, Progress
from wearmeter.errors import InputError
from wearmeter.io._columns import make_column
from wearmeter.io._options import ReadOptions
from wearmeter.io.infrared._align import Aligner, Shift, filled
from wearmeter.io.infrared._frame import Frame, FrameOptions
from wearmeter.io.infrared._frame_files import (
    DEFAULT_FRAME_OPTIONS,
    Shot,
    is_recording,
    read_frame,
    read_recording,
)
from wearmeter.io.infrared._regions import Region, covered, measure
from wearmeter.io.tables._internal import DEFAULT_OPTIONS, Table, _Field, read_table, with_temperatures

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
    aligner = _aligner(candidates if align else [], frame_options, table.notes, whole=False)
    gauge = _Gauge(regions, aligner)
    for row, path in enumerate(paths):
        if progress:
            progress(row / len(paths))
        gauge.add(read_frame(path, frame_options) if path else None)
    if progress:
        progress(1.0)
    return gauge.added_to(table)


def measure_frames(
    paths: Iterable[PathLike],
    regions: Sequence[Region],
    *,
    reference: PathLike | None = None,
    align: bool = True,
    frame_options: FrameOptions = DEFAULT_FRAME_OPTIONS,
    progress: Progress | None = None,
) -> Table:
    """A table with the column `image` and each region's temperature, one row a frame.

    A FLIR sequence gives a row for each of its frames, and adds the columns `frame` and `time_s`.
    """
    files = [Path(path) for path in paths]
    if not files:
        raise InputError("There are no frames to measure. Name at least one file.")
    notes: list[str] = []
    candidates = [] if not align else files if reference is None else [Path(reference)]
    gauge = _Gauge(regions, _aligner(candidates, frame_options, notes, whole=True))
    names, numbers, times_s = [], array("q"), array("d")
    for index, path in enumerate(files):
        name = str(path)
        for shot in _shots(path, frame_options, notes, whole=True):
            gauge.add(shot.frame, shot.number)
            names.append(name)
            numbers.append(shot.number)
            times_s.append(shot.time_s)
            if progress:
                progress((index + shot.done_share) / len(files))
    if progress:
        progress(1.0)
    columns = {"image": pl.Series(names, dtype=pl.String)}
    if recording := next(filter(is_recording, files), None):
        columns["frame"] = pl.Series(np.array(numbers)).replace(0, None)
        columns |= _time_column(recording, np.array(times_s), notes)
    if clash := next((region.name for region in regions if region.name in columns), None):
        raise InputError(f"{clash!r} is both a column and a region. Rename the region.")
    place, lines = files[0].parent, np.arange(1, len(names) + 1)
    fields = [_Field(make_column(place, name), cells, lines) for name, cells in columns.items()]
    time = [len(fields) - 1] if "time_s" in columns else []
    return gauge.added_to(Table(place, fields, lines, notes, DEFAULT_OPTIONS, time))


def _shots(path: Path, options: FrameOptions, notes: list[str], *, whole: bool) -> Iterator[Shot]:
    """A still is a shot with the number 0."""
    if whole and is_recording(path):
        yield from read_recording(path, options, notes)
    else:
        yield Shot(read_frame(path, options), 0, math.nan, 1.0)


def _time_column(path: Path, times_s: Floats, notes: list[str]) -> dict[str, pl.Series]:
    known = times_s[~np.isnan(times_s)]
    if not known.size or (known.size > 1 and not np.ptp(known)):
        notes.append(
            f"{path}: its frames have no time stamps that advance, so there is no time_s. "
            "Work it out from the column `frame` and the frame rate."
        )
        return {}
    start = np.datetime64(round(known[0]), "s")
    notes.append(f"{path}: time_s counts from 1970 on the camera's local clock, and starts at {start}.")
    if (np.diff(known) < 0).any():
        notes.append(f"{path}: time_s steps back. Check the order of the files, and the camera's clock.")
    return {"time_s": pl.Series(times_s, nan_to_null=True)}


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


def _aligner(
    paths: Sequence[Path], options: FrameOptions, notes: list[str], *, whole: bool
) -> Aligner | None:
    """For the first frame that shows any detail, or else the very first."""
    first = None
    for shot in (shot for path in paths for shot in _shots(path, options, [], whole=whole)):
        first = first or shot
        if not _is_even(shot.frame):
            first = shot
            break
    if first is None:
        return None
    if len(paths) > 1 or first.number > 1:
        place = _place(first.frame.path, first.number)
        notes.append(f"{place}: is the reference frame, to which the regions belong.")
    return Aligner(first.frame)


def _place(path: Path, number: int) -> str:
    return f"{path}, frame {number}" if number else str(path)


class _Gauge:
    """Reads the regions in frame after frame, and keeps nothing of a frame but its readings."""

    def __init__(self, regions: Sequence[Region], aligner: Aligner | None) -> None:
        self._regions, self._aligner = regions, aligner
        self._readings = {region.name: array("d") for region in regions}
        if len(self._readings) < len(regions):
            twice = Counter(region.name for region in regions).most_common(1)[0][0]
            raise InputError(f"Two regions are named {twice!r}. Give each its own name.")
        self._said: dict[str, tuple[str, str]] = {}  # what is said of many frames is said once
        self._times_said: Counter[str] = Counter()

    def add(self, frame: Frame | None, number: int = 0) -> None:
        """Adds a row. `number` is the frame's in its recording."""
        found = self._measure(frame, number) if frame else {}
        for name, readings in self._readings.items():
            readings.append(found.get(name, math.nan))

    def added_to(self, table: Table) -> Table:
        for key, (place, text) in self._said.items():
            more = self._times_said[key] - 1
            table.notes.append(f"{place}{f' and {more:,} more' if more else ''}: {text}")
        return with_temperatures(table, {name: np.array(each) for name, each in self._readings.items()})

    def _measure(self, frame: Frame, number: int) -> dict[str, float]:
        for region in self._regions:  # a misplaced region is a fault of the settings, not of one frame
            covered(self._aligner.reference if self._aligner else frame, region, None)
        try:
            shift = _shift(self._aligner, frame)
        except InputError as error:
            self._say(frame, number, f"{error} Its readings are left empty.", by_file=True)
            return {}
        found = {}
        for region in self._regions:
            try:
                found[region.name] = measure(frame, region, shift)
            except InputError as error:
                self._say(frame, number, f"{error} The reading is left empty.", by_file=True)
        for note in frame.notes:
            self._say(frame, number, note, by_file=False)
        return found

    def _say(self, frame: Frame, number: int, note: str, *, by_file: bool) -> None:
        key = text = note.removeprefix(f"{frame.path}: ")
        if number:  # the figures change from frame to frame, and the first will do
            key = re.sub(r"(?<![^ ])\d[\d,]* ", "", key)
        if by_file:
            key = f"{frame.path}: {key}"
        self._said.setdefault(key, (_place(frame.path, number), text))
        self._times_said[key] += 1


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
