#include "wm_line.h"

#define TIME_MASK ((UINT64_C(1) << 56) - 1u)

/* Octets. A beat's frame is its magic, its size and its CRC; an entry adds a header and three counts. */
#define FRAME_SIZE 9u
#define ENTRY_SIZE (WM_HEADER_SIZE + 4u)
#define HEAD_SIZE (17u + 3u * WM_INPUT_COUNT)
#define TIMES_SIZE 26u
#define STACK_SIZE 10u
#define REVERSAL_SIZE 5u

/* Seven bits of exponent, then the fraction. It is rounded up or down at random, in proportion, so that
 * growth smaller than its last bit still adds up over many boots. */
static wm_real_t pass_rounded(wm_stream_t *stream, wm_real_t value, unsigned octets) {
    const unsigned dropped = 38u - 8u * octets;
    const uint32_t most = UINT32_MAX >> (32u - 8u * octets);
    uint64_t code = 0;
    if (wm_exponent(value) >= -95) {
        code = (uint64_t)(wm_exponent(value) + 95) << 31 | (wm_mantissa(value) & UINT32_C(0x7FFFFFFF));
        code = (code + (stream->crc >> (32u - dropped))) >> dropped;
    }
    code = (uint64_t)wm_pass(stream, code < most ? (uint32_t)code : most, octets) << dropped;
    return code == 0 ? 0 : WM_REAL((uint32_t)code | UINT32_C(0x80000000), (int32_t)(code >> 31) - 95);
}

static uint64_t pass_amount(wm_stream_t *stream, uint64_t amount, unsigned octets) {
    const wm_real_t passed = pass_rounded(stream, wm_real(amount, 0), octets);
    return stream->is_reading ? wm_real_to_u64(passed, 1) : amount;
}

static uint32_t pass_count(wm_stream_t *stream, uint32_t count) {
    const uint64_t passed = pass_amount(stream, count, 2);
    return passed > UINT32_MAX ? UINT32_MAX : (uint32_t)passed;
}

/* A line adds the cycles that are open on the stacks that it lacks, and loading takes off those that are open
 * on the stacks that it has stepped to. However the two differ, the reading is the same. */
static void pass_sum(wm_stream_t *stream, wm_sum_t *sum, const wm_sum_t *open, unsigned octets) {
    const wm_real_t open_part = open != NULL ? wm_real_of_sum(open) : 0;
    const wm_real_t passed =
        wm_real_sub(pass_rounded(stream, wm_real_add(wm_real_of_sum(sum), open_part), octets), open_part);
    for (int32_t index = 0; stream->is_reading && index < 4; index++) {
        const int32_t shift = wm_exponent(passed) + 64 - 32 * index;
        sum->word[index] = shift <= -32 || shift >= 32 ? 0
                           : shift < 0                 ? wm_mantissa(passed) >> -shift
                                                       : wm_mantissa(passed) << shift;
    }
}

/* Without its last eight bits: a temperature keeps a quarter of a millikelvin. */
static int32_t pass_coarse(wm_stream_t *stream, int32_t value) {
    const uint32_t passed = wm_pass(stream, ((uint32_t)wm_min(value, INT32_MAX - 128) + 128u) >> 8, 3);
    return stream->is_reading ? (int32_t)(passed << 8) : value;
}

static int32_t pass_celsius(wm_stream_t *stream, int32_t value_q20) {
    return wm_celsius(pass_coarse(stream, value_q20));
}

/* Returns how far the time read lies beyond `time_us`. */
static uint64_t pass_time(wm_stream_t *stream, uint64_t time_us) {
    const uint32_t low = wm_pass(stream, (uint32_t)time_us, 4);
    const uint64_t ahead_us =
        (((uint64_t)wm_pass(stream, (uint32_t)(time_us >> 32), 3) << 32 | low) - time_us) & TIME_MASK;
    return ahead_us <= TIME_MASK / 2u ? ahead_us : 0;
}

