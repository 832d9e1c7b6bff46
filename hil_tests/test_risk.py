"""The device's chance of wear-out, its alarm and its storage, against the reference."""

import numpy as np
import pytest

import wearmeter
from wearing import LAW, YEAR, capacitor, chance, converter, service


def compared(folder, rows, target):
    result = wearmeter.hil(folder, rows, target)
    assert result.passed, [check.describe() for check in result.checks if not check.passed]
    assert sum(check.quantity == "alarm_risk" for check in result.checks) == 1 + len(result.device.components)
    for name, each in result.reference.components.items():
        assert result.device.components[name].flags == each.flags, name
    assert result.device.system.flags == result.reference.system.flags
    return result.device


def test_the_check_value_on_the_chip(tmp_path, emulator):
    model = converter(tmp_path, capacitor("count = 3"))
    system = compared(tmp_path, service(model, (4 * YEAR, 45)), emulator).system
    assert system.alarm_risk == pytest.approx(0.00401, abs=1e-5) and not system.flags


def test_a_bank_raises_the_alarm_while_its_nominal_life_is_long(tmp_path):
    model = converter(tmp_path, "[fides]\nprocess = 1\n", capacitor("count = 72"))
    system = compared(tmp_path, service(model, (9.5 * YEAR, 45)), "native").system
    assert system.alarm_risk == pytest.approx(chance(9.5 * YEAR / 128e3, YEAR / 128e3, 72), rel=1e-3)
    assert system.rlt_h > 5 * YEAR and system.flags == ("life-alarm",)


@pytest.mark.parametrize("seed", range(6))
def test_random_weibulls_groups_and_stops(tmp_path, seed):
    random = np.random.default_rng(seed)
    alarm_h, allowed = 10 ** random.uniform((0, -6), (5, 0))
    tables = [f"[device]\nlife_alarm_h = {alarm_h}\nlife_alarm_risk = {allowed}\n"]
    for index in range(30):
        count, shape = int(10 ** random.uniform(0, 4.8)), 10 ** random.uniform(-0.3, 1.3)
        needed = random.choice([count, max(1, count - 1), random.integers(1, count + 1)])
        failed, prior = random.uniform(0.001, 0.99), index % 3 * 0.4
        keys = f", shape = {shape}, failed_at_life = {failed}, prior_damage = {prior}"
        keys += ', ripple_a = "load", rated_ripple_a = 0.9' * (index % 2)
        law = LAW.replace("2000", str(10 ** random.uniform(2, 5))) % keys
        if index % 7 == 0:
            law += f"\nweibull = {{ b10_years = {10 ** random.uniform(-0.5, 2)}, shape = {shape} }}"
        tables.append(capacitor(f"count = {count}\nneeded = {needed}", name=f"C{index}", law=law))
    model = converter(tmp_path, *tables)
    stretches = [
        (random.integers(1, 700), random.uniform(20, 108) if random.random() < 0.4 else None)
        for _ in range(40)
    ]
    rows = service(model, *stretches, load=random.uniform(0.3, 1.05, 40))
    device, expected = compared(tmp_path, rows, "native"), wearmeter.predict(model, rows)
    assert device.system.longest_stored_h == expected.system.longest_stored_h > 720
    assert device.system.outlook.b50_h == pytest.approx(expected.system.outlook.b50_h, rel=0.01)
