"""A small tanh network, fitted to the teacher by Levenberg-Marquardt.

scikit-learn's solvers need thousands of passes to reach a tenth of a kelvin at this size; this takes dozens.
"""

import numpy as np
from scipy.linalg import blas, lapack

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
    generator, inputs = np.random.default_rng(seed), np.vstack([np.ones(len(points)), points.T])
    inputs = np.ascontiguousarray(inputs)
    target = (target - target.mean()) / (target.std() or 1.0)
    split = units * len(inputs)
    weights = np.concatenate([generator.normal(0, 0.4, split), generator.normal(0, 0.2, units), [0.0]])
    decay, damping = _DECAY * len(points), 1.0
    # The curvature only steers, so single precision will do for it. The gradient and the cost decide.
    jacobian, coarse = np.ones((len(weights), len(points)), np.float32), inputs.astype(np.float32)

    def evaluate(weights: Floats) -> tuple[Floats, Floats, float]:
        hidden = np.tanh(weights[:split].reshape(units, -1) @ inputs)
        miss = weights[split:-1] @ hidden + weights[-1] - target
        return hidden, miss, float(miss @ miss + decay * weights @ weights)

    hidden, miss, cost = evaluate(weights)
    for _ in range(_STEPS):
        slopes = (1 - hidden**2) * weights[split:-1, None]
        np.multiply(
            slopes.astype(np.float32)[:, None], coarse, out=jacobian[:split].reshape(units, *inputs.shape)
        )
        jacobian[split:-1] = hidden
        curvature = blas.ssyrk(1.0, jacobian.T, trans=True, lower=True)
        gradient = np.concatenate([(slopes @ (inputs * miss).T).ravel(), hidden @ miss, [miss.sum()]])
        gradient += decay * weights
        for _ in range(8):
            damped = curvature.astype(float)
            damped.flat[:: len(weights) + 1] += damping + decay
            _, step, failed = lapack.dposv(damped, gradient, lower=True, overwrite_a=True)
            if not failed and (outcome := evaluate(weights - step))[2] < cost:
                weights, (hidden, miss, cost), damping = weights - step, outcome, damping / 4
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
