import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter
from sklearn import ensemble, gaussian_process, linear_model, neural_network, pipeline, preprocessing, svm
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

import wearmeter
from projects import inductor, run, run_json, write_project, write_table
from wearmeter import InputError
from wearmeter.io import read_table, write_frame

INPUTS = """
[inputs]
v = { unit = "V" }
i = { unit = "A" }
air = { unit = "m/s" }
t_amb = { unit = "degC", role = "ambient" }
"""
TRUTHS = {
    "losses": lambda p: (
        (0.05 * p["i"] ** 2 + 0.01 * p["v"] * p["i"] + 2) * (0.6 + 1.5 / (1 + p["air"]) ** 0.8)
    ),
    "soft switching": lambda p: (
        (0.06 * p["i"] ** 2 + 8 / (1 + np.exp(p["i"] - p["v"] / 8))) * (1 + np.exp(-p["air"]))
    ),
    "hot resistance": lambda p: (
        (k := 0.08 * p["i"] ** 2 / np.sqrt(1 + p["air"])) * (0.85 + 0.006 * p["t_amb"]) / (1 - 0.006 * k)
    ),
}


def points(count, seed=0):
    generator = np.random.default_rng(seed)
    spans = {"v": (36, 60), "i": (0, 20), "air": (0, 4), "t_amb": (10, 60)}
    return {name: generator.uniform(*span, count) for name, span in spans.items()}


def noise(count, sigma_k=0.3):
    return np.random.default_rng(7).normal(0, sigma_k, count)


def project(folder, columns, bench="", source="", tick_s=1.0):
    body = f'{INPUTS}[bench]\nfiles = ["*.csv"]\n{bench}\n' + inductor(
        temperature=f'{{ column = "Q"{source} }}', name="Q"
    )
    write_table(write_project(folder, body, tick_s) / "bench.csv", **columns)
    return folder


def estimates(folder, inputs):
    model, pieces = wearmeter.load_model(folder), []
    reference = wearmeter.Reference(model, on_ticks=lambda _, temperatures: pieces.append(temperatures["Q"]))
    reference.run(wearmeter.held_rows(model, inputs))
    return np.concatenate(pieces)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def simple(count=120):
    bench = points(count)
    return bench | {"Q": bench["t_amb"] + 0.1 * bench["i"] ** 2 + noise(count)}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("truth", TRUTHS.values(), ids=TRUTHS)
def test_the_deployed_model_is_near_a_gaussian_process(tmp_path, truth):
    bench, fresh = points(300), points(400, seed=1)
    rise_k = truth(bench) + noise(300)
    result = wearmeter.train(project(tmp_path, bench | {"Q": bench["t_amb"] + rise_k})).components["Q"]
    kernel = ConstantKernel() * RBF([3.0] * 4) + WhiteKernel(0.01, (1e-8, 1))
    process = pipeline.make_pipeline(
        preprocessing.StandardScaler(), gaussian_process.GaussianProcessRegressor(kernel, normalize_y=True)
    ).fit(np.column_stack(list(bench.values())), rise_k)
    yardstick = rms(process.predict(np.column_stack(list(fresh.values()))) - truth(fresh))
    error = rms(estimates(tmp_path, fresh) - fresh["t_amb"] - truth(fresh))
    assert error + wearmeter.generate(tmp_path).rounding_k <= 1.25 * yardstick
    assert result.flash_bytes <= 1024
    assert len(result.leaderboard) == 9


def test_the_command_finds_the_physical_law_and_draws_it(tmp_path):
    done = run("train", project(tmp_path, simple()))
    assert "Leaderboard" in done.stdout and done.stderr.count("note") == 0
    assert (tmp_path / "training/fit.png").read_bytes()[:4] == b"\x89PNG"
    first = (tmp_path / "model.json").read_bytes()
    assert run_json("train", tmp_path)["components"]["Q"]["error"] == pytest.approx(0.3, rel=0.15)
    assert (tmp_path / "model.json").read_bytes() == first
    assert estimates(tmp_path, {"v": 48, "i": 10, "air": 1, "t_amb": -40}) == pytest.approx([-30], abs=0.3)


