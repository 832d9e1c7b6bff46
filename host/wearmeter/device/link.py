"""Requests and replies over a serial line that may garble, drop or repeat octets, or be unplugged."""

import secrets
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import serial

from wearmeter.device.protocol import VERSION, Message, Reply, Status, decode_reply, encode_request
from wearmeter.errors import DeviceError

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    # pyserial lets this one through when an adapter goes while it is being opened.
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError, termios.error)

BAUD = 115_200
_POLL_S = 0.005
_LONGEST_FRAME = 1024
_BACKLOG_OCTETS = 1 << 18  # taken at once
_SEQUENCES = 255
# These begin with their index.
_READINGS = (Message.READ_SYSTEM, Message.READ_COMPONENT, Message.READ_MECHANISM, Message.READ_INDICATOR)
_REFUSALS = {
    Status.BUSY: "its memory is corrupt until its next save recovers it. Wait, or restart it.",
    Status.INVALID: "it does not understand the request. Update its firmware.",
    Status.LOWERS: "that would lower the wear that it has recorded. Use a newer backup.",
    Status.TEST_BUILD: "that state comes from a test build. Use a backup of a production unit.",
    Status.POSITION: "it has restarted in the middle. Try again.",
}


class RefusedError(DeviceError):
    """The device understood a request, and declined."""

    def __init__(self, text: str, status: int) -> None:
        super().__init__(text)
        self.status = status


