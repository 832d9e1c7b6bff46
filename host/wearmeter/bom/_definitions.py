"""A row's component: its part, package, ratings and law, with each assumption marked."""

import re
from dataclasses import dataclass, field
from typing import Any

from wearmeter.bom._kinds import Finding
from wearmeter.bom._line_items import Words
from wearmeter.bom._packages import (
    Package,
    find_contacts,
    find_package,
    is_surface_mounted,
    is_through_hole,
    most_pins,
)
from wearmeter.bom._ratings import Ratings, read_ratings
from wearmeter.bom._rules import Kind
from wearmeter.reliability._internal import USUAL_LAW_ERROR, _find, missing_law

BOARD = "PCB"
_SWITCHES = ("transistor/mos-power", "transistor/igbt", "transistor/mos-module", "transistor/bipolar-power")
_REUSED = (*_SWITCHES, "diode/rectifier-module", "transformer/power")
# In each table, the first key that a part's name starts with.
_CASE_RISES_K = dict.fromkeys(_REUSED, 40) | {"fan": 5}
_JUNCTION_RISES_K = dict.fromkeys((*_SWITCHES, "diode/rectifier-", "ic/"), 10)
_USUAL_PACKAGES = {
    "transistor/mos-module": Package("screw-power"),
    "transistor/igbt-module": Package("screw-power"),
    "diode/rectifier-module": Package("screw-power"),
    **dict.fromkeys(
        (*_SWITCHES[:2], _SWITCHES[3], "diode/rectifier-power", "diode/thy"), Package("smd-power")
    ),
    **dict.fromkeys(("diode/rectifier", "diode/tvs", "diode/zener-power"), Package("smd-c-lead")),
    **dict.fromkeys(("diode", "transistor"), Package("smd-signal")),
    **dict.fromkeys(("ic/microcontroller", "ic/fpga"), Package("lqfp", 64)),
    "ic/": Package("so", 8),
    "optocoupler": Package("so", 4),
}
_LEADED = {"smd-signal": "tht-signal", "smd-c-lead": "tht-signal", "smd-power": "tht-power", "so": "pdip"}
# The low end of what is sold, so that a missing rating never flatters.
_LAWS: dict[str, dict[str, Any]] = {
    "capacitor/aluminium-liquid": {"model": "electrolytic", "rated_life_h": 2000, "rated_temperature": 85},
    "capacitor/aluminium": {"model": "electrolytic", "rated_life_h": 2000, "rated_temperature": 105},
    "fan": {"model": "fan", "rated_life_h": 30000, "rated_temperature": 40},
    "relay": {"model": "relay", "rated_operations": 50000},
    "contactor": {"model": "relay", "rated_operations": 10000},
}
# FIDES's limits of the low and medium classes, in volt-farads and in ohms.
_CV_LIMITS = {"capacitor/ceramic1": (5e-8, 1e-6), "capacitor/ceramic2": (5e-6, 1e-4)}
_THIN_FILM_LIMITS_OHM = (1e4, 1e5)
_CLASSES = ("low", "medium", "high")
_SHUNT_BELOW_OHM = 0.1
_LARGEST_CERAMIC_F = 220e-6
_CHIP = re.compile(
    r"(?<!\d)(?:0201|0402|0603|0805|1206|1210|1812|2220)(?!\d)|\bcer(?:amic)?\b|mlcc", re.IGNORECASE
)
_MATERIALS = {
    "sic": r"\bsic\b|sicfet|silicon carbide|\bc[2346][md]\d|\bsct\d",
    "gan": r"\be?gan(?:fet)?\b|\bepc2\d|\bgs6\d",
}


@dataclass
class Definition:
    """The keys of one `[components.NAME]`, and a remark for some of them."""

    keys: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, assumed: str = "") -> None:
        self.keys[key] = value
        self.remarks[key] = f"assumed: {assumed}" if assumed else ""

    @property
    def is_tracked(self) -> bool:
        return self.keys.get("track") is not False


