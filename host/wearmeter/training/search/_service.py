"""The error to expect in service, where runs are longer than the bench's and the weather is another."""

import math
from dataclasses import replace

import numpy as np

from wearmeter._base import Floats
from wearmeter.training.search._data import Estimate, Problem, rms
from wearmeter.training.search._trials import Trial

_WEATHER_K = 15.0
_REPEATS = 2
# Simulated converters set this: benchmarks/temperatures.py measures it on others.
_SERVICE_FACTOR = 1.4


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


def undecided(problem: Problem, chosen: Estimate, rivals: list[Estimate]) -> float:
    """Each rival fits the bench as well as the chosen model does, and is as likely to be the true one."""
    runs = [_in_service(problem, shift_k) for shift_k in (-_WEATHER_K, _WEATHER_K)]
    gaps = [rms(np.array([run.miss(rival) - run.miss(chosen) for run in runs])) for rival in rivals]
    return math.hypot(*gaps) / math.sqrt(2)


def service_error(trial: Trial, undecided_error: float) -> float:
    """A fold's lags and loss are learned from much less than the final model's, so it errs more.

    The truth lies between its error and that of the final model on its own rows.
    """
    if trial.estimate is None or not trial.estimate.dynamics.taus_s:
        return trial.score.error
    own = min(rms(trial.problem.miss(trial.estimate)), trial.score.error)
    return math.hypot(_SERVICE_FACTOR * math.sqrt(own * trial.score.error), undecided_error)
