"""Plans each temperature: its regressor, its lags and its limits."""

import math
from dataclasses import dataclass, field

from wearmeter.project import TEMPERATURE_LIMITS_C, Component, Lag, Model, Temperature
from wearmeter_codegen import _logs as log
from wearmeter_codegen._fixed import CELSIUS_BITS, INT32_MAX, Fixed, RangeError, literal
from wearmeter_codegen._regressors import Regressors

_WIDEST_RISE_K = TEMPERATURE_LIMITS_C[1] - TEMPERATURE_LIMITS_C[0]
_STEP_K = 2.0**-CELSIUS_BITS
_LOSS_SCALE = 16  # a network's loss is Q16, which is Q20 of a sixteenth
_NETWORK_ERROR_LIMIT_K = 0.015
_SINK_ROUNDINGS = 12  # its fan works in eighths


@dataclass
class ComponentLags:
    """Where a component's lags lie in the state. The masks have a bit a lag."""

    first: int
    count: int = 0
    absolute: int = 0
    in_networks: int = 0
    cooled_by: dict[str, str] = field(default_factory=dict)


def _limited(value: Fixed, low: float, high: float) -> Fixed:
    if low + value.error < value.low and value.high < high - value.error:
        return value
    code = f"wm_limit{'' if (low, high) == TEMPERATURE_LIMITS_C else '_rise'}(meter, component, {value.code})"
    return Fixed(
        code, value.bits, min(max(value.low, low), high), max(min(value.high, high), low), value.error
    )


def _sink_fields(temperature: Temperature) -> dict[str, object]:
    assert temperature._network and temperature._network.sink
    sink = temperature._network.sink
    return {
        "lag": sink.lag,
        "feed_q30": literal(sink.feed * 2**30),
        "share_q30": literal(sink.share * 2**30),
        "per_sensing_q30": literal(2**30 / sink.sensing),
        "per_sensed_q26": literal(2**26 / sink.share / sink.sensing),
        "fan_start_q20": literal(sink.fan_start_c / _STEP_K),
        "boost_q27": literal((sink.fan_cooling - 1) * 2**27),
        "blown_share_q30": literal(sink.blown_share * 2**30),
    }


