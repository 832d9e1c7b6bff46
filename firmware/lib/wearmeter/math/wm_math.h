/* Fixed-point primitives. Qn means that the integer is the value times 2^n. */
#ifndef WM_MATH_H
#define WM_MATH_H

#include "wm_types.h"

/* C99 leaves the right shift of a negative number to the compiler; this fails to build where it is wrong. */
typedef char wm_shifts_keep_the_sign[(INT32_C(-4) >> 1) == -2 ? 1 : -1];

#if defined(__GNUC__)
#define WM_INLINE static inline __attribute__((always_inline))
#define WM_NOINLINE static __attribute__((noinline, unused)) /* so that a rare case takes no registers */
#define WM_LIKELY(condition) __builtin_expect(condition, 1)
#define WM_IN_REGISTER(value) __asm__("" : "+r"(value)) /* rather than worked out at each use */
#else
#define WM_INLINE static inline
#define WM_NOINLINE static
#define WM_LIKELY(condition) (condition)
#define WM_IN_REGISTER(value) ((void)0)
#endif

/* A Cortex-M4, M7 or M0 takes a few instructions in assembly, with the same results. WM_PORTABLE turns them
 * off. */
#if defined(__GNUC__) && defined(__OPTIMIZE__) && !defined(__ARM_BIG_ENDIAN) && !defined(WM_PORTABLE)
#if defined(__ARM_FEATURE_DSP)
#define WM_ARM_DSP
#elif defined(__ARM_ARCH_6M__)
#define WM_ARM_M0
#endif
#endif

/* Inlined when building for speed, and shared when building for size. */
#if defined(__GNUC__) && defined(__OPTIMIZE_SIZE__)
#define WM_HOT WM_NOINLINE
#else
#define WM_HOT WM_INLINE
#endif

/* Cores without a 32 x 32 -> 64 multiply are quicker on 16-bit halves. The results are the same. */
#if !defined(WM_NARROW_CORE) &&                                                                              \
    (defined(__ARM_ARCH_6M__) || defined(__ARM_ARCH_8M_BASE__) || defined(__AVR__))
#define WM_NARROW_CORE
#endif

#define WM_Q20(whole) (INT32_C(1048576) * (whole))
#define WM_ONE_Q30 INT32_C(0x40000000)

/* A word of any object. */
#if defined(__GNUC__)
typedef uint32_t __attribute__((may_alias)) wm_word_t;
#else
typedef volatile uint32_t wm_word_t;
#endif

/* A running total in Q64, least word first. It saturates rather than wraps. */
typedef struct {
    uint32_t word[4];
} wm_sum_t;

extern const uint_least16_t wm_exp2_table[64];
extern const uint32_t wm_log2_table[129];
extern const uint32_t wm_inverse_kelvin_table[254];
extern const int32_t wm_tanh_table[32][5];

#ifdef WM_NARROW_CORE
int32_t wm_mulhi(int32_t a, int32_t b);
int32_t wm_mul(int32_t a, int32_t b);
#else
/* floor(a * b / 2^32) */
WM_INLINE int32_t wm_mulhi(int32_t a, int32_t b) {
    return (int32_t)(((int64_t)a * b) >> 32);
}

/* floor(a * b / 2^30), which must fit. */
WM_INLINE int32_t wm_mul(int32_t a, int32_t b) {
    return (int32_t)(((int64_t)a * b) >> 30);
}
#endif

/* sum + floor(a * b / 2^32), which must fit. */
WM_INLINE int32_t wm_add_mulhi(int32_t sum, int32_t a, int32_t b) {
#ifdef WM_ARM_DSP
    __asm__("smmla %0, %1, %2, %3" : "=r"(sum) : "r"(a), "r"(b), "r"(sum));
    return sum;
#else
    return sum + wm_mulhi(a, b);
#endif
}

/* value * 2^bits, which must fit. Shifting a negative number left is undefined. */
WM_INLINE int32_t wm_shl(int32_t value, unsigned bits) {
    return (int32_t)((uint32_t)value << bits);
}

WM_INLINE int32_t wm_min(int32_t a, int32_t b) {
    return a < b ? a : b;
}

WM_INLINE int32_t wm_max(int32_t a, int32_t b) {
    return a > b ? a : b;
}

WM_INLINE int32_t wm_clamp(int32_t value, int32_t low, int32_t high) {
    return wm_min(wm_max(value, low), high);
}

uint32_t wm_clamp_unsigned(uint64_t value, uint32_t least, uint32_t most);

WM_INLINE int32_t wm_abs(int32_t value) {
    return value < 0 ? -value : value;
}

/* a - b. It wraps, so that a flipped bit in either is no undefined behaviour. */
WM_INLINE int32_t wm_subtract(int32_t a, int32_t b) {
    return (int32_t)((uint32_t)a - (uint32_t)b);
}

WM_INLINE uint32_t wm_add_saturating(uint32_t a, uint32_t b) {
    return a + b < a ? UINT32_MAX : a + b;
}

