"""A folder of passports or telemetry as two tables."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

from wearmeter._base import PathLike, Progress, atomic_file
from wearmeter.analysis._internal import WHOLE_COVERAGE, read_measured
from wearmeter.errors import InputError
from wearmeter.field._evidence import evidence_model
from wearmeter.field.fleets._forecast import Demand, forecast
from wearmeter.field.fleets._sources import (
    Register,
    Skipped,
    Source,
    holds_telemetry,
    listed_units,
    read_register,
)
from wearmeter.field.fleets._units import Unit, assessed
from wearmeter.field.fleets._workers import run
from wearmeter.field.valuation import ValueSettings, load_value_settings
from wearmeter.project import Model, load_model

_MOST_YEARS = 100


@dataclass(frozen=True)
class Fleet:
    units: tuple[Unit, ...]  # lost history first, then the soonest to wear out
    forecast: tuple[Demand, ...]
    confidence: float
    currency: str
    bad_files: tuple[Skipped, ...]
    duplicates: tuple[Skipped, ...]
    notes: tuple[str, ...]
    written: tuple[Path, ...] = ()


def _outputs(out: PathLike) -> tuple[Path, Path]:
    path = Path(out)
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: the table is CSV or Parquet. End its name in .csv or .parquet.")
    return path, path.with_stem(f"{path.stem}-spares")


def _write(path: Path, kind: type[Unit] | type[Demand], rows: Sequence[Unit] | Sequence[Demand]) -> None:
    import polars as pl

    from wearmeter.io import write_csv

    cells = {each.name: map(attrgetter(each.name), rows) for each in fields(kind)}
    columns = {
        name: [None if cell == math.inf else cell for cell in column] for name, column in cells.items()
    }
    if path.suffix.lower() == ".csv":
        write_csv(path, columns)
        return
    types: dict[object, Any] = {int: pl.Int64, bool: pl.Boolean, float: pl.Float64, float | None: pl.Float64}
    schema = {each.name: types.get(each.type, pl.String) for each in fields(kind)}
    with atomic_file(path) as stream:
        pl.DataFrame(columns, schema, strict=False).write_parquet(stream)


def _is_table_of_ours(path: Path) -> bool:
    if path.suffix.lower() == ".csv":
        with path.open("rb") as stream:
            return stream.read(40).removeprefix(b"\xef\xbb\xbf").startswith((b"rank,name,", b"year,name,"))
    import polars as pl

    try:
        return list(pl.read_parquet_schema(path))[:2] in (["rank", "name"], ["year", "name"])
    except pl.exceptions.PolarsError:
        return False


def _urgency(unit: Unit) -> tuple[bool, bool, float, float, str, str, str]:
    soonest_h = min(unit.b10_h, unit.recent_b10_h)
    is_known = unit.outlook_complete or math.isfinite(soonest_h)
    return not unit.history_lost, is_known, soonest_h, -unit.fit, unit.name, unit.serial, unit.file


def _standing(units: Sequence[Unit]) -> list[str]:
    serials = Counter(each.serial for each in units if each.serial)
    counts = {
        "lost their history: they rank first, and their wear is understated": sum(
            u.history_lost for u in units
        ),
        "have parts that wear and have no law, which the forecast leaves out": sum(
            u.best_case and not u.history_lost for u in units
        ),
        "were observed for only part of their age, and the rest is filled in": sum(
            u.coverage < WHOLE_COVERAGE for u in units
        ),
        "have lives that hold only if their laws are right, for want of a law_error": sum(
            math.isfinite(u.b10_h) and not u.law_error for u in units
        ),
        "were measured, and are judged by that": sum(bool(u.measured) for u in units),
        "are test builds, whose wear is simulated": sum(u.test_build for u in units),
        "use temperature models learned from simulated data": sum(u.simulated_model for u in units),
        "have no serial number, so two readings of one count as two units": sum(not u.serial for u in units),
        "share a serial number with another product or build": sum(n for n in serials.values() if n > 1),
    }
    return [f"{count:,} of {len(units):,} units {text}." for text, count in counts.items() if count]


def fleet(
    folder: PathLike,
    *,
    project: PathLike | None = None,
    settings: PathLike | Mapping[str, Any] | ValueSettings | None = None,
    out: PathLike | None = None,
    years: int = 10,
    confidence: float = 0.95,
    workers: int | None = None,
    scheduler: str | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    by: str | None = None,
    measured: PathLike | None = None,
    units: PathLike | None = None,
) -> Fleet:
    """Rank the passports under `folder`; or, with `project`, replay each table there as one unit's life.

    `folder` may also be one table of many units, told apart by the column `by`, which is otherwise found.
    `measured` has measurements by serial number, and `units` each one's `installed` or `prior_hours`.
    `out` is a `.csv` or `.parquet` file for the ranking, and the forecast goes beside it as `NAME-spares`.
    `scheduler` is a Dask scheduler's address; its workers must see the files under the same paths.
    """
    if not (1 <= years <= _MOST_YEARS and 0.5 <= confidence < 1 and (workers is None or 1 <= workers <= 61)):
        raise InputError(
            f"Give 1 to {_MOST_YEARS} years, a confidence from 0.5 to under 1, and 1 to 61 workers."
        )
    outputs = _outputs(out) if out is not None else ()
    if taken := [path for path in outputs if path.is_file() and not _is_table_of_ours(path)]:
        raise InputError(f"{taken[0]}: exists, and is not a fleet's table. Choose another name (--out).")
    terms = load_value_settings(project if settings is None else settings)
    notes, others = list(terms.notes), (*outputs, measured, units)
    is_telemetry = project is not None and holds_telemetry(folder, others)
    if project is not None and is_telemetry:
        model: Model | None = (replayed := load_model(project))
        terms._check_names([each.name for each in replayed.components])
    else:
        model = evidence_model(project, settings, measured is not None, notes)
    source = Source(
        Path(folder).resolve(),
        model,
        is_telemetry,
        reading,
        measured=None
        if measured is None
        else read_measured(measured, model, reading, is_alone=not is_telemetry),
        register=Register() if units is None else read_register(units, reading),
    )
    source, files = listed_units(source, by, others)
    found = run(source, files, partial(assessed, terms), workers, scheduler, progress)
    assessments = sorted(found.made, key=lambda assessment: _urgency(assessment.unit))
    terms._check_names({each.component for assessment in assessments for each in assessment.positions})
    ranked = tuple(replace(assessment.unit, rank=rank) for rank, assessment in enumerate(assessments, 1))
    demand = forecast(assessments, years, confidence)
    if outputs:
        _write(outputs[0], Unit, ranked)
        _write(outputs[1], Demand, demand)
    said = tuple(dict.fromkeys([*_standing(ranked), *notes, *found.notes]))
    return Fleet(
        ranked, demand, confidence, terms.config.currency, found.bad_files, found.duplicates, said, outputs
    )
