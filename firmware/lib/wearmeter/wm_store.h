/* The record in flash: a ring of checksummed saves and journal entries, safe against a cut at any instant. */
#ifndef WM_STORE_H
#define WM_STORE_H

#include "wm_state.h"

/* What a record holds that entries of the journal do not. */
typedef struct {
    uint64_t running_us;
    uint32_t revision, event_count, rest;
#if WM_HAS_INDICATORS
    uint32_t measurements;
#endif
} wm_baseline_t;

/* This run, as wearmeter_run follows it. Times saturate. */
typedef struct {
    bool has_written, was_refused, was_short_of_room, was_warned;
    uint32_t input_weight;
    uint32_t uptime_ms, refused_ms, late_ms;
    uint32_t since_ms, gap_ms; /* from the last entry to now, and to the next */
    uint32_t clock_age_ms;     /* since the meter took the clock */
    uint32_t clock_debt_ms;    /* rises with each entry that is brought forward, and runs down */
    uint32_t seen_events;
#if WM_HAS_INDICATORS
    uint32_t seen_measurements;
#endif
    int32_t rise_q20;  /* of the sensor that will tell the cool-down, before the cut; or 0 */
    uint16_t measured; /* its component */
    uint16_t deltas;   /* since the last full entry */
    uint16_t short_runs;
    uint64_t unstepped_us, seen_us;              /* the running time, as last seen */
    uint64_t entry_running_us;                   /* and at the last entry */
    uint64_t full_entry_off_us;                  /* the time off, as in the last full entry */
    int64_t input_sums[WM_ROOM(WM_INPUT_COUNT)]; /* over the steps since the last entry */
} wm_run_t;

/* The fields are the library's. */
typedef struct {
    const wm_flash_t *flash, *flash_copies[2]; /* two outvote one */
    uint16_t stage;                            /* 0 when no save is under way */
    bool is_newer;                             /* the flash holds a later format */
    bool has_full_entry;
    uint32_t sequence;             /* the highest in any header */
    uint32_t kept_sequence;        /* of the record that must not be erased; 0 without one */
    uint32_t kept_start, kept_end; /* its place; without one, that of the last written unit */
    uint32_t foreign_size;         /* of its items that this firmware has no place for */
    uint32_t foreign_position;     /* how far they have been carried over */
    uint32_t head, erased;         /* where the next record or entry starts, and the room erased from there */
    uint32_t written, crc;         /* of the record being saved */
    uint32_t full_crc;             /* the CRC of the full entry that delta entries follow */
    wm_run_t run;
    wm_baseline_t kept, saving;
    wm_octet_t unit[WM_FLASH_UNIT]; /* octets waiting for a whole unit */
    uint32_t check;                 /* the sum of the words from `stage` on */
} wm_store_t;

/* Start the meter from the newest whole record and its journal. It only reads.
 *   WM_OK          the history is back
 *   WM_BLANK       a new converter
 *   WM_ERR_LOST    a new meter that carries WM_FLAG_HISTORY_LOST for good
 *   WM_ERR_NEWER   the same, but nothing will be saved over the later firmware's record */
wm_status_t wm_store_load(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter);

/* Do one short piece of a save: at most one erase, or the writes of one component. Call again while it
 * returns WM_BUSY or WM_NEEDS_ERASE; steps may run in between. Bad pages are passed over, and
 * WM_ERR_FLASH means that too few are left. After an error the last save stands. A meter that is corrupt
 * is not saved, but loaded again. */
wm_status_t wm_store_save(wm_store_t *store, wearmeter_t *meter, bool may_erase);

/* Erase ahead, a page a call, so that the next save needs no erase. WM_BUSY until there is room. */
wm_status_t wm_store_prepare(wm_store_t *store);

#endif
