"""What every topology shares: signals, cooling, and the loop between loss and temperature."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from wearmeter._base import Bools, Floats
from wearmeter._schema import Count, NonNegative, Number, Positive, Schema
from wearmeter.errors import did_you_mean
from wearmeter.simulation.converters._parts import Load, Part, period_mean
from wearmeter.thermal.networks import heat_sink_c, periodic_swing_k

_RUNAWAY_C = 400.0
_SETTLED_K = 1e-7
_MOST_ROUNDS = 2000
# One line period. Midpoints, so that no sample falls on a zero crossing.
ANGLES = (np.arange(192) + 0.5) * 2 * np.pi / 192


class Unworkable(Exception):
    """The converter cannot run as set, or at the operating point in `row`."""

    def __init__(self, key: str, cause: str, remedy: str, row: int | None = None) -> None:
        self.key, self.cause, self.remedy, self.row = key, cause, remedy, row


def require(holds: Bools, key: str, cause: str, remedy: str) -> None:
    """Refuse the first operating point at which something does not hold."""
    if not np.all(holds):
        raise Unworkable(key, cause, remedy, int(np.argwhere(~holds)[0][0]))


class Scaled(Schema):
    """gain · input + offset"""

    input: str | None = None
    gain: Number = 1.0
    offset: Number = 0.0


def _shorthand(value: Any) -> Any:
    if isinstance(value, str):
        return {"input": value}
    return {"offset": value} if isinstance(value, int | float) and not isinstance(value, bool) else value


def listed(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


Signal = Annotated[Scaled, BeforeValidator(_shorthand)]


def named(name: str) -> Any:
    """The default of a signal: the project's input of that name."""
    return Field(default_factory=lambda: Scaled(input=name))


def constant(value: float) -> Any:
    return Field(default_factory=lambda: Scaled(offset=value))


class Points:
    """Operating points. A signal is read as a column, so that it broadcasts across a period."""

    def __init__(self, inputs: Mapping[str, Floats], rows: int) -> None:
        self.inputs, self.rows = inputs, rows
        self.used: dict[str, None] = {}

    def read(self, signal: Scaled, key: str) -> Floats:
        if signal.input is None:
            return np.full((self.rows, 1), signal.offset)
        if signal.input not in self.inputs:
            remedy = f"Give that input a `range`, or set {key} to a number or another input."
            hint = did_you_mean(signal.input, self.inputs)
            raise Unworkable(key, f"has no values for the input {signal.input!r}", f"{remedy} {hint}")
        self.used[signal.input] = None
        return signal.gain * self.inputs[signal.input][:, None] + signal.offset

    def positive(self, signal: Scaled, key: str) -> Floats:
        values = self.read(signal, key)
        require(values > 0, key, "must be above 0, but is not", "Raise it, or the low end of its range.")
        return values


class Extra(Part):
    """A part outside the power stage, such as a gate driver or a shunt."""

    count: Count = 1
    current_a: Signal = constant(0.0)


