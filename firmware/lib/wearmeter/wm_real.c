#include "wm_real.h"

/* Far beyond any physical value, and far short of wrapping. */
#define EXPONENT_LIMIT 2000

wm_real_t wm_real(uint64_t whole, int32_t exponent) {
    wm_real_t result = {0, 0};
    if (whole != 0) {
        const uint32_t high = (uint32_t)(whole >> 32);
        const unsigned zeros = high != 0 ? wm_leading_zeros(high) : 32u + wm_leading_zeros((uint32_t)whole);
        exponent += 32 - (int32_t)zeros;
        if (exponent > EXPONENT_LIMIT) {
            result.mantissa = UINT32_C(0x80000000);
            result.exponent = WM_REAL_ENDLESS;
        } else if (exponent >= -EXPONENT_LIMIT) {
            result.mantissa = (uint32_t)((whole << zeros) >> 32);
            result.exponent = (int16_t)exponent;
        }
    }
    return result;
}

wm_real_t wm_real_of_sum(const wm_sum_t *sum) {
    int32_t top = 3;
    while (top > 1 && sum->word[top] == 0) {
        top--;
    }
    return wm_real((uint64_t)sum->word[top] << 32 | sum->word[top - 1], 32 * top - 96);
}

bool wm_real_less(wm_real_t a, wm_real_t b) {
    if (a.mantissa == 0 || b.mantissa == 0 || a.exponent == b.exponent) {
        return a.mantissa < b.mantissa;
    }
    return a.exponent < b.exponent;
}

/* larger + smaller, or larger - smaller. */
static wm_real_t combine(wm_real_t larger, wm_real_t smaller, bool adds) {
    const int32_t gap = (int32_t)larger.exponent - smaller.exponent;
    const uint64_t first = (uint64_t)larger.mantissa << 31;
    const uint64_t second = gap < 0 || gap > 62 ? 0 : ((uint64_t)smaller.mantissa << 31) >> gap;
    return wm_real(adds ? first + second : first - second, (int32_t)larger.exponent - 31);
}

wm_real_t wm_real_add(wm_real_t a, wm_real_t b) {
    return wm_real_less(a, b) ? combine(b, a, true) : combine(a, b, true);
}

wm_real_t wm_real_sub(wm_real_t a, wm_real_t b) {
    return wm_real_less(a, b) ? wm_real(0, 0) : combine(a, b, false);
}

wm_real_t wm_real_mul(wm_real_t a, wm_real_t b) {
    return wm_real((uint64_t)a.mantissa * b.mantissa, (int32_t)a.exponent + b.exponent);
}

wm_real_t wm_real_div(wm_real_t a, wm_real_t b) {
    if (b.mantissa == 0) {
        return wm_real(a.mantissa, WM_REAL_ENDLESS);
    }
    /* Long division takes a fixed time and needs no 64-bit divide from the compiler's library. */
    uint64_t remainder = a.mantissa, quotient = 0;
    for (unsigned bit = 0; bit < 33; bit++) {
        quotient <<= 1;
        if (remainder >= b.mantissa) {
            remainder -= b.mantissa;
            quotient |= 1u;
        }
        remainder <<= 1;
    }
    return wm_real(quotient, (int32_t)a.exponent - b.exponent - 32);
}

wm_real_t wm_real_sqrt(wm_real_t value) {
    const int32_t odd = (int32_t)value.exponent & 1;
    const uint64_t square = (uint64_t)value.mantissa << (32 - odd);
    uint32_t root = 0;
    for (uint32_t bit = UINT32_C(0x80000000); bit != 0; bit >>= 1) {
        if ((uint64_t)(root | bit) * (root | bit) <= square) {
            root |= bit;
        }
    }
    return wm_real(root, (value.exponent + odd) / 2 - 16);
}

uint64_t wm_real_to_u64(wm_real_t value, uint32_t per_unit) {
    value = wm_real_mul(value, wm_real(per_unit, 0));
    if (value.exponent >= 0) {
        return value.exponent > 32 ? UINT64_MAX : (uint64_t)value.mantissa << value.exponent;
    }
    return value.exponent < -32 ? 0 : ((uint64_t)(value.mantissa >> (-value.exponent - 1)) + 1u) >> 1;
}
