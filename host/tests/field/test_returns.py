"""Calibration from failures and survivors, and evidence across a fleet."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import wearmeter
from analysis.test_measurements import CAPACITANCE, written
from outside import outside_file
from projects import inductor, run, run_json, write_table
from units import document, piece, save
from wearing import LAW, YEAR, capacitor, chance, converter, erring, lived
from wearmeter import InputError, to_json

READ_AT = datetime(2026, 1, 1, tzinfo=UTC)


def profile(folder, ambient_c=45, name="profile.csv", hours=1000):
    return write_table(folder / name, time_h=[0, hours / 2], t=ambient_c, load=0.8)


def bounds(each):
    return [each.low, each.median, each.high]


def passport(model, serial, hours, ambient_c):
    figures = to_json(lived(model, (hours, ambient_c)))
    kept = {key: figures[key] for key in ("hours", "system", "components")}
    head = {"name": model.name, "model_hash": model.hash, "serial": serial, "read_at": READ_AT.isoformat()}
    return document({"C1": piece(0.1)}) | head | kept


def test_the_bearing_cages(tmp_path):
    law = 'wearout = { model = "electrolytic", rated_life_h = 8000, rated_temperature = 45, shape = 3 }'
    converter(tmp_path, inductor(law, "{ rise_k = 0 }"))
    found = wearmeter.calibrate(
        tmp_path, outside_file("life-tests/bearing-cages.csv"), profile=profile(tmp_path)
    )
    own = found.components["L1"]
    assert (own.failures, own.survivors) == (6, 1697)
    assert bounds(own.life_factor) == pytest.approx([0.371, 0.590, 1.100], rel=0.015)
    assert bounds(own.shape) == pytest.approx([1.38, 1.89, 2.60], rel=0.015)


@pytest.mark.parametrize(("failed", "applied"), [(3, 1.0), (12, 1.152), (9, 1.0)])
def test_random_failures_and_that_few_may_only_shorten(tmp_path, failed, applied):
    """Ten are expected. The median of Gamma(13, 11) is 1.152."""
    model = converter(tmp_path, inductor("", "{ rise_k = 0 }"))
    before = lived(model, (1000, 45)).components["L1"].fit
    table = written(tmp_path, f"component,hours,count,failed|L1,{10e9 / before / 1e6},1000000,{failed}")
    own = wearmeter.calibrate(tmp_path, table, profile=profile(tmp_path)).components["L1"]
    assert failed != 3 or bounds(own.fit_factor) == pytest.approx([0.159, 0.334, 0.607], abs=1e-3)
    after = lived(wearmeter.load_model(tmp_path), (1000, 45)).components["L1"].fit
    assert after / before == pytest.approx(applied, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("component,hours|C1,900", "line 2: .*returns mean nothing without the survivors"),
        ("component,hours,failed|C1,900,1|C1,950,1", "line 2: C1 has no survivors"),
        ("component,hours,count,failed|C1,900,5,5", "line 2: C1 has no survivors"),
        ("component,hours,failed|C1,900,1|C2,950,0", "line 3: the project has no component 'C2'"),
        ("component,hours,count,failed|C1,900,5,7", "line 2: 7 failed, of a count of 5"),
        ("component,hours,count,failed|C1,900,2.5,0", "line 2: count is '2.5'"),
        ("component,hours,failed|C1,-900,1|C1,950,0", "line 2: .*before installation"),
        ("component,hours,failed,cause|C1,900,1,lightning|C1,950,0,", "line 2: the cause is 'lightning'"),
    ],
)
def test_a_bad_table_writes_nothing(tmp_path, text, message):
    converter(tmp_path, capacitor())
    with pytest.raises(InputError, match=message):
        wearmeter.calibrate(tmp_path, written(tmp_path, text), profile=profile(tmp_path))
    assert not (tmp_path / "calibration.toml").exists()


@pytest.fixture
def returned(tmp_path):
    """Sixty units at 55 to 75 °C after two years, whose capacitors last 0.3 of their law's life."""
    model, random = converter(tmp_path, capacitor()), np.random.default_rng(1)
    rows = ["serial,component,hours"]
    for folder in ("passports", "telemetry"):
        (tmp_path / folder).mkdir()
    for index in range(60):
        serial, ambient_c = f"U{index:02}", 55 + 10 * (index % 3)
        law_h = 2000 * 2 ** ((105 - ambient_c) / 10)
        life_h = 0.3 * law_h * random.weibull(3.5) / (-np.log(0.9)) ** (1 / 3.5)
        rows += [f"{serial},C1,{life_h:.0f}"] * bool(life_h < 2 * YEAR)
        save(tmp_path / "passports" / f"{serial}.json", passport(model, serial, 2 * YEAR, ambient_c))
        profile(tmp_path / "telemetry", ambient_c, f"{serial}.csv", 2 * YEAR)
    return written(tmp_path, "|".join(rows), "failures.csv")


