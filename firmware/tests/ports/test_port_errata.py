"""The compiled STM32 ports against what ST's errata sheets describe. The models cite each section."""

from collections.abc import Callable
from typing import Any

import pytest
from unicorn import unicorn_const as const

from ports.cortex_m_model import DSB, SCRATCH, SYSTICK, Restarted
from ports.echo_project import needs_compiler
from ports.flash_models import G4Flash
from ports.stm32_models import BOARDS, Faults, NucleoG474, Stm32

pytestmark = needs_compiler
each_board = pytest.mark.parametrize("layout", BOARDS)
g4 = pytest.mark.parametrize("layout", ["g4"])

BLANK, UNIT = b"\xff" * 8, bytes.fromhex("0123456789abcdef")
CALENDAR_ON_LSE, LSCOEN, CSSF = 0x8103, 1 << 24, 1 << 8


@each_board
def test_the_core_wakes_on_the_right_instructions_under_a_debugger(board: Stm32) -> None:
    board.call("port_idle")
    assert board.sleeps == 1


@each_board
@pytest.mark.parametrize("interrupt", ["timer", "uart"])
def test_no_store_is_under_way_when_a_handler_returns(board: Stm32, interrupt: str) -> None:
    """Arm's erratum 838869. The next interrupt could take the wrong vector."""
    events: list[str] = []

    def on_code(uc: Any, address: int, size: int, _data: None) -> None:
        if uc.mem_read(address, size) == DSB:
            events.append("barrier")

    board.uc.hook_add(const.UC_HOOK_CODE, on_code)
    board.uc.hook_add(const.UC_HOOK_MEM_WRITE, lambda *_: events.append("store"))
    board.uc.ctl_flush_tb()
    if interrupt == "timer":
        board.take_exception(SYSTICK)
    else:
        board.arrive(b"?")
        board.serve_uart()
    assert events[-2:] == ["store", "barrier"]


@g4
def test_the_first_write_to_each_sram_does_not_matter(start: Callable[..., NucleoG474]) -> None:
    board = start(faults=Faults(upset_sram=True))
    board.serve_uart()
    assert board.sent == b">"  # the first word of the initialised data
    assert board.sram is not None and not board.sram.upset


@g4
@pytest.mark.parametrize("bdcr, kept", [(CALENDAR_ON_LSE, CALENDAR_ON_LSE), (CALENDAR_ON_LSE | LSCOEN, 0)])
def test_a_backup_domain_that_has_taken_the_tx_pin_is_reset(
    start: Callable[..., Stm32], bdcr: int, kept: int
) -> None:
    board = start(faults=Faults(bdcr=bdcr))
    assert board.baud() == pytest.approx(115200, rel=0.002)
    assert board.values[board.bdcr] == kept


@pytest.mark.parametrize("layout", ["g4", "g4-single-bank"])
@pytest.mark.parametrize("eccr", [0, 0x5FFF_FFFF, 0xFFFF_FFFF])
def test_a_torn_unit_is_a_failed_read_whatever_eccr_says(board: Stm32, eccr: int) -> None:
    assert isinstance(board.flash, G4Flash)
    board.flash.cells.bad_ecc.add(24)
    board.flash.corrupt_eccr = eccr
    assert [board.read(offset) for offset in (24, 24, 32)] == [None, None, BLANK]
    assert board.nmis_taken == 2


@pytest.mark.parametrize("layout", ["g4-single-bank"])
def test_a_torn_units_neighbour_is_kept_when_eccr_names_neither(board: Stm32) -> None:
    assert isinstance(board.flash, G4Flash) and board.program(16, UNIT)
    board.flash.cells.bad_ecc.add(24)
    board.flash.corrupt_eccr = 0
    assert board.read(16) == UNIT


@g4
def test_a_crystal_that_stops_during_a_read_restarts_the_chip(board: NucleoG474) -> None:
    board.flash.cells.bad_ecc.add(0)
    board.values[board.cifr] = CSSF
    with pytest.raises(Restarted):
        board.read(0)


@g4
def test_the_conversion_after_a_pause_is_thrown_away(board: NucleoG474) -> None:
    for counts in (1000, 3000):
        board.analog[("A", 0)], board.adc_has_paused = counts, True
        assert board.call("port_read_adc", 0, SCRATCH)
        assert board.word(SCRATCH) == counts
