"""Lags that start cold and cool each at its own pace, under a loss that follows the temperature."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wearmeter._base import Floats, _compiled
from wearmeter._schema import Schema
from wearmeter.thermal import _network_kernel as kernel
from wearmeter.thermal.regressors import Lag

LOSS_FACTORS = (0.25, 4.0)  # the least and most that temperature may multiply a loss by
STEEPEST_PER_K = 0.05
_LEAST_SLOPE = -16.0
_NO_STARTS = np.empty(0)


class ThermalNetwork(Schema):
    """A positive loss is multiplied by `1 + per_k · (clip(T, low_c, high_c) − at_c)`."""

    starts_cold: bool = True
    idle_c: float | None = Field(None, ge=-100, le=400)  # stands in for the base of what is not a rise
    per_k: float = Field(0.0, ge=-STEEPEST_PER_K, le=STEEPEST_PER_K)
    at_c: float = 25.0
    low_c: float = Field(25.0, ge=-100)
    high_c: float = Field(25.0, le=400)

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
        return self

    def least_slope(self, kept: Floats, gains: Floats) -> float:
        """A loss that fell faster with temperature would make the lags ring."""
        return -1 / max(float(kept @ gains), -1 / _LEAST_SLOPE)

    def run(
        self,
        loss_k: Floats,
        inner_c: Floats,
        outer_c: Floats,
        shares: tuple[Floats, Floats],
        states: Floats,
        *,
        first_c: Floats = _NO_STARTS,
        row_gains: Floats | None = None,
    ) -> Floats:
        """The temperature at each step's end. `shares` are `step_shares`; uneven rows bring their gains."""
        kept, gains = shares
        warming = (self.per_k, self.at_c, self.low_c, self.high_c, self.least_slope(kept, gains))
        celsius, gains = np.empty(len(loss_k)), gains[None] if row_gains is None else row_gains
        _compiled(kernel.step)(loss_k, inner_c, outer_c, first_c, kept, gains, warming, states, celsius)
        return celsius

    def steady_c(self, loss_k: Floats, base_c: Floats | float) -> Floats:
        """Where the temperature settles."""
        slope = np.maximum(self.per_k * np.maximum(loss_k, 0), _LEAST_SLOPE)
        above_k = (base_c + loss_k - self.at_c) / np.maximum(1 - slope, kernel.LEAST_MARGIN)
        warmed: Floats = loss_k + slope * np.clip(above_k, self.low_c - self.at_c, self.high_c - self.at_c)
        return base_c + warmed


def step_shares(lags: Sequence[Lag], step_s: float) -> tuple[Floats, Floats]:
    """Each lag's share of the reading that its earlier state gives, and how far it moves in a step."""
    gains = -np.expm1(-step_s / np.array([lag.tau_s for lag in lags]))
    return np.array([lag.weight for lag in lags]) * (1 - gains), gains
