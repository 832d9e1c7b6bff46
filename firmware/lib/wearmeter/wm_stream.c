#include "wm_stream.h"

uint32_t wm_crc(uint32_t crc, wm_octet_t octet) {
    static const uint32_t nibbles[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C};
    crc = ~crc ^ (octet & 0xFFu);
    crc = crc >> 4 ^ nibbles[crc & 15u];
    return ~(crc >> 4 ^ nibbles[crc & 15u]);
}

void wm_stream_open(wm_stream_t *stream, void *buffer, uint32_t size, bool is_reading) {
    stream->move = NULL;
    stream->buffer = buffer;
    stream->position = stream->crc = 0;
    stream->end = size;
    stream->is_reading = is_reading;
    stream->has_failed = false;
}

static wm_octet_t pass_octet(wm_stream_t *stream, wm_octet_t octet) {
    wm_octet_t *octets = stream->buffer;
    if (stream->has_failed || stream->position >= stream->end) {
        stream->has_failed = true;
        return stream->is_reading ? 0 : octet;
    }
    if (stream->move != NULL) {
        octet = stream->move(stream, octet);
    } else if (stream->is_reading) {
        octet = octets[stream->position];
    } else if (octets != NULL) {
        octets[stream->position] = octet;
    }
    stream->position++;
    stream->crc = wm_crc(stream->crc, octet);
    return octet & 0xFFu;
}

uint32_t wm_pass(wm_stream_t *stream, uint32_t value, unsigned octets) {
    uint32_t passed = 0;
    for (unsigned shift = 0; shift < 8u * octets; shift += 8u) {
        passed |= (uint32_t)pass_octet(stream, (wm_octet_t)((value >> shift) & 0xFFu)) << shift;
    }
    return passed;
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
    while (stream->position < position && !stream->has_failed) {
        pass_octet(stream, 0);
    }
}
