"""What the store makes of the flash that it finds, and when it touches it."""

import re

import numpy as np
import pytest

from runtime import record_format as fmt
from runtime.bench import (
    BLANK,
    BUSY,
    FULL,
    INVALID,
    LOST,
    NEEDS_ERASE,
    NEWER,
    OK,
    TEST_BUILD,
    random_rows,
    ringing_rows,
)
from runtime.converters import CONVERTER

ERASED = b"\xff" * 8192


def saved_twice(bench):
    for seed in (1, 2):
        bench.run(random_rows(bench.model, seed, 20))
        image = bench.saved_image()
    return image, fmt.records(image)


def flipped(image, place):
    return image[:place] + bytes([image[place] ^ 0x10]) + image[place + 1 :]


def kinds(bench):
    return [event.kind for event in bench.device.events()]


def test_a_blank_flash_is_a_new_converter_and_booting_writes_nothing(start):
    bench = start()
    assert (bench.booted, bench.image(), kinds(bench)) == (BLANK, ERASED, [])
    assert "history-lost" not in bench.device.read().system.flags


def test_damage_anywhere_in_the_newest_record_falls_back_and_says_so(start):
    bench = start()
    image, (older, newest) = saved_twice(bench)
    for place in range(newest.start, newest.start + newest.size - 16, 13):
        assert bench.boot(flipped(image, place)) == OK
        assert bench.device.counters().elapsed_us == fmt.meter(older.items[fmt.METER, 0])["elapsed_us"]
        assert kinds(bench) == ["fell-back"]
    assert (bench.save(), bench.boot(), kinds(bench)) == (OK, OK, ["fell-back"])


def test_a_damaged_seal_loses_nothing(start):
    bench = start()
    image, (_, newest) = saved_twice(bench)
    assert bench.boot(flipped(image, newest.start + newest.size - 3)) == OK
    assert bench.items() == newest.items


@pytest.mark.parametrize(
    "image",
    [bytes(8192), np.random.default_rng(1).bytes(8192), flipped(ERASED, 0), flipped(ERASED, 8191)],
    ids=["zeros", "noise", "first bit", "last bit"],
)
def test_unreadable_history_is_lost_for_good(start, image):
    bench = start(image)
    assert bench.booted == LOST
    assert (bench.save(), bench.boot(), kinds(bench)) == (OK, OK, ["history-lost"])
    assert "history-lost" in bench.device.read().system.flags


def test_a_cut_after_a_loss_does_not_leave_a_new_converter(start):
    bench = start(page_size=2048, pages=4)
    assert bench.boot(flipped(bench.saved_image(), 40)) == LOST
    assert int(bench.call("prepare")) == BUSY
    assert bench.boot() == LOST


def test_a_later_format_is_left_untouched(start):
    bench = start()
    image = bench.saved_image()[:4096] + fmt.header(2, 1, version=2) + ERASED[4112:]
    assert (bench.boot(image), bench.save(), int(bench.call("prepare"))) == (NEWER, NEWER, NEWER)
    assert bench.image() == image
    assert {"history-lost", "save-failed"} <= set(bench.device.read().system.flags)


def test_a_later_release_may_add_items_and_fields(start):
    bench = start()
    items = saved_twice(bench)[1][-1].items
    later = {name: body + b"more" for name, body in items.items()} | {(0x55, 9): b"unknown"}
    assert bench.boot(fmt.encode(later).ljust(8192, b"\xff")) == OK
    assert fmt.records(bench.saved_image())[-1].items == items | {(0x55, 9): b"unknown"}


def test_a_whole_record_that_cannot_be_taken_gives_way_to_the_one_before(start):
    bench = start()
    items = saved_twice(bench)[1][-1].items
    image = fmt.encode(items) + fmt.encode({(fmt.METER, 0): b"short"}, 2, 1)
    assert bench.boot(image.ljust(8192, b"\xff")) == OK
    assert kinds(bench) == ["fell-back"]
    assert bench.items()[fmt.COMPONENT, fmt.key("Q1")] == items[fmt.COMPONENT, fmt.key("Q1")]


def test_a_save_waits_for_leave_to_erase_unless_room_was_prepared(start):
    bench = start()
    assert [int(bench.call("piece", 0)) for _ in range(3)] == [NEEDS_ERASE] * 3
    assert [int(bench.call("prepare")) for _ in range(3)] == [BUSY, BUSY, OK]
    # To begin, the meter, three components, and the end.
    assert [int(bench.call("piece", 0)) for _ in range(6)] == [BUSY] * 5 + [OK]


@pytest.mark.parametrize(
    ("page_size", "pages", "status"), [(512, 5, FULL), (4096, 1, INVALID), (1004, 8, INVALID)]
)
def test_pages_that_cannot_serve_are_refused_at_the_first_save(start, page_size, pages, status):
    bench = start(page_size=page_size, pages=pages)
    assert bench.save() == status
    assert set(bench.image()) == {0xFF}
    assert "save-failed" in bench.device.read().system.flags


def test_the_declared_sizes_are_those_of_a_full_state(start, generated):
    header = (generated(CONVERTER)[1] / "firmware/lib/wearmeter/model/wearmeter_model.h").read_text()
    declared = dict(re.findall(r"#define WM_(RECORD|PIECE)_SIZE \D*?(?:32_C\()?(\d+)[u)]", header))
    bench = start()
    for name in ("Q1", "C1", "L1"):
        bench.device.replace(name)
    bench.device.restore(bench.device.backup())
    bench.call("off", 31 * 86400, 25 << 20)
    bench.run(ringing_rows(bench.model, 41))
    (record,) = fmt.records(bench.saved_image())
    stacks = [
        body for (kind, _), body in record.items.items() if kind in (fmt.CASE_STACK, fmt.JUNCTION_STACK)
    ]
    assert [len(fmt.stack(body)["reversals"]) for body in stacks] == [6] * 4
    assert record.size == int(declared["RECORD"])
    assert max(map(len, bench.device.backup())) + 4 == int(declared["PIECE"])


def test_a_test_build_never_writes_the_record(start):
    image, _ = saved_twice(start())
    bench = start(image, flags=["-DWM_TEST_BUILD"])
    assert (bench.booted, bench.save(), int(bench.call("prepare"))) == (OK, TEST_BUILD, TEST_BUILD)
    assert bench.image() == image
