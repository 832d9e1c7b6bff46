"""What is wrong with a bench, or with a model learned from it."""

from collections.abc import Callable, Iterator

import numpy as np

from wearmeter._base import Floats
from wearmeter.analysis._internal import swing_warning
from wearmeter.display import percent
from wearmeter.training._outliers import is_drifting, outliers
from wearmeter.training.search import Found, Samples

_ROWS_AN_INPUT = 10
_COLLINEAR_R2 = 0.98
_FAINT_LAG = 0.05  # of the weight
_MOSTLY = 0.7  # of an error, and so half its square
_POOR_K = 2.0
_POOR_SHARE = 0.3  # of the target's own standard deviation
_LIGHTER_LOAD = 0.6
_MOST_ROWS = 20_000


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-6 * np.abs(values).max())


def input_warnings(inputs: dict[str, Floats]) -> Iterator[str]:
    varying = {}
    for name, values in inputs.items():
        if is_constant(values):
            yield f"The input {name} is constant on the bench ({values[0]:g}), so its effect is unknown."
        elif (some := values[:: len(values) // _MOST_ROWS + 1]).std():
            varying[name] = (some - some.mean()) / some.std()
    tied = []
    for name, values in varying.items():
        others = np.array([each for other, each in varying.items() if other != name]).T
        if len(varying) > 1 and len(values) > 2 * len(varying):
            unexplained = values - others @ np.linalg.lstsq(others, values)[0]
            tied += [name] if unexplained.var() < 1 - _COLLINEAR_R2 else []
    if tied:
        yield (
            f"The inputs {', '.join(tied)} are collinear on the bench, so their own effects are unknown. "
            "That is harmless only if they move together in service too."
        )


def _stuck_run(samples: Samples) -> tuple[int, int] | None:
    """The first row and length of the longest run of one reading, if the inputs moved widely during it."""
    rows = np.flatnonzero(np.isfinite(samples.target))
    edges = np.flatnonzero(np.diff(samples.target[rows], prepend=np.inf, append=np.inf))
    longest = int(np.diff(edges).argmax())
    run = rows[edges[longest] : edges[longest + 1]]
    is_long = len(run) >= max(min(8, len(rows)), min(0.05 * len(rows), 1000))
    moved = [values[run].std() > 0.5 * values.std() for values in samples.columns.values()]
    return (int(run[0]), len(run)) if is_long and 2 * sum(moved) >= len(moved) > 0 else None


def _cooling_share(samples: Samples, found: Found, loads: list[str]) -> float:
    """The share of the bench where the model is clearly hotter at a lighter load."""
    columns = {name: values[found.rows] for name, values in samples.columns.items()}
    lighter = {
        name: np.clip(columns[name] * _LIGHTER_LOAD, columns[name].min(), columns[name].max())
        for name in loads
    }
    gain_k = found.regressor.predict(columns) - found.regressor.predict(columns | lighter)
    return float(np.mean(gain_k < -max(found.chosen.error, 0.5)))


def fit_warnings(
    samples: Samples, found: Found, unit: str, loads: list[str], place: Callable[[int], str]
) -> Iterator[str]:
    """`loads` are the inputs that should heat the target; `place` names a row's file and line."""
    count, error, is_kelvin = int(np.isfinite(samples.target).sum()), found.chosen.error, unit == "K"
    if count < (enough := _ROWS_AN_INPUT * (len(samples.columns) + 1)):
        yield f"too few points: {count} for {len(samples.columns)} inputs. Measure at least {enough}."
    if is_kelvin and (stuck := _stuck_run(samples)):
        yield (
            f"the sensor looks stuck: it reads {samples.target[stuck[0]]:g} for {stuck[1]:,} rows from "
            f"{place(stuck[0])} while the inputs move. Check it, or leave those rows out with `where`."
        )
    kept = [(int(found.rows[i]), float(found.misses[0, i])) for i in outliers(samples, found)]
    for rows, fate in ((found._outliers, "left out"), (kept, "kept in the fit")):
        if 0 < len(rows) <= max(0.1 * count, 1):
            listed = ", ".join(f"{place(row)} ({miss:+.3g} {unit})" for row, miss in rows[:3])
            yield f"{len(rows)} outlier{'s' * (len(rows) > 1)}, {fate}: {listed}. Check those rows."
    if loads and is_kelvin and (share := _cooling_share(samples, found, loads)) > 0.2:
        yield (
            f"the model cools as the load rises, over {percent(share, 2)} of the bench. "
            "Check the columns and their signs, or add the fan's speed as an input."
        )
    if is_kelvin:
        yield from _dynamic_warnings(found)
    is_poor = error > _POOR_SHARE * np.nanstd(samples.target) and error > 100 * samples.resolution
    if is_kelvin and found._constant_error is not None:
        yield (
            "the model is no better than a constant, which has an error of "
            f"{found._constant_error:.3g} K. {_remedy(samples, found)}"
        )
    elif is_poor or (is_kelvin and error > _POOR_K):
        yield f"the fit is poor: {error:.3g} {unit} is to be expected. {_remedy(samples, found)}"
    if (
        samples.ambient
        and samples.base is not None
        and not found.chosen.is_rise
        and found.validation[0].isdigit()
    ):
        yield "it does not follow the ambient on the bench, so it is unproven in any other weather."


def _dynamic_warnings(found: Found) -> Iterator[str]:
    slowest_s = max((lag.tau_s for lag in found.lags if lag.weight > _FAINT_LAG), default=0.0)
    if slowest_s > found._longest_s:
        yield (
            f"a lag of {slowest_s:,.0f} s outlasts the longest recording, of {found._longest_s:,.0f} s, "
            "so where it settles is extrapolated. Record one load for longer."
        )
    if found._network and (sink := found._network.sink) and sink.has_fan:
        yield (
            f"it cools as if a thermostat started a fan near {sink.fan_start_c:.0f} °C, and the model has "
            "one. If the controller knows the fan's speed, give that as an input."
        )
    if warning := swing_warning(found._swing_ratio):
        yield warning


def _remedy(samples: Samples, found: Found) -> str:
    if is_drifting(samples, found) and samples._is_temperature and samples.step_s is None:
        return "Its errors follow each other: it needs lags, so a time column and transient = true."
    if found._undecided > _MOSTLY * found.chosen.error:
        return (
            "The bench leaves longer runs and other weather open: record for longer, and at another ambient."
        )
    if samples._is_temperature and samples.base is None:
        return 'Nothing tells it the weather: add an input with role = "ambient".'
    return "An input may be missing."
