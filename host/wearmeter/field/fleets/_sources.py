"""A fleet's units, from passports or from telemetry. Reading one is what the workers run."""

import hashlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

from wearmeter._base import PathLike
from wearmeter.analysis._internal import SERIAL, Measured, RowError, Service, Sheet, When, serviced
from wearmeter.errors import InputError, WearmeterError, did_you_mean
from wearmeter.field._evidence import unit_state
from wearmeter.field._passports import load_passport
from wearmeter.project import Model
from wearmeter.results import Reading

_TABLES = (
    ".csv", ".tsv", ".txt", ".dat", ".lvm", ".parquet", ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".zip",
    ".tdms", ".mat", ".mf4", ".mdf",
)  # fmt: skip
_Made = TypeVar("_Made")


@dataclass(frozen=True)
class Register:
    """How old each unit is, by its serial number."""

    installed_s: dict[str, float] = field(default_factory=dict)
    prior_h: dict[str, float] = field(default_factory=dict)  # before its telemetry begins
    rows: dict[str, When] = field(default_factory=dict)


def read_register(path: PathLike, reading: Mapping[str, Any] | None) -> Register:
    sheet = Sheet.read(path, reading)
    if (serials := sheet.labels(SERIAL)) is None:
        raise InputError(f"{path}: has no column named serial. Add one, and installed or prior_hours.")
    installed_s, name = sheet.installed(serials), sheet.column(("prior hours",))
    prior_h: dict[str, float] = {}
    for row, hours in enumerate(sheet.hours(name).tolist() if name else [math.nan] * len(serials)):
        if math.isnan(hours) == (serials[row] not in installed_s):
            raise sheet.error(row, "needs either installed or prior_hours. Give one of the two.")
        if not math.isnan(hours) and prior_h.setdefault(serials[row], hours) != hours:
            raise sheet.error(row, f"an earlier row gives {serials[row]!r} other prior_hours. Correct one.")
    rows = {
        s: When(sheet.table.path, line, math.nan)
        for s, line in zip(serials, sheet.table.lines.tolist(), strict=True)
    }
    return Register(installed_s, prior_h, rows)


@dataclass(frozen=True)
class Source:
    folder: Path
    model: Model | None
    is_telemetry: bool
    reading: Mapping[str, Any] | None
    split: tuple[str, str] | None = None  # one table, and the column that tells its units apart
    measured: Measured | None = None
    register: Register = field(default_factory=Register)
    failures: dict[str, list[When]] = field(default_factory=dict)

    def service(self, serial: str) -> Service:
        measured = self.measured or Measured({})
        installed_s = self.register.installed_s.get(serial, measured.installed_s.get(serial))
        rows, failures = measured.by_serial.get(serial, ()), self.failures.get(serial, ())
        return Service(rows, installed_s, self.register.prior_h.get(serial), failures=failures)

    def check_serials(self, known: Collection[str], bad: Sequence["Skipped"]) -> None:
        rows = {serial: each[0].when for serial, each in (self.measured or Measured({})).by_serial.items()}
        for serial, when in (rows | {serial: each[0] for serial, each in self.failures.items()}).items():
            if not serial:
                raise InputError(f"{when.path}: has no column named serial to tell its units apart. Add one.")
            if serial not in known:
                left_out = f" {bad[0].file} was left out: {bad[0].reason}" if bad else ""
                raise when.error(
                    f"no unit has the serial {serial!r}. {did_you_mean(serial, known)}{left_out}"
                )


@dataclass(frozen=True)
class Skipped:
    file: str
    reason: str


@dataclass(frozen=True)
class Record(Generic[_Made]):
    """One file's unit, and what was made of its reading."""

    identity: dict[str, Any]  # under the names of `Unit`
    key: tuple[str, str, bool]  # the same for two records of one unit
    hours: float
    read_at: datetime | None
    notes: list[str]
    made: _Made | RowError  # a row that does not suit an earlier record may suit the latest


Make = Callable[[Reading, Service, dict[str, Any]], _Made]


def _files(folder: Path, suffixes: Collection[str], others: Collection[Path]) -> list[str]:
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give one that holds passports, or telemetry.")
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.suffix.lower() in suffixes)
    return sorted(
        path.as_posix()
        for path in found
        if not any(part.startswith((".", "~$")) for part in path.parts)
        and not (folder / path).is_dir()
        and folder / path not in others
    )


def _units_in(
    path: Path, model: Model, reading: Mapping[str, Any] | None, by: str | None
) -> tuple[str, list[str]]:
    """A long table's column of units, and each unit in it."""
    from wearmeter.io import ReadOptions, read_table
    from wearmeter.io._internal import matches
    from wearmeter.io.tables._internal import channel_columns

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


def holds_telemetry(folder: PathLike, others: Collection[PathLike | None]) -> bool:
    path, apart = Path(folder).resolve(), [Path(each).resolve() for each in others if each is not None]
    return path.is_file() or bool(_files(path, _TABLES, apart)) or not _files(path, (".json",), apart)


