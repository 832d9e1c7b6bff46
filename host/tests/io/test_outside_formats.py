"""Other people's files and formats, against figures published with them or read off the raw text."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from outside import outside_file
from wearmeter.errors import InputError
from wearmeter.io import ThermalNetworkFile, read_plecs_network, read_table, stream_series


def raw_column(path, index, skip):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return np.array(
            [float(row[index].partition(" ")[0] or "nan") for row in list(csv.reader(stream))[skip:]]
        )


@pytest.mark.parametrize(
    ("name", "column", "index", "skip", "span_s"),
    [
        ("drive-cycles/udds.csv", "cycMps", 1, 1, 1369),
        ("drive-cycles/wltc_3b.csv", "cycMps", 1, 1, 1800),
        ("pv-inverter/nrel_RSF_II.csv", "inv2_temp__1050", 7, 1, 479 * 900),
        ("traction-inverter/inverter_merged_1hz.csv", "inv_coolant_temp_mean", 7, 1, 3795),
        ("traction-inverter/raw_dc_bus_grafana.csv", "inv dc bus current", 2, 2, 3795),
        ("weather/703165TY.csv", "t_amb", 31, 2, 8759 * 3600),
        ("weather/703165TY.csv", "rh", 37, 2, 8759 * 3600),
        ("weather/USA_AZ_Phoenix-Sky.Harbor.Intl.AP.722780_TMY3.epw", "t_amb", 6, 8, 8759 * 3600),
        ("weather/USA_AZ_Phoenix-Sky.Harbor.Intl.AP.722780_TMY3.epw", "wind_speed", 21, 8, 8759 * 3600),
        ("weather/az_rolling_hills.srw", "wind_speed", 7, 5, 8759 * 3600),
        ("weather/az_rolling_hills.srw", "wind_speed_140m", 15, 5, 8759 * 3600),
    ],
)
def test_real_files(name, column, index, skip, span_s):
    path = outside_file(name)
    table, expected = read_table(path), raw_column(path, index, skip)
    assert_array_equal(table.numbers(column), expected)
    assert np.ptp(table.time_s()) == span_s
    chunks = list(stream_series(path, [(column, None)]))
    assert_array_equal(np.concatenate([chunk.values[0] for chunk in chunks]), expected[~np.isnan(expected)])
    assert (np.diff(np.concatenate([chunk.time_s for chunk in chunks])) > 0).all()
    assert chunks[-1].done_share == 1


def test_tmy3_missing_code():
    assert np.isnan(read_table(outside_file("weather/703165TY.csv")).numbers("Hvis")[0])


def test_real_labview_files():
    table = read_table(outside_file("instruments/labview_decimal_comma.lvm"))
    assert_array_equal(table.numbers("Excitation", "N")[[0, -1]], [0.914018, 0.680572])
    assert_allclose(table.time_s(), np.arange(10) * 3.90625e-5)
    table = read_table(outside_file("instruments/labview_empty_fields.lvm"))
    assert table.numbers("Dev0/Ai0 1")[-1] == -0.020074 and np.isnan(table.numbers("Untitled")).all()
    assert_allclose(table.time_s(), np.arange(7) / 1000)


def test_labview_segments(save):
    segment = "Channels\t1\nY_Unit_Label\tmV\nX0\t0\nDelta_X\t0,5\n***End_of_Header***\nX_Value\tU\tComment\n"
    start = "LabVIEW Measurement\nDecimal_Separator\t,\n***End_of_Header***\n\n"
    table = read_table(save(f"{start}{segment}\t1,500\n\t2,500\tfan on\n\n{segment}\t3,500\n"))
    assert_allclose(table.numbers("U", "V"), [0.0015, 0.0025, 0.0035])
    assert_array_equal(table.time_s(), [0, 0.5, 1])


def test_epw_missing_codes_and_leap_day(save):
    rows = [(1996, 2, 28, 24, 5.5, 999), (1996, 2, 29, 1, 99.9, 80)]
    text = "LOCATION,Town,,,,1,2,3,4,5\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    text += "".join(f"{y},{m},{d},{h},60,?9,{t},0,{rh}{',0' * 26}\n" for y, m, d, h, t, rh in rows)
    table = read_table(save(text))
    assert_array_equal([table.numbers("t_amb"), table.numbers("rh")], [[5.5, np.nan], [np.nan, 80]])
    assert np.diff(table.time_s()) == 3600


def test_real_plecs_file():
    network = read_plecs_network(outside_file("thermal-networks/CREE_C3M0016120K_switch.xml"))
    assert network == ThermalNetworkFile("foster", (0.27,), tau_s=(0.27,))


def test_cauer_network(save):
    text = (
        '<?xml version="1.0" encoding="ISO-8859-1"?><p:L xmlns:p="urn:x" by="Förster"><p:Branch type="Cauer">'
        '<p:RCElement R="0.4" C="2e-3"/><p:RCElement R="0.6" C="0.005"/></p:Branch></p:L>'
    )
    network = read_plecs_network(save(text, "a.xml", "latin-1"))
    assert network == ThermalNetworkFile("cauer", (0.4, 0.6), c_j_per_k=(0.002, 0.005))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<a>", "not well-formed"),
        ("<a/>", "0 thermal"),
        ('<Branch type="Foster"><RTauElement R="Rth" Tau="1"/></Branch>', "element 1.*R is 'Rth'"),
    ],
)
def test_bad_networks(save, text, message):
    with pytest.raises(InputError, match=message):
        read_plecs_network(save(text, "a.xml"))
