"""The project's own memory: its description, its endurance, and the linker lines that reserve it."""

import subprocess

import pytest

from projects import run_json, write_project
from runtime.converters import CONVERTER, MEMORIES, build, needs, with_memory
from runtime.duties import converter, errors, play
from wearmeter import InputError, connect, load_model
from wearmeter.device import write_project as generate_project
from wearmeter.device.emulators import Emulator

DAYS = 12


def all_day(boots_per_day):
    """What the endurance is stated for: always on, under a load that keeps changing."""
    hour = [
        f"on {10**6 * 3.6 / boots_per_day:.0f} {counts} 6000 6000 3200 3000 800" for counts in (4000, 18000)
    ]
    return [*hour * 12, "off 1000"] * boots_per_day * DAYS


@needs("cc")
@pytest.mark.parametrize(
    ("memory", "page_size", "pages", "boots_per_day"),
    [
        ("8 octets", 2048, 8, 1),
        ("8 octets", 2048, 6, 4),
        ("8 octets", 8192, 3, 1),
        ("16 octets", 8192, 4, 6),
        ("32 octets", 131072, 3, 2),
        ("32 octets", 2048, 16, 1),
        ("erased to zero", 1024, 24, 1),
    ],
)
def test_the_stated_erases_are_those_of_the_firmware(generated, memory, page_size, pages, boots_per_day):
    model, directory = generated(with_memory(converter(boots_per_day), memory, page_size, pages), 60)
    played = play(directory, all_day(boots_per_day), warns=True, pages=(page_size, pages))
    stated = generate_project(model, directory).endurance["device.flash"].erases_a_page
    print(f"{max(played['erases']) * 20 * 365 / DAYS:.0f} of {stated:.0f}")
    assert stated / 3 <= max(played["erases"]) * 20 * 365 / DAYS <= stated * (1 + 1e-9)
    assert abs(errors(model, played)["on_h"]) < 0.01


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_new_unit_is_new_and_keeps_what_it_saves(generated, tmp_path, memory):
    program = str(build(generated(with_memory(CONVERTER, memory, 1024, 8))[1]))
    variables = {"WEARMETER_FLASH": str(tmp_path / "flash"), "WEARMETER_SPEED": "50"}
    for serial in ("", "SN-1"):
        with Emulator([program], variables) as emulator, connect(emulator.url, patience_s=20) as device:
            assert device.identity.serial == serial and "history-lost" not in device.read().system.flags
            device.set_serial("SN-1")
            while (tmp_path / "flash").read_bytes().count(b"SN-1") == 0 or device.read().hours < 0.02:
                device.read()


def test_notes_are_of_the_projects_memory_alone(tmp_path):
    def notes(*arguments, more=""):
        found = run_json(
            "generate",
            write_project(
                tmp_path, with_memory(CONVERTER.replace("save_interval_h = 0.01", ""), *arguments) + more
            ),
        )
        return " ".join(note for note in found["notes"] if "FIDES" not in note)

    assert "device.flash: each page would be erased" in notes("8 octets", 2048, 3)
    assert notes("no erase", 2048, 3, more="endurance = 1e12") == ""
    assert "three or more" in notes("8 octets", 65536, 2)
    assert "cannot hold two records" in notes("8 octets", 512, 3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("flash = { page_size = 4096, pages = 1 }", "pages: must be greater than or equal to 2"),
        ("flash = { page_size = 4096, pages = 4, write_size = 64 }", "1, 2, 4, 8, 16 or 32"),
        ("flash = { page_size = 1000, pages = 4, write_size = 32 }", "multiple of 32"),
        ("flash = { page_size = 4096, pages = 4, erased = 0x55 }", "0xFF, 0x00"),
        ('flash = { page_size = 4096, pages = 4 }\nstm32cube = "h7"', "write_size = 32"),
        ("modbus_address = 0", "modbus_address: must be greater"),
    ],
)
def test_an_impossible_device_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_model(write_project(tmp_path, CONVERTER.replace("[device]\n", f"[device]\n{keys}\n")))


@needs("arm-none-eabi-gcc")
def test_the_linker_lines_keep_the_program_out_of_the_record(generated, tmp_path):
    _, directory = generated(CONVERTER.replace("[device]\n", '[device]\nstm32cube = "g4"\n'))
    assert "WM_FLASH_UNIT 16u" in (directory / "firmware/lib/wearmeter/wm_memory.h").read_text()
    (tmp_path / "own.ld").write_text(
        "MEMORY { FLASH : ORIGIN = 0x08000000, LENGTH = 128K\n RAM : ORIGIN = 0x20000000, LENGTH = 32K }\n"
        "SECTIONS { .text : { *(.text* .rodata*) } > FLASH\n .data : { *(.data*) } > RAM AT > FLASH }"
    )

    def link(constant_bytes):
        (tmp_path / "main.c").write_text(
            f"const char table[{constant_bytes}] = {{1}}; char data[1024] = {{1}};"
        )
        command = [
            "arm-none-eabi-gcc",
            "-nostdlib",
            "main.c",
            "-Town.ld",
            directory / "stm32cube/wearmeter_record.ld",
            "-Wl,-M",
        ]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)

    assert "08010000 wearmeter_record" in " ".join(link(63 * 1024).stdout.split())
    assert "reaches into the record" in link(63 * 1024 + 4).stderr
