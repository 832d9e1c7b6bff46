/* What one request leaves behind for the next. The fields are the library's. */
#ifndef WM_SESSION_H
#define WM_SESSION_H

#include "wm_state.h"

typedef struct {
    uint64_t streamed_us;     /* the meter's time at the last round of readings */
    wm_octet_t *transfer;     /* the application's buffer for backups, or NULL */
    uint32_t stream_every_ms; /* 0 for none */
    uint32_t batch;           /* the next one that a test build accepts */
    uint16_t stream_next;     /* 1 + the next frame of a round, or 0 */
    uint16_t transferred;     /* octets in the transfer buffer */
    uint16_t transfer_piece;  /* what they are */
    bool is_restoring;
    bool has_changed;
#if defined(WM_TEST_BUILD) && WM_HAS_PROBE
    wm_probe_t probe;
    wm_probe_status_t probe_status; /* of the last run */
#endif
} wm_session_t;

#endif
