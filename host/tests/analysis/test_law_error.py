"""A law's own error, against sums and draws that are made here."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import wearmeter
from projects import run, write_table
from wearing import YEAR, capacitor, converter, erring, lived, service

LIFE_H = 128_000
NODES = np.arange(-4, 4.1, 0.25)
WEIGHTS = np.exp(-(NODES**2) / 2)


def wear_lives(result, name="C1"):
    """The damage at which its wear-out has a chance of 10, 50 and 90 %, if random failures are negligible."""
    own = result.components[name]
    return [
        own.damage * (1 + h / own.hours) for h in (own.outlook.b10_h, own.outlook.b50_h, own.outlook.b90_h)
    ]


def hot(folder, error, *lines):
    """Half its life is gone after 10 h, so that chance has no time to count."""
    law = erring(error).replace("2000", "20").replace("105", "45")
    return lived(converter(folder, capacitor(*lines, law=law)), (10, 45))


@pytest.mark.parametrize(("error", "lives"), [(0, [1.024, 1.720, 2.417]), (0.7, [0.749, 1.752, 4.524])])
def test_the_check_values(tmp_path, error, lives):
    assert wear_lives(hot(tmp_path, error)) == pytest.approx(lives, rel=3e-3)


@pytest.mark.parametrize(("count", "needed"), [(1, 1), (6, 6), (6, 5), (4, 2)])
def test_a_bank_shares_its_laws_error(tmp_path, count, needed):
    def working(life):
        piece = 0.9 ** ((life**3.5 - 0.5**3.5) * np.exp(-3.5 * 0.7 * NODES))
        alive = WEIGHTS * 0.9 ** (count * (0.5 / np.exp(0.7 * NODES)) ** 3.5)
        bank = sum(
            math.comb(count, n) * piece**n * (1 - piece) ** (count - n) for n in range(needed, count + 1)
        )
        return bank @ alive / alive.sum()

    expected = [brentq(lambda life, s=share: working(life) - s, 0.5, 99) for share in (0.9, 0.5, 0.1)]
    found = hot(tmp_path, 0.7, f"count = {count}", f"needed = {needed}")
    assert wear_lives(found) == pytest.approx(expected, rel=3e-3)


def test_it_is_none_unless_stated_and_the_headline_says_so(tmp_path):
    profile = write_table(tmp_path / "p.csv", time_h=[0, YEAR], t=45, load=0.8)
    indicator = "indicators.capacitance = {}"
    for table, error in (
        (capacitor(), 0),
        (capacitor(law=erring(0.4)), 0.4),
        (capacitor(indicator), 0.7),
        (capacitor(indicator, law=erring(0)), 0),
    ):
        model = converter(tmp_path, table)
        assert lived(model, (YEAR, 95)).components["C1"].mechanisms["electrolytic"].law_error == error
        assert ("if its laws are right" in " ".join(run("predict", tmp_path, profile).stdout.split())) == (
            not error
        )


def test_it_grows_with_the_distance_from_the_laws_tests(tmp_path):
    """LESIT was fitted on swings of 30 to 80 K."""
    keys = '[components.Q1]\npart = "resistor/melf"\ntemperature = { rise_k = 0 }\n'
    model = converter(tmp_path, keys + 'wearout = { model = "lesit", law_error = 0.7 }\n', tick_s=10)

    def error(swing_k):
        rows = wearmeter.held_rows(
            model, {"t": np.tile([80 - swing_k / 2, 80 + swing_k / 2], 50), "load": 1}, 1
        )
        return wearmeter.predict(model, rows).components["Q1"].mechanisms["lesit"].law_error

    expected = [0.7, 0.7, *(math.hypot(0.7, math.log(ratio)) for ratio in (2, 6, 1.25))]
    assert [error(swing_k) for swing_k in (40, 70, 15, 5, 100)] == pytest.approx(expected, rel=1e-3)


def test_it_grows_where_a_constant_was_only_assumed(tmp_path):
    def error(remark):
        (tmp_path / "bom.toml").write_text(capacitor(law=erring(0.7) + remark))
        path = tmp_path / "converter.toml"
        converter(tmp_path, capacitor(name="C2"))
        path.write_text('include = "bom.toml"\n' + path.read_text())
        return (
            lived(wearmeter.load_model(tmp_path), (99, 95))
            .components["C1"]
            .mechanisms["electrolytic"]
            .law_error
        )

    assert (error(""), error("  # assumed")) == pytest.approx((0.7, 0.7 * math.sqrt(2)))


@pytest.mark.parametrize("seed", range(8))
def test_a_bank_split_by_count_is_the_same_bank(tmp_path, seed):
    random = np.random.default_rng(seed)
    counts, law = random.integers(1, 4, 3), erring(random.uniform(0.2, 1.5))
    stretches = [(int(random.integers(1, 4) * YEAR), random.uniform(40, 70))]
    whole = lived(converter(tmp_path, capacitor(f"count = {counts.sum()}", law=law)), *stretches)
    apart = (capacitor(f"count = {count}", name=f"C{n}", law=law) for n, count in enumerate(counts))
    split = lived(converter(tmp_path, *apart), *stretches)
    for key in ("b10_h", "b50_h", "b90_h"):
        assert getattr(split.system.outlook, key) == pytest.approx(getattr(whole.system.outlook, key))
    assert split.system.alarm_risk == pytest.approx(whole.system.alarm_risk)


def test_the_population_life_has_it_too(tmp_path):
    model = converter(tmp_path, capacitor(law=erring(0.7)))
    found = wearmeter.population_life(model, wearmeter.predict(model, service(model, (YEAR, 45))), 1000)
    b10 = brentq(
        lambda life: np.average(0.9 ** ((life / np.exp(0.7 * NODES)) ** 3.5), weights=WEIGHTS) - 0.9, 0.1, 9
    )
    assert found.wearout.b10_years == pytest.approx(b10 * LIFE_H / YEAR, rel=0.01)
