"""How far a frame has moved from a reference frame.

Heat differs from one operating point to the next, and an edge may even change sign. So frames are
compared by the direction of their edges alone, whatever their strength or sign.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wearmeter._base import Floats
from wearmeter.errors import InputError
from wearmeter.io.infrared._frame import Frame

_Edges = NDArray[np.complex128]

_MAX_SHIFT_SHARE = 0.25  # of the frame's width and height
_ANGLES_DEG = (0.0, -1.5, 1.5, -3.0, 3.0, -4.5, 4.5)
_BLURS_PX = (1.0, 2.0)  # the sharper is more exact; the softer finds faint outlines under the noise
_TOO_FAINT = "they have too little in common"
_COARSE_PX = 160
_FINE_POINTS = 4000
_LEAST_SIDE_PX = 16
_LEAST_MATCH = 0.15
_LEAST_MATCH_SIGMAS = 6.0  # chance reaches about 4.5 over all the shifts and angles tried
_SECOND_PEAK_SHARE = 0.85


@dataclass(frozen=True)
class Shift:
    """The scene's movement from the reference: a clockwise turn about the centre, then right and down."""

    dx_px: float = 0.0
    dy_px: float = 0.0
    angle_deg: float = 0.0


def moved(points: Floats, shift: Shift, width: int, height: int) -> Floats:
    """Where the reference's (x, y) points lie in the shifted frame."""
    cos, sin = math.cos(math.radians(shift.angle_deg)), math.sin(math.radians(shift.angle_deg))
    centre = np.array([width, height]) / 2
    result: Floats = (
        (points - centre) @ np.array([[cos, sin], [-sin, cos]]) + centre + (shift.dx_px, shift.dy_px)
    )
    return result


def align(frame: Frame, reference: Frame) -> Shift:
    """The movement of `frame` from `reference`, to a fraction of a pixel; InputError if they do not match."""
    return Aligner(reference).shift_of(frame)


def filled(frame: Frame) -> Floats:
    return np.where(np.isnan(frame.celsius), np.nanmedian(frame.celsius), frame.celsius)


class Aligner:
    """Aligns many frames to one reference, which is prepared once."""

    def __init__(self, reference: Frame) -> None:
        self.reference = reference
        self._matchers: dict[float, _Matcher] = {}

    def shift_of(self, frame: Frame) -> Shift:
        failures = []
        for blur_px in _BLURS_PX:
            if blur_px not in self._matchers:
                self._matchers[blur_px] = _Matcher(self.reference, blur_px)
            try:
                return self._matchers[blur_px].shift_of(frame)
            except InputError as error:
                failures.append(error)
                if _TOO_FAINT not in str(error):
                    break
        raise failures[0]


