"""One measured table as usable rows: whole, in order, settled, and free of glitches."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from wearmeter._base import Bools, Floats, Ints
from wearmeter.io import Table
from wearmeter.project import TEMPERATURE_LIMITS_C, Model
from wearmeter.project.config import Config
from wearmeter.thermal.settling import GAP_INTERVALS, settling_mask, settling_rows
from wearmeter.training._glitches import garbled, spikes

Columns = Mapping[str, tuple[str, str | None]]  # each measured value's column and unit, by its label

LOAD_UNITS = ("A", "mA", "kA", "W", "kW", "MW")
FEWEST_RECORDED_ROWS = 25
_LONGEST_HOLD_STEPS = 30  # after a longer gap, what happened meanwhile is unknown


@dataclass
class Part:
    """The rows of one file, or of one recording in it."""

    name: str
    lines: Ints
    inputs: dict[str, Floats]
    targets: dict[str, Floats]  # by label
    time_s: Floats | None = None
    groups: list[str] | None = None
    sensors: dict[str, Floats] = field(default_factory=dict)  # temperatures that the project does not name

    def take(self, rows: np.ndarray | slice) -> "Part":
        def taken(columns: dict[str, Floats]) -> dict[str, Floats]:
            return {name: values[rows] for name, values in columns.items()}

        return Part(
            self.name,
            self.lines[rows],
            taken(self.inputs),
            taken(self.targets),
            None if self.time_s is None else self.time_s[rows],
            None if self.groups is None else np.array(self.groups)[rows].tolist(),
            taken(self.sensors),
        )

    @property
    def advances(self) -> bool:
        return self.time_s is not None and len(self.time_s) > 1 and bool(np.ptp(self.time_s) > 0)

    @property
    def step_s(self) -> float:
        """The usual time between rows."""
        assert self.time_s is not None
        distinct, repeats = np.unique(self.time_s, return_counts=True)
        return float(np.median(np.diff(distinct)) / np.median(repeats))

    @property
    def held_s(self) -> Floats:
        """How long each row holds. Rows that a coarse clock gave one time share its step."""
        assert self.time_s is not None
        distinct, first, repeats = np.unique(self.time_s, return_index=True, return_counts=True)
        clock_s = np.minimum(np.diff(distinct, append=np.inf), np.median(np.diff(distinct)))
        shares = (np.arange(len(self.time_s)) - np.repeat(first, repeats)) / np.repeat(repeats, repeats)
        return np.append(np.diff(self.time_s + shares * np.repeat(clock_s, repeats)), self.step_s)


def held(values: Floats) -> Floats:
    """Each missing value as the one before it, or at the start as the first that there is."""
    present = np.flatnonzero(np.isfinite(values))
    return values[present[np.maximum(np.searchsorted(present, np.arange(len(values)), "right") - 1, 0)]]


def read_part(model: Model, table: Table, names: Iterable[str], columns: Columns) -> Part:
    """`names` are the inputs to read."""
    wanted = [each for each in model.inputs if each.name in names]
    inputs = {each.name: table.numbers(each.column, each._file_unit) for each in wanted}
    targets = {
        label: table.numbers(column, unit) if table.has(column) else np.full(len(table), np.nan)
        for label, (column, unit) in columns.items()
    }
    limits = [(each.name, inputs, each.valid) for each in wanted]
    limits += [
        (label, targets, TEMPERATURE_LIMITS_C) for label, (_, unit) in columns.items() if unit == "degC"
    ]
    for label, owner, valid in limits:
        if valid and (is_wild := (owner[label] < valid[0]) | (owner[label] > valid[1])).any():
            owner[label] = np.where(is_wild, np.nan, owner[label])
            table.notes.append(
                f"{table.path}: {is_wild.sum():,} readings of {label} lie outside "
                f"{valid[0]:g} to {valid[1]:g}, "
                f"from line {table.lines[is_wild.argmax()]}, and are left out. Check the sensor and the unit."
            )
    return Part(str(table.path), np.asarray(table.lines), inputs, targets)


def cleaned(
    part: Part, config: Config, model: Model, temperatures: list[str], notes: list[str]
) -> tuple[list[Part], float]:
    """The part's recordings, and how long its input sensors take to settle. `temperatures` are labels."""
    is_whole = np.ones(len(part.lines), bool)
    for values in (*part.inputs.values(), *([] if part.time_s is None else [part.time_s])):
        is_whole &= np.isfinite(values)
    if not is_whole.all():
        notes.append(
            f"{part.name}: {np.count_nonzero(~is_whole):,} rows lack an input or a time, and are left out."
        )
        part = part.take(is_whole)
    found, settle_s = list[Part](), 0.0
    for run in _in_order(part, notes) if len(part.lines) else ():
        run, own_settle_s = _settled(run, model, notes)
        found += _between_gaps(_without_glitches(run, config, model, temperatures, notes))
        settle_s = max(settle_s, own_settle_s)
    return [each for each in found if len(each.lines)], settle_s


