/* docs/record.md gives the bytes, and why a cut at any point leaves the last save readable. */
#include "wm_store.h"

#include "wm_model.h"
#include "wm_record.h"

#define MAGIC UINT32_C(0x524D57)  /* "WMR" */
#define SEAL UINT32_C(0x4C414553) /* "SEAL" */
#define VERSION 1u
#define HEADER_SIZE 16u

enum { IDLE, FIRST_PIECE, FOREIGN = FIRST_PIECE + WM_PIECE_COUNT };

typedef struct {
    uint32_t start, size, foreign_size;
    uint32_t version, sequence, previous;
    bool is_sealed;
} record_t;

/* A stream over the ring, from `start`. */
typedef struct {
    wm_stream_t stream;
    const wm_flash_t *flash;
    uint32_t start;
    wm_octet_t *unit;
} cursor_t;

static uint32_t ring_size(const wm_flash_t *flash) {
    return flash->page_size * flash->page_count;
}

static uint32_t larger(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

static wm_octet_t move(wm_stream_t *stream, wm_octet_t octet) {
    const cursor_t *cursor = stream->buffer;
    const wm_flash_t *flash = cursor->flash;
    const uint32_t within = stream->position % WM_FLASH_UNIT;
    const uint32_t offset = (cursor->start + stream->position - within) % ring_size(flash);
    if (stream->is_reading) {
        stream->has_failed = within == 0 && !flash->read(flash->context, offset, cursor->unit);
        return stream->has_failed ? 0 : cursor->unit[within];
    }
    cursor->unit[within] = octet;
    if (within == WM_FLASH_UNIT - 1u) {
        wm_octet_t back[WM_FLASH_UNIT];
        bool is_good =
            flash->program(flash->context, offset, cursor->unit) && flash->read(flash->context, offset, back);
        for (unsigned index = 0; is_good && index < WM_FLASH_UNIT; index++) {
            is_good = (back[index] & 0xFFu) == cursor->unit[index];
        }
        stream->has_failed = !is_good;
    }
    return octet;
}

static wm_stream_t *open_cursor(cursor_t *cursor, const wm_flash_t *flash, uint32_t start, wm_octet_t *unit,
                                bool is_reading) {
    wm_stream_open(&cursor->stream, cursor, ring_size(flash), is_reading);
    cursor->stream.move = move;
    cursor->flash = flash;
    cursor->start = start;
    cursor->unit = unit;
    return &cursor->stream;
}

static bool pass_check(wm_stream_t *stream, uint32_t expected) {
    return wm_pass(stream, expected, 4) == expected && !stream->has_failed;
}

static bool pass_header(wm_stream_t *stream, record_t *record) {
    if (wm_pass(stream, MAGIC, 3) != MAGIC) {
        return false;
    }
    record->version = wm_pass(stream, record->version, 1);
    record->sequence = wm_pass(stream, record->sequence, 4);
    record->previous = wm_pass(stream, record->previous, 4);
    const bool is_whole = pass_check(stream, stream->crc);
    /* Data followed by its CRC always leaves one remainder; this ties the items to their header instead. */
    stream->crc = record->sequence;
    return is_whole;
}

/* The CRC, then the seal in a unit of its own: if half of the seal is there, the rest was fully written. */
static bool pass_trailer(wm_stream_t *stream, record_t *record) {
    const bool is_whole = pass_check(stream, stream->crc);
    while (stream->position % WM_FLASH_UNIT != 0 && !stream->has_failed) {
        wm_pass(stream, 0, 1);
    }
    record->size = stream->position + WM_FLASH_UNIT;
    record->is_sealed = pass_check(stream, record->sequence);
    record->is_sealed |= pass_check(stream, record->sequence ^ SEAL);
    return is_whole;
}

static void skip(wm_stream_t *stream, uint32_t octets) {
    while (octets-- != 0 && !stream->has_failed) {
        wm_pass(stream, 0, 1);
    }
}

/* Read the header at record->start. If it is wanted, check the rest and, given a meter, take its items. */
static bool read_record(const wm_flash_t *flash, record_t *record, wearmeter_t *meter, bool is_wanted) {
    wm_octet_t unit[WM_FLASH_UNIT];
    cursor_t cursor;
    wm_stream_t *stream = open_cursor(&cursor, flash, record->start, unit, true);
    wm_item_t item = {0, 0, 0};
    if (!pass_header(stream, record)) {
        record->version = record->sequence = record->previous = 0;
    }
    if (record->version != VERSION || !is_wanted) {
        return false;
    }
    record->foreign_size = 0;
    while (wm_record_pass_item(stream, &item)) {
        record->foreign_size += wm_record_knows(&item) ? 0 : UINT32_C(7) + item.length;
        if (meter == NULL) {
            skip(stream, item.length);
        } else if (wm_record_read_item(meter, &item, stream, false) != WM_OK) {
            return false;
        }
    }
    return pass_trailer(stream, record);
}

/* Find the newest whole record numbered from `least` to `most`, and return the highest number in any seal.
 * The store learns the highest `sequence` and `previous` in any header, and where writing ends. Going
 * backwards meets newer records first, so that few are read in full. */
static uint32_t scan(wm_store_t *store, uint32_t least, uint32_t most, record_t *best) {
    const wm_flash_t *flash = store->flash;
    uint32_t sealed = 0;
    for (uint32_t start = ring_size(flash); start != 0;) {
        uint32_t low = 0, high = 0;
        start -= WM_FLASH_UNIT;
        for (unsigned index = flash->read(flash->context, start, store->unit) ? 4 : 0; index-- != 0;) {
            low = low << 8 | (store->unit[index] & 0xFFu);
            high = high << 8 | (store->unit[index + 4u] & 0xFFu);
        }
        if ((low & high) != UINT32_MAX && store->kept_end == 0) {
            store->kept_end = start + WM_FLASH_UNIT;
        }
        sealed = (low ^ high) == SEAL && low > sealed ? low : sealed;
        if ((low & UINT32_C(0xFFFFFF)) == MAGIC) {
            record_t found = {start, 0, 0, 0, 0, 0, false};
            const bool is_wanted = high >= least && high <= most;
            if (read_record(flash, &found, NULL, is_wanted)) {
                *best = found;
                least = high;
            }
            store->sequence = larger(store->sequence, found.sequence);
            store->kept_sequence = larger(store->kept_sequence, found.previous);
            store->is_newer = store->is_newer || found.version > VERSION;
        }
    }
    return sealed;
}

/* Cells after `offset` may be torn yet read as blank, so writing resumes on a page that is erased first. */
static void resume_after(wm_store_t *store, uint32_t offset) {
    const wm_flash_t *flash = store->flash;
    store->head = (offset + flash->page_size - 1u) / flash->page_size % flash->page_count * flash->page_size;
    store->erased = 0;
    store->stage = IDLE;
}

static void keep(wm_store_t *store, const record_t *record) {
    store->kept_sequence = record->sequence;
    store->kept_start = record->start;
    store->kept_end = (record->start + record->size) % ring_size(store->flash);
}

wm_status_t wm_store_load(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter) {
    wm_clear(store, sizeof *store);
    wearmeter_init(meter);
    if (flash == NULL || flash->page_count < 2 || flash->page_size == 0 ||
        flash->page_size % WM_FLASH_UNIT != 0) {
        return WM_ERR_INVALID;
    }
    store->flash = flash;
    for (uint32_t most = UINT32_MAX;; wearmeter_init(meter)) {
        record_t best;
        wm_clear(&best, sizeof best);
        const uint32_t sealed = scan(store, 1, most, &best);
        store->sequence = larger(store->sequence, sealed);
        if (best.sequence == 0 || store->is_newer) {
            break;
        }
        most = best.sequence - 1u;
        /* Without its seal, a record's last cells may fade. One that a save has built on will not: the
         * newest such, or failing that the one that this record follows. */
        if (!best.is_sealed && store->kept_sequence <= most) {
            scan(store, best.previous, best.previous, &best);
            scan(store, store->kept_sequence, store->kept_sequence, &best);
        }
        if (read_record(flash, &best, meter, true)) {
            keep(store, &best);
            store->foreign_size = best.foreign_size;
            resume_after(store, store->kept_end);
            if (sealed > most + 1u) {
                wm_log_event(meter, WM_EVENT_FELL_BACK, 0);
            }
            return WM_OK;
        }
    }
    /* The last written unit is kept like a record: erasing it first could leave a flash that looks new. */
    store->kept_sequence = 0;
    store->kept_start = (store->kept_end != 0 ? store->kept_end : ring_size(flash)) - WM_FLASH_UNIT;
    resume_after(store, store->kept_end);
    if (store->kept_end == 0) {
        return WM_BLANK;
    }
    meter->flags |= WM_FLAG_HISTORY_LOST;
    wm_log_event(meter, WM_EVENT_LOST, 0);
    return store->is_newer ? WM_ERR_NEWER : WM_ERR_LOST;
}

static wm_status_t make_room(wm_store_t *store, bool may_erase) {
    const wm_flash_t *flash = store->flash;
#ifdef WM_TEST_BUILD
    if (flash != NULL) {
        return WM_ERR_TEST_BUILD;
    }
#endif
    if (flash == NULL || store->is_newer) {
        return store->is_newer ? WM_ERR_NEWER : WM_ERR_INVALID;
    }
    const uint32_t half = flash->page_count / 2u * flash->page_size;
    if (WM_RECORD_SIZE > half) {
        return WM_ERR_FULL;
    }
    /* The wear of parts that are gone gives way when it would stop the others' from being saved. */
    if (store->foreign_size > half - WM_RECORD_SIZE) {
        store->foreign_size = 0;
    }
    const uint32_t size = WM_RECORD_SIZE + store->foreign_size;
    if (store->erased >= size) {
        return WM_OK;
    }
    /* A record that starts within a page takes one page more, which must leave room for the next. */
    if (store->head % flash->page_size != 0 && size > (flash->page_count - 1u) / 2u * flash->page_size) {
        resume_after(store, store->head);
    }
    const uint32_t offset = (store->head + store->erased) % ring_size(flash);
    const uint32_t page = offset / flash->page_size;
    if (page == store->kept_start / flash->page_size) {
        resume_after(store, store->kept_end);
        return WM_ERR_FLASH; /* every other page has been tried */
    }
    if (!may_erase) {
        return WM_NEEDS_ERASE;
    }
    store->erased += flash->page_size;
    if (!flash->erase(flash->context, (uint16_t)page)) {
        resume_after(store, offset + 1u);
    }
    return WM_BUSY;
}

wm_status_t wm_store_prepare(wm_store_t *store) {
    return store->stage == IDLE ? make_room(store, true) : WM_OK;
}

/* Copy the kept record's next item that this firmware has no place for; false when none is left. */
static bool carry_foreign(wm_store_t *store, wm_stream_t *out) {
    wm_octet_t unit[WM_FLASH_UNIT];
    cursor_t cursor;
    wm_stream_t *in = open_cursor(&cursor, store->flash, store->kept_start, unit, true);
    wm_item_t item = {0, 0, 0};
    in->position = store->foreign_position - store->foreign_position % WM_FLASH_UNIT;
    skip(in, store->foreign_position % WM_FLASH_UNIT);
    const bool has_item = wm_record_pass_item(in, &item);
    if (has_item && !wm_record_knows(&item)) {
        wm_record_pass_item(out, &item);
        for (uint16_t index = 0; index < item.length; index++) {
            wm_pass(out, wm_pass(in, 0, 1), 1);
        }
    } else if (has_item) {
        in->position += item.length;
    }
    store->foreign_position = in->position;
    out->has_failed = out->has_failed || in->has_failed;
    return has_item;
}

static wm_status_t begin(wm_store_t *store, bool may_erase) {
    const wm_status_t status = make_room(store, may_erase);
    if (status == WM_OK) {
        record_t kept = {store->kept_start, 0, 0, 0, 0, 0, false};
        if (store->foreign_size != 0 && !read_record(store->flash, &kept, NULL, true)) {
            store->foreign_size = 0;
        }
        store->sequence++;
        store->written = 0;
        store->foreign_position = HEADER_SIZE;
        store->stage = FIRST_PIECE;
    }
    return status == WM_OK ? WM_BUSY : status;
}

static wm_status_t write_next(wm_store_t *store, wearmeter_t *meter) {
    record_t record = {store->head, 0, 0, VERSION, store->sequence, store->kept_sequence, false};
    cursor_t cursor;
    wm_stream_t *stream = open_cursor(&cursor, store->flash, store->head, store->unit, false);
    stream->position = store->written;
    stream->end = store->erased;
    if (store->stage == FIRST_PIECE) {
        pass_header(stream, &record);
    } else {
        stream->crc = store->crc;
    }
    if (store->stage < FOREIGN) {
        wm_record_write_piece(meter, store->stage++ - (unsigned)FIRST_PIECE, stream);
    } else if (store->foreign_size == 0 || !carry_foreign(store, stream)) {
        wm_pass(stream, 0, 1);
        pass_trailer(stream, &record);
    }
    store->written = stream->position;
    store->crc = stream->crc;
    if (stream->has_failed) {
        resume_after(store, store->head + stream->position); /* start again beyond the bad page */
    }
    if (stream->has_failed || !record.is_sealed) {
        return WM_BUSY;
    }
    keep(store, &record);
    store->head = store->kept_end;
    store->erased -= record.size;
    store->stage = IDLE;
    return WM_OK;
}

wm_status_t wm_store_save(wm_store_t *store, wearmeter_t *meter, bool may_erase) {
    const wm_status_t status = store->stage == IDLE ? begin(store, may_erase) : write_next(store, meter);
    if (status == WM_OK) {
        meter->flags &= (uint16_t)~WM_FLAG_SAVE_FAILED;
    } else if (status != WM_BUSY && status != WM_NEEDS_ERASE) {
        meter->flags |= WM_FLAG_SAVE_FAILED;
    }
    return status;
}
