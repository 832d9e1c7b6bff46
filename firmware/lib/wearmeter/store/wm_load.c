/* Finding the newest state in the flash. docs/record.md gives the rules. */
#include "record/wm_record.h"
#include "store/wm_journal.h"

/* Enough to see a delta entry's time from its first unit. */
#define WINDOW (WM_FLASH_UNIT < 32u ? 32u : WM_FLASH_UNIT)

typedef struct {
    uint32_t sequence, start;
} candidate_t;

/* What the headers, seals and delta entries in the ring say, whole or not. */
typedef struct {
    uint32_t sealed, built_on;               /* the highest in a seal, and as a header's `previous` */
    uint32_t full_entry_base;                /* the newest full entry's `previous` */
    candidate_t records[2], full_entries[2]; /* the newest first; a cut may have spoilt that one */
    wm_replay_t replay;
} scan_t;

/* For the newest whole record numbered from `least` to `most`; or, given its `base`, such a full entry. */
typedef struct {
    uint32_t base, least, most;
    wm_record_info_t *best;
} search_t;

static uint32_t larger(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

/* At an even offset. */
static uint32_t word_at(const wm_octet_t *window, uint32_t offset) {
    const wm_octet_t *low = &window[offset % WINDOW], *high = &window[(offset + 2u) % WINDOW];
    return (low[0] & 0xFFu) | (low[1] & 0xFFu) << 8 |
           (uint32_t)((high[0] & 0xFFu) | (high[1] & 0xFFu) << 8) << 16;
}

/* A memory without an erase comes from its maker as all ones or as all zeros. */
static bool is_blank(const wm_flash_t *flash, uint32_t offset) {
    wm_octet_t unit[WM_FLASH_UNIT];
    if (!flash->read(flash->context, offset, unit)) {
        return false;
    }
    const unsigned all =
        unit[0] & unit[1] & unit[2] & unit[3] & unit[4] & unit[5] & unit[6] & unit[7] & 0xFFu;
    const unsigned any =
        (unit[0] | unit[1] | unit[2] | unit[3] | unit[4] | unit[5] | unit[6] | unit[7]) & 0xFFu;
    return all == any &&
           (all == WM_FLASH_ERASED || (all == (WM_FLASH_ERASED ^ 0xFFu) && flash->erase == NULL));
}

static uint32_t written_end(const wm_flash_t *flash) {
    uint32_t end = wm_ring_size(flash);
    while (end != 0 && is_blank(flash, end - WM_FLASH_UNIT)) {
        end -= WM_FLASH_UNIT;
    }
    return end;
}

static bool read_header(const wm_flash_t *flash, uint32_t magic, uint32_t start, wm_header_t *header) {
    wm_cursor_t cursor;
    return wm_pass_header(wm_ring_read(&cursor, flash, start), magic, header);
}

bool wm_read_record(const wm_flash_t *flash, wm_record_info_t *place, wearmeter_t *meter) {
    wm_cursor_t cursor;
    wm_stream_t *stream = wm_ring_read(&cursor, flash, place->start);
    wm_item_t item = {0, 0, 0};
    unsigned components = 0, mechanisms = 0;
    if (!wm_pass_header(stream, WM_RECORD_MAGIC, &place->header)) {
        return false;
    }
    place->foreign_size = 0;
    place->is_in_order = true;
    while (wm_record_pass_item(stream, &item)) {
        const unsigned type = item.type & ~WM_SIMULATED, index = wm_record_index(&item);
        place->foreign_size += index != WM_NONE ? 0 : UINT32_C(7) + item.length;
        /* Those of other firmware may follow. */
        if (type == WM_ITEM_COMPONENT && components + mechanisms < WM_SUM_COUNT) {
            place->is_in_order &= index == components++;
        } else if (type == WM_ITEM_MECHANISM && components + mechanisms < WM_SUM_COUNT) {
            place->is_in_order &= index == mechanisms++ && index < WM_ROOM(WM_MECHANISM_COUNT) &&
                                  wm_mechanisms[index].component + 1u == components;
        }
        if (meter == NULL) {
            wm_skip_to(stream, stream->position + item.length);
        } else if (wm_record_read_item(meter, &item, stream, false) != WM_OK) {
            return false;
        }
    }
    place->is_in_order &= components + mechanisms == WM_SUM_COUNT;
    return wm_pass_trailer(stream, place);
}

static bool consider(const wm_flash_t *flash, search_t *search, uint32_t start) {
    const bool is_full = search->base != 0;
    wm_record_info_t found = {{0, 0, 0}, start, 0, 0, false, false};
    const wm_header_t *header = &found.header;
    if (!read_header(flash, is_full ? WM_FULL_ENTRY_MAGIC : WM_RECORD_MAGIC, start, &found.header) ||
        header->version != WM_FORMAT || header->sequence < search->least || header->sequence > search->most ||
        !(is_full ? header->previous == search->base && wm_full_entry_is_whole(flash, start)
                  : wm_read_record(flash, &found, NULL))) {
        return false;
    }
    *search->best = found;
    search->least = header->sequence;
    return true;
}

static void note_header(wm_store_t *store, scan_t *scan, uint32_t magic, uint32_t start) {
    wm_header_t header = {0, 0, 0};
    candidate_t *candidates = magic == WM_FULL_ENTRY_MAGIC ? scan->full_entries : scan->records;
    if (!read_header(store->flash, magic, start, &header)) {
        return;
    }
    store->sequence = larger(store->sequence, header.sequence);
    store->is_newer = store->is_newer || header.version > WM_FORMAT;
    scan->built_on = larger(scan->built_on, header.previous);
    const candidate_t candidate = {header.sequence, start};
    if (candidate.sequence > candidates[0].sequence) {
        candidates[1] = candidates[0];
        candidates[0] = candidate;
        scan->full_entry_base = magic == WM_FULL_ENTRY_MAGIC ? header.previous : scan->full_entry_base;
    } else if (candidate.sequence > candidates[1].sequence) {
        candidates[1] = candidate;
    }
}

/* Every header and delta entry starts alike. */
WM_INLINE bool may_be_magic(const wm_octet_t *unit) {
    return (unit[0] & 0xFFu) == (WM_RECORD_MAGIC & 0xFFu);
}

WM_INLINE bool may_be_seal(const wm_octet_t *unit) {
    return ((unit[0] ^ unit[4]) & 0xFFu) == (WM_SEAL & 0xFFu);
}

static void note_unit(wm_store_t *store, scan_t *scan, const wm_octet_t *window, uint32_t start) {
    const uint32_t low = word_at(window, start), magic = low & UINT32_C(0xFFFFFF);
    if (may_be_seal(&window[start % WINDOW]) && (low ^ word_at(window, start + 4u)) == WM_SEAL) {
        scan->sealed = larger(scan->sealed, low);
    }
    if (magic == WM_DELTA_MAGIC) {
        uint32_t *latest = &scan->replay.latest[start / scan->replay.slice_size];
        *latest = larger(*latest, word_at(window, start + WM_DELTA_TIME_AT) | 1u);
    } else if (magic == WM_RECORD_MAGIC || magic == WM_FULL_ENTRY_MAGIC) {
        note_header(store, scan, magic, start);
    }
}

/* Back to the next unit that may matter, or UINT32_MAX. Every instruction here counts for each unit of the
 * ring. */
WM_NOINLINE uint32_t read_back(const wm_flash_t *flash, wm_octet_t *window, uint32_t start) {
    bool (*const read)(void *, uint32_t, wm_octet_t *) = flash->read;
    void *const context = flash->context;
    if (start != 0) {
        do {
            wm_octet_t *unit = &window[(start -= WM_FLASH_UNIT) % WINDOW];
            if (read(context, start, unit) && (may_be_magic(unit) || may_be_seal(unit))) {
                return start;
            }
        } while (start != 0);
    }
    return UINT32_MAX;
}

/* Read every unit, once. Going backwards leaves the units that follow each in the window. */
static void scan_ring(wm_store_t *store, scan_t *scan) {
    const wm_flash_t *flash = store->flash;
    uint32_t start = wm_ring_size(flash);
    wm_octet_t window[WINDOW];
    wm_clear(scan, sizeof *scan);
    scan->replay.slice_size = ((start - 1u) / (WM_SLICE_COUNT * WM_FLASH_UNIT) + 1u) * WM_FLASH_UNIT;
    for (unsigned index = 0; index < WINDOW; index++) {
        window[index] = 0xFFu; /* so a delta entry whose time lies round the ring's end counts as late */
    }
    while ((start = read_back(flash, window, start)) != UINT32_MAX) {
        note_unit(store, scan, window, start);
    }
    store->sequence = larger(store->sequence, scan->sealed);
}

/* Only damage sends this round the ring again. Going backwards meets newer ones first, so that few are read
 * in full. */
static void find(const wm_flash_t *flash, const scan_t *scan, search_t search) {
    const candidate_t *candidates = search.base != 0 ? scan->full_entries : scan->records;
    for (unsigned index = 0; index < 2; index++) {
        if (candidates[index].sequence < search.least || consider(flash, &search, candidates[index].start)) {
            return;
        }
    }
    wm_octet_t window[WINDOW];
    for (uint32_t start = wm_ring_size(flash); (start = read_back(flash, window, start)) != UINT32_MAX;) {
        consider(flash, &search, start);
    }
}

static void find_record(const wm_flash_t *flash, const scan_t *scan, uint32_t sequence,
                        wm_record_info_t *best) {
    if (sequence != 0) {
        find(flash, scan, (search_t){0, sequence, sequence, best});
    }
}

/* `best` comes as the newest whole record. */
static void prefer_built_on(const wm_flash_t *flash, const scan_t *scan, wm_record_info_t *best) {
    const wm_header_t newest = best->header;
    /* Without its seal, a record's last cells may fade. One that a save has built on will not: the newest
     * such, or failing that the one that this record follows. A seal that was cut may also read well only
     * now, after a run that went on from the record before. */
    const bool may_fade = !best->is_sealed && scan->built_on < newest.sequence;
    if (may_fade ||
        (scan->full_entries[0].sequence > newest.sequence && scan->full_entry_base == newest.previous)) {
        find_record(flash, scan, newest.previous, best);
    }
    if (may_fade) {
        find_record(flash, scan, scan->built_on, best);
    }
}

static bool take_record(wm_store_t *store, wearmeter_t *meter, wm_record_info_t *place) {
    wearmeter_init(meter);
    if (!wm_read_record(store->flash, place, meter)) {
        return false;
    }
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        wm_mark_stacks(meter, component);
    }
    meter->revision += !place->is_in_order; /* entries have their record's order */
    wm_take_baseline(meter, &store->saving);
    store->saving.revision = 0;
    wm_commit_record(store, meter, place);
    store->foreign_size = place->foreign_size;
    return true;
}

