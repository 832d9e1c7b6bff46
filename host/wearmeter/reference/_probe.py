"""The link's capacitance from one discharge or pre-charge: its charge over its voltage."""

from enum import IntEnum

import numpy as np

from wearmeter._base import Floats
from wearmeter.project._internal import _ProbeConfig

_LEAST_SAMPLES, _MOST_SAMPLES = 8, 1 << 18  # in each third of the window
_MOST_BEND = 1.02


class ProbeStatus(IntEnum):
    UNFINISHED = 0
    MEASURED = 1
    LATE = 2
    INTERRUPTED = 3
    LOADED = 4
    TEMPERATURE = 5
    BAD_SAMPLES = 6


def probed(
    probe: _ProbeConfig, link_v: Floats, current_a: Floats, celsius: float
) -> tuple[ProbeStatus, float]:
    """What comes of a run, and the farads if it is measured. NaN is a failed sensor."""
    (low_v, high_v), discharges = probe.volts, probe.method == "discharge"
    crossed = (high_v - link_v if discharges else link_v - low_v) / (high_v - low_v)
    furthest = np.fmax.accumulate(crossed)
    is_inside = furthest >= 0
    ends = {
        ProbeStatus.BAD_SAMPLES: np.isnan(link_v + current_a),
        ProbeStatus.LATE: is_inside & is_inside[0],
        ProbeStatus.INTERRUPTED: is_inside & (crossed < furthest - 1 / 16),
        ProbeStatus.LOADED: is_inside & discharges & (np.abs(current_a) > probe.idle_a),
        ProbeStatus.MEASURED: crossed >= 1,
    }
    reached = [
        (int(each.argmax()), place, status) for place, (status, each) in enumerate(ends.items()) if each.any()
    ]
    end, _, status = min(reached, default=(0, 0, ProbeStatus.UNFINISHED))
    if status != ProbeStatus.MEASURED:
        return status, 0.0
    flow_a = (link_v / probe.bleeder_ohm if probe.bleeder_ohm else np.maximum(current_a, 0))[:end]
    charge = np.append(0, np.cumsum(flow_a[1:] + flow_a[:-1]) / 2 * probe.sample_s)
    thirds = [np.floor(3 * furthest[:end]) == third for third in range(3)]
    if not all(_LEAST_SAMPLES <= each.sum() <= _MOST_SAMPLES for each in thirds):
        return ProbeStatus.BAD_SAMPLES, 0.0
    coulombs, volts = (
        np.array([values[each].mean() for each in thirds]) for values in (charge, link_v[:end])
    )
    early, late = np.abs(np.diff(coulombs) / np.diff(volts))
    if early > _MOST_BEND * late or late > _MOST_BEND * early:
        return ProbeStatus.LOADED, 0.0
    if not probe.temperature_c[0] <= celsius <= probe.temperature_c[1]:
        return ProbeStatus.TEMPERATURE, 0.0
    return status, float(abs((coulombs[2] - coulombs[0]) / (volts[2] - volts[0])))
