/* Kernels for the generated regressors. The generator has proved that no step in them overflows. */
#ifndef WM_REGRESS_H
#define WM_REGRESS_H

#include "math/wm_math.h"

#define WM_NO_FACTOR 255u

typedef struct {
    int32_t coefficient;
    uint_least8_t factors[4]; /* indices of bases, then WM_NO_FACTOR */
} wm_term_t;

/* The sum of one term or more, shifted right. Each basis is at most 2^30 in magnitude. */
int32_t wm_polynomial(const wm_term_t *terms, unsigned count, const int32_t *bases, unsigned shift);

/* Bilinear interpolation, with both positions from 0 to 1 in Q30. */
int32_t wm_table(const int32_t *values, unsigned rows, unsigned columns, int32_t row_q30, int32_t column_q30);

typedef struct {
    int32_t threshold; /* left at or under it */
    uint_least16_t input;
    int_least8_t left, right; /* a later split, or -1 - leaf */
} wm_split_t;

/* The sum of `count` trees stored end to end. A tree has one leaf more than its splits. */
int32_t wm_trees(const wm_split_t *splits, const int32_t *leaves, const uint_least8_t *split_counts,
                 unsigned count, const int32_t *inputs);

/* One unit of a network. `weights` holds the bias, then `count` weights. */
int32_t wm_unit(const int32_t *weights, const int32_t *values, unsigned count, unsigned shift);

/* tanh in Q30, of a value in Q24, within 3e-7. */
WM_INLINE int32_t wm_tanh_q24(int32_t value) {
    const uint32_t size = (uint32_t)wm_min(wm_abs(value), INT32_C(0x7FFFFFF));
    const int32_t *powers = wm_tanh_table[size >> 22], t_q32 = (int32_t)((size << 10) ^ UINT32_C(0x80000000));
    int32_t result = wm_add_mulhi(powers[1], powers[0], t_q32);
    result = wm_add_mulhi(powers[2], result, t_q32);
    result = wm_add_mulhi(powers[3], result, t_q32);
    result = wm_add_mulhi(powers[4], result, t_q32);
    return value < 0 ? -result : result;
}

/* The same, of a value in Q`bits` with `bits` at most 26. */
int32_t wm_tanh(int32_t value, unsigned bits);

/* Features that several regressors share, each within 2^26, for coefficients whose sizes sum to under 2^18.
 * wm_dot gives floor(sum of products / 2^13), exactly, in each of its three forms. */
#if defined(WM_ARM_DSP) || defined(WM_ARM_M0)
#define WM_WORD_ALIGNED __attribute__((aligned(4)))
#else
#define WM_WORD_ALIGNED
#endif

#ifdef WM_ARM_DSP

/* A feature is high * 2^13 + low. Each word has the first feature's part below the second's. */
typedef struct {
    uint32_t high, low;
} wm_pair_t;

WM_INLINE void wm_pair(wm_pair_t *pair, int32_t first, int32_t second) {
    uint32_t low;
    __asm__("pkhtb %0, %1, %2, asr #13" : "=r"(pair->high) : "r"((uint32_t)second << 3), "r"(first));
    __asm__("pkhbt %0, %1, %2, lsl #16" : "=r"(low) : "r"(first), "r"(second));
    pair->low = low & UINT32_C(0x1FFF1FFF);
}

/* SMLAD multiplies and adds both 16-bit halves of two words at once. */
#define WM_DUAL_MACS(coefficients, high, low)                                                                \
    "smlad %0, " coefficients ", " high ", %0\n\tsmlad %1, " coefficients ", " low ", %1\n\t"
#define WM_DOT_OPERANDS "+r"(high), "+r"(low), "+r"(coefficients), "+r"(features)

/* r7 may be the frame pointer and r9 the platform's, which leaves eight registers beside the operands. */
#define WM_TWO_PAIRS(first, second)                                                                          \
    "ldmia %3!, {r10, r11, r12, lr}\n\t" WM_DUAL_MACS(first, "r10", "r11") WM_DUAL_MACS(second, "r12", "lr")

