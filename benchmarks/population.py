"""Time the Monte Carlo of a converter with 12 components, 100,000 draws each."""

import tempfile
import time
from pathlib import Path

import numpy as np

from wearmeter.analysis import population_life, predict
from wearmeter.project import load_model
from wearmeter.reference import held_rows

_COMPONENTS, _DRAWS = 12, 100_000
_LAWS = (
    'model = "lesit"',
    'model = "semikron"',
    'model = "cips2008", wire_current_a = 10, voltage_class = 12, wire_diameter_um = 300',
    'model = "darveaux", energy_per_k = 4.7e-4',
    'model = "electrolytic", rated_life_h = 5000, rated_temperature = 105',
    'model = "insulation", rated_life_h = 20000, rated_temperature = 130, ea_ev = 0.9',
)


def run() -> dict[str, float]:
    """The least of three runs, in seconds, for the draws, the fits and the block diagram."""
    text = 'name = "bench"\ntick_s = 3600\ninputs.t = { unit = "degC", role = "ambient", range = [0, 100] }\n'
    for index in range(_COMPONENTS):
        text += f'[components.X{index}]\npart = "resistor/melf"\ntemperature = {{ rise_k = {20 + index} }}\n'
        text += f"wearout = {{ {_LAWS[index % len(_LAWS)]}, spread = 0.05 }}\n"
    with tempfile.TemporaryDirectory() as directory:
        (Path(directory) / "converter.toml").write_text(text, encoding="utf-8")
        model = load_model(directory)
    reading = predict(model, held_rows(model, {"t": np.tile([20.0, 60.0], 30)}, ticks=12))
    times_s = []
    for seed in range(3):
        start_s = time.perf_counter()
        population_life(model, reading, _DRAWS, seed)
        times_s.append(time.perf_counter() - start_s)
    return {"components": _COMPONENTS, "draws": _DRAWS, "seconds": min(times_s)}


if __name__ == "__main__":
    for name, value in run().items():
        print(f"{name}: {value:g}")
