"""The serial link's readings, fetched from a unit's Modbus registers.

An RTU reply does not say which registers it holds. pymodbus takes the first that comes from the unit,
whatever its function or count, and a gateway puts that under the present transaction's number. So a late or
doubled reply can pass for the next, and only this module can tell.
"""

import logging
import struct
import time
from itertools import cycle
from urllib.parse import urlsplit

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from wearmeter._interface import SIGNATURE, WINDOWS
from wearmeter.device.link import _PORT_ERRORS, _READINGS, Link, RefusedError
from wearmeter.device.protocol import Message, Reply, Status
from wearmeter.errors import DeviceError, InputError

_GATEWAY = "tcp://"
_REPLY_S = 1.0  # a unit drops a reply that would be later than a quarter of this
_PARITIES = {"none": "N", "even": "E", "odd": "O"}
_LINE_ERRORS: tuple[type[Exception], ...] = (ModbusException, *_PORT_ERRORS)
_TRY_AGAIN = (5, 6, 10, 11)  # acknowledged, busy, and a gateway's two ways to say that nobody answered
_READ_INPUT_REGISTERS = 4
_FENCE_COUNTS = range(1, 8)  # fewer than any window has, and they cut no value in two
_ATTEMPTS = 12

_Mark = bytes | tuple[int, int]  # what stays the same in a window: all of it, or a reading's index and size

logging.getLogger("pymodbus.logging").addHandler(logging.NullHandler())  # our errors say it once


def _gateway(url: str) -> ModbusTcpClient:
    try:
        parts = urlsplit(url)
        if parts.hostname:
            return ModbusTcpClient(parts.hostname, port=parts.port or 502, timeout=2 * _REPLY_S, retries=0)
    except ValueError:
        pass
    raise InputError(f"{url}: is not a gateway's address. Write tcp://HOST or tcp://HOST:PORT.")


class ModbusLink(Link):
    """`port` is a serial port, a pyserial URL, or tcp://HOST:PORT for a Modbus TCP gateway."""

    def __init__(
        self, port: str, unit: int, parity: str, baud: int, patience_s: float, name: str | None
    ) -> None:
        if type(unit) is not int or not 1 <= unit <= 247:
            raise InputError(f"The Modbus address {unit!r} is not from 1 to 247. Correct --unit.")
        if parity not in _PARITIES:
            raise InputError(f"The parity {parity!r} is unknown. Give none, even or odd.")
        self.name, self.patience_s, self.retries = name or f"{port}, unit {unit}", patience_s, 0
        self.diagnose = lambda: None
        self._unit, self._parity, self._baud, self._is_gateway = unit, parity, baud, port.startswith(_GATEWAY)
        self._window_s = 1500 / baud  # on the line
        self._sent, self._fence_counts = b"", cycle(_FENCE_COUNTS)
        self._marks: dict[int, _Mark] = {}  # confirmed, by the window's first register
        self._client = (
            _gateway(port)
            if self._is_gateway
            else ModbusSerialClient(
                port,
                baudrate=baud,
                parity=_PARITIES[parity],
                timeout=_REPLY_S + self._window_s,
                retries=0,
                trace_packet=self._without_echo,
            )
        )
        if not self._client.connect():
            raise DeviceError(
                f"{port}: cannot be opened. Check the {'address' if self._is_gateway else 'cable'}, and that "
                "no other program has it."
            )
        try:
            self._fence()
        except DeviceError:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _without_echo(self, is_sending: bool, octets: bytes) -> bytes:
        """An adapter may hear its own request."""
        if is_sending:
            self._sent = octets
            return octets
        return b"" if self._sent.startswith(octets) else octets.removeprefix(self._sent)

    def _registers(self, first: int, count: int) -> list[int]:
        """Asks until a reply has the right form. A refusal may be a stray too, so it must come twice."""
        deadline, last_refusal, has_answered = time.monotonic() + self.patience_s, None, False
        while True:
            refusal = None
            try:
                reply = self._client.read_input_registers(first, count=count, device_id=self._unit)
            except _LINE_ERRORS:
                self.close()  # an adapter may have been unplugged
            else:
                if not reply.isError():
                    has_answered = True
                    if (reply.function_code, len(reply.registers)) == (_READ_INPUT_REGISTERS, count):
                        if first != 0 or reply.registers[0] == SIGNATURE:
                            return list(reply.registers)
                        refusal = "is not a wearmeter. Check --unit."
                elif reply.exception_code not in _TRY_AGAIN:
                    refusal = (
                        f"refuses input register {first} with Modbus exception {reply.exception_code}. "
                        "Check --unit, and that it serves every register."
                    )
            self.retries += 1
            if (refusal and refusal == last_refusal) or time.monotonic() >= deadline:
                raise DeviceError(f"{self.name}: {refusal or self._silence(has_answered)}")
            last_refusal = refusal
            time.sleep(
                0.05 + self._window_s
            )  # the right reply may be on its way, and must not be talked over

    def _silence(self, heard_something: bool) -> str:
        line = "the gateway" if self._is_gateway else f"the line ({self._baud} baud, parity {self._parity})"
        if cause := self.diagnose():
            return cause
        if heard_something:
            return (
                f"its replies do not answer the requests. Check {line}, that no other client is asking, "
                "and that no other unit has its address."
            )
        return f"is silent after {self.patience_s:g} s. Check its power, its modbus_address, and {line}."

    def _fence(self) -> None:
        """A request whose reply is like no recent one. What was queued before that has then gone by."""
        self._registers(0, next(self._fence_counts))

    def _window(self, message: Message, index: int) -> bytes:
        """Taken at once if it looks as it did before; otherwise once it is alike on both sides of a fence."""
        windows, marks = WINDOWS[message], list[_Mark | None]()
        first = windows.first + windows.size * index
        known = self._marks.get(first)
        others = {mark for at, mark in self._marks.items() if at != first}
        for _ in range(_ATTEMPTS):
            size, *words = self._registers(first, windows.size)
            payload = struct.pack(f">{len(words)}H", *words)[:size]
            mark: _Mark | None = payload
            if message in _READINGS:
                is_possible = payload.startswith(bytes([index])) and payload not in others
                mark = (index, size) if is_possible else None
            marks.append(mark)
            needed = 1 if mark == known and mark not in others else 2
            if self.retries and mark in others:
                needed = 5  # on a line that has misbehaved, each read of that other window may come again
            if mark is not None and marks[-needed:] == [mark] * needed:
                if known not in (None, mark):
                    self._marks.clear()  # it may be another unit
                self._marks[first] = mark
                return payload
            self._fence()
        raise DeviceError(f"{self.name}: {self._silence(heard_something=True)}")

    def request(self, message: Message, payload: bytes = b"", work_s: float = 0.0) -> bytes:
        if message not in WINDOWS:
            raise RefusedError(
                f"{self.name}: Modbus only reads. Leave out --unit, and hold the service button.",
                Status.DENIED,
            )
        return self._window(message, sum(payload))

    def streamed(self, timeout_s: float) -> Reply | None:
        return None

    def forget_streamed(self) -> None:
        """A unit on a bus never streams."""
