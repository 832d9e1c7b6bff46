"""Commands that build a mission profile, and run the reference over one."""

from pathlib import Path
from typing import Annotated

import typer

from wearmeter.cli._reading import Settings, reads_tables
from wearmeter.cli._shell import (
    Json,
    MeasuredFile,
    ProfileFile,
    ProjectDir,
    app,
    print_json,
    progress,
    say,
    show,
    tell,
)
from wearmeter.display import duration, number

_CYCLES_SHOWN = 20


@app.command()
def profile(
    directory: ProjectDir,
    weather: Annotated[Path | None, typer.Option(help="An EPW, TMY3 or SRW file, or time and t_amb.")] = None,
    drive_cycle: Annotated[Path | None, typer.Option(help="A table of time and speed.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write here instead of DIR/profile.csv.")] = None,
    as_json: Json = False,
) -> None:
    """Build a mission profile from the project's mission.toml."""
    from wearmeter.simulation.profiles import build_profile

    built = build_profile(directory, out, weather=weather, drive_cycle=drive_cycle)
    tell(built.notes)
    if as_json:
        print_json(built)
        return
    for path in (built.path, *built.cases.values()):
        say(f"Wrote {path}: {built.rows:,} rows over {duration(built.hours)}.")


@app.command()
@reads_tables
def predict(
    directory: ProjectDir,
    profile: ProfileFile,
    trace: Annotated[Path | None, typer.Option(help="Write each tick's temperatures to this CSV.")] = None,
    as_json: Json = False,
    measured: MeasuredFile = None,
    *,
    reading: Settings,
) -> None:
    """Failure rates, wear and the outlook after a mission profile."""
    from wearmeter import analysis
    from wearmeter.analysis._internal import derating_summary
    from wearmeter.cli._outlook import show_board, show_reading
    from wearmeter.project import load_model

    model = load_model(directory)
    with progress("Predicting") as advance:
        result = analysis.predict(
            model, profile, trace=trace, reading=reading, progress=advance, measured=measured
        )
    tell(result.notes)
    if as_json:
        print_json(result)
    else:
        label = " (simulated bench data)" if result.simulated else ""
        show_board(result, derating_summary(model, result.derating))
        show_reading(f"After {duration(result.hours)}{label}", result, result.bands)


@app.command()
@reads_tables
def fides(
    directory: ProjectDir,
    phases: Annotated[Path, typer.Argument(metavar="PHASES", help="A table with a row for each life phase.")],
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Classic FIDES from a table of phases."""
    from wearmeter.analysis import fides as over_phases
    from wearmeter.analysis._internal import chance, random_risk

    result = over_phases(directory, phases, reading=reading)
    tell(result.notes)
    if as_json:
        print_json(result)
        return
    rates = [*result.components.items(), ("Converter", result.system)]
    rows = [
        [name, number(rate.fit, 4), number(rate.mtbf_h), chance(random_risk(rate.fit))]
        for name, rate in rates
    ]
    show(
        f"FIDES over {duration(result.hours)} of phases",
        ["Component", "FIT each", "MTBF, h", "Chance a year"],
        rows,
    )


@app.command()
@reads_tables
def cycles(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Any table.")],
    column: Annotated[str, typer.Option(help="The column to count.")],
    gate_k: Annotated[float, typer.Option(help="Ignore turns smaller than this.")] = 0.0,
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Rainflow cycles of any column."""
    from wearmeter.analysis import column_cycles

    counted, notes = column_cycles(file, column, gate_k, reading=reading)
    tell(notes)
    rows = list(zip(counted.range.tolist(), counted.mean.tolist(), counted.count.tolist(), strict=True))
    if as_json:
        listed = [{"range": size, "mean": mean, "count": count} for size, mean, count in rows]
        print_json({"cycles": listed, "notes": notes})
        return
    largest = [
        [number(a, 4), number(b, 4), f"{c:g}"] for a, b, c in sorted(rows, reverse=True)[:_CYCLES_SHOWN]
    ]
    show(f"{counted.count.sum():,g} cycles in {column}", ["Range", "Mean", "Count"], largest, text=())
    if len(rows) > _CYCLES_SHOWN:
        say(f"These are the {_CYCLES_SHOWN} largest. --json lists all {len(rows):,}.")
