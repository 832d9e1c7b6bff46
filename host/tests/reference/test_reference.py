import math

import numpy as np
import pytest
import rainflow as peer
from scipy.linalg import expm

import wearmeter
from outside import outside_file
from projects import SENSOR, inductor, run, run_json, write_project, write_table
from wearmeter import held_rows
from wearmeter.analysis import conclude
from wearmeter.io import read_table

LOAD = '[inputs]\np = { unit = "W", range = [0, 100] }\nt_amb = { role = "ambient", range = [-40, 85] }\n'
FATIGUE = 'wearout = { model = "coffin-manson", alpha = 1e9, exponent = 3 }'


def traced(model, rows):
    pieces = []
    wearmeter.Reference(model, on_ticks=lambda _, temperatures: pieces.append(temperatures)).run(rows)
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def test_rows_hold_until_the_next_and_inputs_are_clamped(tmp_path):
    project = write_project(tmp_path, LOAD + inductor(temperature='{ rise_k = "0.5*p" }'), 0.1)
    profile = write_table(tmp_path / "p.csv", time_s=[10, 10.3, 10.5], p=[10, 150, 30], t_amb=20)
    result = run_json("predict", project, profile, "--trace", tmp_path / "trace.csv")
    trace = read_table(tmp_path / "trace.csv")
    assert trace.numbers("time_s") == pytest.approx(np.arange(7) / 10)
    assert trace.numbers("L1").tolist() == [25] * 3 + [70] * 2 + [35] * 2
    assert (result["hours"], result["system"]["out_of_range_h"]) == pytest.approx((0.7 / 3600, 0.2 / 3600))
    assert "itself" in run("predict", project, profile, "--trace", profile, status=2).stderr


def test_a_cauer_network_follows_its_differential_equation(tmp_path):
    (r1, r2), (c1, c2) = (0.4, 1.1), (2.0, 30.0)
    junction = f'junction = {{ loss_w = "p", cauer = {{ r = [{r1}, {r2}], c = [{c1}, {c2}] }} }}'
    model = wearmeter.load_model(write_project(tmp_path, LOAD + inductor(junction, "{ rise_k = 5 }"), 0.5))
    trace = traced(model, held_rows(model, {"p": [0, 40], "t_amb": 20}, [1, 100]))
    system = np.array([[-1 / (r1 * c1), 1 / (r1 * c1)], [1 / (r1 * c2), -(1 / r1 + 1 / r2) / c2]])
    final = 40 * np.array([r1 + r2, r2])
    expected = [25 + (final - expm(system * 0.5 * tick) @ final)[0] for tick in range(101)]
    assert trace["L1 junction"] == pytest.approx(expected, abs=1e-9)
    assert set(trace["L1"]) == {25}


def test_a_plecs_file_gives_the_network(tmp_path):
    path = outside_file("thermal-networks/CREE_C3M0016120K_switch.xml").as_posix()
    model = wearmeter.load_model(
        write_project(tmp_path, LOAD + inductor("", f'{{ loss_w = "p", plecs = "{path}" }}'), 0.27)
    )
    trace = traced(model, held_rows(model, {"p": [0, 100], "t_amb": 0}))
    assert trace["L1"][1] == pytest.approx(27 * (1 - math.exp(-1)))


def test_damage_and_remaining_life_against_the_rainflow_package(tmp_path):
    body = SENSOR + "[fides]\ngate_k = 0\n" + inductor(FATIGUE.replace(" }", ", prior_damage = 0.25 }"))
    model = wearmeter.load_model(write_project(tmp_path, body, 60))
    series = np.random.default_rng(0).uniform(20, 90, 3000).round(1)
    worn, twice = (
        sum(count * size**3 / 1e9 for size, _, count, *_ in peer.extract_cycles(np.tile(series, times)))
        for times in (1, 2)
    )
    result = wearmeter.predict(model, held_rows(model, {"t": series}))
    found = result.components["L1"]
    assert (found.damage, found.rlt_h) == pytest.approx((0.25 + worn, 50 * (0.75 - worn) / (twice - worn)))
    assert (found.limit, result.system.limit, result.system.rlt_h) == ("coffin-manson", "L1", found.rlt_h)


