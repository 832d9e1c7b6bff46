"""Residual value, reflow ageing and verdicts, against the paper and hand calculations."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from projects import run, run_json
from units import HOSTILE, YEAR, document, median_years, piece, save, unit
from wearmeter import InputError
from wearmeter.analysis import predict
from wearmeter.field.valuation import second_life, value
from wearmeter.project import load_model
from wearmeter.reference import held_rows
from wearmeter.reliability import value as laws

ELECTROLYTIC = "capacitor/aluminium-liquid"


def test_equation_2() -> None:
    assert laws.residual_value(100, 2, 8, 10, 1.5, 0.5) == pytest.approx(65.910059)  # e^−0.25 = 0.77880078
    assert laws.residual_value(100, [0, 5, 5, 0], [5, math.inf, 0, 0]).tolist() == [100, 100, 0, 0]
    assert laws.residual_value(100, 1, 1e-320) == 0


def test_the_papers_parts_are_spent_after_twenty_reflows() -> None:
    assert laws.reflow_damage([5, 20], 0.05, 1.0) == pytest.approx([0.25, 1])
    assert laws.reflow_damage(20, -0.01, -0.2) == pytest.approx(1)
    assert laws.reflow_damage(20, 0.01, -0.2) == 0


def test_equation_23() -> None:
    # ln 4 / (1/513.15 − 1/543.15) = 12,879.5 K
    assert laws.activation_energy_ev(80, 240, 20, 270) == pytest.approx(12879.5 * 8.617333e-5, rel=1e-5)
    with pytest.raises(InputError, match="different temperatures"):
        laws.activation_energy_ev(80, 240, 20, 240)


def test_equation_22_hides_a_hot_phase_that_miner_counts() -> None:
    phases_h, lives_h = [9999, 1], [1e5, 2]
    assert laws.averaged_life_h(phases_h, lives_h) == pytest.approx(99990.0002)
    assert laws.miner_life_h(phases_h, lives_h) == pytest.approx(1e4 / 0.59999)


def test_a_drift_is_found_through_the_scatter_of_new_pieces() -> None:
    reflows, samples = np.array([0, 2, 4, 6, 8, 10]), np.array([0, 0, 0, 1, 1, 1])
    esr = np.where(samples, 100, 300) * (1 + 0.04 * reflows)
    assert laws.fit_reflow_drift(reflows, esr, samples) == pytest.approx(0.04)
    slope, first = np.polyfit(reflows, esr, 1)
    assert laws.fit_reflow_drift(reflows, esr) == pytest.approx(slope / first)
    assert laws.fit_reflow_drift(reflows, esr, np.arange(6)) == pytest.approx(slope / first)


def test_values_and_the_cost_of_removal() -> None:
    own = {"price": 10, "repairs": [1, 2], "removable": 0.5, "removal_cost": 0.25}
    settings = {"price": 200, "repairs": 7, "market_factor": 2, "components": {"C1": own}}
    settings["thresholds"] = {"reuse_risk": 0.2}  # its four pieces have 17 %
    result = value(unit({"C1": piece(0.2, ELECTROLYTIC, count=4)}), settings=settings)
    bank = {"count": 4, "shape": 3.5, "failed": 0.1}
    part, kept = result.components["C1"], math.exp(-2 / median_years(2, 0.2, **bank))
    assert (part.functional, part.monetary) == pytest.approx((40 * kept + 3, 40 * kept - 3))
    assert (result.system.functional, result.system.monetary) == pytest.approx(
        (400 * kept + 20, 400 * kept - 20)
    )
    # Two reflows of 5 % take one year of a ten-year life; eq. 22 sees next to nothing.
    removal = part.removal
    assert (removal.added_damage, removal.life_cost_h, removal.rlt_h) == pytest.approx((0.1, YEAR, 7 * YEAR))
    assert removal.eq22_rlt_h == pytest.approx(8 * YEAR, rel=1e-5)
    assert (
        removal.monetary
        == result.system.harvest
        == pytest.approx(40 * math.exp(-2 / median_years(2, 0.2, added=0.1, **bank)) - 3 - 1)
    )


@pytest.mark.parametrize(
    ("damages", "options", "expected"),
    [
        ((0.1, 0.1), {}, "keep keep keep keep"),
        ((0.5, 0.1), {}, "repair recycle keep keep"),
        ((0.5, 0.1), {"thresholds": {"keep_years": 1}}, "keep keep keep keep"),
        ((0.15, 0.1), {"thresholds": {"keep_years": 15}}, "harvest reuse reuse recycle"),  # 22 % and 34 %
        ((0.15, 0.01), {"thresholds": {"keep_years": 15}}, "repair reuse keep keep"),
        ((0.5, 0.1), {"thresholds": {"keep_risk": 0.3}}, "keep keep keep keep"),  # 20 % in 3 y
        ((0.35, 0.19), {}, "repair keep keep keep"),  # 6.2 % and 6.6 % pass apart, and not together
        ((0.1, 0.1), {"retire": True}, "harvest reuse reuse recycle"),
        ((0.27, 0.1), {"retire": True}, "harvest recycle reuse recycle"),  # 8.2 %, and 11 % after reflow
        ((1.2, 0.9), {}, "recycle recycle recycle recycle"),
        (
            (0.5, 0.1),
            {"settings": {"components": {"C1": {"removable": False}}}},
            "harvest recycle reuse recycle",
        ),
        (
            (0.5, 0.1),
            {"settings": {"price": 9, "components": {"C1": {"price": 5}}}},
            "harvest recycle reuse recycle",
        ),
    ],
)
def test_verdicts(damages: tuple[float, float], options: dict[str, Any], expected: str) -> None:
    parts = {"C1": piece(damages[0], ELECTROLYTIC), "L1": piece(damages[1]), "PCB": piece(None, "board")}
    result = value(unit(parts), **options)
    assert [result.system.verdict, *(each.verdict for each in result.components.values())] == expected.split()


def test_a_doubtful_record_vouches_for_nothing() -> None:
    blind = document({"L1": piece(0.1)})
    blind["system"]["sensor_failed_h"] = YEAR
    doubtful = [
        unit({"L1": piece(0.1)}, system=blind["system"]),
        unit({"L1": piece(0.1) | {"flags": ["cooling-degraded"]}}),
        unit({"L1": piece(None, hours=0)}),
    ]
    assert [value(each).system.verdict for each in doubtful] == ["inspect"] * 3


def test_properties_of_random_units() -> None:
    random = np.random.default_rng(1)
    for _ in range(200):
        hours, retire = 10 ** random.uniform(0, 5.5), bool(random.integers(2))
        parts = {
            f"X{index}": piece(
                10 ** random.uniform(-4, 0.2), ELECTROLYTIC, 10 ** random.uniform(0, 4), 1, hours
            )
            for index in range(3)
        }
        settings = {"components": {name: {"price": 10, "repairs": random.uniform(0, 3)} for name in parts}}
        for each in value(unit(parts), settings=settings, retire=retire).components.values():
            assert 0 <= each.retained <= 1 and 0 <= each.removal.rlt_h <= each.rlt_h
            assert (
                each.functional is not None
                and each.monetary is not None
                and each.removal.monetary is not None
            )
            assert each.removal.monetary <= each.monetary <= each.functional
        lost = value(unit(parts, lost=True), settings=settings, retire=retire)
        verdicts = {
            lost.system.verdict,
            *(v for p in lost.components.values() for v in (p.verdict, p.removal.verdict)),
        }
        assert verdicts <= {"inspect", "recycle"} and lost.cautions[0].startswith("HISTORY LOST")


def _reflow(folder: Path, table: str) -> Any:
    (folder / "v.toml").write_text(f"[value.components.C1]\nreflow = {table}\n", "utf-8")
    return value(unit({"C1": piece(0.1)}), settings=folder / "v.toml").components["C1"].removal


@pytest.mark.parametrize(
    ("text", "damage"),
    [
        ("reflows,esr,capacitance\n0,0.2,\n5,0.25,\n10,0.3,\n", 0.05),
        (
            "Reflows;ESR (mOhm);Capacitance (uF)\r\n0;200,0;33,0\r\n10;220,0;29,7\r\n",
            0.05,
        ),  # −10 % is half spent
        ("sample,reflows,withstand\na,0,1000\na,10,950\nb,10,1900\nb,20,1800\n", 0.025),
    ],
)
def test_ageing_from_measurements(tmp_path: Path, text: str, damage: float) -> None:
    (tmp_path / "m.csv").write_text(text, "utf-8")
    assert _reflow(tmp_path, '{ measurements = "m.csv" }').added_damage == pytest.approx(2 * damage)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reflows,esr\n3,0.2\n3,0.25\n", "two numbers of reflows"),
        ("reflows,esr\n0,0.2\n3,-0.25\n", "line 3"),
        ("reflows,ohms\n0,0.2\n3,0.25\n", "no values under `esr`"),
    ],
)
def test_bad_measurements(tmp_path: Path, text: str, message: str) -> None:
    (tmp_path / "m.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=rf"m\.csv.*{message}"):
        _reflow(tmp_path, '{ measurements = "m.csv" }')


def test_ageing_from_two_tests(tmp_path: Path) -> None:
    tests = "[{ temperature_c = 240, reflows = 80 }, { temperature_c = 270, reflows = 20 }]"
    removal = _reflow(tmp_path, f"{{ tests = {tests}, peak_c = 270, seconds = 15 }}")
    assert (removal.added_damage, removal.ea_ev) == pytest.approx((0.05, 1.10987), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"components": {"c1": {}}}, "value.components.c1.*Did you mean 'C1'"),
        ({"curency": "EUR"}, "Did you mean 'currency'"),
        ({"components": {"C1": {"price": -1}}}, "value.components.C1.price: must be greater"),
        ({"price": math.nan}, "value.price"),
        ({"components": {"C1": {"reflow": {}}}}, "exactly one"),
    ],
)
def test_bad_settings(settings: dict[str, Any], message: str) -> None:
    with pytest.raises(InputError, match=message):
        value(unit({"C1": piece(0.1)}), settings=settings)


def test_a_second_life(project: Path) -> None:
    model = load_model(project)
    used, cool = (predict(model, held_rows(model, {"t": t}, ticks=6 * 8760)) for t in (70.0, 50.0))
    # A year at 75 °C takes 8,760 of 16,000 h, and at 55 °C a whole life is 64,000 h.
    capacitor = second_life(used, cool).components["C1"]
    assert capacitor.rlt_h == pytest.approx(64000 * (1 - 8760 / 16000))
    assert capacitor.resoldered_rlt_h == pytest.approx(capacitor.rlt_h - 6400)
    same = second_life(used, used)
    assert [each.rlt_h for each in same.components.values()] == pytest.approx(
        [each.rlt_h for each in used.components.values()]
    )
    with pytest.raises(InputError, match="Only the project has 'C1'"):
        second_life(unit({"L1": piece(0.1)}).reading(), cool)


def test_the_command(project: Path, tmp_path: Path) -> None:
    profile = project / "profile.csv"
    result = run_json("value", project, profile, "--second-life", profile, "--keep-years", 50)
    assert result["second_life"]["rlt_h"] == pytest.approx(result["system"]["rlt_h"])
    assert result["second_life"]["outlook"]["b50_h"] == pytest.approx(result["system"]["outlook"]["b50_h"])
    assert result["thresholds"]["keep_years"] == 50
    assert run_json("value", project, profile, "--risk", 0)["system"]["verdict"] == "recycle"

    path = save(tmp_path / "p.json", document({name: piece(0.5) for name in HOSTILE}, serial="a\nKEEP"))
    (tmp_path / "bare.toml").write_text('currency = "[b]€"\nprice = 100\n', "utf-8")
    done = run("value", path, "--settings", tmp_path / "bare.toml")
    worth = 100 * math.exp(-2 / median_years(2, 0.5, count=len(HOSTILE)))
    assert f"{worth:.2f}" in done.stdout and "[b]€" in done.stdout and "[bold red]x[/]" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr and "\nKEEP" not in done.stdout
    assert "--project" in run("value", path, "--second-life", profile, status=2).stderr