def test_the_band_is_what_a_hotter_model_would_give(tmp_path):
    error_k = (
        wearmeter.train(project(tmp_path, simple(), source=', family = "quadratic"')).components["Q"].error
    )
    model = wearmeter.load_model(tmp_path)
    result = wearmeter.predict(
        model, wearmeter.held_rows(model, {"v": 48, "i": [10, 21], "air": 1, "t_amb": 30}, [3, 1])
    )
    assert (result.outside_bench_share, result.outside_bench["i"], result.outside_bench["v"]) == (
        0.25,
        0.25,
        0,
    )
    steady = wearmeter.predict(model, wearmeter.held_rows(model, {"v": 48, "i": 10, "air": 1, "t_amb": 30}))
    kelvin = steady.components["Q"].temperature_c + 273
    weights = model.fit_weights(model.components[0])
    hotter = (
        np.exp(11604 * 0.15 * (1 / 293 - 1 / (kelvin + error_k))) * weights["thermal"] + weights["constant"]
    )
    assert steady.bands.components["Q"].fit[1] == pytest.approx(hotter)


def test_budgets(tmp_path):
    bench = points(150)
    bench["Q"] = bench["t_amb"] + TRUTHS["soft switching"](bench) + noise(150)
    assert (
        wearmeter.train(project(tmp_path, bench, "[training]\nflash = 200")).components["Q"].flash_bytes
        <= 200
    )
    loose = wearmeter.train(
        project(tmp_path, bench, '[training]\nerror_k = 30\nfamilies = ["linear", "quadratic"]')
    )
    assert loose.components["Q"].family == "linear"
    assert (
        "no model meets"
        in run(
            "train", project(tmp_path, bench, "[training]\nerror_k = 0.01", ', family = "linear"'), status=1
        ).stderr
    )
    with pytest.raises(InputError, match=r"Raise training\.flash"):
        wearmeter.train(project(tmp_path, bench, "[training]\nflash = 8", ', family = "linear"'))


def test_groups_and_swept_settings_are_held_out_whole(tmp_path):
    """Each day has its own offset and its own voltage, so only a leak could learn one from the other."""
    bench, day = simple(), np.arange(120) % 6
    bench |= {"day": day, "v": 40 + 2 * day, "Q": bench["Q"] + np.array([3, -4, 5, -2, 4, -5])[day]}
    for setting, method in (("", "whole levels of v"), ('group = "day"', "groups")):
        result = wearmeter.train(project(tmp_path, bench, setting, ', family = "trees"')).components["Q"]
        assert result.error > 4 and method in result.method


def test_a_sorted_grid_is_not_taken_for_a_recording(tmp_path):
    levels = np.meshgrid([40, 50, 60], [20, 40, 60], [0, 2, 4], np.arange(12), indexing="ij")
    grid = {name: each.ravel() for name, each in zip(("v", "t_amb", "air", "i"), levels, strict=True)}
    drift = {name: np.cumsum(np.random.default_rng(seed).normal(size=324)) for seed, name in enumerate(grid)}
    for bench, method in ((grid, "whole levels of t_amb"), (drift, "blocks of time")):
        folder = project(
            tmp_path, bench | {"Q": bench["t_amb"] + 0.2 * bench["i"]}, source=', family = "linear"'
        )
        assert method in wearmeter.train(folder).components["Q"].method


def _changed(**changes):
    bench = simple()
    return bench | {name: change(bench) for name, change in changes.items()}


