"""The reference run over measured rows: its temperatures there, and what the measured ones would wear."""

from dataclasses import replace

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.display import percent
from wearmeter.project import TEMPERATURE_LIMITS_C, Basis, Component, Input, Model, Polynomial, Temperature
from wearmeter.reference import Reference, Rows
from wearmeter.results import ComponentResult
from wearmeter.thermal.regressors import Term
from wearmeter.training._bench import Bench
from wearmeter.training._parts import Part, held

_COARSE = 1.5  # rows a tick


def _rows(model: Model, part: Part, is_timed: bool, extra: dict[str, Floats]) -> tuple[Rows, Ints]:
    """The part on the model's ticks, as `predict` puts a profile, and the tick that each reading is of."""
    size = len(part.lines)
    edges = np.arange(size + 1)
    if is_timed:
        edges = np.ceil(np.append(0, np.cumsum(part.held_s)) / model.tick_s - 1e-3).astype(np.int64)
        edges[-1] = max(edges[-1], edges[-2] + 1)
    columns = part.inputs | extra
    values = np.array([columns.get(each.name, np.full(size, np.nan)) for each in model.inputs]).reshape(
        -1, size
    )
    rows = Rows(values, np.diff(edges), np.ones(size, bool), np.zeros(size, bool))
    return rows.take(rows.ticks > 0), edges[:-1]


def _settled(component: Component) -> Component:
    junction = replace(component.junction, lags=()) if component.junction else None
    return replace(component, case=replace(component.case, lags=()), junction=junction)


def _traced(model: Model, part: Part, is_timed: bool) -> tuple[dict[str, Floats], float]:
    rows, ticks = _rows(model, part, is_timed, {})
    if is_coarse := is_timed and part.advances and model.tick_s > _COARSE * part.step_s:
        ticks = np.floor((np.cumsum(part.held_s) - part.held_s) / model.tick_s + 1e-3).astype(np.int64)
        ticks = np.minimum(ticks, rows.ticks.sum() - 1)
    pieces: list[dict[str, Floats]] = []

    def keep(time_s: Floats, temperatures: dict[str, Floats]) -> None:
        first = round(time_s[0] / model.tick_s)
        wanted = ticks[slice(*np.searchsorted(ticks, (first, first + len(time_s))))] - first
        pieces.append({label: celsius[wanted] for label, celsius in temperatures.items()})

    reference = Reference(model, on_ticks=keep)
    firsts = {  # the last reading of the first tick that has any
        label: int(read[ticks[read] == ticks[read[0]]][-1])
        for label, each in part.targets.items()
        if len(read := np.flatnonzero(np.isfinite(each)))
    }
    for row in sorted(set(firsts.values())):
        if early_ticks := int(ticks[row]) - reference._calendar.ticks:
            head, rows = rows.split(early_ticks)
            reference.run(head)
        reference._begin_at({label: part.targets[label][row] for label in firsts if firsts[label] == row})
    reference.run(rows)
    traces = {label: np.concatenate([each[label] for each in pieces]) for label in pieces[0]}
    if is_coarse:  # a tick gives the temperature at its end, and the rows before that lie between two ticks
        every, ends = np.arange(len(ticks)), np.flatnonzero(np.diff(ticks, append=-1))
        traces = {label: np.interp(every, ends, celsius[ends]) for label, celsius in traces.items()}
    return traces, reference.outside_bench()[0]


def predicted(model: Model, bench: Bench) -> tuple[dict[str, Floats], str | None]:
    """Each temperature at every row, and a note if the rows leave what the model was trained on."""
    model, is_timed = replace(model, settle_ticks=0), bench.step_s is not None  # the rows have settled
    if not is_timed:
        model = replace(model, components=tuple(map(_settled, model.components)))
    traces, shares = zip(*(_traced(model, part, is_timed) for part in bench.parts), strict=True)
    share = float(np.average(shares, weights=[len(part.lines) for part in bench.parts]))
    note = f"{percent(share)} of these rows lie outside what the bench covered." if share >= 0.005 else None
    return {label: np.concatenate([each[label] for each in traces]) for label in traces[0]}, note


def _results(
    model: Model, component: Component, bench: Bench, case_c: Floats, junction_c: Floats
) -> list[ComponentResult]:
    """Each part's wear, with these temperatures as if they were a sensor's."""
    given = {"(case)": case_c, "(junction)": junction_c}  # no input can have such a name
    case, junction = (
        Temperature(Polynomial(bases=(Basis(input=name),), terms=(Term(coefficient=1, factors=(0,)),)))
        for name in given
    )
    model = replace(
        model,
        inputs=(*model.inputs, *(Input(name, "degC", name, TEMPERATURE_LIMITS_C) for name in given)),
        components=(replace(component, case=case, junction=junction if component.junction else None),),
        settle_ticks=0,
    )
    found = []
    for part, start in zip(bench.parts, bench.starts, strict=True):
        own = {name: values[start : start + len(part.lines)] for name, values in given.items()}
        reference = Reference(model)
        reference.run(_rows(model, part, bench.step_s is not None, own)[0])
        found.append(reference.reading().components[component.name])
    return found


def wear_of(
    model: Model,
    component: Component,
    bench: Bench,
    estimates: dict[str, Floats],
    measured: dict[str, Floats],
) -> tuple[float | None, dict[str, float]]:
    """The component's FIT and each mechanism's damage, by its estimates over by its measurements."""
    if bench.step_s is None:
        return None, {}  # points that follow each other in no time make no cycles, and have no weights
    case, junction = component.name, component.junction_trace
    misses = {label: held(values - estimates[label]) for label, values in measured.items()}
    # A junction that was not measured sits on the measured case.
    true = [
        estimates[case] + misses.get(case, 0),
        estimates[junction] + misses.get(junction, misses.get(case, 0)),
    ]
    ours, theirs = (
        _results(model, component, bench, *each) for each in ([estimates[case], estimates[junction]], true)
    )
    fits = [sum(each.fit * each.hours for each in results) for results in (ours, theirs)]
    damages = {
        name: [
            sum((m := each.mechanisms[name]).damage - m.prior_damage for each in results)
            for results in (ours, theirs)
        ]
        for name in ours[0].mechanisms
    }
    ratios = {name: own / real for name, (own, real) in damages.items() if real > 0}
    return fits[0] / fits[1] if fits[1] else None, ratios
