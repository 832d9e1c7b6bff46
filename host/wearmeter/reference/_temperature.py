"""A case's or a junction's temperature, with the state of its lags."""

import math

import numpy as np

from wearmeter._base import Floats, _compiled
from wearmeter.project import TEMPERATURE_LIMITS_C, Temperature
from wearmeter.reference import _kernels
from wearmeter.reference._span import Span
from wearmeter.thermal._internal import WIDEST_K, ThermalNetwork, step_shares

_WIDEST_RISE_K = TEMPERATURE_LIMITS_C[1] - TEMPERATURE_LIMITS_C[0]
_COMPILE_FROM_TICKS = 20_000  # below this, loading the compiler takes longer than interpreting the kernel
_DIRECT_HALVINGS = 4  # a tick, of the part of a rise that has no lag, while off


class Lagged:
    """The first tick of a life finds the lags settled, and while off they all cool in `cooling_s`."""

    def __init__(self, temperature: Temperature, tick_s: float, cooling_s: float) -> None:
        self._temperature, self._tick_s, self._cooling_s = temperature, tick_s, cooling_s
        self._states: Floats | None = None
        self._follows_base = temperature.lags_base or not temperature.is_rise
        self.last_c = 0.0
        self.was_limited = False
        self._ticks = 0

    @property
    def memory(self) -> list[float]:
        """All that the next tick takes from the ones before."""
        return [self.last_c, *([] if self._states is None else self._states.tolist())]

    def run(self, span: Span, base_c: Floats, is_blind: bool, sensor_c: float | None = None) -> Floats:
        celsius, states = self._step(span.value(self._temperature.regressor), base_c, is_blind, sensor_c)
        celsius = self._limited(celsius, *TEMPERATURE_LIMITS_C)
        if not is_blind:
            self._states = states
        if not is_blind or self._states is None:
            self.last_c = float(celsius[-1])
        return celsius

    def _step(
        self, steady: Floats, base_c: Floats, is_blind: bool, sensor_c: float | None
    ) -> tuple[Floats, Floats]:
        temperature = self._temperature
        if temperature.is_rise and temperature.lags_base:
            steady = steady + base_c
        limits = TEMPERATURE_LIMITS_C if self._follows_base else (-_WIDEST_RISE_K, _WIDEST_RISE_K)
        value = steady = self._limited(steady, *limits)
        states = np.full(len(temperature.lags), steady[0]) if self._states is None else self._states
        if temperature.lags and not is_blind:
            value = steady * (1 - sum(lag.weight for lag in temperature.lags))
            self._ticks += len(steady)
            follow = _compiled(_kernels.lag) if self._ticks >= _COMPILE_FROM_TICKS else _kernels.lag
            for index, lag in enumerate(temperature.lags):
                gain = -math.expm1(-self._tick_s / lag.tau_s)
                states[index] = follow(steady, lag.weight, gain, states[index], value)
        return value if self._follows_base else value + base_c, states

    def _limited(self, values: Floats, low: float, high: float) -> Floats:
        if values.min() >= low and values.max() <= high:
            return values
        self.was_limited = True
        return np.clip(values, low, high)

    def cooled(self, ambient_c: float, base_c: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
        """The temperature after each time off, and the states after the last."""
        remaining = np.exp(-elapsed_s / self._cooling_s) * (self._states is not None)
        rest = np.full(len(self._temperature.lags), ambient_c * self._follows_base)
        states = rest if self._states is None else rest + (self._states - rest) * remaining[-1]
        return np.clip(ambient_c + (self.last_c - ambient_c) * remaining, *TEMPERATURE_LIMITS_C), states

    def cool(self, ambient_c: float, base_c: float, elapsed_s: float) -> None:
        celsius, self._states = self.cooled(ambient_c, np.array([base_c]), np.array([elapsed_s]))
        self.last_c = float(celsius[0])


class Networked(Lagged):
    """A new unit starts from its sensor or its base, and each lag cools at its own rate."""

    def __init__(
        self,
        temperature: Temperature,
        network: ThermalNetwork,
        tick_s: float,
        cooling_s: float,
        is_case: bool,
    ) -> None:
        super().__init__(temperature, tick_s, cooling_s)
        self._network, self._shares, self._is_case = network, step_shares(temperature.lags, tick_s), is_case
        self._weights = np.array([lag.weight for lag in temperature.lags])
        self._off_taus_s = np.array([lag.tau_s for lag in temperature.lags])
        if is_case and temperature.lags:
            self._off_taus_s[self._off_taus_s.argmax()] = cooling_s
        self.first_c = math.nan  # a measurement for the next tick to agree with

    def _step(
        self, steady: Floats, base_c: Floats, is_blind: bool, sensor_c: float | None
    ) -> tuple[Floats, Floats]:
        network, zeros = self._network, np.zeros(len(steady))
        start_c = base_c if network.idle_c is None else zeros + network.idle_c
        if not self._temperature.is_rise:
            base_c = zeros + (network.idle_c or 0.0)
            steady = steady - base_c
        loss_k = self._limited(steady, -WIDEST_K, WIDEST_K)
        inner_c, outer_c = (base_c, zeros) if self._follows_base else (zeros, base_c)
        if not len(self._weights):
            return network.steady_c(loss_k, base_c), self._weights
        if not network.starts_cold:
            start_c = network.steady_c(loss_k, base_c)
        elif sensor_c is not None and not is_blind:
            start_c = zeros + sensor_c
        starts = np.clip(start_c, *TEMPERATURE_LIMITS_C) - outer_c
        states = np.full(len(self._weights), starts[0]) if self._states is None else self._states.copy()
        if is_blind:
            # Inputs that cannot be trusted leave the lags where they are.
            held = starts if self._states is None else zeros + self.last_c - outer_c
            return held + outer_c, states
        first_c = np.empty(0)
        if network.starts_cold and math.isfinite(self.first_c):
            first_c, self.first_c = np.append(self.first_c, zeros[1:] + math.nan), math.nan
        return network.run(loss_k, inner_c, outer_c, self._shares, states, first_c=first_c), states

    def cooled(self, ambient_c: float, base_c: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
        if self._states is None or (self._is_case and not len(self._weights)):
            return super().cooled(ambient_c, base_c, elapsed_s)
        above = self._states[:, None] - base_c * self._follows_base
        direct_k = self.last_c - base_c - self._weights @ above
        above = above * np.exp(-elapsed_s / self._off_taus_s[:, None])
        celsius = (
            base_c + self._weights @ above + direct_k * 0.5 ** (_DIRECT_HALVINGS * elapsed_s / self._tick_s)
        )
        return np.clip(celsius, *TEMPERATURE_LIMITS_C), above[:, -1] + base_c[-1] * self._follows_base


def follower(temperature: Temperature, tick_s: float, cooling_s: float, *, is_case: bool) -> Lagged:
    if temperature._network is None:
        return Lagged(temperature, tick_s, cooling_s)
    return Networked(temperature, temperature._network, tick_s, cooling_s, is_case)
