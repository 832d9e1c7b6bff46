"""Components as regions of a frame, and their temperatures."""

import re
from dataclasses import dataclass

import numpy as np

from wearmeter._base import Bools, Floats
from wearmeter.errors import InputError
from wearmeter.io.infrared._align import Shift, filled, moved
from wearmeter.io.infrared._frame import ZERO_CELSIUS_K, Frame, check_surface

_ROOM_C = 20.0
_EDGE_SLACK_PX = 0.5  # a region drawn up to the frame's edge survives the jitter of alignment


@dataclass(frozen=True)
class Region:
    """A box or a polygon in pixels from the top left corner. A box covers `celsius[y0:y1, x0:x1]`."""

    name: str
    box: tuple[float, float, float, float] | None = None  # x0, y0, x1, y1
    polygon: tuple[tuple[float, float], ...] | None = None
    statistic: str = "max"  # "max", "mean", or a percentile such as "p95"
    emissivity: float | None = None  # None keeps the frame's
    reflected_c: float | None = None

    def __post_init__(self) -> None:
        owner = f"Region {self.name!r}"
        if (self.box is None) == (self.polygon is None):
            raise InputError(f"{owner}: give either a box or a polygon.")
        if self.box is not None:
            object.__setattr__(self, "box", tuple(self.box))
            if len(self.box) != 4 or not (self.box[0] < self.box[2] and self.box[1] < self.box[3]):
                raise InputError(
                    f"{owner}: the box {self.box} is not [x0, y0, x1, y1] with x0 < x1 and y0 < y1."
                )
        if self.polygon is not None:
            object.__setattr__(self, "polygon", tuple(map(tuple, self.polygon)))
            if len(self.polygon) < 3 or any(len(point) != 2 for point in self.polygon):
                raise InputError(f"{owner}: give the polygon as three or more [x, y] points.")
        if not np.isfinite(_corners(self)).all():
            raise InputError(f"{owner}: has a corner that is not a finite number. Give pixels.")
        if not re.fullmatch(r"max|mean|p(100|\d\d?(\.\d+)?)", self.statistic):
            raise InputError(
                f"{owner}: the statistic cannot be {self.statistic!r}. "
                "Give 'max', 'mean' or a percentile like 'p95'."
            )
        check_surface(owner, self.emissivity, self.reflected_c)


def _corners(region: Region) -> Floats:
    if region.box is None:
        return np.array(region.polygon, dtype=np.float64)
    x0, y0, x1, y1 = region.box
    return np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], dtype=np.float64)


def outline(frame: Frame, region: Region, shift: Shift | None) -> Floats:
    """The region's corners in this frame."""
    return _corners(region) if shift is None else moved(_corners(region), shift, frame.width, frame.height)


def covered(frame: Frame, region: Region, shift: Shift | None) -> Bools:
    """The pixels whose centres lie in the region."""
    corners, size = outline(frame, region, shift), np.array([frame.width, frame.height])
    if (corners < -_EDGE_SLACK_PX).any() or (corners > size + _EDGE_SLACK_PX).any():
        raise InputError(
            f"{frame.path}: region {region.name!r} reaches outside the frame of {frame.width} by "
            f"{frame.height} pixels{' after alignment' if shift else ''}. Move it, or retake the frame."
        )
    (x0, y0), (x1, y1) = (
        corners.min(axis=0).clip(0).astype(int),
        np.ceil(corners.max(axis=0)).clip(0, size).astype(int),
    )
    y, x = np.arange(y0, y1)[:, None] + 0.5, np.arange(x0, x1) + 0.5
    mask = np.zeros(frame.celsius.shape, dtype=bool)
    for (xa, ya), (xb, yb) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if ya != yb:  # inside means an odd number of edges to the right
            mask[y0:y1, x0:x1] ^= ((ya > y) != (yb > y)) & (x < xa + (y - ya) * (xb - xa) / (yb - ya))
    if not mask.any():
        raise InputError(
            f"{frame.path}: region {region.name!r} covers no pixel. Give it in pixels, and larger."
        )
    return mask


