"""From a project's `mission.toml` to its profile."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wearmeter._base import Floats, PathLike
from wearmeter._toml import read_versioned_toml
from wearmeter.display import percent
from wearmeter.errors import InputError, did_you_mean
from wearmeter.io import write_csv
from wearmeter.project import Project, load_project
from wearmeter.simulation.converters import operate
from wearmeter.simulation.profiles import _files, _signals
from wearmeter.simulation.profiles._recipe import MISSION_VERSION, Column, Columns, Recipe

_NEEDS = {
    "load": "a [daily] table",
    **dict.fromkeys(("wind_m_per_s", "turbine_w"), "a [wind] table"),
    **dict.fromkeys(("stator_w", "rotor_w"), "a [wind] table with doubly_fed"),
    **dict.fromkeys(("speed_m_per_s", "force_n", "wheel_w"), "a [drive] table"),
}


@dataclass(frozen=True)
class BuiltProfile:
    path: Path
    rows: int
    hours: float
    cases: dict[str, Path]  # the further profiles beside it
    simulated: tuple[str, ...]  # which of weather, wind, load and driving came from no file
    notes: tuple[str, ...]


def build_profile(
    project_dir: PathLike,
    out: PathLike | None = None,
    *,
    weather: PathLike | None = None,
    drive_cycle: PathLike | None = None,
) -> BuiltProfile:
    """Write `profile.csv`, or `out`, by the project's `mission.toml`, and one more file for each case.

    `weather` is an EPW, TMY3 or SRW file, or a table of time, `t_amb` and perhaps `wind_speed`.
    `drive_cycle` is a table of time and `speed`.
    """
    mission = _Mission(load_project(project_dir), weather, drive_cycle)
    recipe = mission.recipe
    path = mission.project.directory / "profile.csv" if out is None else Path(out)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name the CSV file to write.")
    cases = {name: path.with_name(f"{path.stem}-{name}{path.suffix}") for name in recipe.cases}
    tables = {path: mission.table(recipe.columns, "columns")}
    for name, columns in recipe.cases.items():
        tables[cases[name]] = mission.table(recipe.columns | columns, f"cases.{name}")
    for target in tables:
        if target.exists() and any(map(target.samefile, mission.files)):
            raise InputError(f"{target}: is a file that the profile is made from. Choose another name.")
    for target, table in tables.items():
        write_csv(target, table)
    notes, rows = mission.notes, len(mission.time_s)
    if mission.simulated:
        notes.insert(0, f"{path}: simulated, not measured: {', '.join(mission.simulated)}.")
    hours = rows * recipe.step_s / 3600
    return BuiltProfile(path, rows, hours, cases, tuple(mission.simulated), tuple(dict.fromkeys(notes)))


def _read_recipe(path: Path) -> Recipe:
    if not path.is_file():
        raise InputError(
            f"{path}: not found. Copy one from a project made by `wearmeter init DIR --example dab`."
        )
    document = read_versioned_toml(path, MISSION_VERSION)
    return Recipe.checked(document, str(path))


class _Mission:
    def __init__(self, project: Project, weather: PathLike | None, drive_cycle: PathLike | None) -> None:
        self.project, self.path = project, project.directory / "mission.toml"
        self.recipe = recipe = _read_recipe(self.path)
        self.files = [self.path, project.config_path]
        self.notes: list[str] = []
        self.simulated: list[str] = []
        self.time_s: Floats = (
            np.arange(0.0, round(recipe.days * _signals.DAY_S / recipe.step_s)) * recipe.step_s
        )
        self.signals = self._weather(self._file(weather, recipe.weather.file))
        if recipe.daily:
            self.signals["load"] = _signals.daily_load(recipe.daily, self.time_s, self._random("load"))
            self.simulated.append("load")
        if recipe.drive:
            self.signals |= self._driving(self._file(drive_cycle, recipe.drive.file))
        elif drive_cycle is not None:
            raise InputError(f"{self.path}: has no [drive] table to take a drive cycle. Add one.")

    def _random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that changing one table leaves the others' draws alone."""
        return np.random.default_rng([self.recipe.seed, zlib.crc32(purpose.encode())])

    def _file(self, given: PathLike | None, in_recipe: str | None) -> Path | None:
        if given is None and in_recipe is None:
            return None
        self.files.append(self.project.directory / str(in_recipe) if given is None else Path(given))
        return self.files[-1]

    def _weather(self, path: Path | None) -> dict[str, Floats]:
        climate, wind = self.recipe.weather, self.recipe.wind
        if path is not None:
            found = _files.read_weather(path, climate.first_day, self.time_s, wind is not None, self.notes)
            self.time_s = self.time_s[: len(found["t_amb"])]
        else:
            found = {"t_amb": _signals.ambient_c(climate, self.time_s, self._random("weather"))}
            self.simulated.append("weather")
            if wind:
                found["wind_speed"] = _signals.wind_m_per_s(wind, self.time_s, self._random("wind"))
                self.simulated.append("wind")
        return {"t_amb": found["t_amb"]} | (_signals.turbine(wind, found["wind_speed"]) if wind else {})

    def _driving(self, path: Path | None) -> dict[str, Floats]:
        drive = self.recipe.drive
        assert drive is not None
        if path is None:
            trip_s, speed = _signals.trip(drive, self._random("driving"))
            self.simulated.append("driving")
        else:
            trip_s, speed = _files.read_trip(path, drive.column, self.notes)
        starts_h = sorted(drive.departures_h)
        if trip_s[-1] > 3600 * np.diff(starts_h, append=starts_h[0] + 24).min():
            raise InputError(
                f"{self.path}: drive.departures_h: a trip of {trip_s[-1]:,.0f} s is not over when the next "
                "starts. Space them further apart."
            )
        return _signals.vehicle(drive, trip_s, speed, self.time_s)

    def table(self, columns: Columns, place: str) -> dict[str, Floats]:
        """The profile's columns, under the names that the project reads."""
        inputs = self.project.config.inputs
        for name in columns:
            if name not in inputs:
                raise InputError(
                    f"{self.path}: {place}.{name}: is not an input. {did_you_mean(name, inputs)}"
                )
        if missing := [name for name in inputs if name not in columns]:
            raise InputError(f"{self.path}: {place}: lacks the input {missing[0]!r}. Add it.")
        values: dict[str, Floats] = {}
        for name in sorted(inputs, key=lambda name: columns[name].source == "simulation"):
            source = self._source(name, columns[name], values, f"{self.path}: {place}.{name}")
            values[name] = self._shaped(name, columns[name], source)
            low, high = inputs[name].range or (-np.inf, np.inf)
            if share := float(np.mean((values[name] < low) | (values[name] > high))):
                self.notes.append(
                    f"{name} is outside its range of {low:g} to {high:g} for {percent(share)} of "
                    "the profile, and will be clamped. Widen the range and train again."
                )
        return {"time_s": np.round(self.time_s, 6)} | {inputs[n].column or n: values[n] for n in inputs}

    def _source(self, name: str, column: Column, others: dict[str, Floats], place: str) -> Floats:
        if column.source is None:
            return np.zeros(len(self.time_s))
        if column.source == "simulation":
            table = self.project.config.simulation
            outputs = operate(table, others, str(self.project.config_path)) if table else {}
            if name not in outputs:
                raise InputError(
                    f"{place}: the project has no [simulation] that gives it. Choose another source."
                )
            return np.resize(outputs[name], len(self.time_s))
        if column.source not in self.signals:
            raise InputError(f"{place}: {column.source!r} needs {_NEEDS[column.source]}. Add it.")
        return self.signals[column.source]

    def _shaped(self, name: str, column: Column, values: Floats) -> Floats:
        if column.curve:
            values = np.asarray(np.interp(values, *np.transpose(column.curve)))
        noise = column.noise * _signals.wander(self.time_s, 3, self._random(f"column {name}"))
        with np.errstate(over="ignore", invalid="ignore"):
            shaped = np.round(column.gain * values + column.offset + noise, 6) + 0.0  # no −0
        if not np.all(np.isfinite(shaped)):
            raise InputError(f"{self.path}: {name} is too large to be a number. Check its gain and offset.")
        return shaped
