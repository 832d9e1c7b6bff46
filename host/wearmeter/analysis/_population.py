"""The life of a population of converters: Weibull parts in a block diagram. Times are in years."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import HOURS_PER_YEAR, Floats
from wearmeter.analysis._limits import lacks_law
from wearmeter.analysis._outlook import completed, unmeasured
from wearmeter.analysis._wording import listed
from wearmeter.errors import InputError
from wearmeter.project import Component, Model
from wearmeter.project._internal import as_read, drawn
from wearmeter.project.laws import CycleLaw, Law, TimeLaw
from wearmeter.reliability._internal import (
    GIVEN,
    UncertainWeibull,
    as_banks,
    bank_block,
    by_law,
    lifetime_rate,
)
from wearmeter.reliability.blocks import Block, Series, Weibull
from wearmeter.reliability.population import equivalent_range_k, equivalent_temperature_c
from wearmeter.results import ComponentResult, MechanismResult, Reading

_DRAWS = (100, 2_000_000)
_CURVE_POINTS = 201


@dataclass(frozen=True)
class Life:
    """A block's B lives, which are infinite if it never fails."""

    b1_years: float
    b10_years: float
    b50_years: float
    at_design_life: float  # the share that has failed
    curve: Floats  # the share that has failed at each of `PopulationLife.years`
    block: Block = field(metadata={"json": False})

    def unreliability(self, years: ArrayLike) -> Floats:
        """The share that has failed at any time."""
        return self.block.unreliability(years)


@dataclass(frozen=True)
class ComponentLife:
    """All pieces of a component. A share is of the converter's cumulative hazard at its B10."""

    count: int
    needed: int
    weibulls: dict[str, Weibull]  # of one piece, for each mechanism that wears
    wearout: Life
    total: Life
    wearout_share: float
    total_share: float


@dataclass(frozen=True)
class PopulationLife:
    """`wearout` is wear alone; `total` adds FIDES's random failures. Components come worst first."""

    name: str
    design_life_years: float
    years: Floats
    wearout: Life
    total: Life
    components: dict[str, ComponentLife]
    draws: int
    seed: int
    simulated: bool
    notes: tuple[str, ...]


def population_life(model: Model, reading: Reading, draws: int = 100_000, seed: int = 0) -> PopulationLife:
    """How converters fail that go on living as in `reading`, counted from the start of that reading."""
    if not _DRAWS[0] <= draws <= _DRAWS[1] or seed < 0:
        raise InputError(
            f"Give {_DRAWS[0]} to {_DRAWS[1]:,} draws and a seed of 0 or more, not {draws}, {seed}."
        )
    if not reading.hours > 0:
        raise InputError("The reading covers no time, so it gives no rate of wear. Run a profile first.")
    notes: list[str] = []
    model = as_read(model, reading)
    reading = completed(reading, model)
    weibulls: dict[str, dict[str, UncertainWeibull]] = {}
    for component in model.components:
        name, result = component.name, reading.components.get(component.name)
        if result is None or any(each.name not in result.mechanisms for each in component.mechanisms):
            raise InputError(
                f"The reading lacks {name} or one of its mechanisms. Use the model that made it."
            )
        weibulls[name] = _weibulls(component, result, draws, seed, notes)
    results = {
        each.name: replace(unmeasured(reading.components[each.name]), count=each.count, needed=each.needed)
        for each in model.components
    }

    def blocks(of: Mapping[str, ComponentResult], is_whole: bool) -> dict[str, Block]:
        found = {}
        for name, each in of.items():
            random = Weibull(1.0, 1e9 / each.fit / HOURS_PER_YEAR if each.fit else math.inf)
            laws = [*weibulls[name].values(), *[(random, 0.0)] * is_whole]
            found[name] = bank_block(tuple(laws), each.count, each.needed or each.count)
        return found

    worn, whole = blocks(results, False), blocks(results, True)
    if lawless := [name for name in weibulls if lacks_law(reading.components[name])]:
        notes.append(f"With no law for {listed(lawless)}, these lives are upper bounds.")
    if not any(weibulls.values()):
        notes.append("Nothing wears out over this profile, so only random failures count.")

    design_years = model.device.design_life_years
    wearout, total = (Series(tuple(blocks(as_banks(results), each).values())) for each in (False, True))
    years = np.linspace(0, _horizon_years(wearout, total, design_years), _CURVE_POINTS)
    life = partial(_life, years=years, design_years=design_years)
    wearout_shares, total_shares = _shares(worn), _shares(whole)
    components = {
        each.name: ComponentLife(
            each.count,
            each.needed,
            {label: piece for label, (piece, _) in weibulls[each.name].items()},
            life(worn[each.name]),
            life(whole[each.name]),
            wearout_shares[each.name],
            total_shares[each.name],
        )
        for each in sorted(model.components, key=lambda c: (-wearout_shares[c.name], -total_shares[c.name]))
    }
    summary = (life(wearout), life(total), components)
    return PopulationLife(
        model.name, design_years, years, *summary, draws, seed, model.simulated, tuple(notes)
    )


