"""A component's `indicators`: what can be measured of its wear, and how that drifts."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wearmeter._schema import NonNegative, Number, Positive, Schema
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io._internal import indicator_unit
from wearmeter.results import IndicatorResult

THERMAL_RESISTANCE = "thermal_resistance"
MOST_INDICATORS = 32  # on the chip
# By the indicator's name, as a multiple of its new value.
_USUAL_LIMITS = {"capacitance": 0.8, "esr": 2.0, "on_state_voltage": 1.05, THERMAL_RESISTANCE: 1.2}
_FILM_LIMIT = 0.95
# Measured paths have exponents from 0.57 to 2.78, so an unknown one gets a spread that covers both.
_UNKNOWN_PATH, _USUAL_SPREAD = (1.25, 0.8), 0.2
_USUAL_ALARM, _RUNAWAY_ALARM, _THERMAL_ALARM = 0.8, 0.3, 0.5
_THERMAL = re.compile(r"(?i)thermal|^[rz]_?th")


class _ProbeConfig(Schema):
    """The chip measures the link's capacitance while its voltage crosses `volts`."""

    method: Literal["discharge", "pre-charge"]
    volts: tuple[Annotated[Positive, Field(le=2000)], Annotated[Positive, Field(le=2000)]]
    sample_s: Annotated[Number, Field(ge=1e-6, le=10)]
    bleeder_ohm: Positive | None = None
    idle_a: Annotated[NonNegative, Field(le=2000)] = 0.05  # with more load, a discharge is spoiled
    temperature_c: tuple[Annotated[Number, Field(ge=-100)], Annotated[Number, Field(le=400)]] = (15.0, 45.0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.method == "discharge") != (self.bleeder_ohm is not None):
            raise ValueError("a discharge needs bleeder_ohm, and a pre-charge takes none. Correct it.")
        if self.volts[1] < self.volts[0] + 1 or self.temperature_c[1] <= self.temperature_c[0]:
            raise ValueError("volts and temperature_c are each [low, high], and volts spans at least 1 V.")
        return self


class _IndicatorConfig(Schema):
    limit: Annotated[Positive, Field(le=100)] | None = None  # it is spent at this many times `new`
    new: Annotated[Number, Field(ge=1e-15, le=1e15)] | None = None
    unit: Annotated[str, Field(max_length=12)] = ""
    exponent: Annotated[Number, Field(ge=0.05, le=20)] | None = None
    spread: Annotated[NonNegative, Field(le=1.5)] | None = None
    wander: Annotated[NonNegative, Field(le=2)] = 0.1
    noise: Annotated[Number, Field(ge=0.001, le=2)] = 0.03
    of: str | None = None  # the mechanism
    probe: _ProbeConfig | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.limit is not None and abs(self.limit - 1) < 1e-3:
            raise ValueError("limit is a multiple of the new value, and cannot be 1. Give 0.8 for −20 %.")
        if len(self.unit.encode()) > 12 or "\0" in self.unit:
            raise ValueError("unit must take at most 12 bytes of UTF-8. Shorten it.")
        if self.probe and getattr(indicator_unit(self._unit), "dimension", None) != "capacitance":
            raise ValueError('a probe measures capacitance. Give a unit such as "uF".')
        return self

    @property
    def _unit(self) -> str:
        return self.unit or ("uF" if self.probe else "")

    @property
    def _unit_f(self) -> float:
        """A probe's unit, in farads."""
        unit = indicator_unit(self._unit)
        assert unit is not None
        return unit.scale


def resolved(name: str, config: _IndicatorConfig, part: str, mechanisms: list[str]) -> _IndicatorConfig:
    """With its limit and its mechanism."""
    place = f"indicators.{name}"
    if not mechanisms:
        raise InputError(
            f"{place}: drifts with a law's damage. Give the component `wearout`, and no `weibull`."
        )
    if config.of is None and len(mechanisms) > 1:
        raise InputError(f"{place}: needs `of`, the mechanism that it follows: {' or '.join(mechanisms)}.")
    if (of := config.of or mechanisms[0]) not in mechanisms:
        raise InputError(f"{place}: of: the component has no {of!r}. {did_you_mean(of, mechanisms)}")
    usual = _USUAL_LIMITS.get(name.casefold())
    usual = _FILM_LIMIT if usual == _USUAL_LIMITS["capacitance"] and "film" in part else usual
    if (limit := config.limit or usual) is None:
        raise InputError(f"{place}: needs `limit`, the multiple of its new value at which it is spent.")
    if usual and (limit > 1) != (usual > 1):
        raise InputError(
            f"{place}: limit is {limit:g}, but {name} {'rises' if usual > 1 else 'falls'} with wear. "
            f"Give a multiple of its new value, such as {usual:g}."
        )
    return config.model_copy(update={"limit": limit, "of": of})


def declared(name: str, config: _IndicatorConfig, part: str) -> IndicatorResult:
    """As a reading has it, before anything is measured."""
    assert config.limit is not None
    exponent, spread = (config.exponent, _USUAL_SPREAD) if config.exponent else _UNKNOWN_PATH
    # A switch's on-resistance stays flat and then runs away. A surface hides what happens under the die.
    is_thermal, is_switch = bool(_THERMAL.search(name)), part.startswith(("transistor/", "diode/"))
    return IndicatorResult(
        limit=config.limit,
        new=config.new,
        unit=config._unit,
        exponent=exponent,
        spread=spread if config.spread is None else config.spread,
        wander=config.wander,
        noise=config.noise,
        alarm=_THERMAL_ALARM if is_thermal else _RUNAWAY_ALARM if is_switch else _USUAL_ALARM,
        only_shortens=is_thermal or is_switch,
        is_fitted=config.exponent is not None,
    )


def thermal_indicator() -> IndicatorResult:
    """For a component that does not declare it: its rise over the model's."""
    config = _IndicatorConfig(limit=_USUAL_LIMITS[THERMAL_RESISTANCE], new=1.0)
    return declared(THERMAL_RESISTANCE, config, "")
