"""The kinds of part that are known to wear out, by their names in the catalogue."""

ELECTROLYTIC_YEARS = 15  # makers' life formulas stop here, where the seal has aged
REFORMING_YEARS = 1  # without voltage, after which an electrolytic's oxide must be reformed
HOTTEST_JUNCTION_C = 175.0  # the highest usual rating of a semiconductor

_POWER_SEMICONDUCTORS = (
    *("transistor/mos-power", "transistor/igbt", "transistor/bipolar-power"),
    *("diode/rectifier-power", "diode/thyristor"),
    *("transistor/mos-module", "transistor/igbt-module", "diode/rectifier-module"),
)


def is_electrolytic(part: str) -> bool:
    return part.startswith("capacitor/aluminium")


def is_semiconductor(part: str) -> bool:
    return part.startswith(("transistor/", "diode/", "ic/", "optocoupler/", "led/"))


def is_power_semiconductor(part: str) -> bool:
    return part in _POWER_SEMICONDUCTORS


def usual_law(part: str) -> str | None:
    """The law of hours that goes with a part. Any other wears by cycles, if at all."""
    if is_electrolytic(part):
        return "electrolytic"
    if part.startswith("capacitor/film"):
        return "film"
    return "insulation" if part.startswith(("inductor/", "transformer/")) else None


def missing_law(part: str) -> str | None:
    """For a part that cannot be judged without a law, a `wearout` key to start from."""
    if is_electrolytic(part):
        return 'wearout = { model = "electrolytic", rated_life_h = 2000, rated_temperature = 105 }'
    if part.startswith("capacitor/film"):
        return 'wearout = { model = "film", rated_life_h = 100000, rated_temperature = 70 }'
    if part == "fan":
        return 'wearout = { model = "fan", rated_life_h = 50000, rated_temperature = 40 }'
    if part.startswith(("relay", "contactor")):
        return 'wearout = { model = "relay", rated_operations = 100000 }'
    if is_power_semiconductor(part):
        return 'wearout = { model = "darveaux", energy_per_k = 4.7e-4 }'
    return None
