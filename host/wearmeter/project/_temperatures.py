"""Temperatures and other values that follow the operating point, as regressors and lags."""

from dataclasses import dataclass

from wearmeter.errors import InputError, did_you_mean
from wearmeter.project._files import Project
from wearmeter.project._model import Temperature
from wearmeter.project.learned import (
    TEMPERATURE,
    Fit,
    Learned,
)
from wearmeter.project.quantities import Heating, Source
from wearmeter.thermal._internal import ThermalNetwork
from wearmeter.thermal.formula import parse_formula
from wearmeter.thermal.regressors import Basis, Lag, Polynomial, Regressor, Term


@dataclass(frozen=True)
class Estimates:
    """Without `learned`, whatever is to be learned stands in as zero."""

    project: Project
    learned: Learned | None

    def temperature(
        self, component: str, label: str, heating: Heating, *, starts_cold: bool = False
    ) -> Temperature:
        """What is typed starts settled, unless it says otherwise or rests on a case that `starts_cold`."""
        with self.project._at(f"components.{component}.{label}"):
            resistance_k_per_w, lags = self._network(heating)
        inner = "rise_k" if heating.rise_k else "loss_w" if heating.loss_w else None
        source, quantity = (getattr(heating, inner), f"{label}.{inner}") if inner else (heating, label)
        regressor = self.regressor(component, quantity, source)
        assert regressor is not None
        scale = resistance_k_per_w if heating.loss_w else 1.0
        regressor = regressor.scaled(scale)
        fit = self._fit(component, quantity, source) if source.column and self.learned else None
        network = fit.network if fit else None
        if lags and network and network.sink:
            raise self.project.error(
                f"components.{component}.{label}",
                f"its lags were typed after it was learned. Run `wearmeter train {self.project.directory}`.",
            )
        if heating.start or (starts_cold and network is None):
            network = (network or ThermalNetwork()).model_copy(
                update={"starts_cold": heating.start != "settled"}
            )
        if fit is None:
            return Temperature(regressor, inner is not None, lags, _network=network)
        is_rise, ratio = inner is not None or fit.is_rise, fit.swing_ratio or 1.0
        return Temperature(
            regressor, is_rise, lags or fit.lags, fit.lags_base, fit.error * scale, network, ratio
        )

    def _network(self, heating: Heating) -> tuple[float, tuple[Lag, ...]]:
        resistances: tuple[float, ...] = (heating.r_th or 1.0,)
        taus_s: tuple[float, ...] = (heating.tau_s,) if heating.tau_s else ()
        capacities = heating.cauer.c if heating.cauer else None
        if heating.foster:
            resistances, taus_s = heating.foster.r, heating.foster.tau
        elif heating.cauer:
            resistances = heating.cauer.r
        elif heating.plecs:
            from wearmeter.io import read_plecs_network

            network = read_plecs_network(self.project.directory / heating.plecs)
            resistances, taus_s = network.r_k_per_w, network.tau_s or ()
            capacities = network.c_j_per_k if network.kind == "cauer" else None
        if capacities:
            from wearmeter.thermal.networks import cauer_to_foster

            resistances, taus_s = (tuple(each.tolist()) for each in cauer_to_foster(resistances, capacities))
        total = sum(resistances)
        pairs = zip(resistances, taus_s, strict=False)
        return total, tuple(Lag(weight=r / total, tau_s=tau) for r, tau in pairs if r > 0 and tau > 0)

    def regressor(self, component: str, quantity: str, source: Source | None) -> Regressor | None:
        if source is None:
            return None
        with self.project._at(f"components.{component}.{quantity}"):
            if source.formula is not None:
                return parse_formula(source.formula, self.project.config.inputs)
            if source.input is not None:
                shape = {"shape": "abs", "scale": source.rated} if source.rated else {}
                basis = Basis.model_validate({"input": self.known_input(source.input), **shape})
                term = Term(coefficient=source.gain, factors=(0,))
                return Polynomial(bases=(basis,), intercept=source.offset, terms=(term,))
            for name in source.inputs or ():
                self.known_input(name)
        return self._fit(component, quantity, source).regressor if self.learned else Polynomial()

    def known_input(self, name: str) -> str:
        if name not in self.project.config.inputs:
            raise InputError(f"{name!r} is not an input. {did_you_mean(name, self.project.config.inputs)}")
        return name

    def _fit(self, component: str, quantity: str, source: Source) -> Fit:
        assert self.learned is not None
        fit = next((f for f in self.learned.fits if (f.component, f.quantity) == (component, quantity)), None)
        if fit is None or fit.column != source.column:
            cause = f"holds no model of column {source.column!r} for {component}"
        elif gone := fit.regressor.inputs - set(self.project.config.inputs):
            cause = f"{component} was learned from the input {min(gone)!r}, which is gone"
        elif fit.is_rise and quantity == TEMPERATURE and self.learned.ambient != self.project.ambient:
            cause = f"{component} was learned above the ambient {self.learned.ambient!r}, which has changed"
        else:
            return fit
        raise InputError(
            f"{self.project.model_path}: {cause}. Run `wearmeter train {self.project.directory}`."
        )
