"""How long a used unit would last under another profile."""

from dataclasses import dataclass, replace

from wearmeter.analysis._internal import completed, component_outlook, system_outlook
from wearmeter.errors import InputError
from wearmeter.field.valuation._settings import ValueSettings
from wearmeter.reliability._internal import lifetime_rate, recent_rate
from wearmeter.reliability.wearout import remaining_life_h
from wearmeter.results import RANDOM_FAILURES, ComponentResult, Outlook, Reading


@dataclass(frozen=True)
class ComponentSecondLife:
    rlt_h: float
    limit: str
    resoldered_rlt_h: float  # if it is moved to another board first
    outlook: Outlook | None = None


@dataclass(frozen=True)
class SecondLife:
    rlt_h: float
    limit: str | None  # the component that ends life first; None when the converter's random failures do
    components: dict[str, ComponentSecondLife]
    outlook: Outlook | None = None  # decide by this: the lives above are nominal


def _lives_h(used: ComponentResult, future: ComponentResult, added: float) -> dict[str, float]:
    # MTBF − t reaches 0 when the integral of the rate reaches 1, so that carries over as damage does.
    spent = used.fit * used.hours / 1e9 + (0.0 if future.mechanisms else added)
    lives_h = {RANDOM_FAILURES: remaining_life_h(spent, future.fit / 1e9)}
    for name, wear in future.mechanisms.items():
        per_h = (wear.damage - wear.prior_damage) * wear.repeat_factor / wear.hours if wear.hours else 0.0
        lives_h[name] = remaining_life_h(used.mechanisms[name].damage + added, per_h)
    return lives_h


def _going_on(used: Reading, future: Reading) -> Reading:
    """The used unit, with the rates to come as its recent ones."""
    components = {}
    for name, result in completed(used).components.items():
        ahead = future.components[name]
        wear = {
            label: replace(each, recent_per_h=lifetime_rate(ahead.mechanisms[label]))
            for label, each in result.mechanisms.items()
        }
        components[name] = replace(result, fit=ahead.fit, mechanisms=wear)
    return Reading(used.hours, components, future.system)


def second_life(used: Reading, future: Reading, settings: ValueSettings | None = None) -> SecondLife:
    """What is left of `used` if it goes on at the rates of `future`, a prediction for a new unit."""
    settings = settings or ValueSettings()
    ours, theirs = (
        {(name, label) for name, each in reading.components.items() for label in ("", *each.mechanisms)}
        for reading in (used, future)
    )
    if differing := sorted(ours ^ theirs):
        owner = "unit" if differing[0] in ours else "project"
        raise InputError(
            f"Only the {owner} has {' '.join(differing[0]).strip()!r}, so its wear cannot be carried on. "
            "Give the project that the unit's firmware was generated from."
        )
    components, onward = {}, _going_on(used, future)
    for name, result in used.components.items():
        lives_h = _lives_h(result, future.components[name], 0.0)
        limit = min(lives_h, key=lives_h.__getitem__)
        added = settings._of(name).reflows * settings._ageing(name, result.part).damage
        moved_h = min(_lives_h(result, future.components[name], added).values())
        outlook = component_outlook(onward.components[name], recent_rate)
        components[name] = ComponentSecondLife(lives_h[limit], limit, moved_h, outlook)
    own_h = remaining_life_h(used.system.fit * used.hours / 1e9, future.system.fit / 1e9)
    first = min(components, key=lambda name: components[name].rlt_h)
    first_h = components[first].rlt_h
    outlook = system_outlook(onward, recent_rate)
    return SecondLife(min(own_h, first_h), first if first_h < own_h else None, components, outlook)
