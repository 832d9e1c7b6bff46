"""Injecting a profile into a test build."""

import struct
import time

import numpy as np

from wearmeter._base import Ints
from wearmeter.device.client import Device
from wearmeter.device.link import RefusedError
from wearmeter.device.protocol import INVALID_INPUT, LARGEST_REQUEST, Fields, Message, Status, _packed_real
from wearmeter.errors import DeviceError
from wearmeter.project import Model
from wearmeter.reference import Rows
from wearmeter.reference._internal import with_whole_stops

_BATCH_S = 0.25  # of the device's time on one request, so that silence is soon noticed
_FIRST_BATCH_TICKS = 200
_RETRIES_TO_SHRINK = 3
_PROBE_SAMPLES = (LARGEST_REQUEST - 4) // 8


class RestartedError(DeviceError):
    """The device lost what had been played into it."""


class Player:
    """Starts the device as a new converter, then feeds it rows. A retry is never applied twice."""

    def __init__(self, device: Device, model: Model) -> None:
        identity = device.identity
        if identity.model_hash != model.hash:
            raise DeviceError(
                f"{device.link.name}: runs {identity.name!r} with model {identity.model_hash}, but the "
                f"project's model is {model.hash}. Flash it with `wearmeter flash DIR --test`."
            )
        self._device, self._model = device, model
        self._units = np.array([2.0**each.bits for each in identity.inputs]).reshape(-1, 1)
        self._most_rows = (LARGEST_REQUEST - 4) // (4 + 4 * len(model.inputs))
        self._rows_a_batch = self._most_rows
        self._batch, self._tick_cost_s = 0, _BATCH_S / _FIRST_BATCH_TICKS
        self.elapsed_us = 0
        device.link.request(Message.RESET)

    def self_test(self) -> bool:
        """Run the firmware's golden vectors. Call it before playing: it starts the device anew."""
        self._batch = self.elapsed_us = 0
        return self._device.link.request(Message.SELF_TEST)[:1] == b"\1"

    def check(self) -> None:
        """Raise RestartedError unless the device still holds all that was played."""
        if self._device.counters().elapsed_us != self.elapsed_us:
            raise self._restarted()

    def _restarted(self) -> RestartedError:
        return RestartedError(
            f"{self._device.link.name}: restarted in mid-run. Check its power and watchdog."
        )

    def _send(self, message: Message, payload: bytes, work_s: float = 0.0) -> bytes:
        try:
            reply = self._device.link.request(message, struct.pack("<I", self._batch) + payload, work_s)
        except RefusedError as error:
            raise self._restarted() if error.status == Status.POSITION else error from None
        self._batch += 1
        return reply

    def _indicate(self, index: int, value: float) -> None:
        self._send(Message.INDICATE, bytes([index]) + _packed_real(value))

    def _probe(self, link_mv: Ints, current_ma: Ints, celsius: float) -> int:
        """Play one run of the link through the probe. Returns its status."""
        samples = np.column_stack([link_mv, current_ma]).astype("<i4")
        for start in range(0, len(samples), _PROBE_SAMPLES):
            self._send(Message.PROBE, samples[start : start + _PROBE_SAMPLES].tobytes())
        return Fields(self._send(Message.PROBE, struct.pack("<i", round(celsius * 2**20)))).unsigned(1)

    def _wholes(self, rows: Rows) -> np.ndarray:
        scaled = np.clip(np.rint(rows.values * self._units), INVALID_INPUT + 1, -INVALID_INPUT - 1)
        return np.where(np.isfinite(rows.values), scaled, INVALID_INPUT).astype("<i4")

    def play(self, rows: Rows) -> None:
        names, rows = [each.name for each in self._model.inputs], with_whole_stops(self._model, rows)
        while len(rows):
            if not rows.on[0]:
                head, rows = rows.split(1)
                ambient = (
                    self._wholes(head)[names.index(self._model.ambient), 0] if self._model.ambient else None
                )
                duration_us = int(head.ticks[0]) * self._model.tick_us
                self._send(
                    Message.OFF,
                    struct.pack("<Qi", duration_us, INVALID_INPUT if ambient is None else ambient),
                )
                self.elapsed_us += duration_us
                continue
            if rows.power_up[0]:
                self._send(Message.OFF, struct.pack("<Qi", 0, INVALID_INPUT))
            near = rows.take(slice(self._rows_a_batch))
            breaks = np.flatnonzero(~near.on[1:] | near.power_up[1:])
            ticks = int(near.ticks[: breaks[0] + 1 if len(breaks) else None].sum())
            head, rows = rows.split(min(ticks, max(1, int(_BATCH_S / self._tick_cost_s))))
            self._run(head)

    def _run(self, rows: Rows) -> None:
        link, ticks = self._device.link, int(rows.ticks.sum())
        payload = np.vstack([rows.ticks.astype("<i4"), self._wholes(rows)]).T.astype("<i4").tobytes()
        started_s, retries = time.monotonic(), link.retries
        self._send(Message.RUN, payload, ticks * self._tick_cost_s)
        self.elapsed_us += ticks * self._model.tick_us
        if link.retries == retries:
            self._tick_cost_s = max((time.monotonic() - started_s) / ticks, self._tick_cost_s / 4, 1e-8)
            self._rows_a_batch = min(self._rows_a_batch + 1, self._most_rows)
        elif link.retries - retries >= _RETRIES_TO_SHRINK:  # short frames survive a noisy line
            self._rows_a_batch = max(1, self._rows_a_batch // 2)
