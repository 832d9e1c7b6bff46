"""Commands for population life and life tests."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from wearmeter.cli._help import ListsLaws
from wearmeter.cli._reading import Settings, reads_tables
from wearmeter.cli._shell import Json, ProfileFile, ProjectDir, app, print_json, progress, say, show, tell
from wearmeter.display import duration, number
from wearmeter.errors import InputError

_Tests = Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row for each sample or group.")]
_Lives = Annotated[str | None, typer.Option(help="The column of lives, if it is not named life or cycles.")]
_Failed = Annotated[str | None, typer.Option(help="The column that is 1 for a failure and 0 for a run-out.")]


def _years(years: float) -> str:
    return duration(years * 8760)


def _share(share: float) -> str:
    return "< 0.01 %" if 0 < share < 1e-4 else f"{100 * share:.2f} %"


@app.command()
@reads_tables
def life(
    directory: ProjectDir,
    profile: ProfileFile,
    draws: Annotated[
        int, typer.Option(help="Monte Carlo draws, for a law with `spread` or `vary`.")
    ] = 100_000,
    seed: Annotated[int, typer.Option(help="Seed of the draws.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(help="Write this PNG, SVG or PDF instead of DIR/life.png.")
    ] = None,
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """A population's unreliability curve, B1 and B10, and the components that decide them."""
    from wearmeter.analysis import population_life, predict
    from wearmeter.analysis._internal import headline
    from wearmeter.cli._outlook import show_headline
    from wearmeter.project import load_project, resolve
    from wearmeter.report._internal import picture_kind, write_picture
    from wearmeter.report.life_plot import unreliability_figure
    from wearmeter.results import to_json

    project = load_project(directory)
    plot = plot or project.directory / "life.png"
    picture_kind(plot)
    with progress("Predicting") as advance:
        prediction = predict(directory, profile, reading=reading, progress=advance)
    result = population_life(resolve(project), prediction, draws, seed)
    write_picture(unreliability_figure(result), plot)
    notes = [*prediction.notes, *result.notes]
    tell(notes)
    if as_json:
        print_json(to_json(result) | {"outlook": prediction.system.outlook, "plot": plot, "notes": notes})
        return
    both = {"Wear-out alone": result.wearout, "With random failures": result.total}
    show(
        f"{result.name}{' (simulated bench data)' if result.simulated else ''}",
        ["Failures", "B1", "B10", "B50", f"Failed at {result.design_life_years:g} y"],
        (
            [name, *map(_years, (each.b1_years, each.b10_years, each.b50_years)), _share(each.at_design_life)]
            for name, each in both.items()
        ),
    )
    show(
        "Components, by their share of the failures at B10",
        [
            "Component",
            "Pieces",
            "Wear-out B10",
            "Of wear-out",
            "Of all",
            "Weibull of one piece: shape, scale",
        ],
        (
            [
                name,
                str(each.count) if each.needed == each.count else f"{each.needed} of {each.count}",
                _years(each.wearout.b10_years),
                _share(each.wearout_share),
                _share(each.total_share),
                "; ".join(f"{law} {number(w.shape)}, {_years(w.scale)}" for law, w in each.weibulls.items()),
            ]
            for name, each in result.components.items()
        ),
        text=(0, 5),
    )
    say(f"Those ages count from new. After this profile's {duration(prediction.hours)}:")
    show_headline(headline(prediction), prediction.system.outlook)
    say(f"Wrote {plot}.")


@app.command()
@reads_tables
def weibull(
    file: _Tests, column: _Lives = None, failed: _Failed = None, as_json: Json = False, *, reading: Settings
) -> None:
    """Fit a Weibull to tested lives, with run-outs."""
    from wearmeter.analysis import weibull_of_tests

    fit, notes = weibull_of_tests(file, column, failed, reading=reading)
    tell(notes)
    found = fit.weibull
    values = {"shape": found.shape, "scale": found.scale, "mean": found.mean}
    values |= {f"b{percent}": found.b_life(percent) for percent in (1, 10, 50)}
    bounds = {"shape": fit.shape_bounds, "scale": fit.scale_bounds, "b10": fit.b10_bounds}
    if as_json:
        print_json(
            values | {"bounds_90": bounds, "failures": fit.failures, "run_outs": fit.run_outs, "notes": notes}
        )
        return
    rows = [
        [name.capitalize(), number(value, 4), " to ".join(map(number, bounds.get(name, ())))]
        for name, value in values.items()
    ]
    show(f"{fit.failures} failures, {fit.run_outs} run-outs", ["Weibull", "Value", "90 % bounds"], rows)


