"""Fills the templates."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2

from wearmeter.project import TIE_K, Input, Model
from wearmeter.project._internal import _MOST_ON_CHIP, WINDOWS, Message, folded
from wearmeter.project.config import Adc
from wearmeter_codegen import _text
from wearmeter_codegen._evidence import extrapolates, indicators_of, probe_of, twins_of
from wearmeter_codegen._fixed import CELSIUS_BITS, INT32_MAX, RangeError, input_bits, literal, real
from wearmeter_codegen._regressors import describe
from wearmeter_codegen._save_schedule import FIRST_SAVE_MS, SaveSchedule, choose_schedule, in_units, sizes_of
from wearmeter_codegen._step import Block, Step, naming

_FILES = ("wearmeter_model.h", "wearmeter_regressors.c", "wearmeter_step.c", "wearmeter_tables.c")
_MOST_MECHANISMS = 254
_ITEM_HEADER = 7


@dataclass(frozen=True)
class Golden:
    """Rows of inputs, and what the reference finds for each component after a tick of each, lags aside."""

    rows: Sequence[Sequence[float]]
    fit: Sequence[float]
    damage: Sequence[float]
    mean_junction_c: Sequence[float]


@dataclass(frozen=True)
class Library:
    files: dict[str, str]  # by name
    record_size: int  # the most octets that one save takes
    first_save_s: float
    rounding_k: float  # the proved bound on any temperature's fixed-point error
    _pace: SaveSchedule | None = None
    _memory_header: str | None = None  # to replace the library's own
    _plain_record_size: int = 0  # without the items that are absent until they happen


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wearmeter_codegen"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": _text.comment, "string": _text.string, "real": real, "basis": describe}
    environment.filters["hazard"] = lambda share: -math.log1p(-share)
    environment.filters["g"] = lambda value: f"{value:.6g}"
    return environment


def _is_signed(each: Input, adc: Adc) -> bool:
    """Does its range take negative counts?"""
    lowest = min((end - adc.offset) / (adc.per_count or math.inf) for end in each.range) + adc.zero
    return adc.zero < 0 or (lowest < 0 and adc.zero == 0)


def _input(each: Input) -> dict[str, Any]:
    unit = 2.0 ** input_bits(each)
    valid = [min(max(end * unit, -INT32_MAX), INT32_MAX) for end in each.valid or (-math.inf, math.inf)]
    adc = each.adc
    with naming(f"The input {each.name}"):
        return {
            "input": each,
            "bits": input_bits(each),
            "limits": [literal(end) for end in (each.range[0] * unit, each.range[1] * unit, *valid)],
            "per_count": abs(adc.per_count) * unit if adc else 0.0,
            "zero": adc.zero if adc else 0,
            "lift": 32768 if adc and _is_signed(each, adc) else 0,
            "offset": literal(adc.offset * unit) if adc else 0,
            "is_inverted": bool(adc and adc.per_count < 0),
        }


def _keys(names: list[str]) -> list[int]:
    keys = [zlib.crc32(name.encode()) for name in names]
    for index, key in enumerate(keys):
        if key in keys[:index]:
            first = names[keys.index(key)]
            raise RangeError(f"{first!r} and {names[index]!r} would share a key in the record. Rename one.")
    return keys


def _former_ids(model: Model) -> dict[str, int]:
    """An application may know a fold by its former name."""
    present = set(_text.identifiers(each.name for each in model.components))
    former = _text.identifiers(each._former_name or each.name for each in model.components)
    return {name: index for index, name in enumerate(former) if name not in present}


def _piece_size(model: Model, block: Block) -> int:
    """The octets of a component's items, as docs/record.md lays them out."""
    stacks = (block.case_stack is not None) + (block.junction_stack is not None)
    sizes = [88, 8, 8 + 8 * block.lags.count, *[42, 8, 10] * len(block.component.mechanisms)]
    sizes += [22 + 8 * model.device.rainflow_depth] * stacks
    for each in block.component.mechanisms:
        sizes += [32] * extrapolates(model, block.component, each) + [40] * len(each._indicators)
    return sum(_ITEM_HEADER + size for size in sizes)


