"""The state of damage of a project's component over a profile, or of a table of cycles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearmeter._base import Floats, PathLike
from wearmeter.analysis._prediction import Profile, open_mission
from wearmeter.analysis._stress_tables import cycle_stresses, filled, pick
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io import ReadOptions, read_table
from wearmeter.project import TIE_K, Component, Model, load_model
from wearmeter.project.laws import CycleLaw
from wearmeter.reference import Reference
from wearmeter.reliability.damage_state import DamageState, state_of_damage
from wearmeter.reliability.rainflow import Rainflow

_MOST_LOADS = 10_000_000


@dataclass(frozen=True)
class DamageHistory:
    component: str | None
    mechanism: str | None
    state: DamageState
    simulated: bool
    notes: tuple[str, ...]


def _cycle_law(model: Model, component: str | None, mechanism: str | None) -> tuple[Component, str, CycleLaw]:
    cycled = {c.name: c for c in model.components if any(m.counts_load_cycles for m in c.mechanisms)}
    if not cycled:
        raise InputError(f"{model.name}: no component has a law of load cycles. Add a `wearout` to one.")
    junctions = [name for name, each in cycled.items() if each.junction]
    if component is None and len(junctions) == 1:
        component = junctions[0]
    if component is None and len(cycled) > 1:
        raise InputError(
            f"{model.name}: several components wear by cycles. Give --component: {', '.join(cycled)}."
        )
    component = next(iter(cycled)) if component is None else component
    if component not in cycled:
        raise InputError(
            f"{component!r} is not a component that wears by cycles. {did_you_mean(component, cycled)}"
        )
    laws = {each.name: each.law for each in cycled[component].mechanisms if each.counts_load_cycles}
    if mechanism is None and len(laws) > 1:
        raise InputError(f"{component} has several laws of cycles. Give --mechanism: {', '.join(laws)}.")
    mechanism = next(iter(laws)) if mechanism is None else mechanism
    law = laws.get(mechanism)
    if not isinstance(law, CycleLaw):
        raise InputError(
            f"{component} has no law of cycles named {mechanism!r}. {did_you_mean(mechanism, laws)}"
        )
    return cycled[component], mechanism, law


def _state(lives: Floats, counts: Floats, repeat: int, endurance: float, notes: list[str]) -> DamageState:
    if not 1 <= repeat <= (most := max(_MOST_LOADS // max(len(lives), 1), 1)):
        raise InputError(f"These {len(lives):,} loads can be repeated 1 to {most:,} times, not {repeat:,}.")
    state = state_of_damage(np.tile(lives, repeat), np.tile(counts, repeat), endurance)
    if not len(lives):
        notes.append("There is no cycle, and so no damage.")
    elif harmless := np.count_nonzero(lives >= endurance):
        notes.append(
            f"{harmless:,} of {len(lives):,} loads lie under the endurance limit and count for Miner only."
        )
    return state


def _left_out(law: CycleLaw) -> list[str]:
    left_out = {"Line cycles are": law.line, "Prior damage is": law.prior_damage}
    return [f"{what} not part of the state of damage." for what, present in left_out.items() if present]


def damage_over_profile(
    project: PathLike | Model,
    profile: Profile,
    component: str | None = None,
    mechanism: str | None = None,
    *,
    repeat: int = 1,
    endurance_cycles: float = 1e9,
    reading: Mapping[str, Any] | None = None,
) -> DamageHistory:
    """The state after each rainflow cycle of a junction, in the order in which the cycles close."""
    model, stream, notes = open_mission(project, profile, reading)
    chosen, name, law = _cycle_law(model, component, mechanism)
    traced = chosen.junction_trace
    counter, found = Rainflow(model.fides.gate_k, TIE_K), []
    reference = Reference(model, on_ticks=lambda _, celsius: found.append(counter.feed(celsius[traced])))
    for rows in stream:
        reference.run(rows)
    found.append(counter.open_cycles())
    range_k, mean_c, ticks, counts = np.hstack([[c.range, c.mean, c.samples, c.count] for c in found])
    lives = law.cycles_to_failure(range_k, mean_c, law.heating_s or ticks * model.tick_s)
    notes += _left_out(law)
    state = _state(lives, counts, repeat, endurance_cycles, notes)
    return DamageHistory(chosen.name, name, state, model.simulated, tuple(notes))


def damage_of_cycles(
    path: PathLike,
    project: PathLike | Model | None = None,
    component: str | None = None,
    mechanism: str | None = None,
    *,
    repeat: int = 1,
    endurance_cycles: float = 1e9,
    reading: Mapping[str, Any] | None = None,
) -> DamageHistory:
    """The state after each row of a table of loads, which has a `count` unless each row is one cycle.

    A load is its `cycles_to_failure`. With a project, it is `range_k` and what else the law takes.
    """
    table = read_table(path, ReadOptions(**(reading or {})))
    notes = table.notes
    if project is None:
        if component or mechanism:
            raise InputError("A component belongs to a project. Give the project's folder too.")
        name = pick(table, ("cycles_to_failure", "nf"), ", or give a project whose law takes range_k")
        lives = filled(table, name, above=0)
    else:
        model = project if isinstance(project, Model) else load_model(project)
        chosen, mechanism, law = _cycle_law(model, component, mechanism)
        component, lives = chosen.name, law.cycles_to_failure(**cycle_stresses(table, law))
        notes += _left_out(law)
    if counted := next(filter(table.has, ("count", "cycles", "n")), None):
        counts = filled(table, counted, above=0)
    else:
        counts = np.ones(len(table))
        notes.append(f"{table.path}: has no column named count, so each row is one cycle.")
    state = _state(lives, counts, repeat, endurance_cycles, notes)
    return DamageHistory(component, mechanism, state, False, tuple(notes))
