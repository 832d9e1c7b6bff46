"""The outlook of a reading, whether that comes from the reference, a unit or a passport."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from wearmeter._base import HOURS_PER_YEAR
from wearmeter.analysis._coverage import filled_in
from wearmeter.analysis._findings import findings
from wearmeter.analysis._limits import WHOLE_COVERAGE, has_electrolyte, lacks_law, limits, wear_coverage
from wearmeter.analysis._wording import life_span, listed
from wearmeter.display import percent
from wearmeter.project._internal import _LAWS, as_read
from wearmeter.project.laws import CycleLaw
from wearmeter.reliability._internal import (
    ELECTROLYTIC_YEARS,
    Rate,
    as_banks,
    converter_block,
    drifts,
    is_measured,
    lifetime_rate,
    mechanism_blocks,
    recent_rate,
    risk,
    usual_law,
    wear_block,
)
from wearmeter.reliability.blocks import Block, Series
from wearmeter.results import _FOLD, ComponentResult, GivenWeibull, MechanismResult, Outlook, Reading

if TYPE_CHECKING:
    from wearmeter.project import Component, Model

_YEARS = (1, 3, 5, 10)
_MEASURED = "Measured: "


def _with_usual_scatter(part: str, name: str, wear: MechanismResult) -> MechanismResult:
    if wear.shape is not None and wear.failed_at_life is not None:
        return wear
    # A mechanism is named after its law, unless the project says otherwise.
    declared = (_LAWS.get(wear.law or name) or _LAWS.get(usual_law(part) or "") or CycleLaw)._declared
    return replace(wear, shape=declared.shape, failed_at_life=declared.failed_at_life)


def _as_in_project(model: "Model", component: "Component", result: ComponentResult) -> ComponentResult:
    told = {each.name: model._traits(component, each)._asdict() for each in component.mechanisms}
    for each in told.values():  # what was learned since is for `corrected` to apply
        del each["law_error"], each["life_factor"]
    mechanisms = {name: replace(wear, **told.get(name, {})) for name, wear in result.mechanisms.items()}
    result = replace(result, mechanisms=mechanisms, needed=component.needed)
    if not (given := component.weibull):
        return result
    weibull = GivenWeibull(given.b10_years * HOURS_PER_YEAR, given.shape)
    return replace(result, weibull=weibull, damage=max(result.damage, result.hours / weibull.b10_h))


def completed(reading: Reading, model: "Model | None" = None) -> Reading:
    """With all that a verdict needs, whatever firmware it comes from.

    What an older unit does not report comes from its `model`, or else from each law's defaults.
    """
    known = {each.name: each for each in as_read(model, reading).components} if model else {}
    components = {}
    for name, result in reading.components.items():
        if model and name in known and result.needed is None:
            result = _as_in_project(model, known[name], result)
        if name in known and known[name]._members:
            result = replace(result, folded_pieces=known[name]._folded_pieces)
        if any(each.shape is None or each.failed_at_life is None for each in result.mechanisms.values()):
            wear = {n: _with_usual_scatter(result.part, n, each) for n, each in result.mechanisms.items()}
            result = replace(result, mechanisms=wear)
        components[name] = result
    return filled_in(replace(reading, components=components))


def default_notes(reading: Reading) -> list[str]:
    """What a unit with older firmware leaves to be assumed."""
    raised = {
        "The unit does not report its Weibull shapes or redundancy, so each law's defaults are used. "
        "Give its project, or update its firmware.": any(
            c.needed is None for c in reading.components.values()
        ),
        "The unit does not tell storage from stops, so all of its time off counts as duty, and it does not "
        "report ratings that were exceeded.": reading.system.longest_stored_h is None,
        "The unit does not say how many small parts it folds, so only prices can show it to be past repair. "
        "Give its project, or update its firmware.": any(
            c.part == _FOLD and c.folded_pieces is None for c in reading.components.values()
        ),
    }
    return [text for text, is_raised in raised.items() if is_raised]


_Components = Mapping[str, ComponentResult]


def _b_lives(block: Block) -> tuple[float, float, float]:
    return block.b_life(10), block.b_life(50), block.b_life(90)


def unmeasured(result: ComponentResult) -> ComponentResult:
    return replace(result, mechanisms={n: replace(e, indicators={}) for n, e in result.mechanisms.items()})


def _limit(named: Mapping[str, Block], b10_h: float) -> str | None:
    if len(named) < 2 or math.isinf(b10_h):
        return next(iter(named), None) if math.isfinite(b10_h) else None
    return max(named, key=lambda name: named[name]._at(max(b10_h, 1e-200)))


def _outlook(components: _Components, rate: Rate, is_best_case: bool, is_whole: bool) -> Outlook:
    """Its limit is a component if it `is_whole`, or else a mechanism. The caller adds the random risk."""
    wearing = {name: each for name, each in as_banks(components).items() if each.mechanisms or each.weibull}
    named = {name: wear_block(each, rate) for name, each in wearing.items()}
    block, laws = Series(tuple(named.values())), [e for c in wearing.values() for e in c.mechanisms.values()]
    b10_h, b50_h, b90_h = _b_lives(block) if named else (math.inf,) * 3
    span_h = (b10_h, b90_h)
    if any((each.error_factor or 1) > 1 for each in laws):
        hot, cool = (converter_block(wearing, rate, errors=errors) for errors in (1, -1))
        span_h = (min(hot.b_life(10), b10_h), max(cool.b_life(90), b90_h))
    limit, law_error = _limit(named, b10_h), 0.0
    if limit is not None and (not is_whole or any(each.law_error for each in laws)):
        first = wearing[limit]
        mechanism = _limit(mechanism_blocks(first, rate), b10_h)
        law_error = first.mechanisms[mechanism].law_error if mechanism in first.mechanisms else 0.0
        limit = limit if is_whole else mechanism
    before_h = None
    if any(map(is_measured, laws)):
        before_h = _b_lives(converter_block({name: unmeasured(each) for name, each in wearing.items()}, rate))
    risks = {str(years): risk(block, years * HOURS_PER_YEAR) for years in _YEARS}
    coverage = min(map(wear_coverage, components.values()), default=1.0)
    standing = (coverage >= WHOLE_COVERAGE and not is_best_case, (), coverage, is_best_case)
    return Outlook(b10_h, b50_h, b90_h, risks, 0.0, span_h, limit, *standing, law_error, before_h)


def random_risk(fit: float) -> float:
    return -math.expm1(-fit * HOURS_PER_YEAR / 1e9)


def component_outlook(result: ComponentResult, rate: Rate = lifetime_rate) -> Outlook:
    found = _outlook({"": result}, rate, lacks_law(result), is_whole=False)
    return replace(found, random_risk_per_year=random_risk(result.fit * result.count))


def system_outlook(reading: Reading, rate: Rate = lifetime_rate) -> Outlook:
    is_best_case = any(map(lacks_law, reading.components.values())) or "history-lost" in reading.system.flags
    found = _outlook(reading.components, rate, is_best_case, is_whole=True)
    return replace(found, random_risk_per_year=random_risk(reading.system.fit))


def _with_drifts(wear: MechanismResult) -> MechanismResult:
    latest = {name: drifts(each).points[-1:] for name, each in wear.indicators.items()}
    found = {n: replace(e, drift=latest[n][0].z if latest[n] else None) for n, e in wear.indicators.items()}
    return replace(wear, indicators=found) if found else wear


def _what_was_measured(result: ComponentResult, outlook: Outlook) -> list[str]:
    if (before_h := outlook.unmeasured_h) is None:
        return []
    was, now = life_span(before_h[0], before_h[2]), life_span(outlook.b10_h, outlook.b90_h)
    change = f"That leaves its B10 to B90 at {now}"
    if was != now:
        change = f"Its B10 to B90 is now {now}, where its law alone gave {was}"
    if not outlook.b90_h:
        return [
            f"{_MEASURED}{'; '.join(findings(result))}. So it is spent, where its law alone gave it {was}."
        ]
    return [f"{_MEASURED}{'; '.join(findings(result))}. {change}."]


def with_outlook(
    reading: Reading, model: "Model | None" = None, caveats: Mapping[str, Iterable[str]] | None = None
) -> Reading:
    """The reading with every outlook worked out anew. `caveats` join each component's own."""
    reading, components = completed(reading, model), {}
    for name, result in reading.components.items():
        known = result.outlook.caveats if result.outlook else ()
        outlook = component_outlook(result)
        own = (
            *_what_was_measured(result, outlook),
            *(each.text for each in limits(result, reading.system)),
            *known,
            *(caveats or {}).get(name, ()),
        )
        components[name] = replace(
            result,
            mechanisms={label: _with_drifts(each) for label, each in result.mechanisms.items()},
            outlook=replace(outlook, caveats=tuple(dict.fromkeys(own))),
            recent_outlook=component_outlook(result, recent_rate),
        )
    reading = replace(reading, components=components)
    outlook = system_outlook(reading)
    system = replace(
        reading.system,
        outlook=replace(outlook, caveats=tuple(_headline_caveats(reading, outlook))),
        recent_outlook=system_outlook(reading, recent_rate),
    )
    return replace(reading, system=system)


