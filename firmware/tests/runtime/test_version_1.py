"""A flash image and an exchange as version 1 wrote them. Units hold such data: never renew it."""

from pathlib import Path

import numpy as np
import pytest

from runtime import record_format as fmt
from runtime.bench import OK, disagreements, random_rows
from wearmeter import Reference
from wearmeter.device.client import Device
from wearmeter.device.protocol import Message, decode_reply, encode_request

IMAGE = (Path(__file__).with_name("version_1") / "flash.bin").read_bytes()
EXCHANGE = [
    tuple(map(bytes.fromhex, line.split()))
    for line in (Path(__file__).with_name("version_1") / "exchange.txt").read_text().splitlines()
]
# Replies that hold neither the model's hash, nor a number format of its choosing, nor computed figures.
LITERAL = (Message.DESCRIBE_COMPONENT, Message.DESCRIBE_MECHANISM, Message.SET_SERIAL, Message.REPLACE)


class Replay:
    """Answers the requests that were recorded, in any order."""

    name = "replay"

    def request(self, message, payload=b""):
        for request, frame in EXCHANGE:
            reply = decode_reply(frame.strip(b"\0"))
            if request == encode_request(message, reply.sequence, payload):
                return reply.payload
        raise AssertionError(f"{message.name} {payload.hex()} was not recorded")


def test_the_image_decodes_as_documented():
    record = fmt.records(IMAGE)[-1]
    assert (record.sequence, record.previous, record.is_sealed) == (4, 3, True)
    assert record.start + record.size > len(IMAGE)  # around the ring's end
    assert fmt.encode(record.items, 4, 3) == (IMAGE * 2)[record.start : record.start + record.size]
    meter = fmt.meter(record.items[fmt.METER, 0])
    assert (meter["elapsed_us"], meter["off_us"], meter["clock_s"]) == (8_144_000_000, 7200e6, 1_700_000_000)
    assert (meter["serial"].rstrip(b"\0"), meter["events"]) == (b"SN-1", [(5, 0, 0), (2, 2, fmt.key("L1"))])


def test_the_image_loads(start):
    bench, stored = start(IMAGE, pages=4), fmt.records(IMAGE)[-1].items
    assert (bench.booted, bench.device.identity.serial) == (OK, "SN-1")
    assert [event.kind for event in bench.device.events()] == ["serial-set", "replaced", "new-model"]
    held = bench.items()
    for name, body in stored.items():
        if name[0] in (fmt.COMPONENT, fmt.MECHANISM, fmt.CASE_STACK, fmt.JUNCTION_STACK):
            # A component ends in its flags, which another model judges anew.
            assert held[name].startswith(body[:-2] if name[0] == fmt.COMPONENT else body)
    assert disagreements(bench.device.read(), Device(Replay()).read()) == []


def test_the_host_understands_the_exchange():
    device = Device(Replay())
    reading, identity = device.read(), device.identity
    assert (identity.name, identity.serial, identity.tick_us) == ("test", "SN-1", 1_000_000)
    assert [(each.name, each.unit, each.range) for each in identity.inputs][1] == ("iin", "A", (-10, 10))
    assert (reading.hours, reading.system.off_h) == (8_144_000_000 / 3.6e9, 2)
    assert (reading.components["Q1"].fit, reading.components["Q1"].damage) == pytest.approx(
        (40312.31, 0.0066909312)
    )
    assert reading.components["C1"].mechanisms["electrolytic"].prior_damage == 0.125
    assert [(event.kind, event.subject) for event in device.events()][1] == ("replaced", "L1")
    assert fmt.split_items(b"".join(device.backup()))[0].keys() <= fmt.records(IMAGE)[-1].items.keys()


def test_the_firmware_answers_the_exchange(start):
    bench = start(IMAGE, pages=4)
    for request, frame in EXCHANGE:
        (reply,), recorded = bench.send(request), decode_reply(frame.strip(b"\0"))
        assert (reply.message, reply.sequence, reply.status) == (recorded.message, recorded.sequence, OK)
        assert len(reply.payload) >= len(recorded.payload)
        assert reply.message not in LITERAL or reply == recorded
    assert bench.device.read().components["Q1"].damage == 0.5
    assert bench.device.identity.serial == "SN-2"


def test_a_new_save_decodes_to_the_state_of_the_reference(start):
    bench = start()
    rows, reference = random_rows(bench.model, 1), Reference(bench.model, stack_depth=6)
    bench.run(rows)
    reference.run(rows)
    (record,), expected = fmt.records(bench.saved_image()), reference.reading().components["Q1"]
    component, stack, lags = (
        decode(record.items[kind, fmt.key("Q1")])
        for decode, kind in ((fmt.component, 3), (fmt.stack, 5), (fmt.lags, 7))
    )
    wear, inputs = fmt.mechanism(record.items[4, fmt.key("Q1", "lesit")]), fmt.inputs(record.items[2, 0])
    assert component["age_us"] == wear["age_us"] == rows.ticks.sum() * 1e6
    assert component["sums"]["thermal"] == pytest.approx(
        expected.stress["thermal"] * expected.hours, rel=1e-3
    )
    assert component["junction_c"] == pytest.approx(expected.junction_c, abs=0.02)
    assert component["early_closures"] == expected.early_closures
    assert wear["damage"] == pytest.approx(expected.mechanisms["lesit"].settled_damage, rel=5e-3)
    assert inputs["ambient_c"] == inputs["values"][3] / 2**20 == rows.values[3, -1]
    assert inputs["model"] == lags["model"] == int(bench.model.hash, 16)
    rise_k = np.dot(lags["states"], [1, 0.2 / 0.7, 0.5 / 0.7])
    assert rise_k == pytest.approx(expected.junction_c - inputs["ambient_c"], abs=0.02)
    assert (stack["tick_us"], abs(stack["direction"])) == (1e6, 1)
