/* What the messages mean. It knows nothing of frames or of the serial line. */
#ifndef WM_COMMANDS_H
#define WM_COMMANDS_H

#include "record/wm_stream.h"
#include "wm_session.h"
#include "wm_state.h"

#ifdef WM_TEST_BUILD
#define WM_BUILD_FLAGS (1u | WM_SIMULATED_MODEL << 1)
#else
#define WM_BUILD_FLAGS (WM_SIMULATED_MODEL << 1)
#endif

enum {
    WM_HELLO = 0x01,
    WM_DESCRIBE_INPUT,
    WM_DESCRIBE_COMPONENT,
    WM_DESCRIBE_MECHANISM,
    WM_READ_SYSTEM,
    WM_READ_COMPONENT,
    WM_READ_MECHANISM,
    WM_READ_EVENT,
    WM_STREAM,
    WM_BACKUP,
    WM_DESCRIBE_PIECES,
    WM_DESCRIBE_SCATTER,
    WM_RESET = 0x10, /* from here, test builds only */
    WM_RUN,
    WM_OFF,
    WM_SELF_TEST,
    WM_SET_SERIAL = 0x20, /* from here, only with the application's consent */
    WM_REPLACE,
    WM_RESTORE
};

/* Carry out any request but the three readings, and write the reply's payload. The caller sees to consent. */
wm_status_t wm_command(wm_session_t *session, wearmeter_t *meter, unsigned type, wm_octet_t *payload,
                       unsigned size, wm_stream_t *out);

/* Ask for a round of readings whenever the meter has run this long; 0 stops. */
void wm_stream_every(wm_session_t *session, uint32_t every_ms);

/* The type of the next reading of a round, with its index; 0 when none is due. */
unsigned wm_next_streamed(wm_session_t *session, const wearmeter_t *meter, unsigned *index);

/* The payload of HELLO, of a description or of an event. */
wm_status_t wm_describe(const wearmeter_t *meter, unsigned type, int index, wm_stream_t *out);

/* The payload of one of the three readings. */
wm_status_t wm_write_reading(const wearmeter_t *meter, unsigned type, unsigned index, wm_stream_t *out);

#endif
