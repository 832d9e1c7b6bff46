/* The passing of time: steps, time off, and service. */
#include "wm_model.h"

/* A longer time off is a clock that was set, not a converter that was stored. */
#define LONGEST_OFF_S (UINT32_C(30) * 365u * 86400u)

/* A longer stop is storage: it adds age, and is no part of the duty. */
#define LONGEST_STOP_US (UINT64_C(30) * 86400u * 1000000u)

void wm_clear(void *object, size_t size) {
    unsigned char *bytes = object;
    while (size-- != 0) {
        *bytes++ = 0;
    }
}

void wm_copy(void *to, const void *from, size_t size) {
    while (size-- != 0) {
        ((unsigned char *)to)[size] = ((const unsigned char *)from)[size];
    }
}

wm_real_t wm_hours(uint64_t duration_us) {
    const wm_real_t hours_per_us = WM_REAL(UINT32_C(2562047788), -63);
    return wm_real_mul(wm_real(duration_us, 0), hours_per_us);
}

void wearmeter_init(wearmeter_t *meter) {
    wm_clear(meter, sizeof *meter);
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        meter->inputs[input] = wm_clamp(0, wm_inputs[input].low, wm_inputs[input].high);
    }
    for (int mechanism = 0; mechanism < WM_MECHANISM_COUNT; mechanism++) {
        meter->mechanisms[mechanism].prior = wm_mechanisms[mechanism].prior;
    }
    meter->unread_inputs = (uint16_t)((UINT32_C(1) << WM_INPUT_COUNT) - 1u);
    meter->settling_ticks = WM_SETTLE_TICKS;
}

static void begin_recent_window(wearmeter_t *meter) {
    meter->marks_us[0] = meter->marks_us[1];
    meter->marks_us[1] = meter->elapsed_us;
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        wm_mechanism_t *mechanism = &meter->mechanisms[index];
        mechanism->marked[0] = mechanism->marked[1];
        mechanism->marked[1] = wm_real_of_sum(&meter->damage[index]);
    }
}

/* Only while running: until a stop has ended, it may yet prove to be storage. */
WM_INLINE void mark_if_due(wearmeter_t *meter) {
    if (meter->elapsed_us - meter->marks_us[1] >= WM_RECENT_US) {
        begin_recent_window(meter);
    }
}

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

WM_INLINE bool is_valid(const wm_input_info_t *info, int32_t value) {
    return value >= info->valid_low && value <= info->valid_high;
}

void wearmeter_step(wearmeter_t *meter, const int32_t *inputs) {
    uint16_t failed = 0, clamped = 0;
    if (!WM_USUALLY(meter->stop_us == 0)) {
        meter->stop_us = 0;
        mark_if_due(meter);
    }
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        const wm_input_info_t *info = &wm_inputs[input];
        const int32_t value = inputs[input], low = info->low, high = info->high;
        if (WM_USUALLY((uint32_t)value - (uint32_t)low <= (uint32_t)high - (uint32_t)low)) {
            meter->inputs[input] = value;
        } else if (is_valid(info, value)) {
            meter->inputs[input] = value < low ? low : high;
            clamped |= (uint16_t)(1u << input);
        } else {
            failed |= (uint16_t)(1u << input);
        }
    }
    meter->failed_inputs = failed;
    meter->unread_inputs &= failed;
    if (failed != 0) {
        meter->sensor_failed_us += WM_TICK_US;
    }
    if (clamped != 0) {
        meter->clamped_inputs |= clamped;
        meter->out_of_range_us += WM_TICK_US;
    }
    uint32_t blind = meter->unread_inputs;
    if (meter->settling_ticks != 0) {
        meter->settling_ticks--;
        blind |= WM_BLIND_ALL;
    }
    wm_model_step(meter, blind);
    meter->elapsed_us += WM_TICK_US;
    mark_if_due(meter);
}

void wm_note_blind(wm_component_t *component, int32_t case_q20, int32_t junction_q20) {
    if ((component->flags & WM_HAS_TEMPERATURE) == 0) {
        component->case_q20 = case_q20;
        component->junction_q20 = junction_q20;
    }
}

