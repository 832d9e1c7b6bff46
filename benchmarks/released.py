"""This checkout's time over the released commit's, run in turn on one machine, each as a whole process."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from host import WEAR, YEAR_S
from workloads import RANGES, random_points, write_project

RELEASED = "0d8d028"
_CHECKOUT = Path(__file__).parents[1]
_TRAIN = ["-c", "import wearmeter; wearmeter.train('.')"]


def _export(folder: Path) -> dict[str, Path]:
    """Both are copies with their bytecode, as an installation has it."""
    trees = {name: folder / name for name in ("released", "now")}
    shutil.unpack_archive(archive(folder), trees["released"])
    listed = subprocess.check_output(
        ["git", "ls-files", "-zco", "--exclude-standard"], cwd=_CHECKOUT, text=True
    )
    for name in listed.split("\0"):
        if (_CHECKOUT / name).is_file():
            (trees["now"] / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(_CHECKOUT / name, trees["now"] / name)
    for tree in trees.values():
        for package in ("host/wearmeter", "codegen/wearmeter_codegen"):
            compileall.compile_dir(tree / package, quiet=1)
    return trees


def archive(folder: Path) -> Path:
    subprocess.run(["git", "archive", "-o", folder / "released.zip", RELEASED], cwd=_CHECKOUT, check=True)
    return folder / "released.zip"


def _run(tree: Path, arguments: list, project: Path) -> dict[str, float]:
    """Seconds on the clock, and of the processors with every child's."""
    variables = os.environ | {
        "PYTHONPATH": os.pathsep.join(str(tree / each) for each in ("host", "codegen")),
        "NUMBA_CACHE_DIR": str(tree / "numba"),
    }
    started_s, used_s = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run([sys.executable, *arguments], cwd=project, env=variables, capture_output=True)
    if done.returncode:
        raise SystemExit(f"{tree.name}: {arguments} failed.\n{done.stderr.decode()}")
    return {"wall": time.perf_counter() - started_s, "cpu": sum(os.times()[2:4]) - used_s}


def _compare(label: str, trees: dict[str, Path], arguments: list, project: Callable[[Path], Path]) -> dict:
    """The first run after installing compiles numba's kernels. Of the later ones, the median counts."""
    for tree in trees.values():
        shutil.rmtree(tree / "numba", ignore_errors=True)
    found = {}
    for turn, repeats in (("first", 1), ("later", 3)):
        runs = [[_run(tree, arguments, project(tree)) for tree in trees.values()] for _ in range(repeats)]
        old, new = (
            {kind: median(each[kind] for each in side) for kind in side[0]}
            for side in zip(*runs, strict=True)
        )
        found[turn] = {
            kind: {
                "released_s": round(old[kind], 1),
                "now_s": round(new[kind], 1),
                "ratio": round(new[kind] / old[kind], 2),
            }
            for kind in old
        }
        shown = (
            f"{kind} {new[kind]:.1f} s / {old[kind]:.1f} s = {new[kind] / old[kind]:.2f}" for kind in old
        )
        print(f"  {label}, {turn} run: {'; '.join(shown)}", flush=True)
    return found


def _demo(trees: dict[str, Path]) -> dict:
    """As each commit ships it."""
    arguments = ["-m", "wearmeter", "demo"]
    return {"demo": _compare("demo", trees, arguments, lambda tree: Path(tempfile.mkdtemp(dir=tree)))}


def _training(trees: dict[str, Path]) -> dict:
    def project(tree: Path) -> Path:
        return write_project(tree / "training", random_points(300, 0))

    return {"training": _compare("training", trees, _TRAIN, project)}


def _predict(trees: dict[str, Path]) -> dict:
    """The year of `host.predict`, one that holds a row, and one of equal days. Each runs its own models."""
    for tree in trees.values():
        settings = '[training]\nfamilies = ["sparse"]'
        _run(
            tree,
            _TRAIN,
            write_project(tree / "predict", random_points(300, 0), settings, WEAR, ", tau_s = 60"),
        )
    found = {}
    day = random_points(24, 3)
    written = {
        "held.csv": {"time_s": [0, 600, YEAR_S // 2]} | {key: [a, b, b] for key, (a, b) in RANGES.items()},
        "days.csv": {"time_s": range(0, YEAR_S, 3600)} | {key: np.tile(day[key], 365) for key in RANGES},
    }
    for name in ("year.csv", "year.parquet", *written):
        path = trees["now"].with_name(name)
        if name in written:
            pl.DataFrame(written[name], strict=False).write_csv(path)
        else:
            subprocess.run([sys.executable, Path(__file__).with_name("host.py"), "1", path], check=True)
        label, arguments = f"predict {name}", ["-m", "wearmeter", "predict", ".", path]
        found[label] = _compare(label, trees, arguments, lambda tree: tree / "predict")
        path.unlink()
    return found


_PARTS = {"demo": _demo, "training": _training, "predict": _predict}


def run(parts: tuple[str, ...] = tuple(_PARTS)) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        trees = _export(Path(folder))
        return {label: figures for part in parts for label, figures in _PARTS[part](trees).items()}


if __name__ == "__main__":
    run(tuple(sys.argv[1:] or _PARTS))
