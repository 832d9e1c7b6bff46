import bz2
import gc
import gzip
import io
import lzma
import sqlite3
import tarfile
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, read_table, stream_series
from wearmeter.io.tables import _archives

FILES = Path(__file__).parent / "files"
TABLE = "time_s;T (°C)\n0;1,5\n1;2,5\n".encode("utf-16")


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"run/a.csv": data})]


@pytest.mark.parametrize("name", ["profile.csv.gz", "profile.zip"])
def test_packed_profiles_stream_and_leave_nothing(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    chunks = list(stream_series(FILES / name, [("iin", "A")]))
    assert list(np.concatenate([chunk.values[0] for chunk in chunks])) == [5, 5, 15, 15, 5, 5]
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("pack", PACKERS)
def test_any_table_may_be_packed(save, pack):
    assert list(read_table(save(pack(TABLE))).numbers("T")) == [1.5, 2.5]
    assert list(read_table(save(pack((FILES / "phases_percent.xlsx").read_bytes()))).numbers("rh")) == [
        60,
        85,
    ]
    with pytest.raises(InputError, match=r"mine\.bin: is not text"):
        read_table(save(pack(bytes(range(256))), "mine.bin"))
    with pytest.raises(InputError, match="archive within an archive"):
        read_table(save(pack(pack(TABLE))))
    with pytest.raises(InputError, match=r"cannot be unpacked|cut off"):
        read_table(save(pack(TABLE)[:-9]))


@pytest.mark.parametrize("pack", PACKERS)
def test_bombs_are_refused(save, pack, monkeypatch):
    monkeypatch.setattr(_archives, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit for an archive"):
        read_table(save(pack(b"1,2\n" * 500_000)))


def test_several_members(save):
    litter = {"__MACOSX/._a.csv": "x", "run/": "", "README.txt": "About"}
    assert "'a.csv'" in read_table(save(zipped({**litter, "a.csv": TABLE}))).notes[0]
    path = save(zipped({**litter, "a.csv": TABLE, "b.csv": "x,y\n1,2\n3,4\n"}))
    with pytest.raises(InputError, match=r"zip archive.*'a.csv', 'b.csv'.*--sheet"):
        read_table(path)
    for sheet in ("b.csv", 2):
        assert read_table(path, ReadOptions(sheet=sheet)).names == ["x", "y"]
    with pytest.raises(InputError, match="no file in it"):
        read_table(save(zipped({})))


@pytest.mark.parametrize(
    ("start", "named"),
    [
        (b"7z\xbc\xaf\x27\x1c", "7z"), (b"Rar!\x1a\x07", "RAR"), (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\x0f\x0f:WFM#003", "Tektronix .wfm"), (b":WFMPRE:BYT_NR 2;", "Tektronix .isf"),
        (b"FFF\0", "FLIR sequence"), (b"\x89PNG\r\n", "PNG"), (b"%PDF-1.7", "PDF"), (b"TDSh", "TDMS"),
        (zipped({"word/document.xml": ""}), "Word"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_other_formats_are_named(save, start, named):
    with pytest.raises(InputError, match=f": is .*{named}.*not read as a table"):
        read_table(save(start + bytes(64)))


def test_databases_and_tar_are_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "log")) as database:
        database.execute("create table log (iin)")
    with tarfile.open(tmp_path / "all", "w:gz") as archive:
        archive.add(tmp_path / "log")
    for name, named in (("log", "SQLite.*sqlite3 -header"), ("all", "tar archive")):
        with pytest.raises(InputError, match=named):
            read_table(tmp_path / name)
