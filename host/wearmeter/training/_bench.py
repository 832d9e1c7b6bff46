"""The bench's tables, as samples for each value to learn."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath

import numpy as np

from wearmeter._base import Bools, Floats, Ints, Progress
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io import Table, join_by_time, read_table
from wearmeter.project import TEMPERATURE_LIMITS_C, Model, Project
from wearmeter.project.learned import Target, sources, targets
from wearmeter.thermal.settling import GAP_INTERVALS, settling_mask, settling_rows
from wearmeter.training._imaging import find_files, image_bench, read_options

_LONGEST_HOLD_STEPS = 5000  # a longer gap in a recording is shortened to this
_MOST_GRID_STEPS = 50_000_000


@dataclass
class _Part:
    """One file's rows."""

    name: str
    lines: Ints
    inputs: dict[str, Floats]
    targets: dict[str, Floats]  # by label
    time_s: Floats | None = None
    groups: list[str] | None = None

    def take(self, rows: np.ndarray) -> "_Part":
        return _Part(
            self.name,
            self.lines[rows],
            {name: values[rows] for name, values in self.inputs.items()},
            {label: values[rows] for label, values in self.targets.items()},
            None if self.time_s is None else self.time_s[rows],
            None if self.groups is None else np.array(self.groups)[rows].tolist(),
        )


@dataclass
class Bench:
    """Every file's rows end to end. With `step_s` they are evenly spaced, and inputs hold across gaps."""

    parts: list[_Part]
    notes: list[str]
    step_s: float | None = None
    settle_s: float = 0.0
    simulated: bool = False
    inputs: dict[str, Floats] = field(init=False)

    def __post_init__(self) -> None:
        self.inputs = {
            name: np.concatenate([p.inputs[name] for p in self.parts]) for name in self.parts[0].inputs
        }

    def column(self, target: Target) -> Floats:
        return np.concatenate([part.targets[target.label] for part in self.parts])

    @cached_property
    def starts(self) -> tuple[int, ...]:
        return tuple(np.cumsum([0, *(len(part.lines) for part in self.parts[:-1])]).tolist())

    @property
    def is_ordered(self) -> bool:
        """Rows are a record of time if they say so, or if their columns drift as a recording's do."""
        if all(part.time_s is not None for part in self.parts):
            return True
        columns = [each for each in (*self.inputs.values(), *self.parts[0].targets.values()) if _varies(each)]
        # A sorted grid drifts too, but it has few levels, and its innermost loop jumps.
        if (
            len(self.parts[0].lines) < 100
            or not columns
            or min(len(np.unique(each)) for each in columns) < 25
        ):
            return False
        steps = [np.nanmean(np.diff(each) ** 2) / np.nanvar(each) for each in columns]
        return bool(np.median(steps) < 0.1 and max(steps) < 1)

    @property
    def groups(self) -> Ints | None:
        labels = [label for part in self.parts for label in part.groups or ()]
        return np.unique(labels, return_inverse=True)[1] if labels else None

    def place(self, row: int) -> str:
        index = int(np.searchsorted(self.starts, row, side="right")) - 1
        part = self.parts[index]
        return f"{PurePath(part.name).name} line {part.lines[row - self.starts[index]]}"


def _varies(values: Floats) -> bool:
    return bool(np.isfinite(np.diff(values)).any() and np.nanvar(values) > 0)


