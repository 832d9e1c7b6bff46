"""The production application on the native port, through real boots, and the commands that service it."""

import json
import os
import subprocess
import time
from contextlib import contextmanager
from itertools import islice

import pytest

from projects import run, run_json
from runtime import record_format as fmt
from runtime.converters import build, generate
from wearmeter import DeviceError, InputError, Reference, connect, held_rows
from wearmeter.device.backups import backup, read_backup, restore
from wearmeter.device.emulators import Emulator
from wearmeter.device.player import Player

COUNTS = "2000,2848,2548,2200"
INPUTS = {"t": 50, "iin": 4, "iac": 5, "t_amb": 25}
CLOCK_S = 1_700_000_000


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return generate(tmp_path_factory.mktemp("service"))


@pytest.fixture
def power(project, tmp_path):
    """Runs a unit, whose flash outlives it. At speed 0 its time stands still."""

    @contextmanager
    def powered(unit="a", *flags, **settings):
        settings = {"flash": tmp_path / f"{unit}.flash", "adc": COUNTS, "speed": 0} | settings
        variables = {f"WEARMETER_{name.upper()}": str(value) for name, value in settings.items()}
        with Emulator([str(build(project[1], None, *flags))], variables) as emulator:
            yield emulator.url
            assert emulator.diagnose() is None

    return powered


@pytest.fixture
def saved(tmp_path):
    """Waits until a unit's flash holds a sealed record whose meter passes a test, and gives that meter."""

    def waiting(is_awaited, unit="a"):
        for _ in range(3000):
            path = tmp_path / f"{unit}.flash"
            sealed = [
                each for each in fmt.records(path.read_bytes() if path.exists() else b"") if each.is_sealed
            ]
            if sealed and is_awaited(meter := fmt.meter(sealed[-1].items[fmt.METER, 0])):
                return meter
            time.sleep(0.02)
        pytest.fail("the unit did not save")

    return waiting


@pytest.fixture
def aged(power, saved):
    """Unit `a` has run for some minutes and has been switched off. Gives its last save."""
    with power(speed=500, clock_s=CLOCK_S):
        saved(lambda meter: meter["elapsed_us"] > 100e6)
    return saved(bool)


def test_it_measures_streams_and_saves(project, power, saved):
    with power(speed=200, clock_s=CLOCK_S) as port, connect(port) as device:
        assert not device.identity.is_test_build
        hours = [reading.hours for reading in islice(device.stream(20), 4)]
        with pytest.raises(DeviceError, match="production build"):
            Player(device, project[0])
        device.set_serial("SN-1")
        saved(lambda meter: meter["serial"].startswith(b"SN-1"))
    assert hours == sorted(hours)
    assert hours[-1] > hours[0]
    # By the clock, the power only dipped.
    with power(clock_s=saved(bool)["clock_s"]) as port, connect(port) as device:
        reading, reference = device.read(), Reference(project[0], stack_depth=6)
        assert device.identity.serial == "SN-1"
    reference.run(held_rows(project[0], INPUTS, round(reading.hours * 3600)))
    assert reading.hours >= hours[-1] - 1 / 3600
    # The boot has added part of a tick.
    for name, expected in reference.reading().components.items():
        found = reading.components[name]
        assert (found.temperature_c, found.junction_c) == pytest.approx(
            (expected.temperature_c, expected.junction_c), abs=0.05
        )
        assert (found.fit, found.damage) == pytest.approx((expected.fit, expected.damage), rel=0.02)


@pytest.mark.parametrize("has_clock", [True, False])
def test_the_next_boot_counts_the_time_off(aged, power, has_clock):
    with power(clock_s=(aged["clock_s"] + 7200) * has_clock) as port, connect(port) as device:
        passed_s, off_s = (
            (device.counters().elapsed_us - aged["elapsed_us"]) / 1e6,
            3600 * device.read().system.off_h,
        )
    # It ran on after that record: for an interval of 36 s at most, and half a gap of 20 s.
    assert 0 <= passed_s - off_s <= 60
    assert (passed_s if has_clock else off_s) == pytest.approx(7200 * has_clock, abs=2)


def test_a_missing_channel_is_a_failed_sensor(power):
    with power(speed=200, adc="2000,2848,2548") as port, connect(port) as device:
        assert "sensor-failed" in next(device.stream(5)).system.flags
        assert device.counters().failed_inputs == ("t_amb",)


def test_it_runs_on_while_nobody_reads_its_line(project, saved, tmp_path):
    variables = {
        "WEARMETER_FLASH": str(tmp_path / "a.flash"),
        "WEARMETER_ADC": COUNTS,
        "WEARMETER_SPEED": "1000",
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "pipesize": 4096}
    with subprocess.Popen([build(project[1])], env=os.environ | variables, **pipes) as process:
        try:
            saved(lambda meter: meter["elapsed_us"] > 1000e6)
        finally:
            process.kill()


