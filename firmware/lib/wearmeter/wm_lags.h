/* Thermal lags, as Foster chains. Values are Q20 and states Q52. */
#ifndef WM_LAGS_H
#define WM_LAGS_H

#include "wm_real.h"

typedef struct {
    wm_real_t halvings;  /* of what is left to go, in a tick */
    uint32_t gain;       /* 1 - exp(-tick / tau), in Q(32 + shift) */
    int32_t weight_q29;  /* this lag's share of the steady value */
    uint_least8_t shift; /* keeps the gain of a slow lag precise */
} wm_lag_t;

/* How long a step is, in ticks. */
typedef struct {
    wm_real_t ticks;
    int32_t log2_q20;
    uint32_t whole; /* at least 1 */
} wm_span_t;

/* One step of a chain. With `restart` it begins settled. */
int32_t wm_lags(const wm_lag_t *lags, int64_t *states, unsigned count, int32_t steady_q20, bool restart,
                const wm_span_t *span);

#endif
