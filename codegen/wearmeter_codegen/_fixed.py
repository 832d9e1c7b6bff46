"""C expressions in fixed point, each carrying the interval that it lies in and a bound on its error."""

import math
from dataclasses import dataclass, replace

from wearmeter.errors import InputError
from wearmeter.project import Input

CELSIUS_BITS = 20
INT32_MAX = 2**31 - 1


class RangeError(InputError):
    """A term cannot be shown to fit its number format."""


def literal(value: float) -> str:
    """A whole number as C. Those beyond 16 bits are long on every target by the language's own rule."""
    whole = round(value)
    if abs(whole) > INT32_MAX:
        raise RangeError("a constant does not fit in 32 bits")
    return str(whole)


def plus(code: str, value: float) -> str:
    return code if round(value) == 0 else f"{code} {'-' if value < 0 else '+'} {literal(abs(value))}"


def bits_for(magnitude: float, width: int = 30) -> int:
    """The most fraction bits with which the magnitude stays within 2^width."""
    if not math.isfinite(magnitude):
        raise RangeError("its range is not finite")
    return width - math.ceil(math.log2(max(magnitude, 2.0**-60)) - 1e-9)


def input_bits(each: Input) -> int:
    """The fraction bits of an input. Temperatures are always Q20; others leave room to see an excess."""
    if each.unit == "degC":
        return CELSIUS_BITS
    return bits_for(max(map(abs, (*each.range, *(each.valid or ())))), 29)


@dataclass(frozen=True)
class Fixed:
    """An int32 expression whose integer is its value times 2^bits."""

    code: str
    bits: int
    low: float
    high: float
    error: float = 0.0

    def __post_init__(self) -> None:
        if not self.magnitude + self.error < INT32_MAX * self.step:
            raise RangeError(f"it can reach {self.magnitude:.3g}, beyond its Q{self.bits} format")

    @classmethod
    def constant(cls, value: float, bits: int | None = None) -> "Fixed":
        bits = bits_for(abs(value) or 1.0) if bits is None else bits
        return cls(literal(value * 2.0**bits), bits, value, value, 2.0 ** (-bits - 1))

    @property
    def step(self) -> float:
        return 2.0**-self.bits

    @property
    def magnitude(self) -> float:
        return max(abs(self.low), abs(self.high))

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    @property
    def grouped(self) -> str:
        """The code, safe beside any operator."""
        depth = 0
        for char in self.code:
            depth += (char in "([") - (char in ")]")
            if char == " " and depth == 0:
                return f"({self.code})"
        return self.code

    def named(self, name: str) -> "Fixed":
        return replace(self, code=name)

    def whole(self, value: float) -> str:
        return literal(value * 2.0**self.bits)

    def offset(self, value: float) -> "Fixed":
        if self.is_constant:
            return Fixed.constant(self.low + value, self.bits)
        code = plus(self.code, value * 2.0**self.bits)
        return Fixed(code, self.bits, self.low + value, self.high + value, self.error + self.step / 2)

    def add(self, other: "Fixed") -> "Fixed":
        assert self.bits == other.bits
        if self.is_constant:
            return other.offset(self.low)
        code = f"{self.code} + {other.code}"
        return Fixed(code, self.bits, self.low + other.low, self.high + other.high, self.error + other.error)

    def clamped(self, low: float | None, high: float | None) -> "Fixed":
        result = self
        if low is not None and low > result.low:
            if low >= result.high:
                return Fixed.constant(low)
            result = replace(result, code=f"wm_max({result.code}, {self.whole(low)})", low=low)
        if high is not None and high < result.high:
            if high <= result.low:
                return Fixed.constant(high)
            result = replace(result, code=f"wm_min({result.code}, {self.whole(high)})", high=high)
        return result

    def absolute(self) -> "Fixed":
        if self.low >= 0:
            return self
        return Fixed(f"wm_abs({self.code})", self.bits, max(-self.high, 0.0), self.magnitude, self.error)

    def in_bits(self, bits: int) -> "Fixed":
        shift = bits - self.bits
        if self.is_constant:
            return Fixed.constant(self.low, bits)
        if shift >= 0:
            return replace(self, code=f"wm_shl({self.code}, {shift})", bits=bits) if shift else self
        code = f"({self.grouped} >> {min(-shift, 31)})"
        return Fixed(code, bits, self.low, self.high, self.error + 2.0**-bits)

    def times(self, factor: float, bits: int | None = None) -> "Fixed":
        """This times a constant; by default in the finest format that keeps it within 2^30."""
        low, high = sorted((self.low * factor, self.high * factor))
        bits = bits_for(max(abs(low), abs(high))) if bits is None else bits
        if low == high:
            return Fixed.constant(low, bits)
        if factor == 1:
            return self.in_bits(bits)
        error = self.error * abs(factor) + 2 * 2.0**-bits
        headroom = max(0, bits_for((self.magnitude + self.error) * 1.001, 31) - self.bits)
        for function, dropped in (("wm_mulhi", 32), ("wm_mul", 30)):
            multiplier = factor * 2.0 ** (bits - self.bits + dropped)
            shift = max(0, -bits_for(abs(multiplier) * 1.001, 31))
            if shift <= headroom:
                operand = f"wm_shl({self.code}, {shift})" if shift else self.code
                return Fixed(
                    f"{function}({operand}, {literal(multiplier / 2**shift)})", bits, low, high, error
                )
        raise RangeError(f"it can reach {max(abs(low), abs(high)):.3g}, beyond its Q{bits} format")

    def product(self, other: "Fixed", dropped: int = 30) -> "Fixed":
        """Both factors must be within 2^30. Dropping 32 bits instead of 30 is quicker."""
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        low = max(min(corners), 0.0) if self.code == other.code else min(corners)
        bits = self.bits + other.bits - dropped
        error = self.error * other.magnitude + other.error * (self.magnitude + self.error) + 2.0**-bits
        function = {30: "wm_mul", 32: "wm_mulhi"}[dropped]
        return Fixed(f"{function}({self.code}, {other.code})", bits, low, max(corners), error)


def real(value: float) -> str:
    """A wm_real_t initialiser."""
    fraction, exponent = math.frexp(value)
    if value == 0:
        return "0"
    return f"WM_REAL(0x{min(round(fraction * 2**32), 2**32 - 1):08X}u, {exponent - 32})"
