/* Steps: inputs, elapsed time and cycles. */
#include "wm_model.h"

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
    wm_update_checksum(meter, 0);
}

static void begin_recent_window(wearmeter_t *meter) {
    wm_set_checked(meter, &meter->marks_us[0], meter->marks_us[1]);
    wm_set_checked(meter, &meter->marks_us[1], meter->elapsed_us);
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        wm_mechanism_t *mechanism = &meter->mechanisms[index];
        wm_set_checked(meter, &mechanism->marked[0], mechanism->marked[1]);
        wm_set_checked(meter, &mechanism->marked[1], wm_real_of_sum(&meter->damage[WM_SUMS_OF(index)]));
    }
}

/* Only while running: until a stop has ended, it may yet prove to be storage. */
WM_INLINE void mark_if_due(wearmeter_t *meter) {
    if (meter->elapsed_us - meter->marks_us[1] >= WM_RECENT_US) {
        begin_recent_window(meter);
    }
}

WM_INLINE bool is_in_range(const wm_input_info_t *info, int32_t value) {
    return (uint32_t)value - (uint32_t)info->low <= (uint32_t)info->high - (uint32_t)info->low;
}

static void take_inputs(wearmeter_t *meter, const int32_t *inputs, uint64_t duration_us, uint32_t ticks) {
    uint16_t failed = 0, clamped = 0;
    if (meter->stop_us != 0) {
        wm_set_checked(meter, &meter->stop_us, 0);
        mark_if_due(meter);
    }
    meter->check -= wm_input_checksum(meter);
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        const wm_input_info_t *info = &wm_inputs[input];
        int32_t value = inputs[input];
        if (!is_in_range(info, value) && wm_is_valid(info, value)) {
            clamped |= (uint16_t)(1u << input);
        } else if (!is_in_range(info, value)) {
            failed |= (uint16_t)(1u << input);
            value = meter->inputs[input];
        }
        meter->inputs[input] = wm_clamp(value, info->low, info->high);
    }
    meter->failed_inputs = failed;
    meter->unread_inputs &= failed;
    meter->clamped_inputs |= clamped;
    meter->settling_ticks -= ticks < meter->settling_ticks ? ticks : meter->settling_ticks;
    meter->check += wm_input_checksum(meter);
    wm_set_checked(meter, &meter->sensor_failed_us,
                   meter->sensor_failed_us + (failed != 0 ? duration_us : 0));
    wm_set_checked(meter, &meter->out_of_range_us, meter->out_of_range_us + (clamped != 0 ? duration_us : 0));
}

/* Of a running meter whose sensors are all in range. False if take_inputs must see to the rest. */
WM_INLINE bool take_usual_inputs(wearmeter_t *meter, const int32_t *inputs) {
    uint32_t moved = 0;
    int input = 0;
    for (; input < WM_INPUT_COUNT && WM_LIKELY(is_in_range(&wm_inputs[input], inputs[input])); input++) {
        moved += (uint32_t)wm_subtract(inputs[input], meter->inputs[input]);
        meter->inputs[input] = inputs[input];
    }
    meter->check += moved;
    return input == WM_INPUT_COUNT;
}

WM_INLINE void finish_step(wearmeter_t *meter, uint64_t duration_us) {
    wm_set_checked(meter, &meter->elapsed_us, meter->elapsed_us + duration_us);
    mark_if_due(meter);
}

WM_NOINLINE void step(wearmeter_t *meter, const int32_t *inputs, uint64_t duration_us, const wm_span_t *span,
                      bool is_settling) {
    take_inputs(meter, inputs, duration_us, span->whole);
    wm_model_step(meter, meter->unread_inputs | (is_settling ? WM_BLIND_ALL : 0), span);
    finish_step(meter, duration_us);
}

