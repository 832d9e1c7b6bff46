"""FIDES constants for parts, packages, boards and connectors, and stand-ins for what it lacks."""

import csv
import math
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib.resources import files
from typing import Any, ClassVar

from wearmeter.errors import InputError, did_you_mean

_STEP_FACTOR, _STEP_BELOW_RATING_K, _STEP_FROM_LOAD = 5.0, 40.0, 0.8  # of crystals and oscillators
_POWER_SWITCHES = ("transistor/mos-power", "transistor/igbt")
_MOUNT_FACTORS = {"press-fit": 1.0, "through-hole": 6.0, "smd": 10.0}
_PACKAGE_STRESSES = ("humidity", "case", "solder", "mech")
# Where each kind of part finds its package: regulators come in SOT-23, and MOSFETs in SO-8.
_PACKAGE_TABLES = {"discrete": ("discrete", "ic"), "ic": ("ic", "discrete"), "led": ("led",)}


@dataclass(frozen=True)
class Part:
    """One piece's constants. `l0` and the package's `l_…` are in FIT."""

    l0: float
    c_sensitivity: float
    ea_ev: float = 0.0
    t_ref_k: float = 293.0
    g_thermal: float = 0.0
    g_solder: float = 0.0
    g_mech: float = 0.0
    g_humidity: float = 0.0
    s_ref: float = 1.0
    voltage_exponent: float = 0.0
    pi_pm: float = 1.6
    pi_extra: float = 1.0
    l_case: float = 0.0
    l_solder: float = 0.0
    l_mech: float = 0.0
    l_humidity: float = 0.0
    humidity_ea_ev: float = 0.9
    humid_while_on: bool = False
    temperature_cap_c: float | None = None
    overheats: bool = False  # a board: every term grows above 110 °C
    g_chemical: float = 0.0
    step_c: float | None = None  # a crystal: its thermal term is five times as high from here

    # These only weigh its stresses, and change none.
    _RATES: ClassVar = (
        *("l0", "c_sensitivity", "pi_pm", "pi_extra", "l_case", "l_solder", "l_mech", "l_humidity"),
        *("g_thermal", "g_solder", "g_mech", "g_humidity", "g_chemical"),
    )

    def _less(self, *names: str) -> "Part":
        """For comparing parts: without its rates, and without these constants."""
        blanks: dict[str, Any] = dict.fromkeys((*self._RATES, *names), 1.0)
        return replace(self, **blanks)

    def with_constants(self, constants: dict[str, Any]) -> "Part":
        """This part with some constants replaced."""
        _check_constants(constants)
        return replace(self, **constants)


def _check_constants(constants: dict[str, Any]) -> None:
    known = [field.name for field in fields(Part)]
    for name, value in constants.items():
        if name not in known:
            raise InputError(f"{name!r} is not a FIDES constant. {did_you_mean(name, known)}")
        if name in ("humid_while_on", "overheats"):
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, not {value!r}.")
        elif name == "step_c":
            continue
        elif value < 0 or (value == 0 and name in ("c_sensitivity", "t_ref_k", "s_ref")):
            raise InputError(f"{name} must be positive, not {value!r}.")


def custom_part(constants: dict[str, Any]) -> Part:
    """A part that the tables lack."""
    _check_constants(constants)
    for name in ("l0", "c_sensitivity"):
        if name not in constants:
            raise InputError(f"a part of your own needs {name}. Add it.")
    return Part(**constants)


