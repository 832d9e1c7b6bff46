"""A component's `wearout` laws: each law's constants, and the life that they give."""

import math
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from wearmeter._base import Floats
from wearmeter._schema import NonNegative, Number, Positive, Schema
from wearmeter.project._declarations import (
    CLOSED,
    RUNNING,
    Declaration,
    LawQuantity,
    Slope,
    _Law,
)
from wearmeter.project.quantities import Quantity, Source
from wearmeter.reliability import wearout

Span = tuple[Number, Number]
_BY_RANGE, _BY_MEAN = Slope("range_k", 2), Slope("mean_c", 5)
_BY_TEMPERATURE = Slope("temperature_c", 5)
_MODULE: dict[str, object] = {"wire_current_a": 10.0, "voltage_class": 12.0, "wire_diameter_um": 300.0}


class Line(Schema):
    """Cycles at the line or motor frequency, which are too fast for any tick."""

    swing_k: Quantity
    frequency_hz: Quantity
    wire_current_a: Quantity | None = None  # cips2008: measured, instead of the constant


class CycleLaw(_Law):
    """A law that counts thermal cycles of the junction."""

    line: Line | None = None
    load_cycles: bool = True  # false: line cycles alone
    heating_s: Positive | None = None  # instead of the time between a cycle's reversals
    fitted_range_k: Span | None = None
    fitted_heating_s: Span | None = None

    @property
    def _tested(self) -> dict[str, tuple[float, float]]:
        spans = {"range_k": self.fitted_range_k, "heating_s": self.fitted_heating_s}
        return {stress: span for stress, span in spans.items() if span}

    def _life(self, **stress: ArrayLike) -> Floats:
        return self.cycles_to_failure(**stress)

    def cycles_to_failure(
        self, range_k: ArrayLike, mean_c: ArrayLike, heating_s: ArrayLike, current_a: ArrayLike | None = None
    ) -> Floats:
        raise NotImplementedError

    def _quantities(self) -> tuple[LawQuantity, ...]:
        if self.line is None:
            return ()
        return (
            LawQuantity("line_swing_k", "swing_k", self.line.swing_k, "deltaK"),
            LawQuantity("line_frequency_hz", "frequency_hz", self.line.frequency_hz, "Hz"),
            LawQuantity("line_current_a", "wire_current_a", self.line.wire_current_a, "A"),
        )

    @model_validator(mode="after")
    def _counts_something(self) -> Self:
        if not self.load_cycles and self.line is None:
            raise ValueError("load_cycles = false leaves nothing to count. Add `line`.")
        if self.line and self.line.wire_current_a and "current_a" not in self._declared.stresses:
            takers = " or ".join(name for name, law in _LAWS.items() if "current_a" in law._declared.stresses)
            raise ValueError(f"only {takers} takes line.wire_current_a. Remove it.")
        return self


class CoffinManson(CycleLaw):
    model: Literal["coffin-manson"] = "coffin-manson"
    alpha: Positive
    exponent: Positive

    varied = ("alpha", "exponent", "range_k")
    _declared: ClassVar = Declaration(
        stresses=("range_k",),
        factor="alpha",
        slopes={"exponent": _BY_RANGE},
        start={"alpha": 1, "exponent": 1},
    )

    def cycles_to_failure(
        self, range_k: ArrayLike, mean_c: ArrayLike, heating_s: ArrayLike, current_a: ArrayLike | None = None
    ) -> Floats:
        return wearout.coffin_manson(range_k, self.alpha, self.exponent)


class Lesit(CycleLaw):
    model: Literal["lesit"] = "lesit"
    a: Positive = 640.0
    exponent: Positive = 5.0
    q_j_per_mol: NonNegative = 78000.0
    fitted_range_k: Span | None = (30.0, 80.0)

    varied = ("a", "exponent", "range_k", "mean_c")
    _declared: ClassVar = Declaration(
        stresses=("range_k", "mean_c"),
        factor="a",
        slopes={"exponent": _BY_RANGE, "q_j_per_mol": _BY_MEAN},
        is_for_modules=True,
        typical={"lesit": {}},
    )

    def cycles_to_failure(
        self, range_k: ArrayLike, mean_c: ArrayLike, heating_s: ArrayLike, current_a: ArrayLike | None = None
    ) -> Floats:
        return wearout.lesit(range_k, mean_c, self.a, self.exponent, self.q_j_per_mol)


