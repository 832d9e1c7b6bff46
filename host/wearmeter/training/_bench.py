"""The bench's tables, as samples for each value to learn."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath

import numpy as np

from wearmeter._base import Floats, Ints, Progress
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io import Table, join_by_time
from wearmeter.io.tables._internal import read_columns
from wearmeter.project import Model, Project
from wearmeter.project._internal import digests, find_files, frame_paths, image_bench, read_options
from wearmeter.project.config import BenchConfig, Config
from wearmeter.project.learned import sources, targets
from wearmeter.training._parts import Columns, Part, cleaned, read_part

_SENSOR_WORDS = re.compile(r"ntc|temp|thermistor|sink|coolant|(?<![a-z])t(_|$)", re.IGNORECASE)
_MOST_SENSORS = 8


@dataclass
class Bench:
    """Every recording's or table's rows end to end. With `step_s`, temperatures may lag."""

    parts: list[Part]
    notes: list[str]
    step_s: float | None = None
    settle_s: float = 0.0
    simulated: bool = False
    digests: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, Floats] = field(init=False)

    def __post_init__(self) -> None:
        self.inputs = {
            name: np.concatenate([p.inputs[name] for p in self.parts]) for name in self.parts[0].inputs
        }

    def column(self, label: str) -> Floats:
        return np.concatenate([part.targets[label] for part in self.parts])

    @cached_property
    def starts(self) -> tuple[int, ...]:
        return tuple(np.cumsum([0, *(len(part.lines) for part in self.parts[:-1])]).tolist())

    @cached_property
    def held_s(self) -> Floats | None:
        """How long each row holds, if that is not always `step_s`."""
        if self.step_s is None:
            return None
        held_s = np.concatenate(
            [p.held_s if p.advances else np.full(len(p.lines), self.step_s) for p in self.parts]
        )
        return None if np.allclose(held_s, self.step_s, rtol=1e-3, atol=0) else held_s

    @property
    def sensors(self) -> dict[str, Floats]:
        shared = [name for name in self.parts[0].sensors if all(name in part.sensors for part in self.parts)]
        return {name: np.concatenate([part.sensors[name] for part in self.parts]) for name in shared}

    @cached_property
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
    files, manifests = (
        find_files(project, f"bench.{key}", getattr(bench, key)) for key in ("files", "images")
    )
    asked = [each.column for each in model.inputs] + [each.column for each in targets(project.config)]
    tables = [read_columns(path, asked, read_options(bench)) for path in files]
    tables += [image_bench(project, path, progress) for path in manifests]
    for join in bench.join:
        (path, *_) = find_files(project, "bench.join", [join.file])
        right, files = read_columns(path, asked, read_options(join)), [*files, path]
        tables = [join_by_time(table, right, join.tolerance_s) for table in tables]
    for target in targets(project.config):
        if not any(table.has(target.column) for table in tables):
            tables[0].numbers(target.column)  # raises, with the nearest name
    names = bench_inputs(project, model, tables, notes)
    columns = {target.label: (target.column, target.unit) for target in targets(project.config)}
    found = bench_of(project.config, model, tables, names, columns, notes)
    found.digests = digests(project, [*files, *manifests, *frame_paths(project)])
    return found


def bench_of(
    config: Config, model: Model, tables: list[Table], names: list[str], columns: Columns, notes: list[str]
) -> Bench:
    """`names` are the inputs to read."""
    temperatures = [label for label, (_, unit) in columns.items() if unit == "degC"]
    parts, settle_s = list[Part](), 0.0
    used = [*(each.column for each in model.inputs), *(column for column, _ in columns.values())]
    for table in (each for whole in tables for each in _series_of(whole, used, notes)):
        part = _part(config.bench, model, table, names, columns)
        own, own_settle_s = cleaned(part, config, model, temperatures, table.notes)
        parts, settle_s = parts + own, max(settle_s, own_settle_s)
        notes += table.notes
    if not parts:
        raise InputError(
            f"{tables[0].path}: no row has a value for every input. Check the columns and `where`."
        )
    return Bench(parts, notes, _step_s(config.bench, parts), settle_s, config.bench.simulated)


def _series_of(table: Table, used: list[str], notes: list[str]) -> list[Table]:
    """Several units' rows in one file are a recording each."""
    if not table.has_time or (key := table._key(used)) is None:
        return [table]
    found = table._split(key)
    notes += [*table.notes, f"{key.column.place()}: splits the rows into {len(found)} series."]
    return list(found.values())


def _step_s(bench: BenchConfig, parts: list[Part]) -> float | None:
    """Whatever has a time may be a recording, unless the project says otherwise."""
    if not all(part.advances for part in parts):
        if bench.transient:
            name = next(part.name for part in parts if not part.advances)
            raise InputError(
                f"{name}: its time never advances, so it is no recording. Set transient = false."
            )
        return None
    is_refused = not bench.transient and "transient" in bench.model_fields_set
    # The step that most rows have: a short file with a fast clock must not set it.
    steps_s = np.repeat([part.step_s for part in parts], [len(part.lines) for part in parts])
    return None if is_refused else float(np.quantile(steps_s, 0.5, method="lower"))


def bench_inputs(project: Project, model: Model, tables: list[Table], notes: list[str]) -> list[str]:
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


def _unnamed_sensors(table: Table, named: list[str]) -> dict[str, Floats]:
    """The columns that seem to be temperatures, and that nothing reads."""
    found, notes, taken = (
        {},
        len(table.notes),
        {table._field(each).column.name for each in named if table.has(each)},
    )
    for name in table.names:
        with suppress(InputError):  # whatever cannot be read as °C is no sensor
            if name not in taken and (_SENSOR_WORDS.search(name) or table.unit(name) in ("degC", "°C")):
                found[name] = table.numbers(name, "degC")
        if len(found) == _MOST_SENSORS:
            break
    del table.notes[notes:]
    return found


def _part(bench: BenchConfig, model: Model, table: Table, names: list[str], columns: Columns) -> Part:
    part = read_part(model, table, names, columns)
    named = [column for column, _ in columns.values()] + [each.column for each in model.inputs]
    sensors = _unnamed_sensors(table, named)
    time_s = None
    if bench.transient or bench.time:
        time_s = table.elapsed_s()
    elif table.has_time:
        try:
            time_s = table.elapsed_s()
        except InputError as error:
            table.notes.append(f"{error} The rows are taken as separate operating points.")
    groups = table.text(bench.group) if bench.group else None
    return replace(part, time_s=time_s, groups=groups, sensors=sensors)


def _simulated(project: Project, model: Model) -> Part:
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
    return Part("the simulation", np.arange(1, len(next(iter(found.values()))) + 1), inputs, found)
