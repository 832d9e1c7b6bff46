#include "wm_ring.h"

uint32_t wm_ring_distance(const wm_flash_t *flash, uint32_t from, uint32_t to) {
    return (to + wm_ring_size(flash) - from) % wm_ring_size(flash);
}

uint32_t wm_ring_unit(const wm_flash_t *flash, uint32_t offset, uint32_t *high) {
    wm_octet_t unit[WM_FLASH_UNIT];
    uint32_t low = 0;
    *high = 1;
    for (unsigned index = flash->read(flash->context, offset, unit) ? 4 : 0; index-- != 0;) {
        low = low << 8 | (unit[index] & 0xFFu);
        *high = *high << 8 | (unit[index + 4u] & 0xFFu);
    }
    return low;
}

static wm_octet_t move(wm_stream_t *stream, wm_octet_t octet) {
    const wm_cursor_t *cursor = stream->buffer;
    const wm_flash_t *flash = cursor->flash;
    const uint32_t within = stream->position % WM_FLASH_UNIT;
    const uint32_t offset = (cursor->start + stream->position - within) % wm_ring_size(flash);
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

wm_stream_t *wm_ring_open(wm_cursor_t *cursor, const wm_flash_t *flash, uint32_t start, wm_octet_t *unit,
                          bool is_reading) {
    wm_stream_open(&cursor->stream, cursor, wm_ring_size(flash), is_reading);
    cursor->stream.move = move;
    cursor->flash = flash;
    cursor->start = start;
    cursor->unit = unit;
    return &cursor->stream;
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
