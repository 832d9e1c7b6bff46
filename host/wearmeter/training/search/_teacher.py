"""A Gaussian process: the yardstick for every family, and the teacher of those that need more points."""

from functools import cached_property

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.training.search._data import Problem
from wearmeter.training.search._polynomials import FullPolynomial
from wearmeter.training.search._process import Process, tuned

_TUNING_ROWS, _FITTING_ROWS, _LESSON_POINTS = 300, 800, 900


class Teacher:
    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._seed = problem, seed
        self._pilot = FullPolynomial(problem, 2 if len(problem.centred) <= 8 else 1)
        self._points = problem.at_rows(problem.points)
        self._fitted: dict[bytes, Process] = {}

    def steady_target(self, train: Ints) -> Floats:
        """The target as it would read with no lag: a pilot model's steady value, plus that model's miss."""
        problem = self._problem
        if not problem.dynamics.taus_s:
            return problem.target[train]
        steady = self._pilot.fit(train).predict(problem.columns)
        return (problem.at_rows(steady) + problem.target - problem.respond(steady))[train]

    def _some(self, train: Ints, rows: int) -> tuple[Floats, Floats]:
        some = np.random.default_rng(self._seed).permutation(len(train))[:rows]
        return self._points[train][some], self.steady_target(train)[some]

    @cached_property
    def _scales(self) -> Floats:
        return tuned(*self._some(np.arange(len(self._points)), _TUNING_ROWS))

    def predict(self, train: Ints, points: Floats) -> Floats:
        """The steady value at `points`, learned from the `train` rows alone but for the kernel's scales."""
        if train.tobytes() not in self._fitted:
            self._fitted[train.tobytes()] = Process(self._scales, *self._some(train, _FITTING_ROWS))
        return self._fitted[train.tobytes()].predict(points)

    def lesson(self, train: Ints) -> tuple[Floats, Floats]:
        """Points in and around the training rows, and the process's value at each."""
        generator, known = np.random.default_rng(self._seed), self._points[train]
        first, second = (known[generator.integers(len(known), size=_LESSON_POINTS)] for _ in range(2))
        mixed = first + generator.uniform(-0.2, 0.3, (_LESSON_POINTS, 1)) * (second - first)
        points = np.clip(mixed + generator.normal(0, 0.15, first.shape), -1.02, 1.02)
        return points, self.predict(train, points)
