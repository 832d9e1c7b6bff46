import random
import struct
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from asammdf import MDF, Signal
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_array_equal
from scipy.io import savemat

from wearmeter.errors import InputError, ToolError
from wearmeter.io import ReadOptions, read_table, stream_series
from wearmeter.io.tables import _channels

FILES = Path(__file__).parent / "files"
TIME, IIN = np.array([0, 0.5, 1, 1.5]), np.array([5.0, 15, 5, 7])
MAT_73 = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM"


def tdms(path, *channels):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("Run", *channel) for channel in channels])
    return path


def raw(runs=1, form="ltspice", plot="Transient Analysis", axis="time", flags="real"):
    points = list(zip(TIME, IIN, strict=True)) * runs
    header = (
        f"Title: buck\nDate: today\nPlotname: {plot}\nFlags: {flags}\nNo. Variables: 2\n"
        f"No. Points: {len(points)}\nVariables:\n\t0\t{axis}\t{axis}\n\t1\tI(L1)\tdevice_current\n"
    )
    if form.startswith("ascii"):
        text = header + "Values:\n" + "".join(f"{n}\t{t}\n\t{i}\n" for n, (t, i) in enumerate(points))
        return text.replace("\n", "\r\n").encode("utf-16-le" if form == "ascii-16" else "ascii")
    if form == "ngspice":
        return f"{header}Binary:\n".encode() + np.array(points).tobytes()
    if "fastaccess" in flags:
        body = TIME.tobytes() + IIN.astype("<f4").tobytes()
    else:
        layout = "<dd" if "double" in flags else "<df"
        body = b"".join(struct.pack(layout, -t if t == 1 else t, i) for t, i in points)
    return f"{header}Binary:\n".encode("utf-16-le") + body


def test_tdms_keeps_time_bases_apart(tmp_path):
    fast, day = (
        {"wf_increment": 0.5, "wf_start_time": np.datetime64("2025-03-04T09:00:00")},
        np.timedelta64(1, "D"),
    )
    path = tdms(
        tmp_path / "run",
        ("iin", IIN * 1000, {**fast, "unit_string": "mA"}),
        ("vin", IIN, fast),
        ("slow", IIN, {**fast, "wf_increment": 2.0}),
        ("late", IIN, {**fast, "wf_start_time": fast["wf_start_time"] + day}),
        ("short", IIN[:3], fast),
    )
    table = read_table(path)
    assert table.names == ["time", "iin", "vin"]
    assert "'Run 2' (time, slow), 'Run 3' (time, late), 'Run 4' (time, short)" in table.notes[0]
    (chunk, *rest) = stream_series(path, [("iin", "A")])
    assert_array_equal(np.concatenate([part.values[0] for part in (chunk, *rest)]), IIN)
    assert_array_equal(table.time_s(), TIME)
    assert_array_equal(read_table(path, ReadOptions(sheet="Run 2")).time_s(), TIME * 4)


def test_tdms_with_its_own_clock_and_cut_off(tmp_path, save):
    stamps = np.datetime64("2025-03-04T09:00:00") + np.arange(4) * np.timedelta64(60, "s")
    path = tdms(
        tmp_path / "run", ("Stamp", stamps, {"wf_increment": 1.0}), ("iin", IIN, {"wf_increment": 1.0})
    )
    assert list(read_table(path).elapsed_s()) == [0, 60, 120, 180]
    table = read_table(save(tdms(path, ("iin", IIN)).read_bytes()[:-8]))
    assert list(table.numbers("iin")) == [5, 15, 5] and "may be incomplete" in table.notes[0]


@pytest.mark.parametrize("version", ["4.10", "3.30"])
def test_mdf(tmp_path, version):
    invalid = np.array([False, True, False, False]) if version > "4" else None
    with MDF(version=version) as file:
        file.append([Signal(IIN[:2], TIME[:2] * 10, name="t_amb", unit="degC")])
        scaled = Signal(np.arange(4, dtype="u2"), TIME, name="vin", unit="V", conversion={"a": 0.5, "b": 10})
        file.append([Signal(IIN, TIME, name="iin", unit="A", invalidation_bits=invalid), scaled])
        path = file.save(tmp_path / "run")
    table = read_table(path)
    assert_array_equal(table.time_s(), TIME)
    assert_array_equal(table.numbers("iin"), IIN if invalid is None else np.where(invalid, np.nan, IIN))
    assert list(table.numbers("vin")) == [10, 10.5, 11, 11.5] and table.unit("vin") == "V"
    assert "t_amb" in table.notes[0] and not table.has("t_amb")
    assert list(read_table(path, ReadOptions(sheet=1)).time_s()) == [0, 5]


def test_mat_clocks_of_one_length_are_pointed_out(tmp_path):
    savemat(tmp_path / "run.mat", {"t": TIME, "iin": IIN, "t2": TIME * 9, "vin": IIN})
    assert "'t', 't2' look like different time bases" in read_table(tmp_path / "run.mat").notes[0]


def test_mat_version_4(tmp_path):
    savemat(tmp_path / "run.mat", {"t": TIME, "iin": IIN}, format="4")
    assert_array_equal(read_table(tmp_path / "run.mat").numbers("iin"), IIN)


