"""Each mechanism's Weibull in damage. The project fixes it, so the chip and a passport can carry it."""

import math
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats
from wearmeter.errors import InputError, did_you_mean
from wearmeter.project._declarations import ERROR_SLOPES
from wearmeter.project.laws import CycleLaw, Law, TimeLaw
from wearmeter.reliability._internal import B10_SHARE, MOST_EXTRAPOLATION
from wearmeter.reliability.population import monte_carlo
from wearmeter.reliability.weibull import fit_life_regression
from wearmeter.thermal.regressors import Regressor

if TYPE_CHECKING:
    from wearmeter.project._model import Component, Mechanism, Model

DRAWS = 100_000
REFERENCE_RANGE_K = 20.0  # FIDES's reference cycle stands in where the real ones are unknown
_USUAL_C = 40.0
_HALF_A_DAY_S = 12 * 3600.0
_NO_SCATTER_SHAPE = 1e6  # every piece fails at the nominal life
_NOT_CONSTANTS = ("prior_damage", "shape", "spread", "failed_at_life", "law_error")
_MODULE_PACKAGES = (None, "screw-power")
# Added in quadrature to a law's error, and both assumed. Ratings that are sold for one use span about ten
# times. A module's law overrated Kim's discrete parts five times.
_ASSUMED_ERROR, _BORROWED_ERROR = 0.7, 1.0


class Scatter(NamedTuple):
    shape: float
    failed_at_life: float


class Traits(NamedTuple):
    """What a reading says of a mechanism besides its wear, under the names of `MechanismResult`."""

    law: str
    shape: float
    failed_at_life: float
    error_factor: float
    module_law_on_discrete: bool
    law_error: float = 0.0  # before it grows with the extrapolation
    life_factor: float = 1.0


def stated(law: Law | CycleLaw | TimeLaw) -> Scatter:
    """From the project's keys, or else from tests of such parts."""
    declared = law._declared
    usual = declared.failed_at_life if law.shape is None else B10_SHARE
    return Scatter(law.shape or declared.shape, law.failed_at_life or usual)


@lru_cache(maxsize=1024)
def drawn(law: Law, point: tuple[tuple[str, float], ...], label: str, draws: int, seed: int) -> Scatter:
    """From the papers' Monte Carlo about one stress."""
    stress = dict(point)
    values = {name: value for name, value in law if isinstance(value, float) and name not in _NOT_CONSTANTS}
    values |= stress
    names = law.varied if law.vary is None else law.vary
    if unknown := [name for name in names if name not in values]:
        raise InputError(f"{label}: vary: the law has no {unknown[0]!r}. {did_you_mean(unknown[0], values)}")

    def life(**varied: Floats) -> Floats:
        constants = {name: each for name, each in varied.items() if name not in stress}
        return law.model_copy(update=constants)._life(**{n: varied.get(n, v) for n, v in stress.items()})

    # A stream for each mechanism, so that adding a component leaves the others' draws alone.
    stream = np.random.SeedSequence([seed, zlib.crc32(label.encode())])
    with np.errstate(all="ignore"):
        lives = monte_carlo(life, {name: values[name] for name in names}, law.spread, draws, stream) / life()
    endless = np.isposinf(lives)  # a draw under the law's threshold is a run-out
    if not np.all(lives > 0) or endless.all():
        raise InputError(f"{label}: a spread of {law.spread:g} draws constants that give no life. Lower it.")
    fit = fit_life_regression(np.where(endless, lives[~endless].max(), lives), failed=~endless)
    shape = min(fit.shape, _NO_SCATTER_SHAPE)
    hazard_at_life = math.exp(min(max(-shape * fit.coefficients[0], -30), 3))
    return Scatter(shape, law.failed_at_life or -math.expm1(-hazard_at_life))


def wear_factor(
    mechanism: "Mechanism", temperature_c: float, shift_k: float, point: dict[str, float] | None = None
) -> float:
    """What a shift in temperature and swing multiplies a mechanism's damage by."""
    law, point = mechanism.law, point or {}
    if not isinstance(law, CycleLaw):
        temperature_c = point.get("temperature_c", temperature_c)
        return float(
            law._life(temperature_c=temperature_c) / law._life(temperature_c=temperature_c + shift_k)
        )
    range_k, mean_c = point.get("range_k", REFERENCE_RANGE_K), point.get("mean_c", temperature_c)
    # A line-frequency swing has its own model, so the case's error moves its mean alone.
    shifted_k = range_k if mechanism.line_swing_k else max(range_k + shift_k, range_k / 2)
    nominal = float(law.cycles_to_failure(range_k, mean_c, 1.0))
    shifted = float(law.cycles_to_failure(shifted_k, mean_c + shift_k, 1.0))
    return nominal / shifted if math.isfinite(nominal) else 1.0


