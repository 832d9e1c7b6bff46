/* Whose fields a journal entry holds, and in what order: this model's, or those of the record's writer. */
#ifndef WM_LAYOUT_H
#define WM_LAYOUT_H

#include "store/wm_journal.h"

typedef struct {
    wm_cursor_t record;
    bool is_foreign;              /* another model wrote the entries, so the record must describe them */
    uint16_t sums, inputs, peaks; /* as the full entry counts them */
    uint16_t unknown_wear_stacks; /* those that only laws which this model lacks account for */
    uint16_t ambient_input;       /* the writer's, or WM_NONE if it has none */
} wm_layout_t;

/* One of the writer's components. All zero comes before the first. */
typedef struct {
    uint16_t index; /* in this model, or WM_NONE */
    uint16_t mechanisms;
    uint16_t lags;                               /* WM_NONE if the record does not say */
    uint16_t stack_sections[2];                  /* which holds its case's stack, and its junction's; or 0 */
    uint16_t passed, unknown_wear_stacks;        /* up to and with this one */
    uint32_t mechanism_at, stack_at[2], next_at; /* in the record */
} wm_slot_t;

/* This model's own. Entries are written in it. */
void wm_layout_open(wm_layout_t *layout, const wm_store_t *store);

/* Make it the layout of the kept record's writer, given its counts. */
void wm_layout_follow_record(wm_layout_t *layout);

bool wm_next_slot(wm_layout_t *layout, wm_slot_t *slot);

/* The index in this model of the slot's mechanism `number`, or WM_NONE. Ask for each in turn. */
unsigned wm_slot_mechanism(wm_layout_t *layout, wm_slot_t *slot, unsigned number);

/* At the body of that stack's item in the record; NULL without one. */
wm_stream_t *wm_kept_stack(wm_layout_t *layout, const wm_slot_t *slot, bool of_junction);

#endif
