"""The full demo on a Cortex-M4: flash, RAM, stack and the worst step."""

import re
import struct
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import wearmeter
from cortex import Program, library_sources, shipped_flags
from wearmeter.device._cortex import METER
from wearmeter.device.protocol import Message, encode_request
from wearmeter_codegen import input_bits

ROOTS = ["step", "load", "time_off", "sample", "average", "read_all", "save", "receive", "state_bytes"]
ROOTS += ["boot", "run", "power_down", "deltas"]
LOAD = {"vin": 395, "vout": 48, "iin": 2.0, "iout": 16, "t_amb": 20, "v_air": 1}
WARM_UP_TICKS = 400
WRAPPING_MINUTES = 48 * 60
MOST_DELTAS = 32


def _flash_by_file(image: Path) -> dict[str, int]:
    """What was inlined counts for its caller."""
    sizes = Counter()
    for line in subprocess.check_output(["arm-none-eabi-nm", "-Sl", image], text=True).splitlines():
        if found := re.match(r"\w+ (\w+) [TtRr] \S+\t.*/(\S+):", line):
            sizes[found[2]] += int(found[1], 16)
    return dict(sizes.most_common())


def _fill_stacks(program: Program, model, inputs) -> None:
    """A narrowing spiral of the ambient fills every stack, and ends a tick before a window of recent use."""
    depth = model.device.rainflow_depth
    program.call("time_off", int(model.device.recent_h * 3600 - (WARM_UP_TICKS + depth + 2) * model.tick_s))
    for _ in range(WARM_UP_TICKS):
        program.call("step", inputs(t_amb=30))
    for turn in range(depth + 1):
        program.call("step", inputs(t_amb=30 + (-1) ** (depth - turn) * (20 - 18 * turn / depth)))


def _run(program: Program, inputs, minute: int, passed_ms: int, call=Program.call) -> int:
    """One call of `wearmeter_run` under a changing load."""
    program.call("step", inputs(iout=4 + minute * 7 % 17))
    program.call("sample", program.write("i", [2000] * len(LOAD)))
    return call(program, "run", passed_ms)


def _odometer(program: Program, inputs, stacks: dict) -> dict:
    """After an hour under a changing load."""
    program.call("boot")
    stacks["run"] = max(_run(program, inputs, minute, 60_000, Program.stack_bytes) for minute in range(60))
    counts = {"idle_run": program.count("run", 1), "power_down": program.count("power_down", 10_000)}
    program.call("run", 30_000)
    stacks |= {"power_down": program.stack_bytes("power_down", 10_000), "boot": program.stack_bytes("boot")}
    return counts | {"boot": program.count("boot")} | _worst_boot(program, inputs)


def _worst_boot(program: Program, inputs) -> dict:
    """With a ring that has wrapped, and 32 delta entries: late in a run, or the longer early ones."""
    boots = []
    for least_minutes in (WRAPPING_MINUTES, 0):
        for minute in range(least_minutes + 600):
            _run(program, inputs, minute, 60_000)
            if minute >= least_minutes and program.call("deltas") == MOST_DELTAS:
                break
        else:
            raise RuntimeError("The journal never reached its full length.")
        program.visits.clear()
        boots.append((program.count("boot"), program.profile(1)))
    count, profile = max(boots, key=lambda each: each[0])
    return {
        "boot_late_in_a_run": boots[0][0],
        "worst_boot": count,
        "worst_boot_profile": dict(list(profile.items())[:12]),
    }


def measure(project: Path) -> dict:
    model, built = wearmeter.load_model(project), wearmeter.build(project, "nucleo_g474re")
    generated = project / "generated"
    sources = [
        Path(__file__).with_suffix(".c"),
        f"-I{generated / 'firmware/ports'}",
        *library_sources(generated),
    ]
    program = Program(project / "footprint.elf", "m4f", sources, ROOTS, shipped_flags(generated))

    def inputs(**changes) -> int:
        return program.write(
            "i", [round((LOAD | changes)[each.name] * 2.0 ** input_bits(each)) for each in model.inputs]
        )

    def fresh(t_amb: float) -> int:
        program.call("load")
        _fill_stacks(program, model, inputs)
        return inputs(t_amb=t_amb)

    stacks = {"step": program.stack_bytes("step", fresh(60))}
    fresh(0)
    stacks |= {
        name: program.stack_bytes(name, 600) for name in ("read_all", "average", "save", "load", "time_off")
    }
    requests = {
        "link_read": encode_request(Message.READ_SYSTEM, 1, b"\0"),
        "link_backup": encode_request(Message.BACKUP, 2, struct.pack("<BH", 1, 0)),
    }
    stacks |= {
        name: program.stack_bytes("receive", program.write("B", f), len(f)) for name, f in requests.items()
    }
    odometer = {"load_without_journal": program.count("load")} | _odometer(program, inputs, stacks)
    parts = dict(zip(("meter", "store", "link", "sampler"), program.read("state_bytes", "4I"), strict=True))
    return {
        "flash_bytes": built.flash_bytes,
        "flash_by_file": _flash_by_file(built.image),
        "ram_bytes": built.ram_bytes,
        "ram_bytes_a_component": round(built.ram_bytes / len(model.components)),
        "ram_parts": parts,
        "stack_bytes": stacks,
        "worst_step": built.step.worst,
        "usual_step": built.step.usual,
        "step_cycles": [built.step.usual_cycles, built.step.worst_cycles],
        "reading": program.count("read_all"),
        "sample": program.count("wearmeter_sample", METER, program.write("i", [2000] * len(model.inputs))),
    } | odometer


def run() -> dict:
    with tempfile.TemporaryDirectory() as name:
        wearmeter.init(name)
        wearmeter.train(name)
        return measure(Path(name))


def _evidence_cost(project: Path, is_measured: bool) -> dict:
    built, generated = wearmeter.build(project, "nucleo_g474re"), project / "generated"
    sources = [
        Path(__file__).with_suffix(".c"),
        f"-I{generated / 'firmware/ports'}",
        *library_sources(generated),
    ]
    roots = [*ROOTS, *["measure"] * is_measured]
    program = Program(project / "footprint.elf", "m4f", sources, roots, shipped_flags(generated))
    inputs = wearmeter.load_model(project).inputs
    program.call("load")
    for value in (470, 430):
        for turn in range(20):
            load = LOAD | {"iout": 4 + turn * 7 % 17}
            program.call(
                "step", program.write("i", [round(load[e.name] * 2.0 ** input_bits(e)) for e in inputs])
            )
        found = {"reading": program.count("read_all")}
        if is_measured:
            program.call("measure", value)
            found["reading_once_measured"] = program.count("read_all")
    found |= {"reading_stack_bytes": program.stack_bytes("read_all"), "usual_step": built.step.usual}
    return found | {
        "worst_step": built.step.worst,
        "flash_bytes": built.flash_bytes,
        "ram_bytes": built.ram_bytes,
    }


def evidence() -> dict:
    """The demo with right laws, with their errors, and with its indicator as shipped."""
    with tempfile.TemporaryDirectory() as name:
        wearmeter.init(name)
        wearmeter.train(name)
        path, found = Path(name, "converter.toml"), {}
        shipped = path.read_text(encoding="utf-8")
        erring = re.sub(r"(?m)^indicators.*", "", shipped)
        for label, text in {
            "right_laws": erring.replace(", law_error = 0.7", ""),
            "law_error": erring,
            "indicator": shipped,
        }.items():
            path.write_text(text, encoding="utf-8")
            found[label] = _evidence_cost(Path(name), "indicators." in text)
        return found
