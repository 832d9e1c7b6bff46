"""The error to expect in service, where runs are longer than the bench's and the weather is another."""

import math
from dataclasses import replace

import numpy as np

from wearmeter._base import Floats
from wearmeter.training.search._data import Estimate, Problem, rms
from wearmeter.training.search._trials import Trial

_WEATHER_K = 15.0
_REPEATS = 2
TESTABLE_AMBIENT_K = 12.0
# How much a misfit grows in service, after a bench at one ambient or several. Simulated converters set these.
_GROWTH = (1.8, 1.4)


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


def noise(residual: Floats) -> float:
    return rms(np.diff(residual)) / math.sqrt(2)


def _noise_and_misfit(trial: Trial) -> tuple[float, float]:
    """A fold learns from much less than the final model, whose misfit lies between the fold's and its own."""
    assert trial.estimate is not None
    residual, base = trial.problem.miss(trial.estimate), trial.problem.samples.base
    own = min(rms(residual), trial.score.error)
    noise_k = min(noise(residual), own)
    return noise_k, _GROWTH[base is None or spans_enough(base)] * math.sqrt(
        max(own * trial.score.error - noise_k**2, 0)
    )


def undecided(trial: Trial, quicker: Estimate, looser: Estimate) -> float:
    """Each rival fits the bench as well as the trial's model does, and is as likely to be the true one."""
    assert trial.estimate is not None
    runs = [_in_service(trial.problem, shift_k) for shift_k in (-_WEATHER_K, _WEATHER_K)]
    by_lags, by_warming = (
        rms(np.array([run.miss(rival) - run.miss(trial.estimate) for run in runs])) / math.sqrt(2)
        for rival in (quicker, looser)
    )
    # A free loss takes up whatever is unexplained, so it is believed only as far as that goes.
    return math.hypot(by_lags, min(by_warming, _noise_and_misfit(trial)[1]))


def service_error(trial: Trial, undecided_error: float) -> float:
    if trial.estimate is None or not trial.estimate.dynamics.taus_s:
        return trial.score.error
    return math.hypot(*_noise_and_misfit(trial), undecided_error)
