"""FLIR's FFF container, which a radiometric JPEG holds once and a sequence once a frame."""

import io
import math
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from wearmeter.errors import InputError, ToolError
from wearmeter.io.infrared._frame import ZERO_CELSIUS_K, Frame, check_pixels

MAGIC = b"FFF\0"
_HEADER_BYTES, _ENTRY_BYTES, _PIXELS_AT, _STAMP_AT = 64, 32, 32, 900
_PIXELS, _CAMERA = 1, 32  # types of record
_MAX_ENTRIES = 1000
_MAX_RECORD_BYTES = 64 << 20
_SEARCH_BYTES = 4096
_SEGMENT = re.compile(rb"\xff\xe1(..)FLIR\0\x01(.)(.)", re.DOTALL)
_LEAST_EMISSIVITY = 0.5  # boards and packages are near 0.9; only bare metal is below this
_SURROUNDINGS_C = (-40.0, 100.0)


@dataclass(frozen=True)
class Records:
    """Where one frame's records lie in the file, as (start, length)."""

    pixels: tuple[int, int]
    camera: tuple[int, int]
    end: int


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path}: is damaged, or has FLIR data of an unknown kind. Copy it from the camera again, "
        "or export a temperature CSV."
    )


def jpeg_container(content: bytes) -> BinaryIO:
    """The container, put together from the JPEG's numbered segments."""
    parts: dict[int, bytes] = {}
    at = 0
    while found := _SEGMENT.search(content, at):
        at = max(found.end(), found.start(1) + int.from_bytes(found[1]))
        parts[found[2][0]] = content[found.end() : at]
        if sorted(parts) == list(range(found[3][0] + 1)):
            return io.BytesIO(b"".join(parts[number] for number in sorted(parts)))
    return io.BytesIO()


def find_frames(stream: BinaryIO) -> Iterator[Records | None]:
    """Each frame's records, or None for a frame that is damaged or cut short."""
    size, at = stream.seek(0, io.SEEK_END), 0
    while at < size:
        found = _read(stream, at, _SEARCH_BYTES).find(MAGIC)  # padding may lie between frames
        if found < 0:
            at += _SEARCH_BYTES - len(MAGIC)
            continue
        at += found
        header = _read(stream, at, _HEADER_BYTES)
        order = next((order for order in "<>" if _is_header(header, order)), None)
        records = _records(stream, at, header, order, size) if order else None
        if order or len(header) < _HEADER_BYTES:  # otherwise pixels spelled the magic by chance
            yield records
        at = records.end if records else at + len(MAGIC)


def _read(stream: BinaryIO, start: int, length: int) -> bytes:
    stream.seek(start)
    return stream.read(length)


def _is_header(header: bytes, order: str) -> bool:
    return len(header) == _HEADER_BYTES and 100 <= struct.unpack_from(order + "I", header, 20)[0] < 200


def _records(stream: BinaryIO, start: int, header: bytes, order: str, size: int) -> Records | None:
    offset, count = struct.unpack_from(order + "II", header, 24)
    directory = _read(stream, start + offset, _ENTRY_BYTES * min(count, _MAX_ENTRIES))
    if len(directory) != _ENTRY_BYTES * count:
        return None
    places = {
        kind: (start + at, length)
        for kind, at, length in struct.iter_unpack(order + "H10xII12x", directory)
        if at >= _HEADER_BYTES and length <= _MAX_RECORD_BYTES and start + at + length <= size
    }
    if _PIXELS not in places or _CAMERA not in places:
        return None
    return Records(places[_PIXELS], places[_CAMERA], max(sum(places[_PIXELS]), sum(places[_CAMERA])))


def read_records(path: Path, stream: BinaryIO, records: Records) -> tuple[Frame, float]:
    """The frame, and its time in seconds since 1970 on the camera's clock; NaN if it has none."""
    pixels, camera = _read(stream, *records.pixels), _read(stream, *records.camera)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return _calibrated(path, _counts(path, pixels), camera), _time_s(camera)
    except ImportError as error:
        raise ToolError(
            f"{path}: FLIR files need an optional package: pip install 'wearmeter[flir]'"
        ) from error
    except InputError:
        raise
    except Exception as error:  # the decoders have no error type of their own
        raise damaged(path) from error


