"""Thermal networks against closed forms and integration."""

import numpy as np
import pytest
from scipy import signal

from wearmeter.errors import InputError
from wearmeter.thermal import networks


@pytest.mark.parametrize("seed", range(20))
def test_a_cauer_ladder_and_its_foster_chain_have_one_impedance(seed):
    random = np.random.default_rng(seed)
    r, c = 10 ** random.uniform(-3, 1, seed % 8 + 1), 10 ** random.uniform(-4, 3, seed % 8 + 1)
    s = np.r_[0, 1j * np.logspace(-5, 5, 21)]
    foster = networks.foster_impedance(s, *networks.cauer_to_foster(r, c))
    assert foster == pytest.approx(networks.cauer_impedance(s, r, c), rel=1e-7)


def test_harmonics_agree_with_integrating_the_ladder():
    r, c = np.array([0.05, 0.15, 0.2]), np.array([0.01, 0.04, 0.2])
    time_s = np.arange(60 * 400) / 400 / 50
    loss_w = 80 * np.maximum(np.sin(2 * np.pi * 50 * time_s), 0) ** 2
    g = 1 / r
    flow = np.array([[-g[0], g[0], 0], [g[0], -g[0] - g[1], g[1]], [0, g[1], -g[1] - g[2]]]) / c[:, None]
    _, rise_k, _ = signal.lsim((flow, [[1 / c[0]], [0], [0]], [[1, 0, 0]], [[0]]), loss_w, time_s)
    chain = networks.cauer_to_foster(r, c)
    assert networks.periodic_rise_k(loss_w[:400], 50, *chain) == pytest.approx(rise_k[-400:], rel=1e-3)
    assert networks.periodic_swing_k(loss_w[:400], 50, *chain) == pytest.approx(
        np.ptp(rise_k[-400:]), rel=1e-3
    )


@pytest.mark.parametrize(("r", "c"), [([1, 2], [1]), ([], []), ([1, -2], [1, 1]), ([1], [np.nan])])
def test_a_broken_network_is_refused(r, c):
    with pytest.raises(InputError, match="thermal network"):
        networks.cauer_to_foster(r, c)
