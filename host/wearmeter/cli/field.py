"""Commands for units in the field, and for the decision at the end."""

import math
from pathlib import Path
from typing import Annotated

import typer

from wearmeter.cli._reading import Settings, reads_tables, register_in
from wearmeter.cli._shell import Baud, Json, MeasuredFile, ProjectDir, app, print_json, progress, say, tell

_PORT_HELP = "A serial port or tcp://GATEWAY; or qemu or native, with --project and --profile."
_SCRIPT_WAIT_S = 30.0
_NOTES_SHOWN = 20
_Played = Annotated[Path | None, typer.Option("--project", help="The project that an emulator runs.")]
_Playing = Annotated[Path | None, typer.Option("--profile", help="The profile that an emulator plays.")]
_Unit = Annotated[
    int | None, typer.Option("--unit", "--modbus-address", help="Read over Modbus, at this address.")
]
_Parity = Annotated[str, typer.Option(help="Of a Modbus line: none, even or odd.")]
_Profile = Annotated[Path | None, typer.Argument(metavar="[PROFILE]", help="A table of time and the inputs.")]
_Prices = Annotated[Path | None, typer.Option("--settings", help="A TOML file or project with [value].")]
_Retire = Annotated[
    bool, typer.Option("--retire", help="The unit leaves service: judge its parts for reuse.")
]


