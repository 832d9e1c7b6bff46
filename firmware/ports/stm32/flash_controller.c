/* One program or erase, from unlocking the controller to locking it again. */
#include "stm32.h"

#define FLASH_KEY1 0x45670123u
#define FLASH_KEY2 0xCDEF89ABu
#define PROGRAM_TIMEOUT_US 2000u

static bool wait_idle(const flash_controller_t *flash, uint32_t timeout_us) {
    barrier();
    return wait_for(flash->sr, FLASH_SR_BSY, 0u, timeout_us);
}

static bool begin(const flash_controller_t *flash, uint32_t cr_selection) {
    if (!wait_idle(flash, PROGRAM_TIMEOUT_US)) {
        return false;
    }
    if (*flash->cr & FLASH_CR_LOCK) { /* keys sent to an open controller lock it until reset */
        *flash->keyr = FLASH_KEY1;
        *flash->keyr = FLASH_KEY2;
        if (*flash->cr & FLASH_CR_LOCK) {
            return false;
        }
    }
    *flash->sr = flash->sr_errors | FLASH_SR_EOP; /* a flag left by a debugger would refuse the operation */
    *flash->acr &= ~FLASH_ACR_DCEN;               /* it could keep the old contents, or be corrupted */
    *flash->cr = (*flash->cr & ~flash->cr_operation) | flash->cr_width | cr_selection;
    return true;
}

static bool finish(const flash_controller_t *flash, bool idle) {
    if (idle) { /* writing CR while busy would stall the bus */
        *flash->cr = (*flash->cr & ~flash->cr_operation) | FLASH_CR_LOCK;
    }
    flash_drop_data_cache(flash);
    return idle && (*flash->sr & flash->sr_errors) == 0u;
}

void flash_drop_data_cache(const flash_controller_t *flash) {
    const uint32_t off = *flash->acr & ~FLASH_ACR_DCEN;
    *flash->acr = off; /* it can be reset only while it is off */
    *flash->acr = off | FLASH_ACR_DCRST;
    *flash->acr = off;
    *flash->acr = off | FLASH_ACR_DCEN;
}

bool flash_program(const flash_controller_t *flash, uint32_t offset, record_unit_t unit) {
    volatile uint32_t *const words = record_words(offset);
    if (!begin(flash, FLASH_CR_PG)) {
        return false;
    }
    words[0] = unit.low;
    if (flash->writes_each_word && !wait_idle(flash, PROGRAM_TIMEOUT_US)) {
        return finish(flash, false);
    }
    barrier();
    words[1] = unit.high;
    return finish(flash, wait_idle(flash, PROGRAM_TIMEOUT_US));
}

bool flash_erase(const flash_controller_t *flash, uint32_t cr_selection) {
    if (!begin(flash, cr_selection)) {
        return false;
    }
    const stall_t stall = timer_stall_begin();
    *flash->cr |= FLASH_CR_STRT;
    const bool idle = wait_idle(flash, flash->erase_timeout_us);
    timer_stall_end(stall);
    return finish(flash, idle);
}
