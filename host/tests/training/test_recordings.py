"""Thermal networks learned from recordings, against simulated truths."""

import json
import re
import shutil

import numpy as np
import pytest

import wearmeter
from projects import inductor, run, run_json, write_project, write_table
from wearmeter import InputError

STEP_S = 10
BODY = """
[inputs]
i = { unit = "A" }
t_amb = { unit = "degC", role = "ambient" }
[bench]
files = "run*.csv"
[training]
families = ["thermal", "sparse"]
"""
LAW = 'wearout = [{ model = "coffin-manson", alpha = 5e13, exponent = 5 }]'


def recording(seed, rows=120, first_k=0.0, ambient_c=22.0, tau_s=900.0, per_k=0.0, hold=20, jitter=0.0):
    """One node, integrated in small steps: a reading is taken as its row begins."""
    generator = np.random.default_rng(seed)
    amps = np.repeat(generator.uniform(0, 25, rows), hold)[:rows]
    held_s = STEP_S * generator.uniform(1 - jitter, 1 + jitter, rows)
    celsius, readings = ambient_c + first_k, []
    for current, row_s in zip(amps, held_s, strict=True):
        readings.append(celsius)
        for _ in range(20):
            aim_c = ambient_c + 0.12 * current**2 * (1 + per_k * (celsius - 25))
            celsius += (aim_c - celsius) * row_s / 20 / tau_s
    noisy = np.array(readings) + generator.normal(0, 0.1, rows)
    return {"time_s": np.cumsum(held_s) - held_s, "i": amps, "t_amb": np.full(rows, ambient_c), "Q": noisy}


def project(folder, *recordings, extra=LAW, body=BODY):
    write_project(folder, body + inductor(extra, '{ column = "Q" }', "Q"), STEP_S)
    for index, columns in enumerate(recordings):
        write_table(folder / f"run{index}.csv", **columns)
    return folder


def checked(folder, columns):
    return wearmeter.check(folder, write_table(folder / "later.csv", **columns)).components["Q"]


def trace_c(model, rows):
    pieces = []
    wearmeter.Reference(model, on_ticks=lambda _, celsius: pieces.append(celsius["Q"])).run(rows)
    return np.concatenate(pieces)


@pytest.fixture(scope="module")
def warm_starts(tmp_path_factory):
    runs = [recording(seed, first_k=first_k) for seed, first_k in enumerate((0, 25, 12))]
    folder = project(tmp_path_factory.mktemp("warm"), *runs)
    return folder, wearmeter.train(folder)


@pytest.fixture
def trained(warm_starts, tmp_path):
    return shutil.copytree(warm_starts[0], tmp_path / "copy")


def test_short_warm_runs_give_the_lag_unasked(warm_starts, trained):
    result = warm_starts[1].components["Q"]
    assert (result.family, result.lags_s) == ("thermal", pytest.approx([900], rel=0.05))
    assert "whole recordings" in result.method and result.swing_ratio == pytest.approx(1, abs=0.15)
    assert checked(trained, recording(9, 600)).rmse_k < 0.5


def test_a_unit_starts_at_the_ambient_and_cools_while_off(trained):
    model = wearmeter.load_model(trained)
    rows = wearmeter.held_rows(model, {"i": 20, "t_amb": 10}, [90, 45, 1], [True, False, True])
    rise_k = 48 * (1 - np.exp(-1))
    expected_c = 10 + np.array([0, rise_k, rise_k * np.exp(-0.5)])
    assert trace_c(model, rows)[[0, 90 - 1, -1]] == pytest.approx(expected_c, abs=0.8)
    assert wearmeter.hil(trained, rows).passed


def test_a_unit_with_a_sensor_starts_from_it(tmp_path):
    body = '[inputs]\nntc = { unit = "degC" }\nt_amb = { role = "ambient" }\n'
    for start, sensor, first_c in (
        ("settled", "", 70),
        ("cold", "", 20),
        ("cold", 'check = { input = "ntc" }', 45),
    ):
        temperature = f'{{ rise_k = 50, tau_s = 1e5, start = "{start}" }}'
        model = wearmeter.load_model(write_project(tmp_path, body + inductor(sensor, temperature, "Q")))
        rows = wearmeter.held_rows(model, {"ntc": 45, "t_amb": 20}, 3)
        assert trace_c(model, rows)[0] == pytest.approx(first_c, abs=0.01)
        assert wearmeter.hil(tmp_path, rows).passed


