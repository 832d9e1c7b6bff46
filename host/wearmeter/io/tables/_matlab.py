"""MATLAB .mat files: vectors, matrices, structs, and Simulink's structure with time."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wearmeter.io._options import advice
from wearmeter.io._text import first_bytes
from wearmeter.io.tables._channels import Array, Group, check_size
from wearmeter.io.tables._choice import listed

_CLOCK = re.compile(r"t|tout|t_?\d+|[Tt]ime\w*|\w+_(t|[Tt]ime)")
_Channel = tuple[str, str | None, Array]


def groups(path: Path, file: Path, notes: list[str]) -> list[Group]:
    if first_bytes(file, 516).endswith(b"\x89HDF"):
        import h5py

        with h5py.File(file) as whole:
            variables = _from_hdf5(path, whole, [0])
    else:
        from scipy.io import loadmat, whosmat

        check_size(path, sum(math.prod(shape) for _, shape, _ in whosmat(str(file), appendmat=False)))
        variables = loadmat(str(file), appendmat=False, simplify_cells=True)
    skipped: list[str] = []
    said: list[str] = []
    found = list(_walk("", {k: v for k, v in variables.items() if not k.startswith("__")}, skipped, said))
    notes.extend(f"{path}: {note}" for note in said[:5])
    if skipped:
        notes.append(
            f"{path}: skipped {listed(skipped)}: not real vectors or matrices. Save a table or timeseries as "
            "plain vectors or with writetable, and log from Simulink as 'Structure With Time'."
        )
    return found


def _from_hdf5(path: Path, node: Any, count: list[int]) -> Any:
    """A version 7.3 variable as scipy gives the older ones; None for an object."""
    import h5py

    kind = node.attrs.get("MATLAB_class", b"")
    if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
        return None
    if isinstance(node, h5py.Group):
        own = [
            k for k in node if k[0] != "#" and not isinstance(node.get(k, getlink=True), h5py.ExternalLink)
        ]
        fields = {key: _from_hdf5(path, node[key], count) for key in own}
        if own and all(isinstance(fields[k], list) and "MATLAB_class" not in node[k].attrs for k in own):
            return [dict(zip(own, row, strict=True)) for row in zip(*fields.values(), strict=True)]
        return fields
    if node.attrs.get("MATLAB_empty") or node.external:
        return np.empty(0)
    count[0] += node.size
    check_size(path, count[0])
    values = np.asarray(node[()]).T
    if h5py.check_ref_dtype(node.dtype):
        return [_from_hdf5(path, node.file[reference], count) for reference in values.flat]
    return "".join(map(chr, values.flat)) if kind in (b"char", "char") else values.squeeze()


def _walk(place: str, fields: dict[str, Any], skipped: list[str], notes: list[str]) -> Iterator[Group]:
    """A group for each length of vector in each struct."""
    signals = _structs(fields.get("signals"))
    is_simulink = bool(signals) and all("values" in signal for signal in signals)
    named = [(key, None, value) for key, value in fields.items() if not (is_simulink and key == "signals")]
    for number, signal in enumerate(signals if is_simulink else [], 1):
        plain = (place.rpartition(".")[2] or "signal") + (f"_{number}" if len(signals) > 1 else "")
        named.append((_text(signal, "label") or plain, _text(signal, "unit", "units"), signal["values"]))
    lengths = {len(value) for name, _, value in named if _is_time(name, value)}
    by_length: dict[int, list[_Channel]] = {}
    for name, unit, value in named:
        inner = f"{place}.{name}".lstrip(".")
        if structs := _structs(value):
            for number, struct in enumerate(structs, 1):
                yield from _walk(inner if len(structs) == 1 else f"{inner}({number})", struct, skipped, notes)
        elif _is_real(value) and value.ndim <= 2 and value.size > 1:
            table = value.reshape(len(value), -1)
            if len(table) not in lengths and (table.shape[1] in lengths or table.shape[1] > len(table)):
                table = table.T
            for number, column in enumerate(table.T, 1):
                label = name if value.ndim == 1 else f"{name}_{number}"
                by_length.setdefault(len(table), []).append((label, unit, column))
        elif _are_texts(value):
            by_length.setdefault(len(value), []).append((name, None, np.array(value, dtype=str)))
        elif not np.isscalar(value) and not (_is_real(value) and value.size <= 1):
            skipped.append("an object" if name == "None" else repr(inner))
    for rows, channels in by_length.items():
        times = [index for index, (name, _, values) in enumerate(channels) if _is_time(name, values)]
        clocks = [(name, v) for name, _, v in channels if _CLOCK.fullmatch(name) and (v[1:] > v[:-1]).all()]
        if any(not np.array_equal(values, clocks[0][1]) for _, values in clocks):
            times = []  # vectors of one length may still belong to different clocks
            notes.append(
                f"{listed([repr(name) for name, _ in clocks])} look like different time bases. "
                f"Use only the columns of one, and {advice('time', 'its name')}."
            )
        seconds = ("time", "tout") if is_simulink else ("tout",)
        heads = [(name, "s" if name in seconds else unit) for name, unit, _ in channels]
        arrays = [values for *_, values in channels]
        yield Group(place or "workspace", rows, heads, arrays.copy, times[0] if len(times) == 1 else None)


def _structs(value: Any) -> list[dict[str, Any]]:
    items = value if isinstance(value, list) else [value]
    return items if all(isinstance(item, dict) for item in items) else []


def _text(fields: dict[str, Any], *keys: str) -> Any:
    return next((fields[key] for key in keys if isinstance(fields.get(key), str) and fields[key]), None)


def _are_texts(values: Any) -> bool:
    is_row = isinstance(values, list) or (isinstance(values, np.ndarray) and values.ndim == 1)
    return is_row and len(values) > 1 and all(isinstance(value, str) for value in values)


def _is_real(value: Any) -> bool:
    return isinstance(value, np.ndarray) and (value.dtype.kind in "biuf" or not value.size)


def _is_time(name: str, value: Any) -> bool:
    if not (_is_real(value) and value.ndim == 1 and value.size > 1):
        return False
    # `Tout` is an outlet's temperature, and a bare `t` may be one.
    return name.lower() in ("time", "time_s") or (name in ("t", "tout") and (value[1:] >= value[:-1]).all())
