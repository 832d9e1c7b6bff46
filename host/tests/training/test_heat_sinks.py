"""A heat sink and its thermostat, learned from recordings that do not show them."""

import ctypes
import json
import shutil
import subprocess

import numpy as np
import pytest

import wearmeter
from projects import inductor, write_project, write_table
from wearmeter.device.emulators import host_compiler

STEP_S = 10
BODY = """
[inputs]
i = { unit = "A" }
t_amb = { unit = "degC", role = "ambient" }
[bench]
files = "run*.csv"
[training]
families = ["thermal"]
"""


def recording(seed, air_c=22.0, fan=2.0, part_s=20.0, on_sink=1.0, rows=700):
    """A sink of 600 s with a fan that runs from 46 °C down to 44, and a part that follows it."""
    generator = np.random.default_rng(seed)
    amps = np.repeat(generator.uniform(0, 25, rows), 50)[:rows]
    sink_c, part_c, is_blowing, readings = air_c, air_c, False, []
    for current in amps:
        readings.append(part_c)
        for _ in range(STEP_S):
            is_blowing = sink_c > 46 - 2 * is_blowing
            sink_c += (0.12 * current**2 - (sink_c - air_c) * (fan if is_blowing else 1)) / 600
            part_c += (air_c + on_sink * (sink_c - air_c) + 0.03 * current**2 - part_c) / part_s
    noisy = np.array(readings) + generator.normal(0, 0.1, rows)
    return {"time_s": np.arange(rows) * STEP_S, "i": amps, "t_amb": np.full(rows, air_c), "Q": noisy}


def trained(folder, **truth):
    write_project(folder, BODY + inductor("", '{ column = "Q" }', "Q"), STEP_S)
    for seed in range(2):
        write_table(folder / f"run{seed}.csv", **recording(seed, **truth))
    return wearmeter.train(folder), wearmeter.load_model(folder).components[0].case._network.sink


def error_k(folder, **truth):
    later = write_table(folder / "later.csv", **recording(9, **truth))
    return wearmeter.check(folder, later).components["Q"].rmse_k


def settled_c(amps, air_c):
    """By hand: the sink is still, held at 45 °C, or blown on."""
    loss_k = 0.12 * amps**2
    return air_c + min(max(45 - air_c, loss_k / 2), loss_k) + 0.03 * amps**2


@pytest.fixture(scope="module")
def fanned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fanned")
    return folder, *trained(folder)


def test_a_thermostat_seen_at_one_ambient_holds_at_others(fanned):
    folder, result, sink = fanned
    assert (sink.fan_start_c, sink.fan_cooling) == (pytest.approx(45, abs=1.5), pytest.approx(2, rel=0.1))
    assert any("as if a thermostat started a fan near 4" in note for note in result.notes)
    assert max(error_k(folder, air_c=air_c) for air_c in (2, 22, 42)) < 1.5


def test_the_chip_and_every_settled_answer_have_the_fan(fanned, tmp_path):
    folder, points = fanned[0], [(10, 22), (17, 22), (24, 22), (24, 0), (12, 50)]
    model = wearmeter.load_model(folder)
    amps, air_c = np.array(points, float).T
    rows = wearmeter.held_rows(model, {"i": amps, "t_amb": air_c}, 600, [True, True, False, True, True])
    assert wearmeter.hil(folder, rows).passed
    wearmeter.generate(folder, tmp_path, float_twin=True)
    source, twin = tmp_path / "wearmeter_float.c", tmp_path / "twin.so"
    subprocess.run([host_compiler(), "-shared", "-fPIC", source, "-o", twin, "-lm"], check=True)
    in_floats = ctypes.CDLL(str(twin)).temperature_q
    in_floats.restype = ctypes.c_double
    for point in points:
        held = wearmeter.predict(
            model, wearmeter.held_rows(model, dict(zip(("i", "t_amb"), point, strict=True)), 3000)
        )
        celsius = held.components["Q"].temperature_c
        assert celsius == pytest.approx(settled_c(*point), abs=1.5)
        assert in_floats((ctypes.c_double * 2)(*point)) == pytest.approx(celsius, abs=0.05)


def test_a_phase_is_at_the_networks_temperature(fanned, tmp_path):
    phase = {"hours": [100], "on": 1, "t_amb": 22, "delta_t": 0, "cycles": 0, "cycle_hours": 0, "t_max": 22}
    phases = write_table(tmp_path / "phases.csv", i=24, **phase)
    by_hand = write_project(tmp_path, inductor("", f"{{ rise_k = {settled_c(24, 22) - 22} }}", "Q"))
    learned, typed = (wearmeter.fides(each, phases).components["Q"].fit for each in (fanned[0], by_hand))
    assert learned == pytest.approx(typed, rel=0.02)


def test_a_part_that_follows_its_sink_slowly(tmp_path):
    truth = {"fan": 1.0, "part_s": 500.0, "on_sink": 0.6}
    _, sink = trained(tmp_path, **truth)
    assert sink.feed == pytest.approx(0.072 / 0.102, abs=0.1) and not sink.has_fan
    assert error_k(tmp_path, air_c=5, **truth) < 0.3


def test_no_sink_is_invented(tmp_path):
    assert trained(tmp_path, fan=1.0)[1] is None


def test_a_sink_without_its_lag_is_refused(fanned, tmp_path):
    folder = shutil.copytree(fanned[0], tmp_path / "copy")
    config = folder / "converter.toml"
    config.write_text(config.read_text().replace('column = "Q"', 'column = "Q", tau_s = 30'))
    with pytest.raises(wearmeter.InputError, match="typed after it was learned"):
        wearmeter.load_model(folder)
    learned = json.loads((folder / "model.json").read_text())
    learned["fits"][0]["network"]["sink"]["lag"] = 3
    (folder / "model.json").write_text(json.dumps(learned))
    with pytest.raises(wearmeter.InputError, match="its sink is lag 3"):
        wearmeter.load_model(folder)
