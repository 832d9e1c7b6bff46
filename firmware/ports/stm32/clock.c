/* The steps of starting the clock tree that are the same on both families. */
#include "stm32.h"

#define CRYSTAL_TIMEOUT_US 100000u
#define PLL_TIMEOUT_US 2000u

static bool oscillator_start(volatile uint32_t *rcc_cr, uint32_t on, uint32_t ready, uint32_t timeout_us) {
    *rcc_cr |= on;
    if (wait_for(rcc_cr, ready, ready, timeout_us)) {
        return true;
    }
    *rcc_cr &= ~on;
    return false;
}

bool crystal_start(volatile uint32_t *rcc_cr) {
    if (!oscillator_start(rcc_cr, RCC_CR_HSEON, RCC_CR_HSERDY, CRYSTAL_TIMEOUT_US)) {
        return false;
    }
    *rcc_cr |= RCC_CR_CSSON; /* a crystal that stops later raises the NMI, and the chip restarts without it */
    return true;
}

bool pll_start(volatile uint32_t *rcc_cr) {
    return oscillator_start(rcc_cr, RCC_CR_PLLON, RCC_CR_PLLRDY, PLL_TIMEOUT_US);
}

/* Prefetch stays off: on the F4 it adds noise to the ADC, and revision A has none. */
bool wait_states_set(volatile uint32_t *flash_acr, uint32_t latency_mask, uint32_t wait_states) {
    *flash_acr = (*flash_acr & ~latency_mask) | wait_states | FLASH_ACR_ICEN | FLASH_ACR_DCEN;
    return wait_for(flash_acr, latency_mask, wait_states, 100u);
}

void peripherals_enable(volatile uint32_t *rcc_enr, uint32_t bits) {
    *rcc_enr |= bits;
    (void)*rcc_enr; /* the clock takes two cycles to arrive */
}
