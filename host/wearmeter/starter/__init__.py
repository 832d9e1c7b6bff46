"""A first look: the examples, `init` and the demo."""

from wearmeter.starter._demo import Demo, demo
from wearmeter.starter._examples import examples, init

__all__ = ["Demo", "demo", "examples", "init"]