def _for(part: str, table: dict[str, Any]) -> Any:
    return next((value for start, value in table.items() if part.startswith(start)), None)


def _sized(kind: Kind, words: Words, ratings: Ratings, package: Package | None) -> tuple[str, str]:
    """The catalogue's row for a kind, and what was assumed in choosing it."""
    part = kind.through_hole if kind.through_hole and is_through_hole(words) else kind.part
    if kind.general and kind.family == "resistor" and 0 < (ratings.ohms or 0) < _SHUNT_BELOW_OHM:
        return "resistor/shunt", f"a shunt, being under {_SHUNT_BELOW_OHM} ohm"
    if part in _CV_LIMITS:
        return _ceramic(kind, words, ratings)
    if part.startswith("resistor/thin-film"):
        size = _CLASSES[sum((ratings.ohms or 1e9) >= limit for limit in _THIN_FILM_LIMITS_OHM)]
        return f"{part}-{size}-r", "" if ratings.ohms else "the highest class of resistance"
    if not kind.large:
        return part, ""
    limits = kind.large_from
    stated = {key: value for key in ("amps", "watts") if key in limits and (value := getattr(ratings, key))}
    if any(value >= limits[key] for key, value in stated.items()):
        return kind.large, ""
    if package and package.name in limits.get("packages", ()):
        return kind.large, "" if kind.family == "transistor" else "a power part, by its package"
    if kind.small and 0 < stated.get("amps", 0) < kind.small_below_amps:
        return kind.small, ""
    if kind.large in _SWITCHES[:1] and not package and not stated:
        return kind.large, "a power switch"
    is_plain = stated or (package and package.name in ("smd-signal", "smd-flat") and not kind.small)
    return part, "" if is_plain or kind.family == "resistor" else "not of the higher power class"


def _ceramic(kind: Kind, words: Words, ratings: Ratings) -> tuple[str, str]:
    is_chip = _CHIP.search(" ".join((words.footprint, words.description, words.value)))
    if kind.general and (ratings.farads or 0) > (_LARGEST_CERAMIC_F if is_chip else 22e-6):
        return "capacitor/aluminium-liquid", "an electrolytic, by its capacitance"
    if not ratings.farads:
        return f"{kind.part}-medium-cv", "the medium class, for want of a capacitance"
    volts = ratings.volts or (50 if ratings.farads < 1e-6 else 16)
    size = _CLASSES[sum(ratings.farads * volts > limit * 1.0001 for limit in _CV_LIMITS[kind.part])]
    assumptions = [f"its class, at {volts} V"] * (not ratings.volts)
    assumptions += ["at its technology's limit"] * (size == "high")
    return f"{kind.part}-{size}-cv", "; ".join(assumptions)


def make_definition(words: Words, finding: Finding, mapped: dict[str, Any]) -> Definition:
    """`mapped` holds the user's keys, which stand, and from whose `part` the others follow."""
    definition, ratings, package = Definition(), read_ratings(words), find_package(words)
    if "part" in mapped:
        definition.set("part", part := mapped["part"])
    else:
        assert finding.kind
        part, assumption = _sized(finding.kind, words, ratings, package)
        assumptions = [finding.assumption, assumption]
        if part == "capacitor/aluminium-liquid" and assumption:
            assumptions = [assumption]
        definition.set("part", part, "; ".join(filter(None, assumptions)))
        if finding.kind.dies > 1:
            definition.set("dies", finding.kind.dies)
        elif part.startswith(("diode", "transistor")) and re.search(r"(?i)\bdual\b", words.description):
            definition.set("dies", 2)
    _add_package(
        definition,
        words,
        Package(mapped["package"], package.pins if package else None) if "package" in mapped else package,
    )
    _add_stresses(definition, ratings)
    _add_law(definition, ratings)
    needs_sums = {"wearout", "weibull", "check", "needed"} & {*definition.keys, *mapped}
    if not (part.startswith(_REUSED) or missing_law(part) or needs_sums):
        definition.set("track", False)
    for key, value in mapped.items():
        definition.keys[key], definition.remarks[key] = value, "mapped"
    if "current_ratio" in mapped:
        definition.keys.pop("voltage_ratio", None)
    return definition


