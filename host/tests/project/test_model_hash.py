"""Hashes as release 0.2.0 computes them. Add to these, and change one only where its result was wrong."""

import shutil
from dataclasses import fields, replace
from pathlib import Path

import pytest

from outside import ROOT
from projects import with_right_laws
from wearmeter.project import Component, Input, Mechanism, Model, Temperature, load_model, load_project
from wearmeter.project._loading import check_untrained
from wearmeter.reliability.parts import Part

DATA = Path(__file__).parents[1] / "data"
# With zero for whatever is learned, since training's last bits depend on the machine.
# Each as that release has it, and then with its laws' errors and indicators.
EXAMPLES = {
    "dab": ("78acf51acbd852c5", "ac220bb7b0a81ef4"),
    "ev-traction": ("b513adad5d5daa7c", "a9f64c8a070475ab"),
    "sic-inverter": ("add083c41d08e489", "b21bff4e9e67d5bf"),
    "telecom-pfc": ("9ed5f4d0f67a71bc", "c698e741f23780f4"),
    "telecom-pfc-bridgeless": ("b69701b341ce8bca", "c6d17d948ac9eae6"),
    "wind-converter": ("7d5f5cba1a97db67", "691a1043de84595d"),
}
SAMPLES = {
    "verdicts/crystals.toml": "b8efb3a9c7f7bd3b",
    "verdicts/half-cycle.toml": "6295f214183b30cd",
    "verdicts/hot-ic.toml": "d7c72be2167de633",
    "verdicts/off-rows.toml": "d2c6e34d91e2f51d",
    "verdicts/overheats-key.toml": "ec1ca39eda7d06c3",
    "verdicts/repair-or-harvest.toml": "5647050478871457",
    "verdicts/ripple.toml": "e513bcdb4c9cf859",
    "version-1/converter.toml": "6523bf1528af1de7",
    "version-2/board.toml": "c86aef5450b5b767",
    "version-2/imported/converter.toml": "7cc6fe23bd8b6596",
    "version-2/learned/converter.toml": "5b1dfa6e4cb72d1b",
}
CORRECTED = {
    "verdicts/overheats-key.toml",  # its two parts shared a fold
    "version-2/imported/converter.toml",  # a fold hid a diode that lacks its law
}


def sample(name, folder):
    if name.endswith("converter.toml"):
        return load_model((DATA / name).parent)
    shutil.copy(DATA / name, folder / "converter.toml")
    return load_model(folder)


def test_every_example_and_sample_is_pinned():
    assert {path.parent.name for path in ROOT.glob("examples/*/converter.toml")} == set(EXAMPLES)
    projects = (path for path in DATA.rglob("*.toml") if not path.name.startswith("bom"))
    assert {path.relative_to(DATA).as_posix() for path in projects} == set(SAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_keeps_its_hash(name, tmp_path):
    released = with_right_laws(shutil.copytree(ROOT / "examples" / name, tmp_path / name))
    models = [check_untrained(load_project(each)) for each in (released, ROOT / "examples" / name)]
    assert tuple(each.hash for each in models) == EXAMPLES[name] and models[1]._counted_as(models[0].hash)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_project_keeps_its_hash(name, tmp_path):
    assert (sample(name, tmp_path).hash == SAMPLES[name]) == (name not in CORRECTED)


@pytest.mark.parametrize(
    ("kind", "unhashed"),
    [(Model, 7), (Input, 1), (Component, 5), (Part, 0), (Temperature, 1), (Mechanism, 0)],
)
def test_a_new_field_is_hashed_or_left_out_on_purpose(kind, unhashed, tmp_path):
    """If this fails, add the field to _hash.py, or count it here as one that the firmware never sees."""
    model = sample("version-2/board.toml", tmp_path)
    first = model.components[0]
    holders = {
        Model: (model, lambda new: new),
        Input: (model.inputs[0], lambda new: replace(model, inputs=(new, *model.inputs[1:]))),
        Component: (first, lambda new: replace(model, components=(new, *model.components[1:]))),
        Part: (first.part, lambda new: holders[Component][1](replace(first, part=new))),
        Temperature: (first.case, lambda new: holders[Component][1](replace(first, case=new))),
        Mechanism: (
            first.mechanisms[0],
            lambda new: holders[Component][1](replace(first, mechanisms=(new,))),
        ),
    }
    own, put_back = holders[kind]

    def is_hashed(name):
        try:
            changed = put_back(replace(own, **{name: "changed"}))
            return replace(changed, _unfolded_hash=None).hash != model.hash
        except AttributeError:  # it was looked into
            return True

    left_out = [each.name for each in fields(kind) if not is_hashed(each.name)]
    assert len(left_out) == unhashed, left_out
