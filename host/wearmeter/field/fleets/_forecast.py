"""Failures and spares by year, for a fleet whose failed parts are replaced and whose service goes on."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

import numpy as np

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.field.fleets._units import Assessment, Position
from wearmeter.reliability._internal import _weibull_hazard

_NORMAL_FROM = 1e6  # failures a year, from where the normal quantile is as good
_STEPS = 120  # over the whole forecast, or more to give each year two
_POSITIONS_AT_ONCE = 2000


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
    """A row a position. `laws` holds each one's mechanisms, as shape, scale and age."""
    shape, scale, age = np.moveaxis(laws[..., None], 2, 0)
    hazard = _weibull_hazard(hours, shape, scale, 0.0 if is_new else age)
    return np.asarray(np.exp(-hazard.sum(axis=1)))


def _renewals(laws: Floats, years: int) -> Floats:
    """Wear-outs in each year of each piece's place, where every one is followed by a new piece.

    Whatever has been renewed by a step is still covered by a survivor or has been renewed again. That is
    the renewal equation, and with survival averaged over each step it holds for lives under a step too.
    """
    a_year = max(2, _STEPS // years)
    step_h, steps = HOURS_PER_YEAR / a_year, years * a_year
    first_failed = 1 - _survival(laws, step_h * np.arange(1.0, steps + 1), is_new=False)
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
    return np.asarray(renewed.reshape(len(laws), years, a_year).sum(axis=2))


def _worn(positions: list[Position], years: int) -> Floats:
    """The mean and the variance of the pieces that wear out in each year."""
    wearing, found = [each for each in positions if each.wear], np.zeros((2, years))
    for start in range(0, len(wearing), _POSITIONS_AT_ONCE):
        some = wearing[start : start + _POSITIONS_AT_ONCE]
        laws = np.tile([1.0, np.inf, 0.0], (len(some), max(len(each.wear) for each in some), 1))
        for row, each in zip(laws, some, strict=True):
            row[: len(each.wear)] = [(law.shape, law.scale, law.age) for law in each.wear]
        a_piece, pieces = _renewals(laws, years), np.array([each.pieces for each in some], float)
        # One piece is a coin's toss. Many renewals in a year scatter as the lives do, by about 1.3 / shape.
        widest = np.array([[min(law.shape for law in each.wear)] for each in some])
        found += (
            pieces @ a_piece,
            pieces @ (a_piece * np.maximum(1 - a_piece, np.minimum(1.3 / widest, 1) ** 2)),
        )
    return found


def _poisson_quantile(mean: float, confidence: float) -> int:
    from scipy.special import ndtri, pdtr

    near = int(mean + ndtri(confidence) * mean**0.5)
    if mean > _NORMAL_FROM:
        return near
    return next(pieces for pieces in count(max(0, near - 2)) if pdtr(pieces, mean) >= confidence)


def forecast(assessments: Iterable[Assessment], years: int, confidence: float) -> tuple[Demand, ...]:
    groups: dict[tuple[str, str, str], list[Position]] = defaultdict(list)
    for assessment in assessments:
        for each in assessment.positions:
            groups[assessment.unit.name, each.component, each.part].append(each)
    found = []
    for key, positions in sorted(groups.items()):
        random = sum(each.pieces * each.fit for each in positions) * HOURS_PER_YEAR / 1e9
        installed = sum(each.pieces for each in positions)
        for year, (worn, variance) in enumerate(_worn(positions, years).T.tolist(), 1):
            # A Poisson of the right variance, moved up by the wear-outs that are as good as certain.
            certain = int(worn - variance)
            spares = certain + _poisson_quantile(random + worn - certain, confidence)
            found.append(Demand(year, *key, installed, random, worn, random + worn, spares))
    return tuple(sorted(found, key=lambda each: each.year))
