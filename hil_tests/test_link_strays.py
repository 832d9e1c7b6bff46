"""The host's end of the link, on a scripted socket and clock: floods, and replies that are not its own."""

import struct
import zlib
from types import SimpleNamespace

import pytest
from cobs import cobs

from wearmeter.device import link
from wearmeter.device.protocol import REPLY, VERSION, Message

CALL_S = 1e-5  # what each look at the socket costs


def reply(message, sequence, payload):
    body = bytes([VERSION, message | REPLY, sequence, 0]) + payload
    return b"\0" + cobs.encode(body + struct.pack("<I", zlib.crc32(body))) + b"\0"


class Socket:
    """Like pyserial's, it tells only whether an octet is waiting. Each reply holds its request's payload."""

    def __init__(self):
        self.now_s, self.incoming, self.sequences = 0.0, bytearray(), []
        self.relay = lambda frame: frame

    def write(self, frame):
        _, message, sequence, *payload = cobs.decode(frame.strip(b"\0"))[:-4]
        self.sequences.append(sequence)
        self.incoming += self.relay(reply(message, sequence, bytes(payload)))

    @property
    def in_waiting(self):
        return min(len(self.incoming), 1)

    def read(self, size):
        octets = bytes(self.incoming[:size])
        del self.incoming[:size]
        self.now_s += CALL_S if len(octets) == size else 0.005
        return octets


@pytest.fixture
def socket(monkeypatch):
    made = Socket()
    monkeypatch.setattr(link.Link, "_open", lambda _: made)
    monkeypatch.setattr(link, "time", SimpleNamespace(monotonic=lambda: made.now_s))
    return made


def test_a_reply_behind_megabytes_of_streamed_readings_is_found(socket):
    socket.incoming += reply(Message.READ_COMPONENT, 0, bytes(range(90))) * 30_000
    connected = link.Link("port")
    assert connected.request(Message.DESCRIBE_INPUT, b"\3") == b"\3"
    assert connected.streamed(0).payload == bytes(range(90))


def test_a_reply_that_an_earlier_connection_was_owed_is_not_taken(socket):
    socket.incoming += b"".join(reply(Message.DESCRIBE_INPUT, each, b"stale") for each in range(1, 256))
    assert link.Link("port").request(Message.DESCRIBE_INPUT, b"\3") == b"\3"


def test_connections_do_not_count_in_step(socket):
    for _ in range(20):
        link.Link("port").request(Message.HELLO)
    assert len(set(socket.sequences)) > 1


def test_a_late_reply_is_not_taken_when_the_sequence_has_come_round(socket):
    connected, held = link.Link("port"), []
    connected.request(Message.HELLO)

    def hold_the_first(frame):
        held.append(frame)
        return held[0] + frame if len(held) > 1 else b""

    socket.relay = hold_the_first
    asked = [number.to_bytes(2) for number in range(600)]
    assert [connected.request(Message.DESCRIBE_INPUT, each) for each in asked] == asked


def test_a_reading_of_another_part_is_not_taken(socket):
    socket.relay = lambda frame: reply(Message.READ_COMPONENT, socket.sequences[-1], b"\2") + frame
    assert link.Link("port").request(Message.READ_COMPONENT, b"\1") == b"\1"
