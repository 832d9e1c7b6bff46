/* Cuts the power under the odometer: its records, its journal and its power-down entries.
 *
 *   journal_cuts every|random COUNT PAGE_SIZE PAGE_COUNT [DEFECT OF EACH PAGE...]
 *
 * COUNT is of runs, or for `random` of cuts. IMAGE may name the flash to start from. It prints the cuts,
 * those in a power-down entry, and the completed writes. */
#include "torn_flash.h"

typedef struct {
    uint64_t running_us;
    wm_real_t damage[WM_ROOM(WM_MECHANISM_COUNT)];
    uint32_t replacements;
} state_t;

static struct {
    wearmeter_t meter;
    wm_store_t store;
    state_t acceptable[512]; /* at the last completed write, and at all begun since */
    uint32_t acceptable_count, writes, seed, clock_s;
} world = {.seed = 1, .clock_s = 1000};

static uint32_t cuts, last_journal_cuts;

static state_t state_of(const wearmeter_t *meter) {
    state_t state = {wm_running_us(meter), {0}, meter->replacements[0].count};
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        wm_reading_t reading;
        wearmeter_read_mechanism(meter, (unsigned)index, &reading);
        state.damage[index] = reading.damage.packed;
    }
    return state;
}

/* Open cycles are stored to a quarter of a millikelvin: 0.14 % of the damage of a 1 K cycle. Where an entry
 * has only their peak, and they are all the damage there is, stepping to them may find more. */
static bool is_same(const state_t *found, const state_t *saved) {
    bool is_near = found->running_us == saved->running_us && found->replacements == saved->replacements;
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        const wm_real_t has = found->damage[index], had = saved->damage[index];
        is_near = is_near && wm_real_mul(wm_real_sub(had, has), wm_real(700, 0)) <= had &&
                  wm_real_sub(has, had) <= had;
    }
    return is_near;
}

static void note(bool is_complete) {
    const state_t state = state_of(&world.meter);
    world.acceptable_count = is_complete ? 0 : world.acceptable_count;
    world.writes += is_complete;
    if (world.acceptable_count == 0 || memcmp(&state, &world.acceptable[world.acceptable_count - 1u],
                                              offsetof(state_t, replacements)) != 0) {
        CHECK(world.acceptable_count < sizeof world.acceptable / sizeof world.acceptable[0]);
        world.acceptable[world.acceptable_count++] = state;
    }
}

static void boot(void) {
    const uint32_t operations = chip.operations;
    chip.boot = draw(&world.seed);
    chip.is_dead = false;
    chip.cut_at = 0;
    const wm_status_t status = wm_store_load(&world.store, &flash, &world.meter);
    const state_t found = state_of(&world.meter);
    bool is_acceptable = status != WM_OK && world.writes == 0;
    for (uint32_t index = 0; index < world.acceptable_count; index++) {
        is_acceptable = is_acceptable || (status == WM_OK && is_same(&found, &world.acceptable[index]));
    }
    CHECK(is_acceptable);
    world.clock_s += draw(&world.seed) % 2u != 0 ? 1u : 4000u;
    wearmeter_boot(&world.meter, &world.store, &flash, world.clock_s, false);
    CHECK(chip.operations == operations && (world.meter.flags & WM_FLAG_MEMORY_FAULT) == 0);
}

static void power_down(void) {
    const uint32_t operations = chip.operations;
    chip.may_erase = false;
    const wm_status_t status = wearmeter_power_down(&world.meter, &world.store, NULL, 0, world.clock_s);
    CHECK(chip.operations - operations <= 50u);
    if (chip.operations != operations) {
        note(status == WM_OK);
    }
    last_journal_cuts += chip.is_dead;
}

/* Half a minute, with erases often put off, and now and then a replacement or a warning in mid-save. */
static void run_a_little(void) {
    uint32_t passed_ms = 30000;
    step_at_random(&world.meter, &world.seed, 30);
    world.clock_s += 30;
    if (draw(&world.seed) % 32u == 0) {
        wearmeter_replace(&world.meter, 0, 0);
    }
    for (wm_status_t status = WM_BUSY; status == WM_BUSY && !chip.is_dead; passed_ms = 0) {
        const uint32_t operations = chip.operations, kept = world.store.kept_sequence;
        const bool may_erase = chip.may_erase = draw(&world.seed) % 8u != 0;
        status = wearmeter_run(&world.meter, &world.store, NULL, passed_ms, world.clock_s, may_erase);
        CHECK(status <= WM_NEEDS_ERASE || chip.is_dead);
        if (chip.operations != operations) {
            note(!chip.is_dead && (status == WM_OK || world.store.kept_sequence != kept));
        }
        if (status == WM_BUSY && !chip.is_dead && draw(&world.seed) % 16u == 0) {
            power_down();
        }
    }
}

/* False if the power was cut. */
static bool run(void) {
    for (uint32_t left = 1u + draw(&world.seed) % 6u; left != 0 && !chip.is_dead; left--) {
        run_a_little();
    }
    if (!chip.is_dead && draw(&world.seed) % 4u != 0) {
        step_at_random(&world.meter, &world.seed, 3);
        power_down();
    }
    CHECK(wm_checksum_error(&world.meter) == 0 && (world.meter.flags & WM_FLAG_MEMORY_FAULT) == 0);
    cuts += chip.is_dead;
    return !chip.is_dead;
}

/* Try a cut at each operation of the next run. The store must also be fit for use after it. */
static void cut_everywhere(void) {
    static chip_t chip_before;
    static unsigned char world_before[sizeof world];
    chip_before = chip;
    memcpy(world_before, &world, sizeof world);
    for (uint32_t operation = 1;; operation++) {
        chip.cut_at = chip.operations + operation;
        if (run()) {
            return;
        }
        world.seed += operation;
        boot();
        boot();
        CHECK(run());
        boot();
        chip = chip_before;
        memcpy(&world, world_before, sizeof world);
    }
}

static void start_from(const char *path) {
    FILE *file = fopen(path, "rb");
    CHECK(file != NULL);
    for (uint32_t at = 0; fread(chip.value[at], sizeof chip.value[0], 1, file) == 1; at++) {
        chip.condition[at] = WRITTEN;
    }
    fclose(file);
    CHECK(wm_store_load(&world.store, &flash, &world.meter) == WM_OK);
    note(true);
}

int main(int argc, char **argv) {
    CHECK(argc >= 5);
    const uint32_t count = (uint32_t)atol(argv[2]);
    const bool is_exhaustive = strcmp(argv[1], "every") == 0;
    new_chip((uint32_t)atol(argv[3]), (uint16_t)atoi(argv[4]));
    for (int page = 0; page < argc - 5; page++) {
        chip.defect[page] = (unsigned char)atoi(argv[5 + page]);
    }
    if (getenv("IMAGE") != NULL) {
        start_from(getenv("IMAGE"));
    }
    for (uint32_t round = 0; (is_exhaustive ? round : cuts) < count; round++) {
        boot();
        if (is_exhaustive) {
            cut_everywhere();
        } else { /* early cuts are the likeliest, so that they pile up */
            const uint32_t span = UINT32_C(4) << draw(&world.seed) % 7u;
            chip.cut_at = chip.operations + 1u + draw(&world.seed) % span;
            run();
        }
    }
    boot();
    printf("%lu %lu %lu", (unsigned long)cuts, (unsigned long)last_journal_cuts, (unsigned long)world.writes);
    return 0;
}
