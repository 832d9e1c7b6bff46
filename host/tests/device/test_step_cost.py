"""Counting a step on the emulated core."""

import os
import subprocess

import pytest

from projects import run, run_json
from wearmeter.device._cortex import INPUTS, Cortex
from wearmeter.device.build import arm_tools_missing

pytestmark = pytest.mark.skipif(bool(arm_tools_missing()), reason="the ARM tools are not installed")


def cost(folder, lines, *arguments):
    (folder / "a.s").write_text(f".syntax unified\n.thumb_func\n.global turn\nturn: {lines}\n")
    command = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-nostdlib", "-Wl,-e,turn"]
    subprocess.run([*command, "a.s", "-o", "a.elf"], cwd=folder, check=True)
    return Cortex(folder / "a.elf").cost("turn", *arguments)


def test_a_loop_counted_by_hand(tmp_path):
    loop = "push {r4, lr}; 1: ldr r4, [sp]; udiv r4, r4, r0; subs r0, #1; bne 1b; pop {r4, pc}"
    # The call, a push and a pop of two words, ten turns of 2 + 12 + 1 + 1 cycles, and nine taken branches.
    assert cost(tmp_path, loop, 10) == (2 + 10 * 4, 2 + 3 + 3 + 10 * 16 + 9 * 2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("adds r1, r0, r0", 0),
        ("vmov r1, r2, d0", 0),
        ("ldr r1, =0x12345678", 1),
        ("strb r1, [r0]", 1),
        ("ldrsh r8, [r0, #2]", 1),
        ("vldr s0, [r0]", 1),
        ("strd r1, r2, [r0]", 2),
        ("ldmia r0!, {r1-r3}", 3),
        ("stmia r0, {r1-r3, r8}", 4),
        ("vldmia r0!, {s0-s4}", 5),
    ],
)
def test_each_word_in_memory_takes_a_cycle(tmp_path, line, words):
    assert cost(tmp_path, f"{line}; bx lr", INPUTS) == (2, 2 + 2 + words)


def test_a_conditional_load_does_not_derail_what_follows(tmp_path):
    lines = "cmp r0, r0; ite eq; ldreq r1, [r0]; ldrne r1, [r0]; b 1f; 1: movs r0, #0; movs r1, #0; bx lr"
    # Seven instructions run, and one is passed over; the call, and one word.
    assert cost(tmp_path, lines, INPUTS) == (7, 7 + 1 + 2 + 1)


def test_build_gives_the_usual_and_the_worst_step(project):
    step = run_json("build", project)["step"]
    assert 100 < step["usual"] < step["worst"] / 2
    assert step["usual"] < step["usual_cycles"] < 3 * step["usual"]


def test_without_unicorn_build_gives_the_sizes_and_says_what_to_install(project, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['unicorn'] = None\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    done = run("build", project)
    assert "bytes of flash" in done.stdout and "instructions" not in done.stdout
    assert "wearmeter[step-cost]" in done.stderr
