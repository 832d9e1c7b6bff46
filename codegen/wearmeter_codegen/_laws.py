"""FIDES and the wear-out laws in the logarithmic form that the chip adds up.

They are derived here from the published formulas, and not from the reference's code.
"""

import math
from functools import singledispatch
from typing import NamedTuple

from wearmeter.project import TEMPERATURE_LIMITS_C, Component, Model, laws
from wearmeter.project._internal import CLOSED, ERROR_SLOPES, RUNNING
from wearmeter_codegen import _logs as log
from wearmeter_codegen._fixed import Fixed
from wearmeter_codegen._logs import LOG2_E, Log

_FIDES_K_PER_EV = 11604.0
_K_PER_EV = 1 / 8.617333262e-5
_KELVIN = 273.15


def overheat(celsius: Fixed) -> Log:
    return (log.linear(celsius.clamped(110.0, 175.0)) - 110.0) * (0.2 * LOG2_E)


def _is_above(celsius: Fixed, step_c: float) -> Log:
    """One or zero."""
    if celsius.low > step_c or celsius.high <= step_c:
        return Log(float(celsius.low > step_c))
    code = f"({celsius.code} > {celsius.whole(step_c)} ? INT32_C(1) << 28 : 0)"
    return log.linear(Fixed(code, 28, 0.0, 1.0))


def thermal(component: Component, junction: Fixed, inverse: Fixed, voltage_ratio: Fixed | None) -> Log:
    part = component.part
    if part.overheats:
        return overheat(junction)
    if part.temperature_cap_c is not None:  # capping the inverse lets the cycling terms share it
        inverse = inverse.clamped(1 / (part.temperature_cap_c + 273), None)
    stress = log.activation(_FIDES_K_PER_EV * part.ea_ev, inverse, part.t_ref_k)
    if part.step_c is not None:
        stress += _is_above(junction, part.step_c - 0.005) * math.log2(5)
    if voltage_ratio is not None:
        stress += (log.of(voltage_ratio) - math.log2(part.s_ref)) * part.voltage_exponent
    return stress


def humidity(model: Model, component: Component, inverse_ambient: Fixed) -> Log:
    heat = log.activation(_FIDES_K_PER_EV * component.part.humidity_ea_ev, inverse_ambient, 293.0)
    return log.of_number(model.fides.rh / 70) * 4.4 + heat


def cycle_heat(inverse_high: Fixed) -> Log:
    return log.activation(1414.0, inverse_high, 313.0)


def solder_swing(range_k: Log) -> Log:
    return (range_k - math.log2(20)) * 1.9


def case_swing(range_k: Log) -> Log:
    return (range_k - math.log2(20)) * 4


def tick_dwell(model: Model) -> float:
    """log2 of eq. 19's duration factor, with the printed form's other reference temperature."""
    tick_h = min(model.tick_s / 3600, 2.0)
    if model.fides.cycling == "eq19-printed":
        return math.log2(tick_h) * 2 / 3 + 1414 * LOG2_E * (1 / 1313 - 1 / 313)
    return math.log2(tick_h / 2) / 3


class Cycle(NamedTuple):
    range_k: Fixed
    mean_c: Fixed
    heating_s: Log
    current_a: Log | None = None

    @property
    def swing(self) -> Log:
        return log.of(self.range_k)

    @property
    def inverse_mean(self) -> Fixed:
        return log.inverse_kelvin(self.mean_c, _KELVIN)


class Hour(NamedTuple):
    junction_c: Fixed
    voltage_ratio: Fixed | None
    quantities: dict[str, Fixed]  # those that the law declares


def distance(law: laws.Law, stress: Cycle | Hour) -> Fixed:
    """log2 of e to the distance of a stress from the law's evidence."""
    total = Log()
    for name, (low, high) in law._evidence.items():
        if isinstance(stress, Hour):
            value, slope = stress.junction_c, ERROR_SLOPES[name] * LOG2_E
        else:
            value, slope = (
                (stress.swing if name == "range_k" else stress.heating_s).fixed(),
                ERROR_SLOPES[name],
            )
            low, high = (math.log2(end) if end > 0 else -math.inf for end in (low, high))
        if value.low < low:
            total += (Log(low) - log.linear(value.clamped(None, low))) * slope
        if value.high > high:
            total += (log.linear(value.clamped(high, None)) - high) * slope
    return total.fixed()


@singledispatch
def damage(law: object, stress: Cycle | Hour) -> Log:
    """The share of life that one cycle or one hour takes. Each law registers its own."""
    raise NotImplementedError(f"{type(law).__name__} has no fixed-point form")


@damage.register
def _coffin_manson(law: laws.CoffinManson, cycle: Cycle) -> Log:
    return cycle.swing * law.exponent - math.log2(law.alpha)


