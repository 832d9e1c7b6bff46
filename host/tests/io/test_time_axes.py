"""Time columns, joins and streamed profiles."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, _text, join_by_time, read_table, stream_series
from wearmeter.io.tables import _formats

START = datetime(2025, 3, 14, 23, 59, tzinfo=UTC)


@pytest.fixture(params=["whole", "in pieces"])
def stream(request, monkeypatch):
    """Small and large files must meet the same rules, so each test also runs on tiny blocks."""
    if request.param == "in pieces":
        monkeypatch.setattr(_text, "PIECE_BYTES", 700)
        monkeypatch.setattr(_formats, "PARQUET_BLOCK_ROWS", 1000)

    def read(path, **options):
        notes = []
        chunks = list(stream_series(path, [("p", "W")], ReadOptions(**options), notes))
        time_s = np.concatenate([chunk.time_s for chunk in chunks])
        assert time_s[0] == 0 and (np.diff(time_s) > 0).all()
        return time_s, np.concatenate([chunk.values[0] for chunk in chunks]), "\n".join(notes)

    return read


def profile(times, header="time"):
    return f"{header},p\n" + "".join(f"{time},{index}\n" for index, time in enumerate(times))


def stamps(spelling, count, step_s, start=START):
    return [(start + timedelta(seconds=step_s * index)).strftime(spelling) for index in range(count)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", '"%B %d, %Y %I:%M %p"', "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S",
        "%a %b %d %H:%M:%S %Y", '"%a, %d %b %Y %H:%M:%S GMT"', "%Y-%m-%d_%H-%M-%S", "%Y:%m:%d %H:%M:%S",
    ],
)  # fmt: skip
def test_date_spellings(save, spelling):
    table = read_table(save(profile(stamps(spelling, 3, 60))))
    assert_array_equal(table.time_s() - START.timestamp(), [0, 60, 120])


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("Date,Time", ["14.03.2025,23:59", "14.03.2025,24:00", "15.03.2025,00:01"], [0, 60, 120]),
        ("Year,Month,Day,Hour,Minute", ["2025,3,14,23,59", "2025,3,15,0,0"], [0, 60]),
        ("", ["2025-03-15T00:59:00+01:00", "2025-03-14T19:00:00-05:00"], [0, 60]),
        ("when", ["2025-03-15 05:29+0530", "", "2025-03-15 00:00 UTC"], [0, np.nan, 60]),
        ("Date", ["45730.99930555556", "45731"], [0, 60]),
        ("time", ["45730.99930555556", "45731"], [0, 60]),
        ("timestamp", ["1741996740000", "1741996740010"], [0, 0.01]),
    ],
)
def test_absolute_times(save, header, times, expected):
    assert_allclose(
        read_table(save(profile(times, header))).time_s() - START.timestamp(), expected, atol=1e-6
    )


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("clock", ["23:59:50", "00:00:00", "00:00:10.5"], [86390, 86400, 86410.5]),
        ("Time", ["11:59 PM", "12:01 AM"], [86340, 86460]),
        ("Elapsed", ["23:00:00", "47:00:00"], [82800, 169200]),
        ("Time", ["59:59.5", "00:00.5"], [3599.5, 3600.5]),
        ("Time (mm:ss)", ["01:30", "75:00"], [90, 4500]),
        ("Time (ms)", [0, 250], [0, 0.25]),
        ("time_h", [1, 2], [3600, 7200]),
        ("t", [0, 2], [0, 2]),
    ],
)
def test_relative_times(save, header, times, expected):
    assert_array_equal(read_table(save(profile(times, header))).time_s(), expected)


@pytest.mark.parametrize("header", ["T", "T (°C)", "Ts", "hours"])
def test_a_temperature_is_not_the_time(save, header):
    assert not read_table(save(profile([20, 30], header))).has_time


@pytest.mark.parametrize(
    ("header", "times", "message"),
    [
        ("time", ["01/02/2024 10:00", "01/02/2024 10:01"], "line 2.*set date_order to.*--date-order"),
        ("time", ["01/01/2024", "01/02/2024", "01/03/2024"], "date_order"),
        ("time", ["13/01/2024", "01/14/2024"], "line 3.*'01/14/2024' is not a date"),
        ("time", ["2024-02-28 10:00", "2024-02-30 10:00"], "line 3"),
        ("time", ["2024-02-28 10:00", "10:01", "2024-02-28 10:02"], "line 3"),
        ("time", [45730, 45731], "--time-unit"),
        ("start,end", ["2024-02-28 10:00,2024-02-28 11:00"], "--time"),
    ],
)  # fmt: skip
def test_doubtful_times_fail_only_when_asked_for(save, header, times, message):
    table = read_table(save(profile(times, header)))
    assert table.has_time and table.numbers("p")[0] == 0
    with pytest.raises(InputError, match=message):
        table.time_s()


def test_settings_settle_the_time(save):
    path = save(profile(["01/02/2024 00:00,5"], "time,n"))
    assert read_table(path, ReadOptions(date_order="dmy")).time_s() == 1706745600
    assert read_table(path, ReadOptions(date_order="mdy")).time_s() == 1704153600
    assert read_table(path, ReadOptions(time="n", time_unit="min")).time_s() == 300


def test_join(save):
    left = read_table(save("time,Q1,T\n10:00:00,1,5\n10:00:10,2,5\n10:05:00,3,5\n", "logger.csv"))
    text = "when,P (kW),T\n2025-03-14 10:00:11,3,6\n2025-03-14 10:00:06,2,6\n2025-03-14 10:00:01,1,6\n"
    table = join_by_time(left, read_table(save(text, "power.csv")))
    assert table.names == ["time", "Q1", "T", "P (kW)", "power.T"]
    assert_array_equal(table.numbers("P", "W"), [1000, 3000])
    assert_array_equal(table.time_s(), [36000, 36010])
    assert any("dropped 1 row with no partner within 5 s (line 4)" in note for note in table.notes)
    with pytest.raises(InputError, match="do not overlap"):
        join_by_time(left, read_table(save(text, "power.csv")), 0.5)


@pytest.mark.parametrize("kind", ["iso", "epoch"])
def test_ten_millisecond_steps_do_not_jitter(save, stream, kind):
    times = stamps("%Y-%m-%d %H:%M:%S.%f", 300, 0.01)
    if kind == "epoch":
        times = [f"{1741996740 + index // 100}.{index % 100:02}" for index in range(300)]
    assert_array_equal(stream(save(profile(times)))[0], np.arange(300) / 100)


def test_repeated_timestamps_are_spread(save, stream):
    time_s, values, notes = stream(save(profile(np.arange(1200) // 4)))
    assert_array_equal(time_s, np.arange(1200) / 4)
    assert_array_equal(values, np.arange(1200))
    assert "900 repeated timestamps" in notes


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%H:%M:%S"])
def test_newest_first(save, stream, spelling):
    time_s, values, notes = stream(save(profile(stamps(spelling, 1300, 1)[::-1])))
    assert_array_equal(time_s, np.arange(1300))
    assert_array_equal(values, np.arange(1300)[::-1])
    assert "newest row is first" in notes


def test_typical_year(save, stream):
    years = {1: "1997", 2: "1996", 3: "2005", 4: "1988"}
    times = stamps("%m-%d %H:%M", 400, 21600, datetime(2001, 1, 1))
    time_s, _, notes = stream(save(profile(f"{years[int(time[:2])]}-{time}" for time in times)))
    assert_array_equal(time_s, np.arange(400) * 21600)
    assert "typical year" in notes


@pytest.mark.parametrize(("spelling", "count"), [("%m/%d/%Y %H:%M", 100), ("%d/%m/%Y %H:%M", 400)])
def test_date_order_from_later_rows(save, stream, spelling, count):
    time_s, _, notes = stream(save(profile(stamps(spelling, count, 3600, datetime(2024, 2, 1)))))
    assert_array_equal(time_s, np.arange(count) * 3600)
    assert ("month first" if spelling.startswith("%m") else "day first") in notes


def test_faults_deep_in_a_file_are_counted_by_line(save, stream):
    lines = profile(range(600), "time_s").replace(",p", ",p (kW)").splitlines()
    faults = {100: "99,", 200: "199,9.9e37", 250: "", 300: "299", 350: lines[0], 400: ",5", 450: "# pause"}
    lines = [faults.get(index, line) for index, line in enumerate(lines)]
    time_s, values, notes = stream(save("\n".join([*lines[:500], *lines[550:], "Total,1"])))
    assert_array_equal(time_s, [n for n in range(600) if n + 1 not in faults and not 499 <= n < 549])
    assert_array_equal(values, 1000 * time_s)
    for note in (
        "dropped 2 rows with a missing value (first at line 101)",
        "dropped 1 row with too few cells (line 301)",
        "1 repeated header line (line 351)",
        "dropped 1 row without a time (line 401)",
        "1 gap in time",
        "the longest 51 s",
    ):
        assert note in notes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("7,1", "line 1402, column 'time_s': time runs backwards by 1392 s"),
        ("1400,1.5x", "line 1402, column 'p': '1.5x' is not a number"),
        ("1400,1,5", "line 1402: has 3 cells"),
    ],
)
def test_errors_deep_in_a_file_name_the_line(save, stream, line, message):
    with pytest.raises(InputError, match=message):
        stream(save(profile(range(1600), "time_s").replace("1400,1400", line)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,p\n", "no rows"),
        ("time,p\n0,\n1,n/a\n", "no rows.*missing value"),
        ("n,p\n0,1\n", "no time column"),
        ("time,p\n5,1\n5,2\n", "stands still"),
    ],
)
def test_unusable_profiles(save, stream, text, message):
    with pytest.raises(InputError, match=message):
        stream(save(text))


def test_filtered_parquet(tmp_path, stream):
    count = np.arange(5000)
    when = pl.Series(1741996740000 + 10 * (count // 2)).cast(pl.Datetime("ms"))
    pl.DataFrame({"at": when, "unit": count % 2, "p": count}).write_parquet(tmp_path / "p.parquet")
    time_s, values, _ = stream(tmp_path / "p.parquet", where="unit == 1")
    assert_array_equal(time_s, np.arange(2500) / 100)
    assert_array_equal(values, count[1::2])


@pytest.mark.parametrize(
    ("separator", "end"), [(",", "\r\n\r\n"), ("   ", " \n\n "), (", ", "\n\n"), (";", "\n;\n")]
)
def test_line_numbers_survive_empty_lines(save, stream, separator, end):
    text = profile(range(900)).replace("700,700", "700,n/a").replace("\n", "|").replace(",", separator)
    time_s, values, notes = stream(save(text.replace("|", end)))
    assert_array_equal([time_s, values], [np.delete(np.arange(900), 700)] * 2)
    assert "1 row with a missing value (line 1403)" in notes
