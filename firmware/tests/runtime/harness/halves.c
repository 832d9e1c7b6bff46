/* Reads lines of "seconds first count". Each lets that time pass, then prints the registers as a client with
 * a latch gets them, and the converter's first 34 as they are now. */
#include "fixtures.h"

static void print_registers(const wearmeter_t *meter, wm_latch_t *latch, unsigned first, unsigned count) {
    uint16_t values[WM_MOST_REGISTERS];
    CHECK(wearmeter_read_registers(meter, latch, (uint16_t)first, (uint16_t)count, values) == WM_OK);
    for (unsigned index = 0; index < count; index++) {
        printf("%u ", (unsigned)values[index]);
    }
    printf("\n");
}

int main(void) {
    static wearmeter_t meter;
    static wm_latch_t latch;
    wearmeter_init(&meter);
    for (unsigned seconds, first, count; scanf("%u %u %u", &seconds, &first, &count) == 3;) {
        wearmeter_time_off(&meter, seconds, WM_INVALID);
        print_registers(&meter, &latch, first, count);
        print_registers(&meter, NULL, 0, 34);
    }
    return 0;
}
