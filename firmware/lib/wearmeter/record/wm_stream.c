#include "record/wm_stream.h"

static const uint32_t nibbles[16] = {0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
                                     0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
                                     0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C};

/* The register holds the CRC inverted. */
WM_INLINE uint32_t shift_in(uint32_t crc, uint32_t octet) {
    crc ^= octet;
    crc = crc >> 4 ^ nibbles[crc & 15u];
    return crc >> 4 ^ nibbles[crc & 15u];
}

uint32_t wm_crc(uint32_t crc, wm_octet_t octet) {
    return ~shift_in(~crc, octet & 0xFFu);
}

void wm_stream_open(wm_stream_t *stream, void *buffer, uint32_t size, bool is_reading) {
    stream->turn = NULL;
    stream->buffer = buffer;
    stream->mask = UINT32_MAX;
    stream->position = stream->crc = 0;
    stream->end = size;
    stream->is_reading = is_reading;
    stream->has_failed = false;
}

static void write_octets(wm_stream_t *stream, uint32_t value, uint32_t count) {
    for (; count != 0 && !stream->has_failed; count--, value >>= 8) {
        const uint32_t at = stream->position & stream->mask;
        if (stream->buffer != NULL) {
            stream->buffer[at] = (wm_octet_t)(value & 0xFFu);
        }
        stream->crc = ~shift_in(~stream->crc, value & 0xFFu);
        stream->has_failed = at == stream->mask && !stream->turn(stream);
        stream->position++;
    }
}

/* Returns the last four. A boot spends much of its time here, so each window is read in a loop of its own. */
static uint32_t read_octets(wm_stream_t *stream, uint32_t count) {
    uint32_t value = 0;
    while (count != 0) {
        const uint32_t at = stream->position & stream->mask, left = stream->mask - at;
        if (at == 0 && stream->turn != NULL && !stream->turn(stream)) {
            stream->has_failed = true;
            return 0;
        }
        const uint32_t run = count <= left ? count : left + 1u;
        const wm_octet_t *octet = &stream->buffer[at], *end = octet + run;
        uint32_t crc = ~stream->crc;
        do {
            value = value >> 8 | (uint32_t)*octet << 24;
            crc = shift_in(crc, *octet++ & 0xFFu);
        } while (octet != end);
        stream->crc = ~crc;
        stream->position += run;
        count -= run;
    }
    return value;
}

/* Beyond four octets, it writes zeros and returns nothing of use. */
uint32_t wm_pass(wm_stream_t *stream, uint32_t value, uint32_t count) {
    const unsigned unused = (unsigned)(0u - 8u * count) & 31u;
    if (stream->position + count > stream->end) {
        stream->has_failed = true;
    }
    if (stream->is_reading) {
        return stream->has_failed ? 0 : read_octets(stream, count) >> unused;
    }
    write_octets(stream, value, count);
    return value << unused >> unused;
}

uint64_t wm_pass64(wm_stream_t *stream, uint64_t value) {
    const uint32_t low = wm_pass(stream, (uint32_t)value, 4);
    return (uint64_t)wm_pass(stream, (uint32_t)(value >> 32), 4) << 32 | low;
}

wm_real_t wm_pass_real(wm_stream_t *stream, wm_real_t value) {
    const uint32_t mantissa = wm_pass(stream, wm_mantissa(value), 4);
    return wm_real(mantissa, (int16_t)wm_pass(stream, value != 0 ? (uint32_t)wm_exponent(value) : 0, 2));
}

bool wm_pass_check(wm_stream_t *stream, uint32_t expected) {
    return wm_pass(stream, expected, 4) == expected && !stream->has_failed;
}

void wm_skip_to(wm_stream_t *stream, uint32_t position) {
    if (stream->position < position) {
        wm_pass(stream, 0, position - stream->position);
    }
}
