"""The wear-out laws and population figures against the papers' own numbers."""

from functools import partial

import numpy as np
import pytest

from wearmeter.project.laws import Cips2008, Darveaux, Electrolytic, Film, Insulation, Lesit, Semikron
from wearmeter.reliability import wearout
from wearmeter.reliability.blocks import Group, Series, Weibull
from wearmeter.reliability.population import equivalent_range_k, equivalent_temperature_c, monte_carlo
from wearmeter.reliability.weibull import fit_weibull

# Lledó-Ponsati 2021. Table 3: mean °C, swing, current, cycles. Table 5: η, β. Table 6: B10.
LLEDO = {
    "1": (61.93, 7.47, 17.34, 2.42e10, 16.83, 5.56, 8.1),
    "2a": (55.81, 7.44, 17.34, 2.66e10, 18.44, 5.57, 10.8),
    "2b": (57.09, 7.82, 18.20, 2.03e10, 14.13, 5.48, 8.2),
    "2c": (61.48, 9.14, 20.67, 0.84e10, 6.17, 5.22, 3.5),
    "3a": (61.69, 8.43, 18.25, 1.38e10, 9.60, 5.36, 4.5),
    "3b": (63.75, 7.58, 18.08, 2.17e10, 15.01, 5.55, 7.2),
    "3c": (64.25, 7.42, 17.74, 2.39e10, 16.61, 5.57, 8.0),
    "3d": (63.75, 8.48, 18.00, 1.32e10, 9.22, 5.36, 4.3),
}
FOUR_LOADED_B10 = {"2a": 9.60, "2b": 7.28, "2c": 3.07}


def lledo_law(current_a):
    module = {"voltage_class": 12, "wire_diameter_um": 380}
    return partial(wearout.cips2008, heating_s=0.01, wire_current_a=current_a / 3, **module)


def test_coffin_manson():
    assert wearout.coffin_manson(10.0, 1e12, 5.0) == pytest.approx(1e7)


def test_lesit():
    assert Lesit().cycles_to_failure(60, 90, 1.5) == pytest.approx(1.3651e5, rel=5e-5)


def test_bayerers_own_form():
    law = Cips2008(wire_current_a=10, voltage_class=12, wire_diameter_um=300, form="minimum")
    assert law.cycles_to_failure(60, 90, 1.5) == pytest.approx(8.641e5, rel=1e-4)


def test_semikron():
    assert Semikron().cycles_to_failure(60, 90, 1.5) == pytest.approx(8.149e5, rel=1e-4)
    assert Semikron(diode=True).cycles_to_failure(60, 90, 1.5) == pytest.approx(0.6204 * 8.149e5, rel=1e-4)


def test_darveaux():
    # Five digits of ΔW, squared, leave 3e-5.
    assert wearout.darveaux(0.036606) == pytest.approx(58_371, rel=3e-5)
    law = Darveaux(energy_per_k=0.036606 / 77.92)
    assert law.cycles_to_failure(77.92, 50, 1) == pytest.approx(58_371, rel=3e-5)


def test_capacitors_and_insulation():
    rating = {"rated_life_h": 6000, "rated_temperature": 105, "voltage_exponent": 5}
    can = Electrolytic(**rating, ripple_a=1.0, rated_ripple_a=13.4)
    assert can.life_h(85, 0.5, 13.4) == pytest.approx(6000 * 4 * 32)
    assert can.life_h(105, 1.0, 0.0) == pytest.approx(6000 * 4)
    assert Film(**rating).life_h(115) == pytest.approx(3000)
    winding = Insulation(rated_life_h=20_000, rated_temperature=130, ea_ev=1.0)
    assert winding.life_h(100) == pytest.approx(
        20_000 * np.exp(11604.5 * (1 / 373.15 - 1 / 403.15)), rel=1e-4
    )


@pytest.mark.parametrize("case", LLEDO)
def test_lledo_table_3(case):
    mean_c, swing_k, current_a, cycles, *_ = LLEDO[case]
    ours = lledo_law(current_a)(swing_k, mean_c)
    if case == "2c":  # misprinted: its row of table 5 agrees with the formula
        assert ours / cycles == pytest.approx(1.05, abs=0.01)
    else:
        assert ours == pytest.approx(cycles, rel=0.005)


@pytest.mark.parametrize("case", LLEDO)
def test_lledo_tables_5_and_6(case):
    mean_c, swing_k, current_a, _, scale, shape, b10 = LLEDO[case]
    nominal = {"a": 2.03e14, "beta1": -4.416, "beta2": 1285, "beta4": -0.716}
    cycles = monte_carlo(lledo_law(current_a), nominal | {"range_k": swing_k, "temperature_c": mean_c})
    switch = fit_weibull(cycles / (50 * 3600 * 8760)).weibull
    assert switch.scale == pytest.approx(scale, rel=0.01)
    assert switch.shape == pytest.approx(shape, rel=0.01)

    counted = 2 if case in FOUR_LOADED_B10 else 6
    assert b10 <= Group(Weibull(shape, scale), counted).b_life(10) < b10 + 0.1  # the table truncates
    if case in FOUR_LOADED_B10:
        assert Group(Weibull(shape, scale), 4).b_life(10) == pytest.approx(FOUR_LOADED_B10[case], abs=0.005)


def test_zhou_system():
    parts = ((83, 3, 6), (111, 3, 6), (67, 5, 72))
    system = Series(tuple(Group(Weibull.from_b_life(b10, shape), count) for b10, shape, count in parts))
    assert 100 * system.unreliability(20) == pytest.approx(3.01, abs=0.005)
    assert system.b_life(10) == pytest.approx(26.66, abs=0.005)


def test_kims_mean_life():
    assert Weibull(2.22, 45_972).mean == pytest.approx(40_715, abs=1)


def test_equivalent_static_stress_inverts_chens_equations():
    swing_k = equivalent_range_k(partial(wearout.coffin_manson, alpha=5e13, exponent=5.3), 0.01)
    assert swing_k == pytest.approx((0.01 * 5e13 / 365) ** (1 / 5.3))
    life_h = partial(wearout.capacitor_life_h, rated_life_h=2000, rated_temperature_c=105)
    assert equivalent_temperature_c(life_h, 0.02) == pytest.approx(105 - 10 * np.log2(8760 / 0.02 / 2000))
    assert equivalent_range_k(Lesit().cycles_to_failure, 0.0) == 0
    assert equivalent_temperature_c(life_h, 1e30) == 400
