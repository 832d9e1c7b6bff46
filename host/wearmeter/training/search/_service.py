"""The error to expect in service, where runs are longer than the bench's and the weather is another."""

import math
from dataclasses import replace

import numpy as np

from wearmeter._base import Floats
from wearmeter.training.search._candidates import Candidate
from wearmeter.training.search._data import Problem, rms

_WEATHER_K = 15.0
_REPEATS = 2
TESTABLE_AMBIENT_K = 12.0
# Simulated converters set these: what the misfit grows by, what the splits' disagreement counts for,
# and the share of the rise that is uncertain once the slowest lag lasts as long as all the recordings.
_GROWTH, _DISAGREEMENT, _UNSETTLED = 1.3, 0.4, 0.11
_MOST_MISFITS = 8.0  # a model that leaves nothing but noise is the true one, in any weather


def spans_enough(ambient_c: Floats) -> bool:
    return bool(np.ptp(np.quantile(ambient_c, (0.05, 0.95))) >= TESTABLE_AMBIENT_K)


def _in_service(problem: Problem, shift_k: float) -> Problem:
    """The recordings end to end and over again, as one run."""
    samples = problem.samples

    def repeated(values: Floats, is_weather: bool) -> Floats:
        return np.tile(values, _REPEATS) + shift_k * is_weather

    run = replace(
        samples,
        columns={name: repeated(values, name == samples.ambient) for name, values in samples.columns.items()},
        target=repeated(samples.target, samples.base is not None),
        base=None if samples.base is None else repeated(samples.base, True),
        starts=(0,),
        _held_s=None if samples._held_s is None else repeated(samples._held_s, False),
    )
    return Problem(run, problem.is_rise)


def _noise(residual: Floats) -> float:
    return rms(np.diff(residual)) / math.sqrt(2)


def misfit(residual: Floats, noise_share: float = 1.0, floor: float = 0.0) -> float:
    """The error without that share of the noise's power, which no model would explain."""
    return math.sqrt(max(rms(residual) ** 2 + floor**2 - noise_share * _noise(residual) ** 2, 0.0))


def bench_error(candidate: Candidate) -> float:
    """A split learns from far less than the final model, whose misfit is between the split's and its own."""
    assert candidate.estimate is not None
    if not candidate.estimate.dynamics.taus_s:
        return candidate.score.error
    residual = candidate.problem.miss(candidate.estimate)
    own = min(rms(residual), candidate.score.error)
    noise_k = min(_noise(residual), own)
    return math.hypot(noise_k, _GROWTH * math.sqrt(max(own * candidate.score.error - noise_k**2, 0)))


def undecided(candidate: Candidate) -> float:
    """The further error in service, which comes of what the bench could not tell apart."""
    problem, estimate = candidate.problem, candidate.estimate
    if estimate is None or not estimate.dynamics.taus_s:
        return 0.0
    runs = [_in_service(problem, shift_k) for shift_k in (-_WEATHER_K, 0.0, _WEATHER_K)]
    misses = np.array([run.miss(estimate) for run in runs])
    disagreement = rms(np.array([[run.miss(each) for run in runs] for each in candidate.fits]) - misses)
    rise_k = runs[1].measured - misses[1] - runs[1].at_rows(runs[1].base_c) - (estimate.network.idle_c or 0.0)
    slowness = min(max(estimate.dynamics.taus_s) / (problem.size * (problem.samples.step_s or math.inf)), 1.0)
    uncertainty = math.hypot(_DISAGREEMENT * disagreement, _UNSETTLED * rms(rise_k) * math.sqrt(slowness))
    return min(uncertainty, _MOST_MISFITS * misfit(problem.miss(estimate)))
