"""From failures and survivors to `calibration.toml`."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wearmeter._base import Floats, PathLike, Progress, write_atomically
from wearmeter.analysis import predict
from wearmeter.analysis._internal import Profile, listed
from wearmeter.errors import InputError
from wearmeter.field.fleets._exposures import Group, exposure, read_returns, table_groups, unit_groups
from wearmeter.field.fleets._sources import Register, Source, holds_telemetry, listed_units, read_register
from wearmeter.field.fleets._workers import run
from wearmeter.project import Component, Model, Project, load_project, resolve
from wearmeter.project._internal import (
    CALIBRATION_FORMAT,
    CALIBRATION_VERSION,
    CalibratedComponent,
    CalibratedLaw,
    is_calibration,
    weibull_key,
)
from wearmeter.reliability._internal import (
    B10_SHARE,
    GIVEN,
    USUAL_LAW_ERROR,
    Exposure,
    Laws,
    bank_block,
    grown_error,
    in_damage,
    learned,
    random_bounds,
    resolvable_shape,
    wear_hazards,
)

ENOUGH_FAILURES = 10  # fewer may only shorten a life: returns that were never reported look like survivors
_CURVE_POINTS, _DRAWS, _MOST_CURVE_GROUPS = 40, 100, 500


@dataclass(frozen=True)
class Bounds:
    """At 10, 50 and 90 %."""

    low: float
    median: float
    high: float


@dataclass(frozen=True)
class Curves:
    """Failures so far, against the pieces' age."""

    hours: Floats
    before: Floats
    after: Floats  # rows at 10, 50 and 90 %
    failed_h: Floats
    observed: Floats


@dataclass(frozen=True)
class ComponentCalibration:
    failures: int
    survivors: int
    expected_before: float  # failures, by its laws as they stand and FIDES
    expected_after: float
    life_factor: Bounds | None  # None where nothing wears
    shape: Bounds | None  # of the law that wears it most
    fit_factor: Bounds
    applied: CalibratedComponent  # what the file holds
    curves: Curves = field(repr=False, metadata={"json": False})


@dataclass(frozen=True)
class Calibration:
    name: str
    path: Path
    components: dict[str, ComponentCalibration]
    notes: tuple[str, ...]


def _uncalibrated(project: Project) -> Model:
    """Its laws as they stand, with the error that a calibrated one has by default."""
    blank = {
        name: CalibratedComponent(
            wearout={law.name or law.model: CalibratedLaw() for law in each.wearout if not each.weibull}
        )
        for name, each in project.config.components.items()
    }
    return resolve(replace(project, _calibration=blank))


def _laws(
    model: Model, component: Component, groups: Sequence[Group], seen: Exposure
) -> tuple[Laws, int, Floats]:
    """Before the evidence; the one that wears it most; and how far each is extrapolated in this fleet."""
    stated = [model._traits(component, each) for each in component.mechanisms]
    scatter = [(each.shape, each.failed_at_life, each.law_error) for each in stated]
    shapes, shares, errors = np.array(
        [(component.weibull.shape, B10_SHARE, 0)] if component.weibull else scatter
    ).T
    laws = Laws(np.minimum(shapes, 50), -np.log1p(-shares), 0.0)
    hazards = seen.pieces[:, None] * wear_hazards(seen.start, seen.end, laws) + 1e-300
    distances = np.average([each.extrapolation for each in groups], axis=0, weights=hazards)
    most = int(hazards.sum(axis=0).argmax())
    return (
        laws._replace(law_error=grown_error(errors[most] or USUAL_LAW_ERROR, distances[most])),
        most,
        distances,
    )


def _expected(seen: Exposure, laws: Laws | None, factors: Sequence[float], until_h: Floats) -> Floats:
    """Failures by each age, among pieces that were watched for as long as these were."""
    shares = np.minimum(until_h[:, None] / np.maximum(seen.hours, 1e-30), 1.0)
    hazards = factors[2] * shares * seen.hours * seen.fit / 1e9
    if laws is not None:
        end = seen.start + shares[..., None] * (seen.end - seen.start)
        hazards = hazards + wear_hazards(seen.start, end, laws, factors[0], factors[1]).sum(axis=2)
    return np.asarray(hazards @ seen.pieces)


