"""Classic FIDES, from a table of life phases."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearmeter._base import Floats, PathLike
from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, Table, read_table
from wearmeter.project import Component, Model, load_project, resolve
from wearmeter.reliability.fides import Phase, phase_fit

_ON_WORDS = {"yes": True, "true": True, "on": True, "y": True, "1": True, "1.0": True}
_ON_WORDS |= {"no": False, "false": False, "off": False, "n": False, "0": False, "0.0": False}
# Each column's unit, and its lowest and highest value.
_COLUMNS: dict[str, tuple[str | None, float, float]] = {
    "hours": ("h", 1e-9, math.inf),
    "t_amb": ("degC", -100, 400),
    "rh": ("%", 0, 100),
    "delta_t": ("deltaK", 0, 500),
    "cycles": (None, 0, math.inf),
    "cycle_hours": ("h", 0, math.inf),
    "t_max": ("degC", -100, 400),
    "grms": (None, 0, math.inf),
    "application": (None, 1e-9, math.inf),
    "pollution": (None, 0, 16),
}


@dataclass(frozen=True)
class Rate:
    fit: float
    mtbf_h: float


@dataclass(frozen=True)
class FidesResult:
    hours: float
    components: dict[str, Rate]  # one piece of each
    system: Rate
    notes: tuple[str, ...]


def _rate(fit: float) -> Rate:
    return Rate(fit, 1e9 / fit if fit else math.inf)


def _column(table: Table, name: str, unit: str | None, low: float, high: float) -> Floats:
    values = table.numbers(name, unit)
    wrong = np.flatnonzero(~((values >= low) & (values <= high)))
    if len(wrong):
        value = values[wrong[0]]
        cause = "has no number" if np.isnan(value) else f"is {value:g}, outside {low:g} to {high:g}"
        raise InputError(f"{table.path}: line {table.lines[wrong[0]]}: {name} {cause}. Correct it.")
    return values


def _phases(table: Table, model: Model) -> list[Phase]:
    defaults = {name: getattr(model.fides, name) for name in ("rh", "grms", "application", "pollution")}
    columns = {}
    for name, limits in _COLUMNS.items():
        if name in defaults and not table.has(name):
            columns[name] = np.full(len(table), defaults[name])
            if name != "pollution":  # which only an open enclosure has
                table.notes.append(
                    f"{table.path}: no {name} column, so every phase takes {defaults[name]:g}."
                )
        else:
            columns[name] = _column(table, name, *limits)
    phases = []
    for row, word in enumerate(table.text("on")):
        if (on := _ON_WORDS.get(word.strip().lower())) is None:
            raise InputError(f"{table.path}: line {table.lines[row]}: on is {word!r}. Write yes or no.")
        phases.append(Phase(on=on, **{name: float(values[row]) for name, values in columns.items()}))
    if not phases:
        raise InputError(f"{table.path}: holds no phase. Add a row for each.")
    return phases


def _operating_points(
    table: Table, model: Model, component: Component, ambient_c: Floats
) -> tuple[Floats, Floats]:
    """Each phase's steady junction °C and voltage ratio. Inputs are further columns of the table."""
    ratio = component.voltage_ratio
    needed = model.temperature_inputs(component) | (ratio.inputs if ratio else frozenset())
    columns = {model.ambient or "": ambient_c}
    for each in model.inputs:
        if each.name in needed and each.name != model.ambient:
            if not table.has(each.column):
                raise InputError(
                    f"{table.path}: {component.name} depends on the input {each.name!r}. "
                    f"Add a column {each.column!r} with its value in each phase."
                )
            values = _column(table, each.column, each.unit or None, -math.inf, math.inf)
            columns[each.name] = np.clip(values, *each.range)
    temperature_c = ambient_c
    for stage in filter(None, (component.case, component.junction)):
        temperature_c = stage._settled_c(columns, temperature_c)
    return temperature_c, np.maximum(ratio.predict(columns), 0) if ratio else np.ones(len(ambient_c))


def fides(project: PathLike, phases: PathLike, *, reading: Mapping[str, Any] | None = None) -> FidesResult:
    """Each component's failure rate, averaged over the phases by their hours."""
    model = resolve(load_project(project), needs_ambient=False)
    table = read_table(phases, ReadOptions(**(reading or {})))
    rows = _phases(table, model)
    hours = sum(phase.hours for phase in rows)
    rates = {}
    for component in model.components:
        points = _operating_points(table, model, component, np.array([phase.t_amb for phase in rows]))
        failures = sum(
            phase.hours
            * phase_fit(
                component.part,
                phase,
                temperature_c if phase.on else phase.t_amb,
                voltage_ratio=ratio,
                placement=component.placement,
                ruggedizing=model.fides.ruggedizing,
                process=model.fides.process,
            )
            for phase, temperature_c, ratio in zip(rows, *points, strict=True)
        )
        rates[component.name] = _rate(failures / hours)
    system = _rate(sum(rates[each.name].fit * each.count for each in model.components))
    return FidesResult(hours, rates, system, (*model.notes, *table.notes))
