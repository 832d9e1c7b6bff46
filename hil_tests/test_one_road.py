"""Two roads to one answer agree, in figures and in verdict."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rainflow as peer
from random_boards import board, random_bom, random_parts, random_period, split
from random_projects import CYCLE_LAWS

import wearmeter
from projects import run, run_json, write_table
from wearmeter.field.valuation import appraise, value
from wearmeter.project._folds import as_on_chip, folded
from wearmeter.reference import _repetition
from wearmeter.reliability.rainflow import Rainflow
from wearmeter.starter import init_from_bom

DATA = Path(__file__).parents[1] / "host" / "tests" / "data" / "verdicts"


def sample(folder, name):
    (folder / "converter.toml").write_bytes((DATA / f"{name}.toml").read_bytes())
    return folder


def answer(reading, rel=1e-9):
    """What must not depend on the road, as it is and if retired."""
    staying, retired = appraise(reading).system, appraise(reading, retire=True).system
    figures = (reading.system.fit, staying.outlook.b10_h, staying.outlook.b90_h, staying.median_life_h)
    return (staying.verdict, retired.verdict, staying.outlook.complete), pytest.approx(figures, rel=rel)


def agree(one, other, rel=1e-9):
    (verdicts, figures), (other_verdicts, other_figures) = answer(one, rel), answer(other)
    assert (verdicts, figures) == (other_verdicts, other_figures.expected)


def passport(folder, profile):
    return wearmeter.read_passport("native", project=folder, profile=profile)


@pytest.mark.parametrize("seed", range(10))
def test_a_project_and_its_passport(tmp_path, seed):
    model = board(tmp_path, random_parts(seed))
    rows = random_period(model, seed, years=(None, 1, 4)[seed % 3])
    agree(passport(tmp_path, rows).reading(), wearmeter.predict(model, rows), 5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_an_import_and_its_passport(tmp_path, seed):
    (tmp_path / "bom.csv").write_text(random_bom(seed), encoding="utf-8")
    folder = init_from_bom(tmp_path / "p", tmp_path / "bom.csv").directory
    model = wearmeter.load_model(folder)
    rows = random_period(model, seed, times=5)
    predicted = wearmeter.predict(model, rows)
    agree(passport(folder, rows).reading(), predicted, 5e-3)
    singly = replace(model, components=tuple(replace(e, _is_folded=False) for e in model.components[::-1]))
    agree(wearmeter.predict(singly, random_period(model, seed, times=5, pieces=3)), predicted)


@pytest.mark.parametrize("seed", range(28))
def test_folded_tracked_reordered_and_split(tmp_path, seed):
    parts = random_parts(seed)
    model = board(tmp_path, parts)
    rows = random_period(model, seed, years=1 + seed % 4)
    expected = wearmeter.predict(model, rows)
    shuffled = board(tmp_path, random.Random(seed).sample(parts, len(parts)))
    for other in (board(tmp_path, parts, folds=False), shuffled, board(tmp_path, split(parts))):
        found = wearmeter.predict(other, rows)
        agree(found, expected)
        agree(as_on_chip(folded(other), found), expected)
    members = [
        {c.name: {m.name for m in c._members} for c in folded(e).components} for e in (model, shuffled)
    ]
    assert members[0] == members[1]
    verdicts = {name.partition(".")[0]: each.verdict for name, each in appraise(found).components.items()}
    assert verdicts == {name: each.verdict for name, each in appraise(expected).components.items()}


@pytest.mark.parametrize(
    ("years", "chokes", "verdict"), [(0.2, 0, "keep"), (3, 0, "recycle"), (3, 2, "repair")]
)
def test_a_bank_is_judged_as_one_however_it_is_written(tmp_path, years, chokes, verdict):
    """Alone, each piece would have a chance of 7 % after three years."""
    keys = 'part = "inductor/power"\ntemperature = { rise_k = 5 }\n'
    parts = [("L1", keys + "weibull = { b10_years = 6.5, shape = 2.5 }\n", 4, False)]
    parts += [("L2", keys, chokes, True)] * bool(chokes)
    for written in (parts, split(parts)):
        model = board(tmp_path, written)
        result = appraise(wearmeter.predict(model, random_period(model, 0, years=years)))
        assert result.system.verdict == verdict


@pytest.mark.parametrize("seed", range(25))
def test_one_period_and_many(tmp_path, seed):
    model = board(tmp_path, random_parts(seed))
    one, many = (wearmeter.predict(model, random_period(model, seed, times)) for times in (1, 30))
    lives = [wearmeter.population_life(model, each, draws=100) for each in (one, many)]
    figures = [
        (r.system.fit, e.wearout.b10_years, e.total.b10_years)
        for r, e in zip((one, many), lives, strict=True)
    ]
    assert figures[0] == pytest.approx(figures[1], rel=1e-3)


@pytest.mark.parametrize("seed", range(25))
def test_coarse_rows_and_fine(tmp_path, seed):
    model = board(tmp_path, random_parts(seed))
    coarse, fine = (random_period(model, seed, 3, pieces) for pieces in (1, 6))
    expected = wearmeter.predict(model, coarse)
    agree(wearmeter.predict(model, fine), expected)
    agree(wearmeter.predict(model, [fine.take(slice(at, at + 5)) for at in range(0, len(fine), 5)]), expected)


@pytest.mark.parametrize("seed", range(60))
def test_closing_the_open_cycles_is_one_more_period(seed):
    generator = np.random.default_rng(seed)
    series = generator.integers(0, (2, 4, 100)[seed % 3], generator.integers(3, 60)).astype(float)
    series[:2] = series[0] + 1, series[0]
    counter = Rainflow()
    counted = [counter.feed(part) for part in np.array_split(series, 1 + seed % 3)]
    counted += [counter.open_cycles(), counter._closing_cycles()]
    two, three = (sum(n * size**3 for size, n in peer.count_cycles(np.tile(series, k))) for k in (2, 3))
    assert sum(each.count @ each.range**3 for each in counted) == pytest.approx(three - two)


@pytest.mark.parametrize("seed", range(15))
def test_a_long_profile_is_closed_as_a_short_one_is_run_again(tmp_path, monkeypatch, seed):
    keys = 'part = "transistor/mos-power"\npackage = "tht-power"\ntemperature = { rise_k = "3*i" }\n'
    keys += f"wearout = [{{ {CYCLE_LAWS[1]} }}, {{ {CYCLE_LAWS[2]} }}]\n"
    model = board(tmp_path, [("Q1", keys, 1, False)])
    rows = random_period(model, seed, 1 + seed % 3)
    rows = replace(rows, on=np.ones(len(rows), bool))
    expected = wearmeter.predict(model, rows)
    monkeypatch.setattr(_repetition, "_MOST_TICKS", 0)
    agree(wearmeter.predict(model, rows), expected, 1e-6)


def test_one_day_gives_the_life_of_a_year_of_such_days(tmp_path):
    sample(tmp_path, "half-cycle")
    day = write_table(tmp_path / "day.csv", time_s=[0, 43200], i=[0, 20], t_amb=30)
    life_years = 5e13 / 100**5.3 / 365  # a cycle of 100 K a day; half have failed by then, with shape 3
    b10_years = life_years * (np.log(0.9) / np.log(0.5)) ** (1 / 3)
    assert run_json("life", tmp_path, day)["wearout"]["b10_years"] == pytest.approx(b10_years, rel=1e-3)
    assert b10_years == pytest.approx(1.84, abs=0.005)
    assert value(tmp_path, day).system.verdict == value(passport(tmp_path, day)).system.verdict == "recycle"


def test_time_off_in_rows_of_any_length(tmp_path):
    coarse = np.loadtxt(DATA / "off-rows.csv", delimiter=",", skiprows=1)
    i, t_amb, on = np.repeat(coarse[:, 1:], 6, axis=0).T
    fine = write_table(tmp_path / "fine.csv", time_s=300 * np.arange(len(i)), i=i, t_amb=t_amb, on=on)
    sample(tmp_path, "off-rows")
    damages = [
        wearmeter.predict(tmp_path, each).components["Q1"].damage for each in (DATA / "off-rows.csv", fine)
    ]
    assert damages[1] == pytest.approx(damages[0]) and wearmeter.hil(tmp_path, fine).passed


@pytest.mark.parametrize(
    ("name", "profile", "verdict"),
    [("bom", "year", "inspect"), ("hot-ic", "year", "inspect"), ("repair-or-harvest",) * 2 + ("repair",)],
)
def test_a_fold_hides_nothing_from_a_passport(tmp_path, name, profile, verdict):
    folder = (
        init_from_bom(tmp_path / "p", DATA / "bom.csv").directory if name == "bom" else sample(tmp_path, name)
    )
    unit = passport(folder, DATA / f"{profile}.csv")
    assert value(folder, DATA / f"{profile}.csv").system.verdict == value(unit).system.verdict == verdict
    assert name != "bom" or {"C1", "D1"} < set(unit.components)
    # As the firmware that does not count a fold's pieces would have it.
    record = unit.model_dump(mode="json")
    for each in record["components"].values():
        del each["folded_pieces"]
    assert value(type(unit).model_validate(record)).system.verdict == verdict


@pytest.mark.parametrize(("name", "part"), [("crystals", "X2"), ("overheats-key", "B")])
def test_a_part_has_its_own_rate_in_a_fold(tmp_path, name, part):
    profile = write_table(tmp_path / "p.csv", time_s=[0, 600, 1200], i=0, v=0, on=1, t_amb=[30, 50, 30])
    found = wearmeter.predict(sample(tmp_path, name), profile)
    assert wearmeter.hil(tmp_path, profile).passed
    path = tmp_path / "converter.toml"
    path.write_text(path.read_text().replace("track = false", "track = true"))
    expected = wearmeter.predict(tmp_path, profile)
    assert found.components[part].fit == expected.components[part].fit
    assert len({each.fit for each in found.components.values()}) == 2


def test_too_many_lawless_parts_fold_with_their_own_kind(tmp_path):
    film = 'part = "capacitor/film-pp"\nvoltage_ratio = 0.7\ntemperature = { rise_k = 5 }\n'
    resistor = 'part = "resistor/thick-film"\ntemperature = { rise_k = 5 }\n'
    model = board(tmp_path, [("R1", resistor, 1, True), *((f"C{n}", film, 1, True) for n in range(130))])
    rows = random_period(model, 0)
    unit = passport(tmp_path, rows)
    assert {name: (each.part, each.folded_pieces) for name, each in unit.components.items()} == {
        "Small parts with C0": ("capacitor/film-pp", 130),
        "Small parts with R1": ("folded parts", 1),
    }
    agree(unit.reading(), wearmeter.predict(model, rows), 5e-3)


def test_a_folded_part_keeps_its_price_in_a_passport(tmp_path):
    path = sample(tmp_path, "repair-or-harvest") / "converter.toml"
    path.write_text(path.read_text() + "[value.components.R3]\nprice = 2\n")
    profile = DATA / "repair-or-harvest.csv"
    unit = passport(tmp_path, profile)
    found, expected = value(unit, project=tmp_path), value(tmp_path, profile)
    assert found.components["R3"].monetary == pytest.approx(expected.components["R3"].monetary, rel=1e-3)
    assert wearmeter.report.write_report(tmp_path, passport=unit).verdict == expected.system.verdict


def test_ripple_over_its_rating_is_in_the_derating(tmp_path):
    printed = run("predict", sample(tmp_path, "ripple"), DATA / "year.csv").stdout
    assert "ripple over its rating" in printed and "160 %" in printed and "No part came" not in printed


@pytest.mark.parametrize("seed", range(20))
def test_the_derating_and_the_flags(tmp_path, seed):
    ripple = 'model = "electrolytic", rated_life_h = 2000, rated_temperature = 85, ripple_a = "i"'
    ripple += ", rated_ripple_a = 15"
    keys = f'part = "capacitor/aluminium-liquid"\nvoltage_ratio = 0.5\nwearout = {{ {ripple} }}\n'
    model = board(
        tmp_path, [*random_parts(seed), ("C", keys + 'temperature = { rise_k = "2*i" }\n', 1, False)]
    )
    result = wearmeter.predict(model, random_period(model, seed))
    for name, each in result.derating.items():
        flags = set(result.components[name].flags)
        assert (each.temperature_status == "over-rating") == ("over-temperature" in flags)
        assert (each.load_status == "over-rating") == bool({"over-voltage", "over-current"} & flags)
