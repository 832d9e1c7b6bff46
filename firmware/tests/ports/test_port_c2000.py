"""The C2000 port parses against mock headers. This is not TI's compiler, and nothing here runs the port."""

import subprocess
from pathlib import Path

from ports.echo_project import FIRMWARE, needs_compiler


@needs_compiler
def test_c2000_port_parses_with_16_bit_octets() -> None:
    ports = FIRMWARE / "ports"
    includes = [ports, FIRMWARE / "lib" / "wearmeter", Path(__file__).with_name("c2000_mocks")]
    command = [
        "arm-none-eabi-gcc",
        "-fsyntax-only",
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Wconversion",
        "-Werror",
    ]
    command += ["-D__TI_EABI__", "-DWM_OCTET_TYPE=uint16_t", *(f"-I{folder}" for folder in includes)]
    sources = [*ports.glob("c2000/*.c"), ports / "common" / "record.c"]
    result = subprocess.run([*command, *sources], capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