class Link:
    """`port` is a device name or a pyserial URL. A request fails after `patience_s` without its reply."""

    def __init__(self, port: str, baud: int = BAUD, patience_s: float = 5.0, name: str | None = None) -> None:
        self.name, self.patience_s = name or port, patience_s
        self.retries = 0
        self.diagnose: Callable[[], str | None] = lambda: None  # why the far end has died, if it is known
        self._url, self._baud = port, baud
        self._pending, self._heard = b"", 0
        self._sequence = secrets.randbelow(_SEQUENCES)  # so that it is not in step with an earlier connection
        self._overdue: deque[int] = deque(maxlen=_SEQUENCES // 2)  # sequences whose replies may yet come
        self._is_greeted = False
        self._frames: deque[bytes] = deque()
        self._streamed: deque[Reply] = deque(maxlen=2048)
        self._round_trip_s = 0.1
        try:
            self._port: serial.SerialBase | None = self._open()
        except _PORT_ERRORS as error:
            raise DeviceError(
                f"{self.name}: cannot be opened ({error}). Check the cable and that no other program has the "
                "port; `wearmeter monitor` lists the ports."
            ) from error

    def _open(self) -> serial.SerialBase:
        port = serial.serial_for_url(
            self._url, self._baud, timeout=_POLL_S, write_timeout=2, do_not_open=True
        )
        port.dtr = port.rts = False  # many boards wire these to reset
        port.open()
        return port

    def close(self) -> None:
        if self._port is not None:
            with suppress(OSError):
                self._port.close()
        self._port = None

    def _exchange(self, outgoing: bytes = b"") -> bool:
        """Write, then gather what comes in one poll; True if anything did. A lost port is opened again."""
        try:
            self._port = self._port or self._open()
            if outgoing:
                self._port.write(outgoing)
            incoming = self._port.read(1)
            while incoming and len(incoming) < _LONGEST_FRAME and (waiting := self._port.in_waiting):
                incoming += self._port.read(waiting)
            # A socket owns up to one octet at a time, and at that rate a stream would bury the reply.
            if len(incoming) >= _LONGEST_FRAME:
                incoming += self._port.read(_BACKLOG_OCTETS)
        except _PORT_ERRORS:
            self.close()
            if cause := self.diagnose():
                raise DeviceError(f"{self.name}: {cause}") from None
            time.sleep(0.05)
            return False
        self._heard += len(incoming)
        *frames, rest = (self._pending + incoming).split(b"\0")
        self._pending = rest[-_LONGEST_FRAME:]
        self._frames.extend(filter(None, frames))
        return bool(incoming)

    def _take(self, message: int | None, beginning: bytes = b"") -> tuple[Reply | None, bool]:
        """The awaited reply if it has come, and whether a frame was damaged in either direction."""
        is_damaged = False
        while self._frames:
            reply = decode_reply(self._frames.popleft())
            if reply is not None and reply.version != VERSION:
                raise DeviceError(
                    f"{self.name}: speaks protocol version {reply.version}, and this release {VERSION}. "
                    "Upgrade wearmeter."
                )
            if reply is None or reply.message == Message.REFUSED_FRAME:
                is_damaged = True
            elif reply.sequence == 0:
                self._streamed.append(reply)
            elif (reply.message, reply.sequence) == (message, self._sequence) and (
                reply.status != Status.OK or reply.payload.startswith(beginning)
            ):
                return reply, is_damaged
        return None, is_damaged

    def request(self, message: Message, payload: bytes = b"", work_s: float = 0.0) -> bytes:
        """The reply's payload. The frame is sent until it is answered; `work_s` allows for a slow one."""
        if not self._is_greeted and message != Message.HELLO:
            self.request(Message.HELLO)  # what an earlier connection was owed comes before its reply
        self._sequence = self._sequence % _SEQUENCES + 1
        while self._sequence in self._overdue:
            self._sequence = self._sequence % _SEQUENCES + 1
        frame, heard_before = encode_request(message, self._sequence, payload), self._heard
        deadline = time.monotonic() + self.patience_s + 10 * work_s
        wait_s = 0.03 + 4 * self._round_trip_s + 2 * work_s
        while (sent_at := time.monotonic()) < deadline:
            outgoing, is_damaged = frame, False
            while time.monotonic() < min(sent_at + wait_s, deadline):
                is_talking = self._exchange(outgoing)
                reply, was_damaged = self._take(message, payload if message in _READINGS else b"")
                if reply is not None:
                    self._is_greeted = True
                    if not work_s:
                        self._round_trip_s += (time.monotonic() - sent_at - self._round_trip_s) / 4
                    return self._accepted(message, reply)
                # After damage, wait only for the line to fall quiet, so that retries cannot pile up.
                if is_damaged and not is_talking and not self._pending:
                    break
                outgoing, is_damaged = b"", is_damaged or was_damaged
            else:
                wait_s = min(wait_s * 1.5, 1 + 2 * work_s)
            self.retries += 1
            if self._sequence not in self._overdue:
                self._overdue.append(self._sequence)
        raise DeviceError(f"{self.name}: {self._silence(self._heard > heard_before)}")

    def _silence(self, heard_something: bool) -> str:
        if cause := self.diagnose():
            return cause
        if self._port is None:
            return "the port has gone and has not come back. Plug the adapter in again."
        if heard_something:
            return f"sends data, but no valid reply. Check the baud rate ({self._baud}) and the firmware."
        return (
            f"is silent after {self.patience_s:g} s. Check the cable and the power, and that the board "
            "runs wearmeter's firmware."
        )

    def _accepted(self, message: Message, reply: Reply) -> bytes:
        if reply.status == Status.OK:
            return reply.payload
        if reply.status != Status.DENIED:
            cause = _REFUSALS.get(Status(reply.status) if reply.status in _REFUSALS else Status.INVALID)
        elif message >= Message.SET_SERIAL:
            cause = "the application has not allowed service. Hold the board's service button, and try again."
        elif message >= Message.RESET:
            cause = (
                "it runs a production build, which takes no samples. Flash one with `wearmeter flash --test`."
            )
        else:
            cause = "its firmware was built without that command."
        raise RefusedError(f"{self.name}: refuses {message.name}: {cause}", reply.status)

    def streamed(self, timeout_s: float) -> Reply | None:
        """The next reading that the device has sent unasked; None if none comes in time."""
        deadline = time.monotonic() + timeout_s
        while not self._streamed and time.monotonic() < deadline:
            self._exchange()
            self._take(None)
        return self._streamed.popleft() if self._streamed else None

    def forget_streamed(self) -> None:
        self._streamed.clear()
