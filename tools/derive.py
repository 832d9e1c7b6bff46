"""Writes all that follows from wearmeter/_interface.py: the C's enums and packing, and the manual's tables.

Each file marks its derived part with `derived: NAME` and `end derived`. A test fails if one is out of date.
"""

import json
import re
import subprocess
from itertools import groupby, takewhile
from pathlib import Path

from wearmeter import _interface as declared
from wearmeter._interface import Message
from wearmeter.field import Passport
from wearmeter.results import ComponentResult, MechanismResult, SystemResult

ROOT = Path(__file__).parents[1]
SCHEMA = "host/wearmeter/field/schemas/passport-1.schema.json"
READINGS = (Message.READ_SYSTEM, Message.READ_COMPONENT, Message.READ_MECHANISM)
_MARKED = re.compile(r"(derived: ([\w ]+?) (?:\*/|-->)\n)(.*?)( *(?:/\*|<!--) end derived)", re.DOTALL)
_PASSES = {
    "u64": "wm_pass64(out, {})",
    "time": "wm_pass64(out, {})",
    "real": "wm_pass_real(out, {})",
    "text": "write_text(out, {})",
    "serial": "write_serial(out, {})",
}
_OCTETS = {"u8": 1, "u16": 2, "i16": 2, "u32": 4, "i32": 4, "celsius": 4}
_PUTS = {
    "uint16": "put16(cursor, {}u, (uint32_t){})",
    "uint32": "put32(cursor, {}u, (uint32_t){})",
    "uint64": "put64(cursor, {}u, {})",
    "float32": "put_real(cursor, {}u, {})",
    "degC": "put_celsius(cursor, {}u, {})",
    "char[40]": "put_name(cursor, {}u, {})",
    "char[20]": "put_serial(cursor, {}u, {})",
}


def _macro_name(name: str) -> str:
    return name.upper().replace("-", "_")


def _comment(text: str) -> str:
    return f"/* {text[0].lower() if text[1].islower() or text[1] == ' ' else text[0]}{text[1:]} */".replace(
        "`", ""
    )


def _enum(members: list[tuple[str, str, str]]) -> str:
    last = len(members) - 1
    lines = (f"{name} = {value}{',' * (at < last)} {note}" for at, (name, value, note) in enumerate(members))
    return "enum {\n" + "\n".join(lines) + "\n};\n"


def c_flags() -> str:
    flags = [
        (f"WM_FLAG_{_macro_name(name)}", 1 << bit, _comment(text))
        for bit, (name, text) in enumerate(declared.FLAGS.items())
    ]
    # An enum's members must fit an int, which may have 16 bits.
    wide = "".join(f"#define {name} UINT32_C(0x{bit:X}) {note}\n" for name, bit, note in flags[15:])
    return _enum([(name, f"0x{bit:04X}", note) for name, bit, note in flags[:15]]) + wide


def c_events() -> str:
    events = enumerate(declared.EVENTS, 1)
    return _enum([(f"WM_EVENT_{each.macro}", str(number), _comment(each.meaning)) for number, each in events])


def c_messages() -> str:
    return _enum([(f"WM_{each.name}", f"0x{each:02X}", "") for each in Message if each])


def c_reported() -> str:
    found = dict(
        each for kind in (MechanismResult, ComponentResult, SystemResult) for each in declared.reported(kind)
    )
    text = ""
    for macro, run in groupby(found.items(), lambda each: each[1].only_if):
        members = "".join(f"/* {each.meaning} */\nwm_figure_t {name};\n" for name, each in run)
        text += f"#if {macro}\n{members}#endif\n" if macro else members
    return text


def _macro(name: str, statements: list[str]) -> str:
    return (
        f"#define {name} "
        + " \\\n".join(["do {", *(f"{each};" for each in statements), "} while (0)"])
        + "\n\n"
    )


def _passes(fields) -> list[str]:
    def call(each) -> str:
        if each.type in _PASSES:
            return _PASSES[each.type].format(each.c)
        value = each.c if re.fullmatch(r"(?:[\w.\[\]]|->)+", each.c) else f"({each.c})"
        return f"wm_pass(out, (uint32_t){value}, {_OCTETS[each.type]})"

    return [
        f"{each.only_if.replace('HAS', 'WITH')}({call(each)})" if each.only_if else call(each)
        for each in fields
    ]


def _common(lists: list[list[str]]) -> list[str]:
    return [each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*lists, strict=False))]


def _shared_ends(name: str, lists: list[list[str]]) -> tuple[str, list[list[str]]]:
    """Macros for what all begin and end with, so that the flash holds it once; and what is left of each."""
    head = _common(lists)
    lists = [each[len(head) :] for each in lists]
    tail = _common([each[::-1] for each in lists])[::-1]
    text = _macro(f"WM_PASS_{name}_HEAD", head) + _macro(f"WM_PASS_{name}_TAIL", tail)
    return text, [each[: len(each) - len(tail)] for each in lists]


def c_replies() -> str:
    passes = {message: _passes(fields) for message, fields in declared.REPLIES.items()}
    optional = [each for each in passes[READINGS[2]] if each.startswith("WM_WITH_")]  # they come last
    passes[READINGS[2]] = [each for each in passes[READINGS[2]] if each not in optional]
    text, (*of_pieces, passes[READINGS[2]]) = _shared_ends("READING", [passes[each] for each in READINGS])
    rate, (passes[READINGS[0]], passes[READINGS[1]]) = _shared_ends("RATED", of_pieces)
    macros = sorted({each.only_if for fields in declared.REPLIES.values() for each in fields} - {""})
    switch = "#if {0}\n#define {1}(call) call\n#else\n#define {1}(call) (void)0\n#endif\n\n"
    switches = "".join(switch.format(each, each.replace("HAS", "WITH")) for each in macros)
    rate += _macro("WM_PASS_READ_MECHANISM_OPTIONAL", optional)
    return switches + text + rate + "".join(_macro(f"WM_PASS_{m.name}", each) for m, each in passes.items())


