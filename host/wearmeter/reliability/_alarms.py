"""The flags that follow from wear, as the chip raises them."""

from dataclasses import replace
from typing import Protocol

from wearmeter.reliability._degradation import drifts, law_is_overruled, life_used, measured
from wearmeter.reliability._rates import is_rate_known, worse_rate
from wearmeter.reliability._wear_blocks import converter_block, risk, wear_block
from wearmeter.results import ComponentResult, MechanismResult, Reading

_ALARMS = {"damage-alarm", "life-alarm", "worn-out", "indicator-alarm"}


class Thresholds(Protocol):
    @property
    def damage_alarm(self) -> float: ...
    @property
    def life_alarm_h(self) -> float: ...
    @property
    def life_alarm_risk(self) -> float: ...


def _proven(wear: MechanismResult) -> float:
    """A fill that rests on too short a time raises no alarm."""
    return life_used(wear if is_rate_known(wear) else replace(wear, damage=wear.settled_damage))


def _with_alarms(result: ComponentResult, limits: Thresholds) -> ComponentResult:
    wears = result.mechanisms.values()
    alarm_risk = risk(wear_block(result, worse_rate), limits.life_alarm_h) if wears or result.weibull else 0.0
    used = max([result.hours / result.weibull.b10_h if result.weibull else 0.0, *map(_proven, wears)])
    is_due = limits.life_alarm_h > 0 and any(
        each.damage + worse_rate(each) * limits.life_alarm_h >= each.life_factor
        and not law_is_overruled(each)
        for each in wears
    )
    raised = {
        "damage-alarm": used >= limits.damage_alarm,
        "life-alarm": is_due or alarm_risk >= limits.life_alarm_risk,
        "worn-out": used >= 1,
        "indicator-alarm": any(
            drifts(e).points[-1].z >= e.alarm for wear in wears for _, e in measured(wear)
        ),
    }
    flags = set(result.flags) - _ALARMS | {flag for flag, is_raised in raised.items() if is_raised}
    return replace(result, flags=tuple(sorted(flags)), alarm_risk=alarm_risk)


def with_alarms(reading: Reading, limits: Thresholds) -> Reading:
    """With every alarm and its risk worked out anew."""
    components = {name: _with_alarms(each, limits) for name, each in reading.components.items()}
    alarm_risk = risk(converter_block(components, worse_rate), limits.life_alarm_h)
    flags = set(reading.system.flags) - _ALARMS | {
        flag for each in components.values() for flag in each.flags
    }
    flags |= {"life-alarm"} if alarm_risk >= limits.life_alarm_risk else set()
    system = replace(
        reading.system, flags=tuple(sorted(flags)), alarm_risk=alarm_risk, life_alarm_h=limits.life_alarm_h
    )
    return replace(reading, components=components, system=system)
