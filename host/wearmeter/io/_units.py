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
    (
        Unit("degC", "temperature"),
        "c °c oc celsius °celsius degreec degreesc degreescelsius deg_c cel gradc centigrade",
    ),
    (
        Unit("degF", "temperature", 5 / 9, -160 / 9),
        "f °f fahrenheit °fahrenheit degreef degreesf degreesfahrenheit deg_f gradf",
    ),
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
    (Unit("p.u.", "share", 100.0), "pu perunit fraction"),
    (Unit("W/m2", "irradiance"), "w/m^2"),
    (Unit("kW/m2", "irradiance", 1e3), "kw/m^2"),
    (Unit("hPa", "pressure", 100.0), "mbar"),
    (Unit("bar", "pressure", 1e5), ""),
    (Unit("atm", "pressure", 101325.0), ""),
    (Unit("psi", "pressure", 6894.757293168), ""),
    (Unit("m/s2", "acceleration"), "m/s^2"),
    (Unit("L/min", "flow"), "lpm"),
    (Unit("farad", "capacitance"), "farads"),  # F is Fahrenheit
    (Unit("mF", "capacitance", 1e-3), "millifarad millifarads"),
    (Unit("uF", "capacitance", 1e-6), "microfarad microfarads"),
    (Unit("nF", "capacitance", 1e-9), "nanofarad nanofarads"),
    (Unit("K/W", "thermal resistance"), "°c/w c/w degc/w"),
]
# Seen in rows of units, though there is nothing to convert.
_UNIT_WORDS = re.compile(
    r"[-–—#1]|p\.?u\.?|units?|none|counts?|deg|degrees|°|m|mm|g|grms|db|ts|rn|.*(hh:mm|yy).*|[(\[].*[)\]]",
    re.IGNORECASE,
)
# These say how a value was measured, and leave its unit as it is.
_QUALIFIER = re.compile(
    r"(?i)(?<![^\W_])(?:[ad]c|t?rms|true|p(?:ea)?k|avg|average|mean|max|min|inst|abs|eff)(?![^\W_])"
)
_NO_CONVERSION = re.compile(
    r"(?i)(?:adc ?)?counts?|lsbs?|bits?|digits?|raw|db\w{0,2}|°r\w*|deg(?:rees?)? ?r|rankine|mk"
    r"|hp|ps|btu/?hr?|[fc]fm|ft/(?:s|min)|lfm|fps|weeks?|wk|months?|y|yrs?|years?|‰|ppm"
    r"|(?:[x×*/] ?)?(?:10+|0[.,]0*1|10?(?:e|\^)[+-]?\d+)"
)
_SCALED = re.compile(
    r"(?i)(?<![\d.,])(?:[x×*/] ?\d|0[.,]0*1(?!\d)|10?(?:e|\^)[+-]?\d|10+ ?(?:[x×*]|[mµμu]\w))|/"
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
    word = unicodedata.normalize("NFKC", word).replace("Âμ", "u").replace("μ", "u")
    for spelling in (word, _QUALIFIER.sub("", word).strip("_,;:-. ()[]")):
        plain = re.sub(r"[\s()\[\]]|(?<=[dD][eE][gG])\.", "", spelling)
        if unit := _EXACT.get(plain) or _FOLDED.get(plain.lower()):
            # One letter beside a qualifier is as likely a name: "(F max)" is no Fahrenheit.
            return None if spelling != word and plain.upper() in ("F", "K", "D", "H", "S", "N") else unit
    return None


def indicator_unit(text: str | None) -> Unit | None:
    """No indicator of wear is a temperature, so its F is a farad."""
    unit = find_unit(text)
    return _EXACT["farad"] if unit and unit.name == "degF" else unit


def cannot_convert(label: str) -> bool:
    """Is this surely a unit or a scale, though none of ours?"""
    return _NO_CONVERSION.fullmatch(label) is not None and not label.isdigit()


def hides_a_unit(label: str, wanted: Unit) -> bool:
    """Is this label, which spells no unit of ours, more than a remark such as "avg" or "phase A"?"""
    label = unicodedata.normalize("NFKC", label).strip("()[]{} ")
    if cannot_convert(label):
        return True
    words = re.findall(r"°? ?[^\W\d_]+", re.sub(r"(?i)\bdeg\.? ", "°", label))
    units = [(word.strip(), find_unit(word)) for word in words if not _QUALIFIER.fullmatch(word.strip())]
    return any(
        unit
        and unit.dimension == wanted.dimension
        and ((unit != wanted and len(word) > 1) or bool(_SCALED.search(label)))
        for word, unit in units
    )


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
