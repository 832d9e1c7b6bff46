/* Reads a counter a half at a time while it carries, and prints the seconds that each pair makes. */
#include "fixtures.h"

static wearmeter_t meter;

static uint32_t read_half(wm_latch_t *latch, uint16_t address) {
    uint16_t value;
    CHECK(wearmeter_read_registers(&meter, latch, address, 1, &value) == WM_OK);
    return (uint32_t)value << (address % 2u == 0 ? 16 : 0);
}

int main(void) {
    static wm_latch_t latch;
    for (uint16_t order = 0; order < 3u; order++) {
        wm_latch_t *used = order < 2u ? &latch : NULL;
        wearmeter_init(&meter);
        wearmeter_time_off(&meter, 65535, WM_INVALID);
        const uint32_t first = read_half(used, (uint16_t)(30u + order % 2u));
        wearmeter_time_off(&meter, 2, WM_INVALID);
        printf("%lu ", (unsigned long)(first | read_half(used, (uint16_t)(31u - order % 2u))));
    }
    return 0;
}
