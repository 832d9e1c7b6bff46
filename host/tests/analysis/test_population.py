"""A project's population life, and the commands around it."""

import io
import json
import math
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wearmeter import cli, load_model, predict
from wearmeter.analysis import fit_law, population_life, weibull_of_tests
from wearmeter.errors import InputError
from wearmeter.io import write_csv
from wearmeter.project.laws import Cips2008, CoffinManson, Darveaux, Lesit, Semikron
from wearmeter.report.life_plot import unreliability_figure

HEAD = """name = "test"
tick_s = 3600
[inputs]
t = { unit = "degC", role = "ambient", range = [-40, 200] }
"""
CYCLES = 'wearout = { model = "coffin-manson", alpha = 1e9, exponent = 3%s }'
DRAWN = CYCLES % ", spread = 0.05"
LLEDO = """[components.Q.wearout]
model = "cips2008"
wire_current_a = 5.78
voltage_class = 12
wire_diameter_um = 380
spread = 0.05
line = { swing_k = 7.47, frequency_hz = 50 }"""


def component(name, *lines):
    start = f'[components."{name}"]\npart = "diode/rectifier"\npackage = "tht-power"\n'
    return start + "\n".join(["temperature = { rise_k = 0 }", *lines]) + "\n"


@pytest.fixture
def project(tmp_path):
    def write(*components, celsius=(20, 70) * 12 + (20,)):
        (tmp_path / "converter.toml").write_text(HEAD + "".join(components), encoding="utf-8")
        write_csv(tmp_path / "p.csv", {"time_s": 3600 * np.arange(len(celsius)), "t": np.array(celsius)})
        return tmp_path, tmp_path / "p.csv"

    return write


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command as text and as JSON, and gives the exit status and the JSON."""

    def run(*arguments):
        for flags in ([], ["--json"]):
            monkeypatch.setattr(sys, "argv", ["wearmeter", *map(str, arguments), *flags])
            with pytest.raises(SystemExit) as stop:
                cli.main()
            printed = capsys.readouterr().out
            assert " nan" not in printed.lower()
        return stop.value.code, json.loads(printed, parse_constant=pytest.fail)

    return run


def life_of(directory, profile, **options):
    return population_life(load_model(directory), predict(directory, profile), **options)


def test_lledos_base_case_from_a_project(project):
    life = life_of(*project(component("Q", "count = 6", LLEDO), celsius=(61.93,) * 3))
    switch = life.components["Q"].weibulls["cips2008"]
    assert (switch.scale, switch.shape) == pytest.approx((16.83, 5.56), rel=0.01)
    assert life.wearout.b10_years == pytest.approx(8.1, rel=0.01)


def test_zhous_system_from_a_project(project, command):
    parts = {"T": (83, 3, 6), "D": (111, 3, 6), "C": (67, 5, 72)}
    line = "weibull = {{ b10_years = {}, shape = {} }}\ncount = {}"
    directory, profile = project(*(component(name, line.format(*each)) for name, each in parts.items()))
    status, life = command("life", directory, profile)
    assert status == 0
    assert life["wearout"]["at_design_life"] == pytest.approx(0.0301, abs=5e-5)
    assert life["wearout"]["b10_years"] == pytest.approx(26.66, abs=0.005)
    assert list(life["components"]) == ["C", "T", "D"]
    assert life["components"]["C"]["wearout_share"] == pytest.approx(72 * (26.66 / 67) ** 5, rel=1e-3)
    assert (directory / "life.png").read_bytes().startswith(b"\x89PNG")


def test_a_shape_makes_the_laws_life_a_b10_and_random_failures_add(project):
    files = project(component("Q", CYCLES % ", shape = 4"))
    life, years = life_of(*files), 25 / 8760 / (12 * 50**3 / 1e9)
    assert life.wearout.b10_years == pytest.approx(years)
    chance = math.exp(-predict(*files).system.fit * 1e-9 * 8760 * years)
    assert life.total.unreliability(years) == pytest.approx(1 - 0.9 * chance)


def test_redundancy_and_prior_damage(project):
    def life(*lines):
        return life_of(*project(component("Q", *lines))).wearout

    years = life(CYCLES % ", shape = 4").b10_years
    assert life("count = 2\nneeded = 1", CYCLES % ", shape = 4").unreliability(years) == pytest.approx(0.01)
    used = life(CYCLES % ", shape = 4, prior_damage = 0.5")
    assert used.b10_years == pytest.approx(years * ((1 + 0.5**4) ** 0.25 - 0.5))


def test_draws_are_seeded_for_each_mechanism(project):
    alone = life_of(*project(component("Q", DRAWN)), draws=1000).components["Q"].weibulls
    files = project(component("A", DRAWN), component("Q", DRAWN))
    assert life_of(*files, draws=1000).components["Q"].weibulls == alone
    assert life_of(*files, draws=1000, seed=1).components["Q"].weibulls != alone


def test_a_reading_without_stress_points_uses_the_equivalent_stress(project):
    directory, profile = project(component("Q", DRAWN), celsius=(20,) * 12 + (70,) * 11 + (20,))
    model, reading = load_model(directory), predict(directory, profile)
    result = reading.components["Q"]
    bare = replace(
        result, mechanisms={n: replace(m, stress_point=None) for n, m in result.mechanisms.items()}
    )
    device = population_life(model, replace(reading, components={"Q": bare}), 1000)
    assert device.wearout.b10_years == pytest.approx(population_life(model, reading, 1000).wearout.b10_years)


@pytest.mark.parametrize(
    ("line", "celsius", "b10_under", "note"),
    [
        ("", (20, 70), None, "Nothing wears"),
        (CYCLES % "", (40, 40), None, "no damage"),
        (CYCLES % ", prior_damage = 3, spread = 0.05", (20, 70), 0.01, "past 1"),
        (CYCLES % ", prior_damage = 3, spread = 0", (20, 70), 1e-9, "past 1"),
        (CYCLES.replace("1e9", "10") % "", (20, 70), 1e-6, "passes 1"),
    ],
)
def test_edges_give_a_result(project, command, line, celsius, b10_under, note):
    status, life = command("life", *project(component("Q", line), celsius=celsius), "--draws", 1000)
    assert status == 0 and any(note in each for each in life["notes"])
    b10 = life["wearout"]["b10_years"]
    assert b10 is None if b10_under is None else b10 < b10_under
    assert all(0 <= share <= 1 for share in life["wearout"]["curve"] + life["total"]["curve"])


@pytest.mark.parametrize(("keys", "message"), [(", spread = 3", "spread"), (', vary = ["alfa"]', "'alpha'")])
def test_bad_variation_is_refused(project, keys, message):
    with pytest.raises(InputError, match=message):
        life_of(*project(component("Q", CYCLES % keys)), draws=1000)


def test_a_bad_variation_stops_no_prediction(project):
    result = predict(*project(component("Q", CYCLES % ', vary = ["alfa"]')))
    assert result.components["Q"].mechanisms["coffin-manson"].shape == 3
    assert any("'alpha'" in note and "usual scatter" in note for note in result.notes)


def test_the_figure_shows_names_as_they_are(project):
    figure = unreliability_figure(life_of(*project(component("_$^{$", CYCLES % "")), draws=1000))
    figure.savefig(io.BytesIO(), format="png")
    assert any(text.get_text().startswith("_$^{$") for text in figure.legends[0].get_texts())


MODULE = {"voltage_class": 12.0, "wire_diameter_um": 300.0}


@pytest.mark.parametrize(
    ("law", "fixed"),
    [
        (CoffinManson(alpha=3e14, exponent=4.7), {}),
        (Lesit(a=900, exponent=4.5, q_j_per_mol=70_000), {}),
        (Cips2008(a=5e14, beta1=-4, beta2=1100, beta3=-0.4, beta4=-0.9, wire_current_a=9, **MODULE), MODULE),
        (Semikron(a=1e14, exponent=4.6, ea_ev=0.08), {}),
        (Darveaux(energy_per_k=4.7e-4, k3=0.07, k4=2.3), {"energy_per_k": 4.7e-4}),
    ],
)
def test_a_law_is_recovered_from_its_own_lives(tmp_path, law, fixed):
    random = np.random.default_rng(0)
    spans = {"range_k": (50, 120), "mean_c": (60, 110), "heating_s": (1, 10), "current_a": (5, 15)}
    stress = {name: random.uniform(*span, 12) for name, span in spans.items()}
    write_csv(tmp_path / "t.csv", stress | {"cycles": law.cycles_to_failure(**stress)})
    fit = fit_law(tmp_path / "t.csv", law.model, fixed)
    assert fit.fitted == pytest.approx({name: getattr(law, name) for name in fit.fitted}, rel=1e-7)
    pasted = type(law).model_validate(tomllib.loads(fit.wearout)["wearout"])
    assert pasted.cycles_to_failure(**stress) == pytest.approx(law.cycles_to_failure(**stress), rel=1e-4)


def test_run_outs_leave_the_fitted_b10_unbiased(tmp_path, command):
    range_k = np.repeat([50.0, 80, 110], 1000)
    lives = 1e13 / range_k**4.5 * np.random.default_rng(1).weibull(3, 3000)
    write_csv(
        tmp_path / "t.csv", {"range_k": range_k, "cycles": lives.clip(max=2e5), "run_out": 1 * (lives > 2e5)}
    )
    status, fit = command("fit-law", tmp_path / "t.csv", "--model", "coffin-manson")
    assert status == 0 and fit["run_outs"] == np.count_nonzero(lives > 2e5) > 400
    assert fit["fitted"]["exponent"] == pytest.approx(4.5, abs=3 * fit["standard_errors"]["exponent"])
    b10 = fit["fitted"]["alpha"] / 80 ** fit["fitted"]["exponent"]
    assert b10 == pytest.approx(1e13 / 80**4.5 * (-math.log(0.9)) ** (1 / 3), rel=0.05)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("60,1000,1\n80,400,1\n50,3000,0", "too few failures: 2"),
        ("60,1000,0\n80,400,0", "too few failures: 0"),
        ("60,1000,1\n60,900,1\n60,1200,1", "second level"),
        ("60,1000,1\n80,2000,1\n90,4000,1", "not physical"),
        ("60,1000,1\n80,,1\n90,4000,1", "line 3: cycles has no number"),
        ("60,1000,1\n80,400,maybe", "line 3: failed is 'maybe'"),
    ],
)
def test_unusable_tests_are_refused(tmp_path, command, rows, message):
    (tmp_path / "t.csv").write_text(f"range_k,cycles,failed\n{rows}\n")
    status, answer = command("fit-law", tmp_path / "t.csv", "--model", "coffin-manson")
    assert status == 2 and message in answer["error"]


def test_weibull_command_with_suspensions(tmp_path, command):

    hours = [54, 187, 216, 240, 244, 335, 361, 373, 375, 386] + [500] * 10
    write_csv(tmp_path / "t.csv", {"hours": np.array(hours), "status": ["F"] * 10 + ["S"] * 10})
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(hours[:10], right=hours[10:]), floc=0)
    status, fit = command("weibull", tmp_path / "t.csv")
    assert status == 0 and (fit["shape"], fit["scale"]) == pytest.approx((shape, scale), rel=1e-5)
    assert weibull_of_tests(tmp_path / "t.csv")[0].run_outs == 10


def test_sod_from_a_table_a_law_and_a_profile(project, command):
    directory, profile = project(component("Q", CYCLES % ""))
    loads = directory / "loads.csv"
    loads.write_text("cycles_to_failure,count\n1e4,5000\n1e6,1e6\n")
    assert command("sod", "--cycles", loads)[1]["failed_at_cycles"] == pytest.approx(479_390, abs=5)
    loads.write_text("range_k,count\n10,250000\n")
    assert command("sod", directory, "--cycles", loads)[1]["sod_c"] == pytest.approx(0.25)
    state = command("sod", directory, profile, "--repeat", 3, "--trace", directory / "s.csv")[1]
    assert state["miner"] == pytest.approx(3 * predict(directory, profile).components["Q"].damage)
    assert command("sod", directory)[0] == command("sod", directory, profile, "--component", "X")[0] == 2
    assert command("sod", *project(component("Q", CYCLES % ""), celsius=(40, 40)))[1]["sod_lambda"] == 0