def measure(frame: Frame, region: Region, shift: Shift | None = None) -> float:
    """The region's temperature in °C, with its own emissivity and reflected temperature."""
    mask, place = covered(frame, region, shift), f"{frame.path}: region {region.name!r}"
    percent = float({"max": "100", "mean": "100"}.get(region.statistic, region.statistic[1:]))
    clipped = 0 if frame.saturated is None else int(np.count_nonzero(frame.saturated[mask]))
    count = int(mask.sum())
    if clipped and np.ceil((count - 1) * percent / 100) >= count - clipped:  # the statistic touches them
        raise InputError(
            f"{place} is saturated: {clipped} of its {count} pixels are at the top of the camera's range. "
            "Retake the frame in a higher range, or set saturation_c if that top is real."
        )
    pixels = frame.celsius[mask]
    pixels = pixels[~np.isnan(pixels)]
    if 2 * len(pixels) < count:
        raise InputError(f"{place} has no value in most of its pixels. Move the region, or retake the frame.")
    pixels = _corrected(pixels, frame, region)
    reading = float(pixels.mean() if region.statistic == "mean" else np.percentile(pixels, percent))
    if not reading > -ZERO_CELSIUS_K or (region.statistic == "mean" and pixels.min() <= -ZERO_CELSIUS_K):
        raise InputError(
            f"{place} is darker than its reflection alone would be. Check its emissivity and reflected_c."
        )
    return reading


def _corrected(celsius: Floats, frame: Frame, region: Region) -> Floats:
    """Undoes the frame's emissivity and reflection, and applies the region's, in radiance."""
    if region.emissivity is None and region.reflected_c is None:
        return celsius
    was_emissivity = frame.emissivity or 1.0
    was_reflected_c = _ROOM_C if frame.reflected_c is None else frame.reflected_c
    emissivity = region.emissivity or was_emissivity
    reflected_c = was_reflected_c if region.reflected_c is None else region.reflected_c
    assumed = []
    if frame.emissivity is None:
        assumed.append("frames that do not state their emissivity were taken as exported with emissivity 1")
    if frame.reflected_c is None and (was_emissivity < 1 or (region.reflected_c is None and emissivity < 1)):
        assumed.append(f"where no reflected temperature is given, it was taken as {_ROOM_C:g} °C")
    frame.notes.extend(note for text in assumed if (note := f"{frame.path}: {text}.") not in frame.notes)

    def radiance(temperature_c: Floats | float) -> Floats:
        exponent = np.minimum(frame.planck_b_k / (np.asarray(temperature_c) + ZERO_CELSIUS_K), 700)
        return np.asarray(1 / (np.exp(exponent) - frame.planck_f))

    seen = was_emissivity * radiance(celsius) + (1 - was_emissivity) * radiance(was_reflected_c)
    own = (seen - (1 - emissivity) * radiance(reflected_c)) / emissivity
    kelvin = frame.planck_b_k / np.log(1 / np.maximum(own, 1e-300) + frame.planck_f)
    return np.where(own > 0, kelvin, 0.0) - ZERO_CELSIUS_K


def propose_regions(frame: Frame, count: int) -> list[Region]:
    """Boxes around up to `count` distinct hot spots, hottest first, named spot1, spot2 and so on."""
    from scipy import ndimage

    pixels = filled(frame)
    noise_k = 1.05 * float(np.median(np.abs(np.diff(pixels))))
    if min(pixels.shape) >= 32:
        pixels = ndimage.median_filter(pixels, size=3)  # a lone hot pixel is a fault of the sensor
    least_k, background_c = max(0.5, 5 * noise_k), float(np.median(pixels))
    peaks = (pixels == ndimage.maximum_filter(pixels, size=5)) & (pixels > background_c + least_k)
    taken = np.zeros_like(peaks)
    regions: list[Region] = []
    for y, x in np.argwhere(peaks)[np.argsort(-pixels[peaks], kind="stable")][:1000]:
        if len(regions) >= count:
            break
        if taken[y, x]:
            continue
        # Down to half the spot's height, or less far where that would take in a hotter neighbour.
        drop_k = max((pixels[y, x] - background_c) / 2, least_k)
        while drop_k >= least_k:
            labels, _ = ndimage.label(pixels >= pixels[y, x] - drop_k)
            spot = labels == labels[y, x]
            rows, columns = ndimage.find_objects(spot.astype(np.int8))[0]
            if pixels[rows, columns].max() <= pixels[y, x] and not taken[rows, columns].any():
                box = (columns.start, rows.start, columns.stop, rows.stop)
                regions.append(Region(f"spot{len(regions) + 1}", box))
                taken[rows, columns] = True
                break
            drop_k /= 2
    return regions
