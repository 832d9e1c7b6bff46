"""Passports: the format, its promises, and reading one from a unit."""

import json
from pathlib import Path
from typing import Any

import jsonschema  # type: ignore[import-untyped]
import numpy as np
import pytest

from projects import run, run_json
from units import HOSTILE, KEPT_PASSPORT, Cable, document, piece, save, unit
from wearmeter import InputError
from wearmeter.device.readout import read_passport
from wearmeter.device.targets import connect
from wearmeter.field import Passport, load_passport, passport_schema, save_passport
from wearmeter.field.valuation import value

PARTS = {"L1": piece(0.1)}


def test_the_published_schema_is_the_models() -> None:
    published = passport_schema()
    jsonschema.Draft202012Validator.check_schema(published)
    assert published == {"$schema": published["$schema"]} | Passport.model_json_schema()


def test_a_version_1_file_stays_readable() -> None:
    jsonschema.validate(json.loads(KEPT_PASSPORT.read_bytes()), passport_schema())
    passport = load_passport(KEPT_PASSPORT)
    # 50 days each at 25 and 65 °C, where 2,000 h at 105 °C become 512,000 and 32,000 h.
    damage = passport.reading().components["C1"].damage
    assert (passport.serial, passport.hours) == ("SN-0001", 2400)
    assert damage == pytest.approx(1200 / 512000 + 1200 / 32000, rel=1e-4)
    assert [event.kind for event in passport.events] == ["serial-set"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_with_a_later_key(tmp_path: Path, encoding: str) -> None:
    text = json.dumps(document(PARTS, serial="é", later="key"), ensure_ascii=False)
    (tmp_path / "p.json").write_text(text, encoding)
    assert load_passport(tmp_path / "p.json") == unit(PARTS, serial="é")


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"format_version": 2}, "this release reads 1"),
        ({"format": "other"}, "not a wearmeter passport"),
        ({"hours": float("nan")}, "hours"),
        ({"hours": "5"}, "hours"),
        ({"serial": "\ud800"}, "no character"),
        ({"history_lost": True}, "disagrees"),
        ({"components": {"L1": piece(0.1) | {"fit": -1}}}, "components.L1.fit"),
    ],
)
def test_bad_files(tmp_path: Path, changed: dict[str, Any], message: str) -> None:
    with pytest.raises(InputError, match=rf"p\.json: .*{message}"):
        load_passport(save(tmp_path / "p.json", document(PARTS) | changed))


def test_a_damaged_file_is_refused_or_valued(tmp_path: Path) -> None:
    random, whole = np.random.default_rng(2), KEPT_PASSPORT.read_bytes()
    for _ in range(500):
        content = bytearray(whole)
        content[random.integers(len(content))] = random.choice(list(b'09e-."\xff{ '))
        (tmp_path / "p.json").write_bytes(content)
        try:
            assert 0 <= value(tmp_path / "p.json").system.retained <= 1
        except InputError as error:
            assert "p.json" in str(error)


def test_serial_numbers_stay_inside_the_folder_and_apart(tmp_path: Path) -> None:
    serials = ["../../x", "..\\..\\x", "a/b", "a:b", "a_b", "CON", *HOSTILE]
    paths = [save_passport(unit(PARTS, name="../up", serial=serial), tmp_path) for serial in serials]
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert [load_passport(path).serial for path in paths] == serials


def test_only_the_same_units_earlier_passport_is_replaced(tmp_path: Path) -> None:
    path, later = tmp_path / "p.json", {"L1": piece(0.2, hours=30000)}
    save_passport(unit(PARTS), path)
    save_passport(unit(later), path)
    refused = [
        (unit(later, serial="other"), "another unit"),
        (unit(later, test_build=True), "another unit"),
        (unit(PARTS), "history"),
        (unit(later, lost=True), "history"),
    ]
    for passport, message in refused:
        with pytest.raises(InputError, match=message):
            save_passport(passport, path)
    assert load_passport(path) == unit(later)
    save_passport(unit(PARTS, serial=""), path, force=True)
    with pytest.raises(InputError, match="serial number"):
        save_passport(unit(later, serial=""), path)


@pytest.mark.usefixtures("compiler")
def test_an_emulated_unit(project: Path, tmp_path: Path) -> None:
    played = ("--project", project, "--profile", project / "profile.csv")
    printed = run_json("passport", "native", *played, "--out", tmp_path / "p.json")
    assert printed == json.loads((tmp_path / "p.json").read_bytes())
    jsonschema.validate(printed, passport_schema())
    assert printed["emulated"] and printed["test_build"] and printed["hours"] == 2400
    assert printed["components"]["Q1"]["damage"] == pytest.approx(99.5 * 40**5 / 1e12, rel=1e-4)
    assert "--profile" in run("passport", "native", status=2).stderr


def test_a_production_unit(cable: Cable, tmp_path: Path) -> None:
    cable.plug()
    with connect(cable.port) as device:
        device.set_serial("../A 1")
    done = run("passport", cable.port, "--out", tmp_path / "out")
    (path,) = (tmp_path / "out").iterdir()
    passport = load_passport(path)
    assert (passport.serial, passport.cautions()) == ("../A 1", ()) and "serial-set" in done.stdout


def test_lost_history_is_labelled(cable: Cable) -> None:
    cable.flash.write_bytes(np.random.default_rng(3).bytes(16 * 16384))
    cable.plug()
    passport = read_passport(cable.port)
    assert passport.history_lost and passport.cautions()[0].startswith("HISTORY LOST")
    assert value(passport).system.verdict == "inspect"
