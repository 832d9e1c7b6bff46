"""Laws' errors, measurements and the probe: the chip against the reference, and over each link."""

import struct
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from pymodbus.client import ModbusSerialClient

import wearmeter
from projects import run, run_json
from runtime.adapter import Adapter
from runtime.converters import build
from wearing import LAW, YEAR, capacitor, converter, service
from wearmeter.device.emulators import Emulator
from wearmeter.device.player import Player
from wearmeter.project._internal import _ProbeConfig
from wearmeter.reference._internal import ProbeStatus, probed
from wearmeter.simulation._internal import link_run

PROBES = {
    "discharge": {"method": "discharge", "volts": [100, 350], "sample_s": 0.01, "bleeder_ohm": 10_000},
    "pre-charge": {"method": "pre-charge", "volts": [50, 300], "sample_s": 0.0001},
}
CAPACITANCE = 'indicators.capacitance = { new = 470, unit = "uF", exponent = 1%s }'


def with_probe(method):
    return CAPACITANCE % (
        ", probe = { " + ", ".join(f"{k} = {v!r}" for k, v in PROBES[method].items()) + " }"
    )


def failed(result):
    return [check.describe() for check in result.checks if not check.passed]


@contextmanager
def playing(folder, model):
    with (
        Emulator([str(build(wearmeter.generate(folder).directory, None, "-DWM_TEST_BUILD"))]) as emulator,
        wearmeter.connect(emulator.url) as device,
    ):
        yield device, Player(device, model)


@pytest.mark.parametrize("seed", range(3))
def test_the_risk_of_random_banks_and_measurements(tmp_path, seed):
    random, tables = np.random.default_rng(seed), []
    for index in range(24):
        count = int(10 ** random.uniform(0, 1.5))
        keys = f", shape = {random.uniform(1, 9)}, failed_at_life = {random.uniform(0.01, 0.6)}"
        keys += f", law_error = {random.uniform(0.1, 1.6)}, prior_damage = {index % 3 * 0.1}"
        path = np.exp(random.uniform(*np.log([(0.4, 0.05, 0.05, 0.01), (3, 0.8, 0.3, 0.1)])))
        indicator = "new = 1, limit = 2, exponent = {}, spread = {}, wander = {}, noise = {}".format(*path)
        lines = [f"count = {count}\nneeded = {max(count - index % 2, 1)}"]
        lines += [f"indicators.{'thermal_resistance' if index % 5 == 0 else 'esr'} = {{ {indicator} }}"] * (
            index > 7
        )
        law = LAW.replace("2000", str(10 ** random.uniform(2.7, 4))) % keys
        tables += [
            capacitor(*lines, name=f"C{index}{twin}", law=law) for twin in "ab"[: 1 + (index in (0, 2))]
        ]
    model = converter(tmp_path, f"[device]\nlife_alarm_h = {(720, YEAR, 5 * YEAR)[seed]}\n", *tables)
    rows, lines = service(model, (3 * YEAR, 50)), ["hours,component,indicator,value"]
    with playing(tmp_path, model) as (device, player):
        player.play(rows)
        for name, each in device.read().components.items():
            for indicator in each.mechanisms["electrolytic"].indicators:
                device.measure(name, indicator, value := 1 + random.uniform(0.02, 0.95))
                lines.append(f"{3 * YEAR},{name},{indicator},{value}")
        found, passport = device.read(), wearmeter.read_passport(device)
    (tmp_path / "measured.csv").write_text("\n".join(lines))
    expected = wearmeter.predict(model, rows, measured=tmp_path / "measured.csv")
    for name, each in expected.components.items():
        assert found.components[name].alarm_risk == pytest.approx(each.alarm_risk, rel=0.1, abs=1e-9), name
        assert found.components[name].flags == each.flags, name
    assert found.system.alarm_risk == pytest.approx(expected.system.alarm_risk, rel=0.1)
    on_chip, on_host = (
        wearmeter.value(passport),
        wearmeter.value(tmp_path, rows, measured=tmp_path / "measured.csv"),
    )
    for name, each in on_host.components.items():
        own = on_chip.components[name]
        assert (own.verdict, own.outlook.b10_h) == (each.verdict, pytest.approx(each.outlook.b10_h, rel=5e-3))


def test_a_calibrated_project_on_the_chip(tmp_path):
    plain = converter(tmp_path, capacitor("count = 3"))
    (tmp_path / "returns.csv").write_text("hours,count,failed\n20000,400,12\n40000,300,70\n")
    wearmeter.calibrate(tmp_path, tmp_path / "returns.csv", profile=service(plain, (YEAR, 45)))
    rows = service(plain, (3 * YEAR, 45))
    result, before = wearmeter.hil(tmp_path, rows), wearmeter.predict(plain, rows)
    assert not failed(result) and result.device.system.alarm_risk > 20 * before.system.alarm_risk
    assert result.device.components["C1"].damage == pytest.approx(before.components["C1"].damage, rel=1e-3)


@pytest.mark.parametrize("method", PROBES)
def test_the_probe_agrees_with_the_reference_over_the_link(tmp_path, emulator, method):
    model = converter(tmp_path, capacitor(with_probe(method)))
    result = wearmeter.hil(tmp_path, service(model, (200, 85)), emulator)
    statuses = {each.quantity: each.device for each in result.checks if each.quantity.startswith(method)}
    assert not failed(result) and statuses == {
        f"{method} when {label}": ProbeStatus[status]
        for label, status in {
            **{each: each.upper() for each in ("loaded", "late", "interrupted")},
            **{"cold": "TEMPERATURE", "sound": "MEASURED"},
        }.items()
    }


@pytest.mark.parametrize("method", PROBES)
def test_the_probe_finds_the_capacitance_or_throws_the_run_out(method):
    probe = _ProbeConfig(**PROBES[method])
    for seed, load in enumerate([0] * 20 + [0.002, 0.01, 0.06, 0.1, 0.3, 1]):
        status, farads = probed(probe, *link_run(probe, 470e-6, 100, load=load, noise=0.002, seed=seed))
        # A load of a few per cent, that no sensor sees, bends the curve too little to show.
        assert (status == ProbeStatus.MEASURED) == (load < 0.02)
        assert not farads or farads == pytest.approx(470e-6, rel=0.002 + 1.3 * load)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_service_command_and_modbus(tmp_path):
    model = converter(tmp_path, "[device]\nmodbus_address = 7\n", capacitor(CAPACITANCE % ""))
    program = build(wearmeter.generate(tmp_path).directory, None, "-DWM_TEST_BUILD")
    with Adapter([program], tmp_path / "ttyUSB0") as adapter:
        with wearmeter.connect(adapter.port) as device:
            player = Player(device, model)
            device.measure("C1", "capacitance", 460)
            player.play(service(model, (1000, 85)))
        run("measure", adapter.port, "C1", "capacitance", 380)
        assert "Give it in uF" in run("measure", adapter.port, "C1", "capacitance", 0.39, status=2).stderr
        own, over_modbus = (wearmeter.read_passport(adapter.port, unit=each) for each in (None, 7))
        with ModbusSerialClient(adapter.port, baudrate=115200) as client:
            words = client.read_input_registers(100 + 60, count=8, device_id=7).registers
    assert struct.unpack(">4f", struct.pack(">8H", *words)) == pytest.approx([460, 380, 1000, 80 / 92])
    assert own.components == over_modbus.components and "indicator-alarm" in own.system.flags
    (tmp_path / "unit.json").write_text(own.model_dump_json())
    assert run_json("value", tmp_path / "unit.json")["system"]["verdict"] != "keep"
