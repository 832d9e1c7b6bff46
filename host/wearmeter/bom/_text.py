"""Values and comments as TOML text."""

import json
import re
from typing import Any

from wearmeter.display import printable


def comment(text: object) -> str:
    return "# " + printable(" ".join(str(text).split()))


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value(name)


def value(item: Any) -> str:
    if isinstance(item, dict):
        return "{ " + ", ".join(f"{key(name)} = {value(each)}" for name, each in item.items()) + " }"
    if isinstance(item, list):
        return "[" + ", ".join(map(value, item)) + "]"
    if isinstance(item, float) and item.is_integer() and abs(item) < 1e9:
        return str(int(item))
    return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")


def assignment(name: str, item: Any, remark: str = "") -> str:
    text = f"{key(name)} = {value(item)}"
    return f"{text:<40}  {comment(remark)}" if remark else text
