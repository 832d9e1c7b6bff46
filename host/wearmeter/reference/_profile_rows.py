"""A mission profile as rows that each hold for a whole number of ticks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Bools, Floats, Ints, PathLike
from wearmeter.errors import InputError
from wearmeter.project import Model
from wearmeter.project.config import ProfileConfig
from wearmeter.thermal.settling import GAP_INTERVALS

_HOTTEST_AMBIENT_C = 220
_MAX_TICKS = 2**53
_SAMPLED_ROWS = 64
_ARRAYS = ("values", "ticks", "on", "power_up")


@dataclass(frozen=True)
class Rows:
    """`values` has a vector per input, in the model's order. NaN is a failed sensor."""

    values: Floats
    ticks: Ints  # at least 1 each
    on: Bools
    power_up: Bools  # the sensors start settling at this row
    done_share: float = 1.0  # of the whole profile, once these rows are done

    def __len__(self) -> int:
        return len(self.ticks)

    def take(self, which: Any) -> "Rows":
        return Rows(
            self.values[:, which], self.ticks[which], self.on[which], self.power_up[which], self.done_share
        )

    def split(self, ticks: int) -> tuple["Rows", "Rows"]:
        """The first `ticks` ticks and the rest. A row of time off is never cut."""
        ends = np.cumsum(self.ticks[:ticks])
        last = int(np.searchsorted(ends, ticks))
        if last == len(ends) or ends[last] == ticks or not self.on[last]:
            return self.take(slice(last + 1)), self.take(slice(last + 1, None))
        head, tail = self.take(slice(last + 1)), self.take(slice(last, None))
        head = replace(head, ticks=head.ticks.copy())
        tail = replace(tail, ticks=tail.ticks.copy(), power_up=tail.power_up.copy())
        tail.ticks[0], tail.power_up[0] = ends[last] - ticks, False
        head.ticks[-1] -= tail.ticks[0]
        return head, tail