@cache
def _rows(table: str) -> list[dict[str, str]]:
    text = (files("wearmeter.reliability") / "data" / f"{table}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def part_names() -> list[str]:
    """The parts that `catalogue_part` knows, with those for which another's row stands in."""
    return [row["part"] for row in (*_rows("parts"), *_rows("stand-ins"))]


def _find(table: str, column: str, value: str | None) -> dict[str, str]:
    """The first row that holds the value, or an empty one."""
    return next((row for row in _rows(table) if row[column] == value), {})


def _package_table(package: str | None) -> str | None:
    """The table that lists a package. No two list the same name."""
    return next((table for table in _PACKAGE_TABLES if _find(f"{table}-packages", "package", package)), None)


def _stand_in(name: str) -> str | None:
    """The row that stands in for a part or a package which FIDES lacks. None if it has its own."""
    if table := _package_table(name):
        return _find(f"{table}-packages", "package", name).get("row") or None
    return _find("stand-ins", "part", name).get("row")


def catalogue_part(name: str, package: str | None = None, pins: int | None = None, dies: int = 1) -> Part:
    """A part from the tables, in its package. Several dies in one package multiply `l0` by √n."""
    stand_in = _find("stand-ins", "part", name)
    row = _find("parts", "part", stand_in.get("row", name))
    if not row:
        raise InputError(f"unknown part {name!r}. {did_you_mean(name, part_names())}")
    constants: dict[str, Any] = {
        key: float(text) for key, text in row.items() if text and key not in ("part", "package_table")
    }
    constants["l0"] *= math.sqrt(dies)
    if row["package_table"]:
        constants |= package_rates(row["package_table"], package or stand_in.get("package") or None, pins)
    elif package is not None:
        raise InputError(f"{name!r} has no package term in FIDES. Remove `package`.")
    if row["part"] == "fuse":
        constants |= {"humidity_ea_ev": 0.8, "g_chemical": 0.06}
    return Part(
        **constants,
        humid_while_on=row["part"].startswith(("capacitor/film", "fuse")),
        temperature_cap_c=175.0 if row["part"] in _POWER_SWITCHES else None,
    )


def _at_steady_voltage(name: str, part: Part, voltage_ratio: float) -> Part:
    """A signal diode's voltage factor has a floor, which a power law can follow only for a fixed ratio."""
    if name == "diode/signal" and voltage_ratio <= 0.3:
        return replace(part, g_thermal=0.056, voltage_exponent=0.0)
    return part


def _has_steps(name: str) -> bool:
    return name.startswith(("crystal/", "oscillator/"))


def _near_its_ratings(part: Part, rated_c: float | None, current_ratio: float | None) -> Part:
    """A crystal's thermal term steps up near its rated temperature, and an oscillator's near its load too."""
    if (current_ratio or 0.0) >= _STEP_FROM_LOAD:
        part = replace(part, g_thermal=_STEP_FACTOR * part.g_thermal)
    return part if rated_c is None else replace(part, step_c=rated_c - _STEP_BELOW_RATING_K)


def _unknown_package(tables: tuple[str, ...], package: str | None) -> InputError:
    rows = [row for table in tables for row in _rows(f"{table}-packages")]
    if not package:
        usual = ", ".join(dict.fromkeys(row["package"] for row in _rows(f"{tables[0]}-packages")))
        return InputError(f"this part needs a `package`. Choose from: {usual}.")
    footprint = package.upper().replace("-", "")
    for spelling in (footprint, footprint.rstrip("0123456789")):  # SOT23, then SOIC-8 less its pins
        for row in rows:
            if spelling in row["examples"].replace("-", "").split():
                return InputError(f"unknown package {package!r}. Did you mean {row['package']!r}?")
    names = dict.fromkeys(row["package"] for row in rows)
    return InputError(f"unknown package {package!r}. {did_you_mean(package, names)}")


def package_rates(table: str, package: str | None, pins: int | None) -> dict[str, float]:
    """The four `l_…` rates of a `discrete`, `ic` or `led` package. The first two may use each other's."""
    tables = _PACKAGE_TABLES[table]
    home = _package_table(package)
    if package is None or home not in tables:
        raise _unknown_package(tables, package)
    name = _stand_in(package) or package
    rows = [row for row in _rows(f"{home}-packages") if row["package"] == name]
    if home != "ic":
        return {f"l_{stress}": float(rows[0][f"l_{stress}"]) for stress in _PACKAGE_STRESSES}
    if pins is None:
        raise InputError(f"package {package!r} needs `pins`. Add the pin count.")
    row = next((row for row in rows if int(row["max_pins"]) >= pins), None)
    if row is None:
        raise InputError(
            f"FIDES covers {package!r} up to {rows[-1]['max_pins']} pins, not {pins}. "
            "Choose another package, or define the part under [parts]."
        )
    return {
        f"l_{stress}": math.exp(-float(row[f"a_{stress}"])) * pins ** float(row[f"b_{stress}"])
        if row[f"a_{stress}"]
        else 0.0  # a hermetic package has no humidity term
        for stress in _PACKAGE_STRESSES
    }


def board(layers: int, connections: int, routing_class: float = 1.0, technology: float = 0.25) -> Part:
    """A printed circuit board."""
    return Part(
        l0=5e-4 * math.sqrt(layers) * connections / 2 * routing_class * technology,
        c_sensitivity=5.55,
        g_solder=0.6,
        g_mech=0.2,
        g_humidity=0.18,
        humidity_ea_ev=0.8,
        humid_while_on=True,
        overheats=True,
        g_chemical=0.02,
    )


def connector(contacts: int, mount: str) -> Part:
    """A connector; `mount` is press-fit, through-hole or smd."""
    if mount not in _MOUNT_FACTORS:
        raise InputError(f"unknown mount {mount!r}. {did_you_mean(mount, _MOUNT_FACTORS)}")
    return Part(
        l0=0.02 * _MOUNT_FACTORS[mount] * math.sqrt(contacts),
        c_sensitivity=3.125,
        ea_ev=0.1,
        g_thermal=0.58,
        g_solder=0.04,
        g_mech=0.05,
        g_humidity=0.13,
        g_chemical=0.20,
        humidity_ea_ev=0.8,
        humid_while_on=True,
    )
