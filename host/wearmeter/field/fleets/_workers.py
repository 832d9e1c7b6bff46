"""Running batches of files in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial

from wearmeter.errors import ToolError
from wearmeter.field.fleets._units import Assessment, Job, read_units

_PASSPORTS_A_BATCH = 250
_PASSPORTS_FOR_PROCESSES = 1000  # fewer are read before a process has started
_MOST_PROCESSES = 16
_CONNECT_S = 10


def run(job: Job, files: list[str], workers: int | None, scheduler: str | None) -> Iterator[Assessment | str]:
    """Each file's assessment or error, in order."""
    size = 1 if job.project else _PASSPORTS_A_BATCH
    batches = [files[start : start + size] for start in range(0, len(files), size)]
    if workers is None:
        is_small = not job.project and len(files) < _PASSPORTS_FOR_PROCESSES
        workers = 1 if is_small else min(os.cpu_count() or 1, _MOST_PROCESSES)
    if scheduler is not None:
        results = _on_cluster(job, batches, scheduler)
    elif min(workers, len(batches)) > 1:
        results = _in_processes(job, batches, min(workers, len(batches)))
    else:
        results = (read_units(job, batch) for batch in batches)
    for batch in results:
        yield from batch


def _in_processes(job: Job, batches: list[list[str]], workers: int) -> Iterator[list[Assessment | str]]:
    # Spawned everywhere: Windows has no fork, and polars' threads do not survive one.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(partial(read_units, job), batches)
    except BrokenExecutor as error:
        raise ToolError(
            'A worker process died. Pass --workers 1; in a script, call under `if __name__ == "__main__":`.'
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(job: Job, batches: list[list[str]], scheduler: str) -> Iterator[list[Assessment | str]]:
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
            for future in client.map(partial(read_units, job), batches, pure=False):
                yield future.result()
        except (TimeoutError, KilledWorker, ImportError) as error:
            raise ToolError(
                f"{scheduler}: its workers failed ({error}). Start some that have this release of wearmeter."
            ) from error
