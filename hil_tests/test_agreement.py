"""The device against the reference."""

import math
import re

import numpy as np
import pytest
from random_projects import CYCLE_LAWS, TIME_LAWS, random_project

import wearmeter
from outside import outside_file
from projects import SENSOR, inductor, run, run_json, write_project, write_table
from wearmeter.device.build import arm_tools_missing
from wearmeter.device.emulators import Emulator, compile_native
from wearmeter.device.hil import compare, run_hil
from wearmeter.device.player import Player
from wearmeter.device.targets import EMULATED

SANITIZED = ("-O0", "-DWM_TEST_BUILD", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def assert_passed(result):
    assert result.passed, "\n".join(check.describe() for check in result.checks if not check.passed)


def test_your_own_project(target, request):
    """The test for a real board: flash it with `wearmeter flash DIR --test`, and pass --project DIR."""
    if (project := request.config.getoption("--project", None)) is None:
        pytest.skip("no --project was given")
    model, generator = wearmeter.load_model(project), np.random.default_rng(0)
    inputs = {each.name: generator.uniform(*(each.trained or each.range), 500) for each in model.inputs}
    assert_passed(wearmeter.hil(project, wearmeter.held_rows(model, inputs, 20), target))


@pytest.mark.parametrize("seed", range(18))
def test_random_projects_under_sanitizers(tmp_path, seed):
    model, rows = random_project(tmp_path, seed, has_networks=seed >= 12)
    program = compile_native(wearmeter.generate(tmp_path).directory, SANITIZED)
    with Emulator([str(program)]) as emulator, wearmeter.connect(emulator.url, patience_s=20) as device:
        device.link.diagnose = emulator.diagnose
        result = run_hil(device, model, lambda: (iter([rows]), []))
    assert_passed(result)
    assert result.device.system.flags == result.reference.system.flags
    assert min(result.device.system.out_of_range_h, result.device.system.sensor_failed_h) > 0
    for name, expected in result.reference.components.items():
        assert result.device.components[name].stress == pytest.approx(expected.stress, rel=2e-3)


def test_a_networks_loss_is_not_rounded_coarsely_for_speed(tmp_path):
    _, rows = random_project(tmp_path, 157, has_networks=True)
    checks = wearmeter.hil(tmp_path, rows).checks
    assert max(each.difference for each in checks if each.quantity == "temperature_c") < 0.001


@pytest.mark.skipif(bool(arm_tools_missing()), reason="the ARM tools are not installed")
@pytest.mark.parametrize("seed", [20, 21, 22])
def test_native_and_qemu_agree_bit_for_bit(tmp_path, seed):
    model, rows = random_project(tmp_path, seed, has_networks=seed == 22)
    directory, states = wearmeter.generate(tmp_path).directory, []
    for name in EMULATED:
        with wearmeter.connect(name, directory) as device:
            Player(device, model).play(rows)
            states.append((device.backup(), device.read()))
    assert states[0] == states[1]


def test_a_corrupted_coefficient_fails(tmp_path, emulator):
    body = '[inputs]\ni = { unit = "A", range = [0, 10] }\nt_amb = { role = "ambient" }\n'
    project = write_project(tmp_path, body + inductor(temperature='{ rise_k = "0.4*i^2 + 2*i" }'))
    profile = write_table(tmp_path / "p.csv", time_s=np.arange(50) * 10, i=np.arange(50) % 10, t_amb=30)
    assert run_json("hil", project, profile, "--target", emulator)["passed"] is True
    source = project / "generated/firmware/lib/wearmeter/model/wearmeter_regressors.c"
    wrong, count = re.subn(
        r"(?<=\(int64_t\))\d+", lambda m: str(int(int(m[0]) * 0.998)), source.read_text(), count=1
    )
    source.write_text(wrong)
    done = run("hil", project, profile, "--target", emulator, status=1)
    assert count == 1 and "FAILED" in done.stdout and "self-test" in done.stdout and "edited" in done.stderr


def test_thirty_years_then_a_change(tmp_path, emulator):
    """Two hot days must still move the mean by what the definition says."""
    tick_s = 20 if emulator == "native" else 3600
    model = wearmeter.load_model(write_project(tmp_path, SENSOR + inductor(), tick_s))
    cool, hot = (math.exp(11604 * 0.15 * (1 / 293 - 1 / (celsius + 273))) for celsius in (40, 90))
    with wearmeter.connect(emulator, wearmeter.generate(tmp_path).directory) as device:
        player, means = Player(device, model), []
        for celsius, hours in ((40, 30 * 8760), (90, 48)):
            player.play(wearmeter.held_rows(model, {"t": celsius}, hours * 3600 // tick_s))
            means.append(device.read().components["L1"].stress["thermal"])
    assert means[1] - means[0] == pytest.approx((hot - cool) * 48 / (30 * 8760 + 48), rel=2e-3)


@pytest.mark.parametrize("swing_k", [1.5, 60])
def test_every_law_over_thirty_years(tmp_path, swing_k):
    """A small swing does from 1e-17 to 1e-12 a cycle. Settled damage only ever grows."""
    ripple = TIME_LAWS[0] + ', ripple_a = "0.02*t", rated_ripple_a = 2'
    measured = CYCLE_LAWS[2] + ', line = { swing_k = "0.05*t", frequency_hz = 50, wire_current_a = "0.1*t" }'
    laws = [*CYCLE_LAWS, *TIME_LAWS, ripple, measured, 'model = "coffin-manson", alpha = 5e12, exponent = 4']
    body = '[inputs]\nt = { unit = "degC", range = [0, 125] }\n' + "".join(
        inductor(f'voltage_ratio = "0.3 + 0.005*t"\nwearout = {{ {law} }}', name=f"P{n}")
        for n, law in enumerate(laws)
    )
    model = wearmeter.load_model(write_project(tmp_path, body, 3600))
    generator, reference = np.random.default_rng(0), wearmeter.Reference(model, stack_depth=16)
    settled = np.zeros(len(laws))
    with wearmeter.connect("native", wearmeter.generate(tmp_path).directory) as device:
        player = Player(device, model)
        for _ in range(30):
            rows = wearmeter.held_rows(
                model, {"t": 45 + swing_k * (np.arange(730) % 2) * generator.uniform(1, 1.2, 730)}, 12
            )
            player.play(rows)
            reference.run(rows)
            last = device.read()
            found = [next(iter(each.mechanisms.values())) for each in last.components.values()]
            assert np.all(np.array([each.settled_damage for each in found]) >= settled)
            settled = np.array([each.settled_damage for each in found])
    expected = [next(iter(each.mechanisms.values())) for each in reference.reading().components.values()]
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.damage - ours.prior_damage == pytest.approx(
            theirs.damage - theirs.prior_damage, rel=5e-3, abs=0
        )
    assert [check.describe() for check in compare(last, reference.reading()) if not check.passed] == []


@pytest.mark.parametrize("cycling", ["rainflow", "eq19"])
def test_a_periodic_load_through_slow_lags(tmp_path, cycling):
    """Peaks that differ only by rounding must pair alike on both sides."""
    body = f'[inputs]\ni = {{ unit = "A", range = [0, 10] }}\n[fides]\nt_amb = 25\ncycling = "{cycling}"\n'
    network = '{ loss_w = "0.5*i^2", foster = { r = [0.4, 0.6], tau = [0.2, 9] } }'
    project = write_project(tmp_path, body + inductor(f"wearout = {{ {CYCLE_LAWS[2]} }}", network), 0.01)
    rows = wearmeter.held_rows(wearmeter.load_model(project), {"i": [2, 9] * 300}, [700, 100] * 300)
    assert_passed(wearmeter.hil(project, rows))


def test_hostile_names_reach_the_device_as_text(tmp_path):
    names = ["*/ #error x /*", "Q-1", "Q_1", "Ünï°", 'a"b\\??/', "\x1b[31m", "count"]
    quoted = ['"' + "".join(f"\\u{ord(char):04x}" for char in name) + '"' for name in names]
    body = (
        SENSOR
        + 't_bits = { unit = "*/" }\n'
        + "".join(inductor('wearout = { model = "lesit" }', name=n) for n in quoted)
    )
    profile = write_table(tmp_path / "p.csv", time_s=[0, 5, 9], t=[20, 60, 30], t_bits=1)
    assert list(run_json("hil", write_project(tmp_path, body), profile)["device"]["components"]) == names
    assert "\x1b" not in run("hil", tmp_path, profile).stdout


MEASURED = {
    "traction-inverter/inverter_merged_1hz.csv": (
        1,
        (
            "inv_dc_bus_current_mean",
            "inv_dc_bus_voltage_mean",
            "inv_control_board_temp_mean",
            "inv_module_a_temp_mean",
        ),
    ),
    "pv-inverter/nrel_RSF_II.csv": (
        900,
        ("inv2_dc_current__1049", "inv2_dc_voltage__1048", "ambient_temp__1053", "inv2_temp__1050"),
    ),
}


@pytest.mark.parametrize("name", MEASURED)
def test_measured_files_unedited(tmp_path, emulator, name):
    path, (tick_s, (amps, volts, ambient, reading)) = outside_file(name), MEASURED[name]
    body = f"""
    [inputs]
    i = {{ unit = "A", column = "{amps}" }}
    v = {{ unit = "V", column = "{volts}" }}
    t_amb = {{ unit = "degC", role = "ambient", column = "{ambient}" }}
    [bench]
    files = ["{path.as_posix()}"]
    transient = {str(emulator == "native").lower()}
    [components.Q]
    part = "transistor/igbt"
    package = "screw-power"
    temperature = {{ column = "{reading}" }}
    wearout = {{ model = "semikron" }}
    """
    run("train", write_project(tmp_path, body, tick_s))
    assert run_json("hil", tmp_path, path, "--target", emulator)["passed"] is True


def test_missing_tools_are_named(tmp_path, monkeypatch):
    project = write_project(tmp_path, SENSOR + inductor())
    profile = write_table(tmp_path / "p.csv", time_s=[0, 1], t=20)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['ziglang'] = None\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "qemu-system-arm" in run("hil", project, profile, "--target", "qemu", status=2).stderr
    assert "C compiler" in run("hil", project, profile, status=2).stderr
    assert "cannot be opened" in run("hil", project, profile, "--target", tmp_path / "tty", status=2).stderr