def c_registers() -> str:
    def puts(registers) -> list[str]:
        return [
            _PUTS[e.unit if e.unit == "degC" else e.type].format(e.offset, e.c) for e in sorted(registers)
        ]

    converter, component = set(declared.CONVERTER_REGISTERS), set(declared.COMPONENT_REGISTERS)
    groups = {
        "SHARED": converter & component,
        "CONVERTER": converter - component,
        "COMPONENT": component - converter,
    }
    numbers = f"#define WM_REGISTER_BLOCK {declared.BLOCK}u\n"
    numbers += f"#define WM_FIRST_LAW_REGISTER {declared.FIRST_LAW}u\n"
    numbers += f"#define WM_FIRST_INDICATOR_REGISTER {declared.FIRST_INDICATOR}u\n"
    numbers += f"#define WM_INDICATOR_REGISTERS {2 * len(declared.INDICATOR_REGISTERS)}u\n\n"
    own = (each._replace(offset=f"offset + {each.offset}") for each in declared.INDICATOR_REGISTERS)
    numbers += _macro("WM_PUT_INDICATOR_REGISTERS", puts(own))
    return numbers + "".join(_macro(f"WM_PUT_{name}_REGISTERS", puts(each)) for name, each in groups.items())


def _table(headers: list[str], rows) -> str:
    lines = (f"| {' | '.join(map(str, row))} |".replace("|  |", "| |") for row in rows)
    return f"| {' | '.join(headers)} |\n|{'---|' * len(headers)}\n" + "\n".join(lines) + "\n"


def flags_table() -> str:
    rows = (
        (f"`{_macro_name(n)}`", f"`0x{1 << bit:04X}`", text)
        for bit, (n, text) in enumerate(declared.FLAGS.items())
    )
    return _table(["`WM_FLAG_`", "Bit", "Raised when"], rows).replace("degC", "°C")


def events_table() -> str:
    rows = ((number, f"`{e.name}`", e.meaning, e.subject) for number, e in enumerate(declared.EVENTS, 1))
    return _table(["Kind", "Name", "Means", "Subject"], rows)


def replies_table() -> str:
    def described(fields) -> str:
        runs = groupby(fields, lambda each: (each.since, each.type))
        parts, last = [], "0.1.0"
        for (since, kind), run in runs:
            names = ", ".join(each.name + f" ({each.note})" * bool(each.note) for each in run)
            parts.append(f"**since {since}:** " * (since != last) + f"`{kind}` {names}")
            last = since
        return "; ".join(parts)

    rows = ((f"`0x{each:02X}`", each.name, described(fields)) for each, fields in declared.REPLIES.items())
    return _table(["Type", "Name", "Reply"], rows)


def registers_table() -> str:
    def cell(registers, offset: int) -> str:
        found = (each for each in registers if each.offset == offset)
        return next((f"`{e.type}` `{e.name}`" + f": {e.note}" * bool(e.note) for e in found), "")

    blocks = (declared.CONVERTER_REGISTERS, declared.COMPONENT_REGISTERS)
    rows = [
        [at, *(cell(each, at) for each in blocks)] for at in sorted({e.offset for b in blocks for e in b})
    ]
    for row in rows:
        row[2] = "The same" if row[1] == row[2] else row[2]
        row[2] = "From here, a `float32` `damage` for each law" if row[0] == declared.FIRST_LAW else row[2]
        if row[0] == declared.FIRST_INDICATOR:
            names = ", ".join(f"`{each.name}`" for each in declared.INDICATOR_REGISTERS)
            row[2] = f"From here, for each indicator, `float32` {names}: since 0.3.0"
    return _table(["Offset", "The converter", "A component"], rows)


def windows_table() -> str:
    windows = declared.WINDOWS.values()
    rows = (["First", *(each.first for each in windows)], ["Size", *(each.size for each in windows)])
    return _table(["Message", *(f"`0x{each.message:02X}`" for each in windows)], rows)


PARTS = {
    each.__name__.replace("_", " "): each
    for each in (
        *(c_flags, c_events, c_messages, c_reported, c_replies, c_registers),
        *(flags_table, events_table, replies_table, registers_table, windows_table),
    )
}


def _formatted(path: Path, text: str) -> str:
    if path.suffix != ".h":
        return text
    command = ["clang-format", f"--assume-filename={path}"]
    return subprocess.run(command, input=text, capture_output=True, encoding="utf-8", check=True).stdout


def derived_files(root: Path = ROOT) -> dict[Path, str]:
    """What each file should hold."""
    found, unused = {}, set(PARTS)
    for path in (*root.glob("docs/**/*.md"), *root.glob("firmware/lib/wearmeter/**/*.h")):
        text = path.read_text(encoding="utf-8")
        if names := {each[2] for each in _MARKED.finditer(text)}:
            found[path] = _formatted(path, _MARKED.sub(lambda m: m[1] + PARTS[m[2]]() + m[4], text))
            unused -= names
    if unused:
        raise SystemExit(f"No file has a place for: {', '.join(sorted(unused))}")
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Passport.model_json_schema()
    return found | {root / SCHEMA: json.dumps(schema, indent=1, ensure_ascii=False) + "\n"}


if __name__ == "__main__":
    for path, text in derived_files().items():
        if path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")
            print(f"Wrote {path.relative_to(ROOT)}")
