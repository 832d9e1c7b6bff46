"""A chain of lags as numbers for an optimiser, and the best chain for a given mix of terms."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.thermal._internal import step_shares
from wearmeter.training.search._data import Dynamics, Problem, ridge, rms

_SLOWEST = 50.0  # times the longest recording: by then a lag only integrates
_LIKELY_SLOWEST = 8.0
_SLOWEST_S = 43_200.0  # no part of a converter takes longer, and a lag that did would learn the weather


@dataclass(frozen=True)
class Chain:
    """Each lag's log τ, then the share that each takes of what the ones before it left."""

    problem: Problem
    count: int
    lags_base: bool
    deployed_step_s: float

    @classmethod
    def of(cls, problem: Problem, dynamics: Dynamics, deployed_step_s: float) -> "Chain":
        """Typed lags have nothing to fit."""
        return cls(
            problem, 0 if problem.samples.lags else len(dynamics.taus_s), dynamics.lags_base, deployed_step_s
        )

    @property
    def _slowest_s(self) -> float:
        assert self.problem.samples.step_s is not None
        return min(_SLOWEST * self.problem.longest_s, max(_SLOWEST_S, 4 * self.problem.samples.step_s))

    @property
    def limits(self) -> tuple[Floats, Floats]:
        if not self.count:
            return np.empty(0), np.empty(0)
        assert self.problem.samples.step_s is not None
        low = (math.log(self.problem.samples.step_s / 2), 1e-4)
        high = (math.log(self._slowest_s), 1.0)
        return np.repeat(low, self.count), np.repeat(high, self.count)

    def dynamics(self, values: Floats) -> Dynamics:
        samples = self.problem.samples
        if samples.lags and samples.step_s:
            kept = step_shares(samples.lags, min(samples.step_s, self.deployed_step_s))[0]
            return Dynamics(tuple(lag.tau_s for lag in samples.lags), tuple(kept.tolist()), self.lags_base)
        taus_s, shares = np.exp(values[: self.count]), values[self.count : 2 * self.count]
        kept = np.maximum(shares * np.cumprod(np.append(1.0, 1 - shares))[:-1], 1e-9)
        kept /= max(
            1.0, float(kept @ np.exp(self.deployed_step_s / taus_s)) / 2
        )  # the most that a chain holds
        return Dynamics(tuple(taus_s.tolist()), tuple(kept.tolist()), self.lags_base)

    def values(self, dynamics: Dynamics) -> Floats:
        if not self.count:
            return np.empty(0)
        kept, (low, high) = np.array(dynamics.kept), self.limits
        shares = kept / np.maximum(1 - np.cumsum(kept) + kept, 1e-9)
        found: Floats = np.clip(np.append(np.log(dynamics.taus_s), shares), low + 1e-6, high - 1e-6)
        return found

    def prior_penalty(self, values: Floats) -> Floats:
        """A prior, in standard deviations, against lags that far outlast the data."""
        if not self.count:
            return np.empty(0)
        return np.maximum(values[: self.count] - math.log(_LIKELY_SLOWEST * self.problem.longest_s), 0)

    def guess(self, terms: Floats) -> Dynamics:
        """The best of a coarse grid."""
        if not self.count:
            return self.dynamics(np.empty(0))
        assert self.problem.samples.step_s is not None
        taus_s = np.geomspace(
            min(2 * self.problem.longest_s, self._slowest_s), self.problem.samples.step_s, 8 - self.count
        )
        trials = (
            self.dynamics(np.append(np.log(some), [share] * (self.count - 1) + [0.9]))
            for some in combinations(taus_s, self.count)
            for share in ((0.5, 0.85) if self.count > 1 else (0,))
        )
        every = np.arange(len(self.problem.rows))
        return min(trials, key=lambda each: rms(residual(self.problem.under(each), terms, every)))

    def refined(self, start: Dynamics, terms: Floats, train: Ints, steps: int = 12) -> Dynamics:
        """The nearest chain of least error, with the best mix of `terms` at each trial."""
        from scipy.optimize import least_squares

        if not self.count:
            return start
        scale = 10 / math.sqrt(len(train)) / max(rms(residual(self.problem.under(start), terms, train)), 1e-6)

        def misses(values: Floats) -> Floats:
            missed = residual(self.problem.under(self.dynamics(values)), terms, train)
            return np.append(scale * missed, self.prior_penalty(values))

        found = least_squares(
            misses, self.values(start), bounds=self.limits, max_nfev=steps, diff_step=1e-5, ftol=1e-5
        )
        return self.dynamics(found.x)


def residual(problem: Problem, terms: Floats, train: Ints) -> Floats:
    """What the best mix of the terms leaves. The first is the constant."""
    design, target = problem.respond(terms)[train], problem.target[train]
    intercept, weights = ridge(design, target, 1e-8)
    left: Floats = target - design[:, 0] * intercept - design[:, 1:] @ weights
    return left
