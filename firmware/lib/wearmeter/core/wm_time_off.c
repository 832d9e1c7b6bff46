/* Time off: storage and the cool-down. */
#include "wm_model.h"

/* A longer stop is storage: it adds age, and is no part of the duty. */
#define LONGEST_STOP_US (UINT64_C(30) * 86400u * 1000000u)

static void add_to_stop(wearmeter_t *meter, uint64_t duration_us) {
    const bool was_stored = meter->stop_us > LONGEST_STOP_US;
    meter->elapsed_us += duration_us;
    meter->off_us += duration_us;
    meter->stop_us += duration_us;
    if (meter->stop_us <= LONGEST_STOP_US) {
        return;
    }
    const uint64_t stored_us = was_stored ? duration_us : meter->stop_us;
    meter->marks_us[0] += stored_us;
    meter->marks_us[1] += stored_us;
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        wm_mechanism_t *mechanism = &meter->mechanisms[index];
        const uint64_t age_us = meter->elapsed_us - mechanism->born_us; /* less, if fitted during the stop */
        mechanism->stored_us += stored_us < age_us ? stored_us : age_us;
    }
    if (meter->stop_us > meter->longest_stored_us) {
        meter->longest_stored_us = meter->stop_us;
    }
}

static int32_t toward(int32_t rest_q20, int32_t value_q20, int32_t remaining_q30) {
    value_q20 = wm_clamp(value_q20, -WM_WIDEST_Q20, WM_WIDEST_Q20);
    return rest_q20 + wm_mul(value_q20 - rest_q20, remaining_q30);
}

static void cool(wearmeter_t *meter, unsigned index, uint64_t duration_us, int32_t ambient_q20) {
    const wm_component_info_t *info = &wm_components[index];
    const wm_component_t *component = &meter->components[index];
    const int32_t remaining_q30 =
        (component->flags & WM_HAS_TEMPERATURE) != 0
            ? wm_real_decay(wm_real_mul(wm_real(duration_us, 0), info->halvings_per_us))
            : 0;
    for (unsigned lag = 0; lag < info->lags; lag++) {
#if WM_HAS_NETWORKS
        if ((info->network_lags >> lag & 1u) != 0) {
            continue;
        }
#endif
        int64_t *state = &meter->lags[info->first_lag + lag];
        const int32_t rest_q20 = (info->absolute_lags & (1u << lag)) != 0 ? ambient_q20 : 0;
        const int32_t share_q30 = (component->flags & WM_HAS_LAGS) != 0 ? remaining_q30 : 0;
        *state = toward(rest_q20, (int32_t)(*state >> 32), share_q30) * INT64_C(0x100000000);
    }
    const wm_real_t ticks = wm_ticks(duration_us);
    int32_t case_q20 = wm_celsius(toward(ambient_q20, component->case_q20, remaining_q30));
    int32_t junction_q20 = wm_celsius(toward(ambient_q20, component->junction_q20, remaining_q30));
#if WM_HAS_NETWORKS
    if (info->case_network != NULL) {
        case_q20 = wm_network_cool(meter, component, info->case_network, ambient_q20, ticks, remaining_q30);
        junction_q20 = info->has_junction ? junction_q20 : case_q20;
    }
    if (info->junction_network != NULL) {
        junction_q20 = wm_network_cool(meter, component, info->junction_network, case_q20, ticks, 0);
    }
#endif
    wm_model_cooled(meter, index, case_q20, junction_q20, wm_whole_ticks(ticks));
}

int32_t wm_ambient(const wearmeter_t *meter, int32_t given_q20) {
#ifdef WM_AMBIENT_INPUT
    const wm_input_info_t *info = &wm_inputs[WM_AMBIENT_INPUT];
    given_q20 = wm_is_valid(info, given_q20) ? given_q20 : meter->inputs[WM_AMBIENT_INPUT];
    return wm_clamp(given_q20, info->low, info->high);
#else
    (void)meter;
    return given_q20 == WM_INVALID ? WM_DEFAULT_AMBIENT_Q20 : given_q20;
#endif
}

void wm_cool_down(wearmeter_t *meter, uint64_t duration_us, int32_t ambient_q20) {
    const uint32_t fault = wm_checksum_error(meter);
    for (unsigned index = 0; index < WM_COMPONENT_COUNT && duration_us != 0; index++) {
        cool(meter, index, duration_us, wm_celsius(ambient_q20));
    }
    wm_update_checksum(meter, fault);
}

void wm_time_off_us(wearmeter_t *meter, uint64_t duration_us, int32_t ambient_q20) {
    const uint32_t fault = wm_checksum_error(meter);
    wm_set_relays(meter, false);
    meter->settling_ticks = WM_SETTLE_TICKS;
    if (duration_us != 0) {
#ifdef WM_AMBIENT_INPUT
        if (wm_is_valid(&wm_inputs[WM_AMBIENT_INPUT], ambient_q20)) {
            meter->inputs[WM_AMBIENT_INPUT] = wm_ambient(meter, ambient_q20);
            meter->unread_inputs &= (uint16_t) ~(1u << WM_AMBIENT_INPUT);
        }
#endif
        ambient_q20 = wm_celsius(wm_ambient(meter, ambient_q20));
        wm_cool_down(meter, duration_us, ambient_q20);
        wm_model_humidity(meter, ambient_q20, wm_real_log2(wm_hours(duration_us)));
        add_to_stop(meter, duration_us);
    }
    wm_update_checksum(meter, fault);
}

void wearmeter_time_off(wearmeter_t *meter, uint32_t seconds, int32_t ambient_q20) {
    wm_time_off_us(meter, seconds * UINT64_C(1000000), ambient_q20);
}
