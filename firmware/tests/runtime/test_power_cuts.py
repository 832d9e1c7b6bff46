"""The store on a flash with torn bits. harness/cuts.c checks every boot against the saves before it."""

import pytest

from projects import SENSOR, inductor
from runtime.converters import MEMORIES, build, output, with_memory

SMALL = SENSOR + "[device]\nrainflow_depth = 4\n" + inductor()
FAILS_TO_ERASE, FAILS_TO_WRITE, STUCK_BIT = 1, 2, 3

# Page size, pages, and each page's defect. A record takes 370 to 440 octets.
GEOMETRIES = {
    "three big pages": (2048, 3),
    "records span pages": (128, 16),
    "two pages": (1024, 2),
    "the least that fits": (256, 4),
    "bad pages": (512, 8, 0, FAILS_TO_ERASE, 0, 0, STUCK_BIT, FAILS_TO_WRITE),
}


@pytest.fixture(scope="module")
def run(generated):
    def running(mode, count, page_size, pages, *defects, memory=None):
        program = build(generated(with_memory(SMALL, memory) if memory else SMALL)[1], "cuts.c", "-O2")
        printed = output(program, mode, count, page_size, pages, *defects)
        cuts, saves, *erases = map(int, printed.split())
        return cuts, saves, erases

    return running


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_cut_at_every_write_and_erase(run, geometry):
    page_size, pages, *_ = GEOMETRIES[geometry]
    count = 4 * page_size * pages // 370
    cuts, saves, erases = run("every", count, *GEOMETRIES[geometry])
    assert saves == count
    assert cuts >= count * 370 // 8
    assert min(erases) >= 4


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_cuts_at_random(run, geometry):
    cuts, saves, _ = run("random", 20_000, *GEOMETRIES[geometry])
    assert cuts == 20_000
    assert saves > 2_000


@pytest.mark.parametrize(("page_size", "pages"), [(2048, 3), (128, 16), (1024, 8)])
def test_pages_wear_evenly_and_no_more_than_the_records_need(run, page_size, pages):
    _, _, erases = run("uncut", 500, page_size, pages)
    assert max(erases) - min(erases) <= 1
    assert sum(erases) <= 500 * 440 / page_size + 1


def test_a_boot_that_saves_costs_one_erase_and_moves_on(run):
    assert run("rebooting", 30, 16384, 3)[2] == [10, 10, 10]


@pytest.mark.parametrize("defect", [FAILS_TO_ERASE, FAILS_TO_WRITE, STUCK_BIT])
def test_one_bad_page_of_three_loses_no_save(run, defect):
    assert run("uncut", 100, 2048, 3, defect)[1] == 100


@pytest.mark.parametrize("memory", list(MEMORIES)[1:])
def test_every_kind_of_memory_survives_the_cuts(run, memory):
    for geometry in GEOMETRIES.values():
        count = 4 * geometry[0] * geometry[1] // 370
        cuts, saves, _ = run("every", count, *geometry, memory=memory)
        assert saves == count and cuts >= count * 370 // 32
        cuts, saves, _ = run("random", 5000, *geometry, memory=memory)
        assert cuts == 5000 and saves > 500
