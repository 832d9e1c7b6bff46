from collections.abc import Callable
from functools import cache, partial

import pytest

from ports.echo_project import write_echo_project
from ports.stm32_models import Stm32, environment_of, power_up
from wearmeter.device.build import Image, build_image


@pytest.fixture(scope="session")
def echo_image(tmp_path_factory: pytest.TempPathFactory) -> Callable[[str], Image]:
    """The echo application, built once for each environment that is asked for."""
    return cache(partial(build_image, write_echo_project(tmp_path_factory.mktemp("echo"))))


@pytest.fixture
def start(layout: str, echo_image: Callable[[str], Image]) -> Callable[..., Stm32]:
    """Powers up the board that the test's `layout` names."""
    return partial(power_up, layout, echo_image(environment_of(layout)).path)


@pytest.fixture
def board(start: Callable[..., Stm32]) -> Stm32:
    return start()