void wm_pass_line_head(wearmeter_t *meter, wm_stream_t *stream, wm_line_t *line, unsigned inputs,
                       uint64_t *passed_us, uint64_t *off_us) {
    line->parts = (uint16_t)wm_pass(stream, line->parts, 1);
    line->short_runs = (uint16_t)wm_pass(stream, line->short_runs, 1);
    meter->clock_s = wm_pass(stream, meter->clock_s, 4);
    *passed_us = pass_time(stream, meter->elapsed_us);
    *off_us = (line->parts & WM_PART_TIMES) != 0 ? pass_time(stream, meter->off_us) : 0;
    line->unstepped_us = pass_amount(stream, line->unstepped_us, 2);
    line->gap_ms = pass_count(stream, line->gap_ms);
    for (int input = 0; input < (int)inputs; input++) {
        const int32_t value = pass_coarse(stream, input < WM_INPUT_COUNT ? line->inputs[input] : 0);
        if (input < WM_INPUT_COUNT) {
            line->inputs[input] =
                value == WM_INVALID ? value : wm_clamp(value, wm_inputs[input].low, wm_inputs[input].high);
        }
    }
}

bool wm_line_has_stack(unsigned parts, unsigned component, unsigned stack) {
    const unsigned part = stack == wm_components[component].wear_stack ? WM_PART_WEAR_STACKS : WM_PART_REST;
    return stack < WM_ROOM(WM_STACK_COUNT) && (parts & part) != 0;
}

void wm_pass_line_peaks(wearmeter_t *meter, wm_stream_t *stream, const wm_line_t *line) {
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        const unsigned index = wm_components[component].wear_stack;
        if (index < WM_ROOM(WM_STACK_COUNT)) {
            const int32_t above_q20 = wm_rainflow_peak(&meter->stacks[index], line->ticks) - WM_COLDEST_Q20;
            const int32_t passed_q20 =
                (int32_t)(wm_pass(stream, ((uint32_t)above_q20 + 4096u) >> 13, 2) << 13);
            if (stream->is_reading && passed_q20 != 0) {
                wm_feed(meter, component, index == wm_stack_of(component, true),
                        wm_celsius(passed_q20 + WM_COLDEST_Q20), 0);
            }
        }
    }
}

void wm_pass_line_sums(wearmeter_t *meter, wm_stream_t *stream, unsigned parts, unsigned type,
                       unsigned index) {
    wm_totals_t open;
    const bool is_damage = type == WM_ITEM_MECHANISM;
    const unsigned kinds = (parts & WM_PART_STRESS) == 0 ? 0u
                           : (parts & WM_PART_REST) != 0 ? WM_STRESS_COUNT
                                                         : WM_HUMIDITY;
    if (is_damage && index < WM_ROOM(WM_MECHANISM_COUNT) && (parts & WM_STALE_DAMAGE) == 0) {
        const unsigned component = wm_mechanisms[index].component;
        const wm_component_info_t *info = &wm_components[component];
        wm_clear(&open, sizeof open);
        if ((parts & WM_PART_WEAR_STACKS) == 0) {
            wm_count_open(meter, component, info->junction_stack != WM_NONE, &open);
        }
        pass_sum(stream, &meter->damage[index], &open.damage[index - info->first_mechanism], 4);
    } else if (is_damage) {
        wm_pass(stream, 0, 4);
    } else if (kinds != 0 && index < WM_COMPONENT_COUNT &&
               (parts & (WM_STALE_STRESS | WM_PART_REST)) != WM_STALE_STRESS) {
        wm_clear(&open, sizeof open);
        if (!wm_line_has_stack(parts, index, wm_stack_of(index, false))) {
            wm_count_open(meter, index, false, &open);
        }
        for (unsigned kind = 0; kind < kinds; kind++) {
            pass_sum(stream, &meter->components[index].stress[kind],
                     kind == WM_SOLDER || kind == WM_CASE ? &open.cycling[kind - WM_SOLDER] : NULL, 3);
        }
    } else if (kinds != 0) {
        wm_pass(stream, 0, 3u * kinds);
    }
}

