"""`calibration.toml`: what returns have taught of each component's laws and of its FIDES rate."""

import json
import zlib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from wearmeter._schema import Count, NonNegative, Number, Schema
from wearmeter._toml import read_versioned_toml
from wearmeter.project.config import Name, WeibullConfig

CALIBRATION_FILE, CALIBRATION_FORMAT, CALIBRATION_VERSION = "calibration.toml", "wearmeter-calibration", 1
_Factor = Annotated[Number, Field(ge=1e-9, le=1e9)]


class CalibratedLaw(Schema):
    """What is left out stays as the project has it."""

    law_key: Annotated[int, Field(strict=True)] | None = None  # of the constants that it corrects
    life_factor: _Factor = 1.0
    shape: Annotated[Number, Field(ge=0.05, le=1e6)] | None = None
    law_error: Annotated[Number, Field(ge=1e-3, le=5)] | None = None
    extrapolation: Annotated[NonNegative, Field(le=10)] = 0.0  # the fleet's, where the law is now known best


class CalibratedComponent(Schema):
    fit_factor: _Factor = 1.0
    wearout: dict[str, CalibratedLaw] = Field(default_factory=dict)


class _CalibrationFile(Schema):
    format: Literal["wearmeter-calibration"]
    format_version: Count
    components: dict[Name, CalibratedComponent] = Field(default_factory=dict)


def weibull_key(given: WeibullConfig) -> int:
    return zlib.crc32(json.dumps([given.b10_years, given.shape]).encode())


def is_calibration(path: Path) -> bool:
    """A project may have a file of that name for something else."""
    if not path.is_file():
        return False
    content = path.read_bytes()
    return any(CALIBRATION_FORMAT.encode(each) in content for each in ("utf-8", "utf-16-le"))


def read_calibration(path: Path) -> dict[str, CalibratedComponent]:
    if not is_calibration(path):
        return {}
    return _CalibrationFile.checked(read_versioned_toml(path, CALIBRATION_VERSION), str(path)).components
