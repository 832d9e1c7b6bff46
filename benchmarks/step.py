"""Instructions in a step: of 12 quadratics against float code, and of the released demo's two models."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import m2cgen
import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures

import wearmeter
from cortex import Program, library_sources, shipped_flags
from released import archive
from wearmeter.device._cortex import METER
from wearmeter.device._step_cost import NEEDED, usual_step
from wearmeter_codegen import input_bits
from workloads import COMPONENTS, RANGES, random_points, write_project

STEPS = 10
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


def _baseline_source(expansion: PolynomialFeatures, fits: list[LinearRegression]) -> str:
    models = [m2cgen.export_to_c(fit, function_name=name) for fit, name in zip(fits, COMPONENTS, strict=True)]
    products = [" * ".join(f"x[{i}]" for i in np.repeat(range(6), powers)) for powers in expansion.powers_]
    return BASELINE % {
        "models": "\n".join(models),
        "features": "\n".join(f"    f[{index}] = {product};" for index, product in enumerate(products)),
        "calls": "\n".join(f"    temperature[{index}] = {name}(f);" for index, name in enumerate(COMPONENTS)),
    }


def to_float(source: str) -> str:
    source = re.sub(r"\b(exp|pow|fabs)\(", r"\1f(", source.replace("double", "float"))
    return re.sub(r"(\d\.\d+(e[-+]?\d+)?|\de[-+]\d+)", r"\1f", source)


def _mean_cost(program: Program, call: list, layout: str, rows: list) -> dict:
    program.call(*call, program.write(layout, rows[0]))
    costs = np.mean([program.cost(*call, program.write(layout, row)) for row in rows[1:]], axis=0)
    return {"instructions": round(costs[0]), "cycles": round(costs[1])}


def _check_tuned(program: Program, celsius: np.ndarray) -> None:
    """A baseline that is quick by being wrong proves nothing."""
    inverse, range_k = 1 / (celsius + 273), np.abs(np.diff(celsius, axis=0, prepend=0))
    heat = np.exp(1414 * (1 / 313 - inverse))
    terms = [np.exp(11604 * 0.7 * (1 / 333 - inverse)), heat * range_k**1.9, heat * range_k**4]
    np.testing.assert_allclose(program.read("sums", "36f"), np.sum(terms, axis=1).T.ravel(), rtol=2e-3)


def _ours(generated: Path, core: str, *flags: str) -> Program:
    sources = [*flags, *library_sources(generated)]
    return Program(generated / "a.elf", core, sources, list(NEEDED), shipped_flags(generated))


def quadratics(folder: Path) -> dict:
    bench = random_points(300, 0)
    write_project(folder, bench, '[training]\nfamilies = ["quadratic"]\n[fides]\ncycling = "eq19"')
    wearmeter.train(folder)
    generated = wearmeter.generate(folder).directory
    rows = np.column_stack(list(random_points(STEPS + 1, 1).values()))
    wholes = np.rint(rows * [2.0 ** input_bits(each) for each in wearmeter.load_model(folder).inputs])
    expansion = PolynomialFeatures(2, include_bias=False)
    features = expansion.fit_transform(np.column_stack([bench[name] for name in RANGES]))
    fits = [LinearRegression().fit(features, bench[name]) for name in COMPONENTS]
    table = np.column_stack([[fit.intercept_, *fit.coef_] for fit in fits])
    lines = ",\n".join("{" + ", ".join(f"{value:.9e}f" for value in row) + "}" for row in table)
    (folder / "coefficients.h").write_text(f"static const float coefficients[28][12] = {{{lines}}};\n")
    (folder / "m2cgen.c").write_text(_baseline_source(expansion, fits))
    (folder / "m2cgen_in_float.c").write_text(to_float(_baseline_source(expansion, fits)))
    tuned = [f"-I{folder}", "-ffp-contract=fast", Path(__file__).with_name("tuned_float.c")]
    results: dict = {}
    for core in ("m4f", "m3", "m0plus"):
        costs = results[core] = {}
        for stem, layout in (("m2cgen", "d"), ("m2cgen_in_float", "f")):
            program = Program(folder / "a.elf", core, [folder / f"{stem}.c"], ["step", "total"])
            costs[stem] = _mean_cost(program, ["step"], layout, rows.tolist())
        program = Program(folder / "a.elf", core, tuned, ["step"])
        costs["tuned_float"] = _mean_cost(program, ["step"], "f", rows.tolist())
        _check_tuned(program, np.column_stack([fit.predict(expansion.transform(rows)) for fit in fits]))
        for label, flags in {"ours": [], **({"portable": ["-DWM_PORTABLE"]} if core != "m3" else {})}.items():
            program = _ours(generated, core, *flags)
            program.call("wearmeter_init", METER)
            costs[label] = _mean_cost(program, ["wearmeter_step", METER], "i", wholes.astype(int).tolist())
            costs.setdefault("profile", program.profile(STEPS))
    return results


def released_demo(folder: Path) -> dict:
    """The models that the released commit trains, with its `error_k` and without, in today's firmware."""
    shutil.unpack_archive(archive(folder), tree := folder / "released")
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(str(tree / each) for each in ("host", "codegen"))}
    project, results = folder / "demo", {}

    def released(command: str) -> None:
        subprocess.run(
            [sys.executable, "-m", "wearmeter", command, project],
            env=variables,
            check=True,
            capture_output=True,
        )

    released("init")
    for label in ("with_error_k", "nine_networks"):
        released("train")
        generated, model = wearmeter.generate(project).directory, wearmeter.load_model(project)
        for core in ("m4f", "m0plus"):
            program = _ours(generated, core)
            results[f"{label} {core}"] = usual_step(program, model)._asdict() | {
                "profile": program.profile(5)
            }
        settings = project / "converter.toml"
        settings.write_text(
            re.sub(r"(?m)^error_k.*", "", settings.read_text(encoding="utf-8")), encoding="utf-8"
        )
    return results


def run() -> dict:
    with tempfile.TemporaryDirectory() as name:
        return {
            "quadratics": quadratics(Path(name, "quadratics")),
            "released_demo": released_demo(Path(name)),
        }
