/* Flips each bit of the meter and of the store in turn, runs on, saves, and loads what was saved.
 *
 *   flips save|run FIRST_BIT STRIDE
 *
 * It prints the flips, and those that were flagged. The others must have changed nothing. */
#include "plain_flash.h"

#define PAGE_SIZE 1024u
#define PAGES (2u * (WM_RECORD_SIZE / PAGE_SIZE) + 3u)

static wearmeter_t meter, loaded;
static wm_store_t store, loading;
static bool runs;

static void live(uint32_t *seed, unsigned rows) {
    while (rows-- != 0) {
        step_at_random(&meter, seed, 3);
    }
}

static void save(void) {
    uint32_t passed_ms = 60000;
    while (runs && wearmeter_run(&meter, &store, NULL, passed_ms, 0, true) == WM_BUSY) {
        passed_ms = 0;
    }
    CHECK(runs || save_fully(&store, &meter) == WM_OK);
}

/* All that may meet the flip before a save does. */
static void go_on(void) {
    const int32_t failed[WM_ROOM(WM_INPUT_COUNT)] = {WM_INVALID, WM_INVALID, WM_INVALID, WM_INVALID};
    uint32_t seed = 7;
    wm_reading_t reading;
    wearmeter_read(&meter, &reading);
    wearmeter_step(&meter, failed);
    live(&seed, 4);
    wearmeter_time_off(&meter, 100, WM_INVALID);
    live(&seed, 4);
    wearmeter_read(&meter, &reading);
    save();
    CHECK(wm_store_load(&loading, &flash, &loaded) == WM_OK);
}

int main(int argc, char **argv) {
    static unsigned char cells_before[PAGES * PAGE_SIZE];
    static wearmeter_t meter_before;
    static wm_store_t store_before;
    uint32_t seed = 1, flips = 0, flagged = 0;
    CHECK(argc == 4);
    runs = strcmp(argv[1], "run") == 0;
    blank_flash(PAGE_SIZE, PAGES);
    wearmeter_boot(&meter, &store, &flash, 0, false);
    live(&seed, 300);
    save();
    const uint64_t saved_us = meter.elapsed_us;
    live(&seed, 5);
    memcpy(cells_before, cells, sizeof cells_before);
    memcpy(&meter_before, &meter, sizeof meter);
    memcpy(&store_before, &store, sizeof store);
    go_on();
    const uint32_t unflipped = digest(&loaded, 0, WM_PIECE_COUNT, 0);
    CHECK((loaded.flags & WM_FLAG_MEMORY_FAULT) == 0);
    for (size_t bit = (size_t)atol(argv[2]); bit < 8u * (sizeof meter + sizeof store);
         bit += (size_t)atol(argv[3])) {
        memcpy(cells, cells_before, sizeof cells_before);
        memcpy(&meter, &meter_before, sizeof meter);
        memcpy(&store, &store_before, sizeof store);
        unsigned char *octet = bit / 8u < sizeof meter ? (unsigned char *)&meter + bit / 8u
                                                       : (unsigned char *)&store + (bit / 8u - sizeof meter);
        *octet ^= (unsigned char)(1u << bit % 8u);
        go_on();
        const bool is_flagged = (loaded.flags & WM_FLAG_MEMORY_FAULT) != 0;
        if (is_flagged) { /* the last good save, and at most the minute since */
            CHECK(loaded.elapsed_us - saved_us <= UINT64_C(60000000) &&
                  loaded.events[0].kind == WM_EVENT_MEMORY);
        }
        CHECK(is_flagged || digest(&loaded, 0, WM_PIECE_COUNT, 0) == unflipped);
        flips++;
        flagged += is_flagged;
    }
    printf("%lu %lu", (unsigned long)flips, (unsigned long)flagged);
    return 0;
}
