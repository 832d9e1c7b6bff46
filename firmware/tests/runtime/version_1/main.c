/* The reference application: measure, step, save and report. A test build only obeys the link. */
#include "port.h"
#include "wearmeter.h"

#define STREAM_EVERY_MS 1000u

static wearmeter_t meter;
static wm_link_t serial_link;
static wm_octet_t transfer[WM_PIECE_SIZE];

static bool read_octet(void *context, wm_octet_t *octet) {
    (void)context;
    return port_serial_read(octet);
}

static bool write_octet(void *context, wm_octet_t octet) {
    (void)context;
    return port_serial_write(octet);
}

static bool allows_service(void *context) {
    (void)context;
    return port_service_allowed();
}

static const wm_link_config_t link_config = {NULL, read_octet, write_octet, allows_service, transfer};

#ifdef WM_TEST_BUILD

int main(void) {
    port_init();
    wearmeter_init(&meter);
    wm_link_init(&serial_link, &link_config);
    for (;;) {
        if (!wm_link_poll(&serial_link, &meter)) {
            port_idle();
        }
    }
}

#else

static wm_store_t store;
static volatile wm_sampler_t sampler;

/* A converter would call this from its ADC interrupt. */
static void sample(void) {
    int32_t counts[WM_ROOM(WM_INPUT_COUNT)];
    counts[0] = WM_INVALID; /* for a model with no input */
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        if (!port_read_adc((uint16_t)input, &counts[input])) {
            counts[input] = WM_INVALID;
        }
    }
    wearmeter_sample(&sampler, counts);
}

int main(void) {
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)];
    port_init();
    wm_store_load(&store, port_flash(), &meter);
    wearmeter_power_up(&meter, port_clock_s());
    wm_link_init(&serial_link, &link_config);
    wm_link_stream(&serial_link, STREAM_EVERY_MS);

    uint32_t last_ms = port_millis(), unsaved_ms = 0, save_after_ms = WM_FIRST_SAVE_MS;
    uint64_t unstepped_us = 0;
    bool is_saving = false;
    for (;;) {
        const uint32_t passed_ms = port_millis() - last_ms;
        if (passed_ms != 0) {
            last_ms += passed_ms;
            unsaved_ms += passed_ms;
            unstepped_us += passed_ms * UINT64_C(1000);
            sample();
        }
        if (unstepped_us >= WM_TICK_US) {
            /* Ticks that passed during an erase share one average, so that no time is lost. */
            wearmeter_average(&sampler, inputs);
            for (; unstepped_us >= WM_TICK_US; unstepped_us -= WM_TICK_US) {
                wearmeter_step(&meter, inputs);
            }
        }
        if (!is_saving && (unsaved_ms >= save_after_ms || wm_link_changed(&serial_link))) {
            is_saving = true;
            unsaved_ms = 0;
            /* Early saves come sooner, so that a converter that only ever runs briefly still counts. */
            save_after_ms =
                save_after_ms < WM_SAVE_INTERVAL_MS / 2u ? 2u * save_after_ms : WM_SAVE_INTERVAL_MS;
        }
        wm_status_t status = WM_OK;
        if (is_saving) {
            wearmeter_set_clock(&meter, port_clock_s());
            status = wm_store_save(&store, &meter, port_may_erase());
            is_saving = status == WM_BUSY || status == WM_NEEDS_ERASE;
        }
        if (!wm_link_poll(&serial_link, &meter) && status != WM_BUSY) {
            port_idle();
        }
    }
}

#endif