def read_bench(project: Project, model: Model, progress: Progress | None = None) -> Bench:
    """`model` is the untrained one: it gives each input's column and unit."""
    bench, notes = project.config.bench, list[str]()
    if not bench.files and not bench.images:
        if project.config.simulation is not None:
            return Bench([_simulated(project, model)], notes, simulated=True)
        first = targets(project.config)[0].label
        raise project.error(
            "bench", f'{first} is learned, and there is no data. Add [bench] files = ["bench.csv"].'
        )
    tables = [
        read_table(path, read_options(bench)) for path in find_files(project, "bench.files", bench.files)
    ]
    tables += [
        image_bench(project, path, progress) for path in find_files(project, "bench.images", bench.images)
    ]
    for join in bench.join:
        (path, *_) = find_files(project, "bench.join", [join.file])
        right = read_table(path, read_options(join))
        tables = [join_by_time(table, right, join.tolerance_s) for table in tables]
    for target in targets(project.config):
        if not any(table.has(target.column) for table in tables):
            tables[0].numbers(target.column)  # raises, with the nearest name
    names = _bench_inputs(project, model, tables, notes)
    parts, settle_s = list[_Part](), 0.0
    for table in tables:
        part, own_settle_s = _cleaned(_part(project, model, table, names), model, table.notes)
        parts, settle_s = [*parts, part], max(settle_s, own_settle_s)
        notes += table.notes
    if not (parts := [part for part in parts if len(part.lines)]):
        raise InputError(
            f"{tables[0].path}: no row has a value for every input. Check the columns and `where`."
        )
    step_s = None
    if bench.transient:
        step_s = min(_usual_step_s(part) for part in parts)
        parts = [_on_grid(part, step_s) for part in parts]
    return Bench(parts, notes, step_s, settle_s, bench.simulated)


def _bench_inputs(project: Project, model: Model, tables: list[Table], notes: list[str]) -> list[str]:
    """The inputs to read. One that serves as a typed sensor need not have been on the bench."""
    components = project.config.components
    typed = {
        source.input for name, each in components.items() for _, source, _ in sources(name, each) if source
    }
    typed |= {each.check.input for each in components.values() if each.check}
    wanted = targets(project.config)
    if all(target.source.inputs for target in wanted):
        typed |= {each.name for each in model.inputs}
    typed -= {model.ambient, *(name for target in wanted for name in target.source.inputs or ())}
    absent = [e.name for e in model.inputs if e.name in typed and not any(t.has(e.column) for t in tables)]
    if absent:
        notes.append(f"The bench has no column for {', '.join(absent)}, so no learned model uses it.")
    return [each.name for each in model.inputs if each.name not in absent]


def _part(project: Project, model: Model, table: Table, names: list[str]) -> _Part:
    bench = project.config.bench
    inputs = {
        each.name: table.numbers(each.column, each.unit or None)
        for each in model.inputs
        if each.name in names
    }
    columns = {
        target.label: table.numbers(target.column, target.unit)
        if table.has(target.column)
        else np.full(len(table), np.nan)
        for target in targets(project.config)
    }
    limits = [(each.name, inputs, each.valid) for each in model.inputs if each.name in names]
    limits += [(t.label, columns, TEMPERATURE_LIMITS_C) for t in targets(project.config) if t.unit == "degC"]
    for label, owner, valid in limits:
        if valid and (is_wild := (owner[label] < valid[0]) | (owner[label] > valid[1])).any():
            owner[label] = np.where(is_wild, np.nan, owner[label])
            table.notes.append(
                f"{table.path}: {is_wild.sum():,} readings of {label} lie outside "
                f"{valid[0]:g} to {valid[1]:g}, "
                f"from line {table.lines[is_wild.argmax()]}, and are left out. Check the sensor and the unit."
            )
    time_s = None
    if bench.transient or bench.time:
        time_s = table.elapsed_s()
    elif table.has_time:
        try:
            time_s = table.elapsed_s()
        except InputError as error:
            table.notes.append(f"{error} The rows are taken as separate operating points.")
    groups = table.text(bench.group) if bench.group else None
    return _Part(str(table.path), np.asarray(table.lines), inputs, columns, time_s, groups)


