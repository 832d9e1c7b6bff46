"""Lags that start cold and cool each at its own rate, under a loss that follows the temperature."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from wearmeter._base import Floats, _compiled
from wearmeter._schema import Schema
from wearmeter.thermal import _network_kernel as kernel
from wearmeter.thermal.regressors import Lag

LOSS_FACTORS = (0.25, 4.0)  # the least and most that temperature may multiply a loss by
STEEPEST_PER_K = 0.05
SINK_SHARES = (1 / 16, 1.5)
MOST_FAN_COOLING = 8.0
_NO_SINK = (-1, 0.0, 1.0, 0.0, 0.0)
_LEAST_SLOPE = -16.0
_NO_STARTS = np.empty(0)


class Shares(NamedTuple):
    """Of each lag."""

    kept: Floats  # the share of a reading that its state before the step gives
    gains: Floats  # how far it moves in a step
    weights: Floats  # the share that its state after the step gives


class HeatSink(Schema):
    """One of the lags, which the others may follow, and which a thermostat's fan may cool."""

    lag: int = Field(ge=0)
    feed: float = Field(0.0, ge=0, le=1)  # its share in what the other lags aim for
    share: float = Field(ge=SINK_SHARES[0], le=SINK_SHARES[1])  # in the settled rise
    sensing: float = Field(1.0, ge=1, le=3)  # the thermostat's rise, over what the sink gives the part
    fan_start_c: float = Field(25.0, ge=-100, le=400)
    fan_cooling: float = Field(1.0, ge=1, le=MOST_FAN_COOLING)  # what the fan multiplies its cooling by

    @property
    def has_fan(self) -> bool:
        return self.fan_cooling > 1

    @property
    def blown_share(self) -> float:
        """Of a settled rise, which is left while the fan runs."""
        return 1 - self.share + self.share / self.fan_cooling


class ThermalNetwork(Schema):
    """A positive loss is multiplied by `1 + per_k · (clip(T, low_c, high_c) − at_c)`."""

    starts_cold: bool = True
    idle_c: float | None = Field(None, ge=-100, le=400)  # stands in for the base of what is not a rise
    per_k: float = Field(0.0, ge=-STEEPEST_PER_K, le=STEEPEST_PER_K)
    at_c: float = 25.0
    low_c: float = Field(25.0, ge=-100)
    high_c: float = Field(25.0, le=400)
    sink: HeatSink | None = None

    @model_validator(mode="after")
    def _stable(self) -> Self:
        factors = [1 + self.per_k * (end_c - self.at_c) for end_c in (self.low_c, self.high_c)]
        least, most = LOSS_FACTORS
        is_bounded = least - 1e-9 <= min(factors) and max(factors) <= most + 1e-9
        if not (is_bounded and self.low_c <= self.at_c <= self.high_c):
            raise ValueError(
                f"from low_c through at_c to high_c, the loss must stay within {least:g} to {most:g} times "
                "its own. Train again."
            )
        if self.per_k < 0 and self.sink and self.sink.feed:
            raise ValueError(
                "a loss that falls with temperature could ring through a sink's feed. Train again."
            )
        return self

    def least_slope(self, kept: Floats, gains: Floats) -> float:
        """A loss that fell faster with temperature would make the lags ring."""
        return -1 / max(float(kept @ gains), -1 / _LEAST_SLOPE)

    def run(
        self,
        loss_k: Floats,
        inner_c: Floats,
        outer_c: Floats,
        shares: Shares,
        states: Floats,
        *,
        first_c: Floats = _NO_STARTS,
        row_gains: Floats | None = None,
    ) -> Floats:
        """The temperature at each step's end. Uneven rows bring their gains."""
        kept, gains, weights = shares
        warming = (self.per_k, self.at_c, self.low_c, self.high_c, self.least_slope(kept, gains))
        celsius, gains = np.empty(len(loss_k)), gains[None] if row_gains is None else row_gains
        sink = self.sink
        sinking = (
            (sink.lag, sink.feed, sink.share * sink.sensing, sink.fan_start_c, sink.fan_cooling - 1)
            if sink
            else _NO_SINK
        )
        _compiled(kernel.step)(
            loss_k, inner_c, outer_c, first_c, kept, gains, weights, warming, sinking, states, celsius
        )
        return celsius

    def steady_c(self, loss_k: Floats, base_c: Floats | float) -> Floats:
        """Where the temperature settles: with any fan still, regulating or running."""
        still_c, sink = self._warmed_c(loss_k, base_c), self.sink
        if sink is None or not sink.has_fan:
            return still_c
        regulated_c = self._warmed_c(
            loss_k * (1 - sink.share), base_c + (sink.fan_start_c - base_c) / sink.sensing
        )
        return np.minimum(np.maximum(regulated_c, self._warmed_c(loss_k * sink.blown_share, base_c)), still_c)

    def _warmed_c(self, loss_k: Floats, base_c: Floats | float) -> Floats:
        slope = np.maximum(self.per_k * np.maximum(loss_k, 0), _LEAST_SLOPE)
        above_k = (base_c + loss_k - self.at_c) / np.maximum(1 - slope, kernel.LEAST_MARGIN)
        warmed: Floats = loss_k + slope * np.clip(above_k, self.low_c - self.at_c, self.high_c - self.at_c)
        return base_c + warmed


def step_shares(lags: Sequence[Lag], step_s: float) -> Shares:
    gains = -np.expm1(-step_s / np.array([lag.tau_s for lag in lags]))
    weights = np.array([lag.weight for lag in lags])
    return Shares(weights * (1 - gains), gains, weights)
