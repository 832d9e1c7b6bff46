"""The two boards: clock tree, pins, UART, ADC and calendar at register level, around their flash models."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from unicorn import unicorn_const as const

from ports.cortex_m_model import FIRST_IRQ, FLASH_BASE, ISB, NOP, RAM_BASE, SCRATCH, CortexM
from ports.flash_models import Cells, F4Flash, FlashModel, G4Flash

HSI_HZ = 16_000_000
RTC_TR, RTC_DR, RTC_ISR = 0x4000_2800, 0x4000_2804, 0x4000_280C
_HSEON, _PLLON = 1 << 16, 1 << 24
_PRFTEN = 1 << 8
_ORE, _RXNE, _TXE = 1 << 3, 1 << 5, 1 << 7  # in the status register, and their enables in CR1


@dataclass(frozen=True)
class Faults:
    """Hardware that never reports ready, and what a G4 can wake up with."""

    crystal: bool = False
    pll: bool = False
    switch: bool = False
    adc: bool = False
    upset_sram: bool = False  # ES0430 2.2.7
    bdcr: int = 0  # ES0430 2.2.6: any value, after a missed reset of the backup domain


class UpsetSram:
    """The first access to each block sets it right, but is lost if it is a write. Parity is checked."""

    _BLOCKS = (0x2000_0000, 0x2000_8000, 0x2001_0000, 0x2001_4000)

    def __init__(self, uc: Any, size: int) -> None:
        self.upset = set(self._BLOCKS)
        self._written: set[int] = set()
        self._undo: list[tuple[int, bytes]] = []
        accesses = const.UC_HOOK_MEM_READ | const.UC_HOOK_MEM_WRITE
        uc.hook_add(accesses, self._on_access, begin=RAM_BASE, end=RAM_BASE + size - 1)

    def _on_access(self, uc: Any, access: int, address: int, size: int, _value: int, _data: None) -> None:
        while self._undo:  # a hook runs before its access, so a write is taken back at the next
            uc.mem_write(*self._undo.pop())
        block = max(start for start in self._BLOCKS if start <= address)
        if access != const.UC_MEM_WRITE:
            assert address & ~3 in self._written, f"a parity error at {address:#x}"
        elif block in self.upset:
            self._undo.append((address, bytes(uc.mem_read(address, size))))
        else:
            self._written.add(address & ~3)
        self.upset.discard(block)


class Stm32(CortexM):
    flash: FlashModel
    rcc: int
    gpio: int
    bdcr: int
    rtc_cr: int
    flash_size_kb: int  # the address of that register
    uart_cr1: int
    uart_irq: int
    uart_function: int
    uart_depth: int
    button: tuple[str, int]
    adc_pins: dict[int, tuple[str, int]]  # by channel
    pll_switch: int  # the value of SW that selects the PLL

    def __init__(self, elf: Path, program_bytes: int, ram_bytes: int, faults: Faults, gpio_enr: int) -> None:
        super().__init__(elf, program_bytes, ram_bytes)
        self.faults = faults
        self.on_pll = False
        self.sent = bytearray()
        self.overrun = False
        self.supply_v = 3.3
        self.analog: dict[tuple[str, int], int] = {}
        self._arrived: deque[int] = deque()
        self._clocks: dict[int, int] = {}
        self.register(self.rcc, read=self._read_rcc_cr)
        self.register(self.rcc + 8, read=self._read_cfgr, write=self._write_cfgr)
        for address in (self.bdcr, self.rtc_cr, RTC_TR, RTC_DR, RTC_ISR):
            self.register(address)
        for bank in range(3):
            for offset in (0x00, 0x0C, 0x10, 0x20, 0x24):
                self.register(self.gpio + 0x400 * bank + offset, clocked=self.gate(gpio_enr, bank))
        self.values[self.gpio] = 0xA800_0000  # the debugger's pins

    def gate(self, enr: int, bit: int) -> Callable[[], bool]:
        """ES0182 2.1.13: a clock comes late. It is there once its enable has been read back."""

        def read_back() -> int:
            self._clocks[enr] = self.values[enr]
            return self.values[enr]

        if enr not in self.values:
            self.register(enr, read=read_back)
        return lambda: bool((self.values[enr] & self._clocks.get(enr, 0)) >> bit & 1)

    def pll_hz(self) -> float:
        raise NotImplementedError

    def check_limits(self) -> None:
        raise NotImplementedError

    def baud(self) -> float:
        raise NotImplementedError

    def pll_on_crystal(self) -> bool:
        raise NotImplementedError

    def core_hz(self) -> float:
        hpre = self.values[self.rcc + 8] >> 4 & 0xF
        return (self.pll_hz() if self.on_pll else HSI_HZ) / (1 << max(hpre - 7, 0))

    def _read_rcc_cr(self) -> int:
        value = self.values[self.rcc] & ~((_HSEON | _PLLON) << 1)
        if value & _HSEON and not self.faults.crystal:
            value |= _HSEON << 1
        if value & _PLLON and not self.faults.pll and (value & _HSEON << 1 or not self.pll_on_crystal()):
            value |= _PLLON << 1
        return value

    def _read_cfgr(self) -> int:
        return self.values[self.rcc + 8] & ~0xC | (self.pll_switch << 2 if self.on_pll else 0)

    def _write_cfgr(self, value: int) -> None:
        self.values[self.rcc + 8] = value
        locked = bool(self._read_rcc_cr() & _PLLON << 1)
        self.on_pll = value & 3 == self.pll_switch and locked and not self.faults.switch
        self.check_limits()

    def pin_field(self, pin: tuple[str, int], offset: int, width: int) -> int:
        word, shift = divmod(pin[1] * width, 32)
        address = self.gpio + 0x400 * "ABC".index(pin[0]) + offset + 4 * word
        return self.values[address] >> shift & (1 << width) - 1

    def sample(self, channel: int) -> int:
        assert self.pin_field(self.adc_pins[channel], 0, 2) == 3, "the pin is not in analog mode"
        return self.analog.get(self.adc_pins[channel], 0)

    def uart_status(self) -> int:
        return _TXE | (_RXNE if self._arrived else 0) | (_ORE if self.overrun else 0)

    def uart_take(self) -> int:
        return self._arrived.popleft()

    def arrive(self, octets: bytes) -> None:
        """Put octets on the line, with no interrupt served in between."""
        for octet in octets:
            if len(self._arrived) < self.uart_depth:
                self._arrived.append(octet)
            else:
                self.overrun = True

    def serve_uart(self) -> None:
        """Take the UART's interrupt for as long as it is raised."""
        for _ in range(2000):
            status = self.uart_status() | (_RXNE if self.overrun else 0)
            if not (status & self.values[self.uart_cr1] & (_RXNE | _TXE) and self.irq_enabled(self.uart_irq)):
                return
            self.take_exception(FIRST_IRQ + self.uart_irq)
        raise AssertionError("the UART interrupt is never cleared")

    def _flash_callback(self, index: int, *arguments: int) -> bool:
        flash = self.call("port_flash")
        return bool(self.call(self.word(flash + 4 * index), self.word(flash), *arguments))

    def geometry(self) -> tuple[int, int]:
        flash = self.call("port_flash")
        return self.word(flash + 16), self.word(flash + 20) & 0xFFFF

    def read(self, offset: int) -> bytes | None:
        return bytes(self.uc.mem_read(SCRATCH, 8)) if self._flash_callback(1, offset, SCRATCH) else None

    def program(self, offset: int, unit: bytes) -> bool:
        self.uc.mem_write(SCRATCH, unit)
        return self._flash_callback(2, offset, SCRATCH)

    def erase(self, page: int) -> bool:
        return self._flash_callback(3, page)


