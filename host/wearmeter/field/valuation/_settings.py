"""The `[value]` table, in `converter.toml` or in a file of its own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from wearmeter._base import PathLike
from wearmeter._schema import NonNegative, Schema
from wearmeter._toml import read_toml
from wearmeter.errors import InputError, did_you_mean
from wearmeter.field.valuation._reflow import Ageing, ReflowConfig, default_ageing, given_ageing
from wearmeter.project.config import Name

_Money = Annotated[NonNegative, Field(le=1e12)]
_Share = Annotated[NonNegative, Field(le=1)]
_Factor = Annotated[NonNegative, Field(le=1000)]
_Repairs = Annotated[tuple[_Money, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])]
_Removable = Annotated[_Share, BeforeValidator(lambda v: float(v) if isinstance(v, bool) else v)]


class Thresholds(Schema):
    keep_years: _Factor = 3.0  # for which it is wanted in service
    keep_risk: _Share = 0.1  # of wearing out within them
    keep_damage: _Share = 0.8
    reuse_years: _Factor = 5.0  # for which a part is wanted once soldered again
    reuse_risk: _Share = 0.1
    reuse_damage: _Share = 0.5
    repair_share: _Factor = 0.5  # of the converter's price, that a repair may cost
    blind_share: _Share = 0.05  # of running time, with an input clamped or a sensor failed


class ComponentValueConfig(Schema):
    price: _Money | None = None  # of one new piece
    repairs: _Repairs = ()
    removable: _Removable | None = None  # N_dis
    removal_cost: _Money = 0.0  # a piece
    market_factor: _Factor | None = None
    reflows: Annotated[int, Field(strict=True, ge=0, le=1000)] = 2  # one off, one on
    reflow: ReflowConfig | None = None


class ValueConfig(Schema):
    currency: Annotated[str, Field(max_length=12)] = ""
    note: Annotated[str, Field(max_length=300)] = ""  # where the prices come from
    price: _Money | None = None  # of a new converter
    repairs: _Repairs = ()
    market_factor: _Factor = 1.0
    thresholds: Thresholds = Field(default_factory=Thresholds)
    components: dict[Name, ComponentValueConfig] = Field(default_factory=dict)


class _Document(Schema):
    value: ValueConfig


_UNLISTED = ComponentValueConfig()


@dataclass(frozen=True)
class ValueSettings:
    """A checked `[value]` table with its reflow data fitted. The default has no prices."""

    config: ValueConfig = field(default_factory=ValueConfig)
    source: str = "The value settings"
    fitted: Mapping[str, Ageing] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def with_thresholds(self, **thresholds: float) -> "ValueSettings":
        changed = Thresholds.checked(self.config.thresholds.model_dump() | thresholds, "The thresholds")
        return replace(self, config=self.config.model_copy(update={"thresholds": changed}))

    def _check_names(self, names: Collection[str]) -> None:
        for name in self.config.components:
            if name not in names:
                raise InputError(
                    f"{self.source}: value.components.{name}: the converter has no such component. "
                    + did_you_mean(name, names)
                )

    def _of(self, name: str) -> ComponentValueConfig:
        return self.config.components.get(name, _UNLISTED)

    def _ageing(self, name: str, part: str) -> Ageing:
        return self.fitted.get(name) or default_ageing(part)


def load_value_settings(source: PathLike | Mapping[str, Any] | ValueSettings | None) -> ValueSettings:
    """From a project's folder, a TOML file with a `[value]` table or just its keys, or such a mapping."""
    if source is None or isinstance(source, ValueSettings):
        return source or ValueSettings()
    if isinstance(source, Mapping):
        label, folder, table = "The value settings", Path(), dict(source)
    else:
        path = Path(source) / "converter.toml" if Path(source).is_dir() else Path(source)
        if not path.is_file():
            raise InputError(f"{path}: not found. Give a project's folder, or a TOML file with [value].")
        label, folder, table = str(path), path.parent, read_toml(path)
        if "name" in table or set(table) == {"value"}:
            table = table.get("value", {})
    config, notes = _Document.checked({"value": table}, label).value, list[str]()
    fitted = {
        name: given_ageing(each.reflow, folder, notes)
        for name, each in config.components.items()
        if each.reflow
    }
    return ValueSettings(config, label, fitted, tuple(notes))
