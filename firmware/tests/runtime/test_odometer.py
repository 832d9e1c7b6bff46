"""What the odometer adds to the store: part ticks, clocks, service counts, flags, and the journal's bytes."""

import math
import struct
import zlib

import pytest

from runtime import record_format as fmt
from runtime.bench import BUSY, NEEDS_ERASE, OK
from runtime.converters import CAPACITOR, CHOKE, CONVERTER, INPUTS, SWITCH
from runtime.test_version_1 import IMAGE
from wearmeter.device.link import RefusedError
from wearmeter.device.readout import read_passport
from wearmeter.field.valuation import appraise

ROOMY = {"page_size": 4096, "pages": 16}
PLAIN = INPUTS + SWITCH + CAPACITOR + CHOKE
COUNTS = (1300, 3648, 2548, 2200)  # 85 degC, 8 A, 5 A and 25 degC
NOW_S, DAY_S, YEAR_S = 1_790_000_000, 86400, 365 * 86400


def run(bench, seconds, every_s=10, clock_s=0, may_erase=True):
    for passed_s in range(every_s, seconds + 1, every_s):
        bench.call("sample", *COUNTS)
        bench.call("run", 1000 * every_s, clock_s and clock_s + passed_s, int(may_erase))


def started(start, image=b"", body=PLAIN, clock_s=0, **options):
    bench = start(image, body, **(ROOMY | options))
    bench.call("start", clock_s, 0)
    return bench


def test_part_of_a_tick_wears_and_warms_by_its_length(start):
    body = INPUTS + SWITCH.replace("tau_s = 20", "tau_s = 400") + CAPACITOR
    bench = started(start, body=body, tick_s=3600)
    bench.call("step", 2, 0, 0, 0, 25 << 20)  # settled, with no current
    before = bench.device.read().components["C1"].damage
    run(bench, 600)
    assert int(bench.call("power_down", 0, 0)) == OK
    bench.boot(bench.image())
    reading = bench.device.read()
    assert reading.hours == pytest.approx(2 + 1 / 6)
    assert reading.components["C1"].damage - before == pytest.approx(1 / 6 / (2000 * 2**2), rel=1e-3)
    assert reading.components["Q1"].temperature_c == pytest.approx(25 - 32 * math.expm1(-600 / 400), abs=0.01)


def test_part_of_a_tick_with_no_sample_is_no_failed_sensor(start):
    bench = started(start)
    run(bench, 20)
    bench.call("power_down", 300, 0)
    bench.boot(bench.image())
    reading = bench.device.read()
    assert (reading.hours * 3600, reading.system.sensor_failed_h) == (pytest.approx(20.3), 0)


def test_a_warning_that_comes_to_nothing_loses_nothing(start):
    bench = started(start)
    run(bench, 100)
    bench.call("power_down", 0, 0)
    image = bench.image()
    assert (int(bench.call("power_down", 0, 0)), bench.image()) == (OK, image)  # a supply that hovers
    run(bench, 100)
    bench.call("power_down", 0, 0)
    damage = bench.device.read().components["Q1"].damage
    bench.boot(bench.image())
    reading = bench.device.read()
    assert (reading.hours * 3600, reading.components["Q1"].damage) == pytest.approx((200, damage), rel=1e-4)


@pytest.mark.parametrize(
    ("device", "was_brown_out", "left"),
    [("", 0, 0), ("assumed_off_s = 600", 0, 1 / math.e), ("", 1, 1)],
    ids=["two thirds of a day", "as stated", "a brown-out"],
)
def test_without_a_clock_or_a_sensor_the_cool_down_is_assumed(start, device, was_brown_out, left):
    bench = started(start, body=f"{INPUTS}[device]\n{device}\n{SWITCH.replace('check', '#')}")
    run(bench, 400)
    bench.call("power_down", 0, 0)
    bench.call("start", 0, was_brown_out)
    reading = bench.device.read()
    assert reading.components["Q1"].temperature_c == pytest.approx(25 + 32 * left, abs=0.01)
    assert reading.hours * 3600 == pytest.approx(400)


def test_another_model_keeps_what_only_the_journal_holds(start):
    bench = started(start)
    run(bench, 3000)
    bench.call("power_down", 0, 0)
    before = bench.device.read()
    assert len(fmt.records(bench.image())) == 1
    added = CHOKE.replace("L1", "L2")
    after = start(bench.image(), INPUTS + added + CAPACITOR + SWITCH, tick_s=2.0, **ROOMY).device.read()
    assert (after.hours, after.components["L2"].coverage) == (before.hours, 0)
    for figure in ("hours", "damage"):
        assert getattr(after.components["C1"], figure) == pytest.approx(
            getattr(before.components["C1"], figure)
        )
    assert after.components["C1"].fit == pytest.approx(before.components["C1"].fit, rel=1e-3)


def test_the_journal_decodes_as_documented(start):
    bench = started(start, clock_s=NOW_S)
    run(bench, 10, clock_s=NOW_S)
    settled = bench.device.read().components["C1"].mechanisms["electrolytic"].settled_damage
    run(bench, 20, clock_s=NOW_S + 10)
    image = bench.image()
    (record,) = fmt.records(image)
    entry = image[record.start + record.size :]
    header = b"WMJ\1" + struct.pack("<II", 2, 1)
    assert entry[:16] == header + struct.pack("<I", zlib.crc32(header))
    sums, inputs, peaks, magic, units, sections, _, clock_s = struct.unpack_from("<HBB3sHBBI", entry, 16)
    assert (sums, inputs, peaks, magic, sections, clock_s) == (6, 4, 1, b"WMB", 15, NOW_S + 10)
    assert int.from_bytes(entry[31:38], "little") == 10e6
    full_crc = zlib.crc32(entry[16 : 8 * units - 4], 2)
    assert entry[8 * units - 4 : 8 * units] == struct.pack("<I", full_crc)
    # After the times and inputs: Q1's stress and two laws, and C1's stress.
    (code,) = struct.unpack_from("<I", entry, 38 + 7 + 4 + 3 * inputs + 12 + 8 + 12)
    assert (1 + code % 2**25 / 2**25) * 2.0 ** ((code >> 25) - 64) == pytest.approx(settled - 0.125, rel=1e-4)
    delta = entry[8 * units :]
    size = 8 * struct.unpack_from("<H", delta, 3)[0]
    assert delta[:3] == b"WMB" and delta[size - 4 : size] == struct.pack(
        "<I", zlib.crc32(delta[: size - 4], full_crc)
    )


