"""Start-up, clock, UART, ADC, button and calendar of the compiled STM32 ports, against register models."""

import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

from ports.cortex_m_model import NMI, SCRATCH, SYST_CSR, SYST_RVR, SYSTICK, Restarted
from ports.echo_project import needs_compiler
from ports.stm32_models import BOARDS, HSI_HZ, RTC_DR, RTC_ISR, RTC_TR, Faults, Stm32

pytestmark = [needs_compiler, pytest.mark.parametrize("layout", BOARDS)]

FULL_SPEED_HZ = {"f4": 168e6, "g4": 170e6}
INPUT_PINS = {"f4": "A1 B0 B1 C1 C2 C4 C5", "g4": "A0 A1 B0 C1 C0 C2 C3"}
RING_OCTETS = 64
HARD_FAULT = 3


def read_all(board: Stm32) -> bytes:
    octets = bytearray()
    while board.call("port_serial_read", SCRATCH):
        octets += board.uc.mem_read(SCRATCH, 1)
    return bytes(octets)


def set_calendar(board: Stm32, moment: datetime, twelve_hour: bool = False) -> None:
    board.values[board.bdcr] = 0x8103
    board.values[board.rtc_cr] = twelve_hour << 6
    board.values[RTC_ISR] = 0x30
    board.values[RTC_DR] = int(f"{moment:%y%m%d}", 16) | moment.isoweekday() << 13
    board.values[RTC_TR] = int(f"{moment:%I%M%S}" if twelve_hour else f"{moment:%H%M%S}", 16)
    board.values[RTC_TR] |= (twelve_hour and moment.hour >= 12) << 22


@pytest.mark.parametrize("faults", [Faults(), Faults(crystal=True), Faults(pll=True), Faults(switch=True)])
def test_timer_and_baud_rate_are_right_on_whichever_clock_starts(
    start: Callable[..., Stm32], layout: str, faults: Faults
) -> None:
    board = start(faults=faults)
    assert board.core_hz() == (HSI_HZ if faults.pll or faults.switch else FULL_SPEED_HZ[layout])
    assert board.pll_on_crystal() != faults.crystal
    assert board.values[SYST_CSR] == 7
    assert board.values[SYST_RVR] + 1 == board.core_hz() / 1000
    assert board.baud() == pytest.approx(115200, rel=0.002)


def test_milliseconds_count_from_zero(board: Stm32) -> None:
    for _ in range(3):
        board.take_exception(SYSTICK)
    assert board.call("port_millis") == 3


@pytest.mark.parametrize("exception", [NMI, HARD_FAULT])
def test_a_fault_restarts_the_chip(board: Stm32, exception: int) -> None:
    with pytest.raises(Restarted):
        board.take_exception(exception)


def test_uart_has_its_pins_and_the_debugger_keeps_its_own(board: Stm32) -> None:
    for pin in (("A", 2), ("A", 3)):
        assert (board.pin_field(pin, 0x00, 2), board.pin_field(pin, 0x20, 4)) == (2, board.uart_function)
    assert board.pin_field(("A", 13), 0x00, 2) == board.pin_field(("A", 14), 0x00, 2) == 2


def test_writing_refuses_rather_than_waits_when_the_queue_is_full(board: Stm32) -> None:
    board.serve_uart()
    assert board.sent == b">"
    octets = random.Random(0).randbytes(RING_OCTETS)
    assert all(board.call("port_serial_write", octet) for octet in octets)
    assert not board.call("port_serial_write", 0)
    board.serve_uart()
    assert board.sent == b">" + octets


def test_a_full_receive_queue_keeps_the_oldest_octets(board: Stm32) -> None:
    octets = random.Random(0).randbytes(RING_OCTETS + 5)
    for octet in octets:
        board.arrive(bytes([octet]))
        board.serve_uart()
    assert read_all(board) == octets[:RING_OCTETS]


