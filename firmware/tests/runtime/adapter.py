"""A serial adapter with faults: a pseudo-terminal in front of a program."""

import os
import random
import select
import subprocess
import threading
from contextlib import suppress


def noise(seed, corrupt=0.0, lose=0.0, repeat=0.0):
    """Does each of these to that share of the octets."""
    chance = random.Random(seed)

    def mangle(octets):
        mangled = bytearray()
        for octet in octets:
            octet ^= chance.randrange(1, 256) if chance.random() < corrupt else 0
            mangled += bytes([octet]) * (0 if chance.random() < lose else 1 + (chance.random() < repeat))
        return bytes(mangled)

    return mangle


class Adapter:
    """`mishaps` maps a count of octets from the host to what then happens: `reset`, `unplug` or `replug`."""

    def __init__(self, command, path, to_device=bytes, to_host=bytes, mishaps=None):
        self.port, self.mishaps, self.sent = str(path), dict(mishaps or {}), 0
        self._command, self._path, self._manglers = command, path, (to_device, to_host)
        self._stop = threading.Event()
        self._power_up()
        self._plug()
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()

    def _power_up(self):
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        )

    def _power_down(self):
        assert self._process.poll() is None, "the device has crashed"
        with self._process:
            self._process.kill()

    def _plug(self):
        import tty

        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self._path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self._path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def replug(self):
        self.unplug()
        self._stop.wait(0.3)
        self._plug()

    def reset(self):
        self._power_down()
        self._power_up()

    def _relay(self):
        while self._ends and not self._stop.is_set():
            host, device = self._ends[0], self._process.stdout.fileno()
            ready = select.select([host, device], [], [], 0.02)[0]
            if device in ready:
                with suppress(BlockingIOError):
                    os.write(host, self._manglers[1](os.read(device, 4096)))
            if host in ready:
                octets = os.read(host, 4096)
                self._process.stdin.write(self._manglers[0](octets))
                self.sent += len(octets)
            for count in [count for count in self.mishaps if count <= self.sent]:
                getattr(self, self.mishaps.pop(count))()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.unplug()
        self._power_down()
