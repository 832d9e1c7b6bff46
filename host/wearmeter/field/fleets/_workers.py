"""Running batches of files in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from wearmeter._base import Progress
from wearmeter.errors import ToolError
from wearmeter.field.fleets._sources import Gathered, Make, Record, Skipped, Source, gathered, read_units

_PASSPORTS_A_BATCH = 250
_PASSPORTS_FOR_PROCESSES = 1000  # fewer are read before a process has started
_MOST_PROCESSES = 16
_CONNECT_S = 10
_Made = TypeVar("_Made")
_Batch = list[Record[_Made] | Skipped]


def run(
    source: Source,
    files: list[str],
    make: Make[_Made],
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Gathered[_Made]:
    """What `make` gives for each unit."""
    size, read = 1 if source.is_telemetry else _PASSPORTS_A_BATCH, partial(read_units, source, make)
    batches = [files[start : start + size] for start in range(0, len(files), size)]
    if workers is None:
        is_small = not source.is_telemetry and len(files) < _PASSPORTS_FOR_PROCESSES
        workers = 1 if is_small else min(os.cpu_count() or 1, _MOST_PROCESSES)
    if scheduler is not None:
        results = _on_cluster(read, batches, scheduler)
    elif min(workers, len(batches)) > 1:
        results = _in_processes(read, batches, min(workers, len(batches)))
    else:
        results = map(read, batches)

    def each_file() -> Iterator[Record[_Made] | Skipped]:
        for done, batch in enumerate(results, 1):
            yield from batch
            if progress:
                progress(done / len(batches))

    return gathered(source, each_file())


def _in_processes(
    read: Callable[[list[str]], _Batch[_Made]], batches: list[list[str]], workers: int
) -> Iterator[_Batch[_Made]]:
    # Spawned everywhere: Windows has no fork, and polars' threads do not survive one.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(read, batches)
    except BrokenExecutor as error:
        raise ToolError(
            'A worker process died. Pass --workers 1; in a script, call under `if __name__ == "__main__":`.'
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    read: Callable[[list[str]], _Batch[_Made]], batches: list[list[str]], scheduler: str
) -> Iterator[_Batch[_Made]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ToolError("--scheduler needs Dask. Install wearmeter with its `dask` extra.") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ToolError(f"{scheduler}: no Dask scheduler answers ({error}). Check the address.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_S)
            for future in client.map(read, batches, pure=False):
                yield future.result()
        except (TimeoutError, KilledWorker, ImportError) as error:
            raise ToolError(
                f"{scheduler}: its workers failed ({error}). Start some that have this release of wearmeter."
            ) from error
