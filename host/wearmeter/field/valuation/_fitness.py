"""Whether a part or a converter is fit for so many more years, and why."""

import math
from collections.abc import Collection, Iterator
from dataclasses import astuple, dataclass, field, replace
from typing import Literal, NamedTuple

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.analysis._internal import chance
from wearmeter.display import percent
from wearmeter.reliability._internal import (
    STORAGE_H,
    Rate,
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
_ALIKE = 1e-4  # lets a unit's rounding pass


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


def _refilled(result: ComponentResult, end: int) -> ComponentResult:
    """With what was filled in at the low end (0) or the high end (1) of what it may have been."""
    wear = {
        name: refilled(each, (_FILL_FACTORS if is_rate_known(each) else (0.0, _FILL_FACTORS[1]))[end])
        for name, each in result.mechanisms.items()
    }
    return component_lives(replace(result, mechanisms=wear))


def _are_alike(one: ComponentResult, other: ComponentResult) -> bool:
    def figures(result: ComponentResult) -> Iterator[float]:
        yield from (result.damage, *astuple(result.weibull)) if result.weibull else ()
        for _, wear in sorted(result.mechanisms.items()):
            yield from (wear.damage, lifetime_rate(wear), wear.shape or 0.0, wear.failed_at_life or 0.0)

    pairs = zip(figures(one), figures(other), strict=True)
    return all(math.isclose(*pair, rel_tol=_ALIKE) for pair in pairs)


def banks(reading: Reading) -> dict[str, list[str]]:
    """Each component's bank: the like pieces that wear alike, whether or not `count` joins them."""
    found: dict[str, list[str]] = {}
    by_kind: dict[object, list[list[str]]] = {}
    for name, result in reading.components.items():
        has_spares = (result.needed or result.count) < result.count
        if has_spares or not (result.mechanisms or result.weibull):
            found[name] = [name]
            continue
        known = by_kind.setdefault((result.part, not result.weibull, *sorted(result.mechanisms)), [])
        bank = next((each for each in known if _are_alike(reading.components[each[0]], result)), None)
        if bank is None:
            known.append(bank := [])
        bank.append(name)
        found[name] = bank
    return found


@dataclass(frozen=True)
class Wanted:
    reading: Reading
    years: float
    most_risk: float
    most_damage: float
    _hazards: dict[tuple[str, str, float], float] = field(default_factory=dict)

    def _risk(self, names: Collection[str], label: str, rate: Rate, added: float) -> float:
        for name in names:
            if (name, label, added) not in self._hazards:
                block = wear_block(self.reading.components[name], rate, added=added)
                self._hazards[name, label, added] = block._at(self.years * HOURS_PER_YEAR)
        return -math.expm1(-sum([self._hazards[name, label, added] for name in names])) + 0.0

    def judge(self, names: Collection[str], added: float = 0.0) -> Fitness:
        """Of these components together, with damage `added` to each. It is unsure where the fill decides."""
        found = self._as_filled(names, added)
        results = {name: self.reading.components[name] for name in names}
        if found.answer == "unsure" or all(each.coverage == 1 for each in results.values()):
            return found
        end = int(found.answer == "fit")
        other = replace(self.reading, components={n: _refilled(each, end) for n, each in results.items()})
        if replace(self, reading=other, _hazards={})._as_filled(names, added).answer == found.answer:
            return found
        return Fitness("unsure", f"{found.why}, but the time that was not observed decides that", found.risk)

    def _as_filled(self, names: Collection[str], added: float) -> Fitness:
        usual = self._risk(names, "", lifetime_rate, added)
        damage = max((self.reading.components[name].damage for name in names), default=0.0) + added
        stated = f"a chance of {chance(usual)} to wear out within {self.years:g} y"
        allowed = f"{100 * self.most_risk:g} % is allowed"
        if damage >= 1:
            return Fitness("unfit", "worn out", usual)
        if damage > self.most_damage:
            why = f"{percent(damage)} worn, over the {100 * self.most_damage:g} % allowed"
            return Fitness("unfit", why, usual)
        for label, rate in _rates(self.reading):
            other = self._risk(names, label, rate, added)
            if (other > self.most_risk) != (usual > self.most_risk):
                why = f"{stated} at its lifetime's rate, but {chance(other)} {label}; {allowed}"
                return Fitness("unsure", why, usual)
        return Fitness("unfit" if usual > self.most_risk else "fit", f"{stated}; {allowed}", usual)