/* Whatever reads whole once and not the second time is passed over, and loading starts again. */
static bool take_record_and_journal(wm_store_t *store, scan_t *scan, wearmeter_t *meter,
                                    wm_record_info_t *record, wm_entry_t *last) {
    wm_replay_t *replay = &scan->replay;
    replay->entries = UINT32_MAX;
    replay->defers_crc = true;
    for (uint32_t most = UINT32_MAX; take_record(store, meter, record);) {
        wm_record_info_t full = {{0, 0, 0}, 0, 0, 0, false, false};
        replay->end = store->kept_end;
        wm_clear(last, sizeof *last);
        if (scan->full_entries[0].sequence > store->kept_sequence) {
            find(store->flash, scan, (search_t){store->kept_sequence, store->kept_sequence, most, &full});
        }
        if (full.header.sequence == 0 || wm_journal_load(store, meter, full.start, replay, last)) {
            wm_resume_after(store, replay->end);
            /* Without its seal it may yet fade, so no entry is built on it. */
            store->kept.revision = record->is_sealed ? 0 : UINT32_MAX;
            return true;
        }
        replay->defers_crc = false;
        if (replay->entries == 0) {
            most = full.header.sequence - 1u;
            replay->entries = UINT32_MAX;
        }
    }
    return false;
}

