"""Frame files that are easy to misread: each is read right, or refused by cause."""

import io
import json
import random
import struct
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from typer.testing import CliRunner

from wearmeter.cli import (
    app,
    learn,  # noqa: F401  (registers the command)
)
from wearmeter.errors import InputError, ToolError
from wearmeter.io import FrameOptions, Region, join_by_time, measure_frames, read_frame, read_table

FILES = Path(__file__).parent / "files"
MATRIX = "77.0,78.8,80.6\n82.4,149.0,84.2\n86.0,87.8,89.6\n"
VALUES = np.array([row.split(",") for row in MATRIX.split()], dtype=float)
NOON_S = 1_741_953_600  # 2025-03-14 12:00 UTC
HOT = Region("Q1", (3, 2, 5, 4))


def test_a_unit_line_in_fahrenheit():
    assert read_frame(FILES / "ir_researchir_F.csv").celsius.max() == pytest.approx(66.2, abs=0.05)


@pytest.mark.parametrize(
    "line",
    [
        "Unit: deg F", "Unit: ℉",
        "Units,deg. F,", "# unit F", "TemperatureUnit=Fahrenheit", "Temperature [F]",
        '"Temp. unit:","°F"', "Einheit: Grad Fahrenheit", "Units: Fahrenheit (°F)", "Values in degrees F",
        "Distance unit: m\nTemperature unit: F", "Unit under test: PSU 3\nReflected: 68 ºF", "Temp scale: F",
        "Emissivity: 0.95, Unit: degF, Lens: 24", "Units = Temperature\nAtmosphere = 68 °F", "℉",
        "Lens: 24 Unit: F Range: 2", "Reflected: 20 °C\nTemperature (°F)", "Unit of measurement: F",
    ],
)  # fmt: skip
def test_spellings_of_fahrenheit(save, line):
    assert_allclose(read_frame(save(f"{line}\n{MATRIX}")).celsius, (VALUES - 32) / 1.8)


@pytest.mark.parametrize("line", ["File: counts.seq", "Distance units: ft", "Unit ID: 7", "Frame count: 1"])
def test_other_lines_state_no_unit(save, line):
    assert_allclose(read_frame(save(f"{line}\n{MATRIX}")).celsius, VALUES)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Units = Counts", "kelvin_per_count"),
        ("Unit: W/m²", "not temperatures"),
        ("Data type: Radiance", "not temperatures"),
        ("Radiance (W/sr-cm^2)", "not temperatures"),
        ("Units: Object Signal", "not temperatures"),
        ("Unit: mV", "not temperatures"),
        ("Units = Temperature (R)", "--unit"),
        ("Unit: 0.1 °C", "--unit"),
    ],
)
def test_other_units_are_refused(save, line, cause):
    with pytest.raises(InputError, match=cause):
        read_frame(save(f"{line}\n{MATRIX}"))


def test_the_settings_that_refusals_name_settle_them(save):
    assert_allclose(read_frame(save(f"Unit: PSU3\n{MATRIX}"), FrameOptions(unit="degC")).celsius, VALUES)
    counts = read_frame(save(f"Units = Counts\n{MATRIX}"), FrameOptions(kelvin_per_count=4))
    assert_allclose(counts.celsius, 4 * VALUES - 273.15)


@pytest.mark.parametrize(
    ("name", "cause"), [("ir_radiance.csv", "Radiance.*not temperatures"), ("ir_matrix.xlsx", "xlsx.*as CSV")]
)
def test_files_that_are_no_frames(name, cause):
    with pytest.raises(InputError, match=cause):
        read_frame(FILES / name)


