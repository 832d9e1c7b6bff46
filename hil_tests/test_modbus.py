"""The emulated converter on a pseudo-terminal, read by clients that are not ours, and by our own."""

import csv
import socketserver
import struct
import subprocess
import sys
import threading
import zlib
from contextlib import closing, contextmanager

import numpy as np
import pytest
import serial
from pymodbus.client import ModbusSerialClient
from pymodbus.framer import FramerRTU

from projects import run, run_json
from runtime.adapter import Adapter
from runtime.bench import random_rows
from runtime.converters import CONVERTER, ON_A_BUS, build, generate, needs
from wearmeter import DeviceError, InputError, connect, load_model, read_passport
from wearmeter.device.emulators import Emulator
from wearmeter.device.player import Player
from wearmeter.device.protocol import FLAGS

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

UNIT = 7
FORMATS = {"uint16": "H", "uint32": "I", "uint64": "Q", "float32": "f", "char[20]": "20s", "char[40]": "40s"}


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    """A used unit's port, its passport as our own link reads it, and its generated folder."""
    folder = tmp_path_factory.mktemp("modbus")
    model, directory = generate(folder, ON_A_BUS)
    with Adapter([build(directory, None, "-DWM_TEST_BUILD")], folder / "ttyUSB0") as adapter:
        with connect(adapter.port) as device:
            player = Player(device, model)
            player.play(random_rows(model, 1, 200))
            device.set_serial("SN-123")
            device.replace("L1")
            player.play(random_rows(model, 2, 50))
            passport = read_passport(device)
        yield adapter.port, passport, directory


def figures(passport):
    return passport.model_dump(mode="json", exclude={"read_at"})


def expected_registers(passport):
    reading, system = passport.reading(), passport.reading().system

    def shared(result):
        flags = sum(1 << FLAGS.index(flag) for flag in result.flags)
        return {"flags": flags, "all_flags": flags, "risk": result.alarm_risk} | {
            key: getattr(result, key) for key in ("fit", "mtbf_h", "rlt_h", "recent_rlt_h", "coverage")
        }

    names = list(reading.components)
    found = shared(system) | {
        "signature": 0x574D,
        "build": 1,
        "limit": names.index(system.limit),
        "components": 3,
        "model_hash": int(passport.model_hash, 16),
        "hours": reading.hours,
        "damage": max(each.damage for each in reading.components.values()),
        "restores": 0,
        "risk_within_h": 8760,
        "off_h": system.off_h,
        "age_s": round(reading.hours * 3600),
        "events": 2,
        "name": "test",
        "serial": "SN-123",
    }
    for name, each in reading.components.items():
        own = {
            key: getattr(each, key)
            for key in ("hours", "damage", "count", "temperature_c", "junction_c", "replacements")
        }
        own |= {f"{law}.damage": wear.damage for law, wear in each.mechanisms.items()}
        limit = list(each.mechanisms).index(each.limit) if each.limit in each.mechanisms else 255
        own |= {"key": zlib.crc32(name.encode()), "name": name, "laws": len(each.mechanisms), "limit": limit}
        found |= {f"{name}.{key}": value for key, value in (shared(each) | own).items()}
    return found


