"""The catalogue against public reference rates, and against hand calculations where there are none."""

import csv
import math
from pathlib import Path

import pytest

import wearmeter
from projects import run_json, write_project, write_table
from wearmeter.errors import InputError
from wearmeter.reliability import fides, parts

# The 99 rates and the mission of rveen/fides at d955e86e (testdata/validation), under our part names.
DATA = Path(__file__).parents[1] / "data"
PHASES = DATA / "phases.csv"
CASES = {row["case"]: row for row in csv.DictReader((DATA / "cases.csv").read_text().splitlines())}
OPEN = ("pcb_4l", "j_smd_unsealed")  # the source has these in an open enclosure
POLLUTION = 2 * 1.5 * 4  # its saline, environment and zone there


def component(name):
    case = CASES[name]
    lines = [
        f"[components.{name}]",
        f'part = "{case["part"]}"',
        "count = 2",
        *case["further_keys"].split("; "),
    ]
    lines += [f'package = "{case["package"]}"'] if case["package"] else []
    lines += [f"{key} = {case[key]}" for key in ("pins", "dies", "placement", "voltage_ratio") if case[key]]
    lines += [f"temperature = {{ rise_k = {case['rise_k']} }}"]
    return "\n".join(lines) + "\n"


def assert_published(folder, names, top="", phases=PHASES):
    result = run_json("fides", write_project(folder, top + "".join(map(component, names))), phases)
    rates = {name: each["fit"] for name, each in result["components"].items()}
    assert rates == pytest.approx({name: float(CASES[name]["fit"]) for name in names}, rel=1e-9)
    assert result["system"]["mtbf_h"] == pytest.approx(1e9 / (2 * sum(rates.values())), rel=1e-9)


def test_every_published_rate(tmp_path):
    assert len(CASES) == 99
    assert_published(tmp_path, [name for name in CASES if name not in OPEN])
    assert_published(tmp_path, OPEN, f"[fides]\npollution = {POLLUTION}\n")


def test_a_phase_may_have_its_own_pollution(tmp_path):
    head, *rows = PHASES.read_text().splitlines()
    (tmp_path / "open.csv").write_text(
        "\n".join([f"{head},pollution", *(f"{row},{POLLUTION}" for row in rows)])
    )
    assert_published(tmp_path, OPEN, phases=tmp_path / "open.csv")


def test_the_rows_that_no_published_rate_checks_are_known():
    unchecked = {name for name in parts.part_names() if not parts._stand_in(name)}
    unchecked -= {case["part"] for case in CASES.values()}
    films = {f"capacitor/film-{kind}" for kind in ("pp", "pet", "pen", "pps")}
    flexible = {f"capacitor/ceramic2-flex-{kind}-cv" for kind in ("medium", "high", "x7r-low", "x7r-high")}
    assert unchecked == {*films, *flexible, "fuse", "relay", "relay/signal", "switch"}


def one_phase_fit(folder, part, celsius, extra="", on=1):
    """A year with a daily cycle of 30 K up to 60 °C, at 50 % humidity, 25 °C and 1 g."""
    body = f'[components.P]\npart = "{part}"\ntemperature = {{ rise_k = {celsius - 25} }}\n{extra}'
    phase = {"hours": [8760], "on": on, "t_amb": 25, "rh": 50, "delta_t": 30, "cycles": 365}
    phase |= {"cycle_hours": 24, "t_max": 60, "grms": 1, "application": 2}
    phases = write_table(folder / "phases.csv", **phase)
    return wearmeter.fides(write_project(folder, body), phases).components["P"].fit


# The NRPM handbook's equations, written out for that year.
CYCLING = 12 * 365 / 8760 * (30 / 20) ** 1.9 * math.exp(1414 * (1 / 313 - 1 / 333))
VIBRATION = (1 / 0.5) ** 1.5


