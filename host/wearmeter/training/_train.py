"""From a project's bench to its `model.json`."""

from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wearmeter._base import Floats, PathLike, Progress
from wearmeter.analysis import thermal_factor, wear_factor
from wearmeter.errors import InputError, did_you_mean
from wearmeter.project import Model, Project, check_untrained, load_project, resolve
from wearmeter.project.learned import (
    JUNCTION,
    TEMPERATURE,
    BenchInput,
    Candidate,
    Fit,
    Learned,
    Target,
    targets,
    write_learned,
)
from wearmeter.reference import kelvin_warning
from wearmeter.thermal._internal import joint_limits
from wearmeter.training._bench import Bench, read_bench
from wearmeter.training._diagnosis import fit_warnings, input_warnings, is_constant
from wearmeter.training._outliers import search_without_outliers
from wearmeter.training._parts import LOAD_UNITS, held
from wearmeter.training._sensors import sensor_advice
from wearmeter.training.search import FAMILIES, Budget, Found, Samples, adopt

_FEWEST_ROWS = 3
_PARALLEL_FROM = 3  # starting the workers costs about as much as one search
_READING_SHARE = 0.15  # of the progress bar


@dataclass(frozen=True)
class Validation:
    """How well one value was learned."""

    family: str
    error: float  # the RMSE to expect, from held-out rows, in `unit`
    unit: str
    flash_bytes: int | None
    rows: int
    method: str
    lags_s: tuple[float, ...]
    leaderboard: tuple[Candidate, ...]
    warnings: tuple[str, ...]
    # What being hotter by the error multiplies each by, at the bench's mean temperature:
    fit_factor: float | None  # the thermal part of the failure rate
    life_factor: float | None  # the most sensitive wear-out life
    measured: Floats = field(repr=False, metadata={"json": False})
    predicted: Floats = field(repr=False, metadata={"json": False})
    swing_ratio: float | None = (
        None  # of the rainflow sum of range⁵ on held-out rows, predicted over measured
    )


@dataclass(frozen=True)
class Training:
    passed: bool  # every temperature beat a constant, and met training.error_k
    path: Path | None  # None when there was nothing to learn
    simulated: bool
    components: dict[str, Validation]  # a case temperature under its component's name; others with a suffix
    notes: tuple[str, ...]


def train(
    project: PathLike, *, estimators: Mapping[str, Any] | None = None, progress: Progress | None = None
) -> Training:
    """Learn every bench column that the project names, and write `model.json`.

    `estimators` maps a component's name to a fitted scikit-learn regressor to use instead of a search. It
    must predict the column in °C from the inputs, in their order in converter.toml or by name.
    """
    loaded, estimators = load_project(project), estimators or {}
    model, wanted = check_untrained(loaded), {target.label: target for target in targets(loaded.config)}
    for label in estimators:
        if label not in wanted:
            raise InputError(
                f"There is an estimator for {label!r}, which is not learned. {did_you_mean(label, wanted)}"
            )
    if not wanted:
        return Training(
            True, None, False, {}, ("Nothing is learned from a bench, so there is nothing to train.",)
        )
    report = progress or (lambda _: None)
    bench = read_bench(loaded, model, lambda share: report(_READING_SHARE * share))
    samples = {
        label: _samples(loaded, model, bench, each, label in estimators) for label, each in wanted.items()
    }
    aliases = {each.column: each.name for each in model.inputs}
    sensors = bench.sensors | {
        e.name: bench.inputs[e.name]
        for e in model.inputs
        if e.unit == "degC" and e.name in bench.inputs and e.name != model.ambient
    }
    jobs = [
        _Job(
            label,
            samples[label],
            _budget(loaded, each),
            estimators.get(label),
            aliases,
            sensors if each.quantity == TEMPERATURE else {},
        )
        for label, each in wanted.items()
    ]
    notes, found = [*bench.notes, *input_warnings(bench.inputs)], {}
    notes += [note for name, values in bench.inputs.items() for note in kelvin_warning(model, name, values)]
    for label, result, note in _searched(jobs):
        found[label] = result
        notes += [f"{label}: {note}"] if note else []
        report(_READING_SHARE + (1 - _READING_SHARE) * len(found) / len(jobs))
    results = {
        label: _validation(model, bench, each, samples[label], found[label]) for label, each in wanted.items()
    }
    notes += [f"{label}: {warning}" for label, result in results.items() for warning in result.warnings]
    if bench.settle_s and loaded.config.settle_s is None:
        notes.append(
            f"The sensors settle for {bench.settle_s:g} s after power-up; no cycles are counted until then."
        )
    limit_k = loaded.config.training.error_k
    missed = [
        label for label, each in results.items() if limit_k and each.unit == "K" and each.error > limit_k
    ]
    notes += [f"{label}: no model meets error_k = {limit_k:g}; the best is kept." for label in missed]
    learned = Learned(
        simulated=bench.simulated,
        settings_digest=loaded.settings_digest(),
        ambient=model.ambient,
        settle_s=bench.settle_s,
        inputs={
            name: BenchInput(unit=loaded.config.inputs[name].unit, low=values.min(), high=values.max())
            for name, values in bench.inputs.items()
        },
        bench_digests=bench.digests,
        joint_limits=joint_limits(bench.inputs),
        fits=tuple(_fit(each, found[label], results[label]) for label, each in wanted.items()),
    )
    resolve(loaded, learned=learned)  # a model that cannot be used must not replace one that can
    write_learned(loaded.model_path, learned)
    passed = not missed and all(fit.beats_constant for fit in learned.fits)
    return Training(passed, loaded.model_path, bench.simulated, results, tuple(notes))