@damage.register
def _lesit(law: laws.Lesit, cycle: Cycle) -> Log:
    heat = log.activation(law.q_j_per_mol / 8.314, cycle.inverse_mean)
    return cycle.swing * law.exponent - math.log2(law.a) + heat


@damage.register
def _cips2008(law: laws.Cips2008, cycle: Cycle) -> Log:
    inverse, mean_c = cycle.inverse_mean, cycle.mean_c
    if law.form == "minimum":
        lowest = mean_c.add(cycle.range_k.times(-0.5, mean_c.bits)).clamped(*TEMPERATURE_LIMITS_C)
        inverse = log.inverse_kelvin(lowest.in_bits(mean_c.bits))
    assert law.a is not None
    build = math.log2(law.a) + law.beta5 * math.log2(law.voltage_class)
    build += law.beta6 * math.log2(law.wire_diameter_um)
    load = cycle.heating_s * law.beta3 + (cycle.current_a or log.of_number(law.wire_current_a)) * law.beta4
    return log.activation(law.beta2, inverse) - cycle.swing * law.beta1 - load - build


@damage.register
def _semikron(law: laws.Semikron, cycle: Cycle) -> Log:
    build = math.log2(law.a * (law.diode_factor if law.diode else 1) / (law.c + 1))
    loop = (log.linear(cycle.range_k) * law.beta1 + law.beta0) * math.log2(law.aspect_ratio)
    dwell = log.of_sum(log.of_number(law.c), cycle.heating_s * law.gamma)
    heat = log.activation(law.ea_ev * _K_PER_EV, cycle.inverse_mean)
    return cycle.swing * law.exponent + heat - loop - dwell - build


@damage.register
def _darveaux(law: laws.Darveaux, cycle: Cycle) -> Log:
    # ΔW is kept in kelvin of swing, so that no bit of the range is lost before the offset is taken.
    energy = log.of(cycle.range_k.offset(law.energy_offset / law.energy_per_k)) + math.log2(law.energy_per_k)
    life = energy * -law.k4 + math.log2(law.crack_length_mm / law.k3)
    if law.k1:
        life = log.of_sum(life, energy * law.k2 + math.log2(law.k1))
    return Log(guards=cycle.swing.guards) - life


@damage.register
def _insulation(law: laws.Insulation, hour: Hour) -> Log:
    inverse = log.inverse_kelvin(hour.junction_c, _KELVIN)
    heat = log.activation(law.ea_ev * _K_PER_EV, inverse, law.rated_temperature + _KELVIN)
    return Log(-math.log2(law.rated_life_h)) + heat


@damage.register
def _capacitor(law: laws.CapacitorLaw, hour: Hour) -> Log:
    worn = Log(-math.log2(law.rated_life_h))
    worn += (log.linear(hour.junction_c) - law.rated_temperature) * (1 / law.doubling_k)
    if hour.voltage_ratio is not None:
        worn += log.of(hour.voltage_ratio) * law.voltage_exponent
    return worn


@damage.register
def _electrolytic(law: laws.Electrolytic, hour: Hour) -> Log:
    worn = _capacitor(law, hour)
    if "ripple_a" in hour.quantities and law.rated_ripple_a:
        ripple = hour.quantities["ripple_a"].times(1.0)
        squared = log.linear(ripple.product(ripple)) * law.rated_ripple_a**-2
        worn += (squared - 1.0) * (law.rated_rise_k / law.ripple_doubling_k)
    return worn


@damage.register
def _fan(law: laws._Fan, hour: Hour) -> Log:
    worn = (log.linear(hour.junction_c) - law.rated_temperature) * (1 / law.doubling_k) - math.log2(
        law.rated_life_h
    )
    running = hour.quantities.get(RUNNING)
    return worn + log.of(running.clamped(None, 1.0)) if running else worn


@damage.register
def _relay(law: laws._Relay, hour: Hour) -> Log:
    """Of one operation."""
    closed = hour.quantities[CLOSED]
    is_closed = (
        "true"
        if closed.low > 0.5
        else f"{closed.code} > {closed.whole(0.5)}"
        if closed.high > 0.5
        else "false"
    )
    return Log(-math.log2(law.rated_operations), guards=(f"wm_relay_closes(meter, component, {is_closed})",))


@damage.register
def _norris_landzberg(law: laws._NorrisLandzberg, cycle: Cycle) -> Log:
    assert law.exponent is not None
    mean_c = cycle.mean_c
    peak_c = mean_c.add(cycle.range_k.times(0.5, mean_c.bits)).clamped(*TEMPERATURE_LIMITS_C)
    heat = log.activation(
        law.ea_ev * _K_PER_EV, log.inverse_kelvin(peak_c, _KELVIN), law.test_max_c + _KELVIN
    )
    dwell = (cycle.heating_s + math.log2(2 / law.test_period_s)) * law.frequency_exponent
    return (
        (cycle.swing - math.log2(law.test_range_k)) * law.exponent + dwell + heat - math.log2(law.test_cycles)
    )
