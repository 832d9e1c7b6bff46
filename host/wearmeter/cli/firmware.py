"""Commands that make and check firmware."""

from pathlib import Path
from typing import Annotated

import typer

from wearmeter.cli._reading import Settings, reads_tables
from wearmeter.cli._shell import Baud, Json, ProfileFile, ProjectDir, app, print_json, progress, say, tell
from wearmeter.cli._tables import show_comparison

_BOARDS = "nucleo_g474re or disco_f407vg"
TestBuild = Annotated[bool, typer.Option("--test", help="A test build, which takes samples from `hil`.")]


def _environment(target: str, is_test: bool) -> str:
    return f"{target}_test" if is_test and not target.endswith(("_test", "qemu", "native")) else target


@app.command()
def generate(
    directory: ProjectDir,
    out: Annotated[Path | None, typer.Option(help="Write here instead of DIR/generated.")] = None,
    float_twin: Annotated[
        bool, typer.Option("--float", help="Also write the regressors in floating point.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write the C library and its PlatformIO project."""
    from wearmeter import device

    result = device.generate(directory, out, float_twin=float_twin)
    tell(result.notes)
    if as_json:
        print_json(result)
        return
    say(f"Model {result.model_hash}: nothing can overflow; rounding stays under {result.rounding_k:.1e} K.")
    shown = ["device.flash"] if "device.flash" in result.endurance else result.endurance
    erases = ", ".join(f"{name} {result.endurance[name].erases_a_page:,.0f}" for name in shown)
    say(f"A record takes up to {result.record_bytes:,} bytes.")
    say(f"Erases a page over the design life, running all day with device.boots_per_day: {erases}.")
    say(f"PlatformIO project: {result.directory}\nDrop-in library:    {result.library}")
    if (table := result.directory / "registers.csv").exists():
        say(f"Modbus registers:   {table}")
    if (adapter := result.directory / "stm32cube/wearmeter_cube.c").exists():
        say(f"STM32Cube adapter:  {adapter.parent}")
    if float_twin:
        say(f"Floating-point twin: {result.directory / 'wearmeter_float.c'}")


@app.command()
def build(
    directory: ProjectDir,
    target: Annotated[str, typer.Option(help=f"{_BOARDS}; or qemu or native.")] = "nucleo_g474re",
    test: TestBuild = False,
    as_json: Json = False,
) -> None:
    """Build the firmware, and print its flash, RAM and step."""
    from wearmeter.device import targets

    result = targets.build(directory, _environment(target, test))
    tell(result.notes)
    if as_json:
        print_json(result)
        return
    say(f"Built {result.image}")
    if result.flash_bytes is not None:
        say(f"It takes {result.flash_bytes:,} bytes of flash, and {result.ram_bytes:,} of static RAM.")
    if step := result.step:
        say(f"A step usually takes {step.usual:,} instructions in an emulator, and at worst {step.worst:,}.")
        say(f"An estimate: {step.usual_cycles:,} and {step.worst_cycles:,} cycles, without wait states.")


@app.command()
def flash(
    directory: ProjectDir,
    target: Annotated[str, typer.Option(help=f"{_BOARDS}.")] = "nucleo_g474re",
    test: TestBuild = False,
    upload_port: Annotated[str | None, typer.Option(help="PlatformIO's upload port.")] = None,
    as_json: Json = False,
) -> None:
    """Build the firmware and upload it through PlatformIO."""
    from wearmeter.device import targets

    environment = _environment(target, test)
    notes = targets.flash(directory, environment, upload_port)
    tell(notes)
    if as_json:
        print_json({"target": environment, "notes": notes})
    else:
        say(f"Uploaded {environment}.")


@app.command()
@reads_tables
def hil(
    directory: ProjectDir,
    profile: ProfileFile,
    target: Annotated[str, typer.Option(help="native, qemu, or the serial port of a test build.")] = "native",
    baud: Baud = 115200,
    as_json: Json = False,
    *,
    reading: Settings,
) -> None:
    """Run a profile on the device, and compare it with the reference."""
    from wearmeter.device.hil import hil as run

    with progress(f"Running on {target}") as advance:
        result = run(directory, profile, target, baud=baud, reading=reading, progress=advance)
    tell(result.notes)
    if as_json:
        print_json(result)
    else:
        show_comparison(result)
    raise typer.Exit(0 if result.passed else 1)
