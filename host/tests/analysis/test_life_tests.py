"""Life tests as they are kept: grouped, and in hours."""

import math
import tomllib

import numpy as np
import pytest
from scipy import stats

from outside import outside_file
from projects import run, run_json, write_table
from wearmeter import InputError
from wearmeter.analysis import fit_law, weibull_of_tests
from wearmeter.io import read_table
from wearmeter.project.laws import Electrolytic, Film, Insulation
from wearmeter.reliability.weibull import fit_life_regression


def test_fans_against_lifelines():
    fit = run_json("weibull", outside_file("life-tests/fans.csv"))
    assert (fit["shape"], fit["scale"]) == pytest.approx((1.0584, 26296.8), rel=5e-5)
    assert (fit["failures"], fit["run_outs"]) == (12, 58)


def test_motor_insulation_against_lifelines():
    arguments = ("fit-law", outside_file("life-tests/motor-insulation.csv"), "--model", "insulation")
    fit = run_json(*arguments, "--service", "temperature_c=130")
    assert (fit["fitted"]["ea_ev"], fit["shape"]) == pytest.approx((0.8379, 3.0727), abs=5e-5)
    faster = math.exp(0.8379 / 8.617333e-5 * (1 / 403.15 - 1 / 443.15))
    assert fit["service"]["acceleration"] == pytest.approx(faster, rel=1e-3)
    assert all(words in run(*arguments).stdout for words in ("170 to 220", "(assumed)", "mildest test"))


def test_electrolytics_times_to_a_fifth_less_capacitance(tmp_path):
    table = read_table(outside_file("life-tests/electrolytic-capacitance.csv"))
    time, lives = table.numbers("Ageing Time"), []
    for name in table.names[1:]:
        share = table.numbers(name) / table.numbers(name)[0]
        past = int(np.argmax(share <= 0.8))
        lives.append(np.interp(0.8, share[[past, past - 1]], time[[past, past - 1]]))
    found = weibull_of_tests(write_table(tmp_path / "t.csv", hours=lives))[0].weibull
    assert (found.shape, found.scale) == pytest.approx((3.4616, 228.18), rel=5e-5)


@pytest.mark.parametrize("name", ["count", "Quantity", "Qty"])
def test_four_failures_in_a_thousand(tmp_path, name):
    (tmp_path / "t.csv").write_text(f"hours,failed,{name}\n10,1,1\n200,1,2\n700,1,1\n800,1,0\n1000,0,996\n")
    fit = weibull_of_tests(tmp_path / "t.csv")[0]
    data = stats.CensoredData([10, 200, 200, 700], right=[1000] * 996)
    shape, _, scale = stats.weibull_min.fit(data, 0.5, floc=0, scale=1e7)
    assert (fit.failures, fit.run_outs) == (4, 996)
    assert (fit.weibull.shape, fit.weibull.scale) == pytest.approx((shape, scale), rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_group_is_its_rows_written_out(seed):
    random = np.random.default_rng(seed)
    stress, counts, failed = random.normal(size=12), random.integers(1, 30, 12), np.arange(12) % 3 > 0
    lives = np.exp(stress) * random.weibull(2, 12)
    grouped = fit_life_regression(lives, stress, failed, counts)
    listed = fit_life_regression(*(np.repeat(each, counts) for each in (lives, stress, failed)))
    assert (grouped.shape, *grouped.coefficients) == pytest.approx((listed.shape, *listed.coefficients))
    assert grouped.covariance == pytest.approx(listed.covariance, rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("count\n5,1\n9,2.5", "line 3.*whole pieces"),
        ("count\n5,1\n9,", "line 3"),
        ("count,qty\n5,1,1\n9,2,2", "both"),
    ],
)
def test_a_bad_count_is_refused(tmp_path, rows, message):
    (tmp_path / "t.csv").write_text(f"hours,{rows}\n")
    with pytest.raises(InputError, match=message):
        weibull_of_tests(tmp_path / "t.csv")


def test_a_column_that_might_count_is_pointed_out(tmp_path):
    notes = weibull_of_tests(write_table(tmp_path / "t.csv", hours=[5, 9, 12], n=[3, 1, 2]))[1]
    assert any("name that column count" in note for note in notes)


@pytest.mark.parametrize(
    "law",
    [
        Electrolytic(rated_life_h=3000, rated_temperature=105, doubling_k=8.5, voltage_exponent=2.5),
        Film(rated_life_h=8e4, rated_temperature=105, doubling_k=12, voltage_exponent=7),
        Insulation(rated_life_h=2e4, rated_temperature=105, ea_ev=0.9),
    ],
    ids=lambda law: law.model,
)
def test_a_law_of_hours_is_recovered(tmp_path, law):
    stress = {"temperature_c": np.repeat([85.0, 105, 125], 1000), "voltage_ratio": np.tile([0.7, 1.1], 1500)}
    b10_h = law.life_h(**stress)
    hours = b10_h * np.random.default_rng(2).weibull(4, 3000) / (-math.log(0.9)) ** 0.25
    path = write_table(tmp_path / "t.csv", **stress, **{"time (min)": 60 * hours})
    fit = fit_law(path, law.model, {"rated_temperature": 105.0})
    assert fit.fitted == pytest.approx({name: getattr(law, name) for name in fit.fitted}, rel=0.04)
    for name, error in fit.standard_errors.items():
        assert abs(fit.fitted[name] - getattr(law, name)) < 4 * error < 0.05 * fit.fitted[name]
    pasted = type(law).model_validate(tomllib.loads(fit.wearout)["wearout"])
    assert pasted.life_h(**stress) == pytest.approx(b10_h, rel=0.05) and fit.shape == pytest.approx(
        4, rel=0.05
    )
    assert fit.service.b10_bounds[0] < fit.service.b10 == pytest.approx(law.life_h(60, 0.8), rel=0.08)


@pytest.mark.parametrize(
    ("columns", "service", "message"),
    [
        ({"temperature_c": [423, 443, 463]}, {}, "kelvin"),
        ({"temperature_c": [85, 105, 125], "voltage_ratio": 80}, {}, "voltage over the rating"),
        ({"temperature_c": [85, 105, 125]}, {"temperature": 40}, "Did you mean 'temperature_c'"),
        ({"range_k": [85, 105, 125]}, {}, "no column named temperature_c"),
    ],
)
def test_unusable_hours_are_refused(tmp_path, columns, service, message):
    with pytest.raises(InputError, match=message):
        fit_law(write_table(tmp_path / "t.csv", hours=[9000, 2000, 600], **columns), "film", service=service)
