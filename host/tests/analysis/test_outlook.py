"""The outlook against check values, a simulation, and the limits of the laws."""

import math

import numpy as np
import pytest

import wearmeter
from projects import run, run_json, write_table
from wearing import LAW, YEAR, capacitor, chance, converter, lived
from wearmeter.analysis._wording import headline
from wearmeter.reliability.blocks import Group, Series, Weibull

SWITCH = '[components.Q1]\npart = "transistor/igbt"\npackage = "%s"\ntemperature = { rise_k = 0 }\n%s\n'
CIPS = 'wearout = { model = "cips2008", wire_current_a = 10, voltage_class = 12, wire_diameter_um = 300 }'


def test_the_check_values_in_every_command(tmp_path):
    converter(tmp_path, capacitor("count = 3"))
    profile = write_table(tmp_path / "p.csv", time_s=[0, 2 * YEAR * 3600], t=45, load=0.8)
    predicted, valued = (run_json(command, tmp_path, profile) for command in ("predict", "value"))
    outlooks = [each["outlook"] for r in (predicted, valued) for each in (r["system"], r["components"]["C1"])]
    outlooks += [run_json(command, tmp_path, profile)["outlook"] for command in ("life", "report")]
    for outlook in outlooks:
        risks = {"1": 0.00401, "3": 0.02045, "5": 0.05311, "10": 0.23566}
        assert outlook["wearout_risk"] == pytest.approx(risks, abs=5e-6)
        lives = [outlook[key] / YEAR for key in ("b10_h", "b50_h", "b90_h")]
        assert lives == pytest.approx([6.7725, 14.3125, 21.7806], abs=5e-5)
        random = 1 - math.exp(-predicted["system"]["fit"] * YEAR / 1e9)
        assert outlook["random_risk_per_year"] == pytest.approx(random)
    assert predicted["system"]["rlt_h"] == pytest.approx(128_000 - 4 * YEAR)
    for command in ("predict", "value", "life", "report"):
        assert "6.8 to 22 y" in run(command, tmp_path, profile).stdout
    assert "6.8 to 22 y" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("law", "shape", "failed"),
    [
        (LAW % "", 3.5, 0.1),
        (LAW.replace("electrolytic", "film") % "", 5, 0.1),
        (LAW.replace("electrolytic", "insulation") % ", ea_ev = 1", 3.1, 0.5),
        ('wearout = { model = "darveaux", energy_per_k = 5e-4 }', 2.2, 0.5),
        ('wearout = { model = "lesit" }', 3, 0.5),
        ('wearout = { model = "lesit", shape = 4 }', 4, 0.1),
        ('wearout = { model = "lesit", shape = 4, failed_at_life = 0.01 }', 4, 0.01),
        (LAW % ", failed_at_life = 0.632", 3.5, 0.632),
    ],
)
def test_each_laws_weibull(tmp_path, law, shape, failed):
    model = converter(tmp_path, capacitor(law=law))
    result = lived(model, *[(12, 40), (12, 100)] * 50)
    (wear,) = result.components["C1"].mechanisms.values()
    assert (wear.shape, wear.failed_at_life) == (shape, failed)
    period = wear.damage * (1 if "rated_life_h" in law else 50 / 49.5)  # the last swing closes as it repeats
    population = wearmeter.population_life(model, result).wearout
    assert population.unreliability(1200 / period / YEAR) == pytest.approx(failed)


