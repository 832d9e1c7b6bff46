#include "record/wm_record.h"

#include "core/wm_indicators.h"

#ifdef WM_TEST_BUILD
#define OWN_MARK WM_SIMULATED
#else
#define OWN_MARK 0u
#endif

#define LASTING_FLAGS (WM_FLAG_HISTORY_LOST | WM_FLAG_MEMORY_FAULT)

/* The functions below serve both directions: when writing, each field is assigned its own value. */
typedef struct {
    wearmeter_t *meter;
    wm_stream_t *stream;
    bool merges;
} transfer_t;

static int32_t pass_temperature(wm_stream_t *stream, int32_t value_q20) {
    return wm_celsius((int32_t)wm_pass(stream, (uint32_t)value_q20, 4));
}

static uint16_t pass16(wm_stream_t *stream, uint16_t value) {
    return (uint16_t)wm_pass(stream, value, 2);
}

/* A new meter's totals are zero, so keeping the larger serves loading as well as merging. */
static void pass_sum(wm_stream_t *stream, wm_sum_t *sum) {
    wm_sum_t passed;
    bool is_larger = false;
    for (unsigned index = 0; index < 4; index++) {
        passed.word[index] = wm_pass(stream, sum->word[index], 4);
        is_larger =
            passed.word[index] == sum->word[index] ? is_larger : passed.word[index] > sum->word[index];
    }
    if (is_larger) {
        *sum = passed;
    }
}

static void pass_larger(wm_stream_t *stream, uint64_t *total) {
    const uint64_t passed = wm_pass64(stream, *total);
    if (passed > *total) {
        *total = passed;
    }
}

static void pass_age(const transfer_t *transfer, uint64_t *born_us) {
    const uint64_t now_us = transfer->meter->elapsed_us;
    const uint64_t age_us = wm_pass64(transfer->stream, now_us - *born_us);
    if (age_us > now_us - *born_us) {
        *born_us = now_us - age_us;
    }
}

static bool pass_same_model(wm_stream_t *stream) {
    return wm_pass64(stream, WM_MODEL_HASH) == WM_MODEL_HASH;
}

static wm_status_t pass_meter(wearmeter_t *meter, wm_stream_t *stream) {
    const uint64_t elapsed_us = wm_pass64(stream, meter->elapsed_us);
    if (elapsed_us < meter->elapsed_us) {
        return WM_ERR_LOWERS;
    }
    wm_skip_time(meter, elapsed_us - meter->elapsed_us);
    meter->off_us = wm_pass64(stream, meter->off_us);
    pass_larger(stream, &meter->out_of_range_us);
    pass_larger(stream, &meter->sensor_failed_us);
    meter->marks_us[0] = wm_pass64(stream, meter->marks_us[0]);
    meter->marks_us[1] = wm_pass64(stream, meter->marks_us[1]);
    const bool is_same_model = pass_same_model(stream);
    meter->clock_s = wm_pass(stream, meter->clock_s, 4);
    const uint16_t lasting = pass16(stream, meter->flags & LASTING_FLAGS) & LASTING_FLAGS;
    meter->flags = (uint16_t)((meter->flags & ~(unsigned)WM_FLAG_HISTORY_LOST) | lasting);
    for (unsigned index = 0; index < WM_SERIAL_OCTETS; index++) {
        meter->serial[index] = (wm_octet_t)wm_pass(stream, meter->serial[index], 1);
    }
    meter->event_count = wm_pass(stream, meter->event_count, 4);
    for (unsigned index = 0; index < WM_EVENTS_KEPT; index++) {
        wm_event_t *event = &meter->events[index];
        event->kind = (uint16_t)wm_pass(stream, event->kind, 1);
        event->hours = wm_pass(stream, event->hours, 4);
        event->subject = wm_pass(stream, event->subject, 4);
    }
    if (stream->is_reading) {
        wm_count_logged_service(meter);
    }
    if (!is_same_model) {
        meter->revision++;
        wm_log_event(meter, WM_EVENT_NEW_MODEL, (uint32_t)(WM_MODEL_HASH & UINT32_MAX));
    }
    return WM_OK;
}

