"""Other people's recordings as projects, where their files lie beside the checkout."""

import shutil
from pathlib import Path

import polars as pl

from converters import write_project

DATA = Path(__file__).parents[2] / "shared" / "data"
# Each log's file, tick, training rows, and columns of time, amps, volts, ambient and temperature.
_LOGS = {
    "pv": (
        "pv-inverter/nrel_RSF_II.csv",
        900,
        288,
        ("", "inv2_dc_current__1049", "inv2_dc_voltage__1048", "ambient_temp__1053", "inv2_temp__1050"),
    ),
    "traction": (
        "traction-inverter/inverter_merged_1hz.csv",
        1,
        2600,
        (
            "timestamp",
            "inv_dc_bus_current_mean",
            "inv_dc_bus_voltage_mean",
            "inv_control_board_temp_mean",
            "inv_module_a_temp_mean",
        ),
    ),
}
SOURCES = {"cell": "recordings/cell", "actuator": "recordings/actuator"} | {k: v[0] for k, v in _LOGS.items()}


def write_measured(folder: Path, name: str) -> Path:
    """A project with default settings that trains on train*.csv. The later data is test*.csv."""
    if name not in _LOGS:
        shutil.copytree(DATA / SOURCES[name], folder, copy_function=shutil.copyfile)
        folder.chmod(0o755)
        settings = folder / "converter.toml"
        settings.write_text(settings.read_text().replace("transient = true\n", ""))
        return folder
    file, tick_s, split, (time, *columns) = _LOGS[name]
    table = pl.read_csv(DATA / file, infer_schema_length=None).with_row_index("row")
    if name == "traction":  # its sensors climb from 2 °C after each power-up
        table = table.filter((pl.col(columns[-1]) >= 28) & (pl.col("inv_coolant_temp_mean") >= 28))
    stamps = table[time].str.to_datetime("%m/%d/%Y %H:%M" if name == "pv" else None)
    table = table.select(
        "row",
        time_s=(stamps - stamps[0]).dt.total_seconds(),
        **dict(zip(("i", "v", "ambient", "T"), columns, strict=True)),
    )
    train, test = (
        table.filter((pl.col("row") < split) == is_early).drop("row") for is_early in (True, False)
    )
    return write_project(folder, tick_s, [train], [test])
