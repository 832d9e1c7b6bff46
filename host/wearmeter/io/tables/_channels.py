"""What instruments' and simulators' files are reduced to: groups of channels on one time base."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from wearmeter.errors import InputError

MAX_VALUES = 200_000_000
Array = NDArray[Any]


@dataclass(frozen=True)
class Group:
    name: str
    rows: int
    channels: list[tuple[str, str | None]]  # name and unit
    load: Callable[[], Sequence[Array]]  # only the chosen group is loaded
    time: int | None = None  # the time channel, where the format fixes it


def check_size(path: Path, values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{path}: is past the limit for a recording ({MAX_VALUES:,} values). "
            "Save fewer channels, or export it as Parquet or CSV, which are streamed."
        )