def _life(block: Block, years: Floats, design_years: float) -> Life:
    at_design = float(block.unreliability(design_years))
    return Life(
        block.b_life(1), block.b_life(10), block.b_life(50), at_design, block.unreliability(years), block
    )


def _horizon_years(wearout: Block, total: Block, design_years: float) -> float:
    """Far enough to see wear-out's rise, unless random failures have long ended everything."""
    horizon = min(wearout.b_life(90), max(total.b_life(90), design_years))
    return 1.2 * horizon if 0 < horizon < 1e12 else design_years


def _shares(blocks: dict[str, Block]) -> dict[str, float]:
    b10 = Series(tuple(blocks.values())).b_life(10)
    if math.isinf(b10):
        return dict.fromkeys(blocks, 0.0)
    hazards = {name: min(float(block.hazard(max(b10, 1e-200))), 1e100) for name, block in blocks.items()}
    return {name: hazard / (sum(hazards.values()) or 1.0) for name, hazard in hazards.items()}


def _weibulls(
    component: Component, result: ComponentResult, draws: int, seed: int, notes: list[str]
) -> dict[str, UncertainWeibull]:
    if given := component.weibull:
        if component.mechanisms:
            notes.append(f"{component.name}: its `weibull` stands in for its wear-out laws.")
        return {GIVEN: (Weibull.from_b_life(given.b10_years, given.shape), 0.0)}
    found = {}
    for mechanism in component.mechanisms:
        law, wear = mechanism.law, result.mechanisms[mechanism.name]
        label = f"{component.name}, {mechanism.name}"
        per_year = lifetime_rate(wear) * HOURS_PER_YEAR
        if wear.prior_damage >= 1:
            notes.append(f"{label}: its prior damage is past 1. The figures are for pieces that still work.")
        elif wear.damage >= 1:
            notes.append(f"{label}: its damage passes 1 within the profile.")
        if not per_year > 1e-100:
            notes.append(f"{label}: the profile does it no damage.")
            continue
        assert wear.shape is not None and wear.failed_at_life is not None
        if law._is_drawn and not (mechanism._calibrated and mechanism._calibrated.shape):
            scatter = drawn(
                law, tuple(_static_stress(law, wear, result, per_year).items()), label, draws, seed
            )
            if not math.isclose(scatter[0], wear.shape, rel_tol=0.01):
                notes.append(
                    f"{label}: the Monte Carlo gives a shape of {scatter[0]:.3g} at this profile's stress. "
                    f"A unit's outlook takes {wear.shape:.3g}, from the middle of the project's ranges."
                )
            wear = replace(wear, **scatter._asdict())
        found[mechanism.name] = by_law(wear, wear.prior_damage, per_year)
    return found


def _static_stress(
    law: Law, wear: MechanismResult, result: ComponentResult, per_year: float
) -> dict[str, float]:
    """The reference knows the stress that did the damage. A device's reading needs Chen's eq. 7 and 8."""
    if wear.stress_point:
        return wear.stress_point
    if isinstance(law, CycleLaw):
        daily = {"mean_c": result.junction_c, "heating_s": law.heating_s or 12 * 3600.0}
        return daily | {"range_k": equivalent_range_k(partial(law.cycles_to_failure, **daily), per_year)}
    if not isinstance(law, TimeLaw):
        return {}
    return {"temperature_c": equivalent_temperature_c(law.life_h, per_year), "voltage_ratio": 1.0}
