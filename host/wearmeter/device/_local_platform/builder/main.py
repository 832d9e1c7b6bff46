"""Run by PlatformIO: names the compiler on PATH and the core. Every other flag is platformio.ini's."""

from SCons.Script import Default, DefaultEnvironment, SetOption  # type: ignore[import-untyped]

# Always hash the sources: by default SCons trusts the timestamp of a file that is over two days old.
SetOption("max_drift", -1)

_env = DefaultEnvironment()
_core_flags = ["-mthumb", f"-mcpu={_env.BoardConfig().get('build.cpu')}"]
_env.Replace(
    AR="arm-none-eabi-gcc-ar",
    AS="arm-none-eabi-as",
    CC="arm-none-eabi-gcc",
    CXX="arm-none-eabi-g++",
    RANLIB="arm-none-eabi-gcc-ranlib",
    PROGNAME="firmware",
    PROGSUFFIX=".elf",
)
_env.Append(CCFLAGS=_core_flags, LINKFLAGS=_core_flags)
Default(_env.BuildProgram())
