/* The reference application: measure, step, save and report. A test build only obeys the link. */
#include "line.h"

#define STREAM_EVERY_MS 1000u

/* A supply that is still there after this is low, not failing. */
#define LONGEST_FAILING_MS 10000u

static wearmeter_t meter;

#ifdef WM_TEST_BUILD

int main(void) {
    port_init();
    wearmeter_init(&meter);
    line_start(0);
    for (;;) {
        if (!line_poll(&meter)) {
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

/* A port may do without these. They are declared again, since it may have kept an older port.h. */
bool port_power_failing(void);
bool port_was_brown_out(void);

#if defined(__GNUC__) && !defined(_WIN32)
#define OPTIONAL __attribute__((weak))
#elif !defined(PORT_HAS_POWER_HOOKS)
#define OPTIONAL
#endif

#ifdef OPTIONAL
OPTIONAL bool port_power_failing(void) {
    return false;
}

OPTIONAL bool port_was_brown_out(void) {
    return false;
}
#endif

int main(void) {
    port_init();
    wearmeter_boot(&meter, &store, port_flash(), port_clock_s(), port_was_brown_out());
    line_start(STREAM_EVERY_MS);

    uint32_t last_ms = port_millis(), failing_ms = 0;
    bool was_failing = false;
    for (;;) {
        const uint32_t passed_ms = port_millis() - last_ms;
        const bool is_failing = port_power_failing();
        last_ms += passed_ms;
        failing_ms = is_failing && was_failing ? wm_add_saturating(failing_ms, passed_ms) : 0;
        if (passed_ms != 0) {
            sample();
        }
        const bool may_erase =
            (!is_failing || failing_ms > LONGEST_FAILING_MS) && !line_is_sending() && port_may_erase();
        const wm_status_t status =
            is_failing && !was_failing
                ? wearmeter_power_down(&meter, &store, &sampler, passed_ms, port_clock_s())
                : wearmeter_run(&meter, &store, &sampler, passed_ms, port_clock_s(), may_erase);
        was_failing = is_failing;
        if (!line_poll(&meter) && status != WM_BUSY) {
            port_idle();
        }
    }
}

#endif
