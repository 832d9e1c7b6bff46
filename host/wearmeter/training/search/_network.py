"""A small tanh network, fitted to the teacher by Levenberg-Marquardt.

scikit-learn's solvers need thousands of passes to reach a tenth of a kelvin at this size; this takes dozens.
"""

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.thermal.regressors import Layer, Network
from wearmeter.training.search._data import Problem, ridge
from wearmeter.training.search._sparse import BASIS_BYTES
from wearmeter.training.search._teacher import Teacher

NETWORK_BYTES = 120
_MOST_UNITS = 14
_STEPS = 60
_DECAY = 1e-7


def _solve(points: Floats, target: Floats, units: int, seed: int) -> Floats:
    """The hidden layer: a row for each unit, its bias first."""
    generator, inputs = np.random.default_rng(seed), np.column_stack([np.ones(len(points)), points])
    target = (target - target.mean()) / (target.std() or 1.0)
    split = units * inputs.shape[1]
    weights = np.concatenate([generator.normal(0, 0.4, split), generator.normal(0, 0.2, units), [0.0]])
    decay, damping = _DECAY * len(points), 1.0

    def evaluate(weights: Floats) -> tuple[Floats, Floats, float]:
        hidden = np.tanh(inputs @ weights[:split].reshape(units, -1).T)
        miss = hidden @ weights[split:-1] + weights[-1] - target
        return hidden, miss, float(miss @ miss + decay * weights @ weights)

    hidden, miss, cost = evaluate(weights)
    for _ in range(_STEPS):
        slopes = ((1 - hidden**2) * weights[split:-1])[:, :, None] * inputs[:, None, :]
        jacobian = np.column_stack([slopes.reshape(len(points), -1), hidden, inputs[:, 0]])
        curvature, gradient = jacobian.T @ jacobian, jacobian.T @ miss + decay * weights
        for _ in range(8):
            trial = weights - np.linalg.solve(curvature + (damping + decay) * np.eye(len(weights)), gradient)
            outcome = evaluate(trial)
            if outcome[2] < cost:
                weights, (hidden, miss, cost), damping = trial, outcome, damping / 4
                break
            damping *= 4
    return weights[:split].reshape(units, -1)


class SmallNetwork:
    def __init__(self, problem: Problem, teacher: Teacher, flash_bytes: int, seed: int) -> None:
        self._problem, self._teacher, self._seed = problem, teacher, seed
        inputs = len(problem.centred)
        room = (flash_bytes - NETWORK_BYTES - BASIS_BYTES * inputs - 4) // (4 * (inputs + 2))
        self._units = max(1, min(_MOST_UNITS, room))

    def fit(self, train: Ints) -> Network:
        return self.imitate(train, *self._teacher.lesson(train))

    def imitate(self, train: Ints, points: Floats, taught: Floats) -> Network:
        problem = self._problem
        hidden = _solve(points, taught, self._units, self._seed)

        def outputs(at: Floats) -> Floats:
            return np.column_stack([np.ones(len(at)), np.tanh(at @ hidden[:, 1:].T + hidden[:, 0])])

        # The last layer answers to the measurements too, through the lags.
        weight = 0.1 if problem.dynamics.taus_s else 1.0
        design = np.vstack([problem.respond(outputs(problem.points))[train], weight * outputs(points)])
        intercept, last = ridge(design, np.append(problem.target[train], weight * taught), 1e-8)
        layers = (
            Layer(weights=hidden[:, 1:].tolist(), biases=hidden[:, 0].tolist()),
            Layer(weights=(tuple(last.tolist()),), biases=(0.0,)),
        )
        return Network(bases=problem.centred, intercept=intercept, activation="tanh", layers=layers)
