import numpy as np
import pytest
from scipy import ndimage

from wearmeter.io import Frame

PARTS = [
    (20, 20, 34, 30), (44, 20, 58, 30), (68, 20, 82, 30), (92, 20, 106, 30),
    (25, 60, 55, 90), (75, 55, 85, 75), (105, 70, 135, 82), (120, 35, 128, 43),
]  # fmt: skip


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a scratch file, and gives its path."""

    def write(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


def simulated_board(rises_k, dx=0.0, dy=0.0, angle_deg=0.0, seed=0, zoom=1):
    """A simulated board with parts at the given rises, drawn finely and then binned like a sensor."""
    fine = max(1, 4 // zoom)
    scale = fine * zoom
    y, x = (np.mgrid[: 120 * scale, : 160 * scale] + 0.5) / scale
    turn = np.radians(angle_deg)
    x, y = x - 80 - dx, y - 60 - dy
    x, y = np.cos(turn) * x + np.sin(turn) * y + 80, np.cos(turn) * y - np.sin(turn) * x + 60
    scene = np.full(x.shape, 25.0)
    for (x0, y0, x1, y1), rise in zip(PARTS, rises_k, strict=True):
        scene += 0.3 * rise * np.exp(-np.hypot(x - (x0 + x1) / 2, y - (y0 + y1) / 2) / 18)
    for (x0, y0, x1, y1), rise in zip(PARTS, rises_k, strict=True):
        scene[(x >= x0) & (x < x1) & (y >= y0) & (y < y1)] = 25 + rise
    pixels = scene.reshape(120 * zoom, fine, 160 * zoom, fine).mean(axis=(1, 3))
    stripes = np.random.default_rng(99).normal(0, 0.03, 160 * zoom)  # the same in every frame
    noise = np.random.default_rng(seed).normal(0, 0.05, pixels.shape)
    return Frame(ndimage.gaussian_filter(pixels, 0.7) + stripes + noise)


@pytest.fixture
def board():
    return simulated_board