def _settings(flag: str, settings: list[str] | None) -> dict[str, Any]:
    constants: dict[str, Any] = {}
    for setting in settings or ():
        name, _, text = (part.strip() for part in setting.partition("="))
        if not name or not text:
            raise InputError(f"{flag} {setting}: has no value. Write it as NAME=VALUE.")
        try:
            constants[name] = float(text)
        except ValueError:
            constants[name] = {"true": True, "false": False}.get(text, text)
    return constants


@app.command(cls=ListsLaws)
@reads_tables
def fit_law(
    file: _Tests,
    model: Annotated[str, typer.Option(help="One of the laws below.")],
    held: Annotated[list[str] | None, typer.Option("--set", help="Hold a constant: NAME=VALUE.")] = None,
    service: Annotated[list[str] | None, typer.Option(help="A stress in service: NAME=VALUE.")] = None,
    column: _Lives = None,
    failed: _Failed = None,
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Fit a wear-out law's constants to life tests in cycles or hours."""
    from wearmeter import analysis

    constants, stress = _settings("--set", held), _settings("--service", service)
    fit = analysis.fit_law(
        file, model, constants, column=column, failed=failed, reading=reading, service=stress
    )
    tell(fit.notes)
    if as_json:
        print_json(fit)
        return
    errors = fit.standard_errors
    rows = [
        [name, number(value, 4), number(errors.get(name, math.nan), 2)] for name, value in fit.fitted.items()
    ]
    rows.append(["shape", number(fit.shape), "–"])
    show(f"{fit.failures} failures, {fit.run_outs} run-outs", ["Constant", "Value", "Standard error"], rows)
    if use := fit.service:
        rows = [
            [
                name,
                " to ".join(f"{end:g}" for end in dict.fromkeys(span)),
                f"{use.stress[name]:g}" + " (assumed)" * (name in use.assumed),
            ]
            for name, span in use.tested.items()
        ]
        show("From the tests to service", ["Stress", "Failures at", "In service"], rows)
        unit, (low, high) = "h" if "temperature_c" in use.tested else "cycles", map(number, use.b10_bounds)
        say(
            f"In service the B10 is {number(use.b10)} {unit} ({low} to {high} at 90 %), which is "
            f"{number(use.acceleration)} times that of the mildest test with a failure. "
            "The bounds assume that the law holds that far."
            + " --service NAME=VALUE gives your own stress."
            * bool(use.assumed)
        )
    say(f"The law gives the tests' B10. Paste it into the component:\n\n{fit.wearout}")


@app.command()
@reads_tables
def sod(
    directory: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="The project's folder.")] = None,
    profile: Annotated[Path | None, typer.Argument(metavar="[PROFILE]", help="A mission profile.")] = None,
    cycles: Annotated[Path | None, typer.Option(help="A table of loads, instead of a profile.")] = None,
    component: Annotated[str | None, typer.Option(help="Where several wear by cycles.")] = None,
    mechanism: Annotated[str | None, typer.Option(help="Where the component has several.")] = None,
    repeat: Annotated[int, typer.Option(help="Apply the whole sequence this many times.")] = 1,
    endurance: Annotated[float, typer.Option(help="Cycles to failure at the endurance limit.")] = 1e9,
    trace: Annotated[Path | None, typer.Option(help="Write the state after each load to this CSV.")] = None,
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """State of damage, which unlike Miner's sum depends on the order of the loads."""
    from wearmeter._base import refuse_to_overwrite
    from wearmeter.analysis import damage_of_cycles, damage_over_profile
    from wearmeter.io import write_csv

    source = cycles or profile
    if trace and source:
        refuse_to_overwrite(trace, [source])
    options: dict[str, Any] = {"repeat": repeat, "endurance_cycles": endurance, "reading": reading}
    if cycles and not profile:
        history = damage_of_cycles(cycles, directory, component, mechanism, **options)
    elif directory and profile and not cycles:
        history = damage_over_profile(directory, profile, component, mechanism, **options)
    else:
        raise InputError("The loads come from one of two places. Give DIR PROFILE, or --cycles FILE.")
    tell(history.notes)
    labels = {"cycles": "Cycles", "miner": "Miner", "sod_c": "SoD_C", "sod_a": "SoD_A", "sod_lambda": "SoD_λ"}
    columns = {name: getattr(history.state, name) for name in labels}
    if trace:
        write_csv(trace, columns)
    last = {name: float(values[-1]) if len(values) else 0.0 for name, values in columns.items()}
    failed_at = history.state.failed_at_cycles
    if as_json:
        about = {key: getattr(history, key) for key in ("component", "mechanism", "simulated", "notes")}
        print_json(last | {"failed_at_cycles": failed_at} | about)
        return
    title = (
        f"{history.component or 'State of damage'}{' (simulated bench data)' if history.simulated else ''}"
    )
    show(title, list(labels.values()), [[number(value, 5) for value in last.values()]], text=())
    if failed_at is not None:
        say(f"It fails after {number(failed_at)} cycles.")