def factors(sensitivity):
    return (1.6 * 2 * 1.7) ** (0.511 * math.log(sensitivity)) * 1.6 * 4


@pytest.mark.parametrize("on", [1, 0])
def test_a_fuse_by_hand(tmp_path, on):
    thermal = 0.13 * (0.6 / 0.8) ** 1.5 * math.exp(11604 * 0.15 * (1 / 293 - 1 / 328))
    humidity = 0.24 * (50 / 70) ** 4.4 * math.exp(11604 * 0.8 * (1 / 293 - 1 / 298))
    expected = 0.5 * (on * thermal + 0.51 * CYCLING + 0.06 * VIBRATION + humidity) * factors(5.8)
    assert one_phase_fit(tmp_path, "fuse", 55, "voltage_ratio = 0.6", on) == pytest.approx(expected, rel=1e-9)


def test_a_fuse_corrodes_in_an_open_enclosure(tmp_path):
    sealed, polluted = (
        one_phase_fit(tmp_path, "fuse", 55, f"voltage_ratio = 0.6\n[fides]\npollution = {level}")
        for level in (0, 3)
    )
    assert polluted - sealed == pytest.approx(0.5 * 0.06 * 3 * factors(5.8), rel=1e-9)


def test_an_oscillator_steps_near_its_ratings_unless_its_weight_is_typed(tmp_path):
    def thermal(celsius, extra):
        fit = one_phase_fit(tmp_path, "oscillator/smd", celsius, extra) / (1.63 * factors(7.25))
        return fit - 0.53 * CYCLING - 0.07 * VIBRATION

    rated = "rated_temperature = 85\n"
    assert thermal(44.9, rated + "current_ratio = 0.79") == pytest.approx(0.31) == thermal(120, "")
    assert thermal(45, rated) == pytest.approx(5 * 0.31) == thermal(30, "current_ratio = 0.8")
    assert thermal(45, rated + "current_ratio = 0.8") == pytest.approx(25 * 0.31)
    assert thermal(45, rated + "current_ratio = 0.8\nconstants = { g_thermal = 2 }") == pytest.approx(2)
    with pytest.raises(InputError, match="current_ratio must be a number"):
        thermal(45, 'current_ratio = "i"\n[inputs]\ni = { unit = "A", range = [0, 1] }')


def handbook_relay(celsius, pole=1.0, contact=1.0, breaking=(1.2, 1.2, 1.0)):
    """Not hermetic, with a resistive load at the rated current. `breaking` is thermal, electrical, mech."""
    thermal = 0.29 * breaking[0] * math.exp(11604 * 0.25 * (1 / 313 - 1 / (273 + max(celsius, 40))))
    electrical = 0.55 * pole * breaking[1] * 0.3
    mech = 0.05 * pole * contact * breaking[2] * VIBRATION
    return 1.1 * (thermal + electrical + 0.02 * 3 * CYCLING + mech) * factors(7.55)


def test_relays_and_a_switch_by_hand_at_40_degrees(tmp_path):
    signal = handbook_relay(40, pole=3, contact=1.5, breaking=(1.8, 1.5, 3))
    switch = 0.21 * 1.11 + 0.59 * 0.56 * 1.5 * 0.3 + 0.02 * 0.56 * 3 * CYCLING + 0.06 * 1.11 * 3 * VIBRATION
    expected = {"relay": handbook_relay(40), "relay/signal": signal, "switch": 0.85 * switch * factors(7.45)}
    assert {part: one_phase_fit(tmp_path, part, 40) for part in expected} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("celsius", "ratio"), [(20, 0.53), (70, 1.25), (85, 1.33)])
def test_away_from_40_degrees_a_relay_differs_as_documented(celsius, ratio):
    relay = parts.catalogue_part("relay")
    ours = relay.g_thermal * fides.thermal_stress(relay, celsius)
    theirs = 0.29 * 1.2 * math.exp(2901 * (1 / 313 - 1 / (273 + max(celsius, 40)))) + 0.55 * 1.2 * 0.3
    assert round(float(ours / theirs), 2) == ratio


