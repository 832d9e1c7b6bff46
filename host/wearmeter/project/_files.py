"""Opening a project's folder."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wearmeter._base import PathLike
from wearmeter._toml import read_toml, read_versioned_toml
from wearmeter.errors import InputError
from wearmeter.project._calibration import (
    CALIBRATION_FILE,
    CalibratedComponent,
    is_calibration,
    read_calibration,
)
from wearmeter.project.config import CONFIG_VERSION, Config
from wearmeter.project.learned import targets


@dataclass(frozen=True)
class Project:
    directory: Path
    config: Config
    # Each component and key that the included file marks so, and the project leaves.
    _assumed: tuple[tuple[str, str], ...] = ()
    _calibration: dict[str, CalibratedComponent] = field(default_factory=dict)

    @property
    def config_path(self) -> Path:
        return self.directory / "converter.toml"

    @property
    def model_path(self) -> Path:
        return self.directory / "model.json"

    @property
    def _calibration_path(self) -> Path:
        included = self.directory / (self.config.include or CALIBRATION_FILE)
        return included if is_calibration(included) else self.directory / CALIBRATION_FILE

    @property
    def ambient(self) -> str | None:
        return next((name for name, each in self.config.inputs.items() if each.role == "ambient"), None)

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{_source(self.config_path, self.config.include)}: {place}: {cause}")

    @contextmanager
    def _at(self, place: str) -> Iterator[None]:
        """Give an error its place in `converter.toml`, unless it has one."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(str(self.config_path)):
                raise
            raise self.error(place, str(error)) from error

    def settings_digest(self) -> str:
        """Changes with the settings that training reads."""
        config = self.config
        tables = [config.bench, config.training, *(target.source for target in targets(config))]
        tables += [each.region for each in config.components.values() if each.region]
        settings = [
            table.model_dump(mode="json", exclude_defaults=True, exclude={"start"}) for table in tables
        ]
        columns = {name: each.column for name, each in config.inputs.items()}
        text = json.dumps([settings, columns, config.simulation], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def load_project(directory: PathLike) -> Project:
    """Read and validate `directory/converter.toml`."""
    path = Path(directory)
    if path.name.lower() == "converter.toml":
        path = path.parent
    path /= "converter.toml"
    if not path.is_file():
        raise InputError(
            f"{path}: not found. Give a project's folder, or start one with `wearmeter init DIR`."
        )
    document = read_versioned_toml(path, CONFIG_VERSION)
    if not isinstance(name := document.get("include"), str) or is_calibration(path.parent / name):
        project = Project(path.parent, Config.checked(document, str(path)))
    else:
        config = Config.checked(document | _included(path, name, document), _source(path, name))
        assumed = _assumed(path.parent / name, document.get("components", {}))
        project = Project(path.parent, config, tuple(assumed))
    return replace(project, _calibration=read_calibration(project._calibration_path))


def _assumed(included: Path, own: dict[str, Any]) -> Iterator[tuple[str, str]]:
    name = ""
    for line in included.read_text(encoding="utf-8", errors="replace").splitlines():
        if table := re.match(r'\[components\."?(.*?)"?\]', line):
            name = table[1]
        elif (marked := re.match(r"(\w+) *=.*# assumed", line)) and marked[1] not in own.get(name, {}):
            yield name, marked[1]


def _source(path: Path, included: object) -> str:
    return f"{path} (with {included})" if isinstance(included, str) else str(path)


def _included(path: Path, name: str, document: dict[str, Any]) -> dict[str, Any]:
    """The other file's tables, with the project's own keys over them."""
    if not (other := path.parent / name).is_file():
        raise InputError(f"{path}: include: {other} is not found. Restore it, or remove the key.")
    tables = read_toml(other)
    for key, table in tables.items():
        if key not in ("components", "parts") or not isinstance(table, dict):
            raise InputError(f"{other}: may hold only [components] and [parts]. Move {key} to {path.name}.")
        own = document.get(key, {})
        if not isinstance(own, dict):
            raise InputError(f"{path}: {key}: must be a table. Correct it.")
        tables[key] = own | table | {each: _overlaid(table.get(each), own[each]) for each in own}
    return tables


def _overlaid(included: Any, own: Any) -> Any:
    if not (isinstance(included, dict) and isinstance(own, dict)):
        return own
    if own.keys() & {"wearout", "weibull", "check", "needed"}:
        included = included | {"track": True}
    return included | own
