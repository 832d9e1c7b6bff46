#include "math/wm_regress.h"

int32_t wm_polynomial(const wm_term_t *terms, unsigned count, const int32_t *bases, unsigned shift) {
    int64_t total = 0;
    const wm_term_t *term = terms, *end = terms + count;
    do {
        int32_t product = bases[term->factors[0]];
        if (term->factors[1] != WM_NO_FACTOR) {
            product = wm_mul(product, bases[term->factors[1]]);
            if (term->factors[2] != WM_NO_FACTOR) {
                product = wm_mul(product, bases[term->factors[2]]);
                product =
                    term->factors[3] != WM_NO_FACTOR ? wm_mul(product, bases[term->factors[3]]) : product;
            }
        }
        total += (int64_t)term->coefficient * product;
    } while (++term != end);
    return (int32_t)(total >> shift);
}

/* The knot at or below a position. The position becomes the share of the way to the next. */
static unsigned locate(int32_t *position_q30, unsigned knots) {
    const uint64_t scaled = (uint64_t)wm_clamp(*position_q30, 0, WM_ONE_Q30 - 1) * (knots - 1u);
    *position_q30 = (int32_t)(scaled & UINT32_C(0x3FFFFFFF));
    return (unsigned)(scaled >> 30);
}

static int32_t between(int32_t first, int32_t second, int32_t share_q30) {
    return first + wm_mul(second - first, share_q30);
}

int32_t wm_table(const int32_t *values, unsigned rows, unsigned columns, int32_t row_q30,
                 int32_t column_q30) {
    const unsigned row = locate(&row_q30, rows);
    const int32_t *corner = &values[row * columns + locate(&column_q30, columns)];
    return between(between(corner[0], corner[1], column_q30),
                   between(corner[columns], corner[columns + 1u], column_q30), row_q30);
}

int32_t wm_trees(const wm_split_t *splits, const int32_t *leaves, const uint_least8_t *split_counts,
                 unsigned count, const int32_t *inputs) {
    int32_t total = 0;
    for (unsigned tree = 0; tree < count; tree++) {
        int node = 0;
        do {
            node =
                inputs[splits[node].input] <= splits[node].threshold ? splits[node].left : splits[node].right;
        } while (node >= 0);
        total += leaves[-1 - node];
        splits += split_counts[tree];
        leaves += split_counts[tree] + 1;
    }
    return total;
}

int32_t wm_unit(const int32_t *weights, const int32_t *values, unsigned count, unsigned shift) {
    int64_t total = 0;
    for (unsigned index = 0; index < count; index++) {
        total += (int64_t)weights[index + 1u] * values[index];
    }
    return weights[0] + (int32_t)(total >> shift);
}

int32_t wm_tanh(int32_t value, unsigned bits) {
    value = wm_clamp(value, -wm_shl(8, bits), wm_shl(8, bits));
    return wm_tanh_q24((wm_shl(value, 26u - bits) + 2) >> 2);
}
