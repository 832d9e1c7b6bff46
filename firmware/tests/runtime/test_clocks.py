"""Setting or correcting a clock books no storage, hides none, and does not flush the log."""

import pytest

from runtime import record_format as fmt
from runtime.bench import OK
from runtime.test_odometer import COUNTS, DAY_S, ROOMY, YEAR_S, run, started
from runtime.test_odometer import PLAIN as BODY

NOW_S, START_OF_2000_S, START_OF_2020_S = 1_800_000_000, 946_684_800, 1_577_836_800
GUESSED_H = 300 / 3600  # an unwarned cut is somewhere in a gap between journal entries


class Unit:
    """A converter and its clock, driven through one of the library's ways of saving."""

    def __init__(self, bench, way):
        self.bench, self.way, self.clock_s = bench, way, 0

    def boot(self, clock_s):
        self.clock_s = clock_s
        if self.way == "records":
            self.bench.call("boot")
            self.bench.call("power_up", clock_s)
        else:
            self.bench.call("start", clock_s, 0)

    def run(self, seconds, set_to_s=None):
        self.clock_s = self.clock_s if set_to_s is None else set_to_s
        if self.way == "records":
            self.bench.call("step", seconds, 0, 0, 0, 0)
        else:
            run(self.bench, seconds, clock_s=self.clock_s)
        self.clock_s += seconds if self.clock_s else 0

    def stop(self):
        if self.way == "records":
            self.bench.call("clock", self.clock_s)
            assert self.bench.save() == OK
        elif self.way == "warned":
            assert int(self.bench.call("power_down", 0, self.clock_s)) == OK

    def live(self, *runs):
        """Each is the clock at a boot, then what it is set to while running."""
        for boot_s, *settings_s in runs:
            self.boot(boot_s)
            self.run(3000)
            for set_to_s in settings_s:
                self.run(10, set_to_s)
            self.stop()

    def off_h_after(self, off_s):
        self.boot(self.clock_s + off_s)
        return self.bench.device.read().system.off_h


@pytest.fixture(params=["warned", "unwarned", "records"])
def unit(request, start):
    return Unit(start(body=BODY, **ROOMY), request.param)


@pytest.mark.parametrize("off_s", [100, 3 * YEAR_S])
@pytest.mark.parametrize(
    "clocks_s",
    [
        (START_OF_2020_S, NOW_S),
        (START_OF_2000_S, NOW_S),
        (0, NOW_S),
        (NOW_S - YEAR_S, NOW_S),
        (NOW_S - 7200, NOW_S),
        (NOW_S + 3600, NOW_S),
        (NOW_S + 2 * YEAR_S, NOW_S),
        (NOW_S + 3 * YEAR_S, NOW_S),
        (NOW_S, NOW_S + 2 * YEAR_S, NOW_S),
        (NOW_S, START_OF_2000_S, NOW_S),
        (5 * YEAR_S, 3 * YEAR_S),
    ],
    ids=[
        *("from 2020", "from 2000", "from none", "a year slow", "hours slow", "an hour fast"),
        *("two years ahead", "three years ahead", "mistyped", "reset", "another epoch"),
    ],
)
def test_a_clock_set_while_running_neither_books_nor_hides_time_off(unit, clocks_s, off_s):
    unit.live(clocks_s)
    booked_h = unit.off_h_after(off_s)
    assert booked_h == pytest.approx(off_s / 3600, abs=GUESSED_H if unit.way == "unwarned" else 1e-5)


@pytest.mark.parametrize(
    ("runs", "off_s", "booked_s"),
    [
        ([(NOW_S + 2 * YEAR_S,), (NOW_S,)], 3 * YEAR_S, 3 * YEAR_S),
        ([(NOW_S + 3 * DAY_S,), (NOW_S,)], 10 * DAY_S, 10 * DAY_S),
        ([(START_OF_2020_S,), (NOW_S,)], DAY_S, DAY_S),
        ([(NOW_S,), (START_OF_2020_S,), (NOW_S + 6000 + 2 * YEAR_S,)], DAY_S, 2 * YEAR_S + DAY_S),
        ([(NOW_S,), (START_OF_2000_S,), (NOW_S + 6000 + 5 * YEAR_S,)], DAY_S, 5 * YEAR_S + DAY_S),
        ([(NOW_S,), (NOW_S - YEAR_S,), (NOW_S + 6000 + DAY_S,)], DAY_S, 2 * DAY_S),
        ([(NOW_S,), (START_OF_2020_S, NOW_S + 6000)], 9 * YEAR_S, 9 * YEAR_S),
        ([(NOW_S + 2 * YEAR_S,), (START_OF_2020_S,), (NOW_S,)], 10 * YEAR_S, 10 * YEAR_S),
    ],
    ids=[
        *("two years ahead", "days ahead", "never set before", "battery lost", "battery lost for years"),
        *("wrong for a run", "battery lost, set while running", "ahead, then battery lost"),
    ],
)
def test_a_clock_that_changed_while_off_leaves_later_storage_whole(unit, runs, off_s, booked_s):
    unit.live(*runs)
    assert unit.off_h_after(off_s) == pytest.approx(booked_s / 3600, abs=len(runs) * GUESSED_H)


@pytest.mark.parametrize("reset_to_s", [1, START_OF_2000_S, START_OF_2020_S, NOW_S - YEAR_S])
def test_a_clock_without_a_battery_leaves_the_log_alone(unit, reset_to_s):
    unit.boot(NOW_S)
    for day in range(1, 8):
        unit.bench.device.replace("Q1")
        unit.run(20)
        unit.stop()
        unit.boot(reset_to_s)
        unit.run(20)
        unit.run(20, NOW_S + day * DAY_S)
    unit.stop()
    assert unit.off_h_after(0) == 0
    kinds = [each.kind for each in unit.bench.device.events()]
    assert (kinds.count("replaced"), kinds.count("clock-jumped")) == (7, 2)


def test_a_clock_set_between_two_warnings_is_saved(start):
    bench = started(start, clock_s=NOW_S)
    run(bench, 100, clock_s=NOW_S)
    bench.call("power_down", 0, NOW_S + 100)
    bench.call("power_down", 1000, NOW_S + YEAR_S)
    bench.call("start", NOW_S + YEAR_S + 3600, 0)
    assert bench.device.read().system.off_h == 1


def test_a_clock_that_keeps_jumping_does_not_wear_the_flash(start):
    def entries_and_records(jump_s):
        bench = started(start, clock_s=NOW_S)
        for second in range(1, 600):
            bench.call("sample", *COUNTS)
            bench.call("run", 1000, NOW_S + second * (1 + jump_s), 1)
        return bench.image().count(b"WMB"), len(fmt.records(bench.image()))

    (usual_entries, usual_records), (entries, records) = entries_and_records(0), entries_and_records(1000)
    assert usual_entries < entries <= usual_entries + 4 and records == usual_records
