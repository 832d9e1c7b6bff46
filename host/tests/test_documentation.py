import re
import shlex
from pathlib import Path

import pytest

import wearmeter
from outside import ROOT
from projects import run
from wearmeter.device.build import arm_tools_missing
from wearmeter.project import config, laws, quantities

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(.*?)\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.M | re.S
    )


def follow(page, commands):
    """Writes a page's files, and runs the blocks with that label. Returns what each command printed."""
    printed = {}
    for label, text in blocks(page):
        if "file=" in label:
            path = Path(label.split("file=")[1])
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")
        for words in map(shlex.split, text.splitlines() if label == commands else ()):
            done = run(*words[1:])
            printed[words[1]] = done.stdout + done.stderr
        if label == "python example":
            exec(text, {})
        for line in text.splitlines() if label == "text prints" else ():
            assert " ".join(line.split()) in " ".join(" ".join(printed.values()).split()), page
    return printed


@pytest.mark.skipif(bool(arm_tools_missing()), reason="the ARM tools are not installed")
def test_the_tutorial_and_every_pages_example_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = follow("tutorial.md", "sh")
    assert "too few points" in printed["train"] and "Passed." in printed["hil"]
    assert "bytes of flash" in printed["build"] and "keep" in printed["value"].lower()
    for page in PAGES:
        if page.parent != ROOT and page.name != "tutorial.md":
            follow(page.name, "sh example")
    figures = capsys.readouterr().out.split()
    assert len(figures) == 3 and all(float(figure) > 0 for figure in figures)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (
                target
            )


def test_every_key_command_and_name_is_documented():
    manual = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    tables = [
        each
        for module in (config, laws, quantities)
        for each in vars(module).values()
        if isinstance(each, type)
    ]
    keys = {
        field.alias or name for each in tables for name, field in getattr(each, "model_fields", {}).items()
    }
    commands = re.findall(r"^  ([a-z-]+)  ", run("--help").stdout.split("Commands:")[1], re.M)
    ranged = {"beta2", "beta3", "beta4", "beta5", "k3", "formula"}
    assert [word for word in [*(keys - ranged), *commands, *wearmeter.__all__] if word not in manual] == []
    assert all(getattr(wearmeter, name) for name in wearmeter.__all__)
