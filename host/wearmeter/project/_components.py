"""One component: its part, temperatures and wear-out mechanisms."""

from dataclasses import fields, replace
from typing import Any

from wearmeter.errors import InputError, did_you_mean
from wearmeter.project._calibration import CalibratedComponent, weibull_key
from wearmeter.project._files import Project
from wearmeter.project._indicators import resolved
from wearmeter.project._inputs import CELSIUS
from wearmeter.project._model import Component, Mechanism
from wearmeter.project._parts import resolve_part
from wearmeter.project._temperatures import Estimates
from wearmeter.project.config import Config, WeibullConfig
from wearmeter.project.laws import Law, _Relay
from wearmeter.project.learned import (
    JUNCTION,
    TEMPERATURE,
    case_heating,
)
from wearmeter.project.quantities import Heating, Source
from wearmeter.reliability._internal import GIVEN
from wearmeter.results import RANDOM_FAILURES

_CARRIERS = ("board", "connector")


def resolve_component(estimates: Estimates, name: str, notes: list[str]) -> Component:
    project = estimates.project
    config = project.config.components[name]
    with project._at(f"components.{name}"):
        part = resolve_part(project, config)
        owner, heating = _heated_as(project.config, name)
        is_fuse = config.part.partition("/")[0] == "fuse"
        key = (
            "current_ratio"
            if config.current_ratio or (is_fuse and not config.voltage_ratio)
            else "voltage_ratio"
        )
        is_rated = any(law._needs_voltage for law in config.wearout)
        if (part.voltage_exponent or is_rated) and not (config.voltage_ratio or config.current_ratio):
            raise InputError(f"needs {key}, its {key.removesuffix('_ratio')} over its rating. Add it.")
        if sum(isinstance(law, _Relay) for law in config.wearout) > 1:
            raise InputError("has two relay laws. Give the lower number of operations, once.")
        names = [law.name or law.model for law in config.wearout]
        if len({*names, RANDOM_FAILURES}) <= len(names) or any(len(n.encode()) > 40 for n in names):
            raise InputError("each wearout entry needs its own `name`, of at most 40 bytes. Add one.")
        if config.check:
            estimates.known_input(config.check.input)
            if project.config.inputs[config.check.input].unit not in CELSIUS:
                raise InputError('the input of `check` must have unit = "degC". Correct it.')
        indicators = {
            label: resolved(label, each, config.part, [] if config.weibull else names)
            for label, each in config.indicators.items()
        }
    if heating is None:
        heating = Heating(rise_k=Source(formula="0"))
        notes += [f"{name} has no temperature, and is taken to be at the ambient."] * (owner == name)
    if config.material != "si":
        notes.append(f"{name}: FIDES has no row for {config.material}, so silicon stands in.")
    ratio = estimates.regressor(name, key, config.current_ratio or config.voltage_ratio)
    if ratio is not None and not ratio.inputs and not 0 <= ratio.intercept <= 2:
        cause = f"{ratio.intercept:g} is not a share of the rating. Give a number such as 0.8."
        raise project.error(f"components.{name}.{key}", cause)
    case, junction = estimates.temperature(owner, TEMPERATURE, heating), None
    if config.junction:
        starts_cold = bool(case.lags and case._network and case._network.starts_cold)
        junction = estimates.temperature(name, JUNCTION, config.junction, starts_cold=starts_cold)
    mechanisms = tuple(
        replace(
            _mechanism(estimates, name, law),
            _indicators=tuple((label, each) for label, each in indicators.items() if each.of == own),
        )
        for own, law in zip(names, config.wearout, strict=True)
    )
    component = Component(
        name=name,
        part_name=config.part,
        part=part,
        case=case,
        junction=junction,
        count=config.count,
        needed=config.needed or config.count,
        placement=config.placement or (1.0 if config.part in _CARRIERS else 1.6),
        voltage_ratio=ratio,
        mechanisms=mechanisms,
        check=config.check,
        weibull=config.weibull,
        package=config.package,
        _references=config.references,
        _rated_c=config.rated_temperature,
        _ratio_is_current=key == "current_ratio",
        _is_folded=project.config._folds(name),
        _heated_as=owner if owner != name else None,
    )
    if name in project._calibration:
        component = _calibrated(project, component, project._calibration[name], notes)
    if (name, "wearout") not in project._assumed:
        return component
    marked = (replace(each, _is_assumed=bool(component._stated_error(each))) for each in component.mechanisms)
    return replace(component, mechanisms=tuple(marked))


def _calibrated(
    project: Project, component: Component, learned: CalibratedComponent, notes: list[str]
) -> Component:
    given = component.weibull
    keys = (
        {GIVEN: weibull_key(given)} if given else {each.name: each.law._key for each in component.mechanisms}
    )
    laws = {n: each for n, each in learned.wearout.items() if n in keys and each.law_key in (None, keys[n])}
    if len(laws) < len(learned.wearout):
        notes.append(
            f"{project._calibration_path}: {component.name}'s law has changed since, so what its returns "
            "taught is not used. Calibrate again."
        )
    if given and (law := laws.pop(GIVEN, None)):
        given = WeibullConfig(b10_years=given.b10_years * law.life_factor, shape=law.shape or given.shape)
    return replace(
        component,
        weibull=given,
        mechanisms=tuple(replace(each, _calibrated=laws.get(each.name)) for each in component.mechanisms),
        _fit_factor=learned.fit_factor,
    )


def _heated_as(config: Config, name: str) -> tuple[str, Heating | None]:
    """The component whose temperature this one has, and that temperature."""
    chain = [name]
    while (heating := case_heating(name, config.components[name])) and (other := heating.of) is not None:
        if other not in config.components:
            raise InputError(f"{other!r} is not a component. {did_you_mean(other, config.components)}")
        if other in chain:
            raise InputError(f"{' and '.join(chain)} share a temperature that none gives. Give one its own.")
        chain.append(name := other)
    if heating is None and config.components[name].part not in _CARRIERS:
        raise InputError(
            f"{f'{name} ' * (len(chain) > 1)}needs a temperature, "
            "such as temperature = { rise_k = 20 }. Add one."
        )
    return name, heating


def _mechanism(estimates: Estimates, component: str, law: Law) -> Mechanism:
    name = law.name or law.model
    found = {
        each.argument: regressor
        for each in law._quantities()
        if (regressor := estimates.regressor(component, f"{name}.{each.key}", each.source))
    }
    own_fields: dict[str, Any] = {
        each.name: found.pop(each.name) for each in fields(Mechanism) if each.name in found
    }
    return Mechanism(name, law, **own_fields, further=tuple(found.items()))