static void pass_inputs(wearmeter_t *meter, wm_stream_t *stream) {
    /* The ambient outlives the model: an update is a time off, and the converter cools to it. */
#ifdef WM_AMBIENT_INPUT
    int32_t *ambient_q20 = &meter->inputs[WM_AMBIENT_INPUT];
    *ambient_q20 = wm_clamp((int32_t)wm_pass(stream, (uint32_t)*ambient_q20, 4),
                            wm_inputs[WM_AMBIENT_INPUT].low, wm_inputs[WM_AMBIENT_INPUT].high);
#else
    wm_pass(stream, (uint32_t)WM_DEFAULT_AMBIENT_Q20, 4);
#endif
    if (!pass_same_model(stream)) {
        return;
    }
    const uint32_t settling_ticks = wm_pass(stream, meter->settling_ticks, 4);
    meter->settling_ticks = settling_ticks > WM_SETTLE_TICKS ? WM_SETTLE_TICKS : settling_ticks;
    meter->unread_inputs = pass16(stream, meter->unread_inputs);
    meter->failed_inputs = pass16(stream, meter->failed_inputs);
    meter->clamped_inputs = pass16(stream, meter->clamped_inputs);
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        const int32_t value = (int32_t)wm_pass(stream, (uint32_t)meter->inputs[input], 4);
        meter->inputs[input] = wm_clamp(value, wm_inputs[input].low, wm_inputs[input].high);
    }
}

static void pass_component(const transfer_t *transfer, unsigned index) {
    wm_component_t *component = &transfer->meter->components[index];
    wm_stream_t *stream = transfer->stream;
    pass_age(transfer, &component->born_us);
    for (unsigned kind = 0; kind < WM_STRESS_COUNT; kind++) {
        pass_sum(stream, &component->stress[kind]);
    }
    component->case_q20 = pass_temperature(stream, component->case_q20);
    component->junction_q20 = pass_temperature(stream, component->junction_q20);
    component->hot_ticks = wm_pass(stream, component->hot_ticks, 4);
    component->early_closures = pass16(stream, component->early_closures);
    /* Only the lags' own item, if it is of this model, can say that they hold anything. */
    const uint16_t flags = pass16(stream, component->flags & (uint16_t)~WM_HAS_LAGS);
    if (stream->is_reading) {
        component->flags = (uint16_t)((component->flags & WM_PAST_FLAGS) | (flags & ~WM_HAS_LAGS));
    }
}

static void pass_mechanism(const transfer_t *transfer, unsigned index) {
    wm_mechanism_t *mechanism = &transfer->meter->mechanisms[index];
    pass_age(transfer, &mechanism->born_us);
    pass_sum(transfer->stream, &transfer->meter->damage[WM_SUMS_OF(index)]);
    const wm_real_t prior = wm_pass_real(transfer->stream, mechanism->prior);
    if (!transfer->merges || mechanism->prior < prior) {
        mechanism->prior = prior;
    }
    mechanism->marked[0] = wm_pass_real(transfer->stream, mechanism->marked[0]);
    mechanism->marked[1] = wm_pass_real(transfer->stream, mechanism->marked[1]);
}

/* Until wm_adopt_laws, what another law has counted is marked as endless. */
static void pass_law(wearmeter_t *meter, wm_stream_t *stream, unsigned index) {
    wm_mechanism_t *mechanism = &meter->mechanisms[index];
    const bool is_same_law = wm_pass_check(stream, wm_mechanisms[index].law_key);
    const wm_real_t inherited = wm_pass_real(stream, mechanism->inherited);
    if (stream->is_reading && !stream->has_failed) {
        mechanism->inherited = is_same_law ? inherited : WM_REAL_ENDLESS;
    }
}

void wm_adopt_laws(wearmeter_t *meter) {
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        wm_mechanism_t *mechanism = &meter->mechanisms[index];
        if (mechanism->inherited == WM_REAL_ENDLESS || mechanism->born_us == meter->elapsed_us) {
            const unsigned component = wm_mechanisms[index].component;
            wm_totals_t totals;
            wm_total(meter, component, &totals);
            mechanism->inherited = wm_real_of_sum(
                &totals.damage[WM_SUMS_OF((unsigned)index - wm_components[component].first_mechanism)]);
            mechanism->born_us = meter->elapsed_us;
            mechanism->stored_us = 0;
        }
    }
}

