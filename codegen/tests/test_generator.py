import ctypes
import math
import re
import shutil
import subprocess

import numpy as np
import pytest

import wearmeter
from outside import ROOT
from projects import SENSOR, inductor, run_json, write_project
from wearmeter.device.build import arm_tools_missing, build_image
from wearmeter.device.emulators import host_compiler
from wearmeter_codegen import RangeError

EVERY_FAMILY = ROOT / "host/tests/data/version-1"
LOAD = '[inputs]\ni = { unit = "A", range = [0, 100] }\nt_amb = { role = "ambient" }\n'


def contents(directory):
    return {path.relative_to(directory): path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def test_the_same_model_gives_the_same_bytes(tmp_path):
    """In two processes, so that the order of a set cannot leak in."""
    for name in "ab":
        run_json("generate", EVERY_FAMILY, "--out", tmp_path / name, "--float")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (
            inductor(temperature='{ rise_k = "i^4 - 3*i^3" }'),
            r"L1's temperature .* the term 1 \* i \* i \* i \* i",
        ),
        (
            inductor(
                'wearout = { model = "film", rated_life_h = 1, rated_temperature = 20, doubling_k = 2 }',
                "{ rise_k = 1 }",
            ),
            "L1's film damage .* overflows within 100 years",
        ),
    ],
)
def test_a_term_that_cannot_fit_is_named(tmp_path, component, message):
    with pytest.raises(RangeError, match=message):
        wearmeter.generate(write_project(tmp_path, LOAD + component))
    assert not (tmp_path / "generated").exists()


def test_edits_are_never_lost(tmp_path):
    generated = wearmeter.generate(write_project(tmp_path, SENSOR + inductor()))
    application, runtime = generated.directory / "firmware/app/main.c", generated.library / "wm_math.c"
    for path in (application, runtime):
        path.write_text("mine")
    notes = wearmeter.generate(tmp_path).notes
    assert application.read_text() == runtime.with_name("wm_math.c.edited").read_text() == "mine"
    assert runtime.read_text() != "mine" and sum("edited" in note for note in notes) == 2


def test_endurance_is_worked_out(tmp_path):
    device = "[device]\nsave_interval_h = 0.01\nboots_per_day = 0\ndesign_life_years = 30\n"
    generated = wearmeter.generate(write_project(tmp_path, SENSOR + device + inductor()))
    # Journal entries come each 20 s: a delta of 32 octets, then a record and a full entry of 160.
    expected = 30 * 8760 * 3600 / 40 * (generated.record_bytes + 32 + 160) / (16 * 4096)
    assert generated.endurance["nucleo_g474re"].erases_a_page == pytest.approx(expected, rel=0.1)
    assert not generated.endurance["nucleo_g474re"].lasts
    assert any("Raise device.save_interval_h" in note for note in generated.notes)


def test_the_float_twin_equals_the_reference(tmp_path):
    wearmeter.generate(EVERY_FAMILY, tmp_path, float_twin=True)
    twin = tmp_path / "twin.so"
    subprocess.run(
        [host_compiler(), "-shared", "-fPIC", tmp_path / "wearmeter_float.c", "-o", twin, "-lm"], check=True
    )
    library, model = ctypes.CDLL(str(twin)), wearmeter.load_model(EVERY_FAMILY)
    for amps, celsius in np.random.default_rng(0).uniform((0, 0), (11, 70), (20, 2)):
        expected = wearmeter.predict(model, wearmeter.held_rows(model, {"i": amps, "t_amb": celsius}))
        for name, result in expected.components.items():
            function = getattr(library, f"temperature_{name}")
            function.restype = ctypes.c_double
            assert function((ctypes.c_double * 2)(amps, celsius)) == pytest.approx(result.temperature_c)


