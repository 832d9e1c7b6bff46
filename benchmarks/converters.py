"""Seeded converters that no family of wearmeter can fit exactly, recorded as an untidy bench would.

Two switches and a capacitor share a heat sink. Its cooling is not linear, and may have a thermostat's fan.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

SERVICES = ("later", "colder", "hotter")
_SUBSTEPS = 4
_PROJECT = """name = "converter"
tick_s = {tick_s}
inputs = {{ i = {{ unit = "A" }}, v = {{ unit = "V" }}, ambient = {{ unit = "degC", role = "ambient" }} }}
bench.files = "train*.csv"
components.X = {{ part = "inductor/power", temperature = {{ column = "T" }} }}
"""


@dataclass(frozen=True)
class Converter:
    step_s: float
    rated_a: float
    sink_k: float  # its rise at the rated load
    part_k: float  # the switch's own, above the sink
    taus_s: tuple[float, float, float]  # of the switch, the sink and the capacitor
    shares: tuple[float, float, float]  # of the loss: conduction, switching and idle
    per_k: float  # of the conduction loss
    convection: float  # the exponent of the sink's cooling
    fan: tuple[float, float] | None  # where it starts in °C, and what it multiplies the cooling by
    is_signed: bool
    watched: int  # 0 the switch, 1 the sink, 2 the capacitor
    noise_k: float


def _converter(generator, ambient_c: float) -> Converter:
    step_s = float(generator.choice([1, 2, 5, 10, 30]))
    sink_s, sink_k = step_s * 10 ** generator.uniform(1.5, 2.8), generator.uniform(25, 60)
    fan = (ambient_c + sink_k * generator.uniform(0.3, 0.7), generator.uniform(1.4, 2.5))
    return Converter(
        step_s=step_s,
        rated_a=10 ** generator.uniform(0.5, 2.5),
        sink_k=sink_k,
        part_k=generator.uniform(10, 40),
        taus_s=(step_s * 10 ** generator.uniform(-0.3, 1), sink_s, sink_s * generator.uniform(0.3, 2)),
        shares=tuple(generator.dirichlet([6, 3, 1])),
        per_k=generator.uniform(0.001, 0.007),
        convection=generator.uniform(0, 0.25),
        fan=fan if generator.random() < 0.5 else None,
        is_signed=generator.random() < 0.3,
        watched=int(generator.integers(3)),
        noise_k=generator.uniform(0.05, 0.5),
    )


def _levels(generator, rows: int, usual_rows: float, low: float, high: float) -> np.ndarray:
    return generator.uniform(low, high, rows)[np.cumsum(generator.random(rows) < 1 / usual_rows) % rows]


def _recording(unit: Converter, generator, rows: int, ambient_c: float, is_warm: bool) -> dict:
    """The rows of a warm start follow a run that nobody recorded."""
    total = rows + is_warm * int(generator.integers(100, 600))
    held_s = unit.step_s * generator.uniform(0.7, 1.3, total) * np.where(generator.random(total) < 0.02, 4, 1)
    load = np.maximum(_levels(generator, total, generator.uniform(10, 120), -0.2, 1.1), 0)
    load *= 1 + 0.1 * _levels(generator, total, 3, -1, 1)
    sign = np.sign(_levels(generator, total, 60, -1 if unit.is_signed else 0, 2))
    volts = _levels(generator, total, 200, 0.85, 1.15) - 0.04 * load * sign
    air_c = ambient_c + 1.5 * np.sin(np.arange(total) / generator.uniform(150, 600) + generator.uniform(0, 7))
    conduction, switching, idle = unit.shares
    switch_c = other_c = sink_c = capacitor_c = air_c[0]
    is_blowing, readings = False, []
    for amps, way, bus, ambient, row_s in zip(load, sign, volts, air_c, held_s, strict=True):
        readings.append((switch_c, sink_c, capacitor_c)[unit.watched])
        fast, slow, middle = (-np.expm1(-row_s / _SUBSTEPS / tau_s) for tau_s in unit.taus_s)
        for _ in range(_SUBSTEPS):
            own, other = (
                conduction * amps**2 * (1 + unit.per_k * (celsius - 60)) * (1 + lean * way)
                + switching * amps * bus**1.4
                + idle * bus**2
                for celsius, lean in ((switch_c, 0.15), (other_c, -0.15))
            )
            if unit.fan:
                is_blowing = sink_c > unit.fan[0] - 4 * is_blowing
            rise_k = sink_c - ambient
            cooling = (abs(rise_k) / unit.sink_k + 0.05) ** unit.convection * (
                unit.fan[1] if is_blowing else 1
            )
            sink_c += slow * (unit.sink_k * (own + other) / 2 - cooling * rise_k)
            switch_c += fast * (sink_c + unit.part_k * own + 0.1 * (other_c - sink_c) - switch_c)
            other_c += fast * (sink_c + unit.part_k * other + 0.1 * (switch_c - sink_c) - other_c)
            ripple_k = 0.3 * unit.part_k * amps**2 * np.exp((40 - capacitor_c) / 90)
            capacitor_c += middle * (ambient + 0.5 * rise_k + ripple_k - capacitor_c)
    columns = {
        "time_s": np.cumsum(held_s) - held_s,
        "i": unit.rated_a * (load * sign + generator.normal(0, 0.004, total)),
        "v": 400 * (volts + generator.normal(0, 0.002, total)),
        "ambient": air_c + generator.normal(0, 0.1, total),
        "T": np.round(np.array(readings) + generator.normal(0, unit.noise_k, total), 1),
    }
    return {name: values[-rows:] for name, values in columns.items()}


def simulated(seed: int) -> tuple[Converter, list[dict], list[dict]]:
    """A converter, its bench's recordings, and two longer ones from service, which start cold."""
    generator = np.random.default_rng(seed)
    ambient_c = generator.uniform(18, 30)
    unit, count = _converter(generator, ambient_c), int(generator.integers(1, 6))
    spread_k = generator.choice([2, 2, 12])  # a room, or a chamber
    bench = [
        _recording(
            unit,
            generator,
            int(generator.integers(1500, 4000)) // count,
            ambient_c + generator.uniform(-spread_k, spread_k),
            generator.random() < 0.5,
        )
        for _ in range(count)
    ]
    shift_k = (0, -1, 1)[seed % len(SERVICES)] * generator.uniform(10, 20)
    service = [_recording(unit, generator, 2500, ambient_c + shift_k, False) for _ in range(2)]
    return unit, bench, service


def write_project(folder: Path, tick_s: float, bench: list, service: list) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "converter.toml").write_text(_PROJECT.format(tick_s=tick_s))
    for kind, recordings in (("train", bench), ("test", service)):
        for index, columns in enumerate(recordings):
            pl.DataFrame(columns).write_csv(folder / f"{kind}{index}.csv")
    return folder
