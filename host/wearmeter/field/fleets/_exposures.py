"""Failures and survivors, each at the damage that it had: from units and their returns, or from one table."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearmeter._base import PathLike
from wearmeter.analysis._internal import COMPONENT, SERIAL, Service, Sheet, When, completed, read_marks
from wearmeter.errors import InputError, did_you_mean
from wearmeter.field._evidence import is_of
from wearmeter.project import Model
from wearmeter.project._internal import as_read, with_members
from wearmeter.reliability._internal import GIVEN, Exposure
from wearmeter.results import ComponentResult, Reading

_COUNT = ("count", "quantity", "qty", "pieces")
_STATUS = ("failed", "status", "event", "failures")
_WEAR, _RANDOM = ("wear", "wearout", "wear-out", "wear out", "worn", "worn out"), ("random",)
_UNKNOWN = ("", "unknown", "?")
_SAME_H = 720.0  # a replacement that the unit logged this near a failure is that failure's


class Failure(NamedTuple):
    when: When
    component: str
    pieces: int
    cause: str


class Group(NamedTuple):
    """Like pieces, from when they were fitted until they failed or were last seen."""

    pieces: float
    hours: float
    fit: float  # by FIDES alone
    start: Sequence[float]  # by each law
    end: Sequence[float]
    per_h: Sequence[float]
    extrapolation: Sequence[float]
    failed: bool = False
    cause: str = ""


def exposure(groups: Sequence[Group]) -> Exposure:
    columns = [np.array(each, float) for each in list(zip(*groups, strict=True))[:6]]
    marks = ([e.failed, e.cause not in _RANDOM, e.cause not in _WEAR] for e in groups)
    return Exposure(*columns, *np.array(list(marks), float).T)


def law_names(model: Model) -> dict[str, list[str]]:
    return {c.name: [GIVEN] if c.weibull else [each.name for each in c.mechanisms] for c in model.components}


def _pieces(sheet: Sheet, names: Sequence[str]) -> list[int] | None:
    if (name := sheet.column(names)) is None:
        return None
    counts = sheet.table.numbers(name)
    if len(bad := np.flatnonzero(~(counts >= 0) | (counts % 1 != 0))):
        raise sheet.error(bad[0], f"{name} is {sheet.table.text(name)[bad[0]]!r}. Give whole pieces.")
    return list(map(int, counts))


def _rows(sheet: Sheet, model: Model) -> list[Failure]:
    table, names = sheet.table, law_names(model)
    wearing = [name for name, laws in names.items() if laws]
    if (parts := sheet.labels(COMPONENT)) is None and len(wearing or names) > 1:
        raise InputError(f"{table.path}: has no column named component. Add one.")
    by_key = {name.casefold(): name for name in names} | {name: name for name in names}
    parts = parts or list(wearing or names) * len(table)
    causes = [each.casefold() for each in sheet.labels(("cause",), may_be_empty=True) or [""] * len(table)]
    found = []
    for row, (when, pieces) in enumerate(
        zip(sheet.times(), _pieces(sheet, _COUNT) or [1] * len(table), strict=True)
    ):
        if (name := by_key.get(parts[row]) or by_key.get(parts[row].casefold())) is None:
            raise when.error(
                f"the project has no component {parts[row]!r}. {did_you_mean(parts[row], names)}"
            )
        if causes[row] not in (*_WEAR, *_RANDOM, *_UNKNOWN):
            raise when.error(f"the cause is {causes[row]!r}. Write wear-out or random, or leave it empty.")
        if causes[row] in _WEAR and not names[name]:
            raise when.error(f"{name} wore out, but has no law to correct. Give it `wearout`.")
        found.append(Failure(when, name, pieces, causes[row]))
    return found


def _failed_pieces(sheet: Sheet, rows: Sequence[Failure]) -> list[int] | None:
    """By a mark for a whole row or, where any figure is over 1, by how many of its `count` failed."""
    table, name = sheet.table, sheet.column((*_STATUS, "censored", "survived", "suspended"))
    if name is None:
        return None
    if not (table._holds_numbers(name) and (table.numbers(name) > 1).any()):
        marks = read_marks(table, name).tolist()
        if table._holds_numbers(name) and any(
            is_failed and e.pieces > 1 for is_failed, e in zip(marks, rows, strict=True)
        ):
            table.notes.append(f"{table.path}: {name} is only 0 or 1, so it marks all of a row's count.")
        return [each.pieces * is_failed for is_failed, each in zip(marks, rows, strict=True)]
    sheet.used.remove(name)
    if (failed := _pieces(sheet, _STATUS)) is None:
        raise InputError(f"{table.path}: {name} holds counts. Give how many failed instead, as failed.")
    for pieces, each in zip(failed, rows, strict=True):
        if pieces > each.pieces:
            raise each.when.error(f"{pieces} failed, of a count of {each.pieces}. Correct one.")
    return failed


class Returns(NamedTuple):
    by_serial: dict[str, list[Failure]]
    installed_s: dict[str, float]
    notes: list[str]


def read_returns(path: PathLike, model: Model, reading: Mapping[str, Any] | None, is_alone: bool) -> Returns:
    sheet = Sheet.read(path, reading, is_alone)
    if (serials := sheet.labels(SERIAL)) is None:
        raise InputError(f"{path}: has no column named serial to say which unit failed. Add one.")
    installed_s, rows = sheet.installed(serials), _rows(sheet, model)
    by_serial: dict[str, list[Failure]] = defaultdict(list)
    for serial, row, pieces in zip(
        serials, rows, _failed_pieces(sheet, rows) or [e.pieces for e in rows], strict=True
    ):
        if any(
            (e.component, repr(e.when[2:])) == (row.component, repr(row.when[2:])) for e in by_serial[serial]
        ):
            raise row.when.error("repeats an earlier row. Remove it; for several pieces, give count.")
        by_serial[serial] += [row._replace(pieces=pieces)] * bool(pieces)
    return Returns({serial: each for serial, each in by_serial.items() if each}, installed_s, sheet.notes)


def _at_its_rate(result: ComponentResult, laws: Sequence[str], pieces: float, hours: float) -> Group:
    """Pieces that have lived so long as this component does."""
    fit, given = result.fit / result.fit_factor, result.weibull
    if laws == [GIVEN]:
        assert given is not None
        return Group(pieces, hours, fit, [0.0], [hours / given.b10_h], [1 / given.b10_h], [0.0])
    wears = [result.mechanisms[name] for name in laws]
    per_h = [(e.damage - e.prior_damage) * e.repeat_factor / e.hours if e.hours else 0.0 for e in wears]
    distances = [each.extrapolation for each in wears]
    return Group(pieces, hours, fit, [0.0] * len(wears), [hours * each for each in per_h], per_h, distances)


def table_groups(
    path: PathLike, model: Model, predicted: Reading, reading: Mapping[str, Any] | None, notes: list[str]
) -> dict[str, list[Group]]:
    """Of a table whose pieces all lived as `predicted`."""
    sheet, names = Sheet.read(path, reading), law_names(model)
    rows, found = _rows(sheet, model), defaultdict[str, list[Group]](list)
    if (failed := _failed_pieces(sheet, rows)) is None:
        raise rows[0].when.error(
            "no column says which rows failed, and returns mean nothing without the survivors. Add the "
            "pieces that are still in service, and a column named failed."
        )
    for row, pieces in zip(rows, failed, strict=True):
        if math.isnan(row.when.hours):
            raise row.when.error("has a date. Give the pieces' age, in a column named hours.")
        result = predicted.components[row.component]
        group = _at_its_rate(result, names[row.component], row.pieces - pieces, row.when.hours)
        if not result.weibull:
            priors = [result.mechanisms[name].prior_damage for name in names[row.component]]
            group = group._replace(start=priors, end=np.add(group.end, priors).tolist())
        found[row.component] += [group, group._replace(pieces=pieces, failed=True, cause=row.cause)]
    for name, groups in found.items():
        if not any(each.pieces * each.hours for each in groups if not each.failed):
            raise next(each.when for each in rows if each.component == name).error(
                f"{name} has no survivors, and returns mean nothing without them. Add the pieces that are "
                "still in service, with failed = 0."
            )
    notes += sheet.notes
    return found


def _unit_groups(
    name: str, laws: list[str], reading: Reading, service: Service, failures: Sequence[Failure]
) -> Iterator[Group]:
    """A failed piece is followed by a new one, and a logged replacement by a whole new bank."""
    result = reading.components[name]
    renewed_h = float(result.replaced_at_h or 0)

    def group(pieces: float, since_h: float, until_h: float) -> Group:
        found = _at_its_rate(result, laws, pieces, max(until_h - since_h, 0.0))
        if laws == [GIVEN] or since_h < renewed_h:
            return found
        first, last = (
            [service.damage_at(reading, name, law, h - renewed_h) for law in laws] for h in (since_h, until_h)
        )
        start = first if since_h == renewed_h else found.start
        return found._replace(start=start, end=(np.add(start, last) - first).tolist())

    cohorts, is_renewed = {0.0: result.count}, not renewed_h  # pieces, by when they were fitted
    for failure in [*sorted(failures, key=lambda each: service.age_h(each.when)), None]:
        failed_h = service.age_h(failure.when) if failure else math.inf
        if not is_renewed and failed_h > renewed_h + _SAME_H:
            yield from (
                group(pieces, since_h, renewed_h)
                for since_h, pieces in cohorts.items()
                if since_h < renewed_h
            )
            cohorts, is_renewed = {renewed_h: result.count}, True
        if failure is None:
            break
        if (left := failure.pieces) > result.count:
            raise failure.when.error(
                f"{left} pieces failed, but {name} has {result.count}. Correct the count."
            )
        for since_h in sorted(cohorts):  # the oldest are the likeliest to have failed
            left -= (taken := min(left, cohorts[since_h]))
            cohorts[since_h] -= taken
            yield group(taken, since_h, failed_h)._replace(failed=True, cause=failure.cause)
        cohorts[failed_h] = cohorts.get(failed_h, 0) + failure.pieces
    yield from (group(pieces, since_h, reading.hours) for since_h, pieces in cohorts.items())


class UnitGroups(NamedTuple):
    serial: str
    groups: dict[str, list[Group]]  # empty for another product
    was_aged: bool = False  # it is older than its record
    is_dated: bool = True  # its age does not rest on its telemetry alone


def unit_groups(
    model: Model, returns: Returns, reading: Reading, service: Service, identity: dict[str, Any]
) -> UnitGroups:
    failures, names = returns.by_serial.get(identity["serial"], []), law_names(model)
    why_not = "is another product" if not is_of(identity["name"], model, reading) else ""
    why_not = why_not or "has lost its history" * ("history-lost" in reading.system.flags)
    if why_not:
        if failures:
            raise failures[0].when.error(
                f"{identity['file']} {why_not}, so its damage is unknown. Remove the row."
            )
        service.notes.append(f"{identity['file']}: {why_not}, and is left out.")
        return UnitGroups(identity["serial"], {})
    reading, found = with_members(as_read(model, reading), completed(reading), names), {}
    for name, laws in names.items():
        own, result = [each for each in failures if each.component == name], reading.components.get(name)
        if result and (laws == [GIVEN] or set(laws) <= set(result.mechanisms)):
            found[name] = [each for each in _unit_groups(name, laws, reading, service, own) if each.pieces]
        elif own:
            raise own[0].when.error(f"{identity['file']} has not counted the wear of {name}. Remove the row.")
    return UnitGroups(
        identity["serial"], found, (service.prior_h or 0.0) > _SAME_H, service.prior_h is not None
    )
