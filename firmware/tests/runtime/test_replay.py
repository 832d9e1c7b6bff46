"""The loader's short cuts must not change what it finds."""

import struct

import pytest

from runtime import record_format as fmt
from runtime.bench import OK, random_rows
from runtime.test_odometer import ROOMY, run, started


def deltas(image):
    """The start and size of each."""
    starts = [at for at in range(0, len(image), 8) if image[at : at + 3] == b"WMB"]
    return [(at, 8 * struct.unpack_from("<H", image, at + 3)[0]) for at in starts]


def elapsed_us(image, delta):
    return int.from_bytes(image[delta[0] + 11 : delta[0] + 18], "little")


def journalled(start):
    bench = started(start)
    for seed in range(8):
        bench.run(random_rows(bench.model, seed, 10))
        run(bench, 20)
    return bench, bench.image()


def loaded(bench, image):
    assert bench.boot(image) == OK
    return bench.items()


def wear(items):
    """Each mechanism's age, and the meter's time."""
    ages = {name: fmt.mechanism(body)["age_us"] for name, body in items.items() if name[0] == fmt.MECHANISM}
    return ages, fmt.meter(items[fmt.METER, 0])["elapsed_us"]


@pytest.mark.parametrize(
    "offset", [0, 3, 4, 5, 17, 30], ids=["magic", "size", "high size", "parts", "time", "body"]
)
def test_a_damaged_delta_is_passed_over_as_if_it_were_erased(start, offset):
    bench, image = journalled(start)
    assert len(deltas(image)) >= 6
    for at, size in deltas(image):
        expected = loaded(bench, image[:at] + b"\xff" * size + image[at + size :])
        damaged = image[: at + offset] + bytes([image[at + offset] ^ 0x14]) + image[at + offset + 1 :]
        assert loaded(bench, damaged) == expected
        last = deltas(image)[-2 if at == deltas(image)[-1][0] else -1]
        assert wear(expected)[1] >= elapsed_us(image, last)


def test_deltas_are_found_anywhere_further_round_the_ring(start):
    bench, image = journalled(start)
    expected = loaded(bench, image)
    at, size = deltas(image)[-1]
    rest = image[:at] + b"\xff" * size + image[at + size :]
    assert loaded(bench, rest) != expected
    page = ROOMY["page_size"]
    for place in (4 * page - 8, 9 * page, len(image) - size):
        assert loaded(bench, rest[:place] + image[at : at + size] + rest[place + size :]) == expected


@pytest.mark.parametrize("before_the_end", [0, 8, 16, 24])
def test_the_last_delta_may_run_round_the_rings_end(start, before_the_end):
    bench, image = journalled(start)
    at, size = deltas(image)[-1]
    # Alone in its slice, so that only its own time leads the loader to it.
    moved = image[:at] + b"\xff" * (size + 8192) + image[at : at + size]
    moved = moved.ljust(len(image), b"\xff")
    cut = at + size + 8192 + before_the_end
    assert loaded(bench, moved[cut:] + moved[:cut]) == loaded(bench, image)


def test_a_record_behind_two_spoilt_ones_is_found(start):
    bench = start(**ROOMY)
    for seed in range(4):
        bench.run(random_rows(bench.model, seed, 10))
        image = bytearray(bench.saved_image())
    _, wanted, *spoilt = fmt.records(bytes(image))
    for record in spoilt:
        image[record.start + 40] ^= 1
    assert wear(loaded(bench, image)) == wear(wanted.items)
    assert [event.kind for event in bench.device.events()] == ["fell-back"]
