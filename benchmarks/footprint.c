/* The demo's library with flash in RAM and a link in a buffer, so that each call can be measured alone. */
#include "wm_model.h"

/* Reading is most of a boot, so the G474's own driver does it. */
#include "common/record.c"
#include "stm32/flash_controller.c"
#include "stm32g4/record_flash.c"

#define PAGE_WORDS (PORT_RECORD_PAGE_SIZE / 4u)

uint32_t ld_record_start[PORT_RECORD_PAGE_COUNT * PAGE_WORDS] = {
    [0 ... PORT_RECORD_PAGE_COUNT * PAGE_WORDS - 1] = UINT32_MAX};

static wearmeter_t meter;
static wm_store_t store;
static wm_link_t line;
static wm_sampler_t sampler;
static wm_reading_t figures;
static int32_t averages[WM_INPUT_COUNT];
static wm_octet_t transfer[WM_PIECE_SIZE];
static const wm_octet_t *waiting;
static uint32_t waiting_count;

const uint32_t state_bytes[] = {sizeof meter, sizeof store, sizeof line + sizeof transfer, sizeof sampler};

/* As in the shipped build, link-time optimisation stops at these (firmware/ports/cortex_m/compile.py). */
typedef void (*any_t)(void);
__attribute__((used)) static const any_t boundary[] = {
    (any_t)wearmeter_boot,   (any_t)wearmeter_run,     (any_t)wearmeter_power_down, (any_t)wearmeter_step,
    (any_t)wearmeter_sample, (any_t)wearmeter_average, (any_t)wearmeter_read,       (any_t)wearmeter_time_off,
    (any_t)wm_store_load,    (any_t)wm_store_save,     (any_t)wm_link_poll,         (any_t)wm_model_estimate};

static bool program_unit(void *context, uint32_t offset, const wm_octet_t *unit) {
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        ((wm_octet_t *)ld_record_start)[offset + index] = unit[index];
    }
    return context == NULL;
}

static bool erase_page(void *context, uint16_t page) {
    for (unsigned index = 0; index < PAGE_WORDS; index++) {
        ld_record_start[page * PAGE_WORDS + index] = UINT32_MAX;
    }
    return context == NULL;
}

static bool line_read(void *context, wm_octet_t *octet) {
    if (waiting_count == 0) {
        return false;
    }
    waiting_count--;
    *octet = *waiting++;
    return context == NULL;
}

static bool line_write(void *context, wm_octet_t octet) {
    (void)octet;
    return context == NULL;
}

static bool allows(void *context) {
    return context == NULL;
}

static const wm_flash_t flash = {NULL,       record_read,           program_unit,
                                 erase_page, PORT_RECORD_PAGE_SIZE, PORT_RECORD_PAGE_COUNT};
static const wm_link_config_t config = {NULL, line_read, line_write, allows, transfer};

wm_status_t load(void) {
    wm_link_init(&line, &config);
    return wm_store_load(&store, &flash, &meter);
}

void step(const int32_t *inputs) {
    wearmeter_step(&meter, inputs);
}

void time_off(uint32_t seconds) {
    wearmeter_time_off(&meter, seconds, WM_INVALID);
}

void sample(const int32_t *counts) {
    wearmeter_sample(&sampler, counts);
}

void average(void) {
    wearmeter_average(&sampler, averages);
}

void read_all(void) {
    wearmeter_read(&meter, &figures);
}

void save(void) {
    while (wm_store_save(&store, &meter, true) == WM_BUSY) {
    }
}

void boot(void) {
    wearmeter_boot(&meter, &store, &flash, 0, false);
}

void run(uint32_t passed_ms) {
    while (wearmeter_run(&meter, &store, &sampler, passed_ms, 0, true) == WM_BUSY) {
        passed_ms = 0;
    }
}

/* Returns how many delta entries a boot would now replay. */
uint32_t deltas(void) {
    return store.has_full_entry ? store.run.deltas : 0;
}

wm_status_t power_down(uint32_t passed_ms) {
    return wearmeter_power_down(&meter, &store, &sampler, passed_ms, 0);
}

void receive(const wm_octet_t *octets, uint32_t count) {
    waiting = octets;
    waiting_count = count;
    while (wm_link_poll(&line, &meter)) {
    }
}

#if WM_HAS_INDICATORS
wm_status_t measure(uint32_t value) {
    return wearmeter_measure(&meter, 0, value, 1);
}
#endif
