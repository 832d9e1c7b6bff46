"""An input's range, limits and averaging, from its settings, its uses and the bench."""

from wearmeter.errors import InputError
from wearmeter.project._files import Project
from wearmeter.project._model import TEMPERATURE_LIMITS_C, Input
from wearmeter.project.learned import (
    JUNCTION,
    TEMPERATURE,
    Learned,
    sources,
)

CELSIUS = ("degC", "°C", "C", "℃", "degc")
_RANGE_MARGIN = 0.15  # of the bench's span, on each side
_NETWORK_RANGE_MARGIN = 0.5  # a thermal network's loss holds further
_UNUSED_RANGE = (-1e6, 1e6)
_VALID_TEMPERATURE_C = (-120.0, 1000.0)  # open and shorted sensors read beyond these


def resolve_input(project: Project, learned: Learned | None, name: str, needs_range: bool) -> Input:
    config = project.config.inputs[name]
    is_celsius = config.unit in CELSIUS or config.role == "ambient"
    bench = learned.inputs.get(name) if learned else None
    with project._at(f"inputs.{name}"):
        if config.role == "ambient" and name != project.ambient:
            raise InputError(f"{project.ambient!r} is already the ambient. Keep one.")
        if config.role == "ambient" and config.unit not in (*CELSIUS, ""):
            raise InputError('the ambient must have unit = "degC". Files in °F or K are converted to it.')
        if bench and bench.unit != config.unit:
            raise InputError(f"was trained in {bench.unit!r}, and is now in {config.unit!r}. Train again.")
        span = config.range or (TEMPERATURE_LIMITS_C if is_celsius else _calibrated_range(project, name))
        if config.range is None and bench and not is_celsius:
            share = _NETWORK_RANGE_MARGIN if _heats_a_network(learned, name) else _RANGE_MARGIN
            margin = share * (bench.high - bench.low or abs(bench.high) or 1.0)
            implied = span or (bench.low, bench.high)
            span = (min(implied[0], bench.low - margin), max(implied[1], bench.high + margin))
        if span is None and needs_range:
            raise InputError(
                "needs a range, from which its number format is chosen. Add range = [low, high]."
            )
        span = span or _UNUSED_RANGE
        if is_celsius and (span[0] < -273.15 or span[1] > 1000):
            raise InputError(f"the range {list(span)} is not a temperature from -273 to 1000 °C. Correct it.")
        if config.valid and (config.valid[0] > span[0] or config.valid[1] < span[1]):
            if config.range:
                raise InputError("`valid` must contain `range`. Widen it.")
            span = (max(span[0], config.valid[0]), min(span[1], config.valid[1]))
    valid = (min(_VALID_TEMPERATURE_C[0], span[0]), _VALID_TEMPERATURE_C[1]) if is_celsius else None
    lowest = bench.low if bench and config.range is None else span[0]
    is_current = config.unit in ("A", "mA", "kA")
    return Input(
        name=name,
        unit="degC" if is_celsius else config.unit,
        column=config.column or name,
        range=span,
        valid=config.valid or valid,
        trained=(bench.low, bench.high) if bench else None,
        adc=config.adc,
        average=config.average or ("mean" if not is_current else "rms" if lowest >= 0 else "signed-rms"),
    )


def _heats_a_network(learned: Learned | None, name: str) -> bool:
    fits = learned.fits if learned else ()
    return any(fit.family == "thermal" and name in fit.regressor.inputs for fit in fits)


def _calibrated_range(project: Project, name: str) -> tuple[float, float] | None:
    """The range that an input's use as a sensor or against a rating implies."""
    ends: list[float] = []
    for component, config in project.config.components.items():
        for label, source, _ in sources(component, config):
            if source is None or source.input != name or source.gain == 0:
                continue
            if source.rated is not None:
                ends += [-2 * source.rated / abs(source.gain), 2 * source.rated / abs(source.gain)]
            elif label in (TEMPERATURE, JUNCTION):
                ends += [(limit - source.offset) / source.gain for limit in TEMPERATURE_LIMITS_C]
    return (min(ends), max(ends)) if ends else None
