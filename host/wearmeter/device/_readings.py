"""A round of replies as a reading."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from wearmeter.analysis._internal import with_logged_replacements, with_outlook
from wearmeter.device.protocol import LIMIT_RANDOM, Message, _unpacked, flag_names
from wearmeter.errors import DeviceError
from wearmeter.results import (
    RANDOM_FAILURES,
    ComponentResult,
    GivenWeibull,
    IndicatorResult,
    Measurement,
    MechanismResult,
    Reading,
    SystemResult,
)

if TYPE_CHECKING:
    from wearmeter.device.client import Event, Identity

Payloads = dict[tuple[int, int], bytes]  # by message and index
Values = dict[str, Any]  # of a reply's fields, by name
_Result = TypeVar("_Result", MechanismResult, ComponentResult, SystemResult)


@dataclass(frozen=True)
class Scatter:
    """What a unit says of its Weibulls, as fields of each result. The first firmware says nothing."""

    system: Values
    components: list[Values]
    mechanisms: list[Values]
    indicators: list[tuple[int, str, IndicatorResult]] = field(default_factory=list)  # by mechanism and name


def _constants(values: Values) -> Values:
    """The project's own, without the rounding of their 32 bits."""
    return {name: float(f"{each:.9g}") if isinstance(each, float) else each for name, each in values.items()}


def ask_scatter(
    ask: Callable[[Message, int], Values], identity: "Identity", hello: Values, described: list[Values]
) -> Scatter:
    if "life_alarm_h" not in hello:
        return Scatter({}, [{}] * len(identity.components), [{}] * len(identity.mechanisms))
    components, mechanisms = [], []
    for index, info in enumerate(identity.components):
        told = _constants(ask(Message.DESCRIBE_PIECES, index))
        given = GivenWeibull(told["b10_h"], told["shape"]) if told["b10_h"] and told["shape"] else None
        pieces = {"needed": info.count - told["spares"], "folded_pieces": told.get("folded_pieces") or None}
        told |= _constants({"fit_factor": described[index].get("fit_factor", 1.0)})
        components.append(told | pieces | {"weibull": given})
    for index in range(len(identity.mechanisms)):
        told = ask(Message.DESCRIBE_SCATTER, index)
        told = _constants(told | {"failed_at_life": -math.expm1(-told["hazard_at_life"])})
        if not (0 < told["shape"] < math.inf and 0 < told["failed_at_life"] < 1):
            raise DeviceError("The device reports an impossible Weibull. Generate its firmware again.")
        mechanisms.append(told | {"module_law_on_discrete": bool(told["module_law_on_discrete"] & 1)})
    indicators = [_indicator(ask(Message.DESCRIBE_INDICATOR, at)) for at in range(hello.get("indicators", 0))]
    if any(index >= len(mechanisms) for index, _, _ in indicators):
        raise DeviceError("The device reports an indicator of no mechanism. Generate its firmware again.")
    return Scatter(_constants({"life_alarm_h": hello["life_alarm_h"]}), components, mechanisms, indicators)


def _indicator(told: Values) -> tuple[int, str, IndicatorResult]:
    told = _constants(told)
    told |= {key: bool(told[key]) for key in ("only_shortens", "is_fitted")}
    told |= {"new": told["new"] or None, "unit": told["symbol"]}
    if told["limit"] == 1 or not all(0 < told[key] < 101 for key in ("limit", "exponent", "noise")):
        raise DeviceError("The device reports an impossible indicator. Generate its firmware again.")
    own = {each.name: told[each.name] for each in fields(IndicatorResult) if each.name in told}
    return told["mechanism"], told["name"], IndicatorResult(**own)


def _with_measurements(indicator: IndicatorResult, told: Values) -> IndicatorResult:
    taken = {e["hours"]: Measurement(**_constants(e)) for e in (told["first"], told["latest"]) if e["value"]}
    return replace(indicator, measurements=tuple(taken.values()))


def _named(index: int, names: list[str]) -> str | None:
    return names[index] if index != LIMIT_RANDOM and index < len(names) else None


def _result(kind: type[_Result], values: Values) -> _Result:
    """A field that the firmware lacks keeps its default."""
    values = values | {"flags": flag_names(values["flags"] | values.get("more_flags", 0) << 16)}
    for count, last in (("replacements", "replaced_at_h"), ("restores", "restored_at_h")):
        values[last] = values[last] if values.get(count) else None
    if "alarm_risk" in values:
        values["alarm_risk"] = min(values["alarm_risk"], 1.0)
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})


def decode(
    identity: "Identity", scatter: Scatter, payloads: Payloads, events: Callable[[], "list[Event]"]
) -> Reading:
    def reply(message: Message, index: int) -> Values:
        return _unpacked(message, payloads[message, index])

    wear: dict[int, dict[str, MechanismResult]] = {}
    for index, (owner, name) in enumerate(identity.mechanisms):
        values = reply(Message.READ_MECHANISM, index) | scatter.mechanisms[index]
        values["indicators"] = {
            label: _with_measurements(each, reply(Message.READ_INDICATOR, at))
            for at, (mechanism, label, each) in enumerate(scatter.indicators)
            if mechanism == index
        }
        wear.setdefault(owner, {})[name] = _result(MechanismResult, values)
    components, laws = {}, [name for _, name in identity.mechanisms]
    for index, info in enumerate(identity.components):
        values = reply(Message.READ_COMPONENT, index) | scatter.components[index]
        values |= {"part": info.part, "count": info.count, "mechanisms": wear.get(index, {})}
        values["limit"] = _named(values["limit"], laws) or RANDOM_FAILURES
        components[info.name] = _result(ComponentResult, values)
    values = reply(Message.READ_SYSTEM, 0) | scatter.system
    values["limit"], hours = _named(values["limit"], list(components)), values["elapsed_us"] / 3.6e9
    reading = Reading(hours, components, _result(SystemResult, values))
    if any(each.replacements is None and each.hours < hours * (1 - 1e-6) for each in components.values()):
        reading = with_logged_replacements(reading, events())
    return with_outlook(reading)
