"""Generating, building, running and talking to the firmware."""

from wearmeter.device._endurance import Endurance
from wearmeter.device._generation import Generated, generate, generated_dir, write_project

__all__ = ["Endurance", "Generated", "generate", "generated_dir", "write_project"]
