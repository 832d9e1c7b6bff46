/* Running time for which an entry gives only its inputs. */
#include "store/wm_journal.h"

void wm_set_sum(wm_sum_t *sum, wm_real_t value) {
    for (int32_t index = 0; index < 4; index++) {
        const int32_t shift = wm_exponent(value) + 64 - 32 * index;
        sum->word[index] = shift <= -32 || shift >= 32 ? 0
                           : shift < 0                 ? wm_mantissa(value) >> -shift
                                                       : wm_mantissa(value) << shift;
    }
}

static void grow_at_mean_rate(const wearmeter_t *meter, wm_sum_t *sum, uint64_t born_us,
                              uint64_t duration_us) {
    const uint64_t age_us = meter->elapsed_us - born_us, running_us = wm_running_us(meter);
    const uint64_t ran_us = age_us < running_us ? age_us : running_us;
    if (ran_us != 0) {
        const wm_real_t growth = wm_real_div(wm_real(ran_us + duration_us, 0), wm_real(ran_us, 0));
        wm_set_sum(sum, wm_real_mul(wm_real_of_sum(sum), growth));
    }
}

/* Another model's inputs may be others, or in other formats: a step at them could invent wear. */
static void extrapolate(wearmeter_t *meter, const wm_entry_t *entry, uint64_t duration_us) {
    const uint32_t fault = wm_checksum_error(meter);
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        wm_component_t *component = &meter->components[index];
        const unsigned last_kind = wm_components[index].case_stack == WM_NONE ? WM_CASE : WM_THERMAL;
        for (unsigned kind = 0; kind <= last_kind; kind++) {
            grow_at_mean_rate(meter, &component->stress[kind], component->born_us, duration_us);
        }
    }
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        if (!wm_mechanisms[index].counts_cycles) {
            grow_at_mean_rate(meter, &meter->damage[WM_SUMS_OF(index)], meter->mechanisms[index].born_us,
                              duration_us);
        }
    }
#ifdef WM_AMBIENT_INPUT
    meter->inputs[WM_AMBIENT_INPUT] = wm_ambient(meter, entry->inputs[WM_AMBIENT_INPUT]);
#endif
    meter->sensor_failed_us += entry->has_failed_input ? duration_us : 0;
    meter->elapsed_us += duration_us;
    meter->stop_us = 0;
    wm_update_checksum(meter, fault);
}

void wm_replay_duty(wearmeter_t *meter, const wm_entry_t *entry, uint64_t duration_us) {
    if (!entry->is_foreign) {
        wm_step_for(meter, entry->inputs, duration_us);
    } else if (duration_us != 0) {
        extrapolate(meter, entry, duration_us);
    }
}
