"""The two-level three-phase inverter, with harmonics and unbalance (Lledó-Ponsati 2021, Zhou 2020)."""

from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from wearmeter._base import Floats
from wearmeter._schema import Count, Positive, Schema
from wearmeter.simulation.converters._converter import (
    ANGLES,
    Converter,
    Points,
    Scaled,
    Signal,
    constant,
    listed,
    named,
    require,
)
from wearmeter.simulation.converters._parts import CapacitorBank, Load, Semiconductor, period_mean

_PHASE_ANGLES = (ANGLES - 2 * np.pi / 3 * np.arange(3)[:, None])[:, None, :]
_PAIRS = tuple(product(range(3), repeat=2))


class Harmonic(Schema):
    """√2 · (cosine_a · cos kθ + sine_a · sin kθ) in each phase, whose fundamental current peaks at θ = 0."""

    order: Annotated[Count, Field(ge=3, le=25)]
    cosine_a: Signal = constant(0.0)
    sine_a: Signal = constant(0.0)


class Inverter(Converter):
    topology: Literal["three-phase-inverter"]
    vdc: Signal = named("vdc")
    vac: Signal = named("vac")  # rms, phase to neutral
    iac: Signal = named("iac")  # rms of the fundamental; negative when power flows into the link
    iac_b: Signal | None = None  # with these two, iac is phase a's
    iac_c: Signal | None = None
    frequency_hz: Signal = constant(50.0)
    power_factor: Signal = constant(1.0)  # lagging
    harmonics: Annotated[tuple[Harmonic, ...], BeforeValidator(listed)] = ()
    neutral: bool = False  # a fourth wire to the link's midpoint
    modulation: Literal["sine", "space-vector"] = "sine"
    switching_hz: Positive
    inductance_h: Positive | None = None  # of a phase; without it the current has no ripple
    switch: Semiconductor
    diode: Semiconductor | None = None  # without one, the switch is a MOSFET and conducts both ways
    link_capacitors: CapacitorBank | None = None
    other_ripple_a: Signal = constant(0.0)  # switching ripple from another converter on the link
    filter_capacitors: CapacitorBank | None = None  # one of three banks in delta

    load_keys = ("iac", "iac_b", "iac_c", "other_ripple_a")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.iac_b is None) != (self.iac_c is None):
            raise ValueError("give both iac_b and iac_c, or neither.")
        if any(each.order % 2 == 0 for each in self.harmonics):
            raise ValueError("an even harmonic loads a leg's two halves unequally. Use odd orders.")
        if not self.neutral and (self.iac_b or any(each.order % 3 == 0 for each in self.harmonics)):
            raise ValueError("unbalance and third harmonics need a return path. Set neutral = true.")
        if self.neutral and self.modulation != "sine":
            raise ValueError('a neutral wire would short the space vector. Set modulation = "sine".')
        if self.filter_capacitors and not self.filter_capacitors.capacitance_f:
            raise ValueError("filter_capacitors needs capacitance_f. Add it.")
        return self

    def load_signals(self) -> list[Scaled]:
        return super().load_signals() + [s for each in self.harmonics for s in (each.cosine_a, each.sine_a)]

    def loads(self, points: Points) -> list[Load]:
        vdc, vac = points.positive(self.vdc, "vdc"), np.abs(points.read(self.vac, "vac"))
        line_hz = np.abs(points.read(self.frequency_hz, "frequency_hz"))
        duty, current_a = self._duties(points, vac / vdc), self._currents_a(points)
        ripple_a2 = self._ripple_a2(duty, vdc)

        loads = []
        for phase, suffix in enumerate(("_a", "_b", "_c") if self.iac_b else ("",)):
            loads += self._leg(duty[phase], current_a[phase], ripple_a2[phase], vdc, line_hz, suffix)
        if self.link_capacitors:
            # With centred pulses, two legs are high together for the shorter of their duties.
            rail_a = np.sum(duty * current_a, axis=0)
            rail_a2 = sum(np.minimum(duty[j], duty[k]) * current_a[j] * current_a[k] for j, k in _PAIRS)
            high_a2 = period_mean(rail_a2 - rail_a**2)
            high_a2 += points.read(self.other_ripple_a, "other_ripple_a") ** 2
            low_a2 = np.var(rail_a, axis=1, keepdims=True)
            loads.append(self.link_capacitors.load(low_a2, 2 * line_hz, high_a2, self.switching_hz))
        if bank := self.filter_capacitors:
            assert bank.capacitance_f
            low_a = 2 * np.pi * line_hz * bank.capacitance_f * bank.parallel / bank.series * np.sqrt(3) * vac
            loads.append(bank.load(low_a**2, line_hz, period_mean(ripple_a2[0]) / 3, self.switching_hz, 3))
        return loads

    def _duties(self, points: Points, ratio: Floats) -> Floats:
        factor = points.read(self.power_factor, "power_factor")
        require(np.abs(factor) <= 1, "power_factor", "is not within −1 to 1", "Correct it.")
        reference: Floats = np.sqrt(2) * ratio * np.cos(_PHASE_ANGLES + np.arccos(factor))
        if self.modulation == "space-vector":
            reference -= (reference.max(axis=0) + reference.min(axis=0)) / 2
        remedy = "Raise vdc, lower vac, or use space-vector modulation."
        require(np.all(np.abs(reference) <= 0.5, axis=0), "vac", "is more than the link can make", remedy)
        return 0.5 + reference

    def _currents_a(self, points: Points) -> Floats:
        signals = {"iac": self.iac, "iac_b": self.iac_b or self.iac, "iac_c": self.iac_c or self.iac}
        current_a = np.stack([points.read(each, key) for key, each in signals.items()]) * np.cos(
            _PHASE_ANGLES
        )
        for index, each in enumerate(self.harmonics):
            angles = each.order * _PHASE_ANGLES
            current_a += points.read(each.cosine_a, f"harmonics[{index}].cosine_a") * np.cos(angles)
            current_a += points.read(each.sine_a, f"harmonics[{index}].sine_a") * np.sin(angles)
        return np.asarray(np.sqrt(2) * current_a)

    def _ripple_a2(self, duty: Floats, vdc: Floats) -> Floats:
        """The mean square of each phase's switching ripple."""
        squared = np.zeros_like(duty)
        if self.inductance_h is None:
            return squared
        weights = np.eye(3) - (0 if self.neutral else 1 / 3)  # a floating star removes the common mode
        for j, k in _PAIRS:
            # The mean product of two legs' triangular volt-second errors over half a switching period.
            short, long = np.minimum(duty[j], duty[k]), np.maximum(duty[j], duty[k])
            overlap = short * (1 - long) * (2 * long - short**2 - long**2) / 6
            squared += (weights[:, j] * weights[:, k])[:, None, None] * overlap
        return np.maximum(squared, 0) * (vdc / (2 * self.inductance_h * self.switching_hz)) ** 2

    def _leg(
        self, duty: Floats, current_a: Floats, ripple_a2: Floats, vdc: Floats, line_hz: Floats, suffix: str
    ) -> list[Load]:
        """The upper half of a leg; the lower bears the same half a period later."""
        positions, rate_hz = 2 if suffix else 6, self.switching_hz
        forward_a, reverse_a = np.maximum(current_a, 0), np.maximum(-current_a, 0)
        squared_a2 = duty * (current_a**2 + ripple_a2)
        # At no current, switch and diode share the ripple and the capacitive energy.
        hard = (1 + np.sign(current_a)) / 2
        switch_j = self.switch.switching_j(vdc, forward_a, forward_a) + 2 * hard * self.switch.capacitive_j(
            vdc
        )
        if self.diode is None:
            mean_a = duty * np.abs(current_a)
            return [self.switch.load(positions, mean_a, squared_a2, rate_hz * switch_j, line_hz, suffix)]
        recovery_w = rate_hz * self.diode.switching_j(vdc, 0.0, reverse_a)
        return [
            self.switch.load(
                positions, duty * forward_a, squared_a2 * hard, rate_hz * switch_j, line_hz, suffix
            ),
            self.diode.load(
                positions, duty * reverse_a, squared_a2 * (1 - hard), recovery_w, line_hz, suffix
            ),
        ]