def test_a_loss_that_follows_temperature_holds_in_other_weather(tmp_path):
    truth = {"per_k": 0.004, "tau_s": 200, "jitter": 0.4}
    wearmeter.train(project(tmp_path, *(recording(seed, 400, **truth) for seed in range(3))))
    assert checked(tmp_path, recording(9, 400, ambient_c=55, **truth | {"jitter": 0})).rmse_k < 0.5


def test_a_lag_may_outlast_the_data_with_a_warning(tmp_path):
    result = wearmeter.train(
        project(tmp_path, *(recording(seed, first_k=20 * seed, tau_s=3000) for seed in range(3)))
    )
    assert any("outlasts the longest recording, of 1,200 s" in note for note in result.notes)
    later = checked(tmp_path, recording(9, 300, tau_s=3000))
    assert later.rmse_k < max(0.5, 2 * later.reported_k)


def test_garbled_values_and_spikes_do_not_steer_the_fit(tmp_path):
    runs = [recording(seed) for seed in range(3)]
    runs[0]["i"][50], runs[1]["i"][70], runs[1]["Q"][30], runs[2]["Q"][80:82] = 6528.4, 4078, 250, 0
    notes = " ".join(wearmeter.train(project(tmp_path, *runs)).notes)
    for words in (
        "6528.4 at line 52, left out as garbled",
        "4078 at line 72",
        "250 at line 32, left out as spikes",
    ):
        assert words in notes
    assert checked(tmp_path, recording(9, 400)).rmse_k < 0.5


def test_a_chambers_offsets_are_in_the_error_and_not_in_the_model(tmp_path):
    generator = np.random.default_rng(0)
    setting_c, amps = (
        each.ravel() for each in np.meshgrid(np.arange(-10, 70, 10), np.linspace(2, 30, 12), indexing="ij")
    )
    offsets_k = np.repeat([1.5, -1.5, -1.5, 1.5, 1.5, -1.5, -1.5, 1.5], 12)
    bench = {
        "i": amps,
        "t_amb": setting_c,
        "Q": setting_c + offsets_k + 0.04 * amps**2 + generator.normal(0, 0.2, 96),
    }
    result = wearmeter.train(project(tmp_path, bench, body=BODY.split("[training]")[0])).components["Q"]
    assert 1.5 <= result.error <= 3 and "whole levels of t_amb" in result.method
    assert (
        checked(tmp_path, {"i": amps, "t_amb": setting_c + 5, "Q": setting_c + 5 + 0.04 * amps**2}).rmse_k
        < 0.5
    )


def test_a_model_no_better_than_a_constant_fails_and_says_so_later(tmp_path):
    runs = [recording(seed) | {"Q": 40 + np.random.default_rng(seed).normal(0, 2, 120)} for seed in range(3)]
    assert "no better than a constant" in run("train", project(tmp_path, *runs), status=1).stderr
    assert any("no better than a constant" in note for note in wearmeter.load_model(tmp_path).notes)


def test_missing_swings_are_reported_and_widen_the_band(tmp_path):
    """Something unmeasured adds fast cycles, which are small beside the error but do most of the wear."""
    runs = [recording(seed, 300, tau_s=300) for seed in range(3)]
    for columns in runs:
        columns["i"] /= 4
        columns["Q"] = 22 + (columns["Q"] - 22) / 16 + 0.8 * np.sin(np.arange(300) * 1.3)
    result = wearmeter.train(project(tmp_path, *runs))
    ratio = result.components["Q"].swing_ratio
    assert ratio < 0.5 and any("swings are too small" in note for note in result.notes)
    # Over ranges so wide that the error itself matters little, the ratio sets the band.
    learned = json.loads((tmp_path / "model.json").read_text())
    learned["fits"][0]["error"] = 1e-6
    (tmp_path / "model.json").write_text(json.dumps(learned))
    model = wearmeter.load_model(tmp_path)
    prediction = wearmeter.predict(model, wearmeter.held_rows(model, {"i": [0, 6] * 50, "t_amb": 22}, 200))
    wear = prediction.components["Q"].mechanisms["coffin-manson"]
    assert prediction.bands.components["Q"].rlt_h[0] == pytest.approx(
        min(
            prediction.hours * (ratio / wear.damage - 1),
            1e9 / prediction.bands.components["Q"].fit[1] - prediction.hours,
        ),
        rel=1e-3,
    )


