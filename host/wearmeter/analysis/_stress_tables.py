"""Columns of the small tables that hold test results and cycles, where no cell may be empty."""

import math
from collections.abc import Sequence

import numpy as np

from wearmeter._base import Floats
from wearmeter.errors import InputError
from wearmeter.io import Table
from wearmeter.project.laws import CycleLaw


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
        raise InputError(
            f"{table.path}, line {table.lines[bad[0]]}: {name} {found}. Give one above {above:g}."
        )
    return values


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