@pytest.mark.parametrize(
    ("boots_s", "off_days", "jumps"),
    [
        ([-25 * YEAR_S, 2 * DAY_S], 2, ["back", "on"]),
        ([-5 * YEAR_S, DAY_S - 5 * YEAR_S, 3 * DAY_S], 3, ["back", "on"]),
        ([30 * YEAR_S, DAY_S, 2 * DAY_S], 1, ["on", "back"]),
        ([10 * YEAR_S], 3650, []),
        ([-3600, -7200, -9000], 0, ["back"]),
    ],
    ids=["reset", "wrong for a day", "far ahead", "storage", "no battery"],
)
def test_a_clock_that_jumps_is_logged_and_not_booked(start, boots_s, off_days, jumps):
    bench = start()
    bench.call("clock", NOW_S)
    for boot_s in boots_s:
        bench.boot(bench.saved_image())
        bench.call("power_up", NOW_S + boot_s)
    assert bench.device.read().hours == pytest.approx(24 * off_days)
    assert [(each.kind, each.subject) for each in bench.device.events()] == [
        ("clock-jumped", way) for way in jumps
    ]


def test_saves_that_wait_or_never_come_are_overdue(start):
    def is_overdue(after_s):
        bench.call("step", after_s, 0, 0, 0, 0)
        return "save-overdue" in bench.device.read().system.flags

    bench = start()
    assert int(bench.call("piece", 0)) == NEEDS_ERASE
    assert (is_overdue(59), is_overdue(1)) == (False, True)
    bench.save()
    assert (is_overdue(12 * 3600 - 1), is_overdue(1)) == (False, True)


def test_a_corrupt_meter_is_flagged_and_neither_backed_up_nor_saved(start):
    bench = started(start)
    run(bench, 600)
    before = bench.device.read().components["C1"].damage
    bench.call("flip")
    assert "memory-fault" in bench.device.read().system.flags
    with pytest.raises(RefusedError) as refusal:
        bench.device.backup()
    run(bench, 600)
    bench.call("power_down", 0, 0)
    bench.boot(bench.image())
    reading = bench.device.read()
    assert refusal.value.status == BUSY and reading.components["Q1"].damage < 1e-3
    assert reading.components["C1"].damage - 0.125 == pytest.approx(2 * (before - 0.125), rel=1e-3)
    assert "memory-fault" in reading.system.flags and bench.device.events()[-1].kind == "memory-fault"


def edited(pieces):
    """A tenth of every mechanism's damage, and no trace of service."""
    items = fmt.split_items(b"".join(pieces))[0]
    for (kind, key), body in items.items():
        if kind == fmt.MECHANISM:
            damage = int.from_bytes(body[8:24], "little") // 10
            items[kind, key] = body[:8] + damage.to_bytes(16, "little") + body[24:]
    items |= {(10, 0): bytes(8), (11, fmt.key("Q1")): bytes(8)}
    return [struct.pack("<BIH", *name, len(body)) + body for name, body in items.items()]


def test_service_cannot_hide(start):
    bench = start(body=INPUTS + SWITCH.replace("check", "#") + CAPACITOR + CHOKE, tick_s=600.0, **ROOMY)
    bench.call("step", 600, 50 << 20, 0, 0, 25 << 20)
    hours, backup = round(bench.device.read().hours), bench.device.backup()
    bench.device.replace("Q1")
    bench.device.restore(edited(backup))
    for index in range(12):
        bench.device.set_serial(f"SN-{index}")
    bench.boot(bench.saved_image())
    assert {each.kind for each in bench.device.events()} == {"serial-set"}
    passport = read_passport(bench.device)
    assert (passport.system.restores, passport.system.restored_at_h) == (1, hours)
    assert [(each.replacements, each.replaced_at_h) for each in passport.components.values()] == [
        *((1, hours), (0, None), (0, None))
    ]
    assert any(each.startswith("RESTORED: a backup was put back once") for each in passport.cautions())
    valuation = appraise(passport.reading())
    assert (valuation.system.verdict, valuation.components["Q1"].verdict) == ("inspect", "inspect")
    assert "yet a backup has given it" in valuation.components["Q1"].reason
    assert any(each.startswith("Q1 was replaced once") for each in valuation.notes)


def test_a_restore_counts_even_without_the_meters_item_and_counts_move_with_a_backup(start):
    bench, other = start(), start()
    for _ in range(2):
        bench.device.replace("L1")
    bench.device._restore_item(edited(bench.device.backup())[2])
    other.device.restore(bench.device.backup())
    readings = bench.device.read(), other.device.read()
    assert [(each.system.restores, each.components["L1"].replacements) for each in readings] == [
        (1, 2),
        (2, 2),
    ]


def test_a_version_1_record_gives_its_counts_from_the_log(start):
    choke = start(IMAGE, CONVERTER, pages=4).device.read().components["L1"]
    assert (choke.replacements, choke.replaced_at_h) == (1, 2)
