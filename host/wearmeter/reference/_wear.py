"""One wear-out mechanism's damage, by Miner's rule."""

import math
from collections import defaultdict

import numpy as np

from wearmeter._base import Floats
from wearmeter.project import MAX_CYCLE_TICKS, Mechanism
from wearmeter.project._internal import CLOSED, RUNNING, Traits, distance
from wearmeter.project.laws import CycleLaw
from wearmeter.reference._calendar import Hours
from wearmeter.reference._span import Span
from wearmeter.reliability._internal import MOST_EXTRAPOLATION, grown_error
from wearmeter.reliability.rainflow import Cycles
from wearmeter.results import IndicatorResult, MechanismResult

_Arguments = dict[str, Floats | float]
_DAMAGE, _OUTSIDE = "damage", "outside"
_WEIGHED = "weighed"  # the damage, times e to the distance of its stress from the law's evidence


def _add(sums: dict[str, float], tally: dict[str, float]) -> None:
    for name, value in tally.items():
        sums[name] += value


class Wear:
    def __init__(
        self, mechanism: Mechanism, traits: Traits, indicators: dict[str, IndicatorResult], tick_s: float
    ) -> None:
        self._indicators, self.prior_damage = indicators, mechanism.law.prior_damage
        self.name, self._mechanism, self._law, self._tick_s = mechanism.name, mechanism, mechanism.law, tick_s
        self._traits, self._tested = traits, mechanism.law._tested
        self.sums: dict[str, float] = defaultdict(float)
        self._marks = (0.0, 0.0)
        self.is_closed = False  # a relay

    def run(self, span: Span, junction_c: Floats, voltage_ratio: Floats | float) -> None:
        """The damage of running time: hours at temperature, operations, or line-frequency cycles."""
        mechanism, law = self._mechanism, self._law
        if not isinstance(law, CycleLaw):
            arguments: _Arguments = {"temperature_c": junction_c, "voltage_ratio": voltage_ratio}
            arguments |= {name: span.value(each) for name, each in mechanism._quantities.items()}
            spent = span.repeats * self._tick_s / 3600 * np.clip(arguments.pop(RUNNING, 1.0), 0, 1)
            if CLOSED in arguments:
                is_closed = np.append(self.is_closed, np.greater(arguments.pop(CLOSED), 0.5))
                spent, self.is_closed, arguments = is_closed[1:] & ~is_closed[:-1], is_closed[-1], {}
            _add(self.sums, self._tally(spent, arguments))
        elif mechanism.line_swing_k is not None and mechanism.line_frequency_hz is not None:
            swing_k = np.minimum(span.value(mechanism.line_swing_k), 500.0)
            frequency_hz = np.abs(span.value(mechanism.line_frequency_hz))
            live = (swing_k > 0) & (frequency_hz > 0)
            arguments = {"range_k": swing_k[live], "mean_c": junction_c[live]}
            arguments["heating_s"] = 0.5 / frequency_hz[live]
            if mechanism.line_current_a is not None:
                arguments["current_a"] = np.abs(span.value(mechanism.line_current_a))[live]
            _add(self.sums, self._tally(frequency_hz[live] * (span.repeats * self._tick_s), arguments))

    def close(self, cycles: Cycles) -> None:
        _add(self.sums, self._load_cycles(cycles))

    def _load_cycles(self, cycles: Cycles) -> dict[str, float]:
        law = self._law
        if not (isinstance(law, CycleLaw) and law.load_cycles and len(cycles)):
            return {}
        heating_s = law.heating_s or np.minimum(cycles.samples, MAX_CYCLE_TICKS) * self._tick_s
        arguments: _Arguments = {"range_k": cycles.range, "mean_c": cycles.mean, "heating_s": heating_s}
        if self._mechanism.line_current_a is not None:
            arguments["current_a"] = getattr(law, law._declared.stand_ins["current_a"])
        return self._tally(cycles.count, arguments)

    def _tally(self, spent: Floats | float, arguments: _Arguments) -> dict[str, float]:
        """The damage of these hours or cycles, the part outside the fit, and the arguments weighted by it."""
        damage = spent / self._law._life(**arguments)
        is_outside = np.zeros(len(damage), bool)
        for name, (low, high) in self._tested.items():
            is_outside |= (arguments[name] < low) | (arguments[name] > high)
        total = float(damage.sum())
        weighted = {
            name: float(np.einsum("i,i", damage, value)) if np.ndim(value) else total * float(value)
            for name, value in arguments.items()
        }
        if self._traits.law_error:
            weighted[_WEIGHED] = float((damage * np.exp(distance(self._law, arguments))).sum())
        return {_DAMAGE: total, _OUTSIDE: float(damage[is_outside].sum()), **weighted}

    def mark(self) -> None:
        self._marks = (self._marks[1], self.sums[_DAMAGE])

    def totals(self, further: list[Cycles]) -> list[float]:
        """Its damage with these cycles too, plain and weighed."""
        tallies = [self.sums, *map(self._load_cycles, further)]
        return [sum(each.get(name, 0.0) for each in tallies) for name in (_DAMAGE, _WEIGHED)]

    @property
    def settled(self) -> float:
        return self.sums.get(_DAMAGE, 0.0)

    def result(self, unclosed: Cycles, time: Hours, gains: list[float] | None) -> MechanismResult:
        """`gains` are the `totals` of each further period, if the profile repeats. The lives are left out."""
        sums = self.sums.copy()
        _add(sums, self._load_cycles(unclosed))
        worn, outside, prior = sums.pop(_DAMAGE, 0.0), sums.pop(_OUTSIDE, 0.0), self.prior_damage
        so_far = [worn, sums.pop(_WEIGHED, 0.0)]
        ahead, weighed = gains or so_far
        extrapolation = min(math.log(weighed / ahead), MOST_EXTRAPOLATION) if weighed > ahead > 0 else 0.0
        law_error = grown_error(self._traits.law_error, extrapolation, self._mechanism._calibrated_at)
        if 0 < time.recent < time.duty:
            recent_per_h = (self.settled - self._marks[0]) / time.recent
        else:
            recent_per_h = ahead / (time.duty or time.age or math.inf)
        return MechanismResult(
            damage=prior + worn,
            settled_damage=prior + self.settled,
            prior_damage=prior,
            hours=time.age,
            rlt_h=math.inf,
            recent_rlt_h=math.inf,
            outside_fit_share=outside / worn if worn and self._tested else None,
            stress_point={name: total / worn for name, total in sums.items()} if worn else None,
            stored_h=time.age - time.duty,
            recent_per_h=recent_per_h,
            repeat_factor=ahead / worn if worn else 1.0,
            extrapolation=extrapolation,
            indicators=self._indicators,
            **self._traits._replace(law_error=law_error)._asdict(),
        )
