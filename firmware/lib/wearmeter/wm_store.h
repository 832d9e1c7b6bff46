/* The record in flash: a ring of checksummed saves that survives a power cut at any instant. */
#ifndef WM_STORE_H
#define WM_STORE_H

#include "wm_state.h"

/* The fields are the library's. */
typedef struct {
    const wm_flash_t *flash;
    uint32_t sequence;              /* the highest in any header */
    uint32_t kept_sequence;         /* of the record that must not be erased; 0 without one */
    uint32_t kept_start, kept_end;  /* its place; without one, that of the last written unit */
    uint32_t foreign_size;          /* of its items that this firmware has no place for */
    uint32_t foreign_position;      /* how far they have been carried over */
    uint32_t head, erased;          /* where the next record starts, and the room erased from there */
    uint32_t written, crc;          /* of the record being saved */
    uint16_t stage;                 /* 0 when no save is under way */
    bool is_newer;                  /* the flash holds a later format */
    wm_octet_t unit[WM_FLASH_UNIT]; /* octets waiting for a whole unit */
} wm_store_t;

/* Start the meter from the newest whole record. It only reads.
 *   WM_OK          the history is back
 *   WM_BLANK       a new converter
 *   WM_ERR_LOST    a new meter that carries WM_FLAG_HISTORY_LOST for good
 *   WM_ERR_NEWER   the same, but nothing will be saved over the later firmware's record */
wm_status_t wm_store_load(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter);

/* Do one short piece of a save: at most one erase, or the writes of one component. Call again while it
 * returns WM_BUSY or WM_NEEDS_ERASE; steps may run in between. Bad pages are passed over, and
 * WM_ERR_FLASH means that too few are left. After an error the last save stands. */
wm_status_t wm_store_save(wm_store_t *store, wearmeter_t *meter, bool may_erase);

/* Erase ahead, a page a call, so that the next save needs no erase. WM_BUSY until there is room. */
wm_status_t wm_store_prepare(wm_store_t *store);

#endif
