"""PlatformIO pre-script: keeps link-time optimisation to the library and the flash driver that it calls.

The application and the rest of the port keep their functions, for a debugger and for loops that count time.
"""

from pathlib import Path

from SCons.Script import DefaultEnvironment  # type: ignore[import-untyped]


def _compile(env, node):
    path = Path(node.srcnode().get_abspath())
    is_library = "/lib/wearmeter/" in "/".join(("", *path.parts[-4:]))
    # The regressors stay apart, so that their scratch is off the stack during the rest of a step.
    if (is_library and path.name != "wearmeter_regressors.c") or path.name in ("record.c", "record_flash.c"):
        return node
    return env.Object(node, CCFLAGS=[*env["CCFLAGS"], "-fno-lto"])


DefaultEnvironment().AddBuildMiddleware(_compile, "*.c")
