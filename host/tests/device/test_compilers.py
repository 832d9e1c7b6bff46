"""Finding a C compiler, and the native port on computers that have none."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

from units import small_project
from wearmeter.device import emulators, generate
from wearmeter.device.emulators import compile_native, host_compiler, qemu_command
from wearmeter.device.hil import hil
from wearmeter.errors import ToolError
from wearmeter.starter import demo

needs_zig = pytest.mark.skipif(
    not importlib.util.find_spec("ziglang"), reason="the cc extra is not installed"
)


@pytest.fixture
def empty_path(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> Path:
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.delenv("CC", raising=False)
    return folder


def script(path: Path, body: str) -> None:
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@needs_zig
def test_hil_runs_with_no_compiler_on_path(empty_path: Path, tmp_path: Path) -> None:
    project = small_project(tmp_path / "Prüfstand 2")
    assert host_compiler() is None
    assert hil(project, project / "profile.csv", "native").passed
    assert len(list((project / "generated" / ".native").iterdir())) == 1


@needs_zig
@pytest.mark.parametrize("target", ["x86_64-windows-gnu", "aarch64-macos"])
def test_the_native_port_compiles_for_windows_and_macos(project: Path, tmp_path: Path, target: str) -> None:
    """Without linking, for which zig would first build a C library."""
    firmware = generate(project).directory / "firmware"
    includes = [f"-I{firmware / folder}" for folder in ("lib/wearmeter", "lib/wearmeter/model", "ports")]
    for source in ("ports/native/port.c", "app/main.c"):
        command = [sys.executable, "-m", "ziglang", "cc", "-target", target, *emulators._WARNINGS, *includes]
        command += ["-c", str(firmware / source), "-o", str(tmp_path / "unit.o")]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr


def test_without_any_compiler_the_extra_is_named(
    empty_path: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(ToolError, match=r'pip install "\.\[cc\]"'):
        compile_native(tmp_path)
    with pytest.raises(ToolError, match=r"\[cc\]"):
        demo(tmp_path / "demo")
    assert not (tmp_path / "demo").exists()


@pytest.mark.skipif(os.name == "nt", reason="the stand-ins are scripts")
@pytest.mark.parametrize("tools", ["installed", "never installed", "removed by an upgrade"])
def test_apples_compilers_count_only_with_the_developer_tools(
    empty_path: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path, tools: str
) -> None:
    for name in ("cc", "gcc", "clang"):
        script(empty_path / name, "exit 1")
    script(empty_path / "xcode-select", "exit 2" if tools == "never installed" else f"echo '{tmp_path}'")
    if tools == "installed":
        (tmp_path / "usr" / "bin").mkdir(parents=True)
    monkeypatch.setattr(emulators, "_APPLE_STUBS", empty_path)
    monkeypatch.setattr(sys, "platform", "darwin")
    assert host_compiler() == (str(empty_path / "cc") if tools == "installed" else None)

    script(tmp_path / "own-gcc", "exit 0")
    monkeypatch.setenv("CC", str(tmp_path / "own-gcc"))
    assert host_compiler() == str(tmp_path / "own-gcc")


def test_qemu_is_refused_on_windows(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(ToolError, match="Use --target native"):
        qemu_command(Path("firmware.elf"))
