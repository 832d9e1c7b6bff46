"""The serial link's readings, fetched from a unit's Modbus registers."""

import logging
import struct
import time
from urllib.parse import urlsplit

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from wearmeter.device.link import _PORT_ERRORS, Link, RefusedError
from wearmeter.device.protocol import Message, Reply, Status
from wearmeter.errors import DeviceError, InputError
from wearmeter_codegen._registers import SIGNATURE, WINDOWS

_GATEWAY = "tcp://"
_REPLY_S = 1.0  # a unit drops a reply that would be later than a quarter of this
_PARITIES = {"none": "N", "even": "E", "odd": "O"}
_LINE_ERRORS: tuple[type[Exception], ...] = (ModbusException, *_PORT_ERRORS)
_TRY_AGAIN = (5, 6, 10, 11)  # acknowledged, busy, and a gateway's two ways to say that nobody answered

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
        timeout_s = _REPLY_S + 1500 / baud  # and the time that a window takes on the line
        self._client = (
            _gateway(port)
            if self._is_gateway
            else ModbusSerialClient(
                port, baudrate=baud, parity=_PARITIES[parity], timeout=timeout_s, retries=0
            )
        )
        if not self._client.connect():
            raise DeviceError(
                f"{port}: cannot be opened. Check the {'address' if self._is_gateway else 'cable'}, and that "
                "no other program has it."
            )
        try:
            if self._registers(0, 1) != [SIGNATURE]:
                raise DeviceError(f"{self.name}: is not a wearmeter. Check --unit.")
        except DeviceError:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _registers(self, first: int, count: int) -> list[int]:
        deadline = time.monotonic() + self.patience_s
        while True:
            try:
                reply = self._client.read_input_registers(first, count=count, device_id=self._unit)
                if not reply.isError() and len(reply.registers) == count:
                    return list(reply.registers)
                if reply.isError() and reply.exception_code not in _TRY_AGAIN:
                    raise DeviceError(
                        f"{self.name}: refuses input register {first} with Modbus exception "
                        f"{reply.exception_code}. Check --unit, and that it serves every register."
                    )
            except _LINE_ERRORS:
                # An adapter may have been unplugged, or may hear its own request.
                self.close()
                settings = self._client.transaction.comm_params
                settings.handle_local_echo = not (self._is_gateway or settings.handle_local_echo)
            self.retries += 1
            if time.monotonic() >= deadline:
                line = (
                    "the gateway"
                    if self._is_gateway
                    else f"the line ({self._baud} baud, parity {self._parity})"
                )
                silence = (
                    f"is silent after {self.patience_s:g} s. Check its power, its modbus_address, and {line}."
                )
                raise DeviceError(f"{self.name}: {self.diagnose() or silence}")
            time.sleep(0.05)

    def request(self, message: Message, payload: bytes = b"", work_s: float = 0.0) -> bytes:
        if message not in WINDOWS:
            raise RefusedError(
                f"{self.name}: Modbus only reads. Leave out --unit, and hold the service button.",
                Status.DENIED,
            )
        windows = WINDOWS[message]
        size, *words = self._registers(windows.first + windows.size * sum(payload), windows.size)
        return struct.pack(f">{len(words)}H", *words)[:size]

    def streamed(self, timeout_s: float) -> Reply | None:
        return None

    def forget_streamed(self) -> None:
        """A unit on a bus never streams."""
