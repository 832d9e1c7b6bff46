"""What the linked images hold, and the QEMU port on QEMU."""

import random
import re
import shutil
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

from ports.echo_project import needs_compiler
from wearmeter.device.build import Image

pytestmark = needs_compiler

FLOAT_OR_HEAP = re.compile(r"__aeabi_([df]|u?[il]2[df])|[sd]f\d$|alloc|sbrk|^(exp|log|pow|sqrt)f?$")
RECORD_START = {"nucleo_g474re": 0x0807_0000, "disco_f407vg": 0x080A_0000}


@pytest.mark.parametrize("environment", ["qemu", *RECORD_START])
def test_port_is_small_and_free_of_float_and_heap(
    echo_image: Callable[[str], Image], environment: str
) -> None:
    image = echo_image(environment)
    assert not [name for name in image.symbols if FLOAT_OR_HEAP.search(name)]
    assert image.flash_bytes < 4500


@pytest.mark.parametrize("environment", RECORD_START)
def test_neither_elf_nor_bin_reaches_the_record(
    echo_image: Callable[[str], Image], environment: str, tmp_path: Path
) -> None:
    image = echo_image(environment)
    with image.path.open("rb") as stream:
        loaded = [each for each in ELFFile(stream).iter_segments("PT_LOAD") if each["p_filesz"]]
    assert min(each["p_paddr"] for each in loaded) == 0x0800_0000
    assert max(each["p_paddr"] + each["p_filesz"] for each in loaded) < RECORD_START[environment]
    binary = tmp_path / "firmware.bin"
    subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", image.path, binary], check=True, timeout=60)
    assert binary.stat().st_size == image.flash_bytes


@pytest.mark.skipif(shutil.which("qemu-system-arm") is None, reason="qemu-system-arm is not on PATH")
def test_qemu_echoes_every_octet_of_a_burst(echo_image: Callable[[str], Image]) -> None:
    command = ["qemu-system-arm", "-M", "netduinoplus2", "-display", "none", "-monitor", "none"]
    command += ["-serial", "stdio", "-kernel", str(echo_image("qemu").path)]
    burst = random.Random(0).randbytes(4000)  # fits a pipe, and wraps the queues several times
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu:
        assert qemu.stdin and qemu.stdout
        watchdog = threading.Timer(60, qemu.kill)
        watchdog.start()
        try:
            assert qemu.stdout.read(1) == b">"
            qemu.stdin.write(burst)
            qemu.stdin.flush()
            assert qemu.stdout.read(len(burst)) == burst
        finally:
            watchdog.cancel()
            qemu.kill()
