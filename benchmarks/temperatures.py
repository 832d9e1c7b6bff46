"""The error on data that training never saw, beside the error that it reported, and beside its peers'."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

import converters
import peers
import wearmeter
from measured import DATA, SOURCES, write_measured

_SEEDS = range(50)  # the method was developed on seeds from 1000


def _errors_k(folder: Path) -> dict:
    train, test = (sorted(folder.glob(f"{kind}*.csv")) for kind in ("train", "test"))
    wearmeter.train(folder)
    checked = wearmeter.check(folder, test).components["X"]
    found = {"reported": checked.reported_k, "wearmeter": checked.rmse_k}
    bench, service = (
        [
            {
                each.name: each.to_numpy()
                for each in pl.read_csv(path, infer_schema_length=None).drop_nulls().cast(float)
            }
            for path in paths
        ]
        for paths in (train, test)
    )
    for peer in (peers.two_nodes, peers.ridge, peers.boosting):
        with threadpool_limits(1):
            predict = peer(bench)
            misses = np.concatenate([predict(each) - each["T"] for each in service])
        found[peer.__name__] = float(np.sqrt(np.mean(misses**2)))
    return found


def measured() -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return {
            name: {
                key: round(error_k, 2)
                for key, error_k in _errors_k(write_measured(Path(folder, name), name)).items()
            }
            for name, source in SOURCES.items()
            if (DATA / source).exists()
        }


def _simulated(seed: int) -> dict:
    unit, bench, service = converters.simulated(seed)
    with tempfile.TemporaryDirectory() as folder:
        errors_k = _errors_k(converters.write_project(Path(folder), unit.step_s, bench, service))
    return errors_k | {"has_fan": unit.fan is not None}


def _summary(errors_k: pl.DataFrame) -> dict:
    ratios = errors_k["reported"] / errors_k["wearmeter"]
    return {
        "converters": len(ratios),
        "reported_within_2": int(ratios.is_between(0.5, 2).sum()),
        "reported_too_low": int((ratios < 0.5).sum()),
        "median_k": {each.name: round(each.median(), 2) for each in errors_k.drop("has_fan")},
        "worst_k": {each.name: round(each.max(), 1) for each in errors_k.drop("has_fan")},
    }


def simulated() -> dict:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        errors_k = pl.DataFrame(list(pool.map(_simulated, _SEEDS)))
    groups = {"all": True, "with_a_fan": pl.col("has_fan"), "without": ~pl.col("has_fan")}
    return {name: _summary(errors_k.filter(rows)) for name, rows in groups.items()}
