/* The record in sectors 9 to 11. The small sectors lie below the program, where a .bin would cover them. */
#include "registers.h"

/* 3 pages of 128 kB from 0x080A0000, as in stm32f4.ld. */
#define PORT_RECORD_PAGE_SIZE 131072u
#define PORT_RECORD_PAGE_COUNT 3u

#define FIRST_SECTOR 9u
#define NEEDED_FLASH_KB 1024u

static const flash_controller_t controller = {
    .acr = &FLASH_ACR,
    .keyr = &FLASH_KEYR,
    .sr = &FLASH_SR,
    .cr = &FLASH_CR,
    .sr_errors = FLASH_SR_ERRORS,
    .cr_operation = FLASH_CR_OPERATION,
    .cr_width = FLASH_CR_PSIZE_X32, /* needs 2.7 V or more */
    .writes_each_word = true,
    .erase_timeout_us = 5000000u,
};

const wm_flash_t record_flash = {
    NULL, record_read, record_program, record_erase, PORT_RECORD_PAGE_SIZE, PORT_RECORD_PAGE_COUNT,
};

const wm_flash_t *port_flash(void) {
    return FLASH_SIZE_KB >= NEEDED_FLASH_KB ? &record_flash : NULL;
}

bool chip_read(uint32_t offset, record_unit_t *unit) {
    unit->low = record_words(offset)[0];
    unit->high = record_words(offset)[1];
    return true;
}

bool chip_program(uint32_t offset, record_unit_t unit) {
    return flash_program(&controller, offset, unit);
}

bool chip_erase(uint16_t page) {
    return flash_erase(&controller, FLASH_CR_SER | (FIRST_SECTOR + page) << FLASH_CR_SNB_Pos);
}
