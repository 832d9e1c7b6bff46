/* Little-endian numbers to and from octets. One description of a layout serves both directions. */
#ifndef WM_STREAM_H
#define WM_STREAM_H

#include "math/wm_real.h"

typedef struct wm_stream wm_stream_t;
struct wm_stream {
    /* With this, `buffer` is a window of `mask` + 1 octets, which it fills before the first of them is read,
     * or empties after the last is written. False fails the stream. */
    bool (*turn)(wm_stream_t *stream);
    wm_octet_t *buffer; /* NULL only counts what is written */
    uint32_t mask;
    uint32_t position;
    uint32_t end; /* passing it fails the stream */
    uint32_t crc; /* CRC-32 of the octets so far */
    bool is_reading;
    bool has_failed;
};

void wm_stream_open(wm_stream_t *stream, void *buffer, uint32_t size, bool is_reading);

/* Write `value` and return it, or return what is read: `field = wm_pass(stream, field, 4)`. */
uint32_t wm_pass(wm_stream_t *stream, uint32_t value, uint32_t count);
uint64_t wm_pass64(wm_stream_t *stream, uint64_t value);

wm_real_t wm_pass_real(wm_stream_t *stream, wm_real_t value);

/* Whether four octets are `expected`. */
bool wm_pass_check(wm_stream_t *stream, uint32_t expected);

/* Read on, or write zeros. */
void wm_skip_to(wm_stream_t *stream, uint32_t position);

/* The CRC-32 of zlib, continued by one octet. It starts from zero. */
uint32_t wm_crc(uint32_t crc, wm_octet_t octet);

#endif