#if WM_HAS_INDICATORS
void wm_pass_indicator(wearmeter_t *meter, wm_stream_t *stream, unsigned index) {
    wm_indicator_t *indicator = &meter->indicators[index];
    /* A backup, or firmware that only carried the item, may know nothing of a replacement. */
    const bool is_same_part =
        wm_pass_check(stream, meter->replacements[wm_component_of_indicator(index)].count);
    for (unsigned place = 0; place < 2; place++) {
        const wm_measurement_t *own = place == 0 ? &indicator->first : &indicator->latest;
        wm_measurement_t taken;
        taken.hours = wm_pass_real(stream, own->hours);
        taken.value = wm_pass_real(stream, own->value);
        taken.damage = wm_pass_real(stream, own->damage);
        if (stream->is_reading && !stream->has_failed && is_same_part && taken.value != 0) {
            wm_keep_measurement(indicator, &taken);
        }
    }
}
#endif

static void pass_stops(wearmeter_t *meter, wm_stream_t *stream) {
    meter->stop_us = wm_pass64(stream, meter->stop_us);
    pass_larger(stream, &meter->longest_stored_us);
    meter->clock_behind_s = wm_pass(stream, meter->clock_behind_s, 4);
}

/* A backup cannot know of the restore that brings it. */
static void pass_service(wm_stream_t *stream, wm_service_t *service, bool adds_one) {
    const uint32_t count = wm_add_saturating(wm_pass(stream, service->count, 4), adds_one);
    wm_raise_count(service, count, wm_pass(stream, service->hours, 4));
}

static uint32_t pass_ticks(wm_stream_t *stream, uint32_t ticks, uint64_t tick_us) {
    return wm_rescale_ticks(wm_pass(stream, ticks, 4), tick_us);
}

static void pass_stack(wearmeter_t *meter, wm_stream_t *stream, unsigned component, bool of_junction) {
    const wm_component_info_t *info = &wm_components[component];
    wm_rainflow_t *stack = &meter->stacks[wm_stack_of(component, of_junction)];
    const uint64_t tick_us = wm_pass64(stream, WM_TICK_US);
    const uint32_t direction = wm_pass(stream, (uint32_t)(int32_t)stack->direction, 1);
    const uint32_t depth = wm_pass(stream, stack->depth, 1);
    stack->direction = (int_least8_t)(direction == 0 || depth == 0 ? 0 : direction == 1 ? 1 : -1);
    stack->extreme = pass_temperature(stream, stack->extreme);
    stack->extreme_span = pass_ticks(stream, stack->extreme_span, tick_us);
    stack->since_extreme = pass_ticks(stream, stack->since_extreme, tick_us);
    stack->depth = 0;
    for (uint32_t reversal = 0; reversal < depth; reversal++) {
        /* A deeper stack than ours: booking its oldest half cycle leaves the reading as it was. */
        wm_cycle_t cycle;
        if (stack->depth == WM_RAINFLOW_DEPTH && wm_rainflow_drop_oldest(stack, &cycle)) {
            wm_book_cycle(meter, component, of_junction, &cycle);
        }
        stack->value[stack->depth] = pass_temperature(stream, stack->value[stack->depth]);
        stack->span[stack->depth] = pass_ticks(stream, stack->span[stack->depth], tick_us);
        stack->depth++;
    }
    /* Firmware that adds a junction takes over the case's open cycles, unless the junction's own follow. */
    if (stream->is_reading && !of_junction && info->junction_stack != WM_NONE) {
        wm_copy(&meter->stacks[info->junction_stack], stack, sizeof *stack);
        meter->stacks[info->junction_stack].as_kept = 0;
    }
}

static void pass_lags(wearmeter_t *meter, wm_stream_t *stream, unsigned component) {
    const wm_component_info_t *info = &wm_components[component];
    if (!pass_same_model(stream)) {
        /* This model may have no cooling check to lower the flag. One that has will raise it again. */
        meter->components[component].flags &= (uint16_t)~WM_FLAG_COOLING_DEGRADED;
        return;
    }
    meter->components[component].flags |= WM_HAS_LAGS;
    for (unsigned lag = 0; lag < info->lags; lag++) {
        int64_t *state = &meter->lags[info->first_lag + lag];
        const int64_t passed = (int64_t)wm_pass64(stream, (uint64_t)*state);
        const int32_t level_q20 = (int32_t)(passed >> 32);
        *state = level_q20 >= WM_Q20(-501) && level_q20 <= WM_Q20(501) ? passed : 0;
    }
}

