/* Fuzzes the journal's loader: octets of its entries are changed, and unless told otherwise their CRCs made
 * good. */
#include "fuzz.h"
#include "plain_flash.h"

#define PAGE_SIZE 4096u
#define PAGES (2u * (WM_RECORD_SIZE / PAGE_SIZE) + 3u)

enum { BAD_CRCS = 1, OTHER_MODEL = 2 };

static wearmeter_t meter;
static wm_store_t store;
static unsigned char image[PAGES * PAGE_SIZE];
static uint32_t record_end, starts[8], entry_count;

static void run(uint32_t passed_ms) {
    while (wearmeter_run(&meter, &store, NULL, passed_ms, 5000, true) == WM_BUSY) {
        passed_ms = 0;
    }
}

/* A record, then a full, a delta and a power-down entry. */
static void make_image(void) {
    uint32_t seed = 3;
    blank_flash(PAGE_SIZE, PAGES);
    wearmeter_boot(&meter, &store, &flash, 5000, false);
    for (unsigned row = 0; row < 100; row++) {
        step_at_random(&meter, &seed, 1);
    }
    run(9000);
    starts[entry_count++] = record_end = store.kept_end;
    starts[entry_count++] = store.head;
    for (unsigned row = 0; row < 10; row++) {
        step_at_random(&meter, &seed, 1);
    }
    run(store.run.gap_ms);
    starts[entry_count++] = store.head;
    step_at_random(&meter, &seed, 2);
    CHECK(wearmeter_power_down(&meter, &store, NULL, 2500, 5000) == WM_OK && store.kept_sequence == 1);
    starts[entry_count] = store.head;
    memcpy(image, cells, sizeof image);
}

static uint32_t put_crc(uint32_t crc, uint32_t start, uint32_t end) {
    while (start < end) {
        crc = wm_crc(crc, cells[start++]);
    }
    for (unsigned index = 0; index < 4; index++) {
        cells[end + index] = (unsigned char)(crc >> 8u * index);
    }
    return crc;
}

static void change_model(void) {
    uint32_t end = 16;
    cells[16u + 7u + 48u] ^= 1u;
    while (cells[end] != 0) {
        end += 7u + (uint32_t)(cells[end + 5u] | cells[end + 6u] << 8);
    }
    put_crc(1, 16, end + 1u);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (entry_count == 0) {
        make_image();
    }
    if (size < 1) {
        return 0;
    }
    memcpy(cells, image, sizeof image);
    flip(&cells[record_end + 16u], starts[entry_count] - record_end - 16u, &data[1], size - 1u);
    if ((data[0] & OTHER_MODEL) != 0) {
        change_model();
    }
    if ((data[0] & BAD_CRCS) == 0) {
        const uint32_t full_crc = put_crc(2, starts[0] + 16u, starts[1] - 4u);
        for (uint32_t entry = 1; entry < entry_count; entry++) {
            put_crc(full_crc, starts[entry], starts[entry + 1u] - 4u);
        }
    }
    CHECK(wearmeter_boot(&meter, &store, &flash, 9000, false) == WM_OK && meter.elapsed_us >= 9000000u);
    live_on(&meter);
    /* Whatever was found, the next save must be what the next boot finds. */
    CHECK(save_fully(&store, &meter) == WM_OK && (meter.flags & WM_FLAG_MEMORY_FAULT) == 0);
    const uint32_t saved = digest(&meter, 0, WM_PIECE_COUNT, 0);
    CHECK(wm_store_load(&store, &flash, &meter) == WM_OK && digest(&meter, 0, WM_PIECE_COUNT, 0) == saved);
    return 0;
}
