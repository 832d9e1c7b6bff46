"""Derating, the Pareto, what would buy more life, and a project in two files."""

import pytest

from projects import run, run_json, write_project, write_table
from wearmeter import InputError, held_rows, load_model, predict
from wearmeter.analysis._more_life import more_life
from wearmeter.report import write_report

INPUTS = """[inputs]
iin = { unit = "A", range = [0, 30] }
vin = { unit = "V", range = [0, 100] }
t_amb = { unit = "degC", role = "ambient" }
"""
BOARD = """[components.C1]
part = "capacitor/aluminium-liquid"
voltage_ratio = { input = "vin", rated = 63 }
temperature = { rise_k = "0.1*iin^2" }
wearout = { model = "electrolytic", rated_life_h = 2000, rated_temperature = 105 }
[components.Q1]
part = "transistor/mos"
package = "smd-signal"
temperature = { of = "C1" }
junction = { rise_k = 50 }
rated_temperature = 125
track = false
[components.R1]
part = "resistor/thick-film"
count = 3
references = "R1 R2 R7"
temperature = { of = "Q1" }
track = false
[components.F1]
part = "fuse"
current_ratio = { input = "iin", rated = 30 }
temperature = { of = "C1" }
track = false
"""


@pytest.fixture
def profile(tmp_path):
    return write_table(tmp_path / "p.csv", time_s=[0, 3600, 7200], iin=[5, 20, 5], vin=[55, 48, 30], t_amb=40)


def test_derating(tmp_path, profile):
    found = run_json("predict", write_project(tmp_path, INPUTS + BOARD, tick_s=60), profile)["derating"]
    assert {name: tuple(each.values()) for name, each in found.items()} == {
        "C1": (80, 105, "ok", "voltage", pytest.approx(55 / 63), "within-margin"),
        "Q1": (130, 125, "over-rating", None, None, None),
        "R1": (80, None, None, None, None, None),
        "F1": (80, None, None, "current", pytest.approx(2 / 3), "ok"),
    }
    margins = "[derating]\nvoltage_margin = 0.1\ntemperature_margin_k = 30\n"
    capacitor = predict(write_project(tmp_path, INPUTS + margins + BOARD, tick_s=60), profile).derating["C1"]
    assert (capacitor.temperature_status, capacitor.load_status) == ("within-margin", "ok")


def test_every_part_is_listed_by_its_share(tmp_path, profile):
    result = predict(project := write_project(tmp_path, INPUTS + BOARD, tick_s=60), profile)
    fits = [each.fit for each in result.pareto]
    assert fits == sorted(fits, reverse=True) and sum(fits) == pytest.approx(result.system.fit)
    assert result.pareto[-1].cumulative == pytest.approx(1)
    page = write_report(project, profile).path.read_text()
    for text in (run("predict", project, profile).stdout, page):
        assert all(words in text for words in ("R1", "F1", "temperature over its rating", "Small parts"))
    assert "R1 R2 R7" in page and "rated 125 °C" in page


def test_what_would_buy_more_life(tmp_path):
    """An electrolytic's life doubles for each 10 K. A tenth less of 20 A takes 7.6 K off a rise of 40 K."""
    model = load_model(write_project(tmp_path, INPUTS + BOARD, tick_s=1))
    rows = held_rows(model, {"iin": 20, "vin": 40, "t_amb": 40})
    found = more_life(model, predict(model, rows), [rows])["C1"]
    assert found.now.b10_h == pytest.approx(2000 * 2**2.5, rel=1e-4)
    gains = [each.system.b10_h / found.now.b10_h for each in (found.cooler, found.less_load, found.better)]
    assert gains == pytest.approx([2**0.5, 2**0.76, 4], rel=1e-4)


def test_the_projects_keys_overrule_an_included_files(tmp_path):
    (tmp_path / "bom.toml").write_text(BOARD)
    own = "[components.R1]\ncount = 5\nweibull = { b10_years = 9, shape = 2 }\n"
    whole = load_model(write_project(tmp_path, INPUTS + own, top='include = "bom.toml"'))
    assert {each.name: (each.count, each._is_folded) for each in whole.components} == {
        "C1": (1, False), "Q1": (1, True), "R1": (5, False), "F1": (1, True)
    }  # fmt: skip
    (tmp_path / "bom.toml").write_text("tick_s = 5\n")
    with pytest.raises(InputError, match=r"bom.toml: may hold only"):
        load_model(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{ of = "Q1" }', '{ of = "Q2" }', "'Q2' is not a component"),
        ('{ rise_k = "0.1*iin^2" }', '{ of = "R1" }', "C1 and R1 and Q1 share a temperature that none gives"),
        ('{ of = "Q1" }', '{ of = "Q1", tau_s = 5 }', "Remove tau_s"),
        ("voltage_ratio =", "track = false\nvoltage_ratio =", "`wearout` must be tracked singly"),
        ('current_ratio = { input = "iin", rated = 30 }', "", "needs current_ratio"),
    ],
)
def test_errors(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_model(write_project(tmp_path, INPUTS + BOARD.replace(old, new)))


def test_stand_ins_and_a_hot_crystal_without_a_rating_are_said(tmp_path, profile):
    parts = {"Y1": '"crystal/smd"', "Y2": '"crystal/smd"\nrated_temperature = 85', "RT1": '"thermistor"'}
    more = "".join(
        f'[components.{n}]\npart = {part}\ntemperature = {{ of = "C1" }}\n' for n, part in parts.items()
    )
    notes = " ".join(predict(write_project(tmp_path, INPUTS + BOARD + more, tick_s=60), profile).notes)
    assert "for thermistor" in notes and "Y1 has no rated_temperature" in notes and "Y2 has" not in notes


def test_assumptions_are_counted_until_they_are_overruled(tmp_path):
    (tmp_path / "bom.toml").write_text(BOARD.replace('{ of = "C1" }', '{ of = "C1" }  # assumed: as warm'))
    for own, count in (("", 2), ("[components.F1]\ntemperature = { rise_k = 9 }\n", 1)):
        notes = load_model(write_project(tmp_path, INPUTS + own, top='include = "bom.toml"')).notes
        assert f"The results rest on values that bom.toml marks as assumed: {count} temperature." in notes