def _unit(target: Target) -> str:
    return "K" if target.unit in ("degC", "deltaK") else target.unit or ""


def _budget(project: Project, target: Target) -> Budget:
    training = project.config.training
    families = (target.source.family,) if target.source.family else training.families or FAMILIES
    error = training.error_k if _unit(target) == "K" else None
    return Budget(families, training.flash, error, training.seed, project.config.tick_s)


def _samples(
    project: Project, model: Model, bench: Bench, target: Target, wants_every_input: bool
) -> Samples:
    values, component = (
        bench.column(target.label),
        next(c for c in model.components if c.name == target.component),
    )
    place = f"components.{target.component}.{target.quantity}"
    ambient_c = bench.inputs.get(model.ambient or "")
    base, lags = None, component.case.lags
    if target.quantity == TEMPERATURE:
        base = ambient_c
    elif target.quantity == JUNCTION and component.junction:
        case = next((t for t in targets(project.config) if t.label == target.component), None)
        lags = component.junction.lags
        if case is not None:
            base = bench.column(case.label)
            values = np.where(np.isfinite(base), values, np.nan)
    if (rows := int(np.isfinite(values).sum())) < _FEWEST_ROWS:
        cause = f"column {target.column!r} has {rows} usable rows. Measure at least {_FEWEST_ROWS} points."
        raise project.error(place, cause)
    if bench.groups is not None and len(np.unique(bench.groups[np.isfinite(values)])) < 2:
        raise project.error(
            "bench.group", f"{target.label} has one group, so none can be held out. Remove the key."
        )
    # A sensor that checks the estimate, or that is the very column, would make the estimate a copy of it.
    barred = {each.check.input for each in model.components if each.check} - {model.ambient}
    barred |= {each.name for each in model.inputs if each.column == target.column}
    names = target.source.inputs or [name for name in bench.inputs if name not in barred or wants_every_input]
    if absent := set(names) - set(bench.inputs):
        raise project.error(place, f"the bench has no input {min(absent)!r}. Remove it from `inputs`.")
    is_temperature = target.quantity in (TEMPERATURE, JUNCTION)
    return Samples(
        columns={n: bench.inputs[n] for n in names if wants_every_input or not is_constant(bench.inputs[n])},
        target=values,
        base=None if base is None else held(base),
        ambient=model.ambient if target.quantity == TEMPERATURE or base is None else None,
        groups=bench.groups,
        is_ordered=bench.is_ordered,
        step_s=bench.step_s if is_temperature else None,
        starts=bench.starts,
        lags=lags if is_temperature and bench.step_s else (),
        resolution=0.01 if _unit(target) == "K" else 3e-4 * float(np.nanmax(np.abs(values))) or 1e-9,
        _held_s=bench.held_s,
        _loads=tuple(each.name for each in model.inputs if each.unit in LOAD_UNITS),
        _sensors=tuple(each.name for each in model.inputs if each.unit == "degC"),
        _is_temperature=is_temperature,
    )