/* As a rule the newest record is sealed and no full entry passes it over, so it needs no check first. */
static bool take_newest(wm_store_t *store, scan_t *scan, wearmeter_t *meter, wm_entry_t *last) {
    const uint32_t sequence = scan->records[0].sequence;
    wm_record_info_t record = {.start = scan->records[0].start};
    return sequence != 0 && sequence == scan->sealed && !store->is_newer &&
           (scan->full_entries[0].sequence < sequence || scan->full_entry_base == sequence) &&
           take_record_and_journal(store, scan, meter, &record, last) && record.is_sealed &&
           record.header.version == WM_FORMAT;
}

static wm_status_t load(wm_store_t *store, wearmeter_t *meter, wm_entry_t *last) {
    scan_t scan;
    scan_ring(store, &scan);
    if (take_newest(store, &scan, meter, last)) {
        return WM_OK;
    }
    for (uint32_t most = UINT32_MAX;;) {
        wm_record_info_t best = {{0, 0, 0}, 0, 0, 0, false, false};
        find(store->flash, &scan, (search_t){0, 1, most, &best});
        if (best.header.sequence == 0 || store->is_newer) {
            break;
        }
        most = best.header.sequence - 1u;
        prefer_built_on(store->flash, &scan, &best);
        if (take_record_and_journal(store, &scan, meter, &best, last)) {
            if (scan.sealed > most + 1u) {
                wm_log_event(meter, WM_EVENT_FELL_BACK, 0);
            }
            return WM_OK;
        }
    }
    /* The last written unit is kept like a record: erasing it first could leave a flash that looks new. */
    wearmeter_init(meter);
    wm_clear(last, sizeof *last);
    store->kept_sequence = store->foreign_size = 0;
    store->kept_end = written_end(store->flash);
    store->kept_start = (store->kept_end != 0 ? store->kept_end : wm_ring_size(store->flash)) - WM_FLASH_UNIT;
    wm_resume_after(store, store->kept_end);
    if (store->kept_end == 0) {
        return WM_BLANK;
    }
    meter->flags |= WM_FLAG_HISTORY_LOST;
    wm_log_event(meter, WM_EVENT_LOST, 0);
    return store->is_newer ? WM_ERR_NEWER : WM_ERR_LOST;
}