def _curves(seen: Exposure, laws: Laws | None, draws: Floats) -> Curves:
    hours, failed = np.linspace(0, seen.hours.max(), _CURVE_POINTS), np.flatnonzero(seen.failed * seen.pieces)
    failed = failed[np.argsort(seen.hours[failed])]
    before = _expected(seen, laws, (1.0, 1.0, 1.0), hours)
    drawn = seen
    if len(seen.pieces) > _MOST_CURVE_GROUPS:  # an even sample of them draws the same band
        order = np.argsort(seen.end.sum(axis=1) + seen.hours / 1e12)
        places = (np.arange(_MOST_CURVE_GROUPS) + 0.5) / _MOST_CURVE_GROUPS * seen.pieces.sum()
        rows = order[np.searchsorted(np.cumsum(seen.pieces[order]), places)]
        drawn = Exposure(*(each[rows] for each in seen))._replace(
            pieces=np.full(len(rows), seen.pieces.sum() / len(rows))
        )
    after = np.quantile(
        [_expected(drawn, laws, each, hours) for each in draws.tolist()], (0.1, 0.5, 0.9), axis=0
    )
    return Curves(hours, before, after, seen.hours[failed], np.cumsum(seen.pieces[failed]))


def _is_shorter(laws: Laws, most: int, life_factor: float, shape_factor: float, law_error: float) -> bool:
    """At both B10 and B50."""

    def lives(factor: float, shape: float, error: float) -> Floats:
        share = -math.expm1(-laws.hazards_at_life[most])
        piece = in_damage(0.0, 1 / factor, resolvable_shape(shape, error), share)
        block = bank_block(((piece, error),), 1, 1)
        return np.array([block.b_life(10), block.b_life(50)])

    shape = float(laws.shapes[most])
    return bool(
        (lives(life_factor, shape * shape_factor, law_error) <= lives(1.0, shape, laws.law_error)).all()
    )


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _calibrated(model: Model, component: Component, groups: Sequence[Group]) -> ComponentCalibration:
    seen, laws, life, shape, entries = exposure(groups), None, None, None, {}
    is_enough = seen.failures >= ENOUGH_FAILURES
    if seen.end.size and (seen.end > seen.start).any():
        laws, most, distances = _laws(model, component, groups, seen)
        found = learned(seen, laws)
        life, factor, fit = (Bounds(*found.bounds(axis)) for axis in range(3))
        shape = Bounds(*(float(laws.shapes[most]) * each for each in vars(factor).values()))
        draws, error = found.draws(_DRAWS), max(found.law_error, 0.01)
        keys = {each.name: each.law._key for each in component.mechanisms}
        keys = {GIVEN: weibull_key(component.weibull)} if component.weibull else keys
        is_whole = is_enough or _is_shorter(laws, most, life.median, factor.median, error)
        for place, (name, key) in enumerate(keys.items()):
            entries[name] = CalibratedLaw(law_key=key, life_factor=_rounded(min(life.median, 1.0)))
            if is_whole:
                entries[name] = CalibratedLaw(
                    law_key=key,
                    life_factor=_rounded(life.median),
                    shape=_rounded(laws.shapes[place] * factor.median),
                    law_error=_rounded(error),
                    extrapolation=round(float(distances[place]), 4),
                )
    else:
        fit = Bounds(*random_bounds(seen))
        draws = np.array(
            [(1.0, 1.0, fit.low)] * 2 + [(1.0, 1.0, fit.median)] * 7 + [(1.0, 1.0, fit.high)] * 2
        )
    applied = CalibratedComponent(
        fit_factor=_rounded(fit.median if is_enough else max(fit.median, 1.0)), wearout=entries
    )
    curves, survivors = _curves(seen, laws, draws), round(float(seen.pieces @ (1 - seen.failed)))
    expected = (float(curves.before[-1]), float(curves.after[1, -1]))
    return ComponentCalibration(round(seen.failures), survivors, *expected, life, shape, fit, applied, curves)


