/* Kernels for the generated regressors. The generator has proved that no step in them overflows. */
#ifndef WM_REGRESS_H
#define WM_REGRESS_H

#include "wm_math.h"

#define WM_NO_FACTOR 255u

typedef struct {
    int32_t coefficient;
    uint_least8_t factors[4]; /* indices of bases, then WM_NO_FACTOR */
} wm_term_t;

/* The sum of the terms, shifted right. Each basis is at most 2^30 in magnitude. */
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

/* tanh in Q30, of a value in Q`bits` with `bits` at most 26, within 3e-7. */
int32_t wm_tanh(int32_t value, unsigned bits);

/* Two 27-bit features, split so that 16-bit multiplies lose nothing: each is high * 2^13 + low. */
typedef struct {
    uint32_t high, low; /* the first feature in bits 0 to 15, the second in bits 16 to 31 */
} wm_pair_t;

/* Two 16-bit coefficients in one word. */
#define WM_PAIR(first, second) (((uint32_t)(first)&UINT32_C(0xFFFF)) | (uint32_t)(second) << 16)

WM_INLINE void wm_pair(wm_pair_t *pair, int32_t first, int32_t second) {
    pair->high = WM_PAIR(first >> 13, second >> 13);
    pair->low = WM_PAIR(first, second) & UINT32_C(0x1FFF1FFF);
}

/* total + both halves of `a` times those of `b`: one instruction on a Cortex-M4 or M7. */
WM_INLINE int32_t wm_dual_mac(int32_t total, uint32_t a, uint32_t b) {
#if defined(__ARM_FEATURE_DSP) && defined(__GNUC__) && !defined(WM_PORTABLE)
    int32_t result;
    __asm__("smlad %0, %1, %2, %3" : "=r"(result) : "r"(a), "r"(b), "r"(total));
    return result;
#else
    return total + (int32_t)(int16_t)a * (int16_t)b + ((int32_t)a >> 16) * ((int32_t)b >> 16);
#endif
}

typedef struct {
    uint32_t gain;       /* 1 - exp(-tick / tau), in Q(32 + shift) */
    int32_t weight_q29;  /* this lag's share of the steady value */
    uint_least8_t shift; /* keeps the gain of a slow lag precise */
} wm_lag_t;

/* One tick of a Foster chain. Values are Q20 and states Q52. With `restart` it begins settled. */
int32_t wm_lags(const wm_lag_t *lags, int64_t *states, unsigned count, int32_t steady_q20, bool restart);

#endif
