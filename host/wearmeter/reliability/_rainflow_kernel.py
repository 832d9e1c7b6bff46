"""The rainflow loop, in the subset of Python that numba compiles."""

import math

from wearmeter._base import Floats, Ints

DIRECTION, EXTREME, EXTREME_AT, DEPTH, NOW, SEEN, EARLY, STATE_SIZE = range(8)


def count(
    series: Floats,
    threshold: float,
    tie: float,
    depth_limit: int,
    state: Floats,
    stack: Floats,
    turns: Ints,
    rows: Floats,
) -> int:
    """Advance `state` and `stack` (value, time), write closed cycles to `rows`, and return how many.

    Returns -1 if the series is not finite.
    """
    direction, extreme, extreme_at = state[DIRECTION], state[EXTREME], state[EXTREME_AT]
    depth, now, size = int(state[DEPTH]), state[NOW], len(series)

    finite = 0
    for index in range(size):
        finite += abs(series[index]) < math.inf
    if finite < size:
        return -1

    if tie > 0.0:  # any sample may set a reversal's time
        kept = size - 1
        for index in range(kept):
            turns[index] = index
    else:  # only the last sample of a run in one direction can matter, and finding those takes no branch
        kept, last_slope = 0, 2
        for index in range(size - 1):
            slope = int(series[index + 1] > series[index]) - int(series[index + 1] < series[index])
            turns[kept] = index
            kept += slope != last_slope
            last_slope = slope
    turns[kept] = size - 1

    closed = 0
    if state[SEEN] == 0:
        extreme = stack[0, 0] = series[0]
    turn = 0
    while turn <= kept:
        if tie > 0.0 and direction != 0.0:
            # Most samples neither turn nor close a cycle. These move the extreme without a branch.
            peak, latest = direction * extreme, -1
            closing = direction * stack[depth - 2, 0] if depth >= 2 else math.inf
            while turn < kept:
                value = direction * series[turn]
                if peak - value > threshold or closing - value <= tie:
                    break
                latest = max(latest, (turn + 1) * int(peak - value <= tie) - 1)
                peak, turn = max(peak, value), turn + 1
            if latest >= 0:
                extreme, extreme_at = direction * peak, now + latest
        value, time = series[turns[turn]], now + turns[turn]
        turn += 1
        if direction == 0.0:
            # No first reversal yet: the stack's first point is the lowest point, `extreme` the highest.
            if value - stack[0, 0] > threshold:
                direction, depth, extreme, extreme_at = 1.0, 1, value, time
            elif extreme - value > threshold:
                stack[0, 0], stack[0, 1] = extreme, extreme_at
                direction, depth, extreme, extreme_at = -1.0, 1, value, time
            else:
                if value <= stack[0, 0] + tie:
                    stack[0, 0], stack[0, 1] = min(value, stack[0, 0]), time
                if value >= extreme - tie:
                    extreme, extreme_at = max(value, extreme), time
            continue
        retreat = direction * (extreme - value)
        if retreat > threshold:
            if depth == depth_limit:
                depth -= 1
                rows[closed, 0] = min(extreme, stack[depth, 0])
                rows[closed, 1] = max(extreme, stack[depth, 0])
                rows[closed, 2], rows[closed, 3] = 1.0, extreme_at - stack[depth, 1]
                closed += 1
                state[EARLY] += 1
            else:
                stack[depth, 0], stack[depth, 1] = extreme, extreme_at
                depth += 1
            direction, extreme, extreme_at = -direction, value, time
        elif retreat <= tie:
            extreme_at = time
            if retreat < 0.0:
                extreme = value
        else:
            continue
        while depth >= 2 and direction * (stack[depth - 2, 0] - extreme) <= tie:
            first, second = stack[depth - 2, 0], stack[depth - 1, 0]
            rows[closed, 0], rows[closed, 1] = min(first, second), max(first, second)
            rows[closed, 3] = stack[depth - 1, 1] - stack[depth - 2, 1]
            if depth == 2:
                rows[closed, 2] = 0.5
                stack[0, 0], stack[0, 1] = second, stack[1, 1]
                depth = 1
            else:
                rows[closed, 2] = 1.0
                depth -= 2
            closed += 1
    state[DIRECTION], state[EXTREME], state[EXTREME_AT] = direction, extreme, extreme_at
    state[DEPTH], state[NOW] = depth, now + size
    state[SEEN] += size
    return closed
