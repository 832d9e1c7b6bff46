"""The ways into another project: the first release's example, CMake, and PlatformIO's lib folder."""

import re
import shutil
import subprocess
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
# QEMU's exit status is 0 only after a self-test that passed. A fault ends it too.
CORTEX_M_CALLER = """
#include "wearmeter.h"
static wearmeter_t meter;
static void stop(uint32_t reason) {
    __asm__ volatile("mov r1, %0; movs r0, #0x18; bkpt 0xAB" : : "r"(reason) : "r0", "r1");
}
static void fault(void) { stop(0); }
static void reset(void) {
    *(volatile uint32_t *)0xE000ED88u = 0xFu << 20;
    stop(wearmeter_self_test(&meter) ? 0x20026 : 0);
}
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20004000u, reset, fault, fault};
"""
CORTEX_M_PROJECT = """
cmake_minimum_required(VERSION 3.13)
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_CXX_COMPILER arm-none-eabi-g++)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(yours {language})
add_subdirectory(wearmeter)
add_subdirectory(app)
"""
CORTEX_M_TARGET = """
add_executable(yours {source})
target_link_libraries(yours PRIVATE wearmeter)
target_compile_options(yours PRIVATE {cpu} -Os -fno-exceptions)
target_link_options(yours PRIVATE {cpu} -nostdlib -Wl,-e0,--section-start=.vectors=0,-Tdata=0x20000000)
target_link_libraries(yours PRIVATE c gcc)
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
@pytest.mark.parametrize("languages", ["CXX", "C CXX"])
def test_cmake_links_it_into_a_cpp_program(generated, tmp_path, languages):
    shutil.copytree(generated()[1] / LIBRARY, tmp_path / "wearmeter")
    (tmp_path / "main.cpp").write_text(CALLER)
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.13)\nproject(yours {languages})\nadd_subdirectory(wearmeter)\n"
        "add_executable(yours main.cpp)\ntarget_link_libraries(yours PRIVATE wearmeter)\n"
        "target_compile_options(yours PRIVATE -std=c++11 -pedantic -Wall -Wextra -Wconversion -Werror)\n"
    )
    output("cmake", "-S", tmp_path, "-B", tmp_path / "build")
    output("cmake", "--build", tmp_path / "build")
    output(tmp_path / "build" / "yours")


@needs("cmake", "make", "arm-none-eabi-gcc", "arm-none-eabi-g++", "qemu-system-arm")
@pytest.mark.parametrize(
    "language, source, board, cpu",
    [
        ("C", "main.c", "mps2-an385", "-mcpu=cortex-m3 -mthumb"),
        ("CXX", "main.cpp", "mps2-an386", "-mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard"),
    ],
    ids=["C", "C++ only"],
)
def test_cmake_gives_it_the_cpu_flags_of_your_target(generated, tmp_path, language, source, board, cpu):
    shutil.copytree(generated()[1] / LIBRARY, tmp_path / "wearmeter")
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / source).write_text(CORTEX_M_CALLER)
    (tmp_path / "app" / "CMakeLists.txt").write_text(CORTEX_M_TARGET.format(source=source, cpu=cpu))
    (tmp_path / "CMakeLists.txt").write_text(CORTEX_M_PROJECT.format(language=language))
    output("cmake", "-S", tmp_path, "-B", tmp_path / "build")
    output("cmake", "--build", tmp_path / "build")
    qemu = ("qemu-system-arm", "-M", board, "-display", "none", "-semihosting")
    output(*qemu, "-kernel", tmp_path / "build" / "app" / "yours", stdin=subprocess.DEVNULL)


@needs("arm-none-eabi-gcc")
def test_platformio_finds_it_in_the_lib_folder(generated, tmp_path):
    project = Path(shutil.copytree(generated()[1], tmp_path / "yours", ignore=shutil.ignore_patterns(".*")))
    shutil.copytree(project / LIBRARY, project / "lib" / "wearmeter")
    (project / "firmware/app/main.c").write_text(CALLER)
    settings = (project / "platformio.ini").read_text()
    settings = re.sub(r"-Ifirmware/lib/\S+|\+<lib/\S+|lib_ldf_mode = off", "", settings)
    (project / "platformio.ini").write_text(settings)
    assert "wearmeter_self_test" in build_image(project, "qemu").symbols