def test_passports_telemetry_and_dates_teach_the_same(tmp_path, returned):
    _, *rows = (each.split(",") for each in returned.read_text().split())
    dated = (f"{s},{c},{READ_AT - timedelta(hours=2 * YEAR - int(h)):%Y-%m-%d %H:%M}" for s, c, h in rows)
    by_date = written(tmp_path, "serial,component,date|" + "|".join(dated), "dated.csv")
    first, *others = (
        wearmeter.calibrate(tmp_path, tmp_path / folder, failures=file, workers=1).components["C1"]
        for folder, file in (("passports", returned), ("telemetry", returned), ("passports", by_date))
    )
    assert first.failures == len(rows) > 20 and first.life_factor.low < 0.35 and first.life_factor.high > 0.3
    assert first.expected_before < 4 and first.expected_after == pytest.approx(len(rows), rel=0.15)
    for each in others:
        assert bounds(each.life_factor) + bounds(each.shape) == pytest.approx(
            bounds(first.life_factor) + bounds(first.shape), rel=1e-3
        )


def test_a_calibration_corrects_passports_already_taken_and_no_damage(tmp_path, returned):
    cool, hot = (tmp_path / "passports" / f"U0{n}.json" for n in (0, 1))
    stored, before = hot.read_bytes(), wearmeter.value(hot, project=tmp_path)
    printed = run(
        "calibrate", tmp_path, tmp_path / "passports", "--failures", returned, "--workers", 1
    ).stdout
    assert "Life factor" in printed and (tmp_path / "calibration.png").stat().st_size > 10_000
    after, other = (wearmeter.value(each, project=tmp_path) for each in (hot, cool))
    assert after.system.outlook.b50_h < before.system.outlook.b50_h / 4 and hot.read_bytes() == stored
    assert other.system.outlook.b50_h > 2 * after.system.outlook.b50_h
    predicted = lived(wearmeter.load_model(tmp_path), (2 * YEAR, 65))
    assert predicted.components["C1"].damage == pytest.approx(2 * YEAR / 32_000)
    assert after.system.outlook.b50_h == pytest.approx(predicted.system.outlook.b50_h)
    ranked = wearmeter.fleet(tmp_path / "passports", project=tmp_path, workers=1)
    assert next(e for e in ranked.units if e.serial == "U01").verdict == after.system.verdict


def test_calibrating_again_counts_no_return_twice(tmp_path, returned):
    texts = [
        wearmeter.calibrate(tmp_path, tmp_path / "telemetry", failures=returned, workers=1).path.read_text()
        for _ in range(2)
    ]
    assert texts[0] == texts[1]


