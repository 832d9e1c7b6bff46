"""A heat sink that no input shows, as numbers for an optimiser, and first guesses at one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wearmeter._base import Bools, Floats, floats
from wearmeter.project import TEMPERATURE_LIMITS_C
from wearmeter.thermal._internal import MOST_FAN_COOLING, SINK_SHARES, HeatSink
from wearmeter.training.search._data import Dynamics, Estimate, Problem

_LIKELY_COOLING, _LIKELY_FEED = 1.8, 0.6
# The thermostat's rise over the part's share of it. A part that follows slowly is loosely coupled.
_LIKELY_SENSING = (1.0, 1.6)
# The fan's start as the part feels it, log cooling, the feed, and log sensing:
_LIMITS = np.array([TEMPERATURE_LIMITS_C, (0.01, math.log(MOST_FAN_COOLING)), (0.01, 1.0), (0.0, 1.0)]).T
_LIKELY = np.array([50.0, math.log(_LIKELY_COOLING), _LIKELY_FEED])
_SPREADS = np.array([1000.0, 0.12, 0.12, 0.07])
_FAN_STARTS = (0.15, 0.5, 0.85)  # quantiles of the sink's temperature
_HEAVY = 0.15  # the share of a reading from which a lag may be a sink


@dataclass(frozen=True)
class Sink:
    lag: int
    first: Floats
    is_fitted: Bools
    base_c: float = 0.0  # the bench's mean

    @classmethod
    def of(cls, problem: Problem, like: Estimate | None) -> "Sink":
        """It has the fan and the feed that `like` has, or nothing to fit."""
        if like is None or (own := like.network.sink) is None:
            return cls(0, np.zeros(4), np.zeros(4, bool))
        base_c = _base_c(problem, like)
        start_c = base_c + (own.fan_start_c - base_c) / own.sensing
        first = np.array([start_c, math.log(own.fan_cooling), own.feed, math.log(own.sensing)])
        return cls(own.lag, first, np.array([own.has_fan, own.has_fan, own.feed > 0, own.has_fan]), base_c)

    @property
    def feeds(self) -> bool:
        return bool(self.is_fitted[2])

    @property
    def values(self) -> Floats:
        return self.first[self.is_fitted]

    @property
    def limits(self) -> Floats:
        return floats(_LIMITS[:, self.is_fitted])

    def prior_penalty(self, values: Floats) -> Floats:
        likely = np.append(_LIKELY, math.log(_LIKELY_SENSING[self.feeds]))
        return floats((values - likely[self.is_fitted]) / _SPREADS[self.is_fitted])

    def fitted(self, values: Floats, problem: Problem) -> HeatSink | None:
        if not len(values):
            return None
        every = self.first.copy()
        every[self.is_fitted] = values
        start_c, cooling, feed, sensing = every.tolist()
        sink = _heat_sink(problem.weights, self.lag, feed)
        return (
            _with_fan(sink, self.base_c, start_c, math.exp(cooling), math.exp(sensing))
            if self.is_fitted[0]
            else sink
        )


def _base_c(problem: Problem, estimate: Estimate) -> float:
    return float(problem.base_c.mean()) + (estimate.network.idle_c or 0.0)


def _heat_sink(weights: Floats, lag: int, feed: float) -> HeatSink:
    share = float(weights[lag] + feed * (weights.sum() - weights[lag]))
    return HeatSink.model_construct(lag=lag, feed=feed, share=min(max(share, SINK_SHARES[0]), SINK_SHARES[1]))


def _with_fan(sink: HeatSink, base_c: float, start_c: float, cooling: float, sensing: float) -> HeatSink:
    coldest_c, hottest_c = TEMPERATURE_LIMITS_C
    fan_start_c = min(max(base_c + (start_c - base_c) * sensing, coldest_c), hottest_c)
    fan = {"fan_start_c": fan_start_c, "fan_cooling": min(cooling, MOST_FAN_COOLING), "sensing": sensing}
    return sink.model_copy(update=fan)


def _with_sink(estimate: Estimate, sink: HeatSink | None) -> Estimate:
    return replace(estimate, network=estimate.network.model_copy(update={"sink": sink}))


def sink_effect_k(problem: Problem, like: Estimate | None) -> Floats | float:
    """How much hotter each row would be through plain lags, which a linear fit assumes."""
    if like is None or like.network.sink is None:
        return 0.0
    return problem.miss(like) - problem.miss(_with_sink(like, None))


def _unwarmed(estimate: Estimate) -> Estimate:
    """A loss that falls with temperature may have stood in for a fan."""
    return replace(estimate, network=estimate.network.model_copy(update={"per_k": 0.0}))


def fed_guess(plain: Estimate) -> Estimate:
    """The slowest lag as two in a row."""
    tau_s = max(plain.dynamics.taus_s)
    dynamics = Dynamics((0.6 * tau_s, 0.7 * tau_s), (0.01, 0.98), plain.dynamics.lags_base)
    return _with_sink(
        replace(_unwarmed(plain), dynamics=dynamics), _heat_sink(np.array(dynamics.kept), 0, _LIKELY_FEED)
    )


def fan_guesses(problem: Problem, still: Estimate) -> list[Estimate]:
    """Fans that start early, midway and late, on its sink or else its slowest heavy lag."""
    dynamics, sink, idle_c = still.dynamics, still.network.sink, still.network.idle_c or 0.0
    weights, base_c = problem.under(dynamics).weights, _base_c(problem, still)
    if sink:
        sensed_c = base_c + 1.2 * sink.share * (problem.measured - base_c)
    else:
        lag = max(range(len(dynamics.kept)), key=lambda i: (dynamics.kept[i] >= _HEAVY, dynamics.taus_s[i]))
        sink, loss_k = (
            _heat_sink(weights, lag, 0.0),
            problem.at_rows(problem.steady(still.regressor)) - idle_c,
        )
        sensed_c = problem.measured - (1 - sink.share) * loss_k
    return [
        _with_sink(
            _unwarmed(still),
            _with_fan(sink, base_c, start_c, _LIKELY_COOLING, _LIKELY_SENSING[sink.feed > 0]),
        )
        for start_c in np.quantile(sensed_c, _FAN_STARTS).tolist()
    ]
