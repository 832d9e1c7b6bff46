"""What a table of life tests gives: a Weibull, or the constants of a cycle law."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearmeter._base import Bools, Floats, PathLike
from wearmeter.analysis._stress_tables import cycle_stresses, filled, pick
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io import ReadOptions, Table, read_table
from wearmeter.project._declarations import Declaration
from wearmeter.project.laws import _LAWS, CycleLaw
from wearmeter.reliability.blocks import Weibull
from wearmeter.reliability.weibull import WeibullFit, fit_life_regression, fit_weibull

_LIFE_COLUMNS = ("life", "cycles", "cycles_to_failure", "nf", "hours", "time")
_FAILED = ("1", "1.0", "true", "yes", "y", "f", "failed", "failure", "fail")
_SURVIVED = ("0", "0.0", "false", "no", "n", "s", "suspended", "censored", "survived", "run-out", "runout")


FITTED_LAWS = {name: law for name, law in _LAWS.items() if issubclass(law, CycleLaw)}


@dataclass(frozen=True)
class LawFit:
    """The law gives the tests' B10, and `wearout` is the line to paste into a component."""

    law: CycleLaw
    fitted: dict[str, float]
    standard_errors: dict[str, float]  # of the exponents and activation terms
    shape: float
    failures: int
    run_outs: int
    wearout: str
    notes: tuple[str, ...]


def _failures(table: Table, column: str | None) -> Bools:
    """From a column that marks failures, or one that marks run-outs. With neither, all failed."""
    inverted = ("censored", "run_out", "runout", "suspended")
    name = column or next(filter(table.has, ("failed", "status", "event", *inverted)), None)
    if name is None:
        table.notes.append(f"{table.path}: has no column named failed, so every row counts as a failure.")
        return np.ones(len(table), bool)
    marks = [mark.casefold() for mark in table.text(name)]
    is_inverted = name.casefold() in inverted
    allowed = _FAILED[:5] + _SURVIVED[:5] if is_inverted else _FAILED + _SURVIVED
    for line, mark in zip(table.lines, marks, strict=True):
        if mark not in allowed:
            raise InputError(f"{table.path}, line {line}: {name} is {mark!r}. Write 1 or 0, or yes or no.")
    return np.array([(mark in _FAILED) != is_inverted for mark in marks], bool)


def _lives(table: Table, column: str | None) -> Floats:
    only = table.names[0] if len(table.names) == 1 else None
    return filled(table, column or only or pick(table, _LIFE_COLUMNS, " or give --column"), above=0)


def weibull_of_tests(
    path: PathLike,
    column: str | None = None,
    failed: str | None = None,
    *,
    reading: Mapping[str, Any] | None = None,
) -> tuple[WeibullFit, list[str]]:
    """The Weibull of a table with a row a sample, in the unit of its lives, and notes on the reading."""
    table = read_table(path, ReadOptions(**(reading or {})))
    lives, broke = _lives(table, column), _failures(table, failed)
    try:
        fit = fit_weibull(lives, broke)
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
) -> LawFit:
    """Fit a cycle law to power-cycling results by maximum likelihood, with Weibull scatter and run-outs.

    The table has `range_k` and `cycles`, and as the law needs `mean_c`, `heating_s` and `current_a`.
    Constants in `fixed`, and those whose stress the tests did not vary, are held.
    """
    if model not in FITTED_LAWS:
        raise InputError(f"{model!r} is not a law of thermal cycles. {did_you_mean(model, FITTED_LAWS)}")
    kind, given = FITTED_LAWS[model], dict(fixed or {})
    form = kind._declared
    if clash := {form.factor, "shape", *form.unfittable} & given.keys():
        raise InputError(f"The fit cannot hold {min(clash)} fixed. Leave it out of --set.")
    table = read_table(path, ReadOptions(**(reading or {})))
    lives, broke = _lives(table, column), _failures(table, failed)
    for name, constant in form.stand_ins.items():
        if table.has(name):
            given.setdefault(constant, float(np.median(filled(table, name, above=0))))
    law = kind.checked({**form.start, **given}, f"The {model} law's constants (--set NAME=VALUE)")
    stress = cycle_stresses(table, law)

    def log_life(**update: float) -> Floats:
        with np.errstate(all="ignore"):
            logs = np.log(law.model_copy(update=update).cycles_to_failure(**stress)) + np.zeros(len(lives))
        if len(bad := np.flatnonzero(~np.isfinite(logs))):
            raise InputError(f"{table.path}, line {table.lines[bad[0]]}: the law gives no life. Check --set.")
        return logs

    free, base = _free_slopes(form, given, stress, broke, table), log_life()
    slopes = np.array([log_life(**{name: getattr(law, name) + 1}) - base for name in free])
    try:
        fit = fit_life_regression(lives / np.exp(base), slopes.reshape(len(free), len(lives)).T, broke)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None

    b10 = Weibull(fit.shape, 1.0).b_life(10) if math.isfinite(fit.shape) else 1.0
    direction = -1 if form.factor_is_rate else 1
    with np.errstate(over="ignore", divide="ignore"):
        fitted = {
            form.factor: float(getattr(law, form.factor) * (b10 * np.exp(fit.coefficients[0])) ** direction)
        }
    fitted |= {
        name: getattr(law, name) + float(step) for name, step in zip(free, fit.coefficients[1:], strict=True)
    }
    errors = dict(zip(free, np.sqrt(np.diag(fit.covariance))[1:-1].tolist(), strict=True))
    for name, error_size in errors.items():
        if error_size > abs(fitted[name]) / 2:
            table.notes.append(f"The tests barely determine {name}. Hold it with --set {name}=VALUE.")

    keys = {"model": model} | given | {name: float(f"{value:.7g}") for name, value in fitted.items()}
    if math.isfinite(fit.shape):
        keys["shape"] = float(f"{fit.shape:.4g}")
    for key, name in (("fitted_range_k", "range_k"), ("fitted_heating_s", "heating_s")):
        if key not in keys and name in form.stresses:
            keys[key] = [float(f"{end(stress[name][broke]):.6g}") for end in (np.min, np.max)]
    try:
        result = kind.checked(keys, f"{table.path}: the fit is not physical")
    except InputError as error:
        remedy = "Check the columns, or hold that constant with --set."
        raise InputError(f"{str(error).removesuffix(' Correct it.')} {remedy}") from None
    line = ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items())
    counts = (int(broke.sum()), int((~broke).sum()))
    return LawFit(result, fitted, errors, fit.shape, *counts, f"wearout = {{ {line} }}", tuple(table.notes))


def _toml(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) and abs(value) >= 1e7 else json.dumps(value)


def _free_slopes(
    form: Declaration, given: Mapping[str, Any], stress: dict[str, Floats], broke: Bools, table: Table
) -> list[str]:
    free = []
    for name, (revealed_by, least) in form.slopes.items():
        values = stress.get(revealed_by, np.ones(len(broke)))[broke]
        if name in given:
            continue
        # With too few failures, the fit says so.
        if len(values) < 2 or np.ptp(values) > (least or 0.1 * values.max()):
            free.append(name)
        elif name in form.start:
            raise InputError(
                f"{table.path}: every failure is at one {revealed_by}, which cannot give {name}. "
                f"Test at a second level, or give --set {name}=VALUE."
            )
        else:
            table.notes.append(f"The failures do not vary in {revealed_by}, so {name} keeps its default.")
    return free
