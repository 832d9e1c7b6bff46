"""The project's own memory: its description, its endurance, and the linker lines that reserve it."""

import math
import re
import subprocess

import pytest

from projects import run, run_json, write_project
from runtime.bench import FULL, OK, ringing_rows
from runtime.converters import CONVERTER, INPUTS, MEMORIES, SWITCH, build, needs, with_memory
from runtime.duties import converter, errors, play
from wearmeter import InputError, connect, generate, load_model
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


def record_sizes(generated, body, memory):
    """As the C has them: without the optional items, with them, and of a write."""
    library = generated(with_memory(body, memory))[1] / "firmware/lib/wearmeter"
    text = (library / "model/wearmeter_model.h").read_text() + (library / "wm_memory.h").read_text()
    names = ("WM_PLAIN_RECORD_SIZE", "WM_RECORD_SIZE", "WM_FLASH_UNIT")
    return [int(re.search(rf"#define {name} (?:UINT32_C\()?(\d+)", text)[1]) for name in names]


@pytest.mark.parametrize("memory", ["8 octets", "32 octets", "no erase"])
def test_generate_refuses_just_the_memories_in_which_the_firmware_never_saves(
    generated, start, tmp_path, memory
):
    plain, _, unit = record_sizes(generated, CONVERTER, memory)
    for pages in (2, 3, 5, 8):
        least = math.ceil(plain / (pages // 2) / unit) * unit
        for page_size, status in ((least - unit, FULL), (least, OK)):
            bench = start(body=with_memory(CONVERTER, memory), page_size=page_size, pages=pages)
            bench.run(ringing_rows(bench.model))
            assert [bench.save() for _ in range(5)] == [status] * 5
            body = with_memory(CONVERTER, memory, page_size, pages)
            project = write_project(tmp_path / f"{pages}-{page_size}", body)
            if status == OK:
                assert generate(project).library.is_dir()
                continue
            with pytest.raises(InputError, match=rf"device.flash: .* never hold a save.* {plain:,} bytes"):
                generate(project)
            assert not (project / "generated").exists()


def test_a_memory_that_lacks_room_only_for_optional_items_is_warned_of(generated, tmp_path):
    plain, full, unit = record_sizes(generated, CONVERTER, "8 octets")
    for page_size, is_warned in ((plain, True), (full - unit, True), (full, False)):
        found = generate(write_project(tmp_path, with_memory(CONVERTER, "8 octets", page_size, 3)))
        assert any("cannot hold two records" in note for note in found.notes) == is_warned
        assert found.endurance["device.flash"].fits != is_warned


@pytest.mark.parametrize("page_size", [64, 256])
def test_a_refusal_leaves_the_last_files_and_its_remedy_is_enough(tmp_path, page_size):
    def with_pages(pages):
        return write_project(tmp_path, with_memory(CONVERTER, "8 octets", page_size, pages))

    header = generate(write_project(tmp_path, CONVERTER)).library / "wm_memory.h"
    before = header.read_bytes()
    refusal = " ".join(run("generate", with_pages(2), status=2).stderr.split())
    assert header.read_bytes() == before
    pages = int(re.search(r"Give it (\d+) pages", refusal)[1])
    assert generate(with_pages(pages)).endurance["device.flash"].fits


def test_a_large_record_is_refused_for_stm32cube_and_only_warned_of_for_a_bundled_port(tmp_path):
    switches = "".join(SWITCH.replace("Q1", f"Q{number}") for number in range(16))
    body = f"{INPUTS}{switches}[device]\nrainflow_depth = 128\n"
    with pytest.raises(InputError, match=r'stm32cube = "g4".* never hold a save'):
        generate(write_project(tmp_path, body + 'stm32cube = "g4"\n'))
    notes = generate(write_project(tmp_path, body)).notes
    assert any(note.startswith("nucleo_g474re:") and "never saves" in note for note in notes)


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