def test_mat_vectors_matrices_and_structs(tmp_path):
    path = tmp_path / "run.mat"
    wide = np.arange(20.0).reshape(4, 5)
    savemat(
        path, {"t": TIME, "Tout": IIN, "y": wide, "gain": 2, "z": IIN * 1j, "log": {"a": IIN, "b": IIN[:3]}}
    )
    table = read_table(path)
    assert table.names == ["t", "Tout", "y_1", "y_2", "y_3", "y_4", "y_5"]
    assert "skipped 'z'" in table.notes[0] and "'log 1' (a), 'log 2' (b)" in table.notes[1]
    assert_array_equal([table.time_s(), table.numbers("y_2")], [TIME, wide[:, 1]])


@pytest.mark.parametrize("version", [5, 7.3])
def test_simulink_structure_with_time(tmp_path, version):
    path = tmp_path / "run.mat"
    signals = [(IIN[:, None], "iin"), (np.c_[IIN, -IIN], "v")]
    if version == 5:
        savemat(
            path, {"out": {"time": TIME, "signals": np.array(signals, [("values", "O"), ("label", "O")])}}
        )
    else:
        with h5py.File(path, "w", userblock_size=512) as file:

            def put(name, value):
                is_text = isinstance(value, str)
                file[name] = np.array([[ord(c)] for c in value], "u2") if is_text else value.T
                file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
                return file[name].ref

            put("out/time", TIME[:, None])
            for index, key in enumerate(["values", "label"]):
                links = [[put(f"#refs#/{key}{n}", signal[index])] for n, signal in enumerate(signals)]
                file.create_dataset(f"out/signals/{key}", data=links, dtype=h5py.ref_dtype)
        with path.open("r+b") as stream:
            stream.write(MAT_73)
    table = read_table(path)
    assert table.names == ["time", "iin", "v_1", "v_2"]
    assert_array_equal([table.time_s(), table.numbers("iin"), table.numbers("v_2")], [TIME, IIN, -IIN])
    assert not table.notes


def test_a_mat_file_that_crashes_its_library_is_refused(tmp_path, save):
    savemat(tmp_path / "run.mat", {"iin": IIN})
    content = (tmp_path / "run.mat").read_bytes()
    with pytest.raises(InputError, match="not a readable MATLAB file"):
        read_table(save(content.replace(struct.pack("<II", 9, 32), struct.pack("<II", 0, 32))))


def test_a_short_ascii_raw_file():
    table = read_table(FILES / "ltspice.raw")
    assert list(table.numbers("V(tj)")) == [25, 60, 40] and list(table.time_s()) == [0, 1, 2]


@pytest.mark.parametrize(
    ("form", "flags"),
    [("ltspice", "real"), ("ltspice", "real double"), ("ltspice", "real fastaccess"), ("ngspice", "real"),
     ("ascii", "real"), ("ascii-16", "real")],
)  # fmt: skip
def test_spice(save, form, flags):
    table = read_table(save(raw(form=form, flags=flags)))
    assert_array_equal([table.time_s(), table.numbers("I(L1)", "mA")], [TIME, IIN * 1000])
    with pytest.raises(InputError, match="not a readable SPICE raw file"):
        read_table(save(raw(form=form, flags=flags)[:-14]))


def test_spice_runs_and_other_analyses_are_not_one_series(save):
    table = read_table(save(raw(runs=3, flags="real stepped")))
    assert len(table) == 4 and "read only the group 'step 1'. For 'step 2'" in table.notes[0]
    sweep = raw(form="ngspice", plot="AC Analysis", axis="frequency", flags="complex")
    with pytest.raises(InputError, match=r"'AC Analysis'.*\.tran"):
        read_table(save(sweep))
    table = read_table(save(sweep + raw(form="ngspice") * 2), ReadOptions(sheet=2))
    assert len(table) == 4 and "skipped 'AC Analysis'" in table.notes[0]


@pytest.mark.parametrize(
    ("start", "package", "extra"),
    [(b"TDSm", "nptdms", "tdms"), (b"MDF     4.10", "asammdf", "mdf"),
     (MAT_73.ljust(512) + b"\x89HDF", "h5py", "mat")],
    ids=["tdms", "mdf", "mat"],
)  # fmt: skip
def test_a_missing_extra_is_named(save, monkeypatch, start, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ToolError, match=rf"pip install 'wearmeter\[{extra}\]'"):
        read_table(save(start))


def test_the_limit_on_values(tmp_path, monkeypatch):
    monkeypatch.setattr(_channels, "MAX_VALUES", 3)
    with pytest.raises(InputError, match="limit for a recording"):
        read_table(tdms(tmp_path / "run", ("iin", IIN)))


def test_damage_gives_a_table_or_an_input_error(tmp_path, save):
    rng, refused = random.Random(1), 0
    wholes = [
        raw(),
        raw(form="ascii"),
        tdms(tmp_path / "run", ("iin", IIN, {"wf_increment": 0.5})).read_bytes(),
    ]
    for whole in wholes * 60:
        content = bytearray(whole)
        content[rng.randrange(len(content))] = rng.randrange(256)
        try:
            assert read_table(save(bytes(content))).names
        except InputError:
            refused += 1
    assert 0 < refused < 180
