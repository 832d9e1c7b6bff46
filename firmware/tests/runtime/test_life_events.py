"""Reboots, time off, new firmware and service, against the reference and the record's own decoder."""

from dataclasses import replace

import numpy as np
import pytest

from runtime import record_format as fmt
from runtime.bench import OK, disagreements, random_rows, ringing_rows
from runtime.converters import CHOKE, CONVERTER, DEVICE, INPUTS, SWITCH
from wearmeter import Reference, held_rows
from wearmeter.device.link import RefusedError
from wearmeter.device.protocol import Message, Status

LESIT = '{ model = "lesit" }'
# Reordered, without C1 or Q1's LESIT law, with L2 and another law for Q1.
REARRANGED = (
    INPUTS + DEVICE + CHOKE.replace("L1", "L2") + CHOKE + SWITCH.replace(LESIT, '{ model = "semikron" }')
)
# Also at half the tick, and without Q1's cooling check.
RETRAINED = CONVERTER.replace("0.5*iin^2", "0.6*iin^2").replace("check =", "# check =")
COLD = CONVERTER.replace("tau_s = 20", 'tau_s = 20, start = "cold"')  # so Q1's lags are a thermal network's
SHALLOW = CONVERTER.replace("rainflow_depth = 6", "rainflow_depth = 4")
CLOCK_S = 1_700_000_000


@pytest.fixture
def used(start):
    """A bench with some history, and the reference that has lived the same."""
    bench = start()
    reference = Reference(bench.model, stack_depth=6)
    live(bench, reference, random_rows(bench.model, 1), ringing_rows(bench.model, 9))
    return bench, reference


def live(bench, reference, *missions):
    for rows in missions:
        bench.run(rows)
        reference.run(rows)


def off_rows(model, ticks):
    return held_rows(model, {each.name: np.nan for each in model.inputs}, ticks, on=False)


def history(component):
    """What no change of firmware may alter."""

    def observed_h(result):
        return round(result.hours * result.coverage, 6)

    settled = {name: (each.settled_damage, observed_h(each)) for name, each in component.mechanisms.items()}
    return observed_h(component), component.stress, component.early_closures, settled


