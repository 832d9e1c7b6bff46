"""Weather years and drive cycles from the user's files."""

from pathlib import Path

import numpy as np

from wearmeter._base import Floats
from wearmeter.errors import InputError
from wearmeter.io import Table, read_table
from wearmeter.simulation.profiles._signals import DAY_S

_SPEED_COLUMNS = ("speed", "cycMps", "velocity", "speed_m_per_s")
# As PVGIS, NSRDB, pvlib, Open-Meteo and NASA POWER name them.
_WEATHER_NAMES = {
    "t_amb": ("T2m", "temp_air", "temperature_2m", "air temperature", "dry bulb", "tdry", "Temperature"),
    "wind_speed": ("WS10m", "wind_speed_10m", "wspd"),
}
_FASTEST_M_PER_S = 70.0


def _series(table: Table, name: str, unit: str, notes: list[str]) -> tuple[Floats, Floats]:
    values, time_s = table._as_one_series(name).numbers(name, unit), table.elapsed_s()
    known = np.isfinite(values) & np.isfinite(time_s)
    if known.sum() < 2:
        raise InputError(f"{table.path}: {name} has fewer than two values with a time. Choose another file.")
    if len(back := np.flatnonzero(np.diff(time_s[known]) <= 0)):
        line = table.lines[known][back[0] + 1]
        raise InputError(f"{table.path}, line {line}: the time does not advance. Sort the rows by time.")
    if not known.all():
        notes.append(
            f"{table.path}: {np.count_nonzero(~known):,} missing values of {name} were interpolated."
        )
    return time_s[known], values[known]


def _weather_column(table: Table, name: str, notes: list[str]) -> str:
    found = next(filter(table.has, (name, *_WEATHER_NAMES[name])), name)
    notes += [f"{table.path}: {name} is the column {found!r}."] * (found != name)
    return found


def read_weather(
    path: Path, first_day: int, time_s: Floats, needs_wind: bool, notes: list[str]
) -> dict[str, Floats]:
    """The file's weather at those of the times that it reaches."""
    table, start_s = read_table(path), (first_day - 1) * DAY_S
    wanted = {"t_amb": "degC"} | ({"wind_speed": "m/s"} if needs_wind else {})
    series = {
        name: _series(table, _weather_column(table, name, notes), unit, notes)
        for name, unit in wanted.items()
    }
    end_s = min(2 * times_s[-1] - times_s[-2] for times_s, _ in series.values())
    reached_s = time_s[start_s + time_s < end_s]
    if len(reached_s) < 2:
        raise InputError(
            f"{path}: ends after {end_s / DAY_S:.4g} days, too soon for a profile from day {first_day}. "
            "Lower weather.first_day, or choose a longer file."
        )
    notes += table.notes
    used_days = len(reached_s) * (time_s[1] - time_s[0]) / DAY_S
    notes.append(
        f"{path}: the profile takes {used_days:.4g} of its {end_s / DAY_S:.4g} days, from day {first_day}."
    )
    return {name: np.interp(start_s + reached_s, *each) for name, each in series.items()}


def read_trip(path: Path, column: str | None, notes: list[str]) -> tuple[Floats, Floats]:
    """Seconds from the start, and speeds in m/s."""
    table = read_table(path)
    name = column or next(filter(table.has, _SPEED_COLUMNS), None)
    if name is None:
        raise InputError(f"{path}: has no column named speed among {table.names}. Name it in drive.column.")
    time_s, speed = _series(table, name, "m/s", notes)
    if len(wild := np.flatnonzero((speed < 0) | (speed > _FASTEST_M_PER_S))):
        raise InputError(
            f"{path}: {name} reaches {speed[wild[0]]:g} m/s, which is not within 0 to {_FASTEST_M_PER_S:g}. "
            f"State the unit in the header, as in '{name} (km/h)'."
        )
    notes += table.notes
    if table.unit(name) is None and name not in ("cycMps", "speed_m_per_s"):
        notes.append(f"{path}: {name} states no unit, and was taken as m/s.")
    return time_s - time_s[0], speed
