"""The tables and keys of `mission.toml`."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wearmeter._schema import Count, NonNegative, Number, Positive, Schema

MISSION_VERSION = 1
_MOST_ROWS = 5_000_000
_Whole = Annotated[int, Field(strict=True, ge=0)]


def _rising(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(points) < 2 or any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("needs two or more [x, y] points with rising x. Correct them.")
    return points


_Curve = Annotated[tuple[tuple[Number, Number], ...], AfterValidator(_rising)]


class Weather(Schema):
    """A file, or else a simulated northern climate. The swings are amplitudes."""

    file: str | None = None
    first_day: Count = 1
    mean_c: Annotated[Number, Field(ge=-80, le=150)] = 15.0
    yearly_k: Number = 10.0  # negative south of the equator
    daily_k: NonNegative = 5.0
    noise_k: NonNegative = 2.0


class Daily(Schema):
    load: tuple[Number, ...] = Field(min_length=1)  # evenly spaced from midnight
    noise: NonNegative = 0.0  # standard deviation, as a share of the load


class DoublyFed(Schema):
    min_rpm: Positive
    max_rpm: Positive
    synchronous_rpm: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_rpm > self.max_rpm:
            raise ValueError("min_rpm exceeds max_rpm. Swap them.")
        return self


class Wind(Schema):
    """The mean and shape are those of the simulated wind, when there is no weather file."""

    mean_m_per_s: Positive = 8.0
    shape: Annotated[Number, Field(ge=1, le=10)] = 2.0
    rated_w: Positive
    cut_in_m_per_s: NonNegative = 4.0
    rated_m_per_s: Positive = 12.0
    cut_out_m_per_s: Positive = 25.0
    curve: _Curve | None = None  # [m/s, share of rated_w], instead of the cube law
    doubly_fed: DoublyFed | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("the speeds must rise from cut-in to rated to cut-out. Correct them.")
        return self


class Drive(Schema):
    file: str | None = None
    column: str | None = None  # of the speed
    departures_h: tuple[Annotated[Number, Field(ge=0, lt=24)], ...] = Field((8.0, 17.0), min_length=1)
    trip_s: Annotated[Number, Field(ge=60, le=86400)] = 1800.0  # of a simulated trip
    speeds_km_per_h: tuple[Annotated[Positive, Field(le=300)], ...] = Field((30.0, 50.0, 70.0), min_length=1)
    mass_kg: Positive
    drag_area_m2: NonNegative = 0.65  # drag coefficient times frontal area
    rolling: NonNegative = 0.01
    regeneration: Annotated[Number, Field(ge=0, le=1)] = 0.6  # the motor's share of braking


Source = Literal[
    "t_amb",
    "load",
    "wind_m_per_s",
    "turbine_w",
    "stator_w",
    "rotor_w",
    "speed_m_per_s",
    "force_n",
    "wheel_w",
    "simulation",
]


class Column(Schema):
    """gain · curve(source) + offset + noise"""

    source: Source | None = Field(None, alias="from")
    curve: _Curve | None = None
    gain: Number = 1.0
    offset: Number = 0.0
    noise: NonNegative = 0.0  # standard deviation

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.source is None and (stray := {"curve", "gain"} & self.model_fields_set):
            raise ValueError(f"{min(stray)} goes with `from`. Add it.")
        return self


def _shorthand(value: Any) -> Any:
    if isinstance(value, str):
        return {"from": value}
    return {"offset": value} if isinstance(value, int | float) and not isinstance(value, bool) else value


Columns = dict[str, Annotated[Column, BeforeValidator(_shorthand)]]


class Recipe(Schema):
    """A whole `mission.toml`."""

    format_version: Count = MISSION_VERSION
    step_s: Annotated[Number, Field(ge=1e-3, le=86400)] = 3600.0
    days: Annotated[Positive, Field(le=36500)] = 365.0
    seed: _Whole = 0
    weather: Weather = Field(default_factory=Weather)
    daily: Daily | None = None
    wind: Wind | None = None
    drive: Drive | None = None
    columns: Columns
    cases: dict[str, Columns] = Field(default_factory=dict)  # each replaces some columns

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not 2 <= (rows := self.days * 86400 / self.step_s) <= _MOST_ROWS:
            raise ValueError(f"days and step_s make {rows:,.0f} rows. Keep to between 2 and {_MOST_ROWS:,}.")
        for name in self.cases:
            if not re.fullmatch(r"[a-z0-9_-]{1,40}", name):
                raise ValueError(f"the case {name!r} names a file. Use a to z, digits, - and _ only.")
        if self.drive and self.step_s > 10:
            raise ValueError("a drive cycle needs a step_s of 10 or less. Shorten it, and days with it.")
        return self
