#include "wm_record.h"

#include "wm_model.h"

enum {
    END,
    METER,
    INPUTS,
    COMPONENT,
    MECHANISM,
    CASE_STACK,
    JUNCTION_STACK,
    LAGS,
    STOPS,
    STORAGE,
    TYPE_COUNT
};

/* Added to the type of every item that a test build writes, so that no production build takes it. */
#define SIMULATED 0x80u
#ifdef WM_TEST_BUILD
#define OWN_MARK SIMULATED
#else
#define OWN_MARK 0u
#endif

/* The functions below serve both directions: when writing, each field is assigned its own value. */
typedef struct {
    wearmeter_t *meter;
    wm_stream_t *stream;
    bool merges;
} transfer_t;

static int32_t pass_temperature(wm_stream_t *stream, int32_t value_q20) {
    return wm_clamp((int32_t)wm_pass(stream, (uint32_t)value_q20, 4), WM_COLDEST_Q20, WM_HOTTEST_Q20);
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
    /* Ages stay as they are, so that a component that the record lacks starts new. */
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        meter->components[index].born_us += elapsed_us - meter->elapsed_us;
    }
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        meter->mechanisms[index].born_us += elapsed_us - meter->elapsed_us;
    }
    meter->elapsed_us = elapsed_us;
    meter->off_us = wm_pass64(stream, meter->off_us);
    meter->out_of_range_us = wm_pass64(stream, meter->out_of_range_us);
    meter->sensor_failed_us = wm_pass64(stream, meter->sensor_failed_us);
    meter->marks_us[0] = wm_pass64(stream, meter->marks_us[0]);
    meter->marks_us[1] = wm_pass64(stream, meter->marks_us[1]);
    const bool is_same_model = pass_same_model(stream);
    meter->clock_s = wm_pass(stream, meter->clock_s, 4);
    const uint16_t lost = pass16(stream, meter->flags & WM_FLAG_HISTORY_LOST) & WM_FLAG_HISTORY_LOST;
    meter->flags = (uint16_t)((meter->flags & WM_FLAG_SAVE_FAILED) | lost);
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
    if (!is_same_model) {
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
        component->flags = flags & (uint16_t)~WM_HAS_LAGS;
    }
}

static void pass_mechanism(const transfer_t *transfer, unsigned index) {
    wm_mechanism_t *mechanism = &transfer->meter->mechanisms[index];
    pass_age(transfer, &mechanism->born_us);
    pass_sum(transfer->stream, &transfer->meter->damage[index]);
    const wm_real_t prior = wm_pass_real(transfer->stream, mechanism->prior);
    if (!transfer->merges || mechanism->prior < prior) {
        mechanism->prior = prior;
    }
    mechanism->marked[0] = wm_pass_real(transfer->stream, mechanism->marked[0]);
    mechanism->marked[1] = wm_pass_real(transfer->stream, mechanism->marked[1]);
}

static void pass_larger(wm_stream_t *stream, uint64_t *total) {
    const uint64_t passed = wm_pass64(stream, *total);
    if (passed > *total) {
        *total = passed;
    }
}

static uint32_t pass_ticks(wm_stream_t *stream, uint32_t ticks, uint64_t tick_us) {
    ticks = wm_pass(stream, ticks, 4);
    if (tick_us == WM_TICK_US) {
        return ticks;
    }
    const uint64_t converted =
        wm_real_to_u64(wm_real_div(wm_real(tick_us, 0), wm_real(WM_TICK_US, 0)), ticks);
    return converted > UINT32_MAX ? UINT32_MAX : (uint32_t)converted;
}

/* The record's stack is deeper than ours. Settling its oldest half cycle leaves the reading as it was. */
static void settle_oldest(wearmeter_t *meter, unsigned component, bool of_junction, wm_rainflow_t *stack) {
    wm_cycle_t cycle;
    if (wm_rainflow_open(stack, 0, &cycle)) {
        wm_count_cycle(component, of_junction, &cycle, &meter->components[component].stress[WM_SOLDER],
                       &meter->damage[wm_components[component].first_mechanism]);
    }
    stack->depth--;
    for (unsigned index = 0; index < stack->depth; index++) {
        stack->value[index] = stack->value[index + 1u];
        stack->span[index] = stack->span[index + 1u];
    }
}

