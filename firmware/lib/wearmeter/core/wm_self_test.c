/* Golden vectors: does this compiler, on this chip, reproduce the Python reference? */
#include "wm_model.h"

#define TOLERANCE_Q20 INT32_C(20972) /* 0.02 K */

/* Within one part in `parts`, or too small for a sum to resolve. */
static bool is_near(wm_real_t found, wm_real_t expected, uint32_t parts) {
    const wm_real_t gap = wm_real_add(wm_real_sub(found, expected), wm_real_sub(expected, found));
    return gap < wm_real(1, -56) || wm_real_mul(gap, wm_real(parts, 0)) < expected;
}

static bool agrees(const wearmeter_t *meter, unsigned component, int32_t mean_junction_q20) {
    const wm_golden_t *golden = &wm_golden[component];
    wm_reading_t reading;
    wearmeter_read_component(meter, component, &reading);
    return wm_abs(mean_junction_q20 - golden->mean_junction_q20) <= TOLERANCE_Q20 &&
           is_near(reading.fit.packed, golden->fit, 500) &&
           is_near(reading.damage.packed, golden->damage, 200);
}

bool wearmeter_self_test(wearmeter_t *meter) {
    int32_t means_q20[WM_COMPONENT_COUNT] = {0};
    bool passed = true;
    wearmeter_init(meter);
    meter->settling_ticks = 0;
    for (unsigned row = 0; row < WM_GOLDEN_ROWS; row++) {
        /* Lags restart settled at each row, so that a slow one cannot hide its regressor. */
        for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
            meter->components[index].flags &= (uint16_t)~WM_HAS_LAGS;
            meter->components[index].flags |= WM_STARTS_SETTLED;
        }
        wm_update_checksum(meter, 0);
        wearmeter_step(meter, wm_golden_inputs[row]);
        for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
            means_q20[index] += meter->components[index].junction_q20 / WM_GOLDEN_ROWS;
        }
    }
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        passed = agrees(meter, index, means_q20[index]) && passed;
    }
    wearmeter_init(meter);
    return passed;
}
