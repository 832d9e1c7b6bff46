/* Journal entries in the ring: their frames, and how loading catches up with them. */
#include "store/wm_entry.h"

#define CRC_SIZE 4u

/* Of any model. */
#define LONGEST_TICK_US UINT64_C(86400000000)

/* A full entry gives the counts for its delta entries too, so that another model can read them. */
typedef struct {
    uint32_t start, size;
    uint32_t full_crc; /* a full entry's own CRC, from which those of its delta entries go on */
    uint16_t sums, inputs, peaks;
    uint16_t sections; /* once checked, its own; to be taken, which of its sums later entries replace */
    bool is_full;
} frame_t;

static bool pass_frame(wm_stream_t *stream, frame_t *frame, wm_header_t *header) {
    stream->crc = frame->is_full ? 0 : frame->full_crc;
    if (frame->is_full) {
        if (!wm_pass_header(stream, WM_FULL_ENTRY_MAGIC, header)) {
            return false;
        }
        frame->sums = (uint16_t)wm_pass(stream, frame->sums, 2);
        frame->inputs = (uint16_t)wm_pass(stream, frame->inputs, 1);
        frame->peaks = (uint16_t)wm_pass(stream, frame->peaks, 1);
    }
    const bool is_framed = wm_pass(stream, WM_DELTA_MAGIC, 3) == WM_DELTA_MAGIC;
    frame->size = wm_pass(stream, frame->size / WM_FLASH_UNIT, 2) * WM_FLASH_UNIT;
    return is_framed && frame->size > stream->position && frame->size <= stream->end;
}

static bool pass_end(wm_stream_t *stream, frame_t *frame) {
    wm_skip_to(stream, frame->size - CRC_SIZE);
    frame->full_crc = frame->is_full ? stream->crc : frame->full_crc;
    return wm_pass_check(stream, stream->crc) && stream->position == frame->size;
}

bool wm_journal_write(wm_store_t *store, wearmeter_t *meter, wm_entry_t *entry) {
    frame_t frame = {.size = wm_entry_size(meter, entry),
                     .full_crc = store->full_crc,
                     .sums = WM_SUM_COUNT,
                     .inputs = WM_INPUT_COUNT,
                     .peaks = WM_WEAR_STACK_COUNT,
                     .is_full = entry->is_full};
    store->sequence += entry->is_full ? 1u : 0u;
    wm_header_t header = {WM_FORMAT, store->sequence, store->kept_sequence};
    wm_cursor_t cursor;
    wm_stream_t *stream = wm_ring_write(&cursor, store);
    wm_layout_t layout;
    wm_layout_open(&layout, store);
    stream->end = frame.size;
    pass_frame(stream, &frame, &header);
    wm_pass_entry(meter, stream, &layout, entry, 0, frame.size - CRC_SIZE);
    if (wm_checksum_error(meter) != 0) {
        wm_use_room(store, frame.size); /* without its CRC */
        return false;
    }
    if (!pass_end(stream, &frame)) {
        wm_resume_after(store, store->head + stream->position);
        return false;
    }
    wm_use_room(store, frame.size);
    store->full_crc = frame.full_crc;
    store->has_full_entry = true;
    wm_note_saved(meter);
    return true;
}

static wm_stream_t *open_entry(wm_cursor_t *cursor, const wm_flash_t *flash, frame_t *frame) {
    wm_header_t header = {0, 0, 0};
    wm_stream_t *stream = wm_ring_read(cursor, flash, frame->start);
    return pass_frame(stream, frame, &header) ? stream : NULL;
}

/* Whether the entry at frame->start is whole or, with its CRC deferred, starts well. */
static bool check_entry(const wm_flash_t *flash, frame_t *frame, bool defers_crc) {
    wm_cursor_t cursor;
    wm_stream_t *stream = open_entry(&cursor, flash, frame);
    if (stream == NULL) {
        return false;
    }
    frame->sections = (uint16_t)wm_pass(stream, 0, 1);
    return defers_crc || pass_end(stream, frame);
}

