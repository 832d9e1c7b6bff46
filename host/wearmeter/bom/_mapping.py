"""bom-map.toml: the user's corrections. An import only ever adds comments to its end."""

from pathlib import Path
from typing import Any

from wearmeter._base import write_atomically
from wearmeter._toml import read_toml
from wearmeter.bom._line_items import LineItem, Words
from wearmeter.bom._references import references_in
from wearmeter.bom._text import comment, key, value
from wearmeter.errors import InputError, did_you_mean
from wearmeter.project.config import ComponentConfig

MAP_FILE = "bom-map.toml"
_OPENING = """\
# Your corrections to the import. They are kept, and apply each time you run `wearmeter init --bom`.
# A table takes a component's keys (docs/configuration.md), and `fitted = false` or `true`. What you
# leave out follows from the part and the BOM. A reference overrules a value.
#
#   [value."LM5109BSD"]        # each row with this part number, value or description
#   part = "ic/gate-driver"
#   package = "qfn"
#   pins = 8
#
#   [reference."R7 R10-R12"]
#   fitted = false
"""


class Mapping:
    def __init__(self, path: Path) -> None:
        self.path = path
        document = read_toml(path) if path.exists() else {}
        for table, overrides in document.items():
            if table not in ("value", "reference") or not isinstance(overrides, dict):
                raise InputError(f'{path}: {table}: put keys under [value."…"] or [reference."…"].')
            for name, keys in overrides.items():
                _check(f"{path}: {table}.{key(name)}", keys)
        self._values: dict[str, dict[str, Any]] = document.get("value", {})
        self._references: dict[str, dict[str, Any]] = document.get("reference", {})
        self._members = {name: {each.upper() for each in references_in(name)} for name in self._references}
        self._used: set[str] = set()

    def keys_for(self, reference: str, words: Words) -> dict[str, Any]:
        said = {
            each.casefold()
            for each in (
                words.value,
                words.value.partition(", ")[0],
                words.symbol,
                words.description,
                *words.numbers,
            )
        }
        names = [name for name in self._values if name and name.casefold() in said]
        own = [name for name, members in self._members.items() if reference.upper() in members]
        self._used |= {*names, *own}
        tables = [*map(self._values.__getitem__, names), *map(self._references.__getitem__, own)]
        return {name: item for table in tables for name, item in table.items()}

    def unused(self) -> list[str]:
        return [name for name in (*self._values, *self._references) if name not in self._used]

    def list_unknown(self, unknown: list[tuple[LineItem, str]]) -> None:
        """Add a table to fill in for each unknown row that the file does not yet mention."""
        content = self.path.read_bytes() if self.path.exists() else _OPENING.encode()
        encoding = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(content[:2], "utf-8")
        text, added = content.decode(encoding), ""
        for item, why in unknown:
            references = " ".join(dict.fromkeys(item.references))
            label = item.words.label
            title = comment(f"[value.{value(label)}]" if label else f"[reference.{value(references)}]")
            if title[2:] not in text + added:
                added += f"\n{comment(f'Unknown: {references} ({item.words}): {why}.')}\n"
                added += "# To count it, remove the # from the next two lines, and name its part.\n"
                added += f'{title}\n# part = ""\n'
        if added or not self.path.exists():
            write_atomically(self.path, content + added.encode(encoding))


def _check(place: str, keys: Any) -> None:
    if not isinstance(keys, dict):
        raise InputError(f'{place}: must be a table, such as {{ part = "ic/analog" }}. Correct it.')
    known = {field.alias or name for name, field in ComponentConfig.model_fields.items()}
    known = known - {"count", "references"} | {"fitted"}
    for name, item in keys.items():
        if name not in known:
            raise InputError(f"{place}: unknown key {name!r}. {did_you_mean(name, sorted(known))}")
        wanted = {"fitted": bool, "part": str, "package": str}.get(name, object)
        if not isinstance(item, wanted):
            raise InputError(f"{place}.{name}: must be {'text' if wanted is str else 'true or false'}.")
