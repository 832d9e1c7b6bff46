"""Prints each lower bound that pyproject.toml gives users as an exact pin, for `make test-lowest`."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
for requirement in project["dependencies"] + extras:
    if bound := re.match(r"([\w-]+)(?:\[.*\])?[>~]=([\d.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