class DiscoF407(Stm32):
    rcc, gpio, bdcr, rtc_cr, flash_size_kb = 0x4002_3800, 0x4002_0000, 0x4002_3870, 0x4000_2808, 0x1FFF_7A22
    uart_cr1, uart_irq, uart_function, uart_depth = 0x4000_440C, 38, 7, 1
    button, pll_switch = ("A", 0), 2

    def __init__(self, elf: Path, faults: Faults, cells: Cells | None) -> None:
        super().__init__(elf, F4Flash.start - FLASH_BASE, 128 * 1024, faults, self.rcc + 0x30)
        self.flash = F4Flash(self, cells)
        self.adc_pins = dict(enumerate([*(("A", n) for n in range(8)), ("B", 0), ("B", 1)]))
        self.adc_pins |= {10 + n: ("C", n) for n in range(6)}
        self.register(self.flash_size_kb, 1024)
        self.register(self.rcc + 4, 0x2400_3010)
        power = self.gate(self.rcc + 0x40, 28)
        self.register(0x4000_7000, 0x4000, clocked=power)
        self.register(0x4000_7004, read=self._read_pwr_csr, clocked=power)
        uart = self.gate(self.rcc + 0x40, 17)
        self.register(0x4000_4400, read=self.uart_status, clocked=uart)
        self.register(0x4000_4404, read=self._read_dr, write=self.sent.append, clocked=uart)
        self.register(0x4000_4408, clocked=uart)
        self.register(self.uart_cr1, clocked=uart)
        adc = self.gate(self.rcc + 0x44, 8)
        for offset in (0x00, 0x0C, 0x10, 0x34, 0x4C, 0x304):
            self.register(0x4001_2000 + offset, clocked=adc)
        self.register(0x4001_2008, write=self._write_adc_cr2, clocked=adc)

    def pll_on_crystal(self) -> bool:
        return bool(self.values[self.rcc + 4] >> 22 & 1)

    def pll_hz(self) -> float:
        config = self.values[self.rcc + 4]
        input_hz = (8e6 if self.pll_on_crystal() else HSI_HZ) / (config & 0x3F)
        vco_hz = input_hz * (config >> 6 & 0x1FF)
        assert 1e6 <= input_hz <= 2e6 and 100e6 <= vco_hz <= 432e6 and vco_hz / (config >> 24 & 0xF) <= 48e6
        return vco_hz / (2 + 2 * (config >> 16 & 3))

    def check_wake_up(self, following: bytes) -> None:
        """ES0182 2.1.3, with a debugger's DBG_SLEEP, at whatever address an application moves the WFI to."""
        if self.flash.acr & 7 and not self.flash.acr & _PRFTEN:
            assert following.removeprefix(ISB).startswith(3 * NOP), "woke up on the wrong instructions"

    def _apb_hz(self, position: int) -> float:
        return self.core_hz() / (1 << max((self.values[self.rcc + 8] >> position & 7) - 3, 0))

    def check_limits(self) -> None:
        assert self.core_hz() <= min(168e6, 30e6 * ((self.flash.acr & 7) + 1)), "too few wait states"
        assert self._apb_hz(10) <= 42e6 and self._apb_hz(13) <= 84e6

    def baud(self) -> float:
        assert self.values[self.uart_cr1] & 0xB40C == 0x200C, "not on, or not 8N1"
        return self._apb_hz(10) / self.values[0x4000_4408]

    def _read_pwr_csr(self) -> int:
        control = self.values[0x4000_7000]
        assert control & 0x4000, "the regulator has left scale 1"
        falling_v = (2.04, 2.19, 2.35, 2.51, 2.66, 2.84, 2.92, 3.03)[control >> 5 & 7]
        return (control >> 4 & 1 and self.supply_v < falling_v) << 2

    def _read_dr(self) -> int:
        self.overrun = False
        return self.uart_take()

    def _write_adc_cr2(self, value: int) -> None:
        if value >> 30 & self.values[0x4001_2008] & 1 and not self.faults.adc:
            assert self._apb_hz(13) / (2 + 2 * (self.values[0x4001_2304] >> 16 & 3)) <= 36e6
            assert not self.flash.acr & _PRFTEN, "ES0182 2.1.15: prefetch adds noise to the ADC"
            self.values[0x4001_204C] = self.sample(self.values[0x4001_2034] & 0x1F)
            self.values[0x4001_2000] |= 2
        self.values[0x4001_2008] = value & 1


