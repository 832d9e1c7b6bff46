"""The Cortex-M4's assembly where r9 is the platform's register and r7 the frame pointer."""

import re

import numpy as np
import pytest

from cortex import Program
from ports.echo_project import FIRMWARE
from runtime.converters import needs, output
from wearmeter.device._cortex import INPUTS

pytestmark = needs("arm-none-eabi-gcc")

PAIRS = range(1, 16)
RESERVED = {
    "fixed": ("-ffixed-r9", "-fno-omit-frame-pointer"),
    "pic": ("-fPIC", "-msingle-pic-base", "-mpic-register=r9", "-fno-omit-frame-pointer"),
}
SOURCE = """
#include "math/wm_regress.h"
#ifndef WM_ARM_DSP
#error "not the assembly"
#endif
void pair(wm_pair_t *packed, int32_t first, int32_t second) { wm_pair(packed, first, second); }
""" + "".join(
    f"int32_t dot{n}(const int16_t *c, const wm_pair_t *f) {{ return wm_dot(c, f, {n}); }}\n" for n in PAIRS
)


def compiled(folder, *flags):
    (folder / "dots.c").write_text(SOURCE)
    sources = [f"-I{FIRMWARE / 'lib' / 'wearmeter'}", folder / "dots.c"]
    roots = ["pair", *(f"dot{n}" for n in PAIRS)]
    return Program(folder / "dots.elf", "m4f", sources, roots, (*flags, "-Wall", "-Wextra", "-Werror"))


@pytest.mark.parametrize("level", ["-Og", "-O2", "-Os"])
@pytest.mark.parametrize("reserved", RESERVED)
def test_every_length_of_dot_product_is_exact_and_leaves_r9_alone(tmp_path, reserved, level):
    program, random = compiled(tmp_path, level, *RESERVED[reserved]), np.random.default_rng(0)
    assert not re.search(r"\b(r9|sb)\b", output("arm-none-eabi-objdump", "-d", tmp_path / "dots.elf"))
    packed = INPUTS + 0x100
    for pairs in PAIRS:
        coefficients = random.integers(-(2**13), 2**13, 2 * pairs)
        features = random.integers(-(2**26), 2**26, 2 * pairs)
        for index, two in enumerate(features.reshape(-1, 2) % 2**32):
            program.call("pair", packed + 8 * index, *two.tolist())
        found = program.call(f"dot{pairs}", program.write("h", coefficients.tolist()), packed)
        assert found == (int(coefficients @ features) >> 13) % 2**32


def test_a_pair_of_features_still_costs_under_three_instructions(tmp_path):
    program = compiled(tmp_path, "-O2", *RESERVED["pic"])
    assert program.count("dot15", INPUTS, INPUTS) - program.count("dot3", INPUTS, INPUTS) < 3 * 12