static bool read_entry(wm_layout_t *layout, frame_t *frame, wearmeter_t *meter, wm_entry_t *entry) {
    wm_cursor_t cursor;
    wm_stream_t *stream = open_entry(&cursor, layout->record.flash, frame);
    if (stream == NULL) {
        return false;
    }
    if (frame->is_full && meter->revision != 0) {
        layout->sums = frame->sums;
        layout->inputs = frame->inputs;
        layout->peaks = frame->peaks;
        wm_layout_follow_record(layout);
    }
    wm_pass_entry(meter, stream, layout, entry, frame->sections, frame->size - CRC_SIZE);
    return pass_end(stream, frame) && !layout->record.stream.has_failed;
}

bool wm_full_entry_is_whole(const wm_flash_t *flash, uint32_t start) {
    frame_t frame = {.start = start, .is_full = true};
    return check_entry(flash, &frame, false);
}

static bool starts_as_delta(const wm_flash_t *flash, uint32_t offset) {
    wm_octet_t unit[WM_FLASH_UNIT];
    return flash->read(flash->context, offset, unit) && (unit[2] & 0xFFu) == WM_DELTA_MAGIC >> 16;
}

/* How far entries have been checked, in octets from the full entry. */
typedef struct {
    uint32_t whole;        /* all are whole up to here */
    uint32_t last, stress; /* the last of those, and the last with the FIDES sums */
} checked_t;

/* Check the delta entries that follow one another from `first`, which is at `position`. With CRCs deferred
 * only the last is read to its end, as the one that a cut would have torn: false if it is not whole. */
static bool check_deltas(const wm_flash_t *flash, const frame_t *first, uint32_t position, uint32_t reach,
                         uint32_t most, bool defers_crc, checked_t *checked) {
    frame_t frame = *first;
    uint32_t last = UINT32_MAX;
    for (; position < reach && most != 0 && check_entry(flash, &frame, defers_crc); most--) {
        checked->stress = (frame.sections & WM_SECTION_STRESS) != 0 ? position : checked->stress;
        checked->last = position;
        checked->whole = position += frame.size;
        last = frame.start;
        frame.start += frame.size;
    }
    frame.start = last;
    return !defers_crc || last == UINT32_MAX || check_entry(flash, &frame, false);
}

bool wm_journal_load(const wm_store_t *store, wearmeter_t *meter, uint32_t start, wm_replay_t *replay,
                     wm_entry_t *last) {
    const wm_flash_t *flash = store->flash;
    frame_t frame = {.is_full = true};
    wm_layout_t layout;
    wm_layout_open(&layout, store);
    checked_t checked = {1, 0, 0}; /* the caller has checked the full entry */
    /* Beats may lie beyond a bad page or an unfinished record, so the rest of the ring is searched, but for
     * slices in which all are too early. */
    const uint32_t reach = wm_ring_distance(flash, start, store->kept_start), slice = replay->slice_size;
    for (uint32_t position = 0, taken = 0; position < reach && taken < replay->entries;) {
        frame.start = (start + position) % wm_ring_size(flash);
        if (position >= checked.whole) {
            const uint32_t latest = replay->latest[frame.start / slice];
            if (latest == 0 || latest < (uint32_t)(meter->elapsed_us >> 24)) {
                position +=
                    wm_clamp_unsigned(slice - frame.start % slice, 0, wm_ring_size(flash) - frame.start);
                continue;
            }
            if (starts_as_delta(flash, frame.start) &&
                !check_deltas(flash, &frame, position, reach, replay->entries - taken,
                              replay->defers_crc && taken == 1, &checked)) {
                return false;
            }
        }
        if (position >= checked.whole) {
            position += WM_FLASH_UNIT;
            continue;
        }
        frame.sections = (uint16_t)((position < checked.stress ? WM_STALE_STRESS : 0u) |
                                    (position < checked.last ? WM_STALE_DAMAGE : 0u));
        if (!read_entry(&layout, &frame, meter, last)) {
            replay->entries = replay->defers_crc ? replay->entries : taken;
            return false;
        }
        taken++;
        position += frame.size;
        replay->end = frame.start + frame.size;
        frame.is_full = false;
    }
    const uint64_t tick_us = layout.is_foreign ? LONGEST_TICK_US : WM_TICK_US;
    last->unstepped_us = last->unstepped_us < tick_us ? last->unstepped_us : tick_us;
    return true;
}