/* Of a value that is not zero. */
WM_INLINE unsigned wm_leading_zeros(uint32_t value) {
#if defined(__GNUC__) && __SIZEOF_INT__ == 4 && !defined(WM_NARROW_CORE)
    return (unsigned)__builtin_clz(value);
#else
    unsigned zeros = 0;
    if (value >> 16 == 0) {
        zeros += 16, value <<= 16;
    }
    if (value >> 24 == 0) {
        zeros += 8, value <<= 8;
    }
    if (value >> 28 == 0) {
        zeros += 4, value <<= 4;
    }
    if (value >> 30 == 0) {
        zeros += 2, value <<= 2;
    }
    return value >> 31 == 0 ? zeros + 1 : zeros;
#endif
}

/* log2 of an integer that is not zero, in Q26, within 2e-5. */
WM_INLINE int32_t wm_log2_inline(uint32_t value) {
    const unsigned zeros = wm_leading_zeros(value);
    const uint32_t normal = value << zeros;
    const uint32_t *row = &wm_log2_table[(normal >> 24) & 127u];
    WM_IN_REGISTER(row);
    const uint32_t between = ((row[1] - row[0]) * ((normal >> 12) & 0xFFFu)) >> 12;
    return (int32_t)(row[0] - ((uint32_t)zeros << 26) + between);
}

/* 1 / (T + 273) in Q38, for T from -104 to 402 degC in Q20, within 2e-5 of itself. */
WM_INLINE int32_t wm_inverse_kelvin_inline(int32_t celsius_q20) {
    const uint32_t offset = (uint32_t)(celsius_q20 + WM_Q20(104));
    const uint32_t *row = &wm_inverse_kelvin_table[offset >> 21];
    WM_IN_REGISTER(row);
    return (int32_t)(row[0] - ((((row[0] - row[1]) >> 8) * ((offset >> 7) & 0x3FFFu)) >> 6));
}

/* 2 to the fraction of a Q20 number, in Q30, within 6e-5 of itself. Over one table step, 2^x is a line. */
WM_INLINE uint32_t wm_exp2_fraction(int32_t log2_q20) {
    const uint32_t bits = (uint32_t)log2_q20;
    return (uint32_t)wm_exp2_table[(bits >> 14) & 63u] * (UINT32_C(47104) + ((bits >> 5) & 511u));
}

/* The rare cases of wm_sum_add_exp2: a term at either end of the sum, and a long carry. */
uint32_t wm_sum_add_edge(wm_sum_t *sum, int32_t position_q20);

/* sum += 2^x, with x in Q20. Every law is a product of powers, so this is the only way that stress adds.
 * Returns how far the sum of its four words has moved. */
WM_INLINE uint32_t wm_sum_add_exp2_inline(wm_sum_t *sum, int32_t log2_q20) {
    const uint32_t position_q20 = (uint32_t)(log2_q20 + WM_Q20(34)); /* of the mantissa's last bit */
    if (WM_LIKELY(position_q20 < (uint32_t)WM_Q20(96))) {
        const uint32_t mantissa = wm_exp2_fraction((int32_t)position_q20);
        const unsigned bit = (unsigned)(position_q20 >> 20) & 31u;
        uint32_t *word = &sum->word[position_q20 >> 25];
        WM_IN_REGISTER(word); /* one address for both words, so that they move as a pair */
#ifdef WM_ARM_DSP
        uint32_t power = UINT32_C(1) << bit;
        WM_IN_REGISTER(power);
        const uint64_t term = (uint64_t)mantissa * power;
        uint32_t low = word[0], carried = (uint32_t)(term >> 32);
        const uint32_t shifted = (uint32_t)term, before = word[1];
        __asm__("adds %0, %0, %2\n\tadc %1, %1, #0" : "+&r"(low), "+r"(carried) : "r"(shifted) : "cc");
#else
        const uint32_t shifted = mantissa << bit, low = word[0] + shifted, before = word[1];
        const uint32_t carried = ((mantissa >> 1) >> (31u - bit)) + (low < shifted);
#endif
        const uint32_t high = before + carried;
        if (WM_LIKELY(high >= carried)) {
            word[0] = low;
            word[1] = high;
            return shifted + carried;
        }
    }
    return wm_sum_add_edge(sum, (int32_t)position_q20);
}

/* The same three, of which an image has one copy. */
int32_t wm_log2(uint32_t value);
int32_t wm_inverse_kelvin(int32_t celsius_q20);
uint32_t wm_sum_add_exp2(wm_sum_t *sum, int32_t log2_q20);

/* log2(2^a + 2^b), all in Q20. */
int32_t wm_log2_add(int32_t a_q20, int32_t b_q20);

/* 2^-x in Q30, with x in Q26, within 2e-8. */
int32_t wm_decay(uint32_t exponent_q26);

/* 1 / (1 + x) in Q30, with x >= 0 in Q`bits` and `bits` at most 30, within 1e-7. */
int32_t wm_reciprocal(int32_t value, unsigned bits);

#endif
