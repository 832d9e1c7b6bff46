"""Drives harness/bench.c: a converter whose steps, flash and serial line a test controls."""

import subprocess

import numpy as np

from runtime import record_format
from wearmeter import held_rows
from wearmeter.device.client import Device
from wearmeter.device.hil import compare
from wearmeter.device.link import RefusedError
from wearmeter.device.protocol import INVALID_INPUT, decode_reply, encode_request

OK, BUSY, NEEDS_ERASE, BLANK, LOST, NEWER, FLASH, FULL, INVALID, DENIED, LOWERS, POSITION, TEST_BUILD = range(
    13
)


class Bench:
    """It also stands in for the link of its `device`."""

    name = "bench"

    def __init__(self, model, program, image=b"", page_size=1024, pages=8):
        self.model, self._sequence = model, 0
        self._process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.call("blank", page_size, pages)
        self.call("consent", 1)
        self.booted = self.boot(image)
        self.device = Device(self)

    def close(self):
        self._process.communicate(timeout=60)
        assert self._process.returncode == 0

    def call(self, *words):
        parts = (f"{len(word)} {word.hex()}" if isinstance(word, bytes) else word for word in words)
        print(*parts, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, "the harness has stopped"
        return answer.strip()

    def boot(self, image=b""):
        self.call("put", bytes(image))
        return int(self.call("boot"))

    def save(self):
        return int(self.call("save"))

    def image(self):
        return bytes.fromhex(self.call("get"))

    def saved_image(self):
        assert self.save() == OK
        return self.image()

    def items(self):
        return record_format.split_items(b"".join(self.device.backup()))[0]

    def send(self, octets):
        frames = bytes.fromhex(self.call("send", octets)).split(b"\0")
        return [decode_reply(frame) for frame in frames if frame]

    def request(self, message, payload=b""):
        self._sequence = self._sequence % 255 + 1
        reply = self.send(encode_request(message, self._sequence, payload))[0]
        if reply.status != OK:
            raise RefusedError(f"status {reply.status}", reply.status)
        return reply.payload

    def run(self, rows):
        units = [2.0**each.bits for each in self.device.identity.inputs]
        for ticks, values in zip(rows.ticks, rows.values.T, strict=True):
            self.call("step", ticks, *np.nan_to_num(np.rint(values * units), nan=INVALID_INPUT).astype(int))


def random_rows(model, seed, count=150):
    random = np.random.default_rng(seed)
    columns = {each.name: np.round(random.uniform(*each.range, count) * 64) / 64 for each in model.inputs}
    return held_rows(model, columns, random.integers(1, 8, count))


def ringing_rows(model, count=40):
    """A swing that dies away: no cycle closes, so every stack fills."""
    swing = (-1.0) ** np.arange(count) * np.linspace(1, 0.3, count)
    columns = {"t": 60 + 60 * swing, "iin": 6 + 3 * swing, "iac": 15 + 12 * swing, "t_amb": 25 + 30 * swing}
    return held_rows(model, columns, 200)


def disagreements(reading, expected):
    return [check.describe() for check in compare(reading, expected) if not check.passed]
