"""Ranking many units, and their forecast."""

import csv
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

from projects import run, run_json, write_table
from units import HOSTILE, YEAR, document, median_years, piece, save
from wearmeter import InputError
from wearmeter.field.fleets import fleet
from wearmeter.field.fleets._forecast import _spares


@pytest.fixture(scope="module")
def many(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder, random = tmp_path_factory.mktemp("many"), np.random.default_rng(4)
    for index in range(600):
        parts = {name: piece(random.uniform(0.01, 1), fit=random.uniform(10, 900)) for name in ("C1", "Q1")}
        save(folder / f"{index}.json", document(parts, serial=str(index % 590)))
    (folder / "torn.json").write_text("{")
    return folder


def test_ranking_duplicates_and_bad_files(tmp_path: Path) -> None:
    save(tmp_path / "a.json", document({"L1": piece(0.1)}, serial="A"))
    save(tmp_path / "b-new.json", document({"L1": piece(0.5)}, serial="B", read_at="2030-01-01T00:00:00Z"))
    save(
        tmp_path / "old" / "b.json",
        document({"L1": piece(0.01)}, serial="B", read_at="2030-01-01T01:00:00+02:00"),
    )
    save(tmp_path / "lost.json", document({"L1": piece(0.001)}, lost=True, serial="C"))
    for name, damage in (("x", 0.2), ("y", 0.3), ("y-copy", 0.3)):
        save(tmp_path / f"{name}.json", document({"L1": piece(damage)}, serial=""))
    save(tmp_path / "other.json", {"format": "something"})
    (tmp_path / "empty.json").touch()
    result = fleet(tmp_path)
    assert [each.file for each in result.units] == [
        "lost.json",
        "b-new.json",
        "y-copy.json",
        "x.json",
        "a.json",
    ]
    assert result.units[0].verdict == "inspect" and result.forecast[0].installed == 5
    assert [each.file for each in result.duplicates] == ["old/b.json", "y.json"]
    assert [each.file for each in result.bad_files] == ["empty.json", "other.json"]


@pytest.mark.parametrize(("damage", "hours"), [(0.8, 2 * YEAR), (0.1, 2 * YEAR), (0.5, 300), (0.9, 20)])
def test_the_forecast_is_that_of_pieces_renewed_one_by_one(
    tmp_path: Path, damage: float, hours: float
) -> None:
    for index in range(10):
        parts = {"L1": piece(damage, fit=1e8 / YEAR, count=2, hours=hours)}
        save(tmp_path / f"{index}.json", document(parts, serial=str(index)))
    forecast, random = fleet(tmp_path, years=5).forecast, np.random.default_rng(9)
    # A winding's default Weibull: shape 3.1, and half have failed at a damage of 1.
    life_years, fleets = hours / damage / YEAR, 2000 if hours > YEAR else 100
    due = (damage**3.1 + random.exponential(size=(fleets, 20)) / np.log(2)) ** (1 / 3.1) - damage
    worn = np.zeros((5, fleets))
    while (due * life_years < 5).any():
        worn += [(np.floor(due * life_years) == year).sum(axis=1) for year in range(5)]
        due += (random.exponential(size=due.shape) / np.log(2)) ** (1 / 3.1)
    error = 4 * worn.std(axis=1) / np.sqrt(fleets) + 0.003 * worn.mean(axis=1)
    assert np.all(np.abs([each.worn_out for each in forecast] - worn.mean(axis=1)) <= error)
    for each, wear in zip(forecast, worn, strict=True):
        assert (each.random_failures, each.expected_failures) == pytest.approx((2, 2 + each.worn_out))
        needed = np.quantile(wear + random.poisson(2, fleets), 0.95)
        assert each.spares == pytest.approx(needed, abs=1, rel=0.02)


def test_spares_for_random_failures_alone(tmp_path: Path) -> None:
    save(tmp_path / "a.json", document({"R1": piece(None, fit=1e9 / YEAR, count=2)}))
    # With a mean of 2, at most 4 fail in 94.7 % of years, and at most 5 in 98.3 %.
    assert [fleet(tmp_path, confidence=each).forecast[0].spares for each in (0.95, 0.94)] == [5, 4]


def test_prices_go_only_to_the_product_that_they_fit(tmp_path: Path) -> None:
    save(tmp_path / "a.json", document({"C1": piece(0.5)}, name="a"))
    save(tmp_path / "b.json", document({"L1": piece(0.1)}, name="b"))
    result = fleet(tmp_path, settings={"components": {"C1": {"price": 100}}})
    assert [each.monetary for each in result.units] == [
        pytest.approx(100 * np.exp(-2 / median_years(2, 0.5))),
        None,
    ]
    with pytest.raises(InputError, match="Did you mean 'C1'"):
        fleet(tmp_path, settings={"components": {"c1": {"price": 100}}})


def test_tables_keep_names_as_text(tmp_path: Path) -> None:
    for index, name in enumerate(HOSTILE):
        save(tmp_path / "in" / f"{index}.json", document({name: piece(0.5 - index / 100)}, serial=name))
    done = run("fleet", tmp_path / "in", "--out", tmp_path / "f.csv")
    text = (tmp_path / "f.csv").read_text("utf-8") + (tmp_path / "f-spares.csv").read_text("utf-8")
    assert "\x1b" not in text + done.stdout + done.stderr and "[bold red]x[/]" in done.stdout
    assert not any(cell.startswith("=") for row in csv.reader(text.splitlines()) for cell in row)
    for _ in range(2):
        fleet(tmp_path / "in", out=tmp_path / "f.parquet")
    table = pl.read_parquet(tmp_path / "f.parquet")
    assert table["serial"].to_list() == list(HOSTILE) and table["rlt_h"][0] == 2 * YEAR
    assert table.schema["monetary"] == pl.Float64 and table.schema["rank"] == pl.Int64


def test_telemetry(project: Path, tmp_path: Path) -> None:
    for name, ambient_c in (("cool", 40), ("hot", 80)):
        write_table(tmp_path / f"{name}.csv", time_s=[0, 500 * 3600], t=ambient_c)
    write_table(tmp_path / "bad.csv", time_s=[0, 1], other=1)
    fleet(tmp_path, project=project, out=tmp_path / "f.csv", workers=1)
    result = run_json("fleet", tmp_path, "--project", project, "--out", tmp_path / "f.csv", "--workers", 2)
    # At 85 °C the capacitor lasts 8,000 h, and at 45 °C 128,000 h.
    assert [(each["serial"], each["damage"]) for each in result["units"]] == [
        ("hot", pytest.approx(1 / 8)),
        ("cool", pytest.approx(1 / 128)),
    ]
    assert [each["file"] for each in result["bad_files"]] == ["bad.csv"]
    with pytest.raises(InputError, match="not a fleet's table"):
        fleet(tmp_path, project=project, out=tmp_path / "hot.csv")


def test_nothing_usable(many: Path, tmp_path: Path) -> None:
    with pytest.raises(InputError, match="holds no passports"):
        fleet(tmp_path)
    shutil.copy(many / "torn.json", tmp_path)
    with pytest.raises(InputError, match=r"torn\.json: is not valid JSON"):
        fleet(tmp_path)


def test_processes_give_the_same_result(many: Path) -> None:
    result = fleet(many, workers=2)
    assert result == fleet(many, workers=1) and (len(result.units), len(result.duplicates)) == (590, 10)


def test_a_dask_cluster_gives_the_same_tables(many: Path, tmp_path: Path) -> None:
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # Even with no dashboard the scheduler serves HTTP, by default on every interface.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        run("fleet", many, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "dask.csv")
        assert cluster.scheduler.n_tasks == 3
    fleet(many, out=tmp_path / "local.csv")
    for ending in (".csv", "-spares.csv"):
        assert (tmp_path / f"dask{ending}").read_bytes() == (tmp_path / f"local{ending}").read_bytes()


def test_spares_are_the_poisson_quantile() -> None:
    random = np.random.default_rng(7)
    for mean, confidence in zip(10 ** random.uniform(-6, 5, 300), random.uniform(0.5, 1, 300), strict=True):
        assert _spares(mean, np.zeros((2, 1)), np.ones(1), confidence) == poisson.ppf(confidence, mean)
