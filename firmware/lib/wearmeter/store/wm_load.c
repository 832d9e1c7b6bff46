/* Finding the newest state in the flash. docs/record.md gives the rules. */
#include "record/wm_record.h"
#include "store/wm_journal.h"

/* Enough to see a beat's time from its first unit. */
#define WINDOW (WM_FLASH_UNIT < 32u ? 32u : WM_FLASH_UNIT)

typedef struct {
    uint32_t sequence, start;
} lead_t;

/* What the headers, seals and beats in the ring say, whole or not. */
typedef struct {
    uint32_t sealed, built_on;     /* the highest in a seal, and as a header's `previous` */
    uint32_t entry_base;           /* the newest entry's `previous` */
    lead_t records[2], entries[2]; /* the newest first; a cut may have spoilt that one */
    wm_replay_t replay;
} survey_t;

/* For the newest whole record numbered from `least` to `most`; or, given its `base`, such an entry. */
typedef struct {
    uint32_t base, least, most;
    wm_place_t *best;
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

bool wm_read_record(const wm_flash_t *flash, wm_place_t *place, wearmeter_t *meter) {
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
    const bool is_entry = search->base != 0;
    wm_place_t found = {{0, 0, 0}, start, 0, 0, false, false};
    const wm_header_t *header = &found.header;
    if (!read_header(flash, is_entry ? WM_ENTRY_MAGIC : WM_RECORD_MAGIC, start, &found.header) ||
        header->version != WM_FORMAT || header->sequence < search->least || header->sequence > search->most ||
        !(is_entry ? header->previous == search->base && wm_entry_is_whole(flash, start)
                   : wm_read_record(flash, &found, NULL))) {
        return false;
    }
    *search->best = found;
    search->least = header->sequence;
    return true;
}

static void note_header(wm_store_t *store, survey_t *survey, uint32_t magic, uint32_t start) {
    wm_header_t header = {0, 0, 0};
    lead_t *leads = magic == WM_ENTRY_MAGIC ? survey->entries : survey->records;
    if (!read_header(store->flash, magic, start, &header)) {
        return;
    }
    store->sequence = larger(store->sequence, header.sequence);
    store->is_newer = store->is_newer || header.version > WM_FORMAT;
    survey->built_on = larger(survey->built_on, header.previous);
    const lead_t lead = {header.sequence, start};
    if (lead.sequence > leads[0].sequence) {
        leads[1] = leads[0];
        leads[0] = lead;
        survey->entry_base = magic == WM_ENTRY_MAGIC ? header.previous : survey->entry_base;
    } else if (lead.sequence > leads[1].sequence) {
        leads[1] = lead;
    }
}

/* Every header and beat starts alike. */
WM_INLINE bool may_be_magic(const wm_octet_t *unit) {
    return (unit[0] & 0xFFu) == (WM_RECORD_MAGIC & 0xFFu);
}

WM_INLINE bool may_be_seal(const wm_octet_t *unit) {
    return ((unit[0] ^ unit[4]) & 0xFFu) == (WM_SEAL & 0xFFu);
}

static void note_unit(wm_store_t *store, survey_t *survey, const wm_octet_t *window, uint32_t start) {
    const uint32_t low = word_at(window, start), magic = low & UINT32_C(0xFFFFFF);
    if (may_be_seal(&window[start % WINDOW]) && (low ^ word_at(window, start + 4u)) == WM_SEAL) {
        survey->sealed = larger(survey->sealed, low);
    }
    if (magic == WM_BEAT_MAGIC) {
        uint32_t *latest = &survey->replay.latest[start / survey->replay.slice_size];
        *latest = larger(*latest, word_at(window, start + WM_BEAT_TIME_AT) | 1u);
    } else if (magic == WM_RECORD_MAGIC || magic == WM_ENTRY_MAGIC) {
        note_header(store, survey, magic, start);
    }
}

/* Back to the next unit that may matter, or UINT32_MAX. Every instruction here counts for each unit of the
 * ring. */
WM_APART uint32_t read_back(const wm_flash_t *flash, wm_octet_t *window, uint32_t start) {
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
static void take_survey(wm_store_t *store, survey_t *survey) {
    const wm_flash_t *flash = store->flash;
    uint32_t start = wm_ring_size(flash);
    wm_octet_t window[WINDOW];
    wm_clear(survey, sizeof *survey);
    survey->replay.slice_size = ((start - 1u) / (WM_SLICE_COUNT * WM_FLASH_UNIT) + 1u) * WM_FLASH_UNIT;
    for (unsigned index = 0; index < WINDOW; index++) {
        window[index] = 0xFFu; /* so a beat whose time lies round the ring's end counts as late */
    }
    while ((start = read_back(flash, window, start)) != UINT32_MAX) {
        note_unit(store, survey, window, start);
    }
    store->sequence = larger(store->sequence, survey->sealed);
}

/* Only damage sends this round the ring again. Going backwards meets newer ones first, so that few are read
 * in full. */
static void find(const wm_flash_t *flash, const survey_t *survey, search_t search) {
    const lead_t *leads = search.base != 0 ? survey->entries : survey->records;
    for (unsigned index = 0; index < 2; index++) {
        if (leads[index].sequence < search.least || consider(flash, &search, leads[index].start)) {
            return;
        }
    }
    wm_octet_t window[WINDOW];
    for (uint32_t start = wm_ring_size(flash); (start = read_back(flash, window, start)) != UINT32_MAX;) {
        consider(flash, &search, start);
    }
}

static void find_record(const wm_flash_t *flash, const survey_t *survey, uint32_t sequence,
                        wm_place_t *best) {
    if (sequence != 0) {
        find(flash, survey, (search_t){0, sequence, sequence, best});
    }
}

/* `best` comes as the newest whole record. */
static void prefer_built_on(const wm_flash_t *flash, const survey_t *survey, wm_place_t *best) {
    const wm_header_t newest = best->header;
    /* Without its seal, a record's last cells may fade. One that a save has built on will not: the newest
     * such, or failing that the one that this record follows. A seal that was cut may also read well only
     * now, after a run that went on from the record before. */
    const bool is_doubtful = !best->is_sealed && survey->built_on < newest.sequence;
    if (is_doubtful ||
        (survey->entries[0].sequence > newest.sequence && survey->entry_base == newest.previous)) {
        find_record(flash, survey, newest.previous, best);
    }
    if (is_doubtful) {
        find_record(flash, survey, survey->built_on, best);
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
    meter->revision += !place->is_in_order; /* lines have their record's order */
    wm_take_basis(meter, &store->saving);
    store->saving.revision = 0;
    wm_keep(store, meter, place);
    store->foreign_size = place->foreign_size;
    return true;
}

/* Whatever reads whole once and not the second time is passed over, and loading starts again. */
static bool take_record_and_journal(wm_store_t *store, survey_t *survey, wearmeter_t *meter,
                                    wm_place_t *record, wm_line_t *last) {
    wm_replay_t *replay = &survey->replay;
    replay->lines = UINT32_MAX;
    replay->is_hasty = true;
    for (uint32_t most = UINT32_MAX; take_record(store, meter, record);) {
        wm_place_t entry = {{0, 0, 0}, 0, 0, 0, false, false};
        replay->end = store->kept_end;
        wm_clear(last, sizeof *last);
        if (survey->entries[0].sequence > store->kept_sequence) {
            find(store->flash, survey, (search_t){store->kept_sequence, store->kept_sequence, most, &entry});
        }
        if (entry.header.sequence == 0 || wm_journal_load(store, meter, entry.start, replay, last)) {
            wm_resume_after(store, replay->end);
            /* Without its seal it may yet fade, so no line is built on it. */
            store->kept.revision = record->is_sealed ? 0 : UINT32_MAX;
            return true;
        }
        replay->is_hasty = false;
        if (replay->lines == 0) {
            most = entry.header.sequence - 1u;
            replay->lines = UINT32_MAX;
        }
    }
    return false;
}

/* As a rule the newest record is sealed and no entry passes it over. It need not then be checked beforehand.
 */
static bool take_newest(wm_store_t *store, survey_t *survey, wearmeter_t *meter, wm_line_t *last) {
    const uint32_t sequence = survey->records[0].sequence;
    wm_place_t record = {.start = survey->records[0].start};
    return sequence != 0 && sequence == survey->sealed && !store->is_newer &&
           (survey->entries[0].sequence < sequence || survey->entry_base == sequence) &&
           take_record_and_journal(store, survey, meter, &record, last) && record.is_sealed &&
           record.header.version == WM_FORMAT;
}

static wm_status_t load(wm_store_t *store, wearmeter_t *meter, wm_line_t *last) {
    survey_t survey;
    take_survey(store, &survey);
    if (take_newest(store, &survey, meter, last)) {
        return WM_OK;
    }
    for (uint32_t most = UINT32_MAX;;) {
        wm_place_t best = {{0, 0, 0}, 0, 0, 0, false, false};
        find(store->flash, &survey, (search_t){0, 1, most, &best});
        if (best.header.sequence == 0 || store->is_newer) {
            break;
        }
        most = best.header.sequence - 1u;
        prefer_built_on(store->flash, &survey, &best);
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
    wm_adopt_laws(meter);
    wm_note_saved(meter);
    wm_reseal(meter, 0);
    return status;
}

wm_status_t wm_store_load(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter) {
    wm_line_t last;
    const wm_status_t status = wm_store_open(store, flash, meter, &last);
    wm_run_on(meter, &last, last.unstepped_us);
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
    wm_run_on(meter, &last, last.gap_ms != 0 ? last.unstepped_us + UINT64_C(1000) * lost_ms : 0);
    if (is_sound && erased != 0) { /* no other erase may be allowed in this run */
        store->head = head;
        store->erased = erased;
    }
    wm_set_flag(meter, WM_FLAG_MEMORY_FAULT, true);
    wm_log_event(meter, WM_EVENT_MEMORY, 0);
    wm_start_run(store, meter);
}
