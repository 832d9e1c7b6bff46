import os
from collections.abc import Iterator
from pathlib import Path

import pytest

from units import Cable, hostile_project, small_project
from wearmeter.device import generate
from wearmeter.device.emulators import compile_native, host_compiler


@pytest.fixture(scope="session")
def compiler() -> None:
    if host_compiler() is None:
        pytest.skip("no C compiler is on PATH")


@pytest.fixture(scope="session")
def project(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return small_project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="session")
def hostile(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return hostile_project(tmp_path_factory.mktemp("hostile"))


@pytest.fixture(scope="session")
def production(project: Path, compiler: None) -> Path:
    return compile_native(generate(project).directory, flags=("-O1",))


@pytest.fixture
def cable(production: Path, tmp_path: Path) -> Iterator[Cable]:
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    cable = Cable(production, tmp_path)
    yield cable
    cable.unplug()
