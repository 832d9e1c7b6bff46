"""A model's Modbus input registers, as the table that `generate` writes."""

from collections.abc import Iterator
from typing import NamedTuple

from wearmeter.project import Model
from wearmeter.project._internal import (
    BLOCK,
    COMPONENT_REGISTERS,
    CONVERTER_REGISTERS,
    FIRST_INDICATOR,
    FIRST_LAW,
    INDICATOR_REGISTERS,
)


class Register(NamedTuple):
    address: int
    name: str
    type: str
    unit: str = ""


def registers(model: Model) -> Iterator[Register]:
    yield from sorted(Register(each.offset, each.name, each.type, each.unit) for each in CONVERTER_REGISTERS)
    for index, component in enumerate(model.components, 1):
        own = [Register(each.offset, each.name, each.type, each.unit) for each in COMPONENT_REGISTERS]
        for place, mechanism in enumerate(component.mechanisms):
            own.append(Register(FIRST_LAW + 2 * place, f"{mechanism.name}.damage", "float32"))
        for place, name in enumerate(name for each in component.mechanisms for name, _ in each._indicators):
            first = FIRST_INDICATOR + 2 * len(INDICATOR_REGISTERS) * place
            own += [
                Register(first + e.offset, f"{name}.{e.name}", e.type, e.unit) for e in INDICATOR_REGISTERS
            ]
        for each in sorted(own):
            yield each._replace(address=BLOCK * index + each.address, name=f"{component.name}.{each.name}")
