"""Types and helpers that every layer may use."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearmeter.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
PathLike: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = Callable[[float], None]  # called with the finished share, 0 to 1

HOURS_PER_YEAR = 8760.0


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, np.float64)


def bundled(name: str) -> Path:
    """`firmware`, `examples` or `platformio.ini`, from the wheel or from a checkout."""
    package = Path(__file__).parent
    installed = package / "_bundled" / name
    return installed if installed.exists() else package.parent.parent / name


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that replaces `path` only once it is whole."""
    target = Path(path)
    scratch = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        stream = scratch.open("wb")
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}). Choose another place.") from error
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}). Choose another place.") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file, text as UTF-8 with the line ends as given."""
    with atomic_file(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def refuse_to_overwrite(output: PathLike, inputs: Iterable[PathLike]) -> None:
    if Path(output).exists() and any(Path(each).exists() and Path(output).samefile(each) for each in inputs):
        raise InputError(f"{output}: is itself a file to read. Write to another name.")


@cache
def _compiled(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Through numba, which takes about a second to load."""
    import numba

    return numba.njit(cache=True, nogil=True, error_model="numpy")(kernel)
