import math
from pathlib import Path

import numpy as np
import pytest

import wearmeter
from projects import SENSOR, inductor, run, write_project, write_table
from wearmeter.reliability import acceleration, fides, parts

DATA = Path(__file__).parents[1] / "data"  # from the validation set of rveen/fides
PHASES = DATA / "phases.csv"


def test_board_and_connector(tmp_path):
    body = """
    [components.PCB]
    part = "board"
    layers = 2
    connections = 200
    class = 1
    technology = 0.25
    [components.J1]
    part = "connector"
    contacts = 2
    mount = "through-hole"
    """
    result = wearmeter.fides(write_project(tmp_path, body), PHASES)
    assert result.components["PCB"].fit == pytest.approx(2.01235262, rel=1e-8)
    assert result.components["J1"].fit == pytest.approx(1.20372890, rel=1e-8)


@pytest.mark.parametrize(
    ("tick_s", "expected"),
    [
        (3600, {"rainflow": 2.7703, "eq19": 0.43772, "eq19-printed": 0.017672}),
        (600, {"rainflow": 2.7703, "eq19": 0.048269, "eq19-printed": 0.0010724}),
        (60, {"rainflow": 2.7703, "eq19": 0.0028210, "eq19-printed": 0.000029092}),
    ],
)
def test_cycling_modes_on_a_daily_cosine(tmp_path, tick_s, expected):
    model = wearmeter.load_model(write_project(tmp_path, SENSOR + inductor(), tick_s))
    time_s = np.arange(0, 240 * 3600 + 1, tick_s)
    rows = wearmeter.held_rows(model, {"t": 50 - 20 * np.cos(2 * np.pi * time_s / 86400)})
    for mode, solder in expected.items():
        result = wearmeter.predict(model.with_cycling(mode), rows)
        # The closing sample adds a tick to the ten days.
        assert result.components["L1"].stress["solder"] * result.hours / 240 == pytest.approx(
            solder, rel=5e-5
        )
        assert any("eq. 19" in note for note in result.notes) == (mode != "rainflow")


def test_sums_equal_the_printed_recursion(tmp_path):
    model = wearmeter.load_model(write_project(tmp_path, SENSOR + inductor(), 10))
    temperatures = np.random.default_rng(1).uniform(0, 120, 2000)
    mean = 0.0
    for count, celsius in enumerate(temperatures, 1):
        stress = math.exp(11604 * 0.15 * (1 / 293 - 1 / (celsius + 273)))
        mean = mean * (count - 1) / count + stress / count
    result = wearmeter.predict(model, wearmeter.held_rows(model, {"t": temperatures}))
    assert result.components["L1"].stress["thermal"] == pytest.approx(mean, rel=1e-12)


def test_a_profile_agrees_with_the_phases_that_describe_it(tmp_path):
    """Twelve hours on at 70 °C and twelve off at 20 °C, for a hundred days."""
    body = """
    [inputs]
    t_amb = { role = "ambient" }
    [profile]
    on = "running"
    [fides]
    rh = 70
    [components.Q1]
    part = "transistor/mos-power"
    package = "tht-power"
    temperature = { rise_k = 50 }
    """
    project = write_project(tmp_path, body, 600)
    halves = np.arange(201)
    profile = write_table(tmp_path / "p.csv", time_s=halves * 43200, t_amb=20, running=halves % 2)
    phases = write_table(
        tmp_path / "phases.csv",
        **{"hours": [1200, 1212], "on": [1, 0], "t_amb": 20, "delta_t": 50},
        **{"cycles": [100, 0], "cycle_hours": 24, "t_max": 70},
    )
    expected = wearmeter.fides(project, phases).components["Q1"].fit
    for source in (project, wearmeter.load_model(project)):
        assert wearmeter.predict(source, profile).components["Q1"].fit == pytest.approx(expected, rel=1e-9)


def test_caps_dies_and_overheating():
    switch = parts.catalogue_part("transistor/igbt", "tht-power", dies=4)
    assert switch.l0 == pytest.approx(1.12)
    assert fides.thermal_stress(switch, 200.0) == fides.thermal_stress(switch, 175.0)
    phase = fides.Phase(100, True, 40, 50, 20, 10, 2, 60, 0.1, 3.0)
    hot, cool = (fides.phase_fit(parts.board(4, 100), phase, celsius) for celsius in (120.0, 110.0))
    assert hot / cool == pytest.approx(math.exp(2))


def test_free_acceleration_laws():
    assert acceleration.arrhenius(85, 25, 0.7) == pytest.approx(
        math.exp(8123.16 * (1 / 298.15 - 1 / 358.15)), 1e-5
    )
    assert acceleration.norris_landzberg(2, 8, 40, 40) == pytest.approx(2**1.9 / 2)
    assert acceleration.peck(0.5, 30, 30, exponent=3) == pytest.approx(0.125)
    assert acceleration.basquin(4) == pytest.approx(8)
    assert acceleration.mtbf_h(10, [1, 3]) == pytest.approx(2.5e7)


@pytest.mark.parametrize(
    ("old", "new", "words"), [("720,no", "720,maybe", "yes or no"), ("720", "-720", "hours")]
)
def test_a_bad_phase_is_named(tmp_path, old, new, words):
    phases = tmp_path / "phases.csv"
    phases.write_text(PHASES.read_text().replace(old, new))
    error = run(
        "fides", write_project(tmp_path, inductor(temperature="{ rise_k = 5 }")), phases, status=2
    ).stderr
    assert "line 2" in error and words in error
