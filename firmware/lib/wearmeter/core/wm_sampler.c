/* From ADC counts and engineering units to the inputs' formats. */
#include "wm_model.h"

/* Counts further than this from their zero cannot come from a 16-bit converter, and their square may wrap. */
#define WIDEST_COUNTS INT32_C(65535)

int32_t wm_with_sign(wm_real_t magnitude, bool is_negative, int32_t offset) {
    const uint64_t rounded = wm_real_to_u64(magnitude, 1);
    const int64_t size = rounded > UINT32_MAX ? (int64_t)UINT32_MAX : (int64_t)rounded;
    const int64_t value = offset + (is_negative ? -size : size);
    return value > INT32_MAX ? INT32_MAX : value < -INT32_MAX ? -INT32_MAX : (int32_t)value;
}

static uint64_t magnitude(int64_t value) {
    return value < 0 ? 0u - (uint64_t)value : (uint64_t)value;
}

static wm_real_t squared(wm_real_t value) {
    return wm_real_mul(value, value);
}

int32_t wearmeter_input(unsigned input, int32_t value, uint32_t per_unit) {
    if (input >= WM_ROOM(WM_INPUT_COUNT) || value == WM_INVALID || per_unit == 0) {
        return WM_INVALID;
    }
    return wm_with_sign(wm_real_div(wm_real(magnitude(value), wm_inputs[input].bits), wm_real(per_unit, 0)),
                        value < 0, 0);
}

WM_NOINLINE void add_any_counts(volatile struct wm_bank *bank, const int32_t *counts) {
    volatile uint64_t *square = bank->squares;
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        int32_t value = wm_subtract(counts[input], wm_inputs[input].zero_counts);
        if (value < -WIDEST_COUNTS || value > WIDEST_COUNTS) {
            bank->failed_inputs |= (uint16_t)(1u << input);
            value = 0;
        }
        bank->sums[input] += value;
        if (wm_inputs[input].average != WM_MEAN) {
            *square++ += (uint32_t)value * (uint32_t)value;
        }
    }
}

WM_INLINE void add_count(volatile struct wm_bank *bank, unsigned input, int square, int32_t value) {
    bank->sums[input] += value;
    if (square >= 0) {
#ifdef WM_ARM_DSP
        bank->squares[square] += (uint64_t)((int64_t)value * value);
#else
        bank->squares[square] += (uint32_t)value * (uint32_t)value;
#endif
    }
}

#define READ_COUNT(input, zero, lift, square) const int32_t count_##input = counts[input];
#define LIFTED(input, zero, lift, square) | ((uint32_t)count_##input + (uint32_t)(lift))
#define ADD_COUNT(input, zero, lift, square) add_count(bank, input, square, count_##input - (zero));

/* One test shows that all counts are of 16 bits, and so valid. */
void wearmeter_sample(volatile wm_sampler_t *sampler, const int32_t *counts) {
    volatile struct wm_bank *bank = &sampler->banks[sampler->filling & 1u];
    WM_IN_REGISTER(bank);
    bank->samples++;
    WM_EACH_INPUT(READ_COUNT)
    if (WM_LIKELY((UINT32_C(0) WM_EACH_INPUT(LIFTED)) >> 16 == 0)) {
        WM_EACH_INPUT(ADD_COUNT)
    } else {
        add_any_counts(bank, counts);
    }
}

/* Returns the bank that it has read, and which the interrupt has left. */
static unsigned average(volatile wm_sampler_t *sampler, int32_t *inputs) {
    /* The interrupt runs to its end, so after this one write it never touches the old bank. */
    const unsigned full = sampler->filling & 1u;
    sampler->filling = full ^ 1u;
    volatile struct wm_bank *bank = &sampler->banks[full];
    volatile uint64_t *square = bank->squares;
    const wm_real_t samples = wm_real(bank->samples, 0);
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        const wm_input_info_t *info = &wm_inputs[input];
        const int64_t sum = bank->sums[input];
        const wm_real_t mean = wm_real_div(wm_real(magnitude(sum), 0), samples);
        int32_t value =
            wm_with_sign(wm_real_mul(mean, info->per_count), (sum < 0) != info->is_inverted, info->offset);
        if (info->average != WM_MEAN) {
            /* The offset belongs to the mean alone, so the ripple is taken apart and added in squares. */
            const wm_real_t variance =
                wm_real_sub(wm_real_div(wm_real(*square++, 0), samples), squared(mean));
            const wm_real_t mean_square = wm_real_add(wm_real_mul(variance, squared(info->per_count)),
                                                      squared(wm_real(magnitude(value), 0)));
            value = wm_with_sign(wm_real_sqrt(mean_square), info->average == WM_SIGNED_RMS && value < 0, 0);
        }
        const bool has_failed = (bank->failed_inputs & (1u << input)) != 0;
        inputs[input] = has_failed || samples == 0 || info->per_count == 0 ? WM_INVALID : value;
    }
    return full;
}

void wearmeter_average(volatile wm_sampler_t *sampler, int32_t *inputs) {
    volatile struct wm_bank *bank = &sampler->banks[average(sampler, inputs)];
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        bank->sums[input] = 0;
    }
    for (int square = 0; square < WM_RMS_COUNT; square++) {
        bank->squares[square] = 0;
    }
    bank->samples = 0;
    bank->failed_inputs = 0;
}

/* The few samples that arrive meanwhile wait in the other bank, and join the next tick. */
void wm_peek_average(volatile wm_sampler_t *sampler, int32_t *inputs) {
    sampler->filling = average(sampler, inputs);
}
