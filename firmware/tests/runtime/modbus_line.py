"""A Modbus line in simulated time, under pymodbus's own framing, whose replies come late, twice or never."""

from types import SimpleNamespace

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.framer import FramerRTU

from wearmeter.device import _modbus

TURN_S = 0.01  # from a request to its reply


def with_crc(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


class Line:
    """`answer` gives a request's reply, both without their CRC.

    `faults` maps a reply's number to the delays of its copies: none if it is dropped. With `keeps_order`, a
    late reply holds up those behind it. A gateway passes on the first that comes within half a second, and
    unless it `flushes`, also one that was already waiting.
    """

    def __init__(self, monkeypatch, answer, faults=None, keeps_order=True, flushes=True, echoes=False):
        self.now_s, self.requests, self.coming = 0.0, [], []
        self._answer, self._faults = answer, faults or {}
        self._keeps_order, self._flushes, self._echoes = keeps_order, flushes, echoes
        monkeypatch.setattr(_modbus, "time", SimpleNamespace(monotonic=lambda: self.now_s, sleep=self._sleep))
        for client, send, receive in (
            (ModbusSerialClient, self._send_rtu, self._receive_rtu),
            (ModbusTcpClient, self._send_tcp, self._receive_tcp),
        ):
            monkeypatch.setattr(client, "connect", lambda _: True)
            monkeypatch.setattr(client, "send", staticmethod(send))
            monkeypatch.setattr(client, "recv", staticmethod(receive))

    def _sleep(self, seconds):
        self.now_s += seconds

    def _ask(self, request):
        if self._flushes:
            self.coming = [each for each in self.coming if each[0] > self.now_s]
        for delay_s in self._faults.get(len(self.requests), [0]):
            ahead_s = self.coming[-1][0] + 1e-3 if self.coming and self._keeps_order else 0
            self.coming.append((max(self.now_s + TURN_S + delay_s, ahead_s), self._answer(request)))
        self.coming.sort()
        self.requests.append(request)

    def _next(self, timeout_s):
        if self.coming and self.coming[0][0] <= self.now_s + timeout_s:
            at_s, reply = self.coming.pop(0)
            self.now_s = max(self.now_s, at_s)
            return reply
        self.now_s += timeout_s
        return b""

    def _send_rtu(self, frame, addr=None):
        self._echo = [frame[:3], frame[3:]] * self._echoes
        self._ask(frame[:-2])

    def _receive_rtu(self, _):
        return self._echo.pop(0) if self._echo else (reply := self._next(1.0)) and with_crc(reply)

    def _send_tcp(self, frame, addr=None):
        self._header = frame[:4]
        self._ask(frame[6:])

    def _receive_tcp(self, _):
        reply = self._next(0.5) or bytes([self.requests[-1][0], 0x84, 11])
        return self._header + len(reply).to_bytes(2) + reply
