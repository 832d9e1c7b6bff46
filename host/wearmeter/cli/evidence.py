"""Commands that learn from what was measured, and from what came back."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearmeter.cli._reading import Settings, reads_tables
from wearmeter.cli._shell import Json, ProjectDir, app, print_json, progress, say, show, tell
from wearmeter.display import number

if TYPE_CHECKING:
    from wearmeter.field.fleets import Calibration

_NOTES_SHOWN = 20


@app.command()
@reads_tables
def fit_degradation(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Columns piece, hours and value; or hours, and one a piece."),
    ],
    limit: Annotated[float, typer.Option(help="The multiple of its new value at which a part is spent.")],
    plot: Annotated[Path, typer.Option(help="A PNG, SVG or PDF to write.")] = Path("degradation.png"),
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Fit how an indicator drifts, from sister parts that were aged to its limit."""
    from wearmeter import analysis
    from wearmeter.report._internal import degradation_figure, write_picture
    from wearmeter.results import to_json

    fit = analysis.fit_degradation(file, limit, reading=reading)
    write_picture(degradation_figure(fit), plot)
    tell(fit.notes)
    if as_json:
        print_json(to_json(fit) | {"plot": str(plot)})
        return
    lives = " to ".join(number(each(fit.lives.values())) for each in (min, max))
    say(f"{len(fit.lives)} sisters reach the limit, at ages of {lives}. Give the component their path:\n")
    say(f"indicators.NAME = {fit.indicator}\n\nWrote {plot}.")


def _show(result: "Calibration") -> None:
    shown = {
        n: e for n, e in result.components.items() if e.failures or e.life_factor or e.expected_before >= 1
    }
    rows = [
        [
            name,
            f"{each.failures:,} of {each.failures + each.survivors:,}",
            number(each.expected_before, 2),
            *(
                f"{number(e.median, 2)} ({number(e.low, 2)} to {number(e.high, 2)})" if e else "–"
                for e in (each.life_factor, each.shape, each.fit_factor)
            ),
        ]
        for name, each in (shown or result.components).items()
    ]
    headers = ["Component", "Failed", "Expected", "Life factor", "Shape", "FIDES factor"]
    show("What the returns say, with bounds from 10 to 90 %", headers, rows)


@app.command()
@reads_tables
def calibrate(
    directory: ProjectDir,
    folder: Annotated[
        Path,
        typer.Argument(metavar="UNITS", help="What `fleet` reads; or, with --profile, a table of pieces."),
    ],
    failures: Annotated[
        Path | None, typer.Option(help="A table of serial, component, and hours or date.")
    ] = None,
    profile: Annotated[
        Path | None,
        typer.Option(help="How the pieces lived. UNITS then has component, hours, count and failed."),
    ] = None,
    by: Annotated[str | None, typer.Option(help="The column that tells one table's units apart.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write here instead of DIR/calibration.toml.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Write this PNG, SVG or PDF instead of one beside it.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=61, help="Local processes; one a core by default.")
    ] = None,
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Correct each component's law and failure rate by a fleet's failures and survivors."""
    from wearmeter.cli._reading import register_in
    from wearmeter.field import fleets
    from wearmeter.report._internal import calibration_figure, picture_kind, write_picture
    from wearmeter.results import to_json

    if plot:
        picture_kind(plot)
    with progress("Reading units") as advance:
        result = fleets.calibrate(
            directory,
            folder,
            failures=failures,
            profile=profile,
            units=register_in(reading),
            by=by,
            out=out,
            workers=workers,
            reading=reading,
            progress=advance,
        )
    plot = plot or result.path.with_suffix(".png")
    write_picture(calibration_figure(result), plot)
    tell(result.notes, _NOTES_SHOWN)
    if as_json:
        print_json(to_json(result) | {"plot": str(plot)})
        return
    _show(result)
    say(f"Wrote {result.path} and {plot}.")
    if out is None:
        say("The project now includes it, for passports already taken too. Flash again for the chip's risk.")
