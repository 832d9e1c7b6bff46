/* What the harnesses share: checks, seeded numbers and inputs, and the state's octets. */
#ifndef FIXTURES_H
#define FIXTURES_H

#include "record/wm_record.h"
#include "wm_model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef WM_FLASH_HAS_ERASE
#define WM_FLASH_HAS_ERASE 1
#endif

#define CHECK(condition) ((condition) ? (void)0 : give_up(#condition, __FILE__, __LINE__))

static inline void give_up(const char *condition, const char *file, int line) {
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
    abort();
}

static inline uint32_t draw(uint32_t *seed) {
    *seed ^= *seed << 13;
    *seed ^= *seed >> 17;
    *seed ^= *seed << 5;
    return *seed;
}

/* Steps on one row of inputs within their ranges, now and then with a failed or a clamped one. */
static inline void step_at_random(wearmeter_t *meter, uint32_t *seed, unsigned ticks) {
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)] = {0};
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        const wm_input_info_t *info = &wm_inputs[input];
        const uint32_t width = (uint32_t)info->high - (uint32_t)info->low, oddity = draw(seed) % 64u;
        inputs[input] = (int32_t)((uint32_t)info->low + draw(seed) % width);
        inputs[input] = oddity == 0 ? WM_INVALID : oddity == 1 ? info->high + 1 : inputs[input];
    }
    while (ticks-- != 0) {
        wearmeter_step(meter, inputs);
    }
}

/* The CRC of `count` pieces from `first`, continuing `crc`. */
static inline uint32_t digest(wearmeter_t *meter, unsigned first, unsigned count, uint32_t crc) {
    wm_stream_t stream;
    wm_stream_open(&stream, NULL, UINT32_MAX, false);
    stream.crc = crc;
    while (count-- != 0) {
        wm_record_write_piece(meter, first++, &stream);
    }
    return stream.crc;
}

static inline wm_status_t save_fully(wm_store_t *store, wearmeter_t *meter) {
    wm_status_t status;
    do {
        status = wm_store_save(store, meter, true);
    } while (status == WM_BUSY);
    return status;
}

#endif
