"""Posing the problem, and choosing among the validated families."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.errors import InputError
from wearmeter.thermal._internal import ThermalNetwork
from wearmeter.thermal.regressors import Lag, Polynomial, Regressor
from wearmeter.training.search._candidates import Candidate, Score, estimate_bytes, judged
from wearmeter.training.search._costs import instructions
from wearmeter.training.search._cross_validation import CrossValidation, cross_validation
from wearmeter.training.search._data import Dynamics, Estimate, Problem, Samples, ridge, rms
from wearmeter.training.search._families import (
    FLEXIBLE_FROM_ROWS,
    THERMAL,
    Budget,
    FamilyComparison,
)
from wearmeter.training.search._lags import Chain, residual
from wearmeter.training.search._losses import same_terms
from wearmeter.training.search._polynomials import monomials, on_16_bit_grid, remixed, term_columns
from wearmeter.training.search._service import bench_error, spans_enough, undecided
from wearmeter.training.search._thermal import Thermal
from wearmeter.training.search._thermal_order import MOST_LAGS, WORTH_A_LAG, thermal_candidate

CONSTANT = "constant"
_FINAL_ROWS = 50_000
_AMBIENT_SLOPES = (0.7, 1.6)  # kelvin a kelvin: outside these, a component may not follow the ambient
_MOVING_SHARE = 0.1  # of the variance, which must lie within recordings for them to show any lag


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
    misses: Floats  # two vectors: the best family's residual while held out, and once fitted to every row
    _network: ThermalNetwork | None = None
    _swing_ratio: float | None = None
    _constant_error: float | None = None  # set where a constant does as well
    _undecided: float = 0.0  # the part of the error that comes of what the bench could not tell apart
    _longest_s: float = math.inf  # of the recordings
    _outliers: tuple[tuple[int, float], ...] = ()  # the rows that were left out, each with its miss


def _moves(samples: Samples) -> bool:
    """Bursts of readings at settled points are no recording: a slow lag would explain each by its first."""
    rows = np.flatnonzero(np.isfinite(samples.target))
    rise = samples.target[rows] - (0 if samples.base is None else samples.base[rows])
    breaks = np.searchsorted(rows, samples.starts[1:])
    return len(rows) >= FLEXIBLE_FROM_ROWS and any(
        sum(len(each) * each.var() for each in np.split(values, breaks) if len(each))
        > _MOVING_SHARE * len(rows) * values.var()
        for values in (rise, *(v[rows] for name, v in samples.columns.items() if name in samples._loads))
    )


def _posed(samples: Samples) -> Samples:
    """Without an ambient that the bench cannot show the effect of, or a time that shows no lag."""
    columns = samples.columns
    if samples.base is not None and samples.ambient in columns and not spans_enough(columns[samples.ambient]):
        columns = {name: values for name, values in columns.items() if name != samples.ambient}
    return replace(samples, columns=columns, step_s=samples.step_s if columns and _moves(samples) else None)


def _follows_ambient(problem: Problem) -> bool:
    if not problem.is_rise or problem.samples.ambient not in problem.spans:
        return True
    index = list(problem.spans).index(problem.samples.ambient)
    design = problem.respond(term_columns(problem.points, monomials(len(problem.centred), 1)))
    slope = 1 + ridge(design, problem.target)[1][index] / problem.centred[index].scale
    return bool(_AMBIENT_SLOPES[0] <= slope <= _AMBIENT_SLOPES[1])


def _candidates(problem: Problem, validation: CrossValidation, budget: Budget) -> list[Candidate]:
    """The network's lags serve the flexible families too."""
    candidates = []
    if THERMAL in budget.families or problem.is_recording:
        network = thermal_candidate(problem, validation, budget)
        assert network.estimate is not None
        problem = problem.under(network.estimate.dynamics)
        candidates += [network] * (THERMAL in budget.families)
    if budget.families != (THERMAL,):
        comparison = FamilyComparison(problem, validation, budget).with_own_lags()
        least = min((candidate.loss for candidate in candidates), default=math.inf)
        for candidate in sorted(comparison.run(), key=lambda each: each.loss):
            can_win = candidate.estimate is not None and (
                candidate.loss < least or candidate.score.error <= (budget.error or 0)
            )
            candidates.append(comparison.with_lags_left_out(candidate) if can_win else candidate)
            least = min(least, candidates[-1].loss) if can_win else least
    return candidates


