/* Milliseconds from SysTick, and bounded waits. */
#include "cortex_m.h"

#define LONGEST_PAUSE_US 64u

static volatile uint32_t now_ms;

void systick_handler(void) {
    now_ms++;
    handler_end();
}

void timer_start(uint32_t core_hz) {
    SYST_RVR = core_hz / 1000u - 1u;
    SYST_CVR = 0u;
    SYST_CSR = SYST_CSR_CLKSOURCE | SYST_CSR_TICKINT | SYST_CSR_ENABLE;
}

uint32_t port_millis(void) {
    return now_ms;
}

void spin_us(uint32_t time_us) {
    const uint32_t cycles_per_us = SYST_RVR / 1000u + 1u;
    for (uint32_t turns = time_us * cycles_per_us / 3u + 1u; turns > 0u; turns--) {
        __asm__ volatile("nop"); /* with the count and the branch, three cycles or more */
    }
}

bool wait_for(const volatile uint32_t *reg, uint32_t mask, uint32_t value, uint32_t timeout_us) {
    uint32_t waited_us = 0u;
    while ((*reg & mask) != value) {
        /* Short pauses first, so that a quick answer is seen quickly. */
        const uint32_t pause_us = waited_us < LONGEST_PAUSE_US ? 1u : LONGEST_PAUSE_US;
        if (waited_us >= timeout_us) {
            return false;
        }
        spin_us(pause_us);
        waited_us += pause_us;
    }
    return true;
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
