"""Huge frames, deep formulas and deep TOML, under a cap on memory and processor time."""

import os
import subprocess
import sys

import pytest

from wearmeter._toml import read_toml

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")

PROJECT = """name = "small"
[inputs]
iin = { unit = "A", range = [0, 30] }
t_amb = { unit = "degC", role = "ambient", range = [-40, 85] }
[components.Q1]
part = "transistor/mos-power"
package = "tht-power"
temperature = { loss_w = "FORMULA", r_th = 2.5, tau_s = 90 }
"""
CAPPED = """
import atexit, resource, runpy
resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
runpy.run_module("wearmeter", run_name="__main__")
"""


def capped(folder, *arguments):
    """The command's status, its message, and its peak memory in MB."""
    threads = dict.fromkeys(["POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "MALLOC_ARENA_MAX"], "1")
    command = [sys.executable, "-c", CAPPED, *arguments]
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | threads,
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    return done.returncode, " ".join(done.stderr.split()), int(done.stdout.split()[-1]) >> 10


@pytest.mark.parametrize(
    ("formula", "more", "cause"),
    [
        pytest.param("-" * 10_000 + "iin", "", "nested too deeply", id="signs"),
        pytest.param("(" * 500 + "iin" + ")" * 500, "", "nested too deeply", id="brackets"),
        pytest.param("iin+" * 1_000_000 + "1", "", "too long", id="sum"),
        pytest.param("iin", "x = " + "[" * 2000 + "]" * 2000, "over 32 deep", id="arrays"),
        pytest.param("iin", "x = " + "{a=" * 200 + "1" + "}" * 200, "over 32 deep", id="inline tables"),
        pytest.param("iin", "a . 'b'.\"c\"." * 50_000 + "d = 1", "over 32 deep", id="dotted keys"),
        pytest.param("iin", "[" + "a." * 100_000 + "a]", "over 32 deep", id="headers"),
    ],
)
def test_deep_input_gets_one_short_message(tmp_path, save, formula, more, cause):
    save(PROJECT.replace("FORMULA", formula) + more, "converter.toml")
    save("time_s,iin,t_amb\n0,1,25\n60,2,25\n", "profile.csv")
    status, message, _ = capped(tmp_path, "predict", ".", "profile.csv")
    assert status == 2 and cause in message and len(message) < 300


def test_dots_and_brackets_in_text_are_not_nesting(save):
    text = "a.[" * 50 + "a." * 50
    path = save(f"# {text}\nx = \"\\\"{text}\"\ny = '''\n{text}'''\nz = [{'1.5, ' * 50}]\n")
    assert read_toml(path) == {"x": f'"{text}', "y": text, "z": [1.5] * 50}


def test_a_csv_frame_past_the_limit_is_refused_before_memory_grows(tmp_path, save):
    path = save(("25," * 5999 + "25\n") * 5000)
    status, message, peak_mb = capped(tmp_path, "ir", path.name)
    path.unlink()
    assert status == 2 and "over 25,000,000 pixels" in message and peak_mb < 350


def test_a_large_csv_frame_stays_modest(tmp_path, save):
    status, _, peak_mb = capped(tmp_path, "ir", save(("25.13," * 1999 + "26.5\n") * 2000).name)
    assert status == 0 and peak_mb < 450
