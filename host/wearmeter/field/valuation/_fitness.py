"""Whether a part or a converter is fit for so many more years, and why."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.analysis._wording import chance
from wearmeter.display import percent
from wearmeter.reliability._wear_blocks import STORAGE_H, Rate, lifetime_rate, recent_rate, wear_block
from wearmeter.results import MechanismResult, Reading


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
        """Of these components together, with damage `added` to each."""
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