def listed_units(
    source: Source, by: str | None, others: Collection[PathLike | None]
) -> tuple[Source, list[str]]:
    """Its files, less `others`; or the units of its one table."""
    folder = source.folder
    if source.is_telemetry and source.model and folder.is_file():
        column, files = _units_in(folder, source.model, source.reading, by)
        return replace(source, folder=folder.parent, split=(folder.name, column)), files
    if by:
        raise InputError(f"{folder}: --by splits one table of telemetry. Give a file, and --project.")
    apart = [Path(each).resolve() for each in others if each is not None]
    if not (files := _files(folder, _TABLES if source.is_telemetry else (".json",), apart)):
        raise InputError(
            f"{folder}: holds no {'tables' if source.is_telemetry else 'passports'}. Passports (.json) take "
            "--settings for their prices; tables of telemetry need --project."
        )
    return source, files


def _from_passport(source: Source, file: str, make: Make[_Made]) -> Record[_Made]:
    passport = load_passport(source.folder / file)
    identity = passport.model_dump(include={"name", "serial", "test_build", "simulated_model", "model_hash"})
    identity |= {"file": file, "read_at": passport.read_at.isoformat()}
    notes = [f"{file}: {e}" for e in passport.cautions() if e.startswith(("RESTORED", "NOT", "MEMORY"))]
    key, service = (passport.name, passport.serial, passport.test_build), source.service(passport.serial)
    if not passport.serial:  # only a copy of the file is then known to be the same unit
        key, service = ("", hashlib.sha256(passport.model_dump_json().encode()).hexdigest(), False), Service()
    try:
        made: _Made | RowError = make(unit_state(passport, source.model, service), service, identity)
    except RowError as error:
        made = error
    return Record(identity, key, passport.hours, passport.read_at, [*notes, *service.notes], made)


def _from_telemetry(source: Source, file: str, make: Make[_Made]) -> Record[_Made]:
    from wearmeter.io.tables._internal import picking

    model, reading = source.model, dict(source.reading or {})
    assert model is not None
    serial = Path(file).with_suffix("").as_posix()
    if source.split:
        (file, column), serial, where = source.split, file, reading.get("where") or model.profile.where
        reading["where"] = picking(column, serial) + f" and ({where})" * bool(where)
    service, label = source.service(serial), serial if source.split else file
    result = serviced(model, source.folder / file, service, reading=reading)
    if service.installed_s is not None and service.prior_h is None and serial in source.register.installed_s:
        raise InputError("has no dates, so a date of installation cannot give its age. Give its prior_hours.")
    notes = [
        note if note in model.notes or (file in note and not source.split) else f"{label}: {note}"
        for note in result.notes
    ]
    identity: dict[str, Any] = {
        "name": model.name,
        "serial": serial,
        "model_hash": model.hash,
        "file": file,
        "read_at": None,
    }
    identity |= {"test_build": False, "simulated_model": model.simulated}
    service.notes.clear()
    made = make(result, service, identity)
    return Record(identity, (model.name, serial, False), result.hours, None, [*notes, *service.notes], made)


def read_units(source: Source, make: Make[_Made], files: Sequence[str]) -> list[Record[_Made] | Skipped]:
    found: list[Record[_Made] | Skipped] = []
    for file in files:
        try:
            found.append((_from_telemetry if source.is_telemetry else _from_passport)(source, file, make))
        except RowError:
            raise
        except (WearmeterError, OSError) as error:
            found.append(Skipped(file, str(error).removeprefix(str(source.folder / file)).lstrip(":, ")))
    return found


@dataclass(frozen=True)
class Gathered(Generic[_Made]):
    made: list[_Made]  # of each unit's latest record
    bad_files: tuple[Skipped, ...]
    duplicates: tuple[Skipped, ...]
    notes: list[str]


def gathered(source: Source, found: Iterator[Record[_Made] | Skipped]) -> Gathered[_Made]:
    by_unit: dict[object, list[Record[_Made]]] = {}
    bad = []
    for each in found:
        bad.append(each) if isinstance(each, Skipped) else by_unit.setdefault(each.key, []).append(each)
    if not by_unit:
        raise InputError(f"{source.folder}: no file can be used. {bad[0].file}: {bad[0].reason}")
    serials = {group[0].identity["serial"] for group in by_unit.values()}
    source.check_serials(serials, bad)
    made, superseded, notes, own_notes = [], [], list(source.measured.notes if source.measured else ()), []
    for group in by_unit.values():
        last = max(group, key=lambda each: (each.read_at, each.hours) if each.read_at else (each.hours,))
        if isinstance(last.made, RowError):
            raise last.made
        made.append(last.made)
        file = last.identity["file"]
        superseded += [
            Skipped(e.identity["file"], f"the same unit as {file}") for e in group if e is not last
        ]
        if any(each.hours > last.hours for each in group):
            notes.append(f"{file}: has fewer hours than an earlier record of its serial number.")
        own_notes += last.notes
    if source.register.rows and (unlisted := sorted(serials - source.register.rows.keys())):
        notes.append(f"{len(unlisted):,} units, such as {unlisted[0]!r}, are not in the register of ages.")
    return Gathered(
        made, tuple(bad), tuple(sorted(superseded, key=lambda each: each.file)), notes + own_notes
    )
