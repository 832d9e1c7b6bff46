/* Finding the newest state in the flash. docs/record.md gives the rules. */
#include "wm_journal.h"
#include "wm_record.h"

/* What the headers and seals in the ring say, whole or not. */
typedef struct {
    uint32_t sealed, built_on; /* the highest in a seal, and as a header's `previous` */
    wm_header_t newest_entry;
    uint32_t written_end;
} survey_t;

static uint32_t larger(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

/* A memory without an erase comes from its maker as all ones or as all zeros. */
static bool is_blank(const wm_flash_t *flash, uint32_t low, uint32_t high) {
    const uint32_t erased = WM_FLASH_ERASED * UINT32_C(0x01010101);
    return low == high && (low == erased || (low == ~erased && flash->erase == NULL));
}

static bool read_header(const wm_flash_t *flash, uint32_t magic, wm_place_t *place) {
    wm_octet_t unit[WM_FLASH_UNIT];
    wm_cursor_t cursor;
    return wm_pass_header(wm_ring_open(&cursor, flash, place->start, unit, true), magic, &place->header);
}

bool wm_read_record(const wm_flash_t *flash, wm_place_t *place, wearmeter_t *meter) {
    wm_octet_t unit[WM_FLASH_UNIT];
    wm_cursor_t cursor;
    wm_stream_t *stream = wm_ring_open(&cursor, flash, place->start, unit, true);
    wm_item_t item = {0, 0, 0};
    if (!wm_pass_header(stream, WM_RECORD_MAGIC, &place->header)) {
        return false;
    }
    place->foreign_size = 0;
    while (wm_record_pass_item(stream, &item)) {
        place->foreign_size += wm_record_index(&item) != WM_NONE ? 0 : UINT32_C(7) + item.length;
        if (meter == NULL) {
            wm_skip_to(stream, stream->position + item.length);
        } else if (wm_record_read_item(meter, &item, stream, false) != WM_OK) {
            return false;
        }
    }
    return wm_pass_trailer(stream, place);
}

/* Find the newest whole record numbered from `least` to `most`; or, given its `base`, such an entry. Going
 * backwards meets newer ones first, so that few are read in full. */
static void scan(wm_store_t *store, survey_t *survey, uint32_t base, uint32_t least, uint32_t most,
                 wm_place_t *best) {
    const wm_flash_t *flash = store->flash;
    for (uint32_t start = wm_ring_size(flash); start != 0;) {
        uint32_t high;
        const uint32_t low = wm_ring_unit(flash, start -= WM_FLASH_UNIT, &high),
                       magic = low & UINT32_C(0xFFFFFF);
        if (!is_blank(flash, low, high)) {
            survey->written_end = larger(survey->written_end, start + WM_FLASH_UNIT);
        }
        if ((low ^ high) == WM_SEAL) {
            survey->sealed = larger(survey->sealed, low);
        }
        if (magic != WM_RECORD_MAGIC && magic != WM_ENTRY_MAGIC) {
            continue;
        }
        wm_place_t found = {{0, 0, 0}, start, 0, 0, false};
        if (!read_header(flash, magic, &found)) {
            continue;
        }
        const wm_header_t *header = &found.header;
        store->sequence = larger(store->sequence, header->sequence);
        store->is_newer = store->is_newer || header->version > WM_FORMAT;
        survey->built_on = larger(survey->built_on, header->previous);
        if (magic == WM_ENTRY_MAGIC && header->sequence > survey->newest_entry.sequence) {
            survey->newest_entry = *header;
        }
        if (header->version == WM_FORMAT && high >= least && high <= most &&
            (magic == WM_RECORD_MAGIC
                 ? base == 0 && wm_read_record(flash, &found, NULL)
                 : base != 0 && header->previous == base && wm_entry_is_whole(flash, start))) {
            *best = found;
            least = high;
        }
    }
}

/* `best` comes as the newest whole record. */
static void prefer_built_on(wm_store_t *store, survey_t *survey, wm_place_t *best) {
    const wm_header_t newest = best->header;
    /* Without its seal, a record's last cells may fade. One that a save has built on will not: the newest
     * such, or failing that the one that this record follows. A seal that was cut may also read well only
     * now, after a run that went on from the record before. */
    const bool is_doubtful = !best->is_sealed && survey->built_on < newest.sequence;
    if (is_doubtful || (survey->newest_entry.sequence > newest.sequence &&
                        survey->newest_entry.previous == newest.previous)) {
        scan(store, survey, 0, newest.previous, newest.previous, best);
    }
    if (is_doubtful) {
        scan(store, survey, 0, survey->built_on, survey->built_on, best);
    }
}

static bool take_record(wm_store_t *store, wearmeter_t *meter, wm_place_t *place) {
    wearmeter_init(meter);
    if (!wm_read_record(store->flash, place, meter)) {
        return false;
    }
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        wm_mark_stacks(meter, component);
    }
    wm_take_basis(meter, &store->saving);
    store->saving.revision = 0;
    wm_keep(store, meter, place);
    store->foreign_size = place->foreign_size;
    return true;
}

