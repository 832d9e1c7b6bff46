"""One self-contained HTML page: the answer first, then its evidence."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wearmeter._base import HOURS_PER_YEAR, PathLike, Progress, write_atomically
from wearmeter.display import duration, number, percent, printable
from wearmeter.errors import InputError

if TYPE_CHECKING:
    from wearmeter.analysis._prediction import Profile
    from wearmeter.field import Passport
    from wearmeter.project import Model, Project
    from wearmeter.results import Reading

_UNIT_WORDS = {"y": "years", "d": "days", "h": "hours", "min": "minutes", "s": "seconds"}
_BAR_YEARS = (0.1, 1000.0)  # the span of the bars of life left


@dataclass(frozen=True)
class Report:
    path: Path
    verdict: str | None  # None with neither a profile nor a passport
    rlt_h: float | None
    notes: tuple[str, ...]


def write_report(
    project: PathLike,
    profile: "Profile | None" = None,
    *,
    passport: "PathLike | Passport | None" = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
    retire: bool = False,
) -> Report:
    """Write `report.html` into the project, or to `out`: of a profile, of a unit, or of the model alone.

    With both, the page is of the unit, and the profile is its second life.
    """
    from wearmeter.analysis import open_mission
    from wearmeter.field import Passport, cautions, load_passport
    from wearmeter.field.valuation import appraise, load_value_settings, second_life
    from wearmeter.project import load_project, resolve
    from wearmeter.report._history import follow

    loaded = load_project(project)
    path = loaded.directory / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a web page. End its name in .html.")
    model, settings = resolve(loaded), load_value_settings(loaded.directory)
    settings._check_names([each.name for each in model.components])
    unit = passport if passport is None or isinstance(passport, Passport) else load_passport(passport)
    history, notes = None, list(model.notes)
    if profile is not None:
        _, stream, notes = open_mission(project, profile, reading)
        history = follow(model, stream, notes, progress)
        notes = list(history.prediction.notes)

    prediction = history.prediction if history else None
    state = unit.reading() if unit else prediction
    page: dict[str, Any] = {
        "model": model,
        "unit": unit,
        "state": state,
        "profile": Path(profile).name if isinstance(profile, str | os.PathLike) else "the profile",
        "prediction": prediction,
        "price_note": settings.config.note,
        "cautions": unit.cautions() if unit else cautions(False, False, model.simulated, False),
        "value": appraise(state, settings, retire=retire) if state else None,
        "second": second_life(state, prediction, settings) if unit and state and prediction else None,
    }
    if unit and unit.model_hash != model.hash:
        page["cautions"] += (
            f"OTHER MODEL: the unit runs model {unit.model_hash}, and the project is {model.hash}. Its "
            "figures have no band, and the quality and assumptions below may not be its own.",
        )
    elif state:
        page |= _outlook(model, state, notes)
    if history:
        from wearmeter.report import _figures

        page["temperatures"] = _figures.temperature_charts(history)
        page["stresses"] = _figures.stress_charts(history)
        page["cycles"] = _figures.cycle_charts(history)
    page |= _evidence(loaded, model, notes)
    valuation = page["value"]
    page["notes"] = tuple(dict.fromkeys([*notes, *(valuation.notes if valuation else ())]))
    write_atomically(path, _render(page, loaded.directory))
    verdict, rlt_h = (valuation.system.verdict, valuation.system.rlt_h) if valuation else (None, None)
    return Report(path, verdict, rlt_h, (*page["cautions"], *page["notes"]))


def _outlook(model: "Model", state: "Reading", notes: list[str]) -> dict[str, Any]:
    """The band of the remaining life, and how a population would fare."""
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
    age_years = state.hours / HOURS_PER_YEAR
    now, later = life.total.block.hazard([age_years, age_years + 1]).tolist()
    risk = -math.expm1(now - later) if math.isfinite(later) else 1.0
    return found | {
        "life": life,
        "risk": max(risk, 0.0),
        "unreliability": unreliability_chart(life, state.hours),
    }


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


def _spelled(hours: float) -> tuple[str, str]:
    """A duration's figure and its unit in full."""
    if not 0 < hours < math.inf:
        return ("No limit" if hours else "None", "")
    figure, _, unit = duration(hours).rpartition(" ")
    return figure, _UNIT_WORDS[unit]


def _life(hours: float) -> str:
    """Beyond the bars' end, the digits of a life mean nothing."""
    return f"> {_BAR_YEARS[1]:,.0f} y" if hours > _BAR_YEARS[1] * HOURS_PER_YEAR else duration(hours)


def _bar(hours: float) -> float:
    low, high = _BAR_YEARS
    years = min(max(hours / HOURS_PER_YEAR, low), high)
    return round(100 * math.log(years / low) / math.log(high / low), 1)


def _render(page: dict[str, Any], directory: Path) -> str:
    from importlib.metadata import version

    from jinja2 import Environment, FileSystemLoader, StrictUndefined
    from markupsafe import Markup

    from wearmeter.display import wear
    from wearmeter.field.valuation._wording import money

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
        "spelled": _spelled,
        "bar": _bar,
        "life": _life,
        "local": local,
    }
    optional = "bands life risk unreliability temperatures stresses cycles fits fit_picture overlay_picture"
    context = dict.fromkeys(optional.split()) | page
    return environment.get_template("report.html").render(
        context, version=version("wearmeter"), today=datetime.now(UTC).date()
    )