static wm_status_t pass_body(const transfer_t *transfer, unsigned type, unsigned index) {
    if (type == WM_ITEM_METER) {
        return pass_meter(transfer->meter, transfer->stream);
    } else if (type == WM_ITEM_INPUTS) {
        pass_inputs(transfer->meter, transfer->stream);
    } else if (type == WM_ITEM_COMPONENT) {
        pass_component(transfer, index);
    } else if (type == WM_ITEM_MECHANISM) {
        pass_mechanism(transfer, index);
    } else if (type == WM_ITEM_STOPS) {
        pass_stops(transfer->meter, transfer->stream);
    } else if (type == WM_ITEM_RESTORES) {
        pass_service(transfer->stream, &transfer->meter->restores, transfer->merges);
    } else if (type == WM_ITEM_REPLACEMENTS) {
        pass_service(transfer->stream, &transfer->meter->replacements[index], false);
    } else if (type == WM_ITEM_STORAGE) {
        pass_larger(transfer->stream, &transfer->meter->mechanisms[index].stored_us);
    } else if (type == WM_ITEM_LAW) {
        pass_law(transfer->meter, transfer->stream, index);
#if WM_HAS_EXTRAPOLATION
    } else if (type == WM_ITEM_EXTRAPOLATION) {
        pass_sum(transfer->stream, &transfer->meter->damage[WM_SUMS_OF(index) + WM_PLAIN]);
        pass_sum(transfer->stream, &transfer->meter->damage[WM_SUMS_OF(index) + WM_WEIGHED]);
#endif
#if WM_HAS_INDICATORS
    } else if (type == WM_ITEM_INDICATOR) {
        wm_pass_indicator(transfer->meter, transfer->stream, index);
#endif
    } else if (type == WM_ITEM_LAGS) {
        pass_lags(transfer->meter, transfer->stream, index);
    } else {
        pass_stack(transfer->meter, transfer->stream, index, type == WM_ITEM_JUNCTION_STACK);
    }
    return WM_OK;
}

static bool is_of_meter(unsigned type) {
    return type == WM_ITEM_METER || type == WM_ITEM_INPUTS || type == WM_ITEM_STOPS ||
           type == WM_ITEM_RESTORES;
}

static bool is_of_mechanism(unsigned type) {
    return type == WM_ITEM_MECHANISM || type == WM_ITEM_STORAGE || type == WM_ITEM_LAW ||
           (WM_HAS_EXTRAPOLATION && type == WM_ITEM_EXTRAPOLATION);
}

/* The key of item `index` of a type; false if this model has no such item. */
static bool key_of(unsigned type, unsigned index, uint32_t *key) {
    if (is_of_meter(type)) {
        *key = 0;
        return index == 0;
    }
    if (is_of_mechanism(type)) {
        *key = index < WM_ROOM(WM_MECHANISM_COUNT) ? wm_mechanisms[index].key : 0;
        return index + 1u <= WM_MECHANISM_COUNT;
    }
#if WM_HAS_INDICATORS
    if (type == WM_ITEM_INDICATOR) {
        *key = wm_indicators[index].key;
        return true;
    }
#endif
    if (type == WM_ITEM_END || type >= WM_ITEM_EXTRAPOLATION || index >= WM_COMPONENT_COUNT) {
        return false;
    }
    const wm_component_info_t *info = &wm_components[index];
    *key = info->key;
    for (int place = WM_FOLD_KEY_COUNT - 1; place >= 0; place--) {
        *key = wm_fold_keys[place].component == index ? wm_fold_keys[place].key : *key;
    }
    return !(type == WM_ITEM_CASE_STACK && info->case_stack == WM_NONE) &&
           !(type == WM_ITEM_JUNCTION_STACK && info->junction_stack == WM_NONE);
}

unsigned wm_record_index(const wm_item_t *item) {
    const unsigned type = item->type & ~WM_SIMULATED;
    unsigned index = 0;
    uint32_t key;
#if WM_HAS_INDICATORS
    if (type == WM_ITEM_INDICATOR) {
        while (index < WM_INDICATOR_COUNT && wm_indicators[index].key != item->key) {
            index++;
        }
        return index < WM_INDICATOR_COUNT ? index : WM_NONE;
    }
#endif
    if (is_of_mechanism(type)) {
        while (index + 1u < WM_ROOM(WM_MECHANISM_COUNT) && wm_mechanisms[index].key != item->key) {
            index++;
        }
    } else if (!is_of_meter(type)) {
        for (int place = 0; place < WM_FOLD_KEY_COUNT; place++) {
            if (wm_fold_keys[place].key == item->key) {
                return key_of(type, wm_fold_keys[place].component, &key) ? wm_fold_keys[place].component
                                                                         : WM_NONE;
            }
        }
        while (index + 1u < WM_COMPONENT_COUNT && wm_components[index].key != item->key) {
            index++;
        }
    }
    return key_of(type, index, &key) && key == item->key ? index : WM_NONE;
}

