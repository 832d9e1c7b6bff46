"""A round of replies as a reading."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from wearmeter.analysis._internal import with_logged_replacements, with_outlook
from wearmeter.device.protocol import LIMIT_RANDOM, Fields, Message, flag_names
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

_STRESSES = ("thermal", "solder", "case", "humidity")
Payloads = dict[tuple[int, int], bytes]  # by message and index


@dataclass(frozen=True)
class Scatter:
    """What a unit says of its Weibulls, as fields of each result. The first firmware says nothing."""

    life_alarm_h: float
    components: list[dict[str, Any]]
    mechanisms: list[dict[str, Any]]


def _constant(fields: Fields) -> float:
    """A constant of the project, without the rounding of its 32 bits."""
    return float(f"{fields.real():.9g}")


def ask_scatter(ask: Callable[[Message, int], Fields], identity: "Identity", hello: Fields) -> Scatter:
    components, mechanisms = [], []
    for index, info in enumerate(identity.components):
        fields = ask(Message.DESCRIBE_PIECES, index)
        needed, given = info.count - fields.unsigned(2), (_constant(fields), _constant(fields))
        weibull, pieces = (
            GivenWeibull(*given) if all(given) else None,
            fields._has_more and fields.unsigned(4),
        )
        components.append({"needed": needed, "weibull": weibull, "folded_pieces": pieces or None})
    for index in range(len(identity.mechanisms)):
        fields = ask(Message.DESCRIBE_SCATTER, index)
        shape, failed = _constant(fields), float(f"{-math.expm1(-fields.real()):.9g}")
        if not (0 < shape < math.inf and 0 < failed < 1):
            raise DeviceError("The device reports an impossible Weibull. Generate its firmware again.")
        told = {"error_factor": _constant(fields), "module_law_on_discrete": bool(fields.unsigned(1) & 1)}
        mechanisms.append(told | {"shape": shape, "failed_at_life": failed, "law": fields.text()})
    return Scatter(_constant(hello), components, mechanisms)


def _named(index: int, names: list[str]) -> str | None:
    return names[index] if index != LIMIT_RANDOM and index < len(names) else None


def _service(fields: Fields) -> tuple[int | None, int | None]:
    """How often, and the unit's hours at the last time."""
    count, hours = (fields.unsigned(4), fields.unsigned(4)) if fields._has_more else (None, None)
    return count, hours if count else None


def _coverage(fields: Fields) -> float:
    """Earlier firmware fills nothing in, and leaves that to the outlook."""
    return min(fields.real(), 1.0) if fields._has_more else 1.0


def decode(
    identity: "Identity", scatter: Scatter | None, payloads: Payloads, events: Callable[[], "list[Event]"]
) -> Reading:
    wear: dict[int, dict[str, MechanismResult]] = {}
    for index, (owner, name) in enumerate(identity.mechanisms):
        fields = Fields(payloads[Message.READ_MECHANISM, index][4:])
        hours, rlt_h, recent_h, damage, settled, prior = (fields.real() for _ in range(6))
        result = MechanismResult(damage, settled, prior, hours, rlt_h, recent_h)
        if scatter:
            result = replace(result, recent_per_h=fields.real(), stored_h=fields.hours())
            result = replace(result, coverage=_coverage(fields), **scatter.mechanisms[index])
        wear.setdefault(owner, {})[name] = result
    components = {}
    for index, info in enumerate(identity.components):
        fields = Fields(payloads[Message.READ_COMPONENT, index][1:])
        flags, limit = fields.unsigned(2), fields.unsigned(1)
        hours, rlt_h, recent_h, damage, fit, mtbf_h = (fields.real() for _ in range(6))
        components[info.name] = ComponentResult(
            part=info.part,
            count=info.count,
            hours=hours,
            fit=fit,
            mtbf_h=mtbf_h,
            rlt_h=rlt_h,
            recent_rlt_h=recent_h,
            limit=_named(limit, [name for _, name in identity.mechanisms]) or RANDOM_FAILURES,
            damage=damage,
            stress={name: fields.real() for name in _STRESSES},
            temperature_c=fields.celsius(),
            junction_c=fields.celsius(),
            flags=flag_names(flags),
            early_closures=fields.unsigned(2),
            mechanisms=wear.get(index, {}),
        )
        if scatter:
            risk = min(fields.real(), 1.0)
            count, at_h = _service(fields)
            components[info.name] = replace(
                components[info.name],
                alarm_risk=risk,
                replacements=count,
                replaced_at_h=at_h,
                coverage=_coverage(fields),
                **scatter.components[index],
            )
    fields = Fields(payloads[Message.READ_SYSTEM, 0][1:])
    flags, limit = fields.unsigned(2), fields.unsigned(1)
    _, rlt_h, recent_h, _, fit, mtbf_h = (fields.real() for _ in range(6))
    hours, off_h, clamped_h, failed_h = (fields.hours() for _ in range(4))
    first = _named(limit, list(components))
    system = SystemResult(fit, mtbf_h, rlt_h, recent_h, first, off_h, clamped_h, failed_h, flag_names(flags))
    if scatter:
        fields.octets(8)  # the counters
        stored_h, risk = fields.hours(), min(fields.real(), 1.0)
        system = replace(
            system, longest_stored_h=stored_h, life_alarm_h=scatter.life_alarm_h, alarm_risk=risk
        )
        count, at_h = _service(fields)
        system = replace(system, restores=count, restored_at_h=at_h, coverage=_coverage(fields))
    reading = Reading(hours, components, system)
    if any(each.replacements is None and each.hours < hours * (1 - 1e-6) for each in components.values()):
        reading = with_logged_replacements(reading, events())
    return with_outlook(reading)
