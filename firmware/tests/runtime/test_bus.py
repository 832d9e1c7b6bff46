"""Three units on a simulated bus, with echo and other nodes. harness/bus.c fails on any collision."""

import struct
import subprocess

import numpy as np
import pytest
from pymodbus.framer import FramerRTU

from runtime.converters import CONVERTER, ON_A_BUS, build, needs, output
from wearmeter.device.build import build_image
from wearmeter.device.protocol import Message, decode_reply, encode_request

TURN_US = 40_000  # enough for the longest reply


def framed(*octets):
    body = b"".join(each if isinstance(each, bytes) else bytes([each]) for each in octets)
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def read(unit, first, count):
    return framed(unit, 4, struct.pack(">HH", first, count))


@pytest.fixture(params=[(), ("-DWM_OCTET_TYPE=uint16_t",)], ids=["bytes", "wide octets"])
def bus(generated, request):
    def played(*frames):
        """What the units say after each frame, or each (stall in ms, gap in µs, frame)."""
        steps = (each if isinstance(each, tuple) else (0, TURN_US, each) for each in frames)
        script = "\n".join(f"{stall_ms} {gap_us} {frame.hex()}" for stall_ms, gap_us, frame in steps)
        printed = output(build(generated(ON_A_BUS)[1], "bus.c", "-O1", *request.param), input=script)
        return [bytes.fromhex(each) for each in printed.split(".")[:-1]]

    return played


def test_each_unit_answers_its_own_requests_and_nothing_else(bus):
    random, steps, expected = np.random.default_rng(0), [], []
    for _ in range(1500):
        unit, other, gap_us = (
            int(random.integers(1, 4)),
            int(random.integers(4, 248)),
            int(random.choice([1750, 9000])),
        )
        age = read(unit, 30, 2)
        foreign = [
            [read(other, 0, 9), framed(other, 4, 18, random.bytes(18))],
            [read(other, 0, 4), framed(other, 4, 8, age)],  # a request to us lies inside it
            [framed(other, 16, 0, 0, 0, 4, 8, age)],
            [framed(0, 6, 0, 1, 0, 3), read(0, 30, 2)],
            [framed(other, 0x83, 2)],
        ][random.integers(5)]
        gap_us = gap_us if foreign[0][0] else 9000  # a client waits after a broadcast
        noise = [random.bytes(random.integers(1, 300)), age[:-1], age[:3] + b"\xff" + age[4:]][
            random.integers(3)
        ]
        steps += [(0, 9000, noise), *((0, gap_us, each) for each in foreign), age]
        expected += [b""] * (1 + len(foreign)) + [framed(unit, 4, 4, struct.pack(">I", 100 * unit))]
    assert bus(*steps) == expected


def test_every_address_and_count_gets_its_registers_or_an_exception(bus):
    """Some of these have a CRC that ends in zero, or that is whole early."""
    asked = [(first, count) for first in range(0, 420, 7) for count in range(1, 126, 4)]
    words = b"".join(each[3:-2] for each in bus(*(read(2, first, 100) for first in range(0, 400, 100))))
    assert any(read(2, *each)[-1] == 0 for each in asked)
    assert bus(*(read(2, *each) for each in asked)) == [
        framed(2, 4, 2 * count, words[2 * first : 2 * (first + count)])
        if first + count <= 400
        else framed(2, 0x84, 2)
        for first, count in asked
    ]


def test_bad_requests_get_the_standards_exceptions(bus):
    cases = {
        framed(1, 3, 0, 0, 0, 1): (0x83, 1),
        framed(1, 6, 0, 0, 0, 1): (0x86, 1),
        framed(1, 16, 0, 0, 0, 1, 2, 0, 9): (0x90, 1),
        framed(1, 17): (0x91, 1),
        read(1, 0, 0): (0x84, 3),
        read(1, 0, 126): (0x84, 3),
        framed(1, 4, 0, 0, 0): (0x84, 3),
        read(1, 65535, 2): (0x84, 2),
        read(1, 20001, 63): (0x84, 2),  # part of a window could tear
    }
    assert bus(*cases) == [framed(1, *reply) for reply in cases.values()]


def test_a_unit_that_stalled_does_not_answer_late(bus):
    request = read(1, 0, 1)
    assert bus((50, 90_000, request), (150, 200_000, request), request) == [
        framed(1, 4, 2, b"WM"),
        b"",
        framed(1, 4, 2, b"WM"),
    ]


def test_without_modbus_the_link_complains_only_on_a_line_of_its_own(generated):
    program, random = build(generated()[1], None, "-DWM_TEST_BUILD"), np.random.default_rng(0)

    def statuses(octets):
        # Delimiters give it the time to answer before its input ends.
        sent = subprocess.run([program], input=octets + bytes(4096), capture_output=True, timeout=60).stdout
        return [decode_reply(each).status for each in sent.split(b"\0") if each]

    hello = encode_request(Message.HELLO, 1)
    damaged = hello[:-2] + b"\x55\0"
    foreign = b"".join(framed(1, 4, 40, random.bytes(40)) + read(1, 0, 20) for _ in range(2000))
    echo = subprocess.run([program], input=damaged + bytes(4096), capture_output=True, timeout=60).stdout
    assert statuses(damaged + hello) == [8, 0]
    assert statuses(foreign + hello + foreign) == [0]
    assert statuses(echo + echo[:-2] + b"\x55\0" + echo[:4] + echo) == []


@needs("arm-none-eabi-gcc")
def test_it_costs_no_flash_unless_asked_for(generated):
    plain, served = (build_image(generated(body)[1], "nucleo_g474re") for body in (CONVERTER, ON_A_BUS))
    assert not [name for name in plain.symbols if "modbus" in name or "registers" in name]
    assert 0 < served.flash_bytes - plain.flash_bytes < 3000
