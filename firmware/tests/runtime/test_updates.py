"""New firmware takes from the journal what it would take from a record.

What is expected is the reading of the running meter as it wrote the entry, or a record of that meter.
"""

import re
import shutil
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from random_projects import random_project

from runtime import record_format as fmt
from runtime.bench import OK, Bench
from runtime.converters import build
from runtime.test_odometer import DAY_S, NOW_S, ROOMY
from wearmeter import device, load_model
from wearmeter.device.protocol import INVALID_INPUT
from wearmeter.results import Reading

TIMES, WEAR_STACKS, STRESS, REST = 1, 2, 4, 8
TICK_S = 10.0
RELEASED_JOURNAL = Path(__file__).with_name("version_1") / "journal.bin"

# An entry rounds FIDES sums to 17 bits, spans to 9 and temperatures to a quarter of a millikelvin.
CLOSE = 1e-3

CURRENT = 'i = { unit = "A", range = [0, 20], adc = { per_count = 0.01 } }\n'
AMBIENT = 't_amb = { role = "ambient", range = [-40, 85], adc = { per_count = 0.01 } }\n'
INPUTS = f"[inputs]\n{CURRENT}{AMBIENT}"
BY_CYCLES = '{ model = "coffin-manson", alpha = 5e13, exponent = 5.3 }'
BY_HOURS = '{ model = "electrolytic", rated_life_h = 2000, rated_temperature = 105 }'
JUNCTION = 'junction = { rise_k = "0.05*i^2" }\n'
C1 = f"""[components.C1]
part = "capacitor/aluminium-liquid"
voltage_ratio = 0.8
temperature = {{ rise_k = "5 + 0.1*i^2", tau_s = 300 }}
wearout = [{BY_HOURS}]
"""
Q1 = f"""[components.Q1]
part = "transistor/mos-power"
package = "tht-power"
temperature = {{ rise_k = "0.1*i^2", tau_s = 60 }}
{JUNCTION}wearout = [{BY_CYCLES}]
"""
Q2 = Q1.replace("Q1", "Q2").replace(JUNCTION, "").replace("0.1*", "0.12*")
L1 = '[components.L1]\npart = "inductor/power"\ntemperature = { rise_k = "0.05*i^2" }\ntrack = true\n'
PARTS = C1 + Q1 + L1 + Q2
OLD = INPUTS + PARTS
REORDERED = INPUTS + Q2 + L1 + Q1 + C1
OTHER_LAGS = PARTS.replace(", tau_s = 300", "").replace('0.05*i^2" }\ntrack', '0.05*i^2", tau_s = 9 }\ntrack')
UPDATES = {
    "reordered": (REORDERED, TICK_S),
    "one added and one removed": (INPUTS + Q2.replace("Q2", "Q3") + Q1 + L1 + Q2, TICK_S),
    "a switch removed": (INPUTS + C1 + L1 + Q2, TICK_S),
    "other lags, inputs and tick": (
        f"[inputs]\n{AMBIENT}{CURRENT.replace('20', '80')}v = {{ unit = 'V', range = [0, 9] }}\n{OTHER_LAGS}",
        2.5,
    ),
    "shallow stacks": (f"{INPUTS}[device]\nrainflow_depth = 4\n{PARTS}", TICK_S),
    "laws gained and lost": (
        INPUTS + C1.replace(BY_HOURS, f"{BY_CYCLES}, {BY_HOURS}") + Q1 + L1 + Q2.replace(BY_CYCLES, BY_HOURS),
        TICK_S,
    ),
    "a junction moved": (INPUTS + C1 + Q1.replace(JUNCTION, "") + L1 + Q2 + JUNCTION, TICK_S),
}


def run(bench, seconds, amperes, ambient_c, clock_s=0):
    for passed_s in range(10, seconds + 1, 10):
        bench.call("sample", INVALID_INPUT if amperes is None else round(100 * amperes), 100 * ambient_c)
        bench.call("run", 10_000, clock_s and clock_s + passed_s, 1)


def last_entry_sections(image):
    """Of the entry with the latest time."""
    starts = [each.start() for each in re.finditer(b"WMB", image)]
    return image[max(starts, key=lambda at: (image[at + 11 : at + 18][::-1], at)) + 5]


@dataclass
class Cut:
    """Just after an entry."""

    image: bytes
    reading: Reading
    record: bytes  # an image of the same state, without a journal


def cut_after(bench, *command):
    """A list of the cut after a command, which is empty if that wrote no entry."""
    before = bench.image()
    bench.call(*command)
    image = bench.image()
    return [Cut(image, bench.device.read(), fmt.encode(bench.items()))] if image != before else []


