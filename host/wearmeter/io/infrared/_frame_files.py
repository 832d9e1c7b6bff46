"""IR frames from FLIR JPEGs and sequences, TIFF and CSV files, and back to TIFF."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearmeter._base import Bools, Floats, PathLike, write_atomically
from wearmeter.errors import InputError
from wearmeter.io._options import advice
from wearmeter.io._text import first_bytes, opened
from wearmeter.io._units import Unit, convert, find_unit
from wearmeter.io.infrared import _flir
from wearmeter.io.infrared._frame import ZERO_CELSIUS_K, Frame, FrameOptions, check_pixels, not_a_frame
from wearmeter.io.infrared._matrix import read_matrix
from wearmeter.io.infrared._stated_unit import is_counts, is_other_quantity

MAX_FRAME_BYTES = 200 << 20
DEFAULT_FRAME_OPTIONS = FrameOptions()
_SECOND_RADIATION_UM_K = 14387.77
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURES = (b"\x89PNG", b"GIF8", b"BM", b"RIFF")
_UNREAD = {
    b"PK\x03\x04": "a workbook (xlsx, ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an xls workbook",
    b"PAR1": "a Parquet table",
    b"\x1f\x8b": "a gzip archive",
    b"MATLAB ": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"TDSm": "a TDMS file",
    b"MDF  ": "an MDF file",
    b"%PDF": "a PDF report",
    b"FLIR ATS": "a FLIR ATS recording",
    b"AFF\0": "an AGEMA image or sequence",
}


class Shot(NamedTuple):
    """A frame of a recording."""

    frame: Frame
    number: int  # from 1
    time_s: float  # since 1970 on the camera's clock; NaN without a stamp
    done_share: float


def read_frame(path: PathLike, options: FrameOptions = DEFAULT_FRAME_OPTIONS) -> Frame:
    """Read a FLIR radiometric JPEG, a float or 16-bit TIFF, or a CSV matrix of temperatures.

    Of a FLIR sequence, or any file with several frames, it reads the first.
    """
    path = Path(path)
    magic = first_bytes(path, 16)
    if magic.startswith(_flir.MAGIC):
        with opened(path) as stream:
            return _first_flir(path, stream, options)
    if kind := next((kind for start, kind in _UNREAD.items() if magic.startswith(start)), None):
        raise not_a_frame(path, kind)
    if path.stat().st_size > MAX_FRAME_BYTES:
        raise InputError(f"{path}: is over {MAX_FRAME_BYTES >> 20} MB. Export one frame a file.")
    notes: list[str] = []
    if magic.startswith(b"\xff\xd8"):
        content = first_bytes(path, path.stat().st_size)
        is_cut_short = b"FLIR" in content and b"\xff\xd9" not in content[-1024:]
        if b"FLIR\0\x01" not in content and not is_cut_short:
            raise _photograph(path)
        return _first_flir(path, _flir.jpeg_container(content), options)
    if magic.startswith(_TIFF):
        pixels = _tiff(path, notes)
        counts = pixels.dtype.kind in "ui"
        full = pixels == np.iinfo(pixels.dtype).max if counts else np.isposinf(pixels)
        with np.errstate(invalid="ignore"):  # signalling NaNs
            values = pixels.astype(np.float64)
        frame = _calibrated(path, values, full, counts, None, options, notes)
    elif (b"\0" in magic[:12] and (magic.startswith(_PICTURES) or magic[4:8] == b"ftyp")) or magic[
        :4
    ] == b"\x89PNG":
        raise _photograph(path)
    else:
        values, over, stated = read_matrix(path, notes)
        counts = bool(np.fmin.reduce(values, axis=None) > 1000 and not (values % 1 > 0).any())
        if stated and is_counts(stated):
            counts, stated = True, None
        frame = _calibrated(path, values, over, counts, stated, options, notes)
    return _checked(frame, options)


def is_recording(path: Path) -> bool:
    return first_bytes(path, len(_flir.MAGIC)) == _flir.MAGIC


def read_recording(path: Path, options: FrameOptions, notes: list[str]) -> Iterator[Shot]:
    """The frames of a FLIR sequence, one at a time. Those that cannot be read are counted in a note."""
    failure, lost, number = None, 0, 0
    with opened(path) as stream:
        size = path.stat().st_size
        for number, records in enumerate(_flir.find_frames(stream), 1):
            try:
                if records is None:
                    raise _flir.damaged(path)
                frame, time_s = _flir_frame(path, stream, records, options)
            except InputError as error:
                failure, lost = failure or (number, error), lost + 1
                continue
            yield Shot(frame, number, time_s, records.end / size)
    if lost == number:
        raise failure[1] if failure else _flir.damaged(path)
    if failure:
        notes.append(
            f"{path}: left out {lost:,} of its {number:,} frames as damaged or cut short, "
            f"the first being frame {failure[0]:,}."
        )


def write_frame(path: PathLike, celsius: ArrayLike) -> None:
    """Write temperatures in °C as a float32 TIFF."""
    import tifffile

    pixels = np.asarray(celsius, dtype=np.float32)
    if pixels.ndim != 2 or not pixels.size:
        raise InputError(
            f"{path}: cannot be written from an array of shape {pixels.shape}. Give rows of pixels."
        )
    content = io.BytesIO()
    tifffile.imwrite(content, pixels, photometric="minisblack", compression="zlib", metadata=None)
    write_atomically(path, content.getvalue())


def _photograph(path: Path) -> InputError:
    return InputError(
        f"{path}: is a plain photograph or a false-colour picture, with no temperatures that can be read. "
        "Use a FLIR camera's original JPEG, or export a temperature CSV or TIFF from the camera's software."
    )


def _first_flir(path: Path, stream: BinaryIO, options: FrameOptions) -> Frame:
    frames = _flir.find_frames(stream)
    if (records := next(frames, None)) is None:
        raise _flir.damaged(path)
    frame, _ = _flir_frame(path, stream, records, options)
    if more := sum(1 for _ in frames):
        frame.notes.append(
            f"{path}: is a FLIR sequence of {more + 1:,} frames; the first was read. "
            "`wearmeter ir FILE --project DIR` measures them all."
        )
    return frame


def _flir_frame(
    path: Path, stream: BinaryIO, records: _flir.Records, options: FrameOptions
) -> tuple[Frame, float]:
    frame, time_s = _flir.read_records(path, stream, records)
    if replace(options, saturation_c=None) != DEFAULT_FRAME_OPTIONS:
        frame.notes.append(f"{path}: the camera's own calibration was used, not the frame settings.")
    return _checked(frame, options), time_s


def _tiff(path: Path, notes: list[str]) -> NDArray[Any]:
    import tifffile
    from PIL import Image

    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            check_pixels(path, page.size)
            if page.samplesperpixel > 1 or page.bitspersample <= 8:
                raise _photograph(path)
            if len(file.pages) > 1:
                notes.append(f"{path}: has {len(file.pages)} pages; the first was read.")
            try:
                return np.asarray(page.asarray()).reshape(page.imagelength, page.imagewidth)
            except (ValueError, ImportError):  # LZW needs a codec that Pillow has and tifffile has not
                with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
                    return np.asarray(image).astype(page.dtype)
    except InputError:
        raise
    except Exception as error:  # each decoder fails in its own way
        raise InputError(
            f"{path}: is not a whole TIFF file. Export it again, without compression."
        ) from error


def _calibrated(
    path: Path,
    values: Floats,
    saturated: Bools,
    counted: bool,
    stated: str | None,
    options: FrameOptions,
    notes: list[str],
) -> Frame:
    values[~((values > -1e30) & (values < 1e30))] = np.nan
    if np.isnan(values).all():
        raise _no_temperature(path)
    unit, to_celsius = _unit(path, stated, options, notes), find_unit("degC")
    least = np.fmin.reduce(values, axis=None)
    if options.kelvin_per_count is not None and (counted or least > 1000):
        values = values * options.kelvin_per_count + options.offset_k - ZERO_CELSIUS_K
    elif counted:
        remedy = advice("kelvin_per_count", "the camera's scale, such as 0.04 or 0.01")
        raise InputError(
            f"{path}: holds counts from {least:.0f} to {np.nanmax(values):.0f}, "
            f"and does not say what a count is: {remedy}, and offset_k if zero counts is not 0 K."
        )
    elif unit is not None and to_celsius is not None:
        if unit != to_celsius:
            values = convert(values, unit, to_celsius)
            notes.append(f"{path}: converted from {unit.name} to degC.")
    elif np.count_nonzero(values <= 200) <= 0.01 * np.count_nonzero(~np.isnan(values)):
        remedy = advice("unit", "'K', 'degC' or 'degF'")
        raise InputError(f"{path}: nearly every pixel is above 200, so it may not be in °C: {remedy}.")
    b_k = _SECOND_RADIATION_UM_K / options.wavelength_um
    return Frame(values, path, notes, options.emissivity, options.reflected_c, saturated, b_k)


def _unit(path: Path, stated: str | None, options: FrameOptions, notes: list[str]) -> Unit | None:
    given = find_unit(options.unit)
    if stated is None:
        return given
    if is_other_quantity(stated):
        raise InputError(
            f"{path}: its values are in {stated[:60]!r}, not temperatures. "
            "Choose temperature as the unit in the camera's software, and export it again."
        )
    unit = find_unit(stated)
    if unit is not None and unit.name in ("degC", "degF", "K"):
        if given not in (None, unit):
            notes.append(f"{path}: states {unit.name}, which was used rather than the unit setting.")
        return unit
    if given is None and options.kelvin_per_count is None:
        remedy = advice("unit", "'K', 'degC' or 'degF'")
        raise InputError(
            f"{path}: states the unit {stated[:60]!r}, which is not °C, °F or K. Export temperatures in one "
            f"of those; or, if they are already, {remedy}."
        )
    return given


def _no_temperature(path: Path) -> InputError:
    return InputError(f"{path}: no pixel has a possible temperature. Check its unit and scale.")


def _checked(frame: Frame, options: FrameOptions) -> Frame:
    celsius = frame.celsius
    celsius[~np.isfinite(celsius) | (celsius <= -273)] = np.nan  # zero counts and fill values such as -9999
    if np.isnan(celsius).all():
        raise InputError(" ".join([str(_no_temperature(frame.path)), *frame.notes]))  # they may say why
    if missing := np.count_nonzero(np.isnan(celsius)):
        frame.notes.append(f"{frame.path}: {missing:,} of its pixels have no value.")
    saturated = _clipped(celsius) if options.saturation_c is None else celsius >= options.saturation_c - 1e-3
    if frame.saturated is not None:
        saturated |= frame.saturated
    if saturated.any():
        frame.notes.append(f"{frame.path}: {np.count_nonzero(saturated):,} of its pixels are saturated.")
    return replace(frame, saturated=saturated)


def _clipped(celsius: Floats) -> Bools:
    """A flat top in a frame that is otherwise noisy is the end of the camera's range."""
    top: Bools = celsius == np.nanmax(celsius)
    flat = top[1:, 1:] & top[1:, :-1] & top[:-1, 1:] & top[:-1, :-1]
    below = ~top[:, 1:]
    if not flat.any() or not below.any():
        return np.zeros_like(top)
    alike = float(np.mean((celsius[:, 1:] == celsius[:, :-1])[below]))  # by chance, given the resolution
    return top if alike < 0.02 or (alike < 0.6 and flat.sum() >= 4) else np.zeros_like(top)
