"""What the commands share: the application, common options, and output."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from wearmeter._version import __version__
from wearmeter.cli._help import ByTask
from wearmeter.display import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

app = typer.Typer(
    help="An odometer for power converters. Start with `wearmeter demo`.",
    cls=ByTask,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Baud = Annotated[int, typer.Option(min=1, help="The serial port's speed.")]
ProjectDir = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds converter.toml.")]
MeasuredFile = Annotated[
    Path | None,
    typer.Option("--measured", help="A table of measurements, or of IR frames, by hours or date."),
]
ProfileFile = Annotated[Path, typer.Argument(metavar="PROFILE", help="A table of time and the inputs.")]


@app.callback(invoke_without_command=True)
def _version(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        print(__version__)


def console(stderr: bool = False) -> "Console":
    """Prints text as it is, never as markup. A pipe gets whole lines."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "", style: str | None = None) -> None:
    console().print(printable(text, keep="\n"), style=style, soft_wrap=True)


def tell(notes: Iterable[str], most: int | None = None) -> None:
    """Notes go to standard error, so that they are seen with --json too."""
    shown = list(dict.fromkeys(notes))
    if most is not None and len(shown) > most:
        shown[most:] = [f"--json lists {len(shown) - most:,} more notes."]
    for note in shown:
        console(stderr=True).print(f"note: {printable(note)}", style="yellow", soft_wrap=True)


def fail(message: str) -> NoReturn:
    print("error:", printable(message, keep="\n"), file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"error": message}))
    sys.exit(2)


def print_json(value: Any) -> None:
    from wearmeter.results import to_json

    print(json.dumps(to_json(value), indent=2, allow_nan=False))


def table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], text: Sequence[int] = (0,)
) -> "Table":
    """Columns are right-aligned but for those numbered in `text`."""
    from rich import box
    from rich.table import Table

    built = Table(title=printable(title), title_justify="left", title_style="bold", box=box.SIMPLE_HEAD)
    built.pad_edge, built.collapse_padding = False, True
    for index, header in enumerate(headers):
        built.add_column(
            printable(header, "\n"), justify="left" if index in text else "right", overflow="fold"
        )
    for row in rows:
        built.add_row(*map(printable, row))
    return built


def show(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], text: Sequence[int] = (0,)
) -> None:
    console().print(table(title, headers, rows, text))


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal's standard error; elsewhere a line every few seconds."""
    if sys.stderr.isatty():
        from rich.progress import Progress

        with Progress(console=console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=1.0)
            yield lambda share: bar.update(task, completed=share)
        return
    from time import monotonic

    last_s = monotonic()

    def report(share: float) -> None:
        nonlocal last_s
        if monotonic() - last_s > 5:
            last_s = monotonic()
            print(f"{label}: {share:.0%}", file=sys.stderr)

    yield report
