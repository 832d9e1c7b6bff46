"""PlatformIO post-script: the link settings that `build_flags` cannot express."""

from pathlib import Path

from SCons.Script import DefaultEnvironment  # type: ignore[import-untyped]

_env = DefaultEnvironment()
_env.Append(LINKFLAGS=["-nostartfiles", "--specs=nano.specs"])

# PlatformIO does not relink when a linker script changes.
_scripts = sorted(Path(_env.subst("$PROJECT_SRC_DIR"), "ports").glob("*/*.ld"))
_env.Depends(_env["PIOMAINPROG"], [str(script) for script in _scripts])
