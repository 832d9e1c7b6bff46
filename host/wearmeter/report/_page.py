"""One self-contained HTML page: the answer first, then its evidence."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wearmeter._base import HOURS_PER_YEAR, PathLike, Progress, write_atomically
from wearmeter._version import __version__
from wearmeter.display import duration, number, percent, printable
from wearmeter.errors import InputError
from wearmeter.results import Outlook

if TYPE_CHECKING:
    from wearmeter.analysis._internal import Profile
    from wearmeter.field import Passport
    from wearmeter.project import Model, Project
    from wearmeter.results import Reading

_BAR_YEARS = (0.1, 100.0)  # the span of the bars of life left


@dataclass(frozen=True)
class Report:
    path: Path
    verdict: str | None  # None with neither a profile nor a passport
    rlt_h: float | None
    notes: tuple[str, ...]
    outlook: Outlook | None = None


def write_report(
    project: PathLike,
    profile: "Profile | None" = None,
    *,
    passport: "PathLike | Passport | None" = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
    retire: bool = False,
    measured: PathLike | None = None,
) -> Report:
    """Write `report.html` into the project, or to `out`: of a profile, of a unit, or of the model alone.

    With both, the page is of the unit, and the profile is its second life. `measured` is a file of
    measurements on the unit.
    """
    from wearmeter.analysis import open_mission
    from wearmeter.analysis._internal import (
        Service,
        dated_mission,
        derating_summary,
        headline,
        more_life,
        pareto,
        read_measured,
    )
    from wearmeter.field import Passport, cautions, load_passport
    from wearmeter.field._internal import replacement_notes
    from wearmeter.field.valuation import appraise, load_value_settings, second_life
    from wearmeter.field.valuation._internal import opened
    from wearmeter.project import load_project, resolve
    from wearmeter.project._internal import as_on_chip, as_read
    from wearmeter.reference import Rows
    from wearmeter.report import _figures
    from wearmeter.report._history import follow

    loaded = load_project(project)
    path = loaded.directory / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a web page. End its name in .html.")
    model, settings = resolve(loaded), load_value_settings(loaded.directory)
    settings._check_names([each.name for each in model.components])
    unit = passport if passport is None or isinstance(passport, Passport) else load_passport(passport)
    if measured is not None and unit is None and profile is None:
        raise InputError(f"{measured}: measurements are of a unit. Give its profile, or its --passport.")
    rows = None if measured is None else read_measured(measured, model, reading, is_alone=profile is None)
    service = Service.of(rows, unit.serial if unit else None, repeats=unit is None)
    history, notes = None, list(model.notes)
    if profile is not None:
        profile = (
            profile if isinstance(profile, str | os.PathLike | Rows) else list(profile)
        )  # it is run twice
        lived = Service() if unit else service
        history = follow(model, *dated_mission(model, profile, reading, lived), progress, lived)
        notes = list(history.prediction.notes)

    prediction = history.prediction if history else None
    state = unit._reading(model, service) if unit else prediction
    notes += service.notes
    valued = state and opened(state, model, settings)
    page: dict[str, Any] = {
        "valued": valued,
        "model": model,
        "unit": unit,
        "state": state,
        "profile": Path(profile).name if isinstance(profile, str | os.PathLike) else "the profile",
        "measured": measured and Path(measured).name,
        "prediction": prediction,
        "replaced": replacement_notes(state) if state else (),
        "price_note": settings.config.note,
        "cautions": unit.cautions() if unit else cautions(False, False, model.simulated, False),
        "value": appraise(valued, settings, retire=retire) if valued else None,
        "second": second_life(state, as_on_chip(as_read(model, state), prediction), settings)
        if unit and state and prediction
        else None,
    }
    if unit and not model._counted_as(unit.model_hash):
        page["cautions"] += (
            f"OTHER MODEL: the unit runs model {unit.model_hash}, and the project is {model.hash}. The "
            "quality and assumptions below may not be its own.",
        )
    elif state:
        page |= _population(model, state, notes)
    if state:
        page |= {
            "headline": headline(state),
            "pareto": pareto(model, state),
            "paths": _figures.path_charts(state),
            "ahead": _figures.outlook_chart(state, settings.config.thresholds),
        }
    if history and profile is not None:
        again = open_mission(model, profile, reading)[1]
        page["more_life"] = more_life(model, history.prediction, again)
        page["derating"] = derating_summary(model, history.prediction.derating)
        page["temperatures"] = _figures.temperature_charts(history)
        page["stresses"] = _figures.stress_charts(history)
        page["cycles"] = _figures.cycle_charts(history)
    page |= _evidence(loaded, model, notes)
    valuation = page["value"]
    page["notes"] = tuple(dict.fromkeys([*notes, *(valuation.notes if valuation else ())]))
    write_atomically(path, _render(page, loaded.directory))
    verdict, rlt_h = (valuation.system.verdict, valuation.system.rlt_h) if valuation else (None, None)
    return Report(
        path, verdict, rlt_h, (*page["cautions"], *page["notes"]), state.system.outlook if state else None
    )


def _population(model: "Model", state: "Reading", notes: list[str]) -> dict[str, Any]:
    """The band of the nominal life, and how a population would fare."""
    from wearmeter.analysis import Prediction, bands, population_life
    from wearmeter.report._figures import unreliability_chart

    found: dict[str, Any] = {}
    try:
        found["bands"] = state.bands if isinstance(state, Prediction) else bands(model, state)
        life = population_life(model, state)
    except InputError as error:
        notes.append(f"There is no unreliability curve. {error}")
        return found
    notes += life.notes
    return found | {"life": life, "unreliability": unreliability_chart(life, state.hours)}


def _evidence(project: "Project", model: "Model", notes: list[str]) -> dict[str, Any]:
    from wearmeter.project.learned import read_learned, targets
    from wearmeter.report._evidence import comparison, picture

    found: dict[str, Any] = {"hil": comparison(project.directory / "hil.json", model.hash, notes)}
    if wanted := {(each.component, each.quantity): each for each in targets(project.config)}:
        fits = read_learned(project.model_path).fits
        found["fits"] = [
            (fit, wanted[key]) for fit in fits if (key := (fit.component, fit.quantity)) in wanted
        ]
        for name in ("fit", "overlay"):
            found[f"{name}_picture"] = picture(project.directory / "training" / f"{name}.png")
    return found


def _bar(hours: float) -> float:
    low, high = _BAR_YEARS
    years = min(max(hours / HOURS_PER_YEAR, low), high)
    return round(100 * math.log(years / low) / math.log(high / low), 1)


def _render(page: dict[str, Any], directory: Path) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined
    from markupsafe import Markup

    from wearmeter.analysis._internal import cause, chance, finding, life, life_range, money
    from wearmeter.display import wear

    def shown(value: object) -> object:
        return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    def local(note: str) -> str:
        """The page is for sharing, and the author's folders are no part of it."""
        return note.replace(f"{directory.resolve()}{os.sep}", "")

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "duration": duration,
        "number": number,
        "percent": percent,
        "money": money,
        "wear": wear,
        "bar": _bar,
        "life": life,
        "range": life_range,
        "chance": chance,
        "cause": cause,
        "local": local,
        "finding": finding,
    }
    optional = "bands life unreliability temperatures stresses cycles fits fit_picture overlay_picture"
    context = dict.fromkeys([*optional.split(), "more_life", "derating"]) | page
    return environment.get_template("report.html").render(
        context, version=__version__, today=datetime.now(UTC).date()
    )