def register_map(directory):
    with (directory / "registers.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_pymodbus_reads_every_register_of_the_map(unit):
    port, passport, directory = unit
    found = {}
    with ModbusSerialClient(port, baudrate=115200) as client:
        for row in register_map(directory):
            form = struct.Struct(">" + FORMATS[row["type"]])
            words = client.read_input_registers(
                int(row["address"]), count=form.size // 2, device_id=UNIT
            ).registers
            (value,) = form.unpack(struct.pack(f">{len(words)}H", *words))
            found[row["name"]] = value.rstrip(b"\0").decode() if isinstance(value, bytes) else value
        refusals = [
            client.read_holding_registers(0, device_id=UNIT),
            client.write_register(0, 1, device_id=UNIT),
            client.read_input_registers(400, device_id=UNIT),
        ]
    expected = expected_registers(passport)
    assert found == {
        name: np.float32(value) if isinstance(value, float) else value for name, value in expected.items()
    }
    assert [each.exception_code for each in refusals] == [1, 1, 2]


def test_the_map_is_stable(unit):
    addresses = {row["name"]: int(row["address"]) for row in register_map(unit[2])}
    pinned = {
        "flags": 2,
        "hours": 10,
        "mtbf_h": 14,
        "serial": 60,
        "Q1.temperature_c": 106,
        "C1.electrolytic.damage": 226,
    }
    assert pinned.items() <= addresses.items()


@needs("mbpoll")
def test_mbpoll_reads_it_and_gets_the_exceptions(unit):
    port, passport, _ = unit

    def poll(table, first, address=UNIT):
        command = f"mbpoll -m rtu -b 115200 -P none -0 -1 -B -a {address} -t {table} -r {first} {port}"
        done = subprocess.run(command.split(), capture_output=True, text=True, timeout=60)
        return done.stderr or done.stdout.split("]:")[-1]

    assert float(poll("3:float", 106)) == pytest.approx(
        passport.reading().components["Q1"].temperature_c, rel=1e-5
    )
    assert int(poll("3:int", 30)) == round(passport.hours * 3600)
    assert "Illegal data address" in poll("3", 5000)
    assert "Illegal function" in poll("4", 0)
    assert "timed out" in poll("3", 0, address=8)


def test_a_passport_and_the_monitor_have_the_figures_of_our_own_link(unit, tmp_path):
    port, passport, _ = unit
    assert figures(read_passport(port, unit=UNIT)) == figures(passport)
    saved = run_json("passport", port, "--unit", UNIT, "--out", tmp_path)
    assert (saved["serial"], saved["hours"], len(saved["events"])) == ("SN-123", passport.hours, 2)
    by_modbus, by_link = (run_json("monitor", port, *flags, "--count", 1) for flags in (("--unit", UNIT), ()))
    assert by_modbus | {"read_at": 0} == by_link | {"read_at": 0}


@contextmanager
def gateway(port):
    """Modbus TCP on this machine, passed on to the serial line."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while header := self.rfile.read(6):
                request = self.rfile.read(header[5])
                line.write(request + FramerRTU.compute_CRC(request).to_bytes(2))
                reply = line.read(3)
                reply += line.read(2 if reply[1] & 0x80 else reply[2] + 2) if reply else b""
                reply = reply[:-2] or bytes([request[0], 0x84, 11])
                self.wfile.write(header[:4] + len(reply).to_bytes(2) + reply)

    with (
        serial.Serial(port, timeout=0.5) as line,
        socketserver.TCPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.server_address[1]}"
        server.shutdown()


def test_through_a_gateway(unit):
    port, passport, _ = unit
    with gateway(port) as url:
        assert figures(read_passport(url, unit=UNIT)) == figures(passport)
        with (
            pytest.raises(DeviceError, match=r"unit 8: is silent .* the gateway"),
            connect(url, unit=8, patience_s=0.1),
        ):
            pass
        assert "--unit" in run("passport", url, status=2).stderr


def test_bad_use_is_named(unit, tmp_path):
    with connect(unit[0], unit=UNIT) as device, pytest.raises(DeviceError, match="Modbus only reads"):
        device.set_serial("other")
    for options, message in (
        ({"unit": 248}, "1 to 247"),
        ({"unit": 1, "parity": "mark"}, "none, even or odd"),
    ):
        with pytest.raises(InputError, match=message):
            read_passport(unit[0], **options)
    with pytest.raises(DeviceError, match="cannot be opened"):
        read_passport(str(tmp_path / "absent"), unit=1)


def test_an_address_is_no_part_of_the_model(unit, tmp_path):
    assert generate(tmp_path, CONVERTER)[0].hash == load_model(unit[2].parent).hash
    assert not (tmp_path / "generated/registers.csv").exists()


def test_a_production_unit_speaks_only_when_addressed(unit):
    with Emulator([str(build(unit[2]))], {"WEARMETER_SERVICE": "0", "WEARMETER_SPEED": "1000"}) as emulator:
        with closing(serial.serial_for_url(emulator.url, timeout=0.3)) as line:
            assert line.read(1) == b""
        with pytest.raises(DeviceError, match="is silent"), connect(emulator.url, patience_s=0.3):
            pass
        assert read_passport(emulator.url, unit=UNIT).hours > 0
