"""Every law as one power of two, whose exponent is a sum that the chip can form."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce

from wearmeter.project import TEMPERATURE_LIMITS_C
from wearmeter_codegen._fixed import Fixed, RangeError

LOG2_E = math.log2(math.e)
_BITS = 20
_LARGEST = 1000.0  # leaves room in Q20 for wm_log2_add and for the hours of a time off


@dataclass(frozen=True)
class Log:
    """log2 of a quantity: a constant plus multiples of run-time values.

    The quantity is zero unless every guard holds.
    """

    constant: float = 0.0
    terms: dict[Fixed, float] = field(default_factory=dict)
    guards: tuple[str, ...] = ()

    def __add__(self, other: "Log | float") -> "Log":
        other = other if isinstance(other, Log) else Log(other)
        terms = {
            value: self.terms.get(value, 0) + other.terms.get(value, 0) for value in self.terms | other.terms
        }
        return Log(self.constant + other.constant, terms, tuple(dict.fromkeys(self.guards + other.guards)))

    def __mul__(self, factor: float) -> "Log":
        if factor == 0:
            return Log()
        terms = {value: multiple * factor for value, multiple in self.terms.items()}
        return Log(self.constant * factor, terms, self.guards)

    def __sub__(self, other: "Log | float") -> "Log":
        return self + other * -1

    @property
    def is_never(self) -> bool:
        return "false" in self.guards

    def fixed(self) -> Fixed:
        parts = [value.times(multiple, _BITS) for value, multiple in self.terms.items() if multiple]
        if abs(self.constant) + sum(part.magnitude for part in parts) > _LARGEST:
            raise RangeError("its exponent is too large")
        return (
            reduce(Fixed.add, parts).offset(self.constant) if parts else Fixed.constant(self.constant, _BITS)
        )


NEVER = Log(guards=("false",))


def of_number(value: float) -> Log:
    return Log(math.log2(value)) if value > 0 else NEVER


def linear(value: Fixed) -> Log:
    """The logarithm of 2^value."""
    return Log(value.low) if value.is_constant else Log(terms={value: 1.0})


def of(value: Fixed) -> Log:
    """The logarithm of a value, which counts as zero when it is not positive."""
    if value.is_constant or value.high <= 0:
        return of_number(value.high)
    guards = () if value.low - value.error >= value.step else (f"{value.grouped} > 0",)
    highest = math.log2(max((value.high + value.error) / value.step, 2))
    return Log(-value.bits, {Fixed(f"wm_log2((uint32_t){value.grouped})", 26, 0.0, highest): 1.0}, guards)


def of_sum(first: Log, second: Log) -> Log:
    a, b = first.fixed(), second.fixed()
    if a.is_constant and b.is_constant:
        return Log(
            max(a.low, b.low) + math.log2(1 + 2 ** -abs(a.low - b.low)), guards=(first + second).guards
        )
    total = Fixed(f"wm_log2_add({a.code}, {b.code})", _BITS, max(a.low, b.low), max(a.high, b.high) + 1)
    return Log(terms={total: 1.0}, guards=(first + second).guards)


def merged(amounts: Iterable[Log]) -> list[Log]:
    """The same sum in the fewest powers: those that differ only in their constants become one."""
    found: dict[object, Log] = {}
    for each in amounts:
        key = (frozenset(each.terms.items()), each.guards)
        if (other := found.get(key)) is not None:
            low, high = sorted((each.constant, other.constant))
            each = replace(each, constant=high + math.log2(1 + 2 ** (low - high)))
        found[key] = each
    return list(found.values())


def inverse_kelvin(celsius: Fixed, zero_k: float = 273.0) -> Fixed:
    """1 / (T + zero_k). FIDES takes 273 and the wear-out laws 273.15."""
    assert TEMPERATURE_LIMITS_C[0] <= celsius.low <= celsius.high <= TEMPERATURE_LIMITS_C[1]
    shifted = celsius.offset(zero_k - 273.0)
    return Fixed(f"wm_inverse_kelvin({shifted.code})", 38, 1 / (shifted.high + 273), 1 / (shifted.low + 273))


def activation(energy_k: float, inverse: Fixed, reference_k: float = math.inf) -> Log:
    """exp(energy_k · (1/reference_k − 1/T))"""
    return (linear(inverse) - 1 / reference_k) * (-energy_k * LOG2_E)
