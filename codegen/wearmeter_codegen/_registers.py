"""The map of Modbus input registers. It is promised: add to it, and move nothing. wm_registers.c fills it."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from wearmeter.project import Model

SIGNATURE = 0x574D  # "WM", in register 0
BLOCK = 100  # registers for the converter, and then for each component
_FIRST_WINDOW = 20_000


class Register(NamedTuple):
    address: int
    name: str
    type: str
    unit: str = ""


class Windows(NamedTuple):
    """Where the replies to one message of the serial link lie, whole."""

    message: int
    first: int
    size: int
    number: int


_FIGURES = (
    Register(10, "hours", "float32", "h"),
    Register(12, "fit", "float32", "FIT"),
    Register(14, "mtbf_h", "float32", "h"),
    Register(16, "damage", "float32"),
    Register(18, "risk", "float32"),
    Register(20, "rlt_h", "float32", "h"),
    Register(22, "recent_rlt_h", "float32", "h"),
    Register(34, "coverage", "float32"),
)
_CONVERTER = (
    Register(0, "signature", "uint16"),
    Register(1, "build", "uint16"),
    Register(2, "flags", "uint16"),
    Register(3, "limit", "uint16"),
    Register(4, "components", "uint16"),
    Register(6, "model_hash", "uint64"),
    *_FIGURES,
    Register(24, "restores", "uint32"),
    Register(26, "risk_within_h", "float32", "h"),
    Register(28, "off_h", "float32", "h"),
    Register(30, "age_s", "uint32", "s"),
    Register(32, "events", "uint32"),
    Register(40, "name", "char[40]"),
    Register(60, "serial", "char[20]"),
)
_COMPONENT = (
    Register(0, "key", "uint32"),
    Register(2, "flags", "uint16"),
    Register(3, "limit", "uint16"),
    Register(4, "count", "uint16"),
    Register(5, "laws", "uint16"),
    Register(6, "temperature_c", "float32", "degC"),
    Register(8, "junction_c", "float32", "degC"),
    *_FIGURES,
    Register(24, "replacements", "uint32"),
    Register(40, "name", "char[40]"),
)
_FIRST_LAW = 26

# Each message's number, the registers of a window, and the most that there are.
_SHAPES = (
    (0x01, 64, 1),
    (0x02, 64, 16),
    (0x03, 48, 128),
    (0x04, 24, 254),
    (0x05, 64, 1),
    (0x06, 64, 128),
    (0x07, 40, 254),
    (0x08, 8, 12),
    (0x0B, 16, 128),
    (0x0C, 32, 254),
)
WINDOWS = {
    message: Windows(message, first, size, number)
    for (message, size, number), first in zip(
        _SHAPES,
        accumulate((size * number for _, size, number in _SHAPES), initial=_FIRST_WINDOW),
        strict=False,
    )
}


def registers(model: Model) -> Iterator[Register]:
    yield from sorted(_CONVERTER)
    for index, component in enumerate(model.components, 1):
        laws = (
            Register(_FIRST_LAW + 2 * place, f"{each.name}.damage", "float32")
            for place, each in enumerate(component.mechanisms)
        )
        for each in sorted((*_COMPONENT, *laws)):
            yield each._replace(address=BLOCK * index + each.address, name=f"{component.name}.{each.name}")