def test_the_monte_carlo_is_fixed_by_the_project(tmp_path):
    model = converter(tmp_path, capacitor(law=LAW % ", spread = 0.05"))
    cool, hot = (lived(model, (100, t)).components["C1"].mechanisms["electrolytic"] for t in (45, 85))
    # ln(life) is nearly normal, and a Weibull fitted to that has a shape of 1 / σ.
    sigma = 0.05 / 3 * math.hypot(1, math.log(2) / 10 * 105, math.log(2) / 10 * 40)
    assert cool.shape == hot.shape == pytest.approx(1 / sigma, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_hundred_thousand_units_piece_by_piece(tmp_path, seed):
    random, units, age_h = np.random.default_rng(seed), 100_000, 3 * YEAR
    tables, ends_h = [], []
    for index in range(3):
        count, laws, piece_h = int(random.integers(2, 7)), [], np.inf
        needed = count if index == 0 else int(random.integers(1, count))
        for name in "ab":
            life_h, shape, failed, prior = random.uniform((6e4, 1.2, 0.05, 0), (4e5, 6, 0.6, 0.3)).tolist()
            keys = (
                f"rated_life_h = {life_h}, shape = {shape}, failed_at_life = {failed}, prior_damage = {prior}"
            )
            laws.append(f'{{ model = "film", name = "{name}", rated_temperature = 60, {keys} }}')
            # Each piece's damage at failure, drawn again until the piece has survived to today.
            now, fails_at = prior + age_h / life_h, np.zeros((units, count))
            while (dead := fails_at <= now).any():
                fails_at[dead] = random.weibull(shape, dead.sum()) / (-math.log(1 - failed)) ** (1 / shape)
            piece_h = np.minimum(piece_h, (fails_at - now) * life_h)
        ends_h.append(np.sort(piece_h, axis=1)[:, count - needed])
        tables.append(
            capacitor(
                f"count = {count}\nneeded = {needed}", name=f"C{index}", law=f"wearout = [{', '.join(laws)}]"
            )
        )
    result = lived(converter(tmp_path, *tables), (age_h, 60))
    for each, lives_h in zip(
        [*result.components.values(), result.system], [*ends_h, np.min(ends_h, axis=0)], strict=True
    ):
        outlook = each.outlook
        stated = {int(years) * YEAR: risk for years, risk in outlook.wearout_risk.items()}
        stated |= {outlook.b10_h: 0.1, outlook.b50_h: 0.5, outlook.b90_h: 0.9}
        for hours, risk in stated.items():
            assert np.mean(lives_h <= hours) == pytest.approx(
                risk, abs=4 * math.sqrt(risk * (1 - risk) / units) + 2 / units
            )


def test_one_time_gives_what_an_array_gives():
    random = np.random.default_rng(3)
    for shape, scale, age, time in 10 ** random.uniform((-1, -3, -6, -9), (2, 6, 6, 9), (300, 4)):
        block = Series((Group(Weibull(shape, scale, age), 3), Group(Weibull(shape, scale), 4, 2)))
        assert block._at(float(time)) == pytest.approx(float(block.hazard(time)), rel=1e-9)


@pytest.mark.parametrize("pieces", [1, 400])
def test_storage_adds_age_and_keeps_both_rates(tmp_path, pieces):
    model, duty = converter(tmp_path, capacitor()), [(2 * YEAR, 45), (1000, 65)]
    before, after = lived(model, *duty), lived(model, *duty, *[(2 * YEAR // pieces, None)] * pieces)
    woken = lived(model, *duty, *[(2 * YEAR // pieces, None)] * pieces, (1, 65))
    for key in ("outlook", "recent_outlook"):
        assert getattr(after.system, key).b10_h == pytest.approx(getattr(before.system, key).b10_h)
        assert getattr(woken.system, key).b10_h == pytest.approx(getattr(before.system, key).b10_h, rel=1e-3)
    assert after.hours > 1.9 * before.hours and "needs reforming" in " ".join(after.system.outlook.caveats)


@pytest.mark.parametrize(("off_h", "duty_h"), [(16, 24), (720, 728), (721, 8)])
def test_only_a_stop_of_over_thirty_days_is_storage(tmp_path, off_h, duty_h):
    result = lived(converter(tmp_path, capacitor()), *[(8, 85), (off_h, None)] * 50)
    assert result.system.outlook.wearout_risk["1"] == pytest.approx(
        chance(400 / 8000, 8 / 8000 / duty_h * YEAR)
    )


def test_the_temperature_error_widens_the_range(tmp_path):
    learned = capacitor().replace("{ rise_k = 0 }", '{ column = "C1" }')
    ambient_c = np.linspace(10, 70, 60)
    write_table(
        tmp_path / "b.csv",
        t=ambient_c,
        load=np.tile([0.7, 0.9], 30),
        C1=ambient_c + np.random.default_rng(1).normal(5, 2, 60),
    )
    with pytest.raises(wearmeter.InputError, match="train"):
        converter(tmp_path, '[bench]\nfiles = "b.csv"\n[training]\nfamilies = ["linear"]\n', learned)
    factor = 2 ** (wearmeter.train(tmp_path).components["C1"].error / 10)
    result = lived(wearmeter.load_model(tmp_path), (YEAR, 40))
    (low_h, high_h), damage = result.system.outlook.range_h, result.components["C1"].damage
    assert factor > 1.1 and "temperature error" in headline(result).meaning
    assert chance(damage * factor, damage * factor * low_h / YEAR) == pytest.approx(0.1, rel=2e-3)
    assert chance(damage / factor, damage / factor * high_h / YEAR) == pytest.approx(0.9, rel=2e-3)


def test_an_extrapolated_headline_shows_the_other_laws(tmp_path):
    result = lived(converter(tmp_path, SWITCH % ("screw-power", CIPS)), *[(12, 25), (12, 85)] * 365)
    said, damage = " ".join(headline(result).caveats), result.components["Q1"].damage
    assert "extrapolated" in said and "heat for about 12 h" in said and "darveaux" not in said
    # With half failed at full damage, a young part's B50 is its nominal life less its age.
    lesit_years = 640 * 60**-5 * math.exp(78000 / 8.314 / 328.15) / 365
    held_years = (43200 / 15) ** 0.463 / (damage * 365 / 364.5)
    assert f"by lesit {lesit_years - 1:,.0f} y" in said and f"held to 15 s {held_years - 1:,.0f} y" in said
    assert "by semikron" in said and "minimum form" in said


@pytest.mark.parametrize(
    ("package", "keys", "is_said"),
    [("tht-power", "", True), ("screw-power", "", False), ("tht-power", ", a = 99", False)],
)
def test_a_modules_law_on_a_discrete_part(tmp_path, package, keys, is_said):
    result = lived(
        converter(tmp_path, SWITCH % (package, f'wearout = {{ model = "lesit"{keys} }}')), (1, 25), (1, 85)
    )
    assert ("overrates a discrete" in " ".join(headline(result).caveats)) == is_said


@pytest.mark.parametrize(("period_s", "is_said"), [(10, True), (3600, False)])
def test_fast_cycles_in_fides(tmp_path, period_s, is_said):
    model = converter(tmp_path, SWITCH % ("tht-power", ""), tick_s=5)
    result = lived(model, *[(period_s / 7200, 50), (period_s / 7200, 70)] * 50)
    assert any("fast cycles" in note for note in result.notes) == is_said


def test_a_cool_electrolytic_gets_the_makers_figure_too(tmp_path):
    said = " ".join(headline(lived(converter(tmp_path, capacitor()), (1, 30))).caveats)
    years = 2000 * 2**6.5 / YEAR * (math.log(0.5) / math.log(0.9)) ** (1 / 3.5)
    assert f"with no credit under 40 °C {years:.0f} y" in said and "15 years of age" in said
