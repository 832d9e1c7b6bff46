"""What a temperature model's validation error means for failure rate and remaining life."""

import math
from dataclasses import dataclass

import numpy as np

from wearmeter.analysis._swings import range_factor
from wearmeter.project import Component, Mechanism, Model, Temperature
from wearmeter.project._internal import REFERENCE_RANGE_K, as_read, wear_factor
from wearmeter.project.laws import CycleLaw
from wearmeter.reliability.fides import thermal_stress
from wearmeter.reliability.wearout import remaining_life_h
from wearmeter.results import ComponentResult, MechanismResult, Reading


@dataclass(frozen=True)
class Band:
    """Lowest and highest values, if every temperature and swing were off by one RMSE for the whole life.

    Where validation found the swings further off than that, that end of the band takes them so.
    """

    error_k: float
    fit: tuple[float, float]
    rlt_h: tuple[float, float]


@dataclass(frozen=True)
class Bands:
    components: dict[str, Band]
    system: Band


def thermal_factor(component: Component, temperature_c: float, shift_k: float) -> float:
    """What a shift in temperature multiplies the FIDES thermal stress by."""
    part = component.part
    return float(thermal_stress(part, temperature_c + shift_k) / thermal_stress(part, temperature_c))


def _further_swing(temperature: Temperature, swing: float, shift_k: float) -> float:
    """What the validated swing ratio multiplies a range by, beyond the `swing` that the shift gave it."""
    validated = range_factor(temperature._swing_ratio)
    if shift_k > 0:
        return max(validated / swing, 1.0)
    return min(validated / swing, 1.0)


def _wear(
    component: Component, mechanism: Mechanism, temperature_c: float, shift_k: float, wear: MechanismResult
) -> float:
    factor, law, point = (
        wear_factor(mechanism, temperature_c, shift_k, wear.stress_point),
        mechanism.law,
        wear.stress_point or {},
    )
    if not isinstance(law, CycleLaw) or mechanism.line_swing_k or not point.get("range_k"):
        return factor
    shifted_k = max(point["range_k"] + shift_k, point["range_k"] / 2)
    is_own = component.junction and component.junction.error_k is not None
    temperature = component.junction if component.junction and is_own else component.case
    further = _further_swing(temperature, shifted_k / point["range_k"], shift_k)
    lives = law.cycles_to_failure(shifted_k * np.array([1, further]), point.get("mean_c", temperature_c), 1.0)
    return factor * float(lives[0] / lives[1]) if np.isfinite(lives[0]) else factor


def _shifted(
    model: Model, component: Component, result: ComponentResult, point: tuple[float, float], shift_k: float
) -> tuple[float, float]:
    temperature_c, range_k = point
    swing = max(1 + shift_k / range_k, 0.5) if range_k else 1.0
    swing *= _further_swing(component.case, swing, shift_k)
    factors = {
        "thermal": thermal_factor(component, temperature_c, shift_k),
        "solder": swing**1.9,
        "case": swing**4,
    }
    weights = model.fit_weights(component)
    fit = result.fit + sum(weights[name] * result.stress[name] * (f - 1) for name, f in factors.items())
    lives_h = [_random_life_h(fit, result.hours)]
    by_name = {mechanism.name: mechanism for mechanism in component.mechanisms}
    for name, wear in result.mechanisms.items():
        factor = _wear(component, by_name[name], temperature_c, shift_k, wear) if name in by_name else 1
        worn = (wear.damage - wear.prior_damage) * factor
        per_h = worn * wear.repeat_factor / wear.hours if wear.hours else 0.0
        lives_h.append(remaining_life_h(wear.prior_damage + worn, per_h))
    return fit, min(lives_h)


def _random_life_h(fit: float, hours: float) -> float:
    return max(0.0, 1e9 / fit - hours) if fit > 0 else math.inf


def bands(model: Model, reading: Reading, points: dict[str, tuple[float, float]] | None = None) -> Bands:
    """Bands from each law's slope at `points` (see `Reference.stress_points`), or at the last temperature."""
    known, found = {component.name: component for component in as_read(model, reading).components}, {}
    for name, result in reading.components.items():
        component = known.get(name)
        error_k = component._error_k if component else 0.0
        cool = hot = (result.fit, result.rlt_h)
        if component and error_k:
            point = (points or {}).get(name, (result.junction_c, REFERENCE_RANGE_K))
            cool, hot = (_shifted(model, component, result, point, shift) for shift in (-error_k, error_k))
        found[name] = Band(error_k, (cool[0], hot[0]), (hot[1], cool[1]))
    low, high = (sum(b.fit[end] * reading.components[n].count for n, b in found.items()) for end in (0, 1))
    shortest_h = min(_random_life_h(high, reading.hours), *(band.rlt_h[0] for band in found.values()))
    longest_h = min(_random_life_h(low, reading.hours), *(band.rlt_h[1] for band in found.values()))
    worst_k = max(band.error_k for band in found.values())
    return Bands(found, Band(worst_k, (low, high), (shortest_h, longest_h)))
