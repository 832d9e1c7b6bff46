"""Failures and spares by year, for a fleet whose failed parts are replaced and whose service goes on."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.field.fleets._units import Assessment, Position
from wearmeter.reliability._internal import _weibull_hazard, normal_nodes

_STEPS = 120  # over the whole forecast, or more to give each year two
_POSITIONS_AT_ONCE = 2000
_MOST_CLUSTERS, _FINEST_CLUSTER = 200, 0.02  # of places that wear alike, to this much in each logarithm
_UNSEEN = (1.0, np.inf, 0.0, 0.0)  # a law that never fails


@dataclass(frozen=True)
class Demand:
    """One component of one product, in one year. The figures are pieces."""

    year: int  # 1 is the year after each unit's record
    name: str
    component: str
    part: str
    installed: int
    random_failures: float
    worn_out: float
    expected_failures: float
    spares: int  # enough for that year, at the forecast's confidence


def _survival(laws: Floats, hours: Floats, is_new: bool) -> Floats:
    """A row a position. `laws` holds each one's mechanisms, as shape, scale, age and law's error."""
    shape, scale, age = np.moveaxis(laws[..., :3, None], 2, 0)
    hazard = _weibull_hazard(hours, shape, scale, 0.0 if is_new else age)
    return np.asarray(np.exp(-hazard.sum(axis=1)))


def _step_ends_h(years: int) -> Floats:
    a_year = max(2, _STEPS // years)
    return HOURS_PER_YEAR / a_year * np.arange(1.0, years * a_year + 1)


def _renewals(laws: Floats, years: int, first_failed: Floats | None = None) -> Floats:
    """Wear-outs in each year of each piece's place, where every one is followed by a new piece.

    Whatever has been renewed by a step is still covered by a survivor or has been renewed again. That is
    the renewal equation, and with survival averaged over each step it holds for lives under a step too.
    """
    ends_h = _step_ends_h(years)
    step_h, steps = ends_h[0], len(ends_h)
    if first_failed is None:
        first_failed = 1 - _survival(laws, ends_h, is_new=False)
    surviving = _survival(laws, step_h * (np.arange(steps) + 0.5), is_new=True)
    if (brief := np.flatnonzero(surviving[:, 1] < 0.99)).size:
        # Within a few steps, the middle of one no longer stands for its mean.
        fine = _survival(laws[brief], step_h * (np.arange(16 * steps) + 0.5) / 16, is_new=True)
        surviving[brief] = fine.reshape(len(brief), steps, 16).mean(axis=2)
        early = np.geomspace(1e-9, 1, 400)
        surviving[brief, 0] = 1e-9 + np.trapezoid(_survival(laws[brief], step_h * early, is_new=True), early)
    renewed = np.zeros_like(first_failed)
    for step in range(steps):
        covered = np.einsum("ij,ij->i", renewed[:, :step], surviving[:, step:0:-1])
        renewed[:, step] = np.maximum(first_failed[:, step] - covered, 0.0) / surviving[:, 0]
    return np.asarray(renewed.reshape(len(laws), years, -1).sum(axis=2))


def _laws(positions: list[Position]) -> Floats:
    laws = np.tile(_UNSEEN, (len(positions), max(1, *(len(each.wear) for each in positions)), 1))
    for row, each in zip(laws, positions, strict=True):
        for place, (law, error) in enumerate(each.wear):
            row[place] = (law.shape, law.scale, law.age, error)
    return laws


def _moments(a_piece: Floats, laws: Floats) -> Floats:
    """One piece is a coin's toss. Many renewals in a year scatter as the lives do, by about 1.3 / shape."""
    widest = np.where(np.isfinite(laws[..., 1]), laws[..., 0], np.inf).min(axis=1)[:, None]
    return np.array([a_piece, a_piece * np.maximum(1 - a_piece, np.minimum(1.3 / widest, 1) ** 2)])


def _clusters(positions: list[Position]) -> Iterator[tuple[Floats, list[Position]]]:
    """Places that wear nearly alike, with their mean laws. Each costs a renewal for each error of its law."""
    laws = _laws(positions)
    shape, scale, age, error = np.moveaxis(laws, 2, 0)
    scale = np.minimum(scale, 1e30)
    apart = [[each.pieces, each.measured is not None] for each in positions]
    figures = np.hstack([np.log(shape), np.log(scale), np.log(age / scale + 0.01), 3 * error])
    for coarser in range(12):
        keys = np.hstack([np.round(figures / (_FINEST_CLUSTER * 1.5**coarser)), apart])
        distinct, labels = np.unique(keys, axis=0, return_inverse=True)
        if len(distinct) <= _MOST_CLUSTERS:
            break
    for label in range(len(distinct)):
        rows = np.flatnonzero(labels.ravel() == label)
        mean = laws[rows].mean(axis=0)
        with np.errstate(divide="ignore"):
            mean[:, 1] = 1 / (1 / laws[rows, :, 1]).mean(axis=0)
        mean[:, 2] = (age / scale)[rows].mean(axis=0) * np.minimum(mean[:, 1], 1e30)
        yield mean, [positions[row] for row in rows]