@pytest.mark.parametrize(
    ("bench", "words"),
    [
        (simple(12), "too few points"),
        (_changed(t_amb=lambda b: b["t_amb"] + 273, Q=lambda b: b["Q"] + 273), "in kelvin"),
        (_changed(v=lambda b: 48), "v is constant"),
        (_changed(v=lambda b: 60 - b["i"]), "v, i are collinear"),
        (_changed(Q=lambda b: b["Q"] + 25 * (np.arange(120) == 40)), "1 outlier, left out: .*line 42"),
        (
            _changed(Q=lambda b: np.where(np.arange(120) >= 90, 55.0, b["Q"])),
            "stuck: it reads 55 for 30 rows",
        ),
        (_changed(Q=lambda b: 25.0), "stuck"),
        (_changed(Q=lambda b: b["t_amb"] + 40 - b["i"]), "cools as the load rises"),
        (_changed(Q=lambda b: b["Q"] + noise(120, 6)), "the fit is poor"),
        (
            _changed(
                Q=lambda b: np.where(np.arange(120) < 3, 9.9e37, b["Q"]),
                i=lambda b: np.append(np.nan, b["i"][1:]),
            ),
            "1 rows lack",
        ),
        (_changed(Q=lambda b: 60 + noise(120)), "no better than a constant"),
    ],
)
def test_diagnosis(tmp_path, bench, words):
    notes = wearmeter.train(project(tmp_path, bench, '[training]\nfamilies = ["linear", "sparse"]')).notes
    assert pl.Series(notes, dtype=pl.String).str.contains(words).any(), notes


