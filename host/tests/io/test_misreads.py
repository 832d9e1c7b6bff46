"""Tables that are easy to misread: each is read right, or refused by cause."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from projects import run, run_json
from wearmeter.analysis import column_cycles, predict
from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, read_table, stream_series

FILES = Path(__file__).parent / "files" / "misreads"
YEAR_H, DAY_S = 8760, 86400


def streamed(path, *columns, **options):
    chunks = list(stream_series(path, columns, ReadOptions(**options)))
    return np.concatenate([each.time_s for each in chunks]), np.hstack([each.values for each in chunks])


def ranges(path, column, **reading):
    cycles, _ = column_cycles(path, column, reading=reading)
    return sorted(cycles.range.round(9))


def q1_life_y(path, **reading):
    return predict(FILES, path, reading=reading).components["Q1"].rlt_h / YEAR_H


# Long tables


def test_two_inverters_are_not_one_that_cycles():
    with pytest.raises(InputError, match=r"column 'inverter'.*several.*--where"):
        q1_life_y(FILES / "long_two_inverters.csv")
    assert q1_life_y(FILES / "long_two_inverters.csv", where="inverter == 'A'") == pytest.approx(
        98.3, abs=0.1
    )


def test_a_scanners_channels_are_not_one_series():
    with pytest.raises(InputError, match=r"column 'Channel'.*--where"):
        ranges(FILES / "long_scanner.csv", "Reading")
    assert not any(ranges(FILES / "long_scanner.csv", "Reading", where="Channel == '101'"))
    time_s, (hot, cool) = streamed(FILES / "long_scanner.csv", ("101", "degC"), ("102", "degF"))
    assert_allclose(time_s, [0, 8.5, 10, 18.5, 20])
    assert_allclose([hot, cool], np.full((5, 2), [85.1, 25.2 * 1.8 + 32]).T)


@pytest.mark.parametrize("name", ["wechselrichter", "Serial No", "x"])
@pytest.mark.parametrize("labels", [("north", "south"), ("7", "12")])
@pytest.mark.parametrize("by_unit", [False, True])
def test_a_key_is_found_under_any_name_and_in_either_order(save, name, labels, by_unit):
    rows = [(60 * step, label, 20.5 - 18 * at) for step in range(6) for at, label in enumerate(labels)]
    rows.sort(key=lambda row: row[1] if by_unit else 0)
    path = save(f"time_s,{name},iin\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    for read in (lambda: streamed(path, ("iin", "A")), lambda: ranges(path, "iin")):
        with pytest.raises(InputError, match=f"column '{name}'.*several"):
            read()


def test_two_columns_that_tell_the_series_apart_together(save):
    rows = "".join(f"{step},{a},{b},{a + b}.5\n" for a in (1, 2) for b in (1, 2) for step in range(5))
    with pytest.raises(InputError, match=r"column 'a'.*several"):
        ranges(save("time_s,a,b,iin\n" + rows), "iin")


def test_units_that_take_turns_on_a_clock_that_never_repeats(save):
    rows = "".join(f"{step},{('ost', 'west')[step % 2]},{2 + 18 * (step % 2)}\n" for step in range(40))
    with pytest.raises(InputError, match="column 'wr'"):
        streamed(path := save("time_s,wr,iin\n" + rows), ("iin", "A"))
    assert len(streamed(path, ("iin", "A"), pivot="none")[0]) == 40


@pytest.mark.parametrize("name", ["mode", "source", "point", "state"])
@pytest.mark.parametrize("rows_a_tick", [1, 4])
def test_a_mode_is_no_key(save, name, rows_a_tick):
    modes = np.repeat(["grid", "battery", "grid", "off", "battery"], 20)
    rows = "".join(f"{at // rows_a_tick},{mode},{at % 7}\n" for at, mode in enumerate(modes))
    assert_array_equal(streamed(save(f"time_s,{name},iin\n" + rows), ("iin", "A"))[1][0], np.arange(100) % 7)


def test_a_second_unit_far_down_the_file(save):
    rows = "".join(
        f"{step},{'SN1' if step < 399_990 else 'SN2'},5.25,{'-' * 30}\n" for step in range(400_000)
    )
    with pytest.raises(InputError, match=r"column 'serial'.*'SN1', 'SN2'"):
        streamed(save("time_s,serial,iin,remark\n" + rows), ("iin", "A"))


def test_home_assistant():
    path = FILES / "long_home_assistant.csv"
    assert ranges(path, "state", where="entity_id == 'sensor.iin'") == [4]
    time_s, values = streamed(path, ("iin", "A"), ("t_amb", "degC"))
    assert_array_equal([time_s, *values], [[0, 598], [5.5, 9.5], [21.5, 22.5]])
    assert predict(FILES, path).hours > 598 / 3600


INFLUX = """#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,host
"""


def influx(hosts):
    span, lines = "2026-06-01T00:00:00Z,2026-06-02T00:00:00Z", []
    for table, (host, field) in enumerate((host, field) for host in hosts for field in ("iin", "t_amb")):
        values = [hosts[host] + step for step in range(3)] if field == "iin" else [30, 31, 32]
        lines += [
            f",,{table},{span},2026-06-01T10:0{at}:00Z,{value},{field},pv,{host}\n"
            for at, value in enumerate(values)
        ]
    return INFLUX + "".join(lines)


def test_influx(save):
    columns, right = (("iin", "A"), ("t_amb", "degC")), [[0, 60, 120], [2, 3, 4], [30, 31, 32]]
    time_s, values = streamed(save(influx({"b": 2})), *columns)
    assert_array_equal([time_s, *values], right)
    with pytest.raises(InputError, match="column 'host'"):
        streamed(path := save(influx({"a": 20, "b": 2})), *columns)
    time_s, values = streamed(path, *columns, where="host == 'b'")
    assert_array_equal([time_s, *values], right)


@pytest.mark.parametrize("is_pivoted", [False, True])
def test_fleet_splits_one_file(save, is_pivoted):
    path = save(influx({"A": 20, "B": 2})) if is_pivoted else FILES / "long_two_inverters.csv"
    units = run_json("fleet", path, "--project", FILES, "--workers", 1)["units"]
    where = "host == '{}'" if is_pivoted else "inverter == '{}'"
    alone = {name: predict(FILES, path, reading={"where": where.format(name)}).system.fit for name in "AB"}
    assert {unit["serial"]: unit["fit"] for unit in units} == pytest.approx(alone)
    assert alone["A"] > 2 * alone["B"]


def test_a_channel_in_two_spellings(save):
    path = save("time_s,channel,value\n0,iin,1\n1,IIN,2\n2,iin ,3\n2,vin,9\n")
    assert_array_equal(streamed(path, ("iin", "A"))[1][0], [1, 2, 3])


def test_odd_long_tables(save):
    assert len(read_table(save("time_s,ch,value\n1e30,a,1\n0,a,2\n"), ReadOptions(pivot="ch"))) == 2
    assert read_table(save("unit,x,y\nmA,1,2\nV,3,4\n")).unit("x") is None


def test_a_pivot_on_request(save):
    path = save("time_s,what,value,unit\n0,i,500,mA\n0,T,77,°F\n10,i,0.7,A\n20,T,30,°C\n")
    table = read_table(path, ReadOptions(pivot="what"))
    assert_allclose([table.numbers("i", "A"), table.numbers("T", "degC")], [[0.5, 0.7, 0.7], [25, 25, 30]])


# Units


def test_units_in_words():
    assert q1_life_y(FILES / "unit_words.csv") == pytest.approx(112, abs=0.5)


@pytest.mark.parametrize(
    ("name", "unit", "right"),
    [
        ("x (mA DC)", "A", 0.077), ("x [mA rms]", "A", 0.077), ("x (DC mA)", "A", 0.077),
        ("x [mA] (avg)", "A", 0.077), ("x (mA, avg)", "A", 0.077), ("x (kV AC)", "V", 77_000),
        ("x (deg. F)", "degC", 25), ("x (℉)", "degC", 25), ("x ℉", "degC", 25), ("x deg F", "degC", 25),
        ("x (Degrees Fahrenheit)", "degC", 25), ("x (avg)", "A", 77), ("x (phase A)", "A", 77),
        ("x (phase C)", "degC", 77), ("x (sensor F)", "degC", 77), ("x (2)", "A", 77),
    ],
)  # fmt: skip
def test_a_unit_or_a_label_in_the_name(save, name, unit, right):
    assert_allclose(read_table(save(f'time_s,"{name}"\n0,77\n1,77\n')).numbers("x", unit), right)


@pytest.mark.parametrize(
    ("label", "unit"),
    [("counts", "A"), ("0.1 A", "A"), ("A x10", "A"), ("dBm", "W"), ("°R", "degC"),
     ("1/10 °C", "degC"), ("hp", "W")],
)  # fmt: skip
def test_a_unit_that_cannot_be_converted_names_the_setting(save, label, unit):
    path = save(f"time_s,x ({label})\n0,77\n1,77\n")
    with pytest.raises(InputError, match=r"cannot be converted.*--units"):
        read_table(path).numbers("x", unit)
    assert_allclose(read_table(path, ReadOptions(units=f"x={unit}")).numbers("x", unit), 77)


def test_columns_of_units(save):
    table = read_table(save("time_s,iin,iin unit,Tc,Unit\n0,500,mA DC,77,°F\n1,2,A,30,°C\n"))
    assert_allclose([table.numbers("iin", "A"), table.numbers("Tc", "degC")], [[0.5, 2], [25, 30]])
    with pytest.raises(InputError, match="'dBm', which cannot be converted"):
        read_table(save("time_s,value,unit\n0,30,dBm\n1,31,dBm\n")).numbers("value", "W")


def test_k_is_thousands_or_kelvin(save):
    fit = run_json("weibull", FILES / "life_k_suffix.csv")
    assert (fit["shape"], fit["b10"]) == pytest.approx((1.469, 684.7), rel=3e-4)
    assert_allclose(read_table(path := save("x\n300k\n310k\n")).numbers("x", "degC"), [26.85, 36.85])
    assert_allclose(read_table(path).numbers("x", "W"), [3e5, 3.1e5])
    with pytest.raises(InputError, match="thousands or kelvin"):
        read_table(path).numbers("x")
    assert "no life" in run("weibull", save("cycles\n12K\n15K\n21K\n"), status=2).stderr


def test_a_fault_code_is_no_cycle():
    assert ranges(FILES / "cycles_fault_code.csv", "Tj") == [40, 40]


@pytest.mark.parametrize("code", [-9999, -999, 9999.9, 32767, -32768, 65535])
def test_fault_codes_in_any_unit(save, code):
    path = save(f"time_s,iin\n0,5\n1,{code}\n2,7\n")
    assert_array_equal(streamed(path, ("iin", "A"))[1][0], [5, 7])


def test_a_real_reading_that_looks_like_a_code(save):
    table = read_table(save("p,q\n-1200,9000\n-999,9999\n300,12000\n"))
    assert_array_equal([table.numbers("p"), table.numbers("q")], [[-1200, -999, 300], [9000, 9999, 12000]])


def test_an_over_range_mark():
    assert_array_equal(
        read_table(FILES / "graphtec_over.csv").numbers("CH1", "degC"), [41.5, np.nan, 44.5, 42.5]
    )


# Columns that change the meaning


def test_quantities_in_a_life_table():
    fit = run_json("weibull", FILES / "life_grouped.csv")
    assert (fit["failures"], fit["run_outs"]) == (25, 75)
    assert (fit["shape"], fit["b10"]) == pytest.approx((2.116, 313.0), rel=3e-4)


def test_censoring_under_another_name(save):
    fit = run_json("weibull", save("life,outcome\n100,F\n200,F\n300,F\n400,S\n"))
    assert (fit["failures"], fit["run_outs"]) == (3, 1)
    assert "--failed 'flag'" in run("weibull", save("life,flag\n100,1\n200,1\n300,0\n"), status=2).stderr


def test_fractional_seconds(save):
    assert_allclose(read_table(FILES / "keithley_fraction.csv").elapsed_s(), [0, 0.4, 0.8, 1.2])
    path = save(
        "Date&Time,ms,x\n2026/03/14 09:00:00,750,1\n2026/03/14 09:00:01,0,2\n2026/03/14 09:00:01,500,3\n"
    )
    assert_allclose(streamed(path, ("x", None))[0], [0, 0.25, 0.75])


# Headers and clocks


def test_names_over_several_rows():
    table = read_table(FILES / "recorder_multirow.txt")
    assert (table.unit("0001 Max"), *table.numbers("0001 Max")) == ("degC", 40.5, 60.9, 50.4)
    with pytest.raises(InputError, match="0001 M"):
        table.numbers("0001")


def test_names_under_a_merged_cell(save):
    table = read_table(save(",Q1,,Q2,\ntime_s,T,I,T,I\n0,1,2,3,4\n1,1,2,3,4\n"))
    assert [table.numbers(name)[0] for name in ("Q1 T", "Q1 I", "Q2 T", "Q2 I")] == [1, 2, 3, 4]


def test_equal_names_are_told_apart_by_place(save):
    table = read_table(save("time_s,T,T\n0,1,2\n1,1,2\n"))
    with pytest.raises(InputError, match="'column2'"):
        table.numbers("T")
    assert_array_equal(table.numbers("column3"), [2, 2])


def test_oscilloscopes():
    keysight = read_table(FILES / "keysight_scope.csv")
    assert (keysight.unit("1"), *keysight.numbers("1")) == ("V", 1.5, 2.5, 1.0)
    assert_allclose(keysight.elapsed_s(), [0, 1e-3, 2e-3])
    settings_above = read_table(FILES / "scope_settings_above.csv")
    assert (settings_above.lines[0], *settings_above.numbers("U1", "V")[:3]) == (8, 1, 3, 2)
    time_s, (volts,) = streamed(FILES / "rigol_increment.csv", ("CH1", "V"))
    assert_allclose([time_s, volts], [[0, 5e-3, 1e-2], [1, 3, 2]])


@pytest.mark.parametrize("setting", ["Sample rate,2 kHz", "# dt = 0.5 ms", "Sample Interval (s),5e-4"])
def test_a_step_stated_above_the_header(save, setting):
    path = save(f"{setting}\n\nu (V),i (A)\n1,2\n3,4\n5,6\n")
    assert_allclose(streamed(path, ("u", "V"))[0], [0, 5e-4, 1e-3])


def test_durations(save):
    assert predict(FILES, FILES / "pandas_timedelta.csv").hours == pytest.approx(24)
    for cells in (
        ["PT0S", "PT1H30M", "P1DT2H"],
        ["0h0m", "1h30m", "1d 2h"],
        ["0:00:00", "1:30:00", "1.02:00:00"],
    ):
        path = save("time,x\n" + "".join(f"{cell},1\n" for cell in cells))
        assert_allclose(streamed(path, ("x", None))[0], [0, 5400, 93600])


def test_year_first(save):
    with pytest.raises(InputError, match=r"year first or last.*--date-order"):
        predict(FILES, FILES / "year_first_daily.csv")
    assert run_json("predict", FILES, FILES / "year_first_daily.csv", "--date-order", "ymd")["hours"] == 96
    rows = "".join(f"26/03/{day} {hour}:00,1\n" for day in (14, 15, 16) for hour in ("00", "12"))
    assert_allclose(streamed(save("time,x\n" + rows), ("x", None))[0], np.arange(6) * DAY_S / 2)
    rows = "".join(f"{day}/03/26,1\n" for day in (14, 15, 16))
    assert_allclose(streamed(save("time,x\n" + rows), ("x", None))[0], np.arange(3) * DAY_S)


@pytest.mark.parametrize("name", ["pvgis_weather.csv", "nsrdb_weather.csv"])
def test_weather_services(tmp_path, name):
    (tmp_path / "converter.toml").write_text((FILES / "converter.toml").read_text())
    columns = (
        '[wind]\nrated_w = 1e3\n[columns]\niin = { from = "wind_m_per_s" }\nt_amb = { from = "t_amb" }\n'
    )
    (tmp_path / "mission.toml").write_text("step_s = 3600\ndays = 1\n" + columns)
    run("profile", tmp_path, "--weather", FILES / name)
    table = read_table(tmp_path / "profile.csv")
    assert_allclose(
        [table.numbers("t_amb"), table.numbers("iin")], [[3.5, 3.1, 2.8, 2.6], [2, 2.5, 2.2, 2.1]]
    )


def test_tabs_with_decimal_commas_and_no_header(save):
    table = read_table(save("0,5\t25,1\t3,25\n1,5\t26,1\t4,25\n"), ReadOptions(header_row=0))
    assert_allclose(table.numbers("column2"), [25.1, 26.1])


@pytest.mark.parametrize("unset", ["1970-01-01 00:00:05", "2000-01-01 00:00:05", "1980-01-06 00:00:00"])
@pytest.mark.parametrize("rows_before", [1, 5000])
def test_a_clock_that_was_not_set(save, unset, rows_before):
    times = [
        np.datetime64(unset) + np.arange(rows_before),
        np.datetime64("2026-06-01 10:00:00") + np.arange(3),
    ]
    text = "time,x\n" + "".join(f"{time},1\n" for time in np.concatenate(times))
    with pytest.raises(InputError, match=f"line {rows_before + 2}.*leaps by"):
        streamed(save(gzip.compress(text.encode()), "log.csv.gz"), ("x", None))


def test_a_row_may_hold_for_years(save):
    assert streamed(save("time (d),x\n0,1\n1,2\n7300,1\n"), ("x", None))[0][-1] == 7300 * DAY_S
