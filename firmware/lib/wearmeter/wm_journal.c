/* Journal lines in the ring: their frames, and how loading catches up with them. */
#include "wm_line.h"
#include "wm_steps.h"

#define CRC_SIZE 4u

/* An entry gives the counts for its beats too, so that another model can still read their sums. */
typedef struct {
    uint32_t start, size;
    uint32_t anchor; /* an entry's own CRC, from which those of its beats go on */
    uint16_t sums, inputs, peaks;
    uint16_t parts; /* once checked, its own; to be taken, which of its sums later lines replace */
    bool is_entry, is_in_order;
} frame_t;

static bool pass_frame(wm_stream_t *stream, frame_t *frame, wm_header_t *header) {
    stream->crc = frame->is_entry ? 0 : frame->anchor;
    if (frame->is_entry) {
        if (!wm_pass_header(stream, WM_ENTRY_MAGIC, header)) {
            return false;
        }
        frame->sums = (uint16_t)wm_pass(stream, frame->sums, 2);
        frame->inputs = (uint16_t)wm_pass(stream, frame->inputs, 1);
        frame->peaks = (uint16_t)wm_pass(stream, frame->peaks, 1);
    }
    const bool is_line = wm_pass(stream, WM_BEAT_MAGIC, 3) == WM_BEAT_MAGIC;
    frame->size = wm_pass(stream, frame->size / WM_FLASH_UNIT, 2) * WM_FLASH_UNIT;
    return is_line && frame->size > stream->position && frame->size <= stream->end;
}

static bool pass_end(wm_stream_t *stream, frame_t *frame) {
    wm_skip_to(stream, frame->size - CRC_SIZE);
    frame->anchor = frame->is_entry ? stream->crc : frame->anchor;
    return wm_pass_check(stream, stream->crc) && stream->position == frame->size;
}

static void pass_own_sums(wearmeter_t *meter, wm_stream_t *stream, unsigned parts) {
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        const wm_component_info_t *info = &wm_components[component];
        wm_pass_line_sums(meter, stream, parts, WM_ITEM_COMPONENT, component);
        for (unsigned index = 0; index < info->mechanisms; index++) {
            wm_pass_line_sums(meter, stream, parts, WM_ITEM_MECHANISM, info->first_mechanism + index);
        }
    }
}

bool wm_journal_write(wm_store_t *store, wearmeter_t *meter, wm_line_t *line) {
    frame_t frame = {.size = wm_line_size(meter, line),
                     .anchor = store->anchor,
                     .sums = WM_SUM_COUNT,
                     .inputs = WM_INPUT_COUNT,
                     .peaks = WM_WEAR_STACK_COUNT,
                     .is_entry = line->is_entry};
    wm_header_t header = {WM_FORMAT, store->sequence += line->is_entry, store->kept_sequence};
    wm_cursor_t cursor;
    wm_stream_t *stream = wm_ring_write(&cursor, store);
    uint64_t passed_us, off_us;
    stream->end = frame.size;
    pass_frame(stream, &frame, &header);
    wm_pass_line_head(meter, stream, line, WM_INPUT_COUNT, &passed_us, &off_us);
    if ((line->parts & WM_PART_WEAR_STACKS) == 0) {
        wm_pass_line_peaks(meter, stream, line);
    }
    pass_own_sums(meter, stream, line->parts);
    wm_pass_line_tail(store, meter, stream, line);
    if (wm_fault(meter) != 0) {
        wm_use_room(store, frame.size); /* without its CRC */
        return false;
    }
    if (!pass_end(stream, &frame)) {
        wm_resume_after(store, store->head + stream->position);
        return false;
    }
    wm_use_room(store, frame.size);
    store->anchor = frame.anchor;
    store->has_anchor = true;
    wm_note_saved(meter);
    return true;
}

/* The sums come in the order of the record's items, whatever model reads them. What the record holds has aged
 * by `passed_us`. */
static void follow_record(const wm_store_t *store, wearmeter_t *meter, wm_stream_t *stream, unsigned parts,
                          unsigned sums, uint64_t passed_us) {
    wm_cursor_t cursor;
    wm_stream_t *record = wm_ring_read(&cursor, store->flash, store->kept_start);
    wm_item_t item = {0, 0, 0};
    for (wm_ring_seek(record, WM_HEADER_SIZE); wm_record_pass_item(record, &item);) {
        const uint32_t end = record->position + item.length;
        const unsigned type = item.type & ~WM_SIMULATED, index = wm_record_index(&item);
        if ((type == WM_ITEM_COMPONENT || type == WM_ITEM_MECHANISM) && sums != 0) {
            sums--;
            wm_pass_line_sums(meter, stream, parts, type, index);
        }
        if (type == WM_ITEM_COMPONENT && index < WM_COMPONENT_COUNT) {
            meter->components[index].born_us -= passed_us;
        } else if (type == WM_ITEM_MECHANISM && index < WM_ROOM(WM_MECHANISM_COUNT)) {
            meter->mechanisms[index].born_us -= passed_us;
        }
        wm_ring_seek(record, end);
    }
    stream->has_failed = stream->has_failed || record->has_failed;
}

