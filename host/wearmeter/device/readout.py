"""Reading a converter in the field, or an emulated one that plays a profile: live, or into a passport."""

import math
import os
import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from wearmeter._base import PathLike, Progress
from wearmeter._schema import explain
from wearmeter.device.client import Device, Identity
from wearmeter.device.link import BAUD
from wearmeter.device.targets import EMULATED, connect
from wearmeter.errors import DeviceError, InputError
from wearmeter.field import PASSPORT_VERSION, Passport, cautions
from wearmeter.field._internal import record_cautions
from wearmeter.results import Reading, to_json

if TYPE_CHECKING:
    from wearmeter.analysis._internal import Profile
    from wearmeter.device.player import Player
    from wearmeter.reference import Rows

_TICKS_A_STEP = 1000
_PATIENCE_S = 3.0


@dataclass(frozen=True)
class Port:
    device: str
    description: str


@dataclass(frozen=True)
class Sample:
    """One look at a converter."""

    time: datetime
    identity: Identity
    reading: Reading
    emulated: bool

    def cautions(self) -> tuple[str, ...]:
        is_lost = "history-lost" in self.reading.system.flags
        found = cautions(self.emulated, self.identity.is_test_build, self.identity.simulated_model, is_lost)
        return found + record_cautions(self.reading.system)

    def record(self) -> dict[str, Any]:
        """As plain JSON values, under the keys that a passport uses."""
        identity = self.identity
        return {
            "read_at": self.time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "name": identity.name,
            "serial": identity.serial,
            "model_hash": identity.model_hash,
            "emulated": self.emulated,
            "test_build": identity.is_test_build,
            "simulated_model": identity.simulated_model,
            "history_lost": "history-lost" in self.reading.system.flags,
            **to_json(self.reading),
        }


@dataclass(frozen=True)
class Outage:
    """The converter has stopped answering, and is being waited for."""

    cause: str


def list_ports() -> list[Port]:
    """This computer's serial ports, USB adapters first."""
    from serial.tools.list_ports import comports

    found = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    return [Port(port.device, "" if port.description == "n/a" else port.description) for port in found]


@contextmanager
def _attach(
    port: str,
    project: PathLike | None,
    profile: "Profile | None",
    baud: int,
    reading: Mapping[str, Any] | None,
    step_h: float | None = None,
    progress: Progress | None = None,
    *,
    unit: int | None,
    parity: str,
) -> Iterator[tuple[Device, Iterator[None]]]:
    """A device, and an iterator that plays a further step of the profile into an emulated one."""
    if port not in EMULATED:
        if project is not None or profile is not None:
            raise InputError(f"{port}: a unit is only read. --project and --profile go with qemu or native.")
        with connect(port, baud=baud, patience_s=_PATIENCE_S, unit=unit, parity=parity) as device:
            yield device, iter(())
        return
    if unit is not None:
        raise InputError(f"{port!r} plays its profile over wearmeter's own link. Leave out --unit.")
    if project is None or profile is None:
        raise InputError(f"{port!r} is an emulator, and has nothing to play. Give --project and --profile.")
    from wearmeter.analysis import in_steps, open_mission
    from wearmeter.device._generation import generated_dir, write_project
    from wearmeter.device.player import Player

    model, stream, _ = open_mission(project, profile, reading)
    first = next(stream, None)  # a bad profile should fail before the build, not after it
    write_project(model, generated_dir(project), keep_edits=True)
    with connect(port, generated_dir(project)) as device:
        player = Player(device, model)
        ticks = _TICKS_A_STEP if step_h is None else model.ticks(step_h * 3600)
        yield device, _play(player, in_steps(chain([first] if first else [], stream), ticks, progress), ticks)


def _play(player: "Player", stream: Iterator["Rows"], ticks: int) -> Iterator[None]:
    """Pause after every `ticks`, wherever the file's chunks end, and at the end."""
    owed = ticks
    for rows in stream:
        while len(rows):
            head, rows = rows.split(owed)
            player.play(head)
            if (owed := owed - int(head.ticks.sum())) <= 0:
                owed = ticks
                yield
    if owed < ticks:
        yield


