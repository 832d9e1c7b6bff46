"""Mission profiles from weather, a daily load shape, a wind power curve or a drive cycle."""

from wearmeter.profiles._build import BuiltProfile, build_profile

__all__ = ["BuiltProfile", "build_profile"]
