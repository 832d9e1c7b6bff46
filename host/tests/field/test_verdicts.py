"""Units whose nominal life misleads, judged as a reliability engineer would."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import wearmeter
from projects import run, with_right_laws, write_table
from units import KEPT_PASSPORT, document, piece, save, unit
from wearing import LAW, YEAR, capacitor, chance, converter, lived, service
from wearmeter.field.valuation import appraise, value

CHOKE = '[components.L%d]\npart = "inductor/power"\ntemperature = { rise_k = 0 }\n'
CHOKES = CHOKE % 1 + CHOKE % 2


def verdicts(reading):
    """The converter's, its capacitor's, and that capacitor's if it is taken off."""
    result = appraise(reading)
    return result.system.verdict, result.components["C1"].verdict, result.components["C1"].removal.verdict


def test_the_demos_headline_is_where_its_population_wears_out(tmp_path):
    wearmeter.init(tmp_path)
    wearmeter.train(with_right_laws(tmp_path))
    result = wearmeter.predict(tmp_path, tmp_path / "profile.csv")
    worn = wearmeter.population_life(wearmeter.load_model(tmp_path), result).wearout.unreliability
    outlook, damage = result.system.outlook, result.components["C2"].damage
    for hours, share in ((outlook.b10_h, 0.1), (outlook.b50_h, 0.5), (outlook.b90_h, 0.9)):
        assert 1 - (1 - worn(1 + hours / YEAR)) / (1 - worn(1)) == pytest.approx(share)
        assert chance(damage, damage * hours / YEAR, count=3) == pytest.approx(share, rel=0.02)
    assert outlook.range_h[0] < outlook.b10_h < result.system.rlt_h < outlook.b90_h < outlook.range_h[1]
    assert not any("overrates" in note for note in result.notes)
    printed = run("predict", tmp_path, tmp_path / "profile.csv").stdout
    assert "1 in 10" in printed and "% a year" in printed and "116,2" not in printed


def test_a_large_bank_goes_long_before_one_piece_would(tmp_path):
    bank, one = (
        lived(
            converter(tmp_path, "[fides]\nprocess = 1\n", capacitor(f"count = {count}"), CHOKES),
            (9.5 * YEAR, 45),
        )
        for count in (72, 1)
    )
    assert bank.system.rlt_h == pytest.approx(5.11 * YEAR, rel=1e-3)
    assert appraise(bank).system.risk == pytest.approx(chance(9.5 * YEAR / 128e3, 3 * YEAR / 128e3, 72))
    assert (verdicts(bank), verdicts(one)[:2]) == (("repair", "recycle", "recycle"), ("keep", "keep"))


def test_random_failures_have_no_memory(tmp_path):
    wearmeter.init(tmp_path, "wind-converter")
    wearmeter.train(with_right_laws(tmp_path))
    model = wearmeter.load_model(tmp_path)
    year = list(wearmeter.reference.read_profile(model, tmp_path / "profile.csv"))
    result = wearmeter.predict(model, year * 5)
    assert result.system.rlt_h < 3 * YEAR and result.system.limit is None  # its MTBF less its age
    assert appraise(result).system.verdict == "keep" and "life-alarm" not in result.system.flags


@pytest.mark.parametrize(
    ("part", "law"),
    [
        ("capacitor/aluminium-liquid", "electrolytic"),
        ("capacitor/film-pp", "film"),
        ("transistor/igbt", "darveaux"),
    ],
)
def test_a_part_that_wears_and_has_no_law_is_unknown(tmp_path, part, law):
    package = 'package = "tht-power"' * part.startswith("transistor")
    result = lived(converter(tmp_path, capacitor(package, part=part, law="")), (15 * YEAR, 85))
    assert verdicts(result) == ("inspect",) * 3 and not result.system.outlook.complete
    reason = appraise(result).components["C1"].reason
    line = reason[reason.index("wearout = ") : reason.index("}") + 1]
    assert (
        converter(tmp_path, capacitor(package, part=part, law=line)).components[0].mechanisms[0].name == law
    )


