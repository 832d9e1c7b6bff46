"""Seeded projects across the scales that converters come in, with every family and law."""

import numpy as np

import wearmeter
from projects import write_project, write_table
from wearmeter.project.learned import read_learned, write_learned
from wearmeter.reliability.parts import part_names
from wearmeter.thermal._network import HeatSink, ThermalNetwork
from wearmeter.training.search._data import Dynamics

FAMILIES = ("linear", "quadratic", "sparse", "tables", "trees", "network")
CYCLE_LAWS = (
    'model = "coffin-manson", alpha = 5e13, exponent = 5.3',
    'model = "lesit"',
    'model = "cips2008", wire_current_a = 6, voltage_class = 12, wire_diameter_um = 380',
    'model = "cips2008", wire_current_a = 10, voltage_class = 6, wire_diameter_um = 300, form = "minimum"',
    'model = "semikron", diode = true',
    'model = "darveaux", energy_per_k = 5e-4, energy_offset = -0.002, k1 = 20, k2 = -1.5',
)
TIME_LAWS = (
    'model = "electrolytic", rated_life_h = 2000, rated_temperature = 105, voltage_exponent = 3',
    'model = "film", rated_life_h = 1e5, rated_temperature = 75, voltage_exponent = 0.7, prior_damage = 0.2',
    'model = "insulation", rated_life_h = 2e4, rated_temperature = 155, ea_ev = 1.3',
)


def _part(generator):
    part = generator.choice([*part_names(), *["board", "connector"] * 2])
    extra = {
        "board": "layers = 4\nconnections = 300",
        "connector": 'contacts = 8\nmount = "smd"',
        "diode": 'package = "smd-power"',
        "transistor": 'package = "tht-power"',
        "ic": 'package = "lqfp"\npins = 48',
        "led": 'package = "led-standard"',
        "optocoupler": 'package = "so"\npins = 8',
    }
    return f'part = "{part}"\n{extra.get(part.split("/")[0], "")}\ncount = {generator.integers(1, 5)}\n'


def _sink(generator, lags, per_k):
    if not lags or generator.random() < 0.4:
        return None
    return HeatSink(
        lag=int(generator.integers(lags)),
        feed=generator.choice([0, generator.uniform(0, 1) * (per_k >= 0)]),
        share=generator.uniform(1 / 16, 1.5),
        sensing=generator.uniform(1, 3),
        fan_start_c=generator.uniform(0, 120),
        fan_cooling=generator.choice([1, 8, generator.uniform(1, 3)]),
    )


def _give_networks(folder, generator, tick_s):
    """Every learned temperature gets lags and a loss that follows it, over all that training may give."""
    learned, fits = read_learned(folder / "model.json"), []
    typed = {each.name for each in wearmeter.load_model(folder).components if each.case.lags}
    for fit in learned.fits:
        taus_s = tick_s * 10 ** generator.uniform(-0.3, 3.5, generator.integers(4))
        kept = generator.dirichlet(np.ones(len(taus_s) + 1))[:-1]
        dynamics = Dynamics(tuple(taus_s), tuple(kept / max(1, kept @ np.exp(tick_s / taus_s) / 2)))
        per_k = generator.choice([0, generator.uniform(0, 0.006), generator.uniform(-0.03, 0)])
        ends_c = np.clip(np.sort(60 + np.array([-0.6, 1.5]) / (per_k or 1)), -100, 400)
        is_rise = fit.is_rise and generator.random() < 0.8
        network = ThermalNetwork(
            idle_c=None if is_rise else 20,
            per_k=per_k,
            at_c=60,
            low_c=ends_c[0],
            high_c=ends_c[1],
            sink=_sink(generator.spawn(1)[0], len(taus_s) * (fit.component not in typed), per_k),
        )
        changes = {"network": network, "lags": dynamics.lags(tick_s), "is_rise": is_rise}
        fits.append(fit.model_copy(update=changes | {"lags_base": is_rise and generator.random() < 0.5}))
    write_learned(folder / "model.json", learned.model_copy(update={"fits": tuple(fits)}))


