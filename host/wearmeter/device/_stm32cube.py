"""The files that join the library to an STM32Cube project."""

from wearmeter._base import bundled
from wearmeter.project._internal import _CUBE_FAMILIES
from wearmeter.project.config import DeviceConfig

_LINKER_LINES = """\
/* Give this file to the linker beside your own script. It keeps the end of FLASH for wearmeter's record.
 * Moving the end of FLASH loses the history of every unit that is updated. */
wearmeter_record = ORIGIN(FLASH) + LENGTH(FLASH) - {pages} * {page_size};

ASSERT(LENGTH(FLASH) > {pages} * {page_size} && wearmeter_record % {sector_size} == 0,
       "wearmeter: FLASH must be larger than the record, and end on a sector")
ASSERT(MAX(LOADADDR(.data) + SIZEOF(.data), DEFINED(_siccmram) ? _siccmram + (_eccmram - _sccmram) : 0)
       <= wearmeter_record, "wearmeter: the program reaches into the record's pages")
"""


def adapter_files(device: DeviceConfig) -> dict[str, bytes]:
    flash = device._memory
    assert flash and device.stm32cube
    sector_size = _CUBE_FAMILIES[device.stm32cube].sector_size
    files = {path.name: path.read_bytes() for path in sorted((bundled("firmware") / "stm32cube").iterdir())}
    lines = _LINKER_LINES.format(pages=flash.pages, page_size=flash.page_size, sector_size=sector_size)
    return {
        f"stm32cube/{name}": content
        for name, content in (files | {"wearmeter_record.ld": lines.encode()}).items()
    }
