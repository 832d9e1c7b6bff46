"""The thermal network, with as many lags as the bench shows, and as rich a loss as validation bears out."""

import math
from functools import partial

import numpy as np

from wearmeter.training.search._candidates import SINK_BYTES, Candidate, network_bytes, validated
from wearmeter.training.search._cross_validation import CrossValidation
from wearmeter.training.search._data import Dynamics, Estimate, Problem, rms
from wearmeter.training.search._families import FLEXIBLE_FROM_ROWS, THERMAL, Budget
from wearmeter.training.search._losses import Loss, losses
from wearmeter.training.search._service import bench_error, misfit
from wearmeter.training.search._sink import fan_guesses, fed_guess
from wearmeter.training.search._thermal import Thermal

MOST_LAGS = 3
# Of the error on its own rows, which one more lag or a richer loss must cut it to:
WORTH_A_LAG, _WORTH_A_SLOW_LAG, _WORTH_VALIDATING = 0.96, 0.8, 0.97
_WORTH_A_FAN, _NOISE_SHARE = 0.8, 0.9  # the same, of the misfit; and how much of the noise that leaves out
_LEAST_FAN_COOLING = 1.25  # natural convection alone grows about so much
_FED_FROM_STEPS, _QUICKEST_FED = 15, 0.1  # of a part's lag: in steps, and over its sink's
_SLOW_SHARE = 1 / 3  # of the longest recording. A slower lag can explain any drift, and so proves little


