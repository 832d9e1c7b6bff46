"""The C2000 port parses against mock headers. This is not TI's compiler, and only its flash set-up is run."""

import subprocess
import sys
from pathlib import Path

import pytest

from ports.echo_project import FIRMWARE, needs_compiler
from runtime.converters import needs, output

MOCKS = Path(__file__).with_name("c2000_mocks")
INCLUDES = [f"-I{folder}" for folder in (FIRMWARE / "ports", FIRMWARE / "lib" / "wearmeter", MOCKS)]


@needs_compiler
def test_c2000_port_parses_with_16_bit_octets() -> None:
    ports = FIRMWARE / "ports"
    command = [
        "arm-none-eabi-gcc",
        "-fsyntax-only",
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Wconversion",
        "-Werror",
    ]
    command += ["-D__TI_EABI__", "-DWM_OCTET_TYPE=uint16_t", *INCLUDES]
    sources = [*ports.glob("c2000/*.c"), ports / "common" / "record.c"]
    result = subprocess.run([*command, *sources], capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr


@needs("gcc")
@pytest.mark.skipif(sys.platform != "linux", reason="needs GNU ld to drop the calls that have no mock")
def test_prefetch_is_off_while_the_flash_banks_are_set_up(tmp_path: Path) -> None:
    sources = [FIRMWARE / "ports/c2000/record_flash.c", MOCKS / "flash_start.c"]
    flags = ["-D__TI_EABI__", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
    output("gcc", *flags, *INCLUDES, *sources, "-o", tmp_path / "start")
    assert output(tmp_path / "start").split() == ["prefetch-off", "banks", "prefetch-on"]
