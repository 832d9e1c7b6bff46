"""Columns of the small tables that hold test results and cycles, where no cell may be empty."""

import math
from collections.abc import Sequence

import numpy as np

from wearmeter._base import Floats
from wearmeter.errors import InputError
from wearmeter.io import Table
from wearmeter.project.laws import CycleLaw, TimeLaw

_HOTTEST_TEST_C = 400
_HIGHEST_RATIO = 10


def pick(table: Table, names: Sequence[str], otherwise: str = "") -> str:
    """The first of these columns that the table has."""
    if (name := next(filter(table.has, names), None)) is None:
        raise InputError(
            f"{table.path}: has no column named {' or '.join(names[:2])} among {table.names[:20]}. "
            f"Name one so{otherwise}."
        )
    return name


def filled(table: Table, name: str, unit: str | None = None, above: float = -math.inf) -> Floats:
    values = table.numbers(name, unit)
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values > above)))):
        found = "has no number" if np.isnan(values[bad[0]]) else f"is {values[bad[0]]:g}"
        wanted = f"Give one above {above:g}." if above > -math.inf else "Give a finite one."
        raise InputError(f"{table.path}, line {table.lines[bad[0]]}: {name} {found}. {wanted}")
    return values


def hour_stresses(table: Table, law: type[TimeLaw]) -> dict[str, Floats]:
    """The arguments of a law's `life_h`. With no column of voltage, the tests were at the rating."""
    name = pick(table, ("temperature_c", "temperature", "temp"))
    stress = {"temperature_c": filled(table, name, "degC", above=-100)}
    if stress["temperature_c"].max() > _HOTTEST_TEST_C:
        raise InputError(
            f"{table.path}: {name} is over {_HOTTEST_TEST_C} °C. If it is in kelvin, name it '{name} (K)'."
        )
    if "voltage_ratio" in law._declared.stresses and table.has("voltage_ratio"):
        is_percent = table.unit("voltage_ratio") == "%"
        stress["voltage_ratio"] = filled(table, "voltage_ratio", above=0) / (100 if is_percent else 1)
        if stress["voltage_ratio"].max() > _HIGHEST_RATIO:
            raise InputError(
                f"{table.path}: voltage_ratio is over {_HIGHEST_RATIO}. Give the voltage over the rating."
            )
    return stress


def cycle_stresses(table: Table, law: CycleLaw) -> dict[str, Floats]:
    """The arguments of a law's `cycles_to_failure`. Those that it ignores need no column."""
    taken = law._declared.stresses
    # A range is a difference, which is the same in K and °C and must not be converted.
    name = pick(table, ("range_k", "range", "delta_t", "swing_k"))
    stress = {"range_k": filled(table, name, above=0) / (1.8 if table.unit(name) == "degF" else 1)}
    stress["mean_c"], stress["heating_s"] = np.zeros(len(table)), np.ones(len(table))
    if "mean_c" in taken:
        stress["mean_c"] = filled(table, pick(table, ("mean_c", "mean")), "degC", above=-100)
    if "heating_s" in taken:
        if law.heating_s:
            stress["heating_s"] *= law.heating_s
        else:
            stress["heating_s"] = filled(table, pick(table, ("heating_s", "t_on")), "s", above=0)
    if "current_a" in taken and table.has("current_a"):
        stress["current_a"] = filled(table, "current_a", "A", above=0)
    return stress
