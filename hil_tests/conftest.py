"""`--target` picks what the HIL tests drive: native, qemu, or the serial port of a flashed test build."""

from pathlib import Path

import pytest

from wearmeter.device.build import arm_tools_missing
from wearmeter.device.targets import EMULATED


def pytest_addoption(parser):
    parser.addoption(
        "--target", action="append", help="native, qemu or a serial port; default: both emulators"
    )
    parser.addoption("--project", type=Path, help="the project that the board was flashed from")


def pytest_generate_tests(metafunc):
    if "target" in metafunc.fixturenames:
        metafunc.parametrize("target", metafunc.config.getoption("--target", None) or EMULATED, indirect=True)


@pytest.fixture
def target(request):
    if request.param == "qemu" and (missing := arm_tools_missing()):
        pytest.skip(f"{' and '.join(missing)} not installed")
    return request.param


@pytest.fixture
def emulator(target):
    if target not in EMULATED:
        pytest.skip("this test builds its own firmware, which only an emulator can be given")
    return target
