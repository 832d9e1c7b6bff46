/* Everything is built on e^x - 1 and ln(1 + x), which keep the digits of a small chance. */
#include "math/wm_risk.h"

#define POWER_OF_TWO(power) WM_REAL(UINT32_C(0x80000000), -31 + (power))
#define TWO POWER_OF_TWO(1)
#define LN_2 WM_REAL(UINT32_C(2977044472), -32)

static wm_real_t exp_less_one(wm_real_t x) {
    if (x >= POWER_OF_TWO(11)) {
        return WM_REAL_ENDLESS;
    }
    /* Halve x until e^x - 1 is x itself, then square 1 + x as often. */
    unsigned halvings = 0;
    for (; x >= POWER_OF_TWO(-20); halvings++) {
        x -= UINT64_C(1) << 32;
    }
    while (halvings-- != 0) {
        x = wm_real_mul(x, wm_real_add(x, TWO));
    }
    return x;
}

/* Within 4 parts in 10,000. */
static wm_real_t ln_one_plus(wm_real_t x) {
    if (x < POWER_OF_TWO(-4)) {
        return wm_real_div(wm_real_add(x, x), wm_real_add(x, TWO));
    }
    x = wm_real_add(x, WM_REAL_ONE);
    const int64_t log2_q26 = wm_log2(wm_mantissa(x)) + wm_exponent(x) * (INT64_C(1) << 26);
    return wm_real_mul(wm_real((uint64_t)log2_q26, -26), LN_2);
}

wm_real_t wm_failure_probability(wm_real_t hazard) {
    const wm_real_t odds = exp_less_one(hazard);
    return wm_real_div(odds, wm_real_add(odds, WM_REAL_ONE));
}

wm_real_t wm_piece_hazard(const wm_weibull_t *weibull, wm_real_t damage, wm_real_t ahead) {
    /* The hazard at the end, times the share of it that is yet to come. */
    const wm_real_t share =
        wm_failure_probability(wm_real_mul(weibull->shape, ln_one_plus(wm_real_div(ahead, damage))));
    const bool is_past = (damage = wm_real_add(damage, ahead)) >= WM_REAL_ONE;
    const wm_real_t from_one = wm_real_sub(is_past ? damage : wm_real_div(WM_REAL_ONE, damage), WM_REAL_ONE);
    const wm_real_t power =
        wm_real_add(exp_less_one(wm_real_mul(weibull->shape, ln_one_plus(from_one))), WM_REAL_ONE);
    const wm_real_t hazard = wm_real_mul(weibull->hazard_at_life, share);
    return is_past ? wm_real_mul(hazard, power) : wm_real_div(hazard, power);
}

wm_real_t wm_spared_hazard(wm_real_t piece, uint16_t count, uint16_t spares) {
    const wm_real_t odds = exp_less_one(piece < POWER_OF_TWO(6) ? piece : POWER_OF_TWO(6));
    /* The binomial's terms as multiples of their sum up to `spares`, which keeps them in range. */
    wm_real_t term = WM_REAL_ONE, failing = 0;
    for (uint32_t failed = 1; failed <= count && failing < POWER_OF_TWO(30); failed++) {
        term = wm_real_div(wm_real_mul(term, wm_real_mul(odds, wm_real(count - failed + 1u, 0))),
                           wm_real(failed, 0));
        if (failed <= spares) {
            term = wm_real_div(term, wm_real_add(term, WM_REAL_ONE));
        } else if (term <= wm_real_mul(failing, POWER_OF_TWO(-24))) {
            break;
        } else {
            failing = wm_real_add(failing, term);
        }
    }
    return ln_one_plus(failing);
}

#if WM_HAS_LAW_ERROR
wm_real_t wm_hazard_of_odds(wm_real_t odds) {
    return ln_one_plus(odds < POWER_OF_TWO(1800) ? odds : POWER_OF_TWO(1800));
}
#endif
