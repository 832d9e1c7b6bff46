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

/* From WM_RESET, test builds only. From WM_SET_SERIAL, only with the application's consent. */
/* derived: c messages */
enum {
    WM_HELLO = 0x01,
    WM_DESCRIBE_INPUT = 0x02,
    WM_DESCRIBE_COMPONENT = 0x03,
    WM_DESCRIBE_MECHANISM = 0x04,
    WM_READ_SYSTEM = 0x05,
    WM_READ_COMPONENT = 0x06,
    WM_READ_MECHANISM = 0x07,
    WM_READ_EVENT = 0x08,
    WM_STREAM = 0x09,
    WM_BACKUP = 0x0A,
    WM_DESCRIBE_PIECES = 0x0B,
    WM_DESCRIBE_SCATTER = 0x0C,
    WM_DESCRIBE_INDICATOR = 0x0D,
    WM_READ_INDICATOR = 0x0E,
    WM_RESET = 0x10,
    WM_RUN = 0x11,
    WM_OFF = 0x12,
    WM_SELF_TEST = 0x13,
    WM_INDICATE = 0x14,
    WM_PROBE = 0x15,
    WM_SET_SERIAL = 0x20,
    WM_REPLACE = 0x21,
    WM_RESTORE = 0x22,
    WM_MEASURE = 0x23
};
/* end derived */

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