static void pass_times(wearmeter_t *meter, wm_stream_t *stream, const wm_line_t *line) {
    meter->out_of_range_us = pass_amount(stream, meter->out_of_range_us, 4);
    meter->sensor_failed_us = pass_amount(stream, meter->sensor_failed_us, 4);
    meter->unread_inputs = (uint16_t)wm_pass(stream, meter->unread_inputs, 2);
    meter->failed_inputs = (uint16_t)wm_pass(stream, meter->failed_inputs, 2);
    meter->clamped_inputs = (uint16_t)wm_pass(stream, meter->clamped_inputs, 2);
    const uint32_t settling_ticks = pass_count(stream, meter->settling_ticks);
    meter->settling_ticks = settling_ticks > WM_SETTLE_TICKS ? WM_SETTLE_TICKS : settling_ticks;
    for (int input = 0; stream->is_reading && input < WM_INPUT_COUNT; input++) {
        meter->inputs[input] = line->inputs[input] != WM_INVALID ? line->inputs[input] : meter->inputs[input];
    }
    /* The converter cools to the last ambient, not to the mean one. */
#ifdef WM_AMBIENT_INPUT
    meter->inputs[WM_AMBIENT_INPUT] = wm_ambient(meter, pass_coarse(stream, meter->inputs[WM_AMBIENT_INPUT]));
#else
    pass_coarse(stream, 0);
#endif
}

/* Take a stack back to the record's. */
static bool reload_stack(const wm_store_t *store, wearmeter_t *meter, unsigned component, bool of_junction) {
    wm_cursor_t cursor;
    wm_stream_t *record = wm_ring_read(&cursor, store->flash, store->kept_start);
    wm_item_t item = {0, 0, 0};
    for (wm_ring_seek(record, WM_HEADER_SIZE); wm_record_pass_item(record, &item);) {
        if (item.key == wm_components[component].key &&
            (item.type & ~WM_SIMULATED) == (of_junction ? WM_ITEM_JUNCTION_STACK : WM_ITEM_CASE_STACK)) {
            return wm_record_read_item(meter, &item, record, false) == WM_OK;
        }
        wm_ring_seek(record, record->position + item.length);
    }
    return !record->has_failed;
}

static void pass_stack(const wm_store_t *store, wearmeter_t *meter, wm_stream_t *stream, unsigned component,
                       bool of_junction) {
    wm_rainflow_t *stack = &meter->stacks[wm_stack_of(component, of_junction)];
    const uint32_t as_kept = wm_pass(stream, stack->as_kept, 1), depth = wm_pass(stream, stack->depth, 1);
    /* Stepping through mean inputs may have closed cycles that the real ones left open. */
    if (as_kept > stack->as_kept && !reload_stack(store, meter, component, of_junction)) {
        stream->has_failed = true;
    }
    const uint32_t direction = wm_pass(stream, (uint32_t)(int32_t)stack->direction, 1);
    if (depth > WM_RAINFLOW_DEPTH || as_kept > depth || as_kept > stack->depth) {
        stream->has_failed = true;
        return;
    }
    stack->as_kept = (uint_least8_t)as_kept;
    stack->depth = (uint_least8_t)depth;
    stack->direction = (int_least8_t)(direction == 0 || depth == 0 ? 0 : direction == 1 ? 1 : -1);
    stack->extreme = pass_celsius(stream, stack->extreme);
    stack->extreme_span = pass_count(stream, stack->extreme_span);
    stack->since_extreme = pass_count(stream, stack->since_extreme);
    for (uint32_t index = as_kept; index < depth; index++) {
        stack->value[index] = pass_celsius(stream, stack->value[index]);
        stack->span[index] = pass_count(stream, stack->span[index]);
    }
}

