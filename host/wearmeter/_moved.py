"""Released import paths whose modules now live elsewhere. Each gives the very same module."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "wearmeter.counting": "wearmeter.analysis._cycles",
    "wearmeter.damage": "wearmeter.analysis._state_of_damage",
    "wearmeter.fleets": "wearmeter.field.fleets",
    "wearmeter.generation": "wearmeter.device._generation",
    "wearmeter.imaging": "wearmeter.training",
    "wearmeter.life_tests": "wearmeter.analysis._life_tests",
    "wearmeter.lifetime": "wearmeter.analysis._population",
    "wearmeter.loading": "wearmeter.project._loading",
    "wearmeter.mission": "wearmeter.reference._profile_rows",
    "wearmeter.model": "wearmeter.project._model",
    "wearmeter.passports": "wearmeter.field._passports",
    "wearmeter.phases": "wearmeter.analysis._fides_phases",
    "wearmeter.prediction": "wearmeter.analysis._prediction",
    "wearmeter.profiles": "wearmeter.simulation.profiles",
    "wearmeter.starting": "wearmeter.starter._examples",
    "wearmeter.thermal.converters": "wearmeter.simulation.converters",
    "wearmeter.thermal.search": "wearmeter.training.search",
    "wearmeter.tour": "wearmeter.starter._demo",
    "wearmeter.uncertainty": "wearmeter.analysis._bands",
    "wearmeter.valuation": "wearmeter.field.valuation",
}


def _home(name: str) -> str | None:
    # Files inside a moved package follow it, or each would load a second time under the old name.
    old = next((each for each in MOVED if f"{name}.".startswith(f"{each}.")), None)
    return old and MOVED[old] + name.removeprefix(old)


class Redirect:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        home = _home(name)
        return ModuleSpec(name, self, loader_state=home) if home else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever its loader leaves in sys.modules.
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
