#include "wm_lags.h"

static int32_t level(int64_t state_q52) {
    return (int32_t)(((uint64_t)state_q52 + UINT32_C(0x80000000)) >> 32);
}

int32_t wm_lags(const wm_lag_t *lags, int64_t *states, unsigned count, int32_t steady_q20, bool restart,
                const wm_span_t *span) {
    int64_t behind_q49 = 0;
    for (unsigned index = 0; index < count; index++) {
        const wm_lag_t *lag = &lags[index];
        if (restart) {
            states[index] = steady_q20 * INT64_C(0x100000000);
        }
        const int64_t to_go_q20 = wm_less(steady_q20, level(states[index]));
        const int64_t move_q52 =
            WM_USUALLY(span->ticks == WM_REAL_ONE)
                ? to_go_q20 * lag->gain >> lag->shift
                : to_go_q20 * (WM_ONE_Q30 - wm_real_decay(wm_real_mul(lag->halvings, span->ticks))) * 4;
        states[index] = (int64_t)((uint64_t)states[index] + (uint64_t)move_q52);
        behind_q49 += (int64_t)wm_less(level(states[index]), steady_q20) * lag->weight_q29;
    }
    /* Weights that sum past one overshoot; the caller's limits lie well inside these. */
    return 4 * wm_clamp((steady_q20 >> 2) + (int32_t)(behind_q49 >> 31), WM_Q20(-256), WM_Q20(256));
}
