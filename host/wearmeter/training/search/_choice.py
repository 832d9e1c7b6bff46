"""Posing the problem, and choosing among the validated families."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.errors import InputError
from wearmeter.thermal.regressors import Lag, Polynomial, Regressor
from wearmeter.training.search import _lags
from wearmeter.training.search._contest import FLEXIBLE_FROM_ROWS, PLAUSIBLE, Budget, Contest, Score, Trial
from wearmeter.training.search._data import Dynamics, Problem, Samples, ridge
from wearmeter.training.search._polynomials import monomials, on_16_bit_grid, refitted, term_columns

_TESTABLE_AMBIENT_K = 10.0
_FINAL_ROWS = 50_000
_AS_GOOD = 1.01  # however noisy the comparison, a model with more error than this is not as good
_AMBIENT_SLOPES = (0.7, 1.6)  # kelvin a kelvin: outside these, a component may not follow the ambient


@dataclass(frozen=True)
class Found:
    regressor: Regressor
    chosen: Score
    lags: tuple[Lag, ...]
    lags_base: bool
    validation: str
    leaderboard: tuple[Score, ...]
    rows: Ints  # the samples' rows that were validated
    residual: Floats  # measured less predicted at each, while it was held out
    misses: Floats  # two lines: the best family's residual while held out, and once fitted to every row


def _every_row(problem: Problem, regressor: Regressor | None) -> Floats:
    """A column for each term of a regressor, or of a quadratic pilot, at every row of the recording."""
    columns = problem.samples.columns
    if regressor is None:
        inputs = len(problem.centred)
        bases, terms = problem.centred, monomials(inputs, 2 if inputs <= 8 else 1)
    elif isinstance(regressor, Polynomial):
        bases, terms = regressor.bases, [term.factors for term in regressor.terms]
    else:
        return np.column_stack([np.ones(len(problem.samples.target)), regressor.predict(columns)])
    values = np.array([basis.evaluate(columns) for basis in bases]).reshape(
        len(bases), len(problem.samples.target)
    )
    return term_columns(values.T, terms)


def _posed(samples: Samples, is_rise: bool, budget: Budget) -> Problem:
    problem = Problem(samples, is_rise)
    if samples.step_s is None or not samples.columns or len(problem.rows) < FLEXIBLE_FROM_ROWS:
        return problem
    problem = replace(problem, dynamics=_lags.fit_dynamics(problem, _every_row(problem, None)))
    # What the quadratic pilot could not follow may have been taken for a lag, or have hidden one.
    pilot = Contest(problem, budget).fitter("sparse")(np.arange(len(problem.rows)))
    return replace(problem, dynamics=_lags.fit_dynamics(problem, _every_row(problem, pilot)))


def _follows_ambient(problem: Problem) -> bool:
    if problem.samples.ambient not in problem.spans:
        return True
    index = list(problem.spans).index(problem.samples.ambient)
    design = problem.respond(term_columns(problem.points, monomials(len(problem.centred), 1)))
    slope = 1 + ridge(design, problem.target)[1][index] / problem.centred[index].scale
    return bool(_AMBIENT_SLOPES[0] <= slope <= _AMBIENT_SLOPES[1])


def _is_as_good(trial: Trial, best: Trial, contest: Contest) -> bool:
    """Within one standard error of the paired difference in squared error."""
    resolution = contest.problem.samples.resolution
    if trial.score.error <= math.hypot(best.score.error, resolution):
        return True
    excess = trial.residual**2 - best.residual**2
    if contest.method != "shuffled points":
        excess = np.array([excess[contest.folds == fold].mean() for fold in np.unique(contest.folds)])
    is_within_noise = excess.mean() <= excess.std(ddof=1) / math.sqrt(len(excess))
    return bool(is_within_noise and trial.score.error <= _AS_GOOD * best.score.error)


def _choose(trials: list[Trial], budget: Budget, contest: Contest) -> Trial:
    sizes = [trial.score.flash_bytes for trial in trials if trial.score.flash_bytes is not None]
    allowed = [trial for trial in trials if (trial.score.flash_bytes or math.inf) <= budget.flash_bytes]
    if not allowed:
        raise InputError(
            f"no model fits in {budget.flash_bytes} bytes; the smallest takes {min(sizes)}. "
            "Raise training.flash."
        )
    best = min(allowed, key=lambda trial: trial.score.error)
    if budget.error is not None:
        good = [trial for trial in allowed if trial.score.error <= budget.error] or [best]
    else:
        good = [trial for trial in allowed if _is_as_good(trial, best, contest)]
    # A rise stays sane in weather that the bench never saw, so it wins among equals.
    return min(good, key=lambda trial: (not trial.score.is_rise, trial.score.flash_bytes))


def _on_all_rows(samples: Samples, trial: Trial) -> tuple[Regressor, Dynamics, float]:
    """The chosen model tuned on the rows that the search left out, and its error on them."""
    regressor, dynamics = trial.regressor, trial.problem.dynamics
    assert regressor is not None
    whole = Problem(samples, trial.problem.is_rise, dynamics, _FINAL_ROWS)
    if trial.problem.samples is not samples:  # coarser steps hid the fastest lags
        steady = np.column_stack([np.ones(len(samples.target)), regressor.predict(samples.columns)])
        whole = replace(whole, dynamics=_lags.fit_dynamics(whole, steady, dynamics))
    elif len(whole.rows) == len(trial.problem.rows):
        return regressor, dynamics, 0.0
    regressor = refitted(whole, regressor) if isinstance(regressor, Polynomial) else regressor
    return regressor, whole.dynamics, float(np.sqrt(np.mean((whole.target - whole.predict(regressor)) ** 2)))


def _deployed_lags(dynamics: Dynamics, step_s: float | None, tick_s: float) -> tuple[Lag, ...]:
    """A reading one step late is the same lag, a little heavier: y[k−1] = (y[k] − gain·x[k]) / (1 − gain)."""
    if not dynamics.is_delayed or step_s is None or not math.isclose(step_s, tick_s, rel_tol=0.02):
        return dynamics.lags
    return tuple(
        Lag(weight=lag.weight * math.exp(min(step_s / lag.tau_s, 0.5)), tau_s=lag.tau_s)
        for lag in dynamics.lags
    )


def search(samples: Samples, budget: Budget) -> Found:
    """Validate each family, and take the cheapest that is as good as the best."""
    short = samples.shortened()
    contest = Contest(_posed(short, samples.base is not None, budget), budget)
    trials = contest.run()
    rivals: list[Trial] = []
    if is_undecided := contest.is_undecided(trials):
        low, high = contest.problem.spans.get(short.ambient or "", (0.0, 0.0))
        is_testable = contest.problem.is_rise and high - low >= _TESTABLE_AMBIENT_K and short.step_s is None
        if is_testable and contest.forest_error(False) < contest.forest_error(True):
            contest = Contest(Problem(short, False), budget)
            rivals, trials = trials, contest.run()
        trials.append(contest.blend(trials))
    elif contest.problem.is_rise and not _follows_ambient(contest.problem):
        trials += Contest(_posed(short, False, budget), budget).run()
    chosen = _choose(trials, budget, contest)
    blend = trials[-1]
    if is_undecided and budget.error is None and (blend.score.flash_bytes or 0) <= budget.flash_bytes:
        chosen = blend if blend.score.error <= PLAUSIBLE * chosen.score.error else chosen
    regressor, dynamics, whole_error = _on_all_rows(samples, chosen)
    if chosen.score.family == "quadratic" and isinstance(regressor, Polynomial):
        regressor = on_16_bit_grid(regressor, max(chosen.score.error / 10, samples.resolution / 10))
    rows, best = chosen.problem.rows, min((t for t in trials if t.regressor), key=lambda t: t.score.error)
    return Found(
        regressor=regressor,
        chosen=replace(chosen.score, error=max(chosen.score.error, whole_error)),
        lags=() if samples.lags else _deployed_lags(dynamics, samples.step_s, budget.tick_s),
        lags_base=dynamics.lags_base,
        validation=f"{len(np.unique(contest.folds))} folds of {contest.method}",
        leaderboard=tuple(sorted((trial.score for trial in trials + rivals), key=lambda score: score.error)),
        rows=rows if short.origin is None else short.origin[rows],
        residual=chosen.residual,
        misses=np.array(
            [best.residual, best.problem.target - best.problem.predict(best.regressor or regressor)]
        ),
    )
