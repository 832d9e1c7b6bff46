"""SPICE raw files, as LTspice, ngspice, Xyce and QSPICE write them."""

import re
from pathlib import Path

import numpy as np

from wearmeter.errors import InputError
from wearmeter.io.tables._channels import Array, Group, check_size
from wearmeter.io.tables._choice import listed

_UNITS = {"time": "s", "voltage": "V", "current": "A", "power": "W", "temperature": "degC"}


def groups(path: Path, file: Path, notes: list[str]) -> list[Group]:
    """A group for each run of each transient analysis."""
    check_size(path, file.stat().st_size // 16)
    data = file.read_bytes().removeprefix(b"\xff\xfe")
    codec = "utf-16-le" if data[1] == 0 else "utf-8"
    marks = [f"\n{word}:{end}" for word in ("Binary", "Values") for end in ("\n", "\r\n")]
    header_end = re.compile(b"|".join(re.escape(mark.encode(codec)) for mark in marks))
    header_start = re.compile(b"|".join(word.encode(codec) for word in ("Title:", "Plotname:")))
    found, skipped, at = [], [], 0
    while end := header_end.search(data, at):
        header = data[at : end.end()].decode(codec, "replace")
        fields = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^([\w. ]+):(.*)", header)}
        count, rows = int(fields["no. variables"]), int(fields["no. points"])
        variables = [
            line.split() for line in header.partition("\nVariables:")[2].strip().splitlines()[:count]
        ]
        flags = fields["flags"].lower().split()
        is_transient = variables[0][2].lower() == "time" and "complex" not in flags
        if len(variables) != count or rows < 0:
            raise ValueError("the header contradicts itself")
        following = header_start.search(data, end.end())
        at = following.start() if following else len(data)
        if not is_transient:
            skipped.append(repr(fields["plotname"]))
            continue
        body = memoryview(data)[end.end() : at]
        if header.rstrip().endswith("Values:"):
            text = str(body, codec).strip("\0")
            arrays = list(np.fromstring(text, sep=" ").reshape(rows, count + 1).T[1:])
        else:
            is_ltspice = codec != "utf-8" or re.search("(?i)ltspice|linear tech", fields.get("command", ""))
            is_single = "double" not in flags if is_ltspice else len(body) == rows * (4 + 4 * count)
            arrays = _binary(body, rows, ["<f8", *["<f4" if is_single else "<f8"] * (count - 1)], flags)
        arrays[0] = time = np.abs(arrays[0])  # LTspice marks compressed points by their sign
        channels = [(name, _unit(name, kind)) for _, name, kind, *_ in variables]
        restarts = (time[1:] < time[:-1]) & ((time[1:] <= time[:1]) | ("stepped" in flags))
        runs = list(zip(*(np.split(a, np.flatnonzero(restarts) + 1) for a in arrays), strict=True))
        name = "step" if len(runs) > 1 else fields["plotname"]
        found += [Group(name, len(run[0]), channels, list(run).copy, 0) for run in runs]
    if not (found or skipped):
        raise ValueError("the header has no end")
    if not found:
        raise InputError(
            f"{path}: this SPICE raw file holds {listed(skipped)}, which is not a series in time. "
            "Run a transient analysis (.tran)."
        )
    if skipped:
        notes.append(f"{path}: skipped {listed(skipped)}: not a series in time.")
    return found


def _binary(body: memoryview, rows: int, types: list[str], flags: list[str]) -> list[Array]:
    sizes = [np.dtype(kind).itemsize for kind in types]
    if not 0 <= len(body) - rows * sum(sizes) < sum(sizes):
        raise ValueError("the data is not as long as the header says")
    if "fastaccess" in flags:  # a variable at a time, not a point at a time
        starts = np.cumsum([0, *sizes[:-1]]) * rows
        return [np.frombuffer(body, kind, rows, int(at)) for kind, at in zip(types, starts, strict=True)]
    points = np.frombuffer(body, [(str(index), kind) for index, kind in enumerate(types)], rows)
    return [points[str(index)] for index in range(len(types))]


def _unit(name: str, kind: str) -> str | None:
    is_current = re.match(r"(?i)i\w?\(|.*#branch$", name)  # Xyce calls some of these voltages
    return "A" if is_current else _UNITS.get(kind.lower().rpartition("_")[2])
