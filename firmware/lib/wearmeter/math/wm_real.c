#include "math/wm_real.h"

/* Far beyond any physical value, and far short of wrapping. */
#define EXPONENT_LIMIT 2000

wm_real_t wm_real(uint64_t whole, int32_t exponent) {
    if (whole == 0) {
        return 0;
    }
    if (whole >> 32 == 0) {
        whole <<= 32;
    } else {
        exponent += 32;
    }
    const unsigned zeros = wm_leading_zeros((uint32_t)(whole >> 32));
    const uint32_t mantissa = (uint32_t)(whole >> 32) << zeros | ((uint32_t)whole >> 1) >> (31u - zeros);
    exponent -= (int32_t)zeros;
    return exponent > EXPONENT_LIMIT    ? WM_REAL_ENDLESS
           : exponent < -EXPONENT_LIMIT ? 0
                                        : WM_REAL(mantissa, exponent);
}

wm_real_t wm_real_of_sum(const wm_sum_t *sum) {
    int32_t top = 3;
    while (top > 1 && sum->word[top] == 0) {
        top--;
    }
    return wm_real((uint64_t)sum->word[top] << 32 | sum->word[top - 1], 32 * top - 96);
}

/* The smaller's mantissa times 2^31, at the larger's exponent. */
static uint64_t aligned(wm_real_t larger, wm_real_t smaller) {
    const int32_t gap = wm_exponent(larger) - wm_exponent(smaller);
    return (uint32_t)gap > 62u ? 0 : ((uint64_t)wm_mantissa(smaller) << 31) >> gap;
}

wm_real_t wm_real_add(wm_real_t a, wm_real_t b) {
    const wm_real_t larger = a < b ? b : a, smaller = a < b ? a : b;
    return wm_real(((uint64_t)wm_mantissa(larger) << 31) + aligned(larger, smaller),
                   wm_exponent(larger) - 31);
}

wm_real_t wm_real_sub(wm_real_t a, wm_real_t b) {
    return a < b ? 0 : wm_real(((uint64_t)wm_mantissa(a) << 31) - aligned(a, b), wm_exponent(a) - 31);
}

wm_real_t wm_real_mul(wm_real_t a, wm_real_t b) {
    return wm_real((uint64_t)wm_mantissa(a) * wm_mantissa(b), wm_exponent(a) + wm_exponent(b));
}

wm_real_t wm_real_div(wm_real_t a, wm_real_t b) {
    if (b == 0) {
        return a == 0 ? 0 : WM_REAL_ENDLESS;
    }
    /* Long division takes a fixed time and needs no 64-bit divide from the compiler's library. */
    const uint32_t divisor = wm_mantissa(b);
    const bool is_one_or_more = wm_mantissa(a) >= divisor;
    uint32_t remainder = wm_mantissa(a) - (is_one_or_more ? divisor : 0u), fraction = 0;
    for (unsigned bit = 0; bit < 32; bit++) {
        const uint32_t gap = divisor - remainder; /* twice the remainder may not fit */
        fraction <<= 1;
        if (remainder >= gap) {
            remainder -= gap;
            fraction++;
        } else {
            remainder <<= 1;
        }
    }
    return wm_real((uint64_t)is_one_or_more << 32 | fraction, wm_exponent(a) - wm_exponent(b) - 32);
}

wm_real_t wm_real_sqrt(wm_real_t value) {
    const int32_t odd = wm_exponent(value) & 1;
    const uint64_t square = (uint64_t)wm_mantissa(value) << (32 - odd);
    uint32_t root = 0;
    for (uint32_t bit = UINT32_C(0x80000000); bit != 0; bit >>= 1) {
        if ((uint64_t)(root | bit) * (root | bit) <= square) {
            root |= bit;
        }
    }
    return wm_real(root, (wm_exponent(value) + odd) / 2 - 16);
}

int32_t wm_real_log2(wm_real_t value) {
    return (wm_log2(wm_mantissa(value)) >> 6) + WM_Q20(wm_exponent(value));
}

int32_t wm_real_decay(wm_real_t value) {
    const int32_t dropped = -26 - wm_exponent(value); /* from the mantissa, to leave Q26 */
    if (dropped > 32) {
        return WM_ONE_Q30;
    }
    const uint32_t doubled = dropped > 0 ? wm_mantissa(value) >> (dropped - 1) : UINT32_MAX;
    return wm_decay(doubled / 2u + (doubled & 1u));
}

uint64_t wm_real_to_u64(wm_real_t value, uint32_t per_unit) {
    value = wm_real_mul(value, wm_real(per_unit, 0));
    const int32_t exponent = wm_exponent(value);
    if (exponent >= 0) {
        return exponent > 32 ? UINT64_MAX : (uint64_t)wm_mantissa(value) << exponent;
    }
    return exponent < -32 ? 0 : ((uint64_t)(wm_mantissa(value) >> (-exponent - 1)) + 1u) >> 1;
}
