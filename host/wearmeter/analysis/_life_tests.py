"""What a table of life tests gives: a Weibull, or the constants of a law."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearmeter._base import Floats, PathLike
from wearmeter.analysis._stress_tables import cycle_stresses, filled, hour_stresses
from wearmeter.analysis._test_tables import read_tests
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io import ReadOptions, Table, read_table
from wearmeter.project._internal import _LAWS, Declaration
from wearmeter.project.laws import CycleLaw, TimeLaw
from wearmeter.reliability._internal import _Z_90
from wearmeter.reliability.blocks import Weibull
from wearmeter.reliability.weibull import WeibullFit, fit_life_regression, fit_weibull

_Stress = dict[str, Floats]
_SPANS = {
    "range_k": "fitted_range_k",
    "heating_s": "fitted_heating_s",
    "temperature_c": "fitted_temperature_c",
}
_USUAL_SERVICE = {
    "range_k": 30.0,
    "mean_c": 60.0,
    "heating_s": 600.0,
    "temperature_c": 60.0,
    "voltage_ratio": 0.8,
}


@dataclass(frozen=True)
class Service:
    """How far the tests lie from the stress of service."""

    stress: dict[str, float]
    assumed: tuple[str, ...]  # the stresses that were not given
    tested: dict[str, tuple[float, float]]  # the span of the failures
    b10: float  # in service, in cycles or hours
    b10_bounds: tuple[float, float]  # at 90 %, if the law holds that far
    acceleration: float  # that life over the life at the mildest test that gave a failure


@dataclass(frozen=True)
class LawFit:
    """The law gives the tests' B10, and `wearout` is the TOML to paste into a component."""

    law: CycleLaw | TimeLaw
    fitted: dict[str, float]
    standard_errors: dict[str, float]  # of the exponents and activation terms
    shape: float
    failures: int
    run_outs: int
    wearout: str
    notes: tuple[str, ...]
    service: Service | None = None


def weibull_of_tests(
    path: PathLike,
    column: str | None = None,
    failed: str | None = None,
    *,
    reading: Mapping[str, Any] | None = None,
) -> tuple[WeibullFit, list[str]]:
    """The Weibull of a table of lives, in their unit, and notes on the reading."""
    table = read_table(path, ReadOptions(**(reading or {})))
    tests = read_tests(table, column, failed)
    try:
        fit = fit_weibull(*(each[tests.pieces > 0] for each in tests))
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    if fit.failures < 10:
        table.notes.append(
            f"With {fit.failures} failures, the shape reads high and the bounds are too narrow."
        )
    return fit, table.notes


def fit_law(
    path: PathLike,
    model: str,
    fixed: Mapping[str, Any] | None = None,
    *,
    column: str | None = None,
    failed: str | None = None,
    reading: Mapping[str, Any] | None = None,
    service: Mapping[str, float] | None = None,
) -> LawFit:
    """Fit a law to life tests by maximum likelihood, with Weibull scatter, run-outs and grouped rows.

    The table has the lives, and the stresses that the law takes. Constants in `fixed`, and those whose
    stress the tests did not vary, are held. `service` is the stress that the result is meant for.
    """
    if model == "relay":
        raise InputError("A relay's law has no stress to fit. `wearmeter weibull` gives its B10 operations.")
    if model not in _LAWS:
        raise InputError(f"{model!r} is not a wear-out law. {did_you_mean(model, _LAWS)}")
    kind, given = _LAWS[model], dict(fixed or {})
    form = kind._declared
    if clash := {form.factor, "shape", "failed_at_life", *form.unfittable} & given.keys():
        raise InputError(f"The fit cannot hold {min(clash)} fixed. Leave it out of --set.")
    table = read_table(path, ReadOptions(**(reading or {})))
    lives, broke, pieces = read_tests(table, column, failed, in_hours=issubclass(kind, TimeLaw))
    rows, failing = pieces > 0, broke & (pieces > 0)
    law, stress = _starting_law(kind, table, given, failing)
    free = _free_slopes(form, given, {name: values[failing] for name, values in stress.items()}, table)

    def log_life(at: _Stress, **update: float) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.log(law.model_copy(update=update)._life(**at)))

    def moved(name: str, step: float) -> float:
        value = float(getattr(law, name))
        return 1 / (1 / value + step) if form.slopes[name].is_divisor else value + step

    def slopes(at: _Stress) -> Floats:
        found = [log_life(at, **{name: moved(name, 1)}) - log_life(at) for name in free]
        return np.reshape(found, (len(free), len(log_life(at)))).T

    if len(bad := np.flatnonzero(~np.isfinite(log_life(stress)))):
        raise InputError(f"{table.path}, line {table.lines[bad[0]]}: the law gives no life. Check --set.")
    try:
        relative = lives / np.exp(log_life(stress))
        fit = fit_life_regression(relative[rows], slopes(stress)[rows], broke[rows], pieces[rows])
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None

    b10 = Weibull(fit.shape, 1.0).b_life(10) if math.isfinite(fit.shape) else 1.0
    with np.errstate(over="ignore", divide="ignore"):
        scale = (b10 * np.exp(fit.coefficients[0])) ** (-1 if form.factor_is_rate else 1)
    fitted = {form.factor: float(getattr(law, form.factor) * scale)}
    fitted |= {name: moved(name, float(step)) for name, step in zip(free, fit.coefficients[1:], strict=True)}
    errors = dict(zip(free, np.sqrt(np.diag(fit.covariance))[1:-1].tolist(), strict=True))
    for name in free:
        errors[name] *= fitted[name] ** 2 if form.slopes[name].is_divisor else 1
        if errors[name] > abs(fitted[name]) / 2:
            table.notes.append(f"The tests barely determine {name}. Hold it with --set {name}=VALUE.")

    tested = {
        name: (float(f"{values[failing].min():.6g}"), float(f"{values[failing].max():.6g}"))
        for name, values in stress.items()
        if name in form.stresses
    }
    keys = {"model": model} | given | {name: float(f"{value:.7g}") for name, value in fitted.items()}
    if math.isfinite(fit.shape):
        keys["shape"] = float(f"{fit.shape:.4g}")
    keys |= {key: list(tested[name]) for name, key in _SPANS.items() if name in tested and key not in keys}
    try:
        result = kind.checked(keys, f"{table.path}: the fit is not physical")
    except InputError as error:
        remedy = "Check the columns, or hold that constant with --set."
        raise InputError(f"{str(error).removesuffix(' Correct it.')} {remedy}") from None

    def log_variance(at: _Stress) -> float:
        gradient = np.r_[1, slopes(at)[0], math.log(-math.log(0.9))]
        return float(gradient @ fit.covariance @ gradient)

    mildest = float(result._life(**stress)[failing].max())
    in_service = _service(result, stress, tested, dict(service or {}), mildest, log_variance)
    wearout = f"wearout = {{ {', '.join(f'{key} = {_toml(value)}' for key, value in keys.items())} }}"
    counts = (int(pieces[broke].sum()), int(pieces[~broke].sum()))
    return LawFit(result, fitted, errors, fit.shape, *counts, wearout, tuple(table.notes), in_service)


