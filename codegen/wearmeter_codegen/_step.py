"""Plans each component's part of the step, and proves that its sums last."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from wearmeter.project import (
    MAX_CYCLE_TICKS,
    TEMPERATURE_LIMITS_C,
    Component,
    Mechanism,
    Model,
    Regressor,
)
from wearmeter.project.laws import CycleLaw
from wearmeter_codegen import _laws as laws
from wearmeter_codegen import _logs as log
from wearmeter_codegen._fixed import CELSIUS_BITS, Fixed, RangeError
from wearmeter_codegen._logs import Log
from wearmeter_codegen._regressors import Regressors
from wearmeter_codegen._temperatures import ComponentLags, Temperatures

_LIFETIME_S = 100 * 365.25 * 86400
_SUM_BITS = 64  # whole bits of a wm_sum_t
_COLDEST_C, _HOTTEST_C = TEMPERATURE_LIMITS_C
_WIDEST_K = _HOTTEST_C - _COLDEST_C
_BLIND_ALL = 1 << 16
_STEP_K = 2.0**-CELSIUS_BITS


class NamedRangeError(RangeError):
    """A RangeError that already says where it arose."""


@contextmanager
def naming(term: str) -> Iterator[None]:
    try:
        yield
    except NamedRangeError:
        raise
    except RangeError as error:
        raise NamedRangeError(
            f"{term} cannot be generated: {error}. Narrow the inputs' `range` in converter.toml, "
            "or check this term's constants."
        ) from error


@dataclass(frozen=True)
class Addition:
    """`sum += 2^exponent`, when the guards hold."""

    label: str
    target: str
    exponent: Fixed
    guards: tuple[str, ...]


@dataclass
class Block:
    """One component's generated code and place in the state."""

    component: Component
    blind_mask: int
    first_mechanism: int
    lags: ComponentLags
    case_stack: int | None = None
    junction_stack: int | None = None
    wear_stack: int | None = None  # whichever of those its laws count
    sensor: int | None = None  # the input that measures its temperature
    case: Fixed = field(init=False)
    junction: Fixed | None = None
    each_tick: list[Addition] = field(default_factory=list)
    each_cycle: list[Addition] = field(default_factory=list)
    while_off: list[Addition] = field(default_factory=list)
    check: dict[str, object] | None = None
    values: dict[Regressor, Fixed] = field(default_factory=dict)  # those that may have a rating
    ratings: list[tuple[str, str]] = field(default_factory=list)  # a flag, and the condition that raises it


def _celsius(code: str) -> Fixed:
    return Fixed(code, CELSIUS_BITS, _COLDEST_C, _HOTTEST_C)


