"""Errors on later data, against the best of six scikit-learn models on the same splits."""

import numpy as np
import polars as pl
import pytest

import wearmeter
from outside import outside_file
from projects import inductor, write_project

SETS = {
    "pv": ("pv-inverter/nrel_RSF_II.csv", 900, 288, 6.21),
    "traction": ("traction-inverter/inverter_merged_1hz.csv", 1, 2600, 3.33),
}
COLUMNS = {
    "pv": ("inv2_dc_current__1049", "inv2_dc_voltage__1048", "ambient_temp__1053", "inv2_temp__1050"),
    "traction": (
        "inv_dc_bus_current_mean",
        "inv_dc_bus_voltage_mean",
        "inv_control_board_temp_mean",
        "inv_module_a_temp_mean",
    ),
}


def later_error_k(folder, name, transient):
    (file, tick_s, split, _), (amps, volts, ambient, reading) = SETS[name], COLUMNS[name]
    table = pl.read_csv(outside_file(file), infer_schema_length=None).with_row_index("row")
    if name == "traction":
        table = table.filter((pl.col(reading) >= 28) & (pl.col("inv_coolant_temp_mean") >= 28))
    body = f"""
    [inputs]
    i = {{ unit = "A", column = "{amps}" }}
    v = {{ unit = "V", column = "{volts}" }}
    t_amb = {{ role = "ambient", column = "{ambient}" }}
    [bench]
    files = "bench.csv"
    transient = {str(transient).lower()}
    """
    write_project(folder, body + inductor(temperature=f'{{ column = "{reading}" }}'), tick_s)
    table.filter(pl.col("row") < split).drop("row").write_csv(folder / "bench.csv")
    notes = wearmeter.train(folder).notes
    model, pieces = wearmeter.load_model(folder), []
    inputs = {each.name: table[each.column].to_numpy() for each in model.inputs}
    wearmeter.Reference(model, on_ticks=lambda _, celsius: pieces.append(celsius["L1"])).run(
        wearmeter.held_rows(model, inputs)
    )
    misses = (np.concatenate(pieces) - table[reading].to_numpy())[table["row"].to_numpy() >= split]
    return float(np.sqrt(np.mean(misses**2))), notes


@pytest.mark.parametrize("name", SETS)
def test_default_settings_are_within_a_tenth_of_the_best(tmp_path, name):
    error_k, notes = later_error_k(tmp_path, name, transient=False)
    print(f"{error_k:.2f} K")
    assert error_k <= 1.1 * SETS[name][3]
    assert any("the fit is poor" in note and "transient = true" in note for note in notes)


@pytest.mark.parametrize("name", SETS)
def test_lags_beat_the_best(tmp_path, name):
    error_k, _ = later_error_k(tmp_path, name, transient=True)
    print(f"{error_k:.2f} K")
    assert error_k < SETS[name][3]
