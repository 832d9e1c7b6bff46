"""How well a measurement and a fleet's returns correct a law: on real parts, and on simulated fleets.

`python benchmarks/evidence.py FILE LIMIT` leaves out each part of your own file in turn.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import polars as pl

import wearmeter
from measured import DATA
from wearmeter.project import Model

_SETS = {
    "electrolytics": ("life-tests/electrolytic-capacitance.csv", 0.8),
    "lasers": ("degradation/laser-current.csv", 1.06),
    "mosfets": ("degradation/mosfet-rds-rise.csv", 1.035),
}
_SHAPE, _LAW_ERROR, _LIFE_H = 3.5, 0.7, 1000.0
_AT_LIFE = -np.log(0.9)
_MEDIAN = (np.log(2) / _AT_LIFE) ** (1 / _SHAPE)
_PATH = {"exponent": 1.0, "spread": 0.2, "wander": 0.1, "noise": 0.03}
_FLEETS, _UNITS = 1000, 300


def _project(folder: Path, life_h: float, indicator: str, part: str = "resistor/melf") -> Model:
    """A part whose law gives it `life_h` at 25 °C, and half of that 10 K hotter."""
    law = f"rated_life_h = {life_h}, rated_temperature = 25, shape = {_SHAPE}, law_error = {_LAW_ERROR}"
    text = 'name = "bench"\ntick_s = 3600\ninputs.t = { unit = "degC", role = "ambient", range = [0, 99] }\n'
    text += (
        f'[components.X]\npart = "{part}"\ntemperature = {{ rise_k = 0 }}\nindicators.drift = {indicator}\n'
    )
    text += 'package = "tht-power"\n' * part.startswith("transistor")
    (folder / "converter.toml").write_text(f'{text}wearout = {{ model = "electrolytic", {law} }}\n')
    return wearmeter.load_model(folder)


def _band(model: Model, hours: int, measured: Path | None = None) -> list[float]:
    rows = wearmeter.held_rows(model, {"t": [25.0]}, hours)
    outlook = wearmeter.predict(model, rows, measured=measured).components["X"].outlook
    return [outlook.b10_h, outlook.b50_h, outlook.b90_h]


def _measurement(folder: Path, hours: float, value: float) -> Path:
    (folder / "measured.csv").write_text(f"hours,drift\n0,1\n{hours},{value}\n")
    return folder / "measured.csv"


def _scores(trials: list[list[float]]) -> dict:
    left, low, median, high = np.array(trials).T
    error, inside = np.median(np.abs(median / left - 1)), np.mean((low <= left) & (left <= high))
    return {"median_error": round(float(error), 3), "inside": round(float(inside), 3), "trials": len(left)}


def left_out(file: Path, limit: float, part: str = "resistor/melf") -> dict:
    """Each part's reading nearest to 30, 50 and 70 % of its life. Its sisters give the law and the path."""
    whole, trials = wearmeter.fit_degradation(file, limit), defaultdict(list)
    to_hours = _LIFE_H / np.median(list(whole.lives.values()))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for piece, life in whole.lives.items():
            rows = (
                f"{other},{age},{1 + (limit - 1) * drift}"
                for other, each in whole.sisters.items()
                for age, drift in zip(*each, strict=True)
                if other != piece
            )
            (folder / "sisters.csv").write_text("\n".join(["piece,hours,value", *rows]))
            fit = wearmeter.fit_degradation(folder / "sisters.csv", limit)
            law_h, (ages, drifts) = (
                to_hours * np.median(list(fit.lives.values())) / _MEDIAN,
                whole.sisters[piece],
            )
            for label, factor in (("right", 1), ("3 times too kind", 3), ("3 times too harsh", 1 / 3)):
                model = _project(folder, factor * law_h, fit.indicator, part)
                for share in (0.3, 0.5, 0.7):
                    at = 1 + np.abs(ages[1:] - share * life).argmin()
                    hours, left_h = round(to_hours * ages[at]), to_hours * (life - ages[at])
                    measured = _measurement(folder, hours, 1 + (limit - 1) * drifts[at])
                    trials[f"{label}, alone"].append([left_h, *_band(model, hours)])
                    trials[f"{label}, measured"].append([left_h, *_band(model, hours, measured)])
    return {label: _scores(each) for label, each in trials.items()}


