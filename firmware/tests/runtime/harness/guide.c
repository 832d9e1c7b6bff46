/* Runs the first release's example for 100 ticks, boots it again an hour later, and prints the result. */
#include "plain_flash.h"

#include "../version_1/guide.h"

int main(void) {
    const int32_t counts[WM_INPUT_COUNT] = {2000, 2848, 2548, 2200};
    wm_reading_t reading;
    blank_flash(1024, 8);
    odometer_boot(&flash, 1000);
    for (uint32_t tick = 1; tick <= 100; tick++) {
        odometer_adc_interrupt(counts);
        odometer_tick(1000u + tick, true);
    }
    odometer_boot(&flash, 4700);
    wearmeter_read_component(&meter, WM_COMPONENT_C1, &reading);
    printf("%lu %lu %lu", (unsigned long)wm_real_to_u64(wm_hours(meter.elapsed_us), 3600),
           (unsigned long)wm_real_to_u64(wm_hours(meter.off_us), 3600),
           (unsigned long)wm_real_to_u64(wm_real_sub(reading.damage.packed, wm_real(1, -3)), 1000000000));
    return 0;
}
