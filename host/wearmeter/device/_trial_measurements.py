"""Invented measurements for `hil`: the probe's runs, and a value for each indicator."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearmeter.device.client import Device
from wearmeter.device.player import Player
from wearmeter.device.protocol import INVALID_INPUT
from wearmeter.project import Model
from wearmeter.project._internal import _IndicatorConfig, _ProbeConfig
from wearmeter.reference._internal import ProbeStatus, probed
from wearmeter.reliability._internal import with_alarms
from wearmeter.results import Measurement, Reading
from wearmeter.simulation._internal import LinkRun, link_run

_DRIFT = 0.5
_SAMPLES_A_TIME_CONSTANT = 200
_NOISE = 0.0005
_CAPACITANCE_TOLERANCE = 0.002
_RISK_TOLERANCE, _RESOLVED_RISK = 0.1, 1e-9  # the chip sums over fewer lives than the host


class Pair(NamedTuple):
    component: str | None
    quantity: str
    device: float
    reference: float
    tolerance: float
    scale: float


def _runs(probe: _ProbeConfig, farads: float) -> Iterator[tuple[str, LinkRun]]:
    series_ohm = _SAMPLES_A_TIME_CONSTANT * probe.sample_s / farads
    sound = link_run(probe, farads, series_ohm, noise=_NOISE)
    inside = int(np.abs(sound.link_v - sum(probe.volts) / 2).argmin())
    yield "loaded", link_run(probe, farads, series_ohm, load=0.3, noise=_NOISE)
    yield "late", LinkRun(sound.link_v[inside:][:20], sound.current_a[inside:][:20], sound.celsius)
    back = np.append(np.arange(inside), np.arange(inside, 0, -8))
    yield "interrupted", LinkRun(sound.link_v[back], sound.current_a[back], sound.celsius)
    yield "cold", sound._replace(celsius=probe.temperature_c[0] - 5)
    yield "sound", sound


def _latest(device: Device, component: str, mechanism: str, name: str) -> float:
    taken = device.read().components[component].mechanisms[mechanism].indicators[name].measurements
    return taken[-1].value if taken else 0.0


def _indicators(model: Model) -> Iterator[tuple[str, str, str, _IndicatorConfig]]:
    for component in model.components:
        for mechanism in component.mechanisms:
            yield from ((component.name, mechanism.name, *each) for each in mechanism._indicators)


def probe_pairs(device: Device, model: Model) -> Iterator[Pair]:
    """It starts the device anew."""
    for component, mechanism, name, config in _indicators(model):
        if (probe := config.probe) is None:
            continue
        # A real discharge may take a million samples. The chip's arithmetic shows as well on a shorter one.
        real_f = (config.new or 1e-3 / config._unit_f) * config._unit_f
        short_f = _SAMPLES_A_TIME_CONSTANT * probe.sample_s / (probe.bleeder_ohm or math.inf) or real_f
        player, farads = (
            Player(device, model),
            max(min(short_f, real_f), real_f / 50) if config.new else short_f,
        )
        for label, run in _runs(probe, farads):
            wholes = (
                np.nan_to_num(np.rint(1000 * each), nan=INVALID_INPUT).astype(np.int64) for each in run[:2]
            )
            found, (status, expected_f) = (
                player._probe(next(wholes), next(wholes), run.celsius),
                probed(probe, *run),
            )
            yield Pair(component, f"{probe.method} when {label}", found, status, 0.0, 1.0)
            if status == ProbeStatus.MEASURED:
                expected = expected_f / config._unit_f
                value = _latest(device, component, mechanism, name)
                yield Pair(component, f"probed {name}", value, expected, _CAPACITANCE_TOLERANCE, expected)


def give_new_values(player: Player, device: Device, model: Model) -> None:
    for component, _, name, config in _indicators(model):
        if config.new is None:
            player._indicate(device._indicator_index(component, name), 1.0)


def measured_pairs(player: Player, device: Device, model: Model, expected: Reading) -> Iterator[Pair]:
    """The risks once every indicator is measured half way to its limit."""
    components = dict(expected.components)
    for component, mechanism, name, config in _indicators(model):
        wear = components[component].mechanisms[mechanism]
        indicator = wear.indicators[name]
        value = (config.new or 1.0) * (1 + _DRIFT * (indicator.limit - 1))
        player._indicate(device._indicator_index(component, name), value)
        taken = [Measurement(0.0, 1.0, wear.prior_damage)] * (config.new is None)
        indicator = replace(indicator, measurements=(*taken, Measurement(wear.hours, value, wear.damage)))
        wear = replace(wear, indicators=wear.indicators | {name: indicator})
        components[component] = replace(
            components[component], mechanisms=components[component].mechanisms | {mechanism: wear}
        )
    if not (names := dict.fromkeys(each[0] for each in _indicators(model))):
        return
    found, expected = device.read(), with_alarms(replace(expected, components=components), model.device)
    risks = [
        (name, found.components[name].alarm_risk, expected.components[name].alarm_risk) for name in names
    ]
    for owner, own, wanted in [*risks, (None, found.system.alarm_risk, expected.system.alarm_risk)]:
        assert own is not None and wanted is not None
        yield Pair(
            owner, "alarm_risk once measured", own, wanted, _RISK_TOLERANCE, max(wanted, _RESOLVED_RISK)
        )
