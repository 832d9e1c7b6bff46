"""Rainflow of a file's column."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearmeter._base import PathLike
from wearmeter.errors import InputError, NoRowsError
from wearmeter.io import ReadOptions
from wearmeter.io.tables._internal import read_columns
from wearmeter.reliability.rainflow import Cycles, count_cycles


def column_cycles(
    path: PathLike, column: str, gate_k: float = 0.0, *, reading: Mapping[str, Any] | None = None
) -> tuple[Cycles, list[str]]:
    """The column's cycles in the order of its rows, and notes. A temperature is counted in °C."""
    try:
        table = read_columns(path, [column], ReadOptions(**(reading or {})))._as_one_series(column)
        values = table.numbers(column, "degC" if table.unit(column) in ("degC", "degF", "K") else None)
    except NoRowsError:
        return count_cycles([], gate_k), [f"{path}: has no rows, and so no cycles."]
    present = np.isfinite(values)
    if len(values) and not present.any():
        raise InputError(f"{path}: column {column!r} holds no number. Choose another with --column.")
    if not present.all():
        table.notes.append(f"{path}: {np.count_nonzero(~present):,} rows without a value were skipped.")
    return count_cycles(values[present], gate_k), table.notes
