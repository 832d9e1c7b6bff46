"""National Instruments TDMS files."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from wearmeter.io.tables._channels import Array, Group
from wearmeter.io.tables._choice import listed


class _Complaints(logging.Filter):
    """The library only logs that it skipped data or a scaling, which the user must hear as a note."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self._path, self._notes = path, notes

    def filter(self, record: logging.LogRecord) -> bool:
        note = f"{self._path}: may be incomplete. The TDMS library says: {record.getMessage()[:200]}"
        if note not in self._notes and len(self._notes) < 5:
            self._notes.append(note)
        return False

    def __enter__(self) -> None:
        log_manager.console_handler.addFilter(self)

    def __exit__(self, *error: object) -> None:
        log_manager.console_handler.removeFilter(self)


def groups(path: Path, file: Path, notes: list[str]) -> list[Group]:
    complaints, found, skipped = _Complaints(path, notes), [], []
    with complaints, file.open("rb") as stream:  # given a name, the library would trust a stale index
        for group in TdmsFile.read_metadata(stream).groups():
            bases: dict[object, list[Any]] = {}
            starts: list[Any] = []
            for channel in filter(len, group.channels()):
                if channel.dtype.kind in "biufMOU":
                    bases.setdefault(_time_base(channel, starts), []).append(channel)
                else:
                    skipped.append(repr(channel.name))
            found += [_group(file, group.name, channels, complaints) for channels in bases.values()]
    if skipped:
        notes.append(f"{path}: skipped {listed(skipped)}: not real numbers, times or text.")
    return found


def _time_base(channel: Any, starts: list[Any]) -> object:
    """Equal for channels that have the same length and step, and start within half a step."""
    step, start = channel.properties.get("wf_increment"), channel.properties.get("wf_start_time")
    if not step:
        return len(channel)
    delay_s = channel.properties.get("wf_start_offset", 0.0)
    if isinstance(start, np.datetime64):
        starts.append(start)
        delay_s += (start - starts[0]) / np.timedelta64(1, "s")
    return len(channel), f"{step:.12g}", round(delay_s / step)


def _group(file: Path, name: str, members: list[Any], complaints: _Complaints) -> Group:
    rows, axis = len(members[0]), members[0].properties
    channels: list[tuple[str, str | None]] = [
        (c.name, str(c.properties.get("unit_string") or c.properties.get("NI_UnitDescription") or "") or None)
        for c in members
    ]
    # Some writers leave the step at 1 beside a channel of true times.
    has_clock = any(
        c.dtype.kind == "M" or re.match(r"(?i)time(stamp)?(_?m?s|\W.*)?$", c.name) for c in members
    )
    is_waveform = bool(axis.get("wf_increment")) and not has_clock
    unit = str(axis.get("wf_xunit_string") or "s")
    is_time = unit in ("s", "ms", "us", "µs", "ns", "min", "h")
    if is_waveform:
        channels.insert(0, ("time" if is_time else str(axis.get("wf_xname") or "x"), unit))

    def load() -> list[Array]:
        with complaints, file.open("rb") as stream, TdmsFile.open(stream) as whole:
            arrays = [whole[name][channel.name][:] for channel in members]
        if is_waveform:
            arrays.insert(0, axis.get("wf_start_offset", 0.0) + axis["wf_increment"] * np.arange(rows))
        return arrays

    return Group(name, rows, channels, load, 0 if is_waveform and is_time else None)
