"""The search's own solvers against scikit-learn's and the plain arithmetic."""

import numpy as np
import pytest
import scipy.optimize
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.linear_model import RidgeCV
from sklearn.tree import DecisionTreeRegressor

from wearmeter.project import Polynomial
from wearmeter.thermal._network import ThermalNetwork
from wearmeter.training.search._data import Dynamics, Estimate, Problem, Samples
from wearmeter.training.search._growing import Grower
from wearmeter.training.search._losses import losses
from wearmeter.training.search._polynomials import _STRENGTHS, shrunk_fit
from wearmeter.training.search._process import Process, surprise
from wearmeter.training.search._products import Products, Vectors
from wearmeter.training.search._thermal import Thermal


def bench(rows, seed=0):
    generator = np.random.default_rng(seed)
    points = generator.uniform(-1, 1, (rows, 3)).round(2)  # so that some inputs are equal
    return points, np.sin(3 * points[:, 0]) + points[:, 1] * points[:, 2] + generator.normal(0, 0.1, rows)


@pytest.mark.parametrize("fewest_rows", [1, 6])
def test_a_weighted_tree_is_scikit_learns(fewest_rows):
    (points, target), weights = bench(300), np.random.default_rng(1).poisson(1.0, 300) * 1.0
    ours = Grower(points, 0).tree(target, weights, fewest_rows, 300)
    peer = DecisionTreeRegressor(min_samples_leaf=fewest_rows, random_state=0).fit(points, target, weights)
    drawn = points[weights > 0]
    assert ours.predict(drawn.T) == pytest.approx(peer.predict(drawn))


def test_boosting_is_scikit_learns():
    points, target = bench(1000)
    settings = {"max_depth": None, "max_leaf_nodes": 8, "min_samples_leaf": 5, "init": "zero"}
    peer = GradientBoostingRegressor(learning_rate=0.5, n_estimators=10, random_state=0, **settings)
    ours = sum(each.predict(points.T) for each in Grower(points, 0).boosted(target, 10, 0.5, 5, 8))
    assert 0.5 * ours == pytest.approx(peer.fit(points, target).predict(points))


def test_a_flat_target_or_one_row_grows_a_bare_leaf():
    for points in (bench(50)[0], bench(1)[0]):
        for each in Grower(points, 0).forest(np.full(len(points), 41.3), 3, 1):
            assert each.is_leaf.tolist() == [True]
            assert each.predict(points.T) == pytest.approx(41.3)


def test_the_process_is_scikit_learns():
    (points, target), asked = bench(120), bench(30, 1)[0]
    kernel = ConstantKernel(4.0) * RBF([0.7, 2.0, 3.0]) + WhiteKernel(0.02)
    peer = GaussianProcessRegressor(kernel, alpha=1e-9, normalize_y=True, optimizer=None).fit(points, target)
    likelihood, gradient = peer.log_marginal_likelihood(kernel.theta, eval_gradient=True)
    value, slopes = surprise(kernel.theta, points, (target - target.mean()) / target.std())
    assert [value, *slopes] == pytest.approx([-likelihood, *-gradient])
    assert Process(kernel.theta, points, target).predict(asked) == pytest.approx(peer.predict(asked))


@pytest.mark.parametrize("rows", [6, 12, 200])
def test_the_ridge_is_scikit_learns(rows):
    points, target = bench(rows)
    design = np.column_stack([points, points**2, points[:, 0] ** 3, points[:, 0]])
    peer = RidgeCV(alphas=_STRENGTHS * rows).fit(design, target)
    intercept, weights = shrunk_fit(np.column_stack([np.ones(rows), design]), target)
    assert [intercept, *weights] == pytest.approx([peer.intercept_, *peer.coef_], abs=1e-6)


def test_remembered_products_are_the_plain_ones():
    generator, terms = np.random.default_rng(0), Vectors(40)
    train, target, chosen = np.arange(0, 40, 2), generator.normal(size=20), [0]
    products = Products(terms, train, target)
    for _ in range(8):
        terms.extend(generator.normal(size=(300, 40)))
        pool, lines = np.flatnonzero(generator.random(len(terms.filled)) < 0.3), terms.filled[:, train]
        plain = (lines[pool] ** 2).sum(axis=1), lines[pool] @ target, lines[chosen] @ lines[pool].T
        assert np.allclose(np.vstack(products.of(pool, chosen)), np.vstack(plain))
        chosen = [*chosen[-2:], int(generator.choice(pool))]


def test_a_steady_networks_slopes_are_those_of_a_nudge_to_each_number(monkeypatch):
    (points, noise), solve, checked = bench(100), scipy.optimize.least_squares, []
    load_a, ambient_c = 10 + 10 * points[:, 0], 30 + 20 * points[:, 1]
    target = ambient_c + 0.1 * load_a**2 * (1 + 0.004 * ambient_c) + noise
    problem = Problem(Samples({"i": load_a, "t": ambient_c}, target, ambient_c, "t"), True)

    def least_squares(misses, values, slopes, args, **settings):
        plain = scipy.optimize.approx_fprime(values, misses, 1e-7, *args)
        checked.append(np.abs(slopes(values, *args) - plain).max() / np.abs(plain).max())
        return solve(misses, values, slopes, args=args, **settings)

    monkeypatch.setattr(scipy.optimize, "least_squares", least_squares)
    warming = Estimate(Polynomial(), Dynamics(), ThermalNetwork(per_k=0.002))
    Thermal(problem, losses(problem)[1], 1024, 1.0).fit(np.arange(80), Dynamics(), warms=True, like=warming)
    assert checked and max(checked) < 1e-5