class Cips2008(CycleLaw):
    model: Literal["cips2008"] = "cips2008"
    wire_current_a: Positive
    voltage_class: Annotated[Positive, Field(le=100)]  # hundreds of volts
    wire_diameter_um: Positive
    form: Literal["mean", "minimum"] = "mean"  # the cycle's temperature that counts
    a: Positive | None = None  # defaults to the form's own
    beta1: Annotated[Number, Field(lt=0)] = -4.416
    beta2: Number = 1285.0
    beta3: Number = -0.463
    beta4: Annotated[Number, Field(lt=0)] = -0.716
    beta5: Number = -0.761
    beta6: Number = -0.5
    fitted_range_k: Span | None = (45.0, 150.0)
    fitted_heating_s: Span | None = (1.0, 15.0)

    varied = ("a", "beta1", "beta2", "beta4", "range_k", "mean_c")
    _declared: ClassVar = Declaration(
        stresses=("range_k", "mean_c", "heating_s", "current_a"),
        factor="a",
        slopes={
            "beta1": _BY_RANGE,
            "beta2": _BY_MEAN,
            "beta3": Slope("heating_s"),
            "beta4": Slope("current_a"),
        },
        stand_ins={"current_a": "wire_current_a"},
        is_for_modules=True,
        typical={
            "cips2008 in its mean form": _MODULE,
            "cips2008 in its minimum form": _MODULE | {"form": "minimum"},
        },
    )

    @model_validator(mode="after")
    def _default_a(self) -> Self:
        if self.a is None:
            object.__setattr__(self, "a", 2.03e14 if self.form == "mean" else 9.34e14)
        return self

    def cycles_to_failure(
        self, range_k: ArrayLike, mean_c: ArrayLike, heating_s: ArrayLike, current_a: ArrayLike | None = None
    ) -> Floats:
        assert self.a is not None
        minimum_c = np.maximum(np.asarray(mean_c, float) - np.asarray(range_k, float) / 2, -100.0)
        return wearout.cips2008(
            range_k,
            mean_c if self.form == "mean" else minimum_c - 0.15,  # Bayerer adds 273, not 273.15
            heating_s,
            self.wire_current_a if current_a is None else current_a,
            self.voltage_class,
            self.wire_diameter_um,
            self.a,
            *(self.beta1, self.beta2, self.beta3, self.beta4, self.beta5, self.beta6),
        )


class Semikron(CycleLaw):
    model: Literal["semikron"] = "semikron"
    aspect_ratio: Positive = 0.31
    diode: bool = False
    a: Positive = 3.4368e14
    exponent: Positive = 4.923
    beta0: Number = 1.942
    beta1: Number = -0.009012
    c: Positive = 1.434
    gamma: Number = -1.208
    ea_ev: NonNegative = 0.06606
    diode_factor: Positive = 0.6204
    fitted_range_k: Span | None = (64.0, 113.0)
    fitted_heating_s: Span | None = (0.07, 63.0)

    varied = ("a", "exponent", "range_k", "mean_c")
    _declared: ClassVar = Declaration(
        stresses=("range_k", "mean_c", "heating_s"),
        factor="a",
        slopes={"exponent": _BY_RANGE, "ea_ev": _BY_MEAN},
        is_for_modules=True,
        typical={"semikron": {}},
    )

    def cycles_to_failure(
        self, range_k: ArrayLike, mean_c: ArrayLike, heating_s: ArrayLike, current_a: ArrayLike | None = None
    ) -> Floats:
        constants = (self.a, self.exponent, self.beta0, self.beta1, self.c, self.gamma, self.ea_ev)
        factor = self.diode_factor if self.diode else 1.0
        return wearout.semikron(range_k, mean_c, heating_s, self.aspect_ratio, *constants, factor)


class Darveaux(CycleLaw):
    model: Literal["darveaux"] = "darveaux"
    energy_per_k: Positive  # ΔW = energy_per_k · ΔT + energy_offset
    energy_offset: Number = 0.0
    crack_length_mm: Positive = 4.0
    k1: NonNegative = 0.0
    k2: Number = -1.0
    k3: Positive = 0.05321
    k4: Positive = 2.012
    fitted_range_k: Span | None = (65.0, 130.0)

    varied = ("crack_length_mm", "k3", "k4", "range_k")
    _declared: ClassVar = Declaration(
        stresses=("range_k",),
        factor="k3",
        slopes={"k4": _BY_RANGE},
        factor_is_rate=True,
        unfittable=("k1",),
        shape=2.2,
        typical={"darveaux": {"energy_per_k": 4.6979e-4}},
    )

    def cycles_to_failure(
        self, range_k: ArrayLike, mean_c: ArrayLike, heating_s: ArrayLike, current_a: ArrayLike | None = None
    ) -> Floats:
        swing_k = np.asarray(range_k, float)
        energy = np.where(swing_k > 0, self.energy_per_k * swing_k + self.energy_offset, 0.0)
        return wearout.darveaux(energy, self.crack_length_mm, self.k3, self.k4, self.k1, self.k2)


