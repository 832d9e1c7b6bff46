"""Converters that are switched on and off, and their duties, for harness/duties.c."""

import json
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from runtime.converters import HARNESS, output
from wearmeter.device.emulators import compile_native

ROOT = Path(__file__).parents[3]
DAY_S = 86400
G474 = (4096, 16)

_INPUTS = """
[inputs]
i = { unit = "A", range = [0, 25], average = "rms", adc = { per_count = 0.001 } }
t_amb = { role = "ambient", range = [-20, 60], adc = { per_count = 0.01, offset = -40 } }
sink = { unit = "degC", range = [-20, 150], adc = { per_count = 0.01, offset = -40 } }
vin = { unit = "V", range = [300, 450], adc = { per_count = 0.125 } }
vout = { unit = "V", range = [40, 60], adc = { per_count = 0.016 } }
v_air = { unit = "m/s", range = [0, 4], adc = { per_count = 0.00125 } }
"""
_SWITCH = """
[components.{name}]
part = "transistor/mos-power"
package = "tht-power"
temperature = {{ rise_k = "3 + {k}*i^2", tau_s = {tau_s} }}
junction = {{ loss_w = "0.04*i^2", r_th = 1.1, tau_s = 2 }}
wearout = {laws}
"""
_CIPS = 'model = "cips2008", a = 9.3e14, wire_current_a = 10, voltage_class = 6, wire_diameter_um = 300'
_OTHERS = """
[components.T1]
part = "transformer/power"
temperature = { rise_k = "10 + 0.12*i^2", tau_s = 900 }
wearout = { model = "insulation", rated_life_h = 20000, rated_temperature = 130, ea_ev = 0.9 }
[components.C1]
part = "capacitor/film-pp"
voltage_ratio = { input = "vin", rated = 630 }
temperature = { rise_k = "0.03*i^2", tau_s = 420 }
wearout = { model = "film", rated_life_h = 100000, rated_temperature = 85, voltage_exponent = 7 }
[components.C2]
part = "capacitor/aluminium-liquid"
voltage_ratio = { input = "vout", rated = 63 }
temperature = { rise_k = "2 + 0.06*i^2", tau_s = 600 }
wearout = { model = "electrolytic", rated_life_h = 2000, rated_temperature = 105 }
"""


def converter(boots_per_day=1, switches=2, has_sensor=False, device=""):
    """Twelve components by default, as the demo has."""
    laws = ('[{ model = "lesit" }, { model = "darveaux", energy_per_k = 4.7e-4 }]', f"{{ {_CIPS} }}")
    body = f"{_INPUTS}[device]\nboots_per_day = {boots_per_day}\n{device}\n"
    for index in range(switches):
        body += _SWITCH.format(
            name=f"Q{index}", k=0.1 - index / 200, tau_s=240 - 15 * index, laws=laws[index % 2]
        )
        body += 'check = { input = "sink" }\n' * (has_sensor and index == 0)
    for index in range(7):
        lag = f", tau_s = {90 * (index + 1)}" * (index < 3)
        body += f'[components.L{index}]\npart = "inductor/power"\n'
        body += f'temperature = {{ rise_k = "5 + {0.02 + index / 100}*i^2"{lag} }}\n'
    return body + _OTHERS


class Run(NamedTuple):
    start_s: float
    lasts_s: np.ndarray  # of each steady stretch
    current_a: np.ndarray


def _wandering(random, start_s, lasts_s, step_s, mean_a, spread_a):
    stretches = np.diff([*np.arange(0, lasts_s, step_s), lasts_s])
    return Run(start_s, stretches, np.clip(random.normal(mean_a, spread_a, len(stretches)), 0, 24))


def shift(random, day):
    yield _wandering(random, day * DAY_S + 6 * 3600, random.uniform(8, 10) * 3600, 600, 17, 2)


