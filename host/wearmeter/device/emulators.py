"""Firmware running on this computer, behind a port that pyserial can open."""

import hashlib
import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from wearmeter.errors import ToolError

_WARNINGS = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror")
_COMPILE_TIMEOUT_S = 900  # zig builds a C library on its first run, which for Windows takes minutes
_APPLE_STUBS = Path("/usr/bin")
_NEW_PROCESS_GROUP = 0x200  # subprocess names it only on Windows


def host_compiler() -> str | None:
    """The path of this computer's own C compiler. Without one, `compile_native` turns to the `cc` extra's."""
    paths = (shutil.which(name) for name in (os.environ.get("CC"), "cc", "gcc", "clang") if name)
    return next((path for path in paths if path and not _is_apple_stub(path)), None)


def _is_apple_stub(compiler: str) -> bool:
    """Until macOS has its developer tools, its compilers only open a dialog that offers them."""
    if sys.platform != "darwin" or Path(compiler).parent != _APPLE_STUBS:
        return False
    try:
        asked = subprocess.run([_APPLE_STUBS / "xcode-select", "-p"], capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return True
    # An upgrade of macOS can remove the tools and leave them selected.
    return asked.returncode != 0 or not Path(os.fsdecode(asked.stdout.strip()), "usr", "bin").is_dir()


def _compiler_command() -> list[str]:
    if compiler := host_compiler():
        return [compiler]
    if importlib.util.find_spec("ziglang") is not None:
        return [sys.executable, "-m", "ziglang", "cc"]
    raise ToolError(
        "No C compiler (cc, gcc or clang) is on PATH. Install wearmeter's `cc` extra, which brings one "
        '(pip install ".[cc]", or pip install ziglang), or your system\'s (Debian: gcc), or set CC.'
    )


def _compiled(command: list[str], sources: list[Path], program: Path) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(
            [*command, *sources, "-o", program], capture_output=True, timeout=_COMPILE_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise ToolError(
            f"{command[0]} did not finish in {_COMPILE_TIMEOUT_S} s. Try another in CC."
        ) from None


def compile_native(
    generated_dir: Path, flags: Sequence[str] = ("-O1", "-DWM_TEST_BUILD"), main: Path | None = None
) -> Path:
    """Build the reference application, or another `main`, for this computer. An unchanged build is reused."""
    compiler = _compiler_command()
    firmware = generated_dir.resolve() / "firmware"
    library = firmware / "lib" / "wearmeter"
    runtime = sorted(library.rglob("*.c"))
    own = [main] if main else [firmware / "app" / "main.c", firmware / "ports" / "native" / "port.c"]
    sources = [*runtime, *own]
    includes = [f"-I{folder}" for folder in (library, library / "model", firmware / "ports")]
    command = [*compiler, *_WARNINGS, *flags, *includes]
    headers = sorted([*firmware.rglob("*.h"), *(main.parent.glob("*.h") if main else ())])
    variant = hashlib.sha256(repr([command, sources]).encode()).hexdigest()[:8]
    content = hashlib.sha256(b"".join(path.read_bytes() for path in sources + headers)).hexdigest()[:12]
    program = firmware.parent / ".native" / f"{variant}-{content}{'.exe' if sys.platform == 'win32' else ''}"
    if not program.exists():
        program.parent.mkdir(exist_ok=True)
        for stale in program.parent.glob(f"{variant}-*"):
            with suppress(OSError):
                stale.unlink()
        # A folder of its own, because a linker for Windows leaves more files beside the program.
        with tempfile.TemporaryDirectory(dir=program.parent, ignore_cleanup_errors=True) as folder:
            unfinished, joined = Path(folder, program.name), Path(folder, "library.c")
            names = (path.relative_to(library).as_posix() for path in runtime)
            joined.write_text("".join(f"#include <{name}>\n" for name in names), encoding="utf-8")
            # As one file it compiles in half the time. A file that a user added may have to stand alone.
            done = _compiled(command, [joined, *own], unfinished)
            if done.returncode != 0 and (done := _compiled(command, sources, unfinished)).returncode != 0:
                lines = "\n".join(done.stderr.decode(errors="replace").splitlines()[:20])
                raise ToolError(
                    f"{generated_dir}: the native build failed.\n{lines}\nMend it, or generate again."
                )
            # Another command may have built the same and be running it, and Windows cannot replace that.
            if not program.exists():
                unfinished.replace(program)
    return program


def _qemu_obstacle() -> str | None:
    """Why QEMU cannot be the device on this system, even if it is installed."""
    return "QEMU for Windows drops octets from its standard input" if sys.platform == "win32" else None


def qemu_command(image: Path) -> list[str]:
    if obstacle := _qemu_obstacle():
        raise ToolError(f"{obstacle}. Use --target native, or run wearmeter under WSL.")
    if (qemu := shutil.which("qemu-system-arm")) is None:
        raise ToolError(
            "qemu-system-arm is not on PATH. Install it (Debian: qemu-system-arm), or use --target native."
        )
    line = ["-chardev", "stdio,id=line,signal=off", "-serial", "chardev:line"]
    return [qemu, "-M", "netduinoplus2", "-display", "none", "-monitor", "none", *line, "-kernel", str(image)]


class Emulator:
    """A program whose standard input and output are the serial line, served on a loopback port as `url`."""

    def __init__(self, command: Sequence[str], variables: Mapping[str, str] | None = None) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the emulator)
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            env={**os.environ, **(variables or {})},
            start_new_session=True,  # Ctrl-C is the command's to handle, not the emulator's
            creationflags=_NEW_PROCESS_GROUP if sys.platform == "win32" else 0,  # the same, on Windows
        )
        if sys.platform == "linux" and Path(command[0]).name.startswith("qemu"):
            # Its threads wake each other for every octet, which is three times quicker on one core.
            with suppress(OSError):
                cores = sorted(os.sched_getaffinity(0))
                os.sched_setaffinity(self._process.pid, {cores[self._process.pid % len(cores)]})
        self._server = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        for pump in (self._to_device, self._from_device):
            threading.Thread(target=pump, daemon=True).start()

    def _to_device(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            while True:
                self._client = client = self._server.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with client, suppress(ConnectionResetError, ConnectionAbortedError):
                    while octets := client.recv(4096):
                        self._process.stdin.write(octets)

    def _from_device(self) -> None:
        assert self._process.stdout is not None
        with suppress(OSError, ValueError):
            while octets := self._process.stdout.read(4096):
                if self._client is not None:
                    with suppress(OSError):
                        self._client.sendall(octets)
        self._hang_up()

    def _hang_up(self) -> None:
        for each in filter(None, (self._server, self._client)):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def diagnose(self) -> str | None:
        """Why the program has ended, if it has."""
        if (status := self._process.poll()) is None:
            return None
        self._log.seek(0)
        said = self._log.read(2000).decode(errors="replace").strip()
        return f"the emulated device stopped with status {status}. {said or 'Generate and build it again.'}"

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._hang_up()
        for stream in filter(None, (self._process.stdin, self._process.stdout, self._log)):
            stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