class _NorrisLandzberg(CycleLaw):
    """Board solder, scaled from a qualification test."""

    model: Literal["norris-landzberg"] = "norris-landzberg"
    test_cycles: Positive
    test_range_k: Positive
    test_max_c: Annotated[Number, Field(ge=-100, le=400)]
    test_period_s: Positive
    solder: Literal["lead-free", "snpb"] = "lead-free"
    exponent: Positive | None = None  # defaults to the solder's own
    frequency_exponent: NonNegative = 0.3
    ea_ev: NonNegative = 0.1216

    varied = ("test_cycles", "exponent", "range_k", "mean_c")
    _declared: ClassVar = Declaration(
        stresses=("range_k", "mean_c", "heating_s"),
        factor="test_cycles",
        slopes={"exponent": _BY_RANGE, "ea_ev": _BY_MEAN, "frequency_exponent": Slope("heating_s")},
        start={"test_cycles": 1.0, "test_range_k": 100.0, "test_max_c": 100.0, "test_period_s": 3600.0},
    )

    @model_validator(mode="after")
    def _default_exponent(self) -> Self:
        if self.exponent is None:
            object.__setattr__(self, "exponent", 2.0 if self.solder == "snpb" else 2.6)
        return self

    def cycles_to_failure(
        self, range_k: ArrayLike, mean_c: ArrayLike, heating_s: ArrayLike, current_a: ArrayLike | None = None
    ) -> Floats:
        assert self.exponent is not None
        swing_k = np.asarray(range_k, float)
        use = (
            swing_k,
            np.minimum(np.asarray(mean_c, float) + swing_k / 2, 400.0),
            2 * np.asarray(heating_s, float),
        )
        test = (self.test_range_k, self.test_max_c, self.test_period_s)
        return self.test_cycles * wearout._solder_factor(
            use, test, self.exponent, self.frequency_exponent, self.ea_ev
        )


class TimeLaw(_Law):
    """A law that counts hours at a temperature. Above the rated one, it is outside its fitted range."""

    rated_life_h: Positive
    rated_temperature: Annotated[Number, Field(ge=0, le=400)]
    fitted_temperature_c: Span | None = None

    @property
    def _hottest_c(self) -> float | None:
        return self.rated_temperature

    @property
    def _tested(self) -> dict[str, tuple[float, float]]:
        low, high = self.fitted_temperature_c or (-math.inf, math.inf)
        return {"temperature_c": (low, high if self._hottest_c is None else min(high, self._hottest_c))}

    def _life(self, **stress: ArrayLike) -> Floats:
        return self.life_h(**stress)

    def life_h(
        self, temperature_c: ArrayLike, voltage_ratio: ArrayLike = 1.0, ripple_a: ArrayLike | None = None
    ) -> Floats:
        raise NotImplementedError


class CapacitorLaw(TimeLaw):
    voltage_exponent: NonNegative = 0.0
    doubling_k: Annotated[Number, Field(ge=1)] = 10.0

    varied = ("rated_life_h", "voltage_exponent", "rated_temperature", "temperature_c")
    _declared: ClassVar = Declaration(
        stresses=("temperature_c", "voltage_ratio"),
        factor="rated_life_h",
        slopes={
            "doubling_k": _BY_TEMPERATURE._replace(is_divisor=True),
            "voltage_exponent": Slope("voltage_ratio"),
        },
        shape=5.0,
        failed_at_life=0.1,
    )

    @property
    def _needs_voltage(self) -> bool:
        return self.voltage_exponent > 0

    def life_h(
        self, temperature_c: ArrayLike, voltage_ratio: ArrayLike = 1.0, ripple_a: ArrayLike | None = None
    ) -> Floats:
        rating = (self.rated_life_h, self.rated_temperature)
        return wearout.capacitor_life_h(
            temperature_c, *rating, voltage_ratio, self.voltage_exponent, self.doubling_k
        )


