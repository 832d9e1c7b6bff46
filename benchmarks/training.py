"""How long training takes, and how near its models come to the truth."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import wearmeter
from wearmeter.device.player import Player
from wearmeter.thermal.dynamics import first_order
from workloads import COMPONENTS, RANGES, random_points, true_rise_k, wandering_points, write_project

_FRESH_POINTS = 300


def _timed(folder: Path):
    started = time.perf_counter()
    return wearmeter.train(folder), round(time.perf_counter() - started, 1)


def _on_device(folder: Path, points: dict) -> np.ndarray:
    """The fixed-point temperatures, a row for each point."""
    model, readings = wearmeter.load_model(folder), []
    with wearmeter.connect("native", wearmeter.generate(folder).directory) as device:
        player, rows = Player(device, model), wearmeter.held_rows(model, points)
        for index in range(len(rows)):
            player.play(rows.take([index]))
            readings.append([each.temperature_c for each in device.read().components.values()])
    return np.array(readings)


def steady() -> dict:
    """300 points with 0.3 K of noise: the firmware's error against the truth, over a Gaussian process's."""
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        bench, fresh = random_points(300, 0), random_points(_FRESH_POINTS, 1)
        result, seconds = _timed(write_project(Path(name), bench))
        rises_k, ratios = _on_device(Path(name), fresh) - fresh["t_amb"][:, None], []
        known, asked = (np.column_stack([points[key] for key in RANGES]) for points in (bench, fresh))
        for index, component in enumerate(COMPONENTS):
            kernel = ConstantKernel() * RBF([3.0] * len(RANGES)) + WhiteKernel(0.01, (1e-8, 1))
            process = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
            yardstick = process.fit(known, bench[component] - bench["t_amb"]).predict(asked)
            truth = true_rise_k(index, fresh)
            ratios.append(np.linalg.norm(rises_k[:, index] - truth) / np.linalg.norm(yardstick - truth))
    return {
        "seconds": seconds,
        "error_over_process": {
            "median": round(float(np.median(ratios)), 2),
            "worst": round(float(max(ratios)), 2),
        },
        "largest_bytes": max(each.flash_bytes for each in result.components.values()),
    }


def recording() -> dict:
    """A million rows of 12 components, each behind lags of 20 and 400 s, with 0.3 K of noise."""
    rows = 1_000_000
    bench, generator = (
        {"time_s": np.arange(rows), **wandering_points(rows, 0, hold=500)},
        np.random.default_rng(0),
    )
    for index, component in enumerate(COMPONENTS):
        rise_k = true_rise_k(index, bench)
        lagged = sum(
            weight * first_order(rise_k, 1 / tau_s, rise_k[0]) for weight, tau_s in ((0.4, 20), (0.6, 400))
        )
        bench[component] = bench["t_amb"] + lagged + generator.normal(0, 0.3, rows)
    with tempfile.TemporaryDirectory() as name:
        result, seconds = _timed(write_project(Path(name), bench, "transient = true"))
    learned = result.components.values()
    return {
        "seconds": seconds,
        "worst_error_k": round(max(each.error for each in learned), 2),
        "lags_s": [[round(tau_s) for tau_s in sorted(each.lags_s)] for each in learned],
    }
