"""The flags that settle an ambiguous table, shared by every command that reads one."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Settings = dict[str, Any]  # the given fields of `io.ReadOptions`

_FLAGS = {
    "time": (str, "The time column's name."),
    "time_unit": (str, "The unit of a numeric time column."),
    "date_order": (str, "dmy, mdy or ymd."),
    "decimal": (str, "The decimal mark."),
    "separator": (str, "The column separator."),
    "encoding": (str, "The text encoding."),
    "sheet": (str, "A sheet, channel group, SPICE run or zip member."),
    "header_row": (int, "The line that holds the names."),
    "where": (str, "Keep the rows that pass, as in 'iin > 0'."),
    "units": (str, "What columns are in, as in 'iin=mA, t_amb=degF'."),
    "pivot": (str, "A long table's column of channels, or none."),
}
_REGISTER = " Or a register of ages: serial, and installed or prior_hours."


def register_in(reading: Settings) -> Path | None:
    """Takes out a `--units` that names a fleet's register, rather than the columns' units."""
    given = reading.get("units")
    return Path(reading.pop("units")) if given and ("=" not in given or Path(given).is_file()) else None


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's keyword-only `reading` parameter with the flags."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {name: value for name in _FLAGS if (value := arguments.pop(name)) is not None}
        command(**arguments, reading=given)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    is_fleet = any(each.name == "folder" for each in own)
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None, typer.Option(help=text + _REGISTER * (name == "units" and is_fleet))
            ],
        )
        for name, (kind, text) in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in own + flags}
    return with_flags