@pytest.mark.parametrize("start", [b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x01\x02\x03"])
def test_advice_names_only_what_is_read(save, start):
    with pytest.raises(InputError, match=r"Export the frame as CSV with .* or as a float TIFF\.$"):
        read_frame(save(start + bytes(range(100))))


def test_the_first_of_two_frames():
    frame = read_frame(FILES / "ir_two_frames.csv")
    assert frame.celsius.shape == (3, 3) and frame.celsius.max() == 60.2
    assert "has more frames, from line 4 on; the first was read" in frame.notes[-1]


def test_a_broken_frame_is_not_taken_for_two(save):
    with pytest.raises(InputError, match=r"line 5: .* 2 rows after one of 3"):
        read_frame(save(f"{MATRIX}\n1.5,2.5,3.5\n1.5,2.5,3.5\n"))


def test_rows_without_values_keep_their_place(save):
    celsius = read_frame(save(f"nan,nan,nan\n{MATRIX},25.5,\n{MATRIX}NaN,NaN,NaN\n")).celsius
    assert celsius.shape == (9, 3) and celsius[4, 1] == 25.5 and np.isnan(celsius).sum() == 8


def random_export(rng):
    """The text of one to three frames in a random mix of forms, and the first frame in °C if it has one."""
    height, width, count = rng.randint(3, 9), rng.randint(3, 9), rng.randint(1, 3)
    frames = np.random.default_rng(rng.getrandbits(32)).uniform(20, 90, (count, height, width))
    separator, decimal = rng.choice([",.", ";,", ";.", "\t,", "\t.", "|,"])
    unit, gain, offset = rng.choice(
        [(None, 1, 0), ("°C", 1, 0), ("Temperature (C)", 1, 0), ("Temperature (F)", 1.8, 32), ("℉", 1.8, 32),
         ("deg F", 1.8, 32), ("kelvin", 1, 273.15), ("Temperature [K]", 1, 273.15), ("Counts", 0, 5),
         ("Radiance (W/sr-cm^2)", 0, 0.01)]
    )  # fmt: skip
    head = rng.sample([["File = a.seq"], ["Emissivity:", "0.95"], ["Distance unit: m"]], rng.randint(0, 3))
    if unit:
        head.insert(rng.randint(0, len(head)), rng.choice([[f"Units = {unit}"], ["Unit:", unit]]))
    parting = rng.choice(
        ["blank", "name", "cells", "comment", "head", "size", "first", "all", "rows", "columns"]
    )
    rows = [] if parting == "head" else list(head)
    for number, frame in enumerate(frames, 1):
        name = f"Frame {number}"
        rows += {
            "blank": [[]], "name": [[name]], "cells": [["Frame", str(number)]], "comment": [[f"# {name}"]],
            "head": [*head, []], "size": [[str(width), str(height)]],
            "columns": [list(map(str, range(width)))],
        }.get(parting, [])  # fmt: skip
        for y, pixels in enumerate(frame * gain + offset):
            label = {"first": ["" if y else name], "all": [name], "rows": [str(y)]}.get(parting, [])
            rows.append(label + [f"{pixel:.3f}".replace(".", decimal) for pixel in pixels])
    if rng.random() < 0.3:  # as a spreadsheet saves it
        rows = [row + [""] * (len(rows[-1]) - len(row)) for row in rows]
    end = rng.choice(["", separator]) + rng.choice(["\n", "\r\n", "\r\r\n", "\n\n"])
    return "".join(separator.join(row) + end for row in rows), frames[0] if gain else None, count


@pytest.mark.parametrize("seed", range(4))
def test_random_mixes_of_forms(save, seed):
    rng = random.Random(seed)
    for _ in range(50):
        text, celsius, count = random_export(rng)
        path = save(text, encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        if celsius is None:
            with pytest.raises(InputError, match=r"not temperatures|holds counts"):
                read_frame(path)
            continue
        frame = read_frame(path)
        assert_allclose(frame.celsius, celsius, atol=1e-3, err_msg=text)
        assert any("more frames" in note for note in frame.notes) == (count > 1), text


def container(*, header=">", order="<", packing="raw", rise=0, time_s=0.0, emissivity=0.95, spare=0):
    """The sample's frame as a FLIR container, in another form."""
    sample = (FILES / "flir_reflected_20.jpg").read_bytes()[14:]
    counts = np.frombuffer(sample, "<u2", 48, 224).reshape(6, 8) + np.uint16(rise)
    camera = bytearray(np.frombuffer(sample, "<u4", 320, 320).astype(order + "u4").tobytes())
    struct.pack_into(order + "H30xf", camera, 0, 2, emissivity)
    struct.pack_into(order + "IIh", camera, 900, int(time_s), round(time_s % 1 * 1000), -60)
    data = counts.astype(order + "u2").tobytes()
    if packing == "jpeg-ls":
        data = bytes(pytest.importorskip("jpeg_ls").encode_array(counts))
        data = data[:2] + data[data.index(b"\xff\xf7") :]
    elif packing != "raw":
        Image.fromarray(counts if packing == "png" else counts.byteswap()).save(png := io.BytesIO(), "PNG")
        data = png.getvalue()
    pixels, start = struct.pack(order + "HHH26x", 2, 8, 6) + data, 128 + 32 * spare
    return b"".join(
        [
            struct.pack(header + "4s16xIII32x", b"FFF\0", 100, 64, 2 + spare) + bytes(32 * spare),
            struct.pack(header + "H10xII12x", 32, start, len(camera)),
            struct.pack(header + "H10xII12x", 1, start + len(camera), len(pixels)),
            camera + pixels,
        ]
    )


def jpeg(content):
    parts = [content[:700], content[700:]]
    segments = [
        b"\xff\xe1" + struct.pack(">H6sBB", len(part) + 10, b"FLIR\0\x01", number, 1) + part
        for number, part in enumerate(parts)
    ]
    return b"\xff\xd8" + b"".join(segments) + b"\xff\xd9"


@pytest.fixture
def expected():
    return pytest.importorskip("flyr").unpack(str(FILES / "flir_reflected_20.jpg")).celsius


@pytest.mark.parametrize("name", ["flir_reflected_20.jpg", "flir_short_directory.jpg"])
def test_plausible_jpegs_are_read_without_a_note(expected, name):
    frame = read_frame(FILES / name)
    assert_allclose(frame.celsius, expected)
    assert frame.notes == []


@pytest.mark.parametrize("packing", ["raw", "png", "swapped png", "jpeg-ls"])
@pytest.mark.parametrize(("header", "order"), ["><", "<<", ">>", "<>"])
def test_every_form_of_the_container(save, expected, header, order, packing):
    content = container(header=header, order=order, packing=packing, spare=len(packing) % 2)
    assert_allclose(read_frame(save(content)).celsius, expected)
    assert_allclose(read_frame(save(jpeg(content))).celsius, expected)


def test_implausible_settings(save, expected):
    assert "reflected temperature of 298" in read_frame(FILES / "flir_reflected_298.jpg").notes[0]
    assert "emissivity of 0.095" in read_frame(save(jpeg(container(emissivity=0.095)))).notes[0]
    with pytest.raises(InputError, match="emissivity of 0, which is impossible"):
        read_frame(save(jpeg(container(emissivity=0))))


def test_a_sequence_without_time_stamps(expected):
    frame = read_frame(FILES / "ir_sequence.seq")
    assert frame.celsius.shape == expected.shape
    assert "is a FLIR sequence of 2 frames; the first was read" in frame.notes[-1]
    table = measure_frames([FILES / "ir_sequence.seq"], [HOT], align=False)
    assert table.names == ["image", "frame", "Q1"] and "no time stamps" in table.notes[0]


def test_a_sequence_is_a_recording(save, expected):
    frames = [container(rise=500 * n, time_s=NOON_S + 0.25 * n) + bytes(5000 * n) for n in range(5)]
    path = save(b"".join(frames) + frames[0][:-10], "run.bin")
    table = measure_frames([path], [HOT], frame_options=FrameOptions(saturation_c=1), align=False)
    assert sum("is saturated" in note for note in table.notes) == 1
    table = measure_frames([path], [HOT], align=False)
    assert_allclose(table.elapsed_s(), [0, 0.25, 0.5, 0.75, 1])
    assert_allclose(table.numbers("Q1"), [read_frame(save(frame)).celsius.max() for frame in frames])
    assert "left out 1 of its 6 frames" in table.notes[0]
    logger = read_table(save("time,iin\n2025-03-14 13:00:00,2\n2025-03-14 13:00:01,3\n"))
    assert_array_equal(join_by_time(table, logger, 0.3).numbers("iin"), [2, 2, 3, 3])


def test_a_recording_is_never_whole_in_memory(save, expected):
    path = save(b"".join(container(time_s=NOON_S + n) + bytes(20_000) for n in range(200)))
    measure_frames([FILES / "ir_sequence.seq"], [HOT], align=False)  # imports
    tracemalloc.start()
    rows = len(measure_frames([path], [HOT], align=False))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 200 and peak < path.stat().st_size / 10


def test_the_command_writes_a_recording(tmp_path, save, expected):
    save(
        'name = "a"\n[inputs]\nt_amb = { unit = "degC", role = "ambient", range = [0, 50] }\n'
        "[components.Q1]\n"
        'part = "transistor/mos-power"\npackage = "tht-power"\ntemperature = { rise_k = 5 }\n'
        "region = { box = [3, 2, 5, 4] }\n",
        "converter.toml",
    )
    path, out = save(container(time_s=NOON_S) + container(time_s=NOON_S + 0.033), "a.seq"), tmp_path / "t.csv"
    result = CliRunner().invoke(
        app, ["ir", str(path), "--project", str(tmp_path), "--out", str(out), "--json"]
    )
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["frames"][1]["time_s"] == NOON_S + 3600.033
    assert_allclose(read_table(out).elapsed_s(), [0, 0.033], atol=1e-6)
    assert_allclose(read_table(out).numbers("Q1"), expected.max(), atol=1e-3)


def test_a_missing_decoder_names_the_extra(save, monkeypatch):
    path = save(container(packing="jpeg-ls"))
    monkeypatch.setitem(sys.modules, "jpeg_ls", None)
    with pytest.raises(ToolError, match=r"wearmeter\[flir\]"):
        read_frame(path)
