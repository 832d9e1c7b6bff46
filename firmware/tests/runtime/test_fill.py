"""Updates that add or change a law, rename a part or move the folds."""

import pytest

import wearmeter
from runtime import record_format
from runtime.bench import OK
from wearmeter.device.backups import backup, restore
from wearmeter.field.valuation import appraise

INPUTS = '[inputs]\nt_amb = { role = "ambient", range = [-20, 130] }\n'
CAPACITOR = """[components.%s]
part = "capacitor/aluminium-liquid"
voltage_ratio = 0.8
temperature = { rise_k = 0 }
"""
LAW = 'wearout = { model = "electrolytic", rated_life_h = %d, rated_temperature = 105%s }\n'
SWITCH = (
    '[components.Q1]\npart = "transistor/mos-power"\npackage = "tht-power"\ntemperature = { rise_k = 0 }\n'
)
FATIGUE = 'wearout = { model = "coffin-manson", alpha = 1e9, exponent = 3 }\n'
NOW = INPUTS + CAPACITOR % "C1" + LAW % (2000, "")
HOUR_S = 3600.0


def small(name, rise_k):
    keys = f'part = "resistor/thick-film"\ntemperature = {{ rise_k = {rise_k} }}\ntrack = false\n'
    return f"[components.{name}]\n{keys}"


def lived(start, *stretches, image=b""):
    """Each stretch is a firmware, its ambients, and the hours of each."""
    for body, ambient_c, hours in stretches:
        bench = start(image, body, HOUR_S)
        bench.run(wearmeter.held_rows(bench.model, {"t_amb": ambient_c}, hours))
        image = bench.saved_image()
    return bench


@pytest.mark.parametrize(
    "before",
    [
        INPUTS + CAPACITOR % "C1",
        INPUTS + CAPACITOR % "C9" + LAW % (2000, ""),
        INPUTS + CAPACITOR % "C1" + LAW % (10000, ""),
        INPUTS + CAPACITOR % "C1" + LAW % (2000, ', name = "drying"'),
        INPUTS + CAPACITOR % "C1" + LAW.replace("electrolytic", "film") % (2000, ""),
    ],
    ids=["no law", "renamed", "other constants", "other name", "other law"],
)
def test_the_chip_fills_what_its_law_did_not_observe(start, before):
    reading = lived(start, (before, 75, 19_000), (NOW, 75, 500), (NOW, 75, 500)).device.read()
    part, always = reading.components["C1"], lived(start, (NOW, 75, 20_000)).device.read().components["C1"]
    assert (part.hours, part.damage, part.coverage) == pytest.approx(
        (20_000, 20_000 / 16_000, 0.05), rel=1e-4
    )
    assert (part.fit, part.alarm_risk) == pytest.approx((always.fit, always.alarm_risk), rel=1e-3)
    assert part.flags == always.flags and "worn-out" in part.flags
    assert reading.system.coverage == part.coverage and not reading.system.outlook.complete


def test_a_kinder_law_lowers_no_damage_and_another_scatter_is_no_other_law(start):
    kinder = lived(start, (NOW, 75, 8000), (NOW.replace("2000", "8000"), 75, 1000)).device.read()
    assert kinder.components["C1"].damage == pytest.approx(8000 / 16_000 + 1000 / 64_000, rel=1e-4)
    wider = INPUTS + CAPACITOR % "C1" + LAW % (2000, ", shape = 2, prior_damage = 0.1")
    assert lived(start, (NOW, 75, 8000), (wider, 75, 10)).device.read().system.coverage == 1


def test_a_short_look_raises_no_damage_alarm_and_vouches_for_nothing(start):
    reading = lived(start, (INPUTS + CAPACITOR % "C1", 40, 19_000), (NOW, 100, 5)).device.read()
    assert reading.components["C1"].damage > 1 and not {"worn-out", "damage-alarm"} & set(
        reading.system.flags
    )
    assert appraise(reading).system.verdict == "inspect"


def test_cycles_that_were_open_before_a_law_are_not_its_rate(start):
    before = (INPUTS + SWITCH, [20, 20, 120, 40], [10, 10, 10, 2370])
    wear = lived(start, before, (INPUTS + SWITCH + FATIGUE, [60, 40] * 10, 12)).device.read().components["Q1"]
    # Ten cycles of 20 K in an eleventh of its age. The two open halves would make it ten times that.
    assert wear.damage == pytest.approx(11 * 10 * 20**3 / 1e9, rel=1e-3)


