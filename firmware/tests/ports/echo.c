/* Stands in for the application: echoes the serial port, and keeps all of port.h for the tests to call. */
#include "port.h"

#define BUSY_MS 300u /* long enough for a burst to fill the receive queue */

/* Only the STM32 ports have it. */
__attribute__((weak)) bool port_power_failing(void) {
    return false;
}

const struct {
    uint32_t (*millis)(void), (*clock_s)(void);
    const wm_flash_t *(*flash)(void);
    bool (*read_adc)(uint16_t, int32_t *), (*service_allowed)(void), (*may_erase)(void),
        (*power_failing)(void);
} port_functions = {port_millis,          port_clock_s,   port_flash,        port_read_adc,
                    port_service_allowed, port_may_erase, port_power_failing};

const void *volatile kept;
volatile wm_octet_t greeting = '>'; /* initialised data, so the start-up code's copy is tested too */

int main(void) {
    kept = &port_functions;
    port_init();
    (void)port_serial_write(greeting);
    while (port_millis() < BUSY_MS) {
        port_idle();
    }
    for (;;) {
        wm_octet_t octet;
        while (port_serial_read(&octet)) {
            while (!port_serial_write(octet)) {
                port_idle();
            }
        }
        port_idle();
    }
}
