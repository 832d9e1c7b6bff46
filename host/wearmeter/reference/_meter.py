"""The whole converter: inputs, time, and its components."""

import math
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from itertools import pairwise

import numpy as np

from wearmeter._base import Bools, Floats, floats
from wearmeter.project import Component, Model, Regressor
from wearmeter.reference._calendar import Calendar
from wearmeter.reference._component import ComponentState, stressed_as
from wearmeter.reference._polynomials import Polynomials
from wearmeter.reference._profile_rows import Rows, joined, with_whole_stops
from wearmeter.reference._repeats import Snapshot, marked_periods, repeats_in, settled_gain, stretches_of
from wearmeter.reference._repetition import Period
from wearmeter.reference._span import SPAN_TICKS, Span
from wearmeter.reliability._internal import system_lives, with_alarms
from wearmeter.reliability.rainflow import Cycles
from wearmeter.results import Reading, SystemResult

_LONG_ROW_TICKS = 16_384  # a shorter row is run through sooner than it is found to have settled
_COMPILE_FROM_ROWS = 20_000  # in one span, which shows a profile to be long


class Reference:
    """Accumulates stress and damage over rows, in any chunks.

    `stack_depth` bounds the rainflow stacks as the firmware's are; by default they are unbounded.
    `on_ticks(time_s, temperatures)` gets °C a tick under each component's name, and "NAME junction".
    `on_cycles(name, cycles)` gets the closed cycles of each component's case.
    """

    def __init__(
        self,
        model: Model,
        *,
        stack_depth: int | None = None,
        on_ticks: Callable[[Floats, dict[str, Floats]], None] | None = None,
        on_cycles: Callable[[str, Cycles], None] | None = None,
    ) -> None:
        self.model = model
        self._on_ticks, self._is_watched = on_ticks, bool(on_ticks or on_cycles)
        states: dict[object, ComponentState] = {}
        self._state_of: list[tuple[Component, ComponentState]] = []
        for each in model.components:
            if (key := stressed_as(each)) in states:
                states[key].alike.append(each)
            else:
                states[key] = ComponentState(model, each, stack_depth, on_cycles)
            self._state_of.append((each, states[key]))
        self._components = list(states.values())
        self._calendar = Calendar(model)
        self._period = Period(_LONG_ROW_TICKS)
        self._polynomials: Polynomials | None = None
        self._clamped_ticks = self._failed_ticks = 0
        self._settling_ticks = model.settle_ticks
        self._held = np.array([np.clip(0.0, *each.range) for each in model.inputs])
        self._unread = np.ones(len(model.inputs), bool)
        self._is_failing = False
        self._outside_ticks = dict.fromkeys([None, *(e.name for e in model.inputs if e.trained)], 0)
        self._novel_ticks, self._novel_inputs = 0, set[str]()
        self._wanted_ticks: list[int] = []
        self._damages_at: dict[float, dict[str, dict[str, float]]] = {}  # by hours, component and mechanism

    def _note_damages_at(self, hours: Iterable[float]) -> None:
        self._wanted_ticks = sorted({round(each * 3600 / self.model.tick_s) for each in hours}, reverse=True)

    def run(self, rows: Rows) -> None:
        """Add these rows to the converter's life."""
        rows = joined(with_whole_stops(self.model, rows))
        self._period.add(rows)
        while self._wanted_ticks and self._wanted_ticks[-1] < self._calendar.ticks + rows.ticks.sum():
            if (early_ticks := self._wanted_ticks.pop() - self._calendar.ticks) > 0:
                head, rows = rows.split(early_ticks)
                self._run(head)
            damages = {each.name: state.damages() for each, state in self._state_of if each.mechanisms}
            self._damages_at[self._calendar.so_far().age] = damages
        self._run(rows)

    def _run(self, rows: Rows) -> None:
        if repeats := None if self._is_watched else repeats_in(rows):
            self._run(repeats.before)
            self._repeat(repeats.period, repeats.times)
            self._run(repeats.after)
        else:
            self._run_each(rows)

    def _repeat(self, period: Rows, times: int) -> None:
        snapshots, gain = [self._snapshot()], None
        while times and (gain := settled_gain(snapshots, times)) is None:
            self._run_each(period)
            snapshots, times = [*snapshots[-2:], self._snapshot()], times - 1
        if gain is None:
            return
        stretches, done = stretches_of(period), 0
        for index in [*marked_periods(self._calendar, stretches, times), times]:
            self._add(iter((gain * (index - done)).tolist()))
            for _ in range(index - done):
                self._calendar.pass_over(stretches)
            if index < times:
                self._run_each(period)
            done = index + 1

    def _snapshot(self) -> Snapshot:
        memory = [self._settling_ticks, *self._held, *self._unread]
        totals = [self._clamped_ticks, self._failed_ticks, self._novel_ticks, *self._outside_ticks.values()]
        return Snapshot(
            floats(memory + [each for state in self._components for each in state.memory]),
            floats(totals + [each for state in self._components for each in state.totals]),
        )

    def _add(self, gains: Iterator[float]) -> None:
        """To the snapshot's totals, in their order."""
        self._clamped_ticks += round(next(gains))
        self._failed_ticks += round(next(gains))
        self._novel_ticks += round(next(gains))
        for name in self._outside_ticks:
            self._outside_ticks[name] += round(next(gains))
        for state in self._components:
            state.add(gains)

    def _run_each(self, rows: Rows) -> None:
        is_alone = ~rows.on | (rows.ticks >= _LONG_ROW_TICKS)
        starts = is_alone | rows.power_up
        starts[1:] |= is_alone[:-1]
        for first, end in pairwise(np.unique([0, *np.flatnonzero(starts), len(rows)])):
            if not rows.on[first]:
                self._time_off(rows.values[:, first], int(rows.ticks[first]))
                continue
            if rows.power_up[first]:
                self._power_up()
            rest = rows.take(slice(first, end))
            self._mark_if_due()
            while len(rest):
                head, rest = rest.split(self._span_ticks(rest))
                self._run_span(head)

    def _power_up(self) -> None:
        self._settling_ticks = self.model.settle_ticks
        for state in self._components:
            state.power_up()

    def _begin_at(self, measured_c: dict[str, float]) -> None:
        """Lags that would start cold start from these readings instead, by their names in a trace."""
        for state in self._components:
            state.begin_at(measured_c)

    def _is_good(self, values: Floats) -> Bools:
        good = np.isfinite(values)
        for index, each in enumerate(self.model.inputs):
            if each.valid:
                good[index] &= (values[index] >= each.valid[0]) & (values[index] <= each.valid[1])
        return good

    def _span_ticks(self, rows: Rows) -> int:
        """How long the set of components that count cycles stays the same."""
        if len(rows) == 1 and not (self._on_ticks or self._settling_ticks):
            return self._calendar.ticks_to_kept_mark(int(rows.ticks[0]))
        ticks = min(SPAN_TICKS, self._calendar.ticks_to_mark, self._settling_ticks or SPAN_TICKS)
        if self._unread.any():
            good = self._is_good(rows.values[:, :ticks])
            wakes = good[self._unread & ~good[:, 0]].any(axis=0)
            if wakes.any():
                return min(ticks, int(rows.ticks[: wakes.argmax()].sum()))
        return ticks

    def _run_span(self, rows: Rows) -> None:
        good = self._is_good(rows.values)
        self._unread &= ~good[:, 0]
        failed, clamped = np.asarray(~good.all(axis=0)), np.zeros(len(rows), bool)
        outside = np.zeros(len(rows), bool)
        values, is_all_good = np.empty(rows.values.shape), not failed.any()
        for index, each in enumerate(self.model.inputs):
            raw, value = rows.values[index], values[index]
            np.clip(raw, *each.range, out=value)
            clamped |= good[index] & (value != raw)
            if each.trained:
                beyond = good[index] & ((raw < each.trained[0]) | (raw > each.trained[1]))
                self._outside_ticks[each.name] += int(rows.ticks[beyond].sum())
                outside |= beyond
            if not (is_all_good or good[index].all()):
                latest = np.maximum.accumulate(np.where(good[index], np.arange(1, len(rows) + 1), 0))
                value[:] = np.append(self._held[index], value)[latest]
            self._held[index] = value[-1]
        columns = {each.name: value for each, value in zip(self.model.inputs, values, strict=True)}
        novel = self._novel_rows(columns, ~outside & ~failed)
        self._novel_ticks += int(rows.ticks[novel].sum())
        self._outside_ticks[None] += int(rows.ticks[outside | novel].sum())
        self._clamped_ticks += int(rows.ticks[clamped].sum())
        self._failed_ticks += int(rows.ticks[failed].sum())
        self._is_failing = bool(failed[-1])

        if self._polynomials is None and len(rows) >= _COMPILE_FROM_ROWS:
            self._polynomials = Polynomials(self.model)
        span = Span(self.model, values, good, rows.ticks, self._polynomials)
        is_held = len(rows) == 1 and span.ticks >= _LONG_ROW_TICKS
        unread = {name for name, is_unread in zip(columns, self._unread, strict=True) if is_unread}
        temperatures: dict[str, Floats] = {}
        for state in self._components:
            is_blind = bool(self._settling_ticks or state.inputs & unread)
            traced = (
                state.hold(span, is_blind, bool(self._on_ticks)) if is_held else state.run(span, is_blind)
            )
            if self._on_ticks:
                temperatures |= traced
        if self._on_ticks:
            self._on_ticks(self._times_s(self._calendar.ticks, span.ticks), temperatures)
        self._settling_ticks = max(0, self._settling_ticks - span.ticks)
        self._calendar.run(span.ticks)
        self._mark_if_due()

    def _novel_rows(self, columns: dict[str, Floats], is_familiar: Bools) -> Bools:
        """Where each input lies within the bench, but the bench never had them together."""
        novel = np.zeros(len(is_familiar), bool)
        for limit in self.model._joint_limits:
            if (broken := limit.is_broken(columns) & is_familiar & ~novel).any():
                self._novel_inputs |= set(limit.weights)
                novel |= broken
        return novel

    def _time_off(self, values: Floats, ticks: int) -> None:
        ambient_c = self.model.default_ambient_c
        for index, each in enumerate(self.model.inputs):
            if each.name == self.model.ambient:
                if self._is_good(values[:, None])[index, 0]:
                    self._held[index], self._unread[index] = np.clip(values[index], *each.range), False
                ambient_c = float(self._held[index])
        for done in range(0, ticks if self._on_ticks else 0, SPAN_TICKS):
            count = min(SPAN_TICKS, ticks - done)
            elapsed_s = self._times_s(done + 1, count)
            traces = (state.cooling(ambient_c, elapsed_s) for state in self._components)
            assert self._on_ticks is not None
            self._on_ticks(
                self._times_s(self._calendar.ticks + done, count),
                {k: v for t in traces for k, v in t.items()},
            )
        for state in self._components:
            state.time_off(ambient_c, ticks)
        self._power_up()
        self._calendar.rest(ticks)

    def _times_s(self, first_tick: int, count: int) -> Floats:
        return np.arange(first_tick, first_tick + count, dtype=float) * self.model.tick_us / 1e6

    def _mark_if_due(self) -> None:
        if self._calendar.mark_if_due():
            for state in self._components:
                state.mark()

    def outside_bench(self) -> tuple[float, dict[str, float]]:
        """The share of running time beyond what the bench covered, and each input's own share."""
        running = max(1, self._calendar.ticks - self._calendar.off_ticks)
        shares = {name: ticks / running for name, ticks in self._outside_ticks.items() if name is not None}
        return self._outside_ticks[None] / running, shares

    def _novel_combinations(self) -> tuple[float, list[str]]:
        running = max(1, self._calendar.ticks - self._calendar.off_ticks)
        return self._novel_ticks / running, sorted(self._novel_inputs)

    def open_cycles(self) -> dict[str, Cycles]:
        """The unclosed half cycles of each component's case, in the rainflow mode."""
        return {each.name: state.case_counter.open_cycles() for each, state in self._state_of}

    def _fast_cycle_fits(self) -> dict[str, float]:
        hours = self._calendar.so_far().age
        return {each.name: state.fast_cycle_fit(each, hours) for each, state in self._state_of}

    def stress_points(self) -> dict[str, tuple[float, float]]:
        """Each component's stress-weighted junction °C and case range in K, for sensitivities."""
        return {each.name: state.stress_point() for each, state in self._state_of}

    def _highest(self) -> dict[str, dict[Regressor | None, float]]:
        """Each component's, while running, of whatever has a rating; -inf if it never ran."""
        return {each.name: state.highest for each, state in self._state_of}

    def reading(self) -> Reading:
        """The state so far, as a unit has it. Unclosed half cycles count in it without being consumed."""
        return self._reading({})

    def _repeating(self) -> Reading:
        """The same damage, with the rates of a life in which the rows so far come again and again."""
        if not self._period.is_kept:
            return self._reading({state: state.sums(closed=True) for state in self._components})
        shared: list[object] = [self.model, self._period, self._polynomials, *self.model.components]
        shared += [each for state in self._components for each in (*state.highest, state._on_cycles)]
        twin = deepcopy(self, {id(each): each for each in (*shared, self._on_ticks)})
        twin._on_ticks, twin._is_watched = None, False
        for state in twin._components:
            state._on_cycles = None

        def run(period: list[Rows]) -> Floats:
            for rows in period:
                twin._run(rows)
            return np.concatenate([state.sums() for state in twin._components])

        ends = np.cumsum([len(state.sums()) for state in self._components])
        gains = np.split(self._period.settled_gain(run([]), run), ends[:-1])
        return self._reading(dict(zip(self._components, gains, strict=True)))

    def _reading(self, ahead: dict[ComponentState, Floats]) -> Reading:
        calendar, device = self._calendar, self.model.device
        time = calendar.so_far()
        components = {each.name: state.result(each, time, ahead.get(state)) for each, state in self._state_of}
        raised = {
            "out-of-range": self._clamped_ticks > 0,
            "sensor-failed": self._is_failing,
            "settling": self._settling_ticks > 0,
        }
        system = SystemResult(
            fit=0.0,
            mtbf_h=math.inf,
            rlt_h=math.inf,
            recent_rlt_h=math.inf,
            limit=None,
            off_h=calendar.hours(calendar.off_ticks),
            out_of_range_h=calendar.hours(self._clamped_ticks),
            sensor_failed_h=calendar.hours(self._failed_ticks),
            flags=tuple(flag for flag, is_raised in raised.items() if is_raised),
            longest_stored_h=calendar.hours(calendar.longest_stored_ticks),
        )
        return with_alarms(system_lives(Reading(time.age, components, system)), device)
