/* The guide's example as it was first released. Programs hold such code: never renew it. */
#include "wearmeter.h"

static wearmeter_t meter;
static wm_store_t store;
static volatile wm_sampler_t sampler;
static uint64_t unsaved_us;

void odometer_boot(const wm_flash_t *flash, uint32_t clock_s) {
    wm_store_load(&store, flash, &meter);
    wearmeter_power_up(&meter, clock_s); /* 0 without a clock */
}

void odometer_adc_interrupt(const int32_t counts[WM_INPUT_COUNT]) {
    wearmeter_sample(&sampler, counts);
}

void odometer_tick(uint32_t clock_s, bool may_erase) { /* in the background, every WM_TICK_US */
    int32_t inputs[WM_INPUT_COUNT];
    wearmeter_average(&sampler, inputs);
    wearmeter_step(&meter, inputs);
    if ((unsaved_us += WM_TICK_US) >= WM_SAVE_INTERVAL_MS * UINT64_C(1000)) {
        wearmeter_set_clock(&meter, clock_s);
        const wm_status_t status = wm_store_save(&store, &meter, may_erase); /* one short piece */
        unsaved_us = status == WM_BUSY || status == WM_NEEDS_ERASE ? unsaved_us : 0;
    }
}
