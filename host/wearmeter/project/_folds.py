"""Small parts that share a temperature, as the one component that the chip keeps for them."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable
from dataclasses import replace

from wearmeter.project._model import Component, Model
from wearmeter.project.config import _MOST_ON_CHIP
from wearmeter.reliability._internal import component_lives
from wearmeter.results import _FOLD, Reading

FOLD_PREFIX = "Small parts"
_NAME_BYTES = 36  # leaves room for a number
_MOST_KEY_MEMBERS = 8  # by any of which a fold finds its history
# The step takes these from each member. Whatever else a part has must be the same throughout its fold.
_OF_EACH_MEMBER = (
    *("ea_ev", "t_ref_k", "temperature_cap_c", "step_c", "s_ref", "voltage_exponent"),
    *("humidity_ea_ev", "humid_while_on"),
)

_Members = list[Component]


def _shared(member: Component) -> Hashable:
    part = member.part._less(*_OF_EACH_MEMBER)
    rest = replace(member._unlabelled, part=part, junction=member._fold_junction, voltage_ratio=None)
    return rest, member.part_name if member._lacks_law else None


def _grouped(members: _Members, key: Callable[[Component], Hashable]) -> list[_Members]:
    groups: dict[Hashable, _Members] = {}
    for each in members:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())


def _stem(members: _Members) -> str:
    return f"{FOLD_PREFIX} at {owner}" if (owner := members[0]._heated_as) else FOLD_PREFIX


def _unused(stem: str, taken: set[str]) -> str:
    name = stem = stem.encode()[:_NAME_BYTES].decode(errors="ignore")
    number = 1
    while name in taken:
        name = f"{stem} {(number := number + 1)}"
    taken.add(name)
    return name


def _fold(name: str, members: _Members, part_name: str = _FOLD) -> Component:
    first = members[0]
    return Component(name, part_name, first.part, first.case, first._fold_junction, _members=tuple(members))


def _with_folds(model: Model, folds: list[Component]) -> Model:
    members = {each.name for fold in folds for each in fold._members}
    singles = (replace(each, _is_folded=False) for each in model.components if each.name not in members)
    return replace(model, components=(*singles, *folds), _unfolded_hash=model.hash)


def _numbered_folds(model: Model) -> list[Component]:
    """As release 0.2.0 has them: by temperature alone, and numbered in the order of the file."""
    taken = {each.name for each in model.components}
    groups = _grouped([each for each in model.components if each._is_folded], lambda e: e._fold_temperatures)
    return [_fold(_unused(_stem(members), taken), members) for members in groups]


def _groups(model: Model) -> list[_Members]:
    """A part that lacks its law stays single, or folds with its own kind if the chip has no room for that."""
    small = [each for each in model.components if each._is_folded]
    groups = _grouped(small, _shared)
    sound = [members for members in groups if not members[0]._lacks_law]
    on_chip = len(model.components) - sum(len(members) - 1 for members in sound)
    return sound if on_chip <= _MOST_ON_CHIP else groups


def folded_names(model: Model) -> set[str]:
    return {each.name for members in _groups(model) for each in members}


def folded(model: Model) -> Model:
    """The model as the chip runs it: the tracked components, then the folds."""
    if not any(each._is_folded for each in model.components):
        return model
    groups, taken = _groups(model), {each.name for each in model.components}
    stems, names = Counter(map(_stem, groups)), {}
    for first, members in sorted((min(each.name for each in members), members) for members in groups):
        stem = _stem(members)
        names[members[0].name] = _unused(stem if stems[stem] == 1 else f"{FOLD_PREFIX} with {first}", taken)
    numbered = {each.name: fold.name for fold in _numbered_folds(model) for each in fold._members}
    folds, inherited = [], set[str]()
    for members in groups:
        first_member, name = members[0], names[members[0].name]
        former = numbered[first_member.name] if numbered[first_member.name] not in inherited else None
        inherited.add(numbered[first_member.name])
        fold = _fold(name, members, first_member.part_name if first_member._lacks_law else _FOLD)
        # Its history must outlast a change of its members, and of the other folds. An owner's name does.
        by_member = [f"\0{each}" for each in sorted(each.name for each in members)[:_MOST_KEY_MEMBERS]]
        is_owned = first_member._heated_as and name == former
        folds.append(fold if is_owned else replace(fold, _record_names=tuple(by_member), _former_name=former))
    return _with_folds(model, folds)


def as_read(model: Model, reading: Reading) -> Model:
    """Folded as the unit has it, if the reading is a unit's."""
    if not any(each.part == _FOLD or each.folded_pieces for each in reading.components.values()):
        return model
    numbered = _with_folds(model, _numbered_folds(model))
    is_numbered = {each.name for each in numbered.components} == set(reading.components)
    return numbered if is_numbered else folded(model)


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
            part=component.part_name,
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
            folded_pieces=component._folded_pieces,
            fit_factor=chip._fit_factor(component),
        )
    return Reading(reading.hours, found, reading.system)


def with_members(chip: Model, reading: Reading, wanted: Collection[str]) -> Reading:
    """A unit's reading with each fold that holds a `wanted` part opened again.

    A member gets its share of the fold's failure rate by its weights, and each flag that it may have raised.
    """
    found = dict(reading.components)
    for fold in chip.components:
        if fold.name not in found or not any(each.name in wanted for each in fold._members):
            continue
        whole = found.pop(fold.name)
        rated = {rating.flag for each in fold._members for rating in each._ratings()}
        for each in fold._members:
            weights, own = chip._piece_weights(each), {rating.flag for rating in each._ratings()}
            fit = weights["constant"] + sum(weights[name] * mean for name, mean in whole.stress.items())
            flags = tuple(flag for flag in whole.flags if flag in own or flag not in rated)
            member = replace(whole, part=each.part_name, count=each.count, needed=each.count, flags=flags)
            member = replace(
                member, fit=fit / each.count, folded_pieces=None, fit_factor=chip._fit_factor(each)
            )
            found[each.name] = component_lives(member)
    return replace(reading, components=found)
