"""Capacitors at a known temperature. Their 2,000 h at 105 °C are 128,000 h at 45 °C."""

import numpy as np

import wearmeter
from projects import write_project

YEAR = 8760
LAW = 'wearout = { model = "electrolytic", rated_life_h = 2000, rated_temperature = 105%s }'
INPUTS = """
[inputs]
t = { unit = "degC", role = "ambient", range = [-40, 200] }
load = { range = [0, 2] }
"""


def erring(law_error):
    return LAW % f", law_error = {law_error}"


def capacitor(*lines, name="C1", part="capacitor/aluminium-liquid", law=LAW % ""):
    head = f'[components.{name}]\npart = "{part}"\nvoltage_ratio = "load"\ntemperature = {{ rise_k = 0 }}'
    return "\n".join([head, *lines, law, ""])


def converter(folder, *tables, tick_s=3600):
    return wearmeter.load_model(write_project(folder, INPUTS + "".join(tables), tick_s))


def service(model, *stretches, load=0.8):
    """Each stretch is its hours and its ambient, which is None while off."""
    hours, ambient_c = zip(*stretches, strict=True)
    inputs = {"t": [20 if each is None else each for each in ambient_c], "load": load}
    ticks = np.round(np.array(hours) * 3600 / model.tick_s)
    return wearmeter.held_rows(model, inputs, ticks, [each is not None for each in ambient_c])


def lived(model, *stretches, load=0.8):
    return wearmeter.predict(model, service(model, *stretches, load=load))


def chance(damage, more, count=1, shape=3.5):
    """Of wear-out while taking `more` damage, where a tenth has failed at 1."""
    return 1 - 0.9 ** (count * ((damage + more) ** shape - damage**shape))
