"""Converter models against closed forms and brute-force waveforms."""

import tomllib

import numpy as np
import pytest

from outside import ROOT
from wearmeter.errors import InputError
from wearmeter.simulation.converters import operate, simulate_bench

DAB = tomllib.loads((ROOT / "examples/dab/converter.toml").read_text(encoding="utf-8"))
RANGES = {name: tuple(each["range"]) for name, each in DAB["inputs"].items()}


def part(name, **keys):
    return {"name": name, "r_th": 0, **keys}


def inverter(**keys):
    table = {"topology": "three-phase-inverter", "switching_hz": 5000, "vdc": 700, "vac": 200, "t_amb": 25}
    return table | {"iac": 40, "switch": part("Q"), "link_capacitors": part("C")} | keys


def one(table, **inputs):
    return {name: float(values[0]) for name, values in operate(table, inputs).items()}


@pytest.mark.parametrize(("vin", "vout", "shift"), [(400, 48, 0.2), (420, 45, 0.02), (370, 53, 0.23)])
def test_dual_active_bridge_against_its_waveform(vin, vout, shift):
    phase = (np.arange(20_000) + 0.5) / 10_000
    first, second = np.sign(np.sin(np.pi * phase)), np.sign(np.sin(np.pi * (phase - shift)))
    current_a = np.cumsum(vin * first - 8 * vout * second) * 1e-5 / 20_000 / 90e-6
    current_a = (current_a + np.roll(current_a, 1)) / 2 - current_a.mean()
    iout = np.mean(8 * current_a * second)
    found = one(DAB["simulation"], vin=vin, vout=vout, iout=iout, t_amb=0, v_air=4)
    assert found["Q1_rms_a"] == pytest.approx(current_a.std() / 2**0.5, rel=1e-4)
    assert found["C1_ripple_a"] == pytest.approx((current_a * first).std(), rel=1e-4)
    assert found["C2_ripple_a"] == pytest.approx(0.4 / 3 * (8 * current_a * second).std(), rel=1e-4)
    assert vin * found["iin"] == pytest.approx(vout * iout + found["loss_w"])


@pytest.mark.parametrize(("topology", "cells"), [("boost-pfc", 1), ("bridgeless-pfc", 2)])
def test_pfc_against_the_textbook(topology, cells):
    table = {"topology": topology, "switching_hz": 65e3, "inductance_h": 1.0, "efficiency": 1}
    table |= {"switch": part("S"), "diode": part("D", v0_v=1), "capacitors": part("C")}
    found = one(table, vin=110, vout=400, pout=850, t_amb=25)
    line_a, diode_share = 850 / 110, 8 * 2**0.5 * 110 / (3 * np.pi * 400 / cells)
    assert found["S_rms_a"] == pytest.approx(line_a * ((1 - diode_share) / cells) ** 0.5, rel=1e-4)
    assert found["D_loss_w"] == pytest.approx(850 / 400)
    assert found["C_ripple_a"] ** 2 == pytest.approx(
        line_a**2 * diode_share / cells - (850 / 400) ** 2, rel=1e-4
    )


@pytest.mark.parametrize(("iac", "power_factor"), [(40, 1.0), (40, 0.6), (-40, 0.9)])
def test_inverter_against_the_textbook(iac, power_factor):
    energies = {"e_off_j": 2e-3, "test_v": 350, "test_a": 50}
    devices = {"switch": part("Q", v0_v=1, r_ohm=0.02, **energies), "diode": part("D", v0_v=1, r_ohm=0.02)}
    found = one(inverter(iac=iac, power_factor=power_factor, **devices))
    peak_a, index, cosine = 40 * 2**0.5, 200 * 2**0.5 / 350, np.sign(iac) * power_factor

    def conduction_w(m):
        return peak_a * (1 / (2 * np.pi) + m / 8) + 0.02 * peak_a**2 * (1 / 8 + m / (3 * np.pi))

    switching_w = 5000 * 2e-3 * 2 * peak_a / 50 / np.pi
    assert found["Q_loss_w"] == pytest.approx(conduction_w(index * cosine) + switching_w, rel=1e-3)
    assert found["D_loss_w"] == pytest.approx(conduction_w(-index * cosine), rel=1e-3)
    # Kolar and Round's closed form for the link's ripple.
    squared = 2 * index * (3**0.5 / (4 * np.pi) + cosine**2 * (3**0.5 / np.pi - 9 * index / 16))
    assert found["C_ripple_a"] == pytest.approx(40 * squared**0.5, rel=1e-3)


