/* The demo's library with flash in RAM and a link in a buffer, so that each call can be measured alone. */
#include "wearmeter.h"

static wearmeter_t meter;
static wm_store_t store;
static wm_link_t line;
static wm_sampler_t sampler;
static wm_reading_t reading;
static int32_t averages[WM_INPUT_COUNT];
static wm_octet_t transfer[WM_PIECE_SIZE], cells[16 * 4096];
static const wm_octet_t *waiting;
static uint32_t waiting_count;

const uint32_t state_bytes[] = {sizeof meter, sizeof store, sizeof line + sizeof transfer, sizeof sampler};

static bool flash_read(void *context, uint32_t offset, wm_octet_t *unit) {
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        unit[index] = (wm_octet_t)~cells[offset + index];
    }
    return context == NULL;
}

static bool flash_program(void *context, uint32_t offset, const wm_octet_t *unit) {
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        cells[offset + index] = (wm_octet_t)~unit[index];
    }
    return context == NULL;
}

static bool flash_erase(void *context, uint16_t page) {
    for (unsigned index = 0; index < 4096; index++) {
        cells[page * 4096u + index] = 0;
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

static const wm_flash_t flash = {NULL, flash_read, flash_program, flash_erase, 4096, 16};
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
    wearmeter_read(&meter, &reading);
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

wm_status_t power_down(uint32_t passed_ms) {
    return wearmeter_power_down(&meter, &store, &sampler, passed_ms, 0);
}

void receive(const wm_octet_t *octets, uint32_t count) {
    waiting = octets;
    waiting_count = count;
    while (wm_link_poll(&line, &meter)) {
    }
}
