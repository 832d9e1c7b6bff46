"""The dual active bridge under single phase shift."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from wearmeter._base import Floats
from wearmeter._schema import Positive
from wearmeter.simulation.converters._converter import Converter, Points, Signal, listed, named, require
from wearmeter.simulation.converters._parts import CapacitorBank, Load, Magnetic, Semiconductor

_Banks = Annotated[tuple[CapacitorBank, ...], BeforeValidator(listed)]


class DualActiveBridge(Converter):
    topology: Literal["dual-active-bridge"]
    vin: Signal = named("vin")
    vout: Signal = named("vout")
    iout: Signal = named("iout")
    iin: str = "iin"  # the input that follows from the power balance, if the project has it
    switching_hz: Positive
    inductance_h: Positive  # in series, referred to the primary
    turns_ratio: Positive  # primary over secondary
    primary: Semiconductor
    secondary: Semiconductor
    transformer: Magnetic | None = None
    inductor: Magnetic | None = None
    input_capacitors: _Banks = ()
    output_capacitors: _Banks = ()

    load_keys = ("iout",)

    def follower(self) -> str:
        return self.iin

    def follow(self, points: Points, loss_w: Floats) -> Floats:
        power_w = points.read(self.vout, "vout") * points.read(self.iout, "iout")
        return (power_w + loss_w) / points.read(self.vin, "vin")

    def loads(self, points: Points) -> list[Load]:
        vin, vout = points.positive(self.vin, "vin"), points.positive(self.vout, "vout")
        iout, turns = np.abs(points.read(self.iout, "iout")), self.turns_ratio
        reflected_v, reactance = turns * vout, 4 * self.switching_hz * self.inductance_h
        # P = V1 · V2 · d(1 − d) / (2 f L), where the shift d is a share of half a period.
        demand = 2 * reactance * iout / (turns * vin)
        cause = "is too large for the bridge to pass the power"
        require(demand <= 1, "inductance_h", cause, "Lower it, or narrow the inputs' ranges.")
        shift = (1 - np.sqrt(1 - demand)) / 2
        # The inductor's current at each bridge's edge, positive where that edge is soft.
        first_a = (vin + reflected_v * (2 * shift - 1)) / reactance
        second_a = (reflected_v + vin * (2 * shift - 1)) / reactance
        squared_a2 = (first_a**2 + second_a**2 + (1 - 2 * shift) * first_a * second_a) / 3

        loads = [
            self._bridge(self.primary, vin, first_a, squared_a2, 1.0),
            self._bridge(self.secondary, vout, second_a, squared_a2, turns),
        ]
        if self.transformer:
            loads.append(self.transformer.load(squared_a2, reflected_v))
        if self.inductor:
            across_v = shift * (vin + reflected_v) + (1 - shift) * np.abs(vin - reflected_v)
            loads.append(self.inductor.load(squared_a2, across_v))
        for banks, ripple_a2 in (
            (self.input_capacitors, squared_a2 - (vout * iout / vin) ** 2),
            (self.output_capacitors, turns**2 * squared_a2 - iout**2),
        ):
            loads += [bank.load(np.zeros_like(vin), 1.0, ripple_a2, 2 * self.switching_hz) for bank in banks]
        return loads

    def _bridge(
        self, switch: Semiconductor, bus_v: Floats, edge_a: Floats, squared_a2: Floats, turns: float
    ) -> Load:
        soft_a, hard_a = turns * np.maximum(edge_a, 0), turns * np.maximum(-edge_a, 0)
        energy_j = switch.switching_j(bus_v, hard_a, soft_a)
        if switch.c_oss_f:
            # A small current swings the leg only part of the way, and the rest is switched hard.
            impedance_ohm = np.sqrt(self.inductance_h / turns**2 / (2 * switch.c_oss_f * switch.parallel))
            energy_j = energy_j + 2 * switch.capacitive_j(np.maximum(bus_v - soft_a * impedance_ohm, 0))
        # The rms bounds the rectified mean, which only a switch with a knee needs.
        rms_a = turns * np.sqrt(squared_a2)
        return switch.load(4, rms_a / 2, rms_a**2 / 2, energy_j * self.switching_hz)
