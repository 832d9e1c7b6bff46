"""Building and uploading a generated project with PlatformIO."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wearmeter.device._offline import prepare_offline_home
from wearmeter.errors import InputError, ToolError, did_you_mean

ENVIRONMENTS = ("qemu", "nucleo_g474re", "disco_f407vg", "nucleo_g474re_test", "disco_f407vg_test")

_COMPILER = "arm-none-eabi-gcc"
_EMULATOR = "qemu-system-arm"
_OFFLINE_TIMEOUT_S = 300.0
_STOCK_TIMEOUT_S = 1200.0  # the first run downloads a toolchain
_QUOTED_LINES = 15
# No name, ARM's $t and $d, and LTO's for a source file, which ends in digits that change with each build.
_MARKER = re.compile(r"|\$.*|.+\.c(c|pp)?\.[0-9a-f]+")
_TELLING_LINE = re.compile(r"error|undefined reference|multiple definition|overflowed|\bld(\.exe)?: ", re.I)


@dataclass(frozen=True)
class Image:
    """A linked firmware."""

    path: Path  # the ELF file
    environment: str
    flash_bytes: int
    ram_bytes: int  # static data, without the stack
    symbols: frozenset[str]


def arm_tools_missing() -> list[str]:
    """The names of the ARM compiler and emulator that are not on PATH."""
    return [tool for tool in (_COMPILER, _EMULATOR) if shutil.which(tool) is None]


def build_image(generated_dir: Path, environment: str) -> Image:
    """Build one of `ENVIRONMENTS` in the folder that `wearmeter generate` wrote.

    With arm-none-eabi-gcc on PATH this uses no network. Without it, PlatformIO downloads its `ststm32`
    platform and toolchain the first time.
    """
    project_dir = _checked_project(generated_dir, environment)
    if shutil.which(_COMPILER):
        home = prepare_offline_home(project_dir)
        build_dir, variables, timeout_s = home.build_dir, home.variables, _OFFLINE_TIMEOUT_S
        options = ["--project-conf", str(home.config)]
        remedy = (
            "If you edited these files, mend the lines above or run `wearmeter generate` again. "
            "If a standard header or library is missing, install newlib (Debian: libnewlib-arm-none-eabi)."
        )
    else:
        build_dir, variables, timeout_s = _stock_build_dir(project_dir), None, _STOCK_TIMEOUT_S
        options = []
        remedy = (
            f"{_COMPILER} is not on PATH, so PlatformIO needs the network to fetch its own. Connect, or "
            "install the compiler (Debian: gcc-arm-none-eabi and libnewlib-arm-none-eabi)."
        )
    status, output = _platformio(project_dir, ["--environment", environment, *options], variables, timeout_s)
    if status != 0:
        raise ToolError(f"{project_dir}: building {environment} failed.\n{_telling_lines(output)}\n{remedy}")
    return _read_image(build_dir / environment / "firmware.elf", environment)


def flash_image(generated_dir: Path, environment: str, upload_port: str | None = None) -> None:
    """Build on PlatformIO's stock platform, which it downloads once, and upload. The record is kept."""
    project_dir = _checked_project(generated_dir, environment)
    if environment == "qemu":
        boards = [name for name in ENVIRONMENTS if name != "qemu"]
        raise InputError(f"The qemu image runs only in the emulator. Flash one of: {', '.join(boards)}.")
    options = ["--environment", environment, "--target", "upload"]
    if upload_port is not None:
        options += ["--upload-port", upload_port]
    status, output = _platformio(project_dir, options, None, _STOCK_TIMEOUT_S)
    if status != 0:
        raise ToolError(
            f"{project_dir}: uploading {environment} failed.\n{_telling_lines(output)}\n"
            "Check that the board's ST-LINK is plugged in and that no debugger holds it. "
            "The first upload also needs the network, to fetch PlatformIO's ststm32 platform."
        )


def _checked_project(generated_dir: Path, environment: str) -> Path:
    if environment not in ENVIRONMENTS:
        raise InputError(
            f"There is no environment {environment!r}. {did_you_mean(environment, ENVIRONMENTS)}"
        )
    project_dir = Path(generated_dir).resolve()
    for needed in ("platformio.ini", "firmware/lib/wearmeter/model"):
        if not (project_dir / needed).exists():
            raise InputError(f"{project_dir}: {needed} is missing. Run `wearmeter generate` first.")
    return project_dir


def _stock_build_dir(project_dir: Path) -> Path:
    return project_dir / ".pio" / "build"


def _platformio(
    project_dir: Path, options: list[str], variables: dict[str, str] | None, timeout_s: float
) -> tuple[int, str]:
    """The exit status and output of `platformio run`; `variables` default to the user's own."""
    if variables is None:
        variables = {**os.environ, "PLATFORMIO_BUILD_DIR": str(_stock_build_dir(project_dir))}
    # A file, not a pipe: a compiler that outlived PlatformIO would hold a pipe open for ever.
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "platformio", "run", *options],
            cwd=project_dir,
            env={**variables, "PYTHONIOENCODING": "utf-8", "PLATFORMIO_NO_ANSI": "true"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # ignored on Windows
        )
        try:
            status = process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            raise ToolError(
                f"{project_dir}: PlatformIO did not finish in {timeout_s:.0f} s. "
                "Run `pio run -v` in that folder to see where it stops."
            ) from None
        finally:
            if process.poll() is None:
                _kill_with_children(process)
        log.seek(0)
        return status, log.read().decode(errors="replace")


def _kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "win32":
            subprocess.run(
                ["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, timeout=30
            )
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _telling_lines(output: str) -> str:
    """The first diagnostics in PlatformIO's output, or else how it ended."""
    lines = [line.rstrip() for line in output.splitlines() if line.strip()]
    telling = [line for line in lines if _TELLING_LINE.search(line) and not line.startswith("***")]
    chosen = list(dict.fromkeys(telling))[:_QUOTED_LINES] or lines[-_QUOTED_LINES:]
    return "\n".join(f"  {line}" for line in chosen)


def _read_image(path: Path, environment: str) -> Image:
    from elftools.common.exceptions import ELFError
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    try:
        with path.open("rb") as stream:
            sections = list(ELFFile(stream).iter_sections())
            placed = [section for section in sections if section["sh_flags"] & SH_FLAGS.SHF_ALLOC]
            return Image(
                path=path,
                environment=environment,
                flash_bytes=sum(each["sh_size"] for each in placed if each["sh_type"] != "SHT_NOBITS"),
                ram_bytes=sum(each["sh_size"] for each in placed if each["sh_flags"] & SH_FLAGS.SHF_WRITE),
                symbols=frozenset(
                    symbol.name
                    for table in sections
                    if isinstance(table, SymbolTableSection)
                    for symbol in table.iter_symbols()
                    if symbol["st_info"]["type"] != "STT_FILE" and not _MARKER.fullmatch(symbol.name)
                ),
            )
    except (OSError, ELFError) as error:
        raise ToolError(
            f"{path}: PlatformIO left no readable image ({error}). Delete the .pio folder and build again."
        ) from error