void wm_count_cycle(unsigned component, bool of_junction, const wm_cycle_t *cycle, wm_sum_t *cycling,
                    wm_sum_t *damage) {
    const wm_component_info_t *info = &wm_components[component];
    if (!of_junction) {
        wm_model_count_stress(component, cycle, cycling);
    }
    if (info->mechanisms != 0 && (of_junction || info->junction_stack == WM_NONE)) {
        wm_model_count_damage(component, cycle, damage);
    }
}

static void track(wearmeter_t *meter, unsigned index, bool of_junction, int32_t value, uint32_t ticks) {
    const wm_component_info_t *info = &wm_components[index];
    wm_component_t *component = &meter->components[index];
    wm_rainflow_t *stack = &meter->stacks[of_junction ? info->junction_stack : info->case_stack];
    wm_cycle_t cycle;
    bool is_early = wm_rainflow_feed(stack, value, ticks, &cycle);
    if (is_early && component->early_closures != UINT16_MAX) {
        component->early_closures++;
    }
    for (; is_early || wm_rainflow_close(stack, &cycle); is_early = false) {
        wm_count_cycle(index, of_junction, &cycle, &component->stress[WM_SOLDER],
                       &meter->damage[info->first_mechanism]);
    }
}

void wm_track(wearmeter_t *meter, unsigned component, int32_t case_q20, int32_t junction_q20,
              uint32_t ticks) {
    if (wm_components[component].case_stack != WM_NONE) {
        track(meter, component, false, case_q20, ticks);
    }
    if (wm_components[component].junction_stack != WM_NONE) {
        track(meter, component, true, junction_q20, ticks);
    }
}

void wm_check_cooling(wm_component_t *component, bool is_hot, uint32_t lasting_ticks) {
    if (!is_hot && component->hot_ticks <= 1u) {
        component->hot_ticks = 0;
        component->flags &= (uint16_t)~WM_FLAG_COOLING_DEGRADED;
    } else if (!is_hot) {
        component->hot_ticks =
            (component->hot_ticks < lasting_ticks ? component->hot_ticks : lasting_ticks) - 1u;
    } else if (component->hot_ticks < lasting_ticks - 1u) {
        component->hot_ticks++;
    } else {
        component->hot_ticks = lasting_ticks;
        component->flags |= WM_FLAG_COOLING_DEGRADED;
    }
}

static int32_t toward(int32_t rest_q20, int32_t value_q20, int32_t remaining_q30) {
    return wm_clamp(rest_q20 + wm_mul(value_q20 - rest_q20, remaining_q30), -WM_WIDEST_Q20, WM_WIDEST_Q20);
}

static void cool(wearmeter_t *meter, unsigned index, wm_real_t duration_us, int32_t ambient_q20,
                 uint32_t ticks) {
    const wm_component_info_t *info = &wm_components[index];
    const wm_component_t *component = &meter->components[index];
    const uint64_t halvings_q26 =
        wm_real_to_u64(wm_real_mul(duration_us, info->halvings_per_us), UINT32_C(1) << 26);
    const bool was_warm = (component->flags & WM_HAS_TEMPERATURE) != 0 && halvings_q26 <= UINT32_MAX;
    const int32_t remaining_q30 = was_warm ? wm_decay((uint32_t)halvings_q26) : 0;
    for (unsigned lag = 0; lag < info->lags; lag++) {
        int64_t *state = &meter->lags[info->first_lag + lag];
        const int32_t rest_q20 = (info->absolute_lags & (1u << lag)) != 0 ? ambient_q20 : 0;
        const int32_t share_q30 = (component->flags & WM_HAS_LAGS) != 0 ? remaining_q30 : 0;
        *state = toward(rest_q20, (int32_t)(*state >> 32), share_q30) * INT64_C(0x100000000);
    }
    const int32_t case_q20 = toward(ambient_q20, component->case_q20, remaining_q30);
    const int32_t junction_q20 = toward(ambient_q20, component->junction_q20, remaining_q30);
    wm_model_cooled(meter, index, case_q20, junction_q20, ticks);
}

