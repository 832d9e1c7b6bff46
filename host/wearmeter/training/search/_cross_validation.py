"""Which rows to leave out together, so that a validation meets what service will."""

from dataclasses import dataclass

import numpy as np

from wearmeter._base import Bools, Floats, Ints
from wearmeter.training.search._data import Problem, Samples

_SPLITS = 5
_EXTREME_SHARE = 0.2
_EXTREMES_FROM_ROWS = 15
_STRETCHES = 20
_LARGEST_SHARE = 0.7  # a recording with more of the rows leaves too little to learn from
_MOST_LEVELS = 20


@dataclass(frozen=True)
class CrossValidation:
    number: Ints  # each row's split
    extremes: tuple[Bools, ...]  # the hottest and the coldest rows, which are left out once more
    method: str
    is_shuffled: bool = False  # so each row is a test of its own

    @property
    def held(self) -> list[Bools]:
        return [*(self.number == split for split in np.unique(self.number)), *self.extremes]

    def __str__(self) -> str:
        extremes = ", and the hottest and coldest fifths" if self.extremes else ""
        return f"{len(np.unique(self.number))} folds of {self.method}{extremes}"


def levels(values: Floats) -> Ints | None:
    """Each value's level, if they gather at a few settings."""
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    if not gaps.any():
        return None
    is_between = gaps > 0.2 * gaps.max()
    count = int(is_between.sum()) + 1
    if count > min(_MOST_LEVELS, len(values) / 4) or gaps[~is_between].sum() > 0.25 * gaps.sum():
        return None
    found = np.searchsorted(ordered[1:][is_between], values, side="right")
    return found if np.bincount(found).max() <= _LARGEST_SHARE * len(values) else None


def _swept(samples: Samples, rows: Ints) -> tuple[Ints, str] | None:
    """The ambient's levels, or those of the setting that changes least often: each has its own error."""
    settings = {name: values[rows] for name, values in samples.columns.items()}
    if samples.ambient and samples.base is not None:
        settings[samples.ambient] = samples.base[rows]
    found = []
    for name, values in settings.items():
        if (level := levels(values)) is None:
            continue
        count, changes = int(level.max()) + 1, int(np.count_nonzero(np.diff(level)))
        is_ambient = name == samples.ambient
        # In a recording, a level that comes and goes is the load's pattern, not a setting.
        is_setting = not samples.is_ordered or (
            changes < max(count, len(samples.starts)) * (2 if is_ambient else 1.25)
            and name not in samples._loads
        )
        if is_setting and count >= (3 if is_ambient else 4):
            found.append((not is_ambient, changes, name, level))
    if not found:
        return None
    *_, name, level = min(found, key=lambda each: each[:3])
    return level % _SPLITS, f"whole levels of {name}"


def _recordings(samples: Samples, rows: Ints) -> tuple[Ints, str] | None:
    sizes = np.bincount(np.searchsorted(samples.starts, rows, side="right") - 1)
    sizes = sizes[sizes > 0]
    if sizes.max() > _LARGEST_SHARE * len(rows) or (not samples.is_ordered and len(sizes) < 3):
        return None
    # Neighbours in time stay together, since they share their weather.
    number = (
        np.arange(len(sizes))
        if len(sizes) <= _SPLITS
        else (np.cumsum(sizes) - sizes // 2) * _SPLITS // (len(rows) + 1)
    )
    return np.repeat(number, sizes), "whole recordings" if samples.is_ordered else "whole files"


def _shuffled(groups: Ints, seed: int) -> Ints:
    labels, index = np.unique(groups, return_inverse=True)
    return np.random.default_rng(seed).permutation(len(labels))[index.ravel()] % _SPLITS


def _extremes(measured: Floats, pieces: Ints) -> tuple[Bools, ...]:
    """Whole pieces, so that a row's neighbours cannot stand in for it."""
    index = np.unique(pieces, return_inverse=True)[1].ravel()
    means = (np.bincount(index, measured) / np.bincount(index))[index]
    low, high = np.quantile(means, (_EXTREME_SHARE, 1 - _EXTREME_SHARE))
    found = (means >= high, means <= low)
    is_usable = index.max() + 1 >= _EXTREMES_FROM_ROWS and max(each.mean() for each in found) <= 0.5
    return found if is_usable else ()


def cross_validation(problem: Problem, seed: int) -> CrossValidation:
    samples, rows = problem.samples, problem.rows
    size = len(rows)
    if samples.is_ordered:
        pieces = np.arange(size) * _STRETCHES // size
    else:
        # Repeats of an operating point stay together, or a model could pass by remembering them.
        pieces = np.unique(problem.at_rows(problem.points).round(2), axis=0, return_inverse=True)[1]
        pieces = pieces if pieces.max() > 0 else np.arange(size)
    extremes = _extremes(problem.measured, pieces)
    if samples.groups is not None:
        return CrossValidation(_shuffled(samples.groups[rows], seed), extremes, "groups")
    if found := _swept(samples, rows) or _recordings(samples, rows):
        return CrossValidation(found[0], extremes, found[1])
    if samples.is_ordered:
        return CrossValidation(np.arange(size) * min(_SPLITS, size) // size, extremes, "blocks of time")
    return CrossValidation(_shuffled(pieces, seed), extremes, "shuffled points", is_shuffled=True)
