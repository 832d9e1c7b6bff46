"""What the reference and the device both report. An endless time is `inf` here and `null` in JSON."""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

RANDOM_FAILURES = "random"  # the `limit` when MTBF − t ends before any wear-out does


@dataclass(frozen=True)
class MechanismResult:
    damage: float  # prior damage and unclosed half cycles included
    settled_damage: float  # without the unclosed half cycles: it never decreases
    prior_damage: float
    hours: float  # over which the damage beyond the prior arose
    rlt_h: float
    recent_rlt_h: float
    # From the reference only:
    outside_fit_share: float | None = None  # of the damage, from stresses outside the law's fitted range
    stress_point: dict[str, float] | None = None  # damage-weighted arguments of the law


@dataclass(frozen=True)
class ComponentResult:
    """One piece of a component."""

    part: str
    count: int
    hours: float
    fit: float
    mtbf_h: float
    rlt_h: float
    recent_rlt_h: float
    limit: str  # a mechanism's name, or RANDOM_FAILURES
    damage: float  # the worst mechanism's
    stress: dict[str, float]
    temperature_c: float  # of the case, at the last tick
    junction_c: float
    flags: tuple[str, ...] = ()
    early_closures: int = 0
    mechanisms: dict[str, MechanismResult] = field(default_factory=dict)


@dataclass(frozen=True)
class SystemResult:
    fit: float
    mtbf_h: float
    rlt_h: float
    recent_rlt_h: float
    limit: str | None  # the component that ends life first; None when the converter's own MTBF − t does
    off_h: float = 0.0
    out_of_range_h: float = 0.0
    sensor_failed_h: float = 0.0
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """A converter's state after `hours` calendar hours."""

    hours: float
    components: dict[str, ComponentResult]
    system: SystemResult


def to_json(value: Any) -> Any:
    """Dataclasses, arrays and paths as plain JSON values, with `None` for what is not finite."""
    if is_dataclass(value):
        shown = (each for each in fields(value) if each.metadata.get("json", True))
        return {each.name: to_json(getattr(value, each.name)) for each in shown}
    if hasattr(value, "model_dump"):
        return to_json(value.model_dump(mode="json", by_alias=True))
    if isinstance(value, dict):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return to_json(value.tolist())
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value
