"""A component's FIDES constants: from the catalogue, its geometry or the project's own table."""

from dataclasses import replace

from wearmeter.errors import InputError, did_you_mean
from wearmeter.project._files import Project
from wearmeter.project.config import ComponentConfig
from wearmeter.project.quantities import Source
from wearmeter.reliability import parts


def _typed_number(source: Source | None) -> float | None:
    try:
        return float(source.formula) if source and source.formula else None
    except ValueError:  # a formula of the inputs
        return None


def resolve_part(project: Project, config: ComponentConfig) -> parts.Part:
    if config.part in project.config.parts:
        with project._at(f"parts.{config.part}"):
            part = parts.custom_part(project.config.parts[config.part])
        part = replace(part, l0=part.l0 * config.dies**0.5)
        if config.package:
            table = parts._package_table(config.package) or ("ic" if config.pins else "discrete")
            part = part.with_constants(parts.package_rates(table, config.package, config.pins))
    elif config.layers and config.connections:
        part = parts.board(config.layers, config.connections, config.routing_class, config.technology)
    elif config.contacts and config.mount:
        part = parts.connector(config.contacts, config.mount)
    elif config.part in parts.part_names():
        part = parts.catalogue_part(config.part, config.package, config.pins, config.dies)
        if (ratio := _typed_number(config.voltage_ratio)) is not None:
            part = parts._at_steady_voltage(config.part, part, ratio)
        if parts._has_steps(config.part) and "g_thermal" not in config.constants:
            output = config.current_ratio if config.part.startswith("oscillator/") else None
            load = _typed_number(output)
            if output and load is None:
                raise InputError("an oscillator's current_ratio must be a number. Give its usual load.")
            part = parts._near_its_ratings(part, config.rated_temperature, load)
    else:
        known = [*parts.part_names(), "board", "connector", *project.config.parts]
        raise InputError(f"unknown part {config.part!r}. {did_you_mean(config.part, known)}")
    return part.with_constants(config.constants)
