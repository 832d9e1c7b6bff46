"""One unit's row of the ranking, and what the forecast needs of it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from wearmeter.analysis._internal import Service, completed, default_notes, findings, system_outlook
from wearmeter.field.valuation import ValueSettings
from wearmeter.field.valuation._internal import judge
from wearmeter.reliability._internal import (
    UncertainWeibull,
    converter_block,
    is_measured,
    piece_wear,
    recent_rate,
    wear_block,
)
from wearmeter.reliability.blocks import Block
from wearmeter.results import ComponentResult, Reading


@dataclass(frozen=True)
class Unit:
    """A row of the ranking. Rank 1 needs attention first."""

    rank: int
    name: str
    serial: str  # for telemetry, the file's name without its extension
    verdict: str
    rlt_h: float
    recent_rlt_h: float
    limit: str | None  # a component; None for the converter's random failures
    hours: float
    damage: float  # the worst component's
    fit: float
    retained: float
    functional: float | None
    monetary: float | None
    harvest: float | None
    reason: str
    flags: str
    history_lost: bool
    test_build: bool
    simulated_model: bool
    model_hash: str
    read_at: str | None
    file: str
    b10_h: float = math.inf  # of wear-out from now, at the lifetime's rate
    b50_h: float = math.inf
    b90_h: float = math.inf
    recent_b10_h: float = math.inf
    wears_first: str | None = None  # the component
    outlook_complete: bool = True
    wearout_risk: float = 0.0  # within `keep_years`
    random_risk_per_year: float = 0.0
    coverage: float = 1.0  # the observed share of its age
    best_case: bool = False
    law_error: float = 0.0  # of what wears first; with 0, the lives hold only if the laws are right
    measured: str = ""  # its latest measurements, in words
    unmeasured_b10_h: float | None = None  # had it not been measured


class Position(NamedTuple):
    """A component of a unit, as the forecast needs it."""

    component: str
    part: str
    pieces: int
    fit: float
    wear: tuple[UncertainWeibull, ...]  # of one piece, in hours
    measured: Block | None = None  # until the whole bank is first replaced


@dataclass(frozen=True)
class Assessment:
    unit: Unit
    positions: tuple[Position, ...]


def _position(name: str, result: ComponentResult) -> Position:
    seen = wear_block(result) if any(map(is_measured, result.mechanisms.values())) else None
    return Position(name, result.part, result.count, result.fit, tuple(piece_wear(result).values()), seen)


def assessed(
    settings: ValueSettings, reading: Reading, service: Service, identity: dict[str, Any]
) -> Assessment:
    reading = completed(reading)
    system = reading.system
    if unknown := [name for name in settings.config.components if name not in reading.components]:
        # A fleet may mix products, and one's prices say nothing of another.
        service.notes.append(
            f"{identity['name']} is left unpriced: it has no {unknown[0]!r}, as {settings.source} has."
        )
        settings = ValueSettings().with_thresholds(**settings.config.thresholds.model_dump())
    whole, outlook = judge(reading, settings).system, system_outlook(reading)
    recent = converter_block(reading.components, recent_rate)
    unit = Unit(
        rank=0,
        verdict=whole.verdict,
        rlt_h=system.rlt_h,
        recent_rlt_h=system.recent_rlt_h,
        limit=system.limit,
        hours=reading.hours,
        damage=max(each.damage for each in reading.components.values()),
        fit=system.fit,
        retained=whole.retained,
        functional=whole.functional,
        monetary=whole.monetary,
        harvest=whole.harvest,
        reason=whole.reason,
        flags=" ".join(system.flags),
        history_lost="history-lost" in system.flags,
        **identity,
        b10_h=outlook.b10_h,
        b50_h=outlook.b50_h,
        b90_h=outlook.b90_h,
        recent_b10_h=recent.b_life(10),
        wears_first=outlook.limit,
        outlook_complete=outlook.complete,
        wearout_risk=whole.risk or 0.0,
        random_risk_per_year=outlook.random_risk_per_year,
        coverage=outlook.coverage,
        best_case=outlook.best_case,
        law_error=outlook.law_error,
        measured="; ".join(
            f"{name} {text}" for name, each in reading.components.items() for text in findings(each)
        ),
        unmeasured_b10_h=outlook.unmeasured_h and outlook.unmeasured_h[0],
    )
    service.notes += (f"{unit.name}: {note}" for note in default_notes(reading))
    return Assessment(unit, tuple(_position(name, each) for name, each in reading.components.items()))
