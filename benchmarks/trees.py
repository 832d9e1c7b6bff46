"""One random forest on a Cortex-M: ours, emlearn's and m2cgen's."""

import tempfile
from pathlib import Path

import emlearn
import m2cgen
import numpy as np
from sklearn.ensemble import RandomForestRegressor

import wearmeter
from cortex import Program, library_sources
from step import to_float
from wearmeter_codegen import input_bits
from workloads import RANGES, random_points, write_project

_POINTS = 200
_OURS = (
    '#include "wm_model.h"\nint32_t result;\nvoid run(const int32_t *x) { wm_model_estimate(x, &result); }\n'
)
_PEER = "%s\n%s result;\nvoid run(%s *x) { result = %s; }\n"


def run() -> dict:
    """Ten trees of depth 4. The error is the largest against scikit-learn's own prediction."""
    with tempfile.TemporaryDirectory() as name:
        folder, bench = Path(name), random_points(300, 0)
        config = write_project(folder, bench) / "converter.toml"
        config.write_text(config.read_text().split("[components.Q2]")[0] + "[training]\nflash = 4096\n")
        forest = RandomForestRegressor(10, max_depth=4, random_state=0)
        forest.fit(np.column_stack([bench[key] for key in RANGES]), bench["Q1"])
        wearmeter.train(folder, estimators={"Q1": forest})
        library = library_sources(wearmeter.generate(folder).directory)
        rows = np.column_stack(list(random_points(_POINTS, 1).values()))
        wholes = np.rint(
            rows * [2.0 ** input_bits(each) for each in wearmeter.load_model(folder).inputs]
        ).astype(int)
        inline = emlearn.convert(forest, method="inline", dtype="float").save(name="forest")
        exported = _PEER % (m2cgen.export_to_c(forest), "double", "double", "score(x)")
        variants = {
            "ours": (_OURS, library, "i", wholes, 2.0**-20),
            "emlearn": (
                _PEER % (inline, "float", "float", "forest_predict(x, 6)"),
                [f"-I{emlearn.includedir}"],
                "f",
                rows,
                1,
            ),
            "m2cgen": (exported, [], "d", rows, 1),
            "m2cgen in float": (to_float(exported), [], "f", rows, 1),
        }
        results: dict = {}
        for label, (source, extra, layout, inputs, unit) in variants.items():
            (folder / "run.c").write_text(source)
            for core in ("m4f", "m0plus"):
                program, counts, values = (
                    Program(folder / "a.elf", core, [folder / "run.c", *extra], ["run"]),
                    [],
                    [],
                )
                for row in inputs.tolist():
                    counts.append(program.count("run", program.write(layout, row)))
                    values.append(program.read("result", layout)[0] * unit)
                results.setdefault(label, {})[core] = {
                    "flash_bytes": program.flash_bytes,
                    "instructions": round(np.mean(counts)),
                }
                results[label]["error_k"] = float(f"{np.abs(values - forest.predict(rows)).max():.2g}")
        return results
