"""From ADC counts to inputs, against numpy."""

import numpy as np
import pytest

from wearmeter.device.protocol import INVALID_INPUT


def averaged(bench, counts):
    for row in counts:
        bench.call("sample", *row)
    found = zip(map(int, bench.call("average").split()), bench.device.identity.inputs, strict=True)
    return [None if value == INVALID_INPUT else value / 2**each.bits for value, each in found]


@pytest.mark.parametrize(("centre", "swing"), [(2048, 1200), (2600, 500), (1500, 500), (2049, 0), (700, 0)])
def test_mean_rms_and_signed_rms(start, centre, swing):
    bench = start()
    for seed in range(3):  # each bank, and the first again
        counts = np.random.default_rng(seed).integers(centre - swing, centre + swing + 1, (200, 4))
        t, iin, iac, t_amb = (counts.T - np.c_[[3000, 2048, 0, 0]]) * np.c_[[-0.05, 0.005, 0.01, 0.025]]
        expected = [
            t.mean(),
            np.sign(iin.mean()) * np.sqrt(np.mean(iin**2)),
            np.sqrt(np.mean((iac - 20.48) ** 2)),
            t_amb.mean() - 30,
        ]
        assert averaged(bench, counts) == pytest.approx(expected, rel=1e-6, abs=2e-6)


def test_a_failed_conversion_fails_its_channel_for_one_tick(start):
    bench = start()
    good = [2000, 2448, 2148, 2200]
    assert averaged(bench, [good, [2000, INVALID_INPUT, 2148, 70_000]]) == pytest.approx([50, None, 1, None])
    assert averaged(bench, []) == [None] * 4
    assert averaged(bench, [good]) == pytest.approx([50, 2, 1, 25])


def test_engineering_units_are_scaled_rounded_and_held(start):
    bench = start()
    cases = {
        (0, 48250, 1000): round(48.25 * 2**20),
        (0, -1, 3): round(-(2**20) / 3),
        (0, 2**31 - 1, 1): 2**31 - 1,
        (0, -(2**31) + 1, 1): -(2**31) + 1,
        (0, INVALID_INPUT, 1): INVALID_INPUT,
        (0, 1, 0): INVALID_INPUT,
        (4, 1, 1): INVALID_INPUT,
    }
    assert {case: int(bench.call("input", *case)) for case in cases} == cases
