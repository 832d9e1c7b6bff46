#include "store/wm_entry.h"

#define TIME_MASK ((UINT64_C(1) << 56) - 1u)
#define COARSE_SIZE 3u

/* In a record's stack, between its depth and its reversals. */
#define KEPT_EXTREME_SIZE 12u

/* Of any model. */
#define MOST_LAGS 16u
#define WIDEST_GATE_Q20 WM_Q20(16)

typedef struct {
    wearmeter_t *meter;
    wm_stream_t *stream;
    wm_layout_t *layout;
    wm_entry_t *entry;
    unsigned sections; /* the entry's, and which of them are stale */
    uint32_t end;      /* of the entry's zeros */
    wm_slot_t slot;
} codec_t;

static bool next_slot(codec_t *codec) {
    const bool has_next = wm_next_slot(codec->layout, &codec->slot);
    if (!has_next) {
        wm_clear(&codec->slot, sizeof codec->slot);
    }
    return has_next;
}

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

/* An entry adds the cycles that are open on the stacks that it lacks, and loading takes off those that are
 * open on the stacks that it has stepped to. However the two differ, the reading is the same. */
static void pass_short_sum(wm_stream_t *stream, wm_sum_t *sum, const wm_sum_t *open, unsigned octets) {
    const wm_real_t open_part = open != NULL ? wm_real_of_sum(open) : 0;
    const wm_real_t passed =
        wm_real_sub(pass_rounded(stream, wm_real_add(wm_real_of_sum(sum), open_part), octets), open_part);
    if (stream->is_reading) {
        wm_set_sum(sum, passed);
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

static void pass_input_state(const codec_t *codec) {
    wm_entry_t *entry = codec->entry;
    const wm_layout_t *layout = codec->layout;
    entry->is_foreign = layout->is_foreign;
    entry->has_failed_input = false;
#ifdef WM_AMBIENT_INPUT
    entry->inputs[WM_AMBIENT_INPUT] = layout->is_foreign ? WM_INVALID : entry->inputs[WM_AMBIENT_INPUT];
#endif
    for (int input = 0; input < (int)layout->inputs; input++) {
        const int32_t value = pass_coarse(codec->stream, input < WM_INPUT_COUNT ? entry->inputs[input] : 0);
        entry->has_failed_input = entry->has_failed_input || value == WM_INVALID;
        if (!layout->is_foreign && input < WM_INPUT_COUNT) {
            entry->inputs[input] =
                value == WM_INVALID ? value : wm_clamp(value, wm_inputs[input].low, wm_inputs[input].high);
#ifdef WM_AMBIENT_INPUT
        } else if ((unsigned)input == layout->ambient_input) {
            entry->inputs[WM_AMBIENT_INPUT] = value;
#endif
        }
    }
}

/* This model's place for one of the slot's stacks, or NULL. */
static wm_rainflow_t *own_stack(const codec_t *codec, bool of_junction) {
    const unsigned component = codec->slot.index;
    const unsigned stack = component < WM_COMPONENT_COUNT ? wm_stack_of(component, of_junction) : WM_NONE;
    return stack < WM_ROOM(WM_STACK_COUNT) ? &codec->meter->stacks[stack] : NULL;
}

/* What follows from a stack that another model's entry has moved. */
static void follow_stack(const codec_t *codec, const wm_rainflow_t *stack, bool of_junction) {
    wm_component_t *component = &codec->meter->components[codec->slot.index];
    wm_rainflow_t *junction = own_stack(codec, true);
    if (junction != NULL && codec->slot.stack_sections[1] == 0) { /* a new one, as in a record */
        wm_copy(junction, stack, sizeof *stack);
    }
    /* No step has moved the temperature, but it lies within the gate of the extreme. */
    if ((codec->sections & WM_SECTION_REST) == 0 && stack->depth != 0) {
        wm_set_temperatures(component, of_junction ? component->case_q20 : stack->extreme, stack->extreme);
    }
}

/* Without the wear stacks, an entry has the peak of each. */
static void pass_peak(const codec_t *codec, bool of_junction) {
    const wm_rainflow_t *stack = own_stack(codec, of_junction);
    const int32_t above_q20 =
        stack != NULL ? wm_rainflow_peak(stack, codec->entry->ticks) - WM_COLDEST_Q20 : 0;
    const int32_t passed_q20 =
        (int32_t)(wm_pass(codec->stream, ((uint32_t)above_q20 + 4096u) >> 13, 2) << 13);
    if (codec->stream->is_reading && passed_q20 != 0 && stack != NULL) {
        wm_feed(codec->meter, codec->slot.index, of_junction, wm_celsius(passed_q20 + WM_COLDEST_Q20), 0);
        if (codec->layout->is_foreign) {
            follow_stack(codec, stack, of_junction);
        }
    }
}

/* The full entry's count finds the sums, even if the layout is inferred wrongly. */
static void pass_peaks(codec_t *codec) {
    const uint16_t *stack_sections = codec->slot.stack_sections;
    const uint32_t end = codec->stream->position + UINT32_C(2) * codec->layout->peaks;
    while (next_slot(codec)) {
        if (((stack_sections[0] | stack_sections[1]) & WM_SECTION_WEAR_STACKS) != 0 &&
            codec->stream->position < end) {
            pass_peak(codec, stack_sections[1] != 0);
        }
    }
    wm_skip_to(codec->stream, end);
}

static void pass_stress(const codec_t *codec) {
    const unsigned sections = codec->sections, index = codec->slot.index;
    const unsigned kinds = (sections & WM_SECTION_REST) != 0 ? WM_STRESS_COUNT : WM_HUMIDITY;
    wm_totals_t open;
    if (index >= WM_COMPONENT_COUNT || (sections & (WM_STALE_STRESS | WM_SECTION_REST)) == WM_STALE_STRESS) {
        wm_pass(codec->stream, 0, 3u * kinds);
        return;
    }
    wm_clear(&open, sizeof open);
    if ((sections & codec->slot.stack_sections[0]) == 0) {
        wm_count_open(codec->meter, index, false, &open);
    }
    for (unsigned kind = 0; kind < kinds; kind++) {
        pass_short_sum(codec->stream, &codec->meter->components[index].stress[kind],
                       kind == WM_SOLDER || kind == WM_CASE ? &open.cycling[kind - WM_SOLDER] : NULL, 3);
    }
}

/* The writer's junction has a stack that this model lacks, and the entry no newer one for the case. */
static bool loses_junction(const codec_t *codec) {
    return (codec->sections & WM_SECTION_REST) == 0 && codec->slot.stack_sections[1] != 0 &&
           own_stack(codec, true) == NULL;
}

static void pass_damage(const codec_t *codec, unsigned index) {
    wm_totals_t open;
    if (index >= WM_ROOM(WM_MECHANISM_COUNT) || (codec->sections & WM_STALE_DAMAGE) != 0) {
        wm_pass(codec->stream, 0, 4);
        return;
    }
    const unsigned component = wm_mechanisms[index].component;
    const wm_component_info_t *info = &wm_components[component];
    wm_clear(&open, sizeof open);
    if ((codec->sections & WM_SECTION_WEAR_STACKS) == 0 || loses_junction(codec)) {
        wm_count_open(codec->meter, component, info->junction_stack != WM_NONE, &open);
    }
    pass_short_sum(codec->stream, &codec->meter->damage[WM_SUMS_OF(index)],
                   &open.damage[WM_SUMS_OF(index - info->first_mechanism)], 4);
}

/* What the writer had has aged by `aged_us`. */
static void pass_sums(codec_t *codec, uint64_t aged_us) {
    wm_slot_t *slot = &codec->slot;
    if (slot->index < WM_COMPONENT_COUNT) {
        codec->meter->components[slot->index].born_us -= aged_us;
    }
    if ((codec->sections & WM_SECTION_STRESS) != 0) {
        pass_stress(codec);
    }
    for (unsigned number = 0; number < slot->mechanisms; number++) {
        const unsigned index = wm_slot_mechanism(codec->layout, slot, number);
        if (index < WM_ROOM(WM_MECHANISM_COUNT)) {
            codec->meter->mechanisms[index].born_us -= aged_us;
        }
        pass_damage(codec, index);
    }
}

static void pass_times(const codec_t *codec) {
    wearmeter_t *meter = codec->meter;
    wm_stream_t *stream = codec->stream;
    meter->out_of_range_us = pass_amount(stream, meter->out_of_range_us, 4);
    meter->sensor_failed_us = pass_amount(stream, meter->sensor_failed_us, 4);
    if (codec->layout->is_foreign) {
        wm_pass(stream, 0, 8);
    } else {
        const int32_t *inputs = codec->entry->inputs;
        meter->unread_inputs = (uint16_t)wm_pass(stream, meter->unread_inputs, 2);
        meter->failed_inputs = (uint16_t)wm_pass(stream, meter->failed_inputs, 2);
        meter->clamped_inputs = (uint16_t)wm_pass(stream, meter->clamped_inputs, 2);
        const uint32_t settling_ticks = pass_count(stream, meter->settling_ticks);
        meter->settling_ticks = settling_ticks > WM_SETTLE_TICKS ? WM_SETTLE_TICKS : settling_ticks;
        for (int input = 0; stream->is_reading && input < WM_INPUT_COUNT; input++) {
            meter->inputs[input] = inputs[input] != WM_INVALID ? inputs[input] : meter->inputs[input];
        }
    }
    /* The converter cools to the last ambient, not to the mean one. */
#ifdef WM_AMBIENT_INPUT
    const int32_t ambient_q20 = pass_coarse(stream, meter->inputs[WM_AMBIENT_INPUT]);
    meter->inputs[WM_AMBIENT_INPUT] =
        wm_ambient(meter, codec->layout->ambient_input != WM_NONE ? ambient_q20 : WM_INVALID);
#else
    pass_coarse(stream, 0);
#endif
}

/* Count the oldest half cycle as closed, in the sums that this entry has just set. */
static void book_oldest(const codec_t *codec, wm_rainflow_t *stack, bool of_junction) {
    const unsigned index = codec->slot.index;
    wm_sum_t unused[2] = {{{0}}, {{0}}};
    wm_cycle_t cycle;
    if (wm_rainflow_drop_oldest(stack, &cycle) && index < WM_COMPONENT_COUNT &&
        (own_stack(codec, of_junction) != NULL || loses_junction(codec))) {
        wm_sum_t *cycling = &codec->meter->components[index].stress[WM_SOLDER];
        wm_count_cycle(index, of_junction, &cycle,
                       (codec->sections & WM_SECTION_STRESS) != 0 ? cycling : unused,
                       &codec->meter->damage[WM_SUMS_OF(wm_components[index].first_mechanism)]);
    }
}

static void pass_short_stack(const codec_t *codec, wm_rainflow_t *stack, bool of_junction) {
    wm_stream_t *stream = codec->stream, *record = NULL;
    const bool is_foreign = codec->layout->is_foreign;
    const uint32_t as_kept = wm_pass(stream, stack->as_kept, 1), depth = wm_pass(stream, stack->depth, 1);
    const uint32_t direction = wm_pass(stream, (uint32_t)(int32_t)stack->direction, 1);
    uint32_t reversal = as_kept, kept_depth = stack->as_kept;
    uint64_t tick_us = WM_TICK_US;
    /* Stepping through mean inputs may have closed cycles that the real ones left open. */
    if (is_foreign || as_kept > kept_depth) {
        record = wm_kept_stack(codec->layout, &codec->slot, of_junction);
    }
    if (record != NULL) {
        tick_us = wm_pass64(record, 0);
        kept_depth = wm_pass(record, 0, 2) >> 8;
        wm_pass(record, 0, KEPT_EXTREME_SIZE);
        reversal = 0;
    }
    if (as_kept > depth || as_kept > kept_depth || (depth > WM_RAINFLOW_DEPTH && !is_foreign)) {
        stream->has_failed = true;
        return;
    }
    stack->as_kept = (uint_least8_t)(is_foreign ? 0u : as_kept);
    stack->direction = (int_least8_t)(direction == 0 || depth == 0 ? 0 : direction == 1 ? 1 : -1);
    stack->extreme = pass_celsius(stream, stack->extreme);
    stack->extreme_span = wm_rescale_ticks(pass_count(stream, stack->extreme_span), tick_us);
    stack->since_extreme = wm_rescale_ticks(pass_count(stream, stack->since_extreme), tick_us);
    for (stack->depth = (uint_least8_t)reversal; reversal < depth; reversal++) {
        if (stack->depth == WM_RAINFLOW_DEPTH) {
            book_oldest(codec, stack, of_junction);
        }
        const unsigned top = stack->depth++;
        const bool is_kept = record != NULL && reversal < as_kept;
        stack->value[top] =
            is_kept ? wm_celsius((int32_t)wm_pass(record, 0, 4)) : pass_celsius(stream, stack->value[top]);
        stack->span[top] =
            wm_rescale_ticks(is_kept ? wm_pass(record, 0, 4) : pass_count(stream, stack->span[top]), tick_us);
    }
}

/* Go back to where `saved` was taken, as if nothing had been read since. */
static void rewind_to(wm_stream_t *stream, const wm_stream_t *saved) {
    stream->has_failed = saved->has_failed;
    wm_ring_seek(stream, saved->position);
    stream->crc = saved->crc;
}

static bool is_at_end(const codec_t *codec) {
    return codec->end - codec->stream->position < WM_FLASH_UNIT;
}

/* Whether the slot's first stack starts here or, without one, the next component or the entry's zeros. */
static bool follows_lags(const codec_t *codec, const wm_component_t *component) {
    const uint16_t *stack_sections = codec->slot.stack_sections;
    const bool is_last = is_at_end(codec);
    const uint32_t head = wm_pass(codec->stream, 0, 3), depth = head >> 8 & 0xFFu;
    if ((stack_sections[0] | stack_sections[1]) == 0) {
        return is_last ||
               (head & 0xFFFFu & ~(uint32_t)(WM_PAST_FLAGS | WM_FLAG_COOLING_DEGRADED | WM_IS_CLOSED)) ==
                   WM_IS_KNOWN;
    }
    const int32_t apart_q20 = pass_celsius(codec->stream, 0) -
                              (stack_sections[0] != 0 ? component->case_q20 : component->junction_q20);
    return depth != 0 && (head & 0xFFu) <= depth && (((head >> 16) + 1u) & 0xFFu) <= 2u &&
           apart_q20 >= -WIDEST_GATE_Q20 && apart_q20 <= WIDEST_GATE_Q20;
}

/* A record lacks the lags of a component that had no temperature yet. This model's count is the likeliest. */
static unsigned count_lags(const codec_t *codec, const wm_component_t *component, unsigned likely) {
    wm_stream_t saved;
    wm_copy(&saved, codec->stream, sizeof saved);
    for (unsigned attempt = 0; (component->flags & WM_HAS_LAGS) != 0 && attempt <= MOST_LAGS + 1u;
         attempt++) {
        const unsigned lags = attempt == 0 ? likely : attempt - 1u;
        wm_skip_to(codec->stream, saved.position + COARSE_SIZE * lags);
        const bool fits = follows_lags(codec, component);
        rewind_to(codec->stream, &saved);
        if (fits) {
            return lags;
        }
    }
    return likely;
}

static void pass_temperatures(const codec_t *codec, wm_component_t *component, unsigned own_lags) {
    wm_stream_t *stream = codec->stream;
    const wm_slot_t *slot = &codec->slot;
    component->flags = (uint16_t)wm_pass(stream, component->flags, 2);
    component->early_closures = (uint16_t)wm_pass(stream, component->early_closures, 2);
    component->hot_ticks = pass_count(stream, component->hot_ticks);
    component->case_q20 = pass_celsius(stream, component->case_q20);
    component->junction_q20 = pass_celsius(stream, component->junction_q20);
    if (codec->layout->is_foreign) { /* as in a record, lags and the cooling check start anew */
        const unsigned lags = slot->lags != WM_NONE ? slot->lags : count_lags(codec, component, own_lags);
        wm_skip_to(stream, stream->position + COARSE_SIZE * (uint32_t)lags);
        component->flags &= (uint16_t) ~(WM_HAS_LAGS | WM_FLAG_COOLING_DEGRADED);
        return;
    }
    for (unsigned lag = 0; lag < own_lags; lag++) {
        int64_t *state = &codec->meter->lags[wm_components[slot->index].first_lag + lag];
        const int32_t level_q20 = pass_coarse(stream, (int32_t)(*state >> 32));
        if (stream->is_reading) {
            *state = wm_clamp(level_q20, -WM_WIDEST_Q20, WM_WIDEST_Q20) * INT64_C(0x100000000);
        }
    }
}

/* What has no place in this model, and all in a trial, is read and dropped. */
WM_NOINLINE void pass_slots(codec_t *codec, bool is_trial) {
    wm_slot_t *slot = &codec->slot;
    union {
        wm_component_t component;
        wm_rainflow_t stack;
    } dropped;
    while (next_slot(codec)) {
        const unsigned own_lags = slot->index < WM_COMPONENT_COUNT ? wm_components[slot->index].lags : 0u;
        slot->index = is_trial ? WM_NONE : slot->index;
        if (codec->layout->is_foreign) {
            wm_clear(&dropped, sizeof dropped);
        }
        if ((codec->sections & WM_SECTION_REST) != 0) {
            pass_temperatures(codec,
                              slot->index < WM_COMPONENT_COUNT ? &codec->meter->components[slot->index]
                                                               : &dropped.component,
                              own_lags);
        }
        for (unsigned place = 0; place < 2; place++) {
            const bool of_junction = place != 0;
            if ((codec->sections & slot->stack_sections[place]) != 0) {
                wm_rainflow_t *stack = own_stack(codec, of_junction);
                pass_short_stack(codec, stack != NULL ? stack : &dropped.stack, of_junction);
                if (stack != NULL && codec->layout->is_foreign) {
                    follow_stack(codec, stack, of_junction);
                }
                while (loses_junction(codec) && dropped.stack.depth != 0) {
                    book_oldest(codec, &dropped.stack, true);
                }
            }
        }
    }
}

/* Another model's layout is partly inferred, so its stacks and flags count only if they fill the entry. */
static bool fits_layout(codec_t *codec) {
    wm_stream_t saved;
    wm_copy(&saved, codec->stream, sizeof saved);
    pass_slots(codec, true);
    const bool fits = !codec->stream->has_failed && is_at_end(codec);
    rewind_to(codec->stream, &saved);
    return fits;
}

/* Returns by how much the writer's components have yet to age. */
static uint64_t catch_up(const codec_t *codec, uint64_t passed_us, uint64_t off_us) {
    wearmeter_t *meter = codec->meter;
    off_us = off_us < passed_us ? off_us : passed_us;
    const uint64_t start_us = meter->elapsed_us, ran_us = passed_us - off_us;
    const bool has_rest = (codec->sections & WM_SECTION_REST) != 0;
    wm_replay_duty(meter, codec->entry, has_rest ? 0 : ran_us);
    meter->stop_us = has_rest && ran_us != 0 ? 0 : meter->stop_us + off_us;
    meter->off_us += off_us;
    const uint64_t jump_us = codec->layout->is_foreign ? passed_us : 0;
    meter->elapsed_us = start_us + passed_us - jump_us;
    wm_skip_time(meter, jump_us);
    return jump_us;
}

void wm_pass_entry(wearmeter_t *meter, wm_stream_t *stream, wm_layout_t *layout, wm_entry_t *entry,
                   unsigned stale, uint32_t end) {
    entry->sections = (uint16_t)wm_pass(stream, entry->sections, 1);
#if WM_HAS_INDICATORS
    end -= WM_MEASURED_SIZE * (entry->sections >> WM_MEASURED_SHIFT);
    stream->has_failed = stream->has_failed || end > stream->end;
#endif
    codec_t codec = {meter, stream, layout, entry, entry->sections | stale, end, {0}};
    entry->short_runs = (uint16_t)wm_pass(stream, entry->short_runs, 1);
    meter->clock_s = wm_pass(stream, meter->clock_s, 4);
    const uint64_t passed_us = pass_time(stream, meter->elapsed_us);
    const uint64_t off_us = (entry->sections & WM_SECTION_TIMES) != 0 ? pass_time(stream, meter->off_us) : 0;
    entry->unstepped_us = pass_amount(stream, entry->unstepped_us, 2);
    entry->gap_ms = pass_count(stream, entry->gap_ms);
    pass_input_state(&codec);
    const uint64_t aged_us = stream->is_reading ? catch_up(&codec, passed_us, off_us) : 0;
    if ((entry->sections & WM_SECTION_WEAR_STACKS) == 0) {
        pass_peaks(&codec);
    }
    while (next_slot(&codec)) {
        pass_sums(&codec, aged_us);
    }
    if ((entry->sections & WM_SECTION_TIMES) != 0) {
        pass_times(&codec);
    }
    if ((entry->sections & (WM_SECTION_WEAR_STACKS | WM_SECTION_REST)) != 0 &&
        (!layout->is_foreign || fits_layout(&codec))) {
        pass_slots(&codec, false);
    }
#if WM_HAS_INDICATORS
    wm_skip_to(stream, end);
    wm_pass_measured(meter, stream, entry);
#endif
}
