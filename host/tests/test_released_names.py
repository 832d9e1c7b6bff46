"""Programs written against a release keep working. This is the only place that uses the old import paths."""

import inspect
import pkgutil
import re
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
from typer.testing import CliRunner

import wearmeter
from outside import ROOT
from wearmeter._moved import MOVED
from wearmeter.cli._help import TASKS
from wearmeter.cli._shell import app

RELEASES = sorted((Path(__file__).parent / "data").glob("released-*.txt"))
LINES = [line for path in RELEASES for line in path.read_text().splitlines() if not line.startswith("#")]
NAMES = [re.fullmatch(r"(\S+) ([\w.]+)(?:\((.*)\))?", line).groups() for line in LINES if line[0] != "$"]
COMMANDS = [line.split()[1:] for line in LINES if line[0] == "$"]


@pytest.mark.parametrize("module", sorted({module for module, _, _ in NAMES}))
def test_released_names_take_their_released_calls(module):
    for name, arguments in (each[1:] for each in NAMES if each[0] == module):
        thing = reduce(getattr, name.split("."), import_module(module))
        if arguments is None:
            continue
        if hasattr(thing, "model_rebuild"):
            thing.model_rebuild()  # a schema has no signature until its first use
        positional, _, keywords = (re.findall(r"\w+=?", part) for part in arguments.partition("*"))
        signature, in_order = inspect.signature(thing), [each.rstrip("=") for each in positional]
        signature.bind(**{each: None for each in positional + keywords if not each.endswith("=")})
        bound = signature.bind(*in_order, **{each.rstrip("="): None for each in keywords})
        assert [bound.arguments[each] for each in in_order] == in_order, name


def test_released_commands_keep_their_flags():
    for task in TASKS:
        import_module(f"wearmeter.cli.{task}")
    assert len(COMMANDS) >= 25
    for command, *flags in COMMANDS:
        page = CliRunner().invoke(app, [command, "--help"]).output
        assert set(flags) <= set(re.findall(r"--[a-z-]+", page)), command


def test_an_old_path_is_the_same_module_however_it_is_imported():
    program = """
import wearmeter.thermal.search
import wearmeter.valuation._verdicts as old
from wearmeter import lifetime
from wearmeter.thermal import converters
from wearmeter.field.valuation import _verdicts
import wearmeter.simulation.converters, wearmeter.training.search
assert old is _verdicts and old.__spec__.name == "wearmeter.field.valuation._verdicts"
assert converters is wearmeter.simulation.converters and wearmeter.thermal.search is wearmeter.training.search
assert lifetime.population_life is wearmeter.population_life
assert wearmeter.prediction.predict is wearmeter.predict
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)
    with pytest.raises(ModuleNotFoundError):
        import_module("wearmeter.valuation.nothing")


def test_a_moved_name_is_on_the_face_of_its_new_package():
    for module, name, _ in NAMES:
        if module in MOVED and "." not in name:
            assert name in import_module(MOVED[module].split("._")[0]).__all__, (module, name)


def test_a_new_file_is_private():
    released = {module for module, _, _ in NAMES}
    for module in pkgutil.walk_packages(wearmeter.__path__, "wearmeter."):
        is_private = "._" in module.name or module.name.startswith("wearmeter.cli")
        assert module.ispkg or is_private or module.name in released, module.name


def test_the_project_uses_no_old_path():
    old = re.compile("|".join(rf"{re.escape(name)}\b" for name in MOVED))
    folders = ("host", "codegen", "firmware", "hil_tests", "benchmarks", "docs", "examples")
    files = [ROOT / "README.md", *(path for folder in folders for path in (ROOT / folder).rglob("*"))]
    texts = [path for path in files if path.suffix in (".py", ".md", ".toml")]
    users = {path.name for path in texts if old.search(path.read_text(encoding="utf-8"))}
    assert users == {"_moved.py", Path(__file__).name}
