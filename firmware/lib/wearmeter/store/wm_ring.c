#include "store/wm_ring.h"

uint32_t wm_ring_distance(const wm_flash_t *flash, uint32_t from, uint32_t to) {
    return (to + wm_ring_size(flash) - from) % wm_ring_size(flash);
}

typedef char wm_unit_is_a_power_of_two[(WM_FLASH_UNIT & (WM_FLASH_UNIT - 1u)) == 0 ? 1 : -1];

static bool turn(wm_stream_t *stream) {
    wm_cursor_t *cursor = (wm_cursor_t *)stream;
    const wm_flash_t *flash = cursor->flash;
    const uint32_t offset = (cursor->start + (stream->position & ~stream->mask)) % wm_ring_size(flash);
    if (stream->is_reading) {
        return flash->read(flash->context, offset, cursor->unit);
    }
    bool is_good = flash->program(flash->context, offset, stream->buffer) &&
                   flash->read(flash->context, offset, cursor->unit);
    for (unsigned index = 0; is_good && index < WM_FLASH_UNIT; index++) {
        is_good = (cursor->unit[index] & 0xFFu) == stream->buffer[index];
    }
    return is_good;
}

wm_stream_t *wm_ring_read(wm_cursor_t *cursor, const wm_flash_t *flash, uint32_t start) {
    wm_stream_open(&cursor->stream, cursor->unit, wm_ring_size(flash), true);
    cursor->stream.turn = turn;
    cursor->stream.mask = WM_FLASH_UNIT - 1u;
    cursor->flash = flash;
    cursor->start = start;
    return &cursor->stream;
}

wm_stream_t *wm_ring_write(wm_cursor_t *cursor, wm_store_t *store) {
    wm_stream_t *stream = wm_ring_read(cursor, store->flash, store->head);
    stream->buffer = store->unit;
    stream->end = store->erased;
    stream->is_reading = false;
    return stream;
}

void wm_ring_seek(wm_stream_t *stream, uint32_t position) {
    stream->position = position - position % WM_FLASH_UNIT;
    wm_skip_to(stream, position);
}

bool wm_pass_header(wm_stream_t *stream, uint32_t magic, wm_header_t *header) {
    if (wm_pass(stream, magic, 3) != magic) {
        return false;
    }
    header->version = wm_pass(stream, header->version, 1);
    header->sequence = wm_pass(stream, header->sequence, 4);
    header->previous = wm_pass(stream, header->previous, 4);
    const bool is_whole = wm_pass_check(stream, stream->crc);
    /* Data followed by its CRC always leaves one remainder; this ties the items to their header instead. */
    stream->crc = header->sequence;
    return is_whole;
}

/* Cells after `offset` may be torn yet read as blank, so writing resumes on a page that is erased first. */
void wm_resume_after(wm_store_t *store, uint32_t offset) {
    const wm_flash_t *flash = store->flash;
    store->head = (offset + flash->page_size - 1u) / flash->page_size % flash->page_count * flash->page_size;
    store->erased = 0;
    store->stage = 0;
}

wm_status_t wm_erase_ahead(wm_store_t *store, uint32_t size, bool may_erase) {
    const wm_flash_t *flash = store->flash;
    const uint32_t offset = (store->head + store->erased) % wm_ring_size(flash);
    const uint32_t page = offset / flash->page_size;
    if (store->erased >= size) {
        return WM_OK;
    }
    if (page == store->kept_start / flash->page_size) {
        return WM_ERR_FULL;
    }
    if (!may_erase) {
        return WM_NEEDS_ERASE;
    }
    store->erased += flash->page_size;
    if (flash->erase != NULL && !flash->erase(flash->context, (uint16_t)page)) {
        wm_resume_after(store, offset + 1u);
    }
    return WM_BUSY;
}

void wm_use_room(wm_store_t *store, uint32_t size) {
    store->head = (store->head + size) % wm_ring_size(store->flash);
    store->erased -= size;
    store->stage = 0;
}
