"""The serial protocol's frames and payloads. docs/protocol.md gives the bytes."""

import math
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

from cobs import cobs

from wearmeter.errors import DeviceError

VERSION = 1
REPLY = 0x80
LARGEST_REQUEST = 121  # octets of payload
INVALID_INPUT = -(2**31)
LIMIT_RANDOM = 0xFF
SERIAL_OCTETS = 20
EVENTS_KEPT = 12

FLAGS = (
    *("damage-alarm", "life-alarm", "worn-out", "cooling-degraded", "temperature-limited"),
    *("out-of-range", "sensor-failed", "settling", "history-lost", "save-failed"),
    *("over-temperature", "over-voltage", "over-current", "save-overdue", "memory-fault"),
)
EVENTS = {1: "new-model", 2: "replaced", 3: "restored", 4: "history-lost", 5: "serial-set", 6: "fell-back"}
EVENTS |= {7: "clock-jumped", 8: "memory-fault"}


class Message(IntEnum):
    REFUSED_FRAME = 0x00
    HELLO = 0x01
    DESCRIBE_INPUT = 0x02
    DESCRIBE_COMPONENT = 0x03
    DESCRIBE_MECHANISM = 0x04
    READ_SYSTEM = 0x05
    READ_COMPONENT = 0x06
    READ_MECHANISM = 0x07
    READ_EVENT = 0x08
    STREAM = 0x09
    BACKUP = 0x0A
    DESCRIBE_PIECES = 0x0B
    DESCRIBE_SCATTER = 0x0C
    RESET = 0x10
    RUN = 0x11
    OFF = 0x12
    SELF_TEST = 0x13
    SET_SERIAL = 0x20
    REPLACE = 0x21
    RESTORE = 0x22


class Status(IntEnum):
    OK = 0
    BUSY = 1
    NEWER = 5
    INVALID = 8
    DENIED = 9
    LOWERS = 10
    POSITION = 11
    TEST_BUILD = 12


@dataclass(frozen=True)
class Reply:
    version: int
    message: int
    sequence: int  # 0 for a streamed reading
    status: int
    payload: bytes


def encode_request(message: int, sequence: int, payload: bytes = b"") -> bytes:
    """A frame between two delimiters: the first ends whatever noise came before."""
    body = bytes([VERSION, message, sequence]) + payload
    encoded: bytes = cobs.encode(body + struct.pack("<I", zlib.crc32(body)))
    return b"\0" + encoded + b"\0"


def decode_reply(frame: bytes) -> Reply | None:
    """The octets between two delimiters as a reply; None if they are damaged or are not one."""
    try:
        body: bytes = cobs.decode(frame)
    except cobs.DecodeError:
        return None
    if len(body) < 8 or struct.pack("<I", zlib.crc32(body[:-4])) != body[-4:] or not body[1] & REPLY:
        return None
    return Reply(body[0], body[1] & ~REPLY, body[2], body[3], body[4:-4])


def flag_names(flags: int) -> tuple[str, ...]:
    return tuple(
        sorted(FLAGS[bit] if bit < len(FLAGS) else f"flag-{bit}" for bit in range(16) if flags >> bit & 1)
    )


class Fields:
    """Takes a payload's fields in order. Octets left over belong to a later release, and are ignored."""

    def __init__(self, payload: bytes) -> None:
        self._rest = payload

    def octets(self, count: int) -> bytes:
        if count > len(self._rest):
            raise DeviceError("The device's reply is shorter than the protocol says. Update its firmware.")
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken

    @property
    def _has_more(self) -> bool:
        return bool(self._rest)

    def rest(self) -> bytes:
        return self.octets(len(self._rest))

    def unsigned(self, octets: int) -> int:
        return int.from_bytes(self.octets(octets), "little")

    def signed(self, octets: int) -> int:
        return int.from_bytes(self.octets(octets), "little", signed=True)

    def real(self) -> float:
        mantissa, exponent = self.unsigned(4), self.signed(2)
        return math.inf if exponent > 900 else math.ldexp(mantissa, exponent)

    def celsius(self) -> float:
        return self.signed(4) / 2**20

    def hours(self) -> float:
        return self.unsigned(8) / 3.6e9

    def text(self) -> str:
        return self.octets(len(self._rest.partition(b"\0")[0]) + 1)[:-1].decode(errors="replace")
