"""Each shortcut of the reference against the plain path."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import wearmeter
from projects import inductor, write_project, write_table
from wearmeter import held_rows
from wearmeter._base import _compiled
from wearmeter.reference import _component, _kernels, _meter
from wearmeter.reference._calendar import Calendar
from wearmeter.reference._polynomials import Polynomials
from wearmeter.reference._profile_rows import joined
from wearmeter.reliability.rainflow import Rainflow
from wearmeter.results import to_json
from wearmeter.thermal._network import ThermalNetwork
from wearmeter.thermal.dynamics import first_order
from wearmeter.thermal.regressors import Basis, Polynomial, Term

INPUTS = """[inputs]
p = { unit = "W", range = [0, 100] }
ntc = { unit = "degC", range = [-40, 200] }
t_amb = { role = "ambient", range = [-40, 85] }
"""
FATIGUE = 'wearout = { model = "lesit", line = { swing_k = "0.1*p", frequency_hz = 50 } }'
FILM = 'wearout = { model = "film", rated_life_h = 1e5, rated_temperature = 70 }'
RELAY = 'wearout = { model = "relay", rated_operations = 1e5, closed = "0.02*p" }'
JUNCTION = 'junction = { loss_w = "p", cauer = { r = [0.1, 0.3], c = [20, 900] } }'
CHECK = 'check = { input = "ntc", lasting_s = 70000 }'


def converter(folder, recent_h=720.0, cycling="rainflow", settle_s=0, tau_s=300):
    body = INPUTS + f'[device]\nrecent_h = {recent_h}\n[fides]\ncycling = "{cycling}"\n'
    body += inductor(f"{FATIGUE}\n{JUNCTION}", f'{{ rise_k = "0.4*p", tau_s = {tau_s} }}', "lagged")
    body += inductor(f"{FILM}\n{CHECK}", f'{{ rise_k = "0.005*p^2", tau_s = {tau_s} }}', "networked")
    body += inductor(RELAY, "{ rise_k = 5 }", "direct")
    model = wearmeter.load_model(write_project(folder, body, top=f"settle_s = {settle_s}"))
    first, second, third = model.components
    network = ThermalNetwork(per_k=0.005, at_c=50, low_c=0, high_c=200)
    return replace(
        model, components=(first, replace(second, case=replace(second.case, _network=network)), third)
    )


def outcome(model, rows, is_traced):
    traces, cycles = [], {each.name: [] for each in model.components}
    reference = wearmeter.Reference(
        model,
        on_ticks=(lambda time_s, each: traces.append([time_s, *each.values()])) if is_traced else None,
        on_cycles=lambda name, c: cycles[name].extend(zip(c.low, c.high, c.count, c.samples, strict=True)),
    )
    readings = []
    for start in range(0, len(rows), 4):
        reference.run(rows.take(slice(start, start + 4)))
        readings.append(to_json(reference.reading()))
    unclosed = {name: each.samples.tolist() for name, each in reference.open_cycles().items()}
    return leaves([readings, cycles, unclosed, reference.outside_bench()]), np.hstack(traces or [0])


def leaves(value):
    if isinstance(value, dict):
        return leaves(sorted(value.items()))
    return [leaf for each in value for leaf in leaves(each)] if isinstance(value, list | tuple) else [value]


def near(expected):
    """A recent rate is the difference of two sums, so the last bit of either counts for more."""
    return [
        pytest.approx(each, rel=1e-7 if str(key).startswith("recent") else 1e-9, abs=0)
        if isinstance(each, float)
        else each
        for key, each in pairwise([None, *expected])
    ]


@pytest.mark.parametrize("seed", range(12))
def test_a_held_row_gives_what_its_ticks_give(tmp_path, monkeypatch, seed):
    generator, is_traced = np.random.default_rng(seed), seed % 4 == 3
    settings = [720.0, 1.37, 9.1][seed % 3], "eq19" if seed % 5 == 4 else "rainflow", [0, 30, 6000][seed // 4]
    model = converter(tmp_path, *settings, tau_s=[300, 4000][seed % 2])
    inputs = {name: generator.uniform(*span, 16) for name, span in (("p", (0, 110)), ("ntc", (30, 120)))}
    inputs["p"][generator.random(16) < 0.15] = np.nan
    ticks = generator.choice([3, 700, 17_000, 60_000, 150_000], 16) + generator.integers(100, size=16)
    rows = held_rows(
        model, inputs | {"t_amb": generator.uniform(0, 50, 16)}, ticks, generator.random(16) > 0.15
    )
    figures, traces = outcome(model, rows, is_traced)
    monkeypatch.setattr(_meter, "_LONG_ROW_TICKS", 2**62)
    monkeypatch.setattr(Calendar, "ticks_to_kept_mark", lambda self, _: min(self.ticks_to_mark, 30_000))
    plain_figures, plain_traces = outcome(model, rows, is_traced)
    assert figures == near(plain_figures)
    assert np.abs(traces - plain_traces).max() < 1e-9


def test_a_century_in_one_row_is_run_only_until_it_settles(tmp_path, monkeypatch):
    model, ticks, run = converter(tmp_path, recent_h=0.01), [], _component.ComponentState.run

    def counted(self, span, is_blind):
        ticks.append(span.ticks)
        return run(self, span, is_blind)

    monkeypatch.setattr(_component.ComponentState, "run", counted)
    rows = held_rows(model, {"p": [0, 60], "ntc": 40, "t_amb": 20}, [10, 876_000 * 3600 - 10])
    reference = wearmeter.Reference(model)
    reference.run(rows)
    assert reference.reading().hours == pytest.approx(876_000, rel=1e-12)
    assert sum(ticks) < 150_000


def repeating(model, generator, times):
    """A period of random rows, after a start of its own and before a broken end."""
    size = int(generator.integers(2, 9))
    which = np.concatenate([np.arange(size, size + 3), np.tile(np.arange(size), times), [0, size]])
    spans = {"p": (0, 110), "ntc": (30, 120), "t_amb": (0, 50)}
    inputs = {name: generator.uniform(*span, size + 3) for name, span in spans.items()}
    inputs["p"][generator.random(size + 3) < 0.1] = np.nan
    ticks, on = generator.choice([3, 700, 5000, 17_000], size + 3), generator.random(size + 3) > 0.2
    ticks[1], on[1] = 33_000, True
    ticks[~on] *= int(generator.choice([1, 1000]))  # long enough for storage
    return held_rows(model, inputs, ticks, on).take(which)


def counting_ticks(monkeypatch):
    ticks, run = [], _meter.Reference._run_span
    monkeypatch.setattr(
        _meter.Reference, "_run_span", lambda self, rows: (ticks.append(rows.ticks.sum()), run(self, rows))
    )
    return ticks


@pytest.mark.parametrize("seed", range(12))
def test_repeats_give_what_running_each_gives(tmp_path, monkeypatch, seed):
    settings = [720.0, 1.37, 60.1][seed % 3], "eq19" if seed % 5 == 4 else "rainflow", [0, 30][seed // 6]
    model = converter(tmp_path, *settings, tau_s=[300, 4000][seed % 2])
    rows, ticks = repeating(model, np.random.default_rng(seed), 24), counting_ticks(monkeypatch)

    def figures():
        reference = wearmeter.Reference(model, stack_depth=4 if seed % 4 == 1 else None)
        reference.run(rows)
        unclosed = {name: each.samples.tolist() for name, each in reference.open_cycles().items()}
        return leaves([to_json(reference.reading()), unclosed, reference.outside_bench()])

    found = figures()
    assert sum(ticks) < 0.7 * rows.ticks[rows.on].sum()
    monkeypatch.setattr(_meter, "repeats_in", lambda _: None)
    assert found == near(figures())


def test_twenty_years_of_one_day_take_a_few_days(tmp_path, monkeypatch):
    model, ticks = converter(tmp_path), counting_ticks(monkeypatch)
    day = np.random.default_rng(0).uniform(0, 90, 24)
    rows = held_rows(model, {"p": np.tile(day, 7300), "ntc": 40, "t_amb": 20}, 3600)
    assert wearmeter.predict(model, rows).hours == 175_200
    assert sum(ticks) <= 8 * 86_400


def test_a_lag_that_is_still_moving_is_never_passed_over(tmp_path, monkeypatch):
    model, ticks = converter(tmp_path, tau_s=3e5), counting_ticks(monkeypatch)
    rows = held_rows(model, {"p": np.tile([10, 80], 20), "ntc": 40, "t_amb": 20}, 16_000)
    wearmeter.predict(model, rows)
    assert sum(ticks) == rows.ticks.sum()


def test_equal_rows_are_joined_unless_something_comes_between(tmp_path, monkeypatch):
    model, generator = converter(tmp_path, settle_s=5), np.random.default_rng(0)
    inputs = {"p": np.repeat(generator.uniform(0, 90, 20), 100), "ntc": 40, "t_amb": 20}
    rows = held_rows(model, inputs, 3, generator.random(2000) > 0.02)
    rows = replace(rows, power_up=generator.random(2000) < 0.02)
    assert len(joined(rows)) < 200
    found = leaves(to_json(wearmeter.predict(model, rows)))
    monkeypatch.setattr(_meter, "joined", lambda rows: rows)
    assert found == near(leaves(to_json(wearmeter.predict(model, rows))))


def test_compiled_polynomials_are_numpys(tmp_path):
    model, generator = converter(tmp_path), np.random.default_rng(0)
    bases = (
        Basis(input="p", centre=50, scale=-30, high=70),
        Basis(input="ntc", centre=40, scale=20, shape="abs"),
        Basis(input="t_amb", centre=10, scale=25, low=10, shape="reciprocal"),
    )

    def drawn(most_factors):
        factors = (generator.integers(3, size=1 + size % most_factors).tolist() for size in range(12))
        terms = tuple(Term(coefficient=generator.normal(), factors=each) for each in factors)
        return Polynomial(bases=bases, intercept=generator.normal(), terms=terms)

    regressors = [drawn(4), drawn(2), drawn(5)]
    pairs = zip(model.components, regressors, strict=True)
    polynomials = Polynomials(
        replace(model, components=tuple(replace(c, case=replace(c.case, regressor=r)) for c, r in pairs))
    )
    values = generator.uniform(0, 100, (3, 700))
    totals, columns = polynomials(values), dict(zip(("p", "ntc", "t_amb"), values, strict=True))
    for each in regressors[:2]:
        assert totals[polynomials.vector_of[id(each)]] == pytest.approx(each.predict(columns), abs=1e-11)
    assert id(regressors[2]) not in polynomials.vector_of


@pytest.mark.parametrize("steps_per_tau", [1e-5, 0.02, 50])
def test_the_lag_kernel_is_the_filter_and_compiles_to_the_same_bits(steps_per_tau):
    steady = np.repeat(np.random.default_rng(0).uniform(0, 100, 40), 100)
    totals = np.zeros((2, len(steady)))
    for lag, total in zip((_kernels.lag, _compiled(_kernels.lag)), totals, strict=True):
        assert lag(steady, 1.0, -np.expm1(-steps_per_tau), 25.0, total) == total[-1]
    assert np.array_equal(*totals)
    assert totals[0] == pytest.approx(first_order(steady, steps_per_tau, 25.0), abs=1e-10)


@pytest.mark.parametrize(("gate", "depth"), [(0.0, None), (1.0, None), (1.0, 4)])
def test_rainflow_counts_a_stretch_as_it_counts_single_samples(gate, depth):
    series = np.random.default_rng(0).normal(0, 0.4, 5000).cumsum().round(1)
    whole, single = (Rainflow(gate, 0.15, depth) for _ in range(2))
    found, plain = (
        [whole.feed(series), whole.open_cycles()],
        [*map(single.feed, series[:, None]), single.open_cycles()],
    )
    for name in ("low", "high", "count", "samples"):
        assert np.array_equal(*(np.concatenate([getattr(c, name) for c in each]) for each in (found, plain)))


def test_a_long_file_gives_what_its_rows_give_in_small_pieces(tmp_path):
    """Reading ahead and the compiled polynomials both begin only with a long profile."""
    model, generator, size = converter(tmp_path), np.random.default_rng(0), 300_000
    inputs = {"p": generator.integers(100, size=size), "ntc": 40, "t_amb": generator.integers(20, 30, size)}
    found = wearmeter.predict(model, write_table(tmp_path / "p.csv", time_s=np.arange(size), **inputs))
    rows = held_rows(model, inputs)
    plain = wearmeter.predict(model, (rows.take(slice(at, at + 10_000)) for at in range(0, size, 10_000)))
    assert leaves(to_json(found.components)) == near(leaves(to_json(plain.components)))