@pytest.mark.parametrize("body", [CONVERTER, COLD], ids=["lags", "networks"])
def test_reboots_at_random_ticks_change_no_bit(start, body):
    steady, rebooted, random = start(body=body), start(body=body), np.random.default_rng(5)
    failing = random_rows(steady.model, 3)
    failing.values[random.random(failing.values.shape) < 0.1] = np.nan
    failing.values[:, :3] = np.nan
    failing.values[1, 50:60] = 11
    boots = 0
    for rows in (failing, ringing_rows(steady.model), random_rows(steady.model, 4)):
        steady.run(rows)
        while len(rows):
            head, rows = rows.split(int(random.integers(1, 2 + rows.ticks.sum() // 20)))
            rebooted.run(head)
            assert (rebooted.save(), rebooted.boot()) == (OK, OK)
            boots += 1
        assert rebooted.device.backup() == steady.device.backup()
    reading = steady.device.read()
    assert rebooted.device.read() == reading
    assert boots > 200
    assert all(each.early_closures for each in reading.components.values())
    assert reading.system.recent_rlt_h != reading.system.rlt_h


@pytest.mark.parametrize("off_s", [45, 8 * 3600, 400 * 86400])
def test_time_off_comes_from_the_clock(used, off_s):
    bench, reference = used
    bench.call("clock", CLOCK_S)
    assert (bench.save(), bench.boot()) == (OK, OK)
    bench.call("power_up", CLOCK_S + off_s)
    reference.run(off_rows(bench.model, off_s))
    live(bench, reference, random_rows(bench.model, 2))
    reading = bench.device.read()
    assert reading.system.off_h == off_s / 3600
    assert disagreements(reading, reference.reading()) == []


@pytest.mark.parametrize(
    ("saved_s", "boot_s"),
    [(0, 0), (0, CLOCK_S), (CLOCK_S, 0), (CLOCK_S, CLOCK_S - 60), (60, CLOCK_S)],
    ids=["no clock", "clock fitted", "battery flat", "set back", "set from 1970"],
)
def test_without_a_credible_clock_no_time_off_is_made_up(used, saved_s, boot_s):
    bench, reference = used
    bench.call("clock", saved_s)
    assert (bench.save(), bench.boot()) == (OK, OK)
    bench.call("power_up", boot_s)
    assert "settling" in bench.device.read().system.flags
    rows = random_rows(bench.model, 2)
    rows.power_up[0] = True
    live(bench, reference, rows)
    assert disagreements(bench.device.read(), reference.reading()) == []
    assert bench.device.read().system.off_h == 0


def test_a_retrained_model_with_another_tick_carries_on(used, start):
    old, _ = used
    before, items = old.device.read(), old.items()
    new = start(old.saved_image(), RETRAINED, tick_s=0.5)
    assert new.booted == OK
    for name, found in new.device.read().components.items():
        assert found.stress == pytest.approx(before.components[name].stress, rel=1e-4)
    kept = {name: body for name, body in items.items() if name[0] in (fmt.COMPONENT, fmt.MECHANISM)}
    assert {name: new.items()[name][:72] for name in kept} == {name: kept[name][:72] for name in kept}
    (event,) = new.device.events()
    assert (event.kind, event.subject) == ("new-model", new.model.hash[-8:])
    was, now = (fmt.stack(each[fmt.CASE_STACK, fmt.key("C1")]) for each in (items, new.items()))
    assert now["reversals"] == [(value, 2 * ticks) for value, ticks in was["reversals"]]

    # Thermal stress is a plain sum, and the lags start settled, as those of a new converter do.
    rows, fresh = random_rows(new.model, 2), Reference(replace(new.model, settle_ticks=0))
    new.run(rows)
    fresh.run(rows)
    parts = [each.components["C1"] for each in (before, fresh.reading())]
    found = new.device.read().components["C1"]
    assert found.hours == pytest.approx(sum(each.hours for each in parts))
    expected = sum(each.stress["thermal"] * each.hours for each in parts)
    assert found.stress["thermal"] * found.hours == pytest.approx(expected, rel=1e-3)
    assert found.damage - 0.125 == pytest.approx(sum(each.damage - 0.125 for each in parts), rel=1e-3)


def test_an_update_cools_to_the_last_ambient(used, start):
    old, _ = used
    old.run(held_rows(old.model, {"t": 80, "iin": 5, "iac": 5, "t_amb": 37}, 10))
    old.call("clock", CLOCK_S)
    new = start(old.saved_image(), RETRAINED, tick_s=0.5)
    new.call("power_up", CLOCK_S + 86400)
    assert [each.temperature_c for each in new.device.read().components.values()] == [37] * 3


def test_a_new_network_goes_on_from_the_temperature_that_was_left(start):
    old, load = start(), {"t": 30, "iin": 8, "iac": 5, "t_amb": 25}
    old.run(held_rows(old.model, load, 600))
    new = start(old.saved_image(), COLD)
    new.run(held_rows(new.model, load, 5))
    found = new.device.read().components["Q1"]
    assert (found.temperature_c, found.junction_c) == pytest.approx((57, 57 + 0.7 * 12.8), abs=0.01)


def test_firmware_without_the_cooling_check_drops_its_flag(start):
    old = start()
    old.run(held_rows(old.model, {"t": 80, "iin": 1, "iac": 5, "t_amb": 25}, 60))
    assert (old.save(), old.boot()) == (OK, OK)
    assert "cooling-degraded" in old.device.read().system.flags
    assert "cooling-degraded" not in start(old.image(), RETRAINED, tick_s=0.5).device.read().system.flags


def test_shallower_stacks_settle_what_they_cannot_hold(used, start):
    old, _ = used
    assert len(fmt.stack(old.items()[fmt.JUNCTION_STACK, fmt.key("Q1")])["reversals"]) > 4
    before, shallow = old.device.read(), start(old.saved_image(), SHALLOW)
    for bench in (shallow, start(shallow.saved_image())):
        for name, found in bench.device.read().components.items():
            assert (found.stress, found.damage) == (
                before.components[name].stress,
                before.components[name].damage,
            )


def test_parts_added_removed_reordered_and_put_back_keep_their_own_histories(used, start):
    old, _ = used
    before = old.device.read().components
    new = start(old.saved_image(), REARRANGED)
    found = new.device.read().components
    assert history(found["L1"]) == history(before["L1"])
    assert found["Q1"].mechanisms["coffin-manson"] == before["Q1"].mechanisms["coffin-manson"]
    assert (found["L2"].coverage, found["Q1"].mechanisms["semikron"].settled_damage) == (0, 0)

    rows = random_rows(new.model, 2)
    new.run(rows)
    for _ in range(20):  # the ring wraps, so only carrying can keep what is gone
        assert (new.save(), new.save(), new.boot()) == (OK, OK, OK)
    later = new.device.read().components
    assert later["L2"].hours * later["L2"].coverage == pytest.approx(rows.ticks.sum() / 3600)

    back = start(new.image()).device.read().components
    assert history(back["C1"]) == history(before["C1"])
    assert history(back["L1"]) == history(later["L1"])
    assert history(back["Q1"])[3]["lesit"] == history(before["Q1"])[3]["lesit"]


def test_parts_that_are_gone_give_way_when_the_pages_are_short(start):
    bench = start(pages=4)
    bench.run(random_rows(bench.model, 1, 2))
    items = bench.items()
    gone = {(fmt.COMPONENT, fmt.key(f"gone {index}")): bytes(88) for index in range(11)}
    assert bench.boot(fmt.encode(items | gone).ljust(4096, b"\xff")) == OK
    assert [bench.save() for _ in range(6)] == [OK] * 6
    assert fmt.records(bench.image())[-1].items == items


@pytest.mark.parametrize("prior", [0.0, 0.25])
def test_replacing_resets_one_component_and_is_logged(used, prior):
    bench, reference = used
    bench.device.replace("Q1", prior)
    assert (bench.call("changed"), bench.call("changed")) == ("1", "0")
    assert (bench.save(), bench.boot()) == (OK, OK)
    rows, fresh = random_rows(bench.model, 2), Reference(replace(bench.model, settle_ticks=0), stack_depth=6)
    live(bench, reference, rows)
    fresh.run(rows)
    found, new = bench.device.read().components, fresh.reading().components["Q1"]
    assert (found["Q1"].hours, found["Q1"].fit) == pytest.approx((new.hours, new.fit), rel=1e-3)
    for name, wear in found["Q1"].mechanisms.items():
        assert wear.prior_damage == prior
        assert wear.damage == pytest.approx(prior + new.mechanisms[name].damage, rel=1e-3)
        assert wear.rlt_h == pytest.approx((1 - prior) * new.mechanisms[name].rlt_h, rel=2e-3)
    for name in ("C1", "L1"):
        kept = reference.reading().components[name]
        assert (found[name].hours, found[name].fit) == pytest.approx((kept.hours, kept.fit), rel=1e-3)
    assert [(event.kind, event.subject) for event in bench.device.events()] == [("replaced", "Q1")]


def test_a_new_part_does_not_inherit_the_prior_damage_of_the_project(start):
    bench = start()
    assert bench.device.read().components["C1"].damage == 0.125
    bench.device.replace("C1")
    assert (bench.save(), bench.boot()) == (OK, OK)
    assert bench.device.read().components["C1"].damage == 0


def test_a_restored_backup_lives_on_bit_for_bit(used, start):
    old, _ = used
    old.device.set_serial("SN-1")
    new = start()
    new.device.restore(old.device.backup())
    for bench in (old, new):
        bench.run(random_rows(old.model, 2))
    assert new.device.read() == old.device.read()
    assert new.device.identity.serial == "SN-1"
    assert [event.kind for event in new.device.events()] == ["serial-set", "restored"]


def test_a_restore_that_was_broken_off_can_be_repeated(used, start):
    old, _ = used
    pieces, new = old.device.backup(), start()
    request, sent = new.request, []

    def until_the_button_is_released(message, payload=b""):
        sent.append(message)
        new.call("consent", int(sent.count(Message.RESTORE) < 8))
        return request(message, payload)

    new.request = until_the_button_is_released
    with pytest.raises(RefusedError):
        new.device.restore(pieces)
    new.request = request
    new.call("consent", 1)
    new.run(random_rows(new.model, 2, 1))
    new.device.restore(pieces)
    assert new.device.read().hours == old.device.read().hours
    assert new.items()[fmt.CASE_STACK, fmt.key("Q1")] == old.items()[fmt.CASE_STACK, fmt.key("Q1")]


def test_an_older_backup_is_refused_and_changes_nothing(used):
    bench, _ = used
    older = bench.device.backup()
    bench.run(random_rows(bench.model, 2))
    state = bench.device.backup()
    with pytest.raises(RefusedError) as refusal:
        bench.device.restore(older)
    assert refusal.value.status == Status.LOWERS
    assert bench.device.backup() == state