def test_a_sensor_on_the_board_is_pointed_out(tmp_path):
    runs = [recording(seed, 200, tau_s=300) for seed in range(3)]
    for seed, columns in enumerate(runs):
        columns["ntc"] = columns["Q"] + 6 * np.sin(np.arange(200) / 15 + seed)  # a neighbour's heat
        columns["Q"] = (
            columns["ntc"] + 0.02 * columns["i"] ** 2 + np.random.default_rng(seed).normal(0, 0.2, 200)
        )
    notes = wearmeter.train(project(tmp_path, *runs)).notes
    assert any(
        "'ntc' looks like a sensor" in note and re.search("would be 0.[12]", note) for note in notes
    ), notes


def test_a_changed_bench_is_noticed(trained):
    def notes():
        return " ".join(wearmeter.load_model(trained).notes)

    first_hash, path = wearmeter.load_model(trained).hash, trained / "run0.csv"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert "bench" not in notes()
    write_table(path, **recording(7))
    (trained / "run1.csv").rename(trained / "run5.csv")
    assert "run0.csv has changed, run5.csv is new, run1.csv is gone" in notes()
    for each in trained.glob("run*.csv"):
        each.unlink()
    assert "bench" not in notes() and wearmeter.load_model(trained).hash == first_hash


def test_a_new_combination_of_familiar_values_is_outside_the_bench(tmp_path):
    amps, ambient_c = np.random.default_rng(0).uniform((0, 0), (20, 60), (300, 2)).T
    is_derated = amps / 20 + ambient_c / 60 < 1.1
    bench = {"i": amps, "t_amb": ambient_c, "Q": ambient_c + 0.1 * amps**2}
    wearmeter.train(project(tmp_path, {name: values[is_derated] for name, values in bench.items()}))
    model = wearmeter.load_model(tmp_path)
    result = wearmeter.predict(
        model, wearmeter.held_rows(model, {"i": [18, 2, 18], "t_amb": [5, 55, 55]}, [1, 2, 1])
    )
    assert (result.outside_bench_share, result.outside_bench) == (0.25, {"i": 0, "t_amb": 0})
    assert any("new combinations of i and t_amb 25" in note for note in result.notes)


def test_check_scores_a_typed_model_by_the_definitions(tmp_path):
    body = '[inputs]\ni = { unit = "A", range = [0, 10] }\nt_amb = { role = "ambient" }\n'
    write_project(tmp_path, body + inductor(LAW, '{ rise_k = "2*i" }', "Q"), STEP_S)
    amps = np.tile([0, 10], 30).repeat(5)
    path = write_table(
        tmp_path / "later.csv", time_s=STEP_S * np.arange(300), i=amps, t_amb=20, Q=20 + 2.5 * amps
    )
    found = run_json("check", tmp_path, path)["components"]["Q"]
    expected = {"rmse_k": 5 / 2**0.5, "worst_k": 5, "bias_k": -2.5, "swing_ratio": 0.8**5}
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert found["damage_ratios"] == pytest.approx({"coffin-manson": 0.8**5}) and found["fit_ratio"] < 1
    assert (tmp_path / "training/check.png").read_bytes()[:4] == b"\x89PNG"
    assert "swings are too small" in run("check", tmp_path, path, "--where", "time_s < 1000").stderr


def test_check_starts_each_recording_from_its_reading_and_knows_the_bench(trained):
    runs = [recording(n, first_k=30 * n) for n in (1, 2)]
    runs[1]["Q"][:15] = np.nan
    paths = [write_table(trained / f"later{n}.csv", **columns) for n, columns in enumerate(runs)]
    assert wearmeter.check(trained, paths).components["Q"].worst_k < 1
    assert any(
        "trained on this file" in note for note in wearmeter.check(trained, trained / "run0.csv").notes
    )


@pytest.mark.parametrize(("missing", "message"), [("Q", "Name a column 'Q'"), ("i", "'i'")])
def test_check_names_a_missing_column(trained, missing, message):
    with pytest.raises(InputError, match=message):
        checked(trained, {name: values for name, values in recording(9).items() if name != missing})


def test_check_lines_a_long_tick_up_with_the_rows(trained):
    settings = trained / "converter.toml"
    settings.write_text(settings.read_text().replace("tick_s = 10", "tick_s = 50"))
    assert checked(trained, recording(9, 400)).rmse_k < 0.5
