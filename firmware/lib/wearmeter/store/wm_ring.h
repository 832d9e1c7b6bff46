/* The flash's pages as one ring, and the header that records and full journal entries share. */
#ifndef WM_RING_H
#define WM_RING_H

#include "record/wm_stream.h"
#include "wm_store.h"

#define WM_RECORD_MAGIC UINT32_C(0x524D57)     /* "WMR" */
#define WM_FULL_ENTRY_MAGIC UINT32_C(0x4A4D57) /* "WMJ" */
#define WM_HEADER_SIZE 16u
#define WM_FORMAT 1u

typedef struct {
    uint32_t version, sequence, previous;
} wm_header_t;

/* A stream over the ring, from `start`. */
typedef struct {
    wm_stream_t stream;
    const wm_flash_t *flash;
    uint32_t start;
    wm_octet_t unit[WM_FLASH_UNIT]; /* as last read */
} wm_cursor_t;

WM_INLINE uint32_t wm_ring_size(const wm_flash_t *flash) {
    return flash->page_size * flash->page_count;
}

/* Octets forward from one offset to another. */
uint32_t wm_ring_distance(const wm_flash_t *flash, uint32_t from, uint32_t to);

wm_stream_t *wm_ring_read(wm_cursor_t *cursor, const wm_flash_t *flash, uint32_t start);

/* At the head, as far as is erased. */
wm_stream_t *wm_ring_write(wm_cursor_t *cursor, wm_store_t *store);

/* Jump, while reading. The CRC means nothing afterwards. */
void wm_ring_seek(wm_stream_t *stream, uint32_t position);

bool wm_pass_header(wm_stream_t *stream, uint32_t magic, wm_header_t *header);

/* Give up the erased room, and go on at the first page that starts at or after `offset`. */
void wm_resume_after(wm_store_t *store, uint32_t offset);

/* Erase a page towards `size` octets of room. WM_ERR_FULL when the next page holds the kept record. */
wm_status_t wm_erase_ahead(wm_store_t *store, uint32_t size, bool may_erase);

/* A memory that needs no erase is written over, and so needs no leave either. */
WM_INLINE bool wm_may_erase(const wm_store_t *store, bool is_allowed) {
    return is_allowed || (store->flash != NULL && store->flash->erase == NULL);
}

/* What a record under way has programmed. */
WM_INLINE uint32_t wm_unfinished_size(const wm_store_t *store) {
    return store->stage != 0 ? store->written - store->written % WM_FLASH_UNIT : 0;
}

/* Move past what has been written. */
void wm_use_room(wm_store_t *store, uint32_t size);

#endif
