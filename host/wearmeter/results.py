"""What the reference and the device both report. An endless time is `inf` here and `null` in JSON."""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

RANDOM_FAILURES = "random"  # the `limit` when MTBF − t ends before any wear-out does
_FOLD = "folded parts"  # the `part` of small parts that the chip keeps as one


class _Reported(NamedTuple):
    """Makes a figure part of the chip's reading, its reply, its registers and the passport.

    It goes after the class's other such fields. Earlier firmware and passports give its default.
    """

    meaning: str
    default: float
    since: str
    register: int | None = None  # in the converter's and a component's block
    most: float = 1e30
    only_if: str = ""  # a macro of the model, without which the firmware leaves it out

    def field(self) -> Any:
        return field(default=self.default, metadata={"reported": self})


_COVERAGE = _Reported(
    "The observed share of its age, or the least of what it holds. The other figures fill in the rest.",
    default=1.0,
    since="0.3.0",
    register=36,
    most=1.0,
)
_LAW_ERROR = _Reported(
    "A mechanism's: the standard deviation of ln(life) that all of its pieces share.",
    default=0.0,
    since="0.3.0",
    most=10.0,
    only_if="WM_HAS_LAW_ERROR",
)
_EXTRAPOLATION = _LAW_ERROR._replace(
    meaning="How far from its law's tests its damage arose, in the same measure. It is part of law_error."
)


@dataclass(frozen=True)
class Outlook:
    """What lies ahead of all of a component's pieces, or of the converter, given that they work now."""

    b10_h: float  # further hours until the chance of wear-out reaches 10 %
    b50_h: float
    b90_h: float
    wearout_risk: dict[str, float]  # that chance within "1", "3", "5" and "10" years
    random_risk_per_year: float
    range_h: tuple[float, float]  # B10 if hotter by the temperature error, and B90 if cooler
    limit: str | None  # the mechanism, or the converter's component, that adds most to the chance at B10
    complete: bool = True  # false for a best case, and where wear was filled in
    caveats: tuple[str, ...] = ()
    coverage: float = 1.0  # the least of its mechanisms'
    best_case: bool = False  # history was lost, or a part that wears has no law
    law_error: float = 0.0  # of the mechanism that limits it; with 0, it holds only if the laws are right
    unmeasured_h: tuple[float, float, float] | None = None  # B10, B50 and B90 had nothing been measured


@dataclass(frozen=True)
class GivenWeibull:
    """A component's own `weibull`, whose damage is its age over B10."""

    b10_h: float
    shape: float


@dataclass(frozen=True)
class Measurement:
    hours: float  # the part's age
    value: float
    damage: float  # of the indicator's mechanism, at that age


@dataclass(frozen=True)
class IndicatorResult:
    """Something measurable that drifts as a mechanism wears: its path, and what was measured."""

    limit: float  # it is spent at this many times its new value
    new: float | None
    unit: str
    exponent: float
    spread: float
    wander: float
    noise: float
    alarm: float  # the drift that raises `indicator-alarm`
    only_shortens: bool  # it may stay flat until late, so a good value promises nothing
    is_fitted: bool  # or else its path is assumed
    measurements: tuple[Measurement, ...] = ()  # oldest first
    drift: float | None = None  # of the latest: 0 is new, and 1 is at its limit


@dataclass(frozen=True)
class MechanismResult:
    damage: float  # prior damage, unclosed half cycles and what was filled in included
    settled_damage: float  # without those two: it never decreases
    prior_damage: float
    hours: float  # its age, over which the damage beyond the prior arose
    rlt_h: float
    recent_rlt_h: float
    # From the reference only:
    outside_fit_share: float | None = None  # of the damage, from stresses outside the law's fitted range
    stress_point: dict[str, float] | None = None  # damage-weighted arguments of the law
    # None from a unit that does not report them:
    stored_h: float | None = None  # of `hours`, in storage
    recent_per_h: float | None = None  # damage an hour, lately
    law: str | None = None
    shape: float | None = None
    failed_at_life: float | None = None
    error_factor: float | None = None  # on the damage, if hotter by the temperature error
    module_law_on_discrete: bool | None = None
    coverage: float = _COVERAGE.field()
    repeat_factor: float = 1.0  # what a further period of a profile adds, over what the first did
    law_error: float = _LAW_ERROR.field()
    extrapolation: float = _EXTRAPOLATION.field()
    life_factor: float = 1.0  # from returns: it lasts this many times its law's life
    indicators: dict[str, IndicatorResult] = field(default_factory=dict)


@dataclass(frozen=True)
class ComponentResult:
    """One piece of a component."""

    part: str
    count: int
    hours: float
    fit: float
    mtbf_h: float
    rlt_h: float  # the paper's nominal figure; decide by `outlook`
    recent_rlt_h: float
    limit: str  # a mechanism's name, or RANDOM_FAILURES
    damage: float  # the worst mechanism's, or that of its `weibull`
    stress: dict[str, float]
    temperature_c: float  # of the case, at the last tick
    junction_c: float
    flags: tuple[str, ...] = ()
    early_closures: int = 0
    mechanisms: dict[str, MechanismResult] = field(default_factory=dict)
    needed: int | None = None  # of `count`; None for all
    weibull: GivenWeibull | None = None
    # Of all pieces:
    alarm_risk: float | None = None  # the chance of wear-out within `life_alarm_h`, at the worse rate
    outlook: Outlook | None = None  # at the lifetime's rate
    recent_outlook: Outlook | None = None
    # From a unit that counts them:
    replacements: int | None = None
    replaced_at_h: int | None = None  # the unit's hours at the last one
    coverage: float = _COVERAGE.field()
    folded_pieces: int | None = None  # in a fold, if the unit tells
    fit_factor: float = 1.0  # from returns; `fit` includes it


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
    longest_stored_h: float | None = None  # None from a unit that cannot tell storage from stops
    life_alarm_h: float | None = None
    alarm_risk: float | None = None
    outlook: Outlook | None = None
    recent_outlook: Outlook | None = None
    # From a unit that counts them. A restored reading still equals its source's.
    restores: int | None = field(default=None, compare=False)
    restored_at_h: int | None = field(default=None, compare=False)
    coverage: float = _COVERAGE.field()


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