@pytest.mark.parametrize("neutral", [False, True])
def test_switching_ripple_against_pulses(neutral):
    angle, within = np.linspace(0, 2 * np.pi, 90, endpoint=False)[:, None], (np.arange(4000) + 0.5) / 4000
    duty = np.array([0.5 + 200 * 2**0.5 / 700 * np.cos(angle - k * 2 * np.pi / 3) for k in range(3)])
    pole_v = 700.0 * (np.abs(2 * within - 1) < duty)
    phase_v = pole_v[0] - (0 if neutral else pole_v.mean(axis=0))
    ripple_a = np.cumsum(phase_v - phase_v.mean(axis=1, keepdims=True), axis=1) / 4000 / 5000 / 1e-3
    found = one(inverter(iac=0, inductance_h=1e-3, neutral=neutral))
    assert 2 * found["Q_rms_a"] ** 2 == pytest.approx(ripple_a.var(axis=1).mean(), rel=2e-3)


def test_unbalance_and_harmonics_reach_the_right_phase():
    found = one(inverter(neutral=True, iac_b=20, iac_c=0, harmonics={"order": 3, "sine_a": 6}))
    rms_a = [found[f"Q_{phase}_rms_a"] for phase in "abc"]
    assert rms_a == pytest.approx(np.hypot([40, 20, 0], 6) / 2**0.5)


def test_film_loss_is_esr_and_tan_delta():
    bank = part("C", parallel=10, r_ohm=3e-3, tan_delta=2e-4, capacitance_f=10e-6, r_th=14.1)
    found = one({"topology": "capacitor-bank", "ripple_hz": 50, "capacitors": bank}, ripple_a=20, t_amb=30)
    loss_w = 2**2 * (3e-3 + 2e-4 / (2 * np.pi * 50 * 10e-6))
    assert (found["C_loss_w"], found["C"]) == pytest.approx((loss_w, 30 + 14.1 * loss_w))


def test_the_fixed_point_and_its_runaway():
    # A resistance in proportion to the absolute temperature has a closed form, and a pole.
    hot = part(
        "R", r_ohm=0.1, r_hot_ohm=0.1 * 398.15 / 298.15, r_jc=1, r_th=2, sink="s", count=2, current_a="i"
    )
    table = {"topology": "capacitor-bank", "ripple_a": 0, "capacitors": part("C"), "t_amb": 40}
    table |= {"extras": [hot], "sinks": {"s": 3.5}}
    assert one(table, i=10)["R_junction"] == pytest.approx(313.15 / (1 - 100 / 298.15) - 273.15)
    with pytest.raises(InputError, match=r"simulation: thermal runaway: R .* at i = 18\. Cool it"):
        operate(table, {"i": [10, 18]})
    with pytest.raises(InputError, match="runaway"):
        operate(table, {"i": 1e200})


def test_the_bench_is_seeded_and_covers_corners_and_idle():
    bench, again = (simulate_bench(DAB["simulation"], RANGES, "x") for _ in range(2))
    assert all(np.array_equal(bench[name], again[name]) and len(bench[name]) == 300 for name in bench)
    swept = [name for name in RANGES if name != "iin"]
    corners = {
        row
        for row in zip(*(bench[n] for n in swept), strict=True)
        if set(row) <= set(sum(RANGES.values(), ()))
    }
    assert len(corners) == 32
    assert np.count_nonzero(bench["iout"] == 0) >= 16 + 25
    truth = operate(DAB["simulation"], {name: bench[name] for name in swept})
    assert np.std(bench["Q1"] - truth["Q1"]) == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"topology": "dual-activ-bridge"}, "simulation: .*Did you mean 'dual-active-bridge'"),
        ({"noise": 1}, "simulation: unknown key 'noise'"),
        ({"primary": {"name": "Q1"}}, r"simulation\.primary\.r_th: is missing"),
        ({"primary": part("Q2")}, "two parts are named 'Q2'"),
        ({"primary": part("vin")}, "'vin' names an input and an output"),
        ({"primary": part("Q1", e_on_j=1e-6)}, "need test_v and test_a"),
        ({"sinks": {}}, r"simulation\.sinks: lacks 'primary'"),
        ({"inductance_h": 1e-3}, r"simulation\.inductance_h: .* at vin = "),
        ({"vout": "v_out"}, r"simulation\.vout: .*Did you mean 'vout'"),
        ({"vin": 0}, r"simulation\.vin: must be above 0"),
        ({"vin": 330}, r"inputs\.iin\.range"),
        ({"ranges": {"vin": [0, 400]}}, r"simulation\.ranges\.vin"),
    ],
)
def test_a_bad_table_names_its_key(change, message):
    with pytest.raises(InputError, match=f"^my.toml: .*{message}"):
        simulate_bench(DAB["simulation"] | change, RANGES, "my.toml")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"vac": 260}, "more than the link"), ({"iac_b": 1, "iac_c": 2}, "neutral"), ({"iac_b": 1}, "both")],
)
def test_an_impossible_inverter_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        one(inverter(**change))
