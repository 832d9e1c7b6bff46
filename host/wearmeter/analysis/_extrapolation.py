"""How far a profile takes a law from its tests, and what the other laws would say there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wearmeter.display import duration, percent
from wearmeter.project import Component
from wearmeter.project._internal import _LAWS, stated
from wearmeter.project.laws import CycleLaw, Law, TimeLaw
from wearmeter.reliability._internal import is_semiconductor, scaled, wear_block
from wearmeter.results import ComponentResult, MechanismResult

_MOSTLY = 0.5
_FAR = 10  # times the longest heating of the tests
_AnyLaw = Law | CycleLaw | TimeLaw
_Point = dict[str, float]


def caveats(component: Component, result: ComponentResult) -> Iterator[str]:
    for mechanism in () if component.weibull else component.mechanisms:
        name, law, wear = mechanism.name, mechanism.law, result.mechanisms[mechanism.name]
        if not (point := wear.stress_point):
            continue
        longest_s = law._evidence.get("heating_s", (0, np.inf))[1]
        is_slow = point.get("heating_s", 0.0) > _FAR * longest_s
        if is_slow:
            yield (
                f"Its cycles heat for about {duration(point['heating_s'] / 3600, 2)}, and the tests behind "
                f"{name} for {longest_s:g} s at most."
            )
        if (share := wear.outside_fit_share or 0.0) > _MOSTLY or is_slow:
            others = "; ".join(
                f"{label} {duration(_median_h(result, name, wear, law, other, at), 2)}"
                for label, other, at in _alternatives(component, law, point)
            )
            outside = f": {percent(share, 2)} of its damage lies outside the law's tests" * (share > _MOSTLY)
            median = f" Its B50 is {duration(wear_block(result).b_life(50), 2)}; otherwise: {others}."
            yield f"Its {name} life is extrapolated{outside}.{median * bool(others)}"


def _alternatives(component: Component, law: Law, point: _Point) -> Iterator[tuple[str, _AnyLaw, _Point]]:
    """Other readings of the same stress, each with its label."""
    tested = law._tested
    if "heating_s" in tested and point["heating_s"] > (most_s := tested["heating_s"][1]):
        yield f"with heating held to {most_s:g} s", law, point | {"heating_s": most_s}
    if "temperature_c" in tested and point["temperature_c"] < (least_c := tested["temperature_c"][0]):
        yield f"with no credit under {least_c:g} °C", law, point | {"temperature_c": least_c}
    if not (isinstance(law, CycleLaw) and is_semiconductor(component.part_name)):
        return
    for kind in _LAWS.values():
        # Whatever the tests behind them, a discrete part's law says nothing of a module.
        if not kind._declared.is_for_modules and component.package == "screw-power":
            continue
        for label, keys in kind._declared.typical.items():
            own = {key: getattr(law, key) for key in keys if key != "form"} if type(law) is kind else {}
            other = kind.model_validate({**keys, **own})
            if type(law) is not kind or not np.isclose(other._life(**point), law._life(**point)):
                yield f"by {label}", other, point


def _median_h(
    result: ComponentResult, name: str, wear: MechanismResult, law: Law, other: _AnyLaw, point: _Point
) -> float:
    assert wear.stress_point is not None
    with np.errstate(all="ignore"):
        ratio = float(np.nan_to_num(law._life(**wear.stress_point) / other._life(**point), posinf=1e30))
    changed = scaled(wear, ratio)
    if other is not law:
        changed = replace(changed, **stated(other)._asdict())
    return wear_block(replace(result, mechanisms=result.mechanisms | {name: changed})).b_life(50)
