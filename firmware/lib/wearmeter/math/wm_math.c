#include "math/wm_math.h"

#ifdef WM_NARROW_CORE
WM_INLINE int32_t high_word(int32_t a, int32_t b) {
    const int32_t a_low = a & INT32_C(0xFFFF), b_low = b & INT32_C(0xFFFF);
    const int32_t a_high = a >> 16, b_high = b >> 16;
    const int32_t first = a_high * b_low + (int32_t)(((uint32_t)a_low * (uint32_t)b_low) >> 16);
    const int32_t second = a_low * b_high + (first & INT32_C(0xFFFF));
    return a_high * b_high + (first >> 16) + (second >> 16);
}

int32_t wm_mulhi(int32_t a, int32_t b) {
    return high_word(a, b);
}

int32_t wm_mul(int32_t a, int32_t b) {
    return (int32_t)((uint32_t)high_word(a, b) << 2 | ((uint32_t)a * (uint32_t)b) >> 30);
}
#endif

static uint32_t words(const wm_sum_t *sum) {
    return sum->word[0] + sum->word[1] + sum->word[2] + sum->word[3];
}

uint32_t wm_sum_add_edge(wm_sum_t *sum, int32_t position_q20) {
    const uint32_t before = words(sum);
    uint32_t mantissa = wm_exp2_fraction(position_q20);
    int32_t position = position_q20 >> 20;
    if (position < -31) {
        return 0;
    }
    if (position < 0) {
        mantissa = ((mantissa >> (-position - 1)) + 1u) >> 1;
        position = 0;
    }
    uint64_t carry = (uint64_t)mantissa << (position & 31);
    for (int32_t index = position >> 5; index < 4; index++) {
        carry += sum->word[index];
        sum->word[index] = (uint32_t)carry;
        carry >>= 32;
    }
    if (carry != 0) {
        for (unsigned index = 0; index < 4; index++) {
            sum->word[index] = UINT32_MAX;
        }
    }
    return words(sum) - before;
}

int32_t wm_log2(uint32_t value) {
    return wm_log2_inline(value);
}

int32_t wm_inverse_kelvin(int32_t celsius_q20) {
    return wm_inverse_kelvin_inline(celsius_q20);
}

uint32_t wm_sum_add_exp2(wm_sum_t *sum, int32_t log2_q20) {
    return wm_sum_add_exp2_inline(sum, log2_q20);
}

int32_t wm_log2_add(int32_t a_q20, int32_t b_q20) {
    const int32_t larger = wm_max(a_q20, b_q20);
    const int32_t gap = wm_max(wm_min(a_q20, b_q20) - larger, WM_Q20(-30));
    const uint32_t smaller_q30 = wm_exp2_fraction(gap) >> -(gap >> 20);
    return larger + (wm_log2((uint32_t)WM_ONE_Q30 + smaller_q30) >> 6) - WM_Q20(30);
}

int32_t wm_decay(uint32_t exponent_q26) {
    /* 1/k! in Q30, from k = 9 down: the Taylor series of e^-y for y under ln 2. */
    static const int32_t series[10] = {2959,     26631,     213044,    1491308,    8947849,
                                       44739243, 178956971, 536870912, WM_ONE_Q30, WM_ONE_Q30};
    const int32_t ln2_q30 = INT32_C(744261118);
    const int32_t y_q30 = wm_mul((int32_t)((exponent_q26 & UINT32_C(0x3FFFFFF)) << 4), ln2_q30);
    const uint32_t halvings = exponent_q26 >> 26;
    int32_t result = 0;
    for (unsigned term = 0; term < 10; term++) {
        result = series[term] - wm_mul(result, y_q30);
    }
    return halvings > 30 ? 0 : result >> halvings;
}

int32_t wm_reciprocal(int32_t value, unsigned bits) {
    const uint32_t divisor = (UINT32_C(1) << bits) + (uint32_t)value;
    const unsigned zeros = wm_leading_zeros(divisor);
    const uint32_t normal = divisor << zeros;
    /* A division gives 15 bits, and a step of Newton's method doubles them. */
    int32_t result_q29 = (int32_t)((UINT32_MAX / (normal >> 16)) << 13);
    result_q29 += wm_mul(result_q29, WM_ONE_Q30 - 2 * wm_mul((int32_t)(normal >> 2), result_q29));
    return wm_min(result_q29 >> (31u - bits - zeros), WM_ONE_Q30);
}

uint32_t wm_clamp_unsigned(uint64_t value, uint32_t least, uint32_t most) {
    return value < least ? least : value > most ? most : (uint32_t)value;
}