@pytest.fixture(scope="module")
def cuts(generated):
    """Of two runs with a swing that dies away, a sensor that fails, and warnings that come to nothing."""
    model, directory = generated(OLD, TICK_S)
    found = []
    with closing(Bench(model, build(directory, "bench.c"), **ROOMY)) as bench:
        for seconds, highest_a in ((100, 14), (200, 20)):
            bench.call("start", 0, 0)
            bench.call("run", 1000, 0, 1)
            for turn in range(30):
                counts = round(50 * highest_a * (1 + (-0.97) ** turn))
                bench.call("sample", INVALID_INPUT if turn % 7 == 5 else counts, 3000 + 100 * (turn % 2))
                found += cut_after(bench, "run", 1000 * seconds - 1000 * (turn == 0), 0, 1)
                if turn % 10 == 9:
                    found += cut_after(bench, "power_down", 0, 0)
    return found


@pytest.fixture
def old(start):
    return start(body=OLD, tick_s=TICK_S, **ROOMY)


def loaded(bench, image):
    assert bench.boot(image) == OK
    return bench.device.read()


def damages(reading):
    return {
        (name, law): mechanism.damage
        for name, component in reading.components.items()
        for law, mechanism in component.mechanisms.items()
    }


def assert_same_wear(found, expected, keys=None):
    assert found.hours == pytest.approx(expected.hours, rel=1e-6)
    assert found.system.off_h == pytest.approx(expected.system.off_h)
    for key in damages(expected) if keys is None else keys:
        assert damages(found)[key] == pytest.approx(damages(expected)[key], rel=CLOSE, abs=1e-15), key


def failed_h(reading):
    return pytest.approx(reading.system.sensor_failed_h, rel=CLOSE)


def assert_same_stress(found, expected, sections=STRESS | REST):
    kinds = ["thermal", "solder", "case"] * bool(sections & STRESS) + ["humidity"] * bool(sections & REST)
    for name, component in expected.components.items():
        assert found.components[name].hours == pytest.approx(component.hours, rel=1e-6), name
        for kind in kinds:
            assert found.components[name].stress[kind] == pytest.approx(component.stress[kind], rel=CLOSE), (
                name
            )


def assert_same_state(found, expected):
    for name, component in expected.components.items():
        own = found.components[name]
        assert (own.flags, own.early_closures) == (component.flags, component.early_closures), name
        assert own.temperature_c == pytest.approx(component.temperature_c, abs=0.001), name


def spans(bench):
    stacks = {key: fmt.stack(body) for key, body in bench.items().items() if key[0] in (5, 6)}
    return [ticks for key in sorted(stacks) for _, ticks in stacks[key]["reversals"][1:]]


@pytest.mark.parametrize("update", UPDATES)
def test_every_kind_of_entry_gives_what_a_record_would(start, old, cuts, update):
    body, tick_s = UPDATES[update]
    new = start(body=body, tick_s=tick_s, **ROOMY)
    assert {last_entry_sections(cut.image) for cut in cuts} >= {
        *(0, STRESS, WEAR_STACKS, WEAR_STACKS | STRESS, TIMES | WEAR_STACKS | STRESS | REST)
    }
    for cut in cuts:
        sections = last_entry_sections(cut.image)
        expected = loaded(new, cut.record.ljust(len(cut.image), b"\xff"))
        expected_spans = spans(new) if sections & REST else None
        found = loaded(new, cut.image)
        assert_same_stress(found, expected, sections)
        # Without the times, an entry tells only whether a sensor had failed at its end.
        assert found.system.sensor_failed_h == failed_h(
            cut.reading if sections & TIMES else loaded(old, cut.image)
        )
        if sections & REST:
            assert_same_wear(found, expected)
            assert_same_state(found, expected)
            assert spans(new) == pytest.approx(expected_spans, rel=2**-8)
        elif update == "a junction moved":
            # A record drops the open cycles of a junction that is gone. Such an entry holds them in its sums.
            assert_same_wear(found, expected, [("C1", "electrolytic"), ("Q2", "coffin-manson")])
            least, most = (each.components["Q1"].damage for each in (cut.reading, expected))
            assert (1 - CLOSE) * least <= found.components["Q1"].damage <= (1 + CLOSE) * (least + most)
        else:
            assert_same_wear(found, expected, damages(cut.reading).keys() & damages(found).keys())


@pytest.mark.parametrize("is_warned", [True, False])
def test_the_last_gap_and_the_ambient_survive(start, old, is_warned):
    old.call("start", NOW_S, 0)
    run(old, 2000, 10, 20, NOW_S)
    run(old, 1500, None, 45, NOW_S + 2000)
    if is_warned:
        old.call("power_down", 4000, NOW_S + 3504)
    new = start(old.image(), REORDERED, TICK_S, **ROOMY)
    for bench in (old, new):
        bench.call("start", NOW_S + 20 * DAY_S, 0)
    found, expected = new.device.read(), old.device.read()
    assert_same_wear(found, expected, [])
    assert found.system.sensor_failed_h == failed_h(expected)
    assert found.system.sensor_failed_h * 3600 == pytest.approx(1500, abs=150)
    for name, component in found.components.items():
        assert component.temperature_c == pytest.approx(45, abs=0.001)
        assert component.stress["humidity"] == pytest.approx(
            expected.components[name].stress["humidity"], rel=CLOSE
        )