class Temperatures:
    def __init__(self, model: Model, regressors: Regressors) -> None:
        self._model, self._regressors = model, regressors
        self.lags: list[dict[str, object]] = []
        self.networks: list[tuple[str, dict[str, object]]] = []
        self.sinks: list[dict[str, object]] = []
        self.has_plain_lags = False

    def plan(self, component: Component, own: ComponentLags, label: str, base: Fixed) -> Fixed:
        """`label` is "case" or "junction"."""
        temperature: Temperature = getattr(component, label)
        name = f"{component.name} {label} {'rise' if temperature.is_rise else 'temperature'}"
        is_absolute = temperature.lags_base or not temperature.is_rise
        first, count = len(self.lags), len(temperature.lags)
        self.lags += [self._lag(lag) for lag in temperature.lags]
        mask, own.count = 2**count - 1 << own.count, own.count + count
        own.absolute |= mask * is_absolute
        if own.count > 16 or sum(lag.weight for lag in temperature.lags) > 2.001:
            raise RangeError("it has more than 16 lags, or their weights sum past 2")
        if temperature._network is not None:
            own.in_networks |= mask
            if count or label == "junction":
                own.cooled_by[label] = f"&wm_networks[{len(self.networks)}]"
            value = self._networked(component, label, name, base, first)
            return _limited(value, *TEMPERATURE_LIMITS_C)
        value = self._regressors.plan(temperature.regressor, name, "K" if temperature.is_rise else "degC")
        if temperature.is_rise and temperature.lags_base:
            value = value.add(base)
        value = _limited(value, *(TEMPERATURE_LIMITS_C if is_absolute else (-_WIDEST_RISE_K, _WIDEST_RISE_K)))
        if count:
            self.has_plain_lags = True
            code = f"lagged(meter, component, {first}, {value.code}, {count}, is_blind ? NULL : span)"
            # A lag's state may come from time off or a stored record, so only the chain's own limits hold.
            value = Fixed(code, CELSIUS_BITS, -1024.0, 1024.0, 3 * value.error + 8 * _STEP_K)
        return _limited(value if is_absolute else value.add(base), *TEMPERATURE_LIMITS_C)

    def _networked(self, component: Component, label: str, name: str, base: Fixed, first_lag: int) -> Fixed:
        temperature: Temperature = getattr(component, label)
        network, regressor = temperature._network, temperature.regressor
        assert network is not None
        start = (base if network.idle_c is None else Fixed.constant(network.idle_c, CELSIUS_BITS)).code
        if label == "case" and component.check:
            index = list(self._regressors.inputs).index(component.check.input)
            start = f"is_blind || (meter->failed_inputs & {2**index}u) != 0 ? {start} : inputs[{index}]"
        if not temperature.is_rise:
            base = Fixed.constant(network.idle_c or 0.0, CELSIUS_BITS)
            regressor = regressor.model_copy(update={"intercept": regressor.intercept - base.low})
        gain = self._error_gain(temperature) * _LOSS_SCALE
        roundings = 4 + _SINK_ROUNDINGS * (network.sink is not None)
        room_k = (_NETWORK_ERROR_LIMIT_K - base.error) / gain - (roundings + 2) * _STEP_K
        loss = self._regressors.plan(
            regressor.scaled(1 / _LOSS_SCALE), f"{name} / {_LOSS_SCALE}", "K", room_k, gain
        )
        loss = _limited(loss, -_WIDEST_RISE_K, _WIDEST_RISE_K)
        error = gain * (loss.error + roundings * _STEP_K) + base.error
        if error > _NETWORK_ERROR_LIMIT_K:
            raise RangeError(f"32 bits hold its network only to {error:.2g} K")
        arguments = f"&wm_networks[{len(self.networks)}], {loss.code}, {base.code}, {start}"
        fields = self._fields(temperature, first_lag, label == "junction")
        if network.sink:
            fields["sink"] = f"&sinks[{len(self.sinks)}]"
            self.sinks.append(_sink_fields(temperature))
        self.networks.append((name, fields))
        code = f"wm_network(meter, component, {arguments}, is_blind ? NULL : span)"
        return Fixed(code, CELSIUS_BITS, -1024.0, 1024.0, error)

    def _error_gain(self, temperature: Temperature) -> float:
        """The most that the network multiplies a rounding error by. docs/models.md proves it stable."""
        network = temperature._network
        assert network is not None
        kept = sum(lag.weight * self._remains(lag) for lag in temperature.lags)
        if network.per_k and kept > 1 + 1e-6:
            raise RangeError(
                "a loss that follows temperature is stable only if what the lags keep over a tick is at most "
                f"1, and here it is {kept:.3g}. Train again with this tick_s"
            )
        least, most = sorted(
            1 + network.per_k * (end - network.at_c) for end in (network.low_c, network.high_c)
        )
        return max(1.0, 2 * kept - 1) * most * (most / least if network.per_k > 0 else 1.0)

    def _fields(self, temperature: Temperature, first_lag: int, is_junction: bool) -> dict[str, object]:
        network = temperature._network
        assert network is not None
        taus_s = [lag.tau_s for lag in temperature.lags]
        loop_gain = sum(
            lag.weight * self._remains(lag) * (1 - self._remains(lag)) for lag in temperature.lags
        )
        flags = {
            "is_junction": is_junction,
            "lags_base": temperature.lags_base or not temperature.is_rise,
            "starts_cold": network.starts_cold,
        }
        return {
            "lags": f"&lags[{first_lag}]" if taus_s else "NULL",
            "first_lag": first_lag if taus_s else 0,
            "count": len(taus_s),
            "slowest": taus_s.index(max(taus_s)) if taus_s else 0,
            "per_k_q35": literal(network.per_k * 2**35),
            "at_q20": literal(network.at_c / _STEP_K),
            "low_q20": literal(network.low_c / _STEP_K),
            "high_q20": literal(network.high_c / _STEP_K),
            "least_slope_q22": literal(-(2**22) / max(loop_gain, 1 / 16)),
        } | {name: str(value).lower() for name, value in flags.items()}

    def _remains(self, lag: Lag) -> float:
        return math.exp(-self._model.tick_s / lag.tau_s)

    def _lag(self, lag: Lag) -> dict[str, object]:
        gain = -math.expm1(-self._model.tick_s / lag.tau_s)
        if gain < 2.0**-31:
            raise RangeError(f"its lag of {lag.tau_s:g} s is too slow for the tick")
        whole = min(round(gain * 2.0**31), INT32_MAX)
        rest = min(max(round((gain * 2.0**31 - whole) * 2.0**32), -INT32_MAX), INT32_MAX)
        return {
            "halvings": min(self._model.tick_s / lag.tau_s * log.LOG2_E, 2.0**60),
            "gain": whole,
            "weight": round(lag.weight * 2**29),
            "rest": rest,
            "lag": lag,
        }
