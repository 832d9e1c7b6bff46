/* The chance of wear-out, from a Weibull in damage. A hazard is cumulative: -ln(chance of surviving). */
#ifndef WM_RISK_H
#define WM_RISK_H

#include "math/wm_real.h"
#include "wearmeter_model.h"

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

#if WM_HAS_LAW_ERROR

#define WM_LOG2_E_Q20 INT32_C(1512775)
#define WM_LOG2_E WM_REAL(UINT32_C(0xB8AA3B29), -31)

/* One piece by a law that is itself off, by a lognormal factor that all pieces share. */
typedef struct {
    wm_real_t reached, ahead; /* its hazard so far and to come, if the law is right */
    int32_t sharpness_q20;    /* log2 of the factor on those, for each standard deviation */
} wm_uncertain_t;

void wm_uncertain_law(const wm_weibull_t *weibull, wm_real_t law_error, wm_real_t damage, wm_real_t ahead,
                      wm_uncertain_t *law);

/* Of `count` pieces that all work now, and whose laws err together. */
wm_real_t wm_uncertain_hazard(const wm_uncertain_t *laws, unsigned law_count, uint32_t count,
                              uint16_t spares);

/* ln(1 + odds) */
wm_real_t wm_hazard_of_odds(wm_real_t odds);

/* A narrower scatter is lost beside the law's error, and would need more nodes. */
wm_real_t wm_resolvable_shape(wm_real_t shape, wm_real_t law_error);
int32_t wm_sharpness(wm_real_t shape, wm_real_t law_error);

/* The nodes run from -4 to 4 standard deviations. This is their spacing, and log2 of each one's weight. */
int32_t wm_node_step(int32_t sharpness_q20);
int32_t wm_log_normal(int32_t deviations_q20);

/* Q20, held to 1,000 either way. */
int32_t wm_q20(wm_real_t value);
int32_t wm_scale_q20(int32_t a_q20, int32_t b_q20);
wm_real_t wm_real_exp2(int32_t log2_q20);

#endif

#endif
