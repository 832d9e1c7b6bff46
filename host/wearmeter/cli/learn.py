"""Commands that turn measurements into temperature models."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wearmeter.cli._reading import Settings, reads_tables
from wearmeter.cli._shell import Json, ProjectDir, app, print_json, progress, say, show, tell
from wearmeter.cli._tables import show_check, show_leaderboard, show_training
from wearmeter.display import number
from wearmeter.errors import InputError

if TYPE_CHECKING:
    from wearmeter.io import Frame, Region, Table

_ROWS_SHOWN = 20


@app.command()
def train(directory: ProjectDir, as_json: Json = False) -> None:
    """Learn the temperatures from the bench, and write DIR/model.json."""
    from wearmeter import training
    from wearmeter.report.training_plots import write_training_plots

    with progress("Training") as advance:
        result = training.train(directory, progress=advance)
    pictures = write_training_plots(directory, result)
    if as_json:
        print_json(result)
    elif result.components:
        show_leaderboard(result)
        show_training(result)
        say(f"Wrote {', '.join(map(str, [result.path, *pictures]))}.")
    tell(result.notes)
    raise typer.Exit(0 if result.passed else 1)


@app.command()
@reads_tables
def check(
    directory: ProjectDir,
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Tables with the bench's columns.")
    ],
    plot: Annotated[Path | None, typer.Option(help="Draw here instead of DIR/training/check.png.")] = None,
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Score the temperatures against measurements that they were not learned from."""
    from wearmeter import training
    from wearmeter._base import refuse_to_overwrite
    from wearmeter.report._internal import write_check_plot

    if plot:
        refuse_to_overwrite(plot, recordings)
    result = training.check(directory, recordings, reading=reading)
    picture = write_check_plot(directory, result, plot)
    if as_json:
        print_json(result)
    else:
        show_check(result)
        say(f"Wrote {picture}.")
    tell(result.notes)


@app.command()
def ir(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="FLIR JPEG, TIFF or CSV frames, or FLIR sequences."),
    ],
    project: Annotated[
        Path | None, typer.Option(help="Measure this project's regions in each frame.")
    ] = None,
    manifest: Annotated[
        bool, typer.Option("--manifest", help="FILE ties frames to operating points.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="Write the table to this CSV.")] = None,
    overlay: Annotated[
        Path | None, typer.Option(help="Draw the first frame and its regions in this PNG.")
    ] = None,
    propose: Annotated[int, typer.Option(min=0, help="Suggest this many hot spots as regions.")] = 0,
    kelvin_per_count: Annotated[float | None, typer.Option(help="The scale of a 16-bit frame.")] = None,
    offset_k: Annotated[float | None, typer.Option(help="The kelvin at zero counts.")] = None,
    unit: Annotated[str | None, typer.Option(help="degC, degF or K, for a TIFF or CSV.")] = None,
    saturation_c: Annotated[float | None, typer.Option(help="The top of the camera's range.")] = None,
    as_json: Json = False,
) -> None:
    """Statistics of IR frames; with a project's regions, a bench table."""
    from wearmeter import io, training
    from wearmeter._base import refuse_to_overwrite
    from wearmeter.project import load_project

    given = {
        "kelvin_per_count": kelvin_per_count,
        "offset_k": offset_k,
        "unit": unit,
        "saturation_c": saturation_c,
    }
    settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    for output in filter(None, (out, overlay)):
        refuse_to_overwrite(output, files)
    if manifest and (project is None or len(files) > 1):
        raise InputError("--manifest takes one file, and needs --project for the regions. Give both.")
    loaded = load_project(project) if project else None
    options = training.frame_options(loaded, **settings) if loaded else io.FrameOptions(**settings)
    regions, proposed = training.regions(loaded) if loaded else [], []
    if overlay or propose:
        first = io.read_frame(
            (training.reference_frame_path(loaded) if loaded and manifest else None) or files[0], options
        )
        proposed = io.propose_regions(first, propose) if propose else []
        if overlay:
            io.write_overlay(overlay, first, [*regions, *proposed])
    with progress("Reading frames") as advance:
        if loaded and manifest:
            columns = _columns(training.image_bench(loaded, files[0], advance, **settings), regions)
        elif loaded:
            columns = _columns(training.measure_files(loaded, files, advance, **settings), regions, "time_s")
        else:
            rows = [_statistics(io.read_frame(path, options)) for path in files]
            columns = {key: [row[key] for row in rows] for key in rows[0]}
    if out:
        io.write_csv(out, columns)
    _print(columns, proposed, as_json, is_single=loaded is None and len(files) == 1)


def _statistics(frame: "Frame") -> dict[str, Any]:
    from wearmeter.training import frame_statistics

    tell(frame.notes)
    return {"image": str(frame.path), **frame_statistics(frame)}


def _columns(table: "Table", regions: "list[Region]", *numeric: str) -> dict[str, Any]:
    measured = {*numeric, *(region.name for region in regions)}
    columns = {
        name: table.numbers(name).round(3) if name in measured else table.text(name) for name in table.names
    }
    tell(table.notes)
    return columns


def _shown(name: str, cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.3f}" if name == "time_s" and cell == cell else number(cell, 4)


def _print(columns: dict[str, Any], proposed: "list[Region]", as_json: bool, is_single: bool) -> None:
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    if as_json:
        print_json(
            (rows[0] if is_single else {"frames": rows}) | ({"proposed": proposed} if proposed else {})
        )
        return
    cells = [[_shown(name, cell) for name, cell in row.items()] for row in rows[:_ROWS_SHOWN]]
    show("Temperatures in °C", list(columns), cells)
    if len(rows) > _ROWS_SHOWN:
        say(f"These are the first {_ROWS_SHOWN} of {len(rows):,}. --out writes them all.")
    for region in proposed:
        say(f"region = {{ box = {[round(edge) for edge in region.box or ()]} }}  # {region.name}")
