"""One file to one row. This is what the workers run."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from wearmeter.analysis._internal import completed, default_notes, system_outlook
from wearmeter.errors import InputError, WearmeterError
from wearmeter.field._passports import Passport, load_passport
from wearmeter.field.valuation import ValueSettings
from wearmeter.field.valuation._internal import judge
from wearmeter.reliability._internal import piece_wear, recent_rate, wear_block
from wearmeter.reliability.blocks import Series, Weibull
from wearmeter.results import Reading


@dataclass(frozen=True)
class Unit:
    """A row of the ranking. Rank 1 needs attention first."""

    rank: int
    name: str
    serial: str  # for telemetry, the file's name without its extension
    verdict: str
    rlt_h: float
    recent_rlt_h: float
    limit: str | None  # a component; None for the converter's random failures
    hours: float
    damage: float  # the worst component's
    fit: float
    retained: float
    functional: float | None
    monetary: float | None
    harvest: float | None
    reason: str
    flags: str
    history_lost: bool
    test_build: bool
    simulated_model: bool
    model_hash: str
    read_at: str | None
    file: str
    b10_h: float = math.inf  # of wear-out from now, at the lifetime's rate
    b50_h: float = math.inf
    b90_h: float = math.inf
    recent_b10_h: float = math.inf
    wears_first: str | None = None  # the component
    outlook_complete: bool = True
    wearout_risk: float = 0.0  # within `keep_years`
    random_risk_per_year: float = 0.0
    coverage: float = 1.0  # the observed share of its age
    best_case: bool = False


class Position(NamedTuple):
    """A component of a unit, as the forecast needs it."""

    component: str
    part: str
    pieces: int
    fit: float
    wear: tuple[Weibull, ...]  # of one piece, in hours


@dataclass(frozen=True)
class Assessment:
    unit: Unit
    positions: tuple[Position, ...]
    key: tuple[str, str, bool]  # the same for two records of one unit
    read_at: datetime | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Job:
    folder: Path
    settings: ValueSettings
    project: Path | None  # to replay telemetry through
    reading: Mapping[str, Any] | None
    split: tuple[str, str] | None = None  # one table, and the column that tells its units apart


def _assessment(
    job: Job, reading: Reading, notes: Sequence[str], read_at: datetime | None, **identity: Any
) -> Assessment:
    reading = completed(reading)
    settings, system = job.settings, reading.system
    if unknown := [name for name in settings.config.components if name not in reading.components]:
        # A fleet may mix products, and one's prices say nothing of another.
        notes = [
            *notes,
            f"{identity['name']} is left unpriced: it has no {unknown[0]!r}, as {settings.source} has.",
        ]
        settings = ValueSettings().with_thresholds(**settings.config.thresholds.model_dump())
    whole, outlook = judge(reading, settings).system, system_outlook(reading)
    recent = Series(tuple(wear_block(each, recent_rate) for each in reading.components.values()))
    unit = Unit(
        rank=0,
        verdict=whole.verdict,
        rlt_h=system.rlt_h,
        recent_rlt_h=system.recent_rlt_h,
        limit=system.limit,
        hours=reading.hours,
        damage=max(each.damage for each in reading.components.values()),
        fit=system.fit,
        retained=whole.retained,
        functional=whole.functional,
        monetary=whole.monetary,
        harvest=whole.harvest,
        reason=whole.reason,
        flags=" ".join(system.flags),
        history_lost="history-lost" in system.flags,
        read_at=read_at.isoformat() if read_at else None,
        **identity,
        b10_h=outlook.b10_h,
        b50_h=outlook.b50_h,
        b90_h=outlook.b90_h,
        recent_b10_h=recent.b_life(10),
        wears_first=outlook.limit,
        outlook_complete=outlook.complete,
        wearout_risk=whole.risk or 0.0,
        random_risk_per_year=outlook.random_risk_per_year,
        coverage=outlook.coverage,
        best_case=outlook.best_case,
    )
    positions = tuple(
        Position(name, each.part, each.count, each.fit, tuple(piece_wear(each).values()))
        for name, each in reading.components.items()
    )
    notes = [*notes, *(f"{unit.name}: {note}" for note in default_notes(reading))]
    return Assessment(unit, positions, (unit.name, unit.serial, unit.test_build), read_at, tuple(notes))


def _from_passport(job: Job, file: str, passport: Passport) -> Assessment:
    identity = passport.model_dump(include={"name", "serial", "test_build", "simulated_model", "model_hash"})
    notes = [
        f"{file}: {each}" for each in passport.cautions() if each.startswith(("RESTORED", "NOT", "MEMORY"))
    ]
    assessment = _assessment(job, passport._recorded(), notes, passport.read_at, file=file, **identity)
    if passport.serial:
        return assessment
    # With no serial number, only a copy of the file is known to be the same unit.
    return replace(
        assessment, key=("", hashlib.sha256(passport.model_dump_json().encode()).hexdigest(), False)
    )


def _from_telemetry(job: Job, file: str, project: Path) -> Assessment:
    from wearmeter.analysis import predict
    from wearmeter.io.tables._internal import picking
    from wearmeter.project import load_model

    model, reading = load_model(project), dict(job.reading or {})
    serial = Path(file).with_suffix("").as_posix()
    if job.split:
        (file, column), serial, where = job.split, file, reading.get("where") or model.profile.where
        reading["where"] = picking(column, serial) + f" and ({where})" * bool(where)
    result, label = predict(model, job.folder / file, reading=reading), serial if job.split else file
    notes = [
        note if note in model.notes or (file in note and not job.split) else f"{label}: {note}"
        for note in result.notes
    ]
    identity = {"name": model.name, "serial": serial, "model_hash": model.hash}
    return _assessment(
        job, result, notes, None, file=file, test_build=False, simulated_model=model.simulated, **identity
    )


def units_in(
    path: Path, project: Path, reading: Mapping[str, Any] | None, by: str | None
) -> tuple[str, list[str]]:
    """A long table's column of units, and each unit in it."""
    from wearmeter.io import ReadOptions, read_table
    from wearmeter.io._internal import matches
    from wearmeter.io.tables._internal import channel_columns
    from wearmeter.project import load_model

    model = load_model(project)
    settings = (
        model.profile.model_dump(exclude={"on"})
        | dict(reading or {})
        | {"pivot": None, "where": None, "units": None}
    )
    table, used = read_table(path, ReadOptions(**settings)), [each.column for each in model.inputs]
    rows = table
    while by is None:
        if (key := rows._key(used)) is None:
            raise InputError(
                f"{path}: no column tells its units apart. Name one with --by, or give a folder."
            )
        channels = channel_columns(path, key.cells)
        if found := [at for each in model.inputs for at in matches(channels, each.column)]:
            rows = rows._split(key)[channels[found[0]].name]
        else:
            by = key.column.name
    labels = table.text(by)
    if "" in labels:
        raise InputError(
            f"{path}, line {table.lines[labels.index('')]}: names no unit in {by!r}. Fill it in."
        )
    return by, sorted(set(labels))


def read_units(job: Job, files: Sequence[str]) -> list[Assessment | str]:
    """Each file's assessment, or why it has none."""
    found: list[Assessment | str] = []
    for file in files:
        try:
            if job.project is None:
                found.append(_from_passport(job, file, load_passport(job.folder / file)))
            else:
                found.append(_from_telemetry(job, file, job.project))
        except (WearmeterError, OSError) as error:
            found.append(str(error).removeprefix(str(job.folder / file)).lstrip(":, "))
    return found
