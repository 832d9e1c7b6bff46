"""A model against measurements that it was not trained on."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wearmeter._base import Floats, PathLike
from wearmeter.analysis._internal import swing_ratio, swing_warning
from wearmeter.errors import InputError
from wearmeter.io import Table
from wearmeter.io.tables._internal import read_columns
from wearmeter.project import Component, Model, Project, load_project, resolve
from wearmeter.project._internal import digest, read_options
from wearmeter.project.config import BenchConfig
from wearmeter.project.learned import JUNCTION, TEMPERATURE, read_learned, targets
from wearmeter.training._bench import Bench, bench_inputs, bench_of
from wearmeter.training._replay import predicted, wear_of
from wearmeter.training.search._internal import rms

_TRUSTED_FACTOR = 2.0  # of the error that training reported


@dataclass(frozen=True)
class Comparison:
    """One temperature, predicted against measured. The ratios are predicted over measured."""

    rmse_k: float
    worst_k: float
    bias_k: float  # the mean of predicted less measured
    reported_k: float | None  # the error that training gave
    swing_ratio: float | None  # of the rainflow sum of range⁵; None where nothing swung
    fit_ratio: float | None
    damage_ratios: dict[str, float]  # by mechanism, of those that did any damage
    rows: int
    time_s: Floats | None = field(repr=False, metadata={"json": False})  # the recordings end to end
    starts: tuple[int, ...] = field(repr=False, metadata={"json": False})  # each recording's first row
    measured: Floats = field(repr=False, metadata={"json": False})
    predicted: Floats = field(repr=False, metadata={"json": False})


@dataclass(frozen=True)
class Check:
    components: dict[str, Comparison]  # a case temperature under its component's name, or "NAME junction"
    simulated: bool
    notes: tuple[str, ...]


def check(
    project: PathLike, recordings: PathLike | Iterable[PathLike], *, reading: Mapping[str, Any] | None = None
) -> Check:
    """Run the model over each recording from its first reading, and compare.

    The files are read as the bench's are, but without its `where`. `reading` overrides those options.
    """
    loaded = load_project(project)
    paths = [Path(recordings)] if isinstance(recordings, str | os.PathLike) else [*map(Path, recordings)]
    if not paths:
        raise InputError("There is nothing to check against. Give a recording.")
    model, given = (
        resolve(loaded),
        loaded.config.bench.model_dump(exclude_unset=True, exclude={"where", "group"}),
    )
    # A table without a time is a set of settled points, whatever the bench was.
    given = {key: value for key, value in given.items() if (key, value) != ("transient", True)}
    settings = BenchConfig.checked(given | dict(reading or {}), "The reading options")
    asked = [each.column for each in model.inputs] + [each.column for each in targets(loaded.config)]
    asked += [each.name for each in model.components]
    tables, notes = [read_columns(path, asked, read_options(settings)) for path in paths], list(model.notes)
    columns = _columns(loaded, model, tables)
    names = bench_inputs(loaded, model, tables, [])
    config = loaded.config.model_copy(update={"bench": settings})
    bench = bench_of(config, model, tables, names, {k: (v, "degC") for k, v in columns.items()}, notes)
    if bench.step_s is None and any(each.case.lags for each in model.components):
        notes.append("Without a time, each row is taken as a settled operating point.")
    if bench.step_s and model.tick_s > 2 * bench.step_s:
        notes.append(f"The tick of {model.tick_s:g} s is longer than the rows, and misses what is quicker.")
    if targets(loaded.config):
        seen = set(read_learned(loaded.model_path).bench_digests.values())
        notes += [
            f"{path}: the model was trained on this file, so it proves little."
            for path in paths
            if digest(path) in seen
        ]
    found = dict(_comparisons(model, bench, notes))
    if not found:
        raise InputError(
            f"{paths[0]}: has no usable reading of {', '.join(columns.values())}. Check the column."
        )
    for label, each in found.items():
        notes += [f"{label}: {warning}" for warning in _warnings(each) if warning]
    return Check(found, model.simulated, tuple(notes))


def _columns(project: Project, model: Model, tables: list[Table]) -> dict[str, str]:
    """A learned temperature is in the column that it was learned from, and another under its own name."""
    columns = {label: label for each in model.components for label in (each.name, each.junction_trace)}
    columns |= {t.label: t.column for t in targets(project.config) if t.quantity in (TEMPERATURE, JUNCTION)}
    present = {label: column for label, column in columns.items() if any(t.has(column) for t in tables)}
    if not present:
        raise InputError(
            f"{tables[0].path}: has no measured temperature to check against. Name a column "
            f"{' or '.join(map(repr, columns.values()))}."
        )
    return present


def _comparisons(model: Model, bench: Bench, notes: list[str]) -> Iterator[tuple[str, Comparison]]:
    estimates, outside = predicted(model, bench)
    notes += [outside] if outside else []
    for component in model.components:
        labels = [
            each
            for each in dict.fromkeys((component.name, component.junction_trace))
            if each in bench.parts[0].targets
        ]
        measured = {label: values for label in labels if np.isfinite(values := bench.column(label)).any()}
        if measured:
            ratios = wear_of(model, component, bench, estimates, measured)
            for label, values in measured.items():
                yield label, _compared(component, label, bench, values, estimates[label], *ratios)


def _compared(
    component: Component,
    label: str,
    bench: Bench,
    measured: Floats,
    estimate: Floats,
    fit_ratio: float | None,
    damage_ratios: dict[str, float],
) -> Comparison:
    rows = np.flatnonzero(np.isfinite(measured))
    misses, breaks = (estimate - measured)[rows], np.searchsorted(rows, bench.starts[1:])
    pieces = (np.split(values[rows], breaks) for values in (estimate, measured))
    time_s = None
    if bench.step_s is not None:
        time_s = np.cumsum(np.concatenate([[0], *(part.held_s for part in bench.parts)]))[:-1]
    return Comparison(
        rmse_k=rms(misses),
        worst_k=float(np.abs(misses).max()),
        bias_k=float(misses.mean()),
        reported_k=component.case.error_k if label == component.name else component._error_k or None,
        swing_ratio=swing_ratio(*pieces) if bench.is_ordered else None,
        fit_ratio=fit_ratio,
        damage_ratios=damage_ratios,
        rows=len(rows),
        time_s=time_s,
        starts=bench.starts,
        measured=measured,
        predicted=estimate,
    )


def _warnings(found: Comparison) -> Iterator[str | None]:
    if found.reported_k is not None and found.rmse_k > _TRUSTED_FACTOR * max(found.reported_k, 0.1):
        yield (
            f"the error is {found.rmse_k:.3g} K, and training reported {found.reported_k:.3g} K, so its "
            "bands are too narrow. Add data like this to the bench, and train again."
        )
    yield swing_warning(found.swing_ratio)
