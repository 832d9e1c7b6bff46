"""What a model's step costs in a built image: usually, and at the worst that a search finds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearmeter._base import Floats
from wearmeter.device._cortex import METER, Cortex, Cost
from wearmeter.project import Model
from wearmeter_codegen import input_bits

NEEDED = ("wearmeter_init", "wearmeter_step", "wearmeter_time_off")
_WARM_UP_TICKS = 400
_INVALID = -(2**31)


@dataclass(frozen=True)
class StepCost:
    """Instructions, counted in an emulator. The cycles are estimates, with no wait states."""

    usual: int
    worst: int
    usual_cycles: int
    worst_cycles: int


def _stepper(core: Cortex, model: Model) -> Callable[[Floats], tuple[str, int, int]]:
    """The call for a step with each input at a share of its span."""
    spans = [np.clip(each.trained or each.range, *each.range) for each in model.inputs]
    spans = [
        np.clip(s, -10, 60) if e.name == model.ambient and s[0] < 0 < s[1] else s
        for e, s in zip(model.inputs, spans, strict=True)
    ]

    def step(shares: Floats) -> tuple[str, int, int]:
        values = (low + share * (high - low) for (low, high), share in zip(spans, shares, strict=True))
        wholes = [
            round(value * 2.0 ** input_bits(each)) for value, each in zip(values, model.inputs, strict=True)
        ]
        return "wearmeter_step", METER, core.write("i", wholes)

    return step


def usual_step(core: Cortex, model: Model) -> Cost:
    """The median, once warm, while every input drifts."""
    step, ones = _stepper(core, model), np.ones(len(model.inputs))
    core.call("wearmeter_init", METER)
    for tick in range(min(model.settle_ticks, 100_000) + _WARM_UP_TICKS):
        core.call(*step(ones * (0.2 if tick < model.settle_ticks + 20 else 0.55)))
    return sorted(core.cost(*step(ones * (0.55 + tick / 500))) for tick in range(1, 6))[2]


def worst_step(core: Cortex, model: Model) -> Cost:
    """A narrowing spiral fills every rainflow stack. One jump then closes them all, as a window ends."""
    step, depth, found = _stepper(core, model), model.device.rainflow_depth, []
    ticks = min(model.settle_ticks, 100_000) + _WARM_UP_TICKS
    is_ambient = np.array([float(each.name == model.ambient) for each in model.inputs])
    for moving in (is_ambient, np.ones(len(model.inputs))):
        for end in (0.0, 1.0):
            core.call("wearmeter_init", METER)
            off_s = model.device.recent_h * 3600 - (ticks + depth + 2) * model.tick_s
            core.call("wearmeter_time_off", METER, int(np.clip(off_s, 0, 2**31)), _INVALID)
            for turn in range(-ticks, depth + 1):
                swing = (-1) ** (depth - turn) * (0.29 - 0.26 * turn / depth) if turn >= 0 else 0.0
                core.call(*step(0.55 + moving * swing))
            found.append(core.cost(*step(0.55 + moving * (end - 0.55))))
    return max(found)


def step_cost(core: Cortex, model: Model) -> StepCost:
    usual, worst = usual_step(core, model), worst_step(core, model)
    return StepCost(
        usual.instructions, max(worst, usual).instructions, usual.cycles, max(worst, usual).cycles
    )
