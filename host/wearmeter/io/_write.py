"""CSV files that are safe to open in a spreadsheet."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wearmeter._base import PathLike, atomic_file
from wearmeter.errors import InputError

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def csv_text(value: str) -> str:
    """Text with control characters as spaces, and an apostrophe before what would run as a formula.

    Quoting is left to the CSV writer.
    """
    text = _CONTROLS.sub(" ", value)
    runs = text.lstrip().startswith(tuple("=+-@＝＋－＠")) and not _NUMBER.fullmatch(text.strip())
    return f"'{text}" if runs else text


def write_csv(path: PathLike, columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> None:
    """Write UTF-8 CSV atomically. Numbers keep every digit; NaN and None become empty cells."""
    if len({len(values) for values in columns.values()}) != 1:
        raise InputError(f"{path}: cannot be written. Give at least one column, and all of the same length.")
    header = ",".join(_quoted(csv_text(name)) for name in columns)
    frame = pl.DataFrame({str(index): _series(values) for index, values in enumerate(columns.values())})
    with atomic_file(path) as stream:
        stream.write(f"{header}\n".encode())
        for part in frame.iter_slices(100_000):
            stream.write(part.write_csv(include_header=False).encode())


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"]', text) else text


def _series(values: Sequence[Any] | NDArray[Any]) -> pl.Series:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return pl.Series(values, nan_to_null=True)
    cells = [None if cell is None or cell != cell else csv_text(str(cell)) or None for cell in values]
    return pl.Series(cells, dtype=pl.String)