def test_any_chunking_gives_the_same_answer(tmp_path):
    body = LOAD + "[device]\nrecent_h = 0.1\n" + inductor(FATIGUE, '{ rise_k = "p", tau_s = 7 }')
    model, generator = (
        wearmeter.load_model(write_project(tmp_path, body, top="settle_s = 4")),
        np.random.default_rng(0),
    )
    rows = held_rows(model, {"p": generator.uniform(0, 90, 200), "t_amb": 25}, 9, generator.random(200) > 0.1)
    reference, rest = wearmeter.Reference(model), rows
    while len(rest):
        head, rest = rest.split(int(generator.integers(1, 30)))
        reference.run(head)
        reference.reading()
    whole, chunked = (each.components["L1"] for each in (wearmeter.predict(model, rows), conclude(reference)))
    assert (chunked.fit, chunked.damage, chunked.recent_rlt_h) == pytest.approx(
        (whole.fit, whole.damage, whole.recent_rlt_h)
    )


def test_the_recent_rate_follows_a_change_of_use(tmp_path):
    law = 'wearout = { model = "film", rated_life_h = 1e5, rated_temperature = 70 }'
    model = wearmeter.load_model(write_project(tmp_path, SENSOR + inductor(law), 3600))
    found = wearmeter.predict(model, held_rows(model, {"t": [50, 80]}, [8000, 2000])).components["L1"]
    damage = 8000 / 4e5 + 2000 / 5e4
    assert (found.rlt_h, found.recent_rlt_h) == pytest.approx(
        (1e4 * (1 - damage) / damage, 5e4 * (1 - damage))
    )


def test_no_cycle_and_past_the_end_are_valid_json(tmp_path):
    project = write_project(tmp_path, SENSOR + inductor(FATIGUE.replace("1e9", "10")))
    idle = run_json("predict", project, write_table(tmp_path / "p.csv", time_s=[0, 1], t=30))["components"][
        "L1"
    ]
    assert (idle["damage"], idle["limit"], idle["mechanisms"]["coffin-manson"]["rlt_h"]) == (
        0,
        "random",
        None,
    )
    spent = run_json("predict", project, write_table(tmp_path / "p.csv", time_s=[0, 1], t=[30, 90]))
    assert (spent["components"]["L1"]["damage"], spent["system"]["rlt_h"]) == (
        pytest.approx(0.5 * 60**3 / 10),
        0,
    )
    assert "worn-out" in spent["system"]["flags"]


def test_a_failed_sensor_makes_no_cycle(tmp_path):
    model = wearmeter.load_model(write_project(tmp_path, SENSOR + inductor(FATIGUE)))
    result = wearmeter.predict(model, held_rows(model, {"t": [np.nan, 60, -273, 60, np.nan]}, 10))
    assert (result.components["L1"].damage, result.components["L1"].stress["case"]) == (0, 0)
    assert result.system.sensor_failed_h == pytest.approx(30 / 3600)
    assert "sensor-failed" in result.system.flags


def test_the_cooling_check_needs_a_lasting_difference(tmp_path):
    body = (
        LOAD
        + 'ntc = { unit = "degC" }\n'
        + inductor('check = { input = "ntc", lasting_s = 100 }', "{ rise_k = 20 }")
    )
    model = wearmeter.load_model(write_project(tmp_path, body))
    for hot_ticks, is_flagged in ((99, False), (100, True)):
        rows = held_rows(model, {"p": 0, "t_amb": 20, "ntc": [41, 55, 41]}, [500, hot_ticks, 20])
        assert ("cooling-degraded" in wearmeter.predict(model, rows).system.flags) == is_flagged


def test_start_up_readings_of_the_traction_inverter_make_no_cycles(tmp_path):
    path = outside_file("traction-inverter/inverter_merged_1hz.csv")
    body = '[inputs]\nt = { unit = "degC", column = "inv_module_a_temp_mean" }\n' + inductor()
    raw = wearmeter.predict(write_project(tmp_path, body), path)
    assert any("Set settle_s = " in note for note in raw.notes)
    stresses = []
    for top in ("", "settle_s = 5"):
        reference = wearmeter.Reference(wearmeter.load_model(write_project(tmp_path, body, top=top)))
        for rows in wearmeter.reference.read_profile(reference.model, path):
            reference.run(rows)
        stresses.append(reference.reading().components["L1"].stress["case"])
    assert stresses[0] > 8 * stresses[1]
