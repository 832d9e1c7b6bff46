/* Milliseconds from SysTick. */
#include "cortex_m.h"

static volatile uint32_t now_ms;

void systick_handler(void) {
    now_ms++;
}

void timer_start(uint32_t core_hz) {
    SYST_RVR = core_hz / 1000u - 1u;
    SYST_CVR = 0u;
    SYST_CSR = SYST_CSR_CLKSOURCE | SYST_CSR_TICKINT | SYST_CSR_ENABLE;
}

uint32_t port_millis(void) {
    return now_ms;
}

stall_t timer_stall_begin(void) {
    DEMCR |= DEMCR_TRCENA; /* each time, because a debugger that detaches may clear it */
    DWT_CTRL |= DWT_CTRL_CYCCNTENA;
    return (stall_t){.start_ms = now_ms, .start_cycles = DWT_CYCCNT};
}

void timer_stall_end(stall_t stall) {
    const uint32_t primask = interrupts_mask();
    const uint32_t elapsed_ms = (DWT_CYCCNT - stall.start_cycles) / (SYST_RVR + 1u);
    if (now_ms - stall.start_ms < elapsed_ms) {
        now_ms = stall.start_ms + elapsed_ms;
    }
    interrupts_restore(primask);
}