def _usual_stress(model: "Model", component: "Component", mechanism: "Mechanism") -> dict[str, float]:
    """With each input in the middle of its span, and a temperature that has no bench at 40 °C."""
    middles = {
        each.name: np.clip([_USUAL_C], *each.range)
        if each.unit == "degC" and not each.trained
        else np.mean([each.trained or each.range], axis=1)
        for each in model.inputs
    } or {"": np.zeros(1)}

    def value(regressor: Regressor) -> float:
        return float(regressor.predict(middles)[0])

    hottest_c = ambient_c = float(middles[model.ambient][0]) if model.ambient else model.default_ambient_c
    for temperature in filter(None, (component.case, component.junction)):
        hottest_c = min(max(value(temperature.regressor) + temperature.is_rise * hottest_c, -100.0), 400.0)
    law, found = mechanism.law, {name: abs(value(each)) for name, each in mechanism._quantities.items()}
    if not isinstance(law, CycleLaw):
        ratio = abs(value(component.voltage_ratio)) if component.voltage_ratio else 1.0
        return {"temperature_c": hottest_c, "voltage_ratio": ratio or 1.0} | found
    if found.get("line_swing_k") and found.get("line_frequency_hz"):
        range_k, heating_s = found["line_swing_k"], 0.5 / found["line_frequency_hz"]
    else:
        range_k, heating_s = max(hottest_c - ambient_c, REFERENCE_RANGE_K), law.heating_s or _HALF_A_DAY_S
    current = {"current_a": found["line_current_a"] or 1.0} if "line_current_a" in found else {}
    return {"range_k": range_k, "mean_c": hottest_c, "heating_s": heating_s} | current


def distance(law: Law, stress: Mapping[str, ArrayLike]) -> Floats:
    """How far each stress lies from the law's evidence, as the error in ln(life) that this brings."""
    found = np.zeros(())
    for name, (low, high) in law._evidence.items():
        value, ends = np.asarray(stress[name], float), (low, high)
        if name != "temperature_c":
            value, ends = np.log(np.maximum(value, 1e-30)), np.log(np.maximum(ends, 1e-30)).tolist()
        found = found + ERROR_SLOPES[name] * np.abs(value - np.clip(value, *ends))
    return found


def usual_extrapolation(model: "Model", component: "Component", mechanism: "Mechanism") -> float:
    """For a unit that does not keep its own."""
    return min(float(distance(mechanism.law, _usual_stress(model, component, mechanism))), MOST_EXTRAPOLATION)


def traits(
    model: "Model", component: "Component", mechanism: "Mechanism", notes: list[str] | None = None
) -> Traits:
    law, stress = mechanism.law, _usual_stress(model, component, mechanism)
    scatter = stated(law)
    if law._is_drawn:
        try:
            found = drawn(law, tuple(stress.items()), f"{component.name}, {mechanism.name}", DRAWS, 0)
            # Five digits keep the last bits of the draws out of the generated files.
            scatter = Scatter(float(f"{found.shape:.5g}"), min(float(f"{found.failed_at_life:.5g}"), 0.99999))
        except InputError as error:
            if notes is not None:
                notes.append(f"{error} Until then, the outlook takes the law's usual scatter.")
    with np.errstate(all="ignore"):
        factor = wear_factor(mechanism, 0.0, component._error_k, stress) if component._error_k else 1.0
    is_published = law._declared.is_for_modules and law._declared.factor not in law.model_fields_set
    is_borrowed = is_published and component.package not in _MODULE_PACKAGES
    if law_error := component._stated_error(mechanism):
        law_error = math.hypot(
            law_error, _ASSUMED_ERROR * mechanism._is_assumed, _BORROWED_ERROR * is_borrowed
        )
    if learned := mechanism._calibrated:
        scatter, law_error = (
            scatter._replace(shape=learned.shape or scatter.shape),
            learned.law_error or law_error,
        )
    return Traits(
        getattr(law, "model", mechanism.name),
        *scatter,
        float(f"{factor:.4g}") if 1 <= factor < 1e6 else 1.0,
        is_borrowed,
        law_error,
        learned.life_factor if learned else 1.0,
    )
