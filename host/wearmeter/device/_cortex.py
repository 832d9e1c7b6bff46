"""Calls an image's functions on an emulated Cortex-M, and counts what they run."""

import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, cast

SCRATCH, _STACK_TOP, _RETURN = 0x30000000, 0x30100000, 0x30000100
INPUTS, METER = SCRATCH + 0x1000, SCRATCH + 0x2000
_PAGE = 0x1000
# A mask and a pattern for an instruction's first halfword and for its second, and its cycles beyond one,
# from Arm's Cortex-M4 Technical Reference Manual. A division takes its longest.
_SLOW = [
    (0xFFD0, 0xFB90, 0x00F0, 0x00F0, 11),  # SDIV, UDIV
    (0xFFB0, 0xEE80, 0x0F50, 0x0A00, 13),  # VDIV
    (0xFFA0, 0xEE00, 0x0F10, 0x0A00, 2),  # VMLA and its kin
    (0xFFB0, 0xEEA0, 0x0F10, 0x0A00, 2),  # VFMA, VFMS
    (0xFFB0, 0xEE90, 0x0F10, 0x0A00, 2),  # VFNMA, VFNMS
]


def _words_moved(first: int, second: int) -> int:
    """By a load or store. Unicorn's memory hook would tell, but it derails the code after an IT block."""
    if first & 0xF600 == 0xB400:  # PUSH, POP
        return (first & 0x1FF).bit_count()
    if first >> 12 == 0xC:  # LDM, STM
        return (first & 0xFF).bit_count()
    if first & 0xFE40 == 0xE800:  # their wide forms
        return second.bit_count()
    if first & 0xFE40 == 0xE840:  # LDRD, STRD; or a table branch
        return 2 if first & 0x120 else 1
    if first & 0xFE00 == 0xEC00 and first & 0x180:  # VLDR, VSTR; or VLDM, VSTM
        return 1 + (second >> 8 & 1) if first & 0x120 == 0x100 else second & 0xFF
    return int(0x4800 <= first < 0xA000 or first & 0xFE00 == 0xF800)


class Cost(NamedTuple):
    instructions: int
    cycles: int  # an estimate, with no wait states


class Cortex:
    """`refill` is the cycles that a taken branch loses: 1 to 3 on an M3 or M4, and 1 on an M0+."""

    def __init__(self, image: Path, refill: int = 2) -> None:
        import unicorn
        from elftools.elf.elffile import ELFFile
        from unicorn import arm_const

        self._refill, self._each_instruction, self._arm = refill, unicorn.UC_HOOK_CODE, arm_const
        mode = unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        self._cpu = cast(Any, unicorn).Uc(unicorn.UC_ARCH_ARM, mode)  # it is only partly typed
        self._cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self._cpu.mem_map(SCRATCH, _STACK_TOP - SCRATCH)
        with image.open("rb") as stream:
            elf: Any = ELFFile(stream)
            segments = list(elf.iter_segments("PT_LOAD"))
            spans = ((each["p_vaddr"], each["p_vaddr"] + each["p_memsz"]) for each in segments)
            for page in {page for start, end in spans for page in range(start // _PAGE, end // _PAGE + 1)}:
                self._cpu.mem_map(page * _PAGE, _PAGE)
            for segment in segments:
                self._cpu.mem_write(segment["p_vaddr"], segment.data())
            symbols = list(elf.get_section_by_name(".symtab").iter_symbols())
        self.symbols = {each.name: (each["st_value"], each["st_size"]) for each in symbols}
        self.functions = [
            (each.name, each["st_value"] & ~1, each["st_size"])
            for each in symbols
            if each["st_info"]["type"] == "STT_FUNC"
        ]
        self.visits = Counter[int]()  # of each address, over all that was counted

    def write(self, layout: str, values: Any, address: int = INPUTS) -> int:
        self._cpu.mem_write(address, struct.pack(f"<{len(values)}{layout}", *values))
        return address

    def call(self, function: str, *arguments: int) -> int:
        for index, value in enumerate(arguments):
            self._cpu.reg_write(getattr(self._arm, f"UC_ARM_REG_R{index}"), value & 0xFFFFFFFF)
        self._cpu.reg_write(self._arm.UC_ARM_REG_SP, _STACK_TOP)
        self._cpu.reg_write(self._arm.UC_ARM_REG_LR, _RETURN | 1)
        self._cpu.emu_start(self.symbols[function][0] | 1, _RETURN)
        return int(self._cpu.reg_read(self._arm.UC_ARM_REG_R0))

    def watch(self, visit: Any, function: str, *arguments: int) -> None:
        hook = self._cpu.hook_add(self._each_instruction, visit)
        self._cpu.ctl_flush_tb()  # code that was translated without the hook would not be seen
        self.call(function, *arguments)
        self._cpu.hook_del(hook)
        self._cpu.ctl_flush_tb()

    def _halfwords(self, address: int) -> tuple[int, int]:
        return cast(tuple[int, int], struct.unpack("<HH", self._cpu.mem_read(address, 4)))

    def _conditional(self, address: int) -> Iterator[int]:
        """The instructions under an IT at this address."""
        first = self._halfwords(address)[0]
        mask = first & 0xF if first >> 8 == 0xBF else 0
        while mask & 0xF:
            address += 4 if self._halfwords(address)[0] >= 0xE800 else 2
            mask <<= 1
            yield address

    def cost(self, function: str, *arguments: int) -> Cost:
        """An instruction takes a cycle, and one more for each word that it loads or stores.

        One that an IT block passes over takes a cycle too, but the emulator does not count it.
        """
        visits, avoided, following = Counter[int](), Counter[int](), 0

        def visit(_cpu: object, address: int, size: int, _data: object) -> None:
            nonlocal following
            visits[address] += 1
            if address != following:
                avoided[following] += 1
            following = address + size

        self.watch(visit, function, *arguments)
        extra = 0
        for address, count in visits.items():
            first, second = self._halfwords(address)
            slow = sum(more for a, b, c, d, more in _SLOW if (first & a, second & c) == (b, d))
            extra += count * (slow + _words_moved(first, second))
            for each in self._conditional(address):
                extra += count - visits[each]
                del avoided[each]
        self.visits += visits
        return Cost(visits.total(), visits.total() + extra + self._refill * avoided.total())
