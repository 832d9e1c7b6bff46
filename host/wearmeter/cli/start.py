"""Commands for a first look."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearmeter.cli._reading import Settings, reads_tables
from wearmeter.cli._shell import Json, app, console, print_json, progress, say, show, tell
from wearmeter.cli._tables import show_comparison, show_training
from wearmeter.display import duration, number

if TYPE_CHECKING:
    from wearmeter.starter import BomImport, Demo


def _short(path: Path) -> str:
    """A path as it can be typed from here."""
    with suppress(ValueError):
        path = min(path, Path(os.path.relpath(path)), key=lambda each: len(str(each)))
    return f'"{path}"' if " " in str(path) else str(path)


@contextmanager
def _stage(label: str) -> Iterator[Callable[[float], None]]:
    console(stderr=True).print(f"{label}...")
    with progress(label) as advance:
        yield advance


@app.command()
def demo(
    directory: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path(
        "wearmeter-demo"
    ),
    target: Annotated[
        str | None, typer.Option(help="qemu or native; by default qemu if it is installed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """The whole road on a simulated dual active bridge."""
    from wearmeter import starter
    from wearmeter.errors import InputError

    if target not in (None, "qemu", "native"):
        raise InputError(f"The demo cannot run on {target!r}. Choose qemu or native.")
    result = starter.demo(directory, target=target, stage=_stage)
    tell(result.notes)
    if as_json:
        print_json(result)
    else:
        _show_demo(result)
    raise typer.Exit(0 if result.passed else 1)


def _show_demo(result: "Demo") -> None:
    from wearmeter.analysis._internal import life_range
    from wearmeter.cli._outlook import show_reading

    say()
    show_training(result.training)
    show_comparison(result.hil)
    device = result.hil.device
    say()
    show_reading(f"The odometer after {duration(device.hours)} (simulated bench, simulated load)", device)
    say(
        f"By the paper's eq. 19 the rate is {number(result.eq19.system.fit)} FIT. That takes each tick's "
        "change for a cycle, so it depends on the tick. Rainflow does not."
    )
    if fast := result.caught:
        say(
            f"\nNow a simulated unit whose {fast.component} ages {fast.times_faster:g} times as fast as "
            f"its law says, after {duration(fast.by_law.hours, 2)}:",
            "bold",
        )
        for label, each in (
            ("By its laws alone", fast.by_law),
            (f"With {_short(fast.file)}", fast.as_measured),
        ):
            unit = each.system
            say(f"  {label}: {life_range(unit.outlook)} left. {unit.verdict.upper()}. {unit.reason}")
    folder = _short(result.directory)
    say(f"\nOpen {_short(result.report)}. Then watch it run:")
    profile = _short(result.directory / "profile.csv")
    say(f"  wearmeter monitor {result.hil.target} --project {folder} --profile {profile}", "bold")


@app.command()
@reads_tables
def init(
    directory: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Leave out to list the examples.")
    ] = None,
    example: Annotated[str, typer.Option(help="The example to start from.")] = "dab",
    as_json: Json = False,
    bom: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A bill of materials to start from, or a revised one.")
    ] = None,
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --bom: a table of inputs and temperatures.")
    ] = None,
    *,
    reading: Settings,
) -> None:
    """A commented project, from your bill of materials or an example."""
    from wearmeter import starter
    from wearmeter.errors import InputError

    if bom is not None:
        if directory is None or example != "dab":
            raise InputError("--bom takes a folder and no example: wearmeter init DIR --bom FILE.")
        result = starter.init_from_bom(directory, bom, bench, reading=reading)
        tell(result.notes)
        print_json(result) if as_json else _show_import(result)
        return
    if bench is not None or reading:
        raise InputError("--bench and the table settings go with a bill of materials. Add --bom FILE.")
    if directory is None:
        examples = starter.examples()
        print_json(examples) if as_json else show("Examples", ["Name", ""], examples.items(), text=(0, 1))
        return
    notes = starter.init(directory, example)
    tell(notes)
    if as_json:
        print_json({"directory": directory, "example": example, "notes": notes})
    else:
        say(f"Wrote a project and its profile in {directory}. Next:\n  wearmeter train {_short(directory)}")


def _show_import(result: "BomImport") -> None:
    folder = _short(result.directory)
    say(f"{result.recognised} of {result.pieces} fitted pieces have a part.")
    say(f"Check what is marked `assumed` in {_short(result.directory / 'bom.toml')}. Next:")
    if result.needs_training:
        say(f"  wearmeter train {folder}")
    say(f"  wearmeter predict {folder} {_short(result.directory / 'profile.csv')}")
