/* Thermal lags, as Foster chains. Values are Q20 and states Q52. */
#ifndef WM_LAGS_H
#define WM_LAGS_H

#include "math/wm_real.h"

typedef struct {
    wm_real_t halvings;          /* of what is left to go, in a tick */
    int32_t gain_q31, gain_rest; /* 1 - exp(-tick / tau), and its next 32 bits, which a slow lag needs */
    int32_t weight_q29;          /* this lag's share of the steady value */
} wm_lag_t;

/* How long a step is, in ticks. */
typedef struct {
    wm_real_t ticks;
    int32_t log2_q20;
    uint32_t whole; /* at least 1 */
    bool is_tick;
} wm_span_t;

WM_INLINE int32_t wm_lag_value(int64_t state_q52) {
    return (int32_t)(((uint64_t)state_q52 + UINT32_C(0x80000000)) >> 32);
}

/* The share of what is left to go that a step leaves, in Q30. */
int32_t wm_lag_decay(const wm_lag_t *lag, const wm_span_t *span);

/* Returns the move in the meter's check. */
WM_INLINE uint32_t wm_move_lag(int64_t *state, uint64_t by) {
    const uint64_t before = (uint64_t)*state, after = before + by;
    *state = (int64_t)after;
    return (uint32_t)by + (uint32_t)(after >> 32) - (uint32_t)(before >> 32);
}

/* A step of one lag. This and the next return the move in the meter's check too. */
WM_INLINE uint32_t wm_lag(const wm_lag_t *lag, int64_t *state, int32_t steady_q20, const wm_span_t *span) {
    const int32_t to_go_q20 = wm_subtract(steady_q20, wm_lag_value(*state));
    const int64_t half = WM_LIKELY(span->is_tick)
                             ? (int64_t)to_go_q20 * lag->gain_q31 + wm_mulhi(to_go_q20, lag->gain_rest)
                             : (int64_t)to_go_q20 * (WM_ONE_Q30 - wm_lag_decay(lag, span)) * 2;
    return wm_move_lag(state, (uint64_t)half * 2u);
}

uint32_t wm_settle_lags(int64_t *states, unsigned count, int64_t state);

#endif