static void pass_temperatures(wearmeter_t *meter, wm_stream_t *stream, unsigned index) {
    wm_component_t *component = &meter->components[index];
    component->flags = (uint16_t)wm_pass(stream, component->flags, 2);
    component->early_closures = (uint16_t)wm_pass(stream, component->early_closures, 2);
    component->hot_ticks = pass_count(stream, component->hot_ticks);
    component->case_q20 = pass_celsius(stream, component->case_q20);
    component->junction_q20 = pass_celsius(stream, component->junction_q20);
    for (unsigned lag = 0; lag < wm_components[index].lags; lag++) {
        int64_t *state = &meter->lags[wm_components[index].first_lag + lag];
        const int32_t level_q20 = pass_coarse(stream, (int32_t)(*state >> 32));
        if (stream->is_reading) {
            *state = wm_clamp(level_q20, -WM_WIDEST_Q20, WM_WIDEST_Q20) * INT64_C(0x100000000);
        }
    }
}

void wm_pass_line_tail(const wm_store_t *store, wearmeter_t *meter, wm_stream_t *stream,
                       const wm_line_t *line) {
    if ((line->parts & WM_PART_TIMES) != 0) {
        pass_times(meter, stream, line);
    }
    if ((line->parts & (WM_PART_WEAR_STACKS | WM_PART_REST)) == 0) {
        return;
    }
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        if ((line->parts & WM_PART_REST) != 0) {
            pass_temperatures(meter, stream, component);
        }
        for (unsigned of_junction = 0; of_junction < 2; of_junction++) {
            const unsigned stack = wm_stack_of(component, of_junction != 0);
            if (wm_line_has_stack(line->parts, component, stack)) {
                pass_stack(store, meter, stream, component, of_junction != 0);
            }
        }
    }
}

/* Worked out rather than counted, since the last line has no time to spare. */
uint32_t wm_line_size(const wearmeter_t *meter, const wm_line_t *line) {
    uint32_t size = FRAME_SIZE + (line->is_entry ? ENTRY_SIZE : 0u) + HEAD_SIZE + 4u * WM_MECHANISM_COUNT;
    size += (line->parts & WM_PART_TIMES) != 0 ? TIMES_SIZE : 0u;
    size += (line->parts & WM_PART_STRESS) != 0 ? 9u * WM_COMPONENT_COUNT : 0u;
    size += (line->parts & WM_PART_REST) != 0 ? 15u * WM_COMPONENT_COUNT + 3u * WM_LAG_COUNT : 0u;
    size += (line->parts & WM_PART_WEAR_STACKS) == 0 ? 2u * WM_WEAR_STACK_COUNT : 0u;
    for (unsigned place = 0; place < 2u * WM_COMPONENT_COUNT; place++) {
        const unsigned index = wm_stack_of(place / 2u, place % 2u != 0);
        if (wm_line_has_stack(line->parts, place / 2u, index)) {
            const wm_rainflow_t *stack = &meter->stacks[index];
            size += STACK_SIZE + REVERSAL_SIZE * (uint32_t)(stack->depth - stack->as_kept);
        }
    }
    return (size + WM_FLASH_UNIT - 1u) / WM_FLASH_UNIT * WM_FLASH_UNIT;
}

void wm_line_fill(const wearmeter_t *meter, wm_line_t *line, uint32_t size) {
    static const uint_least8_t choices[] = {WM_ALL_PARTS, WM_PART_WEAR_STACKS | WM_PART_STRESS,
                                            WM_PART_WEAR_STACKS, WM_PART_STRESS};
    const uint16_t least = line->parts;
    for (unsigned choice = 0; choice < sizeof choices / sizeof choices[0]; choice++) {
        line->parts = (uint16_t)(least | choices[choice]);
        if (wm_line_size(meter, line) <= size) {
            return;
        }
    }
    line->parts = least;
}
