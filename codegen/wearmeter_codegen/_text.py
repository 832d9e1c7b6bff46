"""Users' names inside C: as identifiers, strings and comments, and never as code."""

import re
import unicodedata
from collections.abc import Iterable


def _ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def identifiers(names: Iterable[str], suffixes: tuple[str, ...] = ()) -> list[str]:
    """Distinct upper-case identifiers, which stay distinct with any of the suffixes added."""
    taken, found = {"COUNT"}, []
    for name in names:
        stem = re.sub(r"[^A-Z0-9]+", "_", _ascii(name).upper()).strip("_") or "X"
        candidate, number = stem, 1
        while taken & (claimed := {candidate + suffix for suffix in ("", *suffixes)}):
            number += 1
            candidate = f"{stem}_{number}"
        taken |= claimed
        found.append(candidate)
    return found


def string(text: str) -> str:
    plain = re.compile(rb"[A-Za-z0-9 _.,:;+()/%-]")
    octets = (bytes([octet]) for octet in text.encode())
    return '"' + "".join(o.decode() if plain.match(o) else f"\\{o[0]:03o}" for o in octets) + '"'


def comment(text: str) -> str:
    """Text that can neither end a comment, nest one, nor form a trigraph."""
    safe = re.sub(r"[^ -~]|[\\?]", "_", _ascii(text))
    return re.sub(r"(?<=/)(?=\*)|(?<=\*)(?=/)", " ", safe)
