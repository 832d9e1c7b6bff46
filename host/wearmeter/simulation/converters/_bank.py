"""A capacitor bank on its own, under a ripple that the user knows."""

from typing import Literal

from wearmeter._schema import Positive
from wearmeter.simulation.converters._converter import Converter, Points, Signal, constant, named
from wearmeter.simulation.converters._parts import CapacitorBank, Load


class Bank(Converter):
    topology: Literal["capacitor-bank"]
    ripple_a: Signal = named("ripple_a")  # rms of the whole bank, at ripple_hz
    ripple_hz: Positive = 100.0
    switching_ripple_a: Signal = constant(0.0)
    switching_hz: Positive = 10e3
    capacitors: CapacitorBank

    load_keys = ("ripple_a", "switching_ripple_a")

    def loads(self, points: Points) -> list[Load]:
        low_a = points.read(self.ripple_a, "ripple_a")
        high_a = points.read(self.switching_ripple_a, "switching_ripple_a")
        return [self.capacitors.load(low_a**2, self.ripple_hz, high_a**2, self.switching_hz)]