class Step:
    def __init__(self, model: Model) -> None:
        self.model, self.regressors = model, Regressors(model)
        self.thermal = Temperatures(model, self.regressors)
        self.stack_count = 0
        self._ticks_bits = math.log2(_LIFETIME_S / model.tick_s)
        self._tick_h = Log(math.log2(model.tick_s / 3600))
        self.ambient = Fixed.constant(model.default_ambient_c, CELSIUS_BITS)
        if model.ambient:
            self.ambient = self.regressors.inputs[model.ambient]
        self.blocks: list[Block] = []
        for component in model.components:
            self.blocks.append(self._block(component))
        self.wear_stack_count = sum(block.wear_stack is not None for block in self.blocks)
        with naming("The FIDES cycling stress"):
            self.cycling = self._cycling()

    def _addition(self, label: str, target: str, amount: Log, *, extra: str = "") -> list[Addition]:
        """At most one of these can happen a tick, for a tick can add at most one reversal."""
        if amount.is_never:
            return []
        exponent = amount.fixed()
        if exponent.high + self._ticks_bits >= _SUM_BITS:
            raise RangeError(
                f"at its worst it adds {2**exponent.high:.3g} a tick, which overflows within 100 years"
            )
        return [Addition(label, target, replace(exponent, code=exponent.code + extra), amount.guards)]

    def _block(self, component: Component) -> Block:
        model = self.model
        blinded_by = model.temperature_inputs(component)
        mask = sum(1 << index for index, each in enumerate(model.inputs) if each.name in blinded_by)
        first_mechanism = sum(len(block.component.mechanisms) for block in self.blocks)
        block = Block(component, _BLIND_ALL | mask, first_mechanism, ComponentLags(len(self.thermal.lags)))
        wears_by_cycles = any(each.counts_load_cycles for each in component.mechanisms)
        if model.fides.cycling == "rainflow" or (wears_by_cycles and not component.junction):
            block.case_stack, self.stack_count = self.stack_count, self.stack_count + 1
        if wears_by_cycles and component.junction:
            block.junction_stack, self.stack_count = self.stack_count, self.stack_count + 1
        if wears_by_cycles:
            block.wear_stack = block.junction_stack if component.junction else block.case_stack
        block.sensor = self._sensor(component)

        with naming(f"{component.name}'s temperature"):
            block.case = self.thermal.plan(component, block.lags, "case", self.ambient)
        junction = case = block.case.named("case_c")
        if component.junction:
            with naming(f"{component.name}'s junction"):
                block.junction = self.thermal.plan(component, block.lags, "junction", case)
            junction = block.junction.named("junction_c")
        ratio = None
        with naming(f"{component.name}'s FIDES stress"):
            if component.voltage_ratio is not None:
                ratio = self.regressors.plan(component.voltage_ratio, f"{component.name} voltage ratio", "")
                block.values[component.voltage_ratio] = ratio
            self._fides(block, junction, ratio)
        for index, mechanism in enumerate(component.mechanisms):
            with naming(f"{component.name}'s {mechanism.name} damage"):
                self._wear(block, index, mechanism, junction, ratio)
        for flag, regressor, most in component._ratings():
            value = junction if regressor is None else block.values[regressor].absolute()
            if value.high > most:
                block.ratings.append(
                    (flag, "true" if value.low > most else f"{value.code} > {value.whole(most)}")
                )
        if check := component.check:
            block.check = {
                "input": list(self.regressors.inputs).index(check.input),
                "limit": case.whole(check.limit_k),
                "ticks": model.ticks(check.lasting_s),
            }
        return block

    def _sensor(self, component: Component) -> int | None:
        case = component.case
        is_read = not case.is_rise and len(case.regressor.inputs) == 1
        names = {component.check.input} if component.check else case.regressor.inputs if is_read else ()
        for index, each in enumerate(self.model.inputs):
            if each.name in names and each.unit == "degC" and each.name != self.model.ambient:
                return index
        return None

    def _fides(self, block: Block, junction: Fixed, ratio: Fixed | None) -> None:
        component = block.component
        inverse = log.inverse_kelvin(junction)
        if self.model.fides.cycling != "rainflow" and not component.junction:
            inverse = inverse.named("inverse_case")  # eq. 19 needs it too
        thermal = laws.thermal(component, junction, inverse, ratio)
        block.each_tick += self._addition("thermal", "component->stress[WM_THERMAL]", thermal + self._tick_h)
        if component.part.humid_while_on:
            ambient = self.ambient.clamped(*TEMPERATURE_LIMITS_C).in_bits(CELSIUS_BITS)
            humidity = laws.humidity(self.model, component, log.inverse_kelvin(ambient)) + self._tick_h
            humidity += thermal if component.part.overheats else 0.0
            block.each_tick += self._addition("humidity", "component->stress[WM_HUMIDITY]", humidity)
        inverse = log.inverse_kelvin(_celsius("ambient_c")).named("inverse_ambient")
        target = f"meter->components[{len(self.blocks)}].stress[WM_HUMIDITY]"
        per_hour = laws.humidity(self.model, component, inverse)
        self._addition("", target, per_hour + self._tick_h)
        if not per_hour.is_never:
            exponent = per_hour.fixed()
            block.while_off = [
                Addition(component.name, target, exponent.named(f"{exponent.code} + log2_hours"), ())
            ]

    def _wear(
        self, block: Block, index: int, mechanism: Mechanism, junction: Fixed, ratio: Fixed | None
    ) -> None:
        law, label = mechanism.law, f"{block.component.name} {mechanism.name}"
        target = f"meter->damage[{block.first_mechanism + index}]"
        plan = self.regressors.plan
        if not isinstance(law, CycleLaw):
            units = {each.argument: each.unit or "" for each in law._quantities()}
            quantities = {
                name: plan(regressor, f"{label} {name.removesuffix('_' + units[name].lower())}", units[name])
                for name, regressor in mechanism._quantities.items()
            }
            block.values |= {mechanism._quantities[name]: value for name, value in quantities.items()}
            hourly = laws.damage(law, laws.Hour(junction, ratio, quantities))
            block.each_tick += self._addition(mechanism.name, target, hourly + self._tick_h)
            return
        if mechanism.line_swing_k and mechanism.line_frequency_hz:
            swing = plan(mechanism.line_swing_k, f"{label} swing", "K").clamped(None, _WIDEST_K)
            frequency = log.of(plan(mechanism.line_frequency_hz, f"{label} frequency", "Hz").absolute())
            current = None
            if mechanism.line_current_a:
                current = log.of(plan(mechanism.line_current_a, f"{label} wire current", "A").absolute())
            each = laws.damage(
                law, laws.Cycle(swing.in_bits(CELSIUS_BITS), junction, Log(-1) - frequency, current)
            )
            amount = each + frequency + math.log2(self.model.tick_s)
            block.each_tick += self._addition(f"{mechanism.name}, line cycles", target, amount)
        if law.load_cycles:
            heating = log.of_number(law.heating_s) if law.heating_s else self._cycle_s()
            range_k = Fixed("range_k", CELSIUS_BITS, _STEP_K, _WIDEST_K)
            each = laws.damage(law, laws.Cycle(range_k, _celsius("mean_c"), heating))
            block.each_cycle += self._addition(mechanism.name, f"damage[{index}]", each, extra=" + count")

    def _cycle_s(self) -> Log:
        ticks = Fixed("wm_log2(cycle->ticks)", 26, 0.0, math.log2(MAX_CYCLE_TICKS) - 1e-6)
        return log.linear(ticks) + math.log2(self.model.tick_s)

    def _cycling(self) -> dict[str, Fixed]:
        """The exponents of the solder and case terms, which every component shares."""
        high = _celsius("high_c")
        swing = log.linear(Fixed("log2_range", 26, 0.0, math.log2(_WIDEST_K) + CELSIUS_BITS)) - CELSIUS_BITS
        heat = laws.cycle_heat(log.inverse_kelvin(high).named("inverse_high")).fixed()
        if self.model.fides.cycling == "rainflow":
            # θ is twice the time between the reversals, and counts up to two hours.
            dwell = ((self._cycle_s() - math.log2(3600)) * (1 / 3)).fixed().clamped(None, 0.0).in_bits(20)
            worst_dwell = min(0.0, math.log2(self.model.tick_s / 3600) / 3)
        else:
            worst_dwell = laws.tick_dwell(self.model)
            dwell = Fixed.constant(worst_dwell, 20)
        overheat = laws.overheat(high).fixed()
        has_board = any(each.part.overheats for each in self.model.components)
        # Longer cycles creep more but come more seldom, so a cycle a tick is the worst case.
        self._addition(
            "", "", laws.solder_swing(swing) + (heat.high + worst_dwell + has_board * overheat.high)
        )
        self._addition("", "", laws.case_swing(swing) + heat.high)
        solder = laws.solder_swing(swing) + log.linear(dwell)
        return {
            "heat": heat,
            "solder": solder.fixed(),
            "case": laws.case_swing(swing).fixed(),
            "overheat": overheat,
        }
