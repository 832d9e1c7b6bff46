"""The paper's nominal lives, which follow from a reading's damage, failure rates and hours."""

import math
from dataclasses import replace

from wearmeter.reliability._rates import recent_rate
from wearmeter.reliability.wearout import remaining_life_h
from wearmeter.results import RANDOM_FAILURES, ComponentResult, MechanismResult, Reading


def _mtbf_h(fit: float) -> float:
    return 1e9 / fit if fit else math.inf


def _of_mechanism(wear: MechanismResult) -> MechanismResult:
    worn = max(wear.damage - wear.prior_damage, 0.0) * wear.repeat_factor
    return replace(
        wear,
        rlt_h=remaining_life_h(wear.damage, worn / wear.hours if wear.hours else 0.0),
        recent_rlt_h=remaining_life_h(wear.damage, recent_rate(wear)),
    )


def component_lives(result: ComponentResult) -> ComponentResult:
    """With its MTBF, its worst damage, its lives and their limit worked out anew."""
    mechanisms = {name: _of_mechanism(each) for name, each in result.mechanisms.items()}
    random_h = max(0.0, _mtbf_h(result.fit) - result.hours)
    lives_h = {RANDOM_FAILURES: random_h} | {name: each.rlt_h for name, each in mechanisms.items()}
    limit = min(lives_h, key=lives_h.__getitem__)
    by_age = result.hours / result.weibull.b10_h if result.weibull else 0.0
    return replace(
        result,
        mechanisms=mechanisms,
        mtbf_h=_mtbf_h(result.fit),
        rlt_h=lives_h[limit],
        recent_rlt_h=min([random_h, *(each.recent_rlt_h for each in mechanisms.values())]),
        limit=limit,
        damage=max([by_age, *(each.damage for each in mechanisms.values())]),
    )


def system_lives(reading: Reading) -> Reading:
    """With the converter's failure rate, lives and coverage worked out anew from its components'."""
    components = reading.components
    fit = sum(each.fit * each.count for each in components.values())
    random_h = max(0.0, _mtbf_h(fit) - reading.hours)
    first = min(components, key=lambda name: components[name].rlt_h)
    system = replace(
        reading.system,
        fit=fit,
        mtbf_h=_mtbf_h(fit),
        rlt_h=min(random_h, components[first].rlt_h),
        recent_rlt_h=min(random_h, *(each.recent_rlt_h for each in components.values())),
        limit=first if components[first].rlt_h < random_h else None,
        coverage=min(each.coverage for each in components.values()),
    )
    return replace(reading, system=system)
