import datetime
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt
from numpy.testing import assert_array_equal

from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, read_table

FILES = Path(__file__).parent / "files"
# A value, its number format, and the number that the sheet shows.
SHOWN = [
    (0.6, "0%", 60), (0.07, "0.00%", 7), (0.01234, "[Red]0.0 %", 1.234), (1, "0%", 100),
    (85, '0"%"', 85), (12, r"0\%", 12), (0.5, "General", 0.5), ("40%", "0%", 40),
]  # fmt: skip
PACKAGE = (
    '<Relationships><Relationship Id="b" Target="xl/workbook.bin" Type="http://schemas.openxmlformats.org'
    '/officeDocument/2006/relationships/officeDocument"/></Relationships>'
)
CAPPED = """
import resource, sys
from wearmeter.cli import main
import fastexcel, polars
resource.setrlimit(resource.RLIMIT_AS, (6 << 30, 6 << 30))
sys.argv = ["wearmeter", "cycles", sys.argv[1], "--column", "iin"]
main()
"""


def cell(value=None, kind="float", repeat=1):
    start = f'<table:table-cell table:number-columns-repeated="{repeat}"'
    if value is None:
        return f'{start} table:style-name="yellow"/>'
    kind, number = ("string", "") if isinstance(value, str) else (kind, f'office:value="{value}"')
    return f'{start} office:value-type="{kind}" {number}><text:p>{value}</text:p></table:table-cell>'


def row(*cells, repeat=1):
    return f'<table:table-row table:number-rows-repeated="{repeat}">{"".join(cells)}</table:table-row>'


def ods(path, *rows):
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="Run">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_phases_in_per_cent_equal_their_csv():
    table, right = read_table(FILES / "phases_percent.xlsx"), read_table(FILES / "phases_percent_right.csv")
    assert list(table.numbers("rh", "%")) == list(right.numbers("rh", "%")) == [60, 85]


