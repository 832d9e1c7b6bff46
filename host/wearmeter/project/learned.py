"""`model.json`: what training learned, and what it was asked to learn."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from wearmeter._base import write_atomically
from wearmeter._schema import Positive, Schema
from wearmeter.errors import InputError
from wearmeter.project.config import ComponentConfig, Config
from wearmeter.project.quantities import Heating, Source
from wearmeter.thermal._internal import JointLimit, ThermalNetwork
from wearmeter.thermal.regressors import Lag, Regressor

MODEL_VERSION = 2  # version 1 lacks only keys that have defaults
TEMPERATURE = "temperature"
JUNCTION = "junction"


class Candidate(Schema):
    """A line of the leaderboard."""

    family: str
    error: float  # validation RMSE, in the quantity's unit
    flash_bytes: int | None  # None for the yardstick, which cannot be deployed
    chosen: bool = False


class Fit(Schema):
    component: str
    quantity: str
    column: str
    family: str
    regressor: Regressor
    is_rise: bool = False
    lags: tuple[Lag, ...] = ()
    lags_base: bool = False
    network: ThermalNetwork | None = None
    error: float
    swing_ratio: Positive | None = None
    beats_constant: bool = True
    rows: int
    validation: str
    leaderboard: tuple[Candidate, ...] = ()
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_its_sink(self) -> Self:
        if self.network and self.network.sink and self.network.sink.lag >= len(self.lags):
            raise ValueError(f"its sink is lag {self.network.sink.lag}, which it does not have. Train again.")
        return self


class BenchInput(Schema):
    unit: str
    low: float
    high: float


class Learned(Schema):
    """A whole `model.json`."""

    format: Literal["wearmeter-model"] = "wearmeter-model"
    format_version: int = MODEL_VERSION
    simulated: bool = False
    settings_digest: str = ""  # of the settings that training read
    ambient: str | None = None
    settle_s: float = 0.0
    bench_digests: dict[str, str] = Field(default_factory=dict)  # of each file, by its path from the project
    inputs: dict[str, BenchInput]
    joint_limits: tuple[JointLimit, ...] = ()
    fits: tuple[Fit, ...]


@dataclass(frozen=True)
class Target:
    """A value that must be learned from a bench column."""

    component: str
    quantity: str
    source: Source
    unit: str | None

    @property
    def column(self) -> str:
        assert self.source.column is not None
        return self.source.column

    @property
    def label(self) -> str:
        return self.component if self.quantity == TEMPERATURE else f"{self.component} {self.quantity}"


def case_heating(name: str, component: ComponentConfig) -> Heating | None:
    """A component with an IR region learns the column that the region gives."""
    if component.temperature is None and component.region is not None:
        return Heating(column=name)
    return component.temperature


def sources(name: str, component: ComponentConfig) -> Iterator[tuple[str, Source | None, str | None]]:
    """Every value that a component may take from the operating point: its label, source and unit."""
    for label, heating in ((TEMPERATURE, case_heating(name, component)), (JUNCTION, component.junction)):
        if heating is not None:
            yield label, heating, "degC"
            yield f"{label}.rise_k", heating.rise_k, "deltaK"
            yield f"{label}.loss_w", heating.loss_w, "W"
    yield "voltage_ratio", component.voltage_ratio, None
    yield "current_ratio", component.current_ratio, None
    for law in component.wearout:
        for each in law._quantities():
            yield f"{law.name or law.model}.{each.key}", each.source, each.unit


def targets(config: Config) -> list[Target]:
    return [
        Target(name, label, source, unit)
        for name, component in config.components.items()
        for label, source, unit in sources(name, component)
        if source is not None and source.column is not None
    ]


def read_learned(path: Path) -> Learned:
    try:
        document: Any = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}). Restore it, or train again.") from error
    if not isinstance(document, dict) or document.get("format") != "wearmeter-model":
        raise InputError(f"{path}: is not a wearmeter model. Run `wearmeter train`.")
    version = document.get("format_version")
    if type(version) is not int or not 1 <= version <= MODEL_VERSION:
        raise InputError(
            f"{path}: has format version {version!r}, and this release reads 1 to {MODEL_VERSION}. "
            "Upgrade wearmeter, or train again."
        )
    return Learned.checked(document, str(path))


def write_learned(path: Path, learned: Learned) -> None:
    write_atomically(path, learned.model_dump_json(indent=1) + "\n")
