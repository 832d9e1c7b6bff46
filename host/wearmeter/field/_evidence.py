"""A passport's reading, with what its project has learned and what was measured since."""

from pathlib import Path
from typing import TYPE_CHECKING

from wearmeter._base import PathLike
from wearmeter._toml import read_toml
from wearmeter.analysis._internal import Service, completed, corrected, has_evidence
from wearmeter.errors import InputError
from wearmeter.project import Model, check_untrained, load_project, resolve
from wearmeter.project._internal import as_read
from wearmeter.project.config import DeviceConfig
from wearmeter.reliability._internal import with_alarms
from wearmeter.results import Reading

if TYPE_CHECKING:
    from wearmeter.field._passports import Passport


def _is_project(path: Path) -> bool:
    return path.is_dir() or (
        path.name == "converter.toml" and bool({"components", "include"} & {*read_toml(path)})
    )


def evidence_model(
    project: PathLike | None, settings: object, is_needed: bool, notes: list[str]
) -> Model | None:
    """The project's model if it can correct a passport. A project that gives the prices is one too.

    That takes no temperature model, so it need not be trained. Unless `is_needed`, it need not even load.
    """
    if project is None and isinstance(settings, str | Path) and _is_project(Path(settings)):
        project = settings
    if project is None:
        return None
    try:
        loaded = load_project(project)
        model = resolve(loaded) if loaded.model_path.is_file() else check_untrained(loaded)
    except InputError as error:
        if is_needed:
            raise
        notes.append(f"Only the project's prices are used. {error}")
        return None
    notes += [note for note in model.notes if note.startswith(str(loaded._calibration_path))]
    return model if is_needed or has_evidence(model) else None


def is_of(name: str, model: Model, reading: Reading) -> bool:
    names = {each.name for each in as_read(model, reading).components}
    return name == model.name or names == set(reading.components)


def unit_state(passport: "Passport", model: Model | None, service: Service) -> Reading:
    """Without its outlooks. An older unit's scatter comes from `model`, if that is the one that it runs."""
    is_own = model is not None and model._counted_as(passport.model_hash)
    recorded = reading = completed(passport._recorded(), model if is_own else None)
    if model is not None and has_evidence(model):
        if is_of(passport.name, model, reading):
            reading = corrected(reading, model)
        if reading != recorded and not is_own:
            service.notes.append(
                f"Model {passport.model_hash} is not the project's. What the project has learned holds for "
                "it only if it counts damage by the same laws."
            )
    service.prior_h = 0.0
    service.begin(passport.read_at.timestamp() - 3600 * passport.hours)
    reading = service.aged(reading)
    if service.rows:
        reading = service.measured(reading)
    if reading == recorded:
        return reading
    life_alarm_h = passport.system.life_alarm_h
    usual = DeviceConfig() if life_alarm_h is None else DeviceConfig(life_alarm_h=life_alarm_h)
    return with_alarms(reading, model.device if model else usual)
