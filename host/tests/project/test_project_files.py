import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import wearmeter
from projects import SENSOR, inductor, run, write_project
from wearmeter import InputError
from wearmeter.thermal.formula import parse_formula

VERSION_1 = Path(__file__).parents[1] / "data" / "version-1"
CAPACITOR = '[components.C1]\npart = "capacitor/aluminium-liquid"\ntemperature = { input = "t" }\n'


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (inductor("cuont = 2"), r"components\.L1: unknown key 'cuont'\. Did you mean 'count'"),
        (inductor().replace("inductor/power", "inductor/powr"), "Did you mean 'inductor/power'"),
        (inductor(temperature='{ input = "tt" }'), r"components\.L1\.temperature: 'tt' .* Did you mean 't'"),
        (inductor(temperature="{ rise = 3 }"), "Did you mean 'rise_k'"),
        (inductor(temperature='{ input = "t", rise_k = 3 }'), "exactly one of"),
        (inductor(temperature="{ rise_k = 3 }"), "nothing gives the ambient"),
        (inductor(temperature="{ rise_k = nan }"), "finite"),
        (inductor(temperature="{ rise_k = 3, gain = 2 }"), "gain goes with `input`"),
        (inductor(temperature='{ loss_w = "2*t" }'), "needs a thermal path"),
        (inductor(temperature='{ rise_k = "sqrt(t)" }'), "not allowed in a formula"),
        (inductor(temperature='{ column = "L1" }'), "Run `wearmeter train"),
        (inductor(temperature="40"), r"temperature: must be a table"),
        (inductor("count = 0"), r"count: must be greater"),
        (inductor("count = true"), r"count: must be a valid integer"),
        (inductor('placement = "1.6"'), r"placement: must be a valid number"),
        (inductor('package = "so"'), "no package term"),
        (inductor('wearout = { model = "lesitt" }'), "Did you mean 'lesit'"),
        (inductor('wearout = { model = "coffin-manson", alpha = 1e9 }'), r"wearout\.exponent: is missing"),
        (inductor('wearout = [{ model = "lesit" }, { model = "lesit" }]'), "its own `name`"),
        (inductor("constants = { ea_v = 1.0 }"), "Did you mean 'ea_ev'"),
        (inductor() + '[fides]\ncycling = "rainflo"', "Did you mean 'rainflow'"),
        (inductor() + "[fides]\ngate_k = = 1", "not valid TOML.*line"),
        (inductor(name='"\\u00e9"') + inductor(name='"e\\u0301"'), "cannot be told apart"),
        (CAPACITOR, "needs voltage_ratio"),
        (CAPACITOR + "voltage_ratio = 80", "not a share of the rating"),
        (
            CAPACITOR.replace("capacitor/aluminium-liquid", "transistor/igbt") + 'package = "TO-247"',
            "'tht-power'",
        ),
        (
            CAPACITOR.replace("capacitor/aluminium-liquid", "ic/fpga") + 'package = "qfn"\npins = 99',
            "up to 80",
        ),
        ("v = { range = [5, 1] }\n" + inductor(), "lower end first"),
        (
            'v = { unit = "V" }\n' + inductor(temperature='{ rise_k = "v" }') + "[fides]\nt_amb = 20",
            "needs a range",
        ),
        ('a = { unit = "degF", role = "ambient" }\n' + inductor(), "degC"),
    ],
)
def test_mistakes_are_named(tmp_path, body, message):
    with pytest.raises(InputError, match=message) as caught:
        wearmeter.load_model(write_project(tmp_path, SENSOR + body))
    assert str(tmp_path) in str(caught.value)


def test_bad_input_is_status_2_and_one_message(tmp_path):
    done = run("predict", tmp_path, "none.csv", "--json", status=2)
    assert "converter.toml: not found" in json.loads(done.stdout)["error"]
    assert done.stderr.count("error:") == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = write_project(tmp_path, SENSOR + inductor(name='"Lé"')) / "converter.toml"
    expected = wearmeter.load_model(tmp_path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert wearmeter.load_model(tmp_path) == expected


def test_a_part_of_your_own_and_a_stand_in(tmp_path):
    body = '[parts.relay]\nl0 = 2.0\nc_sensitivity = 1.0\ng_thermal = 1.0\n[components.K]\npart = "relay"\n'
    model = wearmeter.load_model(
        write_project(tmp_path, SENSOR + body + 'temperature = { input = "t" }\nmaterial = "sic"')
    )
    result = wearmeter.predict(model, wearmeter.held_rows(model, {"t": 20}))
    assert result.components["K"].fit == pytest.approx(2.0 * 1.6 * 4)
    assert any("silicon stands in" in note for note in result.notes)


def test_formulas_mean_what_they_say():
    a, b = np.random.default_rng(0).normal(size=(2, 20))
    parsed = parse_formula("-(a - 2)^2 * abs(b) / 4 + 3*(a + b)**3 - 1e-1", ["a", "b"])
    assert parsed.predict({"a": a, "b": b}) == pytest.approx(
        -((a - 2) ** 2) * abs(b) / 4 + 3 * (a + b) ** 3 - 0.1
    )


def test_version_1_files_keep_their_meaning():
    """Each expected value is worked from the files by hand, at i = 4 A and 30 °C."""
    model = wearmeter.load_model(VERSION_1)
    result = wearmeter.predict(model, wearmeter.held_rows(model, {"i": 4, "t_amb": 30}))
    expected = {
        "polynomial": 30 + 1 + 20 * 0.4**2 + 6 * 0.4 / 1.8,
        "tables": 30 + 2 + (0.6 * 0.25 * 4 + 0.4 * 0.75 * 10 + 0.4 * 0.25 * 20),
        "trees": 3 + 50,
        "network": 30 + 4 + 10 * np.tanh(2 * 0.4 - 0.5) + 1,
    }
    assert {name: each.temperature_c for name, each in result.components.items()} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("model.json", '"format_version": 1', '"format_version": 3', "Upgrade"),
        ("model.json", '"factors": [0, 0]', '"factors": [0, 7]', "basis that is not listed"),
        ("model.json", '"fits"', '"fits', "not valid JSON"),
        ("converter.toml", 'unit = "A"', 'unit = "mA"', "trained in 'A'"),
        ("converter.toml", 'column = "trees"', 'column = "other"', "no model of column 'other'"),
        ("converter.toml", "format_version = 1", "format_version = 2\nnew = 1", "Upgrade"),
    ],
)
def test_a_stale_or_damaged_model_is_refused(tmp_path, name, old, new, message):
    path = shutil.copytree(VERSION_1, tmp_path / "copy") / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        wearmeter.load_model(path.parent)
