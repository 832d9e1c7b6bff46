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
from wearmeter.project._internal import CLOSED
from wearmeter.project.laws import CycleLaw
from wearmeter_codegen import _laws as laws
from wearmeter_codegen import _logs as log
from wearmeter_codegen._evidence import extrapolates
from wearmeter_codegen._fixed import CELSIUS_BITS, INT32_MAX, Fixed, RangeError, literal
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
    is_event: bool = False  # it counts once, however long the step
    distance: Fixed | None = None  # from its law's evidence, as a logarithm that weighs it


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
    plain: dict[str, object] | None = None  # the constants of eq. 19's short way, if it can take that
    ratings: list[tuple[str, str]] = field(default_factory=list)  # a flag, and the condition that raises it


def _celsius(code: str) -> Fixed:
    return Fixed(code, CELSIUS_BITS, _COLDEST_C, _HOTTEST_C)


def _parts(component: Component) -> list[tuple[Component, float]]:
    """What its sums stand for, each with how far it lies above the component's junction."""
    return [(each, each._steady_rise_k or 0.0) for each in component._members] or [(component, 0.0)]


class Step:
    def __init__(self, model: Model) -> None:
        self.model, self.regressors = model, Regressors(model)
        self.thermal = Temperatures(model, self.regressors)
        self.stack_count = 0
        self.extrapolates = any(
            extrapolates(model, c, each) for c in model.components for each in c.mechanisms
        )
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
        with naming(f"{component.name}'s FIDES stress"):
            self._fides(block, junction)
        ratio = block.values[component.voltage_ratio] if component.voltage_ratio else None
        for index, mechanism in enumerate(component.mechanisms):
            with naming(f"{component.name}'s {mechanism.name} damage"):
                self._wear(block, index, mechanism, junction, ratio)
        self._ratings(block, junction)
        if check := component.check:
            block.check = {
                "input": list(self.regressors.inputs).index(check.input),
                "limit": case.whole(check.limit_k),
                "ticks": model.ticks(check.lasting_s),
            }
        block.plain = self._plain(block, case)
        return block

    def _plain(self, block: Block, case: Fixed) -> dict[str, object] | None:
        """Up to its rating and its cap, a part that has only a thermal term needs one call."""
        component, part = block.component, block.component.part
        has_more = component.junction or component.mechanisms or component.check or component._members
        if (
            self.model.fides.cycling == "rainflow"
            or has_more
            or component.voltage_ratio
            or part.humid_while_on
            or part.overheats
            or part.step_c is not None
        ):
            return None
        inverse = Fixed("inverse", 38, 1 / (_HOTTEST_C + 273), 1 / (_COLDEST_C + 273))
        uncapped = replace(component, part=replace(part, temperature_cap_c=None))
        thermal = laws.thermal(uncapped, case, inverse, None) + self._tick_h
        slope = thermal.terms.get(inverse, 0.0) * 2 ** (CELSIUS_BITS + 32 - inverse.bits)
        limits_c = [part.temperature_cap_c, *(each.most for each in component._ratings())]
        most_c = min((each for each in limits_c if each is not None and each < case.high), default=None)
        if abs(slope) > INT32_MAX:
            return None
        return {
            "slope": literal(slope),
            "offset": case.whole(thermal.constant),
            "most": None if most_c is None else case.whole(most_c),
        }

    def _sensor(self, component: Component) -> int | None:
        case = component.case
        is_read = not case.is_rise and len(case.regressor.inputs) == 1
        names = {component.check.input} if component.check else case.regressor.inputs if is_read else ()
        for index, each in enumerate(self.model.inputs):
            if each.name in names and each.unit == "degC" and each.name != self.model.ambient:
                return index
        return None

    def _ratings(self, block: Block, junction: Fixed) -> None:
        limits: dict[tuple[str, Regressor | None], float] = {}
        for part, rise_k in _parts(block.component):
            for flag, regressor, most, *_ in part._ratings():
                most -= rise_k if regressor is None else 0.0
                limits[flag, regressor] = min(most, limits.get((flag, regressor), most))
        for (flag, regressor), most in limits.items():
            value = junction if regressor is None else block.values[regressor].absolute()
            if value.high > most:
                block.ratings.append(
                    (flag, "true" if value.low > most else f"{value.code} > {value.whole(most)}")
                )

    def _fides(self, block: Block, junction: Fixed) -> None:
        """A fold's sums are the weighted means of its members' stresses."""
        component, model = block.component, self.model
        weights, thermal, humid, humid_off = model.fit_weights(component), [], [], []
        ambient = log.inverse_kelvin(self.ambient.clamped(*TEMPERATURE_LIMITS_C).in_bits(CELSIUS_BITS))
        ambient_off = log.inverse_kelvin(_celsius("ambient_c")).named("inverse_ambient")
        for part, rise_k in _parts(component):
            heat_share = humid_share = Log()
            if component._members:
                own = model.fit_weights(part)
                heat_share, humid_share = (
                    log.of_number(part.count * own[name] / (weights[name] or math.inf))
                    for name in ("thermal", "humidity")
                )
            if (ratio := part.voltage_ratio) is not None and ratio not in block.values:
                block.values[ratio] = self.regressors.plan(ratio, f"{part.name} voltage ratio", "")
            hot = (
                junction.offset(rise_k).clamped(*TEMPERATURE_LIMITS_C).in_bits(CELSIUS_BITS)
                if rise_k
                else junction
            )
            inverse = log.inverse_kelvin(hot)
            heat = laws.thermal(part, hot, inverse, block.values[ratio] if ratio else None)
            thermal.append(heat + heat_share)
            if part.part.humid_while_on:
                humid.append(
                    laws.humidity(model, part, ambient) + humid_share + (heat if part.part.overheats else 0.0)
                )
            humid_off.append(laws.humidity(model, part, ambient_off) + humid_share)
        for label, amounts in (("thermal", thermal), ("humidity", humid)):
            for each in log.merged(amounts):
                block.each_tick += self._addition(
                    label, f"component->stress[WM_{label.upper()}]", each + self._tick_h
                )
        target = f"meter->components[{len(self.blocks)}].stress[WM_HUMIDITY]"
        for per_hour in log.merged(humid_off):
            if self._addition("", target, per_hour + self._tick_h):
                exponent = per_hour.fixed()
                block.while_off.append(
                    Addition(component.name, target, exponent.named(f"{exponent.code} + log2_hours"), ())
                )

    def _wear(
        self, block: Block, index: int, mechanism: Mechanism, junction: Fixed, ratio: Fixed | None
    ) -> None:
        law, label = mechanism.law, f"{block.component.name} {mechanism.name}"
        sums = 3 if self.extrapolates else 1
        target = f"meter->damage[{sums * (block.first_mechanism + index)}]"
        plan = self.regressors.plan

        def weighed(additions: list[Addition], stress: laws.Cycle | laws.Hour) -> list[Addition]:
            if not extrapolates(self.model, block.component, mechanism):
                return additions
            return [replace(each, distance=laws.distance(law, stress)) for each in additions]

        if not isinstance(law, CycleLaw):
            units = {each.argument: each.unit or "" for each in law._quantities()}
            quantities = {
                name: plan(regressor, f"{label} {name.removesuffix('_' + units[name].lower())}", units[name])
                for name, regressor in mechanism._quantities.items()
            }
            block.values |= {mechanism._quantities[name]: value for name, value in quantities.items()}
            hour = laws.Hour(junction, ratio, quantities)
            hourly = laws.damage(law, hour)
            if CLOSED in quantities:
                block.each_tick += [
                    replace(each, is_event=True) for each in self._addition("operations", target, hourly)
                ]
            else:
                block.each_tick += weighed(
                    self._addition(mechanism.name, target, hourly + self._tick_h), hour
                )
            return
        if mechanism.line_swing_k and mechanism.line_frequency_hz:
            swing = plan(mechanism.line_swing_k, f"{label} swing", "K").clamped(None, _WIDEST_K)
            frequency = log.of(plan(mechanism.line_frequency_hz, f"{label} frequency", "Hz").absolute())
            current = None
            if mechanism.line_current_a:
                current = log.of(plan(mechanism.line_current_a, f"{label} wire current", "A").absolute())
            cycle = laws.Cycle(swing.in_bits(CELSIUS_BITS), junction, Log(-1) - frequency, current)
            amount = laws.damage(law, cycle) + frequency + math.log2(self.model.tick_s)
            block.each_tick += weighed(
                self._addition(f"{mechanism.name}, line cycles", target, amount), cycle
            )
        if law.load_cycles:
            heating = log.of_number(law.heating_s) if law.heating_s else self._cycle_s()
            range_k = Fixed("range_k", CELSIUS_BITS, _STEP_K, _WIDEST_K)
            cycle = laws.Cycle(range_k, _celsius("mean_c"), heating)
            added = self._addition(
                mechanism.name, f"damage[{sums * index}]", laws.damage(law, cycle), extra=" + count"
            )
            block.each_cycle += weighed(added, cycle)

    def _cycle_s(self) -> Log:
        ticks = Fixed("wm_log2(cycle->ticks)", 26, 0.0, math.log2(MAX_CYCLE_TICKS) - 1e-6)
        return log.linear(ticks) + math.log2(self.model.tick_s)

    def _cycling(self) -> dict[str, Fixed]:
        """The exponents of the solder and case terms, which every component shares."""
        high = _celsius("high_c")
        swing = log.linear(Fixed("log2_range", 26, 0.0, math.log2(_WIDEST_K) + CELSIUS_BITS)) - CELSIUS_BITS
        heating = laws.cycle_heat(log.inverse_kelvin(high).named("inverse_high"))
        heat = heating.fixed()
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
            "heat": (heating - heating.constant).fixed(),  # its constant joins the others', for fewer adds
            "solder": (solder + heating.constant).fixed(),
            "case": (laws.case_swing(swing) + heating.constant).fixed(),
            "overheat": overheat,
        }
