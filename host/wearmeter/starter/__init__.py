"""A first look: the examples, `init` and the demo."""

from wearmeter.bom._internal import BomImport, init_from_bom
from wearmeter.starter._demo import Demo, demo
from wearmeter.starter._examples import examples, init

__all__ = ["BomImport", "Demo", "demo", "examples", "init", "init_from_bom"]
