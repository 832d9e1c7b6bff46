"""What a wear-out law says of itself, so that no command has to know it by name."""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from wearmeter._schema import NonNegative, Positive, Schema
from wearmeter.project.quantities import Source

# Quantities that say when a law counts, rather than how fast.
RUNNING, CLOSED = "running", "closed"

LONGEST_MODULE_TEST_S = 60.0  # for a module's law that states no heating times of its own
# What a law's error gains beyond its tests: for each factor of e in a swing or a heating time, and for each
# kelvin. Each is about the spread of the published slopes.
ERROR_SLOPES = {"range_k": 1.0, "heating_s": 0.2, "temperature_c": 0.035}


class Slope(NamedTuple):
    """A constant in which the logarithm of life is linear."""

    stress: str  # the one that reveals it
    least_spread: float = 0.0  # less is one test level with its jitter; 0 stands for a tenth of the level
    is_divisor: bool = False  # the logarithm is linear in its reciprocal


@dataclass(frozen=True)
class Declaration:
    stresses: tuple[str, ...]  # the arguments that its life depends on
    factor: str  # the constant that life is proportional to
    slopes: Mapping[str, Slope]  # the other constants that a fit may free
    shape: float = 3.0  # of its Weibull, unless the project gives one
    failed_at_life: float = 0.5
    factor_is_rate: bool = False  # life is inversely proportional to it
    start: Mapping[str, float] = field(default_factory=dict)  # for fitted constants that have no default
    unfittable: tuple[str, ...] = ()  # constants with which the logarithm is no longer linear
    stand_ins: Mapping[str, str] = field(
        default_factory=dict
    )  # for a stress that is not measured, a constant
    is_for_modules: bool = False  # its published constants come from power modules
    typical: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # named keys, to compare laws


class LawQuantity(NamedTuple):
    """A value that a law takes from the operating point."""

    argument: str  # its name in `Mechanism`, and in a time law's `life_h`
    key: str  # its name in `converter.toml` and `model.json`
    source: Source | None
    unit: str | None


_NOT_OF_LIFE = {"name", "prior_damage", "shape", "failed_at_life", "spread", "vary", "law_error"}


class _Law(Schema):
    name: str | None = None  # keys the stored damage; defaults to the model's name
    prior_damage: NonNegative = 0.0
    shape: Positive | None = None  # Weibull shape; by itself, it makes the law's life a B10
    failed_at_life: Annotated[Positive, Field(lt=1)] | None = None  # the share, when damage reaches 1
    spread: NonNegative = 0.05  # three standard deviations of each varied constant, as a share of it
    vary: tuple[str, ...] | None = None  # what the Monte Carlo varies, instead of `varied`
    law_error: Annotated[NonNegative, Field(le=3)] | None = None  # of ln(life); its pieces share it

    varied: ClassVar[tuple[str, ...]]
    _declared: ClassVar[Declaration] = Declaration(stresses=(), factor="", slopes={})

    @property
    def _tested(self) -> dict[str, tuple[float, float]]:
        return {}

    @property
    def _evidence(self) -> dict[str, tuple[float, float]]:
        """The stresses beyond which its error grows."""
        assumed = {"heating_s": (0.0, LONGEST_MODULE_TEST_S)} if self._declared.is_for_modules else {}
        spans = assumed | self._tested
        return {name: span for name, span in spans.items() if span != (-math.inf, math.inf)}

    @property
    def _needs_voltage(self) -> bool:
        return False

    @property
    def _hottest_c(self) -> float | None:
        """Above it, the part is over its rating."""
        return None

    @property
    def _is_drawn(self) -> bool:
        """Whether its scatter comes from the papers' Monte Carlo."""
        return self.shape is None and bool({"spread", "vary"} & self.model_fields_set)

    @property
    def _ratings(self) -> dict[str, tuple[float, float]]:
        """Each of its quantities' rating, and the most that is let pass."""
        return {}

    def _quantities(self) -> tuple[LawQuantity, ...]:
        return ()

    @property
    def _key(self) -> int:
        """Changes with whatever gives a stress another life. How a stress is estimated is left out."""
        given = self.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_OF_LIFE)
        kept = {
            k: v if isinstance(v, int | float | str) else True for k, v in given.items() if "fitted" not in k
        }
        return zlib.crc32(json.dumps([getattr(self, "model", ""), kept], sort_keys=True).encode())

    @model_validator(mode="after")
    def _name_fits_a_frame(self) -> Self:
        if self.name and ("\0" in self.name or len(self.name.encode()) > 100):
            raise ValueError(f"the name {self.name!r} must take at most 100 bytes of UTF-8. Shorten it.")
        return self
