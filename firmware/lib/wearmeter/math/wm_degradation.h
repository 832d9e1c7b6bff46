/* What a measured indicator says of a life. docs/measurements.md gives the method. */
#ifndef WM_DEGRADATION_H
#define WM_DEGRADATION_H

#include "math/wm_risk.h"

#if WM_HAS_INDICATORS

/* Its drift is 0 when new and 1 at its limit, and follows the share of life that is used, to the exponent. */
typedef struct {
    wm_real_t exponent, spread, wander, noise;
} wm_path_t;

/* One piece's life by its law. Damage is counted in such lives. */
typedef struct {
    wm_weibull_t weibull;
    wm_real_t law_error;
} wm_prior_t;

typedef struct {
    wm_real_t hazard; /* while taking the damage ahead */
    wm_real_t used;   /* the expected share of its life */
} wm_posterior_t;

/* Of a piece that had drifted so far at the damage `measured`, and works at `damage`. */
void wm_posterior(const wm_prior_t *prior, const wm_path_t *path, int32_t drift_q20, wm_real_t measured,
                  wm_real_t damage, wm_real_t ahead, wm_posterior_t *found);

#endif

#endif
