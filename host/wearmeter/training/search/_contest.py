"""Validating each family of regressor on one problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.thermal.regressors import Network, Polynomial, Regressor, Tables
from wearmeter.training.search._data import Problem
from wearmeter.training.search._network import NETWORK_BYTES, SmallNetwork
from wearmeter.training.search._polynomials import FullPolynomial
from wearmeter.training.search._sparse import BASIS_BYTES, CALL_BYTES, TERM_BYTES, Sparse
from wearmeter.training.search._tables import GRID_BYTES, SmallTables
from wearmeter.training.search._teacher import Teacher
from wearmeter.training.search._trees import LEAF_BYTES, SPLIT_BYTES, TREES_BYTES, SmallTrees, large_forest

FAMILIES = ("linear", "quadratic", "sparse", "tables", "trees", "network")
YARDSTICK = "gaussian-process"
BLEND = "blend"
PLAUSIBLE = 1.5  # times the least error
FLEXIBLE_FROM_ROWS = 25
_FOLDS = 5
_BUDGET_SHARE = (
    0.5  # of the error budget: a fit is this much better on its own rows than it need be on others
)
_ROUGH_SHARE = 0.1  # of the target's standard deviation


@dataclass(frozen=True)
class Budget:
    families: tuple[str, ...] = FAMILIES
    flash_bytes: int = 1024
    error: float | None = None
    seed: int = 0
    tick_s: float = 1.0


@dataclass(frozen=True)
class Score:
    family: str
    error: float
    flash_bytes: int | None
    is_rise: bool


def flash_bytes(regressor: Regressor) -> int:
    """Its constants and code on a Cortex-M4, apart from the kernels that all regressors share."""
    bases = BASIS_BYTES * len(regressor.bases)
    if isinstance(regressor, Polynomial):
        return CALL_BYTES + bases + TERM_BYTES * len(regressor.terms)
    if isinstance(regressor, Tables):
        return (
            CALL_BYTES
            + bases
            + sum(GRID_BYTES + 4 * len(g.values) * len(g.values[0]) for g in regressor.grids)
        )
    if isinstance(regressor, Network):
        return (
            NETWORK_BYTES + bases + sum(4 * len(e.biases) * (len(e.weights[0]) + 1) for e in regressor.layers)
        )
    return TREES_BYTES + sum(
        SPLIT_BYTES * len(t.basis) + LEAF_BYTES * len(t.leaves) + 1 for t in regressor.trees
    )


@dataclass(frozen=True)
class Trial:
    score: Score
    problem: Problem
    regressor: Regressor | None
    residual: Floats
    fits: dict[bytes, Regressor]  # by the rows that each was fitted on


class Contest:
    """Every family on one problem, over the same folds."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self._budget = problem, budget
        self.folds, self.method = problem.folds(_FOLDS, budget.seed)
        self._all = np.arange(len(problem.rows))

    @cached_property
    def _teacher(self) -> Teacher:
        return Teacher(self.problem, self._budget.seed)

    @cached_property
    def independent_share(self) -> float:
        """In a recording, neighbouring rows repeat each other's errors and so prove less."""
        if not self.problem.samples.is_ordered or len(self._all) < FLEXIBLE_FROM_ROWS:
            return 1.0
        pilot = Sparse(self.problem, self._budget.flash_bytes, min(1.0, 300 / len(self._all))).fit(self._all)
        residual = self.problem.target - self.problem.predict(pilot)
        floor = len(residual) * self.problem.samples.resolution**2
        correlation = max(float(residual[1:] @ residual[:-1] / (residual @ residual + floor)), 0.0)
        return max((1 - correlation) / (1 + correlation), FLEXIBLE_FROM_ROWS / len(residual))

    def fitter(self, family: str) -> Callable[[Ints], Regressor]:
        problem, flash, seed = self.problem, self._budget.flash_bytes, self._budget.seed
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

    def _held_out(self, predict: Callable[[Ints], Floats]) -> Floats:
        residual = self.problem.target.copy()
        for fold in np.unique(self.folds):
            held = self.folds == fold
            residual[held] -= predict(np.flatnonzero(~held))[held]
        return residual

    def _trial(self, family: str, fit: Callable[[Ints], Regressor]) -> Trial:
        fits = {self._all.tobytes(): (regressor := fit(self._all))}
        residual = self._held_out(
            lambda train: self.problem.predict(fits.setdefault(train.tobytes(), fit(train)))
        )
        score = Score(family, _rms(residual), flash_bytes(regressor), self.problem.is_rise)
        return Trial(score, self.problem, regressor, residual, fits)

    def run(self) -> list[Trial]:
        problem, families = self.problem, self._budget.families
        distinct = len(np.unique(problem.at_rows(problem.points), axis=0)) if problem.centred else 0
        is_flexible = distinct >= FLEXIBLE_FROM_ROWS
        if not problem.centred or (not is_flexible and len(families) > 1):
            families = tuple(f for f in families if f in ("linear", "sparse") and problem.centred) or (
                "linear",
            )
        trials = {f: self._trial(f, self.fitter(f)) for f in families if f != "network" or len(families) == 1}
        if is_flexible and len(families) > 1:
            residual = self._held_out(
                lambda train: problem.respond(self._teacher.predict(train, problem.points))
            )
            score = Score(YARDSTICK, _rms(residual), None, problem.is_rise)
            trials[YARDSTICK] = Trial(score, problem, None, residual, {})
            if "network" in families:
                trials["network"] = self._network(trials.get("sparse"), score.error)
        return list(trials.values())

    def _at(self, trial: Trial, train: Ints, points: Floats) -> Floats:
        columns = {
            b.input: b.centre + b.scale * z for b, z in zip(self.problem.centred, points.T, strict=True)
        }
        return trial.fits[train.tobytes()].predict(columns)

    def _network(self, sparse: Trial | None, yardstick_error: float) -> Trial:
        """The process and a good sparse model err in different places, so their mean teaches better."""
        pupil = SmallNetwork(self.problem, self._teacher, self._budget.flash_bytes, self._budget.seed)
        excess = sparse.score.error / max(yardstick_error, 1e-12) - 1 if sparse else math.inf
        share = min(max(0.45 - 2 * excess, 0.0), 0.7)

        def fit(train: Ints) -> Regressor:
            points, taught = self._teacher.lesson(train)
            if sparse and share:
                taught += share * (self._at(sparse, train, points) - taught)
            return pupil.imitate(train, points, taught)

        return self._trial("network", fit)

    def is_undecided(self, trials: list[Trial]) -> bool:
        """A recording that no family explains well has too few independent stretches to rank them."""
        samples, least = self.problem.samples, min(trial.score.error for trial in trials)
        is_rough = least > max(_ROUGH_SHARE * np.nanstd(samples.target), 50 * samples.resolution)
        return (
            is_rough
            and {"trees", "network"} <= {t.score.family for t in trials}
            and self.independent_share < 0.5
        )

    def blend(self, trials: list[Trial]) -> Trial:
        """A network that imitates half a forest and half the mean of the other plausible families."""
        problem, budget = self.problem, self._budget
        others = [trial for trial in trials if trial.regressor and trial.score.family != "trees"]
        others = [
            trial for trial in others if trial.score.error <= PLAUSIBLE * min(t.score.error for t in others)
        ]
        trees = SmallTrees(problem, self._teacher, budget.flash_bytes, budget.seed)
        pupil = SmallNetwork(problem, self._teacher, budget.flash_bytes, budget.seed)

        def fit(train: Ints) -> Regressor:
            points, by_forest = trees.lesson(train, reach=0.4)
            by_others = np.mean([self._at(trial, train, points) for trial in others], axis=0)
            return pupil.imitate(train[:0], points, (by_forest + by_others) / 2, is_rough=True)

        return self._trial(BLEND, fit)

    def forest_error(self, is_rise: bool) -> float:
        """A forest cannot cancel the ambient beyond what it saw, so it shows if the target follows it."""
        points, target = self.problem.points, replace(self.problem, is_rise=is_rise).target
        fitted = (
            large_forest(points[self.folds != f], target[self.folds != f], 100, 0)
            for f in np.unique(self.folds)
        )
        held = (self.folds == fold for fold in np.unique(self.folds))
        return _rms(
            np.concatenate([f.predict(points[h]) - target[h] for f, h in zip(fitted, held, strict=True)])
        )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