def test_reception_goes_on_after_an_overrun(board: Stm32) -> None:
    board.arrive(b"0123456789")
    assert board.overrun
    board.serve_uart()
    board.arrive(b"!")
    board.serve_uart()
    assert read_all(board) == b"0123456789"[: board.uart_depth] + b"!"


def test_each_input_converts_its_documented_pin(board: Stm32, layout: str) -> None:
    pins = [(name[0], int(name[1:])) for name in INPUT_PINS[layout].split()]
    board.analog = {pin: 4095 - 100 * index for index, pin in enumerate(pins)}
    for index, pin in enumerate(pins):
        assert board.call("port_read_adc", index, SCRATCH)
        assert board.word(SCRATCH) == board.analog[pin]
    assert not board.call("port_read_adc", len(pins), SCRATCH)


def test_a_dead_adc_is_a_failed_reading(start: Callable[..., Stm32]) -> None:
    assert not start(faults=Faults(adc=True)).call("port_read_adc", 0, SCRATCH)
    board = start()
    assert board.call("port_read_adc", 0, SCRATCH)
    board.faults = Faults(adc=True)
    assert not board.call("port_read_adc", 0, SCRATCH)


def test_the_voltage_detector_warns_while_the_flash_can_still_be_written(board: Stm32) -> None:
    for supply_v, is_failing in ((3.3, False), (2.95, False), (2.8, True)):
        board.supply_v = supply_v
        assert bool(board.call("port_power_failing")) == is_failing


def test_only_the_button_allows_service(board: Stm32) -> None:
    bank, number = board.button
    idr = board.gpio + 0x400 * "ABC".index(bank) + 0x10
    assert (board.pin_field(board.button, 0x00, 2), board.pin_field(board.button, 0x0C, 2)) == (0, 2)
    board.values[idr] = 0xFFFF ^ 1 << number
    assert not board.call("port_service_allowed")
    board.values[idr] = 1 << number
    assert board.call("port_service_allowed")


@pytest.mark.parametrize("twelve_hour", [False, True])
def test_calendar_reads_as_unix_time(board: Stm32, twelve_hour: bool) -> None:
    edges = ["2001-01-01", "2024-02-29T12:00", "2024-03-01", "2025-03-01", "2099-12-31T23:59:59"]
    moments = [datetime.fromisoformat(edge).replace(tzinfo=UTC) for edge in edges]
    moments += [moments[0] + timedelta(seconds=s) for s in random.Random(0).sample(range(3 * 10**9), 100)]
    for moment in moments:
        set_calendar(board, moment, twelve_hour)
        assert board.call("port_clock_s") == moment.timestamp()


@pytest.mark.parametrize("reads_before", [1, 2, 3])  # on an F4, reading the time may fail to hold the date
def test_calendar_read_across_midnight_is_not_a_day_out(board: Stm32, reads_before: int) -> None:
    midnight = datetime(2031, 1, 1, tzinfo=UTC)
    set_calendar(board, midnight)
    reads = count()
    board.register(RTC_TR, read=lambda: 0x235959 if next(reads) < reads_before else 0)
    board.register(RTC_DR, read=lambda: 0x301231 if next(reads) < reads_before else 0x310101)
    assert board.call("port_clock_s") == midnight.timestamp() - (reads_before == 3)


def test_a_calendar_that_cannot_be_trusted_reads_zero(board: Stm32) -> None:
    assert board.call("port_clock_s") == 0
    stopped_crystal, on_lsi, never_set, never_synchronised, being_set = 0x8101, 0x8203, 0x20, 0x10, 0x70
    for address, value in [
        (board.bdcr, stopped_crystal),
        (board.bdcr, on_lsi),
        (RTC_ISR, never_set),
        (RTC_ISR, never_synchronised),
        (RTC_ISR, being_set),
        (RTC_DR, 0x30_1301),
    ]:
        set_calendar(board, datetime(2030, 6, 1, tzinfo=UTC))
        board.values[address] = value
        assert board.call("port_clock_s") == 0