def joined(rows: Rows) -> Rows:
    """With each run of equal running rows as one, where a sample shows that most rows repeat."""
    sample = np.arange(1, len(rows), len(rows) // _SAMPLED_ROWS + 1)
    if 2 * (rows.values[:, sample] == rows.values[:, sample - 1]).all(axis=0).sum() <= len(sample):
        return rows
    is_new = (rows.values[:, 1:] != rows.values[:, :-1]).any(axis=0) | ~rows.on[1:] | ~rows.on[:-1]
    firsts = np.flatnonzero(np.append(True, is_new | rows.power_up[1:]))
    return replace(rows.take(firsts), ticks=np.add.reduceat(rows.ticks, firsts))


def with_whole_stops(model: Model, rows: Rows) -> Rows:
    """With each stop at one ambient as one row. Only its end is counted, so it must not be cut."""
    goes_on = ~rows.on[1:] & ~rows.on[:-1]
    if model.ambient and goes_on.any():
        ambient_c = rows.values[[each.name for each in model.inputs].index(model.ambient)]
        goes_on &= (ambient_c[1:] == ambient_c[:-1]) | np.isnan(ambient_c[1:])
    if not goes_on.any():
        return rows
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    return replace(rows.take(firsts), ticks=np.add.reduceat(rows.ticks, firsts))


def in_whole_stops(model: Model, stream: Iterable[Rows]) -> Iterator[Rows]:
    """The same over chunks: a stop that ends one waits for the next."""
    stop = None
    for rows in stream:
        if stop is not None:
            values, ticks, on, power_up = (np.hstack([getattr(stop, k), getattr(rows, k)]) for k in _ARRAYS)
            rows = Rows(values, ticks, on, power_up, rows.done_share)
        rows, stop = with_whole_stops(model, rows), None
        if len(rows) and not rows.on[-1]:
            rows, stop = rows.take(slice(-1)), rows.take([-1])
        if len(rows):
            yield rows
    if stop is not None:
        yield stop


def held_rows(
    model: Model, inputs: Mapping[str, ArrayLike], ticks: ArrayLike = 1, on: ArrayLike = True
) -> Rows:
    """Rows from arrays, which broadcast: each holds for its `ticks`."""
    if missing := [each.name for each in model.inputs if each.name not in inputs]:
        raise InputError(f"The input {missing[0]!r} has no values. Give every input.")
    *columns, held, is_on = np.broadcast_arrays(
        *(np.atleast_1d(inputs[each.name]) for each in model.inputs), np.atleast_1d(ticks), np.asarray(on)
    )
    if np.any(held < 1) or np.any(held % 1):
        raise InputError("Each row must hold for a whole number of ticks, at least one.")
    values = np.array(columns, float).reshape(len(columns), len(held))
    return Rows(values, held.astype(np.int64), is_on.astype(bool), np.zeros(len(held), bool))


def kelvin_warning(model: Model, name: str, values: Floats) -> list[str]:
    """A file that states no unit is taken as it is, so kelvin would pass for °C."""
    if name != model.ambient or not np.all(values > _HOTTEST_AMBIENT_C):
        return []
    return [
        f"The ambient {name} stays over {_HOTTEST_AMBIENT_C} °C. If it is in kelvin, name it '{name} (K)'."
    ]


def read_profile(
    model: Model, path: PathLike, settings: ProfileConfig | None = None, notes: list[str] | None = None
) -> Iterator[Rows]:
    """Stream a profile's file. Each row holds until the next, and the last for one more interval."""
    return dated_profile(model, path, settings, notes, None)


def dated_profile(
    model: Model,
    path: PathLike,
    settings: ProfileConfig | None,
    notes: list[str] | None,
    on_start: Callable[[float], None] | None,
) -> Iterator[Rows]:
    from wearmeter.io import ReadOptions
    from wearmeter.io.tables._internal import dated_series

    settings, notes = settings or model.profile, [] if notes is None else notes
    columns: list[tuple[str, str | None]] = [(each.column, each._file_unit) for each in model.inputs]
    if settings.on:
        columns.append((settings.on, None))
    options = ReadOptions(**settings.model_dump(exclude={"on"}, exclude_none=True))
    chunks = (
        (c.time_s, c.values, c.done_share) for c in dated_series(path, columns, options, notes, on_start)
    )
    return in_whole_stops(model, _on_ticks(model, chunks, str(path), notes))


def _with_ends(
    chunks: Iterable[tuple[Floats, Floats, float]], tick_s: float
) -> Iterator[tuple[Floats, Floats, float]]:
    """Each chunk with one more time: when its last row ends."""
    waiting, interval_s = None, tick_s
    for chunk in chunks:
        if len(chunk[0]) and waiting:
            interval_s = chunk[0][0] - waiting[0][-1]
            yield np.append(waiting[0], chunk[0][0]), waiting[1], waiting[2]
        waiting = chunk if len(chunk[0]) else waiting
    if waiting:
        time_s = waiting[0]
        interval_s = time_s[-1] - time_s[-2] if len(time_s) > 1 else interval_s
        yield np.append(time_s, time_s[-1] + interval_s), waiting[1], 1.0


def _on_ticks(
    model: Model, chunks: Iterable[tuple[Floats, Floats, float]], path: str, notes: list[str]
) -> Iterator[Rows]:
    usual_s, previous_s, owed_power_up, unseen, total = 0.0, 0.0, False, 0, 0
    for time_s, values, done_share in _with_ends(chunks, model.tick_s):
        if time_s[-1] / model.tick_s > _MAX_TICKS or time_s[-1] > 1000 * 8760 * 3600:
            raise InputError(f"{path}: the profile lasts over 1,000 years. Check time_unit (--time-unit).")
        # A tick takes the row that holds when it starts. The slack absorbs rounded times.
        ticks = np.diff(np.ceil(time_s / model.tick_s - 1e-3)).astype(np.int64)
        power_up = np.zeros(len(ticks), bool)
        if model.settle_ticks:
            intervals_s = np.diff(time_s)
            usual_s = usual_s or float(np.median(intervals_s))
            after_gap = np.append(previous_s, intervals_s[:-1]) > GAP_INTERVALS * usual_s
            after_gap[0] |= owed_power_up
            seen, gaps = np.flatnonzero(ticks), np.flatnonzero(after_gap)
            landing = np.searchsorted(seen, gaps)
            power_up[seen[landing[landing < len(seen)]]] = True
            previous_s, owed_power_up = intervals_s[-1], bool(np.any(landing == len(seen)))
        on = values[-1] != 0 if len(values) > len(model.inputs) else np.ones(len(ticks), bool)
        rows = Rows(values[: len(model.inputs)], ticks, on, power_up, done_share)
        total, unseen = total + len(ticks), unseen + int(np.count_nonzero(ticks == 0))
        if ticks.any():
            yield rows if ticks.all() else rows.take(ticks > 0)
    if unseen == total:
        raise InputError(f"{path}: the profile is far shorter than a tick. Check tick_s and time_unit.")
    if unseen:
        notes.append(
            f"{path}: {unseen:,} of {total:,} rows fall between ticks of {model.tick_s:g} s "
            "and are not seen. Shorten tick_s to count them."
        )
