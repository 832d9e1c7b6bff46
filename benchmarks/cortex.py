"""Compiling for a Cortex-M and counting its instructions in unicorn."""

import struct
import subprocess
from pathlib import Path

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const

CORES = {
    "m0plus": ["-mcpu=cortex-m0plus", "-mfloat-abi=soft"],
    "m3": ["-mcpu=cortex-m3", "-mfloat-abi=soft"],
    "m4f": ["-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"],
}
SCRATCH, _STACK_TOP, _RETURN = 0x300000, 0x400000, 0x100
_REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{index}") for index in range(4)]


def library_sources(generated: Path) -> list:
    """The include flags and sources of a generated library."""
    library = generated / "firmware/lib/wearmeter"
    return [f"-I{library}", f"-I{library / 'model'}", *sorted(library.rglob("*.c"))]


class Program:
    """C functions that can be called one at a time."""

    def __init__(self, image: Path, core: str, sources: list, roots: list[str], flags=("-O2",)):
        common = ["-mthumb", "-std=c99", "-ffunction-sections", "-fdata-sections", "--specs=nano.specs"]
        link = ["-nostartfiles", f"-Wl,--gc-sections,-e,{roots[0]}", *(f"-Wl,-u,{root}" for root in roots)]
        command = ["arm-none-eabi-gcc", *CORES[core], *flags, *common, *link, *map(str, sources)]
        subprocess.run([*command, "-lm", "-o", str(image)], check=True)
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self._cpu.mem_map(0, _STACK_TOP)
        with image.open("rb") as stream:
            elf = ELFFile(stream)
            for segment in elf.iter_segments("PT_LOAD"):
                self._cpu.mem_write(segment["p_vaddr"], segment.data())
            loaded = [s for s in elf.iter_sections() if s["sh_flags"] & 2 and s["sh_type"] != "SHT_NOBITS"]
            self.flash_bytes = sum(section["sh_size"] for section in loaded)
            self.symbols = {
                s.name: (s["st_value"], s["st_size"])
                for s in elf.get_section_by_name(".symtab").iter_symbols()
            }
            self._functions = {
                s.name
                for s in elf.get_section_by_name(".symtab").iter_symbols()
                if s["st_info"]["type"] == "STT_FUNC"
            }
        self.visits: dict[int, int] = {}

    def write(self, layout: str, values, address: int = SCRATCH) -> int:
        self._cpu.mem_write(address, struct.pack(f"<{len(values)}{layout}", *values))
        return address

    def read(self, symbol: str, layout: str) -> tuple:
        return struct.unpack(
            f"<{layout}", self._cpu.mem_read(self.symbols[symbol][0], struct.calcsize(f"<{layout}"))
        )

    def call(self, function: str, *arguments: int) -> int:
        for register, value in zip(_REGISTERS, arguments, strict=False):
            self._cpu.reg_write(register, value)
        self._cpu.reg_write(arm_const.UC_ARM_REG_SP, _STACK_TOP)
        self._cpu.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | 1)
        self._cpu.emu_start(self.symbols[function][0] | 1, _RETURN)
        return self._cpu.reg_read(_REGISTERS[0])

    def count(self, function: str, *arguments: int) -> int:
        """The instructions that one call runs. `visits` gathers them by address."""
        before = sum(self.visits.values())

        def visit(_cpu, address, _size, _data):
            self.visits[address] = self.visits.get(address, 0) + 1

        hook = self._cpu.hook_add(unicorn.UC_HOOK_CODE, visit)
        self._cpu.ctl_flush_tb()  # code that was translated without the hook would not be counted
        self.call(function, *arguments)
        self._cpu.hook_del(hook)
        return sum(self.visits.values()) - before

    def stack_bytes(self, function: str, *arguments: int) -> int:
        """The deepest that the stack pointer goes in one call."""
        lowest = _STACK_TOP

        def watch(cpu, _address, _size, _data):
            nonlocal lowest
            lowest = min(lowest, cpu.reg_read(arm_const.UC_ARM_REG_SP))

        hook = self._cpu.hook_add(unicorn.UC_HOOK_CODE, watch)
        self._cpu.ctl_flush_tb()
        self.call(function, *arguments)
        self._cpu.hook_del(hook)
        return _STACK_TOP - lowest

    def profile(self, calls: int) -> dict[str, int]:
        """The counted instructions of each function, a call."""
        totals = {}
        for name in self._functions:
            start, size = self.symbols[name]
            totals[name] = sum(n for address, n in self.visits.items() if 0 <= address - (start & ~1) < size)
        return {
            name: round(n / calls) for name, n in sorted(totals.items(), key=lambda e: -e[1]) if n >= calls
        }