def _split(part: Part, starts: Iterable[int]) -> list[Part]:
    """At those of these rows that leave no piece too short to be a recording."""
    edges, size = [0], len(part.lines)
    for start in starts:
        edges += [start] * (min(start - edges[-1], size - start) >= FEWEST_RECORDED_ROWS)
    return [part.take(slice(first, end)) for first, end in zip(edges, [*edges[1:], size], strict=True)]


def _in_order(part: Part, notes: list[str]) -> list[Part]:
    """A clock that starts again begins a new recording. Any other disorder is sorted."""
    if part.time_s is None or not len(back := np.flatnonzero(np.diff(part.time_s) < 0) + 1):
        return [part]
    restarts = back[part.time_s[back - 1] - part.time_s[back] > 10 * part.step_s]
    runs = _split(part, restarts.tolist()) if len(back) * FEWEST_RECORDED_ROWS < len(part.lines) else [part]
    if len(runs) > 1:
        notes.append(
            f"{part.name}: its time starts again at line {runs[1].lines[0]}, so it is {len(runs)} recordings."
        )
    if len(runs) <= len(back):
        notes.append(f"{part.name}: the rows were put in order of time.")
    return [run.take(np.argsort(np.asarray(run.time_s), kind="stable")) for run in runs]


def _between_gaps(part: Part) -> list[Part]:
    if part.time_s is None or not part.advances:
        return [part]
    longest_s = _LONGEST_HOLD_STEPS * float(np.median(np.diff(np.unique(part.time_s))))
    return _split(part, (np.flatnonzero(np.diff(part.time_s) > longest_s) + 1).tolist())


def _settled(part: Part, model: Model, notes: list[str]) -> tuple[Part, float]:
    if part.time_s is None or len(np.unique(part.time_s)) < 10:
        return part, 0.0
    step_s = part.step_s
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
    is_settled, rows = np.ones(len(part.lines), bool), 0
    for name in (each.name for each in model.inputs if each.unit == "degC" and each.name in part.inputs):
        is_settled &= ~settling(name, part.inputs[name], None)
        rows = max(rows, settling_rows(part.inputs[name], starts, step_s))
    return (part.take(is_settled) if rows else part), rows * step_s


def _without_glitches(
    part: Part, config: Config, model: Model, temperatures: list[str], notes: list[str]
) -> Part:
    def noted(mask: Bools, values: Floats, label: str, cause: str) -> Bools:
        if mask.any():
            worst = int(np.where(mask, np.abs(values - np.nanmedian(values)), -1).argmax())
            notes.append(
                f"{part.name}: {mask.sum():,} reading{'s' * int(mask.sum() > 1)} of {label}, such as "
                f"{values[worst]:g} at line {part.lines[worst]}, left out as {cause}."
            )
        return mask

    is_bad, is_timed = np.zeros(len(part.lines), bool), part.advances
    felt_by = [part.targets[label] for label in temperatures] if is_timed else None
    for name, values in part.inputs.items():
        mask, declared = garbled(values, felt_by), config.inputs[name].range
        if declared:
            mask &= (values < declared[0]) | (values > declared[1])
        remedy = "If real, give it a `range`; if not, give it `valid`, so that the chip ignores them too"
        is_bad |= noted(mask, values, name, f"garbled: far from all the others. {remedy}")
        if name == model.ambient and is_timed:
            is_bad |= noted(spikes(values, []) & ~mask, values, name, "spikes")
    part = part.take(~is_bad) if is_bad.any() else part
    drives = [part.inputs[e.name] for e in model.inputs if e.name in part.inputs and e.unit != "degC"]
    targets = dict(part.targets)
    for label in temperatures if is_timed else ():
        values = targets[label]
        targets[label] = np.where(noted(spikes(values, drives), values, label, "spikes"), np.nan, values)
    return replace(part, targets=targets)