wm_status_t wm_store_open(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter, wm_entry_t *last) {
    wm_clear(last, sizeof *last);
    wm_clear(store, sizeof *store);
    if (flash == NULL || flash->page_count < 2 || flash->page_size == 0 ||
        flash->page_size % WM_FLASH_UNIT != 0) {
        wearmeter_init(meter);
        return WM_ERR_INVALID;
    }
    store->flash = store->flash_copies[0] = store->flash_copies[1] = flash;
    const wm_status_t status = load(store, meter, last);
    wm_adopt_laws(meter);
    wm_note_saved(meter);
    wm_update_checksum(meter, 0);
    return status;
}

wm_status_t wm_store_load(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter) {
    wm_entry_t last;
    const wm_status_t status = wm_store_open(store, flash, meter, &last);
    wm_replay_duty(meter, &last, last.unstepped_us);
    wm_start_run(store, meter);
    return status;
}

void wm_start_run(wm_store_t *store, const wearmeter_t *meter) {
    store->run.seen_us = store->run.entry_running_us = wm_running_us(meter);
    store->run.seen_events = meter->event_count;
#if WM_HAS_INDICATORS
    store->run.seen_measurements = meter->measurements;
#endif
    wm_store_update_checksum(store);
}

void wm_store_recover(wm_store_t *store, wearmeter_t *meter) {
    const bool is_sound = wm_store_is_sound(store);
    if (is_sound && store->stage != 0) {
        wm_use_room(store, wm_unfinished_size(store));
    }
    const uint32_t lost_ms = is_sound && store->run.has_written ? store->run.since_ms : 0;
    const uint32_t head = store->head, erased = store->erased;
    wm_entry_t last;
    wm_store_open(store, store->flash == store->flash_copies[0] ? store->flash : store->flash_copies[1],
                  meter, &last);
    wm_replay_duty(meter, &last, last.gap_ms != 0 ? last.unstepped_us + UINT64_C(1000) * lost_ms : 0);
    if (is_sound && erased != 0) { /* no other erase may be allowed in this run */
        store->head = head;
        store->erased = erased;
    }
    wm_set_flag(meter, WM_FLAG_MEMORY_FAULT, true);
    wm_log_event(meter, WM_EVENT_MEMORY, 0);
    wm_start_run(store, meter);
}
