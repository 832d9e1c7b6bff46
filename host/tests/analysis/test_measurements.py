"""What a measurement changes, however its file is written."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest

import wearmeter
from analysis.test_law_error import wear_lives
from outside import outside_file
from projects import run, run_json, write_table
from wearing import capacitor, converter, erring, service
from wearmeter import InputError
from wearmeter.field.valuation import appraise

PATH = "exponent = 1, spread = 0.1"
CAPACITANCE = f'indicators.capacitance = {{ new = 470, unit = "uF", {PATH} }}'
ESR = f'indicators.esr = {{ new = 50, unit = "mOhm", {PATH} }}'


def written(folder, text, name="measured.csv"):
    (folder / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return folder / name


def measured(folder, text, *lines, hours=64_000, others=""):
    """After half its law's life, unless `hours` says otherwise."""
    model = converter(folder, capacitor(*(lines or [CAPACITANCE])), others)
    return wearmeter.predict(model, service(model, (hours, 45)), measured=written(folder, text))


def taken(result, indicator="capacitance"):
    found = result.components["C1"].mechanisms["electrolytic"].indicators[indicator].measurements
    return [figure for each in found for figure in (each.hours, each.value)]


@pytest.mark.parametrize(("z", "lives"), [(0.6, [0.753, 0.857, 1.007]), (0.15, [2.176, 3.163, 4.881])])
def test_the_check_values(tmp_path, z, lives):
    law = 'wearout = { model = "electrolytic", rated_life_h = 20, rated_temperature = 45 }'
    model = converter(tmp_path, capacitor(CAPACITANCE, law=law))
    file = written(tmp_path, f"hours,capacitance|10,{470 * (1 - 0.2 * z)}")
    found = wearmeter.predict(model, service(model, (10, 45)), measured=file)
    assert wear_lives(found) == pytest.approx(lives, rel=5e-3)


@pytest.mark.parametrize(
    "text",
    [
        "hours,component,indicator,value|64000,C1,capacitance,423|64000,C1,esr,75",
        "hours,component,indicator,value,unit|64000,C1,capacitance,0.423,mF|64000,C1,esr,0.075,Ω",
        "Hours;Part;Quantity;Reading|64000;c1;Capacitance;423,0 µF|64000;c1;ESR;75 mΩ",
        "hours,indicator,value|64000,capacitance,90 %|64000,esr,150 %",
        "hours,capacitance,esr|64000,423,75",
        "hours,C1 capacitance (mF),C1 ESR [ohm]|64000,0.423,0.075",
        "age (h)\tC1.capacitance_uF\tesr_mohm\tnote|64000\t423\t75\tlooks fine",
        "hours,component,capacitance,esr|64000,C1,423,n/a|64000,C1,,75",
        "serial,years,capacitance (F),esr,ambient|A7,7.305936073,4.23e-4,75,22",
        "days,capacitance (nF),esr|2666.6666667,423000,75",
        "installed,date,capacitance,esr|2015-01-01 00:00,2022-04-20 16:00,423,75",
        "installed;date;capacitance;esr|01.01.2015 00:00;20.04.2022 16:00;423;75",
        'hours,capacitance,esr|"64,000.0",423 uF,75',
    ],
)
def test_a_file_as_a_technician_types_it(tmp_path, text):
    found = measured(tmp_path, text, CAPACITANCE, ESR)
    assert taken(found) + taken(found, "esr") == pytest.approx([64_000, 423, 64_000, 75])