def _order(record: bytes) -> str:
    """Each record opens with the number 2 in its own byte order, which need not be the header's."""
    return ">" if record.startswith(b"\0\x02") else "<"


def _counts(path: Path, record: bytes) -> NDArray[np.uint16]:
    width, height = struct.unpack_from(_order(record) + "HH", record, 2)
    check_pixels(path, width * height)
    data = record[_PIXELS_AT:]
    if data.startswith(b"\x89PNG"):
        from PIL import Image

        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            if image.size != (width, height):
                raise damaged(path)
            counts = np.asarray(image).astype(np.uint16).reshape(height, width)
        # Most cameras swap the bytes in their PNG, and none says so. The wrong order looks like noise.
        return min(counts.byteswap(), counts, key=lambda c: np.abs(np.diff(c.astype(np.int32))).sum())
    if data.startswith(b"\xff\xd8\xff"):
        import jpeg_ls

        if data[3] != 0xF7 or struct.unpack_from(">HHB", data, 7) != (height, width, 1):
            raise damaged(path)
        return np.asarray(jpeg_ls.jlsread(data), dtype=np.uint16)
    return np.frombuffer(data, _order(record) + "u2", width * height).astype(np.uint16).reshape(height, width)


def _calibrated(path: Path, counts: NDArray[np.uint16], record: bytes) -> Frame:
    from flyr import FlyrThermogram
    from flyr.thermal import parse_camera_info

    if _order(record) == ">":  # flyr reads one order only, and all that calibrates is 32 bits wide
        record = np.frombuffer(record, np.uint32, len(record) // 4).byteswap().tobytes()
    camera = parse_camera_info(io.BytesIO(record), (0, _CAMERA, 0, len(record)))
    if camera["relative_humidity"] > 2:  # some cameras store percent
        camera["relative_humidity"] /= 100
    notes = _camera_notes(path, camera)
    least = int(counts.min())
    scale = FlyrThermogram(np.arange(least, int(counts.max()) + 1)[None], camera).celsius[0]
    return Frame(
        np.asarray(scale, dtype=np.float64)[counts - least],
        path,
        notes,
        emissivity=float(camera["emissivity"]),
        reflected_c=float(camera["reflected_apparent_temperature"]) - ZERO_CELSIUS_K,
        planck_b_k=float(camera["planck_b"]),
        planck_f=float(camera["planck_f"]),
    )


def _camera_notes(path: Path, camera: dict[str, float]) -> list[str]:
    """Settings that were probably mistyped, and shift every pixel."""
    emissivity, notes = camera["emissivity"], []
    if not 0 < emissivity < math.inf:
        raise InputError(
            f"{path}: states an emissivity of {emissivity:g}, which is impossible. "
            "Correct it in the camera's software."
        )
    if not _LEAST_EMISSIVITY <= emissivity <= 1:
        notes.append(
            f"{path}: states an emissivity of {emissivity:.3g}, which is implausible for a board and shifts "
            "every pixel. If it is wrong, give each region its own emissivity."
        )
    for key, name, remedy in (
        ("reflected_apparent_temperature", "a reflected", "give each region its own reflected_c"),
        ("atmospheric_temperature", "an air", "correct it in the camera's software"),
    ):
        celsius = camera[key] - ZERO_CELSIUS_K
        if not _SURROUNDINGS_C[0] <= round(celsius, 1) <= _SURROUNDINGS_C[1]:
            notes.append(
                f"{path}: states {name} temperature of {celsius:.4g} °C, which is implausible and shifts "
                f"every pixel. If it is wrong, {remedy}."
            )
    return notes


def _time_s(record: bytes) -> float:
    if len(record) < _STAMP_AT + 10:
        return math.nan
    utc_s, fraction, west_min = struct.unpack_from(_order(record) + "IIh", record, _STAMP_AT)
    return float(utc_s - 60 * west_min + (fraction & 0xFFFF) / 1000) if utc_s or fraction else math.nan
