"""A Gaussian process: the yardstick for every family, and the teacher of those that need more points."""

import warnings
from typing import Any

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.training.search._data import Problem
from wearmeter.training.search._polynomials import FullPolynomial

_TUNING_ROWS, _FITTING_ROWS, _LESSON_POINTS = 300, 800, 900
_TUNING_STEPS = 30


class Teacher:
    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._seed = problem, seed
        self._pilot = FullPolynomial(problem, 2 if len(problem.centred) <= 8 else 1)
        self._points = problem.at_rows(problem.points)
        self._kernel: Any = None
        self._fitted: dict[bytes, Any] = {}

    def steady_target(self, train: Ints) -> Floats:
        """The target as it would read with no lag: a pilot model's steady value, plus that model's miss."""
        problem = self._problem
        if not problem.dynamics.taus_s:
            return problem.target[train]
        steady = self._pilot.fit(train).predict(problem.columns)
        return (problem.at_rows(steady) + problem.target - problem.respond(steady))[train]

    def _process(self, train: Ints, rows: int, **settings: Any) -> Any:
        from sklearn.gaussian_process import GaussianProcessRegressor

        some = np.random.default_rng(self._seed).permutation(len(train))[:rows]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a length scale at its bound only means an idle input
            process = GaussianProcessRegressor(self._kernel, alpha=1e-9, normalize_y=True, **settings)
            return process.fit(self._points[train][some], self.steady_target(train)[some])

    def _tune(self) -> None:
        from scipy.optimize import minimize
        from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

        def optimiser(objective: Any, start: Floats, bounds: Floats) -> tuple[Floats, float]:
            options = {"maxfun": _TUNING_STEPS, "ftol": 1e-4}
            found = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            return found.x, found.fun

        smooth = ConstantKernel(10.0, (1e-2, 1e4)) * RBF(np.full(self._points.shape[1], 3.0), (0.1, 300.0))
        self._kernel = smooth + WhiteKernel(1e-2, (1e-6, 2.0))
        self._kernel = self._process(np.arange(len(self._points)), _TUNING_ROWS, optimizer=optimiser).kernel_

    def predict(self, train: Ints, points: Floats) -> Floats:
        """The steady value at `points`, learned from the `train` rows alone but for the kernel's scales."""
        if self._kernel is None:
            self._tune()
        if train.tobytes() not in self._fitted:
            self._fitted[train.tobytes()] = self._process(train, _FITTING_ROWS, optimizer=None)
        values: Floats = self._fitted[train.tobytes()].predict(points)
        return values

    def lesson(self, train: Ints) -> tuple[Floats, Floats]:
        """Points in and around the training rows, and the process's value at each."""
        generator, known = np.random.default_rng(self._seed), self._points[train]
        first, second = (known[generator.integers(len(known), size=_LESSON_POINTS)] for _ in range(2))
        mixed = first + generator.uniform(-0.2, 0.3, (_LESSON_POINTS, 1)) * (second - first)
        points = np.clip(mixed + generator.normal(0, 0.15, first.shape), -1.02, 1.02)
        return points, self.predict(train, points)
