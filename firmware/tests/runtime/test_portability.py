"""One seeded life, with every family of regressor, gives the same bits on every kind of core."""

import re
import subprocess
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from projects import write_project
from runtime.converters import CONVERTER, HARNESS, WITH_EVIDENCE, build, needs, output
from wearmeter import load_model
from wearmeter.device import write_project as generate_project
from wearmeter.project import Temperature
from wearmeter.thermal._network import HeatSink, ThermalNetwork
from wearmeter.thermal.regressors import (
    Basis,
    Grid,
    Lag,
    Layer,
    Network,
    Polynomial,
    Tables,
    Term,
    Tree,
    Trees,
)

WARNINGS = ("-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror")
HARD_FLOAT = "-mfloat-abi=hard"

# QEMU's board, and the compiler's flags.
CORTEX = {
    "M0+": ("microbit", "-mcpu=cortex-m0plus", "-Os"),
    "M3": ("mps2-an385", "-mcpu=cortex-m3", "-O2"),
    "M4F": ("mps2-an386", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", HARD_FLOAT, "-O2"),
    "M4F portable": (
        "mps2-an386",
        "-mcpu=cortex-m4",
        "-mfpu=fpv4-sp-d16",
        HARD_FLOAT,
        "-O2",
        "-DWM_PORTABLE",
    ),
    "M7": ("mps2-an500", "-mcpu=cortex-m7", "-mfpu=fpv5-d16", HARD_FLOAT, "-O2"),
}


def regressors():
    random = np.random.default_rng(1)
    bases = (
        Basis(input="iin", scale=10),
        Basis(input="iac", centre=15, scale=15),
        Basis(input="t", centre=65, scale=85),
    )
    products = [factors for size in (1, 2) for factors in combinations_with_replacement(range(3), size)]
    for _ in range(3):  # shared terms on a 16-bit grid take the DSP path
        terms = [Term(coefficient=random.integers(-4096, 4096) / 512, factors=each) for each in products]
        yield Polynomial(bases=bases, intercept=30, terms=terms)
    shaped = (Basis(input="iin", shape="abs"), Basis(input="iac", low=0, scale=9, shape="reciprocal"))
    terms = (Term(coefficient=2.5, factors=(0, 1)), Term(coefficient=-0.11, factors=(0, 0, 1, 1)))
    yield Polynomial(bases=shaped, intercept=9, terms=terms)
    axes = (Basis(input="iin", centre=-10, scale=20), Basis(input="iac", scale=30))
    yield Tables(bases=axes, grids=(Grid(axes=(0, 1), values=random.uniform(0, 60, (3, 4)).tolist()),))
    tree = Tree(basis=(0, 1), threshold=(-1.5, 12), left=(-1, -2), right=(1, -3), leaves=(3.3, -7.7, 41.1))
    yield Trees(bases=(Basis(input="iin"), Basis(input="iac")), intercept=12, trees=(tree, tree))
    for activation in ("relu", "tanh"):
        layers = [
            Layer(
                weights=random.normal(0, size, shape).tolist(), biases=random.normal(0, 1, shape[0]).tolist()
            )
            for size, shape in ((1, (3, 3)), (8, (1, 3)))
        ]
        yield Network(bases=bases, intercept=30, activation=activation, layers=layers)


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    model = load_model(write_project(folder, CONVERTER))
    *kept, choke = model.components
    learned = [
        replace(choke, name=f"L{index}", case=Temperature(regressor, is_rise=True))
        for index, regressor in enumerate(regressors())
    ]
    sink = HeatSink(lag=0, feed=0.5, share=0.8, fan_start_c=35, fan_cooling=2)
    rising = ThermalNetwork(per_k=0.005, at_c=50, low_c=-50, high_c=300, sink=sink)
    for index, network in ((3, rising), (4, ThermalNetwork(per_k=-0.02, at_c=40, low_c=0, high_c=70))):
        case = replace(
            learned[index].case,
            lags=(Lag(weight=0.5, tau_s=20), Lag(weight=0.2, tau_s=4)),
            lags_base=True,
            _network=network,
        )
        learned[index] = replace(learned[index], case=case)
    return generate_project(replace(model, components=(*kept, *learned)), folder / "generated").directory


@pytest.fixture(scope="module")
def expected(directory):
    printed = output(build(directory, "checksum.c")).strip()
    assert re.fullmatch("[0-9a-f]{8} [0-9a-f]{8} [0-9a-f]{8}", printed)
    return printed


def cross_compile(directory, image, *command):
    library = directory / "firmware/lib/wearmeter"
    sources = [*library.rglob("*.c"), HARNESS / "checksum.c"]
    output(*command, *WARNINGS, f"-I{library}", f"-I{library / 'model'}", *sources, "-o", image)
    return image


def emulate(*command):
    """Both emulators print on standard error."""
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300
    ).stderr


@pytest.mark.parametrize("flag", ["-DWM_OCTET_TYPE=uint16_t", "-DWM_NARROW_CORE"])
def test_the_host_with_wide_octets_or_narrow_multiplies(directory, expected, flag):
    assert output(build(directory, "checksum.c", flag)).strip() == expected


@needs("arm-none-eabi-gcc", "qemu-system-arm")
@pytest.mark.parametrize("core", CORTEX)
def test_cortex_m(directory, expected, tmp_path, core):
    board, *flags = CORTEX[core]
    layout = ("-nostartfiles", "--specs=nano.specs", "-Wl,--section-start=.vectors=0,-Tdata=0x20000000")
    image = cross_compile(directory, tmp_path / "image.elf", "arm-none-eabi-gcc", "-mthumb", *flags, *layout)
    assert ("smlad" in output("arm-none-eabi-objdump", "-d", image)) == (core in ("M4F", "M7"))
    printed = emulate("qemu-system-arm", "-M", board, "-display", "none", "-semihosting", "-kernel", image)
    assert printed.splitlines()[-1] == expected


def on_an_avr(directory, folder):
    small = ("-Os", "-mcall-prologues", "-ffunction-sections", "-Wl,--gc-sections")
    image = cross_compile(directory, folder / "image.elf", "avr-gcc", "-mmcu=atmega1284p", *small)
    printed = emulate("simavr", "-m", "atmega1284p", "-f", "16000000", image)
    assert "!" not in printed
    return printed


@needs("avr-gcc", "simavr")
def test_an_avr_with_its_16_bit_int(directory, expected, tmp_path):
    assert expected in on_an_avr(directory, tmp_path)


@needs("avr-gcc", "simavr")
def test_evidence_on_an_avr(generated, tmp_path):
    """It has no room for that beside every family."""
    directory = generated(WITH_EVIDENCE)[1]
    assert output(build(directory, "checksum.c")).strip() in on_an_avr(directory, tmp_path)
