"""The odometer on a flash with torn bits, and in RAM with flipped ones."""

import os
from pathlib import Path

import pytest

from runtime.converters import CAPACITOR, INPUTS, MEMORIES, SWITCH, build, output, with_memory

SMALL = INPUTS + "[device]\nrainflow_depth = 4\n" + SWITCH.replace("junction =", "# ") + CAPACITOR

# Page size, pages, and each page's defect. A record takes 800 to 1,000 octets.
GEOMETRIES = {
    "three big pages": (4096, 3),
    "entries span pages": (256, 24),
    "two pages": (4096, 2),
    "little room for entries": (1024, 3),
    "bad pages": (1024, 12, 0, 1, 0, 0, 3, 2),
}


@pytest.fixture(scope="module")
def cut(generated):
    program = build(generated(SMALL)[1], "journal_cuts.c", "-O2", "-fno-sanitize=all")
    return lambda *arguments: tuple(map(int, output(program, *arguments).split()))


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_cut_at_every_write_and_erase(cut, geometry):
    cuts, at_power_down, writes = cut("every", 25, *GEOMETRIES[geometry])
    assert cuts > 1000 and at_power_down > 100 and writes > 25


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_cuts_at_random(cut, geometry):
    count = int(os.environ.get("WEARMETER_CUTS", 4000))
    cuts, at_power_down, writes = cut("random", count, *GEOMETRIES[geometry])
    assert cuts == count and at_power_down > count / 200 and writes > count / 20


@pytest.mark.parametrize("memory", list(MEMORIES)[1:])
def test_every_kind_of_memory_survives_the_cuts(generated, memory):
    program = build(generated(with_memory(SMALL, memory))[1], "journal_cuts.c", "-O2", "-fno-sanitize=all")
    for geometry in GEOMETRIES.values():
        for mode, count in (("every", 10), ("random", int(os.environ.get("WEARMETER_CUTS", 1500)))):
            cuts, at_power_down, writes = map(int, output(program, mode, count, *geometry).split())
            assert cuts > 100 and at_power_down > 0 and writes > 10


def test_a_cut_while_a_version_1_record_is_taken_over_loses_nothing(generated):
    program = build(generated()[1], "journal_cuts.c", "-O2", "-fno-sanitize=all")
    image = Path(__file__).with_name("version_1") / "flash.bin"
    printed = output(program, "every", 3, 1024, 4, env=os.environ | {"IMAGE": str(image)})
    assert int(printed.split()[0]) > 150


@pytest.mark.parametrize(("saving", "first_bit"), [("save", 0), ("run", 1)])
def test_a_flipped_bit_is_flagged_and_never_saved(generated, saving, first_bit):
    program = build(generated()[1], "flips.c", "-O1")
    flips, flagged = map(int, output(program, saving, first_bit, 2).split())
    assert flips > 5000 and flagged > 0.99 * flips  # the rest is padding
