"""Reading the TOML files that users write."""

import re
import tomllib
from pathlib import Path
from typing import Any

from wearmeter.errors import InputError

_MAX_DEPTH = 32
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|#.*'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?"
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MAX_DEPTH}}}")


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, with or without the byte-order mark that Windows editors add."""
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        document = _parsed(content.decode(encoding))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line}: the encoding is not UTF-8. Save the file as UTF-8."
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}. Correct that line.") from error
    except ValueError as error:  # Python's limit on the digits of an integer
        raise InputError(f"{path}: holds a number that is too long. Correct it.") from error
    if document is None:
        raise InputError(f"{path}: nests arrays, tables or keys over {_MAX_DEPTH} deep. Flatten them.")
    return document


def _parsed(text: str) -> dict[str, Any] | None:
    """None if it nests too deeply."""
    # The parser's memory grows with the square of a dotted key's length, so those are found first.
    if _DEEP_KEY.search(_STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else "s", text)):
        return None
    try:
        document = tomllib.loads(text)
    except RecursionError:
        return None
    level: list[Any] = [document]
    for _ in range(_MAX_DEPTH + 1):
        inner = (each for outer in level for each in (outer.values() if isinstance(outer, dict) else outer))
        level = [each for each in inner if isinstance(each, dict | list)]
    return None if level else document


def read_versioned_toml(path: Path, latest: int) -> dict[str, Any]:
    """Refuses a later `format_version` before its unknown keys can be blamed."""
    document = read_toml(path)
    version = document.get("format_version", latest)
    if isinstance(version, int) and version > latest:
        raise InputError(f"{path}: has format version {version}, which is later than this release. Upgrade.")
    return document
