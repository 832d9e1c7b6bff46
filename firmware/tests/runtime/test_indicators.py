"""A measurement on the chip: what keeps it, what clears it, and what it costs."""

import pytest

from runtime.bench import OK
from runtime.converters import CAPACITOR, CHOKE, DEVICE, INPUTS, SWITCH, build, needs, output
from runtime.test_odometer import ROOMY
from wearmeter import InputError, read_passport

CAPACITANCE = 'indicators.capacitance = { new = 470, unit = "uF", exponent = 1 }\n'
ESR = "indicators.esr = {}\n"
VOLTAGE = 'indicators.on_state_voltage = { new = 1.6, unit = "V", of = "lesit" }\n'
PLAIN = INPUTS + DEVICE + SWITCH + CAPACITOR + CHOKE
MEASURED = INPUTS + DEVICE + SWITCH + VOLTAGE + CAPACITOR + CAPACITANCE + ESR + CHOKE


def run(bench, seconds):
    for _ in range(0, seconds, 10):
        bench.call("sample", 1000, 2848, 2548, 2200)
        bench.call("run", 10_000, 0, 1)


def indicators(bench, component="C1"):
    wears = bench.device.read().components[component].mechanisms.values()
    return {name: each for wear in wears for name, each in wear.indicators.items()}


def values(bench, name="capacitance", component="C1"):
    return pytest.approx([each.value for each in indicators(bench, component)[name].measurements])


def powered_up(bench, image):
    bench.call("put", image)
    bench.call("start", 0, 0)
    return bench


@pytest.fixture
def unit(start):
    bench = start(body=MEASURED, **ROOMY)
    bench.call("start", 0, 0)
    for value in (460, 450, 440):
        run(bench, 30)
        bench.device.measure("C1", "capacitance", value)
    return bench


def test_the_first_and_the_latest_are_kept_with_their_age_and_damage(unit):
    found, wear = indicators(unit)["capacitance"], unit.device.read().components["C1"]
    assert values(unit) == [460, 440] and found.drift == pytest.approx(30 / 94)
    assert [each.hours * 3600 for each in found.measurements] == pytest.approx([30, 90])
    assert found.measurements[1].damage == pytest.approx(wear.damage) and values(unit, "esr") == []
    passport = read_passport(unit.device).reading()
    assert passport.components["C1"].mechanisms["electrolytic"].indicators["capacitance"] == found


@pytest.mark.parametrize(
    "then", [("run", 0, 0, 1), ("power_down", 0, 0), ("save",)], ids=lambda each: each[0]
)
@pytest.mark.parametrize(
    "body",
    [
        MEASURED,
        INPUTS + CHOKE + CAPACITOR + ESR + CAPACITANCE + SWITCH,
        MEASURED.replace("exponent = 1", "exponent = 2").replace("2000", "3000"),
    ],
    ids=["same", "reordered", "other constants"],
)
def test_it_survives_a_cut_and_an_update(start, unit, then, body):
    unit.call(*then)
    assert values(powered_up(start(body=body, **ROOMY), unit.image())) == [460, 440]


def test_the_firmware_hands_one_in(unit):
    assert int(unit.call("measure", 1, 4305, 10)) == OK and values(unit) == [460, 430.5]
    assert OK not in [
        int(unit.call("measure", *each)) for each in ((9, 1, 1), (1, 0, 1), (1, 5, 0), (1, 2, 1))
    ]


def test_a_cut_at_any_octet_leaves_the_old_value_or_the_new(start, unit):
    unit.call("run", 0, 0, 1)
    before, other = unit.image(), start(body=MEASURED, **ROOMY)
    unit.device.measure("C1", "capacitance", 430)
    unit.call("power_down", 0, 0)
    after = unit.image()
    changed = [at for at in range(len(after)) if before[at] != after[at]]
    for at in range(changed[0], changed[-1], 8):
        assert values(powered_up(other, after[:at] + before[at:])) in ([460, 440], [460, 430])
    assert values(powered_up(other, after)) == [460, 430]


def test_measuring_often_wears_no_flash_and_the_last_is_kept(start, unit):
    writes = 0
    for value in range(439, 399, -1):
        unit.device.measure("C1", "capacitance", value)
        before = unit.image()
        unit.call("run", 0, 0, 1)
        writes += unit.image() != before
    unit.call("power_down", 0, 0)
    assert writes <= 5 and values(powered_up(start(body=MEASURED, **ROOMY), unit.image())) == [460, 400]


@pytest.mark.parametrize("body", [PLAIN, MEASURED.replace('"uF"', '"mF"').replace("470", "0.47")])
def test_firmware_without_that_indicator_takes_the_rest_and_misreads_nothing(start, unit, body):
    unit.call("power_down", 0, 0)
    other = powered_up(start(body=body, **ROOMY), unit.image())
    assert not any(each.measurements for each in indicators(other).values())
    assert other.device.read().hours == unit.device.read().hours


def test_a_replacement_clears_only_that_components(start, unit):
    unit.device.measure("Q1", "on_state_voltage", 1.61)
    unit.call("run", 0, 0, 1)
    unit.device.replace("C1")
    for then in (("save",), ("power_down", 0, 0)):
        unit.call(*then)
        other = powered_up(start(body=MEASURED, **ROOMY), unit.image())
        assert values(other) == [] and values(other, "on_state_voltage", "Q1") == [1.61]


def test_a_backup_carries_them(start, unit):
    other = start(body=MEASURED, **ROOMY)
    other.device.restore(unit.device.backup())
    assert indicators(other) == indicators(unit)


@pytest.mark.parametrize(
    ("component", "name", "quiet", "loud"),
    [("C1", "capacitance", 396, 393), ("Q1", "on_state_voltage", 1.623, 1.625)],
)
def test_the_alarm(unit, component, name, quiet, loud):
    """At 0.8 of the way to the limit, and for a switch at 0.3."""
    unit.device.measure("Q1", "on_state_voltage", 1.6)
    run(unit, 30)
    for value in (loud, quiet):
        unit.device.measure(component, name, value)
        reading = unit.device.read()
        for flags in (reading.system.flags, reading.components[component].flags):
            assert ("indicator-alarm" in flags) == (value == loud)


def test_one_past_its_limit_makes_wear_out_certain(unit):
    unit.device.measure("C1", "capacitance", 370)
    system = unit.device.read().system
    assert system.alarm_risk == pytest.approx(1) and "life-alarm" in system.flags


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("C1", "capacitance", 0.44), "100 times off.*Give it in uF"),
        (("C1", "capacitance", -1), "above 0"),
        (("C1", "capacitence", 440), "capacitance"),
        (("L1", "capacitance", 440), "L1"),
    ],
)
def test_a_slip_is_refused(unit, arguments, message):
    with pytest.raises(InputError, match=message):
        unit.device.measure(*arguments)
    assert values(unit) == [460, 440]


@needs("nm")
def test_a_project_without_them_links_none_of_it(generated):
    def linked(body):
        symbols = output("nm", build(generated(body)[1], "bench.c"))
        return [each for each in ("indicator", "measured", "probe", "law_error", "drift") if each in symbols]

    assert linked(PLAIN) == [] and {"indicator", "measured", "drift"} <= set(linked(MEASURED))