def _evidence_factor(network: Candidate) -> float:
    """A flexible family has more ways to win by chance, which two recordings cannot rule out."""
    if not network.problem.is_recording:
        return 1.0
    return 2.0 if len(np.unique(network.validation.number)) > 2 else 4.0


def _allowed(candidates: list[Candidate], budget: Budget) -> list[Candidate]:
    sizes = [
        candidate.score.flash_bytes for candidate in candidates if candidate.score.flash_bytes is not None
    ]
    allowed = [
        candidate
        for candidate in candidates
        if (candidate.score.flash_bytes or math.inf) <= budget.flash_bytes
    ]
    if not allowed:
        raise InputError(
            f"no model fits in {budget.flash_bytes} bytes; the smallest takes {min(sizes)}. "
            "Raise training.flash."
        )
    return allowed


def _cost(candidate: Candidate) -> int:
    """An instruction a step weighs as much as a byte of flash."""
    return (candidate.score.flash_bytes or 0) + (
        instructions(candidate.estimate.regressor) if candidate.estimate else 0
    )


def _choose(candidates: list[Candidate], budget: Budget) -> Candidate:
    allowed = _allowed(candidates, budget)

    def rank(candidate: Candidate) -> tuple[bool, bool]:
        # A rise stays sane in weather that the bench never saw, and a network under loads that it never saw.
        return not candidate.score.is_rise, candidate.score.family != THERMAL

    if budget.error is not None:
        good = [candidate for candidate in allowed if candidate.score.error <= budget.error]
        good = good or [min(allowed, key=lambda candidate: candidate.score.error)]
        return min(good, key=lambda candidate: (not candidate.score.is_rise, _cost(candidate)))
    chosen = None
    for each in sorted(set(map(rank, allowed))):
        peers = [candidate for candidate in allowed if rank(candidate) == each]
        best = min(peers, key=lambda candidate: candidate.loss)
        if chosen is None or best.is_clearly_better_than(chosen, _evidence_factor(chosen)):
            chosen = min((t for t in peers if t.is_as_good_as(best)), key=_cost)
    assert chosen is not None
    return chosen


def _constant(problem: Problem, validation: CrossValidation) -> Candidate:
    measured = problem.measured
    misses = [measured[held] - measured[~held].mean() for held in validation.held]
    return judged(CONSTANT, problem, validation, misses, [], None)


def _improves_on(candidate: Candidate, constant: Candidate) -> bool:
    errors = [(each.score.error, rms(each.residual)) for each in (candidate, constant)]
    floor = candidate.problem.samples.resolution
    return all(own <= max(0.98 * theirs, floor) for own, theirs in zip(*errors, strict=True))


def _at_full_resolution(whole: Problem, estimate: Estimate, tick_s: float) -> Dynamics:
    """Coarser steps blurred the fastest lag, or hid it."""
    steady, every = (
        np.column_stack([np.ones(whole.size), whole.steady(estimate.regressor)]),
        np.arange(len(whole.rows)),
    )
    found = Chain.of(whole, estimate.dynamics, tick_s).refined(estimate.dynamics, steady, every)
    if whole.samples.lags or not 0 < len(found.taus_s) < MOST_LAGS:
        return found
    start = found.grown()[1]
    more = Chain.of(whole, start, tick_s).refined(start, steady, every, steps=8)
    own, fewer = (rms(residual(whole.under(each), steady, every)) for each in (more, found))
    return more if more.is_distinct and own < WORTH_A_LAG * fewer else found


