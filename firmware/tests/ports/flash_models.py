"""The STM32F4 and STM32G4 flash controllers at register level, with faults that a test can switch on.

What the hardware would flag, the model flags. What would lock it up or corrupt it fails the test.
"""

import random
from dataclasses import dataclass, field
from typing import Any

from ports.cortex_m_model import FLASH_BASE, SYST_RVR, CortexM

LOCK, STRT, PG = 1 << 31, 1 << 16, 1
BSY, PGSERR, WRPERR = 1 << 16, 1 << 7, 1 << 4
DCEN, DCRST = 1 << 10, 1 << 12
_KEYS = [0x4567_0123, 0xCDEF_89AB]
_BUSY_POLLS = 3
_CACHE_LINES = 8


class PowerCut(Exception):
    """The supply failed in the middle of a write or an erase."""


@dataclass
class Cells:
    """What outlives a reset. Offsets count from the record's start."""

    data: bytearray
    written: set[int] = field(default_factory=set)  # units programmed since their erase
    bad_ecc: set[int] = field(default_factory=set)


class FlashModel:
    start: int
    size: int
    erase_ms: int
    line_bytes = 16

    def __init__(self, core: CortexM, base: int, offsets: tuple[int, int, int], cells: Cells | None) -> None:
        self.core = core
        self.cells = cells or Cells(bytearray(b"\xff" * self.size))
        self.acr, self.sr, self.cr = 0, 0, LOCK
        self.erased: list[range] = []  # addresses
        self.operations = 0
        self.cut_at_operation: int | None = None
        self.write_protected = False
        self.worn_out = False  # operations end without a flag, but change nothing
        self.stuck_busy = False
        self.locked_until_reset = False
        self.random = random.Random(1)
        self._keys: list[int] = []
        self._busy_polls = 0
        self._cache: dict[int, bytes] = {}

        keyr, sr, cr = offsets
        core.register(base, read=lambda: self.acr, write=self._write_acr)
        core.register(base + keyr, write=self._write_key)
        core.register(base + sr, read=self._read_sr, write=self._write_sr)
        core.register(base + cr, read=lambda: self.cr, write=self._write_cr)
        core.uc.mmio_map(self.start, self.size, self._on_read, None, self._on_write, None)

    def _selected_for_erase(self) -> range:
        raise NotImplementedError

    def _program(self, offset: int, word: int) -> None:
        raise NotImplementedError

    def _check_ecc(self, line: int) -> None:
        """Called whenever a line comes from the cells rather than from the cache."""

    def _write_acr(self, value: int) -> None:
        if value & DCRST:
            assert not (self.acr | value) & DCEN, "the data cache was reset while it was on"
            self._cache.clear()
        self.acr = value

    def _write_key(self, value: int) -> None:
        assert self.cr & LOCK, "a key was sent to an unlocked controller"
        assert value == _KEYS[len(self._keys)], "a wrong key locks the controller until reset"
        self._keys.append(value)
        if self._keys == _KEYS:
            self._keys = []
            if not self.locked_until_reset:
                self.cr &= ~LOCK

    def _read_sr(self) -> int:
        if self._busy_polls and not self.stuck_busy:
            self._busy_polls -= 1
        return self.sr | (BSY if self._busy_polls else 0)

    def _write_sr(self, value: int) -> None:
        self.sr &= ~value

    def _write_cr(self, value: int) -> None:
        assert not self._busy_polls, "CR was written while the controller was busy"
        assert not self.cr & LOCK, "CR was written while it was locked"
        self.cr = value & ~STRT
        if value & STRT:
            self._erase(self._selected_for_erase())

    def _begin(self) -> bool:
        """Whether the operation that was asked for takes effect."""
        assert not self._busy_polls, "an operation began while the controller was busy"
        if self.sr & ~1:  # an old error flag refuses every new operation
            self.sr |= PGSERR
            return False
        if self.write_protected:
            self.sr |= WRPERR
            return False
        self._busy_polls = _BUSY_POLLS
        self.operations += 1
        return not self.worn_out

    def _erase(self, addresses: range) -> None:
        assert self.start <= addresses.start < addresses.stop <= self.start + self.size, "erased the program"
        if self._begin():
            self.erased.append(addresses)
            self.core.cycles += self.erase_ms * (self.core.values[SYST_RVR] + 1)
            first = addresses.start - self.start
            self._change(first, b"\xff" * len(addresses))
            units = set(range(first, first + len(addresses), 8))
            self.cells.written -= units
            self.cells.bad_ecc -= units

    def _change(self, offset: int, wanted: bytes) -> None:
        place = slice(offset, offset + len(wanted))
        if self.operations != self.cut_at_operation:
            self.cells.data[place] = wanted
            return
        # Each bit that was to change may or may not have.
        old, new = int.from_bytes(self.cells.data[place]), int.from_bytes(wanted)
        torn = old ^ (old ^ new) & self.random.getrandbits(8 * len(wanted))
        self.cells.data[place] = torn.to_bytes(len(wanted))
        self.cells.bad_ecc |= set(range(offset & ~7, place.stop, 8))
        raise PowerCut

    def _on_read(self, _uc: Any, offset: int, size: int, _data: None) -> int:
        within = offset % self.line_bytes
        line = offset - within
        content = self._cache.get(line) if self.acr & DCEN else None
        if content is None:
            self._check_ecc(line)
            content = bytes(self.cells.data[line : line + self.line_bytes])
            if self.acr & DCEN:
                self._cache[line] = content
                if len(self._cache) > _CACHE_LINES:
                    del self._cache[next(iter(self._cache))]
        return int.from_bytes(content[within : within + size], "little")

    def _on_write(self, _uc: Any, offset: int, size: int, value: int, _data: None) -> None:
        assert size == 4 and self.cr & (LOCK | PG) == PG, "flash was written outside a word program"
        self._program(offset, value)


