"""The demo from a clean environment outside the checkout, as a user gets it."""

import json
import os
import shutil
import subprocess
import sys
import venv

import pytest

from outside import ROOT
from wearmeter.device.build import arm_tools_missing

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it builds a PATH out of links")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def install(folder, requirement):
    venv.create(folder / "environment", with_pip=True)
    call(folder / "environment/bin/pip", "install", "--quiet", "--no-compile", requirement)
    return folder / "environment/bin/wearmeter"


@pytest.mark.skipif(bool(arm_tools_missing()), reason="the ARM tools are not installed")
def test_a_wheel_runs_a_year_on_the_emulated_stm32(tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    wearmeter = install(tmp_path, next(tmp_path.glob("*.whl")))
    result = json.loads(call(wearmeter, "demo", "--json", cwd=tmp_path).stdout)
    assert (result["passed"], result["hil"]["target"], result["hil"]["device"]["hours"]) == (
        True,
        "qemu",
        8760,
    )
    assert len(result["hil"]["device"]["components"]) == 12
    assert result["eq19"]["system"]["fit"] < result["hil"]["device"]["system"]["fit"]
    verdicts = [result["caught"][each]["system"]["verdict"] for each in ("by_law", "as_measured")]
    assert verdicts == ["keep", "repair"]
    assert "SIMULATED" in (tmp_path / "wearmeter-demo/report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_git_url_runs_natively_without_the_arm_tools(tmp_path):
    wearmeter = install(tmp_path, f"git+{ROOT.as_uri()}")
    (tmp_path / "bin").mkdir()
    for tool in ("cc", "as", "ld"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    done = call(wearmeter, "demo", cwd=tmp_path, env={**os.environ, "PATH": str(tmp_path / "bin")})
    assert "runs natively" in done.stderr
    assert all(
        words in done.stdout for words in ("Passed.", "eq. 19", "simulated", "wearmeter monitor native")
    )
