"""One group of a TDMS, MATLAB, MDF or SPICE file, as a table."""

import os
import pickle
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter.errors import InputError, NoRowsError, ToolError
from wearmeter.io._columns import Block, Column, Source, Tally, make_column
from wearmeter.io._options import advice
from wearmeter.io.tables._channels import Array, Group, check_size
from wearmeter.io.tables._choice import listed, position_of

_BLOCK_ROWS = 250_000
_PATIENCE_S = 60  # and a second for each MB


@dataclass(frozen=True)
class Kind:
    name: str
    signature: bytes
    reader: str  # the module whose `groups(path, file, notes)` reads it
    package: str | None = None
    extra: str | None = None
    is_native: bool = False  # its library's C code can crash or spin on a damaged file


_KINDS = [
    Kind("TDMS", rb"TDSm", "_tdms", "nptdms", "tdms"),
    Kind("MATLAB 7.3", rb"MATLAB.{506}\x89HDF", "_matlab", "h5py", "mat", is_native=True),
    Kind("MATLAB", rb"MATLAB \d\.\d MAT-file|.{124}(\0\x01IM|\x01\0MI)", "_matlab", is_native=True),
    Kind("MATLAB 4", rb".\0{3}.{8}[\0\x01]\0{3}.\0{3}(?!Aclass)[A-Za-z]\w*\0", "_matlab", is_native=True),
    Kind("MDF", rb"(MDF {5}|UnFinMF )\d\.\d", "_mdf", "asammdf", "mdf", is_native=True),
    Kind(
        "SPICE raw",
        rb"Title:.*\nPlotname:.*\nFlags:|(\xff\xfe)?T\0i\0t\0l\0e\0:.*\n\0P\0l\0o\0t\0n",
        "_spice",
    ),
]
_Loaded = tuple[list[tuple[str, str | None]], Sequence[Array], int | None, list[str]]


def recording_kind(start: bytes) -> Kind | None:
    return next((kind for kind in _KINDS if re.match(kind.signature, start, re.DOTALL)), None)


def recording_source(path: Path, file: Path, kind: Kind, sheet: str | int | None, notes: list[str]) -> Source:
    if kind.package and find_spec(kind.package) is None:
        raise ToolError(
            f"{path}: {kind.name} files need an optional package: pip install 'wearmeter[{kind.extra}]'"
        )
    channels, arrays, time, said = (_load_apart if kind.is_native else _load)(path, file, kind, sheet)
    notes.extend(said)
    total = len(arrays[0])

    def blocks(wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
        for start in range(0, total, _BLOCK_ROWS):
            end = min(start + _BLOCK_ROWS, total)
            cells = {index: _cells(arrays[index][start:end]) for index in wanted}
            yield Block(cells, np.arange(start + 1, end + 1), end / total)

    head = {index: _cells(values[:100]) for index, values in enumerate(arrays)}
    return Source(path, [_column(path, *channel) for channel in channels], blocks, head, notes, time)


def _column(path: Path, name: str, unit: str | None) -> Column:
    column = make_column(path, name, unit)
    return replace(column, stem=name) if unit and re.fullmatch(r"[VvIi]\w?\(.*\)", name) else column  # a node


def _cells(values: Array) -> pl.Series:
    if values.dtype.kind == "M":
        return pl.Series(values.astype("datetime64[us]"))
    if values.dtype.kind in "OSU":
        texts = (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in values)
        return pl.Series([text.encode(errors="replace").decode() or None for text in texts], dtype=pl.String)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return pl.Series(values.astype(float if values.dtype.kind == "f" else values.dtype.newbyteorder("=")))


def _load(path: Path, file: Path, kind: Kind, sheet: str | int | None) -> _Loaded:
    notes: list[str] = []
    try:
        with np.errstate(all="ignore"):
            groups = import_module(f"{__package__}.{kind.reader}").groups(path, file, notes)
            group = _chosen(path, [group for group in groups if group.rows], sheet, notes)
            check_size(path, group.rows * len(group.channels))
            arrays = group.load()
    except InputError:
        raise
    except Exception as error:  # the libraries fail in many ways
        raise _damaged(path, kind) from error
    if any(values.shape != (group.rows,) for values in arrays):
        raise _damaged(path, kind)
    return group.channels, arrays, group.time, notes


def _chosen(path: Path, groups: list[Group], sheet: str | int | None, notes: list[str]) -> Group:
    if not groups:
        raise NoRowsError(" ".join([f"{path}: has no channels of values. Check what was saved.", *notes]))
    counts, seen = Counter(group.name for group in groups), Counter[str]()
    names = []
    for group in groups:
        seen[group.name] += 1
        names.append(group.name if counts[group.name] == 1 else f"{group.name} {seen[group.name]}")
    if sheet is not None:
        return groups[position_of(path, names, sheet, "group")]
    ranks = [(group.rows > 1, group.time is not None, len(group.channels)) for group in groups]
    best = ranks.index(max(ranks))
    others = [
        f"{name!r} ({listed([channel for channel, _ in group.channels], 6)})"
        for name, group in zip(names, groups, strict=True)
        if group is not groups[best]
    ]
    if others:
        remedy = advice("sheet", "its name")
        notes.append(f"{path}: read only the group {names[best]!r}. For {listed(others)}, {remedy}.")
    return groups[best]


def _load_apart(path: Path, file: Path, kind: Kind, sheet: str | int | None) -> _Loaded:
    """`_load` in a process of its own, whose crash is then only an error."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", f"import {__name__} as module; module._serve()"],
            input=pickle.dumps((path, file, kind, sheet)),
            capture_output=True,
            check=True,
            timeout=_PATIENCE_S + file.stat().st_size / 1e6,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except subprocess.SubprocessError as error:
        raise _damaged(path, kind) from error
    result: _Loaded | InputError = pickle.loads(done.stdout)
    if isinstance(result, InputError):
        raise result
    return result


def _serve() -> None:
    with os.fdopen(os.dup(1), "wb") as out:
        os.dup2(2, 1)  # the libraries print
        try:
            pickle.dump(_load(*pickle.load(sys.stdin.buffer)), out)
        except InputError as error:
            pickle.dump(error, out)


def _damaged(path: Path, kind: Kind) -> InputError:
    return InputError(
        f"{path}: is not a readable {kind.name} file; it may be damaged, cut off or too large for memory. "
        "Save it again, or export it as CSV."
    )