def solar(random, day):
    """Four false starts at dawn and four at dusk."""
    start_s, weather = day * DAY_S + 5 * 3600, random.uniform(0.5, 1)
    for index in range(9):
        lasts_s = random.uniform(9, 12) * 3600 if index == 4 else random.uniform(60, 600)
        run = _wandering(random, start_s, lasts_s, 300, 2, 0.5)
        if index == 4:
            sun = np.sin(np.linspace(0.1, 3.04, len(run.lasts_s)))
            run = run._replace(current_a=21 * weather * sun * random.uniform(0.8, 1, len(sun)))
        yield run
        start_s += lasts_s + random.uniform(60, 900)


def traction(random, day):
    for hour in (7, 12, 16, 20):
        yield _wandering(random, day * DAY_S + hour * 3600, random.uniform(600, 1800), 15, 11, 6)


def tool(random, day):
    for hour in range(8, 18):
        yield _wandering(random, day * DAY_S + hour * 3600 + random.uniform(0, 900), 240, 240, 19, 1.5)


def brown_outs(random, day):
    if day % 7 == 0:
        yield _wandering(random, day * DAY_S, 7 * DAY_S - 1, 3600, 17, 0.7)


# Each with its tick in seconds, and its boots a day.
DUTIES = {shift: (60, 1), solar: (60, 9), traction: (1, 4), tool: (60, 10), brown_outs: (60, 1)}


def script(duty, days, seed=1):
    """The harness's lines. The heat sink follows the first switch's case, and cools in ten minutes."""
    random = np.random.default_rng(seed)
    runs = [run for day in range(days) for run in duty(random, day)]
    lines, rise_k = [], 0.0
    for run, next_s in zip(
        runs, [each.start_s for each in runs[1:]] + [runs[0].start_s + days * DAY_S], strict=True
    ):
        now_s = run.start_s
        for lasts_s, current_a in zip(run.lasts_s, run.current_a, strict=True):
            day = now_s / DAY_S
            ambient_c = 20 - 8 * np.cos(2 * np.pi * day / 365) - 4 * np.cos(2 * np.pi * (day - 0.1))
            # For a run's first seconds the heat sink is much as the stop left it.
            for part_s in (5, lasts_s - 5) if now_s == run.start_s else (lasts_s,):
                rise_k += (3 + 0.1 * current_a**2 - rise_k) * -np.expm1(-part_s / 240)
                counts = (
                    current_a * 1000,
                    (ambient_c + 40) * 100,
                    (ambient_c + rise_k + 40) * 100,
                    3200,
                    3000,
                    800,
                )
                lines.append(
                    f"on {max(round(part_s * 1000), 1)} {' '.join(str(round(each)) for each in counts)}"
                )
            now_s += lasts_s
        assert next_s > now_s, "give whole weeks"
        lines.append(f"off {round((next_s - now_s) * 1000)}")
        rise_k *= np.exp(-(next_s - now_s) / 600)
    return lines


@cache
def _program(directory, application):
    if application == "guide":
        guide = (ROOT / "docs" / "firmware.md").read_text(encoding="utf-8")
        (snippet,) = re.findall(r"```c\n(.*?)```", guide, re.DOTALL)
        (directory / "snippet.h").write_text(snippet)
        flags = (f"-I{directory}",)
    else:
        flags = (f'-DAPPLICATION="{application}"', str(HARNESS / "power_hook.c"))
    return compile_native(directory, ("-O2", f"-I{HARNESS}", *flags), HARNESS / "duties.c")


def play(directory, lines, *, warns, has_clock=True, erases_for_s=1e9, pages=G474, application=None):
    program = _program(directory, application or directory / "firmware" / "app" / "main.c")
    arguments = (int(warns), int(has_clock), erases_for_s, *pages)
    return json.loads(output(program, *arguments, input="\n".join(lines)))


def errors(model, played):
    """The unit over its twin, less 1: running hours, FIDES failures, and the worst hourly and cycle wear."""
    unit, twin = played["unit"], played["twin"]
    found = {name: unit[name] / twin[name] - 1 for name in ("on_h", "failures")}
    by_cycles = np.array([law.counts_load_cycles for each in model.components for law in each.mechanisms])
    wear = np.array(unit["damage"]) / twin["damage"] - 1
    return found | {"hourly": max(wear[~by_cycles], key=abs), "cycles": max(wear[by_cycles], key=abs)}