@pytest.mark.skipif(bool(arm_tools_missing()), reason="the ARM tools are not installed")
@pytest.mark.parametrize("environment", ["qemu", "nucleo_g474re", "disco_f407vg"])
def test_the_image_has_no_float_heap_or_long_division(tmp_path, environment):
    project = shutil.copytree(EVERY_FAMILY, tmp_path / "project")
    image = build_image(wearmeter.generate(project).directory, environment)
    banned = re.compile(
        r"__aeabi_([dfh]|u?[il]2[df]|u?ldivmod)|[sd]f[23]$|alloc|sbrk|^_?free|^(exp|log|pow|sqrt|tanh)2?f?$"
    )
    assert "wm_model_estimate" in image.symbols
    assert [
        symbol for symbol in image.symbols if ".c." in symbol
    ] == []  # as wm_record.c.8c4c8df2 would match
    assert [symbol for symbol in image.symbols if banned.search(symbol)] == []
    listing = subprocess.run(
        ["arm-none-eabi-objdump", "-d", image.path], capture_output=True, text=True, check=True
    )
    assert not re.search(r"\tv(add|sub|mul|div|cvt|ldr|mov)", listing.stdout)


@pytest.fixture(scope="module", params=[[], ["-DWM_NARROW_CORE"]], ids=["wide", "narrow"])
def arithmetic(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("arithmetic")
    library = ROOT / "firmware/lib/wearmeter"
    (folder / "wrap.c").write_text(
        '#include "math/wm_regress.h"\n'
        "int32_t log2_q26(uint32_t x) { return wm_log2(x); }\n"
        "int32_t inverse_q38(int32_t x) { return wm_inverse_kelvin(x); }\n"
        "int32_t mulhi(int32_t a, int32_t b) { return wm_mulhi(a, b); }\n"
        "void add_exp2(wm_sum_t *sum, int32_t x) { wm_sum_add_exp2(sum, x); }\n"
    )
    sources = [folder / "wrap.c", *(library / f"math/wm_{name}.c" for name in ("math", "tables", "regress"))]
    command = [host_compiler(), "-O2", "-shared", "-fPIC", f"-I{library}", *request.param, *sources]
    subprocess.run([*command, "-o", folder / "arithmetic.so"], check=True)
    return ctypes.CDLL(str(folder / "arithmetic.so"))


def test_primitives_keep_their_stated_bounds(arithmetic):
    generator = np.random.default_rng(0)
    for share in [0.0, 1.0, *generator.random(4000).tolist()]:
        whole = round((2**32 - 1) ** share)
        assert arithmetic.log2_q26(ctypes.c_uint32(whole)) / 2**26 == pytest.approx(
            math.log2(whole), abs=2e-5
        )
        celsius = round((501 * share - 100) * 2**20)
        assert arithmetic.inverse_q38(celsius) / 2**38 == pytest.approx(1 / (celsius / 2**20 + 273), rel=2e-5)
        value = round((24 * share - 12) * 2**26)
        assert arithmetic.wm_tanh(value, 26) / 2**30 == pytest.approx(math.tanh(value / 2**26), abs=3e-7)
        assert arithmetic.wm_decay(abs(value)) / 2**30 == pytest.approx(2 ** (-abs(value) / 2**26), abs=2e-8)
        assert arithmetic.wm_reciprocal(whole // 2, 20) / 2**30 == pytest.approx(
            1 / (1 + whole // 2 / 2**20), abs=1e-7
        )
        a, b = generator.integers(-(2**31), 2**31, 2).tolist()
        assert arithmetic.mulhi(a, b) == a * b >> 32


def test_sums_carry_across_every_word_and_saturate(arithmetic):
    total, generator = (ctypes.c_uint32 * 4)(), np.random.default_rng(0)

    def value():
        return sum(word << 32 * index for index, word in enumerate(total))

    for exponent in generator.uniform(-48, 52, 5000).tolist():
        before = value()
        arithmetic.add_exp2(total, round(exponent * 2**20))
        assert (value() - before) / 2**64 == pytest.approx(2**exponent, rel=6e-5, abs=2**-64)
    for _ in range(3):
        arithmetic.add_exp2(total, 63 << 20)
    assert value() == 2**128 - 1
