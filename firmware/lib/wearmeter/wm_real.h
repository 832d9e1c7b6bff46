/* Numbers of zero or more with a wide range, held in integers. Results come in this form. */
#ifndef WM_REAL_H
#define WM_REAL_H

#include "wm_math.h"

/* mantissa * 2^exponent. The mantissa's top bit is set, or the number is zero. */
typedef struct {
    uint32_t mantissa;
    int16_t exponent;
} wm_real_t;

/* The exponent of a time that has no limit, such as the life of a part that does not wear. */
#define WM_REAL_ENDLESS 0x3FFF

/* value * per_unit, rounded, or UINT64_MAX if larger: wm_real_to_u64(reading.damage, 1000) is per mille. */
uint64_t wm_real_to_u64(wm_real_t value, uint32_t per_unit);

/* whole * 2^exponent */
wm_real_t wm_real(uint64_t whole, int32_t exponent);
wm_real_t wm_real_of_sum(const wm_sum_t *sum);
wm_real_t wm_real_add(wm_real_t a, wm_real_t b);
wm_real_t wm_real_sub(wm_real_t a, wm_real_t b); /* never below zero */
wm_real_t wm_real_mul(wm_real_t a, wm_real_t b);
wm_real_t wm_real_div(wm_real_t a, wm_real_t b); /* 0 / 0 is zero; anything else over zero is endless */
wm_real_t wm_real_sqrt(wm_real_t value);
bool wm_real_less(wm_real_t a, wm_real_t b);

#endif
