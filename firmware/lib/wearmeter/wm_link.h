/* The serial link: answers requests and streams readings. It is optional. docs/protocol.md has the bytes. */
#ifndef WM_LINK_H
#define WM_LINK_H

#include "wm_session.h"
#include "wm_state.h"

/* Octets in a frame with its header and CRC, before COBS. */
#define WM_FRAME_SIZE 128u

typedef struct {
    void *context;                                  /* passed to each callback */
    bool (*read)(void *context, wm_octet_t *octet); /* false when none is waiting; must not wait */
    bool (*write)(void *context, wm_octet_t octet); /* false when there is no room; must not wait */
    bool (*allows_service)(void *context);          /* consent to service commands; NULL refuses them all */
    wm_octet_t *transfer;                           /* WM_PIECE_SIZE octets for backups; NULL refuses them */
} wm_link_config_t;

/* The fields are the library's. */
typedef struct {
    const wm_link_config_t *config;
    uint32_t service_crc; /* of the last request, if it was a service command */
    wm_session_t session;
    uint16_t received, to_send, sent;
    wm_status_t service_status;
    bool has_frame;
    bool is_shared; /* someone else's octets have come since the last request */
    wm_octet_t in[WM_FRAME_SIZE + 1u], out[WM_FRAME_SIZE + 3u];
} wm_link_t;

void wm_link_init(wm_link_t *link, const wm_link_config_t *config);

/* Send a round of readings whenever the meter has run this long; 0 stops. The host can change it. */
void wm_link_stream(wm_link_t *link, uint32_t every_ms);

/* Move what can be moved without waiting, and answer at most one request. False when there was nothing. */
bool wm_link_poll(wm_link_t *link, wearmeter_t *meter);

/* True, once, after a service command has changed the meter: time to save. */
bool wm_link_changed(wm_link_t *link);

#endif
