"""What a temperature on the bench would gain, as the base that a component rises above."""

from dataclasses import replace

import numpy as np

from wearmeter._base import Floats
from wearmeter.errors import InputError
from wearmeter.training._parts import held
from wearmeter.training.search import Budget, Found, Samples, search
from wearmeter.training.search._internal import THERMAL, Problem, monomials, ridge, rms, term_columns

_GOOD_ENOUGH_K = 0.5
_WORTH_A_SENSOR = 0.7  # of the error
_FEWEST_READ = 0.9  # of the rows


def _above(samples: Samples, name: str, sensor_c: Floats) -> Samples:
    columns = {each: values for each, values in samples.columns.items() if each != name}
    return replace(samples, columns=columns, base=held(sensor_c), ambient=name)


def _unexplained_k(samples: Samples) -> float:
    problem = Problem(replace(samples, step_s=None), is_rise=True)
    design = term_columns(problem.points, monomials(len(problem.centred), 2))
    intercept, weights = ridge(design, problem.target, 1e-4)
    return rms(problem.target - intercept - design[:, 1:] @ weights)


def sensor_advice(samples: Samples, found: Found, sensors: dict[str, Floats], budget: Budget) -> str | None:
    """Only the likeliest is validated, since that takes a search of its own."""
    if found.chosen.error <= _GOOD_ENOUGH_K:
        return None
    alternatives = [
        _above(samples, name, celsius)
        for name, celsius in sensors.items()
        if np.isfinite(celsius).mean() >= _FEWEST_READ
        and np.nanmax(np.abs(held(celsius) - samples.target))
        > 10 * samples.resolution  # a copy tells nothing
    ]
    if not alternatives:
        return None
    best = min(alternatives, key=_unexplained_k)
    try:
        gained = search(best, replace(budget, families=(THERMAL,), error=None)).chosen
    except InputError:  # the budget has no room for a network
        return None
    if not gained.is_rise or gained.error > _WORTH_A_SENSOR * found.chosen.error:
        return None
    return (
        f"{best.ambient!r} looks like a sensor on the board. Above it, the error would be "
        f"{gained.error:.2g} K instead of {found.chosen.error:.2g} K. If the unit can read it, make it the "
        'input with role = "ambient".'
    )
