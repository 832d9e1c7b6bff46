"""A unit's passport: its identity and wear as a versioned JSON record. An endless time is `null`."""

import hashlib
import json
import math
import re
from collections.abc import Callable
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, cast

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)

from wearmeter._base import PathLike, write_atomically
from wearmeter._interface import reported
from wearmeter._schema import explain
from wearmeter.analysis._internal import Service, with_logged_replacements, with_outlook
from wearmeter.display import duration
from wearmeter.errors import InputError
from wearmeter.field._evidence import unit_state
from wearmeter.field._service import record_cautions
from wearmeter.project import Model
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

__all__ = ["PASSPORT_VERSION", "Passport", "cautions", "load_passport", "passport_schema", "save_passport"]

PASSPORT_VERSION = 1
_LARGEST_BYTES = 4 << 20
_ENDLESS = ("mtbf_h", "rlt_h", "recent_rlt_h")

_Amount = Annotated[float, Field(strict=True, ge=0, le=1e30)]
_Hours = Annotated[float, Field(strict=True, ge=0, le=1e10, description="Calendar hours.")]
_Life = Annotated[
    Annotated[float, Field(strict=True, ge=0)] | None, Field(description="Hours; null: endless.")
]
_Celsius = Annotated[float, Field(strict=True, description="°C at the last tick.")]
_Positive = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]
_Factor = Annotated[float, Field(strict=True, ge=1e-10, le=1e10)]
_Chance = Annotated[float, Field(strict=True, ge=0, le=1)]
_Whole = Annotated[int, Field(ge=0, le=2**32 - 1)]  # not strict: to JSON Schema, 2.0 is an integer
_Switch = Annotated[bool, Field(strict=True)]


class _Record(BaseModel):
    # Unknown keys are ignored, so that a later release can add some within a version.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    def _fields(self, **changed: Any) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if not key.endswith("outlook")}
        return kept | {key: math.inf for key in _ENDLESS if kept.get(key, 0) is None} | changed


_Kind = TypeVar("_Kind", bound=type[_Record])


def _with_reported(result: type) -> Callable[[_Kind], _Kind]:
    """Gives a record the fields that its result declares as reported."""

    def extended(record: _Kind) -> _Kind:
        added: dict[str, Any] = {
            name: (float, Field(each.default, strict=True, ge=0, le=each.most, description=each.meaning))
            for name, each in reported(result)
        }
        added |= {"__doc__": record.__doc__, "__module__": __name__}
        return cast(_Kind, create_model(record.__name__, __base__=record, **added))

    return extended


class OutlookRecord(_Record):
    """For readers of the file. wearmeter works it out again from the other figures."""

    b10_h: _Life
    b50_h: _Life
    b90_h: _Life
    wearout_risk: dict[str, _Chance] = Field(description="The chance of wear-out within so many years.")
    random_risk_per_year: _Chance
    range_h: tuple[_Life, _Life] = Field(description="B10 to B90, widened by the temperature error.")
    limit: str | None
    complete: _Switch = Field(description="False for a best case, and where wear was filled in.")
    caveats: tuple[str, ...]
    coverage: _Chance = 1.0
    best_case: _Switch | None = Field(None, description="A law or some history is missing.")
    law_error: _Amount = Field(
        0.0, description="Of what limits it. With 0, it holds only if the laws are right."
    )
    unmeasured_h: tuple[_Life, _Life, _Life] | None = Field(
        None, description="B10, B50 and B90 by the laws alone."
    )


class WeibullRecord(_Record):
    """A component's own Weibull, in its age."""

    b10_h: _Positive
    shape: _Positive


class MeasurementRecord(_Record):
    """A value, at the part's age and its mechanism's damage."""

    hours: _Hours
    value: _Positive
    damage: _Amount


class IndicatorRecord(_Record):
    """Something measurable that drifts with wear: its path, and the unit's first and latest values."""

    limit: Annotated[_Positive, Field(le=100)] = Field(
        description="It is spent at this many times its new value."
    )
    new: _Positive | None
    unit: str
    exponent: Annotated[_Positive, Field(le=21)]
    spread: Annotated[_Amount, Field(le=2)]
    wander: Annotated[_Amount, Field(le=3)]
    noise: Annotated[float, Field(strict=True, ge=1e-4, le=3)]
    alarm: _Amount = Field(description="The drift that raises indicator-alarm.")
    only_shortens: _Switch
    is_fitted: _Switch
    measurements: tuple[MeasurementRecord, ...]
    drift: Annotated[float, Field(strict=True)] | None = Field(
        None, description="0 is new, and 1 at its limit."
    )

    def _result(self) -> IndicatorResult:
        taken = sorted((Measurement(**each._fields()) for each in self.measurements), key=lambda e: e.hours)
        return IndicatorResult(**self._fields(measurements=tuple(taken)))


