"""A converter with everything resolved: what the reference runs and the generator compiles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from wearmeter._base import Floats
from wearmeter.project._calibration import CalibratedLaw
from wearmeter.project._files import Project
from wearmeter.project._hash import model_hash
from wearmeter.project._indicators import _IndicatorConfig, declared
from wearmeter.project._scatter import Traits, traits, usual_extrapolation
from wearmeter.project.config import (
    Adc,
    CoolingCheck,
    Cycling,
    DeviceConfig,
    FidesConfig,
    ProfileConfig,
    WeibullConfig,
    _DeratingConfig,
)
from wearmeter.project.laws import CycleLaw, Law
from wearmeter.reliability._internal import (
    HOTTEST_JUNCTION_C,
    USUAL_LAW_ERROR,
    _chemical_fit,
    is_semiconductor,
    missing_law,
)
from wearmeter.reliability.fides import fit_weights, mech_stress, thermal_stress
from wearmeter.reliability.parts import Part
from wearmeter.results import IndicatorResult
from wearmeter.thermal._internal import JointLimit, ThermalNetwork
from wearmeter.thermal.regressors import Basis, Lag, Network, Polynomial, Regressor, Tables, Tree, Trees

__all__ = [
    "MAX_CYCLE_TICKS",
    "TEMPERATURE_LIMITS_C",
    "TIE_K",
    "Basis",
    "Component",
    "Input",
    "Lag",
    "Mechanism",
    "Model",
    "Network",
    "Polynomial",
    "Regressor",
    "Tables",
    "Temperature",
    "Tree",
    "Trees",
]

# Estimates are held to this span, so that a wild extrapolation stays a number.
TEMPERATURE_LIMITS_C = (-100.0, 400.0)
# Temperatures this close are ties to the cycle counter, so that rounding cannot decide how cycles pair.
TIE_K = 2.0**-10
MAX_CYCLE_TICKS = 2**32 - 1
_SLACK = 1.0001


@dataclass(frozen=True)
class Input:
    name: str
    unit: str
    column: str
    range: tuple[float, float]  # values are clamped to it
    valid: tuple[float, float] | None = None
    trained: tuple[float, float] | None = None
    adc: Adc | None = None
    average: Literal["mean", "rms", "signed-rms"] = "mean"

    @property
    def _file_unit(self) -> str | None:
        """What a file's column is converted to. A share with no unit is a fraction, also if shown as 60 %."""
        return self.unit or ("p.u." if max(map(abs, self.range)) <= 5 else None)


@dataclass(frozen=True)
class Temperature:
    """`regressor` through the lags; what their weights leave of it arrives at once."""

    regressor: Regressor
    is_rise: bool = False  # above the ambient for a case, above the case for a junction
    lags: tuple[Lag, ...] = ()
    lags_base: bool = False  # what it rises above goes through the lags too
    error_k: float | None = None  # validation RMSE, where learned
    _network: ThermalNetwork | None = None  # without one, the lags start settled and all cool alike
    _swing_ratio: float = 1.0  # of the sum of range⁵, predicted over measured in validation

    def _settled_c(self, columns: dict[str, Floats], base_c: Floats) -> Floats:
        steady, network = self.regressor.predict(columns), self._network or ThermalNetwork()
        if self.is_rise:
            return network.steady_c(steady, base_c)
        return network.steady_c(steady - (network.idle_c or 0.0), network.idle_c or 0.0)

    @property
    def _starts_at_base(self) -> bool:
        network = self._network
        return bool(network and network.starts_cold and self.lags and network.idle_c is None)


@dataclass(frozen=True)
class Mechanism:
    name: str
    law: Law
    ripple_a: Regressor | None = None
    line_swing_k: Regressor | None = None
    line_frequency_hz: Regressor | None = None
    line_current_a: Regressor | None = None
    further: tuple[tuple[str, Regressor], ...] = ()  # what else its law takes from the operating point
    _indicators: tuple[tuple[str, _IndicatorConfig], ...] = ()
    _calibrated: CalibratedLaw | None = None
    _is_assumed: bool = False  # a constant of its law, whose error is then larger

    @property
    def _calibrated_at(self) -> float:
        return self._calibrated.extrapolation if self._calibrated else 0.0

    @property
    def _quantities(self) -> dict[str, Regressor]:
        declared = (each.argument for each in self.law._quantities())
        found = {name: getattr(self, name, None) for name in declared} | dict(self.further)
        return {name: regressor for name, regressor in found.items() if regressor is not None}

    @property
    def counts_load_cycles(self) -> bool:
        return isinstance(self.law, CycleLaw) and self.law.load_cycles


class Rating(NamedTuple):
    flag: str
    regressor: Regressor | None  # None for the junction's temperature
    most: float  # above it, the flag rises
    rated: float
    quantity: str


