/* The meter's state as self-describing items, for the store and for backups. docs/record.md has the bytes. */
#ifndef WM_RECORD_H
#define WM_RECORD_H

#include "wm_state.h"
#include "wm_stream.h"

/* A piece is a run of items that must be taken at one instant: the meter's, then each component's. */
#define WM_PIECE_COUNT (1u + WM_COMPONENT_COUNT)

typedef struct {
    uint32_t key;
    uint16_t type; /* 0 ends a record */
    uint16_t length;
} wm_item_t;

void wm_record_write_piece(wearmeter_t *meter, unsigned piece, wm_stream_t *stream);

/* An item's header. False at the end of the record, or if the stream has failed. */
bool wm_record_pass_item(wm_stream_t *stream, wm_item_t *item);

/* Whether this firmware has a place for the item. The store carries the others from save to save. */
bool wm_record_knows(const wm_item_t *item);

/* Take the item whose header was just read. With `merges`, no total is lowered. */
wm_status_t wm_record_read_item(wearmeter_t *meter, const wm_item_t *item, wm_stream_t *stream, bool merges);

#endif