void wearmeter_step(wearmeter_t *meter, const int32_t *inputs) {
    static const wm_span_t tick = {WM_REAL_ONE, 0, 1, true};
    const bool is_usual =
        (meter->stop_us | meter->settling_ticks | meter->failed_inputs | meter->unread_inputs) == 0;
    if (WM_LIKELY(is_usual && take_usual_inputs(meter, inputs))) {
        wm_model_step(meter, 0, &tick);
        finish_step(meter, WM_TICK_US);
    } else {
        step(meter, inputs, WM_TICK_US, &tick, meter->settling_ticks != 0);
    }
}

static void step_span(wearmeter_t *meter, const int32_t *inputs, uint64_t duration_us, bool is_settling) {
    if (duration_us != 0) {
        const wm_real_t ticks = wm_ticks(duration_us);
        const uint32_t whole = wm_whole_ticks(ticks);
        const wm_span_t span = {ticks, wm_real_log2(ticks), whole != 0 ? whole : 1u, ticks == WM_REAL_ONE};
        step(meter, inputs, duration_us, &span, is_settling);
    }
}

void wm_step_for(wearmeter_t *meter, const int32_t *inputs, uint64_t duration_us) {
    uint64_t blind_us = meter->settling_ticks * WM_TICK_US;
    /* A run that ends within its first tick has settled all the same, if it was long enough. */
    if (duration_us < WM_TICK_US && WM_SETTLE_TICKS == 1u && duration_us > WM_SETTLE_US) {
        blind_us = 0;
    }
    blind_us = blind_us < duration_us ? blind_us : duration_us;
    step_span(meter, inputs, blind_us, true);
    step_span(meter, inputs, duration_us - blind_us, false);
}

void wm_skip_time(wearmeter_t *meter, uint64_t duration_us) {
    meter->elapsed_us += duration_us;
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        meter->components[index].born_us += duration_us;
    }
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        meter->mechanisms[index].born_us += duration_us;
    }
}

wm_real_t wm_ticks(uint64_t duration_us) {
    return wm_real_div(wm_real(duration_us, 0), wm_real(WM_TICK_US, 0));
}

uint32_t wm_whole_ticks(wm_real_t ticks) {
    const uint64_t whole = wm_real_to_u64(ticks, 1);
    return whole > UINT32_MAX ? UINT32_MAX : (uint32_t)whole;
}

uint32_t wm_rescale_ticks(uint32_t ticks, uint64_t tick_us) {
    return tick_us == WM_TICK_US ? ticks : wm_whole_ticks(wm_real_mul(wm_ticks(tick_us), wm_real(ticks, 0)));
}

static uint32_t count_checksum(const wm_component_t *component) {
    return wm_checksum_from(component, wm_component_t, case_q20);
}

void wm_set_component_flags(wearmeter_t *meter, wm_component_t *component, unsigned raised,
                            unsigned lowered) {
    const uint16_t flags = (uint16_t)((component->flags & ~lowered) | raised);
    if (flags != component->flags) {
        meter->check -= count_checksum(component);
        component->flags = flags;
        meter->check += count_checksum(component);
    }
}

WM_NOINLINE int32_t limited(wearmeter_t *meter, wm_component_t *component, int32_t limit) {
    wm_set_component_flags(meter, component, WM_FLAG_TEMPERATURE_LIMITED, 0);
    return limit;
}

WM_INLINE int32_t held(wearmeter_t *meter, wm_component_t *component, int32_t value, int32_t low,
                       int32_t high) {
    const bool is_within = (uint32_t)value - (uint32_t)low <= (uint32_t)high - (uint32_t)low;
    return WM_LIKELY(is_within) ? value : limited(meter, component, value < low ? low : high);
}

int32_t wm_limit(wearmeter_t *meter, wm_component_t *component, int32_t celsius_q20) {
    return held(meter, component, celsius_q20, WM_COLDEST_Q20, WM_HOTTEST_Q20);
}

int32_t wm_limit_rise(wearmeter_t *meter, wm_component_t *component, int32_t rise_q20) {
    return held(meter, component, rise_q20, -WM_WIDEST_Q20, WM_WIDEST_Q20);
}

