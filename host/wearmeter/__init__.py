"""An odometer for power converters. The names here do what the commands do."""

import sys
from importlib import import_module
from typing import Any

from wearmeter._moved import MOVED, Redirect
from wearmeter._version import __version__ as __version__

sys.meta_path.insert(0, Redirect())

# Each name's module, imported on first use so that the command starts quickly.
_API = {
    "DeviceError": "errors",
    "InputError": "errors",
    "ToolError": "errors",
    "WearmeterError": "errors",
    "init": "starter",
    "init_from_bom": "starter",
    "demo": "starter",
    "load_project": "project",
    "load_model": "project",
    "train": "training",
    "check": "training",
    "predict": "analysis",
    "held_rows": "reference",
    "Reference": "reference",
    "fides": "analysis",
    "count_cycles": "reliability.rainflow",
    "column_cycles": "analysis",
    "generate": "device",
    "build": "device.targets",
    "flash": "device.targets",
    "connect": "device.targets",
    "hil": "device.hil",
    "build_profile": "simulation.profiles",
    "population_life": "analysis",
    "backup": "device.backups",
    "restore": "device.backups",
    "monitor": "device.readout",
    "read_passport": "device.readout",
    "load_passport": "field",
    "save_passport": "field",
    "value": "field.valuation",
    "write_report": "report",
    "fleet": "field.fleets",
    "calibrate": "field.fleets",
    "fit_degradation": "analysis",
    "to_json": "results",
}
__all__ = sorted(_API)


def __getattr__(name: str) -> Any:
    if f"wearmeter.{name}" in MOVED:
        return import_module(f"wearmeter.{name}")
    if name not in _API:
        raise AttributeError(f"module 'wearmeter' has no attribute {name!r}")
    return getattr(import_module(f"wearmeter.{_API[name]}"), name)


def __dir__() -> list[str]:
    return __all__
