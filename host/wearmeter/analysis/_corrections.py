"""What a project has learned since a unit's firmware was made, applied to that unit's reading.

Damage is never rewritten: only what is made of it changes.
"""

from dataclasses import replace

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.project import Component, Mechanism, Model
from wearmeter.project._internal import as_read
from wearmeter.reliability._internal import component_lives, grown_error, system_lives
from wearmeter.results import ComponentResult, GivenWeibull, MechanismResult, Reading


def has_evidence(model: Model) -> bool:
    return any(
        c._fit_factor or any(c._stated_error(e) or e._indicators for e in c.mechanisms)
        for c in model.components
    )


def _mechanism(
    model: Model, component: Component, mechanism: Mechanism, wear: MechanismResult
) -> MechanismResult:
    if wear.law not in (None, mechanism.law.model):
        return wear
    if own := component._declared_indicators(mechanism):
        kept = {
            name: replace(own[name], measurements=e.measurements)
            for name, e in wear.indicators.items()
            if name in own
        }
        wear = replace(wear, indicators=wear.indicators | own | kept)
    # A unit's own calibration stands, unless the project has one too.
    if not (mechanism._calibrated or (component._stated_error(mechanism) and wear.life_factor == 1)):
        return wear
    traits, usual = model._usual[component.name, mechanism.name]
    extrapolation = wear.extrapolation if wear.law_error or wear.extrapolation else usual
    return replace(
        wear,
        shape=traits.shape,
        failed_at_life=traits.failed_at_life,
        life_factor=traits.life_factor,
        extrapolation=extrapolation,
        law_error=grown_error(traits.law_error, extrapolation, mechanism._calibrated_at),
    )


def _component(model: Model, component: Component, result: ComponentResult) -> ComponentResult:
    wear = {
        each.name: _mechanism(model, component, each, result.mechanisms[each.name])
        for each in component.mechanisms
        if each.name in result.mechanisms
    }
    result = replace(result, mechanisms=result.mechanisms | wear)
    if not any(each._fit_factor for each in (component, *component._members)):
        return result
    factor, given = model._fit_factor(component), component.weibull
    weibull = GivenWeibull(given.b10_years * HOURS_PER_YEAR, given.shape) if given else result.weibull
    fit = result.fit * factor / result.fit_factor
    return component_lives(replace(result, fit=fit, fit_factor=factor, weibull=weibull))


def corrected(reading: Reading, model: Model) -> Reading:
    """A `completed` reading with the project's errors of its laws, its indicators and its calibration."""
    known = {each.name: each for each in as_read(model, reading).components}
    components = {
        name: _component(model, known[name], each) if name in known else each
        for name, each in reading.components.items()
    }
    found = replace(reading, components=components)
    return system_lives(found) if any(each._fit_factor for each in model.components) else found