def recording(count, seed):
    levels = points(count // 150 + 1, seed)
    inputs = {name: np.repeat(values, 150)[:count] for name, values in levels.items()} | {
        "t_amb": np.full(count, 25.0)
    }
    rise_k, reading = 0.1 * inputs["i"] ** 2, np.full(count, 25.0)
    for weight, tau_s in ((0.4, 8), (0.6, 120)):
        keep = np.exp(-1 / tau_s)
        reading += weight * lfilter([1 - keep], [1, -keep], rise_k)
    return inputs, reading


@pytest.mark.parametrize(("count", "delay"), [(4000, 0), (4000, 1), (40_000, 0)])
def test_lags_are_recovered_from_a_recording(tmp_path, count, delay):
    inputs, reading = recording(count, 0)
    late = np.append([25.0] * delay, reading[: count - delay]) + noise(count)
    settings = 'transient = true\n[training]\nfamilies = ["linear", "sparse"]'
    result = wearmeter.train(project(tmp_path, {"time_s": np.arange(count), **inputs, "Q": late}, settings))
    assert sorted(result.components["Q"].lags_s) == pytest.approx([8, 120], rel=0.08)
    assert "5 folds of blocks of time" in result.components["Q"].method
    inputs, reading = recording(2000, 1)
    assert rms(estimates(tmp_path, inputs)[delay:] - reading[: 2000 - delay]) < 0.1


def test_settling_readings_are_left_out_and_set_the_chips_wait(tmp_path):
    inputs, reading = recording(3000, 0)
    time_s, climb = np.arange(3000.0), np.ones(3000)
    for start in (1000, 2000):
        time_s[start:] += 3
        climb[start : start + 12] = 1 - 0.9 * 0.5 ** np.arange(12)
    bench = {"time_s": time_s, **inputs, "t_amb": 25 * climb, "Q": reading * climb}
    result = wearmeter.train(project(tmp_path, bench, "transient = true", ', family = "sparse"'))
    assert result.components["Q"].error < 0.2
    assert 5 <= wearmeter.load_model(tmp_path).settle_ticks <= 12


def test_a_logger_is_joined_to_a_power_analyser(tmp_path):
    bench, time_s = simple(), np.arange(120) * 600
    write_table(
        tmp_path / "analyser.txt", time_s=time_s + 0.4, v=bench.pop("v"), **{"i (mA)": 1000 * bench.pop("i")}
    )
    project(
        tmp_path,
        {"time_s": time_s, **bench},
        'join = { file = "analyser.txt" }\nwhere = "air < 3.5"',
        ', family = "sparse"',
    )
    assert wearmeter.train(tmp_path).components["Q"].rows == np.count_nonzero(bench["air"] < 3.5)
    assert estimates(tmp_path, {"v": 48, "i": 10, "air": 1, "t_amb": 30}) == pytest.approx([40], abs=0.3)


def scaled(*steps):
    return pipeline.make_pipeline(preprocessing.StandardScaler(), *steps)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("estimator", "how", "tolerance_k"),
    [
        (linear_model.Ridge(), "converted", 1e-6),
        (scaled(preprocessing.PolynomialFeatures(3), linear_model.Ridge()), "converted", 1e-6),
        (
            scaled(neural_network.MLPRegressor(hidden_layer_sizes=(6, 4), solver="lbfgs", random_state=0)),
            "converted",
            1e-6,
        ),
        (scaled(ensemble.GradientBoostingRegressor(n_estimators=9, random_state=0)), "converted", 1e-6),
        (ensemble.RandomForestRegressor(5, max_depth=3, random_state=0), "converted", 1e-6),
        (scaled(svm.SVR(C=1000, gamma=0.02)), "distilled", 0.1),
    ],
)
def test_your_own_estimator(tmp_path, estimator, how, tolerance_k):
    bench, fresh = simple(), {name: 0.9 * each + 0.1 * each.mean() for name, each in points(200, 1).items()}
    estimator.fit(np.column_stack(list(bench.values())[:4]), bench["Q"])
    result = wearmeter.train(
        project(tmp_path, bench, '[training]\nfamilies = ["sparse"]'), estimators={"Q": estimator}
    )
    assert any(how in note for note in result.notes)
    assert (
        rms(estimates(tmp_path, fresh) - estimator.predict(np.column_stack(list(fresh.values()))))
        < tolerance_k
    )
    assert wearmeter.hil(tmp_path, wearmeter.held_rows(wearmeter.load_model(tmp_path), fresh)).passed


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (linear_model.Ridge(), "Ridge has not been fitted"),
        (svm.SVC().fit(np.eye(4), [0, 1, 0, 1]), "SVC is not a scikit-learn regressor"),
        (linear_model.Ridge().fit(np.eye(3), [0, 1, 2]), "fitted on other inputs"),
        (linear_model.Ridge().fit(np.eye(4), np.eye(4)), "one finite value a row"),
    ],
)
def test_unusable_estimators_are_refused_by_name(tmp_path, estimator, message):
    with pytest.raises(InputError, match=message):
        wearmeter.train(project(tmp_path, simple()), estimators={"Q": estimator})
    assert not (tmp_path / "model.json").exists()


def test_frames_become_a_bench_table(tmp_path):
    generator, paths = np.random.default_rng(0), [tmp_path / f"{n}.tif" for n in range(2)]
    for path, (celsius, shift) in zip(paths, ((60.0, 0), (80.0, 3)), strict=True):
        frame = np.full((48, 64), 25.0)
        frame[10:20, 10:22], frame[30:36, 40:50] = celsius, 45
        write_frame(path, np.roll(frame, shift, axis=1) + generator.normal(0, 0.05, frame.shape))
    body = (
        INPUTS
        + '[components.Q]\npart = "inductor/power"\nregion = { box = [11, 11, 21, 19], statistic = "mean" }'
    )
    run(
        "ir",
        *paths,
        "--project",
        write_project(tmp_path, body),
        "--out",
        tmp_path / "t.csv",
        "--overlay",
        tmp_path / "o.png",
    )
    assert read_table(tmp_path / "t.csv").numbers("Q") == pytest.approx([60, 80], abs=0.03)
    single = run_json("ir", paths[1], "--propose", 2)
    assert (single["width"], single["height"], round(single["max"]), len(single["proposed"])) == (
        64,
        48,
        80,
        2,
    )
