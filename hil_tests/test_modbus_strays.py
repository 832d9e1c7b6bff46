"""Modbus replies that are late, doubled or dropped: the host still gives the figures of the unit's link."""

import random
import struct
import sys
from functools import cache
from itertools import count, islice

import pytest
import serial

from runtime.adapter import Adapter
from runtime.bench import random_rows
from runtime.converters import ON_A_BUS, build, generate
from runtime.modbus_line import TURN_S, Line, with_crc
from wearmeter import DeviceError, connect, read_passport
from wearmeter._interface import WINDOWS
from wearmeter.device.player import Player
from wearmeter.device.protocol import Message
from wearmeter.device.readout import monitor

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

UNIT = 7
RTU, GATEWAY = "simulated", "tcp://127.0.0.1"  # neither is opened
ROADS = {
    "rtu": (RTU, {}),
    "rtu, overtaking": (RTU, {"keeps_order": False}),
    "rtu, echoing": (RTU, {"echoes": True}),
    "gateway": (GATEWAY, {}),
    "gateway, overtaking": (GATEWAY, {"keeps_order": False}),
    "gateway that keeps strays": (GATEWAY, {"flushes": False}),
}
FAULTS = {"late": [1.3], "dropped": [], "doubled": [0, TURN_S / 2], "doubled later": [0, 2.5 * TURN_S]}


def figures(passport):
    return passport.model_dump(mode="json", exclude={"read_at"})


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    model, directory = generate(tmp_path_factory.mktemp("strays"), ON_A_BUS)
    return model, [build(directory, None, "-DWM_TEST_BUILD")]


def worn(model, port):
    """Uses the unit, and gives its passport as its own link reads it."""
    with connect(port) as device:
        Player(device, model).play(random_rows(model, 1, 100))
        device.set_serial("SN-123")
        device.replace("L1")
        return read_passport(device)


@pytest.fixture(scope="module")
def unit(firmware, tmp_path_factory):
    """The firmware's reply to any request, and its passport."""
    with Adapter(firmware[1], tmp_path_factory.mktemp("dev") / "tty") as adapter:
        passport = worn(firmware[0], adapter.port)

        @cache
        def answer(request):
            size = 5 + 2 * request[5]
            with serial.Serial(adapter.port, timeout=1) as port:
                for _ in range(20):  # a unit that is held up drops its reply
                    port.write(with_crc(request))
                    if len(reply := port.read(size)) == size and reply == with_crc(reply[:-2]):
                        return reply[:-2]
            pytest.fail("the unit did not answer")

        yield answer, passport


def session(port):
    """What a passport and two samples of the monitor ask for, without the cost of their outlooks."""
    with connect(port, unit=UNIT, patience_s=5) as device:
        asked = [(Message.HELLO, 0), *device._round()] * 2
        rounds = [device.link.request(message, bytes([index])) for message, index in asked]
        return device.identity, device._scatter, rounds, device.counters(), device.events()


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("road", ROADS)
def test_whichever_reply_goes_astray_nothing_changes(unit, monkeypatch, road, fault):
    port, manner = ROADS[road]
    clean = Line(monkeypatch, unit[0])
    expected = session(port)
    for number in range(len(clean.requests)):
        with monkeypatch.context() as patches:
            Line(patches, unit[0], {number: FAULTS[fault]}, **manner)
            assert session(port) == expected, number


@pytest.mark.parametrize("road", ROADS)
def test_passport_and_monitor_agree_with_the_link_under_random_faults(unit, monkeypatch, road):
    (port, manner), (answer, passport), chance = ROADS[road], unit, random.Random(road)
    for _ in range(5):
        faults = {
            number + chance.randrange(10): [chance.uniform(0, most_s) for most_s in copies]
            for number in range(0, 400, 25)
            for copies in [chance.choice([[], [1.4], [0, 0.03], [0, 0.4]])]
        }
        Line(monkeypatch, answer, faults, **manner)
        assert figures(read_passport(port, unit=UNIT)) == figures(passport)
        Line(monkeypatch, answer, faults, **manner)
        for sample in islice(monitor(port, unit=UNIT, every_s=0), 3):
            assert sample.reading.components == passport.reading().components


@pytest.mark.parametrize("port", [RTU, GATEWAY])
def test_every_reply_may_be_doubled_at_any_distance(unit, monkeypatch, port):
    Line(monkeypatch, unit[0])
    expected = session(port)
    for turns in range(20):
        faults = dict.fromkeys(range(9999), (0, (turns + 0.5) * TURN_S))
        Line(monkeypatch, unit[0], faults, keeps_order=False)
        assert session(port) == expected, turns


@pytest.mark.parametrize("stray", [b"\7\x84\2", b"\7\4\2\0\0", b"\7\3\2WM", b"\7\4\x80" + bytes(128)])
def test_a_stray_of_an_earlier_session_is_passed_over(unit, monkeypatch, stray):
    for turns in range(4):
        Line(monkeypatch, unit[0], keeps_order=False).coming.append(((turns + 0.5) * TURN_S, stray))
        assert figures(read_passport(RTU, unit=UNIT)) == figures(unit[1])


def test_a_later_sample_costs_one_request_a_window(unit, monkeypatch):
    line = Line(monkeypatch, unit[0])
    with connect(RTU, unit=UNIT) as device:
        device.read()
        line.requests.clear()
        device.read()
        assert len(line.requests) == len(device._round()) + 2


def test_what_cannot_be_trusted_is_an_error(unit, monkeypatch):
    answer, numbers = unit[0], count()
    mechanism = struct.pack(">H", WINDOWS[Message.READ_MECHANISM].first)

    def always_the_first_mechanism(request):
        is_mechanism = request[5] == WINDOWS[Message.READ_MECHANISM].size
        return answer(request[:2] + mechanism + request[4:] if is_mechanism else request)

    def never_the_same(request):
        reply = answer(request)
        return reply[:5] + bytes([next(numbers)]) + reply[6:] if request[2] else reply

    for misbehave, message in [
        (always_the_first_mechanism, "do not answer the requests"),
        (never_the_same, "do not answer the requests"),
        (lambda _: b"\7\4\4\0\0\0\0", "do not answer the requests"),
        (lambda _: b"\7\4\2\0\0", "is not a wearmeter"),
        (lambda _: b"\7\x84\2", "Modbus exception 2"),
    ]:
        Line(monkeypatch, misbehave)
        with pytest.raises(DeviceError, match=message):
            read_passport(RTU, unit=UNIT)


def test_a_relay_holds_a_mechanisms_description_past_the_time_out(firmware, tmp_path):
    head, described = bytes([UNIT, 4, 2 * WINDOWS[Message.DESCRIBE_MECHANISM].size]), []

    def hold_one(octets):
        """The first comes only when its repeat has been answered, and the next one has been asked for."""
        if not octets.startswith(head):
            return octets
        described.append(octets)
        if len(described) == 1:
            return b""
        if octets != described[0] and len(set(described[:-1])) == 1:
            return described[0] + octets
        return octets

    with Adapter(firmware[1], tmp_path / "tty", to_host=hold_one) as adapter:
        passport = worn(firmware[0], adapter.port)
        with connect(adapter.port, unit=UNIT, patience_s=20) as device:
            assert figures(read_passport(device)) == figures(passport)
    assert len(set(described)) == len(device.identity.mechanisms)