def _add_package(definition: Definition, words: Words, package: Package | None) -> None:
    part = definition.keys["part"]
    if part == "connector":
        contacts, is_smd = find_contacts(words), is_surface_mounted(words)
        definition.set("contacts", contacts or 2, "" if contacts else "the BOM gives none")
        is_stated = is_smd or is_through_hole(words)
        definition.set(
            "mount", "smd" if is_smd else "through-hole", "" if is_stated else "the BOM does not say"
        )
    elif part.startswith("led"):
        definition.set("package", "led-standard", "an indicator")
    elif part == "varistor":
        if not _find("stand-ins", "part", part).get("package"):
            definition.set("package", "tht-signal", "a disc")
    elif usual := _for(part, _USUAL_PACKAGES):
        if package and package.name == "qfn" and part.startswith(_SWITCHES):
            package = Package("smd-power-flat")  # makers call these DFN or SON too
        assumption = (
            ""
            if package and package.is_stated
            else "from the part number"
            if package
            else "the BOM names none"
        )
        is_leaded = not package and is_through_hole(words)
        package = package or (
            Package(_LEADED.get(usual.name, usual.name), usual.pins) if is_leaded else usual
        )
        definition.set("package", package.name, assumption)
        if most := most_pins(package.name):
            pins = package.pins or (usual.pins if package.name == usual.name else None)
            pins = pins or {"so": 8, "pdip": 8, "lqfp": 48}.get(package.name, 16 if usual.pins else 8)
            assumption = assumption if package.pins else "the BOM gives none"
            definition.set(
                "pins", min(pins, most), f"FIDES stops short of {pins}" if pins > most else assumption
            )
    if part.startswith(("transistor", "diode")):
        for material, pattern in _MATERIALS.items():
            if re.search(pattern, str(words), re.IGNORECASE):
                definition.set("material", material)


def _add_stresses(definition: Definition, ratings: Ratings) -> None:
    part = definition.keys["part"]
    if part.startswith(("capacitor", "diode/signal")):
        rated = f"of its rated {ratings.volts:g} V" if ratings.volts else "and the BOM gives no rating"
        definition.set("voltage_ratio", 0.5, f"half, {rated}")
    elif part.startswith("fuse"):
        definition.set(
            "current_ratio", 0.5, f"half of its rated {ratings.amps:g} A" if ratings.amps else "half"
        )
    if rise_k := _for(part, _CASE_RISES_K):
        definition.set("temperature", {"rise_k": rise_k}, "not measured")
    else:
        definition.set("temperature", {"of": BOARD}, "as warm as the board")
    if rise_k := _for(part, _JUNCTION_RISES_K):
        definition.set("junction", {"rise_k": rise_k}, "above the case")
    if ratings.hottest_c and not part.startswith(("fan", "thermistor")):
        definition.set("rated_temperature", ratings.hottest_c)


def _add_law(definition: Definition, ratings: Ratings) -> None:
    if usual := _for(definition.keys["part"], _LAWS):
        stated = {
            "rated_life_h": ratings.life_h,
            "rated_temperature": ratings.hottest_c if usual["model"] != "fan" else None,
            "rated_operations": ratings.operations,
        }
        missing = [key for key in usual if key in stated and not stated[key]]
        law = {key: stated.get(key) or value for key, value in usual.items()}
        law["law_error"] = USUAL_LAW_ERROR
        definition.set("wearout", law, f"{' and '.join(missing)}; see the data sheet" if missing else "")