def test_a_history_moves_to_a_new_controller(aged, power, saved, tmp_path):
    file = tmp_path / "unit.json"
    with power() as port:
        assert run_json("set-serial", port, "Nº 7") == {"serial": "Nº 7", "previous": ""}
        taken = run_json("backup", port, file)
        with connect(port) as device:
            before = device.read()
    assert (taken["serial"], taken["hours"], taken["simulated"]) == (
        "Nº 7",
        before.hours,
        False,
    )
    with power("b", clock_s=CLOCK_S) as port:
        assert run_json("restore", port, file) == {"backup": taken, "notes": []}
        replaced = run_json("replace", port, "C1", "--prior-damage", 0.5)
        saved(lambda meter: meter["count"] == 3, "b")
    assert replaced["removed"]["damage"] == before.components["C1"].damage
    with power("b", clock_s=CLOCK_S) as port, connect(port) as device:
        after = device.read().components
        assert device.identity.serial == "Nº 7"
        assert [event.kind for event in device.events()] == ["serial-set", "restored", "replaced"]
    for name in ("Q1", "L1"):  # the journal keeps five digits of a stress
        assert after[name].stress == pytest.approx(before.components[name].stress, rel=1e-4)
        assert (after[name].hours, after[name].damage) == (
            before.components[name].hours,
            before.components[name].damage,
        )
    assert (after["C1"].hours, after["C1"].damage) == (0, 0.5)


def test_service_needs_consent_and_a_backup_does_not(power, tmp_path):
    with power(service=0) as port:
        assert "Wrote 0.000 h" in run("backup", port, tmp_path / "unit.json").stdout
        assert "service button" in run("restore", port, tmp_path / "unit.json", status=2).stderr
        with connect(port) as device:
            for attempt in (device.replace, device.set_serial):
                with pytest.raises(DeviceError, match="service button"):
                    attempt("Q1")
            assert device.events() == []


def test_bad_arguments_reach_no_unit(power):
    with power() as port, connect(port) as device:
        for attempt, arguments, message in [
            (device.replace, ["q1"], "Did you mean 'Q1'"),
            (device.replace, ["Q1", 1.5], "0 to 1"),
            (device.replace, ["Q1", float("nan")], "0 to 1"),
            (device.set_serial, ["é" * 11], "more than 20 bytes"),
            (device.set_serial, [" "], "blank"),
            (device.set_serial, ["a\udcff"], "not printable"),
        ]:
            with pytest.raises(InputError, match=message):
                attempt(*arguments)
        assert device.events() == []


def test_a_backup_replaces_only_its_own_past(aged, power, tmp_path):
    file = tmp_path / "unit.json"

    def refused(device, message):
        content = file.read_bytes()
        with pytest.raises(InputError, match=message):
            backup(device, file)
        assert file.read_bytes() == content

    with power() as port, connect(port) as device:
        file.write_text("my notes")
        refused(device, "not a backup")
        backup(device, file, overwrite=True)
        refused(device, "without a serial number, which may be another")
        device.set_serial("A")
        backup(device, file, overwrite=True)
        assert backup(device, file) == read_backup(file)
    with power("b", clock_s=CLOCK_S) as port, connect(port) as device:
        device.set_serial("B")
        refused(device, "another unit, 'test' 'A'")
        with pytest.raises(InputError, match="--other-unit"):
            restore(device, file)
        device.set_serial("A")
        refused(device, "the unit only 0.000 h")
        device.set_serial("B")
        restore(device, file, other_unit=True)
        assert device.identity.serial == "A"


def test_simulated_wear_goes_only_to_a_test_build_and_only_when_asked(project, power, tmp_path):
    file = tmp_path / "simulated.json"
    with power("t", "-DWM_TEST_BUILD") as port, connect(port) as device:
        Player(device, project[0]).play(held_rows(project[0], INPUTS, 900))
        assert backup(device, file).simulated
        Player(device, project[0])
        with pytest.raises(InputError, match="--simulated"):
            restore(device, file)
        restore(device, file, simulated=True)
        assert device.read().hours == 0.25
    assert not (tmp_path / "t.flash").exists()
    with power() as port, connect(port) as device, pytest.raises(DeviceError, match="never takes"):
        restore(device, file, simulated=True)


def test_a_damaged_file_is_refused(power, tmp_path):
    file = tmp_path / "unit.json"
    with power() as port, connect(port) as device:
        backup(device, file)
    text = file.read_text()
    for damaged, message in [
        (text[:-40], "not a whole backup"),
        ("[]", "not a whole backup"),
        (text.replace('"hours": 0.0', '"hours": 1.0'), "checksum"),
        (json.dumps(json.loads(text) | {"format_version": 2}), "Upgrade"),
    ]:
        file.write_text(damaged)
        with pytest.raises(InputError, match=message):
            read_backup(file)
    with pytest.raises(InputError, match="cannot be read"):
        read_backup(tmp_path / "absent.json")
