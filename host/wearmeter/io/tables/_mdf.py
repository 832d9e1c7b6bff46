"""ASAM MDF files, versions 3 and 4."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from asammdf import MDF

from wearmeter.io.tables._channels import Array, Group
from wearmeter.io.tables._choice import listed

_TIME = 1  # a master channel may also be an angle, a distance or an index


def groups(path: Path, file: Path, notes: list[str]) -> list[Group]:
    # By name, since the library mends an unfinalised file: in a copy if named, and in place if not.
    whole: Any = MDF(file, process_bus_logging=False)  # type: ignore[call-arg, unused-ignore]
    found, skipped = [], []
    for number, group in enumerate(whole.groups):
        rows, master = group.channel_group.cycles_nr, whole.masters_db.get(number)
        indices, channels = [], []
        for index, channel in enumerate(group.channels if rows else []):
            if index == master:
                continue
            first = whole.get(group=number, index=index, record_count=1, ignore_invalidation_bits=True)
            if first.samples.ndim == 1 and first.samples.dtype.kind in "biufOSU":
                indices.append(index)
                channels.append((channel.name, channel.unit or first.unit or None))
            else:
                skipped.append(repr(channel.name))
        if not indices:
            continue
        time = None
        if master is not None:
            axis = group.channels[master]
            time = 0 if getattr(axis, "sync_type", _TIME) == _TIME else None
            channels.insert(0, (axis.name or "time", axis.unit or ("s" if time == 0 else None)))
        name = getattr(group.channel_group, "acq_name", "") or f"group {number + 1}"
        found.append(Group(name, rows, channels, partial(_load, whole, number, indices), time))
    if skipped:
        notes.append(
            f"{path}: skipped {listed(skipped)}: arrays or raw bus frames. Decode them to signals first."
        )
    return found


def _load(whole: Any, number: int, indices: list[int]) -> list[Array]:
    arrays = [whole.get_master(number)] if number in whole.masters_db else []
    for signal in whole.select([(None, number, index) for index in indices], copy_master=False):
        values, invalid = signal.samples, signal.invalidation_bits
        if invalid is not None and np.any(invalid):
            values = np.where(invalid, np.nan if values.dtype.kind in "biuf" else b"", values)
        arrays.append(np.asarray(values))
    return arrays
