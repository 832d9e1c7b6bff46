/* What loading, saving and the odometer share. Not for applications. */
#ifndef WM_STORE_PRIVATE_H
#define WM_STORE_PRIVATE_H

#include "store/wm_ring.h"
#include "wm_model.h"

#define WM_SEAL UINT32_C(0x4C414553) /* "SEAL" */

/* A save that has waited this long for an erase is overdue. */
#define WM_OVERDUE_AFTER_MS UINT32_C(60000)

typedef struct {
    wm_header_t header;
    uint32_t start, size, foreign_size;
    bool is_sealed;
    bool is_in_order; /* it has every component and mechanism, in this firmware's order */
} wm_record_info_t;

/* Check the record at place->start and, given a meter, take its items. */
bool wm_read_record(const wm_flash_t *flash, wm_record_info_t *place, wearmeter_t *meter);
bool wm_pass_trailer(wm_stream_t *stream, wm_record_info_t *place);

/* Make this the record that must not be erased. Its baseline is the store's `saving`. */
void wm_commit_record(wm_store_t *store, wearmeter_t *meter, const wm_record_info_t *place);
void wm_take_baseline(const wearmeter_t *meter, wm_baseline_t *baseline);

/* A component's stacks are, from now, as in the record being saved. */
void wm_mark_stacks(wearmeter_t *meter, unsigned component);

/* Something has reached the flash, or come from it. */
void wm_note_saved(wearmeter_t *meter);

/* The erased room that a record needs. */
uint32_t wm_record_room(const wm_store_t *store);

/* WM_OK, or why this flash can take nothing. */
wm_status_t wm_store_status(const wm_store_t *store);

/* wm_store_save without the store's check, erasing `spare` octets more where it can. */
wm_status_t wm_store_write(wm_store_t *store, wearmeter_t *meter, bool may_erase, uint32_t spare);

/* Every call that changes the store ends by updating its checksum. */
void wm_store_update_checksum(wm_store_t *store);
bool wm_store_is_sound(const wm_store_t *store);

/* Once loaded, follow the meter from here, and update the checksum. */
void wm_start_run(wm_store_t *store, const wearmeter_t *meter);

/* Go back to what the flash holds, run on through the time since, if it is known, and flag it. */
void wm_store_recover(wm_store_t *store, wearmeter_t *meter);

#endif
