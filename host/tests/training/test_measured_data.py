"""Errors on later data with default settings, against the best that another model is known to give."""

import pytest

import wearmeter
from measured import SOURCES, write_measured
from outside import outside_file

# A two-node network on the actuator, and version 0.1.0 with `transient = true` on the others.
BEST_K = {"cell": 0.56, "actuator": 1.8, "pv": 2.71, "traction": 3.13}


@pytest.mark.parametrize("name", BEST_K)
def test_default_settings_are_within_a_tenth_of_the_best_and_say_so(tmp_path, name):
    outside_file(SOURCES[name])
    folder = write_measured(tmp_path / name, name)
    assert wearmeter.train(folder).passed
    checked = wearmeter.check(folder, sorted(folder.glob("test*.csv"))).components["X"]
    assert checked.rmse_k <= 1.1 * BEST_K[name]
    assert 0.5 <= checked.reported_k / checked.rmse_k <= 2
