"""IR frames from FLIR JPEG, TIFF and CSV files, and back to TIFF."""

import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearmeter._base import Bools, Floats, PathLike, write_atomically
from wearmeter.errors import InputError, ToolError
from wearmeter.io._options import advice
from wearmeter.io._text import first_bytes
from wearmeter.io._units import convert, find_unit
from wearmeter.io.infrared._frame import MAX_PIXELS, ZERO_CELSIUS_K, Frame, FrameOptions
from wearmeter.io.infrared._matrix import read_matrix

MAX_FRAME_BYTES = 200 << 20
DEFAULT_FRAME_OPTIONS = FrameOptions()
_SECOND_RADIATION_UM_K = 14387.77
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURES = (b"\x89PNG", b"GIF8", b"BM", b"RIFF")


def read_frame(path: PathLike, options: FrameOptions = DEFAULT_FRAME_OPTIONS) -> Frame:
    """Read a FLIR radiometric JPEG, a float or 16-bit TIFF, or a CSV matrix of temperatures."""
    path = Path(path)
    magic = first_bytes(path, 16)
    if path.stat().st_size > MAX_FRAME_BYTES:
        raise InputError(f"{path}: is over {MAX_FRAME_BYTES >> 20} MB. Export one frame a file.")
    notes: list[str] = []
    if magic.startswith(b"\xff\xd8"):
        frame = _flir(path, options)
    elif magic.startswith(_TIFF):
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
        values, over, unit = read_matrix(path, notes)
        known = values[~np.isnan(values)]
        counts = bool(known.size and known.min() > 1000 and not (known % 1).any())
        frame = _calibrated(path, values, over, counts, unit, options, notes)
    return _checked(frame, options)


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


def _flir(path: Path, options: FrameOptions) -> Frame:
    content = first_bytes(path, MAX_FRAME_BYTES)
    is_cut_short = b"FLIR" in content and b"\xff\xd9" not in content[-1024:]
    if b"FLIR\0\x01" not in content and not is_cut_short:
        raise _photograph(path)
    try:
        import flyr
    except ImportError:
        raise ToolError(
            f"{path}: FLIR JPEGs need an optional package: pip install 'wearmeter[flir]'"
        ) from None
    try:
        with np.errstate(all="ignore"):
            image = flyr.unpack(io.BytesIO(content))
            celsius, camera = np.array(image.celsius, dtype=np.float64), image.metadata
    except Exception as error:  # the parser has no error type of its own
        raise InputError(
            f"{path}: is damaged, or has FLIR data of an unknown kind. Copy it from the camera again, "
            "or export a temperature CSV."
        ) from error
    ignored = replace(options, saturation_c=None) != DEFAULT_FRAME_OPTIONS
    return Frame(
        celsius,
        path,
        [f"{path}: the camera's own calibration was used, not the frame settings."] if ignored else [],
        emissivity=float(camera["emissivity"]),
        reflected_c=float(camera["reflected_apparent_temperature"]) - ZERO_CELSIUS_K,
        planck_b_k=float(camera["planck_b"]),
        planck_f=float(camera["planck_f"]),
    )


def _tiff(path: Path, notes: list[str]) -> NDArray[Any]:
    import tifffile
    from PIL import Image

    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            if page.size > MAX_PIXELS:
                raise InputError(f"{path}: has over {MAX_PIXELS:,} pixels. Export one frame at its own size.")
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
    is_counts: bool,
    stated: str | None,
    options: FrameOptions,
    notes: list[str],
) -> Frame:
    values[~(np.abs(values) < 1e30)] = np.nan
    unit, to_celsius = find_unit(stated or options.unit), find_unit("degC")
    known = values[~np.isnan(values)]
    if options.kelvin_per_count is not None and (is_counts or (known.size and known.min() > 1000)):
        values = values * options.kelvin_per_count + options.offset_k - ZERO_CELSIUS_K
    elif is_counts:
        remedy = advice("kelvin_per_count", "the camera's scale, such as 0.04 or 0.01")
        raise InputError(
            f"{path}: holds counts from {known.min():.0f} to {known.max():.0f}, "
            f"and does not say what a count is: {remedy}, and offset_k if zero counts is not 0 K."
        )
    elif unit is not None and to_celsius is not None:
        if unit.dimension != "temperature":
            raise InputError(f"{path}: is in {unit.name}. Export temperatures.")
        if unit != to_celsius:
            values = convert(values, unit, to_celsius)
            notes.append(f"{path}: converted from {unit.name} to degC.")
    elif known.size and np.percentile(known, 1) > 200:
        remedy = advice("unit", "'K', 'degC' or 'degF'")
        raise InputError(f"{path}: nearly every pixel is above 200, so it may not be in °C: {remedy}.")
    b_k = _SECOND_RADIATION_UM_K / options.wavelength_um
    return Frame(values, path, notes, options.emissivity, options.reflected_c, saturated, b_k)


def _checked(frame: Frame, options: FrameOptions) -> Frame:
    celsius = frame.celsius
    celsius[~np.isfinite(celsius) | (celsius <= -273)] = np.nan  # zero counts and fill values such as -9999
    if np.isnan(celsius).all():
        raise InputError(f"{frame.path}: no pixel has a possible temperature. Check its unit and scale.")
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
