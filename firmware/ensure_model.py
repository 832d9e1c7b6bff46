"""PlatformIO pre-script: in a checkout, which holds no generated model, make the demo's."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from SCons.Script import DefaultEnvironment  # type: ignore[import-untyped]

_MODEL = Path("firmware", "lib", "wearmeter", "model")
_TIMEOUT_S = 600
_REMEDY = "Run `wearmeter generate DIR` and build in DIR/generated instead."


def _find_wearmeter(root: Path) -> str:
    # An editor's PlatformIO has a Python of its own, so look in the checkout's environment first.
    for folder in (root / ".venv" / "bin", root / ".venv" / "Scripts", Path(sys.executable).parent, None):
        command = shutil.which("wearmeter", path=folder)
        if command:
            return command
    sys.exit(f"Error: {_MODEL} is missing, and so is the wearmeter command. Run `pip install .` first.")


def _generate_demo_model(root: Path) -> None:
    wearmeter = _find_wearmeter(root)
    print(f"{_MODEL} is missing: generating the dab example's model")
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch, "dab")
        for step, *options in (["init", "--example", "dab"], ["train"], ["generate"]):
            try:
                subprocess.run([wearmeter, step, str(project), *options], check=True, timeout=_TIMEOUT_S)
            except (OSError, subprocess.SubprocessError) as error:
                sys.exit(f"Error: `wearmeter {step}` failed: {error} {_REMEDY}")
        # Renamed into place, so that an interrupted copy is not taken for a model next time.
        with tempfile.TemporaryDirectory(dir=(root / _MODEL).parent) as staging:
            shutil.copytree(project / "generated" / _MODEL, Path(staging, "model")).rename(root / _MODEL)


_env = DefaultEnvironment()
_root = Path(_env.subst("$PROJECT_DIR"))
if not (_root / _MODEL).is_dir() and not _env.IsCleanTarget():
    _generate_demo_model(_root)