class _Job(NamedTuple):
    label: str
    samples: Samples
    budget: Budget
    estimator: Any
    aliases: dict[str, str]  # each input's name, by its column
    sensors: dict[str, Floats]


def _search_one(job: _Job) -> tuple[str, Found, str | None]:
    from threadpoolctl import threadpool_limits

    label, samples, budget, estimator, aliases, sensors = job
    # These matrices are small, and one thread also keeps the result the same however the work is shared.
    with threadpool_limits(1):
        try:
            if estimator is not None:
                return label, *adopt(estimator, replace(samples, step_s=None), budget, aliases)
            found = search_without_outliers(samples, budget)
            return label, found, sensor_advice(samples, found, sensors, budget)
        except InputError as error:
            raise InputError(f"{label}: {error}") from error


def _searched(jobs: list[_Job]) -> Iterator[tuple[str, Found, str | None]]:
    # Unlike multiprocessing's, these workers do not run the user's script again.
    from joblib.externals.loky import ProcessPoolExecutor, cpu_count

    helpers = min(cpu_count(), len(jobs)) - 1
    if not helpers or sum(len(job.budget.families) > 1 for job in jobs) < _PARALLEL_FROM:
        yield from map(_search_one, jobs)
        return
    waiting = deque(jobs)

    def take() -> _Job | None:
        with suppress(IndexError):
            return waiting.popleft()
        return None

    def hand_over() -> tuple[str, Found, str | None] | None:
        return pool.submit(_search_one, job).result() if (job := take()) else None

    # This process searches too, since it has its imports already. A thread hands each helper its next job.
    with ProcessPoolExecutor(helpers) as pool, ThreadPoolExecutor(helpers) as handing:
        handed = {handing.submit(hand_over) for _ in jobs}
        try:
            while handed:
                if job := take():
                    yield _search_one(job)
                done, handed = wait(handed, 0 if waiting else None, FIRST_COMPLETED)
                yield from filter(None, (each.result() for each in done))
        finally:
            # Killing the workers instead needs pgrep, and waits for ever without it.
            waiting.clear()


def _validation(model: Model, bench: Bench, target: Target, samples: Samples, found: Found) -> Validation:
    component = next(each for each in model.components if each.name == target.component)
    loads = [each.name for each in model.inputs if each.unit in LOAD_UNITS and each.name in samples.columns]
    measured, error = samples.target[found.rows], found.chosen.error
    fit_factor = life_factor = None
    if target.quantity in (TEMPERATURE, JUNCTION):
        mean_c, shift_k = float(measured.mean()), min(error, 50.0)
        fit_factor = thermal_factor(component, mean_c, shift_k)
        life_factor = min(
            (1 / wear_factor(each, mean_c, shift_k) for each in component.mechanisms), default=None
        )
    has_both = len({score.is_rise for score in found.leaderboard}) > 1
    leaderboard = tuple(
        Candidate(
            family=score.family + (" (absolute)" if has_both and not score.is_rise else ""),
            error=score.error,
            flash_bytes=score.flash_bytes,
            chosen=(score.family, score.is_rise) == (found.chosen.family, found.chosen.is_rise),
        )
        for score in found.leaderboard
    )
    return Validation(
        family=found.chosen.family,
        error=error,
        unit=_unit(target),
        flash_bytes=found.chosen.flash_bytes,
        rows=int(np.isfinite(samples.target).sum()) - len(found._outliers),
        method=found.validation,
        lags_s=tuple(lag.tau_s for lag in found.lags),
        leaderboard=leaderboard,
        warnings=tuple(fit_warnings(samples, found, _unit(target), loads, bench.place)),
        fit_factor=fit_factor,
        life_factor=life_factor,
        measured=measured,
        predicted=measured - found.residual,
        swing_ratio=found._swing_ratio if target.unit in ("degC", "deltaK") else None,
    )


def _fit(target: Target, found: Found, result: Validation) -> Fit:
    return Fit(
        component=target.component,
        quantity=target.quantity,
        column=target.column,
        family=result.family,
        regressor=found.regressor,
        is_rise=found.chosen.is_rise,
        lags=found.lags,
        lags_base=found.lags_base,
        network=found._network,
        error=result.error,
        swing_ratio=result.swing_ratio,
        beats_constant=found._constant_error is None or result.unit != "K",
        rows=result.rows,
        validation=result.method,
        leaderboard=result.leaderboard,
        warnings=result.warnings,
    )
