"""Whether a part or a converter is fit for so many more years, and why."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.analysis._internal import chance, contradictions, is_spent
from wearmeter.display import percent
from wearmeter.reliability._internal import (
    STORAGE_H,
    Rate,
    as_banks,
    component_life_used,
    component_lives,
    is_rate_known,
    lifetime_rate,
    recent_rate,
    refilled,
    wear_block,
)
from wearmeter.results import ComponentResult, MechanismResult, Reading

# An answer must hold if unobserved time wore this much less or more. Keeping a spent part costs the most.
_FILL_FACTORS = (0.8, 2.0)


class Fitness(NamedTuple):
    answer: Literal["fit", "unsure", "unfit"]
    why: str
    risk: float  # at the lifetime's rate


def _rates(reading: Reading) -> Iterator[tuple[str, Rate]]:
    """Besides the lifetime's, the rates at which an answer must hold."""
    yield "at its recent rate", recent_rate
    off_h = reading.system.off_h
    if reading.system.longest_stored_h is None and STORAGE_H < off_h < reading.hours:

        def unthinned(wear: MechanismResult) -> float:
            return lifetime_rate(wear) * reading.hours / (reading.hours - off_h)

        yield "if its time off was storage", unthinned


def _as_observed(wear: MechanismResult) -> MechanismResult:
    """Too short a look gives no rate either, so at the least it wears no more than it was seen to."""
    return replace(
        refilled(wear, 0.0), repeat_factor=wear.coverage, recent_per_h=wear.coverage * lifetime_rate(wear)
    )


def _refilled(result: ComponentResult, end: int) -> ComponentResult:
    """With what was filled in at the low end (0) or the high end (1) of what it may have been."""
    wear = {
        name: refilled(each, _FILL_FACTORS[end]) if end or is_rate_known(each) else _as_observed(each)
        for name, each in result.mechanisms.items()
    }
    return component_lives(replace(result, mechanisms=wear))


@dataclass(frozen=True)
class Wanted:
    reading: Reading
    years: float
    most_risk: float
    most_damage: float
    _hazards: dict[tuple[str, int, str, float], float] = field(default_factory=dict)

    @cached_property
    def _doubted(self) -> set[str]:
        return {name for name, each in self.reading.components.items() if contradictions(each)}

    def _risk(self, together: Mapping[str, ComponentResult], label: str, rate: Rate, added: float) -> float:
        total = 0.0
        for name, result in together.items():
            if (key := (name, result.count, label, added)) not in self._hazards:
                self._hazards[key] = wear_block(result, rate, added=added)._at(self.years * HOURS_PER_YEAR)
            total += self._hazards[key]
        return -math.expm1(-total) + 0.0

    def judge(self, names: Collection[str], added: float = 0.0) -> Fitness:
        """Of these components together, with a share of life `added` to each.

        It is unsure where the fill decides, or a measurement that is in doubt.
        """
        found = self._as_filled(names, added)
        believed = [name for name in names if name not in self._doubted]
        if (
            found.answer == "unfit"
            and len(believed) < len(names)
            and self.judge(believed, added).answer != "unfit"
        ):
            return Fitness("unsure", f"{found.why}, by a measurement that is in doubt", found.risk)
        results = {name: self.reading.components[name] for name in names}
        if found.answer == "unsure" or all(each.coverage == 1 for each in results.values()):
            return found
        end = int(found.answer == "fit")
        other = replace(self.reading, components={n: _refilled(each, end) for n, each in results.items()})
        if replace(self, reading=other, _hazards={})._as_filled(names, added).answer == found.answer:
            return found
        return Fitness("unsure", f"{found.why}, but the time that was not observed decides that", found.risk)

    def _as_filled(self, names: Collection[str], added: float) -> Fitness:
        together = as_banks({name: self.reading.components[name] for name in names})
        usual = self._risk(together, "", lifetime_rate, added)
        damage = max(map(component_life_used, together.values()), default=0.0) + added
        stated = f"a chance of {chance(usual)} to wear out within {self.years:g} y"
        allowed = f"{100 * self.most_risk:g} % is allowed"
        if damage >= 1:
            return Fitness(
                "unfit",
                "measured past its limit" if any(map(is_spent, together.values())) else "worn out",
                usual,
            )
        if damage > self.most_damage:
            why = f"{percent(damage)} worn, over the {100 * self.most_damage:g} % allowed"
            return Fitness("unfit", why, usual)
        for label, rate in _rates(self.reading):
            other = self._risk(together, label, rate, added)
            if (other > self.most_risk) != (usual > self.most_risk):
                why = f"{stated} at its lifetime's rate, but {chance(other)} {label}; {allowed}"
                return Fitness("unsure", why, usual)
        return Fitness("unfit" if usual > self.most_risk else "fit", f"{stated}; {allowed}", usual)
