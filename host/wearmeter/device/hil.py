"""Hardware in the loop: the device and the reference run one profile, and are compared."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from wearmeter._base import PathLike, Progress, write_atomically
from wearmeter.analysis import Prediction, open_mission
from wearmeter.analysis._internal import Profile, _concluded
from wearmeter.device._generation import generated_dir, write_project
from wearmeter.device._trial_measurements import give_new_values, measured_pairs, probe_pairs
from wearmeter.device.client import Device
from wearmeter.device.link import BAUD
from wearmeter.device.player import Player, RestartedError
from wearmeter.device.targets import EMULATED, connect
from wearmeter.project import Model
from wearmeter.project._internal import as_on_chip, as_read
from wearmeter.reference import Reference, Rows
from wearmeter.reference._internal import in_whole_stops
from wearmeter.results import Reading, to_json

TEMPERATURE_TOLERANCE_K = 0.02
RATE_TOLERANCE = 0.002  # FIT, MTBF and remaining life
DAMAGE_TOLERANCE = 0.005
_RISK_TOLERANCE = 0.01
_RESOLVED_RISK = 1e-15
_RESOLVED_DAMAGE = 1e-15  # the sums' last bit is 5e-20 a term
_SAMPLED_INSTANTS = 24
_RUNS = 3


@dataclass(frozen=True)
class Check:
    """`difference` is in kelvin for temperatures, and relative otherwise."""

    component: str | None  # None for the converter
    quantity: str
    device: float
    reference: float
    difference: float
    tolerance: float
    passed: bool

    def describe(self) -> str:
        return (
            f"{self.component or 'Converter'}: {self.quantity} is {self.device:.6g} on the device and "
            f"{self.reference:.6g} in the reference: {self.difference:.3g} apart, against {self.tolerance:g}."
        )


@dataclass(frozen=True)
class HilResult:
    passed: bool
    target: str
    model_hash: str
    device: Reading
    reference: Prediction
    checks: tuple[Check, ...]  # for temperatures, the worst of the sampled instants
    retries: int
    notes: tuple[str, ...]


def _check(
    component: str | None, quantity: str, device: float, reference: float, tolerance: float, scale: float
) -> Check:
    difference = (
        0.0 if device == reference else abs(device - reference) / scale if 0 < scale < math.inf else math.inf
    )
    return Check(component, quantity, device, reference, difference, tolerance, difference <= tolerance)


def _temperature_checks(device: Reading, reference: Reading) -> Iterator[Check]:
    for name, expected in reference.components.items():
        for quantity in ("temperature_c", "junction_c"):
            pair = (getattr(each, quantity) for each in (device.components[name], expected))
            yield _check(name, quantity, next(pair), next(pair), TEMPERATURE_TOLERANCE_K, 1.0)


def compare(device: Reading, reference: Reading) -> list[Check]:
    """Every figure of two readings but the temperatures."""
    checks = []
    pairs: list[tuple[str | None, Any, Any]] = [
        (n, device.components[n], r) for n, r in reference.components.items()
    ]
    for name, found, expected in [*pairs, (None, device.system, reference.system)]:
        for quantity in ("fit", "mtbf_h", "rlt_h", "recent_rlt_h"):
            value = getattr(expected, quantity)
            # Remaining life is a life less the age. Near its end, it is judged against a quarter of the age.
            scale = max(value, reference.hours / 4) if "rlt" in quantity else value
            tolerance = DAMAGE_TOLERANCE if quantity == "recent_rlt_h" else RATE_TOLERANCE
            checks.append(_check(name, quantity, getattr(found, quantity), value, tolerance, scale))
        if found.alarm_risk is not None and expected.alarm_risk is not None:
            risks, scale = (found.alarm_risk, expected.alarm_risk), max(expected.alarm_risk, _RESOLVED_RISK)
            checks.append(_check(name, "alarm_risk", *risks, _RISK_TOLERANCE, scale))
    for name, found, expected in pairs:
        for label, wear in expected.mechanisms.items():
            scale = max(wear.damage, _RESOLVED_DAMAGE)
            damage = found.mechanisms[label].damage
            checks.append(_check(name, f"{label} damage", damage, wear.damage, DAMAGE_TOLERANCE, scale))
            if wear.law_error:
                errors = (found.mechanisms[label].law_error, wear.law_error)
                checks.append(_check(name, f"{label} law_error", *errors, RATE_TOLERANCE, wear.law_error))
    checks.append(_check(None, "hours", device.hours, reference.hours, 1e-9, reference.hours))
    for quantity in ("off_h", "out_of_range_h", "sensor_failed_h"):
        times = (getattr(device.system, quantity), getattr(reference.system, quantity))
        checks.append(_check(None, quantity, *times, RATE_TOLERANCE, reference.hours))
    return checks


def _play(
    device: Device, model: Model, stream: Iterator[Rows], progress: Progress | None
) -> tuple[Reading, Reference, list[Check]]:
    probed = [_check(*each) for each in probe_pairs(device, model)]
    player, reference = Player(device, model), Reference(model, stack_depth=model.device.rainflow_depth)
    self_test = _check(None, "self-test", float(player.self_test()), 1.0, 0.0, 1.0)
    give_new_values(player, device, model)
    worst: dict[tuple[str | None, str], Check] = {}
    reading, start = device.read(), 0.0
    chip = as_read(model, reading)
    for rows in in_whole_stops(model, stream):
        total, done, rest = int(rows.ticks.sum()), 0, rows
        instants = max(1, round(_SAMPLED_INSTANTS * (rows.done_share - start)))
        while len(rest):
            # An odd stride keeps the instants from all falling on one phase of a periodic load.
            piece, rest = rest.split(math.ceil(total / (instants + 0.381)))
            reference.run(piece)
            while len(piece):
                head, piece = piece.split(max(1, total // 200, 500))
                player.play(head)
                done += int(head.ticks.sum())
                if progress:
                    progress(start + (rows.done_share - start) * done / total)
            reading = device.read()
            player.check()
            for check in _temperature_checks(reading, as_on_chip(chip, reference.reading())):
                key = (check.component, check.quantity)
                worst[key] = max(check, worst.get(key, check), key=lambda each: each.difference)
        start = rows.done_share
    measured = [
        _check(*e) for e in measured_pairs(player, device, model, as_on_chip(chip, reference.reading()))
    ]
    return reading, reference, [self_test, *worst.values(), *probed, *measured]


def run_hil(
    device: Device,
    model: Model,
    mission: Callable[[], tuple[Iterator[Rows], list[str]]],
    progress: Progress | None = None,
) -> HilResult:
    """Compare a connected test build with the reference. `mission` is opened again if the device restarts."""
    restarts = 0
    while True:
        stream, notes = mission()
        try:
            reading, reference, checks = _play(device, model, stream, progress)
            break
        except RestartedError:
            if (restarts := restarts + 1) == _RUNS:
                raise
    expected = _concluded(reference, reference.reading(), notes)  # a unit does not know that its past repeats
    checks += compare(reading, as_on_chip(as_read(model, reading), expected))
    found = list(expected.notes)
    if reading.system.alarm_risk is None:
        found.append("The firmware is too old to report its risk, so that was not compared. Flash it again.")
    if restarts:
        found.append("The device restarted in mid-run, so the profile was played again from its start.")
    if early := sum(each.early_closures for each in reading.components.values()):
        found.append(
            f"Full rainflow stacks closed {early:,} small cycles early, on both sides. `predict` has no such "
            "limit: if its figures differ, raise device.rainflow_depth."
        )
    passed = all(check.passed for check in checks)
    link = device.link
    return HilResult(
        passed, link.name, model.hash, reading, expected, tuple(checks), link.retries, tuple(found)
    )


def hil(
    project: PathLike,
    profile: Profile,
    target: str = "native",
    *,
    baud: int = BAUD,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> HilResult:
    """Generate and build as needed, stream the profile to `native`, `qemu` or a port, and compare."""
    if not isinstance(profile, str | os.PathLike | Rows):
        profile = list(profile)
    model, stream, _ = open_mission(project, profile, reading)
    next(stream, None)  # a bad profile should fail before the build, not after it
    directory, generated = generated_dir(project), []
    if target in EMULATED:
        generated = [n for n in write_project(model, directory, keep_edits=True).notes if "edited" in n]

    def mission() -> tuple[Iterator[Rows], list[str]]:
        _, rows, notes = open_mission(project, profile, reading)
        notes += generated
        return rows, notes

    with connect(target, directory, baud=baud) as device:
        result = run_hil(device, model, mission, progress)
    write_atomically(directory.parent / "hil.json", json.dumps(to_json(result), indent=1))  # for the report
    return result
