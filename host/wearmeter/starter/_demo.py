"""The demo: the whole road on the bundled dual active bridge."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from wearmeter._base import PathLike, Progress
from wearmeter.analysis import Prediction, predict
from wearmeter.device._internal import _compiler_command, _qemu_obstacle
from wearmeter.device.build import arm_tools_missing
from wearmeter.device.hil import HilResult, hil
from wearmeter.device.targets import Built, build
from wearmeter.project import load_model
from wearmeter.report import write_report
from wearmeter.report.training_plots import write_training_plots
from wearmeter.starter._examples import init
from wearmeter.starter._fast_ageing import Caught, caught
from wearmeter.training import Training, train

_MARKER = ".wearmeter-demo"
Stage = Callable[[str], AbstractContextManager[Progress | None]]


@dataclass(frozen=True)
class Demo:
    passed: bool
    directory: Path
    simulated: bool
    training: Training
    built: Built
    hil: HilResult
    eq19: Prediction  # the same year with the paper's cycling rule
    report: Path
    notes: tuple[str, ...]
    caught: Caught | None = None  # the report is of that unit


def _free_folder(directory: Path) -> Path:
    """An earlier demo's folder is used again, edits and all; any other that is in the way is left alone."""
    candidate, number = directory, 1
    while (
        candidate.exists()
        and not (candidate / _MARKER).exists()
        and (candidate.is_file() or any(candidate.iterdir()))
    ):
        number += 1
        candidate = directory.with_name(f"{directory.name}-{number}")
    return candidate


def demo(
    directory: PathLike = "wearmeter-demo", *, target: str | None = None, stage: Stage | None = None
) -> Demo:
    """Train on simulated frames, generate, build, run a year on `qemu` or `native`, compare and report.

    `stage(label)` is entered for each step, and may give a progress callback.
    """
    folder, notes = _free_folder(Path(directory).resolve()), []
    stage = stage or (lambda _: nullcontext())
    missing = arm_tools_missing()
    obstacle = _qemu_obstacle() or (f"{' and '.join(missing)} not found" if missing else None)
    if target is None and obstacle:
        target = "native"
        notes.append(f"{obstacle}, so the firmware runs natively, not on an emulated STM32.")
    target = target or "qemu"
    if target == "native":
        _compiler_command()  # a missing compiler is reported before the training, not after it
    if (folder / _MARKER).exists():
        notes.append(f"{folder} holds an earlier demo, and its files are used as they are.")
    else:
        with stage("Simulating IR frames of a 1 kW dual active bridge"):
            init(folder)
            (folder / _MARKER).touch()
    with stage("Learning each component's temperature") as advance:
        training = train(folder, progress=advance)
        write_training_plots(folder, training)
    with stage("Generating fixed-point C and building it"):
        built = build(folder, target)
    profile = folder / "profile.csv"
    with stage(f"Running a year {'on an emulated STM32F405' if target == 'qemu' else 'natively'}") as advance:
        compared = hil(folder, profile, target, progress=advance)
    with stage("Writing the report") as advance:
        eq19 = predict(load_model(folder).with_cycling("eq19"), profile)
        fast = caught(folder, profile, compared.reference)
        report = write_report(folder, profile, progress=advance, measured=fast.file if fast else None).path
    return Demo(compared.passed, folder, True, training, built, compared, eq19, report, tuple(notes), fast)
