"""Compiling for a Cortex-M and counting its instructions in unicorn."""

import configparser
import struct
import subprocess
from pathlib import Path

from elftools.elf.elffile import ELFFile

from wearmeter.device._cortex import _STACK_TOP, Cortex

CORES = {
    "m0plus": ["-mcpu=cortex-m0plus", "-mfloat-abi=soft"],
    "m3": ["-mcpu=cortex-m3", "-mfloat-abi=soft"],
    "m4f": ["-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"],
}


def library_sources(generated: Path) -> list:
    """The include flags and sources of a generated library."""
    library = generated / "firmware/lib/wearmeter"
    return [f"-I{library}", f"-I{library / 'model'}", *sorted(library.rglob("*.c"))]


def shipped_flags(generated: Path) -> list[str]:
    settings = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=";")
    settings.read(generated / "platformio.ini", encoding="utf-8")
    return [flag for flag in settings["env"]["build_flags"].split() if flag.startswith(("-O", "-f"))]


class Program(Cortex):
    """C functions that can be called one at a time."""

    def __init__(self, image: Path, core: str, sources: list, roots: list[str], flags=("-O2",)):
        common = ["-mthumb", "-std=c99", "-ffunction-sections", "-fdata-sections", "--specs=nano.specs"]
        link = ["-nostartfiles", f"-Wl,--gc-sections,-e,{roots[0]}", *(f"-Wl,-u,{root}" for root in roots)]
        command = ["arm-none-eabi-gcc", *CORES[core], *flags, *common, *link, *map(str, sources)]
        subprocess.run([*command, "-lm", "-o", str(image)], check=True)
        super().__init__(image, refill=1 if core == "m0plus" else 2)
        with image.open("rb") as stream:
            sections = ELFFile(stream).iter_sections()
            loaded = [s for s in sections if s["sh_flags"] & 2 and s["sh_type"] != "SHT_NOBITS"]
            self.flash_bytes = sum(section["sh_size"] for section in loaded)

    def read(self, symbol: str, layout: str) -> tuple:
        return struct.unpack(
            f"<{layout}", self._cpu.mem_read(self.symbols[symbol][0], struct.calcsize(f"<{layout}"))
        )

    def count(self, function: str, *arguments: int) -> int:
        return self.cost(function, *arguments).instructions

    def stack_bytes(self, function: str, *arguments: int) -> int:
        """The deepest that the stack pointer goes in one call."""
        lowest = _STACK_TOP

        def watch(cpu, _address, _size, _data):
            nonlocal lowest
            lowest = min(lowest, cpu.reg_read(self._arm.UC_ARM_REG_SP))

        self.watch(watch, function, *arguments)
        return _STACK_TOP - lowest

    def profile(self, calls: int) -> dict[str, int]:
        """The counted instructions of each function, a call."""
        totals = {}
        for name, start, size in self.functions:
            own = sum(n for address, n in self.visits.items() if 0 <= address - start < size)
            totals[name] = totals.get(name, 0) + own
        return {
            name: round(n / calls) for name, n in sorted(totals.items(), key=lambda e: -e[1]) if n >= calls
        }
