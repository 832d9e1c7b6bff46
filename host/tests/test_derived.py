"""One declaration gives the C's packing, the host's parsing, the registers and the manual's tables."""

import os
import shutil
import subprocess
import sys

import pytest
from derive import derived_files

from outside import ROOT
from units import small_project
from wearmeter import _interface

pytestmark = pytest.mark.skipif(shutil.which("clang-format") is None, reason="clang-format is not on PATH")

READ = """
import sys, wearmeter
unit = wearmeter.read_passport("native", project=sys.argv[1], profile=sys.argv[1] + "/profile.csv")
unit = wearmeter.load_passport(wearmeter.save_passport(unit, sys.argv[1]))
print(unit.reading().components["C1"].pieces, "bit-17" in unit.system.flags)
"""


def test_the_derived_files_are_up_to_date():
    stale = [path.name for path, text in derived_files().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "Run `make derived`."


def test_no_registers_overlap_and_every_reply_fits_its_window():
    words = {"uint16": 1, "uint32": 2, "float32": 2, "uint64": 4, "char[20]": 10, "char[40]": 20}
    laws = list(range(_interface.FIRST_LAW, _interface.FIRST_LAW + 8))
    for block, taken in ((_interface.CONVERTER_REGISTERS, []), (_interface.COMPONENT_REGISTERS, laws)):
        taken += [each.offset + word for each in block for word in range(words[each.type])]
        assert len(set(taken)) == len(taken) and max(taken) < _interface.BLOCK
    octets = {"real": 6, "celsius": 4, "time": 8, "serial": 20}
    for message, fields in _interface.REPLIES.items():
        texts = {"unit": 49, "law": 21, "symbol": 13}
        size = sum(
            texts.get(e.name, 41) if e.type == "text" else octets.get(e.type) or int(e.type[1:]) // 8
            for e in fields
        )
        window = _interface.WINDOWS[message]
        assert size <= min(120, 2 * window.size - 2) and window.first + window.size * window.number <= 65536


@pytest.mark.usefixtures("compiler")
def test_a_new_field_and_a_flag_beyond_16_bits_need_only_a_declaration_and_a_calculation(tmp_path):
    copy = tmp_path / "copy"
    for name in ("host/wearmeter", "codegen/wearmeter_codegen", "firmware", "docs", "tools"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("tests", "images"))
    for name in ("platformio.ini", ".clang-format"):
        shutil.copy(ROOT / name, copy)

    def edit(pattern, before, added):
        (path,) = copy.glob(pattern)
        text = path.read_text(encoding="utf-8")
        assert text.count(before) == 1
        path.write_text(text.replace(before, added + before), encoding="utf-8")

    field = '    pieces: float = _Reported("Its pieces.", 0.0, "9.0.0", register=38).field()\n'
    edit("host/wearmeter/results.py", "    folded_pieces: int", field)
    spare = "".join(f'    "bit-{bit}": "Spare",\n' for bit in range(len(_interface.FLAGS), 18))
    edit("host/wearmeter/_interface.py", "}\n\n\nclass EventKind", spare)
    calculation = "reading->pieces.packed = wm_real(7, 0);\nreading->all_flags |= WM_FLAG_BIT_17;\n"
    edit("firmware/**/wm_read*.c", "    reading->risk.packed = wm_failure_probability(", calculation)
    paths = {"PYTHONPATH": os.pathsep.join(str(copy / name) for name in ("host", "codegen"))}
    options = {"env": os.environ | paths, "capture_output": True, "text": True, "check": True}
    subprocess.run([sys.executable, copy / "tools" / "derive.py"], **options)
    project = small_project(tmp_path / "project")
    assert subprocess.run([sys.executable, "-c", READ, project], **options).stdout == "7.0 True\n"
    assert "`float32` `pieces`" in "".join(each.read_text("utf-8") for each in copy.glob("docs/**/modbus.md"))
