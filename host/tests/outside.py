"""Real outside files, which lie beside the checkout and are never committed."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
_DATA = ROOT.parent / "shared" / "data"


def outside_file(name):
    path = _DATA / name
    if not path.exists():
        pytest.skip(f"the outside data file {name} is not beside the checkout")
    return path