def test_a_calibration_of_another_law_is_not_applied(tmp_path, returned):
    wearmeter.calibrate(tmp_path, tmp_path / "passports", failures=returned, workers=1)
    changed = converter(tmp_path, capacitor(law=LAW.replace("2000", "5000") % ""))
    assert lived(changed, (99, 45)).components["C1"].mechanisms["electrolytic"].life_factor == 1
    assert any("calibrat" in each for each in changed.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial,component,hours|U01,C1,900|U99,C1,900", "line 3: no unit has the serial 'U99'"),
        ("serial,component,date|U01,C1,2019-05-13", "line 2: 2019-05-13 is before installation"),
        ("serial,component,hours|U01,C1,900|U01,C1,900", "line 3: repeats an earlier row"),
        ("serial,component,hours|U01,C1,about 900|U02,C1,900", "line 2.*'about 900' is not a number"),
        ("Details,,Values|serial,component,hours|U99,C1,900", "line 3: no unit has the serial"),
        ("serial,component,hours,count|U01,C1,900,2", "line 2: 2 pieces failed, but C1 has 1"),
        ("serial,component,hours|U01,C1,90000", "line 2: is at an age of"),
        (
            "serial,component,hours|" + "|".join(f"U{n:02},C1,900" for n in range(60)),
            "every unit is a return",
        ),
    ],
    ids=["serial", "date", "twice", "words", "title", "count", "age", "no survivors"],
)
def test_a_bad_return_is_named(tmp_path, returned, text, message):
    with pytest.raises(InputError, match=message):
        wearmeter.calibrate(tmp_path, tmp_path / "passports", failures=written(tmp_path, text), workers=1)


@pytest.mark.parametrize("kind", ["passports", "telemetry"])
def test_a_fleet_takes_each_units_measurements(tmp_path, returned, kind):
    """The passports were taken before the project had its indicator."""
    converter(tmp_path, capacitor(CAPACITANCE))
    file = written(tmp_path, "serial,hours,capacitance|U00,17000,370|U03,17000,462")
    given = ("fleet", tmp_path / kind, "--project", tmp_path, "--workers", 1, "--measured", file)
    units = {each["serial"]: each for each in run_json(*given)["units"]}
    assert (units["U00"]["verdict"], units["U03"]["verdict"]) == ("recycle", "keep")
    alone = wearmeter.value(tmp_path / "passports" / "U03.json", project=tmp_path, measured=file)
    assert units["U03"]["b10_h"] == pytest.approx(alone.system.outlook.b10_h) != units["U06"]["b10_h"]
    written(tmp_path, "serial,hours,capacitance|U00,17000,370|UO3,17000,462")
    assert "line 3: no unit has the serial 'UO3'" in run(*given, status=2).stderr


def test_a_register_gives_a_unit_the_age_that_its_telemetry_lacks(tmp_path):
    converter(tmp_path, capacitor())
    (tmp_path / "units").mkdir()
    for serial, years in (("A", 1), ("B", 5)):
        profile(tmp_path / "units", 55, f"{serial}.csv", years * YEAR)
    register = written(tmp_path, f"serial,prior_hours|A,{4 * YEAR}|B,0")
    one, other = run_json("fleet", tmp_path / "units", "--project", tmp_path, "--units", register)["units"]
    assert one["hours"] == other["hours"] and one["b10_h"] == pytest.approx(other["b10_h"])


def test_a_forecast_shares_the_laws_error_among_the_units(tmp_path):
    """Were it each unit's own, 22 spares would do."""
    model, random = converter(tmp_path, capacitor(law=erring(0.7))), np.random.default_rng(0)
    content = passport(model, "", YEAR, 65)
    for index in range(200):
        save(tmp_path / "units" / f"{index}.json", content | {"serial": str(index)})
    demand = wearmeter.fleet(tmp_path / "units", workers=1, years=1).forecast[0]
    damage = YEAR / 32_000 / np.exp(0.7 * random.standard_normal(400_000))
    damage = damage[random.random(len(damage)) < 0.9 ** (damage**3.5)]
    failures = random.binomial(200, chance(damage, damage)) + random.poisson(
        demand.random_failures, len(damage)
    )
    assert (demand.expected_failures, demand.spares) == pytest.approx(
        (failures.mean(), np.quantile(failures, 0.95)), rel=0.05
    )