def random_project(folder, seed, has_networks=False):
    """The project's model and rows for it, with clamped inputs, failed sensors and time off."""
    generator = np.random.default_rng(seed)
    volts, amps = (float(10 ** generator.uniform(-2.5, 3.5)) for _ in range(2))
    tick_s = (0.01, 3600.0, 1.0, 0.1, 60.0)[seed % 5]
    cycling = ("rainflow", "eq19", "rainflow", "eq19-printed")[seed % 4]
    least_a = -amps if seed % 2 else 0.0

    def points(count):
        spans = {"v": (0.5 * volts, volts), "i": (least_a, amps), "t_amb": (-55, 100), "ntc": (-55, 200)}
        return {name: generator.uniform(*span, count) for name, span in spans.items()}

    body = f"""
    [inputs]
    v = {{ unit = "V" }}
    i = {{ unit = "A" }}
    t_amb = {{ role = "ambient", range = [-55, 100] }}
    ntc = {{ unit = "degC" }}
    [bench]
    files = "bench.csv"
    [device]
    recent_h = {tick_s * 700 / 3600}
    cooling_s = {tick_s * 5}
    [fides]
    cycling = "{cycling}"
    gate_k = {generator.choice([0.0, 0.5, 1.0, 3.0])}
    """
    bench, squared = points(60), f"{1 / amps**2!r}*i^2"
    for index in range(7):
        name, lag = (
            f"P{index}",
            f", tau_s = {tick_s * generator.uniform(0.3, 40)}" * int(generator.integers(2)),
        )
        a, b = generator.uniform(5, 45, 2)
        bench[name] = (
            bench["t_amb"] + a * (bench["i"] / amps) ** 2 + b * bench["v"] * abs(bench["i"]) / (volts * amps)
        )
        bench[name] += generator.normal(0, 0.2, 60)
        family = "quadratic" if index < 3 and seed % 3 else FAMILIES[(seed // 3 + index) % 6]
        if has_networks:
            family, lag = ("thermal", "") if index < 2 else (family, lag + ', start = "cold"')
        sources = [f'column = "{name}", family = "{family}"'] * 4
        sources += ['input = "ntc"', f'rise_k = "{a}*{squared} + 3"', 'input = "ntc", gain = 0.8, offset = 4']
        body += f"[components.{name}]\n{_part(generator)}temperature = {{ {sources[index]}{lag} }}\n"
        body += f'voltage_ratio = {{ input = "v", rated = {1.2 * volts!r} }}\n'
        if generator.random() < 0.4:
            network = f"foster = {{ r = [0.3, 0.7], tau = [{tick_s / 3}, {tick_s * 4}] }}"
            body += f'junction = {{ loss_w = "15*{squared}", {network} }}\n'
        line = f', line = {{ swing_k = "9*{squared}", frequency_hz = "{50 / volts!r}*v" }}' * int(
            generator.integers(2)
        )
        body += (
            f"wearout = [{{ {generator.choice(CYCLE_LAWS)}{line} }}, {{ {generator.choice(TIME_LAWS)} }}]\n"
        )
        body += 'check = { input = "ntc" }\n' * (has_networks and index == 0)
    body += 'check = { input = "ntc", lasting_s = %r }\n' % (5 * tick_s)
    write_project(folder, body, tick_s, top=f"settle_s = {3 * tick_s}" if seed % 3 == 0 else "")
    write_table(folder / "bench.csv", **bench)
    wearmeter.train(folder)
    if has_networks:
        _give_networks(folder, generator, tick_s)

    model, inputs = wearmeter.load_model(folder), points(300)
    inputs["v"][::37] *= 3
    inputs["ntc"][seed % 2 :: 41] = np.nan
    inputs["t_amb"][5::53] = -273
    return model, wearmeter.held_rows(
        model, inputs, generator.integers(1, 14, 300), generator.random(300) > 0.05
    )
