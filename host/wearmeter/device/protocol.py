"""The serial protocol's frames and payloads. docs/protocol.md gives the bytes."""

import math
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from cobs import cobs

from wearmeter import _interface
from wearmeter._interface import Message as Message
from wearmeter.errors import DeviceError

VERSION = 1
REPLY = 0x80
LARGEST_REQUEST = 121  # octets of payload
INVALID_INPUT = -(2**31)
LIMIT_RANDOM = 0xFF
SERIAL_OCTETS = _interface.SERIAL_OCTETS
EVENTS_KEPT = 12

FLAGS = tuple(_interface.FLAGS)
EVENTS = {number: each.name for number, each in enumerate(_interface.EVENTS, 1)}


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
        sorted(FLAGS[bit] if bit < len(FLAGS) else f"flag-{bit}" for bit in range(32) if flags >> bit & 1)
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


def _packed_real(value: float) -> bytes:
    mantissa, exponent = math.frexp(value)
    return struct.pack("<Ih", min(round(mantissa * 2**32), 2**32 - 1), exponent - 32)


def _unpacked(message: Message, payload: bytes) -> dict[str, Any]:
    """A reply's fields by name, as far as the firmware has them."""
    fields, found = Fields(payload), dict[str, Any]()
    for each in _interface.REPLIES[message]:
        if each.since != "0.1.0" and not fields._has_more:
            break
        if each.type[0] in "ui":
            value: Any = (fields.unsigned if each.type[0] == "u" else fields.signed)(int(each.type[1:]) // 8)
        elif each.type == "serial":
            value = fields.octets(SERIAL_OCTETS).rstrip(b"\0").decode(errors="replace")
        else:
            value = getattr(fields, "hours" if each.type == "time" else each.type)()
        table, _, key = each.name.rpartition(".")
        (found.setdefault(table, {}) if table else found)[key] = value
    return found
