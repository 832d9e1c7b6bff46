"""A private PlatformIO home in which a project builds with the compiler on PATH and no network."""

import configparser
import io
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from wearmeter._base import write_atomically
from wearmeter.errors import InputError

_PLATFORM = Path(__file__).with_name("_local_platform")
_HOME = Path(".pio", "local")
_NEVER_DAYS = 1_000_000


@dataclass(frozen=True)
class OfflineHome:
    config: Path  # for --project-conf
    variables: dict[str, str]  # the whole process environment
    build_dir: Path


def prepare_offline_home(project_dir: Path) -> OfflineHome:
    """Create or refresh the home under `project_dir/.pio`. Files that are already right are not touched."""
    home = project_dir / _HOME
    for source in (*_PLATFORM.rglob("*.json"), *_PLATFORM.rglob("*.py")):
        _keep(home / "platform" / source.relative_to(_PLATFORM), source.read_text(encoding="utf-8"))
    _install_scons(home / "core" / "packages" / "tool-scons")
    _keep(home / "platformio.ini", _with_local_platform(project_dir / "platformio.ini"))
    # Without this, PlatformIO would answer its own upgrade by updating its packages.
    (home / "core" / "appstate.json").unlink(missing_ok=True)

    # The user's own PlatformIO settings could move the folders or add flags.
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PLATFORMIO_")}
    variables |= {
        "PLATFORMIO_CORE_DIR": str(home / "core"),
        "PLATFORMIO_BUILD_DIR": str(home / "build"),
        "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "false",
        "PLATFORMIO_SETTING_CHECK_PLATFORMIO_INTERVAL": str(_NEVER_DAYS),
        "PLATFORMIO_SETTING_CHECK_PRUNE_SYSTEM_THRESHOLD": "0",
        "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
    }
    return OfflineHome(home / "platformio.ini", variables, home / "build")


def _install_scons(package: Path) -> None:
    """Offer the SCons that pip installed as the package that PlatformIO would otherwise download."""
    from platformio.dependencies import get_core_dependencies

    version = re.sub(r"^\D+", "", get_core_dependencies()["tool-scons"])
    manifest = {"name": "tool-scons", "version": version}
    spec = {"owner": "platformio", "id": None, "name": "tool-scons", "requirements": None, "uri": None}
    _keep(package / "package.json", json.dumps(manifest))
    _keep(package / ".piopm", json.dumps({"type": "tool", **manifest, "spec": spec}))
    _keep(package / "scons.py", "from SCons.Script.Main import main\n\nmain()\n")


def _with_local_platform(path: Path) -> str:
    """The project's own settings, less the platform and the toolchain that would be downloaded."""
    config = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    try:
        config.read_string(path.read_text(encoding="utf-8-sig"), source=path.name)
    except (OSError, UnicodeError, configparser.Error) as error:
        raise InputError(f"{path}: cannot be read ({error}). Run `wearmeter generate` again.") from error
    for section in config.sections():
        config.remove_option(section, "platform_packages")
        if config.has_option(section, "platform"):
            config.set(section, "platform", (_HOME / "platform").as_posix())
    text = io.StringIO()
    config.write(text)
    return text.getvalue()


def _keep(path: Path, content: str) -> None:
    if not path.is_file() or path.read_bytes() != content.encode():
        write_atomically(path, content)
