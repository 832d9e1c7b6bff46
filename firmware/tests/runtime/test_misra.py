"""docs/misra.md lists every rule that cppcheck's add-on finds broken."""

import re
import shutil
import subprocess
from pathlib import Path

import wearmeter
from runtime.converters import WITH_EVIDENCE, needs

ROOT = Path(__file__).parents[3]


def _evidence():
    """Its capacitors, and a law of cycles, on a temperature that any project has."""
    tables = WITH_EVIDENCE[WITH_EVIDENCE.index("[components.C2]") : WITH_EVIDENCE.index("[components.L1]")]
    tables += '[components.R1]\npart = "resistor/melf"\ntemperature = { input = "t" }\n'
    tables += 'wearout = { model = "lesit", law_error = 0.7 }\n'
    return tables.replace('{ input = "t" }', '{ of = "tables" }')


@needs("cppcheck")
def test_every_deviation_is_listed(tmp_path):
    project = shutil.copytree(ROOT / "host/tests/data/version-1", tmp_path / "project")
    with (project / "converter.toml").open("a") as settings:
        settings.write("\n[device]\nmodbus_address = 1\n" + _evidence())
    library = wearmeter.generate(project).library
    command = "cppcheck --quiet --addon=misra --std=c99 --platform=unix32 -DWM_TEST_BUILD -I. -Imodel ."
    printed = subprocess.run(command.split(), cwd=library, capture_output=True, text=True, check=True).stderr
    found = {rule: place for place, rule in re.findall(r"^(\S+): .*\[misra-c2012-([\d.]+)\]", printed, re.M)}
    rows = re.findall(r"^\| ([\d., ]+) \|", (ROOT / "docs/misra.md").read_text(encoding="utf-8"), re.M)
    listed = {rule for row in rows for rule in row.split(", ")}
    assert "15.5" in found, printed  # the add-on has run
    assert {rule: place for rule, place in found.items() if rule not in listed} == {}
