"""A used unit's rise over its model's, at a known load, as an indicator of thermal resistance.

Rahmani et al. 2025 propose IR frames for this. Any settled temperature will do.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from wearmeter.analysis._dated_rows import Sheet
from wearmeter.analysis._stress_tables import filled
from wearmeter.analysis._wording import listed
from wearmeter.errors import InputError
from wearmeter.project import Component, Model
from wearmeter.project._internal import reference_frame_path, thermal_indicator, unit_frames

_CAMERA_K = 1.0  # assumed, for a rise taken with the bench's camera and settings
_LEAST_RISE_ERRORS = 3  # between the model's rise and its limit


def with_frames(sheet: Sheet, model: Model | None) -> Sheet:
    """With a column for each region, if its rows name frames."""
    project = model._project if model else None
    if (name := sheet.column([project.config.bench.image_column if project else "image"])) is None:
        return sheet
    if project is None:
        raise InputError(f"{sheet.table.path}: frames need the project's regions and models. Give --project.")
    framed = Sheet(unit_frames(project, sheet.table, reference_frame_path(project)))
    framed.used.add(name)
    return framed


def _columns(sheet: Sheet, model: Model) -> Iterator[tuple[Component, str]]:
    configs = model._project.config.components if model._project else {}
    for component in model.components:
        heating = configs[component.name].temperature if component.name in configs else None
        wanted = (heating.column if heating else None) or component.name
        # 'C1 (°C)' is its temperature, and 'C1 (uF)' is not.
        if sheet.table.has(wanted) and sheet.table.unit(wanted) in ("degC", "degF", "K"):
            yield component, sheet.column([wanted]) or wanted


def rises(sheet: Sheet, model: Model, moments: Sequence[Hashable]) -> Iterator[tuple[int, str, float, float]]:
    """A row, a component, its rise over the model's, and that ratio's error. Rows of a moment are pooled."""
    table, measured = sheet.table, list(_columns(sheet, model))
    needed = {name for each, _ in measured for name in (*each.case.regressor.inputs, model.ambient)}
    inputs = {"": np.zeros(len(table))}
    for each in model.inputs if measured else ():
        if sheet.column([each.column]) is None and each.name in needed:
            raise InputError(
                f"{table.path}: has no column {each.column!r}. A temperature needs its load. Add it."
            )
        if each.name in needed:
            values = inputs[each.name] = filled(table, each.column, each._file_unit)
            low, high = each.trained or each.range
            if len(bad := np.flatnonzero((values < low) | (values > high))):
                raise sheet.error(
                    bad[0],
                    f"{each.column} is {values[bad[0]]:g}, and the model knows only {low:g} to {high:g}. "
                    "Measure at a load that it knows.",
                )
    rows_of, too_cool = defaultdict(list), dict[str, None]()
    for row, moment in enumerate(moments):
        rows_of[moment].append(row)
    for component, name in measured:
        ambient_c = inputs[model.ambient] if model.ambient else inputs[""] + model.default_ambient_c
        expected_k = component.case._settled_c(inputs, ambient_c) - ambient_c
        found_k, error_k = table.numbers(name, "degC") - ambient_c, component.case.error_k or 0.0
        least_k = _LEAST_RISE_ERRORS * math.hypot(error_k, _CAMERA_K) / (thermal_indicator().limit - 1)
        for rows in rows_of.values():
            if usable := [row for row in rows if expected_k[row] >= least_k and np.isfinite(found_k[row])]:
                rise_k = float(expected_k[usable].mean())
                ratio = float(found_k[usable].mean()) / rise_k
                yield usable[0], component.name, ratio, math.hypot(error_k, _CAMERA_K) / rise_k
            else:
                too_cool[component.name] = None
    if too_cool:
        table.notes.append(
            f"{table.path}: the rise of {listed(list(too_cool))} is too small to judge. Take a higher load."
        )
