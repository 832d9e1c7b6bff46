"""What the serial line can and cannot do to a production build."""

import struct
import zlib

import numpy as np
import pytest
from cobs import cobs

from runtime import record_format as fmt
from runtime.bench import DENIED, INVALID, LOWERS, NEWER, OK, TEST_BUILD, random_rows
from runtime.converters import CONVERTER
from wearmeter import InputError
from wearmeter.device.link import RefusedError
from wearmeter.device.protocol import Message, encode_request

INJECTIONS = {
    Message.RESET: b"",
    Message.RUN: struct.pack("<II4i", 0, 5, 1, 1, 1, 1),
    Message.OFF: struct.pack("<IQi", 0, 10**9, 0),
    Message.SELF_TEST: b"",
}
SERVICES = {
    Message.SET_SERIAL: b"A" * 20,
    Message.REPLACE: bytes(5),
    Message.RESTORE: struct.pack("<HHBIH", 95, 0, fmt.COMPONENT, fmt.key("Q1"), 88) + bytes(88),
}


@pytest.fixture
def bench(start):
    started = start()
    started.run(random_rows(started.model, 1))
    return started


def status(bench, message, payload):
    return bench.send(encode_request(message, 1, payload))[0].status


def test_no_message_changes_the_state_without_consent(bench):
    state, random = bench.device.backup(), np.random.default_rng(1)
    bench.call("consent", 0)
    for message, payload in (INJECTIONS | SERVICES).items():
        assert status(bench, message, payload) == DENIED
    for message in range(256):
        for size in (0, 1, 3, 4, 5, 20, 121):
            bench.send(encode_request(message, 1, random.bytes(size)))
    bench.request(Message.STREAM, bytes(4))
    assert bench.device.backup() == state
    assert bench.call("changed") == "0"


def test_consent_does_not_open_the_way_for_samples(bench):
    state = bench.device.backup()
    assert [status(bench, *each) for each in INJECTIONS.items()] == [DENIED] * 4
    assert bench.device.backup() == state


def test_restoring_zeros_lowers_no_total(bench):
    before = bench.items()[fmt.COMPONENT, fmt.key("Q1")]
    assert status(bench, Message.RESTORE, SERVICES[Message.RESTORE]) == OK
    assert bench.items()[fmt.COMPONENT, fmt.key("Q1")][:72] == before[:72]
    early = struct.pack("<HHBIHQ", 15, 0, fmt.METER, 0, 8, 1)
    assert status(bench, Message.RESTORE, early) == LOWERS


def test_production_refuses_the_state_of_a_test_build(start):
    simulated, production = start(flags=["-DWM_TEST_BUILD"]), start()
    simulated.run(random_rows(simulated.model, 1))
    state = production.device.backup()
    with pytest.raises(RefusedError) as refusal:
        production.device.restore(simulated.device.backup())
    assert refusal.value.status == TEST_BUILD
    assert production.device.backup() == state


def test_a_repeated_service_frame_is_carried_out_once(bench):
    frame = encode_request(Message.REPLACE, 7, bytes(5))
    assert [reply.status for reply in bench.send(frame + frame + b"noise" + frame)] == [OK, OK, OK]
    assert len(bench.device.events()) == 1


def test_bad_frames_are_refused_and_the_next_is_heard(bench):
    hello = encode_request(Message.HELLO, 1)
    for damaged in (hello[:-2] + b"\x55", b"\x01" * 700, encode_request(1, 1, bytes(122))[1:-1]):
        assert [(each.message, each.status) for each in bench.send(damaged + hello)] == [
            (0, INVALID),
            (1, OK),
        ]
    for foreign in (b"\x01", b"\xff" * 129, hello[1:-2]):  # another node's, perhaps
        assert [(each.message, each.status) for each in bench.send(foreign + hello)] == [(1, OK)]
    later = b"\2\1\1" + struct.pack("<I", zlib.crc32(b"\2\1\1"))
    assert bench.send(cobs.encode(later) + b"\0")[0].status == NEWER
    assert bench.send(encode_request(0x81, 1)) == []


def test_a_name_that_no_frame_could_hold_is_refused(generated):
    with pytest.raises(InputError, match="at most 100 bytes"):
        generated(CONVERTER.replace('"lesit"', f'"lesit", name = "{"é" * 60}"'))


def test_a_line_that_takes_nothing_holds_up_nothing(bench):
    bench.request(Message.STREAM, struct.pack("<I", 1000))
    bench.call("block", 1)
    for seed in range(5):
        bench.run(random_rows(bench.model, seed, 2))
        assert bench.send(b"") == []
    bench.call("block", 0)
    frames = bench.send(b"")[:7]
    assert [(each.message, each.sequence) for each in frames] == [(6, 0)] * 3 + [(7, 0)] * 3 + [(5, 0)]