class F4Flash(FlashModel):
    start, size, erase_ms = 0x080A_0000, 384 * 1024, 1500
    _SECTORS_KB = (16, 16, 16, 16, 64, *[128] * 7)

    def __init__(self, core: CortexM, cells: Cells | None) -> None:
        super().__init__(core, 0x4002_3C00, (0x04, 0x0C, 0x10), cells)

    def _selected_for_erase(self) -> range:
        assert self.cr & 0x307 == 0x202, "a sector erase needs SER alone, at 32 bits"
        sector = self.cr >> 3 & 0xF
        first = FLASH_BASE + 1024 * sum(self._SECTORS_KB[:sector])
        return range(first, first + 1024 * self._SECTORS_KB[sector])

    def _program(self, offset: int, word: int) -> None:
        if self.cr & 0x306 != 0x200:
            self.sr |= 1 << 6  # PGPERR
        elif self._begin():
            old = int.from_bytes(self.cells.data[offset : offset + 4], "little")
            self._change(offset, (old & word).to_bytes(4, "little"))


class G4Flash(FlashModel):
    start, size, erase_ms = 0x0807_0000, 64 * 1024, 22
    _ECCD, _ECCD2 = 1 << 31, 1 << 29

    def __init__(self, core: CortexM, cells: Cells | None, dual_bank: bool, swapped: bool) -> None:
        super().__init__(core, 0x4002_2000, (0x08, 0x10, 0x14), cells)
        self.acr = 0x0004_0600
        self.eccr = 0
        self.corrupt_eccr: int | None = None  # ES0430 2.2.3: what ECCR reads as after a torn unit is read
        self._shown: int | None = None
        self.dual_bank, self.swapped = dual_bank, swapped
        self.line_bytes = 8 if dual_bank else 16
        self._first_word: tuple[int, int] | None = None
        core.register(0x4002_2018, read=self._read_eccr, write=self._write_eccr)
        core.register(0x4002_2020, 0xFFAF_F8AA | dual_bank << 22)

    def _read_eccr(self) -> int:
        return self.eccr if self._shown is None else self._shown

    def _write_eccr(self, value: int) -> None:
        assert not value >> 24 & 1, "the ECC interrupt was enabled, and has no handler"
        self._shown = None
        self.eccr &= ~(value & 0xF000_0000)

    def _check_ecc(self, line: int) -> None:
        flags = self._ECCD if line in self.cells.bad_ecc else 0
        if not self.dual_bank and line + 8 in self.cells.bad_ecc:
            flags |= self._ECCD2
        if flags & ~self.eccr:  # a flag that was left set raises no second NMI
            self.core.nmi_pending = True
            self._shown = self.corrupt_eccr
        self.eccr |= flags

    def _selected_for_erase(self) -> range:
        assert self.cr & 0x4_8007 == 0x2, "a page erase needs PER alone"
        page, bank = self.cr >> 3 & 0x7F, self.cr >> 11 & 1
        if not self.dual_bank:
            assert bank == 0, "BKER must stay clear with a single bank"
            return range(FLASH_BASE + 4096 * page, FLASH_BASE + 4096 * (page + 1))
        first = FLASH_BASE + 0x4_0000 * (bank ^ self.swapped) + 2048 * page
        return range(first, first + 2048)

    def _program(self, offset: int, word: int) -> None:
        assert not (self.dual_bank and self.acr & DCEN), "ES0430 2.2.2: a write can corrupt the data cache"
        if self._first_word is None:
            self._first_word = offset, word
            return
        (unit, low), self._first_word = self._first_word, None
        if self.cr & 0x4_8006:
            self.sr |= PGSERR
        elif unit % 8 or offset != unit + 4:
            self.sr |= 1 << 5  # PGAERR
        elif unit in self.cells.written or unit in self.cells.bad_ecc:
            self.sr |= 1 << 3  # PROGERR
        elif self._begin():
            self.cells.written.add(unit)
            self._change(unit, (word << 32 | low).to_bytes(8, "little"))
