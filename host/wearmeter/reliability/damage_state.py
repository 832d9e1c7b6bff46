"""State of damage: a damage sum that depends on the order of the loads (Kim, Lee and Han, eq. 5 to 16)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats
from wearmeter.errors import InputError


@dataclass(frozen=True)
class DamageState:
    """A value after each load. The three states are 0 when new and stay at 1 from failure on."""

    cycles: Floats  # applied so far
    miner: Floats
    sod_c: Floats  # the share of life used at the present load, which rises and falls with the load
    sod_a: Floats  # the area under the isodamage curve, which rises steeply at first
    sod_lambda: Floats  # steady; its running maximum, since random loads can make it dip
    failed_at_cycles: float | None


def _area(a: float) -> float:
    if a < 1e-4:  # the closed form cancels here
        return 1 - a / 3 + a * a / 6
    return 2 * ((1 + a) * math.log1p(a) - a) / (a * a)


def state_of_damage(
    cycles_to_failure: ArrayLike, cycles: ArrayLike = 1.0, endurance_cycles: float = 1e9
) -> DamageState:
    """Apply `cycles` of each load in turn; a load is given by the life that it alone would allow.

    A load that would last `endurance_cycles` or more does no damage. The signs of the paper's eq. 7, 8
    and 10 are corrected.
    """
    lives, counts = np.atleast_1d(np.asarray(cycles_to_failure, float)), np.asarray(cycles, float)
    if lives.ndim != 1 or counts.shape not in ((), lives.shape):
        raise InputError("Give a list of lives, and one count of cycles or one for each life.")
    counts = counts + np.zeros_like(lives)
    if not (np.all(lives > 0) and np.all(np.isfinite(counts) & (counts >= 0))):
        raise InputError("Every life must be above 0, and every count of cycles a number of 0 or more.")
    if not 1 < endurance_cycles < math.inf:
        raise InputError(f"The endurance limit must be more than 1 cycle, not {endurance_cycles:g}.")

    span, applied = math.log(endurance_cycles), np.cumsum(counts)
    states = np.ones((3, len(lives)))
    a, used, failed_at = math.inf, 0.0, None
    sod_c = sod_a = sod_lambda = exponents = 0.0
    steps = 0
    for index, (life, count) in enumerate(zip(lives.tolist(), counts.tolist(), strict=True)):
        y = 1 - math.log(life) / span
        if y > 0 and count > 0:
            # No isodamage curve passes through one cycle or less, so until then the cycles just add.
            if a < math.inf:
                used = math.exp(span * (1 - y) / (1 + a * y))
            if used + count >= life * (1 - 1e-12):
                failed_at = float(applied[index] - count + max(life - used, 0.0))
                break
            used += count
            sod_c, x = used / life, math.log(used) / span
            if x > 1e-12:
                a = min(a, (1 - x - y) / (x * y))
                sod_a, steps = _area(a), steps + 1
                exponents += math.log(sod_c) / math.log(min(sod_a, 1 - 1e-16))
            sod_lambda = max(sod_lambda, sod_a ** (exponents / steps) if steps else sod_c)
        states[:, index] = sod_c, sod_a, sod_lambda
    return DamageState(applied, np.cumsum(counts / lives), states[0], states[1], states[2], failed_at)
