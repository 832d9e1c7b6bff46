"""Wear-out laws: cycles or hours to failure. Every argument broadcasts, and temperatures are in °C.

A stress of zero gives an infinite life.
"""

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats, floats
from wearmeter.reliability.acceleration import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K, arrhenius


def _power(base: ArrayLike, exponent: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return floats(base) ** floats(exponent)


def _activation(energy_k: ArrayLike, temperature_c: ArrayLike) -> Floats:
    return np.exp(floats(energy_k) / (floats(temperature_c) + ZERO_CELSIUS_K))


def coffin_manson(range_k: ArrayLike, alpha: ArrayLike, exponent: ArrayLike) -> Floats:
    """Cycles to failure (Chen 2021, eq. 3)."""
    return floats(alpha) * _power(range_k, -floats(exponent))


def lesit(
    range_k: ArrayLike,
    mean_c: ArrayLike,
    a: ArrayLike = 640.0,
    exponent: ArrayLike = 5.0,
    q_j_per_mol: ArrayLike = 78000.0,
) -> Floats:
    """Cycles to failure by the LESIT law. The constants are second-hand."""
    return coffin_manson(range_k, a, exponent) * _activation(floats(q_j_per_mol) / 8.314, mean_c)


def cips2008(
    range_k: ArrayLike,
    temperature_c: ArrayLike,
    heating_s: ArrayLike,
    wire_current_a: ArrayLike,
    voltage_class: ArrayLike,
    wire_diameter_um: ArrayLike,
    a: ArrayLike = 2.03e14,
    beta1: ArrayLike = -4.416,
    beta2: ArrayLike = 1285.0,
    beta3: ArrayLike = -0.463,
    beta4: ArrayLike = -0.716,
    beta5: ArrayLike = -0.761,
    beta6: ArrayLike = -0.5,
) -> Floats:
    """Cycles to failure (Lledó-Ponsati 2021, eq. 1 and table 4), at the cycle's mean temperature.

    The current is per bond wire and the class is in hundreds of volts. Bayerer's own form takes
    `a=9.34e14` and the cycle's minimum temperature, to which it adds 273 rather than 273.15.
    """
    swing = floats(a) * _power(range_k, beta1) * _activation(beta2, temperature_c)
    load = _power(heating_s, beta3) * _power(wire_current_a, beta4)
    return swing * load * _power(voltage_class, beta5) * _power(wire_diameter_um, beta6)


def semikron(
    range_k: ArrayLike,
    mean_c: ArrayLike,
    heating_s: ArrayLike,
    aspect_ratio: ArrayLike,
    a: ArrayLike = 3.4368e14,
    exponent: ArrayLike = 4.923,
    beta0: ArrayLike = 1.942,
    beta1: ArrayLike = -0.009012,
    c: ArrayLike = 1.434,
    gamma: ArrayLike = -1.208,
    ea_ev: ArrayLike = 0.06606,
    diode_factor: ArrayLike = 1.0,
) -> Floats:
    """Cycles to failure by the Semikron law; `diode_factor` is 0.6204 for diodes. Second-hand constants."""
    loop = _power(aspect_ratio, floats(beta0) + floats(beta1) * floats(range_k))
    dwell = (floats(c) + _power(heating_s, gamma)) / (floats(c) + 1)
    heat = _activation(floats(ea_ev) / BOLTZMANN_EV_PER_K, mean_c)
    return coffin_manson(range_k, a, exponent) * loop * dwell * heat * floats(diode_factor)


def darveaux(
    energy_density: ArrayLike,
    crack_length_mm: ArrayLike = 4.0,
    k3: ArrayLike = 0.05321,
    k4: ArrayLike = 2.012,
    k1: ArrayLike = 0.0,
    k2: ArrayLike = -1.0,
) -> Floats:
    """Cycles to start a crack and to grow it (Kim, eq. 1 to 4), from the strain energy density ΔW."""
    energy = np.maximum(floats(energy_density), 0.0)
    growth = floats(crack_length_mm) / floats(k3) * _power(energy, -floats(k4))
    return growth + floats(k1) * _power(np.where(energy > 0, energy, 1.0), k2)


def _solder_factor(
    use: tuple[Floats, Floats, Floats],
    test: tuple[float, float, float],
    exponent: ArrayLike,
    frequency_exponent: ArrayLike,
    ea_ev: ArrayLike,
) -> Floats:
    """Norris-Landzberg (NRPM handbook): cycles in use for each in a test. Both are range, peak, period."""
    swing = _power(use[0] / test[0], -floats(exponent))
    return swing * _power(test[2] / use[2], frequency_exponent) / arrhenius(use[1], test[1], ea_ev)


def capacitor_life_h(
    core_c: ArrayLike,
    rated_life_h: ArrayLike,
    rated_temperature_c: ArrayLike,
    voltage_ratio: ArrayLike = 1.0,
    voltage_exponent: ArrayLike = 0.0,
    doubling_k: ArrayLike = 10.0,
) -> Floats:
    """Hours to failure of an electrolytic or film capacitor (Chen 2021, eq. 5)."""
    cooler: Floats = np.exp2((floats(rated_temperature_c) - floats(core_c)) / floats(doubling_k))
    return floats(rated_life_h) * cooler * _power(voltage_ratio, -floats(voltage_exponent))


def ripple_life_factor(
    ripple_ratio: ArrayLike, rated_rise_k: ArrayLike = 10.0, ripple_doubling_k: ArrayLike = 5.0
) -> Floats:
    """What an electrolytic's life is multiplied by at a share of its rated ripple (Zhou 2020, table III)."""
    return np.exp2((1 - floats(ripple_ratio) ** 2) * floats(rated_rise_k) / floats(ripple_doubling_k))


def insulation_life_h(
    temperature_c: ArrayLike, rated_life_h: ArrayLike, rated_temperature_c: ArrayLike, ea_ev: ArrayLike
) -> Floats:
    """Hours to failure of a winding's insulation (Rahmani 2025, eq. 21)."""
    return floats(rated_life_h) / arrhenius(temperature_c, rated_temperature_c, ea_ev)


def remaining_life_h(damage: float, damage_per_h: float) -> float:
    """Hours until Miner's sum reaches 1; never negative, and infinite when nothing wears."""
    if damage >= 1:
        return 0.0
    return (1 - damage) / damage_per_h if damage_per_h > 0 else float("inf")