def _cleaned(part: _Part, model: Model, notes: list[str]) -> tuple[_Part, float]:
    """The usable rows in order of time, and how long the input sensors take to settle."""
    is_whole = np.ones(len(part.lines), bool)
    for values in (*part.inputs.values(), *([] if part.time_s is None else [part.time_s])):
        is_whole &= np.isfinite(values)
    if not is_whole.all():
        notes.append(
            f"{part.name}: {np.count_nonzero(~is_whole):,} rows lack an input or a time, and are left out."
        )
        part = part.take(is_whole)
    if part.time_s is not None and np.any(np.diff(part.time_s) < 0):
        notes.append(f"{part.name}: the rows were put in order of time.")
        part = part.take(np.argsort(part.time_s, kind="stable"))
    if part.time_s is None or len(np.unique(part.time_s)) < 10:
        return part, 0.0
    step_s = _usual_step_s(part)
    starts = np.flatnonzero(np.diff(part.time_s) > GAP_INTERVALS * step_s) + 1

    def settling(label: str, values: Floats, ambient_c: Floats | None) -> Bools:
        if (mask := settling_mask(values, starts, step_s, ambient_c)).any():
            notes.append(
                f"{part.name}: {mask.sum():,} readings of {label} are still settling "
                "after a power-up, and are left out."
            )
        return mask

    for label, values in part.targets.items():
        part.targets[label] = np.where(
            settling(label, values, part.inputs.get(model.ambient or "")), np.nan, values
        )
    sensors = {
        each.name: part.inputs[each.name]
        for each in model.inputs
        if each.unit == "degC" and each.name in part.inputs
    }
    is_settled, rows = np.ones(len(part.lines), bool), 0
    for name, values in sensors.items():
        is_settled &= ~settling(name, values, None)
        rows = max(rows, settling_rows(values, starts, step_s))
    return (part.take(is_settled) if rows else part), rows * step_s


def _usual_step_s(part: _Part) -> float:
    assert part.time_s is not None
    distinct, repeats = np.unique(part.time_s, return_counts=True)
    if len(distinct) < 2:
        raise InputError(
            f"{part.name}: its time never advances, so it is no recording. Set transient = false."
        )
    return float(np.median(np.diff(distinct)) / np.median(repeats))


def _on_grid(part: _Part, step_s: float) -> _Part:
    """Each step takes the row that holds at it. Only a row's first step keeps its readings."""
    assert part.time_s is not None
    distinct, first, repeats = np.unique(part.time_s, return_index=True, return_counts=True)
    clock_s = float(np.median(np.diff(distinct)))
    time_s = (
        part.time_s
        + (np.arange(len(part.time_s)) - np.repeat(first, repeats)) / np.repeat(repeats, repeats) * clock_s
    )
    steps = np.minimum(np.diff(np.round((time_s - time_s[0]) / step_s).astype(np.int64)), _LONGEST_HOLD_STEPS)
    if steps.sum() > _MOST_GRID_STEPS:
        raise InputError(
            f"{part.name}: its rows are too unevenly spaced for steps of {step_s:g} s. Resample it."
        )
    rows = np.repeat(np.arange(len(time_s)), np.append(np.maximum(steps, 0), 1))
    gridded, is_first = part.take(rows), np.diff(rows, prepend=-1) > 0
    return replace(gridded, targets={k: np.where(is_first, v, np.nan) for k, v in gridded.targets.items()})


def _simulated(project: Project, model: Model) -> _Part:
    from wearmeter.simulation.converters import simulate_bench

    assert project.config.simulation is not None
    ranges = {name: each.range for name, each in project.config.inputs.items() if each.range}
    columns = simulate_bench(project.config.simulation, ranges, str(project.config_path))
    for target in targets(project.config):
        if target.column not in columns:
            cause = (
                f"the simulation gives no column {target.column!r}. {did_you_mean(target.column, columns)}"
            )
            raise project.error(f"components.{target.component}.{target.quantity}", cause)
    inputs = {each.name: columns[each.name] for each in model.inputs if each.name in columns}
    found = {target.label: columns[target.column] for target in targets(project.config)}
    return _Part("the simulation", np.arange(1, len(next(iter(found.values()))) + 1), inputs, found)
