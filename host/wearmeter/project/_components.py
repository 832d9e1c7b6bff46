"""One component: its part, temperatures and wear-out mechanisms."""

from dataclasses import fields

from wearmeter.errors import InputError
from wearmeter.project._inputs import CELSIUS
from wearmeter.project._model import Component, Mechanism
from wearmeter.project._parts import resolve_part
from wearmeter.project._temperatures import Estimates
from wearmeter.project.laws import Law
from wearmeter.project.learned import (
    JUNCTION,
    TEMPERATURE,
    case_heating,
)
from wearmeter.project.quantities import Heating, Source
from wearmeter.results import RANDOM_FAILURES


def resolve_component(estimates: Estimates, name: str, notes: list[str]) -> Component:
    project = estimates.project
    config = project.config.components[name]
    is_passive_carrier = config.part in ("board", "connector")
    heating = case_heating(name, config)
    with project._at(f"components.{name}"):
        part = resolve_part(project, config)
        if heating is None and not is_passive_carrier:
            raise InputError("needs a temperature, such as temperature = { rise_k = 20 }. Add one.")
        is_rated = any(law._needs_voltage for law in config.wearout)
        if (part.voltage_exponent or is_rated) and config.voltage_ratio is None:
            raise InputError("needs voltage_ratio, its voltage over its rating. Add it.")
        names = [law.name or law.model for law in config.wearout]
        if len({*names, RANDOM_FAILURES}) <= len(names) or any(len(n.encode()) > 40 for n in names):
            raise InputError("each wearout entry needs its own `name`, of at most 40 bytes. Add one.")
        if config.check:
            estimates.known_input(config.check.input)
            if project.config.inputs[config.check.input].unit not in CELSIUS:
                raise InputError('the input of `check` must have unit = "degC". Correct it.')
    if heating is None:
        heating = Heating(rise_k=Source(formula="0"))
        notes.append(f"{name} has no temperature, and is taken to be at the ambient.")
    if config.material != "si":
        notes.append(f"{name}: FIDES has no row for {config.material}, so silicon stands in.")
    ratio = estimates.regressor(name, "voltage_ratio", config.voltage_ratio)
    if ratio is not None and not ratio.inputs and not 0 <= ratio.intercept <= 2:
        cause = f"{ratio.intercept:g} is not a share of the rating. Give a number such as 0.8."
        raise project.error(f"components.{name}.voltage_ratio", cause)
    case, junction = estimates.temperature(name, TEMPERATURE, heating), None
    if config.junction:
        starts_cold = bool(case.lags and case._network and case._network.starts_cold)
        junction = estimates.temperature(name, JUNCTION, config.junction, starts_cold=starts_cold)
    return Component(
        name=name,
        part_name=config.part,
        part=part,
        case=case,
        junction=junction,
        count=config.count,
        needed=config.needed or config.count,
        placement=config.placement or (1.0 if is_passive_carrier else 1.6),
        voltage_ratio=ratio,
        mechanisms=tuple(_mechanism(estimates, name, law) for law in config.wearout),
        check=config.check,
        weibull=config.weibull,
        package=config.package,
    )


def _mechanism(estimates: Estimates, component: str, law: Law) -> Mechanism:
    name = law.name or law.model
    found = {
        each.argument: regressor
        for each in law._quantities()
        if (regressor := estimates.regressor(component, f"{name}.{each.key}", each.source))
    }
    own_fields = {each.name: found.pop(each.name) for each in fields(Mechanism) if each.name in found}
    return Mechanism(name, law, **own_fields, further=tuple(found.items()))
