"""Whether a memory holds the record, and lasts the design life."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from wearmeter._base import bundled
from wearmeter.errors import InputError
from wearmeter.project import Model
from wearmeter.project.config import FlashConfig
from wearmeter_codegen import Library
from wearmeter_codegen._internal import POWER_DOWN_ENTRY_SIZE, flash_of, in_units

OWN = "device.flash"
_PORTS = {"nucleo_g474re": "stm32g4", "disco_f407vg": "stm32f4", "c2000": "c2000"}


@dataclass(frozen=True)
class Endurance:
    """Whether a port's record pages, or the project's own, last the design life."""

    fits: bool  # the pages hold a new record beside the last one
    erases_a_page: float
    lasts: bool


def _port_flash(port: str) -> FlashConfig:
    source = (bundled("firmware") / "ports" / port / "record_flash.c").read_text(encoding="utf-8")
    geometry = dict(re.findall(r"#define PORT_RECORD_PAGE_(SIZE|COUNT) (\d+)", source))
    return FlashConfig(page_size=int(geometry["SIZE"]), pages=int(geometry["COUNT"]))


def _room(flash: FlashConfig) -> int:
    """The largest record, as wm_store_status has it: the last one stands while the next is written."""
    return flash.pages // 2 * flash.page_size


def _remedy(library: Library, flash: FlashConfig) -> str:
    pages = max(2 * math.ceil(library.record_size / flash.page_size), 3)
    return f"Give it {pages} pages or more, lower device.rainflow_depth, or set track = false on small parts."


def _check_own(model: Model, library: Library) -> None:
    flash = model.device._memory
    if flash and library._plain_record_size > _room(flash):
        whose = "" if model.device.flash else f' (as stm32cube = "{model.device.stm32cube}" sets it)'
        raise InputError(
            f"{OWN}{whose}: {flash.pages} pages of {flash.page_size:,} bytes can never hold a save, so all "
            f"wear would be lost at each power-off. A record of {library._plain_record_size:,} bytes must "
            f"fit in half of the pages, rounded down: {_room(flash):,} bytes. {_remedy(library, flash)}"
        )


def endurance(model: Model, library: Library) -> tuple[dict[str, Endurance], list[str]]:
    """Each memory's, and notes on those that the project may run on. Raises if its own can never save."""
    _check_own(model, library)
    own, found, notes = model.device._memory, {}, list[str]()
    memories = ({OWN: own} if own else {}) | {name: _port_flash(port) for name, port in _PORTS.items()}
    assert library._pace is not None
    for name, flash in memories.items():
        erases = library._pace.erases_a_page(flash, model.device)
        fits = library.record_size <= _room(flash)
        found[name] = Endurance(fits, erases, fits and erases <= flash.endurance)
        if own is None or flash is own:
            notes += (f"{name}: {each}" for each in _warnings(model, library, flash, found[name]))
    if (size := library._pace.sizes.last_line) > (usual := in_units(model, POWER_DOWN_ENTRY_SIZE)):
        unit = flash_of(model)._unit
        writes = f"{size // unit} writes rather than {usual // unit}"
        notes.append(f"With so many laws, wearmeter_power_down takes {writes}.")
    return found, notes


def _warnings(model: Model, library: Library, flash: FlashConfig, found: Endurance) -> Iterator[str]:
    if not found.fits:
        saves_at_first = library._plain_record_size <= _room(flash)
        outcome = (
            "Saves may fail after a stop, a restore or a replacement" if saves_at_first else "It never saves"
        )
        yield (
            f"its pages cannot hold two records of {library.record_size:,} bytes. {outcome}. "
            f"{_remedy(library, flash)}"
        )
    elif not found.lasts:
        yield (
            f"each page would be {'written' if flash.erased == 'none' else 'erased'} "
            f"{found.erases_a_page:,.0f} times in {model.device.design_life_years:g} years, past "
            f"{flash.endurance:,.0f}. Each boot takes a page. "
            "Raise device.save_interval_h, or give it more pages."
        )
    if flash.pages == 2:
        yield (
            "with two pages, a rare pair of power cuts loses the whole history, and one bad page stops all "
            "saving. Give it three or more."
        )
