"""The monitor, as a person and a script use it."""

import csv
import json
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

from projects import run, run_json
from units import HOSTILE, Cable
from wearmeter import InputError
from wearmeter.device.build import arm_tools_missing
from wearmeter.device.monitor_log import MonitorLog
from wearmeter.device.readout import Sample, monitor
from wearmeter.device.targets import connect

COMMAND = [sys.executable, "-m", "wearmeter", "monitor"]


def _until(happened: Callable[[], object]) -> None:
    deadline = time.monotonic() + 180
    while not happened():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def _text(path: Path) -> str:
    return path.read_text("utf-8") if path.exists() else ""


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(_text(path).splitlines()))


def _played(project: Path) -> list[str]:
    return ["--project", str(project), "--profile", str(project / "profile.csv")]


@contextmanager
def _running(folder: Path, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    with (folder / "out").open("wb") as out, (folder / "err").open("wb") as err:
        process = subprocess.Popen(
            [*COMMAND, *map(str, arguments)],
            stdout=out,
            stderr=err,
            # A test run in the background would pass its ignored Ctrl-C on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            yield process
        finally:
            process.kill()
            process.wait()
    assert "Traceback" not in _text(folder / "err")


def test_ports_are_listed_and_a_missing_one_is_explained(tmp_path: Path) -> None:
    assert isinstance(run_json("monitor")["ports"], list)
    assert "cannot be opened" in run("monitor", tmp_path / "none", status=2).stderr


@pytest.mark.usefixtures("compiler")
def test_a_script_gets_a_line_a_reading_until_the_profile_ends(project: Path) -> None:
    done = run("monitor", "native", *_played(project), "--step-h", 600, "--every", 0, "--json")
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(each["hours"], each["emulated"]) for each in records] == [(600 * n, True) for n in (1, 2, 3, 4)]


@pytest.mark.usefixtures("compiler")
def test_names_stay_text_in_a_pipe_and_in_the_log(hostile: Path, tmp_path: Path) -> None:
    done = run("monitor", "native", *_played(hostile), "--count", 1, "--log", tmp_path / "log.csv")
    assert "SIMULATED" in done.stdout and "\x1b" not in done.stdout + _text(tmp_path / "log.csv")
    assert all(name in done.stdout for name in HOSTILE if name.isprintable())
    assert {"'=cmd()", HOSTILE[0], HOSTILE[4], ""} < {row["component"] for row in _rows(tmp_path / "log.csv")}


@pytest.mark.usefixtures("compiler")
def test_a_log_is_appended_to_and_no_other_file_is(project: Path, tmp_path: Path) -> None:
    (sample,) = monitor("native", project=project, profile=project / "profile.csv", step_h=1e4)
    assert isinstance(sample, Sample)
    for name, lines in (("log.csv", 1 + 3 + 1 + 3), ("log.jsonl", 3)):
        with MonitorLog(tmp_path / name) as log:
            log.write(sample)
        with (tmp_path / name).open("a") as stream:
            stream.write("torn")
        with MonitorLog(tmp_path / name) as log:
            log.write(sample)
        found = _text(tmp_path / name).splitlines()
        assert len(found) == lines and "torn" in found and found.count(found[-1]) == 2
    before = _text(project / "profile.csv")
    with pytest.raises(InputError, match="not a monitor's log"):
        MonitorLog(project / "profile.csv")
    assert _text(project / "profile.csv") == before


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_loses_no_row(cable: Cable, tmp_path: Path, name: str) -> None:
    cable.plug()
    with _running(tmp_path, cable.port, "--every", 0, "--json", "--log", tmp_path / "log.jsonl") as process:
        _until(lambda: _text(tmp_path / "out").count("\n") >= 5)
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == 0
    logged = _text(tmp_path / "log.jsonl")
    assert logged.startswith(_text(tmp_path / "out")) and all(map(json.loads, logged.splitlines()))


def test_a_replug_is_ridden_out_and_another_unit_is_named(cable: Cable, tmp_path: Path) -> None:
    log = tmp_path / "log.csv"
    cable.plug()
    with connect(cable.port) as device:
        device.set_serial("first")
    with _running(tmp_path, cable.port, "--every", 0.05, "--log", log) as process:
        _until(lambda: len(_rows(log)) >= 6)
        cable.unplug()
        _until(lambda: "NO ANSWER" in _text(tmp_path / "err"))
        before = _rows(log)
        cable.flash.unlink()
        cable.plug()
        _until(lambda: len(_rows(log)) >= len(before) + 3)
        assert process.poll() is None
    assert {row["serial"] for row in before} == {"first"} and _rows(log)[: len(before)] == before
    assert _rows(log)[-1]["serial"] == ""


def test_a_unit_that_stays_away_ends_a_script(cable: Cable, tmp_path: Path) -> None:
    cable.plug()
    with _running(tmp_path, cable.port, "--wait", 0, "--log", tmp_path / "log.csv") as process:
        _until(lambda: _rows(tmp_path / "log.csv"))
        cable.unplug()
        assert process.wait(60) == 2
    assert (
        "Plug the adapter in again" in _text(tmp_path / "err") and len(_rows(tmp_path / "log.csv")) % 3 == 0
    )


def test_a_real_terminal_against_qemu(hostile: Path, tmp_path: Path) -> None:
    if missing := [*arm_tools_missing(), *(n for n in ("tmux", "qemu-system-arm") if not shutil.which(n))]:
        pytest.skip(f"{', '.join(missing)} not on PATH")

    def tmux(*arguments: str) -> str:
        server = ["tmux", "-u", "-f", "/dev/null", "-S", "tmux"]
        return subprocess.run(
            [*server, *arguments], cwd=tmp_path, capture_output=True, encoding="utf-8"
        ).stdout

    command = shlex.join(
        [*COMMAND, "qemu", *_played(hostile), "--step-h", "5", "--every", "0.2", "--log", "l.csv"]
    )
    tmux("new-session", "-d", "-x", "80", "-y", "24", f"trap : INT; {command}; echo status $?; sleep 600")
    try:
        _until(lambda: len(_rows(tmp_path / "l.csv")) >= 3 * 8 or "status" in tmux("capture-pane", "-p"))
        screen = tmux("capture-pane", "-p", "-S", "-100")
        tmux("send-keys", "C-c")
        _until(lambda: "status" in tmux("capture-pane", "-p"))
        assert "status 0" in tmux("capture-pane", "-p") and tmux("display", "-p", "#{pane_title}") != "t\n"
    finally:
        tmux("kill-server")
    assert screen.count("SIMULATED") == screen.count("Converter") == 1, screen  # redrawn in place
    assert all(text in screen for text in ("Life left", " y ", "=cmd()", r"\x1b[31m", "Ctrl-C stops")), screen
    assert len(_rows(tmp_path / "l.csv")) % 8 == 0
