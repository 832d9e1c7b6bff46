"""An indicator's path, from sister parts that were aged to its limit."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wearmeter._base import Floats, PathLike
from wearmeter.analysis._dated_rows import SERIAL, Sheet
from wearmeter.analysis._stress_tables import filled
from wearmeter.analysis._wording import listed
from wearmeter.errors import InputError
from wearmeter.io._internal import name_key

_LEAST_SISTERS, _LEAST_SCATTER = 3, 0.05
_EXPONENTS = (0.05, 20.0)
_PIECE = ("piece", "unit", "part", "specimen", "device", "id", *SERIAL, "sample")
_AGE_WORDS = ("hour", "time", "age", "cycle", "day", "sample")


class Sister(NamedTuple):
    ages: Floats
    drifts: Floats


@dataclass(frozen=True)
class DegradationFit:
    limit: float
    exponent: float
    spread: float
    wander: float
    lives: dict[str, float]  # where each sister crosses the limit, in the file's measure of age
    indicator: str  # its keys, to paste into a component
    notes: tuple[str, ...]
    sisters: dict[str, Sister] = field(repr=False, metadata={"json": False})


def _columns(sheet: Sheet) -> dict[str, tuple[Floats, Floats]]:
    """Each sister's ages and values, from a row for each or a column for each."""
    table, value = sheet.table, sheet.column(("value", "reading"))
    pieces = sheet.labels(_PIECE) if value else None
    unused = [name for name in table.names if name not in sheet.used]
    if (age := next((n for word in _AGE_WORDS for n in unused if word in name_key(n)), None)) is None:
        raise InputError(f"{table.path}: has no column named hours among {table.names[:20]}. Name one so.")
    ages, others = filled(table, age), [name for name in unused if name != age]
    if len(bad := np.flatnonzero(ages < 0)):
        raise sheet.error(bad[0], f"{age} is {ages[bad[0]]:g}. Count it from 0.")
    if value is None and len(others) < _LEAST_SISTERS:
        raise InputError(
            f"{table.path}: needs the columns piece, hours and value, or hours and one for each piece."
        )
    sheet.used.add(age)
    if value is None:
        sheet.used.update(others)
        return {name: (ages, table._sparse_numbers(name)) for name in others}
    if pieces is None:
        raise InputError(f"{table.path}: has no column named piece to tell the sisters apart. Add one.")
    rows, values = defaultdict(list), table.numbers(value)
    for row, piece in enumerate(pieces):
        rows[piece].append(row)
    return {piece: (ages[own], values[own]) for piece, own in rows.items()}


def _sister(place: str, ages: Floats, values: Floats, limit: float) -> Sister:
    """Repeats at one age are averaged."""
    ages, at = np.unique(ages[is_read := np.isfinite(values)], return_inverse=True)
    values = np.bincount(at, values[is_read]) / np.bincount(at)
    if not len(ages) or ages[0] > 0.02 * ages[-1]:
        raise InputError(f"{place} has no value from when it was new. Add its row at 0 hours.")
    if (values <= 0).any():
        raise InputError(
            f"{place} has a value of {values.min():g}. Give the value itself, and not its change."
        )
    return Sister(ages, (values / values[0] - 1) / (limit - 1))


def fit_degradation(
    path: PathLike, limit: float, *, reading: Mapping[str, Any] | None = None
) -> DegradationFit:
    """`limit` is the multiple of its new value at which a part is spent, such as 0.8 or 2."""
    from scipy.optimize import minimize_scalar

    if not (0 < limit <= 100 and abs(limit - 1) >= 1e-3):
        raise InputError(
            f"The limit {limit:g} is no multiple of the new value. Give 0.8 for −20 %, or 2 for twice."
        )
    sheet = Sheet.read(path, reading, is_alone=True)
    sisters = {name: _sister(f"{path}: {name!r}", *each, limit) for name, each in _columns(sheet).items()}
    lives, exponents, residual, room, sparse = {}, [], 0.0, 0.0, []
    for name, (ages, z) in sisters.items():
        if not (z >= 1).any():
            continue
        past = int(np.argmax(z >= 1))
        life = float(np.interp(1, z[past - 1 : past + 1], ages[past - 1 : past + 1]))
        if past < 3:
            sparse.append(name)
            continue
        x, y = ages[1:past] / life, z[1:past]
        best = minimize_scalar(
            lambda p, x=x, y=y: ((y - x ** math.exp(p)) ** 2).sum(),
            bounds=np.log(_EXPONENTS),
            method="bounded",
        )
        lives[name], residual, room = life, residual + best.fun, room + float(x @ (1 - x))
        exponents.append(best.x)
    if len(lives) < _LEAST_SISTERS:
        furthest = 1 + (limit - 1) * max(each.drifts.max() for each in sisters.values())
        raise InputError(
            f"{path}: a path needs {_LEAST_SISTERS} sisters that reach {limit:g} times their new value, each "
            f"measured twice on the way, and {len(lives)} of {len(sisters)} do. The furthest reaches "
            f"{furthest:.3g}. Check --limit, or age them longer."
        )
    notes = sheet.notes
    if short := [name for name in sisters if name not in lives and name not in sparse]:
        notes.append(f"{listed(short)} never reached the limit, and are left out.")
    if sparse:
        notes.append(f"{listed(sparse)} reached the limit too soon to show a path, and are left out.")
    exponent, spread = math.exp(np.mean(exponents)), max(float(np.std(exponents, ddof=1)), _LEAST_SCATTER)
    wander = max(math.sqrt(residual / room), _LEAST_SCATTER)
    keys = f"limit = {limit:g}, exponent = {exponent:.3g}, spread = {spread:.3g}, wander = {wander:.3g}"
    return DegradationFit(limit, exponent, spread, wander, lives, f"{{ {keys} }}", tuple(notes), sisters)
