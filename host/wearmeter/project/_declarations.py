"""What a wear-out law says of itself, so that no command has to know it by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