WM_INLINE bool wears(unsigned component, bool of_junction) {
    const wm_component_info_t *info = &wm_components[component];
    return info->mechanisms != 0 && (of_junction || info->junction_stack == WM_NONE);
}

WM_INLINE void count_cycle(unsigned component, bool of_junction, bool is_wearing, const wm_cycle_t *cycle,
                           wm_sum_t *cycling, wm_sum_t *damage) {
    if (!of_junction) {
        wm_model_count_stress(component, cycle, cycling);
    }
    if (is_wearing) {
        wm_model_count_damage(component, cycle, damage);
    }
}

void wm_count_cycle(unsigned component, bool of_junction, const wm_cycle_t *cycle, wm_sum_t *cycling,
                    wm_sum_t *damage) {
    count_cycle(component, of_junction, wears(component, of_junction), cycle, cycling, damage);
}

void wm_count_open(const wearmeter_t *meter, unsigned component, bool of_junction, wm_totals_t *totals) {
    const unsigned stack = wm_stack_of(component, of_junction);
    wm_cycle_t cycle;
    for (unsigned index = 0; stack != WM_NONE && wm_rainflow_open(&meter->stacks[stack], index, &cycle);
         index++) {
        wm_count_cycle(component, of_junction, &cycle, totals->cycling, totals->damage);
    }
}

void wm_book_cycle(wearmeter_t *meter, unsigned component, bool of_junction, const wm_cycle_t *cycle) {
    wm_count_cycle(component, of_junction, cycle, &meter->components[component].stress[WM_SOLDER],
                   &meter->damage[WM_SUMS_OF(wm_components[component].first_mechanism)]);
}

WM_INLINE uint32_t four_words(const void *object) {
    const wm_word_t *words = object;
    return words[0] + words[1] + words[2] + words[3];
}

WM_NOINLINE uint32_t cycle_checksum(const wearmeter_t *meter, unsigned component) {
    const wm_component_info_t *info = &wm_components[component];
    const wm_sum_t *stress = meter->components[component].stress;
    uint32_t sum = four_words(&stress[WM_SOLDER]) + four_words(&stress[WM_CASE]);
    for (unsigned index = 0; index < WM_SUMS_OF(info->mechanisms); index++) {
        sum += four_words(&meter->damage[WM_SUMS_OF(info->first_mechanism) + index]);
    }
    return sum;
}

/* All that one sample can change, where `top` is the place of the next reversal. */
WM_NOINLINE uint32_t stack_checksum(const wm_rainflow_t *stack, unsigned top) {
    const bool has_four = sizeof *stack - offsetof(wm_rainflow_t, extreme) == 4u * sizeof(wm_word_t);
    return (has_four ? four_words(&stack->extreme) : wm_checksum_from(stack, wm_rainflow_t, extreme)) +
           (uint32_t)stack->value[0] + (uint32_t)stack->value[top] + stack->span[top];
}

/* This cycle, and all that close after it. */
WM_NOINLINE void book_cycles(wearmeter_t *meter, unsigned index, bool of_junction, wm_rainflow_t *stack,
                             wm_cycle_t *cycle) {
    wm_sum_t *cycling = &meter->components[index].stress[WM_SOLDER];
    wm_sum_t *damage = &meter->damage[WM_SUMS_OF(wm_components[index].first_mechanism)];
    const bool is_wearing = wears(index, of_junction);
    WM_IN_REGISTER(cycling);
    meter->check -= cycle_checksum(meter, index);
    do {
        count_cycle(index, of_junction, is_wearing, cycle, cycling, damage);
    } while (wm_rainflow_close(stack, cycle));
    meter->check += cycle_checksum(meter, index);
}

