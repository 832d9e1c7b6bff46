"""Speed and memory on the host: rainflow, `predict` and start-up."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import wearmeter
from workloads import random_points, wandering_points, write_project

YEAR_S = 8760 * 3600
_CHUNK_ROWS = 876_000
WEAR = 'wearout = { model = "coffin-manson", alpha = 5e13, exponent = 5.3 }'


def best_s(function, repeats=5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def command(*arguments) -> dict:
    """Seconds and peak memory of one command."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "wearmeter", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"wearmeter {arguments[0]} failed")
    return {"seconds": round(time.perf_counter() - started, 2), "peak_mb": round(usage.ru_maxrss / 1024)}


def rainflow() -> dict:
    """Millions of samples a second, on ten million."""
    from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

    noise = np.random.default_rng(0).normal(size=10_000_000)
    signals = {
        "white noise": noise,
        "random walk": noise.cumsum(),
        "smooth": np.sin(np.arange(len(noise)) / 50) + noise / 1e3,
    }
    counters = {
        "ours": wearmeter.count_cycles,
        "pylife": lambda series: FourPointDetector(recorder=LoopValueRecorder()).process(series),
    }
    return {
        label: {name: round(10 / best_s(lambda c=count, s=series: c(s))) for name, count in counters.items()}
        for label, series in signals.items()
    }


def _profile(years: int) -> pl.LazyFrame:
    chunk = pl.DataFrame(wandering_points(_CHUNK_ROWS, 2, hold=600)).lazy()
    times = (
        pl.int_range(pl.len()).add(n * _CHUNK_ROWS).alias("time_s")
        for n in range(years * YEAR_S // _CHUNK_ROWS)
    )
    return pl.concat([chunk.with_columns(each) for each in times], parallel=False)


def predict() -> dict:
    """A noisy row every second through 12 sparse models, each with a lag and a wear-out law."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_project(
            folder, random_points(300, 0), '[training]\nfamilies = ["sparse"]', WEAR, ", tau_s = 60"
        )
        wearmeter.train(folder)
        results = {}
        for years, suffix in ((1, "csv"), (1, "parquet"), (10, "parquet")):
            path = folder / f"profile.{suffix}"
            # In another process, since a child's peak memory starts from its parent's.
            subprocess.run([sys.executable, __file__, str(years), str(path)], check=True)
            measure = [sys.executable, __file__, "predict", name, str(path)]
            results[f"{years} y {suffix}"] = json.loads(
                subprocess.run(measure, check=True, stdout=subprocess.PIPE).stdout
            )
            path.unlink()
        return results


def start_up() -> dict:
    return {"help_seconds": min(command("--help")["seconds"] for _ in range(10))}


if __name__ == "__main__":
    if sys.argv[1] == "predict":
        print(json.dumps(command(*sys.argv[1:])))
    elif sys.argv[2].endswith("csv"):
        _profile(int(sys.argv[1])).sink_csv(sys.argv[2], float_precision=3)
    else:
        _profile(int(sys.argv[1])).with_columns(pl.exclude("time_s").round(2)).sink_parquet(sys.argv[2])
