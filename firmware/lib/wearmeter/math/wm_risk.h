/* The chance of wear-out, from a Weibull in damage. A hazard is cumulative: -ln(chance of surviving). */
#ifndef WM_RISK_H
#define WM_RISK_H

#include "math/wm_real.h"

typedef struct {
    wm_real_t shape;
    wm_real_t hazard_at_life; /* of one piece, when its damage reaches 1 */
} wm_weibull_t;

/* What one piece that works at `damage` meets while taking `ahead` more. */
wm_real_t wm_piece_hazard(const wm_weibull_t *weibull, wm_real_t damage, wm_real_t ahead);

/* That of `count` like pieces, of which `spares` may fail. It takes up to `count` rounds. */
wm_real_t wm_spared_hazard(wm_real_t piece, uint16_t count, uint16_t spares);

/* 1 - e^-hazard */
wm_real_t wm_failure_probability(wm_real_t hazard);

#endif