void wm_feed(wearmeter_t *meter, unsigned index, bool of_junction, int32_t value, uint32_t ticks) {
    wm_component_t *component = &meter->components[index];
    wm_rainflow_t *stack = &meter->stacks[wm_stack_of(index, of_junction)];
    WM_IN_REGISTER(stack);
    const unsigned top = stack->depth - 1u < WM_RAINFLOW_DEPTH - 1u ? stack->depth : 1u;
    wm_cycle_t cycle;
    meter->check -= stack_checksum(stack, top);
    const bool is_early = wm_rainflow_feed(stack, value, ticks, &cycle);
    if (is_early && component->early_closures != UINT16_MAX) {
        meter->check -= count_checksum(component);
        component->early_closures++;
        meter->check += count_checksum(component);
    }
    if (is_early || wm_rainflow_close(stack, &cycle)) {
        book_cycles(meter, index, of_junction, stack, &cycle);
    }
    meter->check += stack_checksum(stack, top);
}

void wm_track(wearmeter_t *meter, unsigned index, int32_t case_q20, int32_t junction_q20, uint32_t ticks) {
    wm_component_t *component = &meter->components[index];
    meter->check += wm_set_temperatures(component, case_q20, junction_q20);
    wm_set_component_flags(meter, component, WM_IS_KNOWN, 0);
    for (unsigned of_junction = 0; of_junction < 2; of_junction++) {
        if (wm_stack_of(index, of_junction != 0) != WM_NONE) {
            wm_feed(meter, index, of_junction != 0, of_junction != 0 ? junction_q20 : case_q20, ticks);
        }
    }
}

WM_NOINLINE void feed_tick(wearmeter_t *meter, unsigned index, int32_t value, const wm_rainflow_t *stack) {
    wm_feed(meter, index, (unsigned)(stack - meter->stacks) != wm_components[index].case_stack, value, 1);
}

WM_NOINLINE void follow(wearmeter_t *meter, unsigned index, int32_t value, wm_rainflow_t *stack) {
    if (!WM_LIKELY(wm_rainflow_feed_fast(stack, value, &meter->check))) {
        feed_tick(meter, index, value, stack);
    }
}

void wm_track_both(wearmeter_t *meter, unsigned index, int32_t case_q20, int32_t junction_q20,
                   const wm_span_t *seen_span) {
    const wm_component_info_t *info = &wm_components[index];
    wm_component_t *component = &meter->components[index];
    if (seen_span ==
        NULL) { /* a temperature that cannot be trusted is shown only while there is no better one */
        meter->check += (component->flags & WM_HAS_TEMPERATURE) == 0
                            ? wm_set_temperatures(component, case_q20, junction_q20)
                            : 0u;
    } else if (!WM_LIKELY(seen_span->is_tick && component->flags >= WM_IS_KNOWN)) {
        wm_track(meter, index, case_q20, junction_q20, seen_span->whole);
    } else {
        meter->check += wm_set_temperatures(component, case_q20, junction_q20);
        if (WM_STACK_COUNT != 0 && info->case_stack != WM_NONE) {
            follow(meter, index, case_q20, &meter->stacks[info->case_stack]);
        }
        if (WM_STACK_COUNT != 0 && info->junction_stack != WM_NONE) {
            follow(meter, index, junction_q20, &meter->stacks[info->junction_stack]);
        }
    }
}

void wm_track_case(wearmeter_t *meter, unsigned index, int32_t case_q20, const wm_span_t *seen_span) {
    wm_component_t *component = &meter->components[index];
    if (WM_LIKELY(seen_span != NULL && seen_span->is_tick && component->flags >= WM_IS_KNOWN)) {
        meter->check += wm_set_temperatures(component, case_q20, case_q20);
        follow(meter, index, case_q20, &meter->stacks[wm_components[index].case_stack]);
    } else {
        wm_track_both(meter, index, case_q20, case_q20, seen_span);
    }
}

void wm_check_cooling(wearmeter_t *meter, wm_component_t *component, bool is_hot, uint32_t lasting_ticks) {
    meter->check -= count_checksum(component);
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
    meter->check += count_checksum(component);
}
