from collections import Counter

import numpy as np
import pytest
import rainflow as peer
from hypothesis import given, settings
from hypothesis import strategies as st

from projects import run_json, write_table
from wearmeter import InputError, count_cycles
from wearmeter.reliability.rainflow import Rainflow

SEEDED = settings(derandomize=True, max_examples=300, deadline=None)


def listed(cycles):
    return list(zip(cycles.range, cycles.mean, cycles.count, strict=True))


def by_peer(series):
    return [cycle[:3] for cycle in peer.extract_cycles(series)]


def test_the_standards_example_through_the_command(tmp_path):
    table = write_table(tmp_path / "load.csv", load=[-2, 1, -3, 5, -1, 3, -4, 4, -2])
    counts = Counter()
    for cycle in run_json("cycles", table, "--column", "load")["cycles"]:
        counts[cycle["range"]] += cycle["count"]
    assert counts == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.mark.parametrize("series", [[], [1], [1, 2], [2, 2], [1, 2, 1], [1, 1, 1], [1, 1, 2], [1, 2, 3]])
def test_short_series_through_the_command(tmp_path, series):
    table = tmp_path / "load.csv"
    table.write_text("".join(f"{line}\n" for line in ["load", *series]))
    cycles = run_json("cycles", table, "--column", "load")["cycles"]
    assert [tuple(cycle.values()) for cycle in cycles] == by_peer(series)


@SEEDED
@given(st.lists(st.integers(-4, 4), max_size=60))
def test_equals_the_rainflow_package_with_plateaus(series):
    assert listed(count_cycles(series)) == by_peer(series)


def test_the_compiled_path_equals_the_rainflow_package():
    series = np.random.default_rng(0).normal(size=120_000).cumsum().round(1)
    assert listed(count_cycles(series)) == by_peer(series.tolist())


@SEEDED
@given(st.lists(st.integers(-9, 9), min_size=1, max_size=60), st.integers(1, 6))
def test_a_gate_removes_only_the_smaller_cycles(series, gate):
    def totals(cycles):
        found = Counter()
        for size, _, count in cycles:
            found[size] += count
        return found

    expected = totals(cycle for cycle in by_peer(series) if cycle[0] >= gate)
    assert totals(listed(count_cycles(series, gate))) == expected


@SEEDED
@given(st.lists(st.integers(-9, 9), max_size=60), st.integers(0, 60), st.sampled_from([None, 4]))
def test_chunks_and_readings_change_nothing(series, cut, depth):
    whole, chunked = Rainflow(2, depth=depth), Rainflow(2, depth=depth)
    first = listed(chunked.feed(series[:cut]))
    chunked.open_cycles()
    assert first + listed(chunked.feed(series[cut:])) == listed(whole.feed(series))
    assert chunked.open_cycles().samples.tolist() == whole.open_cycles().samples.tolist()


def test_a_full_stack_closes_its_smallest_cycle():
    counter = Rainflow(depth=4)
    closed = counter.feed([-10, 10, -9, 9, -8, 8])
    assert listed(closed) == [(17, 0.5, 1)]
    assert counter.early_closures == 1


def test_a_move_of_exactly_the_gate_counts():
    assert len(count_cycles([0.1 + 0.2, 1.3, 0.1 + 0.2, 1.2], 1.0)) == 2


def test_missing_values_are_refused():
    with pytest.raises(InputError, match="missing"):
        count_cycles([1.0, np.nan, 2.0])
