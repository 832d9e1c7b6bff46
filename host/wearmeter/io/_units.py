"""Units as instruments spell them, and conversion between them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from wearmeter._base import Floats


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * scale + offset` in the dimension's base unit."""

    name: str
    dimension: str
    scale: float = 1.0
    offset: float = 0.0


_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIX_WORDS = {"": "", "micro": "u", "milli": "m", "kilo": "k", "mega": "M"}
_PREFIXED = {
    "V": ("voltage", "volt volts vdc vac vrms vpk"),
    "A": ("current", "amp amps ampere amperes adc aac arms apk"),
    "W": ("power", "watt watts"),
    "VA": ("apparent power", ""),
    "var": ("reactive power", ""),
    "Hz": ("frequency", "hertz"),
    "ohm": ("resistance", "ohms ω"),
    "Wh": ("energy", ""),
    "Ah": ("charge", ""),
    "Pa": ("pressure", "pascal"),
    "N": ("force", "newton newtons"),
}
_PLAIN = [
    (Unit("degC", "temperature"), "c °c oc celsius °celsius degreec degreesc degreescelsius deg_c cel"),
    (Unit("degF", "temperature", 5 / 9, -160 / 9), "f °f fahrenheit degreef degreesf deg_f"),
    (Unit("K", "temperature", 1.0, -273.15), "°k kelvin degk"),
    (Unit("deltaK", "temperature"), "δk"),
    (Unit("s", "time"), "sec secs second seconds"),
    (Unit("ms", "time", 1e-3), "msec millis millisecond milliseconds"),
    (Unit("us", "time", 1e-6), "usec micros microsecond microseconds"),
    (Unit("ns", "time", 1e-9), "nanoseconds"),
    (Unit("min", "time", 60.0), "mins minute minutes"),
    (Unit("h", "time", 3600.0), "hr hrs hour hours"),
    (Unit("d", "time", 86400.0), "day days"),
    (Unit("m/s", "speed"), "mps"),
    (Unit("km/h", "speed", 1 / 3.6), "kph kmh kmph"),
    (Unit("mph", "speed", 0.44704), "mi/h"),
    (Unit("kn", "speed", 1852 / 3600), "knot knots"),
    (Unit("rpm", "rotation"), "1/min r/min rev/min"),
    (Unit("rad/s", "rotation", 30 / math.pi), ""),
    (Unit("Nm", "torque"), "n·m n.m n-m n*m"),
    (Unit("%", "share"), "%rh rh% percent pct"),
    (Unit("W/m2", "irradiance"), "w/m^2"),
    (Unit("kW/m2", "irradiance", 1e3), "kw/m^2"),
    (Unit("hPa", "pressure", 100.0), "mbar"),
    (Unit("bar", "pressure", 1e5), ""),
    (Unit("atm", "pressure", 101325.0), ""),
    (Unit("psi", "pressure", 6894.757293168), ""),
    (Unit("m/s2", "acceleration"), "m/s^2"),
    (Unit("L/min", "flow"), "lpm"),
]
# Seen in rows of units, though there is nothing to convert.
_UNIT_WORDS = re.compile(
    r"[-–—#1]|p\.?u\.?|units?|none|counts?|deg|degrees|°|m|mm|g|grms|db|ts|rn|.*(hh:mm|yy).*|[(\[].*[)\]]",
    re.IGNORECASE,
)


def _catalogue() -> tuple[dict[str, Unit], dict[str, Unit]]:
    exact: dict[str, Unit] = {}
    folded: dict[str, Unit] = {}
    for symbol, (dimension, words) in _PREFIXED.items():
        for prefix, scale in _PREFIXES.items():
            if prefix == "M" and symbol in ("V", "A", "Ah"):
                continue  # MV and MA come from headers in capitals, not from megavolts
            unit = exact[prefix + symbol] = Unit(prefix + symbol, dimension, scale)
            # Only case tells milli from mega; in lower case, mW and mHz could be either.
            if prefix in ("", "k", "u") or (prefix == "m" and symbol in ("V", "A", "Ah", "ohm")):
                folded[unit.name.lower()] = unit
        for word in words.split():
            for long, short in _PREFIX_WORDS.items():
                if short + symbol not in exact:
                    continue
                folded[long + word] = exact[short + symbol]
                exact[short + word] = exact[short + word.capitalize()] = exact[short + symbol]
    for unit, words in _PLAIN:
        exact[unit.name] = unit
        folded.update(dict.fromkeys([unit.name.lower(), *words.split()], unit))
    folded["mw"] = exact["mW"]
    return exact, folded


_EXACT, _FOLDED = _catalogue()


@lru_cache(maxsize=1024)
def find_unit(text: str | None) -> Unit | None:
    """The unit that `text` spells, or None."""
    if not text:
        return None
    # "Â°" and the replacement character are what a wrong code page makes of the degree sign.
    word = re.sub("Â?[°º˚\ufffd]|^\\?(?=[CF])", "°", text)
    word = re.sub(r"[\s()\[\]]", "", unicodedata.normalize("NFKC", word)).replace("Âμ", "u").replace("μ", "u")
    return _EXACT.get(word) or _FOLDED.get(word.lower())


def looks_like_unit(text: str) -> bool:
    return find_unit(text) is not None or _UNIT_WORDS.fullmatch(text) is not None


def convert(values: Floats, source: Unit, target: Unit) -> Floats:
    """`values` in `target`, which must have the dimension of `source`."""
    shift = 0.0 if "deltaK" in (source.name, target.name) else source.offset - target.offset
    if source.scale == target.scale:
        return values + shift if shift else values
    if source.name == "degF" and shift:
        return (values - 32.0) / 1.8 - target.offset  # keeps round Fahrenheit values round
    if not shift and source.scale < target.scale:
        return values / (target.scale / source.scale)  # 1000 is exact in binary and 0.001 is not
    return (values * source.scale + shift) / target.scale
