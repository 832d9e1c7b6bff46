"""One IR frame, and the settings that its file cannot give."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from wearmeter._base import Bools, Floats
from wearmeter.errors import InputError
from wearmeter.io._units import find_unit

ZERO_CELSIUS_K = 273.15
MAX_PIXELS = 25_000_000


@dataclass(frozen=True)
class FrameOptions:
    """How to read a TIFF or CSV frame. A FLIR file states all but `saturation_c` itself."""

    kelvin_per_count: float | None = None  # kelvin = counts * kelvin_per_count + offset_k
    offset_k: float = 0.0
    unit: str | None = None  # "degC", "degF" or "K"
    emissivity: float | None = None  # that the frame was exported with
    reflected_c: float | None = None  # that the frame was exported with
    saturation_c: float | None = None  # the top of the camera's range
    wavelength_um: float = 10.0  # the middle of the camera's band; about 4 for a cooled camera

    def __post_init__(self) -> None:
        for name in ("kelvin_per_count", "wavelength_um"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} cannot be {value!r}. Give a number above zero.")
        if not math.isfinite(self.offset_k):
            raise InputError(f"offset_k cannot be {self.offset_k!r}. Give a number of kelvin.")
        unit = find_unit(self.unit)
        if self.unit is not None and (unit is None or unit.name not in ("degC", "degF", "K")):
            raise InputError(f"A frame's unit cannot be {self.unit!r}. Give 'degC', 'degF' or 'K'.")
        check_surface("The frame", self.emissivity, self.reflected_c)


@dataclass(frozen=True, eq=False)
class Frame:
    """Temperatures as `celsius[y, x]`, with y downwards; NaN where a pixel has no value."""

    celsius: Floats
    path: Path = Path("frame")
    notes: list[str] = field(default_factory=list)
    emissivity: float | None = None  # that `celsius` assumes; None when unknown
    reflected_c: float | None = None
    saturated: Bools | None = None  # pixels at the top of the camera's range
    planck_b_k: float = 1438.8  # the camera's signal is proportional to 1 / (exp(B / T) - F)
    planck_f: float = 1.0

    @property
    def width(self) -> int:
        return int(self.celsius.shape[1])

    @property
    def height(self) -> int:
        return int(self.celsius.shape[0])


def check_pixels(path: Path, count: int) -> None:
    if count > MAX_PIXELS:
        raise InputError(f"{path}: has over {MAX_PIXELS:,} pixels. Export one frame at its own size.")


def not_a_frame(path: Path, kind: str | None = None) -> InputError:
    cause = f"is {kind}, which is not read as a frame" if kind else "is not a matrix of temperatures"
    return InputError(
        f"{path}: {cause}. Export the frame as CSV with one temperature a pixel, or as a float TIFF."
    )


def check_surface(owner: str, emissivity: float | None, reflected_c: float | None) -> None:
    if emissivity is not None and not 0 < emissivity <= 1:
        raise InputError(f"{owner}: emissivity cannot be {emissivity!r}. Give a value above 0 and up to 1.")
    if reflected_c is not None and not -250 < reflected_c < 3000:
        raise InputError(f"{owner}: reflected_c cannot be {reflected_c!r}. Give a temperature in °C.")
