"""A folder of passports or telemetry as two tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

from wearmeter._base import PathLike, Progress, atomic_file
from wearmeter.analysis._internal import WHOLE_COVERAGE
from wearmeter.errors import InputError
from wearmeter.field.fleets._forecast import Demand, forecast
from wearmeter.field.fleets._units import Assessment, Job, Unit, units_in
from wearmeter.field.fleets._workers import run
from wearmeter.field.valuation import ValueSettings, load_value_settings

_TABLES = (
    ".csv", ".tsv", ".txt", ".dat", ".lvm", ".parquet", ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".zip",
    ".tdms", ".mat", ".mf4", ".mdf",
)  # fmt: skip
_MOST_YEARS = 100


@dataclass(frozen=True)
class Skipped:
    file: str
    reason: str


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


def _files(folder: Path, suffixes: Collection[str], outputs: Sequence[Path]) -> list[str]:
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give one that holds passports, or telemetry.")
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.suffix.lower() in suffixes)
    return sorted(
        path.as_posix()
        for path in found
        if not any(part.startswith((".", "~$")) for part in path.parts)
        and not (folder / path).is_dir()
        and folder / path not in outputs
    )


def _is_table_of_ours(path: Path) -> bool:
    if path.suffix.lower() == ".csv":
        with path.open("rb") as stream:
            return stream.read(40).removeprefix(b"\xef\xbb\xbf").startswith((b"rank,name,", b"year,name,"))
    import polars as pl

    try:
        return list(pl.read_parquet_schema(path))[:2] in (["rank", "name"], ["year", "name"])
    except pl.exceptions.PolarsError:
        return False


def _latest(assessments: list[Assessment]) -> tuple[list[Assessment], list[Skipped], list[str]]:
    """One assessment a unit, the files that it supersedes, and notes."""
    by_unit: dict[object, list[Assessment]] = defaultdict(list)
    for assessment in assessments:
        by_unit[assessment.key].append(assessment)
    kept, superseded, notes = [], [], []
    for group in by_unit.values():
        last = max(
            group, key=lambda each: (each.read_at, each.unit.hours) if each.read_at else (each.unit.hours,)
        )
        kept.append(last)
        superseded += [
            Skipped(e.unit.file, f"the same unit as {last.unit.file}") for e in group if e is not last
        ]
        if any(each.unit.hours > last.unit.hours for each in group):
            notes.append(f"{last.unit.file}: has fewer hours than an earlier record of its serial number.")
    return kept, sorted(superseded, key=lambda each: each.file), notes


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
) -> Fleet:
    """Rank the passports under `folder`; or, with `project`, replay each table there as one unit's life.

    `folder` may also be one table of many units, told apart by the column `by`, which is otherwise found.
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
    if project is not None:
        from wearmeter.project import load_model

        terms._check_names([each.name for each in load_model(project).components])
    job = Job(Path(folder).resolve(), terms, None if project is None else Path(project).resolve(), reading)
    if job.project and job.folder.is_file():
        column, files = units_in(job.folder, job.project, reading, by)
        job = replace(job, folder=job.folder.parent, split=(job.folder.name, column))
    elif by:
        raise InputError(f"{folder}: --by splits one table of telemetry. Give a file, and --project.")
    else:
        files = _files(
            job.folder, _TABLES if job.project else (".json",), [path.resolve() for path in outputs]
        )
    if not files:
        raise InputError(
            f"{folder}: holds no {'tables' if job.project else 'passports'}. Passports (.json) take "
            "--settings for their prices; tables of telemetry need --project."
        )
    assessments, bad = [], []
    for done, (file, result) in enumerate(zip(files, run(job, files, workers, scheduler), strict=True), 1):
        if isinstance(result, str):
            bad.append(Skipped(file, result))
        else:
            assessments.append(result)
        if progress:
            progress(done / len(files))
    if not assessments:
        raise InputError(f"{folder}: no file can be used. {bad[0].file}: {bad[0].reason}")
    terms._check_names({each.component for assessment in assessments for each in assessment.positions})

    assessments, duplicates, notes = _latest(assessments)
    assessments.sort(key=lambda assessment: _urgency(assessment.unit))
    units = tuple(replace(assessment.unit, rank=rank) for rank, assessment in enumerate(assessments, 1))
    demand = forecast(assessments, years, confidence)
    notes = [
        *_standing(units),
        *terms.notes,
        *notes,
        *(note for assessment in assessments for note in assessment.notes),
    ]
    if outputs:
        _write(outputs[0], Unit, units)
        _write(outputs[1], Demand, demand)
    skipped = (tuple(bad), tuple(duplicates))
    return Fleet(
        units, demand, confidence, terms.config.currency, *skipped, tuple(dict.fromkeys(notes)), outputs
    )
