"""The compiled flash drivers against register-level models of their controllers."""

from collections.abc import Callable

import pytest

from ports.cortex_m_model import NMI, Restarted
from ports.echo_project import needs_compiler
from ports.flash_models import DCEN, LOCK, PGSERR, WRPERR, G4Flash, PowerCut
from ports.stm32_models import BOARDS, FLASH_LAYOUTS, Stm32

pytestmark = needs_compiler
every_layout = pytest.mark.parametrize("layout", FLASH_LAYOUTS)
each_board = pytest.mark.parametrize("layout", BOARDS)
with_ecc = pytest.mark.parametrize("layout", ["g4", "g4-single-bank"])

BLANK = b"\xff" * 8
UNIT = bytes.fromhex("0123456789abcdef")
OTHER = bytes(8)


@each_board
def test_geometry_is_the_linker_scripts_record(board: Stm32, layout: str) -> None:
    page_size, page_count = board.geometry()
    assert (page_size, page_count) == {"f4": (131072, 3), "g4": (4096, 16)}[layout]
    assert board.symbols["ld_record_start"] == board.flash.start
    assert board.symbols["ld_record_end"] == board.flash.start + page_size * page_count


@each_board
def test_a_smaller_chip_has_no_record(board: Stm32) -> None:
    board.values[board.flash_size_kb] //= 2
    assert board.call("port_flash") == 0


@every_layout
def test_units_are_stored_in_order_and_read_past_the_cache(board: Stm32) -> None:
    for offset in (0, 8, board.flash.size - 8):
        assert board.read(offset) == BLANK
        assert board.program(offset, UNIT)
        assert board.read(offset) == UNIT == board.flash.cells.data[offset : offset + 8]
    assert board.flash.cells.data.count(0xFF) == board.flash.size - 24
    assert board.flash.cr & LOCK and board.flash.acr & DCEN


@every_layout
def test_each_erase_clears_its_own_page_and_no_other(board: Stm32) -> None:
    page_size, page_count = board.geometry()
    data = board.flash.cells.data
    for page in range(page_count):
        data[:] = bytes(len(data))
        board.read(page * page_size)  # into the cache
        assert board.erase(page)
        assert data.count(0xFF) == page_size == data.count(0xFF, page * page_size, (page + 1) * page_size)
        assert board.flash.cr & LOCK
    assert board.program(board.flash.size - 8, UNIT)


@each_board
def test_a_unit_is_written_once_for_each_erase(board: Stm32) -> None:
    assert board.program(16, UNIT)
    assert not board.program(16, OTHER)
    assert board.read(16) == UNIT
    assert board.erase(0)
    assert board.program(16, OTHER)


@each_board
def test_a_unit_of_all_ones_stays_writable(board: Stm32) -> None:
    assert board.program(0, BLANK)
    assert board.program(0, UNIT)


@each_board
def test_nothing_outside_the_record_is_touched(board: Stm32) -> None:
    for offset in (4, board.flash.size, 2**32 - 8):
        assert board.read(offset) is None
        assert not board.program(offset, UNIT)
    assert not board.erase(board.geometry()[1])
    assert not board.erase(0xFFFF)
    assert board.flash.operations == 0


@each_board
def test_state_left_by_a_debugger_is_cleared(board: Stm32) -> None:
    board.flash.sr, board.flash.cr = PGSERR | WRPERR, 0x2 | 5 << 3  # unlocked, with an erase selected
    assert board.program(0, UNIT)
    board.flash.sr, board.flash.cr = PGSERR, 0x1
    assert board.erase(0)


@each_board
@pytest.mark.parametrize("fault", ["write_protected", "worn_out", "locked_until_reset"])
def test_a_failed_operation_is_reported_and_the_next_one_works(board: Stm32, fault: str) -> None:
    assert board.program(0, UNIT)
    setattr(board.flash, fault, True)
    assert not board.program(8, UNIT)
    assert not board.erase(0)
    assert board.flash.cr & LOCK
    setattr(board.flash, fault, False)
    assert board.program(8, UNIT)


@each_board
def test_a_controller_that_stays_busy_is_given_up_on(board: Stm32) -> None:
    board.flash.stuck_busy = True
    assert not board.program(0, UNIT)
    assert not board.erase(0)
    board.flash.stuck_busy = False
    assert board.program(8, UNIT)


@each_board
def test_time_that_an_erase_stalls_is_not_lost(board: Stm32) -> None:
    board.cycles = 2**32 - 1000  # the cycle counter wraps meanwhile
    assert board.erase(1)
    assert board.call("port_millis") == board.flash.erase_ms * len(board.flash.erased)


def cut_power(start: Callable[..., Stm32], board: Stm32, action: Callable[[], bool]) -> Stm32:
    board.flash.cut_at_operation = board.flash.operations + 1
    with pytest.raises(PowerCut):
        action()
    return start(cells=board.flash.cells)


@every_layout
@pytest.mark.parametrize("torn, neighbour", [(0, 8), (8, 0)])
def test_a_torn_write_spoils_only_its_unit(start: Callable[..., Stm32], torn: int, neighbour: int) -> None:
    before = start()
    assert before.program(neighbour, UNIT)
    board = cut_power(start, before, lambda: before.program(torn, OTHER))
    for _ in range(2):  # the second reading could come from the cache
        assert board.read(neighbour) == UNIT
        if isinstance(board.flash, G4Flash):
            assert board.read(torn) is None
        else:
            assert board.read(torn) not in (None, BLANK, OTHER)
    assert not board.program(torn, OTHER)
    assert board.erase(0)
    assert board.program(torn, OTHER)


@every_layout
def test_a_torn_erase_is_mended_by_another(start: Callable[..., Stm32]) -> None:
    before = start()
    page_size = before.geometry()[0]
    assert before.program(0, OTHER) and before.program(page_size, UNIT)
    board = cut_power(start, before, lambda: before.erase(0))
    assert board.read(0) not in (BLANK, OTHER)
    assert board.erase(0)
    assert (board.read(0), board.read(page_size)) == (BLANK, UNIT)


@with_ecc
def test_an_ecc_fault_fails_the_read_even_when_the_bits_look_blank(board: Stm32) -> None:
    board.flash.cells.bad_ecc.add(24)
    assert board.read(24) is None
    assert board.read(24) is None
    assert board.nmis_taken == 2
    assert board.read(32) == BLANK


@pytest.mark.parametrize("layout", ["g4"])
def test_an_ecc_fault_in_the_program_restarts_the_chip(board: Stm32) -> None:
    assert isinstance(board.flash, G4Flash)
    board.flash.eccr = 1 << 31
    with pytest.raises(Restarted):
        board.take_exception(NMI)
