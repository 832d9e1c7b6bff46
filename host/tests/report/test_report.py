"""The report, as text and in a browser."""

import base64
import json
import re
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from projects import run, run_json, write_table
from units import BODY, HOSTILE, KEPT_PASSPORT, document, piece, save, small_project
from wearmeter import InputError, to_json
from wearmeter.analysis import predict
from wearmeter.analysis._internal import Service
from wearmeter.device.hil import hil
from wearmeter.display import duration
from wearmeter.project import load_model
from wearmeter.reference import held_rows
from wearmeter.report import write_report
from wearmeter.report._charts import linear_axis, log_axis
from wearmeter.report._history import Envelope, follow


def _sections(path: Path) -> list[str]:
    return re.findall(r'<section[^>]* id="([^"]+)"', path.read_text("utf-8"))


def test_an_envelope_keeps_every_peak_in_any_chunks() -> None:
    random = np.random.default_rng(5)
    for size in (1, 15, 16, 17, 1000, 4097):
        values, envelope = random.normal(size=size), Envelope(16)
        for chunk in np.split(values, np.sort(random.integers(size + 1, size=6))):
            if len(chunk):
                envelope.add(chunk)
        spans = np.split(values, range(envelope.span, size, envelope.span))
        assert len(spans) <= 16
        expected = [[measure(span) for span in spans] for measure in (np.min, np.mean, np.max)]
        assert np.array(envelope.curves()[1:]) == pytest.approx(np.array(expected))


def test_axes_hold_their_data() -> None:
    random = np.random.default_rng(6)
    for low, high in np.sort(10 ** random.uniform(-20, 20, (300, 2))):
        for axis in (linear_axis("", low, high), linear_axis("", low, low), log_axis("", low, high)):
            assert axis.low <= low * (1 + 1e-9) and 2 <= len(axis.ticks) <= 8
            assert len({text for _, text in axis.marks()}) == len(axis.ticks)


def test_the_history_is_the_predictions(project: Path) -> None:
    model = load_model(project)
    rows = held_rows(model, {"t": np.tile([20.0, 60.5], 100)}, ticks=72)
    history = follow(model, [rows], [], None, Service())
    assert history.prediction.system.fit == pytest.approx(predict(model, rows).system.fit)
    assert history.snapshots[-1].hours == 2400
    assert history.cycles["Q1"][40] == history.cycles["Q1"].sum() == 99.5


def test_memory_is_flat(project: Path) -> None:
    model, peaks = load_model(project), []
    rows = held_rows(model, {"t": np.tile([20.0, 60.0], 50)}, ticks=5000)
    follow(model, [rows], [], None, Service())  # loads what is loaded once
    for repeats in (1, 4):
        tracemalloc.start()
        follow(model, [rows] * repeats, [], None, Service())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 1e6  # the 2 million ticks alone would take 16 MB a component


def test_each_section_needs_its_data(tmp_path: Path) -> None:
    profile = small_project(tmp_path) / "profile.csv"
    assert _sections(write_report(tmp_path).path) == ["assumptions"]
    answer, course = (
        ["components", "more-life", "pareto", "derating", "removal"],
        ["temperatures", "stress", "cycles"],
    )
    result = run_json("report", tmp_path, profile)
    assert result["rlt_h"] == pytest.approx(predict(tmp_path, profile).system.rlt_h)
    assert _sections(tmp_path / "report.html") == [*answer, *course, "unreliability", "assumptions"]
    run("report", tmp_path, profile, "--passport", KEPT_PASSPORT)
    assert _sections(tmp_path / "report.html")[:10] == [*answer, "second-life", "record", *course]
    assert str(tmp_path) not in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match=r"\.html"):
        write_report(tmp_path, out=profile)


@pytest.mark.parametrize(("ticks", "on"), [(1, True), (1000, True), (1000, False), (10**7, True)])
def test_odd_profiles(project: Path, tmp_path: Path, ticks: int, on: bool) -> None:
    rows = held_rows(load_model(project), {"t": 100.0}, ticks, on)
    text = write_report(project, rows, out=tmp_path / "r.html").path.read_text("utf-8")
    assert not re.search(r"\b(nan|inf)\b", text)


def test_lost_history_and_another_model_lead_the_page(project: Path, tmp_path: Path) -> None:
    path = save(
        tmp_path / "p.json", document({"L1": piece(0.1)}, lost=True, test_build=True, model_hash="0" * 16)
    )
    report = write_report(project, passport=path, out=tmp_path / "r.html")
    top = report.path.read_text("utf-8").partition("<main>")[2].partition("Remaining life, at most")[0]
    assert report.verdict == "inspect" and all(
        t in top for t in ("HISTORY LOST", "TEST BUILD", "OTHER MODEL")
    )