def test_dates_follow_the_profiles_own_and_the_damage_is_that_of_the_day(tmp_path):
    model = converter(tmp_path, capacitor(CAPACITANCE))
    days = (
        f"{datetime(2020, 1, 1) + timedelta(day):%Y-%m-%d},{45 if day < 100 else 75},0.8"
        for day in range(200)
    )
    profile = written(tmp_path, "time,t,load|" + "|".join(days), "profile.csv")
    file = written(tmp_path, "date,capacitance|2020-04-10,465|2020-05-30,460")
    wear = wearmeter.predict(model, profile, measured=file).components["C1"].mechanisms["electrolytic"]
    found = [(each.hours, each.damage) for each in wear.indicators["capacitance"].measurements]
    assert np.ravel(found) == pytest.approx([2400, 2400 / 128_000, 3600, 2400 / 128_000 + 1200 / 16_000])
    with pytest.raises(InputError, match="line 2: 2019-04-10 is before installation, on 2020-01-01"):
        wearmeter.predict(model, profile, measured=written(tmp_path, "date,capacitance|2019-04-10,465"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hours,capacitence|9000,400", "line 2: the unit has no indicator 'capacitence'.*capacitance"),
        ("hours,capacitance,esr|9000,400,3", "line 2: the unit has no indicator 'esr'"),
        ("hours,component,capacitance|9000,C1,400|9900,C9,390", "line 3: the unit has no component 'C9'"),
        ("hours,capacitance (mOhm)|9000,400", "line 2: capacitance is in mohm, and uF is needed"),
        ("hours,capacitance|9000,0.4", "line 2: capacitance is 0.4, and was 470 when new. Check its unit"),
        ("hours,capacitance|9000,400|9900,-12", "line 3: capacitance is -12. Give the value itself"),
        ("hours,capacitance|9000,400|9900,4o0", "line 3"),
        ("hours,capacitance|9000,400|9900,inf", "line 3: capacitance is 'inf'"),
        ("hours,capacitance|9000,400|9900,#DIV/0!", "line 3: capacitance is '#DIV/0!'"),
        ("hours,capacitance|9000,400|9900,OL", "line 3.*'OL'"),
        ("hours,capacitance|-5,400", "line 2: .*before installation"),
        ("hours,capacitance|9000,400|,390", "line 3: has neither hours nor a date"),
        ("age,capacitance|9,400", "'age' has no unit"),
        ("date,capacitance|2020-03-14,400", "line 2: has a date, but the profile has none"),
        ("installed,date,capacitance|2021-03-14,2020-03-14,400", "line 2: 2020-03-14 is before installation"),
        ("serial,hours,capacitance|A,9000,400|B,9000,400", "line 3: the serial 'B' is a second unit"),
        ("hours,indicator,value|9000,capacitance,", "line 2: value is empty"),
        ("hours,indicator,value,unit|9000,capacitance,400 uF,mF", "line 2: is in both"),
        ("component,capacitance|C1,400", "has no column named hours or date"),
        ("hours,note|9000,fine", "has no measurement"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        measured(tmp_path, text)


def test_an_indicator_of_two_components_needs_the_components_name(tmp_path):
    with pytest.raises(InputError, match="could be C1 capacitance or C2 capacitance"):
        measured(tmp_path, "hours,capacitance|9000,400", others=capacitor(CAPACITANCE, name="C2"))


@pytest.mark.parametrize(
    ("rows", "hours", "verdict", "reason"),
    [
        ("30000,455", 30_000, "keep", ""),
        ("30000,376", 30_000, "recycle", "past its limit"),
        ("20000,460|30000,300", 30_000, "recycle", "past its limit"),
        ("2000,400", 2000, "inspect", "contradicts that law"),
        ("20000,430|30000,460", 30_000, "inspect", "better than the earlier"),
        ("30000,520", 30_000, "inspect", "better than when it was new"),
        ("28000,465|30000,435", 30_000, "inspect", "over twice as fast"),
        ("10000,440|30000,439", 30_000, "inspect", "under half as fast"),
        ("15000,461|30000,452", 30_000, "keep", ""),
    ],
)
def test_the_verdict(tmp_path, rows, hours, verdict, reason):
    found = appraise(measured(tmp_path, f"hours,capacitance|{rows}", hours=hours)).components["C1"]
    assert found.verdict == verdict and reason in found.reason


def test_a_good_measurement_outlives_the_law_unless_it_may_run_away(tmp_path):
    def b10_h(name):
        lines = f"indicators.{name} = {{ new = 1, limit = 2, {PATH} }}"
        return measured(tmp_path, f"hours,{name}|64000,1.2", lines).components["C1"].outlook.b10_h

    model = converter(tmp_path, capacitor(law=erring(0.7)))
    by_law = wearmeter.predict(model, service(model, (64_000, 45))).components["C1"].outlook.b10_h
    assert b10_h("esr") > 2 * by_law and b10_h("thermal_resistance") == pytest.approx(by_law)


def test_of_two_indicators_the_shorter_life_counts(tmp_path):
    lives = [
        measured(tmp_path, text, CAPACITANCE, ESR).components["C1"].outlook.b50_h
        for text in (
            "hours,capacitance|64000,450",
            "hours,esr|64000,85",
            "hours,capacitance,esr|64000,450,85",
        )
    ]
    assert lives[2] == pytest.approx(lives[1]) and lives[1] < lives[0] / 3


def test_its_own_first_value_is_its_new_one(tmp_path):
    nominal, own = (
        measured(tmp_path, f"hours,capacitance|{rows}").system.outlook.b50_h
        for rows in ("64000,423", "0,540|64000,486")
    )
    assert own == pytest.approx(nominal)


@pytest.mark.parametrize("seed", range(10))
def test_order_form_and_prefix_change_nothing_and_more_drift_leaves_less(tmp_path, seed):
    random = np.random.default_rng(seed)
    hours, drift = np.sort(random.choice(np.arange(5000, 60_000), 4, replace=False)), random.uniform(0.1, 0.8)
    values = 470 * (1 - 0.2 * drift * hours / hours[-1])

    def life_h(head, rows):
        return measured(tmp_path, "|".join([head, *rows])).system.outlook.b50_h

    wide = life_h("hours,capacitance", (f"{h},{v}" for h, v in zip(hours, values, strict=True)))
    long = (f"capacitance,{values[at] / 1e3},mF,{hours[at]}" for at in random.permutation(4))
    assert life_h("indicator,value,unit,hours", long) == pytest.approx(wide)
    assert life_h("hours,capacitance", [f"{hours[-1]},{values[-1]}"]) == pytest.approx(wide)
    assert life_h("hours,capacitance", [f"{hours[-1]},{values[-1] - 5}"]) < wide


def test_a_profile_is_repeated_up_to_a_later_measurement(tmp_path):
    short, whole = (measured(tmp_path, "hours,capacitance|64000,423", hours=h) for h in (100, 64_000))
    assert short.hours == 64_000 and short.system.outlook.b10_h == pytest.approx(whole.system.outlook.b10_h)


def test_each_command_says_what_it_changed(tmp_path):
    converter(tmp_path, capacitor(CAPACITANCE))
    profile = write_table(tmp_path / "p.csv", time_h=[0, 32_000], t=45, load=0.8)
    given = (tmp_path, profile, "--measured", written(tmp_path, "hours,capacitance|64000,390"))
    for command in ("predict", "value"):
        assert "85 % of the way to its limit" in " ".join(run(command, *given).stdout.split())
    with_it, without = (run_json("predict", *each)["system"]["outlook"] for each in (given, given[:2]))
    assert with_it["b50_h"] < without["b50_h"] / 3
    run("report", *given)
    assert "of the way to its limit" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("rise_k", "verdict"), [(60, "keep"), (55, "keep"), (30, "inspect"), (68, "inspect"), (75, "recycle")]
)
def test_a_rise_over_the_models_is_thermal_resistance(tmp_path, rise_k, verdict):
    model = converter(tmp_path, capacitor().replace("rise_k = 0", 'rise_k = "30*load"'))
    file = written(tmp_path, f"hours,load,t,C1 (°C)|9000,2,22,{22 + rise_k}")
    found = wearmeter.predict(model, service(model, (9000, 10)), measured=file)
    assert taken(found, "thermal_resistance") == pytest.approx([9000, rise_k / 60])
    assert appraise(found).components["C1"].verdict == verdict


def sisters(exponents, limit=0.8, ages=np.arange(0, 301, 5)):  # noqa: B008
    return {
        f"S{n}": 100 * (1 + (limit - 1) * (ages / (150 + 20 * n)) ** p) for n, p in enumerate(exponents)
    }, ages


def test_a_path_is_fitted_from_either_form(tmp_path):
    exponents = [0.8, 1.0, 1.3, 1.1]
    columns, ages = sisters(exponents)
    rows = (
        f"{name},{age},{value}"
        for name, values in columns.items()
        for age, value in zip(ages, values, strict=True)
    )
    for file in (
        write_table(tmp_path / "a.csv", hours=ages, **columns),
        written(tmp_path, "piece,hours,value|" + "|".join(rows)),
    ):
        fit = wearmeter.fit_degradation(file, 0.8)
        assert list(fit.lives.values()) == pytest.approx([150, 170, 190, 210])
        expected = (math.exp(np.log(exponents).mean()), np.log(exponents).std(ddof=1), 0.05)
        assert (fit.exponent, fit.spread, fit.wander) == pytest.approx(expected, rel=1e-3)
    printed = run("fit-degradation", file, "--limit", 0.8, "--plot", tmp_path / "path.png").stdout
    assert converter(tmp_path, capacitor(next(e for e in printed.splitlines() if e.startswith("indicators"))))
    assert (tmp_path / "path.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("count", "limit", "message"),
    [(2, 0.8, "needs"), (4, 0.3, "0 of 4 do"), (4, 2, "0 of 4 do"), (4, 1, "no multiple")],
)
def test_a_path_needs_three_sisters_that_reach_the_limit(tmp_path, count, limit, message):
    columns, ages = sisters([1] * count)
    with pytest.raises(InputError, match=message):
        wearmeter.fit_degradation(write_table(tmp_path / "a.csv", hours=ages, **columns), limit)


def test_the_path_of_eight_electrolytics():
    fit = wearmeter.fit_degradation(outside_file("life-tests/electrolytic-capacitance.csv"), 0.8)
    assert (fit.exponent, fit.spread, fit.wander) == pytest.approx((0.568, 0.104, 0.088), abs=0.0015)


def test_a_column_that_was_passed_over_is_named(tmp_path):
    notes = measured(tmp_path, "hours,capacitance,remark|9000,460,fine").notes
    assert sum(each.endswith("not used: 'remark'.") for each in notes) == 1
    columns, ages = sisters([1, 1, 1])
    assert not wearmeter.fit_degradation(write_table(tmp_path / "a.csv", hours=ages, **columns), 0.8).notes
    rows = (f"{name},{age},{values[at]},x" for name, values in columns.items() for at, age in enumerate(ages))
    long = written(tmp_path, "piece,hours,value,remark|" + "|".join(rows))
    assert wearmeter.fit_degradation(long, 0.8).notes == (f"{long}: not used: 'remark'.",)