class NucleoG474(Stm32):
    rcc, gpio, bdcr, rtc_cr, flash_size_kb = 0x4002_1000, 0x4800_0000, 0x4002_1090, 0x4000_2818, 0x1FFF_75E0
    uart_cr1, uart_irq, uart_function, uart_depth = 0x4000_8000, 91, 12, 8
    button, pll_switch, cifr = ("C", 13), 3, 0x4002_101C
    _ADC_ISR, _ADC_CR, _ADVREGEN = 0x5000_0000, 0x5000_0008, 1 << 28

    def __init__(
        self, elf: Path, faults: Faults, cells: Cells | None, dual_bank: bool, swapped: bool
    ) -> None:
        super().__init__(elf, G4Flash.start - FLASH_BASE, 96 * 1024, faults, self.rcc + 0x4C)
        self.flash = G4Flash(self, cells, dual_bank, swapped)
        self.adc_pins = {1 + n: ("A", n) for n in range(4)} | {6 + n: ("C", n) for n in range(4)}
        self.adc_pins[15] = ("B", 0)
        self._last_hz = float(HSI_HZ)
        self._calibrated = False
        self.adc_has_paused = True  # ES0430 2.7.9: the next result is wrong
        self.sram = UpsetSram(self.uc, 96 * 1024) if faults.upset_sram else None
        self.register(self.bdcr, faults.bdcr, write=self._write_bdcr)
        self.register(self.cifr)
        self.register(self.flash_size_kb, 512)
        self.register(self.rcc + 0xC, 0x1000)
        power = self.gate(self.rcc + 0x58, 28)
        self.register(0x4000_7000, 0x200, clocked=power)
        self.register(0x4000_7004, clocked=power)
        self.register(0x4000_7014, read=self._read_pwr_sr2, clocked=power)
        self.register(0x4000_7080, 0x100, clocked=power)
        self.register(0x4001_0000, swapped << 8, clocked=self.gate(self.rcc + 0x60, 0))
        uart = self.gate(self.rcc + 0x5C, 0)
        self.register(self.uart_cr1, write=self._write_uart_cr1, clocked=uart)
        self.register(0x4000_800C, clocked=uart)
        self.register(0x4000_801C, read=self.uart_status, clocked=uart)
        self.register(0x4000_8020, write=self._write_icr, clocked=uart)
        self.register(0x4000_8024, read=self.uart_take, clocked=uart)
        self.register(0x4000_8028, write=self.sent.append, clocked=uart)
        adc = self.gate(self.rcc + 0x4C, 13)
        for offset in (0x14, 0x18, 0x30, 0x40, 0x308):
            self.register(self._ADC_ISR + offset, clocked=adc)
        self.register(self._ADC_ISR, write=self._write_adc_isr, clocked=adc)
        self.register(self._ADC_CR, 1 << 29, write=self._write_adc_cr, clocked=adc)

    def pll_on_crystal(self) -> bool:
        return self.values[self.rcc + 0xC] & 3 == 3

    def pll_hz(self) -> float:
        config = self.values[self.rcc + 0xC]
        input_hz = {2: HSI_HZ, 3: 24e6}[config & 3] / ((config >> 4 & 0xF) + 1)
        vco_hz = input_hz * (config >> 8 & 0x7F)
        assert 2.66e6 <= input_hz <= 8e6 and 96e6 <= vco_hz <= 344e6 and config >> 24 & 1
        return vco_hz / (2 + 2 * (config >> 25 & 3))

    def check_limits(self) -> None:
        core_hz, boost = self.core_hz(), not self.values[0x4000_7080] & 0x100
        assert core_hz <= (170e6 if boost else 150e6)
        assert core_hz <= (34e6 if boost else 30e6) * ((self.flash.acr & 0xF) + 1), "too few wait states"
        assert core_hz <= 85e6 or self._last_hz > HSI_HZ, "full speed without the step at half speed"
        self._last_hz = core_hz

    def baud(self) -> float:
        assert self.values[self.uart_cr1] & 0x1000_140D == 0xD, "not on, or not 8N1"
        assert 0x400 <= self.values[0x4000_800C] < 2**20, "out of range, or the jitter of ES0430 2.17.1"
        assert not self.values[self.bdcr] >> 24 & 1, "the low-speed clock output has taken the TX pin"
        return 256 * self.core_hz() / self.values[0x4000_800C]

    def check_wake_up(self, following: bytes) -> None:
        """ES0430 2.2.8, with a debugger's DBG_SLEEP, in a product that stops the flash's clock in sleep."""
        assert following.startswith(ISB), "woke up on the wrong instructions"

    def _write_bdcr(self, value: int) -> None:
        assert self.values[0x4000_7000] & 0x100, "the backup domain is write-protected"
        self.values[self.bdcr] = value

    def _write_uart_cr1(self, value: int) -> None:
        old = self.values[self.uart_cr1]
        assert not (old & 1 and (old ^ value) >> 29 & 1), "FIFOEN was changed while the port was on"
        self.values[self.uart_cr1] = value

    def _read_pwr_sr2(self) -> int:
        control = self.values[0x4000_7004]
        falling_v = (2.05, 2.20, 2.36, 2.52, 2.64, 2.81, 2.90)[control >> 1 & 7]
        return (control & 1 and self.supply_v < falling_v) << 11

    def _write_icr(self, value: int) -> None:
        self.overrun &= not value & _ORE

    def _write_adc_isr(self, value: int) -> None:
        self.values[self._ADC_ISR] &= ~value

    def _write_adc_cr(self, value: int) -> None:
        old = self.values[self._ADC_CR]
        self.values[self._ADC_CR] = value & 0x3000_0000 | (old | value) & 1  # zeros do not clear ADEN
        assert not (old >> 29 & 1 and value & self._ADVREGEN), "the regulator was started in deep power-down"
        if value & 0x8000_0005:
            assert old & value & self._ADVREGEN, "the regulator is off"
            assert self.core_hz() / {1: 1, 2: 2, 3: 4}[self.values[0x5000_0308] >> 16 & 3] <= 60e6
        if self.faults.adc:
            self.values[self._ADC_CR] |= value & 1 << 31
        elif value >> 31:
            assert not old & 1, "calibration needs the ADC off"
            self._calibrated = True
        elif value & 4:
            assert old & 1 and self._calibrated
            counts = self.sample(self.values[0x5000_0030] >> 6 & 0x1F)
            self.values[0x5000_0040], self.adc_has_paused = counts ^ 0x555 * self.adc_has_paused, False
            self.values[self._ADC_ISR] |= 4
        elif value & 1:
            self.values[self._ADC_ISR] |= 1


BOARDS = ("f4", "g4")
FLASH_LAYOUTS = ("f4", "g4", "g4-single-bank", "g4-swapped-banks")


def environment_of(layout: str) -> str:
    return "disco_f407vg" if layout == "f4" else "nucleo_g474re"


def power_up(layout: str, elf: Path, faults: Faults | None = None, cells: Cells | None = None) -> Stm32:
    """A board that has run its start-up. Pass the `cells` of an earlier one to restart that."""
    board: Stm32
    if layout == "f4":
        board = DiscoF407(elf, faults or Faults(), cells)
    else:
        board = NucleoG474(elf, faults or Faults(), cells, "single" not in layout, "swapped" in layout)
    board.boot()
    return board
