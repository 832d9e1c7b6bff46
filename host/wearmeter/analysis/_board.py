"""The board as a whole: which parts dominate its failure rate, and which run close to their ratings."""

import math
from dataclasses import dataclass
from itertools import accumulate

from wearmeter.analysis._wording import listed
from wearmeter.project import Model, Regressor
from wearmeter.project._internal import Rating, folded_names
from wearmeter.reliability._internal import _has_steps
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
    load: str | None  # the highest of "voltage", a fuse's "current" and an electrolytic's "ripple"
    load_ratio: float | None
    load_status: str | None

    @property
    def is_close(self) -> bool:
        return not {self.temperature_status, self.load_status} <= {OK, None}


def pareto(model: Model, reading: Reading) -> tuple[Share, ...]:
    """Every component, the highest failure rate first."""
    small = folded_names(model)
    known = {each.name: (each._references, each.name not in small) for each in model.components}
    fits = sorted(
        ((each.fit * each.count, name) for name, each in reading.components.items()), key=lambda e: -e[0]
    )
    total = sum(fit for fit, _ in fits) or math.inf
    return tuple(
        Share(name, fit, fit / total, so_far / total, *known.get(name, (None, True)))
        for (fit, name), so_far in zip(fits, accumulate(fit for fit, _ in fits), strict=True)
    )


def _status(highest: float, rating: Rating, margin: float) -> str:
    """Over its rating exactly where a unit raises the flag."""
    if highest > rating.most:
        return OVER_RATING
    return WITHIN_MARGIN if highest > rating.rated - margin + _SLACK else OK


def derating(model: Model, highest: dict[str, dict[Regressor | None, float]]) -> dict[str, Derating]:
    """`highest` has each component's temperature, under None, and rated loads: -inf if it never ran."""
    margins, found = model._derating, {}
    for component in model.components:
        seen, rated_c, heat, loads = highest[component.name], None, None, []
        for each in component._ratings():
            value = seen[each.regressor]
            if each.regressor is None:
                rated_c, heat = each.rated, _status(value, each, margins.temperature_margin_k)
            else:
                status = _status(value, each, margins.voltage_margin * each.rated)
                loads.append((each.quantity, value / each.rated, status))
        if math.isfinite(seen[None]):
            load = max(loads, key=lambda each: (each[2] == OVER_RATING, each[1])) if loads else (None,) * 3
            found[component.name] = Derating(seen[None], rated_c, heat, *load)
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
