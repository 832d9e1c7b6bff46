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
    wm_line_t *line;
    unsigned parts; /* the line's, and which of them are stale */
    uint32_t end;   /* of the line's zeros */
    wm_member_t member;
} passage_t;

static bool next_member(passage_t *passage) {
    const bool has_next = wm_next_member(passage->layout, &passage->member);
    if (!has_next) {
        wm_clear(&passage->member, sizeof passage->member);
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

/* A line adds the cycles that are open on the stacks that it lacks, and loading takes off those that are open
 * on the stacks that it has stepped to. However the two differ, the reading is the same. */
static void pass_sum(wm_stream_t *stream, wm_sum_t *sum, const wm_sum_t *open, unsigned octets) {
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

static void pass_inputs(const passage_t *passage) {
    wm_line_t *line = passage->line;
    const wm_layout_t *layout = passage->layout;
    line->is_foreign = layout->is_foreign;
    line->has_failed_input = false;
#ifdef WM_AMBIENT_INPUT
    line->inputs[WM_AMBIENT_INPUT] = layout->is_foreign ? WM_INVALID : line->inputs[WM_AMBIENT_INPUT];
#endif
    for (int input = 0; input < (int)layout->inputs; input++) {
        const int32_t value = pass_coarse(passage->stream, input < WM_INPUT_COUNT ? line->inputs[input] : 0);
        line->has_failed_input = line->has_failed_input || value == WM_INVALID;
        if (!layout->is_foreign && input < WM_INPUT_COUNT) {
            line->inputs[input] =
                value == WM_INVALID ? value : wm_clamp(value, wm_inputs[input].low, wm_inputs[input].high);
#ifdef WM_AMBIENT_INPUT
        } else if ((unsigned)input == layout->ambient_input) {
            line->inputs[WM_AMBIENT_INPUT] = value;
#endif
        }
    }
}

/* This model's place for one of the member's stacks, or NULL. */
static wm_rainflow_t *own_stack(const passage_t *passage, bool of_junction) {
    const unsigned component = passage->member.index;
    const unsigned stack = component < WM_COMPONENT_COUNT ? wm_stack_of(component, of_junction) : WM_NONE;
    return stack < WM_ROOM(WM_STACK_COUNT) ? &passage->meter->stacks[stack] : NULL;
}

/* What follows from a stack that another model's line has moved. */
static void follow_stack(const passage_t *passage, const wm_rainflow_t *stack, bool of_junction) {
    wm_component_t *component = &passage->meter->components[passage->member.index];
    wm_rainflow_t *junction = own_stack(passage, true);
    if (junction != NULL && passage->member.stack_parts[1] == 0) { /* a new one, as in a record */
        wm_copy(junction, stack, sizeof *stack);
    }
    /* No step has moved the temperature, but it lies within the gate of the extreme. */
    if ((passage->parts & WM_PART_REST) == 0 && stack->depth != 0) {
        wm_note(component, of_junction ? component->case_q20 : stack->extreme, stack->extreme);
    }
}

/* Without the wear stacks, a line has the peak of each. */
static void pass_peak(const passage_t *passage, bool of_junction) {
    const wm_rainflow_t *stack = own_stack(passage, of_junction);
    const int32_t above_q20 =
        stack != NULL ? wm_rainflow_peak(stack, passage->line->ticks) - WM_COLDEST_Q20 : 0;
    const int32_t passed_q20 =
        (int32_t)(wm_pass(passage->stream, ((uint32_t)above_q20 + 4096u) >> 13, 2) << 13);
    if (passage->stream->is_reading && passed_q20 != 0 && stack != NULL) {
        wm_feed(passage->meter, passage->member.index, of_junction, wm_celsius(passed_q20 + WM_COLDEST_Q20),
                0);
        if (passage->layout->is_foreign) {
            follow_stack(passage, stack, of_junction);
        }
    }
}

/* The entry's count finds the sums, even if the layout is inferred wrongly. */
static void pass_peaks(passage_t *passage) {
    const uint16_t *stack_parts = passage->member.stack_parts;
    const uint32_t end = passage->stream->position + UINT32_C(2) * passage->layout->peaks;
    while (next_member(passage)) {
        if (((stack_parts[0] | stack_parts[1]) & WM_PART_WEAR_STACKS) != 0 &&
            passage->stream->position < end) {
            pass_peak(passage, stack_parts[1] != 0);
        }
    }
    wm_skip_to(passage->stream, end);
}

static void pass_stress(const passage_t *passage) {
    const unsigned parts = passage->parts, index = passage->member.index;
    const unsigned kinds = (parts & WM_PART_REST) != 0 ? WM_STRESS_COUNT : WM_HUMIDITY;
    wm_totals_t open;
    if (index >= WM_COMPONENT_COUNT || (parts & (WM_STALE_STRESS | WM_PART_REST)) == WM_STALE_STRESS) {
        wm_pass(passage->stream, 0, 3u * kinds);
        return;
    }
    wm_clear(&open, sizeof open);
    if ((parts & passage->member.stack_parts[0]) == 0) {
        wm_count_open(passage->meter, index, false, &open);
    }
    for (unsigned kind = 0; kind < kinds; kind++) {
        pass_sum(passage->stream, &passage->meter->components[index].stress[kind],
                 kind == WM_SOLDER || kind == WM_CASE ? &open.cycling[kind - WM_SOLDER] : NULL, 3);
    }
}

/* The writer's junction has a stack that this model lacks, and the line no newer one for the case. */
static bool loses_junction(const passage_t *passage) {
    return (passage->parts & WM_PART_REST) == 0 && passage->member.stack_parts[1] != 0 &&
           own_stack(passage, true) == NULL;
}

static void pass_damage(const passage_t *passage, unsigned index) {
    wm_totals_t open;
    if (index >= WM_ROOM(WM_MECHANISM_COUNT) || (passage->parts & WM_STALE_DAMAGE) != 0) {
        wm_pass(passage->stream, 0, 4);
        return;
    }
    const unsigned component = wm_mechanisms[index].component;
    const wm_component_info_t *info = &wm_components[component];
    wm_clear(&open, sizeof open);
    if ((passage->parts & WM_PART_WEAR_STACKS) == 0 || loses_junction(passage)) {
        wm_count_open(passage->meter, component, info->junction_stack != WM_NONE, &open);
    }
    pass_sum(passage->stream, &passage->meter->damage[index], &open.damage[index - info->first_mechanism], 4);
}

/* What the writer had has aged by `aged_us`. */
static void pass_sums(passage_t *passage, uint64_t aged_us) {
    wm_member_t *member = &passage->member;
    if (member->index < WM_COMPONENT_COUNT) {
        passage->meter->components[member->index].born_us -= aged_us;
    }
    if ((passage->parts & WM_PART_STRESS) != 0) {
        pass_stress(passage);
    }
    for (unsigned number = 0; number < member->mechanisms; number++) {
        const unsigned index = wm_member_mechanism(passage->layout, member, number);
        if (index < WM_ROOM(WM_MECHANISM_COUNT)) {
            passage->meter->mechanisms[index].born_us -= aged_us;
        }
        pass_damage(passage, index);
    }
}

static void pass_times(const passage_t *passage) {
    wearmeter_t *meter = passage->meter;
    wm_stream_t *stream = passage->stream;
    meter->out_of_range_us = pass_amount(stream, meter->out_of_range_us, 4);
    meter->sensor_failed_us = pass_amount(stream, meter->sensor_failed_us, 4);
    if (passage->layout->is_foreign) {
        wm_pass(stream, 0, 8);
    } else {
        const int32_t *inputs = passage->line->inputs;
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
        wm_ambient(meter, passage->layout->ambient_input != WM_NONE ? ambient_q20 : WM_INVALID);
#else
    pass_coarse(stream, 0);
#endif
}

/* Count the oldest half cycle as closed, in the sums that this line has just set. */
static void settle_oldest(const passage_t *passage, wm_rainflow_t *stack, bool of_junction) {
    const unsigned index = passage->member.index;
    wm_sum_t unused[2] = {{{0}}, {{0}}};
    wm_cycle_t cycle;
    if (wm_rainflow_drop_oldest(stack, &cycle) && index < WM_COMPONENT_COUNT &&
        (own_stack(passage, of_junction) != NULL || loses_junction(passage))) {
        wm_sum_t *cycling = &passage->meter->components[index].stress[WM_SOLDER];
        wm_count_cycle(index, of_junction, &cycle, (passage->parts & WM_PART_STRESS) != 0 ? cycling : unused,
                       &passage->meter->damage[wm_components[index].first_mechanism]);
    }
}

static void pass_stack(const passage_t *passage, wm_rainflow_t *stack, bool of_junction) {
    wm_stream_t *stream = passage->stream, *record = NULL;
    const bool is_foreign = passage->layout->is_foreign;
    const uint32_t as_kept = wm_pass(stream, stack->as_kept, 1), depth = wm_pass(stream, stack->depth, 1);
    const uint32_t direction = wm_pass(stream, (uint32_t)(int32_t)stack->direction, 1);
    uint32_t entry = as_kept, kept_depth = stack->as_kept;
    uint64_t tick_us = WM_TICK_US;
    /* Stepping through mean inputs may have closed cycles that the real ones left open. */
    if (is_foreign || as_kept > kept_depth) {
        record = wm_kept_stack(passage->layout, &passage->member, of_junction);
    }
    if (record != NULL) {
        tick_us = wm_pass64(record, 0);
        kept_depth = wm_pass(record, 0, 2) >> 8;
        wm_pass(record, 0, KEPT_EXTREME_SIZE);
        entry = 0;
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
    for (stack->depth = (uint_least8_t)entry; entry < depth; entry++) {
        if (stack->depth == WM_RAINFLOW_DEPTH) {
            settle_oldest(passage, stack, of_junction);
        }
        const unsigned top = stack->depth++;
        const bool is_kept = record != NULL && entry < as_kept;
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

static bool is_at_end(const passage_t *passage) {
    return passage->end - passage->stream->position < WM_FLASH_UNIT;
}

/* Whether the member's first stack starts here or, without one, the next component or the line's zeros. */
static bool follows_lags(const passage_t *passage, const wm_component_t *component) {
    const uint16_t *stack_parts = passage->member.stack_parts;
    const bool is_last = is_at_end(passage);
    const uint32_t head = wm_pass(passage->stream, 0, 3), depth = head >> 8 & 0xFFu;
    if ((stack_parts[0] | stack_parts[1]) == 0) {
        return is_last ||
               (head & 0xFFFFu & ~(uint32_t)(WM_PAST_FLAGS | WM_FLAG_COOLING_DEGRADED | WM_IS_CLOSED)) ==
                   WM_IS_KNOWN;
    }
    const int32_t apart_q20 = pass_celsius(passage->stream, 0) -
                              (stack_parts[0] != 0 ? component->case_q20 : component->junction_q20);
    return depth != 0 && (head & 0xFFu) <= depth && (((head >> 16) + 1u) & 0xFFu) <= 2u &&
           apart_q20 >= -WIDEST_GATE_Q20 && apart_q20 <= WIDEST_GATE_Q20;
}

/* A record lacks the lags of a component that had no temperature yet. This model's count is the likeliest. */
static unsigned count_lags(const passage_t *passage, const wm_component_t *component, unsigned likely) {
    wm_stream_t saved;
    wm_copy(&saved, passage->stream, sizeof saved);
    for (unsigned attempt = 0; (component->flags & WM_HAS_LAGS) != 0 && attempt <= MOST_LAGS + 1u;
         attempt++) {
        const unsigned lags = attempt == 0 ? likely : attempt - 1u;
        wm_skip_to(passage->stream, saved.position + COARSE_SIZE * lags);
        const bool fits = follows_lags(passage, component);
        rewind_to(passage->stream, &saved);
        if (fits) {
            return lags;
        }
    }
    return likely;
}

static void pass_temperatures(const passage_t *passage, wm_component_t *component, unsigned own_lags) {
    wm_stream_t *stream = passage->stream;
    const wm_member_t *member = &passage->member;
    component->flags = (uint16_t)wm_pass(stream, component->flags, 2);
    component->early_closures = (uint16_t)wm_pass(stream, component->early_closures, 2);
    component->hot_ticks = pass_count(stream, component->hot_ticks);
    component->case_q20 = pass_celsius(stream, component->case_q20);
    component->junction_q20 = pass_celsius(stream, component->junction_q20);
    if (passage->layout->is_foreign) { /* as in a record, lags and the cooling check start anew */
        const unsigned lags =
            member->lags != WM_NONE ? member->lags : count_lags(passage, component, own_lags);
        wm_skip_to(stream, stream->position + COARSE_SIZE * (uint32_t)lags);
        component->flags &= (uint16_t) ~(WM_HAS_LAGS | WM_FLAG_COOLING_DEGRADED);
        return;
    }
    for (unsigned lag = 0; lag < own_lags; lag++) {
        int64_t *state = &passage->meter->lags[wm_components[member->index].first_lag + lag];
        const int32_t level_q20 = pass_coarse(stream, (int32_t)(*state >> 32));
        if (stream->is_reading) {
            *state = wm_clamp(level_q20, -WM_WIDEST_Q20, WM_WIDEST_Q20) * INT64_C(0x100000000);
        }
    }
}

/* What has no place in this model, and all in a trial, is read and dropped. */
WM_APART void pass_members(passage_t *passage, bool is_trial) {
    wm_member_t *member = &passage->member;
    union {
        wm_component_t component;
        wm_rainflow_t stack;
    } dropped;
    while (next_member(passage)) {
        const unsigned own_lags = member->index < WM_COMPONENT_COUNT ? wm_components[member->index].lags : 0u;
        member->index = is_trial ? WM_NONE : member->index;
        if (passage->layout->is_foreign) {
            wm_clear(&dropped, sizeof dropped);
        }
        if ((passage->parts & WM_PART_REST) != 0) {
            pass_temperatures(passage,
                              member->index < WM_COMPONENT_COUNT ? &passage->meter->components[member->index]
                                                                 : &dropped.component,
                              own_lags);
        }
        for (unsigned place = 0; place < 2; place++) {
            const bool of_junction = place != 0;
            if ((passage->parts & member->stack_parts[place]) != 0) {
                wm_rainflow_t *stack = own_stack(passage, of_junction);
                pass_stack(passage, stack != NULL ? stack : &dropped.stack, of_junction);
                if (stack != NULL && passage->layout->is_foreign) {
                    follow_stack(passage, stack, of_junction);
                }
                while (loses_junction(passage) && dropped.stack.depth != 0) {
                    settle_oldest(passage, &dropped.stack, true);
                }
            }
        }
    }
}

/* Another model's layout is partly inferred, so its stacks and flags are believed only if they fill the line.
 */
static bool fits_layout(passage_t *passage) {
    wm_stream_t saved;
    wm_copy(&saved, passage->stream, sizeof saved);
    pass_members(passage, true);
    const bool fits = !passage->stream->has_failed && is_at_end(passage);
    rewind_to(passage->stream, &saved);
    return fits;
}

/* Returns by how much the writer's components have yet to age. */
static uint64_t catch_up(const passage_t *passage, uint64_t passed_us, uint64_t off_us) {
    wearmeter_t *meter = passage->meter;
    off_us = off_us < passed_us ? off_us : passed_us;
    const uint64_t start_us = meter->elapsed_us, ran_us = passed_us - off_us;
    const bool has_rest = (passage->parts & WM_PART_REST) != 0;
    wm_run_on(meter, passage->line, has_rest ? 0 : ran_us);
    meter->stop_us = has_rest && ran_us != 0 ? 0 : meter->stop_us + off_us;
    meter->off_us += off_us;
    const uint64_t jump_us = passage->layout->is_foreign ? passed_us : 0;
    meter->elapsed_us = start_us + passed_us - jump_us;
    wm_jump(meter, jump_us);
    return jump_us;
}

void wm_pass_line(wearmeter_t *meter, wm_stream_t *stream, wm_layout_t *layout, wm_line_t *line,
                  unsigned stale, uint32_t end) {
    line->parts = (uint16_t)wm_pass(stream, line->parts, 1);
    passage_t passage = {meter, stream, layout, line, line->parts | stale, end, {0}};
    line->short_runs = (uint16_t)wm_pass(stream, line->short_runs, 1);
    meter->clock_s = wm_pass(stream, meter->clock_s, 4);
    const uint64_t passed_us = pass_time(stream, meter->elapsed_us);
    const uint64_t off_us = (line->parts & WM_PART_TIMES) != 0 ? pass_time(stream, meter->off_us) : 0;
    line->unstepped_us = pass_amount(stream, line->unstepped_us, 2);
    line->gap_ms = pass_count(stream, line->gap_ms);
    pass_inputs(&passage);
    const uint64_t aged_us = stream->is_reading ? catch_up(&passage, passed_us, off_us) : 0;
    if ((line->parts & WM_PART_WEAR_STACKS) == 0) {
        pass_peaks(&passage);
    }
    while (next_member(&passage)) {
        pass_sums(&passage, aged_us);
    }
    if ((line->parts & WM_PART_TIMES) != 0) {
        pass_times(&passage);
    }
    if ((line->parts & (WM_PART_WEAR_STACKS | WM_PART_REST)) != 0 &&
        (!layout->is_foreign || fits_layout(&passage))) {
        pass_members(&passage, false);
    }
}
