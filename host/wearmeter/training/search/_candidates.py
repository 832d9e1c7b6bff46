"""Validating one way of fitting, and comparing two."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.analysis._internal import swing_ratio
from wearmeter.thermal.regressors import Network, Polynomial, Regressor, Tables
from wearmeter.training.search._cross_validation import CrossValidation
from wearmeter.training.search._data import Estimate, Problem, rms
from wearmeter.training.search._network import NETWORK_BYTES
from wearmeter.training.search._sparse import BASIS_BYTES, CALL_BYTES, TERM_BYTES
from wearmeter.training.search._tables import GRID_BYTES
from wearmeter.training.search._trees import LEAF_BYTES, SPLIT_BYTES, TREES_BYTES

_LAG_BYTES, _THERMAL_NETWORK_BYTES, SINK_BYTES = 24, 56, 32
_AS_GOOD = 1.01  # however noisy the comparison, a model with more error than this is not as good
_CLEARLY = 0.35  # the error must fall by 30 % where two splits are all the evidence, and by 8 % on five
_SWING_WEIGHT = 0.1  # swings that are all a tenth too small or large count as a twentieth more error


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


def network_bytes(lags: int, warms: bool) -> int:
    return _LAG_BYTES * lags + _THERMAL_NETWORK_BYTES * (warms or lags > 0)


def estimate_bytes(estimate: Estimate) -> int:
    network = estimate.network
    size = flash_bytes(estimate.regressor) + network_bytes(len(estimate.dynamics.taus_s), network.per_k != 0)
    return size + SINK_BYTES * (network.sink is not None)


@dataclass(frozen=True)
class Candidate:
    score: Score
    problem: Problem
    validation: CrossValidation
    estimate: Estimate | None  # fitted on every row
    fits: list[Estimate]  # for each split, fitted on the others
    misses: list[Floats]  # at each split's rows, while they were left out
    residual: Floats  # the same at every row, without the extremes' turn
    swing_ratio: float | None

    @property
    def loss(self) -> float:
        """What the choice goes by."""
        return self.score.error * math.exp(_SWING_WEIGHT * min(abs(math.log(self.swing_ratio or 1.0)), 5.0))

    def _gain(self, other: "Candidate") -> tuple[float, float]:
        """How much less its squared error is, and the standard error of that."""
        if self.validation.is_shuffled:
            gains = other.residual**2 - self.residual**2
        else:
            floor = self.problem.samples.resolution
            pairs = zip(other.misses, self.misses, strict=True)
            gains = np.log(
                [math.hypot(rms(theirs), floor) / math.hypot(rms(own), floor) for theirs, own in pairs]
            )
        return float(gains.mean()), float(gains.std(ddof=1)) / math.sqrt(len(gains))

    def is_as_good_as(self, best: "Candidate") -> bool:
        if self.loss <= math.hypot(best.loss, self.problem.samples.resolution):
            return True
        gain, noise = best._gain(self)
        return gain <= noise and self.loss <= _AS_GOOD * best.loss

    def is_clearly_better_than(self, other: "Candidate", evidence_factor: float = 1.0) -> bool:
        """`evidence_factor` multiplies the evidence that it takes."""
        if other.is_as_good_as(self):
            return False
        gain, noise = self._gain(other)
        if self.validation.is_shuffled:
            return gain > noise
        others = len(self.misses) - len(self.validation.extremes) - 1
        return (
            gain > evidence_factor * noise
            and self.loss < math.exp(-evidence_factor * _CLEARLY / max(others, 1)) * other.loss
        )


def judged(
    family: str,
    problem: Problem,
    validation: CrossValidation,
    misses: list[Floats],
    fits: list[Estimate],
    estimate: Estimate | None,
) -> Candidate:
    """Half the error is that of the splits. The other half is the extremes', where theirs is the larger."""
    count, residual = len(misses) - len(validation.extremes), np.empty(len(problem.rows))
    for held, missed in zip(validation.held[:count], misses, strict=False):
        residual[held] = missed
    errors = [rms(residual), max(rms(residual), rms(np.concatenate(misses[count:] or [residual])))]
    ratio = None
    if problem.samples.is_ordered:
        pieces = (
            np.searchsorted(problem.samples.starts, problem.rows, side="right") * count + validation.number
        )
        breaks = np.flatnonzero(np.diff(pieces)) + 1
        ratio = swing_ratio(np.split(problem.measured - residual, breaks), np.split(problem.measured, breaks))
    score = Score(
        family, rms(np.array(errors)), estimate_bytes(estimate) if estimate else None, problem.is_rise
    )
    return Candidate(score, problem, validation, estimate, fits, misses, residual, ratio)


def validated(
    family: str,
    problem: Problem,
    validation: CrossValidation,
    fit: Callable[[Ints], Estimate],
    whole: Estimate | None = None,
) -> Candidate:
    fits = [fit(np.flatnonzero(~held)) for held in validation.held]
    misses = [problem.miss(each)[held] for each, held in zip(fits, validation.held, strict=True)]
    return judged(family, problem, validation, misses, fits, whole or fit(np.arange(len(problem.rows))))
