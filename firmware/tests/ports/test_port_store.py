"""The runtime's store on the real flash drivers, with the power cut under it."""

import shutil
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import pytest

from ports.echo_project import needs_compiler
from ports.flash_models import G4Flash, PowerCut
from ports.stm32_models import environment_of, power_up
from projects import SENSOR, inductor
from runtime.converters import generate
from wearmeter.device.build import Image, build_image

pytestmark = needs_compiler

WM_OK, WM_BLANK = 0, 3


@pytest.fixture(scope="module")
def store_image(tmp_path_factory: pytest.TempPathFactory) -> Callable[[str], Image]:
    _, project = generate(tmp_path_factory.mktemp("store"), SENSOR + inductor())
    shutil.copy(Path(__file__).with_name("store_app.c"), project / "firmware" / "app" / "main.c")
    return cache(partial(build_image, project))


@pytest.mark.parametrize(
    "layout, corrupt_eccr",
    [("f4", None), ("g4", None), ("g4", 0), ("g4-single-bank", None), ("g4-single-bank", 0)],
)
def test_the_last_whole_save_survives_a_cut(
    layout: str, corrupt_eccr: int | None, store_image: Callable[[str], Image]
) -> None:
    start = partial(power_up, layout, store_image(environment_of(layout)).path)
    board = start()
    assert board.call("load") == WM_BLANK
    assert board.call("save", 1) == WM_OK

    # In the middle of a record's items, then in the erase that follows a restart.
    for operations_left, saved in [(5, 1), (1, 1), (None, 2)]:
        if operations_left is None:
            assert board.call("save", 2) == WM_OK
        else:
            board.flash.cut_at_operation = board.flash.operations + operations_left
            with pytest.raises(PowerCut):
                board.call("save", 2)
        board = start(cells=board.flash.cells)
        if isinstance(board.flash, G4Flash):
            board.flash.corrupt_eccr = corrupt_eccr
        assert (board.call("load"), board.call("loaded_us")) == (WM_OK, saved)
