"""`hil` through a pseudo-terminal whose line, adapter and device misbehave."""

import random
import sys
from contextlib import contextmanager

import pytest

from projects import run, run_json, write_project, write_table
from runtime.adapter import Adapter, noise
from runtime.bench import random_rows
from runtime.converters import CONVERTER, build, generate
from wearmeter import DeviceError, connect, to_json
from wearmeter.device.hil import hil, run_hil

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """The project's folder, its model, a mission, and the command that runs its test build."""
    folder = tmp_path_factory.mktemp("link")
    model, directory = generate(folder)
    return folder, model, random_rows(model, 1, 200), [build(directory, None, "-DWM_TEST_BUILD")]


@pytest.fixture(scope="module")
def through(rig, tmp_path_factory):
    folder, _, rows, command = rig

    def running(**faults):
        with Adapter(command, tmp_path_factory.mktemp("dev") / "ttyUSB0", **faults) as adapter:
            result = hil(folder, rows, adapter.port)
        assert result.passed
        assert not adapter.mishaps
        return result

    return running


@pytest.fixture(scope="module")
def clean(through):
    return through()


@pytest.fixture
def impatient(rig, tmp_path):
    @contextmanager
    def connected(**faults):
        with (
            Adapter(rig[3], tmp_path / "tty", **faults) as adapter,
            connect(adapter.port, patience_s=1) as device,
        ):
            yield device

    return connected


@pytest.mark.parametrize(
    "shares",
    [{"corrupt": 0.01}, {"lose": 0.003, "repeat": 0.003}],
    ids=["1 % corrupted", "lost and repeated"],
)
def test_noise_both_ways_changes_nothing(through, clean, shares):
    result = through(to_device=noise(1, **shares), to_host=noise(2, **shares))
    assert result.retries > 20
    assert (result.device, result.checks) == (clean.device, clean.checks)


def test_whole_requests_that_come_twice_count_once(through, clean):
    assert through(to_device=lambda octets: octets * 2).device == clean.device


def test_a_reset_in_mid_run_plays_the_profile_again(through, clean):
    result = through(mishaps={3000: "reset"})
    assert result.device == clean.device
    assert any("restarted" in note for note in result.notes)


def test_a_replugged_adapter_loses_nothing(through, clean):
    result = through(mishaps={2000: "replug", 4000: "replug"})
    assert (result.device, result.notes) == (clean.device, clean.notes)


@pytest.mark.parametrize(
    ("mishaps", "message"),
    [
        ({2000: "unplug"}, "Plug the adapter in again"),
        (dict.fromkeys(range(2000, 40_000, 2000), "reset"), "restarted in mid-run"),
    ],
    ids=["unplugged for good", "keeps resetting"],
)
def test_a_run_that_cannot_finish_says_why(rig, impatient, mishaps, message):
    _, model, rows, _ = rig
    with impatient(mishaps=mishaps) as device, pytest.raises(DeviceError, match=message):
        run_hil(device, model, lambda: (iter([rows]), []))


@pytest.mark.parametrize(
    ("to_host", "message"),
    [(lambda _: b"", "is silent"), (lambda _: random.Random(1).randbytes(3000), "no valid reply")],
    ids=["silence", "garbage"],
)
def test_a_device_that_does_not_answer_is_named(impatient, to_host, message):
    with pytest.raises(DeviceError, match=message), impatient(to_host=to_host):
        pass


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(DeviceError, match="ttyNone: cannot be opened"), connect(str(tmp_path / "ttyNone")):
        pass


def test_the_command_on_a_serial_port_and_with_the_wrong_model(rig, tmp_path):
    folder, model, rows, command = rig
    columns = {each.name: values for each, values in zip(model.inputs, rows.values, strict=True)}
    profile = write_table(tmp_path / "profile.csv", time_s=range(len(rows)), **columns)
    other = write_project(tmp_path / "other", CONVERTER.replace("0.05*iac", "0.06*iac"))
    with Adapter(command, tmp_path / "ttyACM0") as adapter:
        printed = run_json("hil", folder, profile, "--target", adapter.port)
        with connect(adapter.port) as device:
            assert printed["device"] == to_json(device.read())
        refusal = run("hil", other, profile, "--target", adapter.port, status=2)
    assert printed["passed"]
    assert model.hash in refusal.stderr
    assert "wearmeter flash" in refusal.stderr
