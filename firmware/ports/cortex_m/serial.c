/* The background's side of the serial queues. */
#include "cortex_m.h"

ring_t serial_received, serial_to_send;

bool port_serial_read(wm_octet_t *octet) {
    if (!ring_take(&serial_received, octet)) {
        return false;
    }
    uart_on_taken();
    return true;
}

bool port_serial_write(wm_octet_t octet) {
    if (!ring_put(&serial_to_send, octet)) {
        return false;
    }
    uart_on_queued();
    return true;
}

void port_idle(void) {
    /* Masked, so that an octet arriving after the check still ends the sleep instead of waiting it out. */
    const uint32_t primask = interrupts_mask();
    if (ring_count(&serial_received) == 0u) {
        /* Under a debugger an STM32 can wake on wrong instructions. The G4 needs the ISB, and the F4 the
         * NOPs. */
        __asm__ volatile("dsb\n\twfi\n\tisb\n\tnop\n\tnop\n\tnop" ::: "memory");
    }
    interrupts_restore(primask);
}
