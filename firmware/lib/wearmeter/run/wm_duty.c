#include "run/wm_duty.h"

#include "run/wm_boot.h"

/* In units of 1,024 us: six days. */
#define MOST_WEIGHT (UINT32_C(1) << 29)

static void held_inputs(const wearmeter_t *meter, int32_t *inputs) {
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        const bool has_failed = ((meter->failed_inputs | meter->unread_inputs) >> input & 1) != 0;
        inputs[input] = has_failed ? WM_INVALID : meter->inputs[input];
    }
}

void wm_reset_duty(wm_run_t *run) {
    run->entry_running_us = run->seen_us;
    wm_clear(run->input_sums, sizeof run->input_sums);
    run->input_weight = 0;
}

/* Whoever made the steps, take them off the time that is owed, and into the mean inputs. */
static void note_steps(const wearmeter_t *meter, wm_run_t *run) {
    const uint64_t running_us = wm_running_us(meter), stepped_us = running_us - run->seen_us;
    const uint32_t weight = wm_clamp_unsigned((running_us >> 10) - (run->seen_us >> 10), 0, MOST_WEIGHT);
    run->unstepped_us -= stepped_us < run->unstepped_us ? stepped_us : run->unstepped_us;
    run->unstepped_us = run->unstepped_us < WM_TICK_US ? run->unstepped_us : WM_TICK_US;
    run->seen_us = running_us;
    if (weight != 0 && meter->settling_ticks == 0 && run->input_weight <= MOST_WEIGHT) {
        run->input_weight += weight;
        for (int input = 0; input < WM_INPUT_COUNT; input++) {
            const int64_t value = meter->inputs[input], coarse = (value + 0x4000) >> 15;
            run->input_sums[input] += (wm_inputs[input].is_temperature ? value : coarse * coarse) * weight;
        }
    }
}

/* Losses go with squares, so all but temperatures take their RMS, with the last sign. */
static int32_t mean_input(const wm_run_t *run, int input, int32_t last) {
    const int64_t sum = run->input_sums[input];
    const wm_real_t weight = wm_real(run->input_weight, 0);
    const wm_real_t mean = wm_real_div(wm_real(sum < 0 ? 0u - (uint64_t)sum : (uint64_t)sum, 0), weight);
    return wm_inputs[input].is_temperature
               ? wm_with_sign(mean, sum < 0, 0)
               : wm_with_sign(wm_real_mul(wm_real_sqrt(mean), wm_real(1, 15)), last < 0, 0);
}

void wm_advance_time(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler, uint32_t passed_ms) {
    const uint64_t uptime_us = UINT64_C(1000) * run->uptime_ms;
    const bool had_settled = uptime_us + 1u > WM_SETTLE_US;
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)];
    if (sampler != NULL && wm_running_us(meter) != run->seen_us) {
        note_steps(meter, run); /* a restore, which is no part of the time that has passed */
    }
    run->uptime_ms = wm_add_saturating(run->uptime_ms, passed_ms);
    run->since_ms = wm_add_saturating(run->since_ms, passed_ms);
    run->clock_age_ms = wm_add_saturating(run->clock_age_ms, passed_ms);
    run->clock_debt_ms -= wm_clamp_unsigned(passed_ms, 0, run->clock_debt_ms);
    run->unstepped_us += UINT64_C(1000) * passed_ms;
    if (run->rise_q20 != 0 && (had_settled || sampler == NULL)) {
        wm_measure_cool_down(meter, run, sampler,
                             run->unstepped_us < WM_TICK_US && uptime_us < WM_SETTLE_US + 1000000u);
        if (run->rise_q20 == 0) { /* only a full entry can hold the cool-down */
            run->full_entry_off_us = UINT64_MAX;
            run->gap_ms = run->has_written ? 0 : run->gap_ms;
        }
    }
    /* The samples from before the sensors settle must not tell the cool-down. */
    if (sampler != NULL && (run->unstepped_us >= WM_TICK_US || (run->rise_q20 != 0 && !had_settled))) {
        wearmeter_average(sampler, inputs);
        /* Ticks that passed during an erase share one average, so that no time is lost. */
        for (uint64_t owed_us = run->unstepped_us; owed_us >= WM_TICK_US; owed_us -= WM_TICK_US) {
            wearmeter_step(meter, inputs);
        }
    }
    note_steps(meter, run);
}

/* Part of a tick may be too short for one, and that is no failed sensor. */
static bool has_samples(const volatile wm_sampler_t *sampler) {
    return sampler != NULL && sampler->banks[sampler->filling & 1u].samples != 0;
}

void wm_step_partial_tick(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler) {
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)] = {0};
    held_inputs(meter, inputs);
    if (run->unstepped_us != 0 && has_samples(sampler)) {
        wearmeter_average(sampler, inputs);
    }
    wm_step_for(meter, inputs, run->unstepped_us);
    note_steps(meter, run);
}

void wm_summarise_duty(const wearmeter_t *meter, const wm_run_t *run, volatile wm_sampler_t *sampler,
                       wm_entry_t *entry) {
    held_inputs(meter, entry->inputs);
    if (run->input_weight == 0 && run->unstepped_us != 0 && has_samples(sampler)) {
        wm_peek_average(sampler, entry->inputs);
    }
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        if (!wm_is_valid(&wm_inputs[input], entry->inputs[input])) {
            entry->inputs[input] = WM_INVALID;
        } else if (run->input_weight != 0) {
            entry->inputs[input] = mean_input(run, input, entry->inputs[input]);
        }
    }
    entry->ticks = wm_whole_ticks(wm_ticks(wm_running_us(meter) - run->entry_running_us));
    entry->ticks += entry->gap_ms == 0; /* part of one may just have been stepped */
    entry->unstepped_us = run->unstepped_us;
}