def _on_all_rows(samples: Samples, candidate: Candidate, budget: Budget) -> tuple[Estimate, float]:
    """The chosen model tuned on the rows that the search left out, and its error on them."""
    estimate = candidate.estimate
    assert estimate is not None
    whole = Problem(samples, candidate.problem.is_rise, estimate.dynamics, _FINAL_ROWS)
    every, is_shortened = np.arange(len(whole.rows)), candidate.problem.samples is not samples
    if not is_shortened and len(every) == len(candidate.problem.rows):
        return estimate, 0.0
    if is_shortened and estimate.network.sink is None:
        whole = whole.under(_at_full_resolution(whole, estimate, budget.tick_s))
    regressor = estimate.regressor
    if candidate.score.family == THERMAL and isinstance(regressor, Polynomial):
        family = Thermal(whole, same_terms(candidate.problem, regressor), budget.flash_bytes, budget.tick_s)
        fit = partial(family.fit, every, warms=estimate.network.per_k != 0, like=estimate, steps=5)
        estimate = fit(whole.dynamics)
        if is_shortened and estimate.network.sink and len(whole.dynamics.taus_s) < MOST_LAGS:
            more = fit(whole.dynamics.grown()[1], steps=10)  # with a lag that coarser steps hid
            is_worth = rms(whole.miss(more)) < WORTH_A_LAG * rms(whole.miss(estimate))
            estimate = more if is_worth and more.dynamics.is_distinct else estimate
    else:
        regressor = remixed(whole, regressor, every) if isinstance(regressor, Polynomial) else regressor
        estimate = replace(estimate, regressor=regressor, dynamics=whole.dynamics)
    return estimate, rms(whole.miss(estimate))


def search(samples: Samples, budget: Budget) -> Found:
    """Validate each family, and take the thermal network unless another is clearly better."""
    samples = _posed(samples)
    budget = replace(budget, tick_s=min(budget.tick_s, samples.step_s or math.inf))
    samples = replace(samples, _tick_s=budget.tick_s)
    short = samples.shortened()
    problem = Problem(short, samples.base is not None)
    validation = cross_validation(problem, budget.seed)
    candidates = _candidates(problem, validation, budget)
    if not _follows_ambient(problem.under(next(t.estimate.dynamics for t in candidates if t.estimate))):
        candidates += _candidates(Problem(short, False), validation, budget)
    chosen, constant = _choose(candidates, budget), _constant(problem, validation)
    if not _improves_on(chosen, constant):  # then its physics is no reason to prefer it
        chosen = min(_allowed(candidates, budget), key=lambda candidate: candidate.loss)
    estimate, whole_error = _on_all_rows(samples, chosen, budget)
    regressor, dynamics = estimate.regressor, estimate.dynamics
    if chosen.score.family == "quadratic" and isinstance(regressor, Polynomial):
        regressor = on_16_bit_grid(regressor, max(chosen.score.error / 10, samples.resolution / 10))
    best = min(
        (candidate for candidate in candidates if candidate.estimate),
        key=lambda candidate: rms(candidate.residual),
    )
    further = undecided(chosen)
    size = estimate_bytes(replace(estimate, regressor=regressor))
    has_network = dynamics.taus_s or samples.lags or estimate.network.per_k
    return Found(
        regressor=regressor,
        chosen=replace(
            chosen.score, error=max(math.hypot(bench_error(chosen), further), whole_error), flash_bytes=size
        ),
        lags=() if samples.lags else dynamics.lags(budget.tick_s),
        lags_base=dynamics.lags_base and chosen.score.is_rise,
        validation=str(validation),
        leaderboard=tuple(sorted((t.score for t in (*candidates, constant)), key=lambda score: score.error)),
        rows=problem.rows if short.origin is None else short.origin[problem.rows],
        residual=chosen.residual,
        misses=np.array([best.residual, best.problem.miss(best.estimate or estimate)]),
        _network=ThermalNetwork.model_validate(estimate.network.model_dump()) if has_network else None,
        _undecided=further,
        _swing_ratio=chosen.swing_ratio,
        _constant_error=None if _improves_on(chosen, constant) else constant.score.error,
        _longest_s=Problem(samples, False).longest_s if samples.step_s else math.inf,
    )
