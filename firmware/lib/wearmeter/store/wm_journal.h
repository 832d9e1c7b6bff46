/* The journal: short entries that bring the kept record up to date. docs/record.md has the bytes.
 * A full entry stands on the record alone, and a delta entry on the entries since the last full one. */
#ifndef WM_JOURNAL_H
#define WM_JOURNAL_H

#include "store/wm_store_private.h"

#define WM_DELTA_MAGIC UINT32_C(0x424D57) /* "WMB" */

/* Where a delta entry has the elapsed time's bits from 24 up. */
#define WM_DELTA_TIME_AT 14u
#define WM_SLICE_COUNT 16u

#define WM_SUM_COUNT (WM_COMPONENT_COUNT + WM_MECHANISM_COUNT)

/* What an entry holds beside time, mean inputs and damage. Loading steps through what it lacks. */
enum {
    WM_SECTION_TIMES = 1,       /* time off, and the inputs' faults */
    WM_SECTION_WEAR_STACKS = 2, /* the open cycles that wear-out laws count */
    WM_SECTION_STRESS = 4,      /* the FIDES sums, but for humidity */
    WM_SECTION_REST = 8,        /* humidity, temperatures, lags and the other stacks */
    WM_ALL_SECTIONS = 15
};

/* The sections' upper four bits count the indicators at an entry's end, each a key and its item's body. */
#define WM_MEASURED_SHIFT 4u
#define WM_MEASURED_SIZE UINT32_C(44)
#define WM_MOST_MEASURED 4u

typedef struct {
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)]; /* since the entry before */
    uint64_t unstepped_us;
    uint32_t ticks;        /* since the entry before */
    uint32_t gap_ms;       /* to the next entry; 0 if the power is going */
    uint32_t unclaimed_ms; /* of the real gap, and not stored */
    uint16_t sections;
    uint16_t short_runs;
    bool is_full;
    bool is_foreign; /* another model's: of its inputs, only the ambient is known, and whether any had failed
                      */
    bool has_failed_input;
#if WM_HAS_INDICATORS
    uint32_t recorded_measurements; /* it holds those with a higher number */
#endif
} wm_entry_t;

/* Account for running at an entry's inputs. Without them, sums that grow by the hour keep their mean rate. */
void wm_replay_duty(wearmeter_t *meter, const wm_entry_t *entry, uint64_t duration_us);
void wm_set_sum(wm_sum_t *sum, wm_real_t value);

uint32_t wm_entry_size(const wearmeter_t *meter, const wm_entry_t *entry);

/* Add as many sections to the entry as `size` allows. */
void wm_entry_fill(const wearmeter_t *meter, wm_entry_t *entry, uint32_t size);

#if WM_HAS_INDICATORS
/* How many indicators have been measured since the kept record. */
unsigned wm_unrecorded_count(const wearmeter_t *meter, const wm_store_t *store);
void wm_entry_add_measured(const wearmeter_t *meter, const wm_store_t *store, wm_entry_t *entry);
void wm_pass_measured(wearmeter_t *meter, wm_stream_t *stream, const wm_entry_t *entry);
#endif

/* The room must be erased. False if the flash failed, or the meter was found corrupt. */
bool wm_journal_write(wm_store_t *store, wearmeter_t *meter, wm_entry_t *entry);

bool wm_full_entry_is_whole(const wm_flash_t *flash, uint32_t start);

typedef struct {
    bool defers_crc;     /* delta entries are checked as they are taken, and not before */
    uint32_t entries;    /* the most to take */
    uint32_t end;        /* of the last one taken */
    uint32_t slice_size; /* in whole units */
    /* For each slice of the ring, no less than the latest time in what looks like a delta entry; or 0. */
    uint32_t latest[WM_SLICE_COUNT];
} wm_replay_t;

/* Take the full entry at `start` and its delta entries, and find the last. False if the meter is spoilt: try
 * again without deferring CRCs. An entry that fails then has read whole once, and the replay's `entries`
 * becomes the number before it. The meter's revision is 0 if the entries are of this model. */
bool wm_journal_load(const wm_store_t *store, wearmeter_t *meter, uint32_t start, wm_replay_t *replay,
                     wm_entry_t *last);

/* wm_store_load, but what the last entry has yet to step is left to the caller, who may know of more. */
wm_status_t wm_store_open(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter, wm_entry_t *last);

#endif
