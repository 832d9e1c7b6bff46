/* The journal: short lines that bring the kept record up to date. docs/record.md has the bytes.
 * An entry stands on the record alone, and a beat on the entry and the beats before it. */
#ifndef WM_JOURNAL_H
#define WM_JOURNAL_H

#include "store/wm_store_private.h"

#define WM_BEAT_MAGIC UINT32_C(0x424D57) /* "WMB" */

/* Where a beat has the elapsed time's bits from 24 up. */
#define WM_BEAT_TIME_AT 14u
#define WM_SLICE_COUNT 16u

#define WM_SUM_COUNT (WM_COMPONENT_COUNT + WM_MECHANISM_COUNT)

/* What a line holds beside the time, the mean inputs and the damage. Loading steps through what it lacks. */
enum {
    WM_PART_TIMES = 1,       /* time off, and the inputs' faults */
    WM_PART_WEAR_STACKS = 2, /* the open cycles that wear-out laws count */
    WM_PART_STRESS = 4,      /* the FIDES sums, but for humidity */
    WM_PART_REST = 8,        /* humidity, temperatures, lags and the other stacks */
    WM_ALL_PARTS = 15
};

typedef struct {
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)]; /* since the line before */
    uint64_t unstepped_us;
    uint32_t ticks;        /* since the line before */
    uint32_t gap_ms;       /* to the next line; 0 if the power is going */
    uint32_t unclaimed_ms; /* of the real gap, and not stored */
    uint16_t parts;
    uint16_t short_runs;
    bool is_entry;
    bool is_foreign; /* another model's: of its inputs, only the ambient is known, and whether any had failed
                      */
    bool has_failed_input;
} wm_line_t;

/* Account for running at a line's inputs. Without them, sums that grow by the hour keep their mean rate. */
void wm_run_on(wearmeter_t *meter, const wm_line_t *line, uint64_t duration_us);
void wm_set_sum(wm_sum_t *sum, wm_real_t value);

uint32_t wm_line_size(const wearmeter_t *meter, const wm_line_t *line);

/* Add as many parts to the line as `size` allows. */
void wm_line_fill(const wearmeter_t *meter, wm_line_t *line, uint32_t size);

/* The room must be erased. False if the flash failed, or the meter was found corrupt. */
bool wm_journal_write(wm_store_t *store, wearmeter_t *meter, wm_line_t *line);

bool wm_entry_is_whole(const wm_flash_t *flash, uint32_t start);

typedef struct {
    bool is_hasty;       /* beats are checked as they are taken, and not before */
    uint32_t lines;      /* the most to take */
    uint32_t end;        /* of the last one taken */
    uint32_t slice_size; /* in whole units */
    /* For each slice of the ring, no less than the latest time in what looks like a beat; 0 without one. */
    uint32_t latest[WM_SLICE_COUNT];
} wm_replay_t;

/* Take the entry at `start` and its beats, and find the last. False if the meter is spoilt: try again without
 * haste. A line that fails then has read whole once, and the replay's `lines` becomes the number before it.
 * The meter's revision is 0 if the lines are of this model. */
bool wm_journal_load(const wm_store_t *store, wearmeter_t *meter, uint32_t start, wm_replay_t *replay,
                     wm_line_t *last);

/* wm_store_load, but what the last line has yet to step is left to the caller, who may know of more. */
wm_status_t wm_store_open(wm_store_t *store, const wm_flash_t *flash, wearmeter_t *meter, wm_line_t *last);

#endif