def test_a_replaced_part_is_new_and_storage_is_not_filled(start):
    bench = lived(start, (INPUTS + CAPACITOR % "C1", 75, 4000))
    bench.call("off", 9000 * 3600, 20 << 20)
    bench = lived(start, (NOW, 75, 1000), image=bench.saved_image())
    wear = bench.device.read().components["C1"].mechanisms["electrolytic"]
    assert (wear.hours, wear.stored_h, wear.damage) == pytest.approx((14_000, 9000, 5000 / 16_000), rel=1e-4)
    bench.device.replace("C1")
    part = lived(start, (NOW, 75, 100), image=bench.saved_image()).device.read().components["C1"]
    assert (part.hours, part.coverage, part.damage) == pytest.approx((100, 1, 100 / 16_000), rel=1e-4)


def test_a_restore_says_what_it_drops_and_what_is_filled(start, tmp_path):
    backup(lived(start, (NOW, 75, 9000)).device, tmp_path / "with.json")
    lawless = start(b"", INPUTS + CAPACITOR % "C1", HOUR_S)
    (note,) = restore(lawless.device, tmp_path / "with.json").notes
    assert "'electrolytic' of 'C1'" in note
    backup(lawless.device, tmp_path / "without.json")
    bench = start(b"", NOW, HOUR_S)
    (note,) = restore(bench.device, tmp_path / "without.json").notes
    assert "filled in" in note and appraise(bench.device.read()).system.verdict == "inspect"
    bench.run(wearmeter.held_rows(bench.model, {"t_amb": 75}, 1000))
    assert bench.device.read().components["C1"].damage == pytest.approx(10_000 / 16_000, rel=1e-4)
    harsher = start(b"", NOW.replace("2000", "1000"), HOUR_S)
    restore(harsher.device, tmp_path / "with.json")
    harsher.run(wearmeter.held_rows(bench.model, {"t_amb": 75}, 1000))
    assert harsher.device.read().components["C1"].damage == pytest.approx(10_000 / 8000, rel=1e-4)


def fits(bench):
    return {name: (each.fit, each.coverage) for name, each in bench.device.read().components.items()}


COOL, HOT = small("R1", 10), small("R5", 70)


@pytest.mark.parametrize(
    ("before", "after", "names"),
    [
        (COOL + HOT, HOT + COOL, {}),
        (COOL, HOT + COOL, {"Small parts": "Small parts with R1"}),
        (HOT + COOL, COOL, {"Small parts with R1": "Small parts"}),
        (COOL + HOT, HOT + small("R1", 12), {}),
    ],
    ids=["reordered", "a fold added above", "a fold removed", "another temperature"],
)
def test_a_fold_keeps_its_own_history(start, before, after, names):
    bench = lived(start, (INPUTS + before, 40, 100))
    expected, found = fits(bench), fits(start(bench.image(), INPUTS + after, HOUR_S))
    kept = {names.get(name, name): each for name, each in expected.items() if names.get(name, name) in found}
    assert kept and {name: found[name] for name in kept} == kept


def test_a_fold_that_gains_a_first_member_keeps_its_history(start):
    bench = lived(start, (INPUTS + COOL + HOT, 40, 100))
    found = fits(start(bench.image(), INPUTS + COOL + HOT + small("R2", 70), HOUR_S))
    assert found["Small parts with R2"] == pytest.approx((2 * fits(bench)["Small parts with R5"][0], 1))


def test_histories_under_numbered_names_carry_over(start, generated):
    bench = lived(start, (INPUTS + HOT + COOL, 40, 100))
    key = record_format.key
    numbered = {key("", "R5"): key("Small parts"), key("", "R1"): key("Small parts 2")}
    items = record_format.records(bench.image())[-1].items
    assert set(numbered) < {name for _, name in items}
    image = record_format.encode(
        {(kind, numbered.get(name, name)): body for (kind, name), body in items.items()}
    )
    updated = start(image, INPUTS + HOT + COOL, HOUR_S)
    assert updated.booted == OK and fits(updated) == fits(bench)
    assert record_format.records(updated.saved_image())[-1].items.keys() == items.keys()
    header = generated(INPUTS + HOT + COOL, HOUR_S)[1] / "firmware/lib/wearmeter/model/wearmeter_model.h"
    assert "#define WM_COMPONENT_SMALL_PARTS_2 1" in header.read_text()
