"""From a project's files to the resolved model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from wearmeter._base import PathLike
from wearmeter.errors import InputError
from wearmeter.project._bench_files import change_note
from wearmeter.project._components import resolve_component
from wearmeter.project._files import Project, load_project
from wearmeter.project._folds import folded_names
from wearmeter.project._inputs import resolve_input
from wearmeter.project._model import Component, Model
from wearmeter.project._scatter import traits
from wearmeter.project._temperatures import Estimates
from wearmeter.project.learned import (
    Learned,
    read_learned,
    targets,
)
from wearmeter.reliability._internal import _stand_in


def load_model(directory: PathLike) -> Model:
    """The model of a project: its `converter.toml`, with `model.json` where something is learned."""
    return resolve(load_project(directory))


def resolve(project: Project, *, needs_ambient: bool = True, learned: Learned | None = None) -> Model:
    """`needs_ambient=False` is for classic FIDES, whose phases bring their own ambient."""
    if learned is None and (wanted := targets(project.config)):
        if not project.model_path.is_file():
            raise InputError(
                f"{project.model_path}: not found, and {wanted[0].label} is learned from the bench. "
                f"Run `wearmeter train {project.directory}`."
            )
        learned = read_learned(project.model_path)
    return _model(project, learned, needs_ambient)


def check_untrained(project: Project) -> Model:
    """Raise now whatever `resolve` would raise after training. Learned values stand in as zero."""
    return _model(project, None, needs_ambient=True)


def _model(project: Project, learned: Learned | None, needs_ambient: bool) -> Model:
    config, ambient, estimates = project.config, project.ambient, Estimates(project, learned)
    notes: list[str] = []
    components = tuple(resolve_component(estimates, name, notes) for name in config.components)
    used = {name for each in components for regressor in each.regressors() for name in regressor.inputs}
    is_trained = learned is not None or not targets(config)
    inputs = tuple(
        resolve_input(project, learned, name, is_trained and name in used) for name in config.inputs
    )
    rising = [each.name for each in components if each.case.is_rise]
    if needs_ambient and ambient is None and config.fides.t_amb is None and rising:
        raise project.error(
            f"components.{rising[0]}.temperature",
            'is a rise, but nothing gives the ambient. Give an input role = "ambient", or set fides.t_amb.',
        )
    defaults = [
        f"{key} {getattr(config.fides, key):g}"
        for key in ("application", "ruggedizing", "process", "grms", "rh")
        if key not in config.fides.model_fields_set
    ]
    if ambient is None and config.fides.t_amb is None and needs_ambient:
        defaults.append("t_amb 20 (for humidity and time off)")
    if defaults:
        notes.append(f"FIDES defaults in use: {', '.join(defaults)}.")
    notes += _stand_ins([each for each in components if each.part_name not in config.parts])
    if keys := Counter(key for _, key in project._assumed):
        counts = ", ".join(f"{count} {key}" for key, count in keys.most_common())
        notes.append(f"The results rest on values that {config.include} marks as assumed: {counts}.")
    if gone := [name for name in project._calibration if name not in config.components]:
        notes.append(
            f"{project._calibration_path}: the project has no {gone[0]!r} any more. Calibrate again."
        )
    if learned and learned.simulated:
        notes.append("The temperature models were learned from simulated data.")
    if learned and learned.settings_digest not in ("", project.settings_digest()):
        notes.append("The bench or training settings have changed since training. Train again.")
    elif learned and (changed := change_note(project, learned.bench_digests)):
        notes.append(changed)
    notes += [
        f"{fit.component}: its {fit.quantity} model is no better than a constant. Do not rely on its figures."
        for fit in (learned.fits if learned else ())
        if not fit.beats_constant
    ]
    limits = learned.joint_limits if learned else ()
    model = Model(
        name=config.name,
        tick_us=round(config.tick_s * 1e6),
        inputs=inputs,
        components=components,
        fides=config.fides,
        device=config.device,
        ambient=ambient,
        simulated=bool(learned and learned.simulated),
        profile=config.profile,
        _derating=config.derating,
        _project=project,
        _joint_limits=tuple(each for each in limits if set(each.weights) <= set(config.inputs)),
    )
    for component in components:
        for mechanism in component.mechanisms if is_trained else ():
            traits(model, component, mechanism, notes)
    if unasked := sum(config.components[name].track is None for name in folded_names(model)):
        notes.append(
            f"The chip folds {unasked} parts that do not wear. Set track = true on any that would be reused."
        )
    model = replace(model, notes=tuple(notes))
    settle_s = config.settle_s if config.settle_s is not None else learned.settle_s if learned else 0
    return replace(model, settle_ticks=model.ticks(settle_s), _settle_s=settle_s) if settle_s else model


def _stand_ins(components: Sequence[Component]) -> list[str]:
    rows = {name: _stand_in(name) for each in components for name in (each.part_name, each.package) if name}
    pairs = [f"{row} for {name}" for name, row in rows.items() if row]
    return [f"FIDES has no row for some parts and packages, so others stand in: {', '.join(pairs)}."] * bool(
        pairs
    )