def _sample(device: Device, emulated: bool) -> Sample:
    reading = device.read()  # first, since it may find that another unit is plugged in
    return Sample(datetime.now(UTC), device.identity, reading, emulated)


def monitor(
    port: str,
    *,
    every_s: float = 1.0,
    wait_s: float = math.inf,
    baud: int = BAUD,
    project: PathLike | None = None,
    profile: "Profile | None" = None,
    step_h: float | None = None,
    reading: Mapping[str, Any] | None = None,
    unit: int | None = None,
    parity: str = "none",
) -> Generator[Sample | Outage, None, None]:
    """A `Sample` every `every_s`. A unit that falls silent gives one `Outage`, and `wait_s` to come back.

    `qemu` and `native` play `step_h` of the profile (1,000 ticks by default) a sample, and end with it.
    `unit` is a Modbus address.
    """
    if not (0 <= every_s <= 1e6 and wait_s >= 0 and (step_h is None or 0 < step_h <= 1e7)):
        raise InputError("Give 0 to 1e6 seconds for --every, 0 or more for --wait, and a positive --step-h.")
    emulated = port in EMULATED
    with _attach(port, project, profile, baud, reading, step_h, unit=unit, parity=parity) as (device, steps):
        lost_at_s, due_s = None, time.monotonic()
        for _ in steps if emulated else iter(int, 1):
            time.sleep(max(0.0, due_s - time.monotonic()))
            due_s = max(due_s + every_s, time.monotonic())
            try:
                sample = _sample(device, emulated)
            except DeviceError as error:
                is_new, lost_at_s = lost_at_s is None, lost_at_s or time.monotonic()
                if emulated or time.monotonic() - lost_at_s >= wait_s:
                    raise
                due_s = time.monotonic() + 0.2
                if is_new:
                    yield Outage(str(error))
            else:
                lost_at_s = None
                yield sample


def read_passport(
    port: str | Device,
    *,
    baud: int = BAUD,
    project: PathLike | None = None,
    profile: "Profile | None" = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    unit: int | None = None,
    parity: str = "none",
) -> Passport:
    """The passport of a connected device, of the unit on a port, or of an emulator after a whole profile."""
    if isinstance(port, Device):
        return _passport(port, _sample(port, port.link.name in EMULATED))
    if not isinstance(profile, str | os.PathLike | None) and isinstance(profile, Iterable):
        profile = list(profile)  # it is run twice
    with _attach(port, project, profile, baud, reading, progress=progress, unit=unit, parity=parity) as (
        device,
        steps,
    ):
        for _ in steps:
            pass
        sample = _sample(device, port in EMULATED)
        if project is not None and profile is not None:
            sample = replace(sample, reading=_as_repeating(sample.reading, project, profile, reading))
        return _passport(device, sample)


def _as_repeating(
    played: Reading, project: PathLike, profile: "Profile", reading: Mapping[str, Any] | None
) -> Reading:
    """An emulator's profile stands for a life, as it does for `predict`."""
    from wearmeter.analysis import open_mission
    from wearmeter.analysis._internal import with_outlook
    from wearmeter.project._internal import as_on_chip, as_read
    from wearmeter.reference import Reference
    from wearmeter.reference._internal import with_rates_of

    model, stream, _ = open_mission(project, profile, reading)
    reference, chip = Reference(model), as_read(model, played)
    for rows in stream:
        reference.run(rows)
    once, repeating = (as_on_chip(chip, each) for each in (reference.reading(), reference._repeating()))
    return with_outlook(with_rates_of(played, once, repeating))


def _passport(device: Device, sample: Sample) -> Passport:
    counters = device.counters()
    document = sample.record() | {
        "format": "wearmeter-passport",
        "format_version": PASSPORT_VERSION,
        "tick_s": sample.identity.tick_us / 1e6,
        "clamped_inputs": counters.clamped_inputs,
        "failed_inputs": counters.failed_inputs,
        "event_count": counters.event_count,
        "events": to_json(device.events()),
    }
    try:
        return Passport.model_validate(document)
    except ValidationError as error:
        cause = explain(error, f"{device.link.name}: reports an impossible figure", document)
        raise DeviceError(str(cause)) from error