bool wm_record_pass_item(wm_stream_t *stream, wm_item_t *item) {
    item->type = (uint16_t)wm_pass(stream, item->type, 1);
    if (item->type != WM_ITEM_END) {
        item->key = wm_pass(stream, item->key, 4);
        item->length = pass16(stream, item->length);
    }
    return item->type != WM_ITEM_END && !stream->has_failed;
}

static void write_item(wearmeter_t *meter, wm_stream_t *stream, unsigned type, unsigned index) {
    wm_item_t item = {0, (uint16_t)(type | OWN_MARK), 0};
    wm_stream_t counter;
    transfer_t transfer = {meter, &counter, false};
    if (key_of(type, index, &item.key)) {
        wm_stream_open(&counter, NULL, UINT32_MAX, false);
        pass_body(&transfer, type, index);
        item.length = (uint16_t)counter.position;
        wm_record_pass_item(stream, &item);
        transfer.stream = stream;
        pass_body(&transfer, type, index);
    }
}

static void write_meter(wearmeter_t *meter, wm_stream_t *stream) {
    write_item(meter, stream, WM_ITEM_METER, 0);
    write_item(meter, stream, WM_ITEM_INPUTS, 0);
    if ((meter->stop_us | meter->longest_stored_us | meter->clock_behind_s) != 0) {
        write_item(meter, stream, WM_ITEM_STOPS, 0);
    }
    if (meter->restores.count != 0) {
        write_item(meter, stream, WM_ITEM_RESTORES, 0);
    }
}

static void write_component(wearmeter_t *meter, wm_stream_t *stream, unsigned component) {
    const wm_component_info_t *info = &wm_components[component];
    write_item(meter, stream, WM_ITEM_COMPONENT, component);
    for (unsigned index = 0; index < info->mechanisms; index++) {
        write_item(meter, stream, WM_ITEM_MECHANISM, info->first_mechanism + index);
        if (meter->mechanisms[info->first_mechanism + index].stored_us != 0) {
            write_item(meter, stream, WM_ITEM_STORAGE, info->first_mechanism + index);
        }
        write_item(meter, stream, WM_ITEM_LAW, info->first_mechanism + index);
#if WM_HAS_EXTRAPOLATION
        if (wm_real_of_sum(&meter->damage[WM_SUMS_OF(info->first_mechanism + index) + WM_PLAIN]) != 0) {
            write_item(meter, stream, WM_ITEM_EXTRAPOLATION, info->first_mechanism + index);
        }
#endif
    }
    write_item(meter, stream, WM_ITEM_CASE_STACK, component);
    write_item(meter, stream, WM_ITEM_JUNCTION_STACK, component);
    if ((meter->components[component].flags & WM_HAS_LAGS) != 0) {
        write_item(meter, stream, WM_ITEM_LAGS, component);
    }
    if (meter->replacements[component].count != 0) {
        write_item(meter, stream, WM_ITEM_REPLACEMENTS, component);
    }
#if WM_HAS_INDICATORS
    for (unsigned index = 0; index < WM_INDICATOR_COUNT; index++) {
        if (wm_component_of_indicator(index) == component && meter->indicators[index].first.value != 0) {
            write_item(meter, stream, WM_ITEM_INDICATOR, index);
        }
    }
#endif
}

void wm_record_write_piece(wearmeter_t *meter, unsigned piece, wm_stream_t *stream) {
    if (piece == 0) {
        write_meter(meter, stream);
    } else {
        write_component(meter, stream, piece - 1u);
    }
}

wm_status_t wm_record_read_item(wearmeter_t *meter, const wm_item_t *item, wm_stream_t *stream, bool merges) {
    const transfer_t transfer = {meter, stream, merges};
    const uint32_t end = stream->end;
    const unsigned index = wm_record_index(item);
    wm_status_t status = WM_OK;
    if (item->length > end - stream->position) {
        return WM_ERR_INVALID;
    }
    if ((item->type & WM_SIMULATED & ~OWN_MARK) != 0) {
        return WM_ERR_TEST_BUILD;
    }
    stream->end = stream->position + item->length;
    if (index != WM_NONE) {
        status = pass_body(&transfer, item->type & ~WM_SIMULATED, index);
    }
    /* A later release may append fields to an item. */
    wm_skip_to(stream, stream->end);
    stream->end = end;
    return stream->has_failed ? WM_ERR_INVALID : status;
}