WM_INLINE int32_t wm_dot(const int16_t *coefficients, const wm_pair_t *features, unsigned pairs) {
    int32_t high = 0, low = 0;
#pragma GCC unroll 8
    for (; pairs >= 4; pairs -= 4) {
        __asm__ volatile("ldmia %2!, {r4, r5, r6, r8}\n\t" WM_TWO_PAIRS("r4", "r5") WM_TWO_PAIRS("r6", "r8")
                         : WM_DOT_OPERANDS
                         :
                         : "r4", "r5", "r6", "r8", "r10", "r11", "r12", "lr", "memory");
    }
    if (pairs >= 2) {
        __asm__ volatile("ldmia %2!, {r4, r5}\n\t" WM_TWO_PAIRS("r4", "r5")
                         : WM_DOT_OPERANDS
                         :
                         : "r4", "r5", "r10", "r11", "r12", "lr", "memory");
    }
    if (pairs % 2u != 0) {
        __asm__ volatile("ldr r4, [%2], #4\n\tldmia %3!, {r5, r6}\n\t" WM_DUAL_MACS("r4", "r5", "r6")
                         : WM_DOT_OPERANDS
                         :
                         : "r4", "r5", "r6", "memory");
    }
    return high + (low >> 13);
}

#elif defined(WM_NARROW_CORE)

#define WM_TWO_MACS(coefficient)                                                                             \
    "ldmia %3!, {r2, r3}\n\tmuls r2, " coefficient ", r2\n\tmuls r3, " coefficient                           \
    ", r3\n\tadd %0, r2\n\tadd %1, r3\n\t"

/* A feature is high * 2^13 + low. */
typedef struct {
    int32_t parts[2][2];
} wm_pair_t;

WM_INLINE void wm_pair(wm_pair_t *pair, int32_t first, int32_t second) {
    pair->parts[0][0] = first >> 13, pair->parts[0][1] = first & 0x1FFF;
    pair->parts[1][0] = second >> 13, pair->parts[1][1] = second & 0x1FFF;
}

WM_INLINE int32_t wm_dot(const int16_t *coefficients, const wm_pair_t *features, unsigned pairs) {
    int32_t high = 0, low = 0;
#if defined(WM_ARM_M0)
#pragma GCC unroll 16
    for (; pairs != 0; pairs--) {
        __asm__ volatile(".syntax unified\n\tldmia %2!, {r4}\n\tsxth r5, r4\n\t" WM_TWO_MACS(
                             "r5") "asrs r4, r4, #16\n\t" WM_TWO_MACS("r4")
                         : "+r"(high), "+r"(low), "+l"(coefficients), "+l"(features)
                         :
                         : "r2", "r3", "r4", "r5", "cc", "memory");
    }
#else
    for (const wm_pair_t *end = features + pairs; features != end; features++, coefficients += 2) {
        high += coefficients[0] * features->parts[0][0] + coefficients[1] * features->parts[1][0];
        low += coefficients[0] * features->parts[0][1] + coefficients[1] * features->parts[1][1];
    }
#endif
    return high + (low >> 13);
}

#else

typedef struct {
    int32_t first, second;
} wm_pair_t;

WM_INLINE void wm_pair(wm_pair_t *pair, int32_t first, int32_t second) {
    pair->first = first;
    pair->second = second;
}

WM_INLINE int32_t wm_dot(const int16_t *coefficients, const wm_pair_t *features, unsigned pairs) {
    int64_t total = 0;
    for (const wm_pair_t *end = features + pairs; features != end; features++, coefficients += 2) {
        total += (int64_t)coefficients[0] * features->first;
        total += (int64_t)coefficients[1] * features->second;
    }
    return (int32_t)(total >> 13);
}

#endif

#endif
