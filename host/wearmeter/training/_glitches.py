"""Readings that a bus or a sensor made up."""

import numpy as np

from wearmeter._base import Bools, Floats

_FEWEST_ROWS = 12
_LONGEST_ROWS = 3  # a longer excursion may be real
_RARE_SHARE = 0.05
_MOST_TRIED = 20
_FAR_SPANS, _FAR_SPANS_UNTIMED = 3.0, 10.0
_LEAST_SPIKE_K, _SPIKE_STEPS = 5.0, 6.0
_PULSE_SHARE = 0.25  # of an input's span
# What a word holds when it holds nothing, at any decimal scale.
_FULL_SCALES = (2.0**15, 2.0**16, 2.0**31, 2.0**32)


def _median(values: Floats, rows: int) -> Floats:
    from scipy.ndimage import median_filter

    found: Floats = median_filter(values, rows, mode="mirror")
    return found


def _is_full_scale(values: Floats) -> Bools:
    with np.errstate(divide="ignore", invalid="ignore"):
        decades = np.log10(np.abs(values)[:, None] / _FULL_SCALES)
        return np.asarray((np.abs(decades - np.round(decades)) < 3e-5).any(axis=1))


def _is_felt(celsius: Floats, first: int, end: int) -> bool:
    """Did a temperature move unusually far during these rows, or just after?"""
    rows = 2 * (end - first)
    moves_k = np.abs(celsius[rows:] - celsius[:-rows])
    own_k = moves_k[max(first - rows // 2, 0) : first + 1]
    return bool(np.isfinite(own_k).any() and np.nanmax(own_k) > 2 * np.nanquantile(moves_k, 0.9))


def garbled(values: Floats, temperatures: list[Floats] | None) -> Bools:
    """Rare values far beyond all others. A recording has `temperatures`, which feel a pulse that is real."""
    if len(values) < _FEWEST_ROWS:
        return np.zeros(len(values), bool)
    is_word = _is_full_scale(values)
    usual = values if is_word.mean() > 0.5 else values[~is_word]
    low, high = np.quantile(usual, (_RARE_SHARE, 1 - _RARE_SHARE), method="nearest")
    if temperatures is None:
        margin = _FAR_SPANS_UNTIMED * max(high - low, -low, high)
    else:
        lasting = _median(usual, 2 * max(_LONGEST_ROWS, min(len(usual) // 200, 50)) + 1)
        low, high = min(low, lasting.min()), max(high, lasting.max())
        margin = _FAR_SPANS * max(high - low, 0.1 * max(-low, high))
    found = np.asarray((margin > 0) & ((values < low - margin) | (values > high + margin)))
    runs = np.flatnonzero(np.diff(found & ~is_word, prepend=False, append=False)).reshape(-1, 2)
    tried = runs[:: len(runs) // _MOST_TRIED + 1].tolist()
    felt = [any(_is_felt(celsius, *run) for celsius in temperatures or ()) for run in tried]
    return found & is_word if 2 * sum(felt) > len(felt) else found


def _excursion(values: Floats) -> Floats:
    """How far each value lies beyond both the readings before it and those after."""
    reach, padded = _LONGEST_ROWS, np.pad(values, 2 * _LONGEST_ROWS, mode="reflect")
    around = _median(padded, 2 * reach - 1)
    before, after = around[reach : reach + len(values)], around[3 * reach : 3 * reach + len(values)]
    found: Floats = np.abs(values - np.clip(values, np.minimum(before, after), np.maximum(before, after)))
    # Mirrored, a ramp at either end looks like a peak; but unlike a spike it has no kink.
    for ends, readings in ((found, values), (found[::-1], values[::-1])):
        ends[:reach] = np.minimum(ends[:reach], np.abs(np.diff(readings[: reach + 2], 2)).max())
    return found


def _dropped(celsius: Floats, limit_k: float) -> Bools:
    """Runs of exactly zero, of any length, that a jump leads into or out of: a bus that had no value."""
    is_zero = celsius == 0
    run = np.cumsum(np.diff(is_zero, prepend=False))
    jumps = np.flatnonzero(np.abs(np.diff(celsius)) > limit_k)
    return np.asarray(is_zero & np.isin(run, run[np.append(jumps, jumps + 1)]))


def spikes(celsius: Floats, drives: list[Floats]) -> Bools:
    """Brief jumps of a temperature that no pulse of the other inputs explains."""
    found, read = np.zeros(len(celsius), bool), np.flatnonzero(np.isfinite(celsius))
    if len(read) < _FEWEST_ROWS:
        return found
    limit_k = max(_LEAST_SPIKE_K, _SPIKE_STEPS * float(np.quantile(np.abs(np.diff(celsius[read])), 0.75)))
    excursion_k = np.zeros(len(celsius))
    excursion_k[read] = _excursion(celsius[read])
    found[read] = _dropped(celsius[read], limit_k)
    is_brief = excursion_k > limit_k
    if not is_brief.any():
        return found
    is_pulse = np.zeros(len(celsius), bool)
    for values in drives:
        # An input's noise is no pulse, however little else it does.
        is_pulse |= _excursion(values) > _PULSE_SHARE * max(np.ptp(values), 0.2 * np.abs(values).max())
    is_pulse[1:] |= is_pulse[:-1].copy()  # the reading may come a row late
    # Where pulses come all the time, they excuse only what they usually do.
    usual_k = float(np.quantile(excursion_k[is_pulse], 0.9)) if is_pulse.sum() >= _FEWEST_ROWS else np.inf
    return np.asarray(found | is_brief & ~(is_pulse & (excursion_k <= 3 * usual_k)))
