"""Maximum-likelihood Weibull fits to lives, of which some may be run-outs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Bools, Floats
from wearmeter.errors import InputError
from wearmeter.reliability.blocks import Weibull

_EXACT = 1e-9  # a scatter in ln(life) that is rounding
_Z_90 = 1.6448536269514722


@dataclass(frozen=True)
class LifeRegression:
    """ln(scale) = coefficients[0] + stresses · coefficients[1:], with one shape at every stress."""

    coefficients: Floats
    shape: float  # infinite where the lives lie exactly on the law
    covariance: Floats  # of the coefficients and then 1/shape, from the observed information


@dataclass(frozen=True)
class WeibullFit:
    """The bounds are two-sided at 90 %, by the Fisher matrix: too narrow with fewer than some 20 failures."""

    weibull: Weibull
    failures: int
    run_outs: int
    shape_bounds: tuple[float, float]
    scale_bounds: tuple[float, float]
    b10_bounds: tuple[float, float]


def _checked(
    lives: ArrayLike, failed: ArrayLike | None, counts: ArrayLike | None
) -> tuple[Floats, Bools, Floats]:
    values = np.asarray(lives, float)
    broke = np.ones(values.shape, bool) if failed is None else np.asarray(failed, bool)
    pieces = np.ones(values.shape) if counts is None else np.asarray(counts, float)
    if values.ndim != 1 or not broke.shape == values.shape == pieces.shape:
        raise InputError("Give a list of lives, and as many failure marks and counts as lives.")
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
        raise InputError(
            f"life number {bad[0] + 1} is {values[bad[0]]:g}. Every life must be a number above 0."
        )
    if not np.all((pieces >= 1) & (pieces < 1e15) & (pieces == np.floor(pieces))):
        raise InputError("Every count must be a whole number of pieces, at least 1.")
    return np.log(values), broke, pieces


def fit_life_regression(
    lives: ArrayLike,
    stresses: ArrayLike | None = None,
    failed: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> LifeRegression:
    """Weibull regression. A row of `stresses` is a life, of `counts` pieces that `failed` or ran out."""
    log_life, broke, pieces = _checked(lives, failed, counts)
    given = np.empty((len(broke), 0)) if stresses is None else np.column_stack([np.asarray(stresses, float)])
    if len(given) != len(broke) or not np.all(np.isfinite(given)):
        raise InputError("Give one row of finite stresses for each life.")
    unknowns = given.shape[1] + 2
    if (failures := int(pieces[broke].sum())) < unknowns:
        raise InputError(
            f"too few failures: {failures}, where fitting {unknowns} constants needs at least {unknowns}. "
            "Test more samples to failure."
        )
    centre, size = given[broke].mean(axis=0), given[broke].std(axis=0)
    size = np.where(size > _EXACT * np.abs(centre), size, np.inf)
    design = np.column_stack([np.ones(len(broke)), (given - centre) / size])
    start, _, rank, _ = np.linalg.lstsq(design[broke], log_life[broke], rcond=_EXACT)
    if rank < unknowns - 1:
        raise InputError("the failures' stresses do not vary independently. Test at more levels of each.")

    unscale = np.diag(np.r_[1, 1 / size, 1])
    unscale[0, 1:-1] = -centre / size
    residual = log_life - design @ start
    scatter = max(np.abs(residual[broke]).max(), residual.max())
    if scatter < _EXACT:
        return LifeRegression(unscale[:-1, :-1] @ start, math.inf, np.zeros((unknowns, unknowns)))
    best, information = _maximise(np.column_stack([-design, residual / scatter]), broke, pieces)
    shift, sigma = scatter * best[:-1] / best[-1], scatter / best[-1]
    jacobian = np.eye(unknowns) * sigma
    jacobian[:, -1] = -np.r_[shift, sigma] / best[-1]
    jacobian = unscale @ jacobian
    covariance = jacobian @ np.linalg.inv(information) @ jacobian.T
    return LifeRegression(unscale[:-1, :-1] @ (start + shift), float(1 / sigma), covariance)


def _maximise(rows: Floats, broke: Bools, pieces: Floats) -> tuple[Floats, Floats]:
    """Newton's method on (shape · coefficients, shape), in which the log-likelihood is concave."""
    failures, failed_sum = pieces[broke].sum(), pieces[broke] @ rows[broke]
    last = np.eye(rows.shape[1])[-1]

    def likelihood(at: Floats) -> float:
        with np.errstate(over="ignore"):
            total = failed_sum @ at - pieces @ np.exp(rows @ at)
        return float(total + failures * math.log(at[-1])) if at[-1] > 0 else -math.inf

    best = last.copy()
    for _ in range(200):
        weight = pieces * np.exp(rows @ best)
        slope = failed_sum - weight @ rows + last * failures / best[-1]
        information = (rows.T * weight) @ rows + np.diag(last) * failures / best[-1] ** 2
        step = np.linalg.solve(information, slope)
        if slope @ step < 1e-11 * failures:
            return best + step, information
        height = likelihood(best)
        while likelihood(best + step) < height:
            step /= 2
        best = best + step
    raise InputError("the fit does not settle. Check the lives for a wrong unit or a stray value.")


def fit_weibull(
    lives: ArrayLike, failed: ArrayLike | None = None, counts: ArrayLike | None = None
) -> WeibullFit:
    """The two-parameter Weibull of greatest likelihood. The arguments are `fit_life_regression`'s."""
    fit = fit_life_regression(lives, failed=failed, counts=counts)
    if math.isinf(fit.shape):
        raise InputError("every failure has the same life, so there is no scatter to fit. Test more samples.")

    def bounds(value: float, *gradient: float) -> tuple[float, float]:
        spread = _Z_90 * np.sqrt(np.array(gradient) @ fit.covariance @ np.array(gradient))
        return float(value * np.exp(-spread)), float(value * np.exp(spread))

    _, broke, pieces = _checked(lives, failed, counts)
    with np.errstate(over="ignore"):
        weibull = Weibull(fit.shape, float(np.exp(fit.coefficients[0])))
        return WeibullFit(
            weibull,
            failures=int(pieces[broke].sum()),
            run_outs=int(pieces[~broke].sum()),
            shape_bounds=bounds(weibull.shape, 0, weibull.shape),
            scale_bounds=bounds(weibull.scale, 1, 0),
            b10_bounds=bounds(weibull.b_life(10), 1, math.log(-math.log(0.9))),
        )
