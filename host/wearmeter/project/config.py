"""The tables and keys of `converter.toml`."""

import unicodedata
from collections import Counter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from wearmeter._schema import Count, NonNegative, Number, Positive, Schema
from wearmeter.project._indicators import _IndicatorConfig
from wearmeter.project.laws import Law
from wearmeter.project.quantities import Family, Heating, Quantity

CONFIG_VERSION = 1
_MOST_ON_CHIP = 128
Cycling = Literal["rainflow", "eq19", "eq19-printed"]


def _short_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name)
    if not name.strip() or "\0" in name or len(name.encode()) > 40:
        raise ValueError(f"the name {name!r} must take 1 to 40 bytes of UTF-8. Change it.")
    return name


def _increasing(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError(f"must be [low, high], but is {list(span)}. Put the lower end first.")
    return span


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


Name = Annotated[str, AfterValidator(_short_name)]
Range = Annotated[tuple[Number, Number], AfterValidator(_increasing)]
Paths = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Share = Annotated[Number, Field(gt=0, le=1)]


class Adc(Schema):
    """value = per_count · (counts − zero) + offset"""

    per_count: Number
    zero: Annotated[int, Field(strict=True, ge=-32768, le=65535)] = 0
    offset: Number = 0.0


class InputConfig(Schema):
    unit: Annotated[str, Field(max_length=12)] = ""
    column: str | None = None
    role: Literal["ambient"] | None = None
    range: Range | None = None
    valid: Range | None = None  # beyond it, the sensor has failed
    adc: Adc | None = None
    average: Literal["mean", "rms", "signed-rms"] | None = None


class Reading(Schema):
    """Settings that settle an ambiguous table."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    header_row: Count | None = None
    time: str | None = None
    time_unit: str | None = None
    where: str | None = None
    units: str | None = None
    pivot: str | None = None


class Join(Reading):
    file: str
    tolerance_s: Positive | None = None


class BenchConfig(Reading):
    files: Paths = ()
    transient: bool = False
    group: str | None = None  # a column whose values are held out together
    join: Annotated[tuple[Join, ...], BeforeValidator(_listed)] = ()
    simulated: bool = False
    images: Paths = ()  # manifests
    image_column: str = "image"
    reference_image: str | None = None
    align: bool = True
    frames: dict[str, Any] = {}  # the fields of `io.FrameOptions`


class ProfileConfig(Reading):
    on: str | None = None  # a column that is 0 while the converter is off


class TrainingConfig(Schema):
    families: tuple[Family, ...] | None = Field(None, min_length=1)
    flash: Count = 1024  # bytes for one regressor
    error_k: Positive | None = None  # any model this good will do, and none worse
    seed: Annotated[int, Field(strict=True, ge=0)] = 0


class FidesConfig(Schema):
    cycling: Cycling = "rainflow"
    gate_k: Annotated[NonNegative, Field(le=100)] = 1.0
    application: Positive = 3.2
    ruggedizing: Positive = 1.7
    process: Positive = 4.0
    grms: NonNegative = 0.01
    rh: Annotated[NonNegative, Field(le=100)] = 50.0
    t_amb: Annotated[Number, Field(ge=-100, le=400)] | None = None  # where no input is the ambient
    pollution: Annotated[NonNegative, Field(le=16)] = 0.0  # in a sealed enclosure


def _erased(value: Any) -> Any:
    if value is False or value == "none":
        return "none"
    if type(value) is not int or value not in (0x00, 0xFF):
        raise ValueError(f'must be 0xFF, 0x00, or "none" for FRAM and EEPROM, but is {value!r}. Correct it.')
    return value


class FlashConfig(Schema):
    """The memory that holds the record. Sizes are in bytes."""

    page_size: Count
    pages: Annotated[Count, Field(ge=2, le=65535)]
    write_size: Count = 8
    erased: Annotated[int | Literal["none"], BeforeValidator(_erased)] = 0xFF
    endurance: Annotated[Number, Field(ge=1)] = 10_000.0  # erases of a page; without them, writes of a cell

    @property
    def _unit(self) -> int:
        """What the library writes at once."""
        return max(self.write_size, 8)

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if self.write_size not in (1, 2, 4, 8, 16, 32):
            raise ValueError(f"write_size is {self.write_size}. Give 1, 2, 4, 8, 16 or 32 bytes.")
        if self.page_size % self._unit:
            raise ValueError(
                f"page_size ({self.page_size}) must be a multiple of {self._unit} bytes. Correct it."
            )
        if self.page_size * self.pages > 2**24:
            raise ValueError("every boot reads all the pages, so they may take 16 MB at most. Give fewer.")
        return self


class _CubeFamily(NamedTuple):
    sector_size: int  # the least of any of its parts that the adapter takes
    least_write_size: int
    usual: dict[str, int]


_CUBE_FAMILIES = {
    # With one bank, a G4 reads 16 bytes at once, and a torn half would spoil the other.
    "g4": _CubeFamily(2048, 8, {"page_size": 4096, "pages": 16, "write_size": 16}),
    "f4": _CubeFamily(131072, 1, {"page_size": 131072, "pages": 3, "write_size": 4}),
    "h7": _CubeFamily(8192, 16, {"page_size": 131072, "pages": 3, "write_size": 32}),
}


class DeviceConfig(Schema):
    rainflow_depth: Annotated[int, Field(strict=True, ge=4, le=128)] = 16
    cooling_s: Positive = 600.0  # time constant of the cool-down while off
    recent_h: Annotated[Number, Field(ge=1e-3, le=1e6)] = 720.0
    damage_alarm: Positive = 0.8
    life_alarm_h: NonNegative = 8760.0
    life_alarm_risk: Share = 0.1  # of wear-out within that time
    save_interval_h: Annotated[Number, Field(ge=1e-3, le=1000)] = 6.0
    design_life_years: Positive = 20.0
    boots_per_day: NonNegative = 1.0
    assumed_off_s: Annotated[NonNegative, Field(le=1e9)] | None = None  # without a clock or a sensor
    flash: FlashConfig | None = None
    modbus_address: Annotated[Count, Field(le=247)] | None = None
    stm32cube: Literal["g4", "f4", "h7"] | None = None

    @property
    def _memory(self) -> FlashConfig | None:
        if self.flash is None and self.stm32cube:
            return FlashConfig.model_validate(_CUBE_FAMILIES[self.stm32cube].usual)
        return self.flash

    @model_validator(mode="after")
    def _suits_the_chip(self) -> Self:
        if self.flash and self.stm32cube:
            flash, family = self.flash, _CUBE_FAMILIES[self.stm32cube]
            is_whole = flash.page_size % family.sector_size == 0
            is_whole &= self.stm32cube != "f4" or flash.page_size == family.sector_size
            if not is_whole or flash.write_size < family.least_write_size or flash.erased != 0xFF:
                usual = ", ".join(f"{key} = {value}" for key, value in family.usual.items())
                raise ValueError(
                    f"`flash` is not the flash of an STM32{self.stm32cube.upper()}. Start from {usual}."
                )
        return self

    @property
    def _off_s(self) -> int:
        """Unless told, off for two thirds of the day."""
        return round(57600 / max(self.boots_per_day, 1) if self.assumed_off_s is None else self.assumed_off_s)


class RegionConfig(Schema):
    box: tuple[Number, Number, Number, Number] | None = None
    polygon: tuple[tuple[Number, Number], ...] | None = None
    statistic: str = "max"
    emissivity: Share | None = None
    reflected_c: Number | None = None


class CoolingCheck(Schema):
    """A real sensor beside the estimate."""

    input: str
    limit_k: Annotated[Positive, Field(le=200)] = 10.0
    lasting_s: Positive = 3600.0


class WeibullConfig(Schema):
    b10_years: Positive
    shape: Positive


class ComponentConfig(Schema):
    part: Name
    package: str | None = None
    pins: Count | None = None
    dies: Count = 1
    material: Literal["si", "sic", "gan"] = "si"
    count: Annotated[Count, Field(le=65535)] = 1
    needed: Count | None = None  # how many of `count` must work
    placement: Positive | None = None
    constants: dict[str, float | bool] = {}
    layers: Count | None = None
    connections: Count | None = None
    routing_class: Positive = Field(1.0, alias="class")
    technology: Positive = 0.25
    contacts: Count | None = None
    mount: str | None = None
    references: str | None = None  # on the schematic
    track: Annotated[bool, Field(strict=True)] | None = None  # singly, on the chip
    voltage_ratio: Quantity | None = None
    current_ratio: Quantity | None = None  # a fuse's, in its place
    rated_temperature: Annotated[Number, Field(ge=0, le=400)] | None = None
    temperature: Heating | None = None
    junction: Heating | None = None
    region: RegionConfig | None = None
    check: CoolingCheck | None = None
    wearout: Annotated[tuple[Law, ...], BeforeValidator(_listed), Field(max_length=4)] = ()
    weibull: WeibullConfig | None = None
    indicators: Annotated[dict[Name, _IndicatorConfig], Field(max_length=4)] = {}

    @property
    def _why_tracked(self) -> str | None:
        """What of it needs sums of its own."""
        keys = [f"`{key}`" for key in ("wearout", "weibull", "check", "needed") if getattr(self, key)]
        return "a board" if self.part == "board" else keys[0] if keys else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.track is False and self._why_tracked:
            raise ValueError(f"{self._why_tracked} must be tracked singly. Set track = true.")
        if self.voltage_ratio and self.current_ratio:
            raise ValueError("give voltage_ratio or current_ratio, not both.")
        if self.junction and self.junction.of:
            raise ValueError("`of` goes with `temperature`. Give the junction a rise_k.")
        if self.needed is not None and self.needed > self.count:
            raise ValueError(f"needed ({self.needed}) exceeds count ({self.count}). Lower it.")
        owners = {
            "board": ("layers", "connections", "routing_class", "technology"),
            "connector": ("contacts", "mount"),
        }
        for part, keys in owners.items():
            for key in keys:
                if self.part == part and getattr(self, key) is None:
                    raise ValueError(f"a {part} needs `{key}`. Add it.")
                if self.part != part and key in self.model_fields_set:
                    raise ValueError(
                        f'`{key.removeprefix("routing_")}` goes with part = "{part}". Remove it.'
                    )
        return self


class _DeratingConfig(Schema):
    voltage_margin: Annotated[NonNegative, Field(lt=1)] = 0.2  # the share of the rating to leave unused
    temperature_margin_k: NonNegative = 20.0


class Config(Schema):
    """A whole `converter.toml`."""

    format_version: Count = CONFIG_VERSION
    name: Name
    include: str | None = None  # a file of further components
    tick_s: Annotated[Number, Field(ge=1e-3, le=86400)] = 1.0
    settle_s: Annotated[NonNegative, Field(le=86400)] | None = None
    inputs: Annotated[dict[Name, InputConfig], Field(max_length=16)] = {}
    bench: BenchConfig = Field(default_factory=BenchConfig)
    simulation: dict[str, Any] | None = None  # validated by `simulation.converters`
    training: TrainingConfig = Field(default_factory=TrainingConfig)
    profile: ProfileConfig = Field(default_factory=ProfileConfig)
    fides: FidesConfig = Field(default_factory=FidesConfig)
    device: DeviceConfig = Field(default_factory=DeviceConfig)
    derating: _DeratingConfig = Field(default_factory=_DeratingConfig)
    value: dict[str, Any] = {}  # validated by `field.valuation`
    parts: dict[str, dict[str, float | bool]] = {}
    components: Annotated[dict[Name, ComponentConfig], Field(min_length=1, max_length=2000)]

    def _folds(self, name: str) -> bool:
        """Unless told, only a project that the chip could not otherwise hold has parts folded."""
        component, priced = self.components[name], self.value.get("components")
        if component.track is not None:
            return not component.track
        is_priced = isinstance(priced, dict) and name in priced
        return len(self.components) > _MOST_ON_CHIP and not (component._why_tracked or is_priced)

    @field_validator("inputs", "components", mode="before")
    @classmethod
    def _distinct(cls, table: Any) -> Any:
        names = Counter(
            unicodedata.normalize("NFC", name) for name in (table if isinstance(table, dict) else ())
        )
        for name in names:
            # Results show a junction under its component's name and that word.
            if names[name] > 1 or f"{name} junction" in names:
                raise ValueError(f"{name!r} cannot be told apart from another name. Rename one.")
        return table
