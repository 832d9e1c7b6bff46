"""Folded parts, fans, relays and board solder, in the reference and on the chip."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import wearmeter
from projects import run, run_json, write_project, write_table
from wearmeter.device.emulators import Emulator, compile_native
from wearmeter.device.hil import run_hil
from wearmeter.errors import InputError
from wearmeter.project._folds import folded
from wearmeter.report import write_report
from workloads import BOARD_INPUTS, small_parts

PCB = """[components.PCB]
part = "board"
layers = 4
connections = 900
temperature = { loss_w = "0.02*iin^2", r_th = 3, tau_s = 200 }
wearout = { model = "norris-landzberg", test_cycles = 2000, test_range_k = 165, test_max_c = 125, test_period_s = 3600 }
"""  # noqa: E501
MOVING = """[components.FAN]
part = "fan"
temperature = { rise_k = 5 }
wearout = { model = "fan", rated_life_h = 75000, rated_temperature = 40, running = { input = "fan" } }
[components.K1]
part = "relay"
temperature = { of = "PCB" }
wearout = { model = "relay", rated_operations = 1e5, closed = { input = "relay" } }
[components.K2]
part = "relay"
temperature = { of = "PCB" }
wearout = { model = "relay", rated_operations = 5e4 }
"""
INPUTS = BOARD_INPUTS + 'fan = { unit = "rpm", range = [0, 9000] }\nrelay = { range = [0, 1] }\n'
ZONES = ['{ of = "PCB" }', "{ rise_k = 8 }", '{ rise_k = "0.8*iin", tau_s = 60 }']


def duty(model, seed, count=150):
    rng = np.random.default_rng(seed)
    spans = {"iin": (0, 25), "vin": (20, 58), "t_amb": (-10, 55)}
    inputs = {name: rng.uniform(*span, count) for name, span in spans.items()}
    inputs |= {"fan": rng.choice([0, 0.25, 3000], count), "relay": rng.choice([0, 0.3, 0.8, 1], count)}
    return wearmeter.held_rows(model, inputs, rng.integers(1, 90, count), rng.random(count) > 0.1)


def board(folder, seed, count, cycling="rainflow"):
    parts = small_parts(random.Random(seed), count, ZONES)
    body = f'{INPUTS}[fides]\ncycling = "{cycling}"\n{PCB}{MOVING}{parts}'
    return wearmeter.load_model(write_project(folder, body, tick_s=10))


def singly(model):
    return replace(model, components=tuple(replace(each, _is_folded=False) for each in model.components))


@pytest.mark.parametrize(
    ("seed", "count", "cycling"), [(0, 300, "rainflow"), (1, 40, "eq19"), (2, 5, "rainflow")]
)
def test_the_chips_mtbf_is_the_sum_over_every_part(tmp_path, seed, count, cycling):
    model = board(tmp_path, seed, count, cycling)
    rows, flags = (
        duty(model, seed),
        ("-O1", "-DWM_TEST_BUILD", "-fsanitize=undefined", "-fno-sanitize-recover=all"),
    )
    program = compile_native(wearmeter.generate(tmp_path).directory, flags)
    with Emulator([str(program)]) as emulator, wearmeter.connect(emulator.url, patience_s=20) as device:
        result = run_hil(device, model, lambda: (iter([rows]), []))
    assert result.passed, "\n".join(check.describe() for check in result.checks if not check.passed)
    reference = wearmeter.Reference(singly(model), stack_depth=model.device.rainflow_depth)
    reference.run(rows)
    each_alone = reference.reading()
    assert len(result.device.components) <= 4 + len(ZONES) and len(each_alone.components) == 4 + count
    assert result.device.system.mtbf_h == pytest.approx(each_alone.system.mtbf_h, rel=2e-3)
    assert result.device.system.flags == each_alone.system.flags
    for name, alone in each_alone.components.items():
        shared = result.reference.components[name]
        assert (shared.fit, shared.flags) == (pytest.approx(alone.fit, rel=1e-9), alone.flags)


@pytest.mark.parametrize("track", ["true", "false"])
def test_the_chip_counts_pollution_and_a_crystals_step(tmp_path, track):
    parts = {
        "J1": 'part = "connector"\ncontacts = 4\nmount = "smd"',
        "Y1": 'part = "crystal/smd"\nrated_temperature = 85',
        "Y2": 'part = "oscillator/smd"\nrated_temperature = 70\ncurrent_ratio = 0.9',
    }
    body = INPUTS + '[fides]\npollution = 3\ncycling = "eq19"\n' + PCB
    for name, keys in parts.items():
        body += f"[components.{name}]\n{keys}\ntrack = {track}\ntemperature = {{ rise_k = 5 }}\n"
    model = wearmeter.load_model(write_project(tmp_path, body, tick_s=10))
    inputs = {
        "iin": 5,
        "vin": 40,
        "t_amb": [20, 40, 30, 30],
        "fan": 0,
        "relay": 0,
    }  # 40 °C is right at Y1's step
    rows = wearmeter.held_rows(model, inputs, [100, 200, 300, 400], [True, True, True, False])
    program = compile_native(wearmeter.generate(tmp_path).directory, ("-O0", "-DWM_TEST_BUILD"))
    with Emulator([str(program)]) as emulator, wearmeter.connect(emulator.url, patience_s=20) as device:
        result = run_hil(device, model, lambda: (iter([rows]), []))
    assert result.passed, "\n".join(check.describe() for check in result.checks if not check.passed)
    found = result.reference.components
    assert found["Y1"].stress["thermal"] == pytest.approx(0.1 + 5 * 0.2 + 0.3)
    assert found["Y2"].stress["thermal"] == pytest.approx(0.1 + 5 * 0.2 + 5 * 0.3)
    sealed = wearmeter.predict(replace(model, fides=model.fides.model_copy(update={"pollution": 0})), rows)
    found = wearmeter.predict(model, rows).components
    induced = (3.2 * 1.7) ** (0.511 * math.log(3.125)) * 1.6 * 4
    assert found["J1"].fit - sealed.components["J1"].fit == pytest.approx(0.02 * 10 * 2 * 0.2 * 3 * induced)


def wear(folder, component, rows_of):
    model = wearmeter.load_model(write_project(folder, INPUTS + PCB + MOVING, tick_s=60))
    steady = {"iin": 0, "vin": 40, "t_amb": 25, "fan": 0, "relay": 0}
    inputs, ticks, on = rows_of
    result = wearmeter.predict(model, wearmeter.held_rows(model, steady | inputs, ticks, on))
    return next(iter(result.components[component].mechanisms.values()))


def test_a_fan_wears_while_it_turns(tmp_path):
    """Jamicon: an L10 of 75,000 h at 40 °C is 33,333 h at 60 °C."""
    found = wear(tmp_path, "FAN", ({"t_amb": 55, "fan": [2400, 0]}, [600, 1800], True))
    assert found.damage == pytest.approx(10 / 33_333, rel=2e-5)
    assert (found.failed_at_life, found.outside_fit_share) == (0.1, 0)


def test_a_relay_counts_its_closings_and_opens_while_off(tmp_path):
    rows = ({"relay": [1, 1, 0, 0.4, 0.9, 1, 1, 1, 0]}, 40_000, [1, 1, 1, 1, 1, 0, 1, 1, 1])
    assert wear(tmp_path, "K1", rows).damage == pytest.approx(3 / 1e5)
    assert wear(tmp_path, "K2", rows).damage == pytest.approx(2 / 5e4)


def test_board_solder_is_scaled_from_its_test(tmp_path):
    """Ten days between 20 and 60 °C, against 2,000 cycles an hour from -40 to 125 °C."""
    found = wear(tmp_path, "PCB", ({"t_amb": [20, 60] * 10 + [20]}, 720, True))
    hot = math.exp(0.1216 / 8.617333e-5 * (1 / 333.15 - 1 / 398.15))
    assert found.damage == pytest.approx(10 / (2000 * (165 / 40) ** 2.6 * (1 / 24) ** 0.3 * hot), rel=2e-3)


def test_a_fold_keeps_its_name_when_its_members_change(tmp_path):
    names = [{each.name for each in folded(board(tmp_path / str(n), n, 60)).components} for n in (3, 4)]
    assert "Small parts at PCB" in names[0] & names[1]


def test_only_a_project_too_large_for_the_chip_folds_unasked(tmp_path):
    for count, is_folded in ((127, False), (128, True)):
        parts = small_parts(random.Random(0), count, ZONES).replace("track = false\n", "")
        model = wearmeter.load_model(write_project(tmp_path, INPUTS + PCB + parts))
        assert [each._is_folded for each in model.components] == [False] + [is_folded] * count
    tracked = small_parts(random.Random(0), 128, ZONES).replace("track = false", "track = true")
    with pytest.raises(InputError, match="at most 128 components, and this has 129"):
        wearmeter.generate(write_project(tmp_path, INPUTS + PCB + tracked))


def test_a_folded_units_passport_is_valued_and_reported(tmp_path):
    model = board(tmp_path, 5, 30)
    profile = write_table(tmp_path / "p.csv", time_s=[0, 600], iin=[5, 20], vin=48, t_amb=30, fan=0, relay=1)
    unit = tmp_path / "unit.json"
    run("passport", "native", "--project", tmp_path, "--profile", profile, "--out", unit)
    found = run_json("value", unit, "--project", tmp_path, "--second-life", profile)
    assert "Small parts at PCB" in found["second_life"]["components"]
    page = write_report(tmp_path, profile, passport=unit).path.read_text()
    assert "A population of such converters" in page and "OTHER MODEL" not in page
    assert set(run_json("life", tmp_path, profile)["components"]) == {each.name for each in model.components}


def test_the_new_laws_are_fitted(tmp_path):
    scatter = np.tile([0.8, 1.0, 1.2], 2)
    celsius, swing_k = np.repeat([60, 80], 3), np.repeat([100, 160], 3)
    fans = write_table(
        tmp_path / "f.csv", hours=scatter * 3e4 / 1.5 ** (celsius / 10 - 6), temperature_c=celsius
    )
    assert run_json("fit-law", fans, "--model", "fan")["fitted"]["doubling_k"] == pytest.approx(
        17.095, rel=1e-3
    )
    lives = scatter * 4000 * (100 / swing_k) ** 2.3
    joints = write_table(
        tmp_path / "j.csv", cycles=lives, range_k=swing_k, mean_c=125 - swing_k / 2, heating_s=1800
    )
    fit = run_json("fit-law", joints, "--model", "norris-landzberg", "--set", "ea_ev=0.1216")
    assert fit["fitted"]["exponent"] == pytest.approx(2.3, rel=1e-3)
    assert fit["law"]["test_range_k"] == 100
