"""The board as a whole: which parts dominate its failure rate, and which run close to their ratings."""

import math
from dataclasses import dataclass
from itertools import accumulate

from wearmeter.analysis._wording import listed
from wearmeter.project import Component, Model
from wearmeter.project.laws import Electrolytic
from wearmeter.reliability.parts import _has_steps
from wearmeter.results import Reading

OK, WITHIN_MARGIN, OVER_RATING = "ok", "within-margin", "over-rating"
_USUAL_CRYSTAL_STEP_C = 45.0  # of one that is rated for 85 °C
_SLACK = 1e-4  # lets a part sit at a limit


@dataclass(frozen=True)
class Share:
    component: str
    fit: float  # of all its pieces
    share: float
    cumulative: float
    references: str | None = None
    tracked: bool = True


@dataclass(frozen=True)
class Derating:
    """A part's worst while running. A status is None where there is no rating to judge by."""

    temperature_c: float  # of the junction, where it has one
    rated_temperature_c: float | None
    temperature_status: str | None
    load: str | None  # "voltage", or a fuse's "current"
    load_ratio: float | None
    load_status: str | None

    @property
    def is_close(self) -> bool:
        return not {self.temperature_status, self.load_status} <= {OK, None}


def pareto(model: Model, reading: Reading) -> tuple[Share, ...]:
    """Every component, the highest failure rate first."""
    known = {each.name: (each._references, not each._is_folded) for each in model.components}
    fits = sorted(
        ((each.fit * each.count, name) for name, each in reading.components.items()), key=lambda e: -e[0]
    )
    total = sum(fit for fit, _ in fits) or math.inf
    return tuple(
        Share(name, fit, fit / total, so_far / total, *known.get(name, (None, True)))
        for (fit, name), so_far in zip(fits, accumulate(fit for fit, _ in fits), strict=True)
    )


def _rated_c(component: Component) -> float | None:
    """Other laws quote their life at a temperature that is no limit."""
    wet = (each.law.rated_temperature for each in component.mechanisms if isinstance(each.law, Electrolytic))
    return min(wet, default=None) if component._rated_c is None else component._rated_c


def _status(worst: float, rating: float, margin: float) -> str:
    return (
        OVER_RATING if worst > rating + _SLACK else WITHIN_MARGIN if worst > rating - margin + _SLACK else OK
    )


def derating(model: Model, worst: dict[str, tuple[float, float]]) -> dict[str, Derating]:
    """`worst` has each component's highest temperature and load ratio, which are -inf if it never ran."""
    margins, found = model._derating, {}
    for component in model.components:
        (hottest_c, ratio), rated_c = worst[component.name], _rated_c(component)
        if math.isfinite(hottest_c):
            heat = None if rated_c is None else _status(hottest_c, rated_c, margins.temperature_margin_k)
            kind = "current" if component._ratio_is_current else "voltage"
            load = (
                (kind, ratio, _status(ratio, 1.0, margins.voltage_margin))
                if component.voltage_ratio
                else (None,) * 3
            )
            found[component.name] = Derating(hottest_c, rated_c, heat, *load)
    return found


def crystal_notes(model: Model, found: dict[str, Derating]) -> list[str]:
    """Without a rating, FIDES's step near it cannot count."""
    return [
        f"{each.name} has no rated_temperature, and reaches {found[each.name].temperature_c:.0f} °C. "
        "Within 40 K of its rating, FIDES multiplies its thermal term by 5: give the rating."
        for each in model.components
        if _has_steps(each.part_name)
        and each._rated_c is None
        and each.name in found
        and found[each.name].temperature_c >= _USUAL_CRYSTAL_STEP_C
    ]


def finding(each: Derating) -> str:
    words = {WITHIN_MARGIN: "within the margin", OVER_RATING: "over its rating"}
    statuses = (("temperature", each.temperature_status), (each.load, each.load_status))
    found = "; ".join(f"{what} {words[status]}" for what, status in statuses if status in words)
    return found or (OK if each.temperature_status or each.load_status else "no rating")


def derating_summary(model: Model, found: dict[str, Derating]) -> str:
    margins = model._derating
    within = f"{100 * margins.voltage_margin:g} % or {margins.temperature_margin_k:g} K"
    rated = [each for each in found.values() if each.temperature_status or each.load_status]
    if not rated:
        return "No part has a rating to check. Give rated_temperature or voltage_ratio."
    close = [name for name, each in found.items() if each.is_close]
    return (
        f"{listed(close) if close else 'No part'} came within {within} of a rating, or went over it. "
        f"A rated temperature is known for {sum(bool(each.temperature_status) for each in rated)} of "
        f"{len(found)}, and a rated voltage or current for {sum(bool(each.load_status) for each in rated)}."
    )
