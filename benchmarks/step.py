"""Instructions in a step of 12 full quadratics with eq. 18 and 19, against m2cgen with libm."""

import re
import tempfile
from pathlib import Path

import m2cgen
import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures

import wearmeter
from cortex import Program, library_sources
from wearmeter_codegen import input_bits
from workloads import COMPONENTS, RANGES, random_points, write_project

STEPS = 10
OURS = """#include "wearmeter.h"
static wearmeter_t meter;
void start(void) { wearmeter_init(&meter); }
void step(const int32_t *inputs) { wearmeter_step(&meter, inputs); }
"""
# The Arrhenius and solder terms only. Ours also adds the case term, and checks its inputs.
BASELINE = """#include <math.h>
%(models)s
static double previous[12], thermal[12], solder[12];
double temperature[12];
void start(void) {}
void step(const double *x) {
    double f[27];
%(features)s
%(calls)s
    for (int c = 0; c < 12; c++) {
        const double inverse = 1.0 / (temperature[c] + 273.0);
        thermal[c] += exp(11604.0 * 0.7 * (1.0 / 333.0 - inverse));
        solder[c] += 2237.0 * pow(fabs(temperature[c] - previous[c]) / 20.0, 1.9) *
                    exp(1414.0 * (1.0 / 313.0 - inverse));
        previous[c] = temperature[c];
    }
}
double total(int c) { return thermal[c] + solder[c]; }
"""


def _baseline_source(bench: dict[str, np.ndarray]) -> str:
    expansion = PolynomialFeatures(2, include_bias=False)
    features = expansion.fit_transform(np.column_stack([bench[name] for name in RANGES]))
    models = [
        m2cgen.export_to_c(LinearRegression().fit(features, bench[n]), function_name=n) for n in COMPONENTS
    ]
    products = [" * ".join(f"x[{i}]" for i in np.repeat(range(6), powers)) for powers in expansion.powers_]
    return BASELINE % {
        "models": "\n".join(models),
        "features": "\n".join(f"    f[{index}] = {product};" for index, product in enumerate(products)),
        "calls": "\n".join(f"    temperature[{index}] = {name}(f);" for index, name in enumerate(COMPONENTS)),
    }


def to_float(source: str) -> str:
    source = re.sub(r"\b(exp|pow|fabs)\(", r"\1f(", source.replace("double", "float"))
    return re.sub(r"(\d\.\d+(e[-+]?\d+)?|\de[-+]\d+)", r"\1f", source)


def _mean_count(program: Program, layout: str, rows: list) -> int:
    program.call("start")
    program.call("step", program.write(layout, rows[0]))
    return round(np.mean([program.count("step", program.write(layout, row)) for row in rows[1:]]))


def run() -> dict:
    with tempfile.TemporaryDirectory() as name:
        folder, bench = Path(name), random_points(300, 0)
        write_project(folder, bench, '[training]\nfamilies = ["quadratic"]\n[fides]\ncycling = "eq19"')
        wearmeter.train(folder)
        generated = wearmeter.generate(folder).directory
        rows = np.column_stack(list(random_points(STEPS + 1, 1).values()))
        units = [2.0 ** input_bits(each) for each in wearmeter.load_model(folder).inputs]
        wholes, double = np.rint(rows * units).astype(int).tolist(), _baseline_source(bench)
        for stem, text in {"ours": OURS, "double": double, "float": to_float(double)}.items():
            (folder / f"{stem}.c").write_text(text)
        results: dict = {}
        for core in ("m4f", "m3", "m0plus"):
            counts = results[core] = {}
            for stem, layout in (("double", "d"), ("float", "f")):
                program = Program(folder / "a.elf", core, [folder / f"{stem}.c"], ["step", "start", "total"])
                counts[stem] = _mean_count(program, layout, rows.tolist())
            variants = {"ours": [], "ours_for_size": ["-Os"]}
            variants |= {"ours_portable": ["-DWM_PORTABLE"]} if core == "m4f" else {}
            for label, flags in variants.items():
                sources = [*flags, folder / "ours.c", *library_sources(generated)]
                program = Program(folder / "a.elf", core, sources, ["step", "start"])
                counts[label] = _mean_count(program, "i", wholes)
                counts.setdefault("profile", program.profile(STEPS))
            counts |= {
                f"times_fewer_than_{kind}": round(counts[kind] / counts["ours"], 2)
                for kind in ("double", "float")
            }
        return results
