"""The monitor's log. Each sample reaches the disk whole before the next is taken."""

import json
import os
from pathlib import Path
from typing import Any, Self

from wearmeter._base import PathLike
from wearmeter.device.readout import Sample
from wearmeter.errors import InputError

# The same for every model, so that one log can follow a change of unit or of firmware.
_COLUMNS = (
    *("read_at", "name", "serial", "model_hash", "emulated", "test_build", "simulated_model", "history_lost"),
    *("component", "hours", "temperature_c", "junction_c", "fit", "mtbf_h", "damage", "rlt_h"),
    *("recent_rlt_h", "limit", "flags"),
)
_HEADER = ",".join(_COLUMNS).encode()
_JSON_START = b'{"read_at":'


class MonitorLog:
    """Appends samples to a `.csv` or `.jsonl` file. A file that is not such a log is refused."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        suffix = self.path.suffix.lower()
        if suffix not in (".csv", ".jsonl", ".ndjson"):
            raise InputError(f"{path}: a log is CSV or JSON Lines. End its name in .csv or .jsonl.")
        self._is_csv = suffix == ".csv"
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise self._failure(error) from error
        self._file.seek(0)
        start = self._file.read(len(_HEADER) + 8).removeprefix(b"\xef\xbb\xbf")
        if not start:
            self._owed = _HEADER + b"\n" if self._is_csv else b""
        elif start.splitlines()[0] == _HEADER if self._is_csv else start.startswith(_JSON_START):
            self._file.seek(-1, os.SEEK_END)
            # A power cut may have torn the last line, which must not swallow the next.
            self._owed = b"" if self._file.read(1) == b"\n" else b"\n"
        else:
            self.close()
            raise InputError(f"{path}: exists, and is not a monitor's log. Give the log another name.")

    def _failure(self, error: OSError) -> InputError:
        return InputError(f"{self.path}: cannot be written ({error.strerror}). Choose another place.")

    def write(self, sample: Sample) -> None:
        """One line of JSON; or a CSV row for each component, and one with no component for the converter."""
        record = sample.record()
        text = _csv_rows(record) if self._is_csv else json.dumps(record, allow_nan=False) + "\n"
        octets, self._owed = self._owed + text.encode(), b""
        try:
            while octets:
                octets = octets[self._file.write(octets) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _cell(value: object) -> str:
    from wearmeter.io import csv_text

    if isinstance(value, str):
        # Always quoted, since a spreadsheet may split at a semicolon too.
        return '"' + csv_text(value).replace('"', '""') + '"' if value else ""
    return "" if value is None else json.dumps(value)


def _csv_rows(record: dict[str, Any]) -> str:
    lines = []
    for name, figures in [*record["components"].items(), ("", record["system"])]:
        row = record | figures | {"component": name, "flags": " ".join(figures["flags"])}
        lines.append(",".join(_cell(row.get(column)) for column in _COLUMNS) + "\n")
    return "".join(lines)
