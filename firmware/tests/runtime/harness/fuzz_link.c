/* Fuzzes the frame parser and the commands. An input is a run of: a manner, a length, that many octets. */
#include "fuzz.h"
#include "link/wm_commands.h"
#include "memory_line.h"

enum { RAW, FRAMED, RESTORED, STEPPED, MANNERS };

static wearmeter_t meter;
static wm_link_t link;

static void send_framed(const uint8_t *data, size_t size) {
    unsigned char body[241] = {1};
    memcpy(&body[1], data, size);
    /* A test build runs for as many ticks as it is asked to. */
    for (size_t at = 7; body[1] == WM_RUN && at + 4u <= size + 1u; at += 4u + 4u * WM_INPUT_COUNT) {
        body[at] &= 7u;
        memset(&body[at + 1u], 0, 3);
    }
    deliver_frame(&link, &meter, body, size + 1u);
}

static void restore_flipped(unsigned piece, const uint8_t *data, size_t size) {
    wm_octet_t items[WM_PIECE_SIZE];
    wm_stream_t stream;
    wm_stream_open(&stream, items, sizeof items, false);
    wm_record_write_piece(seasoned(), piece, &stream);
    flip(items, stream.position, data, size);
    for (uint32_t offset = 0; offset < stream.position; offset += 100u) {
        const uint32_t count = stream.position - offset < 100u ? stream.position - offset : 100u;
        unsigned char body[107] = {1, WM_RESTORE, 1};
        wm_stream_t header;
        wm_stream_open(&header, &body[3], 4, false);
        wm_pass(&header, stream.position | offset << 16, 4);
        memcpy(&body[7], &items[offset], count);
        deliver_frame(&link, &meter, body, 7u + count);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static wearmeter_t before;
    uint32_t seed = 3;
    meter = *seasoned();
    wm_link_init(&link, &line_config);
    for (size_t length = 0; size >= 2; size -= 2u + length, data += 2u + length) {
        const unsigned manner = data[0] % MANNERS;
        length = data[1] % 240u < size - 2u ? data[1] % 240u : size - 2u;
        line.consents = (data[0] & 4u) == 0;
        memcpy(&before, &meter, sizeof meter);
        if (manner == RAW) {
            deliver(&link, &meter, &data[2], length);
        } else if (manner == FRAMED) {
            send_framed(&data[2], length);
        } else if (manner == RESTORED) {
            restore_flipped((data[0] >> 3) % (unsigned)WM_PIECE_COUNT, &data[2], length);
        } else {
            step_at_random(&meter, &seed, 1);
        }
#ifndef WM_TEST_BUILD
        CHECK(line.consents || manner == STEPPED || memcmp(&before, &meter, sizeof meter) == 0);
#endif
    }
    live_on(&meter);
    return 0;
}