static void pass_stack(wearmeter_t *meter, wm_stream_t *stream, unsigned component, bool of_junction) {
    const wm_component_info_t *info = &wm_components[component];
    wm_rainflow_t *stack = &meter->stacks[of_junction ? info->junction_stack : info->case_stack];
    const uint64_t tick_us = wm_pass64(stream, WM_TICK_US);
    const uint32_t direction = wm_pass(stream, (uint16_t)stack->direction, 1);
    const uint32_t depth = wm_pass(stream, stack->depth, 1);
    stack->direction = (int16_t)(direction == 0 || depth == 0 ? 0 : direction == 1 ? 1 : -1);
    stack->extreme = pass_temperature(stream, stack->extreme);
    stack->extreme_span = pass_ticks(stream, stack->extreme_span, tick_us);
    stack->since_extreme = pass_ticks(stream, stack->since_extreme, tick_us);
    stack->depth = 0;
    for (uint32_t entry = 0; entry < depth; entry++) {
        if (stack->depth == WM_RAINFLOW_DEPTH) {
            settle_oldest(meter, component, of_junction, stack);
        }
        stack->value[stack->depth] = pass_temperature(stream, stack->value[stack->depth]);
        stack->span[stack->depth] = pass_ticks(stream, stack->span[stack->depth], tick_us);
        stack->depth++;
    }
    /* Firmware that adds a junction takes over the case's open cycles, unless the junction's own follow. */
    if (stream->is_reading && !of_junction && info->junction_stack != WM_NONE) {
        wm_copy(&meter->stacks[info->junction_stack], stack, sizeof *stack);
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
    if (type == METER) {
        return pass_meter(transfer->meter, transfer->stream);
    } else if (type == INPUTS) {
        pass_inputs(transfer->meter, transfer->stream);
    } else if (type == COMPONENT) {
        pass_component(transfer, index);
    } else if (type == MECHANISM) {
        pass_mechanism(transfer, index);
    } else if (type == STOPS) {
        transfer->meter->stop_us = wm_pass64(transfer->stream, transfer->meter->stop_us);
        pass_larger(transfer->stream, &transfer->meter->longest_stored_us);
    } else if (type == STORAGE) {
        pass_larger(transfer->stream, &transfer->meter->mechanisms[index].stored_us);
    } else if (type == LAGS) {
        pass_lags(transfer->meter, transfer->stream, index);
    } else {
        pass_stack(transfer->meter, transfer->stream, index, type == JUNCTION_STACK);
    }
    return WM_OK;
}

/* The key of item `index` of a type; false if this model has no such item. */
static bool key_of(unsigned type, unsigned index, uint32_t *key) {
    if (type == METER || type == INPUTS || type == STOPS) {
        *key = 0;
        return index == 0;
    }
    if (type == MECHANISM || type == STORAGE) {
        *key = index < WM_ROOM(WM_MECHANISM_COUNT) ? wm_mechanisms[index].key : 0;
        return index + 1u <= WM_MECHANISM_COUNT;
    }
    if (type == END || type >= TYPE_COUNT || index >= WM_COMPONENT_COUNT) {
        return false;
    }
    const wm_component_info_t *info = &wm_components[index];
    *key = info->key;
    return !(type == CASE_STACK && info->case_stack == WM_NONE) &&
           !(type == JUNCTION_STACK && info->junction_stack == WM_NONE);
}

static unsigned index_of(const wm_item_t *item) {
    for (unsigned index = 0; index < WM_COMPONENT_COUNT + WM_MECHANISM_COUNT; index++) {
        uint32_t key;
        if (key_of(item->type & ~SIMULATED, index, &key) && key == item->key) {
            return index;
        }
    }
    return WM_NONE;
}

bool wm_record_knows(const wm_item_t *item) {
    return index_of(item) != WM_NONE;
}

bool wm_record_pass_item(wm_stream_t *stream, wm_item_t *item) {
    item->type = (uint16_t)wm_pass(stream, item->type, 1);
    if (item->type != END) {
        item->key = wm_pass(stream, item->key, 4);
        item->length = pass16(stream, item->length);
    }
    return item->type != END && !stream->has_failed;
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

void wm_record_write_piece(wearmeter_t *meter, unsigned piece, wm_stream_t *stream) {
    if (piece == 0) {
        write_item(meter, stream, METER, 0);
        write_item(meter, stream, INPUTS, 0);
        if ((meter->stop_us | meter->longest_stored_us) != 0) {
            write_item(meter, stream, STOPS, 0);
        }
        return;
    }
    const unsigned component = piece - 1u;
    const wm_component_info_t *info = &wm_components[component];
    write_item(meter, stream, COMPONENT, component);
    for (unsigned index = 0; index < info->mechanisms; index++) {
        write_item(meter, stream, MECHANISM, info->first_mechanism + index);
        if (meter->mechanisms[info->first_mechanism + index].stored_us != 0) {
            write_item(meter, stream, STORAGE, info->first_mechanism + index);
        }
    }
    write_item(meter, stream, CASE_STACK, component);
    write_item(meter, stream, JUNCTION_STACK, component);
    if ((meter->components[component].flags & WM_HAS_LAGS) != 0) {
        write_item(meter, stream, LAGS, component);
    }
}

wm_status_t wm_record_read_item(wearmeter_t *meter, const wm_item_t *item, wm_stream_t *stream, bool merges) {
    const transfer_t transfer = {meter, stream, merges};
    const uint32_t end = stream->end;
    const unsigned index = index_of(item);
    wm_status_t status = WM_OK;
    if (item->length > end - stream->position) {
        return WM_ERR_INVALID;
    }
    if ((item->type & SIMULATED & ~OWN_MARK) != 0) {
        return WM_ERR_TEST_BUILD;
    }
    stream->end = stream->position + item->length;
    if (index != WM_NONE) {
        status = pass_body(&transfer, item->type & ~SIMULATED, index);
    }
    /* A later release may append fields to an item. */
    while (!stream->has_failed && stream->position < stream->end) {
        wm_pass(stream, 0, 1);
    }
    stream->end = end;
    return stream->has_failed ? WM_ERR_INVALID : status;
}