def _headline_caveats(reading: Reading, outlook: Outlook) -> Iterable[str]:
    """All of the limiting component's; of the others, what was measured or calls for an inspection."""
    if lawless := [name for name, each in reading.components.items() if lacks_law(each)]:
        yield f"No wear-out law is given for {listed(lawless)}, though such parts wear out."
    shares = {name: wear_coverage(each) for name, each in reading.components.items() if name != outlook.limit}
    if partly := [f"{name} ({percent(share)})" for name, share in shares.items() if share < WHOLE_COVERAGE]:
        yield f"Only part of the age was observed, and the rest is filled in, for {listed(partly)}."
    for name, result in reading.components.items():
        assert result.outlook is not None
        grave = [each.text for each in limits(result, reading.system) if each.needs_inspection]
        changes = [
            text for text in result.outlook.caveats if text.startswith(_MEASURED) and " leaves " not in text
        ]
        shown = result.outlook.caveats if name == outlook.limit else (*changes, *grave[lacks_law(result) :])
        yield from (f"{name}: {text}" for text in shown)
        left_h = ELECTROLYTIC_YEARS * HOURS_PER_YEAR - result.hours
        if name == outlook.limit and has_electrolyte(result) and 0 <= left_h < outlook.range_h[1]:
            yield (
                f"{name}: An electrolytic's law covers {ELECTROLYTIC_YEARS} years of age. "
                "Plan to examine it then, whatever the range says."
            )


def other_notes(reading: Reading) -> list[str]:
    """The components' caveats that the headline leaves out."""
    said = reading.system.outlook.caveats if reading.system.outlook else ()
    texts = (f"{n}: {text}" for n, c in reading.components.items() if c.outlook for text in c.outlook.caveats)
    return [text for text in texts if text not in said]
