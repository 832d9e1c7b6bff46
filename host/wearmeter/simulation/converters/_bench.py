"""Running a `[simulation]` table: at given operating points, or as a whole simulated bench."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError

from wearmeter._base import Floats
from wearmeter._schema import Schema, explain
from wearmeter.errors import InputError, did_you_mean
from wearmeter.simulation.converters._bank import Bank
from wearmeter.simulation.converters._converter import Converter, Points, Unworkable
from wearmeter.simulation.converters._dab import DualActiveBridge
from wearmeter.simulation.converters._inverter import Inverter
from wearmeter.simulation.converters._pfc import Pfc

_BLOCK_ROWS = 2048  # bounds the memory that the waveforms take
# Without a sensor's error, a regressor would learn the loss as the difference of two large powers.
_FOLLOWER_ERROR = 0.02


class _Document(Schema):
    simulation: Annotated[DualActiveBridge | Pfc | Inverter | Bank, Field(discriminator="topology")]


def _parse(table: Mapping[str, Any], source: str) -> Converter:
    document = {"simulation": dict(table)}
    try:
        return _Document.model_validate(document).simulation
    except ValidationError as error:
        raise explain(error, source, document) from None


def _solve(converter: Converter, inputs: Mapping[str, Floats], rows: int, source: str) -> dict[str, Floats]:
    blocks = []
    for start in range(0, rows, _BLOCK_ROWS):
        block = {name: values[start : start + _BLOCK_ROWS] for name, values in inputs.items()}
        points = Points(block, min(_BLOCK_ROWS, rows - start))
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # either ends as a runaway
                blocks.append(converter.solve(points))
        except Unworkable as error:
            at = ""
            if error.row is not None and points.used:
                at = " at " + ", ".join(f"{name} = {block[name][error.row]:.4g}" for name in points.used)
            place = f"simulation.{error.key}".rstrip(".")
            raise InputError(f"{source}: {place}: {error.cause}{at}. {error.remedy}") from None
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def operate(
    table: Mapping[str, Any], inputs: Mapping[str, ArrayLike], source: str = "converter.toml"
) -> dict[str, Floats]:
    """The noise-free steady state of a `[simulation]` table at each row of `inputs`, which broadcast.

    Each part gives `NAME` (its case, °C), `NAME_junction` (°C) and `NAME_loss_w`, and by its kind
    `NAME_swing_k`, `NAME_rms_a`, `NAME_wire_a` or `NAME_ripple_a`. `loss_w` is the whole converter's.
    """
    converter = _parse(table, source)
    columns = {name: np.asarray(values, float).reshape(-1) for name, values in inputs.items()}
    rows = max(map(len, columns.values()), default=1)
    for name, values in columns.items():
        if len(values) not in (1, rows) or not len(values) or not np.all(np.isfinite(values)):
            raise InputError(f"{source}: the input {name!r} needs one finite value, or one for each row.")
    return _solve(converter, {name: np.resize(each, rows) for name, each in columns.items()}, rows, source)


def simulate_bench(
    table: Mapping[str, Any], ranges: Mapping[str, tuple[float, float]], source: str = "converter.toml"
) -> dict[str, Floats]:
    """A seeded bench over the inputs' `ranges`: their columns, and those of `operate` with noise."""
    converter = _parse(table, source)
    for name, (low, high) in converter.ranges.items():
        place = f"{source}: simulation.ranges.{name}"
        if name not in ranges:
            raise InputError(f"{place}: is not an input with a `range`. {did_you_mean(name, ranges)}")
        if not ranges[name][0] <= low < high <= ranges[name][1]:
            raise InputError(f"{place}: must be [low, high] within {list(ranges[name])}. Correct it.")
    follower, random = converter.follower(), np.random.default_rng(converter.seed)
    swept = {name: span for name, span in {**ranges, **converter.ranges}.items() if name != follower}
    inputs = _operating_points(converter, swept, random)
    outputs = _solve(converter, inputs, converter.points, source)
    if clash := inputs.keys() & outputs.keys():
        raise InputError(f"{source}: simulation: {min(clash)!r} names an input and an output. Rename one.")

    for name in [name for name in outputs if f"{name}_junction" in outputs]:
        outputs[name] = outputs[name] + random.normal(0, converter.noise_k, converter.points)
    if follower is not None:
        true = outputs[follower]
        low, high = ranges.get(follower, (-np.inf, np.inf))
        if true.min() < low or true.max() > high:
            reach = f"the simulation takes it from {true.min():.4g} to {true.max():.4g}"
            raise InputError(f"{source}: inputs.{follower}.range: {reach}. Widen the range.")
        outputs[follower] = np.clip(true * random.normal(1, _FOLLOWER_ERROR, len(true)), low, high)
    return inputs | outputs


def _operating_points(
    converter: Converter, ranges: Mapping[str, tuple[float, float]], random: np.random.Generator
) -> dict[str, Floats]:
    """A Latin hypercube, with up to an eighth of its points moved to corners and a twelfth to idle."""
    count, names = converter.points, list(ranges)
    unit = np.array([(random.permutation(count) + random.random(count)) / count for _ in names])
    corners = min(2 ** len(names), max(count // 8, 2))
    chosen = np.r_[0, 2 ** len(names) - 1, 1 + random.permutation(max(2 ** len(names) - 2, 0))][:corners]
    loads = {signal.input for signal in converter.load_signals()}
    columns = {}
    for axis, name in enumerate(names):
        unit[axis, :corners] = (chosen >> axis) & 1
        low, high = ranges[name]
        columns[name] = np.clip(low + (high - low) * unit[axis], low, high)
        if name in loads:
            columns[name][corners : corners + max(count // 12, 1)] = np.clip(0.0, low, high)
    order = random.permutation(count)
    return {name: values[order] for name, values in columns.items()}
