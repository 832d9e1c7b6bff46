"""The demo's unit whose capacitor ages faster than its law, and what a technician would measure on it."""

from dataclasses import dataclass, replace
from pathlib import Path

from wearmeter._base import HOURS_PER_YEAR, write_atomically
from wearmeter.analysis import predict
from wearmeter.analysis._internal import unmeasured
from wearmeter.field.valuation import Valuation, appraise, load_value_settings
from wearmeter.reliability._internal import lifetime_rate, prior_of
from wearmeter.results import Reading

_FASTER = 5
_NEW_UF = 3270
_MEASURED_AT = (0.0, 0.45, 0.85)  # of its real life


@dataclass(frozen=True)
class Caught:
    """One unit at the age of its last measurement."""

    file: Path
    component: str
    times_faster: float
    by_law: Valuation
    as_measured: Valuation


def caught(folder: Path, profile: Path, year: Reading) -> Caught | None:
    """None if the project has no capacitance to measure. A file that is already there is kept."""
    owners = (
        (name, wear)
        for name, each in year.components.items()
        for wear in each.mechanisms.values()
        if "capacitance" in wear.indicators and lifetime_rate(wear)
    )
    if (found := next(owners, None)) is None:
        return None
    (name, wear), file = found, folder / "simulated-measurements.csv"
    path, life_h = wear.indicators["capacitance"], prior_of(wear).median / _FASTER / lifetime_rate(wear)
    lines = ["years,component,capacitance (uF)"]
    for share in _MEASURED_AT:
        value = (path.new or _NEW_UF) * (1 + (path.limit - 1) * share**path.exponent)
        lines.append(f"{share * life_h / HOURS_PER_YEAR:.1f},{name},{value:.0f}")
    if not file.exists():
        write_atomically(file, "\n".join(lines) + "\n")
    seen, settings = predict(folder, profile, measured=file), load_value_settings(folder)
    unseen = {label: replace(unmeasured(each), outlook=None) for label, each in seen.components.items()}
    by_law = appraise(Reading(seen.hours, unseen, seen.system), settings)
    return Caught(file, name, _FASTER, by_law, appraise(seen, settings))