void wm_time_off_us(wearmeter_t *meter, uint64_t duration_us, int32_t ambient_q20) {
    meter->settling_ticks = WM_SETTLE_TICKS;
    if (duration_us == 0) {
        return;
    }
#ifdef WM_AMBIENT_INPUT
    const wm_input_info_t *info = &wm_inputs[WM_AMBIENT_INPUT];
    if (is_valid(info, ambient_q20)) {
        meter->inputs[WM_AMBIENT_INPUT] = wm_clamp(ambient_q20, info->low, info->high);
        meter->unread_inputs &= (uint16_t) ~(1u << WM_AMBIENT_INPUT);
    }
    ambient_q20 = meter->inputs[WM_AMBIENT_INPUT];
#else
    ambient_q20 = ambient_q20 == WM_INVALID ? WM_DEFAULT_AMBIENT_Q20 : ambient_q20;
#endif
    ambient_q20 = wm_clamp(ambient_q20, WM_COLDEST_Q20, WM_HOTTEST_Q20);
    const wm_real_t duration = wm_real(duration_us, 0), hours = wm_hours(duration_us);
    const uint64_t ticks = wm_real_to_u64(wm_real_div(duration, wm_real(WM_TICK_US, 0)), 1);
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        cool(meter, index, duration, ambient_q20, ticks > UINT32_MAX ? UINT32_MAX : (uint32_t)ticks);
    }
    wm_model_humidity(meter, ambient_q20, (wm_log2(wm_mantissa(hours)) >> 6) + WM_Q20(wm_exponent(hours)));
    add_to_stop(meter, duration_us);
}

void wearmeter_time_off(wearmeter_t *meter, uint32_t seconds, int32_t ambient_q20) {
    wm_time_off_us(meter, seconds * UINT64_C(1000000), ambient_q20);
}

void wearmeter_power_up(wearmeter_t *meter, uint32_t clock_s) {
    const bool is_known =
        meter->clock_s != 0 && clock_s > meter->clock_s && clock_s - meter->clock_s < LONGEST_OFF_S;
    wearmeter_time_off(meter, is_known ? clock_s - meter->clock_s : 0, WM_INVALID);
    meter->clock_s = clock_s;
}

void wearmeter_set_clock(wearmeter_t *meter, uint32_t clock_s) {
    meter->clock_s = clock_s;
}

void wm_log_event(wearmeter_t *meter, uint16_t kind, uint32_t subject) {
    wm_event_t *event = &meter->events[meter->event_count++ % WM_EVENTS_KEPT];
    event->hours = (uint32_t)wm_real_to_u64(wm_hours(meter->elapsed_us), 1);
    event->subject = subject;
    event->kind = kind;
}

wm_status_t wearmeter_replace(wearmeter_t *meter, unsigned component, uint32_t prior_damage_ppm) {
    if (component >= WM_COMPONENT_COUNT) {
        return WM_ERR_INVALID;
    }
    const wm_component_info_t *info = &wm_components[component];
    wm_clear(&meter->components[component], sizeof meter->components[0]);
    meter->components[component].born_us = meter->elapsed_us;
    if (info->case_stack != WM_NONE) {
        wm_clear(&meter->stacks[info->case_stack], sizeof meter->stacks[0]);
    }
    if (info->junction_stack != WM_NONE) {
        wm_clear(&meter->stacks[info->junction_stack], sizeof meter->stacks[0]);
    }
    for (unsigned index = info->first_mechanism; index < info->first_mechanism + info->mechanisms + 0u;
         index++) {
        wm_clear(&meter->damage[index], sizeof meter->damage[0]);
        wm_clear(&meter->mechanisms[index], sizeof meter->mechanisms[0]);
        meter->mechanisms[index].born_us = meter->elapsed_us;
        meter->mechanisms[index].prior =
            wm_real_div(wm_real(prior_damage_ppm, 0), wm_real(UINT32_C(1000000), 0));
    }
    wm_log_event(meter, WM_EVENT_REPLACED, info->key);
    return WM_OK;
}

wm_status_t wearmeter_set_serial(wearmeter_t *meter, const char *serial) {
    unsigned length = 0;
    while (length <= WM_SERIAL_OCTETS && serial[length] != '\0') {
        length++;
    }
    if (length > WM_SERIAL_OCTETS) {
        return WM_ERR_INVALID;
    }
    for (unsigned index = 0; index < WM_SERIAL_OCTETS; index++) {
        meter->serial[index] = (wm_octet_t)(index < length ? (unsigned)serial[index] & 0xFFu : 0u);
    }
    wm_log_event(meter, WM_EVENT_SERIAL, 0);
    return WM_OK;
}
