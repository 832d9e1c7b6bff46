"""Properties that docs/models.md proves, on seeded networks."""

import numpy as np
import pytest
from scipy.optimize import brentq

from wearmeter.thermal._network import HeatSink, Shares, ThermalNetwork, step_shares
from wearmeter.thermal.regressors import Lag


def random_network(generator):
    per_k = generator.uniform(-0.05, 0.006)
    low_c, high_c = np.clip(np.sort(60 + np.array([-0.7, 2.9]) / per_k), -100, 400)
    count = generator.integers(1, 4)
    kept, gains = generator.dirichlet(np.ones(count + 1))[:-1], 10 ** generator.uniform(-2, 0, count)
    shares = Shares(kept, gains, kept / (1 - gains))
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

    if network.per_k * loss_k[-1] >= network.least_slope(
        shares.kept, shares.gains
    ):  # or else the tick limits its fall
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


def switched_c(loss_k, air_c, tick_s, feed, sink_weight):
    """A part of 60 s and a sink of 400 s, whose fan is on or off in steps of 50 ms."""
    sink_k, part_k, readings = 0.0, 0.0, []
    for loss in loss_k:
        for _ in range(round(tick_s / 0.05)):
            is_blowing = air_c + (sink_weight + feed * (1 - sink_weight)) * sink_k > 50
            sink_k += 0.05 / 400 * (loss - sink_k * (2.5 if is_blowing else 1))
            part_k += 0.05 / 60 * (feed * sink_k + (1 - feed) * loss - part_k)
        readings.append(air_c + sink_weight * sink_k + (1 - sink_weight) * part_k)
    return np.array(readings)


@pytest.mark.parametrize(("tick_s", "within_k"), [(1, 0.15), (4000, 0.1)])
@pytest.mark.parametrize(("feed", "sink_weight"), [(0, 0.6), (0.7, 0.1)])
@pytest.mark.parametrize("air_c", [0, 25, 55])
def test_a_sink_follows_a_fan_that_really_switches(air_c, feed, sink_weight, tick_s, within_k):
    sink = HeatSink(
        lag=0, feed=feed, share=sink_weight + feed * (1 - sink_weight), fan_start_c=50, fan_cooling=2.5
    )
    network = ThermalNetwork(sink=sink)
    shares = step_shares([Lag(weight=sink_weight, tau_s=400), Lag(weight=1 - sink_weight, tau_s=60)], tick_s)
    loss_k = np.repeat([70.0, 150.0, 20.0], 4000 // tick_s)
    celsius = network.run(loss_k, loss_k * 0, loss_k * 0 + air_c, shares, np.zeros(2))
    true_c = switched_c(loss_k, air_c, tick_s, feed, sink_weight)
    assert celsius == pytest.approx(true_c, abs=within_k)
    ends = slice(4000 // tick_s - 1, None, 4000 // tick_s)
    assert network.steady_c(loss_k[ends], air_c) == pytest.approx(true_c[ends], abs=0.05)


@pytest.mark.parametrize("seed", range(30))
def test_a_network_with_a_sink_forgets_its_start(seed):
    generator = np.random.default_rng(seed)
    plain, shares = random_network(generator)
    sink = HeatSink(
        lag=0,
        feed=generator.random() if plain.per_k >= 0 or seed % 2 == 0 else 0.0,
        share=generator.uniform(0.1, 1),
        fan_start_c=generator.uniform(20, 90),
        fan_cooling=generator.uniform(1, 8),
    )
    network = plain.model_copy(update={"sink": sink, "per_k": plain.per_k * (seed % 2)})
    loss_k = np.repeat(generator.uniform(0, 120, 320), 50)
    cold, hot = (
        network.run(loss_k, loss_k * 0 + 30, loss_k * 0, shares, np.full(len(shares.kept), c))
        for c in (-40.0, 300.0)
    )
    assert np.abs(cold - hot)[8000:].max() < 1e-3


def test_a_feed_that_could_ring_is_refused():
    with pytest.raises(ValueError, match="could ring"):
        ThermalNetwork(per_k=-0.01, sink=HeatSink(lag=0, feed=0.5, share=0.5))
