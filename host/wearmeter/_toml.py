"""Reading the TOML files that users write."""

import tomllib
from pathlib import Path
from typing import Any

from wearmeter.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, with or without the byte-order mark that Windows editors add."""
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line}: the encoding is not UTF-8. Save the file as UTF-8."
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}. Correct that line.") from error


def read_versioned_toml(path: Path, latest: int) -> dict[str, Any]:
    """Refuses a later `format_version` before its unknown keys can be blamed."""
    document = read_toml(path)
    version = document.get("format_version", latest)
    if isinstance(version, int) and version > latest:
        raise InputError(f"{path}: has format version {version}, which is later than this release. Upgrade.")
    return document