@_with_reported(MechanismResult)
class MechanismRecord(_Record):
    """One wear-out mechanism. Damage is a share of life: 1 is worn out."""

    damage: _Amount
    settled_damage: _Amount = Field(description="Without unclosed half cycles or fill; it never decreases.")
    prior_damage: _Amount = Field(description="What the part had when it was fitted.")
    hours: _Hours
    rlt_h: _Life
    recent_rlt_h: _Life
    stored_h: _Hours | None = None
    recent_per_h: _Amount | None = Field(None, description="Damage an hour, lately.")
    law: str | None = Field(None, description="Null if the unit did not say; the shape is then a default.")
    shape: _Positive | None = None
    failed_at_life: Annotated[_Positive, Field(lt=1)] | None = None
    error_factor: Annotated[float, Field(strict=True, ge=1, le=1e6)] | None = None
    module_law_on_discrete: _Switch | None = None
    repeat_factor: _Amount = Field(1.0, description="On its rate, where an emulator's profile repeats.")
    life_factor: _Factor = Field(1.0, description="From returns: it lasts this many times its law's life.")
    indicators: dict[str, IndicatorRecord] = Field(default_factory=dict)

    def _result(self) -> MechanismResult:
        return MechanismResult(
            **self._fields(indicators={n: e._result() for n, e in self.indicators.items()})
        )


@_with_reported(ComponentResult)
class ComponentRecord(_Record):
    """One piece of a component."""

    part: str
    count: Annotated[int, Field(ge=1, le=65535)]
    hours: _Hours
    fit: _Amount = Field(description="Random failures per 1e9 hours.")
    mtbf_h: _Life
    rlt_h: _Life
    recent_rlt_h: _Life
    limit: str = Field(description="The mechanism that ends life first, or 'random'.")
    damage: _Amount
    stress: dict[str, _Amount] = Field(description="The mean FIDES stresses.")
    temperature_c: _Celsius
    junction_c: _Celsius
    flags: tuple[str, ...]
    early_closures: _Whole
    mechanisms: dict[str, MechanismRecord]
    needed: Annotated[int, Field(ge=1, le=65535)] | None = None
    weibull: WeibullRecord | None = None
    alarm_risk: _Chance | None = Field(None, description="Of wear-out within life_alarm_h, by the unit.")
    outlook: OutlookRecord | None = None
    recent_outlook: OutlookRecord | None = None
    replacements: _Whole | None = Field(None, description="Null if the unit does not count them.")
    replaced_at_h: _Whole | None = Field(None, description="The unit's hours at the last replacement.")
    folded_pieces: _Whole | None = Field(None, description="In a fold of small parts, if the unit tells.")
    fit_factor: _Factor = Field(1.0, description="From returns. The fit includes it.")


@_with_reported(SystemResult)
class SystemRecord(_Record):
    """The whole converter."""

    fit: _Amount
    mtbf_h: _Life
    rlt_h: _Life
    recent_rlt_h: _Life
    limit: str | None = Field(description="The component that ends life first; null: random failures.")
    off_h: _Hours
    out_of_range_h: _Hours
    sensor_failed_h: _Hours
    flags: tuple[str, ...]
    longest_stored_h: _Hours | None = None
    life_alarm_h: _Amount | None = None
    alarm_risk: _Chance | None = Field(None, description="Of wear-out within life_alarm_h, by the unit.")
    outlook: OutlookRecord | None = None
    recent_outlook: OutlookRecord | None = None
    restores: _Whole | None = Field(None, description="Of a backup. Null if the unit does not count them.")
    restored_at_h: _Whole | None = Field(None, description="The unit's hours at the last restore.")


class EventRecord(_Record):
    """A service event, at the unit's age in hours."""

    kind: str
    hours: _Whole
    subject: str | None


class Passport(_Record):
    """What a converter knew of itself when it was read."""

    format: Literal["wearmeter-passport"]
    format_version: Literal[1]
    read_at: AwareDatetime
    name: str
    serial: str = Field(description="Empty if none was set.")
    model_hash: Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
    tick_s: _Amount
    emulated: _Switch = Field(description="Read from an emulator that played a profile.")
    test_build: _Switch = Field(description="Its wear comes from injected samples.")
    simulated_model: _Switch = Field(description="Its temperature models were learned from simulated data.")
    history_lost: _Switch = Field(description="The record starts after an unknown amount of service.")
    hours: _Hours
    system: SystemRecord
    components: Annotated[dict[str, ComponentRecord], Field(min_length=1)]
    clamped_inputs: tuple[str, ...] = Field(description="Inputs that have ever left their range.")
    failed_inputs: tuple[str, ...] = Field(description="Inputs whose sensor had failed at the last tick.")
    event_count: _Whole = Field(description="All that were ever logged; `events` has the latest.")
    events: tuple[EventRecord, ...]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.history_lost != ("history-lost" in self.system.flags):
            raise ValueError("history_lost disagrees with system.flags. Read the unit again.")
        if self.system.limit is not None and self.system.limit not in self.components:
            raise ValueError("system.limit names no component. Read the unit again.")
        for name, each in self.components.items():
            if each.limit != RANDOM_FAILURES and each.limit not in each.mechanisms:
                raise ValueError(f"components.{name}.limit names no mechanism. Read the unit again.")
            if any(e.limit == 1 for wear in each.mechanisms.values() for e in wear.indicators.values()):
                raise ValueError(
                    f"components.{name} has an indicator with a limit of 1. Read the unit again."
                )
        return self

    def reading(self) -> Reading:
        """The figures in the shape that `predict` gives."""
        return self._reading()

    def _reading(self, model: Model | None = None, service: Service | None = None) -> Reading:
        return with_outlook(unit_state(self, model, service or Service()))

    def _recorded(self) -> Reading:
        components = {}
        for name, each in self.components.items():
            wear = {label: record._result() for label, record in each.mechanisms.items()}
            weibull = each.weibull and GivenWeibull(**each.weibull._fields())
            components[name] = ComponentResult(**each._fields(mechanisms=wear, weibull=weibull))
        reading = Reading(self.hours, components, SystemResult(**self.system._fields()))
        return with_logged_replacements(reading, self.events)

    def cautions(self) -> tuple[str, ...]:
        """What to know before believing it."""
        found = cautions(self.emulated, self.test_build, self.simulated_model, self.history_lost)
        if not self.history_lost and any(event.kind == "history-lost" for event in self.events):
            found += ("RESTORED HISTORY: the record was once lost. Wear since its backup is missing.",)
        return found + record_cautions(self.system)


