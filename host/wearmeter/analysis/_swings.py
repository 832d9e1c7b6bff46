"""Whether a predicted temperature swings as the measured one does."""

from collections.abc import Iterable

from wearmeter._base import Floats
from wearmeter.reliability.rainflow import count_cycles

SOUND_RATIOS = (0.5, 2.0)  # ranges about 14 % off
_EXPONENT = 5
_LEAST_RANGE_K = 1.0


def _wear(pieces: Iterable[Floats]) -> float:
    return sum(float((cycles := count_cycles(each)).count @ cycles.range**_EXPONENT) for each in pieces)


def swing_ratio(predicted: Iterable[Floats], measured: Iterable[Floats]) -> float | None:
    """The rainflow sum of range⁵, predicted over measured; None where nothing swung."""
    true_sum = _wear(measured)
    return max(_wear(predicted) / true_sum, 1e-12) if true_sum >= _LEAST_RANGE_K**_EXPONENT else None


def range_factor(ratio: float) -> float:
    """What predicted ranges must be multiplied by to be true, within a factor of three."""
    return min(max(float(ratio ** (-1 / _EXPONENT)), 1 / 3), 3.0)


def swing_warning(ratio: float | None) -> str | None:
    if ratio is None or SOUND_RATIOS[0] <= ratio <= SOUND_RATIOS[1]:
        return None
    size, wear = ("small", "understated") if ratio < 1 else ("large", "overstated")
    return (
        f"its swings are too {size}: their sum of range⁵ is {ratio:.2g} times the measured one, so wear from "
        f"cycles is {wear}."
    )