def ageing() -> dict:
    found: dict = {}
    for name, (file, limit) in _SETS.items():
        if not (DATA / file).exists():
            found[name] = f"{file} is not beside the checkout"
        elif name == "mosfets":
            with tempfile.TemporaryDirectory() as folder:  # the file has rises, and all five reach 35 mΩ
                table = pl.read_csv(DATA / file).select("piece", "sample", value=1 + pl.col("rise_ohm"))
                table.write_csv(path := Path(folder, "mosfets.csv"))
                found[name] = left_out(path, limit, "transistor/mos-power")
        else:
            found[name] = left_out(DATA / file, limit)
    return found


def _fleet(folder: Path, random: np.random.Generator) -> dict[str, bool]:
    """Whether each stated band holds, for a fleet whose life factor and shape are drawn from the priors."""
    factor, shape = np.exp(random.normal([0, np.log(_SHAPE)], [_LAW_ERROR, 0.5]))
    lives_h = _LIFE_H * factor * (random.exponential(size=_UNITS + 1) / _AT_LIFE) ** (1 / shape)
    ages_h = np.round(_LIFE_H * random.uniform(0.1, 1.5, _UNITS + 1))
    (folder / "calibration.toml").unlink(missing_ok=True)
    indicator = "{ limit = 2, " + ", ".join(f"{key} = {value}" for key, value in _PATH.items()) + " }"
    model = _project(folder, _LIFE_H, indicator)
    if lives_h[-1] <= ages_h[-1] or not (lives_h > ages_h)[:_UNITS].any():
        return {}  # the unit that is judged is one that still works
    hours, x = int(ages_h[-1]), ages_h[-1] / lives_h[-1]
    z = x ** (_PATH["exponent"] * np.exp(_PATH["spread"] * random.normal()))
    z += random.normal() * np.sqrt(_PATH["noise"] ** 2 + _PATH["wander"] ** 2 * x * (1 - x))
    measured = _measurement(folder, hours, 1 + z)
    bands = {"before": _band(model, hours), "measured": _band(model, hours, measured)}
    seen = pl.DataFrame({"hours": np.minimum(lives_h, ages_h), "failed": 1 * (lives_h < ages_h)})
    seen[:_UNITS].write_csv(folder / "returns.csv")
    rows = wearmeter.held_rows(model, {"t": [25.0]}, 1)
    learned = wearmeter.calibrate(folder, folder / "returns.csv", profile=rows).components["X"]
    model = wearmeter.load_model(folder)
    bands |= {"calibrated": _band(model, hours), "calibrated and measured": _band(model, hours, measured)}
    held = {label: band[0] <= lives_h[-1] - hours <= band[2] for label, band in bands.items()}
    held[f"calibrated on {'under 10' if learned.failures < 10 else '10 or more'} failures"] = held[
        "calibrated"
    ]
    return held | {
        "life factor": learned.life_factor.low <= factor <= learned.life_factor.high,
        "shape": learned.shape.low <= shape <= learned.shape.high,
    }


def bands() -> dict:
    """The share of 80 % bands that hold the truth."""
    random, held = np.random.default_rng(0), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        while len(held["before"]) < _FLEETS:
            for label, is_held in _fleet(Path(folder), random).items():
                held[label].append(is_held)
    return {
        label: {"held": round(float(np.mean(each)), 3), "fleets": len(each)} for label, each in held.items()
    }


if __name__ == "__main__":
    for key, figures in left_out(Path(sys.argv[1]), float(sys.argv[2])).items():
        print(key, figures)