@dataclass(frozen=True)
class Component:
    name: str
    part_name: str
    part: Part
    case: Temperature
    junction: Temperature | None = None
    count: int = 1
    needed: int = 1
    placement: float = 1.6
    voltage_ratio: Regressor | None = None
    mechanisms: tuple[Mechanism, ...] = ()
    check: CoolingCheck | None = None
    weibull: WeibullConfig | None = None
    package: str | None = None
    _references: str | None = None
    _rated_c: float | None = None
    _ratio_is_current: bool = False
    _is_folded: bool = False  # on the chip, into the others that share its temperature
    _heated_as: str | None = None  # the component whose temperature it has
    _members: tuple["Component", ...] = ()  # of a fold
    _record_names: tuple[
        str, ...
    ] = ()  # that key a fold's history, if its name does not: it writes the first
    _former_name: str | None = None  # of such a fold, in release 0.2.0
    _fit_factor: float | None = None  # from returns, once it is calibrated

    def _stated_error(self, mechanism: Mechanism) -> float:
        """Evidence can only correct a law that may be wrong."""
        if mechanism.law.law_error is not None:
            return mechanism.law.law_error
        return USUAL_LAW_ERROR if any(e._indicators or e._calibrated for e in self.mechanisms) else 0.0

    def _declared_indicators(self, mechanism: Mechanism) -> dict[str, IndicatorResult]:
        return {name: declared(name, each, self.part_name) for name, each in mechanism._indicators}

    @property
    def _error_k(self) -> float:
        return math.hypot(*(each.error_k or 0.0 for each in (self.case, self.junction) if each))

    @property
    def _steady_rise_k(self) -> float | None:
        """Of its junction over its case, if that never changes."""
        if (junction := self.junction) is None:
            return 0.0
        is_steady = junction.is_rise and not (junction.lags or junction.regressor.inputs)
        is_plain = isinstance(junction.regressor, Polynomial) and not getattr(junction._network, "per_k", 0)
        return junction.regressor.intercept if is_steady and is_plain else None

    @property
    def _fold_junction(self) -> Temperature | None:
        """A fold adds a steady rise to each member itself."""
        return self.junction if self._steady_rise_k is None else None

    @property
    def _fold_temperatures(self) -> tuple[str | None, Temperature, Temperature | None]:
        return self._heated_as, self.case, self._fold_junction

    @property
    def _folded_pieces(self) -> int:
        return sum(each.count for each in self._members)

    @property
    def _usual_stress(self) -> float:
        ratio = self.voltage_ratio
        usual = ratio.intercept if isinstance(ratio, Polynomial) and not ratio.inputs else 0.5
        return float(thermal_stress(self.part, 60.0 + (self._steady_rise_k or 0.0), usual))

    def _ratings(self) -> Iterator[Rating]:
        """A little slack lets a part sit at its rating, however each side rounds."""
        rated_c = (self._rated_c, *(each.law._hottest_c for each in self.mechanisms))
        hottest_c = [each for each in rated_c if each is not None]
        hottest_c += [HOTTEST_JUNCTION_C] * (is_semiconductor(self.part_name) and self._rated_c is None)
        if hottest_c:
            yield Rating("over-temperature", None, min(hottest_c) + 0.01, min(hottest_c), "temperature")
        if self.voltage_ratio is not None:
            quantity = "current" if self._ratio_is_current else "voltage"
            yield Rating(f"over-{quantity}", self.voltage_ratio, _SLACK, 1.0, quantity)
        for each in self.mechanisms:
            for name, (rated, most) in each.law._ratings.items():
                yield Rating("over-current", each._quantities[name], most, rated, "ripple")

    @property
    def _lacks_law(self) -> bool:
        return not (self.mechanisms or self.weibull) and missing_law(self.part_name) is not None

    @property
    def _unlabelled(self) -> "Component":
        """Without its names, its number and its ratings, none of which changes a stress."""
        names: dict[str, Any] = {"name": "", "part_name": "", "package": None, "_references": None}
        return replace(
            self,
            **names,
            count=1,
            needed=1,
            placement=1.0,
            _rated_c=None,
            _ratio_is_current=False,
            _fit_factor=None,
        )

    @property
    def junction_trace(self) -> str:
        """The name of the junction's temperature in a trace. Without a junction, the case stands in."""
        return f"{self.name} junction" if self.junction else self.name

    def regressors(self) -> Iterator[Regressor]:
        found = [self.case.regressor, self.junction.regressor if self.junction else None, self.voltage_ratio]
        for each in self.mechanisms:
            found += each._quantities.values()
        return (regressor for regressor in found if regressor is not None)