def test_time_without_sums_wears_at_the_mean_rate(start, old):
    old.call("start", NOW_S, 0)
    run(old, 7000, 10, 30, NOW_S)
    assert last_entry_sections(old.image()) == 0
    new = start(old.image(), REORDERED, TICK_S, **ROOMY)
    new.call("start", NOW_S + 7000, 0)
    found = new.device.read().components["C1"]
    assert found.hours == pytest.approx(7000 / 3600)
    assert found.damage == pytest.approx(7000 / 3600 / (2000 * 2 ** ((105 - 45) / 10)), rel=CLOSE)
    assert found.stress["thermal"] == pytest.approx(
        old.device.read().components["C1"].stress["thermal"], rel=CLOSE
    )


def test_a_rating_passed_just_before_the_warning_survives(start, old):
    old.call("start", 0, 0)
    run(old, 3000, 20, 55)
    image = old.image()
    while "over-temperature" not in old.device.read().components["C1"].flags:
        old.call("step", 1, 20 << 24, 85 << 20)
    old.call("power_down", 0, 0)
    assert len(fmt.records(old.image())) == len(fmt.records(image))
    assert (
        "over-temperature"
        in start(old.image(), REORDERED, TICK_S, **ROOMY).device.read().components["C1"].flags
    )


def test_a_second_update_may_come_before_the_first_has_saved_or_after(start, cuts):
    image, before = cuts[-1].image, cuts[-1].reading
    first = start(image, *UPDATES["shallow stacks"], **ROOMY)
    second = start(body=REORDERED, tick_s=TICK_S, **ROOMY)
    while len(fmt.records(first.image())) == len(fmt.records(image)):
        first.call("piece", 1)
        found = loaded(second, first.image())
        assert_same_wear(found, before)
        assert_same_stress(found, before)
        assert found.system.sensor_failed_h == failed_h(before)


def test_items_carried_for_other_firmware_are_no_part_of_an_entry(start, cuts):
    first = start(cuts[-1].image, *UPDATES["a switch removed"], **ROOMY)
    second = start(body=REORDERED, tick_s=TICK_S, **ROOMY)
    first.call("start", 0, 0)
    run(first, 600, 20, 60)
    first.call("power_down", 0, 0)
    before = first.device.read()
    found = loaded(second, first.image())
    assert_same_wear(found, before)
    assert_same_stress(found, before)


def test_a_released_firmwares_journal_is_taken_whole(start):
    """At 30 degC: 600 s each at 0, 20 and 0 A, 300 s with the current's sensor failed, and a warning."""
    image = RELEASED_JOURNAL.read_bytes()
    assert [len(record.items) for record in fmt.records(image)] == [14]  # from before any temperature
    found = start(image, *UPDATES["other lags, inputs and tick"], **ROOMY).device.read()
    assert (found.hours * 3600, found.system.sensor_failed_h * 3600) == pytest.approx((2100, 300))
    swings_k = {"Q1": 60, "Q2": 48}
    for name, swing_k in swings_k.items():
        assert found.components[name].damage == pytest.approx(swing_k**5.3 / 5e13, rel=CLOSE)


def changed(text, seed):
    """The components in another order; for an odd seed, also a setting that has nothing to do with wear."""
    head, *components = re.split(r"(?=\[components\.)", text)
    order = np.roll(np.random.default_rng(seed).permutation(len(components)), 1)
    head = head.replace("[device]", "[device]\ndamage_alarm = 0.5") if seed % 2 else head
    return head + "".join(components[index].rstrip() + "\n" for index in order)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_reading_is_the_same_after_an_update(tmp_path, request, seed):
    (tmp_path / "old").mkdir()
    _, rows = random_project(tmp_path / "old", seed, has_networks=seed == 4)
    project = shutil.copytree(tmp_path / "old", tmp_path / "new") / "converter.toml"
    project.write_text(changed(project.read_text(), seed))
    benches = []
    for folder in (tmp_path / "old", tmp_path / "new"):
        model = load_model(folder)
        program = build(device.write_project(model, folder / "generated").directory, "bench.c")
        benches.append(Bench(model, program, **ROOMY))
        request.addfinalizer(benches[-1].close)
    old, new = benches
    assert old.model.hash != new.model.hash
    chance, found_cuts = np.random.default_rng(seed), []
    old.call("start", 0, 0)
    for row in range(120):
        old.run(rows.take([row]))
        command = ("stepped", round(1000 * old.model.tick_s * rows.ticks[row]), 0, 1)
        if chance.random() < 0.3:
            found_cuts += cut_after(old, *command)
        else:
            old.call(*command)
        if chance.random() < 0.05:
            found_cuts += cut_after(old, "power_down", 0, 0)
    assert len(found_cuts) > 5 and all(damages(found_cuts[-1].reading).values())
    for cut in found_cuts:
        found = loaded(new, cut.image)
        assert_same_wear(found, cut.reading)
        assert_same_stress(found, cut.reading, last_entry_sections(cut.image))
