/* Streaming rainflow counting (ASTM E1049) behind a hysteresis gate. Temperatures are Q20. */
#ifndef WM_RAINFLOW_H
#define WM_RAINFLOW_H

#include "math/wm_math.h"
#include "wearmeter_model.h"

#define WM_COLDEST_Q20 WM_Q20(-100)
#define WM_HOTTEST_Q20 WM_Q20(400)

/* About a millikelvin. Closer values are ties, so that rounding cannot decide how cycles pair. */
#define WM_TIE_Q20 1024

/* Held to the span of the laws' tables. */
WM_HOT int32_t wm_celsius(int32_t value_q20) {
    return wm_clamp(value_q20, WM_COLDEST_Q20, WM_HOTTEST_Q20);
}

/* All zero when nothing has been fed. Times are in ticks, and saturate. */
typedef struct {
    int32_t value[WM_RAINFLOW_DEPTH]; /* the unclosed reversals, oldest first */
    uint32_t span[WM_RAINFLOW_DEPTH]; /* from the reversal before */
    int32_t extreme;                  /* the furthest point since the last reversal */
    uint32_t extreme_span;            /* from the last reversal to it */
    uint32_t since_extreme;           /* from it to now */
    uint_least8_t depth;
    int_least8_t direction; /* 1 rising, -1 falling; 0 until the gate is first passed */
    /* How many reversals are still as in the kept record, and as in the one being saved. */
    uint_least8_t as_kept, as_saving;
} wm_rainflow_t;

typedef struct {
    int32_t low, high;
    uint32_t ticks; /* between the two reversals, at least 1 */
    bool is_half;
} wm_cycle_t;

/* Take a sample a tick after the last, if it neither turns nor closes a cycle, as most do not. Returns
 * whether it did, and adds to `moved` how far the stack's words have. */
WM_INLINE bool wm_rainflow_feed_fast(wm_rainflow_t *stack, int32_t value, uint32_t *moved) {
    const uint32_t direction = (uint32_t)stack->direction,
                   step = (uint32_t)wm_subtract(value, stack->extreme);
    const uint32_t since_extreme = stack->since_extreme + 1u,
                   since_reversal = stack->extreme_span + since_extreme;
    const int32_t ahead = (int32_t)(step * direction);
    if (direction == 0 || (stack->extreme_span | stack->since_extreme) >> 31 != 0) { /* or might saturate */
        return false;
    }
    if (ahead < -WM_TIE_Q20) {
        if (ahead < -WM_GATE_Q20) {
            return false;
        }
        stack->since_extreme = since_extreme;
    } else {
        if (ahead > 0) {
            const unsigned first = stack->depth - 2u;
            if (first <= WM_RAINFLOW_DEPTH - 2u &&
                (int32_t)((uint32_t)wm_subtract(value, stack->value[first]) * direction) >= -WM_TIE_Q20) {
                return false;
            }
            *moved += step;
            stack->extreme = value;
        }
        stack->extreme_span = since_reversal;
        stack->since_extreme = 0;
    }
    *moved += 1u;
    return true;
}

/* Take a sample, `ticks` after the last. True when the stack was full and `early` was closed to make room. */
bool wm_rainflow_feed(wm_rainflow_t *stack, int32_t value, uint32_t ticks, wm_cycle_t *early);

/* Remove the next cycle that the samples have closed; false when there is none. */
bool wm_rainflow_close(wm_rainflow_t *stack, wm_cycle_t *cycle);

/* The highest point of the last `ticks` that is still open, or WM_COLDEST_Q20. */
int32_t wm_rainflow_peak(const wm_rainflow_t *stack, uint32_t ticks);

/* Remove the oldest reversal. True if that leaves `cycle`, a half cycle, for the caller to count. */
bool wm_rainflow_drop_oldest(wm_rainflow_t *stack, wm_cycle_t *cycle);

/* Look at unclosed half cycle number `index`; false when there is none. */
bool wm_rainflow_open(const wm_rainflow_t *stack, unsigned index, wm_cycle_t *cycle);

#endif
