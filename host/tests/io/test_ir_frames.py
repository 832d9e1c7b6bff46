"""Reading, aligning and measuring IR frames."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import integrate, ndimage, optimize

from outside import outside_file
from wearmeter.errors import InputError, ToolError
from wearmeter.io import (
    Frame,
    FrameOptions,
    ReadOptions,
    Region,
    Shift,
    align,
    measure,
    measure_frames,
    propose_regions,
    read_frame,
    read_image_bench,
    write_frame,
    write_overlay,
)

LOADED = [40, 35, 38, 42, 20, 10, 15, 30]
MATRIX = "25.1,25.2,25.2,25.0\n25.3,61.4,60.9,25.1\n25.2,25.4,25.3,25.0\n"
PIXELS = np.array([row.split(",") for row in MATRIX.split()], dtype=float)


@pytest.mark.parametrize(
    ("name", "tolerance_k"), [("e40bx.jpg", 0.15), ("e40bx_flirtools.csv", 0), ("e40bx_float32.tif", 0.002)]
)
def test_every_pixel_agrees_with_flir_tools(name, tolerance_k):
    export = np.loadtxt(outside_file("ir/e40bx_flirtools.csv"), delimiter=",", encoding="utf-8-sig")
    frame = read_frame(outside_file(f"ir/{name}"))
    assert_allclose(frame.celsius, export, rtol=0, atol=tolerance_k)
    assert not frame.saturated.any()


@pytest.mark.parametrize(("name", "shape"), [("ax8.jpg", (60, 80)), ("infracam_linear_load.jpg", (120, 120))])
def test_cameras_with_swapped_bytes_give_smooth_frames(name, shape):
    celsius = read_frame(outside_file(f"ir/{name}")).celsius
    assert celsius.shape == shape and 20 < celsius.min() < celsius.max() < 100
    assert np.median(np.abs(np.diff(celsius))) < 0.5


def test_counts_need_their_scale():
    path = outside_file("ir/duo_pro_r.tiff")
    with pytest.raises(InputError, match="kelvin_per_count"):
        read_frame(path)
    with Image.open(path) as image:
        expected = np.asarray(image) * 0.04 - 273.15
    assert_allclose(read_frame(path, FrameOptions(kelvin_per_count=0.04)).celsius, expected)


def test_region_emissivity_agrees_with_the_camera_model():
    flyr = pytest.importorskip("flyr")
    path = outside_file("ir/infracam_linear_load.jpg")
    adjusted = flyr.unpack(str(path)).adjust_metadata(emissivity=0.6, reflected_apparent_temperature=303.15)
    region = Region("a", (50, 55, 75, 70), emissivity=0.6, reflected_c=30)
    assert measure(read_frame(path), region) == pytest.approx(adjusted.celsius[55:70, 50:75].max(), abs=0.01)


def test_flir_faults(save, monkeypatch):
    content = outside_file("ir/e40bx.jpg").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_frame(save(content[:30000], "cut.jpg"))
    monkeypatch.setitem(sys.modules, "flyr", None)
    with pytest.raises(ToolError, match=r"wearmeter\[flir\]"):
        read_frame(save(content, "whole.jpg"))


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "bmp"])
def test_a_photograph_is_called_one(tmp_path, suffix):
    Image.new("RGB", (8, 8)).save(tmp_path / f"a.{suffix}")
    with pytest.raises(InputError, match="plain photograph"):
        read_frame(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize(
    "text",
    [
        (Path(__file__).parent / "files" / "frame-with-size-line.csv").read_text(),
        MATRIX.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        MATRIX.replace(",", " "),
        "File:,a.jpg\nEmissivity:,0.95\n\nFrame 1," + MATRIX.replace("\n", "\n,", 2),
        ",0,1,2,3\n" + "".join(f"{index},{row}\n" for index, row in enumerate(MATRIX.split())),
        "Units: °F\n" + "\n".join(",".join(f"{1.8 * value + 32:.2f}" for value in row) for row in PIXELS),
    ],
)
def test_matrix_spellings(save, text):
    assert_allclose(read_frame(save(text)).celsius, PIXELS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace(".", ","), "decimal marks"),
        (MATRIX[:-6], "line 3: has 3 cells"),
        ("4,4\n" + MATRIX, "gives the size"),
        ("vin,iin,t_amb,Q1\n" + MATRIX, "not a matrix"),
        ("298.1,298.2\n299.5,300.5\n", "may not be in °C"),
        ("7400,7410\n7420,7430\n", "kelvin_per_count"),
        (b"II*\0cut", "not a whole TIFF"),
    ],
)
def test_doubtful_frames(save, text, message):
    with pytest.raises(InputError, match=message):
        read_frame(save(text))


def test_statistics_and_shapes():
    frame = Frame(np.arange(100.0).reshape(10, 10))
    assert measure(frame, Region("a", (2, 1, 5, 3))) == 24
    assert measure(frame, Region("a", (2, 1, 5, 3), statistic="mean"), Shift(1, 2)) == 39
    assert measure(frame, Region("a", (0, 0, 10, 10), statistic="p95")) == pytest.approx(94.05)
    assert measure(frame, Region("a", polygon=[(0, 0), (2.2, 0), (0, 2.2)], statistic="mean")) == 11 / 3
    assert measure(frame, Region("a", (0, 0, 1, 1)), Shift(angle_deg=90)) == 9
    for box, message in (((8, 8, 12, 10), "outside the frame"), ((0.1, 0.1, 0.3, 0.3), "no pixel")):
        with pytest.raises(InputError, match=message):
            measure(frame, Region("a", box))


@pytest.mark.parametrize(
    "settings",
    [{"box": None}, {"box": (3, 0, 1, 1)}, {"statistic": "p101"}, {"emissivity": 95}, {"reflected_c": -300}],
)
def test_bad_regions(settings):
    with pytest.raises(InputError, match="Region 'Q1'"):
        Region("Q1", **{"box": (0, 0, 1, 1)} | settings)


def test_emissivity_against_planck_over_the_band():
    def radiance(celsius):
        return integrate.quad(lambda um: um**-5 / np.expm1(14387.77 / um / (celsius + 273.15)), 7.5, 13)[0]

    seen = 0.8 * radiance(90) + 0.2 * radiance(30)
    shown = optimize.brentq(lambda celsius: 0.95 * radiance(celsius) + 0.05 * radiance(20) - seen, 0, 200)
    frame = Frame(np.full((2, 2), shown), emissivity=0.95, reflected_c=20)
    assert measure(frame, Region("a", (0, 0, 2, 2), emissivity=0.8, reflected_c=30)) == pytest.approx(
        90, abs=0.3
    )
    with pytest.raises(InputError, match="darker than its reflection"):
        measure(frame, Region("a", (0, 0, 2, 2), emissivity=0.05, reflected_c=150))


def test_saturation(tmp_path, board):
    path, hot = tmp_path / "a.tif", Region("Q4", (92, 20, 106, 30))
    write_frame(path, board(LOADED).celsius.clip(max=66))
    with pytest.raises(InputError, match="'Q4' is saturated"):
        measure(read_frame(path), hot)
    assert measure(read_frame(path), Region("a", (82, 10, 116, 40), statistic="p50")) < 50
    assert measure(read_frame(path, FrameOptions(saturation_c=150)), hot) == 66
    tifffile.imwrite(path, np.array([[30000, 65535], [30000, 30001]], dtype=np.uint16))
    assert read_frame(path, FrameOptions(kelvin_per_count=0.01)).saturated.sum() == 1


@pytest.mark.parametrize(("low_k", "high_k"), [(0, 60), (-1, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_alignment_across_operating_points(board, low_k, high_k, seed):
    random = np.random.default_rng(seed)
    dx, dy, angle = random.uniform(-1, 1, 3) * (12, 12, 4)
    shift = align(board(random.uniform(low_k, high_k, 8), dx, dy, angle, seed + 1), board(LOADED))
    assert np.hypot(shift.dx_px - dx, shift.dy_px - dy) < 0.25 and abs(shift.angle_deg - angle) < 0.5


def test_alignment_of_a_real_frame_with_inverted_contrast():
    reference = read_frame(outside_file("ir/duo_pro_r.tiff"), FrameOptions(kelvin_per_count=0.04))
    shift = align(Frame(-0.3 * ndimage.shift(reference.celsius, (12.4, -3.7), mode="nearest")), reference)
    assert_allclose([shift.dx_px, shift.dy_px, shift.angle_deg], [-3.7, 12.4, 0], atol=0.1)


def test_frames_that_cannot_be_aligned(board):
    reference = board(LOADED)
    others = [
        reference.celsius[::-1],
        reference.celsius[:100],
        np.zeros((120, 160)),
        board([0] * 8, seed=1).celsius,
    ]
    for celsius in others:
        with pytest.raises(InputError, match=r"other\.tif: cannot be aligned"):
            align(Frame(celsius, Path("other.tif")), reference)


def test_image_bench(tmp_path, save, board):
    frames = {
        "idle": board([0] * 8, seed=1).celsius,
        "full": board(LOADED).celsius,
        "bumped": board([10, 50, 5, 20, 30, 8, 2, 12], 7.5, -4.2, 2, seed=2).celsius,
        "other": board(LOADED).celsius[::-1],
        "clipped": board(LOADED, seed=3).celsius.clip(max=60),
    }
    for name, celsius in frames.items():
        write_frame(tmp_path / "ir" / f"{name}.tif", celsius)
    manifest = save("Image;Iin (mA)\n" + "".join(f"IR\\{n}.TIF;{i}500\n" for i, n in enumerate(frames)))
    regions = [
        Region("Q1", (23, 23, 31, 27), statistic="mean"),
        Region("U_A", (122, 37, 126, 41), None, "mean"),
    ]
    table = read_image_bench(manifest, regions)
    assert_allclose(table.numbers("Q1", "degC"), [25, 65, 35, np.nan, np.nan], atol=0.1)
    assert_allclose(table.numbers("U_A", "degC"), [25, 55, 37, np.nan, 55], atol=0.1)
    assert_array_equal(table.numbers("iin", "A"), [0.5, 1.5, 2.5, 3.5, 4.5])
    notes = "\n".join(table.notes)
    assert "other.tif: cannot be aligned" in notes and "clipped.tif: region 'Q1' is saturated" in notes
    filtered = read_image_bench(manifest, regions, read_options=ReadOptions(where="iin == 2500"))
    assert filtered.numbers("Q1") == table.numbers("Q1")[2]
    loose = measure_frames([tmp_path / "ir" / "bumped.tif"], regions, reference=tmp_path / "ir" / "full.tif")
    assert loose.names == ["image", "Q1", "U_A"] and loose.numbers("Q1") == table.numbers("Q1")[2]
    with pytest.raises(InputError, match="outside the frame"):
        read_image_bench(manifest, [Region("far", (0, 0, 500, 5))])
    with pytest.raises(InputError, match=r"line 2: the image .*none\.tif"):
        read_image_bench(save("image,iin\nnone.tif,1\n"), regions)


def test_proposals_and_overlay(tmp_path, board):
    frame = board(LOADED)
    regions = propose_regions(frame, 20)
    assert len(regions) == 8
    assert_allclose([region.box for region in regions[:2]], [(92, 20, 106, 30), (20, 20, 34, 30)], atol=1)
    assert propose_regions(board([0] * 8), 3) == []
    write_overlay(
        tmp_path / "o.png", frame, [*regions, Region(r"$\bad{$ 温", (150, 110, 170, 130))], Shift(1, 1)
    )
    with Image.open(tmp_path / "o.png") as image:
        assert image.format == "PNG" and image.width > 800