def _toml(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) and abs(value) >= 1e7 else json.dumps(value)


def _starting_law(
    kind: type[CycleLaw | TimeLaw], table: Table, given: dict[str, Any], failing: np.ndarray
) -> tuple[CycleLaw | TimeLaw, _Stress]:
    """The law before the fit, and the table's stresses. Keys that the table settles join `given`."""
    form, source = (
        kind._declared,
        f"The {kind.model_fields['model'].default} law's constants (--set NAME=VALUE)",
    )
    for name in [each for each in form.start if each != form.factor and each not in form.slopes]:
        given.setdefault(name, form.start[name])  # the conditions that the life is quoted at
    for name, constant in form.stand_ins.items():
        if table.has(name):
            given.setdefault(constant, float(np.median(filled(table, name, above=0))))
    if issubclass(kind, CycleLaw):
        law = kind.checked({**form.start, **given}, source)
        return law, cycle_stresses(table, law)
    stress = hour_stresses(table, kind)
    if "rated_temperature" not in given:
        given["rated_temperature"] = coolest_c = float(min(stress["temperature_c"][failing], default=0.0))
        table.notes.append(
            f"The life is quoted at {coolest_c:g} °C, the coolest test with a failure, and that then counts "
            "as the part's rating. Give the real one with --set rated_temperature=VALUE."
        )
    return kind.checked({form.factor: 1.0, **form.start, **given}, source), stress


def _free_slopes(form: Declaration, given: Mapping[str, Any], failures: _Stress, table: Table) -> list[str]:
    free = []
    for name, (revealed_by, least, _) in form.slopes.items():
        if name in given:
            continue
        values = failures.get(revealed_by, np.ones(1))
        # With no failure at all, the fit says so.
        if not len(values) or np.ptp(values) > (least or 0.1 * values.max()):
            free.append(name)
        elif name in form.start:
            raise InputError(
                f"{table.path}: every failure is at one {revealed_by}, which cannot give {name}. "
                f"Test at a second level, or give --set {name}=VALUE."
            )
        else:
            table.notes.append(f"The failures do not vary in {revealed_by}, so {name} keeps its default.")
    return free


def _service(
    law: CycleLaw | TimeLaw,
    stress: _Stress,
    tested: dict[str, tuple[float, float]],
    given: dict[str, float],
    mildest: float,
    log_variance: Callable[[_Stress], float],
) -> Service:
    for name, value in given.items():
        if name not in tested:
            raise InputError(f"--service: the tests have no stress {name!r}. {did_you_mean(name, tested)}")
        lowest = -100 if name.endswith("_c") else 0
        if isinstance(value, bool | str) or not lowest < value < math.inf:
            raise InputError(f"--service {name}: {value!r} is not a stress. Give a number above {lowest}.")
    point = {name: given.get(name, _USUAL_SERVICE.get(name, span[0])) for name, span in tested.items()}
    at = {name: np.array([point.get(name, values[0])]) for name, values in stress.items()}
    with np.errstate(all="ignore"):
        b10 = float(law._life(**at)[0])
        factor = float(np.exp(_Z_90 * np.sqrt(log_variance(at)))) if math.isfinite(b10) else 1.0
    assumed = tuple(name for name in point if name not in given)
    return Service(point, assumed, tested, b10, (b10 / factor, b10 * factor), b10 / mildest)