def test_a_given_weibull_wears_by_age(tmp_path):
    model = converter(
        tmp_path, capacitor(part="inductor/power", law="weibull = { b10_years = 5, shape = 3 }")
    )
    old, young = lived(model, (15 * YEAR, 40)), lived(model, (YEAR // 2, 40), (YEAR // 2, None))
    assert verdicts(old) == ("recycle",) * 3 and "worn-out" in old.system.flags
    assert old.system.outlook.wearout_risk["3"] == pytest.approx(chance(3, 0.6, shape=3))
    assert young.system.outlook.wearout_risk["3"] == pytest.approx(chance(0.2, 0.6, shape=3))


def test_a_hot_last_season_calls_for_inspection(tmp_path):
    result = lived(converter(tmp_path, capacitor()), (10 * YEAR, 35), (90 * 24, 85))
    damage = 10 * YEAR / 256e3 + 90 * 24 / 8000
    assert result.system.recent_rlt_h / YEAR == pytest.approx(0.35, abs=0.005)
    assert result.system.alarm_risk == pytest.approx(chance(damage, YEAR / 8000))
    assert verdicts(result)[:2] == ("inspect", "inspect") and "life-alarm" in result.system.flags
    assert "at its recent rate" in appraise(result).system.reason


def test_a_shelf_gives_no_life_back(tmp_path):
    model = converter(tmp_path, capacitor(), CHOKES)
    before, after = lived(model, (4380, 85)), lived(model, (4380, 85), (10 * YEAR, None))
    assert [each.system.rlt_h / YEAR for each in (before, after)] == pytest.approx([0.41, 8.7], rel=0.01)
    assert after.system.outlook.b50_h == pytest.approx(before.system.outlook.b50_h)
    assert verdicts(after) == verdicts(before) == ("repair", "recycle", "recycle")
    assert "life-alarm" in after.system.flags


RIPPLE = LAW % ', ripple_a = "10*load", rated_ripple_a = 5'


@pytest.mark.parametrize(
    ("law", "stretches", "load", "word"),
    [
        (LAW % "", [(YEAR, 45)], 1.5, "rated voltage"),
        (LAW % "", [(25 * YEAR, 20)], 0.8, "15 years"),
        (LAW % "", [(YEAR, 40), (15 * YEAR, None)], 0.8, "15 years"),
        (LAW % "", [(2, 110), (YEAR, 45)], 0.8, "rated temperature"),
        (RIPPLE, [(YEAR, 25)], 0.55, "rated ripple"),
        (RIPPLE, [(YEAR, 25)], 0.5, None),
        (LAW % "", [(2, 105), (15 * YEAR - 2, 20)], 1.0, None),
    ],
)
def test_beyond_its_law_an_electrolytic_is_examined(tmp_path, law, stretches, load, word):
    result = lived(converter(tmp_path, capacitor(law=law)), *stretches, load=load)
    assert verdicts(result) == (("inspect",) * 3 if word else ("keep", "keep", "reuse"))
    assert word is None or (
        word in appraise(result).system.reason and word in str(result.system.outlook.caveats)
    )


@pytest.mark.parametrize(
    ("keys", "worn"), [("", 60 * (1 - (1 - 0.23566) ** (1 / 3))), (", spread = 0.05", 21)]
)
def test_a_fleet_wears_out_by_the_same_weibull(tmp_path, keys, worn):
    converter(tmp_path, capacitor("count = 3", law=LAW % keys))
    (tmp_path / "units").mkdir()
    for index in range(20):
        write_table(tmp_path / "units" / f"{index}.csv", time_s=[0, 2 * YEAR * 3600], t=45, load=0.8)
    fleet = wearmeter.fleet(tmp_path / "units", project=tmp_path, workers=1)
    assert sum(each.worn_out for each in fleet.forecast) == pytest.approx(worn, rel=0.02)
    outlook = wearmeter.predict(tmp_path, tmp_path / "units" / "0.csv").system.outlook
    assert (fleet.units[0].b10_h, fleet.units[0].wearout_risk) == (outlook.b10_h, outlook.wearout_risk["3"])


ORDER = ["keep", "reuse", "inspect", "repair", "harvest", "recycle"]


def _badness(reading, retire):
    result = appraise(reading, retire=retire)
    ranks = [each.verdict for part in result.components.values() for each in (part, part.removal)]
    # A unit that is retired anyway is best harvested.
    ranks.append("reuse" if retire and result.system.verdict == "harvest" else result.system.verdict)
    figures = [ORDER.index(each) for each in ranks]
    for each in (result.system, *result.components.values()):
        for outlook in (each.outlook, each.recent_outlook):
            figures += [-outlook.b10_h, -outlook.b50_h, -outlook.b90_h, *outlook.wearout_risk.values()]
    return np.array([*figures, -result.system.retained])


@pytest.mark.parametrize("seed", range(25))
def test_nothing_bad_improves_an_outlook_or_a_verdict(tmp_path, seed):
    random, retire = np.random.default_rng(seed), seed % 3 == 0
    counts, priors, ambient_c = random.integers(1, 9, 3), random.uniform(0, 0.3, 3), random.uniform(25, 62, 2)
    duty = [
        (int(random.uniform(0.2, 9) * YEAR), ambient_c[0]),
        (int(random.integers(1500, 4000)), ambient_c[1]),
    ]
    given = f"weibull = {{ b10_years = {random.uniform(8, 60)}, shape = {random.uniform(1, 5)} }}"

    def reading(counts=counts, priors=priors, more=()):
        laws = [*(LAW % f", prior_damage = {prior}" for prior in priors[:2]), given]
        tables = [
            capacitor(f"count = {count + 1}", f"needed = {count + seed % 2}", name=f"C{index}", law=law)
            for index, (count, law) in enumerate(zip(counts, laws, strict=True))
        ]
        return lived(converter(tmp_path, *tables, CHOKES), *duty, *more)

    base, one = reading(), np.eye(3, dtype=int)[seed % 3]
    older = replace(
        base, components={n: replace(c, hours=c.hours + 6 * YEAR) for n, c in base.components.items()}
    )
    worse = [
        reading(counts=counts + one * random.integers(1, 40)),
        reading(priors=priors + random.uniform(0, 0.5, 3) * (1 - one)),
        reading(more=[(int(random.integers(721, 12 * YEAR)), None)]),
        older,
    ]
    for index, each in enumerate(worse):
        # Storage does lower the mean rate of random failures, and with it the value.
        kept = slice(-1 if index == 2 else None)
        after, before = _badness(each, retire)[kept], _badness(base, retire)[kept]
        assert np.all((after >= before) | np.isclose(after, before, rtol=1e-9, atol=0)), index
    steady = converter(tmp_path, capacitor(f"count = {counts[0]}"), CHOKES)
    ages = [_badness(lived(steady, (years * YEAR, ambient_c[0])), retire) for years in (1, 4, 9, 16, 30)]
    assert all(np.all((b >= a) | np.isclose(b, a)) for a, b in pairwise(ages))


def test_a_released_passport_gets_the_defaults_and_a_note():
    result, wear = value(KEPT_PASSPORT), json.loads(KEPT_PASSPORT.read_bytes())["components"]["C1"]
    risk = chance(wear["damage"], wear["damage"] / 2400 * 5 * YEAR)
    assert result.components["C1"].outlook.wearout_risk["5"] == pytest.approx(risk)
    assert any("defaults are used" in note for note in result.notes)


def test_a_released_passport_takes_its_weibull_from_its_project(tmp_path):
    model = converter(
        tmp_path, capacitor(part="inductor/power", law="weibull = { b10_years = 5, shape = 3 }")
    )
    parts = {"C1": piece(None, hours=15 * YEAR)}
    assert value(unit(parts, model_hash=model.hash), project=tmp_path).system.verdict == "recycle"
    assert value(unit(parts), project=tmp_path).system.verdict == "keep"


def test_a_released_passport_cannot_rule_storage_out(tmp_path):
    record = document({"C1": piece(0.55, "capacitor/aluminium-liquid", hours=10.5 * YEAR)})
    assert value(save(tmp_path / "p.json", record)).system.verdict == "keep"
    record["system"]["off_h"] = 10 * YEAR
    result = value(save(tmp_path / "p.json", record)).system
    assert result.verdict == "inspect" and "if its time off was storage" in result.reason


@pytest.mark.usefixtures("compiler")
def test_a_passport_needs_no_project_to_agree(tmp_path):
    given = capacitor(name="F1", part="inductor/power", law="weibull = { b10_years = 9, shape = 1.5 }")
    bank = capacitor("count = 5\nneeded = 3", law=LAW % ', name = "dry", shape = 4, failed_at_life = 0.3')
    model = converter(tmp_path, bank, given, capacitor(name="C2", law=LAW % ", spread = 0.08"))
    rows = service(model, (YEAR, 55), (2 * YEAR, None), (2000, 70), (1, 107), load=[0.8, 0.8, 0.8, 1.2])
    path = wearmeter.save_passport(
        wearmeter.read_passport("native", project=tmp_path, profile=rows), tmp_path
    )
    unit, predicted = value(path), value(tmp_path, rows)
    assert not any("does not" in note for note in unit.notes)
    for found, expected in zip(*([r.system, *r.components.values()] for r in (unit, predicted)), strict=True):
        assert (found.verdict, found.outlook.limit) == (expected.verdict, expected.outlook.limit)
        assert found.outlook.caveats == expected.outlook.caveats
        for key in ("outlook", "recent_outlook"):
            assert getattr(found, key).wearout_risk == pytest.approx(
                getattr(expected, key).wearout_risk, rel=2e-3
            )
