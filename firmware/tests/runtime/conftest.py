from contextlib import ExitStack
from functools import cache

import pytest

from runtime.bench import Bench
from runtime.converters import CONVERTER, build, generate


@pytest.fixture(scope="session")
def generated(tmp_path_factory):
    """The model and generated folder of a converter.toml, made once for each."""
    made = cache(lambda body, tick_s: generate(tmp_path_factory.mktemp("converter"), body, tick_s))
    return lambda body=CONVERTER, tick_s=1.0: made(body, tick_s)


@pytest.fixture
def start(generated):
    """Powers up a bench."""
    with ExitStack() as stack:

        def started(image=b"", body=CONVERTER, tick_s=1.0, flags=(), **geometry):
            model, directory = generated(body, tick_s)
            bench = Bench(model, build(directory, "bench.c", *flags), image, **geometry)
            stack.callback(bench.close)
            return bench

        yield started
