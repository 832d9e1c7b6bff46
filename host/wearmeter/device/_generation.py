"""Writing a project's C library and PlatformIO project."""

import csv
import hashlib
import io
import json
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wearmeter._base import Floats, PathLike, bundled, write_atomically
from wearmeter.device._endurance import Endurance, endurance
from wearmeter.device._stm32cube import adapter_files
from wearmeter.project import Model, Temperature, load_model
from wearmeter.project._internal import as_on_chip, folded
from wearmeter.reference import Reference, held_rows
from wearmeter_codegen import Golden, input_bits, render, render_float_twin
from wearmeter_codegen._internal import Register, registers

LIBRARY = "firmware/lib/wearmeter"
_MANIFEST = ".wearmeter.json"
_GOLDEN_ROWS = 8

# Released sources that have other names now. They are written empty, since users copy the folder over
# their last one, where the old code would clash with the new.
_RETIRED_SOURCES = ("wm_line.c", "wm_off.c", "wm_steps.c")
_RETIRED_TEXT = b'/* Empty: it replaces a file of an earlier release. */\n#include "wm_types.h"\n'


@dataclass(frozen=True)
class Generated:
    directory: Path
    library: Path  # the drop-in folder
    model_hash: str
    rounding_k: float  # the proved bound on any temperature's fixed-point error
    record_bytes: int
    endurance: dict[str, Endurance]
    notes: tuple[str, ...]


def generate(
    project: PathLike, out: PathLike | None = None, *, float_twin: bool = False, keep_edits: bool = False
) -> Generated:
    """Write `project/generated`, or `out`.

    Your edits to the application, the ports and platformio.ini are kept. An edited library file is set
    aside as NAME.edited and written anew; with `keep_edits`, only if the model or wearmeter has changed.
    If the project's own memory can never hold a save, it raises InputError and writes nothing.
    """
    directory = Path(out) if out is not None else generated_dir(project)
    return write_project(load_model(project), directory, float_twin=float_twin, keep_edits=keep_edits)


def generated_dir(project: PathLike) -> Path:
    path = Path(project)
    return (path.parent if path.is_file() else path) / "generated"


def write_project(
    model: Model, directory: Path, *, float_twin: bool = False, keep_edits: bool = False
) -> Generated:
    """`generate`, for a model that is already loaded."""
    golden, model = _golden(model), folded(model)
    library = render(model, golden)
    files = _bundled_files() | {
        f"{LIBRARY}/model/{name}": text.encode() for name, text in library.files.items()
    }
    if float_twin or (directory / "wearmeter_float.c").exists():
        files["wearmeter_float.c"] = render_float_twin(model).encode()
    if library._memory_header:
        files[f"{LIBRARY}/wm_memory.h"] = library._memory_header.encode()
    if model.device.stm32cube:
        files |= adapter_files(model.device)
    if model.device.modbus_address:
        files["registers.csv"] = _register_table(model)
    lasting, warnings = endurance(model, library)
    notes = (*model.notes, *_write(directory, files, keep_edits), *warnings)
    sizes = (library.rounding_k, library.record_size)
    return Generated(directory, directory / LIBRARY, model.hash, *sizes, lasting, notes)


def _register_table(model: Model) -> bytes:
    from wearmeter.io import csv_text

    text = io.StringIO()
    rows = [each._replace(name=csv_text(each.name)) for each in registers(model)]
    csv.writer(text, lineterminator="\n").writerows([Register._fields, *rows])
    return text.getvalue().encode()


def _golden(model: Model) -> Golden:
    def unlagged(temperature: Temperature) -> Temperature:
        return replace(temperature, lags=())

    components = tuple(
        replace(each, case=unlagged(each.case), junction=each.junction and unlagged(each.junction))
        for each in model.components
    )
    steady = replace(model, components=components, settle_ticks=0)
    columns = {}
    for index, each in enumerate(model.inputs):
        low, high = np.clip(each.trained or ((-20, 120) if each.unit == "degC" else each.range), *each.range)
        # An additive recurrence spreads the rows evenly, and no release of numpy can change it.
        shares = (np.arange(1, _GOLDEN_ROWS + 1) * math.sqrt(2 + 3 * index + (index % 3) / 7)) % 1
        unit = 2.0 ** input_bits(each)
        columns[each.name] = np.round((low + (high - low) * shares) * unit) / unit
    traces: dict[str, list[Floats]] = {}

    def keep(_: Floats, temperatures: dict[str, Floats]) -> None:
        for name, values in temperatures.items():
            traces.setdefault(name, []).append(values)

    reference = Reference(steady, stack_depth=model.device.rainflow_depth, on_ticks=keep)
    rows = held_rows(steady, columns, np.ones(_GOLDEN_ROWS))
    reference.run(rows)
    chip = folded(steady)
    results = as_on_chip(chip, reference.reading()).components.values()
    traced = (each._members[0] if each._members else each for each in chip.components)
    hottest = [
        part.junction_trace if each.junction else part.name
        for each, part in zip(chip.components, traced, strict=True)
    ]
    # Six digits are ample for the self-test, and keep the last bits of libm out of the generated files.
    return Golden(
        rows.values.T.tolist(),
        [float(f"{each.fit:.6g}") for each in results],
        [float(f"{each.damage:.6g}") for each in results],
        [round(float(np.concatenate(traces[name]).mean()), 4) for name in hottest],
    )


def _bundled_files() -> dict[str, bytes]:
    root = bundled("firmware")
    files = {"platformio.ini": bundled("platformio.ini").read_bytes()}
    for path in sorted(root.rglob("*")):
        name = f"firmware/{path.relative_to(root).as_posix()}"
        is_ours = (
            not name.startswith(("firmware/tests/", "firmware/stm32cube/", f"{LIBRARY}/model/"))
            and "__pycache__" not in name
        )
        if name.startswith(LIBRARY) and path.suffix == ".c":
            name = f"{LIBRARY}/{path.name}"  # users' builds take *.c and model/*.c, and no other folder
        if is_ours and path.is_file():
            files[name] = path.read_bytes()
    return files | {f"{LIBRARY}/{name}": _RETIRED_TEXT for name in _RETIRED_SOURCES}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _write(directory: Path, files: dict[str, bytes], keep_edits: bool) -> list[str]:
    try:
        written = dict(json.loads((directory / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        written = {}
    notes = []
    for name, content in files.items():
        path = directory / name
        present = path.read_bytes() if path.is_file() else None
        if present == content:
            continue
        if present is not None and _digest(present) != written.get(name):
            if not name.startswith((LIBRARY, "registers.csv")) or (
                keep_edits and _digest(content) == written.get(name)
            ):
                notes.append(f"{path} has been edited, and is kept. Delete it to get wearmeter's own.")
                continue
            aside = path.with_name(f"{path.name}.edited")
            while aside.exists():
                aside = aside.with_name(f"{aside.name}.edited")
            path.rename(aside)
            notes.append(f"{path} had been edited. Your version is now {aside.name}.")
        write_atomically(path, content)
    for name in written.keys() - files.keys():
        stale = directory / name
        is_inside = directory.resolve() in stale.resolve().parents and stale.is_file()
        if is_inside and _digest(stale.read_bytes()) == written[name]:
            stale.unlink()
            with suppress(OSError):  # unless something is left in it
                stale.parent.rmdir()
    manifest = {name: _digest(content) for name, content in files.items()}
    if manifest != written:
        write_atomically(directory / _MANIFEST, json.dumps(manifest, indent=1))
    return notes
