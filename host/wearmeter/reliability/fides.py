"""The FIDES 2022 constant failure rate. Rates are in FIT, times in hours, temperatures in °C.

The formulas follow ESA's NRPM handbook and the validation set of rveen/fides, not the guide itself.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats, floats
from wearmeter.reliability.parts import _STEP_FACTOR, Part

STRESSES = ("thermal", "solder", "case", "humidity")
OVERHEAT_CAP_C = 175.0
_STEP_SLACK_K = 0.005  # so that a part right at its step is on it, however each side rounds


def arrhenius(ea_ev: float, temperature_c: ArrayLike, t_ref_k: float) -> Floats:
    """Acceleration against `t_ref_k`, with FIDES's rounded constants."""
    return np.exp(11604.0 * ea_ev * (1.0 / t_ref_k - 1.0 / (floats(temperature_c) + 273.0)))


def overheat(temperature_c: ArrayLike) -> Floats:
    """A board's factor above 110 °C. It stops growing at 175 °C, far past any laminate's rating."""
    return np.exp(0.2 * (np.clip(floats(temperature_c), 110.0, OVERHEAT_CAP_C) - 110.0))


def thermal_stress(part: Part, temperature_c: ArrayLike, voltage_ratio: ArrayLike = 1.0) -> Floats:
    """The thermal term while on. A board has none, and reports its overheat factor here."""
    if part.overheats:
        return overheat(temperature_c)
    if part.temperature_cap_c is not None:
        temperature_c = np.minimum(temperature_c, part.temperature_cap_c)
    stress = arrhenius(part.ea_ev, temperature_c, part.t_ref_k)
    if part.step_c is not None:
        stress = stress * np.where(floats(temperature_c) > part.step_c - _STEP_SLACK_K, _STEP_FACTOR, 1.0)
    if part.voltage_exponent:
        return stress * (floats(voltage_ratio) / part.s_ref) ** part.voltage_exponent
    return stress


def _cycle_rate(cycles_per_hour: ArrayLike, t_max_c: ArrayLike, reference_k: float = 313.0) -> Floats:
    hot = np.exp(1414.0 * (1.0 / reference_k - 1.0 / (floats(t_max_c) + 273.0)))
    return 12.0 * floats(cycles_per_hour) * hot


def solder_stress(
    cycles_per_hour: ArrayLike, range_k: ArrayLike, t_max_c: ArrayLike, cycle_h: ArrayLike
) -> Floats:
    """Solder-joint cycling (Norris-Landzberg)."""
    creep: Floats = np.cbrt(np.minimum(cycle_h, 2.0) / 2.0)
    return _cycle_rate(cycles_per_hour, t_max_c) * (floats(range_k) / 20.0) ** 1.9 * creep


def printed_solder_stress(
    cycles_per_hour: ArrayLike, range_k: ArrayLike, t_max_c: ArrayLike, cycle_h: ArrayLike
) -> Floats:
    """Rahmani's eq. 19 exactly as printed, with 1/1313 for 1/313 and its own duration factor."""
    creep: Floats = np.minimum(cycle_h, 2.0) ** (2.0 / 3.0)
    return _cycle_rate(cycles_per_hour, t_max_c, 1313.0) * (floats(range_k) / 20.0) ** 1.9 * creep


def case_stress(cycles_per_hour: ArrayLike, range_k: ArrayLike, t_max_c: ArrayLike) -> Floats:
    """Package cycling."""
    return _cycle_rate(cycles_per_hour, t_max_c) * np.square(np.square(floats(range_k) / 20.0))


def mech_stress(grms: ArrayLike) -> Floats:
    """Vibration (Basquin)."""
    return (floats(grms) / 0.5) ** 1.5


def humidity_stress(part: Part, rh_percent: ArrayLike, ambient_c: ArrayLike) -> Floats:
    """Humidity (Peck), for the hours in which it counts."""
    return (floats(rh_percent) / 70.0) ** 4.4 * arrhenius(part.humidity_ea_ev, ambient_c, 293.0)


def _scale(part: Part, placement: float, application: float, ruggedizing: float, process: float) -> float:
    induced: float = (placement * application * ruggedizing) ** (0.511 * math.log(part.c_sensitivity))
    return induced * part.pi_pm * part.pi_extra * process


def _chemical_fit(part: Part, pollution: float, *factors: float) -> float:
    """Corrosion in an open enclosure, on or off. `factors` are those of `fit_weights`."""
    return _scale(part, *factors) * part.l0 * part.g_chemical * pollution


def fit_weights(
    part: Part, placement: float, application: float, ruggedizing: float = 1.7, process: float = 4.0
) -> dict[str, float]:
    """FIT per unit of each mean stress: the four of `STRESSES`, and `mech`."""
    scale = _scale(part, placement, application, ruggedizing, process)
    return {
        "thermal": scale * part.l0 * part.g_thermal,
        "solder": scale * (part.l0 * part.g_solder + part.l_solder),
        "case": scale * part.l_case,
        "humidity": scale * (part.l0 * part.g_humidity + part.l_humidity),
        "mech": scale * (part.l0 * part.g_mech + part.l_mech),
    }


@dataclass(frozen=True)
class Phase:
    """One phase of a classic FIDES life profile."""

    hours: float
    on: bool
    t_amb: float
    rh: float
    delta_t: float
    cycles: float
    cycle_hours: float
    t_max: float
    grms: float
    application: float
    pollution: float = 0.0  # in a sealed enclosure


def phase_fit(
    part: Part,
    phase: Phase,
    temperature_c: float,
    *,
    voltage_ratio: float = 1.0,
    placement: float = 1.6,
    ruggedizing: float = 1.7,
    process: float = 4.0,
) -> float:
    """The failure rate during one phase. A profile's rate is the mean of these, weighted by hours."""
    per_hour = phase.cycles / phase.hours
    stress = {
        "thermal": phase.on * thermal_stress(part, temperature_c, voltage_ratio),
        "solder": solder_stress(per_hour, phase.delta_t, phase.t_max, phase.cycle_hours),
        "case": case_stress(per_hour, phase.delta_t, phase.t_max),
        "humidity": (part.humid_while_on or not phase.on) * humidity_stress(part, phase.rh, phase.t_amb),
        "mech": mech_stress(phase.grms),
    }
    weights = fit_weights(part, placement, phase.application, ruggedizing, process)
    rate = sum(weights[name] * float(value) for name, value in stress.items())
    rate += _chemical_fit(part, phase.pollution, placement, phase.application, ruggedizing, process)
    return rate * float(overheat(temperature_c)) if part.overheats else rate