class Electrolytic(CapacitorLaw):
    model: Literal["electrolytic"] = "electrolytic"
    ripple_a: Quantity | None = None
    rated_ripple_a: Positive | None = None
    rated_rise_k: Positive = 10.0
    ripple_doubling_k: Positive = 5.0
    fitted_temperature_c: Span | None = (40.0, 400.0)  # makers apply the law from 40 °C to the rating

    _declared: ClassVar = replace(CapacitorLaw._declared, shape=3.5)

    @property
    def _ratings(self) -> dict[str, tuple[float, float]]:
        # The rating bounds self-heating, which the law counts. A fifth more, about 2 K, is let pass.
        rated_a = self.rated_ripple_a
        return {"ripple_a": (rated_a, rated_a * math.sqrt(1.2))} if rated_a else {}

    def _quantities(self) -> tuple[LawQuantity, ...]:
        return (LawQuantity("ripple_a", "ripple_a", self.ripple_a, "A"),)

    @model_validator(mode="after")
    def _ripple_is_rated(self) -> Self:
        if (self.ripple_a is None) != (self.rated_ripple_a is None):
            raise ValueError("give both ripple_a and rated_ripple_a, or neither.")
        return self

    def life_h(
        self, temperature_c: ArrayLike, voltage_ratio: ArrayLike = 1.0, ripple_a: ArrayLike | None = None
    ) -> Floats:
        life_h = super().life_h(temperature_c, voltage_ratio)
        if ripple_a is None or self.rated_ripple_a is None:
            return life_h
        ratio = np.asarray(ripple_a, float) / self.rated_ripple_a
        return life_h * wearout.ripple_life_factor(ratio, self.rated_rise_k, self.ripple_doubling_k)


class Film(CapacitorLaw):
    model: Literal["film"] = "film"


class Insulation(TimeLaw):
    model: Literal["insulation"] = "insulation"
    ea_ev: Positive

    varied = ("rated_life_h", "ea_ev", "temperature_c")
    _declared: ClassVar = Declaration(
        stresses=("temperature_c",),
        factor="rated_life_h",
        slopes={"ea_ev": _BY_TEMPERATURE},
        start={"ea_ev": 1.0},
        shape=3.1,
    )

    def life_h(
        self, temperature_c: ArrayLike, voltage_ratio: ArrayLike = 1.0, ripple_a: ArrayLike | None = None
    ) -> Floats:
        return wearout.insulation_life_h(temperature_c, self.rated_life_h, self.rated_temperature, self.ea_ev)


class _Fan(TimeLaw):
    """Its bearing's L10, which is quoted at a temperature but is not limited to it."""

    model: Literal["fan"] = "fan"
    doubling_k: Annotated[Number, Field(ge=1)] = 10 / math.log2(1.5)  # 1.5 times for each 10 K
    running: Quantity | None = None  # the share of the time that it turns, held to 0 to 1

    varied = ("rated_life_h", "temperature_c")
    _declared: ClassVar = Declaration(
        stresses=("temperature_c",),
        factor="rated_life_h",
        slopes={"doubling_k": _BY_TEMPERATURE._replace(is_divisor=True)},
        failed_at_life=0.1,
    )

    @property
    def _hottest_c(self) -> float | None:
        return None

    def _quantities(self) -> tuple[LawQuantity, ...]:
        return (LawQuantity(RUNNING, "running", self.running, None),)

    def _life(self, **stress: ArrayLike) -> Floats:
        return self.life_h(stress["temperature_c"])

    def life_h(
        self, temperature_c: ArrayLike, voltage_ratio: ArrayLike = 1.0, ripple_a: ArrayLike | None = None
    ) -> Floats:
        rating = (self.rated_life_h, self.rated_temperature)
        return wearout.capacitor_life_h(temperature_c, *rating, doubling_k=self.doubling_k)


class _Relay(_Law):
    """Counts its closings. It is open while the converter is off."""

    model: Literal["relay"] = "relay"
    rated_operations: Positive
    closed: Quantity = Source(formula="1")  # above 0.5

    varied = ("rated_operations",)
    _declared: ClassVar = Declaration(stresses=(), factor="rated_operations", slopes={}, failed_at_life=0.1)

    def _quantities(self) -> tuple[LawQuantity, ...]:
        return (LawQuantity(CLOSED, "closed", self.closed, None),)

    def _life(self, **stress: ArrayLike) -> Floats:
        return np.asarray(self.rated_operations, float)


Law = Annotated[
    CoffinManson | Lesit | Cips2008 | Semikron | Darveaux | _NorrisLandzberg
    | Electrolytic | Film | Insulation | _Fan | _Relay,
    Field(discriminator="model"),
]  # fmt: skip
# Those that take a stress, and so can be fitted and compared.
_LAWS: dict[str, type[CycleLaw | TimeLaw]] = {
    law.model_fields["model"].default: law for law in get_args(get_args(Law)[0]) if law._declared.stresses
}
