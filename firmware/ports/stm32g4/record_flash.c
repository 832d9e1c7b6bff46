/* The record in the last 64 kB. A page of it is one flash page with a single bank, and two with dual banks.
 */
#include "registers.h"

/* 16 pages of 4 kB from 0x08070000, as in stm32g4.ld. */
#define PORT_RECORD_PAGE_SIZE 4096u
#define PORT_RECORD_PAGE_COUNT 16u

#define NEEDED_FLASH_KB 512u
#define BANK_BYTES 0x40000u
#define DUAL_BANK_PAGE_BYTES 2048u
#define ECC_FAULTS (FLASH_ECCR_ECCD | FLASH_ECCR_ECCD2)
#define ANY_FAULT BIT(0)

static const flash_controller_t controller = {
    .acr = &FLASH_ACR,
    .keyr = &FLASH_KEYR,
    .sr = &FLASH_SR,
    .cr = &FLASH_CR,
    .sr_errors = FLASH_SR_ERRORS,
    .cr_operation = FLASH_CR_OPERATION,
    .erase_timeout_us = 100000u,
};

const wm_flash_t record_flash = {
    NULL, record_read, record_program, record_erase, PORT_RECORD_PAGE_SIZE, PORT_RECORD_PAGE_COUNT,
};

static volatile struct {
    uint32_t faults;
    bool is_under_way;
} reading;

const wm_flash_t *port_flash(void) {
    return FLASH_SIZE_KB == NEEDED_FLASH_KB ? &record_flash : NULL;
}

/* Reading a unit whose write or erase was cut short can raise this, and can corrupt FLASH_ECCR too. So its
 * flags do not decide: a restart would read the same unit again, for ever. */
void nmi_handler(void) {
    if (!reading.is_under_way || (RCC_CIFR & RCC_CIFR_CSSF)) {
        cortex_m_restart();
    }
    reading.faults |= FLASH_ECCR | ANY_FAULT;
    FLASH_ECCR = FLASH_ECCR_FLAGS; /* ones clear them */
    barrier();
}

static bool dual_bank(void) {
    return (FLASH_OPTR & FLASH_OPTR_DBANK) != 0u;
}

/* Apart from chip_read, which a boot calls for every unit. */
static __attribute__((noinline)) bool survives_fault(uint32_t offset, uint32_t both_words) {
    flash_drop_data_cache(&controller); /* a cached copy would be read next time without a fault */
    if (dual_bank()) {
        return false;
    }
    /* A single bank is read two units at a time, each with its own flag. A torn neighbour spoils nothing. */
    const uint32_t flags = reading.faults & ECC_FAULTS;
    if (flags != 0u) {
        return !(flags & ((offset & RECORD_UNIT) ? FLASH_ECCR_ECCD2 : FLASH_ECCR_ECCD));
    }
    /* Either may be the torn one. The record's checksum judges what was written, and neither is blank. */
    return both_words != UINT32_MAX;
}

inline __attribute__((always_inline)) bool chip_read(uint32_t offset, record_unit_t *unit) {
    const volatile uint32_t *words = record_words(offset);
    reading.faults = 0u;
    reading.is_under_way = true;
    const uint32_t low = words[0], high = words[1];
    barrier();
    reading.is_under_way = false;
    unit->low = low;
    unit->high = high;
    return reading.faults == 0u || survives_fault(offset, low & high);
}

bool chip_program(uint32_t offset, record_unit_t unit) {
    return flash_program(&controller, offset, unit);
}

bool chip_erase(uint16_t page) {
    const uint32_t start = (uint32_t)(uintptr_t)record_words(page * PORT_RECORD_PAGE_SIZE) - FLASH_BASE;
    if (!dual_bank()) {
        return flash_erase(&controller, FLASH_CR_PER | start / PORT_RECORD_PAGE_SIZE << FLASH_CR_PNB_Pos);
    }
    /* BKER names the physical bank, and booting from bank 2 swaps the banks' addresses. */
    const bool swapped = (SYSCFG_MEMRMP & SYSCFG_MEMRMP_FB_MODE) != 0u;
    const uint32_t erase = FLASH_CR_PER | ((start >= BANK_BYTES) != swapped ? FLASH_CR_BKER : 0u);
    const uint32_t first = start % BANK_BYTES / DUAL_BANK_PAGE_BYTES;
    return flash_erase(&controller, erase | first << FLASH_CR_PNB_Pos) &&
           flash_erase(&controller, erase | (first + 1u) << FLASH_CR_PNB_Pos);
}
