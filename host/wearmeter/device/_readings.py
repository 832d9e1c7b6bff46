"""A round of replies as a reading."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

from wearmeter.analysis._internal import with_logged_replacements, with_outlook
from wearmeter.device.protocol import LIMIT_RANDOM, Message, _unpacked, flag_names
from wearmeter.errors import DeviceError
from wearmeter.results import (
    RANDOM_FAILURES,
    ComponentResult,
    GivenWeibull,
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


def _constants(values: Values) -> Values:
    """The project's own, without the rounding of their 32 bits."""
    return {name: float(f"{each:.9g}") if isinstance(each, float) else each for name, each in values.items()}


def ask_scatter(ask: Callable[[Message, int], Values], identity: "Identity", hello: Values) -> Scatter:
    if "life_alarm_h" not in hello:
        return Scatter({}, [{}] * len(identity.components), [{}] * len(identity.mechanisms))
    components, mechanisms = [], []
    for index, info in enumerate(identity.components):
        told = _constants(ask(Message.DESCRIBE_PIECES, index))
        given = GivenWeibull(told["b10_h"], told["shape"]) if told["b10_h"] and told["shape"] else None
        pieces = {"needed": info.count - told["spares"], "folded_pieces": told.get("folded_pieces") or None}
        components.append(told | pieces | {"weibull": given})
    for index in range(len(identity.mechanisms)):
        told = ask(Message.DESCRIBE_SCATTER, index)
        told = _constants(told | {"failed_at_life": -math.expm1(-told["hazard_at_life"])})
        if not (0 < told["shape"] < math.inf and 0 < told["failed_at_life"] < 1):
            raise DeviceError("The device reports an impossible Weibull. Generate its firmware again.")
        mechanisms.append(told | {"module_law_on_discrete": bool(told["module_law_on_discrete"] & 1)})
    return Scatter(_constants({"life_alarm_h": hello["life_alarm_h"]}), components, mechanisms)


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
