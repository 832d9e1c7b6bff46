"""A thermal network's steps, in the subset of Python that numba compiles."""

import math

from wearmeter._base import Floats

LEAST_MARGIN = 1 / 16  # of a loss that would run away within one step
WIDEST_K = 8000.0  # a pulse through a slow lag may aim far above any real temperature


def step(
    loss_k: Floats,
    inner_c: Floats,
    outer_c: Floats,
    first_c: Floats,
    kept: Floats,
    gains: Floats,
    weights: Floats,
    warming: tuple[float, float, float, float, float],
    sinking: tuple[int, float, float, float, float],
    states: Floats,
    celsius: Floats,
) -> None:
    """Advance `states` and fill `celsius`. The inner base goes through the lags, and the outer one does not.

    `kept` is each state's share in a reading, and `gains` has a row of 1 − exp(−Δt/τ) for each step, or one
    for all. Where `first_c` is a number, the states begin anew so as to give that reading.
    `sinking` names the lag that is a heat sink, or has −1. What it changes in a step counts at once, by
    `weights`.
    """
    per_k, at_c, low_c, high_c, least_slope = warming
    sink, feed, sensed, fan_start_c, boost = sinking
    direct, most_k = 1 - kept.sum(), loss_k.max() if len(first_c) else 0.0
    for row in range(len(loss_k)):
        aim = inner_c[row] + loss_k[row]
        slope = max(per_k * max(loss_k[row], 0.0), least_slope)
        if len(first_c) and not math.isnan(first_c[row]):
            warmed = aim + slope * (min(max(first_c[row], low_c), high_c) - at_c)
            # A rise is put down to the faster lags, as far as this load explains it, and then to the slowest,
            # as far as any load does. All share what is left.
            slowest, rise_k = gains[0].argmin(), warmed - inner_c[row]
            left_k = first_c[row] - outer_c[row] - inner_c[row] - direct * rise_k
            states[:] = 0.0
            if feed == 0:  # a reading says nothing of a sink that it only follows
                faster_k = (1 - direct - kept[slowest]) * rise_k
                settled = min(max(left_k / faster_k, 0.0), 1.0) if faster_k > 1e-9 else 0.0
                left_k -= settled * faster_k
                states[:] = settled * rise_k
                states[slowest] = max(min(left_k / max(kept[slowest], 1e-9), most_k), 0.0)
                left_k -= kept[slowest] * states[slowest]
            states += inner_c[row] + left_k / max(1 - direct, 1e-9)
        held = outer_c[row]
        for lag in range(len(kept)):
            held += kept[lag] * states[lag]
        if slope != 0:
            # The loss is that of the step's own end, so no tick is too long.
            above_k = (held + direct * aim - at_c) / max(1 - max(direct, 0.0) * slope, LEAST_MARGIN)
            aim += slope * min(max(above_k, low_c - at_c), high_c - at_c)
            aim = min(max(aim, -WIDEST_K), WIDEST_K)
        celsius[row] = held + direct * aim
        own = min(row, len(gains) - 1)
        if sink < 0:
            for lag in range(len(kept)):
                states[lag] += gains[own, lag] * (aim - states[lag])
            continue
        still_k = states[sink] + gains[own, sink] * (aim - states[sink]) - inner_c[row]
        # The fan runs for as much of the step as holds its thermostat at the start, or for all of it.
        regulated_k = (fan_start_c - inner_c[row] - outer_c[row]) / sensed
        rise_k = min(max(regulated_k, still_k / (1 + boost * gains[own, sink])), still_k)
        states[sink] = inner_c[row] + rise_k
        celsius[row] += weights[sink] * (rise_k - still_k)
        fed_k = feed * (states[sink] - aim)
        for lag in range(len(kept)):
            if lag != sink:
                states[lag] += gains[own, lag] * (aim + fed_k - states[lag])
                celsius[row] += weights[lag] * gains[own, lag] * fed_k
