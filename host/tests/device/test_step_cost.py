"""Counting a step on the emulated core."""

import subprocess

import pytest

from projects import run_json
from wearmeter.device._cortex import Cortex
from wearmeter.device.build import arm_tools_missing

pytestmark = pytest.mark.skipif(bool(arm_tools_missing()), reason="the ARM tools are not installed")

LOOP = """.syntax unified
.thumb_func
.global turn
turn: push {r4, lr}
1:    ldr r4, [sp]
      udiv r4, r4, r0
      subs r0, #1
      bne 1b
      pop {r4, pc}
"""


def test_a_loop_counted_by_hand(tmp_path):
    (tmp_path / "a.s").write_text(LOOP)
    command = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-nostdlib", "-Wl,-e,turn", "a.s", "-o", "a.elf"]
    subprocess.run(command, cwd=tmp_path, check=True)
    # The call, a push and a pop of two words, ten turns of 2 + 12 + 1 + 1 cycles, and nine taken branches.
    assert Cortex(tmp_path / "a.elf").cost("turn", 10) == (2 + 10 * 4, 2 + 3 + 3 + 10 * 16 + 9 * 2)


def test_build_gives_the_usual_and_the_worst_step(project):
    step = run_json("build", project)["step"]
    assert 100 < step["usual"] < step["worst"] / 2
    assert step["usual"] < step["usual_cycles"] < 3 * step["usual"]
