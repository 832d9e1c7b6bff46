"""Small projects and tables for tests."""

import json
import re
import subprocess
import sys

import numpy as np

SENSOR = '[inputs]\nt = { unit = "degC" }\n'


def write_project(folder, body, tick_s=1.0, top=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "converter.toml").write_text(
        f'name = "test"\ntick_s = {tick_s}\n{top}\n{body}', encoding="utf-8"
    )
    return folder


def inductor(extra="", temperature='{ input = "t" }', name="L1"):
    return f'[components.{name}]\npart = "inductor/power"\ntemperature = {temperature}\n{extra}\n'


def write_table(path, **columns):
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="", fmt="%.12g")
    return path


def run(*arguments, status=0):
    """Run the command as a user does."""
    command = [sys.executable, "-m", "wearmeter", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_json(*arguments, status=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(run(*arguments, "--json", status=status).stdout, parse_constant=refuse)


def with_right_laws(folder):
    """An example as release 0.2.0 has it, and as the papers take their laws."""
    path = folder / "converter.toml"
    text = re.sub(
        r"(?m), law_error = 0.7|^law_error = 0.7|^indicators.*", "", path.read_text(encoding="utf-8")
    )
    path.write_text(text, encoding="utf-8")
    return folder