class _OrderSearch:
    def __init__(self, problem: Problem, loss: Loss, budget: Budget) -> None:
        self._problem, self._every = problem, np.arange(len(problem.rows))
        room = budget.flash_bytes - network_bytes(MOST_LAGS * problem.is_recording, True)
        self._family = Thermal(problem, loss, room - SINK_BYTES * problem.is_recording, budget.tick_s)
        self._can_warm = problem.samples._is_temperature and len(self._every) >= FLEXIBLE_FROM_ROWS
        self._by_lag_count: list[Estimate] = []  # with one lag, two and so on

    def error(self, estimate: Estimate) -> float:
        return math.hypot(rms(self._problem.miss(estimate)), self._problem.samples.resolution)

    def _fit(self, start: Dynamics, like: Estimate | None = None, steps: int = 12) -> Estimate:
        return self._family.fit(self._every, start, warms=self._can_warm, like=like, steps=steps)

    def again(self, like: Estimate, steps: int = 12) -> Estimate:
        return self._fit(like.dynamics, like, steps)

    def _with_lags(self, count: int, fewer: Estimate | None = None) -> Estimate:
        # Heat from the air takes as long to arrive as any other, unless the base is a sensor close by.
        bases = (True, False)[: 1 + self._problem.is_rise]
        found, *others = (self._fit(self._family.guess(count, lags_base)) for lags_base in bases)
        if fewer and fewer.dynamics.taus_s:
            others += [self._fit(each, fewer) for each in fewer.dynamics.grown()]
        others = [each for each in others if each.dynamics.is_distinct]
        best = min(others, key=self.error, default=found)
        if self.error(best) < 0.98 * self.error(found) or not found.dynamics.is_distinct:
            found = best
        # Its terms were chosen before anything was known of how it warms.
        return min(found, self.again(found), key=self.error)

    def _is_worth(self, more: Estimate, fewer: Estimate) -> bool:
        slowest_s, was_s = (max(each.dynamics.taus_s, default=math.inf) for each in (more, fewer))
        is_slow = slowest_s > max(_SLOW_SHARE * self._problem.longest_s, 2 * was_s)
        by_chance = len(self._every) ** (-1 / len(self._every))  # the Bayesian criterion for two numbers
        return more.dynamics.is_distinct and self.error(more) < min(
            _WORTH_A_SLOW_LAG if is_slow else WORTH_A_LAG, by_chance
        ) * self.error(fewer)

    def estimates(self) -> list[Estimate]:
        """The one to prefer, then any that must be clearly better."""
        problem = self._problem
        if problem.is_recording and problem.samples.lags:
            return [self._with_lags(0)]
        found = self._family.fit(self._every, Dynamics(), warms=False)
        if not problem.is_recording:
            return [found, *([self._fit(Dynamics())] if self._can_warm else [])]
        for count in range(1, MOST_LAGS + 1):
            if not self._is_worth(more := self._with_lags(count, found), found):
                break
            self._by_lag_count.append(found := more)
        return [found]

    def _misfit(self, estimate: Estimate) -> float:
        return misfit(self._problem.miss(estimate), _NOISE_SHARE, self._problem.samples.resolution)

    def _with_fan(self, still: Estimate) -> Estimate:
        tried = min((self.again(each, 4) for each in fan_guesses(self._problem, still)), key=self.error)
        return self.again(tried) if self.error(tried) < self.error(still) else tried

    def _fed_if_better(self, fed: Estimate, other: Estimate) -> Estimate:
        """Plain lags will do for a part that is much quicker than its sink."""
        sink_s, part_s = fed.dynamics.taus_s
        return (
            fed
            if part_s > _QUICKEST_FED * sink_s and self.error(fed) < WORTH_A_LAG * self.error(other)
            else other
        )

    def with_sink(self, plain: Estimate) -> Estimate:
        """Where that explains clearly more, the part follows a heat sink, or a thermostat's fan cools it."""
        stills, step_s = self._by_lag_count[-2:], self._problem.samples.step_s
        if not (stills and step_s and self._can_warm):
            return plain
        best, *richer = map(self._with_fan, stills)
        for each in richer:
            best = each if self._is_worth(each, best) else best
        if min(plain.dynamics.taus_s) > _FED_FROM_STEPS * step_s:
            fed = self.again(self.again(fed_guess(stills[0])))
            plain, best = self._fed_if_better(fed, plain), self._fed_if_better(self._with_fan(fed), best)
        assert best.network.sink is not None
        is_fan = best.network.sink.fan_cooling > _LEAST_FAN_COOLING
        if not (is_fan and self._misfit(best) < _WORTH_A_FAN * self._misfit(plain)):
            return plain
        if len(best.dynamics.taus_s) < MOST_LAGS:
            more = min((self._fit(each, best) for each in best.dynamics.grown()), key=self.error)
            best = more if self._is_worth(more, best) else best
        return best

    def _unsettled(self, found: Estimate) -> Estimate | None:
        """Where the recordings end too soon to show it, the bulk behind a part may be heating still."""
        taus_s = found.dynamics.taus_s
        if (
            self._problem.samples.lags
            or found.network.sink
            or not 0 < len(taus_s) < MOST_LAGS
            or max(taus_s) < self._problem.longest_s
        ):
            return None
        slower = self._fit(found.dynamics.split(), found)
        return (
            slower if slower.dynamics.is_distinct and self.error(slower) <= 1.01 * self.error(found) else None
        )

    def validate(self, found: Estimate, validation: CrossValidation) -> Candidate:
        whole = self._unsettled(found) or found
        fit = partial(
            self._family.fit, start=whole.dynamics, warms=whole.network.per_k != 0, like=whole, steps=6
        )
        return validated(THERMAL, self._problem, validation, fit, whole)


def _plainest(candidates: list[Candidate]) -> Candidate:
    """The first, unless a richer one is clearly better."""
    better = [candidate for candidate in candidates[1:] if candidate.is_clearly_better_than(candidates[0])]
    return min(better, key=bench_error, default=candidates[0])


def thermal_candidate(problem: Problem, validation: CrossValidation, budget: Budget) -> Candidate:
    worthy, least_error = list[tuple[_OrderSearch, Estimate]](), math.inf
    for loss in losses(problem):
        search = _OrderSearch(problem, loss, budget)
        for whole in search.estimates():
            if (error := search.error(whole)) < _WORTH_VALIDATING * least_error:
                worthy.append((search, whole))
                least_error = error
    found = _plainest([search.validate(whole, validation) for search, whole in worthy])
    # Only the richest loss is asked, since a fan could stand in for a term that the others lack.
    richest, plain = worthy[-1]
    if (sunk := richest.with_sink(plain)) is plain:
        return found
    with_sinks = [
        search.validate(sunk if search is richest else search.again(sunk), validation) for search, _ in worthy
    ]
    return min(found, _plainest(with_sinks), key=lambda candidate: candidate.loss)