class Converter(Schema):
    points: Annotated[Count, Field(ge=8, le=20_000)] = 300
    noise_k: NonNegative = 0.0  # standard deviation added to case temperatures
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    ranges: dict[str, tuple[Number, Number]] = Field(default_factory=dict)  # swept instead of the inputs' own
    t_amb: Signal = named("t_amb")
    v_air: Signal = constant(0.0)
    still_air_m_per_s: Positive = 1.0  # the draught that natural convection is worth
    enclosure_k_per_w: NonNegative = 0.0  # the inside air's rise for each watt of the whole loss
    sinks: dict[str, NonNegative] = Field(default_factory=dict)  # K/W to still air
    extras: Annotated[tuple[Extra, ...], BeforeValidator(listed)] = ()

    load_keys: ClassVar[tuple[str, ...]]  # the signals that are zero at idle

    def loads(self, points: Points) -> list[Load]:
        raise NotImplementedError

    def load_signals(self) -> list[Scaled]:
        return [signal for key in self.load_keys if (signal := getattr(self, key)) is not None]

    def follower(self) -> str | None:
        """An input that the others decide, so that a bench measures it and does not set it."""
        return None

    def follow(self, points: Points, loss_w: Floats) -> Floats:
        raise NotImplementedError

    def solve(self, points: Points) -> dict[str, Floats]:
        """Every output column in the steady state."""
        loads = self.loads(points)
        for index, extra in enumerate(self.extras):
            current_a = points.read(extra.current_a, f"extras[{index}].current_a")
            loads.append(Load(extra, extra.count, current_a**2))
        self._check_names(loads)
        case_c, inner_c, loss_w = self._settle(loads, points)
        total_w = np.tensordot([load.count for load in loads], loss_w, 1)
        columns = {"loss_w": total_w}
        for load, case, inner, loss in zip(loads, case_c, inner_c, loss_w, strict=True):
            own = {"junction": inner, "loss_w": loss} | load.columns
            if load.frequency_hz is not None and (chain := load.part.foster):
                wave_w = load.other_w + load.squared_a2 * load.part.resistance_ohm(inner)
                own["swing_k"] = periodic_swing_k(wave_w, load.frequency_hz[:, 0], chain.r, chain.tau)
            columns |= {load.name: case} | {f"{load.name}_{key}": value for key, value in own.items()}
        if follower := self.follower():
            columns[follower] = self.follow(points, total_w)
        return {name: values.reshape(-1) for name, values in columns.items()}

    def _check_names(self, loads: list[Load]) -> None:
        names = [load.name for load in loads]
        for load in loads:
            if names.count(load.name) > 1:
                raise Unworkable("", f"two parts are named {load.name!r}", "Rename one.")
            if (sink := load.part.sink) is not None and sink not in self.sinks:
                cause = f"lacks {sink!r}, the sink of {load.name}"
                raise Unworkable("sinks", cause, f"Add it. {did_you_mean(sink, self.sinks)}")

    def _settle(self, loads: list[Load], points: Points) -> tuple[Floats, Floats, Floats]:
        """Case and inner temperatures and losses at the loop's fixed point (Chen 2021, fig. 8)."""
        ambient_c = points.read(self.t_amb, "t_amb")
        require(np.abs(ambient_c - 50) <= 150, "t_amb", "is not within −100 to 200 °C", "Give it in °C.")
        # Laminar convection: the heat transfer grows with the root of the air speed.
        cooling = 1 / np.sqrt(1 + np.abs(points.read(self.v_air, "v_air")) / self.still_air_m_per_s)
        squared_a2 = [period_mean(load.squared_a2) for load in loads]
        other_w = [period_mean(load.other_w + np.zeros_like(load.squared_a2)) for load in loads]
        inner_k_per_w = np.array([load.part.inner_k_per_w for load in loads])[:, None, None]
        inner_c = np.stack([ambient_c] * len(loads))
        for _ in range(_MOST_ROUNDS):
            each = zip(loads, squared_a2, other_w, inner_c, strict=True)
            loss_w = np.stack([w + x.part.loss_w + a2 * x.part.resistance_ohm(c) for x, a2, w, c in each])
            case_c = self._cases_c(loads, loss_w, ambient_c, cooling)
            # Half steps, or a resistance that falls with temperature could swing for ever.
            step_k = (case_c + inner_k_per_w * loss_w - inner_c) / 2
            inner_c = inner_c + step_k
            if np.all(np.abs(step_k) < _SETTLED_K):
                return case_c, inner_c, loss_w
            if not np.all(inner_c < _RUNAWAY_C):
                break
        index, row, _ = np.unravel_index(np.argmax(np.abs(step_k)), step_k.shape)
        cause = f"thermal runaway: {loads[index].name} finds no steady temperature under {_RUNAWAY_C:g} °C"
        raise Unworkable("", cause, "Cool it better, or narrow the inputs' ranges.", int(row))

    def _cases_c(self, loads: list[Load], loss_w: Floats, ambient_c: Floats, cooling: Floats) -> Floats:
        heat_w = [load.count * loss for load, loss in zip(loads, loss_w, strict=True)]
        air_c = heat_sink_c(ambient_c, self.enclosure_k_per_w * cooling, *heat_w)
        sinks_c = {}
        for sink, r in self.sinks.items():
            carried = (heat for load, heat in zip(loads, heat_w, strict=True) if load.part.sink == sink)
            sinks_c[sink] = heat_sink_c(air_c, r * cooling, *carried)
        cases_c = []
        for load, loss in zip(loads, loss_w, strict=True):
            rise_k = load.part.r_th * loss
            cases_c.append(
                air_c + rise_k * cooling if load.part.sink is None else sinks_c[load.part.sink] + rise_k
            )
        return np.stack(cases_c)
