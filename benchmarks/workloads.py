"""Seeded, simulated converters for the benchmarks."""

import random
from pathlib import Path

import numpy as np
import polars as pl

RANGES = {
    "vin": (36, 60),
    "vout": (20, 28),
    "iin": (0, 25),
    "iout": (0, 40),
    "t_amb": (10, 60),
    "v_air": (0, 4),
}
UNITS = ("V", "V", "A", "A", "degC", "m/s")
COMPONENTS = [f"Q{number}" for number in range(1, 13)]


def random_points(rows: int, seed: int) -> dict[str, np.ndarray]:
    generator = np.random.default_rng(seed)
    return {name: generator.uniform(*span, rows) for name, span in RANGES.items()}


def wandering_points(rows: int, seed: int, hold: int = 40) -> dict[str, np.ndarray]:
    """Inputs that move to a new level every `hold` rows, with noise on every row."""
    generator, levels = np.random.default_rng(seed), random_points(rows // hold + 1, seed)
    return {
        name: np.clip(
            np.repeat(levels[name], hold)[:rows] + generator.normal(0, (high - low) / 200, rows), low, high
        )
        for name, (low, high) in RANGES.items()
    }


def true_rise_k(index: int, points: dict[str, np.ndarray]) -> np.ndarray:
    """Conduction, switching and core loss through a thermal resistance that falls with airflow."""
    a, b, c, exponent = np.random.default_rng(index).uniform((0.5, 0.3, 0.2, 0.5), (1.2, 1.0, 1.0, 0.9))
    current = points["iin"] / 25 if index % 2 else points["iout"] / 40
    conduction = 12 * a * current**2 * (1 + 0.004 * (points["t_amb"] - 25))
    loss_w = 1 + conduction + 6 * b * current * points["vin"] / 48 + 3 * c * (points["vout"] / 24) ** 2.5
    return loss_w * (1 + 2.5 / (1 + points["v_air"]) ** exponent)


def write_project(
    folder: Path, bench: dict[str, np.ndarray], settings: str = "", each: str = "", lag: str = ""
) -> Path:
    """Twelve learned transistors. Readings that `bench` lacks are simulated from its inputs."""
    folder.mkdir(parents=True, exist_ok=True)
    generator = np.random.default_rng(1)
    for index, name in enumerate(COMPONENTS):
        if name not in bench:
            bench[name] = (
                bench["t_amb"] + true_rise_k(index, bench) + generator.normal(0, 0.3, len(bench["vin"]))
            )
    pl.DataFrame(bench).write_csv(folder / "bench.csv", float_precision=3)
    text = 'name = "benchmark"\n[inputs]\n'
    for (name, span), unit in zip(RANGES.items(), UNITS, strict=True):
        role = ', role = "ambient"' if name == "t_amb" else ""
        text += f'{name} = {{ unit = "{unit}", range = {list(span)}{role} }}\n'
    text += f'[bench]\nfiles = ["bench.csv"]\nsimulated = true\n{settings}\n'
    for name in COMPONENTS:
        text += f'[components.{name}]\npart = "transistor/mos-power"\npackage = "tht-power"\n'
        text += f'temperature = {{ column = "{name}"{lag} }}\n{each}\n'
    (folder / "converter.toml").write_text(text, encoding="utf-8")
    return folder


BOARD_INPUTS = """[inputs]
iin = { unit = "A", range = [0, 30] }
vin = { unit = "V", range = [0, 60] }
t_amb = { unit = "degC", role = "ambient", range = [-40, 85] }
"""
_SMALL_KINDS = {  # and how common each is
    'part = "resistor/thick-film"': 40,
    'part = "capacitor/ceramic2-medium-cv"\nvoltage_ratio = RATIO': 30,
    'part = "capacitor/ceramic1-low-cv"\nvoltage_ratio = { input = "vin", rated = 100 }': 4,
    'part = "capacitor/tantalum-smd"\nvoltage_ratio = RATIO\nrated_temperature = 85': 2,
    'part = "diode/zener"\npackage = "smd-signal"': 6,
    'part = "transistor/bipolar"\npackage = "smd-signal"\ncount = 2': 4,
    'part = "ic/analog"\npackage = "so"\npins = 8\njunction = { rise_k = 10 }': 6,
    'part = "inductor/multilayer"': 3,
    'part = "connector"\ncontacts = 10\nmount = "smd"': 3,
    'part = "crystal/smd"': 1,
    'part = "fuse"\ncurrent_ratio = 0.6': 1,
}


def small_parts(chance: random.Random, count: int, temperatures: list[str]) -> str:
    """Tables of parts that are not tracked singly, each at one of the temperatures."""
    kinds = chance.choices(list(_SMALL_KINDS), list(_SMALL_KINDS.values()), k=count)
    return "".join(
        f"[components.X{index}]\n{kind.replace('RATIO', str(chance.randint(1, 9) / 10))}\n"
        f"temperature = {chance.choice(temperatures)}\ntrack = false\n"
        for index, kind in enumerate(kinds)
    )
