"""The help pages."""

import re

import pytest

import wearmeter
from outside import ROOT
from projects import run


@pytest.mark.parametrize("columns", [50, 80, 200])
def test_commands_are_grouped_and_whole(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    page = run("-h").stdout
    assert page == run("--help").stdout and "..." not in page.split("Commands:")[1]
    groups = [
        re.findall(r"^  ([a-z-]+)  ", group, re.M) for group in page.split("Commands:")[1].split("\n\n")
    ]
    assert ["generate", "build", "flash", "hil"] in groups and sum(map(len, groups)) >= 25
    assert "and the components that decide them." in " ".join(page.split())


def test_fit_law_lists_each_law_with_its_columns():
    assert re.search(r"lesit +range_k, mean_c\n", run("fit-law", "-h").stdout)


def test_the_version_is_the_changelogs_latest():
    latest = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"), re.M)[0]
    assert run("--version").stdout.split()[0] == wearmeter.__version__ == latest