def test_a_signal_diode_has_a_floor(tmp_path):
    def fit(ratio):
        return one_phase_fit(tmp_path, "diode/signal", 60, f'package = "smd-signal"\nvoltage_ratio = {ratio}')

    assert fit(0) == fit(0.3) == fit('"0.2"') < fit(0.31)


def test_every_stand_in_is_its_row():
    for row in parts._rows("stand-ins"):
        name, own = row["part"], parts._find("parts", "part", row["row"])
        assert parts._stand_in(name) == own["part"] and parts._stand_in(own["part"]) is None
        package = "smd-medium" if own["package_table"] else None
        assert parts.catalogue_part(name, package) == parts.catalogue_part(own["part"], package)
    module = parts.catalogue_part("transistor/igbt-module", dies=6)
    assert module == parts.catalogue_part("transistor/igbt", "screw-power", dies=6)
    assert parts._stand_in("smd-power-flat") == "smd-medium"
    assert parts._stand_in("so") is parts._stand_in("board") is None


def test_every_package_resolves_and_no_name_or_footprint_is_listed_twice():
    names, footprints = [*parts.part_names()], []
    for table in ("discrete", "ic", "led"):
        rows = parts._rows(f"{table}-packages")
        names += {row["package"] for row in rows}
        footprints += [each for row in rows for each in row["examples"].split()]
        for row in rows:
            rates = parts.package_rates(table, row["package"], 8)
            assert rates["l_solder"] > 0
            assert rates == parts.package_rates(table, row.get("row") or row["package"], 8)
    assert len(set(names)) == len(names) and len(set(footprints)) == len(footprints)


def test_ics_and_discretes_take_each_others_packages(tmp_path):
    assert parts.catalogue_part("ic/analog", "smd-signal", 5).l_solder == 0.000242
    assert parts.catalogue_part("transistor/mos", "so", 8).l_solder == pytest.approx(
        math.exp(-8.29) * 8**0.92
    )
    own = 'package = "led-standard"\n[parts.lamp]\nl0 = 0.01\nc_sensitivity = 5.675\n'
    own += "ea_ev = 0.4\ng_thermal = 1\npi_pm = 1.7"
    listed = one_phase_fit(tmp_path, "led/colour", 50, 'package = "led-standard"')
    assert one_phase_fit(tmp_path, "lamp", 50, own) == listed


@pytest.mark.parametrize(
    ("part", "package", "pins", "message"),
    [
        ("ic/analog", "SOT23-5", None, "Did you mean 'smd-signal'"),
        ("ic/analog", "WSON-8", 8, "Did you mean 'qfn'"),
        ("transistor/mos-power", "so8fl", None, "Did you mean 'smd-power-flat'"),
        ("led/colour", "0603", None, "Did you mean 'led-standard'"),
        ("led/colour", "so", 8, "unknown package 'so'"),
        ("diode/tvs", "led-round", None, "unknown package 'led-round'"),
        ("led/white", None, None, "needs a `package`.*led-standard"),
        ("transistor/mos", "so", None, "needs `pins`"),
        ("ic/fpga", "bga-fine", 2000, "up to 1156 pins"),
        ("fan", "so", 8, "no package term"),
    ],
)
def test_a_wrong_package_is_named(part, package, pins, message):
    with pytest.raises(InputError, match=message):
        parts.catalogue_part(part, package, pins)


def test_the_docs_name_every_stand_in_and_package():
    text = (Path(__file__).parents[3] / "docs" / "configuration.md").read_text(encoding="utf-8")
    names = [row["part"] for row in parts._rows("stand-ins")]
    names += [
        row["package"] for table in ("discrete", "ic", "led") for row in parts._rows(f"{table}-packages")
    ]
    assert [name for name in names if f"`{name}`" not in text] == []
