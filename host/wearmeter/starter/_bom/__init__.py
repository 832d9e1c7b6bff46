"""A project from a bill of materials: its lines, their kinds, the components, and the files."""

from wearmeter.starter._bom._import import BomImport, init_from_bom

__all__ = ["BomImport", "init_from_bom"]