def _uncertain(law: Floats, positions: list[Position], years: int, levels: Floats) -> tuple[Floats, Floats]:
    """The moments at each level of the laws' error, from the harshest; and the mean over them all."""
    shape, _, age, error = law.T
    deviations, log_weights = normal_nodes((shape * error).max())
    laws, pieces, first_failed = np.tile(law, (len(deviations), 1, 1)), positions[0].pieces, None
    laws[..., 1] *= np.exp(np.multiply.outer(deviations, error))
    if positions[0].measured is None:
        log_weights = log_weights - pieces * _weibull_hazard(age, shape, laws[..., 1], 0.0).clip(
            max=1e200
        ).sum(axis=1)
    else:
        curves = [each.measured.unreliability(_step_ends_h(years)) for each in positions if each.measured]
        first_failed = np.tile(np.mean(curves, axis=0), (len(deviations), 1))
    moments = _moments(_renewals(laws, years, first_failed), laws) * pieces * len(positions)
    moments[1] *= 1 if first_failed is None else pieces  # a measured bank goes as one
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    place = np.interp(levels, np.cumsum(weights) - weights / 2, np.arange(len(weights)))
    below, share = np.minimum(place.astype(int), len(weights) - 2), place[:, None]
    share = share - below[:, None]
    return (1 - share) * moments[:, below] + share * moments[:, below + 1], weights @ moments[0]


def _worn(positions: list[Position], years: int) -> tuple[Floats, Floats, Floats]:
    """The pieces that wear out in each year: their mean; their mean and variance at each level; its weight.

    A whole fleet has one law, so its error does not average out as the pieces' scatter does.
    """
    is_uncertain = [each.measured is not None or any(error for _, error in each.wear) for each in positions]
    sure = [each for each, is_so in zip(positions, is_uncertain, strict=True) if each.wear and not is_so]
    weights = np.exp(normal_nodes(np.inf)[1]) if any(is_uncertain) else np.ones(1)
    weights /= weights.sum()
    mean, moments = np.zeros(years), np.zeros((2, len(weights), years))
    for start in range(0, len(sure), _POSITIONS_AT_ONCE):
        some = sure[start : start + _POSITIONS_AT_ONCE]
        laws = _laws(some)
        found = np.array([each.pieces for each in some], float) @ _moments(_renewals(laws, years), laws)
        mean, moments = mean + found[0], moments + found[:, None]
    for law, alike in _clusters(list(compress(positions, is_uncertain))) if any(is_uncertain) else ():
        by_level, own_mean = _uncertain(law, alike, years, np.cumsum(weights) - weights / 2)
        mean, moments = mean + own_mean, moments + by_level
    return mean, moments, weights


def _spares(random: float, moments: Floats, weights: Floats, confidence: float) -> int:
    """At each level a Poisson of the right variance, moved up by the wear-outs that are all but certain."""
    from scipy.special import pdtr

    worn, variance = moments
    certain = np.trunc(worn - variance)
    means = random + worn - certain

    def is_enough(pieces: int) -> bool:
        return bool(
            weights @ np.where(pieces < certain, 0, pdtr(np.maximum(pieces - certain, 0), means))
            >= confidence
        )

    most = int(min((certain + means + 12 * np.sqrt(means)).max() + 50, 2.0**62))
    return bisect_left(range(most), True, key=is_enough)


def forecast(assessments: Iterable[Assessment], years: int, confidence: float) -> tuple[Demand, ...]:
    groups: dict[tuple[str, str, str], list[Position]] = defaultdict(list)
    for assessment in assessments:
        for each in assessment.positions:
            groups[assessment.unit.name, each.component, each.part].append(each)
    found = []
    for key, positions in sorted(groups.items()):
        random = sum(each.pieces * each.fit for each in positions) * HOURS_PER_YEAR / 1e9
        installed = sum(each.pieces for each in positions)
        mean, moments, weights = _worn(positions, years)
        for year, worn in enumerate(mean.tolist()):
            spares = _spares(random, moments[..., year], weights, confidence)
            found.append(Demand(year + 1, *key, installed, random, worn, random + worn, spares))
    return tuple(sorted(found, key=lambda each: each.year))
