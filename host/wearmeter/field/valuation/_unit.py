"""From files to a valuation: a passport, or a project and a profile."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wearmeter._base import PathLike, Progress
from wearmeter.analysis._internal import Service, default_notes, read_measured
from wearmeter.errors import InputError
from wearmeter.field._evidence import evidence_model
from wearmeter.field._passports import Passport, cautions, load_passport
from wearmeter.field.valuation import _second_life
from wearmeter.field.valuation._settings import ValueSettings, load_value_settings
from wearmeter.field.valuation._verdicts import Valuation, appraise
from wearmeter.project import Model, load_model
from wearmeter.project._internal import as_on_chip, as_read, with_members
from wearmeter.results import Reading

if TYPE_CHECKING:
    from wearmeter.analysis._internal import Profile


@dataclass(frozen=True)
class Appraisal(Valuation):
    name: str
    serial: str | None  # None for a prediction
    cautions: tuple[str, ...]
    second_life: _second_life.SecondLife | None


def opened(reading: Reading, model: Model | None, settings: ValueSettings) -> Reading:
    """With a result of its own for each folded part that the settings name."""
    return with_members(as_read(model, reading), reading, settings.config.components) if model else reading


def value(
    source: PathLike | Passport,
    profile: "Profile | None" = None,
    *,
    project: PathLike | None = None,
    settings: PathLike | Mapping[str, Any] | ValueSettings | None = None,
    thresholds: Mapping[str, float] | None = None,
    retire: bool = False,
    second_life: "Profile | None" = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    measured: PathLike | None = None,
) -> Appraisal:
    """Value a unit from its passport, or a project's converter after `profile`.

    `settings` overrides the project's `[value]`. `second_life` is a profile to come, and needs a project.
    `measured` is a file of measurements.
    """
    passport = None
    if not isinstance(source, Passport) and (Path(source).is_dir() or Path(source).suffix == ".toml"):
        if profile is None or project is not None:
            raise InputError(
                f"{source}: is a project. Give a profile after it and no --project, or a passport."
            )
        project = source
    else:
        passport = source if isinstance(source, Passport) else load_passport(source)
        if profile is not None:
            raise InputError("A passport has its own history. For a profile to come, use --second-life.")
    terms = load_value_settings(project if settings is None else settings).with_thresholds(**thresholds or {})

    notes: list[str] = []

    def predicted(mission: "Profile", taken: PathLike | None = None) -> Reading:
        from wearmeter.analysis import predict

        if project is None:
            raise InputError("A second life needs the unit's temperature models. Give its --project.")
        result = predict(project, mission, reading=reading, progress=progress, measured=taken)
        notes.extend(result.notes)
        return result

    if passport is not None:
        recorded, priced = passport._recorded(), terms.config.components
        # A unit that reports all of itself needs nothing from the project.
        lacks = default_notes(recorded) or set(priced) - set(recorded.components) or second_life is not None
        model = load_model(project) if project is not None and lacks else None
        known = model or evidence_model(project, settings, measured is not None, notes)
        rows = (
            None
            if measured is None
            else read_measured(measured, known, reading, is_alone=second_life is None)
        )
        service = Service.of(rows, passport.serial)
        used, name, labels = passport._reading(known, service), passport.name, passport.cautions()
        notes += service.notes
    else:
        assert project is not None and profile is not None
        model = load_model(project)
        terms._check_names([each.name for each in model.components])
        used, name, labels = (
            predicted(profile, measured),
            model.name,
            cautions(False, False, model.simulated, False),
        )
    valuation, onward = appraise(opened(used, model, terms), terms, retire=retire), None
    if second_life is not None:
        future = predicted(second_life)
        onward = _second_life.second_life(
            used, as_on_chip(as_read(model, used), future) if model else future, terms
        )
        if passport is not None and model is not None and model.hash != passport.model_hash:
            notes.append(f"The unit runs model {passport.model_hash}; the second life uses {model.hash}.")
    valuation = replace(valuation, notes=tuple(dict.fromkeys([*valuation.notes, *notes])))
    serial = passport.serial if passport else None
    return Appraisal(**vars(valuation), name=name, serial=serial, cautions=labels, second_life=onward)
