import re
import shlex

import pytest

import wearmeter
from outside import ROOT
from projects import run
from wearmeter.device.build import arm_tools_missing
from wearmeter.project import config, laws, quantities

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(.*?)\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.skipif(bool(arm_tools_missing()), reason="the ARM tools are not installed")
def test_the_tutorial_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "boost").mkdir()
    printed = {}
    for label, text in blocks("tutorial.md"):
        if "file=" in label:
            (tmp_path / label.split("file=")[1]).write_text(text, encoding="utf-8")
        for words in map(shlex.split, text.splitlines() if label == "sh" else ()):
            done = run(*words[1:])
            printed[words[1]] = done.stdout + done.stderr
    assert "too few points" in printed["train"] and "Passed." in printed["hil"]
    assert "bytes of flash" in printed["build"] and "keep" in printed["value"].lower()
    exec(blocks("commands.md")[0][1], {})
    assert all(float(figure) > 0 for figure in capsys.readouterr().out.split())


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
