"""Discharges and pre-charges of a DC link, sound and spoiled, as its controller would sample them."""

import math
from typing import NamedTuple

import numpy as np

from wearmeter._base import Floats
from wearmeter.project._internal import _ProbeConfig

_MOST_SAMPLES = 2_000_000


class LinkRun(NamedTuple):
    link_v: Floats
    current_a: Floats
    celsius: float


def link_run(
    probe: _ProbeConfig,
    farads: float,
    series_ohm: float,
    *,
    load: float = 0.0,
    noise: float = 0.0,
    seed: int = 0,
) -> LinkRun:
    """Through the bleeder, or else `series_ohm`, to whole millivolts and milliamperes.

    `load` is a constant power that no sensor sees, as a share of the resistor's in the middle of the window.
    `noise` is a share of each sensor's greatest value.
    """
    (low_v, high_v), ohm = probe.volts, probe.bleeder_ohm or series_ohm
    full_v, middle_v, discharges = (
        high_v + (high_v - low_v) / 8,
        (low_v + high_v) / 2,
        probe.method == "discharge",
    )
    target_v = 0.0 if discharges else full_v
    load_w = load * middle_v * abs(target_v - middle_v) / ohm
    kept, volts = math.exp(-probe.sample_s / (ohm * farads)), [full_v - target_v]
    beyond_v = (low_v * 0.9, (high_v + full_v) / 2)
    while (volts[-1] > beyond_v[0] if discharges else volts[-1] < beyond_v[1]) and len(volts) < _MOST_SAMPLES:
        settles_v = target_v - ohm * load_w / max(volts[-1], middle_v / 2 if discharges else middle_v)
        volts.append(settles_v + (volts[-1] - settles_v) * kept)
        if abs(volts[-1] - volts[-2]) < 1e-3 * full_v * (1 - kept):  # a load holds it short of the end
            break
    link_v, random = np.array(volts), np.random.default_rng(seed)
    current_a = np.zeros(len(link_v)) if discharges else (full_v - link_v) / ohm
    sensed = (np.round(e + noise * e.max() * random.standard_normal(len(e)), 3) for e in (link_v, current_a))
    return LinkRun(np.maximum(next(sensed), 0.0), next(sensed), sum(probe.temperature_c) / 2)
