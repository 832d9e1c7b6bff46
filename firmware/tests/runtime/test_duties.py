"""Converters that are switched on and off, against a twin that forgets nothing."""

import os
from pathlib import Path

import pytest

from runtime.converters import needs
from runtime.duties import DUTIES, brown_outs, converter, errors, play, script, shift, solar, tool, traction
from wearmeter.device import write_project

pytestmark = needs("cc")

DAYS = int(os.environ.get("WEARMETER_DAYS", 28))
FOUR = (shift, solar, traction, tool)
WARNED = {"on_h": 0.01, "hourly": 0.01, "cycles": 0.01}
UNWARNED = {"on_h": 0.05, "hourly": 0.05, "cycles": 0.15}
SETTLING, OVERDUE, CLOCK_JUMPED = 0x80, 0x2000, 7


@pytest.fixture
def check(generated):
    def checked(duty, most, tick_s=None, has_sensor=False, **conditions):
        own_tick_s, boots_per_day = DUTIES[duty]
        model, directory = generated(converter(boots_per_day, has_sensor=has_sensor), tick_s or own_tick_s)
        played = play(directory, script(duty, DAYS), **conditions)
        found = errors(model, played)
        print(duty.__name__, {name: f"{100 * error:.2f} %" for name, error in found.items()})
        assert {name: error for name, error in found.items() if abs(error) > most.get(name, 1)} == {}
        assert (played["unit"]["events"], played["overdue_s"]) == ([], 0)
        stated = write_project(model, directory).endurance["nucleo_g474re"]
        erases = max(played["erases"]) * 20 * 365 / DAYS
        print(
            f"{erases:.0f} erases of {stated.erases_a_page:.0f} stated; {played['last_writes']} last writes"
        )
        assert stated.lasts and erases <= stated.erases_a_page
        return played

    return checked


@pytest.mark.parametrize("application", [None, "guide"])
@pytest.mark.parametrize("duty", DUTIES)
def test_with_a_warning(check, duty, application):
    played = check(duty, WARNED, warns=True, application=application)
    assert 0 < played["last_writes"] <= 50
    assert played["unit"]["hours"] == pytest.approx(played["twin"]["hours"], rel=1e-4)


@pytest.mark.parametrize("application", [None, "guide"])
@pytest.mark.parametrize("duty", DUTIES)
def test_without_one(check, duty, application):
    played = check(duty, UNWARNED, warns=False, application=application)
    assert played["unit"]["hours"] == pytest.approx(played["twin"]["hours"], rel=1e-3)


@pytest.mark.parametrize("has_sensor", [False, True])
@pytest.mark.parametrize("duty", FOUR)
def test_without_a_clock(check, duty, has_sensor):
    played = check(duty, UNWARNED | {"cycles": 0.25}, warns=False, has_clock=False, has_sensor=has_sensor)
    assert played["unit"]["hours"] == pytest.approx(played["unit"]["on_h"])


def test_without_a_clock_a_sensor_tells_a_brown_out_from_a_stop(check):
    check(brown_outs, UNWARNED, warns=False, has_clock=False, has_sensor=True)


@pytest.mark.parametrize(("warns", "most"), [(True, WARNED), (False, UNWARNED)])
@pytest.mark.parametrize("duty", [traction, tool])
def test_runs_shorter_than_a_tick(check, duty, warns, most):
    check(duty, most, tick_s=3600, warns=warns)


@pytest.mark.parametrize(("warns", "most"), [(True, WARNED), (False, UNWARNED)])
@pytest.mark.parametrize("duty", FOUR)
def test_with_erases_in_the_first_minute_only(check, duty, warns, most):
    check(duty, most, warns=warns, erases_for_s=60)


@pytest.mark.parametrize(("duty", "erases_for_s", "unflagged_h"), [(shift, 0, 1), (brown_outs, 60, 96)])
def test_not_saving_is_flagged(generated, duty, erases_for_s, unflagged_h):
    """What the first minute erases lasts between three and four days, by the size of the record."""
    _, directory = generated(converter(), 60)
    played = play(directory, script(duty, 7), warns=False, erases_for_s=erases_for_s)
    lost_h = played["twin"]["on_h"] - played["unit"]["on_h"]
    assert played["overdue_s"] / 3600 > max(played["twin"]["on_h"] - unflagged_h, lost_h - 1)


def test_a_calendar_that_is_reset_and_put_right_costs_nothing(generated):
    _, directory = generated(converter(), 60)
    lines, wrong_s = script(shift, 6), 25 * 365 * 86400
    stops = [index for index, line in enumerate(lines) if line.startswith("off")]
    lines.insert(stops[3] + 1, f"clock {wrong_s}")
    lines.insert(stops[1] + 1, f"clock {-wrong_s}")
    played = play(directory, lines, warns=True)
    assert played["unit"]["hours"] == pytest.approx(6 * 24, rel=1e-4)
    assert played["unit"]["events"] == [CLOCK_JUMPED] * 2


def test_a_boot_loop_stops_wearing_the_flash_and_says_so(generated):
    _, directory = generated(converter(), 60)
    counts = "10000 6000 6000 3200 3000 800"
    loop = [f"on 5000 {counts}", "off 1000"] * 500
    played = play(directory, [*loop, f"on 3600000 {counts}", "off 1000"], warns=True)
    assert sum(played["erases"]) < 100 and played["overdue_s"] > 400 * 4
    assert played["unit"]["on_h"] > 1 and played["unit"]["flags"] & OVERDUE == 0


@pytest.mark.parametrize("pages", [(8192, 2), (2048, 6), (131072, 3)])
def test_other_pages_keep_the_hours_and_are_not_worn_faster_than_by_records(generated, pages):
    model, directory = generated(converter(), 60)
    played = play(directory, script(shift, 14), warns=True, pages=pages)
    assert abs(errors(model, played)["on_h"]) < 0.01
    # The first release wrote eight records a shift.
    assert sum(played["erases"]) <= 14 * (1 + 8 * 4400 / pages[0])


def test_the_first_releases_application_runs_unchanged(generated):
    _, directory = generated(converter(), 60)
    main = Path(__file__).with_name("version_1") / "main.c"
    played = play(directory, script(shift, 4), warns=False, application=main)
    # It saves after 5, 15, 35, 75, 155 and 315 minutes.
    assert played["unit"]["on_h"] == pytest.approx(4 * 315 / 60)
    assert (played["unit"]["hours"], played["unit"]["flags"]) == (pytest.approx(96, rel=1e-3), SETTLING)


@pytest.mark.parametrize(("warns", "most"), [(True, 0.01), (False, 0.05)])
def test_relays_and_a_fan(generated, warns, most):
    """One relay closes at each boot, and one with the load."""
    laws = {
        "K1": ("relay", 'model = "relay", rated_operations = 1e5'),
        "K2": ("relay", 'model = "relay", rated_operations = 1e5, closed = "i/20"'),
        "M1": ("fan", 'model = "fan", rated_life_h = 5e4, rated_temperature = 40, running = "i"'),
    }
    body = converter(9) + "".join(
        f'[components.{name}]\npart = "{part}"\ntemperature = {{ rise_k = 5 }}\nwearout = {{ {law} }}\n'
        for name, (part, law) in laws.items()
    )
    played = play(generated(body, 60)[1], script(solar, DAYS), warns=warns)
    assert played["twin"]["damage"][-3] == pytest.approx(9 * DAYS / 1e5, rel=1e-3)
    assert played["unit"]["damage"][-3:] == pytest.approx(played["twin"]["damage"][-3:], rel=most)
