"""Tables written in random mixes of awkward forms: each is read right, or refused by its cause."""

import gzip
import io
import random
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wearmeter.errors import InputError
from wearmeter.io import ReadOptions, stream_series

CURRENTS = {"A": 1, "mA": 1000, "mA DC": 1000, "A rms": 1, "kA": 0.001}
TEMPERATURES = {"°C": (1, 0), "deg. F": (1.8, 32), "℉": (1.8, 32), "K": (1, 273.15), "Celsius": (1, 0)}
MISSING = ["", "unavailable", "+++++++", "-9999", "NaN", "OVER"]


def clock_cells(rng, times_s):
    """The names of the time columns, and each row's cells."""
    start = datetime(2026, rng.randint(1, 12), rng.randint(1, 28), rng.randint(0, 23))
    moments = [start + timedelta(seconds=each) for each in times_s]
    durations = [datetime.min + timedelta(seconds=each) for each in times_s]
    spellings = [
        (["time_s"], [[f"{each:.2f}"] for each in times_s]),
        (["Time (ms)"], [[f"{1000 * each:.0f}"] for each in times_s]),
        (["timestamp"], [[f"{each:%Y-%m-%dT%H:%M:%S.%f}Z"] for each in moments]),
        (["time"], [[f"{each:%y/%m/%d %H:%M:%S.%f}"] for each in moments]),
        (["Date", "Time", "ms"], [f"{each:%d.%m.%Y %H:%M:%S %f}"[:-3].split() for each in moments]),
        (["time"], [[f"{each.toordinal() - 1} days {each:%H:%M:%S.%f}"] for each in durations]),
    ]
    return rng.choice(spellings)


def written(rng):
    """A file's bytes, the times and values in it, and whether it holds a second unit."""
    count, step_s = rng.randint(6, 60), rng.choice([0.25, 1, 60, 3600])
    truth = np.array(
        [[at * step_s, rng.randint(1, 300) / 10, rng.randint(-100, 900) / 10] for at in range(count)]
    )
    separator, units = rng.choice(",;\t"), [rng.choice(list(CURRENTS)), rng.choice(list(TEMPERATURES))]
    decimal = rng.choice(".,") if separator != "," else "."
    shown = np.column_stack(
        [truth[:, 1] * CURRENTS[units[0]], np.polyval(TEMPERATURES[units[1]], truth[:, 2])]
    )
    values = [[f"{each:.4f}".replace(".", decimal) for each in row] for row in shown]
    lost = rng.randrange(1, count) if rng.random() < 0.5 else None
    if lost:
        values[lost][rng.randrange(2)] = rng.choice(MISSING)
    names, times = clock_cells(rng, truth[:, 0].tolist())
    blank, form = [""] * len(names), rng.choice(["name", "row", "column", "long", "long"])
    header = [[*names, f"iin ({units[0]})", f"t_amb [{units[1]}]"]]
    rows = [[*time, *row] for time, row in zip(times, values, strict=True)]
    if form == "row":
        header = [[*names, "iin", "t_amb"], [*blank, *units]]
    elif form == "column":
        header, rows = [[*names, "iin", "t_amb", "iin unit", "t_amb unit"]], [[*row, *units] for row in rows]
    elif form == "long":
        header = [[*names, rng.choice(["channel", "entity_id", "_field", "Messstelle"]), "value", "unit"]]
        channels = [rng.choice(["", "sensor.", "plant/1/"]) + name for name in ("iin", "t_amb")]
        pairs = [(at, each) for at in range(count) for each in range(2)]
        pairs.sort(key=(lambda pair: pair[1]) if rng.random() < 0.5 else None)
        rows = [[*times[at], channels[each], values[at][each], units[each]] for at, each in pairs]
    if has_twin := form != "row" and rng.random() < 0.3:
        header[0].append("inverter")
        rows = [[*row, label] for row in rows for label in ("INV-1", "INV-2")]
    above = rng.choice([[], [["Model", "GL840"], ["Firmware", "1.2"], []], [["# exported by the logger"]]])
    text = "".join(separator.join(row) + "\n" for row in [*above, *header, *rows])
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return packed(rng, content), np.delete(truth, [lost] if lost else [], axis=0), has_twin


def packed(rng, content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as members:
        members.writestr("log.csv", content)
    return rng.choice([content, content, gzip.compress(content), archive.getvalue()])


def read(path, **options):
    chunks = stream_series(path, [("iin", "A"), ("t_amb", "degC")], ReadOptions(**options))
    return np.vstack([np.column_stack([chunk.time_s, *chunk.values]) for chunk in chunks])


def check(seed, path):
    content, truth, has_twin = written(random.Random(seed))
    path.write_bytes(content)
    options = {"where": "inverter == 'INV-2'"} if has_twin else {}
    if has_twin:
        with pytest.raises(InputError, match=r"column 'inverter'|--date-order"):
            read(path)
    try:
        found = read(path, **options)
    except InputError as error:
        if "--date-order" not in str(error):
            raise
        found = read(path, date_order="ymd", **options)
    assert_allclose(found, truth, atol=1e-4, err_msg=f"seed {seed}")


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_random_mixes(tmp_path, first_seed):
    for seed in range(first_seed, first_seed + 50):
        check(seed, tmp_path / "table")
