/* The step of 12 quadratics with eq. 18 and 19, by hand in float. It checks no input and no memory, and its
 * sums are floats, which stop growing after some 17 million equal terms. */
#include <stdint.h>

#include "coefficients.h" /* coefficients[28][12]: the intercepts, then a row a feature */

#define INLINE static inline __attribute__((always_inline))

float temperature[12], sums[12][3];

typedef union {
    float value;
    int32_t bits;
} word_t;

/* Within 1.1e-4 of itself, from 2^-126 up. */
INLINE float power_of_two(float x) {
    const word_t whole = {x + 12582912.0f};
    const float part = x - (whole.value - 12582912.0f);
    word_t result = {1.0f + part * (0.69328293f + part * (0.24221096f + part * 0.05500893f))};
    result.bits += (int32_t)((uint32_t)whole.bits << 23);
    return result.value;
}

/* Within 1.1e-4. */
INLINE float logarithm(float x) {
    word_t word = {x};
    const float whole = (float)(word.bits >> 23);
    word.bits = (word.bits & 0x7FFFFF) | 0x3F800000;
    const float m = word.value;
    return whole + (-129.5128546f + m * (4.0700908f + m * (-2.1206751f + m * (0.6451424f - m * 0.0816158f))));
}

#ifdef __ARM_FP
/* The compiler loads a coefficient an instruction; this loads twelve. */
#define FMA(n, s) "vfma.f32 %" #n ", s" #s ", %13\n\t"
#define ADD_FEATURE(feature)                                                                                 \
    __asm__("vldmia %12!, {s4-s15}\n\t" FMA(0, 4) FMA(1, 5) FMA(2, 6) FMA(3, 7) FMA(4, 8) FMA(5, 9)          \
                FMA(6, 10) FMA(7, 11) FMA(8, 12) FMA(9, 13) FMA(10, 14) FMA(11, 15)                          \
            : "+t"(t[0]), "+t"(t[1]), "+t"(t[2]), "+t"(t[3]), "+t"(t[4]), "+t"(t[5]), "+t"(t[6]),            \
              "+t"(t[7]), "+t"(t[8]), "+t"(t[9]), "+t"(t[10]), "+t"(t[11]), "+r"(row)                        \
            : "t"(feature)                                                                                   \
            : "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "s12", "s13", "s14", "s15")
#else
#define ADD_FEATURE(feature)                                                                                 \
    for (int c = 0; c < 12; c++) {                                                                           \
        t[c] += *row++ * (feature);                                                                          \
    }
#endif

void start(void) {}

void step(const float *x) {
    const float *row = coefficients[1];
    float t[12];
#pragma GCC unroll 12
    for (int c = 0; c < 12; c++) {
        t[c] = coefficients[0][c];
    }
#pragma GCC unroll 6
    for (int i = 0; i < 6; i++) {
        ADD_FEATURE(x[i]);
    }
#pragma GCC unroll 6
    for (int i = 0; i < 6; i++) {
#pragma GCC unroll 6
        for (int j = i; j < 6; j++) {
            const float product = x[i] * x[j];
            ADD_FEATURE(product);
        }
    }
#pragma GCC unroll 12
    for (int c = 0; c < 12; c++) {
        const float inverse = 1.0f / (t[c] + 273.0f), range = __builtin_fabsf(t[c] - temperature[c]) + 1e-6f;
        const float heat = power_of_two(6.5174786f - 2039.9708f * inverse), square = range * range;
        temperature[c] = t[c];
        sums[c][0] += power_of_two(35.191380f - 11718.723f * inverse);
        sums[c][1] += heat * power_of_two(1.9f * logarithm(range)); /* over 20^1.9, when read */
        sums[c][2] += heat * square * square;
    }
}
