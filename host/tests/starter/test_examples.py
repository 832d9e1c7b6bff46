"""Each paper's example, from `init` to the device."""

from functools import cache

import numpy as np
import pytest
import tifffile

import wearmeter
from outside import outside_file
from wearmeter.analysis import damage_over_profile, population_life
from wearmeter.io import read_table
from wearmeter.reliability.wearout import cips2008
from wearmeter.simulation.converters import operate
from wearmeter.simulation.profiles import build_profile

PHOENIX = "weather/USA_AZ_Phoenix-Sky.Harbor.Intl.AP.722780_TMY3.epw"
REAL_FILES = {
    "telecom-pfc": {"weather": PHOENIX},
    "telecom-pfc-bridgeless": {"weather": PHOENIX},
    "wind-converter": {"weather": "weather/az_rolling_hills.srw"},
    "sic-inverter": {"weather": "weather/703165TY.csv"},
    "ev-traction": {"weather": PHOENIX, "drive_cycle": "drive-cycles/wltc_3b.csv"},
}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    @cache
    def trained(name):
        directory = tmp_path_factory.mktemp("example") / name
        wearmeter.init(directory, example=name)
        wearmeter.train(directory)
        return directory

    return trained


def life_of(directory, profile="profile.csv"):
    prediction = wearmeter.predict(directory, directory / profile)
    assert prediction.simulated and prediction.system.out_of_range_h == 0
    return population_life(wearmeter.load_model(directory), prediction, draws=4096)


@pytest.mark.parametrize("name", REAL_FILES)
def test_an_example_runs_from_installed_files(example, name):
    directory = example(name)
    life = life_of(directory)
    assert 0 < life.total.b10_years < life.wearout.b10_years < np.inf
    assert wearmeter.hil(directory, directory / "profile.csv", "native").passed


@pytest.mark.parametrize("name", REAL_FILES)
def test_an_example_takes_real_files(example, name):
    files = {key: outside_file(path) for key, path in REAL_FILES[name].items()}
    directory = example(name)
    built = build_profile(directory, directory / "real.csv", **files)
    assert not {"weather", "wind", "driving"} & set(built.simulated)
    assert 0 < life_of(directory, "real.csv").wearout.b10_years < np.inf


def test_chens_conclusions(example):
    boost, bridgeless = (life_of(example(name)) for name in ("telecom-pfc", "telecom-pfc-bridgeless"))
    assert bridgeless.wearout.at_design_life < boost.wearout.at_design_life
    assert next(iter(boost.components)) == next(iter(bridgeless.components)) == "C"


@pytest.mark.parametrize("case", ["", "-2a", "-2b", "-2c", "-3a", "-3b", "-3c", "-3d"])
def test_the_learned_inverter_keeps_the_simulated_life(example, case):
    directory = example("sic-inverter")
    profile, config = directory / f"profile{case}.csv", wearmeter.load_project(directory).config
    table = read_table(profile)
    truth = operate(config.simulation, {name: table.numbers(name)[0] for name in config.inputs})
    cycles = cips2008(truth["Q_a_swing_k"], truth["Q_a_junction"], 0.01, truth["Q_a_wire_a"], 12, 380)
    damage = wearmeter.predict(directory, profile).components["Q_a"].damage
    # Life goes as the swing to the power of −4.4, so this holds the swing to about 2 %.
    assert damage == pytest.approx(50 * 3600 * 8760 / cycles[0], rel=0.1)


def test_the_inverters_losses_give_the_printed_heat_sink(example):
    config = wearmeter.load_project(example("sic-inverter")).config
    loss_w = operate(
        config.simulation, {"ia": 26, "ib": 26, "ic": 26, "i3_cos": 0, "i3_sin": 0, "t_amb": 25}
    )["loss_w"]
    assert 25 + 0.103 * loss_w[0] == pytest.approx(45.56, abs=0.02)


def test_the_traction_state_of_damage_counts_the_references_cycles(example):
    directory = example("ev-traction")
    state = damage_over_profile(directory, directory / "profile.csv").state
    damage = wearmeter.predict(directory, directory / "profile.csv").components["Q"].damage
    assert state.miner[-1] == pytest.approx(damage) and 0 < state.sod_lambda[-1] < 1


def test_a_frame_of_a_used_unit_shows_a_hotter_switch(example, tmp_path):
    directory = example("dab")
    head, row = (directory / "bench" / "manifest.csv").read_text().splitlines()[:2]
    frame = tifffile.imread(directory / "bench" / row.split(",")[0])
    (tmp_path / "frames.csv").write_text(f"hours,{head}\n8000,used.tif,{row.partition(',')[2]}\n")
    for ratio, verdict in ((1.0, "keep"), (1.3, "repair")):
        frame[10:24, 8:20] = 60 + (frame[10:24, 8:20] - 60) * ratio
        tifffile.imwrite(tmp_path / "used.tif", frame)
        found = wearmeter.value(directory, directory / "profile.csv", measured=tmp_path / "frames.csv").system
        assert (found.verdict, list(found.replace)) == (verdict, ["Q1"] * (ratio > 1))
