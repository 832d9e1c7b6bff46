"""Mission profiles from weather, a daily load shape, a wind power curve or a drive cycle."""

from wearmeter.simulation.profiles._build import BuiltProfile, build_profile

__all__ = ["BuiltProfile", "build_profile"]