@app.command()
@reads_tables
def monitor(
    port: Annotated[str | None, typer.Argument(metavar="[PORT]", help=_PORT_HELP)] = None,
    log: Annotated[Path | None, typer.Option(help="Append each reading to this .csv or .jsonl.")] = None,
    every: Annotated[float, typer.Option(help="Seconds between readings.")] = 1.0,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many readings.")] = None,
    wait: Annotated[
        float | None, typer.Option(help="Seconds to wait for a lost unit: for ever, or 30 with --count.")
    ] = None,
    project: _Played = None,
    profile: _Playing = None,
    step_h: Annotated[float | None, typer.Option(help="Hours that an emulator plays a reading.")] = None,
    baud: Baud = 115200,
    unit: _Unit = None,
    parity: _Parity = "none",
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Watch a converter live. With no port, list the ports."""
    from wearmeter.cli._live import show_ports, watch
    from wearmeter.device import readout

    if port is None:
        ports = readout.list_ports()
        print_json({"ports": ports}) if as_json else show_ports(ports)
        return
    wait_s = wait if wait is not None else _SCRIPT_WAIT_S if count else math.inf
    samples = readout.monitor(
        port,
        every_s=every,
        wait_s=wait_s,
        baud=baud,
        project=project,
        profile=profile,
        step_h=step_h,
        reading=reading,
        unit=unit,
        parity=parity,
    )
    watch(samples, log, count, as_json)


@app.command()
@reads_tables
def passport(
    port: Annotated[str | None, typer.Argument(metavar="PORT", help=_PORT_HELP)] = None,
    out: Annotated[Path, typer.Option(help="A .json file, or a folder.")] = Path(),
    force: Annotated[bool, typer.Option("--force", help="Replace whatever file is there.")] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema, and read nothing.")
    ] = False,
    project: _Played = None,
    profile: _Playing = None,
    baud: Baud = 115200,
    unit: _Unit = None,
    parity: _Parity = "none",
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Save a unit's identity, wear and events as JSON."""
    from wearmeter.analysis._internal import default_notes, other_notes
    from wearmeter.cli._verdicts import show_passport
    from wearmeter.device.readout import read_passport
    from wearmeter.errors import InputError
    from wearmeter.field import passport_schema, save_passport

    if schema:
        print_json(passport_schema())
        return
    if port is None:
        raise InputError("No port is given. Name one; `wearmeter monitor` lists them.")
    with progress("Reading") as advance:
        record = read_passport(
            port,
            baud=baud,
            project=project,
            profile=profile,
            reading=reading,
            progress=advance,
            unit=unit,
            parity=parity,
        )
    path, state = save_passport(record, out, force=force), record.reading()
    notes = [*default_notes(state), *other_notes(state)]
    if as_json:
        tell([*record.cautions(), *notes, f"Saved {path}"])
        print_json(record)
    else:
        tell(notes)
        show_passport(record)
        say(f"Saved {path}")


@app.command()
@reads_tables
def value(
    source: Annotated[
        Path, typer.Argument(metavar="PASSPORT|DIR", help="A passport; or a project, then a profile.")
    ],
    profile: _Profile = None,
    project: Annotated[Path | None, typer.Option(help="The passport's project: prices and models.")] = None,
    settings: _Prices = None,
    second_life: Annotated[
        Path | None, typer.Option(help="How long would it last under this profile?")
    ] = None,
    keep_years: Annotated[float | None, typer.Option(help="How long it is wanted in service.")] = None,
    reuse_years: Annotated[float | None, typer.Option(help="How long a reused part is wanted.")] = None,
    risk: Annotated[
        float | None, typer.Option(help="The chance of wear-out allowed in that time: 0.1.")
    ] = None,
    retire: _Retire = False,
    as_json: Json = False,
    measured: MeasuredFile = None,
    *,
    reading: Settings,
) -> None:
    """Residual value, and whether to keep, repair, harvest or recycle."""
    from wearmeter.cli._verdicts import show_value
    from wearmeter.field import valuation

    given = {"keep_years": keep_years, "reuse_years": reuse_years, "keep_risk": risk, "reuse_risk": risk}
    with progress("Predicting") as advance:
        result = valuation.value(
            source,
            profile,
            project=project,
            settings=settings,
            thresholds={name: limit for name, limit in given.items() if limit is not None},
            retire=retire,
            second_life=second_life,
            measured=measured,
            reading=reading,
            progress=advance,
        )
    tell((*result.cautions, *result.notes) if as_json else result.notes)
    print_json(result) if as_json else show_value(result)


@app.command()
@reads_tables
def report(
    directory: ProjectDir,
    profile: _Profile = None,
    passport: Annotated[
        Path | None, typer.Option(help="Report on this unit; PROFILE is then its second life.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write here instead of DIR/report.html.")] = None,
    retire: _Retire = False,
    as_json: Json = False,
    measured: MeasuredFile = None,
    *,
    reading: Settings,
) -> None:
    """Write one HTML page to share or print."""
    from wearmeter.analysis._internal import life_range
    from wearmeter.report import write_report

    with progress("Reporting") as advance:
        result = write_report(
            directory,
            profile,
            passport=passport,
            reading=reading,
            progress=advance,
            out=out,
            retire=retire,
            measured=measured,
        )
    tell(result.notes)
    if as_json:
        print_json(result)
        return
    if result.verdict:
        say(f"Verdict: {result.verdict}. Life left, B10 to B90: {life_range(result.outlook)}.")
    say(f"Wrote {result.path}")


@app.command()
@reads_tables
def fleet(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Passports, a table for each unit, or one of them all.")
    ],
    project: Annotated[
        Path | None, typer.Option(help="Replay telemetry through it, or correct passports by it.")
    ] = None,
    settings: _Prices = None,
    out: Annotated[Path | None, typer.Option(help="Write the tables: NAME.csv or NAME.parquet.")] = None,
    years: Annotated[int, typer.Option(help="How far to forecast.")] = 10,
    confidence: Annotated[float, typer.Option(help="That a year's spares are enough.")] = 0.95,
    workers: Annotated[int | None, typer.Option(help="Local processes; one a core by default.")] = None,
    by: Annotated[str | None, typer.Option(help="The column that tells one table's units apart.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    as_json: Json = False,
    measured: MeasuredFile = None,
    *,
    reading: Settings,
) -> None:
    """Rank many units, and forecast failures and spares."""
    from wearmeter.cli._verdicts import show_fleet
    from wearmeter.field import fleets

    with progress("Reading units") as advance:
        result = fleets.fleet(
            folder,
            project=project,
            settings=settings,
            out=out,
            years=years,
            confidence=confidence,
            workers=workers,
            scheduler=scheduler,
            by=by,
            measured=measured,
            units=register_in(reading),
            reading=reading,
            progress=advance,
        )
    tell(result.notes, _NOTES_SHOWN)
    print_json(result) if as_json else show_fleet(result)
