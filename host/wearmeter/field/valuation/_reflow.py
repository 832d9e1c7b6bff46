"""What taking a part off and soldering it again costs in life."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wearmeter._schema import NonNegative, Number, Positive, Schema
from wearmeter.analysis._internal import listed
from wearmeter.errors import InputError
from wearmeter.project.config import Reading as TableSettings
from wearmeter.reliability.acceleration import arrhenius
from wearmeter.reliability.value import activation_energy_ev, averaged_life_h, fit_reflow_drift, reflow_damage
from wearmeter.results import ComponentResult

# The relative change that ends life (Rahmani 2025, sections 4.2.1 and 4.3.3).
_LIMITS = {"esr": 1.0, "capacitance": -0.2, "withstand": -0.2}
_PEAK_S = 30.0  # the paper's time at the oven's peak
_Oven = Annotated[Number, Field(ge=0, le=500)]
_Seconds = Annotated[Number, Field(ge=0.01, le=1e6)]


class ReflowTest(Schema):
    """Reflows until a part was spent."""

    temperature_c: _Oven
    reflows: Annotated[Positive, Field(ge=0.01, le=1e9)]
    seconds: _Seconds = _PEAK_S


class ReflowConfig(TableSettings):
    """One source of ageing. The keys that settle an ambiguous table go with `measurements`."""

    like: Literal["electrolytic", "planar-transformer"] | None = None
    damage: Annotated[NonNegative, Field(le=1)] | None = None  # share of life a reflow
    measurements: str | None = None
    tests: Annotated[tuple[ReflowTest, ...], Field(min_length=2, max_length=2)] | None = None
    peak_c: _Oven | None = None
    seconds: _Seconds = _PEAK_S

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(each is not None for each in (self.like, self.damage, self.measurements, self.tests)) != 1:
            raise ValueError("needs one of `like`, `damage`, `measurements` and `tests`. Give exactly one.")
        if (self.tests is None) != (self.peak_c is None):
            raise ValueError("`tests` and `peak_c`, your oven's temperature, go together. Give both.")
        if self.tests:
            cool, hot = sorted(self.tests, key=lambda test: test.temperature_c)
            is_apart = hot.temperature_c - cool.temperature_c >= 1
            if not is_apart or hot.reflows * hot.seconds >= cool.reflows * cool.seconds:
                raise ValueError("one test must be hotter than the other, and end sooner. Check `tests`.")
        return self


@dataclass(frozen=True)
class Ageing:
    damage: float  # share of life a reflow
    basis: str
    seconds: float = _PEAK_S
    ea_ev: float | None = None


_PUBLISHED = {
    "electrolytic": Ageing(
        float(reflow_damage(1, 0.05, _LIMITS["esr"])), "Rahmani's electrolytics: ESR +5 % a reflow"
    ),
    "planar-transformer": Ageing(
        float(reflow_damage(1, -0.01, _LIMITS["withstand"])),
        "Rahmani's planar transformer: withstand voltage −1 % a reflow",
    ),
}
NO_DATA = Ageing(0.0, "no data")


def default_ageing(part: str) -> Ageing:
    if part.startswith("capacitor/aluminium"):
        return _PUBLISHED["electrolytic"]
    return _PUBLISHED["planar-transformer"] if part.startswith("transformer/") else NO_DATA


def given_ageing(config: ReflowConfig, folder: Path, notes: list[str]) -> Ageing:
    if config.like:
        return Ageing(_PUBLISHED[config.like].damage, _PUBLISHED[config.like].basis, config.seconds)
    if config.measurements is not None:
        return _measured(config, folder / config.measurements, notes)
    if config.tests and config.peak_c is not None:
        one, other = config.tests
        life_s = one.reflows * one.seconds
        ea_ev = activation_energy_ev(
            life_s, one.temperature_c, other.reflows * other.seconds, other.temperature_c
        )
        with np.errstate(over="ignore"):
            damage = config.seconds / life_s * float(arrhenius(config.peak_c, one.temperature_c, ea_ev))
        basis = f"two tests: Ea {ea_ev:.2f} eV, at {config.peak_c:g} °C"
        return Ageing(min(damage, 1.0), basis, config.seconds, ea_ev)
    return Ageing(config.damage or 0.0, "given", config.seconds)


def _measured(config: ReflowConfig, path: Path, notes: list[str]) -> Ageing:
    from wearmeter.io import ReadOptions, read_table

    table = read_table(path, ReadOptions(**config.model_dump(include=set(TableSettings.model_fields))))
    reflows = table.numbers("reflows")
    samples = np.array(table.text("sample")) if table.has("sample") else np.zeros(len(table))
    found = []
    for name in filter(table.has, _LIMITS):
        values = table.numbers(name)
        rows = ~np.isnan(reflows) & ~np.isnan(values)
        if not rows.any():
            notes.append(f"{path}: the column {name!r} is empty, and is left out.")
            continue
        is_sound = (reflows >= 0) & (reflows <= 1e6) & (values > 0) & (values < 1e30)
        if (bad := np.flatnonzero(rows & ~is_sound)).size:
            raise InputError(
                f"{path}: line {table.lines[bad[0]]}: reflows must be 0 or more, and {name} a positive "
                "measurement. Correct that row."
            )
        if left_out := len(table) - int(rows.sum()):
            notes.append(
                f"{path}: {name} is fitted without {left_out} of {len(table)} rows, which have gaps."
            )
        try:
            drift = fit_reflow_drift(reflows[rows], values[rows], samples[rows])
        except InputError as error:
            raise InputError(f"{path}: column {name!r}: {error}") from error
        damage = min(float(reflow_damage(1, drift, _LIMITS[name])), 1.0)
        found.append(Ageing(damage, f"measured: {name} {100 * drift:+.2f} % a reflow", config.seconds))
    if not found:
        raise InputError(
            f"{path}: has no values under `esr`, `capacitance` or `withstand`, among the columns "
            f"{listed(table.names)}. Give the measured one such a name."
        )
    notes += table.notes
    return max(found, key=lambda each: each.damage)


def life_after_h(result: ComponentResult, added: float) -> float:
    """Remaining life once `added` damage joins every mechanism's, by Miner's rule."""
    if not added:
        return result.rlt_h
    if result.damage + added >= 1:
        return 0.0
    if not result.mechanisms:  # with no wear-out law, the share is one of the MTBF
        return max(0.0, (result.rlt_h + result.hours) * (1 - added) - result.hours)
    lives_h = (
        each.rlt_h * (1 - added / (1 - each.damage)) if each.damage + added < 1 else 0.0
        for each in result.mechanisms.values()
    )
    return min(result.rlt_h, *lives_h)


def eq22_life_after_h(result: ComponentResult, ageing: Ageing, reflows: int) -> float:
    """The same by eq. 22, which averages the lives in service and in the oven."""
    if not (ageing.damage and reflows and result.hours) or math.isinf(result.rlt_h):
        return result.rlt_h
    reflow_h = ageing.seconds / 3600
    lives_h = (result.hours + result.rlt_h, reflow_h / ageing.damage)
    return max(0.0, averaged_life_h((result.hours, reflows * reflow_h), lives_h) - result.hours)
