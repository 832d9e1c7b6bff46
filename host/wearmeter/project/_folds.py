"""Small parts that share a temperature, as the one component that the chip keeps for them."""

import math
from dataclasses import replace

from wearmeter.project._model import Component, Model, Temperature
from wearmeter.results import Reading

FOLD = "folded parts"  # its `part`
_NAME = "Small parts"
_NAME_BYTES = 36  # leaves room for a number


def folded(model: Model) -> Model:
    """The model as the chip runs it: the tracked components, then a fold for each temperature."""
    groups: dict[tuple[str | None, Temperature, Temperature | None], list[Component]] = {}
    for each in model.components:
        if each._is_folded:
            junction = each.junction if each._steady_rise_k is None else None
            groups.setdefault((each._heated_as, each.case, junction), []).append(each)
    if not groups:
        return model
    found = {each.name: each for each in model.components if not each._is_folded}
    taken = {each.name for each in model.components}
    for (owner, case, junction), members in groups.items():
        # A unit keeps its history under the name, which must outlast a change of the members.
        name = stem = (
            (f"{_NAME} at {owner}" if owner else _NAME).encode()[:_NAME_BYTES].decode(errors="ignore")
        )
        number = 1
        while name in taken or name in found:
            name = f"{stem} {(number := number + 1)}"
        found[name] = Component(name, FOLD, members[0].part, case, junction, _members=tuple(members))
    return replace(model, components=tuple(found.values()), _unfolded_hash=model.hash)


def as_read(model: Model, reading: Reading) -> Model:
    """Folded, if the reading is a unit's."""
    return folded(model) if any(each.part == FOLD for each in reading.components.values()) else model


def as_on_chip(chip: Model, reading: Reading) -> Reading:
    """A reading of every part, with each fold's members summed."""
    found = {}
    for component in chip.components:
        if not component._members:
            found[component.name] = reading.components[component.name]
            continue
        results = [reading.components[each.name] for each in component._members]
        fit, first = sum(each.fit * each.count for each in results), results[0]
        mtbf_h = 1e9 / fit if fit else math.inf
        weights, stress = chip.fit_weights(component), dict(first.stress)
        for name in ("thermal", "humidity"):
            own = (chip.fit_weights(each)[name] * each.count for each in component._members)
            total = sum(weight * each.stress[name] for weight, each in zip(own, results, strict=True))
            stress[name] = total / weights[name] if weights[name] else 0.0
        found[component.name] = replace(
            first,
            part=FOLD,
            count=1,
            needed=1,
            fit=fit,
            mtbf_h=mtbf_h,
            rlt_h=max(0.0, mtbf_h - first.hours),
            recent_rlt_h=max(0.0, mtbf_h - first.hours),
            stress=stress,
            junction_c=first.junction_c if component.junction else first.temperature_c,
            flags=tuple(sorted({flag for each in results for flag in each.flags})),
            outlook=None,
            recent_outlook=None,
        )
    return Reading(reading.hours, found, reading.system)
