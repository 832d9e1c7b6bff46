/* Journal lines in the ring: their frames, and how loading catches up with them. */
#include "wm_line.h"

#define BEAT_MAGIC UINT32_C(0x424D57) /* "WMB" */
#define CRC_SIZE 4u

/* An entry gives the counts for its beats too, so that another model can still read their sums. */
typedef struct {
    uint32_t start, size;
    uint32_t anchor; /* an entry's own CRC, from which those of its beats go on */
    uint16_t sums, inputs, peaks;
    bool is_entry;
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
    const bool is_line = wm_pass(stream, BEAT_MAGIC, 3) == BEAT_MAGIC;
    frame->size = wm_pass(stream, frame->size / WM_FLASH_UNIT, 2) * WM_FLASH_UNIT;
    return is_line && frame->size > stream->position && frame->size <= stream->end;
}

static bool pass_end(wm_stream_t *stream, frame_t *frame) {
    wm_skip_to(stream, frame->size - CRC_SIZE);
    frame->anchor = frame->is_entry ? stream->crc : frame->anchor;
    return wm_pass_check(stream, stream->crc) && stream->position == frame->size;
}

bool wm_journal_write(wm_store_t *store, wearmeter_t *meter, wm_line_t *line) {
    frame_t frame = {.size = wm_line_size(meter, line),
                     .anchor = store->anchor,
                     .sums = WM_COMPONENT_COUNT + WM_MECHANISM_COUNT,
                     .inputs = WM_INPUT_COUNT,
                     .peaks = WM_WEAR_STACK_COUNT,
                     .is_entry = line->is_entry};
    wm_header_t header = {WM_FORMAT, store->sequence += line->is_entry, store->kept_sequence};
    wm_cursor_t cursor;
    wm_stream_t *stream = wm_ring_open(&cursor, store->flash, store->head, store->unit, false);
    uint64_t passed_us, off_us;
    stream->end = frame.size;
    pass_frame(stream, &frame, &header);
    wm_pass_line_head(meter, stream, line, WM_INPUT_COUNT, &passed_us, &off_us);
    if ((line->parts & WM_PART_WEAR_STACKS) == 0) {
        wm_pass_line_peaks(meter, stream, line);
    }
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        const wm_component_info_t *info = &wm_components[component];
        wm_pass_line_sums(meter, stream, line->parts, WM_ITEM_COMPONENT, component);
        for (unsigned index = 0; index < info->mechanisms; index++) {
            wm_pass_line_sums(meter, stream, line->parts, WM_ITEM_MECHANISM, info->first_mechanism + index);
        }
    }
    wm_pass_line_tail(meter, stream, line);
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
 * by `passed_us`. Stacks that the line amends are taken back to the record's. */
static void follow_record(const wm_store_t *store, wearmeter_t *meter, wm_stream_t *stream, unsigned parts,
                          unsigned sums, uint64_t passed_us) {
    wm_octet_t unit[WM_FLASH_UNIT];
    wm_cursor_t cursor;
    wm_stream_t *record = wm_ring_open(&cursor, store->flash, store->kept_start, unit, true);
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
        } else if ((type == WM_ITEM_CASE_STACK || type == WM_ITEM_JUNCTION_STACK) && meter->revision == 0 &&
                   index < WM_COMPONENT_COUNT &&
                   wm_line_has_stack(parts, index, wm_stack_of(index, type == WM_ITEM_JUNCTION_STACK))) {
            wm_record_read_item(meter, &item, record, false);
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
    wm_jump(meter, passed_us);
    follow_record(store, meter, stream, line->parts, frame->sums, passed_us);
    if (meter->revision == 0) {
        wm_pass_line_tail(meter, stream, line);
    }
}

/* Check the line at frame->start and, given a meter, take it. */
static bool read_line(const wm_flash_t *flash, frame_t *frame, const wm_store_t *store, wearmeter_t *meter,
                      wm_line_t *line) {
    wm_octet_t unit[WM_FLASH_UNIT];
    wm_cursor_t cursor;
    wm_header_t header = {0, 0, 0};
    wm_stream_t *stream = wm_ring_open(&cursor, flash, frame->start, unit, true);
    if (!pass_frame(stream, frame, &header)) {
        return false;
    }
    if (meter != NULL) {
        take_line(store, meter, stream, frame, line);
    }
    return pass_end(stream, frame);
}

bool wm_entry_is_whole(const wm_flash_t *flash, uint32_t start) {
    frame_t frame = {start, 0, 0, 0, 0, 0, true};
    return read_line(flash, &frame, NULL, NULL, NULL);
}

bool wm_journal_load(const wm_store_t *store, wearmeter_t *meter, uint32_t start, uint32_t *lines,
                     uint32_t *end, wm_line_t *last) {
    const wm_flash_t *flash = store->flash;
    frame_t frame = {start, 0, 0, 0, 0, 0, true};
    /* Beats may lie beyond a bad page or an unfinished record, so the rest of the ring is searched. */
    const uint32_t reach = wm_ring_distance(flash, start, store->kept_start);
    for (uint32_t position = 0, taken = 0, high; position < reach && taken < *lines;) {
        frame.start = (start + position) % wm_ring_size(flash);
        if (taken != 0 && ((wm_ring_unit(flash, frame.start, &high) & UINT32_C(0xFFFFFF)) != BEAT_MAGIC ||
                           !read_line(flash, &frame, NULL, NULL, NULL))) {
            position += WM_FLASH_UNIT;
            continue;
        }
        if (!read_line(flash, &frame, store, meter, last)) {
            *lines = taken;
            return false;
        }
        taken++;
        position += frame.size;
        *end = frame.start + frame.size;
        frame.is_entry = false;
    }
    last->unstepped_us = last->unstepped_us < WM_TICK_US ? last->unstepped_us : WM_TICK_US;
    if (meter->revision != 0) { /* another model's inputs mean nothing */
        last->unstepped_us = last->gap_ms = 0;
    }
    return true;
}
