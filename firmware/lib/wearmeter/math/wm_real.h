/* Numbers of zero or more with a wide range, held in integers. */
#ifndef WM_REAL_H
#define WM_REAL_H

#include "math/wm_math.h"

/* mantissa * 2^exponent, with the mantissa's top bit set; or 0. Packed so that it travels in registers, and
 * so that comparing two as integers compares their values. */
typedef uint64_t wm_real_t;

#define WM_REAL_BIAS 2048
#define WM_REAL(mantissa, exponent) ((uint64_t)((exponent) + WM_REAL_BIAS) << 32 | (mantissa))
#define WM_REAL_ONE WM_REAL(UINT32_C(0x80000000), -31)

/* A time that has no limit, such as the life of a part that does not wear. */
#define WM_REAL_ENDLESS WM_REAL(UINT32_C(0x80000000), 0x3FFF)

WM_INLINE uint32_t wm_mantissa(wm_real_t value) {
    return (uint32_t)value;
}

/* Of zero, this is below every other exponent. */
WM_INLINE int32_t wm_exponent(wm_real_t value) {
    return (int32_t)(value >> 32 & 0xFFFFu) - WM_REAL_BIAS;
}

/* whole * 2^exponent */
wm_real_t wm_real(uint64_t whole, int32_t exponent);
wm_real_t wm_real_of_sum(const wm_sum_t *sum);
wm_real_t wm_real_add(wm_real_t a, wm_real_t b);
wm_real_t wm_real_sub(wm_real_t a, wm_real_t b); /* never below zero */
wm_real_t wm_real_mul(wm_real_t a, wm_real_t b);
wm_real_t wm_real_div(wm_real_t a, wm_real_t b); /* 0 / 0 is zero; anything else over zero is endless */
wm_real_t wm_real_sqrt(wm_real_t value);

/* In Q20, of a value from 2^-2000 to 2^2000. */
int32_t wm_real_log2(wm_real_t value);

/* 2^-value in Q30. */
int32_t wm_real_decay(wm_real_t value);

/* value * per_unit, rounded, or UINT64_MAX if larger. */
uint64_t wm_real_to_u64(wm_real_t value, uint32_t per_unit);

#endif
