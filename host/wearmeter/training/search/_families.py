"""Validating each family of regressor on one problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearmeter._base import Ints
from wearmeter.thermal._internal import ThermalNetwork
from wearmeter.thermal.regressors import Regressor
from wearmeter.training.search._candidates import Candidate, judged, network_bytes, validated
from wearmeter.training.search._cross_validation import CrossValidation
from wearmeter.training.search._data import Estimate, Problem, rms
from wearmeter.training.search._lags import Chain
from wearmeter.training.search._network import SmallNetwork
from wearmeter.training.search._polynomials import FullPolynomial, remixed, terms_of
from wearmeter.training.search._sparse import Sparse
from wearmeter.training.search._tables import SmallTables
from wearmeter.training.search._teacher import Teacher
from wearmeter.training.search._thermal import idle_temperature_c
from wearmeter.training.search._trees import SmallTrees

THERMAL = "thermal"
FAMILIES = (THERMAL, "linear", "quadratic", "sparse", "tables", "trees", "network")
YARDSTICK = "gaussian-process"
FLEXIBLE_FROM_ROWS = 25
# Of the error budget: a fit is this much better on its own rows than it need be on others.
_BUDGET_SHARE = 0.5


@dataclass(frozen=True)
class Budget:
    families: tuple[str, ...] = FAMILIES
    flash_bytes: int = 1024
    error: float | None = None
    seed: int = 0
    tick_s: float = 1.0


class FamilyComparison:
    """The flexible families on one problem, over the same splits."""

    def __init__(self, problem: Problem, validation: CrossValidation, budget: Budget) -> None:
        self.problem, self._validation, self._budget = problem, validation, budget
        self._all = np.arange(len(problem.rows))
        self._flash_bytes = budget.flash_bytes - network_bytes(
            len(problem.dynamics.taus_s) + (problem.samples.origin is not None), False
        )

    def with_own_lags(self) -> "FamilyComparison":
        """What the network's loss could not follow may have bent its lags."""
        problem = self.problem
        if not problem.dynamics.taus_s or not problem.centred:
            return self
        chain = Chain.of(problem, problem.dynamics, self._budget.tick_s)
        terms = terms_of(problem, self.fitter("sparse")(self._all))
        return FamilyComparison(
            problem.under(chain.refined(problem.dynamics, terms, self._all)), self._validation, self._budget
        )

    @cached_property
    def _teacher(self) -> Teacher:
        return Teacher(self.problem, self._budget.seed)

    @cached_property
    def independent_share(self) -> float:
        """In a recording, neighbouring rows repeat each other's errors and so prove less."""
        if not self.problem.samples.is_ordered or len(self._all) < FLEXIBLE_FROM_ROWS:
            return 1.0
        pilot = Sparse(self.problem, self._flash_bytes, min(1.0, 300 / len(self._all))).fit(self._all)
        residual = self.problem.target - self.problem.predict(pilot)
        floor = len(residual) * self.problem.samples.resolution**2
        correlation = max(float(residual[1:] @ residual[:-1] / (residual @ residual + floor)), 0.0)
        return max((1 - correlation) / (1 + correlation), FLEXIBLE_FROM_ROWS / len(residual))

    def fitter(self, family: str) -> Callable[[Ints], Regressor]:
        problem, flash, seed = self.problem, self._flash_bytes, self._budget.seed
        if family == "sparse":
            return Sparse(
                problem, flash, self.independent_share, _BUDGET_SHARE * (self._budget.error or 0)
            ).fit
        if family == "tables":
            return SmallTables(problem, flash, self.independent_share).fit
        if family == "trees":
            return SmallTrees(problem, self._teacher, flash, seed).fit
        if family == "network":
            return SmallNetwork(problem, self._teacher, flash, seed).fit
        return FullPolynomial(problem, 1 if family == "linear" else 2).fit

    def estimate(self, regressor: Regressor) -> Estimate:
        problem = self.problem
        idle_c = idle_temperature_c(problem, problem.steady(regressor)) if problem.dynamics.taus_s else None
        return Estimate(regressor, problem.dynamics, ThermalNetwork(idle_c=idle_c))

    def _candidate(self, family: str, fit: Callable[[Ints], Regressor]) -> Candidate:
        return validated(family, self.problem, self._validation, lambda train: self.estimate(fit(train)))

    def with_lags_left_out(self, candidate: Candidate) -> Candidate:
        """Its lags were fitted on every row, which flatters it: each split now finds its own."""
        problem = self.problem
        chain = Chain.of(problem, problem.dynamics, self._budget.tick_s)
        if not chain.count or candidate.estimate is None:
            return candidate
        fits = iter(candidate.fits)

        def fit(train: Ints) -> Estimate:
            regressor = next(fits).regressor
            terms = terms_of(problem, regressor)
            own = problem.under(chain.refined(problem.dynamics, terms, train, steps=8))
            return replace(self.estimate(remixed(own, regressor, train)), dynamics=own.dynamics)

        return validated(candidate.score.family, problem, self._validation, fit, candidate.estimate)

    def run(self) -> list[Candidate]:
        problem, is_forced = self.problem, len(self._budget.families) == 1
        families = [family for family in self._budget.families if family != THERMAL]
        distinct = len(np.unique(problem.at_rows(problem.points), axis=0)) if problem.centred else 0
        is_flexible = distinct >= FLEXIBLE_FROM_ROWS
        if not problem.centred or not (is_flexible or is_forced):
            families = [f for f in families if f in ("linear", "sparse") and problem.centred] or ["linear"]
        candidates = {f: self._candidate(f, self.fitter(f)) for f in families if f != "network" or is_forced}
        if is_flexible and not is_forced:
            misses = [
                (
                    problem.target
                    - problem.respond(self._teacher.predict(np.flatnonzero(~held), problem.points))
                )[held]
                for held in self._validation.held
            ]
            candidates[YARDSTICK] = judged(YARDSTICK, problem, self._validation, misses, [], None)
            if "network" in families:
                candidates["network"] = self._network(candidates.get("sparse"), candidates[YARDSTICK])
        return list(candidates.values())

    def _network(self, sparse: Candidate | None, yardstick: Candidate) -> Candidate:
        """The process and a good sparse model err in different places, so their mean teaches better."""
        problem = self.problem
        pupil = SmallNetwork(problem, self._teacher, self._flash_bytes, self._budget.seed)
        excess = rms(sparse.residual) / max(rms(yardstick.residual), 1e-12) - 1 if sparse else math.inf
        share = min(max(0.45 - 2 * excess, 0.0), 0.7)
        trains = [*(np.flatnonzero(~held) for held in self._validation.held), self._all]
        helpers = dict(
            zip(
                (each.tobytes() for each in trains),
                [*sparse.fits, sparse.estimate] if sparse else [],
                strict=False,
            )
        )

        def fit(train: Ints) -> Regressor:
            points, taught = self._teacher.lesson(train)
            if share and (helper := helpers[train.tobytes()]):
                columns = {
                    b.input: b.centre + b.scale * z for b, z in zip(problem.centred, points.T, strict=True)
                }
                taught += share * (helper.regressor.predict(columns) - taught)
            return pupil.imitate(train, points, taught)

        return self._candidate("network", fit)
