/* Cuts the power under the store.
 *
 *   cuts every|random|uncut|rebooting COUNT PAGE_SIZE PAGE_COUNT [DEFECT OF EACH PAGE...]
 *
 * COUNT is of saves, or for `random` of cuts. It prints the cuts, the saves and each page's erases. */
#include "torn_flash.h"

typedef struct {
    wearmeter_t meter;
    wm_store_t store;
    uint32_t acceptable[256]; /* digests of the last completed save, and of all begun since */
    uint32_t acceptable_count, saves, seed;
} world_t;

static world_t world = {.seed = 1};
static uint32_t cuts;
static bool cuts_pile_up;

/* False if the power was cut. The meter runs on between the pieces, and erases are often put off. */
static bool save(void) {
    wm_status_t status = WM_BUSY;
    uint32_t crc = 0;
    CHECK(world.acceptable_count < sizeof world.acceptable / sizeof world.acceptable[0]);
    while (status != WM_OK && !chip.is_dead) {
        const unsigned stage = world.store.stage;
        const bool may_erase = chip.may_erase = draw(&world.seed) % 4u != 0;
        step_at_random(&world.meter, &world.seed, 1);
        if (stage >= 1u && stage <= WM_PIECE_COUNT) {
            crc = digest(&world.meter, stage - 1u, 1, stage == 1u ? 0 : crc);
        }
        status = wm_store_save(&world.store, &world.meter, may_erase);
        CHECK(status == WM_OK || status == WM_BUSY || (status == WM_NEEDS_ERASE && !may_erase) ||
              chip.is_dead);
        if (status == WM_OK) {
            world.acceptable_count = 0;
            world.saves++;
        }
        if (status == WM_OK || (chip.is_dead && stage >= WM_PIECE_COUNT)) {
            world.acceptable[world.acceptable_count++] = crc;
        }
    }
    cuts += chip.is_dead;
    return !chip.is_dead;
}

static void boot(void) {
    const uint32_t operations = chip.operations;
    chip.boot = draw(&world.seed);
    chip.is_dead = false;
    chip.cut_at = 0;
    const wm_status_t status = wm_store_load(&world.store, &flash, &world.meter);
    CHECK(chip.operations == operations);
    /* A cut in a seal and another in the erase of its page leave what looks like a decayed save. */
    CHECK(status != WM_OK || world.meter.event_count == 0 || cuts_pile_up);
    world.meter.event_count = 0;
    memset(world.meter.events, 0, sizeof world.meter.events);
    wm_update_checksum(&world.meter, 0);
    if (status != WM_OK) {
        CHECK(world.saves == 0 && (status == WM_BLANK || status == WM_ERR_LOST));
        return;
    }
    const uint32_t found = digest(&world.meter, 0, WM_PIECE_COUNT, 0);
    bool is_acceptable = false;
    for (uint32_t index = 0; index < world.acceptable_count; index++) {
        is_acceptable = is_acceptable || world.acceptable[index] == found;
    }
    CHECK(is_acceptable);
}

/* Try a cut at each operation of the next save. The store must also be fit for use after it. */
static void cut_everywhere(void) {
    static chip_t chip_before;
    static world_t world_before;
    chip_before = chip;
    world_before = world;
    for (uint32_t operation = 1;; operation++) {
        chip.cut_at = chip.operations + operation;
        if (save()) {
            chip.cut_at = 0;
            return;
        }
        world.seed += operation;
        boot();
        boot();
        CHECK(save());
        boot();
        chip = chip_before;
        world = world_before;
    }
}

/* Most cuts fall in the first save after a boot, so that they pile up. The ends of a save get extra. */
static void cut_at_random(uint32_t *last_size) {
    const uint32_t choice = draw(&world.seed) % 8u, units = WM_RECORD_SIZE / WM_FLASH_UNIT;
    const uint32_t span = choice == 0 ? 3u : choice == 1 ? 4u * units : choice < 4 ? 4u : units;
    chip.cut_at =
        chip.operations + 1u + draw(&world.seed) % span + (choice == 2 || choice == 3 ? *last_size : 0);
    while (save()) {
        const uint32_t ring = flash.page_size * flash.page_count;
        *last_size = (world.store.kept_end + ring - world.store.kept_start) % ring / WM_FLASH_UNIT - 1u;
    }
    boot();
}

int main(int argc, char **argv) {
    CHECK(argc >= 5);
    const uint32_t count = (uint32_t)atol(argv[2]);
    uint32_t last_size = 0;
    new_chip((uint32_t)atol(argv[3]), (uint16_t)atoi(argv[4]));
    cuts_pile_up = strcmp(argv[1], "random") == 0;
    for (int page = 0; page < argc - 5; page++) {
        chip.defect[page] = (unsigned char)atoi(argv[5 + page]);
    }
    boot();
    for (uint32_t round = 0; round < count; round++) {
        if (strcmp(argv[1], "every") == 0) {
            cut_everywhere();
        } else if (cuts_pile_up) {
            cut_at_random(&last_size);
        } else {
            CHECK(save());
        }
        if (strcmp(argv[1], "rebooting") == 0) {
            boot();
        }
    }
    boot();
    printf("%lu %lu", (unsigned long)cuts, (unsigned long)world.saves);
    for (unsigned page = 0; page < flash.page_count; page++) {
        printf(" %lu", (unsigned long)chip.erases[page]);
    }
    return 0;
}
