"""The reference over a mission profile."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, Any

import numpy as np

from wearmeter._base import Floats, PathLike, Progress, atomic_file, refuse_to_overwrite
from wearmeter.analysis import _extrapolation
from wearmeter.analysis._bands import Bands, bands
from wearmeter.analysis._board import Derating, Share, crystal_notes, derating, pareto
from wearmeter.analysis._measured import read_measured
from wearmeter.analysis._outlook import other_notes, with_outlook
from wearmeter.analysis._service import Service
from wearmeter.analysis._wording import listed
from wearmeter.display import duration, percent
from wearmeter.errors import InputError
from wearmeter.project import TEMPERATURE_LIMITS_C, Model, load_model
from wearmeter.project._internal import folded_names
from wearmeter.project.config import ProfileConfig
from wearmeter.reference import Reference, Rows, kelvin_warning
from wearmeter.reference._internal import FAST_CYCLE_S, dated_profile, in_whole_stops, joined, repeats_in
from wearmeter.reliability._internal import with_alarms
from wearmeter.results import Reading
from wearmeter.thermal.settling import GAP_INTERVALS, settling_rows

Profile = PathLike | Rows | Iterable[Rows]
_PROGRESS_TICKS = 1 << 20
_FAST_SHARE = 0.2
_EQ19_TICKS_A_REVERSAL = 10


@dataclass(frozen=True)
class Prediction(Reading):
    bands: Bands
    outside_bench_share: float  # of running time beyond the bench, in any input or in their combination
    outside_bench: dict[str, float]  # each input's share
    simulated: bool
    notes: tuple[str, ...]
    pareto: tuple[Share, ...] = ()
    derating: dict[str, Derating] = field(default_factory=dict)


def open_mission(
    project: PathLike | Model, profile: Profile, reading: Mapping[str, Any] | None = None
) -> tuple[Model, Iterator[Rows], list[str]]:
    """A project's model, its profile's rows, and notes that grow as the rows are read.

    `reading` holds keys of the `[profile]` table, and overrides the project's.
    """
    model = project if isinstance(project, Model) else load_model(project)
    return model, *dated_mission(model, profile, reading, Service())


def dated_mission(
    model: Model, profile: Profile, reading: Mapping[str, Any] | None, service: Service
) -> tuple[Iterator[Rows], list[str]]:
    """By its first rows, `service` knows the date on which the profile starts."""
    notes = list(model.notes)
    if isinstance(profile, str | os.PathLike):
        options = ProfileConfig.checked(
            model.profile.model_dump() | dict(reading or {}), "The reading options"
        )
        return dated_profile(
            model, profile, options, notes, service.begin if service.needs_dates else None
        ), notes
    return in_whole_stops(model, [profile] if isinstance(profile, Rows) else profile), notes


def in_steps(stream: Iterable[Rows], ticks: int, progress: Progress | None) -> Iterator[Rows]:
    """The same rows in pieces of about `ticks`, reporting progress after each."""
    return _in_steps(stream, ticks, progress, cuts_rows=True)


def _in_steps(
    stream: Iterable[Rows], ticks: int, progress: Progress | None, cuts_rows: bool
) -> Iterator[Rows]:
    start = 0.0
    for rows in stream:
        total, done, rest = int(rows.ticks.sum()), 0, rows
        step = ticks if cuts_rows or not repeats_in(joined(rows)) else total
        while len(rest):
            head, rest = rest.split(step if cuts_rows else max(step, int(rest.ticks[0])))
            yield head
            done += int(head.ticks.sum())
            if progress:
                progress(start + (rows.done_share - start) * done / total)
        start = rows.done_share


def _read_ahead(stream: Iterator[Rows], reader: Executor) -> Iterator[Rows]:
    """Read on while the rows are run, but not during the first, so that notes keep their order."""
    yield from islice(stream, 1)
    coming = reader.submit(next, stream, None)
    while (rows := coming.result()) is not None:
        coming = reader.submit(next, stream, None)
        yield rows


def predict(
    project: PathLike | Model,
    profile: Profile,
    *,
    trace: PathLike | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    measured: PathLike | None = None,
) -> Prediction:
    """Failure rates, damage and remaining life after a profile. `trace` is a CSV to write, a row a tick.

    `measured` is a file of measurements on one unit that has lived so.
    """
    model = project if isinstance(project, Model) else load_model(project)
    if trace is not None and measured is not None:
        refuse_to_overwrite(trace, [measured])
    service = Service.of(None if measured is None else read_measured(measured, model, reading), repeats=True)
    return serviced(model, profile, service, trace=trace, reading=reading, progress=progress)


def serviced(
    model: Model,
    profile: Profile,
    service: Service,
    *,
    trace: PathLike | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """`predict`, for a unit of which more is known."""
    stream, notes = dated_mission(model, profile, reading, service)
    if trace is not None and isinstance(profile, str | os.PathLike):
        refuse_to_overwrite(trace, [profile])
    with ExitStack() as stack:
        if isinstance(profile, str | os.PathLike):
            stream = _read_ahead(stream, stack.enter_context(ThreadPoolExecutor(1)))
        on_ticks = _trace_writer(stack.enter_context(atomic_file(trace))) if trace is not None else None
        reference = Reference(model, on_ticks=on_ticks)
        # Without a trace, rows take no longer for holding longer, or for repeating.
        for index, rows in enumerate(_in_steps(stream, _PROGRESS_TICKS, progress, trace is not None)):
            if index == 0:
                notes += profile_warnings(model, rows)
                reference._note_damages_at(service.record_hours())
            reference.run(rows)
    return _concluded(reference, reference._repeating(), notes, service)


def conclude(reference: Reference, notes: Iterable[str] = ()) -> Prediction:
    """A reference's reading with its outlook and bands, and what to know before believing it.

    Its rates are those of a life in which the profile repeats.
    """
    return _concluded(reference, reference._repeating(), notes)


def _concluded(
    reference: Reference, result: Reading, notes: Iterable[str], service: Service | None = None
) -> Prediction:
    model = reference.model
    if service and (aged := service.aged(result, reference._damages_at)) is not result:
        result = with_alarms(aged, model.device)
    caveats = {
        each.name: _extrapolation.caveats(each, result.components[each.name]) for each in model.components
    }
    if service and service.rows:
        result = with_alarms(service.measured(result), model.device)
    result, fast_fits = with_outlook(result, caveats=caveats), reference._fast_cycle_fits()
    share, shares = reference.outside_bench()
    found = [*notes, *(service.notes if service else ())]
    if share:
        novel, together = reference._novel_combinations()
        causes = shares | {f"new combinations of {' and '.join(together)}": novel}
        beyond = ", ".join(f"{name} {percent(each)}" for name, each in causes.items() if each)
        found.append(f"{percent(share)} of the running time lies outside what the bench covered ({beyond}).")
    if clamped_h := result.system.out_of_range_h:
        found.append(f"For {duration(clamped_h)} an input was outside its range, and was clamped.")
    if failed_h := result.system.sensor_failed_h:
        found.append(f"For {duration(failed_h)} a sensor had failed, and its last good value was held.")
    for name, component in result.components.items():
        if "temperature-limited" in component.flags:
            low, high = TEMPERATURE_LIMITS_C
            found.append(
                f"{name}: the estimate left {low:g} to {high:g} °C and was held there. Check its model."
            )
        for label, wear in component.mechanisms.items():
            if (outside := wear.outside_fit_share or 0) >= 0.005:
                found.append(
                    f"{name}: {percent(outside)} of the {label} damage is outside the law's fitted range."
                )
    small = folded_names(model)
    fast = {
        name: each for name, each in result.components.items() if fast_fits[name] > _FAST_SHARE * each.fit
    }
    groups = [[name] for name in fast if name not in small] + [[name for name in fast if name in small]]
    for names in filter(None, groups):
        fast_fit, fit = sum(fast_fits[name] for name in names), sum(fast[name].fit for name in names)
        found.append(
            f"{listed(names)}: {percent(fast_fit / fit)} of {'its' if len(names) == 1 else 'their'} FIT "
            f"comes from fast cycles, of under {FAST_CYCLE_S / 60:g} minutes. FIDES's cycling terms grow "
            "without bound with the rate, so that is likely overstated."
        )
    worst = derating(model, reference._highest())
    found += other_notes(result) + crystal_notes(model, worst)
    band = bands(model, result, reference.stress_points())
    figures = (result.hours, result.components, result.system, band, share, shares, model.simulated)
    return Prediction(*figures, tuple(found), pareto(model, result), worst)


def profile_warnings(model: Model, rows: Rows) -> list[str]:
    """What the start of a profile shows to be wrong with the project's settings."""
    found = []
    if model.fides.cycling != "rainflow":
        moves = [np.sign(step[step != 0]) for step in np.diff(rows.values)]
        reversals = max((np.count_nonzero(np.diff(each)) + 1 for each in moves if len(each)), default=0)
        if reversals and rows.ticks.sum() / reversals > _EQ19_TICKS_A_REVERSAL:
            found.append(
                f"The tick of {model.tick_s:g} s is far shorter than the load's cycles, so eq. 19 misstates "
                'the cycling stress. Use cycling = "rainflow", which does not depend on the tick.'
            )
    for each, values in zip(model.inputs, rows.values, strict=True):
        found += kelvin_warning(model, each.name, values)
        if each.unit == "degC" and not model.settle_ticks and len(rows) > 1:
            usual = float(np.median(rows.ticks))
            starts = np.flatnonzero(rows.ticks[:-1] > GAP_INTERVALS * usual) + 1
            if settle_rows := settling_rows(values, starts, usual * model.tick_s):
                found.append(
                    f"{each.name} climbs back from a false low after gaps, as a sensor does at power-up, and "
                    f"that counts as cycles. Set settle_s = {settle_rows * usual * model.tick_s:g}."
                )
    return found


def _trace_writer(stream: IO[bytes]) -> Callable[[Floats, dict[str, Floats]], None]:
    import polars as pl

    from wearmeter.io import csv_text

    def write(time_s: Floats, temperatures: dict[str, Floats]) -> None:
        columns = {csv_text(name): np.round(values, 6) for name, values in temperatures.items()}
        if "time_s" in columns:
            raise InputError("A component is named time_s, as the trace's time column is. Rename it.")
        pl.DataFrame({"time_s": time_s, **columns}).write_csv(stream, include_header=time_s[0] == 0)

    return write
