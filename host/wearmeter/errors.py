"""The errors that wearmeter raises. Each message names the place, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class WearmeterError(Exception):
    """Base of every error that is the user's to mend rather than a bug."""


class InputError(WearmeterError, ValueError):
    """A file, setting or argument cannot be used."""


class NoRowsError(InputError):
    """A table has names, and nothing under them."""


class ToolError(WearmeterError):
    """A compiler, emulator or optional package is missing or failed."""


class DeviceError(WearmeterError):
    """The device is silent, refuses a request, or is not the expected one."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    if near:
        return f"Did you mean {by_folded[near[0]]!r}?"
    names = list(by_folded.values())
    if not names:
        return "There is none to choose from."
    return f"Choose from: {', '.join(map(repr, names[:40]))}{', …' if len(names) > 40 else ''}."
