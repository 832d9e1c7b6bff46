"""Seeded boards of wearing, lawless and small parts, as tables that a test can regroup."""

import numpy as np

import wearmeter
from projects import write_project

INPUTS = """[inputs]
i = { unit = "A", range = [0, 20] }
t_amb = { unit = "degC", role = "ambient", range = [-40, 100] }
"""
_ZONES = (
    '{ rise_k = "0.05*i^2" }',
    '{ rise_k = "2*i", tau_s = 9000 }',
    '{ rise_k = "3 + i", tau_s = 20000, start = "cold" }',
    "{ rise_k = 25 }",
)
_SWITCH = 'part = "transistor/mos-power"\npackage = "tht-power"\n'
_FILM = 'part = "capacitor/film-pp"\nvoltage_ratio = 0.7\n'
_WEARING = (
    'part = "capacitor/aluminium-liquid"\nvoltage_ratio = 0.8\n'
    'wearout = {{ model = "electrolytic", rated_life_h = {scale}e3, rated_temperature = 105 }}\n',
    _FILM + 'wearout = {{ model = "film", rated_life_h = {scale}e4, rated_temperature = 70 }}\n',
    _SWITCH + 'wearout = {{ model = "coffin-manson", alpha = {scale}e5, exponent = 3 }}\n',
    _SWITCH + 'junction = {{ rise_k = "0.5*i" }}\nwearout = {{ model = "lesit", a = {scale}e-3 }}\n',
    'part = "inductor/power"\nweibull = {{ b10_years = {scale}, shape = 2 }}\n',
)
_SMALL = (
    'part = "resistor/thick-film"\n',
    'part = "resistor/thick-film"\nconstants = { overheats = true }\n',
    'part = "resistor/thick-film"\nrated_temperature = 85\n',
    'part = "crystal/smd"\nrated_temperature = 125\n',
    'part = "crystal/smd"\nrated_temperature = 95\n',
    'part = "ic/analog"\npackage = "so"\npins = 8\njunction = { rise_k = 10 }\nrated_temperature = 100\n',
    'part = "capacitor/ceramic2-medium-cv"\nvoltage_ratio = "0.052*i"\n',
    'part = "diode/zener"\npackage = "smd-signal"\n',
)
_LAWLESS = (_FILM, _SWITCH)
_BOM_ROWS = (
    "C{0},470uF 63V 105C 2000h,CP_Radial_D10.0mm,Aluminium electrolytic capacitor",
    "C{0},100nF 50V X7R,C_0603,Ceramic capacitor",
    "R{0},10k,R_0603,Resistor",
    "R{0},1k,R_0805,Resistor",
    "U{0},LM358,SOIC-8,Op amp",
    "Y{0},8MHz,Crystal_SMD_3225,Crystal",
    "L{0},47uH,L_12x12mm,Power inductor",
    "C{0},20uF 900V,C_Rect_L42mm,Polypropylene film capacitor DC link",
    "D{0},100V 30A,TO-220-2,Schottky diode",
)


def random_parts(seed):
    """Each is a name, its keys, its count, and whether it is small."""
    random, parts = np.random.default_rng(seed), []
    kinds = [
        (random.choice(_WEARING).format(scale=random.integers(1, 30)), False) for _ in range(1 + seed % 3)
    ]
    kinds += [(each, True) for each in random.choice(_SMALL, seed % 7)]
    kinds += [(random.choice(_LAWLESS), True)] * (seed % 5 == 4)
    for index, (keys, is_small) in enumerate(kinds):
        parts.append(
            (f"P{index}", f"{keys}temperature = {random.choice(_ZONES)}\n", random.integers(1, 6), is_small)
        )
    return parts


def split(parts):
    return [(f"{name}.{n}", keys, 1, is_small) for name, keys, count, is_small in parts for n in range(count)]


def board(folder, parts, *, folds=True):
    tables = (
        f'[components."{name}"]\n{keys}count = {count}\n' + "track = false\n" * (is_small and folds)
        for name, keys, count, is_small in parts
    )
    return wearmeter.load_model(write_project(folder, INPUTS + "".join(tables), 1800))


def random_bom(seed):
    rows = np.random.default_rng(seed).choice(_BOM_ROWS[: 7 + 2 * (seed % 2)], 12)
    return "Reference,Value,Footprint,Description\n" + "".join(
        f"{row.format(n)}\n" for n, row in enumerate(rows, 1)
    )


def random_period(model, seed, times=1, pieces=1, years=None):
    """A few days with stops, `times` over, and each row cut into `pieces`. Or, slowly, `years`."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 9)
    values = {"i": random.uniform(0, 20, count), "t_amb": random.uniform(10, 30 + 5 * (seed % 8), count)}
    ticks, on = 6 * random.integers(1, 9, count), (random.random(count) > 0.25) | (np.arange(count) == 1)
    if years:
        times, ticks = 3, ticks * round(years * 8760 * 3600 / model.tick_s / ticks.sum() / 3)

    def laid_out(line):
        return np.tile(np.repeat(line, pieces), times)

    inputs = {each.name: laid_out(values.get(each.name, values["t_amb"])) for each in model.inputs}
    return wearmeter.held_rows(model, inputs, laid_out(ticks // pieces), laid_out(on))
