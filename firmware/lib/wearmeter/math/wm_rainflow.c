#include "math/wm_rainflow.h"

static bool describe(wm_cycle_t *cycle, int32_t first, int32_t second, uint32_t ticks, bool is_half) {
    cycle->low = wm_min(first, second);
    cycle->high = wm_max(first, second);
    if (!WM_LIKELY(cycle->low >= WM_COLDEST_Q20 && cycle->high <= WM_HOTTEST_Q20)) { /* a flipped bit */
        cycle->low = cycle->high = 0;
    }
    cycle->ticks = ticks != 0 ? ticks : 1u;
    cycle->is_half = is_half;
    return true;
}

/* How far `value` lies back from the extreme. */
WM_INLINE int32_t retreat_to(const wm_rainflow_t *stack, int32_t value) {
    return stack->direction > 0 ? wm_subtract(stack->extreme, value) : wm_subtract(value, stack->extreme);
}

static void keep_only(wm_rainflow_t *stack, unsigned depth) {
    stack->depth = (uint_least8_t)depth;
    stack->as_kept = stack->as_kept < depth ? stack->as_kept : stack->depth;
    stack->as_saving = stack->as_saving < depth ? stack->as_saving : stack->depth;
}

static void reverse(wm_rainflow_t *stack, int direction, int32_t value, uint32_t span) {
    stack->direction = (int_least8_t)direction;
    stack->extreme = value;
    stack->extreme_span = span;
    stack->since_extreme = 0;
}

/* Until the gate is passed, value[0] and extreme_span follow the lowest point, and `extreme` the highest. */
static void find_first_reversal(wm_rainflow_t *stack, int32_t value, uint32_t ticks) {
    if (stack->depth == 0) {
        stack->depth = 1;
        stack->value[0] = stack->extreme = value;
    }
    stack->extreme_span = wm_add_saturating(stack->extreme_span, ticks);
    if (wm_subtract(value, stack->value[0]) > WM_GATE_Q20) {
        reverse(stack, 1, value, stack->extreme_span);
    } else if (wm_subtract(stack->extreme, value) > WM_GATE_Q20) {
        stack->value[0] = stack->extreme;
        reverse(stack, -1, value, stack->since_extreme);
    } else {
        if (value - WM_TIE_Q20 <= stack->value[0]) {
            stack->value[0] = wm_min(value, stack->value[0]);
            stack->extreme_span = 0;
        }
        if (value + WM_TIE_Q20 >= stack->extreme) {
            stack->extreme = wm_max(value, stack->extreme);
            stack->since_extreme = 0;
        }
    }
}

bool wm_rainflow_feed(wm_rainflow_t *stack, int32_t value, uint32_t ticks, wm_cycle_t *early) {
    stack->since_extreme = wm_add_saturating(stack->since_extreme, ticks);
    if (stack->direction == 0) {
        find_first_reversal(stack, value, ticks);
        return false;
    }
    const int32_t retreat = retreat_to(stack, value);
    const uint32_t since_reversal = wm_add_saturating(stack->extreme_span, stack->since_extreme);
    if (retreat <= WM_TIE_Q20) {
        reverse(stack, stack->direction, retreat < 0 ? value : stack->extreme, since_reversal);
    } else if (retreat > WM_GATE_Q20) {
        if (stack->depth >= WM_RAINFLOW_DEPTH) {
            const unsigned top = WM_RAINFLOW_DEPTH - 1u;
            keep_only(stack, top);
            describe(early, stack->value[top], stack->extreme, stack->extreme_span, false);
            reverse(stack, -stack->direction, value, wm_add_saturating(stack->span[top], since_reversal));
            return true;
        }
        stack->value[stack->depth] = stack->extreme;
        stack->span[stack->depth++] = stack->extreme_span;
        reverse(stack, -stack->direction, value, stack->since_extreme);
    }
    return false;
}

/* The extreme can only move further out, so a cycle that it has passed is closed without waiting. */
bool wm_rainflow_close(wm_rainflow_t *stack, wm_cycle_t *cycle) {
    const unsigned first = stack->depth - 2u;
    if (first > WM_RAINFLOW_DEPTH - 2u || retreat_to(stack, stack->value[first]) < -WM_TIE_Q20) {
        return false;
    }
    const uint32_t ticks = stack->span[first + 1u];
    describe(cycle, stack->value[first], stack->value[first + 1u], ticks, first == 0);
    keep_only(stack, first);
    if (WM_LIKELY(first != 0)) {
        stack->extreme_span =
            wm_add_saturating(stack->extreme_span, wm_add_saturating(stack->span[first], ticks));
    } else {
        stack->value[0] = stack->value[1];
        stack->depth = 1;
    }
    return true;
}

int32_t wm_rainflow_peak(const wm_rainflow_t *stack, uint32_t ticks) {
    int32_t peak = stack->since_extreme < ticks ? stack->extreme : WM_COLDEST_Q20;
    uint32_t ago = wm_add_saturating(stack->since_extreme, stack->extreme_span);
    for (unsigned index = stack->depth; stack->direction != 0 && ago < ticks && index-- != 0;) {
        peak = wm_max(peak, stack->value[index]);
        ago = wm_add_saturating(ago, stack->span[index]);
    }
    return stack->direction != 0 ? peak : WM_COLDEST_Q20;
}

bool wm_rainflow_open(const wm_rainflow_t *stack, unsigned index, wm_cycle_t *cycle) {
    if (stack->direction == 0 || index >= stack->depth || stack->depth > WM_RAINFLOW_DEPTH) {
        return false;
    }
    const bool is_last = index + 1u == stack->depth;
    return describe(cycle, stack->value[index], is_last ? stack->extreme : stack->value[index + 1u],
                    is_last ? stack->extreme_span : stack->span[index + 1u], true);
}

bool wm_rainflow_drop_oldest(wm_rainflow_t *stack, wm_cycle_t *cycle) {
    const bool has_cycle = wm_rainflow_open(stack, 0, cycle);
    stack->depth--;
    for (unsigned index = 0; index < stack->depth; index++) {
        stack->value[index] = stack->value[index + 1u];
        stack->span[index] = stack->span[index + 1u];
    }
    return has_cycle;
}