@pytest.mark.usefixtures("compiler")
def test_only_this_models_comparison_is_shown(tmp_path: Path) -> None:
    saved = to_json(hil(small_project(tmp_path), tmp_path / "profile.csv"))
    save(tmp_path / "hil.json", saved)
    assert "emulated, not a real board" in write_report(tmp_path).path.read_text("utf-8")
    saved["checks"][1] |= {"passed": False, "difference": None}
    save(tmp_path / "hil.json", saved | {"passed": False})
    assert write_report(tmp_path).path.read_text("utf-8").count(">Failed<") == 2
    for changed in ({"model_hash": "0" * 16}, {"checks": 5}):
        save(tmp_path / "hil.json", saved | changed)
        report = write_report(tmp_path)
        assert "hil" not in _sections(report.path) and any("hil.json" in note for note in report.notes)


@pytest.fixture(scope="module")
def browser() -> Iterator[Any]:
    pytest.importorskip("selenium")
    from report.browser import start

    if (started := start()) is None:
        pytest.skip("chromium and chromedriver are not on PATH")
    with started:
        yield started


@pytest.fixture(scope="module")
def pages(hostile: Path, tmp_path_factory: pytest.TempPathFactory) -> list[Path]:
    folder = tmp_path_factory.mktemp("pages")
    learned = BODY.replace("{ rise_k = 5 }", '{ column = "C1" }') + '[bench]\nfiles = ["bench.csv"]\n'
    learned += '[training]\nfamilies = ["linear"]\n[value]\ncurrency = "EUR"\nprice = 12345\n'
    plain, ambient_c = small_project(folder / "plain", learned), np.linspace(10, 70, 40)
    write_table(plain / "bench.csv", t=ambient_c, C1=ambient_c + np.random.default_rng(8).normal(5, 0.5, 40))
    run("train", plain)
    parts = {name: piece(0.5) | {"part": name, "flags": [name]} for name in (*HOSTILE, "W" * 40)}
    events = [{"kind": name, "hours": 1, "subject": name} for name in HOSTILE]
    passport = save(
        folder / "p.json", document(parts, name=HOSTILE[0], serial='"><img src=x>', events=events)
    )
    return [
        write_report(plain, plain / "profile.csv", passport=KEPT_PASSPORT).path,
        write_report(hostile, hostile / "profile.csv", out=folder / "hostile.html").path,
        write_report(hostile, passport=passport, out=folder / "unit.html").path,
    ]


_LAYOUT = """
const all = [...document.body.querySelectorAll('*')];
const texts = all.filter(e => [...e.childNodes].some(n => n.nodeType == 3 && n.data.trim()));
const boxes = [...document.querySelectorAll('.plot')].map(
    plot => [...plot.querySelectorAll('.x')].map(e => e.getBoundingClientRect()));
return {
    width: document.documentElement.scrollWidth,
    smallest: Math.min(...texts.map(e => parseFloat(getComputedStyle(e).fontSize))),
    answer: document.querySelector('.verdict .big').getBoundingClientRect().bottom,
    collisions: boxes.filter(row => row.some((box, i) => i && box.left < row[i - 1].right)).length,
    active: document.querySelectorAll('script, iframe, img:not([src^="data:"])').length,
    text: document.body.innerText,
};
"""


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (900, 700), (360, 740)])
def test_in_a_browser(browser: Any, pages: list[Path], width: int, height: int) -> None:
    from report.browser import resize

    resize(browser, width, height)
    for page in pages:
        browser.get_log("performance")
        browser.get(page.as_uri())
        layout = browser.execute_script(_LAYOUT)
        events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
        asked = {e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"}
        assert {url for url in asked if not url.startswith("data:")} == {page.as_uri()}
        assert browser.get_log("browser") == []
        assert layout["width"] <= width and layout["smallest"] >= 12 and layout["answer"] < height, page
        assert layout["collisions"] == layout["active"] == 0
        if page != pages[0]:
            assert all(name in layout["text"] for name in HOSTILE if name.isprintable())
            assert r"\x1b[31m" in layout["text"] and browser.title.startswith(HOSTILE[0])


def test_a_learned_model_shows_its_band_and_quality(pages: list[Path]) -> None:
    plain = pages[0].parent
    text = write_report(plain, plain / "profile.csv", out=plain / "band.html").path.read_text("utf-8")
    low_h, high_h = predict(plain, plain / "profile.csv").bands.system.rlt_h
    assert low_h < high_h and f"{duration(low_h)} to {duration(high_h)}" in text
    assert 'id="model"' in text and text.count("data:image/png") == 1 and str(plain) not in text


def test_it_prints(browser: Any, pages: list[Path]) -> None:
    browser.get(pages[0].as_uri())
    assert 1 <= len(re.findall(rb"/Type /Page\b", base64.b64decode(browser.print_page()))) <= 4
