"""Properties that docs/models.md proves, on seeded networks."""

import numpy as np
import pytest
from scipy.optimize import brentq

from wearmeter.thermal._network import ThermalNetwork


def random_network(generator):
    per_k = generator.uniform(-0.05, 0.006)
    low_c, high_c = np.clip(np.sort(60 + np.array([-0.7, 2.9]) / per_k), -100, 400)
    count = generator.integers(1, 4)
    shares = generator.dirichlet(np.ones(count + 1))[:-1], 10 ** generator.uniform(-2, 0, count)
    return ThermalNetwork(per_k=per_k, at_c=60, low_c=low_c, high_c=high_c), shares


@pytest.mark.parametrize("seed", range(30))
def test_a_network_forgets_its_start_and_settles_where_heat_balances(seed):
    generator = np.random.default_rng(seed)
    network, shares = random_network(generator)
    loss_k, base_c, zeros = (
        np.repeat(generator.uniform(0, 120, 4), 8000),
        np.full(32_000, 30.0),
        np.zeros(32_000),
    )
    cold, hot = (
        network.run(loss_k, base_c, zeros, shares, np.full(len(shares[0]), c)) for c in (-40.0, 300.0)
    )

    def imbalance_k(celsius):
        factor = 1 + network.per_k * (np.clip(celsius, network.low_c, network.high_c) - 60)
        return 30 + loss_k[-1] * factor - celsius

    if network.per_k * loss_k[-1] >= network.least_slope(*shares):  # or else the tick limits its fall
        assert cold[-1] == pytest.approx(brentq(imbalance_k, 0, 1000), abs=1e-3)
    assert np.abs(cold - hot)[8000:].max() < 1e-3
    assert cold.min() >= -40 and hot.max() <= max(300, 30 + 4 * 120)
    assert network.steady_c(loss_k[-1:], 30.0) == pytest.approx(brentq(imbalance_k, 0, 1000), abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_recording_starts_at_its_first_reading(seed):
    generator = np.random.default_rng(seed)
    network, shares = random_network(generator)
    first_c, loss_k = np.append(generator.uniform(0, 120), np.full(9, np.nan)), generator.uniform(0, 80, 10)
    celsius = network.run(
        loss_k, np.full(10, 30.0), np.zeros(10), shares, np.zeros(len(shares[0])), first_c=first_c
    )
    assert celsius[0] == pytest.approx(first_c[0])
