/* Saving a record. docs/record.md gives the bytes, and why a cut at any point leaves the last one readable.
 */
#include "record/wm_record.h"
#include "store/wm_store_private.h"

/* Applications have their own save schedule, so less than this is never overdue. */
#define LEAST_OVERDUE_US (UINT64_C(12) * 3600u * 1000000u)

enum { IDLE, FIRST_PIECE, FOREIGN = FIRST_PIECE + WM_PIECE_COUNT };

static uint32_t store_checksum(const wm_store_t *store) {
    return wm_checksum((const char *)store + offsetof(wm_store_t, stage),
                       offsetof(wm_store_t, check) - offsetof(wm_store_t, stage));
}

void wm_store_update_checksum(wm_store_t *store) {
    store->check = store_checksum(store);
}

bool wm_store_is_sound(const wm_store_t *store) {
    return store->flash == store->flash_copies[0] && store->flash == store->flash_copies[1] &&
           store->check == store_checksum(store);
}

/* The CRC, then the seal in a unit of its own: if half of the seal is there, the rest was fully written. */
bool wm_pass_trailer(wm_stream_t *stream, wm_record_info_t *place) {
    const bool is_whole = wm_pass_check(stream, stream->crc);
    wm_skip_to(stream, (stream->position + WM_FLASH_UNIT - 1u) / WM_FLASH_UNIT * WM_FLASH_UNIT);
    place->size = stream->position + WM_FLASH_UNIT;
    place->is_sealed = wm_pass_check(stream, place->header.sequence);
    place->is_sealed |= wm_pass_check(stream, place->header.sequence ^ WM_SEAL);
    wm_skip_to(stream, place->size);
    return is_whole;
}

void wm_take_baseline(const wearmeter_t *meter, wm_baseline_t *baseline) {
    baseline->running_us = wm_running_us(meter);
    baseline->revision = meter->revision;
    baseline->event_count = meter->event_count;
#if WM_HAS_INDICATORS
    baseline->measurements = meter->measurements;
#endif
    /* A clock without a battery loses some hours at every boot, which are not worth a record each. */
    baseline->rest =
        wm_checksum(&meter->marks_us[1], sizeof meter->marks_us[1]) + (meter->clock_behind_s >> 16);
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        baseline->rest += meter->components[index].flags & WM_PAST_FLAGS;
    }
}

static void mark(wearmeter_t *meter, unsigned index, bool is_kept) {
    if (index < WM_ROOM(WM_STACK_COUNT)) {
        wm_rainflow_t *stack = &meter->stacks[index];
        meter->check -= wm_checksum_from(stack, wm_rainflow_t, extreme);
        if (is_kept) {
            stack->as_kept = stack->as_saving;
        } else {
            stack->as_saving = stack->direction != 0 ? stack->depth : 0u; /* the first may yet move */
        }
        meter->check += wm_checksum_from(stack, wm_rainflow_t, extreme);
    }
}

void wm_mark_stacks(wearmeter_t *meter, unsigned component) {
    mark(meter, wm_components[component].case_stack, false);
    mark(meter, wm_components[component].junction_stack, false);
}

void wm_note_saved(wearmeter_t *meter) {
    const uint64_t two_intervals_us = UINT64_C(2000) * WM_SAVE_INTERVAL_MS;
    wm_set_checked(meter, &meter->overdue_us,
                   wm_running_us(meter) +
                       (two_intervals_us > LEAST_OVERDUE_US ? two_intervals_us : LEAST_OVERDUE_US));
    wm_set_flag(meter, WM_FLAG_SAVE_FAILED, false);
}

void wm_commit_record(wm_store_t *store, wearmeter_t *meter, const wm_record_info_t *place) {
    store->kept_sequence = place->header.sequence;
    store->kept_start = place->start;
    store->kept_end = (place->start + place->size) % wm_ring_size(store->flash);
    wm_copy(&store->kept, &store->saving, sizeof store->kept);
    store->has_full_entry = false;
    for (int index = 0; index < WM_STACK_COUNT; index++) {
        mark(meter, (unsigned)index, true);
    }
}

static uint32_t half_size(const wm_flash_t *flash) {
    return flash->page_count / 2u * flash->page_size;
}

/* Pages that were chosen for a record without its optional items still do: its stacks are seldom full. */
uint32_t wm_record_room(const wm_store_t *store) {
    const uint32_t size = WM_RECORD_SIZE + store->foreign_size, half = half_size(store->flash);
    return size < half ? size : half;
}

wm_status_t wm_store_status(const wm_store_t *store) {
    if (store->flash == NULL) {
        return WM_ERR_INVALID;
    }
#ifdef WM_TEST_BUILD
    return WM_ERR_TEST_BUILD;
#else
    return store->is_newer                                  ? WM_ERR_NEWER
           : WM_PLAIN_RECORD_SIZE > half_size(store->flash) ? WM_ERR_FULL
                                                            : WM_OK;
#endif
}

