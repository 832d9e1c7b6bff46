"""Time `wearmeter fleet` on 10,000 passports of a converter with 12 components."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from wearmeter import to_json
from wearmeter.analysis import predict
from wearmeter.project import load_model
from wearmeter.reference import held_rows

_PASSPORTS, _COMPONENTS, _HISTORIES = 10_000, 12, 50
_LAWS = ('model = "lesit"', 'model = "electrolytic", rated_life_h = 5000, rated_temperature = 105')


def _write_units(folder: Path) -> None:
    text = 'name = "bench"\ntick_s = 3600\ninputs.t = { unit = "degC", role = "ambient", range = [0, 100] }\n'
    for index in range(_COMPONENTS):
        text += f'[components.X{index}]\npart = "resistor/melf"\ntemperature = {{ rise_k = {10 + index} }}\n'
        text += f"wearout = {{ {_LAWS[index % 2]} }}\n[value.components.X{index}]\nprice = {1 + index}\n"
    (folder / "converter.toml").write_text(text, encoding="utf-8")
    model = load_model(folder)
    profiles = (held_rows(model, {"t": np.tile([20.0, 30 + i], 50 + 20 * i)}, 12) for i in range(_HISTORIES))
    histories = [to_json(predict(model, rows)) for rows in profiles]
    header = {"format": "wearmeter-passport", "format_version": 1, "read_at": "2026-01-01T00:00:00Z"}
    header |= {"name": model.name, "model_hash": model.hash, "tick_s": model.tick_s, "event_count": 0}
    header |= {"emulated": True, "test_build": True, "simulated_model": False, "history_lost": False}
    header |= {key: [] for key in ("clamped_inputs", "failed_inputs", "events")}
    (folder / "units").mkdir()
    figures = ({key: each[key] for key in ("hours", "system", "components")} for each in histories)
    texts = [json.dumps(header | {"serial": "SERIAL"} | each, indent=1) for each in figures]
    for index in range(_PASSPORTS):
        content = texts[index % _HISTORIES].replace("SERIAL", f"{index:05}")
        (folder / "units" / f"{index:05}.json").write_text(content, encoding="utf-8")


def _timed(directory: str, *options: str) -> tuple[float, float]:
    command = [sys.executable, "-m", "wearmeter", "fleet", "units", "--settings", ".", "--out", "fleet.csv"]
    start_s, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([*command, *options], cwd=directory, check=True, capture_output=True)
    return time.perf_counter() - start_s, sum(os.times()[2:4]) - before


def run() -> dict[str, float]:
    """Seconds for the whole command: starting, reading, valuing, forecasting and writing CSV.

    Then with every law's error and an indicator; and then with a measurement of every unit, each different.
    """
    with tempfile.TemporaryDirectory() as directory:
        _write_units(folder := Path(directory))
        seconds, cpu_s = _timed(directory)
        ranked = (folder / "fleet.csv").read_bytes().count(b"\n") - 1
        text = (folder / "converter.toml").read_text().replace("{ model", "{ law_error = 0.7, model")
        indicator = "indicators.capacitance = { new = 470, exponent = 1 }\n[value.components.X1]"
        (folder / "converter.toml").write_text(text.replace("[value.components.X1]", indicator))
        rows = (f"{index:05},1000,{468 - index / 1000}" for index in range(_PASSPORTS))
        (folder / "measured.csv").write_text("\n".join(["serial,hours,capacitance", *rows]))
        erring_s, measured_s = _timed(directory)[0], _timed(directory, "--measured", "measured.csv")[0]
    found = {"passports": ranked, "components": _COMPONENTS, "seconds": seconds, "cpu_seconds": cpu_s}
    return found | {"with_law_error_s": erring_s, "with_measurements_s": measured_s}


if __name__ == "__main__":
    for name, value in run().items():
        print(f"{name}: {value:g}")