def render(model: Model, golden: Golden) -> Library:
    """The model's C files, the same bytes each time. Raises RangeError naming a term that cannot fit."""
    model = folded(model)
    if len(model.components) > _MOST_ON_CHIP:
        raise RangeError(
            f"The firmware holds at most {_MOST_ON_CHIP} components, and this has {len(model.components)}. "
            "Set track = false on small parts, and let them share temperatures."
        )
    step = Step(model)
    owners = [(index, each, m) for index, each in enumerate(model.components) for m in each.mechanisms]
    if len(owners) > _MOST_MECHANISMS:
        raise RangeError(f"The firmware holds at most {_MOST_MECHANISMS} wear-out mechanisms. Merge some.")
    pieces = [
        4 * _ITEM_HEADER + 194 + 20 + 8 + 22 + 4 * len(model.inputs),
        *(_piece_size(model, b) for b in step.blocks),
    ]
    # Stops, restores, storage and replacements are absent until they happen.
    optional = _ITEM_HEADER + 20 + (_ITEM_HEADER + 8) * (1 + len(owners) + len(model.components))
    record_size, plain_size = (
        in_units(model, 16 + sum(pieces) - less + 5) + in_units(model, 8) for less in (0, optional)
    )
    schedule = choose_schedule(model, sizes_of(model, step, record_size))
    save_ms = schedule.interval_ms
    inputs = [_input(each) for each in model.inputs]
    fold_names = [
        (index, name)
        for index, each in enumerate(model.components)
        for name in filter(None, (*each._record_names, each._former_name))
    ]
    named = [each.name for each in model.components if not each._record_names]
    fold_keys = _keys(named + [name for _, name in fold_names])[len(named) :]
    indicators, twins = indicators_of(model), twins_of(model)
    traits = [model._traits(each, mechanism) for _, each, mechanism in owners]
    is_calibrated = any(model._fit_factor(e) != 1 for e in model.components) or any(
        e.life_factor != 1 for e in traits
    )
    context = {
        "indicators": indicators,
        "indicator_ids": _text.identifiers(f"{each.component.name} {each.name}" for each in indicators),
        "indicator_keys": _keys([each.key_text for each in indicators]),
        "probe": probe_of(indicators),
        "twins": twins if twins != list(range(len(twins))) else None,
        "has_law_error": bool(indicators or is_calibrated or any(each.law_error for each in traits)),
        "fold_keys": [(key, index) for key, (index, _) in zip(fold_keys, fold_names, strict=True)],
        "former_ids": _former_ids(model),
        "model": model,
        "step": step,
        "regressors": step.regressors,
        "inputs": inputs,
        "input_ids": _text.identifiers((each.name for each in model.inputs), ("_BITS",)),
        "component_ids": _text.identifiers(each.name for each in model.components),
        "component_keys": _keys([each.name for each in model.components]),
        "mechanisms": owners,
        "traits": traits,
        "has_spares": any(each.needed < each.count for each in model.components),
        "mechanism_ids": _text.identifiers(f"{each.name} {m.name}" for _, each, m in owners),
        "mechanism_keys": _keys([f"{each.name}\0{m.name}" for _, each, m in owners]),
        "halvings_per_us": [math.log2(math.e) / (model.cooling_s(each) * 1e6) for each in model.components],
        "gate": math.floor(max(model.fides.gate_k - TIE_K, TIE_K) * 2**CELSIUS_BITS),
        "piece_size": max(pieces) + 4,
        "record_size": record_size,
        "plain_record_size": plain_size,
        "pace": schedule,
        "windows": [e for e in WINDOWS.values() if indicators or e.message < Message.DESCRIBE_INDICATOR],
        "save_ms": save_ms,
        "first_save_ms": min(save_ms, FIRST_SAVE_MS),
        "golden": golden,
        "golden_rows": [
            [literal(value * 2.0 ** each["bits"]) for value, each in zip(row, inputs, strict=True)]
            for row in golden.rows
        ],
    }
    files = {name: _templates().get_template(f"{name}.j2").render(context) for name in _FILES}
    rounding_k = max((block.junction or block.case).error for block in step.blocks)
    flash = model.device._memory
    memory = _templates().get_template("wm_memory.h.j2").render(context, flash=flash) if flash else None
    return Library(
        files, record_size, min(save_ms, FIRST_SAVE_MS) / 1000, rounding_k, schedule, memory, plain_size
    )