static wm_status_t make_room(wm_store_t *store, bool may_erase, uint32_t spare) {
    const wm_flash_t *flash = store->flash;
    wm_status_t status = wm_store_status(store);
    if (status != WM_OK) {
        return status;
    }
    /* The wear of parts that are gone gives way when it would stop the others' from being saved. */
    if (store->foreign_size > half_size(flash) - WM_PLAIN_RECORD_SIZE) {
        store->foreign_size = 0;
    }
    const uint32_t size = wm_record_room(store);
    /* A record that starts within a page takes one page more, which must leave room for the next. */
    const uint32_t within = store->head % flash->page_size;
    if (within != 0 && within + size > half_size(flash) &&
        size > (flash->page_count - 1u) / 2u * flash->page_size) {
        const uint32_t rest = flash->page_size - within;
        store->erased = store->erased > rest ? store->erased : rest;
        wm_use_room(store, rest);
    }
    status = wm_erase_ahead(store, size, may_erase);
    if (status == WM_ERR_FULL) {
        wm_resume_after(store, store->kept_end);
        store->has_full_entry = false;
        return WM_ERR_FLASH; /* every other page has been tried */
    }
    return status == WM_OK && wm_erase_ahead(store, size + spare, may_erase) == WM_BUSY ? WM_BUSY : status;
}

wm_status_t wm_store_prepare(wm_store_t *store) {
    if (!wm_store_is_sound(store)) {
        return WM_ERR_INVALID; /* the next save recovers it */
    }
    const wm_status_t status = store->stage == IDLE ? make_room(store, true, 0) : WM_OK;
    wm_store_update_checksum(store);
    return status;
}

/* Copy the kept record's next item that this firmware has no place for; false when none is left. */
static bool carry_foreign(wm_store_t *store, wm_stream_t *out) {
    wm_cursor_t cursor;
    wm_stream_t *in = wm_ring_read(&cursor, store->flash, store->kept_start);
    wm_item_t item = {0, 0, 0};
    wm_ring_seek(in, store->foreign_position);
    const bool has_item = wm_record_pass_item(in, &item);
    if (has_item && wm_record_index(&item) == WM_NONE) {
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

static wm_status_t begin(wm_store_t *store, bool may_erase, uint32_t spare) {
    const wm_status_t status = make_room(store, may_erase, spare);
    if (status == WM_OK) {
        wm_record_info_t kept = {{0, 0, 0}, store->kept_start, 0, 0, false, false};
        if (store->foreign_size != 0 && !wm_read_record(store->flash, &kept, NULL)) {
            store->foreign_size = 0;
        }
        store->sequence++;
        store->written = 0;
        store->foreign_position = WM_HEADER_SIZE;
        store->stage = FIRST_PIECE;
    }
    return status == WM_OK ? WM_BUSY : status;
}

static wm_status_t write_next(wm_store_t *store, wearmeter_t *meter) {
    wm_record_info_t place = {
        {WM_FORMAT, store->sequence, store->kept_sequence}, store->head, 0, 0, false, false};
    wm_cursor_t cursor;
    wm_stream_t *stream = wm_ring_write(&cursor, store);
    stream->position = store->written;
    stream->crc = store->crc;
    if (store->stage == FIRST_PIECE) {
        stream->crc = 0;
        wm_pass_header(stream, WM_RECORD_MAGIC, &place.header);
        wm_take_baseline(meter, &store->saving);
    } else if (store->stage < FOREIGN) {
        wm_mark_stacks(meter, store->stage - FIRST_PIECE - 1u);
    }
    if (store->stage < FOREIGN) {
        wm_record_write_piece(meter, store->stage++ - (unsigned)FIRST_PIECE, stream);
    } else if (store->foreign_size == 0 || !carry_foreign(store, stream)) {
        wm_pass(stream, WM_ITEM_END, 1);
        wm_pass_trailer(stream, &place);
    }
    store->written = stream->position;
    store->crc = stream->crc;
    if (stream->has_failed) {
        wm_resume_after(store, store->head + stream->position); /* start again beyond the bad page */
    }
    if (stream->has_failed || !place.is_sealed) {
        return WM_BUSY;
    }
    wm_commit_record(store, meter, &place);
    wm_use_room(store, place.size);
    return WM_OK;
}

wm_status_t wm_store_write(wm_store_t *store, wearmeter_t *meter, bool may_erase, uint32_t spare) {
    const wm_status_t status =
        store->stage == IDLE ? begin(store, may_erase, spare) : write_next(store, meter);
    if (status == WM_OK) {
        wm_note_saved(meter);
    } else if (status != WM_BUSY && status != WM_NEEDS_ERASE) {
        wm_set_flag(meter, WM_FLAG_SAVE_FAILED, true);
    }
    return status;
}

wm_status_t wm_store_save(wm_store_t *store, wearmeter_t *meter, bool may_erase) {
    if (!wm_store_is_sound(store) || wm_checksum_error(meter) != 0) {
        wm_store_recover(store, meter);
    }
    const wm_status_t status = wm_store_write(store, meter, wm_may_erase(store, may_erase), 0);
    const uint64_t overdue_us = wm_running_us(meter) + UINT64_C(1000) * WM_OVERDUE_AFTER_MS;
    if (status == WM_NEEDS_ERASE && overdue_us < meter->overdue_us) {
        wm_set_checked(meter, &meter->overdue_us, overdue_us);
    }
    wm_store_update_checksum(store);
    return status;
}