def _text(found: Mapping[str, ComponentCalibration]) -> str:
    lines = [
        "# Written by `wearmeter calibrate`. The project includes it for as long as it lies here.",
        f'format = "{CALIBRATION_FORMAT}"',
        f"format_version = {CALIBRATION_VERSION}",
    ]
    for name, each in found.items():
        if each.applied.wearout or each.applied.fit_factor != 1:
            table = f"components.{json.dumps(name, ensure_ascii=False)}"
            lines += ["", f"[{table}]  # {each.failures:,} failures and {each.survivors:,} survivors"]
            lines.append(f"fit_factor = {each.applied.fit_factor!r}")
            for label, law in each.applied.wearout.items():
                keys = ", ".join(f"{k} = {v!r}" for k, v in law.model_dump(exclude_unset=True).items())
                lines.append(f"wearout.{json.dumps(label, ensure_ascii=False)} = {{ {keys} }}")
    return "\n".join(lines) + "\n"


def _fleet_groups(
    source: Source, failures: PathLike, by: str | None, others: list[PathLike | None], **running: Any
) -> tuple[dict[str, list[Group]], list[str]]:
    model = source.model
    assert model is not None
    returns = read_returns(failures, model, source.reading, not source.is_telemetry)
    register = replace(source.register, installed_s=returns.installed_s | source.register.installed_s)
    times = {serial: [each.when for each in rows] for serial, rows in returns.by_serial.items()}
    source, files = listed_units(replace(source, register=register, failures=times), by, others)
    units = run(source, files, partial(unit_groups, model, returns), **running)
    first = next(iter(times.values()))[0] if times else None
    working = [each for each in units.made if each.groups and each.serial not in times]
    if first and not working:
        raise first.error(
            "every unit is a return, and returns mean nothing without the survivors. Add the units that "
            "are still in service."
        )
    if first and any(each.was_aged for each in units.made) and not all(each.is_dated for each in working):
        raise first.error(
            "the failed units are older than their telemetry, and the survivors' ages are unknown. "
            "Give every unit's with --units."
        )
    groups: dict[str, list[Group]] = defaultdict(list)
    for unit in units.made:
        for name, own in unit.groups.items():
            groups[name] += own
    left_out = [f"Left out: {each.file}: {each.reason}" for each in units.bad_files]
    return groups, [*returns.notes, *left_out, *units.notes]


def calibrate(
    project: PathLike,
    folder: PathLike,
    *,
    failures: PathLike | None = None,
    profile: Profile | None = None,
    units: PathLike | None = None,
    by: str | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Learn each component's life factor, shape and FIDES factor, and write them for the project to include.

    `folder` is what `fleet` reads, with a table of its `failures`. With `profile`, it is instead one table
    of pieces that all lived so: `component`, `hours`, `count` and `failed`.
    """
    loaded = load_project(project)
    path = loaded._calibration_path if out is None else Path(out)
    if path.exists() and not is_calibration(path):
        raise InputError(
            f"{path}: exists, and is not a calibration. Move it, or choose another name (--out)."
        )
    model, notes = _uncalibrated(loaded), list[str]()
    if profile is not None and failures is None and not (units or by):
        predicted = predict(model, profile, reading=reading, progress=progress)
        groups = table_groups(folder, model, predicted, reading, notes)
    elif failures is not None and profile is None:
        is_telemetry = holds_telemetry(folder, [failures, units])
        register = Register() if units is None else read_register(units, reading)
        source = Source(Path(folder).resolve(), model, is_telemetry, reading, register=register)
        groups, notes = _fleet_groups(
            source, failures, by, [failures, units], workers=workers, scheduler=None, progress=progress
        )
    else:
        raise InputError(
            "Give a fleet's units with --failures FILE, or a table of pieces with --profile PROFILE."
        )
    found = {
        each.name: _calibrated(model, each, groups[each.name])
        for each in model.components
        if groups.get(each.name)
    }
    if not found:
        raise InputError(f"{folder}: no unit is of this project. Check both.")
    if few := [name for name, each in found.items() if each.failures < ENOUGH_FAILURES]:
        notes.append(
            f"With under {ENOUGH_FAILURES} failures, the returns of {listed(few)} may only shorten a life."
        )
    notes += [
        f"{name} fails early, and ever more seldom. If that is one bad batch, calibrate it apart."
        for name, each in found.items()
        if each.shape and each.shape.median < 1
    ]
    if dropped := [
        name for name in loaded._calibration if name not in found and path == loaded._calibration_path
    ]:
        notes.append(
            f"These returns have nothing of {listed(dropped)}, whose earlier calibration is dropped."
        )
    write_atomically(path, _text(found))
    return Calibration(model.name, path, found, tuple(dict.fromkeys(notes)))
