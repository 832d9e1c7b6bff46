"""Opening a project's folder."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from wearmeter._base import PathLike
from wearmeter._toml import read_versioned_toml
from wearmeter.errors import InputError
from wearmeter.project.config import CONFIG_VERSION, Config
from wearmeter.project.learned import targets


@dataclass(frozen=True)
class Project:
    directory: Path
    config: Config

    @property
    def config_path(self) -> Path:
        return self.directory / "converter.toml"

    @property
    def model_path(self) -> Path:
        return self.directory / "model.json"

    @property
    def ambient(self) -> str | None:
        return next((name for name, each in self.config.inputs.items() if each.role == "ambient"), None)

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self.config_path}: {place}: {cause}")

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
    return Project(path.parent, Config.checked(document, str(path)))
