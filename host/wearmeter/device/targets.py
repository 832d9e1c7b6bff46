"""Building for a target, flashing it, and connecting to it."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from wearmeter._base import PathLike
from wearmeter.device._cortex import Cortex
from wearmeter.device._step_cost import NEEDED, StepCost, step_cost
from wearmeter.device.build import arm_tools_missing, build_image, flash_image
from wearmeter.device.client import Device
from wearmeter.device.emulators import Emulator, compile_native, qemu_command
from wearmeter.device.link import BAUD, Link
from wearmeter.errors import InputError, ToolError
from wearmeter.project import Model, load_model

EMULATED = ("native", "qemu")


@dataclass(frozen=True)
class Built:
    target: str
    image: Path
    flash_bytes: int | None  # None for the native program
    ram_bytes: int | None  # static data, without the stack
    model_hash: str
    notes: tuple[str, ...]
    step: StepCost | None = None  # None for the native program


def _prepare(project: PathLike, target: str) -> tuple[Path, Model, tuple[str, ...]]:
    from wearmeter.device._generation import generated_dir, write_project

    model = load_model(project)
    generated = write_project(model, generated_dir(project), keep_edits=True)
    notes = generated.notes
    if target in generated.endurance and (raw := [each.name for each in model.inputs if each.adc is None]):
        notes += (
            f"No `adc` calibration for {', '.join(raw)}: the reference application flags them as failed.",
        )
    return generated.directory, model, notes


def build(project: PathLike, target: str = "nucleo_g474re") -> Built:
    """Generate as needed and build `native` or one of the PlatformIO environments."""
    directory, model, notes = _prepare(project, target)
    if target == "native":
        return Built(target, compile_native(directory), None, None, model.hash, notes)
    image = build_image(directory, target)
    step = None
    if not image.symbols >= set(NEEDED):
        notes += ("The step is not counted, since the image does not keep it as a function of its own.",)
    elif find_spec("unicorn") is None:
        notes += ("Counting a step's instructions needs unicorn (GPL): pip install 'wearmeter[step-cost]'",)
    else:
        step = step_cost(Cortex(image.path), model)
    return Built(target, image.path, image.flash_bytes, image.ram_bytes, model.hash, notes, step)


def flash(
    project: PathLike, target: str = "nucleo_g474re", upload_port: str | None = None
) -> tuple[str, ...]:
    """Generate as needed, build and upload through PlatformIO. Returns notes. The record is kept."""
    directory, _, notes = _prepare(project, target)
    flash_image(directory, target, upload_port)
    return notes


def emulator_command(target: str, generated_dir: Path) -> list[str]:
    """Build the test firmware for `native` or `qemu`, and give the command that runs it."""
    if target == "native":
        return [str(compile_native(generated_dir))]
    if missing := arm_tools_missing():
        raise ToolError(
            f"{' and '.join(missing)} not found on PATH. Install the ARM tools (Debian: gcc-arm-none-eabi, "
            "libnewlib-arm-none-eabi, qemu-system-arm), or use --target native."
        )
    return qemu_command(build_image(generated_dir, "qemu").path)


@contextmanager
def connect(
    target: str,
    generated_dir: PathLike | None = None,
    *,
    baud: int = BAUD,
    patience_s: float = 5.0,
    unit: int | None = None,
    parity: str = "none",
) -> Iterator[Device]:
    """A device on a serial port or pyserial URL; or `native` or `qemu`, built from `generated_dir`.

    With a `unit` address it is only read, over Modbus, and `target` may be a gateway's tcp://HOST:PORT.
    """
    if unit is None and (target.startswith("tcp://") or parity != "none"):
        raise InputError(f"{target}: a gateway and a parity go with Modbus. Give the address with --unit.")
    with ExitStack() as stack:
        url, name, emulator = target, None, None
        if target in EMULATED:
            if generated_dir is None:
                raise InputError(
                    f"{target!r} is an emulator, and needs a project to run. Give one, or a port."
                )
            emulator = stack.enter_context(Emulator(emulator_command(target, Path(generated_dir))))
            url, name, patience_s = emulator.url, target, max(patience_s, 20.0)  # the host may be busy
        if unit is None:
            link = Link(url, baud, patience_s, name)
        else:
            from wearmeter.device._modbus import ModbusLink

            link = ModbusLink(url, unit, parity, baud, patience_s, name)
        if emulator:
            link.diagnose = emulator.diagnose
        yield Device(stack.enter_context(closing(link)))
