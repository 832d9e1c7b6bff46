"""What a part's measurements show, and where they cannot be believed."""

import math
from collections.abc import Iterator

from wearmeter.display import duration, number, percent
from wearmeter.reliability._internal import (
    SPENT_DRIFT,
    Drift,
    drifts,
    measured,
    only_shortens,
    posterior,
    prior_of,
)
from wearmeter.results import ComponentResult, IndicatorResult, MechanismResult

_RARE = 0.01  # a life that its law gives less chance than this, at either end, contradicts it
_SLOPE_FACTOR = 2.0
_NOISES = 2 * math.sqrt(2)  # two standard deviations, of the difference of two measurements
_LEAST_GAIN = 0.1  # of drift the wrong way, beyond the noise, which temperature alone can give


def _value(indicator: IndicatorResult, point: Drift) -> str:
    return f"{number(point.value)} {indicator.unit}".rstrip() + f" at {duration(point.hours)}"


def _against_earlier(name: str, indicator: IndicatorResult) -> str | None:
    *earlier, latest = drifts(indicator).points
    slack, now = _NOISES * indicator.noise, f"Its {name} of {_value(indicator, latest)}"
    # A good value of one that only shortens promises nothing, so only a wild one is in doubt.
    if latest.z < -(SPENT_DRIFT if indicator.only_shortens else _LEAST_GAIN) - slack:
        return f"{now} is better than when it was new"
    if not earlier:
        return None
    if (worst := max(earlier, key=lambda each: each.z)).z > latest.z + slack:
        return f"{now} is better than the earlier {_value(indicator, worst)}"
    if only_shortens(indicator) or not latest.damage:
        return None
    share, gained = min(earlier[-1].damage / latest.damage, 1.0), latest.z - earlier[-1].z
    doubt = 0.0 if indicator.is_fitted else indicator.spread
    least, most = (
        max(latest.z, 0.0) * (1 - share ** (indicator.exponent * math.exp(e))) for e in (-doubt, doubt)
    )
    if gained > max(_SLOPE_FACTOR * most, most + slack):
        return f"{now} has drifted over twice as fast as its path since {_value(indicator, earlier[-1])}"
    if gained < min(least / _SLOPE_FACTOR, least - slack):
        return f"{now} has drifted under half as fast as its path since {_value(indicator, earlier[-1])}"
    return None


def _against_law(name: str, wear: MechanismResult, indicator: IndicatorResult) -> str | None:
    lives, prior = posterior(wear, indicator), prior_of(wear)
    assert lives is not None
    life = lives.life(0.5)
    if _RARE <= (below := prior.share_below(life)) <= 1 - _RARE or (below > 0.5 and only_shortens(indicator)):
        return None
    times, way = (prior.median / life, "faster") if below < 0.5 else (life / prior.median, "slower")
    return f"By its {name} it ages {number(times, 2)} times {way} than its law, which contradicts that law"


def is_spent(result: ComponentResult) -> bool:
    latest = (drifts(each).points[-1] for wear in result.mechanisms.values() for _, each in measured(wear))
    return any(each.z >= SPENT_DRIFT for each in latest)


def contradictions(result: ComponentResult) -> list[str]:
    """A part that is past a limit is spent, whatever else is in doubt."""
    if not any(wear.indicators for wear in result.mechanisms.values()) or is_spent(result):
        return []
    found = (
        _against_earlier(name, each) or _against_law(name, wear, each)
        for wear in result.mechanisms.values()
        for name, each in measured(wear)
    )
    return [f"{text}." for text in found if text]


def runaways(result: ComponentResult) -> Iterator[str]:
    """An indicator that stays flat until late gives its only warning early."""
    for wear in result.mechanisms.values():
        for name, each in measured(wear):
            if only_shortens(each) and each.alarm <= drifts(each).points[-1].z < SPENT_DRIFT:
                yield f"Its {name} has drifted past its alarm, and may run away from there."


def findings(result: ComponentResult) -> Iterator[str]:
    """Each latest measurement in words."""
    for wear in result.mechanisms.values():
        for name, each in measured(wear):
            found = drifts(each)
            z, limit = found.points[-1].z, number(found.new * each.limit)
            how_far = f"{'at least ' * found.is_least}{percent(max(z, 0.0), 2)} of the way to"
            where = "past" if z >= SPENT_DRIFT else how_far
            yield f"{name} {_value(each, found.points[-1])} is {where} its limit of {limit}"


def assumptions(result: ComponentResult) -> Iterator[str]:
    for wear in result.mechanisms.values():
        for name, each in measured(wear):
            if drifts(each).is_least:
                yield f"Its {name} was first measured when already worn, so it can only shorten its life."
            elif not (each.is_fitted or each.only_shortens):
                yield f"Its {name} has no fitted path, so a wide one is assumed. See `fit-degradation`."