/* The meter's revision is 0 if the record is of this model. */
static void take_line(const wm_store_t *store, wearmeter_t *meter, wm_stream_t *stream, const frame_t *frame,
                      wm_line_t *line) {
    uint64_t passed_us, off_us;
    wm_pass_line_head(meter, stream, line, frame->inputs, &passed_us, &off_us);
    off_us = off_us < passed_us ? off_us : passed_us;
    if (meter->revision == 0 && (line->parts & WM_PART_REST) == 0) {
        wm_step_for(meter, line->inputs, passed_us - off_us);
        passed_us = off_us;
    }
    if ((line->parts & WM_PART_WEAR_STACKS) == 0 && meter->revision == 0) {
        wm_pass_line_peaks(meter, stream, line);
    } else if ((line->parts & WM_PART_WEAR_STACKS) == 0) {
        wm_skip_to(stream, stream->position + 2u * frame->peaks);
    }
    meter->stop_us = passed_us > off_us ? 0 : meter->stop_us + off_us;
    meter->off_us += off_us;
    const unsigned parts = line->parts | frame->parts;
    if (frame->is_in_order && frame->sums == WM_SUM_COUNT) {
        meter->elapsed_us += passed_us;
        pass_own_sums(meter, stream, parts);
    } else {
        wm_jump(meter, passed_us);
        follow_record(store, meter, stream, parts, frame->sums, passed_us);
    }
    if (meter->revision == 0) {
        wm_pass_line_tail(store, meter, stream, line);
    }
}

static wm_stream_t *open_line(wm_cursor_t *cursor, const wm_flash_t *flash, frame_t *frame) {
    wm_header_t header = {0, 0, 0};
    wm_stream_t *stream = wm_ring_read(cursor, flash, frame->start);
    return pass_frame(stream, frame, &header) ? stream : NULL;
}

/* Whether the line at frame->start is whole or, in haste, starts well. */
static bool check_line(const wm_flash_t *flash, frame_t *frame, bool is_hasty) {
    wm_cursor_t cursor;
    wm_stream_t *stream = open_line(&cursor, flash, frame);
    if (stream == NULL) {
        return false;
    }
    frame->parts = (uint16_t)wm_pass(stream, 0, 1);
    return is_hasty || pass_end(stream, frame);
}

static bool read_line(const wm_store_t *store, frame_t *frame, wearmeter_t *meter, wm_line_t *line) {
    wm_cursor_t cursor;
    wm_stream_t *stream = open_line(&cursor, store->flash, frame);
    if (stream == NULL) {
        return false;
    }
    take_line(store, meter, stream, frame, line);
    return pass_end(stream, frame);
}

bool wm_entry_is_whole(const wm_flash_t *flash, uint32_t start) {
    frame_t frame = {.start = start, .is_entry = true};
    return check_line(flash, &frame, false);
}

static bool starts_as_beat(const wm_flash_t *flash, uint32_t offset) {
    wm_octet_t unit[WM_FLASH_UNIT];
    return flash->read(flash->context, offset, unit) && (unit[2] & 0xFFu) == WM_BEAT_MAGIC >> 16;
}

/* How far lines have been checked, in octets from the entry. */
typedef struct {
    uint32_t whole;        /* all are whole up to here */
    uint32_t last, stress; /* the last of those, and the last with the FIDES sums */
} checked_t;

/* Check the beats that follow one another from `first`, which is at `position`. In haste only the last is
 * read in full, as the one that a cut would have torn: false if it is not whole. */
static bool check_beats(const wm_flash_t *flash, const frame_t *first, uint32_t position, uint32_t reach,
                        uint32_t most, bool is_hasty, checked_t *checked) {
    frame_t frame = *first;
    uint32_t last = UINT32_MAX;
    for (; position < reach && most != 0 && check_line(flash, &frame, is_hasty); most--) {
        checked->stress = (frame.parts & WM_PART_STRESS) != 0 ? position : checked->stress;
        checked->last = position;
        checked->whole = position += frame.size;
        last = frame.start;
        frame.start += frame.size;
    }
    frame.start = last;
    return !is_hasty || last == UINT32_MAX || check_line(flash, &frame, false);
}

bool wm_journal_load(const wm_store_t *store, wearmeter_t *meter, uint32_t start, wm_replay_t *replay,
                     wm_line_t *last) {
    const wm_flash_t *flash = store->flash;
    frame_t frame = {.is_entry = true, .is_in_order = replay->is_in_order};
    checked_t checked = {1, 0, 0}; /* the caller has checked the entry */
    /* Beats may lie beyond a bad page or an unfinished record, so the rest of the ring is searched, but for
     * slices in which all are too early. */
    const uint32_t reach = wm_ring_distance(flash, start, store->kept_start), slice = replay->slice_size;
    for (uint32_t position = 0, taken = 0; position < reach && taken < replay->lines;) {
        frame.start = (start + position) % wm_ring_size(flash);
        if (position >= checked.whole) {
            const uint32_t latest = replay->latest[frame.start / slice];
            if (latest == 0 || latest < (uint32_t)(meter->elapsed_us >> 24)) {
                position += wm_within(slice - frame.start % slice, 0, wm_ring_size(flash) - frame.start);
                continue;
            }
            if (starts_as_beat(flash, frame.start) &&
                !check_beats(flash, &frame, position, reach, replay->lines - taken,
                             replay->is_hasty && taken == 1, &checked)) {
                return false;
            }
        }
        if (position >= checked.whole) {
            position += WM_FLASH_UNIT;
            continue;
        }
        frame.parts = (uint16_t)((position < checked.stress ? WM_STALE_STRESS : 0u) |
                                 (position < checked.last ? WM_STALE_DAMAGE : 0u));
        if (!read_line(store, &frame, meter, last)) {
            replay->lines = replay->is_hasty ? replay->lines : taken;
            return false;
        }
        taken++;
        position += frame.size;
        replay->end = frame.start + frame.size;
        frame.is_entry = false;
    }
    last->unstepped_us = last->unstepped_us < WM_TICK_US ? last->unstepped_us : WM_TICK_US;
    if (meter->revision != 0) { /* another model's inputs mean nothing */
        last->unstepped_us = last->gap_ms = 0;
    }
    return true;
}
