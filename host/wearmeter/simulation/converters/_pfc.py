"""Boost power-factor correctors in continuous conduction (Chen 2021)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from wearmeter._schema import Number, Positive
from wearmeter.simulation.converters._converter import ANGLES, Converter, Points, Signal, named, require
from wearmeter.simulation.converters._parts import CapacitorBank, Load, Magnetic, Semiconductor, period_mean


class Pfc(Converter):
    """The bridgeless form has two cells, inputs in parallel and outputs in series, a half cycle each."""

    topology: Literal["boost-pfc", "bridgeless-pfc"]
    vin: Signal = named("vin")  # rms
    vout: Signal = named("vout")
    pout: Signal = named("pout")
    efficiency: Annotated[Number, Field(gt=0, le=1)] = 0.95  # sets the line current
    line_hz: Positive = 50.0
    switching_hz: Positive
    inductance_h: Positive
    switch: Semiconductor
    diode: Semiconductor
    rectifier: Semiconductor | None = None  # one diode of it
    inductor: Magnetic | None = None
    capacitors: CapacitorBank | None = None

    load_keys = ("pout",)

    def loads(self, points: Points) -> list[Load]:
        cells = 2 if self.topology == "bridgeless-pfc" else 1
        vin, cell_v = points.positive(self.vin, "vin"), points.positive(self.vout, "vout") / cells
        pout = points.read(self.pout, "pout")
        require(pout >= 0, "pout", "is negative", "A rectifier passes power one way: raise its range.")
        peak = "twice the line's peak" if cells == 2 else "the line's peak"
        require(
            np.sqrt(2) * vin < cell_v, "vout", f"must exceed {peak}, but does not", "Raise it, or lower vin."
        )

        wave, positive_half = np.sqrt(2) * np.abs(np.sin(ANGLES)), np.pi > ANGLES
        line_v, line_a = vin * wave, pout / (self.efficiency * vin) * wave
        duty = 1 - line_v / cell_v  # eq. 1 and 2
        # At light load the current stops between pulses, so the ripple cannot exceed twice the mean.
        ripple_a = np.minimum(line_v * duty / (self.inductance_h * self.switching_hz), 2 * line_a)
        squared_a2 = line_a**2 + ripple_a**2 / 12
        works = positive_half | (cells == 1)
        line_hz = np.full_like(vin, self.line_hz)

        switch_j = self.switch.switching_j(cell_v, line_a - ripple_a / 2, line_a + ripple_a / 2)
        switch_j = switch_j + self.switch.capacitive_j(cell_v) + self.diode.capacitive_j(cell_v)
        recovery_j = self.diode.switching_j(cell_v, 0.0, line_a - ripple_a / 2)
        on, off, rate_hz = works * duty, works * (1 - duty), works * self.switching_hz
        loads = [
            self.switch.load(cells, on * line_a, on * squared_a2, rate_hz * switch_j, line_hz),
            self.diode.load(cells, off * line_a, off * squared_a2, rate_hz * recovery_j, line_hz),
        ]
        if self.rectifier:
            conducted = (positive_half * line_a, positive_half * squared_a2)
            loads.append(self.rectifier.load(4 // cells, *conducted, frequency_hz=line_hz))
        if self.inductor:
            loads.append(self.inductor.load(squared_a2, 2 * duty * line_v))
        if self.capacitors:
            charging_a = off * line_a
            low_a2 = np.var(charging_a, axis=1, keepdims=True)
            high_a2 = period_mean(off * squared_a2 - charging_a**2)
            loads.append(self.capacitors.load(low_a2, 2 * line_hz / cells, high_a2, self.switching_hz))
        return loads
