/* The prior times the likelihood, summed over lives. Every `log` here is to base 2, in Q20. */
#include "math/wm_degradation.h"

#if WM_HAS_INDICATORS

#define LEAST_DAMAGE WM_REAL(UINT32_C(0x8CBCCC09), -71) /* 1e-12 */
#define NO_MASS WM_Q20(-1900)
#define LOG_OF_200 INT32_C(8015164)
#define LOG_OF_30 INT32_C(5145248)

/* Cells on each side of the damage ahead. They are narrowest there, where a small risk has its mass. */
#define CELLS_BEFORE 24
#define CELLS_AFTER 56

typedef struct {
    const wm_path_t *path;
    int32_t shape_q20, log_at_life, sharpness_q20, log_exponent, spread_q20, drift_q20, log_measured;
} model_t;

static int32_t added(int32_t log_sum, int32_t log_term) {
    return log_term < log_sum - WM_Q20(14) ? log_sum : wm_log2_add(log_sum, log_term);
}

/* 2^log in Q20, up to 512. */
static int32_t power_q20(int32_t log) {
    log = wm_clamp(log, WM_Q20(-21), WM_Q20(9));
    return (int32_t)(wm_exp2_fraction(log) >> (10 - (log >> 20)));
}

static int32_t log_prior(const model_t *model, int32_t log_life) {
    const int32_t middle = model->log_at_life + wm_scale_q20(model->shape_q20, log_life);
    const int32_t step_q20 = wm_node_step(model->sharpness_q20);
    const int32_t last_q20 = model->sharpness_q20 != 0 ? WM_Q20(4) : 0;
    int32_t sum = NO_MASS;
    for (int32_t node_q20 = -last_q20; node_q20 <= last_q20; node_q20 += step_q20) {
        const int32_t log_hazard =
            wm_clamp(middle - wm_scale_q20(model->sharpness_q20, node_q20), WM_Q20(-300), WM_Q20(9));
        sum = added(sum, wm_log_normal(node_q20) + log_hazard -
                             wm_scale_q20(power_q20(log_hazard), WM_LOG2_E_Q20));
    }
    return sum;
}

static int32_t log_likelihood(const model_t *model, int32_t log_life) {
    const wm_path_t *path = model->path;
    const int32_t log_used = wm_min(model->log_measured - log_life, 0);
    const wm_real_t used = wm_real_exp2(log_used);
    const wm_real_t variance = wm_real_add(wm_real_mul(path->noise, path->noise),
                                           wm_real_mul(wm_real_mul(path->wander, path->wander),
                                                       wm_real_mul(used, wm_real_sub(WM_REAL_ONE, used))));
    const int32_t log_variance = wm_real_log2(variance);
    const int32_t per_deviation_q20 = wm_q20(wm_real_exp2(-log_variance / 2));
    int32_t sum = NO_MASS;
    for (int32_t node_q20 = WM_Q20(-4); node_q20 <= WM_Q20(4); node_q20 += WM_Q20(1) / 4) {
        const int32_t exponent_q20 =
            power_q20(model->log_exponent + wm_scale_q20(model->spread_q20, node_q20));
        const int32_t miss_q20 = model->drift_q20 - power_q20(wm_scale_q20(exponent_q20, log_used));
        sum = added(sum, wm_log_normal(node_q20) + wm_log_normal(wm_scale_q20(miss_q20, per_deviation_q20)));
    }
    return sum - log_variance / 2;
}

/* The mass of the lives up to `span` away from `log_split`, which is negative for those before it. The same
 * over each life joins `log_inverse`. */
static int32_t log_mass(const model_t *model, int32_t log_split, int32_t span, int32_t log_width,
                        int32_t *log_inverse) {
    const int32_t cells = span > 0 ? CELLS_AFTER : CELLS_BEFORE;
    const int32_t per_square = span / (4 * cells * cells),
                  log_square = wm_log2((uint32_t)(cells * cells)) >> 6;
    int32_t sum = NO_MASS;
    for (int32_t odd = 1; odd < 2 * cells; odd += 2) {
        const int32_t log_life = log_split + per_square * odd * odd;
        const int32_t log_cell =
            wm_max(log_prior(model, log_life) + log_likelihood(model, log_life), WM_Q20(-1700)) + log_width -
            log_square + (wm_log2((uint32_t)odd) >> 6);
        sum = added(sum, log_cell);
        *log_inverse = added(*log_inverse, log_cell - log_life);
    }
    return sum;
}

static int32_t log_damage(wm_real_t damage) {
    return wm_min(wm_real_log2(damage > LEAST_DAMAGE ? damage : LEAST_DAMAGE), WM_Q20(40));
}

void wm_posterior(const wm_prior_t *prior, const wm_path_t *path, int32_t drift_q20, wm_real_t measured,
                  wm_real_t damage, wm_real_t ahead, wm_posterior_t *found) {
    const wm_real_t shape = wm_resolvable_shape(prior->weibull.shape, prior->law_error);
    const model_t model = {path,
                           wm_q20(shape),
                           wm_real_log2(prior->weibull.hazard_at_life),
                           wm_sharpness(shape, prior->law_error),
                           wm_real_log2(path->exponent),
                           wm_scale_q20(wm_q20(path->spread), WM_LOG2_E_Q20),
                           wm_max(drift_q20, -WM_Q20(1) / 4),
                           log_damage(measured)};
    damage = damage > measured ? damage : measured;
    damage = damage > LEAST_DAMAGE ? damage : LEAST_DAMAGE;
    const int32_t log_now = log_damage(damage), log_split = log_damage(wm_real_add(damage, ahead));
    /* Beyond the kindest error of its law, a piece has next to no chance. */
    const int32_t log_longest = wm_q20(wm_real_div(
        wm_real((uint32_t)wm_max(4 * model.sharpness_q20 + LOG_OF_30 - model.log_at_life, 0), -20), shape));
    const int32_t after =
        wm_clamp(log_longest - log_split, wm_max(log_now + LOG_OF_200 - log_split, WM_Q20(2)), WM_Q20(100));
    int32_t log_inverse = NO_MASS, log_before = NO_MASS;
    const int32_t log_after =
        log_mass(&model, log_split, after, wm_real_log2(wm_real((uint32_t)after, -20)), &log_inverse);
    /* A short way ahead has too few bits as a difference of logarithms. */
    const wm_real_t before = wm_real_mul(wm_hazard_of_odds(wm_real_div(ahead, damage)), WM_LOG2_E);
    if (before > LEAST_DAMAGE) {
        log_before =
            log_mass(&model, log_split, wm_min(log_now - log_split, 0), wm_real_log2(before), &log_inverse);
    }
    found->hazard = log_before != NO_MASS ? wm_hazard_of_odds(wm_real_exp2(log_before - log_after)) : 0;
    found->used =
        wm_real_exp2(wm_min(log_now + log_inverse - added(log_after, log_before), -WM_Q20(1) / 1024));
}

#endif
