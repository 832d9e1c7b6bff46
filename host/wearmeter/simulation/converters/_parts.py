"""The parts of a simulated converter, and the loss that a current causes in each."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from wearmeter._base import Floats
from wearmeter._schema import Count, NonNegative, Number, Positive, Schema
from wearmeter.reliability.acceleration import ZERO_CELSIUS_K

_DATASHEET_K = 25.0 + ZERO_CELSIUS_K


class FosterChain(Schema):
    r: tuple[Positive, ...] = Field(min_length=1)  # K/W
    tau: tuple[Positive, ...]  # s

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.r) != len(self.tau):
            raise ValueError("needs one tau for each r.")
        return self


class Part(Schema):
    """One piece: a resistance that follows its inner temperature, and the path that its heat takes."""

    name: Annotated[str, Field(min_length=1)]
    r_ohm: NonNegative = 0.0  # at 25 °C
    r_hot_ohm: Positive | None = None  # at hot_c
    hot_c: Annotated[Number, Field(ge=50, le=400)] = 125.0
    loss_w: NonNegative = 0.0  # whatever the load
    r_jc: NonNegative = 0.0  # K/W from the junction or core to the case
    foster: FosterChain | None = None  # instead of r_jc
    r_th: NonNegative  # K/W from the case to its sink, or to still air
    sink: str | None = None

    @model_validator(mode="after")
    def _one_path(self) -> Self:
        if self.foster and self.r_jc:
            raise ValueError("give r_jc or foster, not both.")
        if self.r_hot_ohm and not self.r_ohm:
            raise ValueError("r_hot_ohm needs r_ohm, the resistance at 25 °C. Add it.")
        return self

    @property
    def inner_k_per_w(self) -> float:
        return sum(self.foster.r) if self.foster else self.r_jc

    def resistance_ohm(self, inner_c: Floats) -> Floats:
        """A power of the absolute temperature through the datasheet's two points."""
        exponent = 0.0
        if self.r_hot_ohm:
            hotter = (self.hot_c + ZERO_CELSIUS_K) / _DATASHEET_K
            exponent = math.log(self.r_hot_ohm / self.r_ohm) / math.log(hotter)
        return self.r_ohm * ((inner_c + ZERO_CELSIUS_K) / _DATASHEET_K) ** exponent


@dataclass(frozen=True)
class Load:
    """What one of `count` like pieces bears: a row an operating point, across one period or of one value."""

    part: Part
    count: int
    squared_a2: Floats  # through the resistance
    other_w: Floats | float = 0.0
    frequency_hz: Floats | None = None  # of the period
    suffix: str = ""
    columns: dict[str, Floats] = field(default_factory=dict)  # further outputs, by the end of their name

    @property
    def name(self) -> str:
        return self.part.name + self.suffix


def period_mean(values: Floats) -> Floats:
    return np.asarray(np.mean(values, axis=1, keepdims=True))


class Semiconductor(Part):
    """A switch or a diode. A diode's reverse recovery is its `e_off_j`."""

    v0_v: NonNegative = 0.0  # the knee of an IGBT or diode
    e_on_j: NonNegative = 0.0
    e_off_j: NonNegative = 0.0
    test_v: Positive | None = None  # at which the energies were measured
    test_a: Positive | None = None
    c_oss_f: NonNegative = 0.0
    parallel: Count = 1
    bond_wires: Count | None = None

    @model_validator(mode="after")
    def _energies_have_a_test_point(self) -> Self:
        if (self.e_on_j or self.e_off_j) and not (self.test_v and self.test_a):
            raise ValueError("switching energies need test_v and test_a. Add them from the datasheet.")
        return self

    def switching_j(self, voltage_v: Floats, on_a: Floats | float, off_a: Floats | float) -> Floats:
        """The energy of one turn-on and one turn-off of a position, linear in voltage and current."""
        per_volt = (self.e_on_j * on_a + self.e_off_j * off_a) / (self.test_a or 1.0)
        return voltage_v * per_volt / (self.test_v or 1.0)

    def capacitive_j(self, voltage_v: Floats) -> Floats:
        """What a hard turn-on dumps from the output capacitance of a position."""
        return self.parallel * self.c_oss_f * voltage_v**2 / 2

    def load(
        self,
        positions: int,
        mean_a: Floats | float,
        squared_a2: Floats,
        switching_w: Floats | float = 0.0,
        frequency_hz: Floats | None = None,
        suffix: str = "",
    ) -> Load:
        """One piece's share of what a position conducts and switches."""
        squared_a2 = squared_a2 / self.parallel**2
        columns = {"rms_a": np.sqrt(period_mean(squared_a2))}
        if self.bond_wires:
            columns["wire_a"] = columns["rms_a"] / self.bond_wires
        other_w = (self.v0_v * mean_a + switching_w) / self.parallel
        return Load(self, positions * self.parallel, squared_a2, other_w, frequency_hz, suffix, columns)


class Magnetic(Part):
    """An inductor or transformer; a transformer's resistance is referred to its primary."""

    core_w: NonNegative = 0.0  # at core_v and the converter's switching frequency
    core_v: Positive | None = None  # mean rectified voltage across the winding
    core_exponent: Positive = 2.5  # Steinmetz's β

    @model_validator(mode="after")
    def _core_has_a_test_point(self) -> Self:
        if self.core_w and not self.core_v:
            raise ValueError("core_w needs core_v, the winding voltage at which it holds. Add it.")
        return self

    def load(self, squared_a2: Floats, winding_v: Floats) -> Load:
        core_w = self.core_w * (winding_v / (self.core_v or 1.0)) ** self.core_exponent
        return Load(self, 1, period_mean(squared_a2), period_mean(core_w))


class CapacitorBank(Part):
    """Like capacitors in series and parallel. `r_ohm` is one's ESR at the ripple rating's frequency."""

    series: Count = 1
    parallel: Count = 1
    capacitance_f: Positive | None = None
    tan_delta: NonNegative = 0.0
    frequency_factor: Positive = 1.0  # the datasheet's ripple multiplier at the switching frequency
    share: Annotated[Number, Field(gt=0, le=1)] = 1.0  # of the ripple, where unlike banks share a node

    @model_validator(mode="after")
    def _dielectric_has_a_capacitance(self) -> Self:
        if self.tan_delta and not self.capacitance_f:
            raise ValueError("tan_delta needs capacitance_f. Add it.")
        return self

    def load(
        self, low_a2: Floats, low_hz: Floats | float, high_a2: Floats, high_hz: float, banks: int = 1
    ) -> Load:
        """Joule and dielectric loss from the bank's squared ripple in two bands (Zhou 2020, section III)."""
        low_a2, high_a2 = (np.maximum(a2, 0) * (self.share / self.parallel) ** 2 for a2 in (low_a2, high_a2))
        rated_a2 = low_a2 + high_a2 / self.frequency_factor**2
        # Below 1 Hz, as at a motor's standstill, the source carries the ripple and not the capacitor.
        per_hz = low_a2 / np.maximum(low_hz, 1.0) + high_a2 / high_hz
        dielectric_w = self.tan_delta * per_hz / (2 * np.pi * (self.capacitance_f or 1.0))
        count = banks * self.series * self.parallel
        return Load(self, count, rated_a2, dielectric_w, columns={"ripple_a": np.sqrt(rated_a2)})
