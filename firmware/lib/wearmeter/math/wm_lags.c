#include "math/wm_lags.h"

int32_t wm_lag_decay(const wm_lag_t *lag, const wm_span_t *span) {
    return WM_LIKELY(span->is_tick) ? WM_ONE_Q30 - (lag->gain_q31 >> 1)
                                    : wm_real_decay(wm_real_mul(lag->halvings, span->ticks));
}

uint32_t wm_settle_lags(int64_t *states, unsigned count, int64_t state) {
    uint32_t moved = 0;
    while (count-- != 0) {
        moved += wm_move_lag(&states[count], (uint64_t)state - (uint64_t)states[count]);
    }
    return moved;
}