def test_per_cent_in_xlsx_away_from_the_corner(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover"])
    sheet = book.create_sheet("Run")
    sheet["A1"].number_format = "0%"
    sheet["C3"], sheet["D3"] = "n", "rh"
    for line, (value, code, _) in enumerate(SHOWN, 4):
        sheet.cell(line, 3, line)
        sheet.cell(line, 4, value).number_format = code
    book.save(tmp_path / "b.xlsx")
    table = read_table(tmp_path / "b.xlsx")
    assert list(table.numbers("rh")) == [shown for *_, shown in SHOWN]
    assert table.unit("rh") == "%" and table.unit("n") is None


def test_xls(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Cover").write(0, 0, "Heat run")
    sheet = book.add_sheet("Run")
    for column, name in enumerate(["time", "rh", "tiny", "fan"], 1):
        sheet.write(2, column, name)
    for index, (value, code, _) in enumerate(SHOWN):
        stamp = datetime.datetime(2025, 3, 4, 9, index)
        sheet.write(3 + index, 1, stamp, xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm"))
        sheet.write(3 + index, 2, value, xlwt.easyxf(num_format_str=code))
        sheet.write(3 + index, 3, 1.25e-12)
        sheet.write(3 + index, 4, index > 0)
    sheet.write(65535, 255, None, xlwt.easyxf("pattern: pattern solid"))
    book.save(tmp_path / "b.xls")
    table = read_table(tmp_path / "b.xls")
    assert table.lines[0] == 4 and "'Run'" in table.notes[0]
    assert list(table.numbers("rh")) == [shown for *_, shown in SHOWN]
    assert list(table.time_s()[:2]) == [1741078800, 1741078860]
    assert table.numbers("tiny")[0] == 1.25e-12 and list(table.numbers("fan")[:2]) == [0, 1]
    (tmp_path / "cut.xls").write_bytes((tmp_path / "b.xls").read_bytes()[:1500])
    with pytest.raises(InputError, match="not a readable workbook"):
        read_table(tmp_path / "cut.xls")


def test_xlsb(tmp_path):
    def record(kind, data=b""):
        return bytes([kind & 127 | 128, kind >> 7] if kind > 127 else [kind]) + bytes([len(data)]) + data

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def read(*rows):
        cells = b""
        for line, column, value in rows:
            kind, data = (6, wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            cells += record(0, struct.pack("<I13x", line)) + record(
                kind, struct.pack("<II", column, line % 2) + data
            )
        styles = record(617, b"\2\0\0\0") + b"".join(record(47, struct.pack("<2xH12x", n)) for n in (0, 9))
        link = '<Relationship Id="r" Target="worksheets/a.bin" Type="x/relationships/worksheet"/>'
        with zipfile.ZipFile(tmp_path / "b.xlsb", "w") as book:
            book.writestr("_rels/.rels", PACKAGE)
            sheets = record(156, bytes(8) + wide("r") + wide("Run")) + record(144) + record(132)
            book.writestr("xl/workbook.bin", sheets)
            book.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
            book.writestr("xl/styles.bin", styles)
            book.writestr("xl/worksheets/a.bin", record(148, bytes(16)) + record(145) + cells + record(146))
        return read_table(tmp_path / "b.xlsb")

    assert read((0, 1, "rh"), (1, 1, 0.6), (2, 1, 0.5)).text("rh") == ["60%", "0.5"]
    with pytest.raises(InputError, match="limits for a workbook"):
        read((0, 0, "rh"), (1_000_000, 31, 1))


def test_ods_with_repeats_and_colour_to_its_edges(tmp_path):
    path = ods(
        tmp_path / "b.ods",
        row(cell(repeat=16384), repeat=2),
        row(cell(), cell("iin"), cell("rh"), cell("load")),
        row(cell(), cell(5), cell(0.6, "percentage", repeat=2), cell(repeat=16000), repeat=2),
        row(cell(), cell(0.5), cell(0.85, "percentage"), cell(7)),
        row(cell(repeat=16384), repeat=1048000),
    )
    table = read_table(path)
    assert list(table.lines) == [4, 5, 6]
    assert_array_equal(
        [table.numbers(name) for name in table.names], [[5, 5, 0.5], [60, 60, 85], [60, 60, 7]]
    )


def test_a_far_coloured_cell_is_harmless():
    assert list(read_table(FILES / "far_format_only.xlsx").numbers("iin")) == [5, 15, 5]


def test_a_far_value_on_another_sheet_is_harmless(tmp_path):
    book = openpyxl.Workbook()
    for line in (["time_s", "iin"], [0, 5], [1, 6]):
        book.active.append(line)
    book.create_sheet("Stray")["XFD1048576"] = 1
    book.save(tmp_path / "b.xlsx")
    assert list(read_table(tmp_path / "b.xlsx").numbers("iin")) == [5, 6]
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        read_table(tmp_path / "b.xlsx", ReadOptions(sheet="Stray"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
@pytest.mark.parametrize("case", ["no dimension", "false dimension", "far ods", "repeated ods"])
def test_far_values_are_refused_within_a_cap(tmp_path, case):
    path, header = tmp_path / "book", row(cell("time_s"), cell("iin"))
    if case == "far ods":
        ods(path, header, row(cell(), repeat=1048000), row(cell(repeat=16000), cell("x")))
    elif case == "repeated ods":
        ods(path, header, row(cell(1, repeat=16000), repeat=1048000))
    else:
        claim = b'<dimension ref="A1:C4"/>' if case == "false dimension" else b""
        with zipfile.ZipFile(FILES / "far_no_dimension.xlsx") as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                new.writestr(name, old.read(name).replace(b"<sheetViews>", claim + b"<sheetViews>"))
    done = subprocess.run([sys.executable, "-c", CAPPED, path], capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "limits for a workbook" in " ".join(done.stderr.split())
