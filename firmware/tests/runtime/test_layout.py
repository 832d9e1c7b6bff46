"""The runtime's folders, the folder that `generate` makes of them, and its version."""

import json
import re
import shutil
from pathlib import Path

import pytest

import wearmeter
from runtime.converters import ON_A_BUS, WITH_EVIDENCE, generate, needs, output
from wearmeter.device._generation import LIBRARY
from wearmeter.device.emulators import compile_native

RUNTIME = Path(__file__).parents[3] / LIBRARY
SOURCES = [path.relative_to(RUNTIME) for path in sorted(RUNTIME.rglob("*.[ch]"))]
OURS = [path for path in SOURCES if path.parts[0] != "model"]

# From the bottom up. A layer includes itself, the one that it rests on, and all that that one may.
RESTS_ON = {
    "types": None,
    "math": "types",
    "api": "math",
    "core": "api",
    "record": "core",
    "store": "record",
    "run": "store",
    "link": "record",
    "modbus": "link",
}
AT_THE_TOP = {
    "wm_memory.h": "types",
    "wm_types.h": "types",
    "wearmeter.h": "api",
    "wm_link.h": "api",
    "wm_modbus.h": "api",
    "wm_session.h": "api",
    "wm_state.h": "api",
    "wm_store.h": "api",
    "wm_model.h": "core",
}


def layer_of(name):
    if name.startswith("wearmeter_"):  # generated, in model/
        return "types"
    return name.split("/")[0] if "/" in name else AT_THE_TOP[name]


def within_reach(layer):
    return {layer} | within_reach(RESTS_ON[layer]) if layer else set()


def test_includes_point_only_downwards():
    includes = [
        (path.as_posix(), header)
        for path in OURS
        for header in re.findall(r'#\s*include "(.+)"', (RUNTIME / path).read_text())
    ]
    assert len(includes) > len(OURS)
    assert [each for each in includes if layer_of(each[1]) not in within_reach(layer_of(each[0]))] == []


def test_generate_puts_every_source_where_the_recipes_look(generated):
    library = generated()[1] / LIBRARY
    assert {path.parent for path in library.rglob("*.c")} == {library, library / "model"}
    for path in OURS:
        copy = library / (path.name if path.suffix == ".c" else path)
        assert copy.read_bytes() == (RUNTIME / path).read_bytes()


@pytest.mark.parametrize("name", ["wm_line.c", "wm_off.c", "wm_steps.c"])
def test_a_copy_over_a_released_folder_replaces_its_renamed_sources(generated, tmp_path, name):
    (tmp_path / name).write_text("void wearmeter_time_off(void) {}\n")
    shutil.copytree(generated()[1] / LIBRARY, tmp_path, dirs_exist_ok=True)
    assert "(" not in (tmp_path / name).read_text()


def test_the_library_has_the_version_of_the_package():
    header = (RUNTIME / "wearmeter.h").read_text()
    numbers = dict(re.findall(r"#define WEARMETER_VERSION_(\w+) (\d+)", header))
    assert "{MAJOR}.{MINOR}.{PATCH}".format(**numbers) == wearmeter.__version__
    assert json.loads((RUNTIME / "library.json").read_text())["version"] == wearmeter.__version__


@needs("cc")
@pytest.mark.parametrize("body", [ON_A_BUS, WITH_EVIDENCE], ids=["modbus", "evidence"])
def test_no_private_name_has_two_meanings(generated, body):
    """So the library also compiles as one file."""
    library = generated(body)[1] / "firmware/lib/wearmeter"
    joined = "".join(f'#include "{path}"\n' for path in library.rglob("*.c"))
    command = ("cc", "-fsyntax-only", "-Werror", "-DWM_TEST_BUILD", f"-I{library}", f"-I{library / 'model'}")
    assert output(*command, "-xc", "-", input=joined) == ""


@needs("cc")
def test_a_users_file_may_use_a_private_name(tmp_path):
    directory = generate(tmp_path)[1]
    text = "static int begin(void) { return 1; }\nint mine(void) { return begin(); }\n"
    (directory / "firmware/lib/wearmeter/mine.c").write_text(text)
    assert b"mine" in compile_native(directory).read_bytes()
