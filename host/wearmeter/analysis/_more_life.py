"""What would buy more life: the limiting parts' outlooks if cooler, less loaded or better rated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wearmeter.analysis._outlook import component_outlook, system_outlook
from wearmeter.io._internal import find_unit
from wearmeter.project import Component, Mechanism, Model
from wearmeter.project._internal import wear_factor
from wearmeter.project.laws import CycleLaw, Electrolytic, Film, Insulation, TimeLaw
from wearmeter.reference import Reference, Rows
from wearmeter.reliability._internal import is_semiconductor, scaled
from wearmeter.results import ComponentResult, Outlook, Reading

COOLER_K, LESS_LOAD = 5.0, 0.1
_MOST_PARTS = 3
_NEAR = 5.0  # times the converter's B10: a part that lasts longer hardly limits it
_LOADS = ("current", "power", "apparent power", "torque")
_CLASSES_C: dict[type, tuple[float, ...]] = {
    Electrolytic: (85, 105, 125, 135, 150),
    Film: (70, 85, 105, 125),
    Insulation: (105, 120, 130, 155, 180, 200, 220),
}
_SMALLER_SWING = 0.8  # the next size of a switch has about a fifth less resistance


@dataclass(frozen=True)
class Change:
    label: str
    outlook: Outlook  # of the component
    system: Outlook  # of the converter, with only that component changed


@dataclass(frozen=True)
class MoreLife:
    """Each is None where it does not apply."""

    now: Outlook
    cooler: Change
    less_load: Change | None
    better: Change | None


def more_life(model: Model, reading: Reading, stream: Iterable[Rows]) -> dict[str, MoreLife]:
    """`stream` is the profile that gave the reading, once more. Each change holds from new."""
    outlooks = {
        name: each.outlook for name, each in reading.components.items() if each.outlook and each.outlook.limit
    }
    ranked = sorted(
        (each for each in model.components if each.name in outlooks), key=lambda e: outlooks[e.name].b10_h
    )
    near_h = _NEAR * outlooks[ranked[0].name].b10_h if ranked else 0.0
    parts = [each for each in ranked if outlooks[each.name].b10_h <= near_h and not each.weibull][
        :_MOST_PARTS
    ]
    lighter = _with_less_load(model, parts, stream)

    def change(name: str, label: str, result: ComponentResult) -> Change:
        whole = replace(reading, components=reading.components | {name: result})
        return Change(label, component_outlook(result), system_outlook(whole))

    found = {}
    for part in parts:
        name, result = part.name, reading.components[part.name]
        points = {each.name: result.mechanisms[each.name].stress_point for each in part.mechanisms}
        cooler = {
            each.name: wear_factor(each, result.junction_c, -COOLER_K, points[each.name])
            for each in part.mechanisms
        }
        steps = {
            each.name: step
            for each in part.mechanisms
            if (step := _next_rating(part, each, points[each.name]))
        }
        labels = ", ".join(dict.fromkeys(label for label, _ in steps.values()))
        found[name] = MoreLife(
            outlooks[name],
            change(name, f"{COOLER_K:g} K less", _scaled(result, cooler)),
            change(name, f"{100 * LESS_LOAD:g} % less load", lighter[name]) if name in lighter else None,
            change(name, labels, _scaled(result, {key: step[1] for key, step in steps.items()}))
            if steps
            else None,
        )
    return found


def _scaled(result: ComponentResult, factors: dict[str, float]) -> ComponentResult:
    mechanisms = {name: scaled(wear, factors.get(name, 1.0)) for name, wear in result.mechanisms.items()}
    return replace(result, mechanisms=mechanisms)


def _with_less_load(
    model: Model, parts: list[Component], stream: Iterable[Rows]
) -> dict[str, ComponentResult]:
    """Of those parts whose model follows a current, a power or a torque."""
    loads = {
        each.name for each in model.inputs if (unit := find_unit(each.unit)) and unit.dimension in _LOADS
    }
    loaded = tuple(part for part in parts if any(each.inputs & loads for each in part.regressors()))
    if not loaded:
        return {}
    reference = Reference(replace(model, components=loaded))
    scales = np.array([[1 - LESS_LOAD * (each.name in loads)] for each in model.inputs])
    for rows in stream:
        reference.run(replace(rows, values=rows.values * scales))
    return reference._repeating().components


def _next_rating(
    part: Component, mechanism: Mechanism, point: dict[str, float] | None
) -> tuple[str, float] | None:
    """In words, and what it multiplies the damage by."""
    law = mechanism.law
    if point is None:
        return None
    if isinstance(law, CycleLaw):
        if not is_semiconductor(part.part_name):
            return None
        swing_k = point["range_k"] * _SMALLER_SWING
        smaller = point | {"range_k": swing_k, "mean_c": point["mean_c"] - (point["range_k"] - swing_k) / 2}
        return "a fifth less loss", float(law._life(**point) / law._life(**smaller))
    if isinstance(law, TimeLaw) and type(law) in _CLASSES_C:
        # Classes lie at least 10 K apart, so a rating a few kelvin under one is of that class.
        rated_c = next((each for each in _CLASSES_C[type(law)] if each > law.rated_temperature + 5), None)
        if rated_c is None:
            return None
        better = law.model_copy(update={"rated_temperature": rated_c})
        return f"rated {rated_c:g} °C", float(law._life(**point) / better._life(**point))
    return "twice the rated life", 0.5
