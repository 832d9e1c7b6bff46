"""Run the named benchmarks, or all, and write their figures to build/benchmarks.json."""

import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    "step": "step.run",
    "footprint": "footprint.run",
    "evidence": "footprint.evidence",
    "board": "board.run",
    "trees": "trees.run",
    "rainflow": "host.rainflow",
    "start-up": "host.start_up",
    "population": "population.run",
    "fleet": "fleet.run",
    "ageing": "evidence.ageing",
    "bands": "evidence.bands",
    "training": "training.steady",
    "recording": "training.recording",
    "measured": "temperatures.measured",
    "simulated": "temperatures.simulated",
    "predict": "host.predict",
    "released": "released.run",
}
RESULTS = Path(__file__).parents[1] / "build" / "benchmarks.json"


def _measure(name: str) -> dict:
    module, function = BENCHMARKS[name].split(".")
    return getattr(import_module(module), function)()


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        raise SystemExit(f"There is no benchmark {min(unknown)!r}. Choose from: {', '.join(BENCHMARKS)}.")
    results = json.loads(RESULTS.read_text()) if names and RESULTS.exists() else {}
    RESULTS.parent.mkdir(exist_ok=True)
    print("Counts on the chip are instructions, not cycles.")
    for name in names or BENCHMARKS:
        # A process each: pyLife changes numpy's error handling for everything after it.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            results[name] = pool.submit(_measure, name).result()
        print(f"{name}: {json.dumps(results[name])}", flush=True)
        RESULTS.write_text(json.dumps(results, indent=2) + "\n")
    print(f"Wrote {RESULTS}")


if __name__ == "__main__":
    main(sys.argv[1:])
