"""Stored passports of units that observed only part of their age."""

import json
from pathlib import Path

import pytest

import wearmeter
from projects import run
from units import YEAR, document, piece, save
from wearmeter.field import Passport, load_passport
from wearmeter.field.valuation import value

DATA = Path(__file__).parents[1] / "data" / "verdicts"
ALWAYS = json.loads((DATA / "always.json").read_bytes())
AGE_H = ALWAYS["hours"]


def late(observed_h, damage, *, renamed=False, system=None, **own):
    """The capacitor's passport, had its law seen only the last hours of a life that ends at `damage`."""
    record = json.loads(json.dumps(ALWAYS))
    part = record["components"]["C1"]
    seen = damage * observed_h / AGE_H
    part["mechanisms"]["electrolytic"] |= {
        "hours": observed_h,
        "damage": seen,
        "settled_damage": seen,
        "recent_per_h": damage / AGE_H,
    }
    part |= {"damage": seen, "flags": []} | ({"hours": observed_h} if renamed else {}) | own
    record["system"] |= system or {}
    return Passport.model_validate(record)


def test_a_law_that_came_late_gives_what_it_would_have_from_new():
    added, always = value(DATA / "added.json"), value(DATA / "always.json")
    assert added.system.verdict == always.system.verdict == "recycle"
    assert added.components["C1"].damage == pytest.approx(0.855, abs=1e-3)
    assert added.system.outlook.b10_h == pytest.approx(always.system.outlook.b10_h, rel=1e-3)
    assert added.system.rlt_h == pytest.approx(always.system.rlt_h, rel=1e-3)
    assert [(each.system.outlook.complete, each.system.outlook.coverage) for each in (added, always)] == [
        (False, pytest.approx(2190 / 54750, rel=1e-3)),
        (True, 1),
    ]
    printed = run("value", DATA / "added.json").stdout
    assert "filled in" in printed and "at best" not in printed


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize(
    ("observed_h", "damage", "verdict"),
    [
        (2190, 0.2, "keep"),  # even at twice the fill, 0.39 worn
        (2190, 0.55, "inspect"),  # kept as filled, but not at twice that
        (2190, 0.81, "inspect"),  # too worn as filled, but not at a fifth less
        (2190, 1.5, "recycle"),
        (AGE_H - 100, 0.55, "keep"),
        (100, 0.01, "inspect"),  # four days say nothing of six years
        (100, 1.5, "inspect"),
        (0, 1.5, "inspect"),
    ],
)
def test_the_fill_never_decides_a_verdict(observed_h, damage, verdict, renamed):
    result = value(late(observed_h, damage, renamed=renamed))
    assert result.system.verdict == verdict
    assert result.components["C1"].damage == pytest.approx(damage * (observed_h > 0))


def test_a_replaced_part_is_filled_from_its_replacement():
    new = late(2190, 0.9, renamed=True, replacements=1, replaced_at_h=round(AGE_H - 2190)).reading()
    assert (new.components["C1"].coverage, new.system.outlook.complete) == (1, True)
    used = late(2190, 0.9, renamed=True, replacements=1, replaced_at_h=round(AGE_H - 8760)).reading()
    assert (used.components["C1"].hours, used.components["C1"].damage) == pytest.approx(
        (8760, 0.9 * 8760 / AGE_H), rel=1e-4
    )


def test_storage_is_not_filled_and_keeps_its_caveat():
    part = late(2190, 0.9, system={"longest_stored_h": 2.0 * YEAR}).reading().components["C1"]
    assert part.damage == pytest.approx(0.9 * (1 - 2 * YEAR / AGE_H))
    assert any("reforming" in each for each in part.outlook.caveats)


def test_a_new_name_does_not_make_an_electrolytic_young():
    record = late(2190, 0.001, renamed=True).model_dump(mode="json") | {"hours": 16.0 * YEAR}
    assert "15 years" in value(Passport.model_validate(record)).system.reason


def test_the_first_firmware_tells_a_new_part_by_its_log():
    parts = {"L1": piece(0.01, hours=8 * YEAR), "L2": piece(0.2, hours=YEAR)}
    logged = [{"kind": "replaced", "hours": int(7 * YEAR), "subject": "L2"}]
    replaced, renamed = (Passport.model_validate(document(parts, events=each)) for each in (logged, []))
    damages = [each.reading().components["L2"].damage for each in (replaced, renamed)]
    assert damages == pytest.approx([0.2, 1.6])
    assert "worn-out" in renamed.reading().system.flags


def test_filling_twice_changes_nothing_and_a_fleet_shows_it(tmp_path):
    reading = load_passport(DATA / "added.json").reading()
    assert (
        wearmeter.field.valuation.appraise(reading).components["C1"].damage == reading.components["C1"].damage
    )
    save(tmp_path / "added.json", json.loads((DATA / "added.json").read_bytes()))
    fleet = wearmeter.fleet(tmp_path, workers=1)
    assert (fleet.units[0].verdict, fleet.units[0].coverage) == ("recycle", reading.system.coverage)
    assert any("filled in" in note for note in fleet.notes) and not any("no law" in n for n in fleet.notes)