class _Matcher:
    """The reference's edges at one degree of blur."""

    def __init__(self, reference: Frame, blur_px: float) -> None:
        self.reference, self._blur_px = reference, blur_px
        self._factor = max(
            1, min(max(reference.celsius.shape) // _COARSE_PX, min(reference.celsius.shape) // 32)
        )
        self._fine, self._coarse = self._both_scales(reference)
        self._spectra = [np.conj(_spectrum(_turned(self._coarse, angle))) for angle in _ANGLES_DEG]
        strongest = np.argsort(-np.abs(self._fine).ravel(), kind="stable")[: self._fine.size // 4]
        rows, columns = np.unravel_index(strongest[:: len(strongest) // _FINE_POINTS + 1], self._fine.shape)
        self._points = np.column_stack([columns, rows]).astype(np.float64) + 0.5
        self._template = self._fine[rows, columns]

    def shift_of(self, frame: Frame) -> Shift:
        reference = self.reference
        if frame.celsius.shape != reference.celsius.shape:
            raise self._failure(
                frame,
                f"it is {frame.width} by {frame.height} pixels, not {reference.width} by {reference.height}",
            )
        if np.array_equal(frame.celsius, reference.celsius, equal_nan=True):
            return Shift()
        if min(frame.celsius.shape) < _LEAST_SIDE_PX:
            raise self._failure(frame, f"it is under {_LEAST_SIDE_PX} pixels a side")
        fine, coarse = self._both_scales(frame)
        return self._refined(fine, self._rough(frame, coarse))

    def _failure(self, frame: Frame, cause: str) -> InputError:
        return InputError(
            f"{frame.path}: cannot be aligned to {self.reference.path}: {cause}. "
            "Retake it, choose another reference frame, or turn alignment off."
        )

    def _both_scales(self, frame: Frame) -> tuple[_Edges, _Edges]:
        pixels, factor = filled(frame), self._factor
        if factor == 1:
            edges = _edges(pixels, self._blur_px)
            return edges, edges
        height, width = frame.height // factor, frame.width // factor
        small = pixels[: height * factor, : width * factor].reshape(height, factor, width, factor)
        return _edges(pixels, self._blur_px * math.sqrt(factor)), _edges(
            small.mean(axis=(1, 3)), self._blur_px
        )

    def _rough(self, frame: Frame, edges: _Edges) -> Shift:
        """The best whole-pixel shift over a few angles, if it stands clear of chance and of other peaks."""
        from scipy import fft, ndimage

        energy = float(np.linalg.norm(edges) * np.linalg.norm(self._coarse))
        if energy < 1e-9:
            raise self._failure(frame, "one of them shows no detail")
        spectrum = _spectrum(edges)
        down, right = (np.arange(-(n := int(side * _MAX_SHIFT_SHARE)), n + 1) for side in edges.shape)
        surfaces = [
            fft.ifft2(spectrum * turned).real[np.ix_(down, right)] / energy for turned in self._spectra
        ]
        best = int(np.argmax([surface.max() for surface in surfaces]))
        surface = surfaces[best]
        row, column = np.unravel_index(surface.argmax(), surface.shape)
        match, chance = surface[row, column], 1.4826 * np.median(np.abs(surface - np.median(surface)))
        if match < max(_LEAST_MATCH, _LEAST_MATCH_SIGMAS * chance):
            raise self._failure(frame, _TOO_FAINT)
        if row in (0, len(down) - 1) or column in (0, len(right) - 1):
            raise self._failure(frame, "it has moved by a quarter of its size or more")
        peaks = surface == ndimage.maximum_filter(surface, size=5)
        peaks[row, column] = False
        if surface[peaks].max(initial=0.0) > _SECOND_PEAK_SHARE * match:
            raise self._failure(frame, "two different shifts fit about equally well")
        return Shift(float(right[column] * self._factor), float(down[row] * self._factor), _ANGLES_DEG[best])

    def _refined(self, edges: _Edges, start: Shift) -> Shift:
        from scipy import ndimage, optimize

        height, width = edges.shape
        spline = ndimage.spline_filter(edges, output=np.complex128, mode="nearest")
        landed = moved(self._points, start, width, height)
        inside = ((landed > 3) & (landed < (width - 3, height - 3))).all(axis=1)
        points, template = self._points[inside], self._template[inside]
        deg_per_px = math.degrees(2 / max(width, height))  # so that all three unknowns are in pixels

        def mismatch(guess: Floats) -> float:
            x, y = (moved(points, Shift(guess[0], guess[1], guess[2] * deg_per_px), width, height) - 0.5).T
            seen = ndimage.map_coordinates(spline, [y, x], prefilter=False, mode="nearest")
            return -float((template.conj() * seen).real.sum() / (np.linalg.norm(seen) + 1e-12))

        first = np.array([start.dx_px, start.dy_px, start.angle_deg / deg_per_px])
        simplex = first + np.vstack([np.zeros(3), 0.6 * self._factor * np.eye(3)])
        settings = {"initial_simplex": simplex, "xatol": 0.02, "fatol": math.inf, "maxfev": 200}
        dx_px, dy_px, turn_px = optimize.minimize(mismatch, first, method="Nelder-Mead", options=settings).x
        return Shift(float(dx_px), float(dy_px), float(turn_px * deg_per_px))


def _edges(pixels: Floats, sigma_px: float) -> _Edges:
    """Gradients with their angle doubled, which drops the sign, and their size capped at one."""
    from scipy import ndimage

    def gradient(image: Floats) -> _Edges:
        down, right = (
            ndimage.gaussian_filter(image, sigma_px, order, mode="nearest") for order in ((1, 0), (0, 1))
        )
        return np.asarray(right + 1j * down)

    # Spreading heat is smooth and moves with the load; the outlines of parts are sharp and stay.
    slope = gradient(pixels - ndimage.gaussian_filter(pixels, 2 * sigma_px, mode="nearest"))
    power = np.abs(slope) ** 2
    floor = max(9 * float(np.median(power)), 1e-3 * float(power.max()), 1e-12)  # noise counts for little
    edges = slope**2 / (power + floor)
    # The sensor's stripes run the whole length of the frame and do not move with the scene.
    edges -= np.median(edges.real, axis=0)
    edges -= np.median(edges.real, axis=1, keepdims=True)
    border = math.ceil(2 * sigma_px)
    edges[:border] = edges[-border:] = edges[:, :border] = edges[:, -border:] = 0
    return np.asarray(edges)


def _turned(edges: _Edges, angle_deg: float) -> _Edges:
    from scipy import ndimage

    if not angle_deg:
        return edges
    return np.asarray(ndimage.rotate(edges, -angle_deg, reshape=False) * np.exp(2j * math.radians(angle_deg)))


def _spectrum(edges: _Edges) -> _Edges:
    from scipy import fft

    padded = [fft.next_fast_len(int(side * (1 + _MAX_SHIFT_SHARE)) + 1) for side in edges.shape]
    return np.asarray(fft.fft2(edges, padded))
