"""What 288 small parts cost the chip, beside the demo's 12 tracked components."""

import random
import tempfile
from pathlib import Path

import wearmeter
from footprint import measure
from workloads import small_parts

KEPT = ("flash_bytes", "ram_bytes", "usual_step", "worst_step")


def run() -> dict:
    with tempfile.TemporaryDirectory() as name:
        project, settings = Path(name), Path(name) / "converter.toml"
        wearmeter.init(project)
        wearmeter.train(project)
        model, twelve = wearmeter.load_model(project), settings.read_text()
        results = {"alone": {key: value for key, value in measure(project).items() if key in KEPT}}
        shared = [f'{{ of = "{each.name}" }}' for each in model.components[-2:]]
        for label, temperatures in (("one_temperature", shared[:1]), ("two_temperatures", shared)):
            settings.write_text(twelve + small_parts(random.Random(0), 288, temperatures))
            found, hil = measure(project), wearmeter.hil(project, project / "profile.csv")
            results[label] = {key: found[key] for key in KEPT} | {
                "more": {key: round(found[key] / results["alone"][key] - 1, 3) for key in KEPT},
                "mtbf_difference": hil.device.system.mtbf_h / hil.reference.system.mtbf_h - 1,
            }
        return results
