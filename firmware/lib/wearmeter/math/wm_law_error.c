/* A law's own error: the hazard summed over the factors by which it may be off. */
#include "math/wm_risk.h"

#if WM_HAS_LAW_ERROR

#define MOST_Q20 WM_Q20(1000)
#define EIGHTH WM_REAL(UINT32_C(0x80000000), -34)
#define STEEPEST WM_REAL(UINT32_C(0xC8000000), -26) /* 50 */
#define SHARPEST WM_REAL(UINT32_C(0xC0000000), -27) /* 24 */

/* Nodes lie at most 1.5 apart in ln(hazard). */
#define COARSE_UP_TO_Q20 (6 * WM_LOG2_E_Q20)

int32_t wm_q20(wm_real_t value) {
    return (int32_t)wm_clamp_unsigned(wm_real_to_u64(value, UINT32_C(1) << 20), 0, (uint32_t)MOST_Q20);
}

int32_t wm_scale_q20(int32_t a_q20, int32_t b_q20) {
    const int64_t product = ((int64_t)a_q20 * b_q20) >> 20;
    return product > MOST_Q20 ? MOST_Q20 : product < -MOST_Q20 ? -MOST_Q20 : (int32_t)product;
}

wm_real_t wm_real_exp2(int32_t log2_q20) {
    return wm_real(wm_exp2_fraction(log2_q20), (log2_q20 >> 20) - 30);
}

int32_t wm_node_step(int32_t sharpness_q20) {
    return WM_Q20(1) / (sharpness_q20 > 2 * COARSE_UP_TO_Q20 ? 16 : sharpness_q20 > COARSE_UP_TO_Q20 ? 8 : 4);
}

int32_t wm_log_normal(int32_t deviations_q20) {
    return -wm_scale_q20(wm_scale_q20(deviations_q20, deviations_q20), WM_LOG2_E_Q20 / 2);
}

wm_real_t wm_resolvable_shape(wm_real_t shape, wm_real_t law_error) {
    const wm_real_t most = wm_real_div(SHARPEST, law_error);
    shape = shape < most ? shape : most;
    return shape < STEEPEST ? shape : STEEPEST;
}

int32_t wm_sharpness(wm_real_t shape, wm_real_t law_error) {
    return wm_q20(wm_real_mul(wm_real_mul(shape, law_error), WM_LOG2_E));
}

void wm_uncertain_law(const wm_weibull_t *weibull, wm_real_t law_error, wm_real_t damage, wm_real_t ahead,
                      wm_uncertain_t *law) {
    const wm_weibull_t held = {law_error != 0 ? wm_resolvable_shape(weibull->shape, law_error)
                                              : weibull->shape,
                               weibull->hazard_at_life};
    law->sharpness_q20 = wm_sharpness(held.shape, law_error);
    law->ahead = wm_piece_hazard(&held, damage, ahead);
    law->reached = law_error != 0 && damage != 0
                       ? wm_real_mul(held.hazard_at_life,
                                     wm_real_exp2(wm_scale_q20(wm_q20(held.shape), wm_real_log2(damage))))
                       : 0;
}

/* log2(e^-hazard) */
static int32_t log_survival(wm_real_t hazard) {
    return -wm_q20(wm_real_mul(hazard, WM_LOG2_E));
}

/* wm_failure_probability within 0.1 %, in a tenth of its time. */
static wm_real_t chance(wm_real_t hazard, int32_t log_surviving) {
    return hazard < EIGHTH ? wm_real_mul(hazard, wm_real_exp2(log_surviving / 2))
                           : wm_real_sub(WM_REAL_ONE, wm_real_exp2(log_surviving));
}

wm_real_t wm_uncertain_hazard(const wm_uncertain_t *laws, unsigned law_count, uint32_t count,
                              uint16_t spares) {
    const wm_real_t pieces = wm_real(count, 0);
    int32_t sharpest_q20 = 0;
    for (unsigned index = 0; index < law_count; index++) {
        sharpest_q20 = wm_max(sharpest_q20, laws[index].sharpness_q20);
    }
    const int32_t last_q20 = sharpest_q20 != 0 ? WM_Q20(4) : 0;
    wm_real_t failing = 0, working = 0, least_reached = 0;
    /* From the kindest, so that the others' survival so far is relative to its. */
    for (int32_t node_q20 = last_q20; node_q20 >= -last_q20; node_q20 -= wm_node_step(sharpest_q20)) {
        wm_real_t reached = 0, piece = 0;
        for (unsigned index = 0; index < law_count; index++) {
            const wm_real_t factor = wm_real_exp2(-wm_scale_q20(laws[index].sharpness_q20, node_q20));
            reached = wm_real_add(reached, wm_real_mul(laws[index].reached, factor));
            piece = wm_real_add(piece, wm_real_mul(laws[index].ahead, factor));
        }
        const wm_real_t bank = WM_HAS_SPARES && spares != 0 ? wm_spared_hazard(piece, (uint16_t)count, spares)
                                                            : wm_real_mul(piece, pieces);
        if (last_q20 == 0) {
            return bank;
        }
        least_reached = node_q20 == last_q20 ? reached : least_reached;
        const int32_t log_weight =
            wm_log_normal(node_q20) + log_survival(wm_real_mul(wm_real_sub(reached, least_reached), pieces));
        const int32_t log_surviving = log_survival(bank);
        if (log_weight > WM_Q20(-900)) {
            failing =
                wm_real_add(failing, wm_real_mul(wm_real_exp2(log_weight), chance(bank, log_surviving)));
            working = wm_real_add(working, wm_real_exp2(log_weight + log_surviving));
        }
    }
    return wm_hazard_of_odds(wm_real_div(failing, working));
}

#endif