@dataclass(frozen=True)
class Model:
    name: str
    tick_us: int
    inputs: tuple[Input, ...]
    components: tuple[Component, ...]
    fides: FidesConfig
    device: DeviceConfig
    ambient: str | None = None  # the input that is the ambient
    settle_ticks: int = 0
    simulated: bool = False  # learned from simulated data
    notes: tuple[str, ...] = ()  # defaults and stand-ins in use
    profile: ProfileConfig = field(default_factory=ProfileConfig)  # how its profiles are read
    _settle_s: float = math.inf  # as given, where that is less than its ticks
    _joint_limits: tuple[JointLimit, ...] = ()  # what the bench covered
    _derating: _DeratingConfig = field(default_factory=_DeratingConfig)
    _unfolded_hash: str | None = None
    _project: Project | None = field(default=None, compare=False, repr=False)

    @property
    def tick_s(self) -> float:
        return self.tick_us / 1e6

    @property
    def _settle_us(self) -> int:
        return round(min(self._settle_s * 1e6, self.settle_ticks * self.tick_us))

    @property
    def default_ambient_c(self) -> float:
        return 20.0 if self.fides.t_amb is None else self.fides.t_amb

    @property
    def recent_us(self) -> int:
        return round(self.device.recent_h * 3.6e9)

    def with_cycling(self, cycling: Cycling) -> "Model":
        return replace(self, fides=self.fides.model_copy(update={"cycling": cycling}))

    def temperature_inputs(self, component: Component) -> frozenset[str]:
        """The inputs without which the component's temperatures are unknown."""
        names = set(component.case.regressor.inputs)
        if component.junction:
            names |= component.junction.regressor.inputs
        if (component.case.is_rise or component.case._starts_at_base) and self.ambient:
            names.add(self.ambient)
        return frozenset(names)

    def cooling_s(self, component: Component) -> float:
        """The time constant with which a component approaches the ambient while off."""
        return max([self.device.cooling_s, *(lag.tau_s for lag in component.case.lags)])

    def ticks(self, seconds: float) -> int:
        return min(max(1, round(seconds / self.tick_s)), MAX_CYCLE_TICKS)

    def _traits(self, component: Component, mechanism: Mechanism) -> Traits:
        return traits(self, component, mechanism)

    @cached_property
    def _usual(self) -> dict[tuple[str, str], tuple[Traits, float]]:
        """Each mechanism's traits and extrapolation, which every unit of a fleet asks for."""
        pairs = ((component, each) for component in self.components for each in component.mechanisms)
        return {(c.name, e.name): (traits(self, c, e), usual_extrapolation(self, c, e)) for c, e in pairs}

    def fit_weights(self, component: Component) -> dict[str, float]:
        """FIT per unit of each mean stress, and the `constant` FIT that vibration and pollution add."""
        if component._members:
            pieces = [self._piece_weights(each) for each in component._members]
            return {name: sum(each[name] for each in pieces) for name in pieces[0]}
        fides = self.fides
        factors = component.placement, fides.application, fides.ruggedizing, fides.process
        weights = fit_weights(component.part, *factors)
        chemical_fit = _chemical_fit(component.part, fides.pollution, *factors)
        vibration_fit = weights.pop("mech") * float(mech_stress(fides.grms))
        if component.part.overheats:
            # A board's thermal stress is its overheat factor, which multiplies vibration too.
            weights |= {"thermal": vibration_fit, "constant": chemical_fit}
        else:
            weights |= {"constant": vibration_fit + chemical_fit}
        return {name: fit * (component._fit_factor or 1.0) for name, fit in weights.items()}

    def _fit_factor(self, component: Component) -> float:
        """A fold's is the mean of its members', each weighted by its rate at the usual stress."""
        if not any(each._fit_factor for each in component._members):
            return component._fit_factor or 1.0
        plain = replace(component, _members=tuple(replace(e, _fit_factor=None) for e in component._members))
        return sum(self.fit_weights(component).values()) / sum(self.fit_weights(plain).values())

    def _piece_weights(self, member: Component) -> dict[str, float]:
        """Its part in a fold's weights, whose thermal stress is 1 at 60 °C whatever the members."""
        weights = {name: member.count * fit for name, fit in self.fit_weights(member).items()}
        return weights | {"thermal": weights["thermal"] * member._usual_stress}

    def _counted_as(self, model_hash: str) -> bool:
        """Whether firmware with that hash counts as this model does, whatever has been learned since."""
        return model_hash in self._earlier_hashes

    @cached_property
    def _earlier_hashes(self) -> set[str]:
        def without(component: Component, *keys: str) -> Component:
            mechanisms = []
            for each in component.mechanisms:
                law = each.law.model_copy(update={"law_error": None}) if "law_error" in keys else each.law
                indicators = () if "indicators" in keys else each._indicators
                is_assumed = each._is_assumed and bool(law.law_error or indicators)
                mechanisms.append(
                    replace(each, law=law, _indicators=indicators, _calibrated=None, _is_assumed=is_assumed)
                )
            return replace(component, mechanisms=tuple(mechanisms), _fit_factor=None)

        steps = ((), ("indicators",), ("indicators", "law_error"))
        earlier = (
            replace(self, components=tuple(without(e, *keys) for e in self.components)) for keys in steps
        )
        return {self.hash, *(each.hash for each in earlier)}

    @property
    def hash(self) -> str:
        """16 hexadecimal digits that change with anything the firmware computes or reports."""
        return self._unfolded_hash or model_hash(self)