/* Whatever reads whole once and not the second time is passed over, and loading starts again. */
static bool take_record_and_journal(wm_store_t *store, survey_t *survey, wearmeter_t *meter,
                                    wm_place_t *record, wm_line_t *last) {
    for (uint32_t most = UINT32_MAX, lines = UINT32_MAX; take_record(store, meter, record);) {
        wm_place_t entry = {{0, 0, 0}, 0, 0, 0, false};
        uint32_t end = store->kept_end;
        wm_clear(last, sizeof *last);
        if (survey->newest_entry.sequence > store->kept_sequence) {
            scan(store, survey, store->kept_sequence, store->kept_sequence, most, &entry);
        }
        if (entry.header.sequence == 0 || wm_journal_load(store, meter, entry.start, &lines, &end, last)) {
            wm_resume_after(store, end);
            /* Without its seal it may yet fade, so no line is built on it. */
            store->kept.revision = record->is_sealed ? 0 : UINT32_MAX;
            return true;
        }
        if (lines == 0) {
            most = entry.header.sequence - 1u;
            lines = UINT32_MAX;
        }
    }
    return false;
}

static wm_status_t load(wm_store_t *store, wearmeter_t *meter, wm_line_t *last) {
    survey_t survey = {0, 0, {0, 0, 0}, 0};
    for (uint32_t most = UINT32_MAX;;) {
        wm_place_t best = {{0, 0, 0}, 0, 0, 0, false};
        scan(store, &survey, 0, 1, most, &best);
        store->sequence = larger(store->sequence, survey.sealed);
        if (best.header.sequence == 0 || store->is_newer) {
            break;
        }
        most = best.header.sequence - 1u;
        prefer_built_on(store, &survey, &best);
        if (take_record_and_journal(store, &survey, meter, &best, last)) {
            if (survey.sealed > most + 1u) {
                wm_log_event(meter, WM_EVENT_FELL_BACK, 0);
            }
            return WM_OK;
        }
    }
    /* The last written unit is kept like a record: erasing it first could leave a flash that looks new. */
    wearmeter_init(meter);
    wm_clear(last, sizeof *last);
    store->kept_sequence = store->foreign_size = 0;
    store->kept_end = survey.written_end;
    store->kept_start = (store->kept_end != 0 ? store->kept_end : wm_ring_size(store->flash)) - WM_FLASH_UNIT;
    wm_resume_after(store, store->kept_end);
    if (store->kept_end == 0) {
        return WM_BLANK;
    }
    meter->flags |= WM_FLAG_HISTORY_LOST;
    wm_log_event(meter, WM_EVENT_LOST, 0);
    return store->is_newer ? WM_ERR_NEWER : WM_ERR_LOST;
}

wm_status_t wm_store_open(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter, wm_line_t *last) {
    wm_clear(last, sizeof *last);
    wm_clear(store, sizeof *store);
    if (flash == NULL || flash->page_count < 2 || flash->page_size == 0 ||
        flash->page_size % WM_FLASH_UNIT != 0) {
        wearmeter_init(meter);
        return WM_ERR_INVALID;
    }
    store->flash = store->flash_copies[0] = store->flash_copies[1] = flash;
    const wm_status_t status = load(store, meter, last);
    wm_note_saved(meter);
    wm_reseal(meter, 0);
    return status;
}

wm_status_t wm_store_load(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter) {
    wm_line_t last;
    const wm_status_t status = wm_store_open(store, flash, meter, &last);
    wm_step_for(meter, last.inputs, last.unstepped_us);
    wm_start_run(store, meter);
    return status;
}

void wm_start_run(wm_store_t *store, const wearmeter_t *meter) {
    store->run.seen_us = store->run.line_running_us = wm_running_us(meter);
    store->run.seen_events = meter->event_count;
    wm_store_seal(store);
}

void wm_store_recover(wm_store_t *store, wearmeter_t *meter) {
    const bool is_sound = wm_store_is_sound(store);
    if (is_sound && store->stage != 0) {
        wm_use_room(store, wm_unfinished_size(store));
    }
    const uint32_t lost_ms = is_sound && store->run.has_written ? store->run.since_ms : 0;
    const uint32_t head = store->head, erased = store->erased;
    wm_line_t last;
    wm_store_open(store, store->flash == store->flash_copies[0] ? store->flash : store->flash_copies[1],
                  meter, &last);
    wm_step_for(meter, last.inputs, last.gap_ms != 0 ? last.unstepped_us + UINT64_C(1000) * lost_ms : 0);
    if (is_sound && erased != 0) { /* no other erase may be allowed in this run */
        store->head = head;
        store->erased = erased;
    }
    wm_set_flag(meter, WM_FLAG_MEMORY_FAULT, true);
    wm_log_event(meter, WM_EVENT_MEMORY, 0);
    wm_start_run(store, meter);
}
