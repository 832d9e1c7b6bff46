"""Tables as they are really saved give the clean file's values, or say why they cannot."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, _numbers, csv_text, read_table, write_csv
from wearmeter.io.tables import _table

FILES = Path(__file__).parent / "files"
CLEAN = "vin,iin,Q1\n48,2.5,40\n47.5,5,55.5\n47,7.5,75\n"
ROWS = CLEAN.partition("\n")[2]

SPELLINGS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'vin,iin,Q1\n48,"2,5",40\n"47,5",5,"55,5"\n47,"7,5",75\n',
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows": "vin,iin,Q1\n" + ROWS.replace("\n", ",\n"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Heat run, bench 2\n\n" + CLEAN,
    "padded preamble": "Heat run,,\nOperator,Ann,\nRate,10,Hz\n,,\n" + CLEAN,
    "numeric preamble": "Logger\n1,2,3\n" + CLEAN,
    "commented header": "# made by a script\n# " + CLEAN,
    "comment among rows": CLEAN.replace("47.5", "# fan on, door open\n47.5"),
    "two-level header": "Input,,Temperature\n" + CLEAN,
    "units row": "vin,iin,Q1\nV,mA,K\n48,2500,313.15\n47.5,5000,328.65\n47,7500,348.15\n",
    "sparse units row": "vin,iin,Q1\n,,[°C]\n" + ROWS,
    "dashes for units": "vin,iin,Q1\n-,-,-\n" + ROWS,
    "row below units": "vin,iin,Q1\nV,A,Deg C\nAvg,Avg,Smp\n" + ROWS,
    "header units": " VIN [V],Iin/mA,q1 in °F\n48,2500,104\n47.5,5000,131.9\n47,7500,167\n",
    "suffix units": "vin_V,iin_mA,Q1_degC\n48,2500,40\n47.5,5000,55.5\n47,7500,75\n",
    "cell units": "vin,iin,Q1\n48 Volts,2.5A,40 °C\n47.5 V,5000 mA,55.5℃\n0.047 kV,7.5 Amps,167 °F\n",
    "wrapped header": '"vin\n(V)","iin\n(A)",Q1\n' + ROWS,
    "totals": CLEAN + "Total,15,170.5\n",
    "unlabelled totals": CLEAN + "142.5,15,170.5\n",
    "labelled mean": "point,vin,iin,Q1\na,48,2.5,40\nb,47.5,5,55.5\nc,47,7.5,75\nAverage,47.5,5,56.83\n",
    "footer": CLEAN + "\nEnd of data\n",
    "cut-off row": CLEAN + "46.5,1",
    "repeated header": CLEAN.replace("47,", "vin,iin,Q1\n47,"),
    "power cut": CLEAN + "\0" * 100,
    "text with line breaks": 'vin,iin,Q1,note\n48,2.5,40,"a,\nb"\n47.5,5,55.5,5" fan\n47,7.5,75\n',
}


def assert_clean(table):
    assert_allclose(table.numbers("vin", "V"), [48, 47.5, 47], rtol=1e-14)
    assert_allclose(table.numbers("iin", "A"), [2.5, 5, 7.5], rtol=1e-14)
    assert_allclose(table.numbers("Q1", "degC"), [40, 55.5, 75], rtol=1e-14)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_values(save, spelling):
    assert_clean(read_table(save(SPELLINGS[spelling])))


@pytest.mark.parametrize("spelling", ["totals", "unlabelled totals", "cut-off row"])
def test_a_dropped_row_is_named(save, spelling):
    (note,) = read_table(save(SPELLINGS[spelling])).notes
    assert "dropped" in note and "line 5" in note


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "cp850",
        "mac_roman",
        "cp932",
        "gbk",
    ],
)
def test_the_degree_sign_survives_each_encoding(save, encoding):
    table = read_table(save(CLEAN.replace("Q1", "Q1 (°C)"), encoding=encoding))
    assert table.names[2] == "Q1 (°C)"
    assert_clean(table)


def test_cyrillic_names(save):
    text = "Напряжение питания;Температура радиатора\n1,5;2,5\n"
    assert read_table(save(text, encoding="cp1251")).numbers("температура радиатора") == [2.5]


def test_french_bench():
    table = read_table(FILES / "bench-windows-fr.csv")
    assert_allclose(table.numbers("iin", "A"), [2.5, 5, 7.5])
    assert_allclose(table.numbers("Q1", "degC"), [40, 55.5, 75])
    assert_allclose(table.numbers("t_amb", "degC"), [23.5, 23.7, 24])
    assert list(table.lines) == [5, 6, 8] and not table.has_time and table.unit("Iin (mA)") == "mA"


def test_scanner_export():
    table = read_table(FILES / "scanner-utf16.csv")
    assert_array_equal(table.numbers("Q1", "degC"), [24.5, 41.25, 33, 52.75])
    assert_array_equal(table.numbers("L1", "degC"), [24.1, 30.4, np.nan, 38.9])
    assert any("1 overload value" in note and "line 11" in note for note in table.notes)
    assert_array_equal(table.elapsed_s(), [0, 9.998, 20.001, 29.999])
    assert table.time_s()[0] == datetime.datetime(2025, 3, 14, 9, 0, 0, 120000, datetime.UTC).timestamp()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        (ROWS, "line 1: the data starts with no header.*--header-row"),
        ("Heat run\n" + ROWS, "no header"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2: has 4 cells.*decimal marks"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3: has 3 cells"),
        ("a;b\n1,234;1\n2,345;2\n", r"line 2, column 'a': '1,234' could have.*--decimal"),
        ("a;b\n1.234;1\n980;2\n", "--decimal"),
        ('a,b\n"1,234",1\n980,2\n', "--decimal"),
        ("a,b\n1,2\nabout 3,4\n5,6\n", "line 3, column 'a': 'about 3' is not a number"),
        ("a,b\nx,2\n3,4\n5,6\n", "line 2, column 'a': 'x' is not a number"),
        ("a,b\n1,2\n1.2.3,4\n5,6\n", "line 3"),
        ("a,b\n1,2\n3\x1b[0m,4\n5,6\n", r"'3\\x1b\[0m'"),
        ("a (A),b\n1,2\n", r"line 2.*is in A \(current\), but V"),
        ("a,b\n1 V,2\n2 A,3\n", "line 3.*the cell is in 'A'"),
        ("a,a\n1,2\n", "more than one column"),
        ("a (V),a [mV]\n1,2\n", "more than one column"),
        ("aa,b\n1,2\n", "Did you mean 'aa'"),
        ("a,b\n1,2\nb,a\n3,4\n", "line 3: a second header"),
        ('a,b\n1,2\n3,"4\n5,6\n7,8\n', "line 3: a quotation mark"),
        ('{"a": 1}', "not a table"),
        (bytes(range(256)) * 4, "not text"),
        (b"PK\x03\x04 cut off", "not a readable workbook"),
        (b"PAR1 cut off", "not a whole Parquet"),
    ],
)
def test_refusals_name_the_cause(save, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_table(save(text)).numbers("a", "V")


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path, tmp_path / "none.csv"):
        with pytest.raises(InputError, match=path.name):
            read_table(path)


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("a;b\n1,234;1\n2,345;2\n", {"decimal": ","}, [1.234, 2.345]),
        ("a;b\n1,234;1\n2,345;2\n", {"decimal": "."}, [1234, 2345]),
        ("a;b\n1,234;1\n0,345;2\n", {}, [1.234, 0.345]),
        ("a;b\n1.234,5;1\n1.234;2\n", {}, [1234.5, 1234]),
        ("a;b\n1\u202f234,5;1\n−2;2\n", {}, [1234.5, -2]),
        ('a,b\n"1,234.5",1\n"1,234",2\n', {}, [1234.5, 1234]),
        ("a\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("a\n1.5\n2.25\n", {}, [1.5, 2.25]),
        ("a,b\nn/a,1\n#DIV/0!,1\n,1\n-9.9E+37,1\nOVER,1\n2,1\n", {}, [np.nan] * 5 + [2]),
        ("a,b\nyes,1\nFALSE,2\n", {}, [1, 0]),
        ("a,b\nx,y\n1,2\n", {"header_row": 2, "where": "y = 2"}, None),
    ],
)
def test_number_spellings(save, text, options, values):
    table = read_table(save(text), ReadOptions(**options))
    assert_array_equal(table.numbers("a" if values else "x"), values or [1])


def test_headerless_on_request(save):
    assert list(read_table(save(ROWS), ReadOptions(header_row=0)).numbers("column2")) == [2.5, 5, 7.5]


def test_channel_numbers_as_names(save):
    assert list(read_table(save("Time,101,102\n0,1.5,2\n1,2.5,3\n")).numbers("101")) == [1.5, 2.5]


def test_last_number_cut_short(save):
    table = read_table(save("a,b\n" + "".join(f"{n},{50 + n}.25\n" for n in range(20)) + "20,7"))
    assert len(table) == 20 and "mid-number" in table.notes[0]


def test_names_and_units(save):
    table = read_table(save("T,t,rise (°F),rise_k,speed km/h,V+,V-,P (kW),x\n1,2,9,5,36,3,4,1.5,-9999\n"))
    assert (table.numbers("T"), table.numbers("t"), table.numbers("v+"), table.numbers("v-")) == (1, 2, 3, 4)
    assert table.numbers("rise (°F)", "deltaK") == pytest.approx([5])
    assert table.numbers("rise_k", "degC") == 5
    assert table.numbers("speed", "m/s") == pytest.approx([10])
    assert (table.numbers("p", "W"), table.numbers("p", "pu"), table.numbers("p", "")) == (1500, 1.5, 1.5)
    assert np.isnan(table.numbers("x", "degC")) and np.isnan(table.numbers("x", "W"))


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ('iin > 0 and "T amb" < 40', [3]),
        ("not iin > 0", [2]),
        ("0 < iin <= 2500 or (mode == 'idle' and t_amb>=2e1)", [2, 3]),
        ("mode != run", [2]),
        ("iin > t_amb", [3, 4]),
    ],
)
def test_filter(save, where, kept):
    path = save("iin (mA),T amb,mode\n0,20,idle\n2500,30,run\n5000,45,run\n,25,run\n")
    table = read_table(path, ReadOptions(where=where))
    assert list(table.lines) == kept and f"left out {4 - len(kept)} rows" in table.notes[0]


@pytest.mark.parametrize(
    "where",
    ["__import__('os').getcwd()", "iin >", "iin", "(iin > 1", "iin + 1 > 2", "(" * 999, "iin > 99", "in > 1"],
)
def test_bad_filters(save, where):
    with pytest.raises(InputError):
        read_table(save(CLEAN), ReadOptions(where=where))


@pytest.mark.parametrize(
    "option",
    [{"encoding": "zip"}, {"separator": "ab"}, {"decimal": ";"}, {"date_order": "x"}, {"time_unit": "V"}],
)
def test_bad_options_name_their_flag(option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        ReadOptions(**option)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover"])
    sheet = book.create_sheet("Run")
    day = datetime.date(2025, 3, 4)
    for row in (
        [],
        [None, "Heat run"],
        [None, "Date", "Time", "tiny", "mixed", "C (°F)"],
        [None, day, datetime.time(9, 0, 0), 1.25e-12, 1.234, 104],
        [None, day, datetime.time(9, 0, 30), 0.1234567890123, "2,5", "#DIV/0!"],
    ):
        sheet.append(row)
    book.save(tmp_path / "b.xlsx")
    table = read_table(tmp_path / "b.xlsx")
    assert list(table.lines) == [4, 5] and "'Run'" in table.notes[0]
    assert_array_equal(table.numbers("tiny"), [1.25e-12, 0.1234567890123])
    assert_array_equal(table.numbers("mixed"), [1.234, 2.5])
    assert_array_equal(table.numbers("C", "degC"), [40, np.nan])
    assert_array_equal(table.time_s(), [1741078800, 1741078830])
    with pytest.raises(InputError, match="Did you mean 'Run'"):
        read_table(tmp_path / "b.xlsx", ReadOptions(sheet="Runs"))


def test_size_limits(save, monkeypatch):
    with pytest.raises(InputError, match="line of over"):
        read_table(save("1," * 3_000_000))
    monkeypatch.setattr(_table, "MAX_TABLE_CELLS", 8)
    with pytest.raises(InputError, match="past the limits"):
        read_table(save(CLEAN))


def test_parquet(tmp_path):
    when = pl.Series([datetime.datetime(2025, 1, 1, 1)]).dt.replace_time_zone("Europe/Paris")
    pl.DataFrame({"when": when, "P (kW)": [2], "tags": [[1]], "^a*$": ["x"]}).write_parquet(
        tmp_path / "[a].pq"
    )
    table = read_table(tmp_path / "[a].pq")
    assert (table.time_s(), table.numbers("P", "W"), table.text("^a*$")) == (1735689600, 2000, ["x"])


def is_no_fault_code(value):
    return np.abs(_numbers._FAULT_CODES - value).min() > 0.01


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6).filter(is_no_fault_code)] * 2), min_size=1, max_size=30),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["{:.2f}", "{:+.8E}", '"{:.5f}"']),
    st.sampled_from(["", "Run 12\n\n"]),
)
def test_any_dialect_round_trips(tmp_path_factory, rows, marks, style, title):
    separator, decimal = marks
    cells = [[f"{index}", *(style.format(value) for value in row)] for index, row in enumerate(rows, 100)]
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    text = "".join(separator.join(row).replace(".", decimal) + "\n" for row in [["n", "x", "y"], *cells])
    path.write_text(title + text)
    assert_array_equal(read_table(path).numbers("y"), [float(row[2].strip('"')) for row in cells])


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*'12,;.\n\n"- a#:\t', "time", "a,b\n", "1,2\n", "1/2/2024 ", "10:00", "°C"]))
)
def test_any_text_reads_or_is_refused(tmp_path_factory, parts):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes("".join(parts).encode())
    try:
        table = read_table(path)
        assert not table.has_time or len(table.time_s()) == len(table)
        assert all(len(table.numbers(name)) == len(table) for name in table.names)
    except InputError:
        pass


def test_written_csv_is_inert_and_exact(tmp_path):
    write_csv(
        tmp_path / "o.csv", {"=a": ["=cmd()", 'x,"y"\n', None], "b;c": np.array([0.1 + 0.2, np.nan, -1])}
    )
    lines = (tmp_path / "o.csv").read_text().splitlines()
    assert lines == ['\'=a,"b;c"', "'=cmd(),0.30000000000000004", '"x,""y"" ",', ",-1.0"]
    assert [csv_text(text) for text in ("-1.5", "-1+2", "\t@x", "Q1")] == ["-1.5", "'-1+2", "' @x", "Q1"]
    with pytest.raises(InputError, match="same length"):
        write_csv(tmp_path / "o.csv", {"a": [1], "b": []})
