"""An odometer for power converters. The names here do what the commands do."""

from importlib import import_module
from typing import Any

# Each name's module, imported on first use so that the command starts quickly.
_API = {
    "DeviceError": "errors",
    "InputError": "errors",
    "ToolError": "errors",
    "WearmeterError": "errors",
    "init": "starting",
    "demo": "tour",
    "load_project": "project",
    "load_model": "loading",
    "train": "training",
    "predict": "prediction",
    "held_rows": "mission",
    "Reference": "reference",
    "fides": "phases",
    "count_cycles": "reliability.rainflow",
    "column_cycles": "counting",
    "generate": "generation",
    "build": "device.targets",
    "flash": "device.targets",
    "connect": "device.targets",
    "hil": "device.hil",
    "build_profile": "profiles",
    "population_life": "lifetime",
    "backup": "device.backups",
    "restore": "device.backups",
    "monitor": "device.readout",
    "read_passport": "device.readout",
    "load_passport": "passports",
    "save_passport": "passports",
    "value": "valuation",
    "write_report": "report",
    "fleet": "fleets",
    "to_json": "results",
}
__all__ = sorted(_API)


def __getattr__(name: str) -> Any:
    if name not in _API:
        raise AttributeError(f"module 'wearmeter' has no attribute {name!r}")
    return getattr(import_module(f"wearmeter.{_API[name]}"), name)


def __dir__() -> list[str]:
    return __all__
