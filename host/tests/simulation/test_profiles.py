"""Mission profiles from recipes and from real files."""

import shutil

import numpy as np
import pytest

from outside import ROOT, outside_file
from wearmeter.errors import InputError
from wearmeter.io import read_table
from wearmeter.simulation.profiles import build_profile

PHOENIX = "weather/USA_AZ_Phoenix-Sky.Harbor.Intl.AP.722780_TMY3.epw"
WIND = "[wind]\nrated_w = 2e6\ndoubly_fed = { min_rpm = 1050, max_rpm = 1800, synchronous_rpm = 1500 }\n"
DRIVE = "step_s = 1\ndays = 1\n[drive]\nmass_kg = 1000\ndepartures_h = [6]\nregeneration = 1\n"


@pytest.fixture
def column(tmp_path):
    """The one input of a project, by a recipe."""
    (tmp_path / "converter.toml").write_text(
        'name = "x"\n[inputs]\nx = { column = "X in", range = [-1e7, 1e7] }\n'
        '[components.R]\npart = "resistor/melf"\n'
    )

    def build(recipe, source, **files):
        (tmp_path / "mission.toml").write_text(f"{recipe}\n[columns]\nx = {source}\n")
        return read_table(build_profile(tmp_path, **files).path).numbers("X in")

    return build


def test_the_demos_year_is_seeded_in_range_and_balanced(tmp_path):
    directory = shutil.copytree(ROOT / "examples/dab", tmp_path / "dab")
    built = build_profile(directory)
    assert (built.rows, built.hours, built.simulated) == (8760, 8760, ("weather", "load"))
    assert len(built.notes) == 1 and "simulated" in built.notes[0]
    assert build_profile(directory, tmp_path / "again.csv").path.read_bytes() == built.path.read_bytes()
    vin, iin, vout, iout = map(read_table(built.path).numbers, ("vin", "iin", "vout", "iout"))
    assert np.all((vin * iin - vout * iout > 4) & (vin * iin - vout * iout < 40))


def test_a_real_weather_year(column):
    t_amb = column("", '"t_amb"', weather=outside_file(PHOENIX))
    assert (len(t_amb), t_amb.min(), t_amb.max(), round(t_amb.mean(), 2)) == (8760, 2.2, 44.4, 23.80)


def test_a_short_weather_table_with_a_hole(column, tmp_path):
    (tmp_path / "w.csv").write_text("time_s,t_amb (degF)\n0,32\n3600,\n7200,68\n10800,50\n")
    assert column('[weather]\nfile = "w.csv"', '"t_amb"') == pytest.approx([0, 10, 20, 10])
    with pytest.raises(InputError, match="too soon"):
        column('[weather]\nfile = "w.csv"\nfirst_day = 2', '"t_amb"')
    with pytest.raises(InputError, match="made from"):
        column('[weather]\nfile = "w.csv"', '"t_amb"', out=tmp_path / "w.csv")


def test_a_daily_shape_through_a_curve(column):
    source = '{ from = "load", curve = [[0, 0], [3, 30]], gain = 2, offset = 1 }'
    assert column("days = 1\nstep_s = 21600\n[daily]\nload = [0, 4]", source).tolist() == [1, 41, 61, 41]


def test_the_power_curve_and_the_slip(column, tmp_path):
    speeds = [3.9, 6, 12, 25, 25.1]
    rows = "".join(f"{3600 * hour},10,{speed}\n" for hour, speed in enumerate(speeds))
    (tmp_path / "w.csv").write_text(f"time_s,t_amb,wind_speed\n{rows}")
    power_w = np.array([0, 2e6 / 8, 2e6, 2e6, 0])
    assert column(WIND, '"turbine_w"', weather=tmp_path / "w.csv") == pytest.approx(power_w)
    slip_share = np.array([0, -450 / 1050, 1 / 6, 1 / 6, 0])
    assert column(WIND, '"rotor_w"', weather=tmp_path / "w.csv") == pytest.approx(power_w * slip_share)


def test_simulated_wind_is_rayleigh(column):
    speed = column(f"days = 7300\n{WIND}", '"wind_m_per_s"')
    assert (speed.mean(), speed.std()) == pytest.approx((8, 8 * (4 / np.pi - 1) ** 0.5), rel=0.02)


@pytest.mark.parametrize(("name", "km"), [("udds", 11.99), ("wltc_3b", 23.27)])
def test_a_real_drive_cycle_has_its_length(column, name, km):
    speed = column(DRIVE, '"speed_m_per_s"', drive_cycle=outside_file(f"drive-cycles/{name}.csv"))
    assert speed.sum() / 1000 == pytest.approx(km, abs=0.01)


def test_a_lossless_vehicle_gets_its_energy_back(column, tmp_path):
    (tmp_path / "d.csv").write_text("time_s,speed (km/h)\n0,0\n10,72\n20,72\n40,0\n")
    power_w = column(f"{DRIVE}rolling = 0\ndrag_area_m2 = 0", '"wheel_w"', drive_cycle=tmp_path / "d.csv")
    assert (power_w.clip(min=0).sum(), power_w.sum()) == pytest.approx((1000 * 20**2 / 2, 0), abs=1e-3)
    (tmp_path / "d.csv").write_text("time_s,speed\n0,0\n10,120\n")
    with pytest.raises(InputError, match="km/h"):
        column(DRIVE, '"wheel_w"', drive_cycle=tmp_path / "d.csv")


@pytest.mark.parametrize(
    ("recipe", "source", "message"),
    [
        ("format_version = 2", "1", "later than this release"),
        ("day = 3", "1", "Did you mean 'days'"),
        ("step_s = 1", "1", "31,536,000 rows"),
        ("", '"lod"', "Did you mean 'load'"),
        ("", '"load"', r"columns\.x: 'load' needs a \[daily\] table"),
        ("", '"simulation"', r"no \[simulation\]"),
        ("", "1\ny = 2", r"columns\.y: is not an input"),
        ("", "{ gain = 2 }", "gain goes with `from`"),
        ("", '{ from = "t_amb", gain = 1e308 }', "too large"),
        ('[cases."../up"]\nx = 2', "1", "names a file"),
        (DRIVE.replace("[6]", "[6, 6.1]"), "1", "not over when the next"),
    ],
)
def test_a_bad_recipe_names_its_key(column, recipe, source, message):
    with pytest.raises(InputError, match=f"mission.toml: .*{message}"):
        column(recipe, source)
