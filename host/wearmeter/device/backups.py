"""A unit's whole state in a file, and back again. docs/record.md describes the file."""

import hashlib
import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from wearmeter._base import PathLike, write_atomically
from wearmeter._schema import NonNegative, Schema
from wearmeter.analysis._internal import WHOLE_COVERAGE
from wearmeter.device.client import Device, _items
from wearmeter.display import percent
from wearmeter.errors import DeviceError, InputError
from wearmeter.project._internal import _LAWS, FOLD_PREFIX
from wearmeter.results import Reading

_FORMAT, _VERSION = "wearmeter-backup", 1
_MECHANISM_ITEM = 4


@dataclass(frozen=True)
class Backup:
    name: str  # of the converter's project
    serial: str
    model_hash: str
    hours: float
    simulated: bool  # the state comes from a test build
    taken: str  # ISO 8601, UTC
    components: tuple[str, ...]
    pieces: tuple[bytes, ...] = field(repr=False, metadata={"json": False})


@dataclass(frozen=True)
class Restored:
    backup: Backup
    notes: tuple[str, ...]


class _Content(Schema):
    name: str
    serial: str
    model_hash: str
    hours: NonNegative
    simulated: bool
    taken: str
    components: tuple[str, ...]
    pieces: tuple[Annotated[str, Field(pattern="^([0-9a-f]{2})+$")], ...] = Field(min_length=1)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def read_backup(path: PathLike) -> Backup:
    """Read a backup file, and check that it is as it was written."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path}: is not a whole backup. Give a file that `wearmeter backup` wrote.")
    if (version := document.get("format_version")) != _VERSION:
        raise InputError(f"{path}: has format version {version!r}, and this release {_VERSION}. Upgrade.")
    if document.get("sha256") != _checksum(document.get("backup")):
        raise InputError(f"{path}: fails its checksum, so it was damaged or edited. Use another copy.")
    content = _Content.checked(document.get("backup"), str(path))
    return Backup(**content.model_dump(exclude={"pieces"}), pieces=tuple(map(bytes.fromhex, content.pieces)))


def _unit(name: str, serial: str) -> str:
    return f"{name!r} {serial!r}" if serial else f"{name!r} without a serial number"


def _reason_to_keep(path: Path, new: Backup) -> str | None:
    try:
        old = read_backup(path)
    except InputError:
        return "exists, and is not a backup that this release can read"
    if (old.name, old.serial) != (new.name, new.serial):
        return f"holds the backup of another unit, {_unit(old.name, old.serial)}"
    if not old.serial:
        return "holds the backup of a unit without a serial number, which may be another one"
    if new.simulated and not old.simulated:
        return "holds real wear, and the unit now runs a test build"
    if old.hours > new.hours:
        return f"holds {old.hours:,.3f} h of history, and the unit only {new.hours:,.3f} h"
    return None


def backup(device: Device, path: PathLike, *, overwrite: bool = False) -> Backup:
    """Write the device's state to `path`. Without `overwrite`, only its own earlier backup is replaced."""
    pieces, identity = device.backup(), device.identity
    taken = Backup(
        identity.name,
        identity.serial,
        identity.model_hash,
        int.from_bytes(pieces[0][7:15], "little") / 3.6e9,
        identity.is_test_build,
        datetime.now(UTC).isoformat(timespec="seconds"),
        tuple(each.name for each in identity.components),
        tuple(pieces),
    )
    if not overwrite and Path(path).exists() and (reason := _reason_to_keep(Path(path), taken)):
        raise InputError(f"{path}: {reason}. Choose another file, or give --overwrite.")
    content = vars(taken) | {"pieces": [piece.hex() for piece in pieces]}
    document = {
        "format": _FORMAT,
        "format_version": _VERSION,
        "sha256": _checksum(content),
        "backup": content,
    }
    write_atomically(path, json.dumps(document, indent=1) + "\n")
    return taken


def restore(device: Device, path: PathLike, *, other_unit: bool = False, simulated: bool = False) -> Restored:
    """Put the backup at `path` on the device, serial number included. No total is lowered.

    A unit with another serial number or project name needs `other_unit`. The state of a test build needs
    `simulated`, and a production build never takes it.
    """
    saved, identity = read_backup(path), device.identity
    if saved.simulated and not identity.is_test_build:
        raise DeviceError(
            f"{path}: holds the simulated wear of a test build, which the production build on "
            f"{device.link.name} never takes. Use a backup of a production unit."
        )
    if saved.simulated and not simulated:
        raise InputError(f"{path}: holds the simulated wear of a test build. Give --simulated to restore it.")
    if not other_unit and (identity.name != saved.name or identity.serial not in ("", saved.serial)):
        raise InputError(
            f"{path}: is the backup of {_unit(saved.name, saved.serial)}, but {device.link.name} is "
            f"{_unit(identity.name, identity.serial)}. Check the file, or give --other-unit."
        )
    device.restore(list(saved.pieces))
    return Restored(saved, tuple(_what_differs(saved, device.read(), path)))


def _mechanism_key(component: str, mechanism: str) -> int:
    return zlib.crc32(f"{component}\0{mechanism}".encode())


def _what_differs(saved: Backup, reading: Reading, path: PathLike) -> Iterator[str]:
    """What the firmware has no place for, and what the backup could not tell it."""
    folds = [each for each in reading.components.values() if each.folded_pieces]
    has_every_fold = bool(folds) and all(each.coverage >= WHOLE_COVERAGE for each in folds)
    stays = f"so its history stays in {path} alone."
    for name, piece in zip(saved.components, saved.pieces[1:], strict=False):
        if (result := reading.components.get(name)) is None:
            if not (has_every_fold and name.startswith(FOLD_PREFIX)):  # a fold is found by its members
                yield f"This firmware has no component {name!r}, {stays}"
            continue
        keys = {int.from_bytes(e[1:5], "little") for e in _items(piece) if e[0] & 0x7F == _MECHANISM_ITEM}
        # A backup has only a mechanism's key, and most are named after their law.
        laws = {_mechanism_key(name, law): f" {law!r}" for law in _LAWS}
        for key in sorted(keys - {_mechanism_key(name, each) for each in result.mechanisms}):
            yield f"This firmware lacks the wear-out mechanism{laws.get(key, '')} of {name!r}, {stays}"
    for name, result in reading.components.items():
        if result.coverage < WHOLE_COVERAGE:
            yield f"Only {percent(result.coverage)} of the age of {name!r} is known. The rest is filled in."