def cautions(emulated: bool, test_build: bool, simulated_model: bool, history_lost: bool) -> tuple[str, ...]:
    """The labels of a reading that is not a real unit's whole life, each as `LABEL: why`."""
    raised = {
        "HISTORY LOST: the unit's record was lost, so it is older and more worn than shown.": history_lost,
        "SIMULATED: an emulated converter playing a profile, not a real unit.": emulated,
        "TEST BUILD: its wear comes from injected samples, not from service.": test_build and not emulated,
        "SIMULATED BENCH: its temperature models were learned from simulated data.": simulated_model,
    }
    return tuple(text for text, is_raised in raised.items() if is_raised)


def passport_schema() -> dict[str, Any]:
    """The published JSON Schema of the current version."""
    path = Path(__file__).with_name("schemas") / f"passport-{PASSPORT_VERSION}.schema.json"
    schema: dict[str, Any] = json.loads(path.read_bytes())
    return schema


def load_passport(path: PathLike) -> Passport:
    """Read and validate a passport's file."""
    remedy = "Give a file that `wearmeter passport` wrote."
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {remedy}") from error
    if len(content) > _LARGEST_BYTES:
        raise InputError(f"{path}: is over {_LARGEST_BYTES >> 20} MB, which no passport is. {remedy}")
    try:
        document = json.loads(content)  # bytes, so that a byte-order mark and UTF-16 are understood
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line}: the encoding is not UTF-8. Save it as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}). {remedy}") from error
    if not isinstance(document, dict) or document.get("format") != "wearmeter-passport":
        raise InputError(f"{path}: is not a wearmeter passport. {remedy}")
    version = document.get("format_version")
    if version != PASSPORT_VERSION:
        raise InputError(
            f"{path}: has format version {version!r:.20}, and this release reads {PASSPORT_VERSION}. "
            "Upgrade wearmeter, or read the unit again."
        )
    try:
        if not content.isascii() or b"\\" in content or b"\0" in content:  # else it has no lone surrogate
            json.dumps(document, ensure_ascii=False).encode()
        return Passport.model_validate(document)
    except UnicodeEncodeError as error:
        raise InputError(f"{path}: has an escape that is no character. {remedy}") from error
    except ValidationError as error:
        raise explain(error, str(path), document) from error


def _file_name(passport: Passport) -> str:
    unit = passport.serial or f"{passport.read_at.astimezone(UTC):%Y%m%dT%H%M%SZ}"
    stem = f"{passport.name}-{unit}"
    safe = re.sub("[^A-Za-z0-9_-]+", "_", stem)[:80]
    # The digest keeps apart two serial numbers that differ only in what was replaced.
    digest = "" if safe == stem else "-" + hashlib.sha256(stem.encode()).hexdigest()[:6]
    return f"passport-{safe}{digest}.json"


def _why_not_replace(path: Path, new: Passport) -> str | None:
    try:
        old = load_passport(path)
    except InputError:
        return "is not a passport that this release reads"
    if (old.name, old.serial, old.test_build) != (new.name, new.serial, new.test_build):
        return f"is the passport of another unit ({old.name!r}, serial {old.serial!r})"
    if not new.serial:
        return "may be another unit's, since neither has a serial number"
    if old.hours > new.hours or (new.history_lost and not old.history_lost):
        return f"holds history that the unit no longer has ({duration(old.hours)})"
    return None


def save_passport(passport: Passport, path: PathLike = ".", *, force: bool = False) -> Path:
    """Write to a `.json` file, or into a folder under the unit's name. Returns the file.

    Without `force`, only an earlier passport of the same unit is replaced.
    """
    target = Path(path)
    if target.is_dir() or not (target.suffix or target.exists()):
        target /= _file_name(passport)
    if target.exists() and not force and (cause := _why_not_replace(target, passport)):
        raise InputError(f"{target}: exists, and {cause}. Choose another name (--out), or pass --force.")
    write_atomically(target, json.dumps(passport.model_dump(mode="json"), indent=1) + "\n")
    return target
