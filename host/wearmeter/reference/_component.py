"""One component: its temperatures, and the FIDES sums (eq. 18 and 19)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.project import TIE_K, Component, Model
from wearmeter.reference._calendar import Hours
from wearmeter.reference._span import SPAN_TICKS, Span
from wearmeter.reference._temperature import Networked, follower
from wearmeter.reference._wear import Wear
from wearmeter.reliability import fides
from wearmeter.reliability._internal import component_lives
from wearmeter.reliability.rainflow import Cycles, Rainflow
from wearmeter.results import RANDOM_FAILURES, ComponentResult, GivenWeibull

FAST_CYCLE_S = 600.0  # FIDES counts the cycles of a mission's phases, which are slower
_SETTLED_K = 1e-10  # the most that a temperature may still move in what is left of a held row
_FIRST_PART_TICKS = 2048


def stressed_as(component: Component) -> object:
    """Equal for small parts whose sums are equal: they differ in nothing but names, rates and ratings."""
    if not component._is_folded:
        return component.name
    return replace(component._unlabelled, part=component.part._less(), _heated_as=None)


class ComponentState:
    def __init__(
        self,
        model: Model,
        component: Component,
        stack_depth: int | None,
        on_cycles: Callable[[str, Cycles], None] | None,
    ) -> None:
        self.model, self.component, self._on_cycles = model, component, on_cycles
        self.inputs = model.temperature_inputs(component)
        self._tick_h = model.tick_s / 3600
        self._case = self._junction = follower(
            component.case, model.tick_s, model.cooling_s(component), is_case=True
        )
        if component.junction:
            self._junction = follower(
                component.junction, model.tick_s, model.cooling_s(component), is_case=False
            )
        self.case_counter = Rainflow(model.fides.gate_k, TIE_K, stack_depth)
        self._junction_counter = self.case_counter
        if component.junction:
            self._junction_counter = Rainflow(model.fides.gate_k, TIE_K, stack_depth)
        self._counters = list(dict.fromkeys([self.case_counter, self._junction_counter]))
        self._wear = [
            Wear(each, model._traits(component, each), component._declared_indicators(each), model.tick_s)
            for each in component.mechanisms
        ]
        self._wears_by_cycles = any(each.counts_load_cycles for each in component.mechanisms)
        self._thermal_h = self._humidity_h = self._thermal_c_h = 0.0
        # Solder and case in stress-hours, solder times its range, and the first two for fast cycles alone.
        self._cycling = np.zeros(5)
        # While running, of whatever has a rating; None is the junction's temperature.
        self.highest = dict.fromkeys([None, *(each.regressor for each in component._ratings())], -math.inf)
        self.alike = [component]  # the components that it stands for
        self._previous_c: float | None = None
        self._hot_ticks, self._is_degraded = 0, False

    def _named(self, case_c: Floats, junction_c: Floats) -> dict[str, Floats]:
        named = ({each.name: case_c, each.junction_trace: junction_c} for each in self.alike)
        return {name: values for each in named for name, values in each.items()}

    def run(self, span: Span, is_blind: bool) -> dict[str, Floats]:
        """A blind span has settling or missing readings: it counts as time, but makes no cycles."""
        component, part = self.component, self.component.part
        sensor = component.check.input if component.check else None
        sensor_c = float(span.input(sensor)[0]) if sensor and span.is_good(sensor)[0] else None
        case_c = self._case.run(span, span.ambient_c, is_blind, sensor_c)
        junction_c = self._junction.run(span, case_c, is_blind) if component.junction else case_c
        ratio: Floats | float = 1.0
        if (regressor := component.voltage_ratio) is not None:
            ratio = np.maximum(span.value(regressor), 0) if regressor.inputs else max(regressor.intercept, 0)
        thermal = fides.thermal_stress(part, junction_c, ratio)
        each_h = span.repeats * self._tick_h
        self._thermal_h += float(thermal.sum()) * each_h
        self._thermal_c_h += float(np.einsum("i,i", thermal, junction_c)) * each_h
        if part.humid_while_on:
            humidity = fides.humidity_stress(part, self.model.fides.rh, span.ambient_c)
            self._humidity_h += float((humidity * thermal if part.overheats else humidity).sum()) * each_h
        for wear in self._wear:
            wear.run(span, junction_c, ratio)
        if not is_blind:
            self._count(case_c, junction_c, span.repeats - 1)
            self._check_cooling(span, case_c)
            for rated, highest in self.highest.items():
                now = float(junction_c.max()) if rated is None else span.greatest(rated)
                self.highest[rated] = max(highest, now)
        return self._named(case_c, junction_c)

    def hold(self, row: Span, is_blind: bool, is_traced: bool) -> dict[str, Floats]:
        """One long row: tick by tick until the lags have settled, then all the rest as one tick."""
        left, ticks, traces = row.ticks, 2, []
        while left:
            before, ticks = self._case.memory + self._junction.memory, min(ticks, left)
            traced = self.run(row.part(ticks), is_blind)
            traces += [traced] if is_traced else []
            left, after = left - ticks, self._case.memory + self._junction.memory
            # Lags only slow down, so their present rate bounds how far they have yet to go.
            if left and len(before) == len(after) and math.dist(before, after) * left <= _SETTLED_K * ticks:
                last = self.run(row.part(1, left), is_blind)
                traces += [{name: np.full(left, each[0]) for name, each in last.items()}] if is_traced else []
                break
            ticks = min(max(2 * ticks, _FIRST_PART_TICKS), SPAN_TICKS)
        return {name: np.concatenate([each[name] for each in traces]) for name in traces[0]} if traces else {}

    @property
    def memory(self) -> list[float]:
        own = [self._previous_c or 0.0, self._hot_ticks, self._is_degraded]
        counters = [each for counter in self._counters for each in counter._memory]
        return [
            *own,
            *self._case.memory,
            *self._junction.memory,
            *counters,
            *(e.is_closed for e in self._wear),
        ]

    @property
    def totals(self) -> list[float]:
        sums = [self._thermal_h, self._humidity_h, self._thermal_c_h, *self._cycling]
        sums += [each for counter in self._counters for each in counter._totals]
        return sums + [each for wear in self._wear for each in wear.sums.values()]

    def add(self, gains: Iterator[float]) -> None:
        """To the totals, in their order."""
        self._thermal_h += next(gains)
        self._humidity_h += next(gains)
        self._thermal_c_h += next(gains)
        self._cycling += [next(gains) for _ in self._cycling]
        for counter in self._counters:
            counter._add(gains)
        for wear in self._wear:
            for name in wear.sums:
                wear.sums[name] += next(gains)

    def begin_at(self, measured_c: dict[str, float]) -> None:
        for name, each in {
            self.component.junction_trace: self._junction,
            self.component.name: self._case,
        }.items():
            if isinstance(each, Networked) and name in measured_c:
                each.first_c = measured_c[name]

    def cooling(self, ambient_c: float, elapsed_s: Floats) -> dict[str, Floats]:
        case_c = junction_c = self._case.cooled(ambient_c, np.full(len(elapsed_s), ambient_c), elapsed_s)[0]
        if self.component.junction:
            junction_c = self._junction.cooled(ambient_c, case_c, elapsed_s)[0]
        return self._named(case_c, junction_c)

    def power_up(self) -> None:
        for wear in self._wear:
            wear.is_closed = False

    def time_off(self, ambient_c: float, ticks: int) -> None:
        self._case.cool(ambient_c, ambient_c, ticks * self.model.tick_s)
        if self.component.junction:
            self._junction.cool(ambient_c, self._case.last_c, ticks * self.model.tick_s)
        humidity = fides.humidity_stress(self.component.part, self.model.fides.rh, ambient_c)
        self._humidity_h += float(humidity) * ticks * self._tick_h
        self._count(np.array([self._case.last_c]), np.array([self._junction.last_c]), ticks - 1)

    def _count(self, case_c: Floats, junction_c: Floats, skipped_ticks: int) -> None:
        if skipped_ticks:
            for counter in self._counters:
                counter.skip(skipped_ticks)
        cycles = None
        if self.model.fides.cycling == "rainflow":
            cycles = self.case_counter.feed(case_c)
            self._cycling += self._rainflow_stress(cycles)
            for each in self.alike:
                if self._on_cycles:
                    self._on_cycles(each.name, cycles)
        else:
            change_k = np.abs(
                np.diff(case_c, prepend=case_c[0] if self._previous_c is None else self._previous_c)
            )
            self._previous_c = float(case_c[-1])
            moved = np.flatnonzero(change_k)
            self._cycling += self._cycle_stress(1.0, change_k[moved], case_c[moved], self._tick_h)
        if self._wears_by_cycles:
            if cycles is None or self.component.junction:
                cycles = self._junction_counter.feed(junction_c)
            for wear in self._wear:
                wear.close(cycles)

    def _rainflow_stress(self, cycles: Cycles) -> Floats:
        return self._cycle_stress(cycles.count, cycles.range, cycles.high, 2 * cycles.samples * self._tick_h)

    def _cycle_stress(
        self, count: Floats | float, range_k: Floats, t_max_c: Floats, cycle_h: Floats | float
    ) -> Floats:
        if len(range_k) == 0:
            return np.zeros(5)
        is_printed = self.model.fides.cycling == "eq19-printed"
        solder = (fides.printed_solder_stress if is_printed else fides.solder_stress)(
            count, range_k, t_max_c, cycle_h
        )
        if self.component.part.overheats:
            solder = solder * fides.overheat(t_max_c)
        case = fides.case_stress(count, range_k, t_max_c)
        is_fast = np.broadcast_to(np.less(cycle_h, FAST_CYCLE_S / 3600), solder.shape)
        sums = (solder, case, solder * range_k, solder[is_fast], case[is_fast])
        return np.array([each.sum() for each in sums])

    def _check_cooling(self, span: Span, case_c: Floats) -> None:
        if (check := self.component.check) is None:
            return
        is_hot = (span.input(check.input) - case_c > check.limit_k)[span.is_good(check.input)]
        limit = self.model.ticks(check.lasting_s)
        edges = np.flatnonzero(np.diff(is_hot, prepend=~is_hot[:1], append=~is_hot[-1:]))
        for hot, ticks in zip(
            is_hot[edges[:-1]].tolist(), (np.diff(edges) * span.repeats).tolist(), strict=True
        ):
            self._hot_ticks = min(limit, self._hot_ticks + ticks) if hot else max(0, self._hot_ticks - ticks)
            self._is_degraded = self._hot_ticks == limit or (self._is_degraded and self._hot_ticks > 0)

    def mark(self) -> None:
        for wear in self._wear:
            wear.mark()

    def _cycling_so_far(self) -> Floats:
        if self.model.fides.cycling != "rainflow":
            return self._cycling
        return self._cycling + self._rainflow_stress(self.case_counter.open_cycles())

    def stress_point(self) -> tuple[float, float]:
        solder_h, _, solder_k_h = self._cycling_so_far()[:3]
        junction_c = self._thermal_c_h / self._thermal_h if self._thermal_h else self._junction.last_c
        return junction_c, float(solder_k_h / solder_h) if solder_h else 0.0

    def fast_cycle_fit(self, component: Component, hours: float) -> float:
        weights, (solder_h, case_h) = self.model.fit_weights(component), self._cycling_so_far()[3:]
        return float(weights["solder"] * solder_h + weights["case"] * case_h) / hours if hours else 0.0

    def sums(self, *, closed: bool = False) -> Floats:
        """FIDES's stress-hours, then each mechanism's totals. `closed`: from the end back to the start."""
        cycling = self._cycling_so_far()
        if closed and self.model.fides.cycling == "rainflow":
            cycling = cycling + self._rainflow_stress(self.case_counter._closing_cycles())
        further = [self._junction_counter.open_cycles()]
        if closed and self._wears_by_cycles:
            further.append(self._junction_counter._closing_cycles())
        damages = (each for wear in self._wear for each in wear.totals(further))
        return np.array([self._thermal_h, *cycling[:2], self._humidity_h, *damages])

    def result(self, component: Component, time: Hours, ahead: Floats | None = None) -> ComponentResult:
        """`ahead` is what each further period adds to the `sums`, if the profile repeats."""
        hours, given = time.age, component.weibull
        sums = (self.sums() if ahead is None else np.maximum(ahead, 0.0)).tolist()
        stress = {name: sums[at] / hours if hours else 0.0 for at, name in enumerate(fides.STRESSES)}
        weights = self.model.fit_weights(component)
        fit = (
            weights["constant"] + sum(weights[name] * mean for name, mean in stress.items()) if hours else 0.0
        )
        unclosed = self._junction_counter.open_cycles()
        result = ComponentResult(
            part=component.part_name,
            count=component.count,
            hours=hours,
            fit=fit,
            mtbf_h=math.inf,
            rlt_h=math.inf,
            recent_rlt_h=math.inf,
            limit=RANDOM_FAILURES,
            damage=0.0,
            stress=stress,
            temperature_c=self._case.last_c,
            junction_c=self._junction.last_c,
            early_closures=sum(each.early_closures for each in self._counters),
            mechanisms={
                wear.name: wear.result(unclosed, time, None if ahead is None else sums[at : at + 2])
                for wear, at in zip(self._wear, range(len(stress), len(sums), 2), strict=True)
            },
            needed=component.needed,
            weibull=GivenWeibull(given.b10_years * HOURS_PER_YEAR, given.shape) if given else None,
            flags=self._flags(component),
            fit_factor=self.model._fit_factor(component),
        )
        return component_lives(result)

    def _flags(self, component: Component) -> tuple[str, ...]:
        raised = {
            "cooling-degraded": self._is_degraded,
            "temperature-limited": self._case.was_limited or self._junction.was_limited,
        }
        flags = {flag for flag, is_raised in raised.items() if is_raised}
        flags |= {each.flag for each in component._ratings() if self.highest[each.regressor] > each.most}
        return tuple(sorted(flags))

    def damages(self) -> dict[str, float]:
        open_cycles = [self._junction_counter.open_cycles()]
        return {wear.name: wear.prior_damage + wear.totals(open_cycles)[0] for wear in self._wear}
