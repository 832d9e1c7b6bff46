"""What the chip needs for its laws' errors, its indicators and its probe."""

from typing import Any, NamedTuple

from wearmeter.project import Component, Mechanism, Model
from wearmeter.project._internal import MOST_INDICATORS, _IndicatorConfig
from wearmeter.results import IndicatorResult
from wearmeter_codegen._fixed import CELSIUS_BITS, RangeError


class Indicator(NamedTuple):
    component: Component
    mechanism: int
    name: str
    declared: IndicatorResult
    config: _IndicatorConfig

    @property
    def key_text(self) -> str:
        """With its unit, so that a stored value is never read in another."""
        return f"{self.component.name}\0{self.name}\0{self.declared.unit}"


def extrapolates(model: Model, component: Component, mechanism: Mechanism) -> bool:
    return bool(mechanism.law._evidence and model._traits(component, mechanism).law_error)


def indicators_of(model: Model) -> list[Indicator]:
    owners = ((each, mechanism) for each in model.components for mechanism in each.mechanisms)
    found = [
        Indicator(component, index, name, component._declared_indicators(mechanism)[name], config)
        for index, (component, mechanism) in enumerate(owners)
        for name, config in mechanism._indicators
    ]
    if len(found) > MOST_INDICATORS:
        raise RangeError(f"The firmware holds at most {MOST_INDICATORS} indicators. Remove some.")
    if sum(each.config.probe is not None for each in found) > 1:
        raise RangeError("The firmware has one probe, for its link capacitor. Remove the others.")
    return found


def probe_of(indicators: list[Indicator]) -> dict[str, Any] | None:
    for index, each in enumerate(indicators):
        if probe := each.config.probe:
            # The chip's slope is twice the samples in a time constant, or twice the farads a second.
            farads = probe.sample_s / 2 / (probe.bleeder_ohm or 1.0)
            return {
                "indicator": index,
                "config": probe,
                "scale": farads / each.config._unit_f,
                "celsius": [round(end * 2**CELSIUS_BITS) for end in probe.temperature_c],
            }
    return None


def twins_of(model: Model) -> list[int]:
    """Each component's first like one. Those that go on to wear alike are one bank, with one law's error."""
    kinds = [
        (each.part_name, each.case, each.junction, each.mechanisms)
        if each.needed == each.count
        and not each.weibull
        and any(model._traits(each, e).law_error for e in each.mechanisms)
        else each.name
        for each in model.components
    ]
    return [kinds.index(each) for each in kinds]
