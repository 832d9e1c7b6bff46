"""The ways into another project: the first release's example, CMake with C++, and PlatformIO's lib folder."""

import re
import shutil
from pathlib import Path

import pytest

from runtime.converters import build, needs, output
from wearmeter import Reference, held_rows
from wearmeter.device._generation import LIBRARY
from wearmeter.device.build import build_image

CALLER = """
#include "wearmeter.h"
static wearmeter_t meter;
int main(void) { return wearmeter_self_test(&meter) ? 0 : 1; }
"""


def test_the_first_releases_example_counts_saves_and_resumes(generated):
    model, directory = generated()
    elapsed_s, off_s, damage_ppb = map(int, output(build(directory, "guide.c")).split())
    # The second save falls due at tick 80, and takes its pieces one a tick: the meter's at 81, C1's at 83.
    assert (elapsed_s, off_s) == (3700, 3700 - 81)
    reference = Reference(model)
    reference.run(held_rows(model, {"t": 50, "iin": 4, "iac": 5, "t_amb": 25}, 83))
    assert damage_ppb == pytest.approx(1e9 * (reference.reading().components["C1"].damage - 0.125), abs=1)


@needs("cmake", "make", "g++")
def test_cmake_links_it_into_a_cpp_program(generated, tmp_path):
    shutil.copytree(generated()[1] / LIBRARY, tmp_path / "wearmeter")
    (tmp_path / "main.cpp").write_text(CALLER)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(yours CXX)\nadd_subdirectory(wearmeter)\n"
        "add_executable(yours main.cpp)\ntarget_link_libraries(yours PRIVATE wearmeter)\n"
        "target_compile_options(yours PRIVATE -std=c++11 -pedantic -Wall -Wextra -Wconversion -Werror)\n"
    )
    output("cmake", "-S", tmp_path, "-B", tmp_path / "build")
    output("cmake", "--build", tmp_path / "build")
    output(tmp_path / "build" / "yours")


@needs("arm-none-eabi-gcc")
def test_platformio_finds_it_in_the_lib_folder(generated, tmp_path):
    project = Path(shutil.copytree(generated()[1], tmp_path / "yours", ignore=shutil.ignore_patterns(".*")))
    shutil.copytree(project / LIBRARY, project / "lib" / "wearmeter")
    (project / "firmware/app/main.c").write_text(CALLER)
    settings = (project / "platformio.ini").read_text()
    settings = re.sub(r"-Ifirmware/lib/\S+|\+<lib/\S+|lib_ldf_mode = off", "", settings)
    (project / "platformio.ini").write_text(settings)
    assert "wearmeter_self_test" in build_image(project, "qemu").symbols
