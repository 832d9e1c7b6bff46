"""A converter at the far end of a link."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from wearmeter.device._readings import Payloads, Values, ask_scatter, decode
from wearmeter.device.link import Link, RefusedError
from wearmeter.device.protocol import (
    EVENTS,
    EVENTS_KEPT,
    SERIAL_OCTETS,
    Fields,
    Message,
    Status,
    _packed_real,
    _unpacked,
)
from wearmeter.errors import DeviceError, InputError, did_you_mean
from wearmeter.results import Reading

_RESTORE_CHUNK = 96
_ATTEMPTS = 5


@dataclass(frozen=True)
class InputInfo:
    name: str
    unit: str
    bits: int  # fraction bits on the wire
    range: tuple[float, float]


@dataclass(frozen=True)
class ComponentInfo:
    name: str
    part: str
    count: int
    key: int


@dataclass(frozen=True)
class Identity:
    name: str
    serial: str
    model_hash: str
    tick_us: int
    is_test_build: bool  # its wear comes from injected samples
    simulated_model: bool  # its temperature models were learned from simulated data
    inputs: tuple[InputInfo, ...]
    components: tuple[ComponentInfo, ...]
    mechanisms: tuple[tuple[int, str], ...]  # each one's component and name


@dataclass(frozen=True)
class Event:
    kind: str
    hours: int
    subject: str | None  # a component, the last eight digits of a model's hash, or a clock's direction


@dataclass(frozen=True)
class Counters:
    elapsed_us: int
    clamped_inputs: tuple[str, ...]  # ever
    failed_inputs: tuple[str, ...]  # at the last step
    event_count: int  # the device keeps the latest twelve


class Device:
    """Learns everything from the device itself, and so needs no project."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._hello = link.request(Message.HELLO)
        self.identity = self._identify(self._hello)

    def _ask(self, message: Message, index: int) -> Values:
        return _unpacked(message, self.link.request(message, bytes([index])))

    def _identify(self, payload: bytes) -> Identity:
        hello = _unpacked(Message.HELLO, payload)

        def described(message: Message, count: str) -> Iterator[Values]:
            return (self._ask(message, index) for index in range(hello[count]))

        inputs = []
        for each in described(Message.DESCRIBE_INPUT, "inputs"):
            bits = max(-200, min(each["bits"], 200))
            span = (each["low"] / 2.0**bits, each["high"] / 2.0**bits)
            inputs.append(InputInfo(each["name"], each["unit"], bits, span))
        parts = list(described(Message.DESCRIBE_COMPONENT, "components"))
        components = [ComponentInfo(each["name"], each["part"], each["count"], each["key"]) for each in parts]
        mechanisms = [
            (e["component"], e["name"]) for e in described(Message.DESCRIBE_MECHANISM, "mechanisms")
        ]
        if len({each.name for each in components}) != len(components):
            raise DeviceError(
                f"{self.link.name}: lists two components under one name. Generate its firmware again."
            )
        identity = Identity(
            hello["name"],
            hello["serial"],
            f"{hello['model_hash']:016x}",
            hello["tick_us"],
            bool(hello["build"] & 1),
            bool(hello["build"] & 2),
            tuple(inputs),
            tuple(components),
            tuple(mechanisms),
        )
        self._scatter = ask_scatter(self._ask, identity, hello, parts)
        return identity

    def _refresh(self) -> bool:
        """Learn the device anew if it is not the one that it was; True if so."""
        hello = self.link.request(Message.HELLO)
        if has_changed := hello != self._hello:
            self.identity, self._hello = self._identify(hello), hello  # both or, in an outage, neither
        return has_changed

    def _round(self) -> list[tuple[Message, int]]:
        wanted = [(Message.READ_COMPONENT, index) for index in range(len(self.identity.components))]
        wanted += [(Message.READ_MECHANISM, index) for index in range(len(self.identity.mechanisms))]
        return [*wanted, (Message.READ_SYSTEM, 0)]

    def _indicator_payloads(self) -> Payloads:
        """They seldom change, so no round streams them."""
        message, count = Message.READ_INDICATOR, len(self._scatter.indicators)
        return {(message, index): self.link.request(message, bytes([index])) for index in range(count)}

    def read(self) -> Reading:
        """Every figure, as the device has computed it. If another unit is plugged in, `identity` follows."""
        for _ in range(_ATTEMPTS):
            self._refresh()
            payloads: Payloads = {key: self.link.request(key[0], bytes([key[1]])) for key in self._round()}
            payloads |= self._indicator_payloads()
            if not self._refresh():
                return decode(self.identity, self._scatter, payloads, self.events)
        raise DeviceError(f"{self.link.name}: its identity keeps changing. Check what is plugged in.")

    def stream(self, every_s: float, timeout_s: float | None = None) -> Iterator[Reading]:
        """Readings that the device sends by itself whenever its own time has moved on by `every_s`.

        Frames carry running totals, so a lost one is made up by the round before or after.
        """
        self.link.forget_streamed()
        self.link.request(Message.STREAM, struct.pack("<I", max(1, min(round(every_s * 1000), 2**32 - 1))))
        timeout_s = timeout_s or self.link.patience_s + 2 * max(every_s, self.identity.tick_us / 1e6)
        payloads: Payloads = {}
        while (reply := self.link.streamed(timeout_s)) is not None:
            payloads[reply.message, Fields(reply.payload).unsigned(1)] = reply.payload
            if reply.message != Message.READ_SYSTEM:
                continue
            if self._refresh():  # another unit's figures must not mix with these
                self.link.forget_streamed()
                payloads.clear()
            elif all(key in payloads for key in self._round()):
                yield decode(self.identity, self._scatter, payloads | self._indicator_payloads(), self.events)
        raise DeviceError(
            f"{self.link.name}: has streamed nothing for {timeout_s:g} s. Check that it is running."
        )

    def counters(self) -> Counters:
        told = self._ask(Message.READ_SYSTEM, 0)
        clamped, failed = (
            tuple(each.name for bit, each in enumerate(self.identity.inputs) if told[mask] >> bit & 1)
            for mask in ("clamped_inputs", "failed_inputs")
        )
        return Counters(told["elapsed_us"], clamped, failed, told["event_count"])

    def events(self) -> list[Event]:
        """The service events that the device keeps, oldest first."""
        names, events = {each.key: each.name for each in self.identity.components}, []
        for index in reversed(range(min(self.counters().event_count, EVENTS_KEPT))):
            told = self._ask(Message.READ_EVENT, index)
            code, hours, subject = told["kind"], told["hours"], told["subject"]
            kind = EVENTS.get(code, f"event-{code}")
            known = {"replaced": names.get(subject), "clock-jumped": "on" if subject else "back"}.get(kind)
            events.append(Event(kind, hours, known or (f"{subject:08x}" if subject else None)))
        return events

    def set_serial(self, serial: str) -> None:
        if not serial.strip() or not serial.isprintable():
            raise InputError(f"The serial number {serial!r} is blank or not printable. Give plain text.")
        if len(octets := serial.encode()) > SERIAL_OCTETS:
            raise InputError(
                f"The serial number {serial!r} takes more than {SERIAL_OCTETS} bytes. Shorten it."
            )
        self.link.request(Message.SET_SERIAL, octets.ljust(SERIAL_OCTETS, b"\0"))
        self._refresh()

    def replace(self, component: str, prior_damage: float = 0.0) -> None:
        """Reset one component's history, and log it. A reused part starts with the damage that it has."""
        names = [each.name for each in self.identity.components]
        if component not in names:
            raise InputError(
                f"{self.link.name}: has no component {component!r}. {did_you_mean(component, names)}"
            )
        if not 0 <= prior_damage <= 1:
            raise InputError(f"The prior damage {prior_damage:g} is not a share of life. Give 0 to 1.")
        self.link.request(
            Message.REPLACE, struct.pack("<BI", names.index(component), round(prior_damage * 1e6))
        )

    def _indicator_index(self, component: str, indicator: str) -> int:
        identity = self.identity
        names = [
            (identity.components[identity.mechanisms[at][0]].name, n) for at, n, _ in self._scatter.indicators
        ]
        if (component, indicator) not in names:
            hint = did_you_mean(f"{component} {indicator}", map(" ".join, names))
            raise InputError(f"{self.link.name}: has no indicator {indicator!r} of {component!r}. {hint}")
        return names.index((component, indicator))

    def measure(self, component: str, indicator: str, value: float) -> None:
        """Hand in a measurement, in the indicator's unit. The unit keeps the first and the latest."""
        index = self._indicator_index(component, indicator)
        if not 1e-15 <= value <= 1e15:
            raise InputError(f"{indicator} cannot be {value:g}. Give the value itself, above 0.")
        try:
            self.link.request(Message.MEASURE, bytes([index]) + _packed_real(value))
        except RefusedError as error:
            if error.status != Status.INVALID:
                raise
            unit = self._scatter.indicators[index][2].unit or "the unit of its first value"
            raise InputError(
                f"{self.link.name}: {value:g} is over 100 times off what {indicator} was. Give it in {unit}."
            ) from None

    def backup(self) -> list[bytes]:
        """The whole state, as the pieces of docs/record.md."""
        self._refresh()
        pieces = [self._piece(piece) for piece in range(1 + len(self.identity.components))]
        if self._refresh():
            raise DeviceError(f"{self.link.name}: became another unit during the backup. Take it again.")
        return pieces

    def _piece(self, piece: int) -> bytes:
        for _ in range(_ATTEMPTS):
            octets, size = b"", 1
            while len(octets) < size:
                fields = Fields(self.link.request(Message.BACKUP, struct.pack("<BH", piece, len(octets))))
                size, chunk = fields.unsigned(2), fields.rest()
                octets += chunk or bytes(size)
            # A repeated first request takes a second snapshot, which the CRC then gives away.
            if struct.pack("<I", zlib.crc32(octets[:-4])) == octets[-4:]:
                return octets[:-4]
        raise DeviceError(f"{self.link.name}: its backup keeps failing its checksum. Check the cable.")

    def restore(self, pieces: list[bytes]) -> None:
        """Put a backup back. No total on the device is lowered. If it is broken off, repeat it."""
        meter, *others = (item for piece in pieces for item in _items(piece))
        saved_us, elapsed_us = int.from_bytes(meter[7:15], "little"), self.counters().elapsed_us
        if saved_us < elapsed_us:
            raise RefusedError(
                f"{self.link.name}: has counted {elapsed_us / 3.6e9:,.3f} h and the backup only "
                f"{saved_us / 3.6e9:,.3f} h, so restoring would lower its wear. Use a newer backup.",
                Status.LOWERS,
            )
        # The meter's time goes last: once the device has run past it, the backup is refused.
        for item in (*others, meter):
            self._restore_item(item)
        self._refresh()

    def _restore_item(self, item: bytes) -> None:
        try:
            for offset in range(0, len(item), _RESTORE_CHUNK):
                header = struct.pack("<HH", len(item), offset)
                self.link.request(Message.RESTORE, header + item[offset : offset + _RESTORE_CHUNK])
        except RefusedError as error:
            if error.status != Status.INVALID:
                raise
            raise RefusedError(
                f"{self.link.name}: cannot take an item of {len(item)} bytes from the backup. Restore to "
                "firmware with the device.rainflow_depth of the backup's source, and update it afterwards.",
                error.status,
            ) from None


def _items(piece: bytes) -> Iterator[bytes]:
    """One item at a time, since the firmware may have a smaller buffer than the backup's source."""
    while piece:
        size = 7 + int.from_bytes(piece[5:7], "little")
        yield piece[:size]
        piece = piece[size:]
