/* The meter's state as self-describing items, for the store and for backups. docs/record.md has the bytes. */
#ifndef WM_RECORD_H
#define WM_RECORD_H

#include "record/wm_stream.h"
#include "wm_state.h"

/* A piece is a run of items that must be taken at one instant: the meter's, then each component's. */
#define WM_PIECE_COUNT (1u + WM_COMPONENT_COUNT)

enum {
    WM_ITEM_END,
    WM_ITEM_METER,
    WM_ITEM_INPUTS,
    WM_ITEM_COMPONENT,
    WM_ITEM_MECHANISM,
    WM_ITEM_CASE_STACK,
    WM_ITEM_JUNCTION_STACK,
    WM_ITEM_LAGS,
    WM_ITEM_STOPS,
    WM_ITEM_STORAGE,
    WM_ITEM_RESTORES,
    WM_ITEM_REPLACEMENTS,
    WM_ITEM_LAW,
    WM_ITEM_EXTRAPOLATION, /* from here, only for a model that has such things */
    WM_ITEM_INDICATOR
};

/* Added to the type of every item that a test build writes, so that no production build takes it. */
#define WM_SIMULATED 0x80u

typedef struct {
    uint32_t key;
    uint16_t type; /* 0 ends a record */
    uint16_t length;
} wm_item_t;

void wm_record_write_piece(wearmeter_t *meter, unsigned piece, wm_stream_t *stream);

/* An item's header. False at the end of the record, or if the stream has failed. */
bool wm_record_pass_item(wm_stream_t *stream, wm_item_t *item);

/* Its component or mechanism, or WM_NONE if this firmware has no place for it. The store carries such items
 * from save to save. */
unsigned wm_record_index(const wm_item_t *item);

/* Take the item whose header was just read. With `merges`, no total is lowered. The caller sees to the
 * meter's check. */
wm_status_t wm_record_read_item(wearmeter_t *meter, const wm_item_t *item, wm_stream_t *stream, bool merges);

#if WM_HAS_INDICATORS
/* The body of an indicator's item. */
void wm_pass_indicator(wearmeter_t *meter, wm_stream_t *stream, unsigned index);
#endif

/* Once all is read: a law that is new, or not the one that counted so far, observes from now on. The caller
 * sees to the meter's check. */
void wm_adopt_laws(wearmeter_t *meter);

#endif
