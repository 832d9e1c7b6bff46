"""The `wearmeter` command. Each command imports what it needs when it runs, so that --help is quick."""

import io
import sys
from importlib import import_module

from wearmeter.cli._help import TASKS
from wearmeter.cli._shell import app, fail
from wearmeter.errors import WearmeterError


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console must not turn °C into a crash
    for module in TASKS:
        import_module(f"wearmeter.cli.{module}")
    try:
        app(prog_name="wearmeter")
    except WearmeterError as error:
        fail(str(error))
    except OSError as error:
        fail(f"{error.filename or 'A file'}: {error.strerror or error}. Check the path and its permissions.")
