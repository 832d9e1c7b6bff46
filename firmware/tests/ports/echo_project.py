"""A generated project in which a serial echo stands in for the application and the model."""

import shutil
from pathlib import Path

import pytest

FIRMWARE = Path(__file__).parents[2]

needs_compiler = pytest.mark.skipif(
    shutil.which("arm-none-eabi-gcc") is None, reason="arm-none-eabi-gcc is not on PATH"
)


def write_echo_project(folder: Path) -> Path:
    library = folder / "firmware" / "lib" / "wearmeter"
    (library / "model").mkdir(parents=True)
    (folder / "firmware" / "app").mkdir()
    shutil.copytree(FIRMWARE / "ports", folder / "firmware" / "ports")
    shutil.copy(FIRMWARE.parent / "platformio.ini", folder)
    shutil.copy(FIRMWARE / "ensure_model.py", folder / "firmware")
    for header in (FIRMWARE / "lib" / "wearmeter").glob("*.h"):
        shutil.copy(header, library)
    shutil.copy(Path(__file__).with_name("echo.c"), folder / "firmware" / "app" / "main.c")
    return folder
