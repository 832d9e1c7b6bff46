/* Fuzzes the store's loader. The first octet says how the rest becomes a flash image. */
#include "fuzz.h"
#include "plain_flash.h"

#define PAGE_SIZE 1024u
#define PAGES (2u * (WM_RECORD_SIZE / PAGE_SIZE) + 4u)
#define ROOM (WM_RECORD_SIZE + 512u)

enum {
    FLIPPED_ITEMS = 1,
    MORE_ITEMS = 2,
    UNSEALED = 4,
    FLIPPED_IMAGE = 8,
    EARLIER_SAVE = 16,
    ODD_HEADER = 32
};

static wearmeter_t meter;
static wm_store_t store;

/* Write the items as a record with good CRCs, up to the first that is not all there. */
static void write_record(const unsigned char *items, size_t size, unsigned manner, uint32_t odd) {
    const uint32_t sequence = (manner & ODD_HEADER) != 0 ? odd >> 2 & 7u : 2u;
    wm_stream_t out;
    wm_stream_open(&out, &cells[PAGES / 2u * PAGE_SIZE], PAGES / 2u * PAGE_SIZE, false);
    wm_pass(&out, 0x524D57, 3);
    wm_pass(&out, (manner & ODD_HEADER) != 0 ? odd & 3u : 1u, 1);
    wm_pass(&out, sequence, 4);
    wm_pass(&out, (manner & ODD_HEADER) != 0 ? odd >> 5 : 1u, 4);
    wm_pass(&out, out.crc, 4);
    out.crc = sequence;
    while (size >= 7 && items[0] != 0 && size >= 7u + (size_t)(items[5] | items[6] << 8)) {
        for (size_t left = 7u + (size_t)(items[5] | items[6] << 8); left != 0; left--, size--) {
            wm_pass(&out, *items++, 1);
        }
    }
    wm_pass(&out, 0, 1);
    wm_pass(&out, out.crc, 4);
    if ((manner & UNSEALED) == 0) {
        out.position = (out.position + 7u) / 8u * 8u;
        wm_pass64(&out, (uint64_t)(sequence ^ 0x4C414553u) << 32 | sequence);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 2) {
        return 0;
    }
    const unsigned manner = data[0];
    unsigned char items[ROOM];
    wm_stream_t stream;
    blank_flash(PAGE_SIZE, PAGES);
    if ((manner & EARLIER_SAVE) != 0) {
        CHECK(wm_store_load(&store, &flash, &meter) == WM_BLANK && save_fully(&store, &meter) == WM_OK);
    }
    wm_stream_open(&stream, items, ROOM, false);
    for (unsigned piece = 0; piece < WM_PIECE_COUNT; piece++) {
        wm_record_write_piece(seasoned(), piece, &stream);
    }
    flip(items, stream.position, &data[2], (manner & FLIPPED_ITEMS) != 0 ? size - 2u : 0);
    for (size_t index = 2; (manner & MORE_ITEMS) != 0 && index < size; index++) {
        wm_pass(&stream, data[index], 1);
    }
    write_record(items, stream.position, manner, data[1]);
    flip(cells, PAGES * PAGE_SIZE, &data[2], (manner & FLIPPED_IMAGE) != 0 ? size - 2u : 0);

    const wm_status_t status = wm_store_load(&store, &flash, &meter);
    CHECK(status == WM_OK || (meter.flags & WM_FLAG_HISTORY_LOST) != 0);
    CHECK(status == WM_OK || (manner & (FLIPPED_ITEMS | MORE_ITEMS | FLIPPED_IMAGE | ODD_HEADER)) != 0);
    live_on(&meter);
    /* Whatever was found, the next save must be what the next boot finds. */
    CHECK(save_fully(&store, &meter) == (status == WM_ERR_NEWER ? WM_ERR_NEWER : WM_OK));
    const uint32_t saved = digest(&meter, 0, WM_PIECE_COUNT, 0);
    CHECK(status == WM_ERR_NEWER ||
          (wm_store_load(&store, &flash, &meter) == WM_OK && digest(&meter, 0, WM_PIECE_COUNT, 0) == saved));
    return 0;
}
