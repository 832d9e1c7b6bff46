"""A Cortex-M4 in unicorn that runs a real image. Touching a register that is not modelled fails the test."""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection
from unicorn import arm_const as arm
from unicorn import unicorn_const as const
from unicorn.unicorn_py3.unicorn import Uc

FLASH_BASE = 0x0800_0000
RAM_BASE = 0x2000_0000
SCRATCH = 0x1000_0000  # for arguments; no image uses it
NMI, SYSTICK, FIRST_IRQ = 2, 15, 16
SYST_CSR, SYST_RVR = 0xE000_E010, 0xE000_E014

_RETURN = SCRATCH + 0x1000
DSB, ISB, NOP, _WFI = map(bytes.fromhex, ("bff34f8f", "bff36f8f", "00bf", "30bf"))
_TIMEOUT_US = 30_000_000


class Restarted(Exception):
    """The firmware asked for a system reset."""


class CortexM:
    def __init__(self, elf: Path, program_bytes: int, ram_bytes: int) -> None:
        self.values: dict[int, int] = {}
        self.cycles = 0
        self.nmi_pending = False
        self.nmis_taken = 0
        self.sleeps = 0
        self._readers: dict[int, Callable[[], int]] = {}
        self._writers: dict[int, Callable[[int], None]] = {}
        self._gates: dict[int, Callable[[], bool]] = {}
        self._pages: set[int] = set()

        self.uc: Any = Uc(const.UC_ARCH_ARM, const.UC_MODE_THUMB | const.UC_MODE_MCLASS)
        self.uc.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        self.uc.mem_map(FLASH_BASE, program_bytes, const.UC_PROT_READ | const.UC_PROT_EXEC)
        self.uc.mem_map(RAM_BASE, ram_bytes)
        self.uc.mem_write(RAM_BASE, b"\xa5" * ram_bytes)  # RAM does not power up as zeros
        self.uc.mem_map(SCRATCH, 0x2000)
        self._load(elf)

        for address in (SYST_CSR, SYST_RVR, 0xE000_E018, 0xE000_ED08, 0xE000_EDFC, 0xE000_1000):
            self.register(address)
        for address in (0xE000_E100, 0xE000_E104, 0xE000_E108):  # NVIC_ISER
            self.register(address)
        self.register(0xE000_ED0C, write=self._write_aircr)
        self.register(0xE000_1004, read=self._read_cyccnt)

    def register(
        self,
        address: int,
        reset: int = 0,
        read: Callable[[], int] | None = None,
        write: Callable[[int], None] | None = None,
        clocked: Callable[[], bool] = lambda: True,
    ) -> None:
        """Model one register. Without `read` and `write` it holds what was last written."""
        self.values[address] = reset
        self._readers[address] = read or (lambda: self.values[address])
        self._writers[address] = write or (lambda value: self.values.__setitem__(address, value))
        self._gates[address] = clocked
        page = address & ~0xFFF
        if page not in self._pages:
            self._pages.add(page)
            self.uc.mmio_map(page, 0x1000, self._on_read, page, self._on_write, page)

    def boot(self) -> None:
        """Run from reset until the application first has nothing to do."""
        self.uc.reg_write(arm.UC_ARM_REG_SP, self.word(FLASH_BASE))
        self._run(self.word(FLASH_BASE + 4), self.symbols["port_idle"] & ~1)

    def call(self, function: str | int, *arguments: int) -> int:
        for index, value in enumerate(arguments):
            self.uc.reg_write(arm.UC_ARM_REG_R0 + index, value)
        self.uc.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        self._run(self.symbols[function] if isinstance(function, str) else function, _RETURN)
        return int(self.uc.reg_read(arm.UC_ARM_REG_R0))

    def take_exception(self, number: int) -> None:
        """Run the handler that the vector table names, then put the core back as it was."""
        saved = self.uc.context_save()
        self.uc.reg_write(arm.UC_ARM_REG_SP, (self.uc.reg_read(arm.UC_ARM_REG_SP) - 32) & ~7)
        self.call(self.word(self.values[0xE000_ED08] + 4 * number))
        self.uc.context_restore(saved)

    def irq_enabled(self, irq: int) -> bool:
        return bool(self.values[0xE000_E100 + 4 * (irq // 32)] >> irq % 32 & 1)

    def word(self, address: int) -> int:
        return int(struct.unpack("<I", self.uc.mem_read(address, 4))[0])

    def check_wake_up(self, following: bytes) -> None:
        """Called at each WFI with the code that follows it. The core then wakes at once."""

    def _load(self, elf: Path) -> None:
        with elf.open("rb") as stream:
            image = ELFFile(stream)
            table = image.get_section_by_name(".symtab")
            assert isinstance(table, SymbolTableSection)
            self.symbols: dict[str, int] = {each.name: each["st_value"] for each in table.iter_symbols()}
            for segment in image.iter_segments("PT_LOAD"):
                data, start = segment.data(), segment["p_paddr"]
                if data:
                    self.uc.mem_write(start, data)
                for at in range(0, len(data), 2):
                    for code, hook in ((ISB, self._on_isb), (_WFI, self._on_wfi)):
                        if data.startswith(code, at):
                            self.uc.hook_add(const.UC_HOOK_CODE, hook, begin=start + at, end=start + at)

    def _run(self, start: int, end: int) -> None:
        while start & ~1 != end:
            self.uc.emu_start(start | 1, end, timeout=_TIMEOUT_US)
            start = self.uc.reg_read(arm.UC_ARM_REG_PC)
            assert start == end or self.nmi_pending, f"the firmware hangs at {start:#x}"
            if self.nmi_pending:
                self.nmi_pending = False
                self.nmis_taken += 1
                self.take_exception(NMI)

    def _on_isb(self, uc: Any, _address: int, _size: int, _data: None) -> None:
        """An NMI is taken as late as the architecture allows: at the next instruction barrier."""
        if self.nmi_pending:
            uc.emu_stop()

    def _on_wfi(self, uc: Any, address: int, size: int, _data: None) -> None:
        self.sleeps += 1
        self.check_wake_up(bytes(uc.mem_read(address + size, 12)))
        uc.reg_write(arm.UC_ARM_REG_PC, address + size | 1)

    def _checked(self, address: int) -> int:
        assert address in self._gates, f"there is no register at {address:#x}"
        assert self._gates[address](), f"the peripheral at {address:#x} has no clock"
        return address

    def _on_read(self, _uc: Any, offset: int, _size: int, page: int) -> int:
        return self._readers[self._checked(page + offset)]()

    def _on_write(self, _uc: Any, offset: int, size: int, value: int, page: int) -> None:
        assert size == 4
        self._writers[self._checked(page + offset)](value)

    def _write_aircr(self, value: int) -> None:
        if value == 0x05FA_0004:
            raise Restarted

    def _read_cyccnt(self) -> int:
        counting = self.values[0xE000_EDFC] >> 24 & self.values[0xE000_1000] & 1
        return self.cycles & 0xFFFF_FFFF if counting else 0
